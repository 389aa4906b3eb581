"""Whatever is changed, the answer with the cache is the answer without it."""

import functools
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbench
from dbench._execution import tasks
from dbench._execution.cache import Cache
from dbench._experiment.files import load_experiment
from dbench._experiment.plan import Planner
from dbench._plugins.builtin import is_unchanged_builtin
from dbench._plugins.registry import Registry
from dbench._simulation.kernels import with_numpy
from dbench_strategies import cdrls, censoring
from support import SIX_NODES, strategy_source, write

HEAD = """
import contextlib, functools, importlib, importlib.util, math, os
from pathlib import Path
from near import \\
    SHIFT
import settings
dynamic = importlib.import_module("dyn" + "amic")
AT_IMPORT = float(Path("at_import.txt").read_text())
OWN = 0.0
from inner import SHIFT as WRAPPED

@functools.cache
def read_once():
    return float(Path("once.txt").read_text())

@contextlib.contextmanager
def wrapped():
    yield WRAPPED

def by_file():
    spec = importlib.util.spec_from_file_location("by_file", "by_file.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.SHIFT
"""
BODY = """
files: list[Path] = Param()
folder: Path = Param()
"""
START = """
import late
self.shift = SHIFT + OWN + AT_IMPORT + dynamic.SHIFT + late.SHIFT + read_once() + by_file()
self.shift += importlib.import_module("later").SHIFT + float(np.loadtxt("opened.txt"))
self.shift += settings.SHIFT + settings.Box.shift + settings.table["shift"] + settings.get()
self.shift += sum(float(file.read_text()) for file in [*self.files, *self.folder.rglob("*.txt")])
self.shift += len(os.listdir("listed")) + float(os.environ.get("SHIFT", 0))
with wrapped() as shift:
    self.shift += shift
self.shift += getattr(math, "tau") - math.tau + math.e
"""
SETTINGS = """
SHIFT, table = 0.0, {"shift": 0.0}
class Box:
    shift = 0.0
def get(value=0.0):
    return value
"""
MODULES = ["near", "inner", "dynamic", "late", "later", "by_file"]
FILES = ["at_import", "once", "opened", "second", "folder/deep/one"]
MINE = {"name": "mine", "files": ["first.txt", "second.txt"], "folder": "folder"}


def put(file, text):
    """Neither the size nor the time of the file gives an edit away."""
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).write_text(text)
    os.utime(file, (1e9, 1e9))


def put_plugin(own="0.0"):
    head = HEAD.replace("OWN = 0.0", f"OWN = {own}")
    put("mine.py", strategy_source("mine", "self.estimate += self.shift / 99", START, head, BODY))


def loaded(name):
    return sys.modules[name]


EDITS = {
    "plugin": lambda patch, v: put_plugin(v),
    **{f"{n}.py": lambda patch, v, n=n: put(f"{n}.py", f"SHIFT = {v}") for n in MODULES},
    **{f"{n}.txt": lambda patch, v, n=n: put(f"{n}.txt", str(v)) for n in FILES},
    "new file": lambda patch, v: put(f"folder/{v}.txt", "1"),
    "listing": lambda patch, v: put(f"listed/{v}", ""),
    "variable": lambda patch, v: patch.setenv("SHIFT", str(v)),
    "constant": lambda patch, v: patch.setattr(loaded("settings"), "SHIFT", v),
    "late constant": lambda patch, v: patch.setattr(loaded("later"), "SHIFT", v),
    "attribute": lambda patch, v: patch.setattr(loaded("settings").Box, "shift", v),
    "item": lambda patch, v: patch.setitem(loaded("settings").table, "shift", v),
    "function": lambda patch, v: patch.setattr(loaded("settings"), "get", lambda: v),
    "default": lambda patch, v: patch.setattr(loaded("settings").get, "__defaults__", (v,)),
    "library": lambda patch, v: patch.setattr(loaded("math"), "e", v),
    "built-in constant": lambda patch, v: patch.setattr(censoring, "_EWMA_WEIGHT", v / 10),
    "built-in method": lambda patch, v: patch.setattr(cdrls.Cdrls3, "pull", lambda *a, **k: v),
    "kernel": lambda patch, v: patch.setattr(
        with_numpy, "node_sum", functools.partial(scaled, with_numpy.node_sum, v)
    ),
}


def scaled(function, factor, *arguments):
    return factor * function(*arguments)


def lay_out():
    for folder in ("folder", "listed"):
        shutil.rmtree(folder, ignore_errors=True)
    put_plugin()
    put("settings.py", SETTINGS)
    put("listed/one", "")
    for name in MODULES:
        put(f"{name}.py", "SHIFT = 0.0")
    for name in [*FILES, "first"]:
        put(f"{name}.txt", "0.0")


