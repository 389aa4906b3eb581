"""Standard output."""

import os
import subprocess
from pathlib import Path

import pytest

from support import DBENCH

QUICK = "run --runs 1 --slots 3"


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "markdown"])
def test_formats_for_programs_are_utf8_on_any_console(form):
    command = [*DBENCH, *f"{QUICK} -s drls:label=é漢 --format {form}".split()]
    printed = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert "é漢" in printed.decode("utf-8")


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("command", [QUICK, "cache", "--help"])
def test_a_full_output_gets_one_line(command):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*DBENCH, *command.split()], stdout=full, stderr=subprocess.PIPE)
    *before, last = done.stderr.decode().splitlines()
    assert (done.returncode, last) == (
        2,
        "Error: Cannot write to standard output: the disk is full.",
    )
    assert any(line.startswith("Stored in") for line in before) == (command == QUICK)
    assert b"Traceback" not in done.stderr and b"Exception" not in done.stderr
