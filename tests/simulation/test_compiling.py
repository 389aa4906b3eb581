"""Compiling on first use, and the machine code that is kept."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, write

pytestmark = pytest.mark.slow

KERNEL = """
import logging, sys
from numba import types
from dbench._simulation.kernels.compiling import compiled

logging.basicConfig(level="INFO", stream=sys.stdout, format="%(name)s")

@compiled(types.float64)
def twice(x):
    return 2 * x

@compiled(types.float64)
def half(x):
    return x / 2

@compiled(types.float64)
def unused(x):
    return x

print(half(twice(4.0)), len(twice.stats.cache_hits) + len(half.stats.cache_hits))
"""


def started(file, **variables):
    variables = {**os.environ, "NUMBA_CACHE_DIR": "numba", **variables}
    return subprocess.Popen(
        [sys.executable, file], env=variables, stdout=subprocess.PIPE, text=True
    )


def printed(process):
    words = process.communicate()[0].split()
    assert process.returncode == 0
    return words


def test_processes_share_the_compiling_of_what_they_use():
    write("kernel.py", KERNEL)
    outputs = [printed(each) for each in [started("kernel.py") for _ in range(3)]]
    assert sum(int(words[-1]) for words in outputs) == 2 * 3 - 2
    assert not list(Path("numba").rglob("*unused*"))


def test_damaged_machine_code_is_compiled_and_kept_anew():
    write("kernel.py", KERNEL)
    assert printed(started("kernel.py")) == ["dbench", "4.0", "0"]
    for ending, damage in (
        ("nbi", lambda content: content[:40]),
        ("nbc", lambda content: content[:300] + bytes(900) + content[1200:]),
        ("seal", lambda content: b"\xff"),
    ):
        (file,) = Path("numba").rglob(f"*twice*.{ending}")
        file.write_bytes(damage(file.read_bytes()))
        assert printed(started("kernel.py")) == ["dbench", "4.0", "1"]
    next(Path("numba").rglob("*.lock")).write_text("not a database" * 100)
    assert printed(started("kernel.py")) == ["4.0", "2"]


ESTIMATE = """
import sys
from dbench._simulation.kernels.compiling import seconds_to_compile

print(seconds_to_compile(), "numba" in sys.modules)
"""

CHECKED = """
import numpy as np
import dbench
from dbench._simulation.engine import simulate
from support import plan_of

class Awkward(dbench.Strategy):
    def start(self, nodes):
        self.estimate, self.inverse = nodes.vector(), np.asfortranarray(nodes.matrix(1.0))

    def step(self, nodes, h, x):
        for odd in (np.asfortranarray, np.float32, lambda a: a[..., ::-1], lambda a: a[..., :1]):
            used, vector = odd(x) > 0, odd(h)
            gain = nodes.rls_update(self.inverse, vector, np.float32(1), used)
            gain = nodes.scale(nodes.dot(vector, h), nodes.matvec(self.inverse, gain, used), used)
            inbox = nodes.exchange(odd(gain), senders=used, receivers=True, max_delay=np.int8(2))
            self.estimate = nodes.scale(np.float64(0.5), nodes.average(vector, inbox), used)

faults = ["drop", "churn", "quantize", "delay:jitter=1", "attack", "noise", "sleep"]
cases = [{"links": links} for links in ([], *zip(faults), faults)]
for case in [*cases, {"nodes": 1}, {"dataset": "gaussian:dim=9"}]:
    options = {"strategies": ["all", Awkward], "slots": 6, "dataset": "gaussian"} | case
    plan = plan_of(**options)
    for runs in (range(1), range(5)):
        both = (simulate(plan.scenario, [*plan.strategies.values()], runs, c) for c in (0, 1))
        for plain, compiled in zip(*both):
            assert not hasattr(compiled, "message"), compiled
            np.testing.assert_equal(vars(compiled), vars(plain))
"""


def test_kernels_stay_in_bounds_and_are_then_counted_as_compiled():
    seconds, has_numba = printed(started(write("estimate.py", ESTIMATE)))
    assert float(seconds) > 0 and has_numba == "False"
    printed(
        started(write("checked.py", CHECKED), NUMBA_BOUNDSCHECK="1", PYTHONPATH=str(ROOT / "tests"))
    )
    assert printed(started("estimate.py")) == ["0.0", "False"]
