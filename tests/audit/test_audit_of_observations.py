"""Several observations a slot, and link models that look at the estimates."""

from dataclasses import replace

import numpy as np
import pytest

import dbench
from support import run, strategy_source, write


class Rows(dbench.DataStream):
    """Two rows a slot. The second is often absent, and in the first slots both are."""

    def prepare(self, network, rng):
        self.nodes = network.nodes
        return dbench.DataInfo(dim=3, observations=2)

    def blocks(self, random, length):
        slots = np.arange(length)[:, None, None, None, None]
        while True:
            h = 0.4 * random.normal(length, 2, 3, self.nodes) * (slots > 1)
            h[:, 1] *= random.child("seen").uniform(length, 1, self.nodes) < 0.5
            yield dbench.Block(h, h.sum(axis=2), np.ones(3))
            slots = slots + length


class Lms(dbench.Strategy):
    several_observations = True

    def start(self, nodes):
        self.estimate = nodes.vector()

    def error(self, nodes, h, x, present):
        return x - nodes.dot(h, self.estimate, present)

    def step(self, nodes, h, x):
        adapted = self.estimate + sum(
            nodes.scale(nodes.times(0.1, self.error(nodes, h, x, present), present), h, present)
            for h, x, present in nodes.rows(h, x)
        )
        self.estimate = nodes.average(adapted, nodes.exchange(adapted))


def with_rows(slip):
    """`Lms`, whose error passes through `slip` only where there are several observations."""

    class Slipping(Lms):
        several_observations = True

        def error(self, nodes, h, x, present):
            error = super().error(nodes, h, x, present)
            return slip(nodes, h, error) if nodes.observations > 1 else error

    return Slipping


SLIPS = {
    "product": ("metering", lambda nodes, h, error: 0.9 * error),
    "hidden product": ("metering", lambda nodes, h, error: np.vectorize(lambda e: 0.9 * e)(error)),
    "next node": ("locality", lambda nodes, h, error: np.roll(error, 1, axis=0)),
}


def audited(strategy, **options):
    done = run(strategies=[strategy], runs=2, slots=40, nodes=5, audit=True, **options)
    return done.manifest["audit"][0]


def test_an_honest_strategy_passes_on_several_observations():
    entry = audited(Lms, dataset=Rows, links="drop")
    assert (entry["outcome"], entry["notes"], entry["shortfall"]) == ("passed", [], "")


@pytest.mark.slow
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_on_several_observations_fails(slip):
    rule, function = SLIPS[slip]
    assert [f["rule"] for f in audited(with_rows(function), dataset=Rows)["findings"]] == [rule]


@pytest.mark.slow
def test_check_tries_several_observations():
    assert dbench.check(Lms) == dbench.check(Rows) == []
    (finding,) = dbench.check(with_rows(SLIPS["product"][1]))
    assert finding.message.startswith("With 3 observations: ")


@pytest.mark.slow
def test_check_finds_a_division_by_an_absent_row():
    def unmasked(nodes, h, error):
        return nodes.divide(error, nodes.dot(h, h))

    class Normalised(Lms):
        several_observations = True

        def step(self, nodes, h, x):
            for row, seen, _ in nodes.rows(h, x):
                error = unmasked(nodes, row, seen - nodes.dot(row, self.estimate))
                self.estimate = self.estimate + nodes.scale(error, row)

    (finding,) = dbench.check(Normalised)
    assert finding.rule == "shapes" and "absent" in finding.message


class Aimed(dbench.LinkModel):
    """Pulls every message towards the network's mean, and silences the nodes furthest from it."""

    needs_estimates = True

    def advance(self, slot):
        self.mean = self.estimates.mean(axis=1, keepdims=True)

    def can_send(self):
        apart = abs(self.estimates - self.mean).sum(axis=0)
        return (apart <= np.median(apart, axis=0))[self.network.sender]

    def carry(self, message):
        return replace(message, values=0.7 * message.values + 0.3 * self.mean[:1])


@pytest.mark.slow
def test_a_fault_that_looks_at_estimates_is_not_held_against_a_strategy():
    assert dbench.check(Aimed) == []
    entry = audited(Lms, links=[Aimed])
    assert (entry["outcome"], entry["notes"], entry["shortfall"]) == ("passed", [], "")


@pytest.mark.slow
def test_a_peek_under_such_a_fault_still_fails():
    file = write("mine.py", strategy_source("mine", "self.estimate = self.estimate[:, ::-1]"))
    assert [f["rule"] for f in audited("mine", plugins=file, links=[Aimed])["findings"]] == [
        "locality"
    ]