def figures(strategies=(MINE, "cdrls3"), cache=True, **options):
    # Two scenarios, so that the second finds what the first has read and kept.
    options = {"runs": 2, "slots": 8, "nodes": 3, "out": None, "audit": False, **options}
    result = dbench.sweep(vary={"seed": [0, 1]}, strategies=strategies, cache=cache, **options)
    assert "failed" not in set(result.leaderboard["status"]), result.manifest["warnings"]
    return result.leaderboard["smrd"].tolist()


@pytest.fixture(autouse=True)
def _no_bytecode(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


@pytest.fixture(autouse=True)
def _numpy_kernels(monkeypatch):
    """One edit is to them, and the work of earlier tests would have brought in Numba's."""
    monkeypatch.setattr("dbench._execution.dispatching._WORTH_COMPILING", float("inf"))


@pytest.mark.parametrize("edit", EDITS)
def test_each_edit_is_noticed_and_nothing_else_is_computed_twice(monkeypatch, edit):
    lay_out()
    before = figures(plugins="mine.py")
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "simulate", None)
        assert figures(plugins="mine.py") == before
    with monkeypatch.context() as patch:
        EDITS[edit](patch, 0.5)
        assert figures(plugins="mine.py") == figures(plugins="mine.py", cache=False) != before
    lay_out()
    assert figures(plugins="mine.py") == before  # the edited run has poisoned nothing


@settings(max_examples=10)
@given(st.lists(st.tuples(st.sampled_from(list(EDITS)), st.sampled_from([0.1, 0.5])), max_size=5))
def test_after_any_edits_the_answer_is_the_one_without_the_cache(monkeypatch, edits):
    lay_out()
    figures(plugins="mine.py")
    with monkeypatch.context() as patch:
        for edit, value in edits:
            EDITS[edit](patch, value)
            assert figures(plugins="mine.py") == figures(plugins="mine.py", cache=False)


class Held(dbench.Strategy):
    def start(self, nodes):
        self.estimate = nodes.vector(self.level())

    def step(self, nodes, h, x):
        pass


def test_a_held_function_that_is_redefined(monkeypatch):
    found = []
    for level in (1.0, 2.0):
        exec(f"def level(): return {level}", globals())
        strategy = Held()
        strategy.level = globals()["level"]
        found.append(figures(strategy)[0])
    assert found == [0, pytest.approx(12)]


def test_a_class_made_with_type():
    made = [type("Made", (Held,), {"level": lambda self, v=v: v}) for v in (1.0, 2.0)]
    assert [figures(each)[0] for each in made] == [0, pytest.approx(12)]


@pytest.mark.parametrize(
    "level",
    [
        lambda: float(subprocess.check_output([sys.executable, "-S", "-c", "print(1)"])),
        lambda: np.random.random(),
        lambda: random.random(),
    ],
    ids=["another program", "NumPy's generator", "Python's generator"],
)
def test_what_cannot_be_seen_is_not_cached(level):
    strategy = Held()
    strategy.level = level
    figures(strategy)
    assert not list(Path("cache").rglob("*.npz"))


def test_an_answer_is_remembered_while_what_it_read_is_unchanged():
    strategy, asked = Held(), []
    scenario = Planner(Registry()).plan(load_experiment(None)).scenario

    def verdict():
        asked.append(True)
        return {"says": Path("verdict").read_text()}

    for text in ("yes", "yes", "no"):
        write("verdict", text)
        assert Cache().remembered("test", scenario, strategy, verdict) == {"says": text}
    assert len(asked) == 2


DIGESTS = """
from dbench._execution.pinning import Pins, code_walk, loaded_core
from dbench._plugins.registry import Registry
plugins = [entry.plugin for entry in Registry().entries if entry.kind != "topology"]
found = [(p.name, Pins().of(p).digest.hex(), code_walk(p).digest(p).hex()) for p in plugins]
found = "\\n".join(map(str, [*found, loaded_core().hex()]))
"""


def test_built_ins_are_pinned_alike_in_a_fresh_process_and_in_one_that_has_worked():
    figures("all", dataset=SIX_NODES / "readings.csv", nodes=6, links=["drop", "delay"])
    here = {}
    exec(DIGESTS, here)
    there = subprocess.check_output([sys.executable, "-c", f"{DIGESTS}print(found)"], text=True)
    assert there.splitlines() == here["found"].splitlines()


def test_only_built_ins_as_they_were_released_count_as_unchanged(monkeypatch):
    own = [entry.plugin for entry in Registry().entries if entry.kind == "strategy"]
    assert all(is_unchanged_builtin(plugin()) for plugin in own)
    extra = cdrls.Cdrls3()
    extra.step = print
    others = [extra, type("Cdrls3", (cdrls.Cdrls3,), {})(), Held()]
    assert not any(map(is_unchanged_builtin, others))
    for edit in ("built-in constant", "built-in method"):
        with monkeypatch.context() as patch:
            EDITS[edit](patch, 0.5)
            assert not is_unchanged_builtin(cdrls.Cdrls3())
    assert is_unchanged_builtin(cdrls.Cdrls3(censor=0.1))
