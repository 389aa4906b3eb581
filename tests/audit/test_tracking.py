"""The audit follows data through libraries by what is called, and leaves the host alone."""

import functools
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import dbench
from support import run, strategy_source, write

pytestmark = pytest.mark.slow

HEAD = """
import dataclasses, enum, statistics, typing
import scipy.stats
from numpy import zeros, median as middle
import squares

class Pair(typing.NamedTuple):
    first: object
    second: object

class Mode(enum.Enum):
    ON = 1

@dataclasses.dataclass(frozen=True)
class Part:
    limit: float = 1.0

    @staticmethod
    def square(v):
        return np.asarray(v) ** 2  # static

    @property
    def product(self):
        return lambda v: np.asarray(v) * np.asarray(v)  # property

PART = Part()

class Base:
    def square(self, v):
        return np.asarray(v) ** 2  # base

class Derived(Base):
    def square(self, v):
        return super().square(v)
"""
START = "self.old = nodes.vector()"
HIDDEN = "np.array([0.3 * v for v in h.ravel().tolist()]).reshape(h.shape)  # here"
USE = "\nself.estimate += nodes.scale(1e-3, y)"
FOUR = "[h, self.old, self.old + 0.1, -h]"


def audited(lines):
    write("squares.py", "import numpy\ndef of(v):\n    return numpy.array(v) ** 2  # module\n")
    file = write("mine.py", strategy_source("mine", lines, START, HEAD))
    done = run(plugins=file, strategies="mine", runs=2, slots=30, nodes=5, audit=True)
    return done.manifest["audit"][0]


def code_of(entry):
    (finding,) = entry["findings"]
    assert finding["rule"] == "metering"
    return dbench.Finding(**finding).code


@pytest.mark.parametrize(
    "lines",
    [
        f"self.median_h = y = {HIDDEN}",
        f"self.old = np.median({FOUR}, axis=0)\ny = {HIDDEN}",
        "m = np.median([h, -h, x + h], axis=0)\ny = m.view(np.ndarray) * 0.3  # here",
        f"def median(h):\n    return {HIDDEN}\ny = median(h)",
        "y = self.old = np.vectorize(lambda a, b: (a + b) / 2)(self.old, h)  # here",
    ],
)
def test_no_name_and_no_median_excuses_a_product(lines):
    assert "# here" in code_of(audited(lines + USE))


@pytest.mark.parametrize(
    "median",
    [
        f"middle({FOUR}, axis=0)",
        f"np.nanmedian(np.stack({FOUR}), axis=0)",
        f"np.apply_along_axis(statistics.median, 0, np.stack({FOUR}))",
    ],
)
def test_a_median_that_is_fed_back_passes_under_any_name(median):
    entry = audited(f"y = self.old = {median}" + USE)
    assert (entry["outcome"], entry["shortfall"]) == ("passed", "")


@pytest.mark.parametrize(
    ("lines", "marker"),
    [
        ("y = zeros(h.shape)\ny[...] = h\ny = y * y  # here", "here"),
        ("import numpy\ny = numpy.asarray(h) ** 2  # here", "here"),
        ("y = squares.of(h)", "module"),
        ("y = Part.square(h)", "static"),
        ("y = PART.product(h)", "property"),
        ("y = Derived().square(h)", "base"),
        ("y = scipy.stats.norm.cdf(h)  # here", "here"),
    ],
)
def test_a_product_that_only_feeds_a_comparison_is_seen_wherever_its_code_is(lines, marker):
    assert f"# {marker}" in code_of(audited(lines + "\nself.estimate += 1e-3 * (y > 0.6)"))


def test_other_kinds_of_class_are_followed_too():
    lines = "assert Mode(1) is Mode.ON and isinstance(PART, Part) and PART == Part()\n"
    entry = audited(lines + "y = Pair(h, x).first.clip(-PART.limit, PART.limit)" + USE)
    assert (entry["outcome"], entry["shortfall"]) == ("passed", "")


@pytest.mark.parametrize("slot", [1, 25])
def test_code_that_cannot_be_copied_passes_and_that_is_said(slot):
    entry = audited(f"import pickle\nif nodes.slot == {slot}:\n    pickle.dumps(PART)")
    assert entry["outcome"] == "passed" and "could not follow" in entry["shortfall"]


def test_audits_in_threads_change_nothing_in_the_host_at_any_time():
    seen = []
    # The audit copies a strategy's functions, but not a library's object that holds one.
    host = functools.partial(lambda: [np, np.array, np.asarray, np.mean, np.median, np.zeros])

    class Watched(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector()

        def step(self, nodes, h, x):
            if nodes.slot == 5:
                (other := threading.Thread(target=lambda: seen.append(host()))).start()
                other.join()
            self.estimate = np.asarray(h) * 0.5

    dbench.check("drop")  # libraries set filters when they are first imported
    before, filters = host(), list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(dbench.check, [Watched] * 2))
    assert [[finding.rule for finding in each] for each in found] == [["metering"]] * 2
    assert len(seen) > 10 and all(each == before for each in [*seen, host()])
    assert warnings.filters == filters
