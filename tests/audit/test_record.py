"""Only what these tests have audited, as they audited it, is trusted without an audit."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from write_record import present_record

import dbench_strategies
from dbench._audit.record import RECORD, is_audited
from support import strategy_source

RECORDED = json.loads(RECORD.read_bytes())
BUILT_IN = {plugin.name: plugin for plugin in dbench_strategies.dbench_strategies()}


def test_the_record_is_up_to_date():
    assert present_record() == RECORDED, "Run python tests/audit/write_record.py"


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORDED["strategies"])
def test_each_recorded_strategy_passes(cli, name):
    done = cli("check", name)
    assert done.code == 0 and "  ok  " in done.out and "  note  " not in done.out
    assert is_audited(BUILT_IN[name]())


def test_a_subclass_is_not_trusted_even_under_its_parents_name():
    parent = BUILT_IN["dlms"]
    assert not is_audited(type("Mine", (parent,), {})())
    assert not is_audited(type(parent.__name__, (parent,), {"__module__": parent.__module__})())


@pytest.mark.slow
def test_a_new_file_or_an_edit_in_a_clone_is_not_trusted():
    clone = Path("clone", "dbench_strategies")
    shutil.copytree(dbench_strategies.__path__[0], clone)
    program = (
        "from dbench._audit.record import is_audited; import dbench_strategies as package\n"
        "print(*(each.name for each in package.dbench_strategies() if not is_audited(each())))"
    )

    def distrusted():
        environment = os.environ | {"PYTHONPATH": str(clone.parent)}
        done = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
        return set(done.split())

    (clone / "mine.py").write_text(strategy_source("mine"))
    assert distrusted() == {"mine"}
    with (clone.parent / f"{BUILT_IN['dlms'].__module__.replace('.', '/')}.py").open("a") as file:
        file.write("EDITED = True\n")
    assert "dlms" in distrusted()
