"""Arithmetic that serves only a trace is free, and the same arithmetic fails if it does more."""

import pytest

import dbench
from support import run, strategy_source, write

HEAD = """
import math
import scipy.linalg

def energy(v):
    return (v * v).sum(0)  # helper
"""
START = "self.total = nodes.scalar()"
PRODUCT = "y = (self.estimate**2).sum(0)  # here\nnodes.trace('size', y)\n"
ONLY_TRACED = {
    "inline": "nodes.trace('size', (self.estimate**2).sum(0))",
    "local": PRODUCT,
    "helper": "nodes.trace('size', energy(h))",
    "in place": "y = np.array(h)\ny *= 0.3\nnodes.trace('y', y)",
    "running mean": "self.total = 0.9 * self.total + error**2\nnodes.trace('mse', self.total)",
    "libraries": "nodes.trace('a', np.linalg.norm(h, axis=0) + scipy.linalg.norm(h, axis=0))",
    "list": "nodes.trace('mean', np.mean([h, self.estimate], axis=0))",
    "links": "nodes.links.trace('apart', energy(inbox.gaps(self.estimate)))",
    "free operations": "nodes.trace('apart', nodes.links.sum(inbox.values**2))",
    "priced operations": "nodes.trace('size', nodes.sqrt(energy(h)))",
    "mask": "nodes.trace('large', error**2 > 0.1)",
    "all nodes": "nodes.trace('off', self.estimate - self.estimate.mean(axis=1, keepdims=True))",
    "seldom": "y = error**2\nif nodes.slot % 30 == 0:\n    nodes.trace('y', y)",
    "needs its sign": "nodes.trace('dB', nodes.scalar(10 * math.log10(np.mean(error**2))))",
    "python numbers": "nodes.trace('y', np.vectorize(math.tanh)(error))",
}
ALSO_USED = {
    "estimate": "self.estimate = self.estimate + nodes.scale(1e-3, y)",
    "message": "nodes.exchange(y, 'y')",
    "senders": "nodes.exchange(h, 'h', senders=y > 1)",
    "a mask that is always true": "nodes.exchange(h, 'h', senders=y < 1e3)",
    "entries": "nodes.links.exchange(inbox.values, 'b', entries=nodes.links.own(h > y))",
    "where": "nodes.dot(h, h, where=y != 0)",
    "mark": "nodes.mark_used(y < 1e3)",
    "branch": "if (y > 1e3).any():\n    self.estimate = nodes.vector()",
    "a slot later": "self.estimate += 1e-3 * (self.total > 1)\nself.total = y",
    "late": "if nodes.slot > 35:\n    self.estimate += 1e-3 * (y > 1)",
    "python numbers": "self.estimate += 1e-3 * (np.array(y.tolist()) > 1)",
    "index": "self.estimate += [0, 1e-3][int(y[0, 0] > 1e3)]",
}


def audited(lines):
    file = write("mine.py", strategy_source("mine", lines, START, HEAD))
    done = run(plugins=file, strategies="mine", runs=2, slots=40, nodes=5, audit=True)
    return done.manifest["audit"][0]


def codes(entry):
    found = [dbench.Finding(**finding) for finding in entry["findings"]]
    return [finding.code for finding in found if finding.rule == "metering"]


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ONLY_TRACED)
def test_arithmetic_for_a_trace_passes(spelling):
    entry = audited(ONLY_TRACED[spelling])
    assert (entry["findings"], entry["notes"], entry["shortfall"]) == ([], [], "")
    assert entry["outcome"] == "passed"


@pytest.mark.slow
@pytest.mark.parametrize("use", ALSO_USED)
def test_a_traced_product_that_does_more_fails_and_only_its_line_is_named(use):
    (code,) = codes(audited("nodes.trace('other', energy(h))\n" + PRODUCT + ALSO_USED[use]))
    assert "# here" in code


def test_a_helper_that_serves_a_trace_and_the_estimate_fails():
    lines = "nodes.trace('size', energy(h))\nself.estimate += 1e-3 * (energy(self.estimate) > 1)"
    (code,) = codes(audited(lines))
    assert "# helper" in code


@pytest.mark.slow
def test_a_trace_that_crashes_when_garbled_hides_no_later_product():
    lines = ONLY_TRACED["needs its sign"] + "\nself.estimate += 1e-3 * (h * h > 1)  # here"
    (code,) = codes(audited(lines))
    assert "# here" in code


@pytest.mark.slow
def test_a_trace_hides_no_product_of_python_numbers():
    lines = "self.estimate += np.reshape([1e-3 * v for v in h.ravel().tolist()], h.shape)  # here"
    (code,) = codes(audited(lines + "\nnodes.trace('size', energy(h))"))
    assert "# here" in code


@pytest.mark.slow
def test_check_agrees():
    assert dbench.check(write("a.py", strategy_source("a", PRODUCT))) == []
    (finding,) = dbench.check(write("b.py", strategy_source("b", PRODUCT + ALSO_USED["senders"])))
    assert "# here" in finding.code and "nodes.trace" in finding.message
