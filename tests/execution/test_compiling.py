import os
import subprocess
import sys
from pathlib import Path

from support import write

KERNEL = """
from numba import types
from dbench._simulation.kernels.compiling import compiled

@compiled(types.float64)
def twice(x):
    return 2 * x

print(twice(2.0), len(twice.stats.cache_hits))
"""


def test_damaged_machine_code_is_compiled_and_kept_anew():
    def printed():
        variables = {**os.environ, "NUMBA_CACHE_DIR": "numba"}
        return subprocess.check_output([sys.executable, "kernel.py"], env=variables).split()

    write("kernel.py", KERNEL)
    printed()
    for ending, damage in (
        ("nbi", lambda content: content[:40]),
        ("nbc", lambda content: content[:300] + bytes(900) + content[1200:]),
    ):
        (file,) = Path("numba").rglob(f"*.{ending}")
        file.write_bytes(damage(file.read_bytes()))
        assert [printed(), printed()] == [[b"4.0", b"0"], [b"4.0", b"1"]]


CHECKED = """
import numpy as np
import dbench
from dbench._simulation.kernels import with_numba
from dbench._simulation.engine import simulate
from dbench._studies.options import set_up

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

assert with_numba.dot.signatures, "Numba does not check the types"
faults = ["drop", "churn", "quantize", "delay:jitter=1", "attack", "noise", "sleep"]
cases = [{"links": links} for links in ([], *zip(faults), faults)]
for case in [*cases, {"nodes": 1}, {"dataset": "gaussian:dim=9"}]:
    options = {"strategies": ["all", Awkward], "slots": 6, "dataset": "gaussian"} | case
    experiment, planner, _ = set_up(None, options)
    plan = planner.plan(experiment)
    for runs in (range(1), range(5)):
        both = (simulate(plan.scenario, [*plan.strategies.values()], runs, c) for c in (0, 1))
        for plain, compiled in zip(*both):
            assert not hasattr(compiled, "message"), compiled
            np.testing.assert_equal(vars(compiled), vars(plain))
"""


def test_unchecked_kernels_get_only_the_types_and_sizes_that_they_were_compiled_for():
    variables = {**os.environ, "NUMBA_CACHE_DIR": "numba", "NUMBA_BOUNDSCHECK": "1"}
    subprocess.run([sys.executable, write("checked.py", CHECKED)], env=variables, check=True)
