"""What a run writes down besides its errors and costs."""

import io

import numpy as np
import pytest

import dbench
from dbench._simulation import traces
from dbench._simulation.engine import simulate
from dbench._simulation.recording import Recording, recorded_slots
from dbench._simulation.scenario import Scenario
from support import network

GRAPH, TRUTH = network(4, [(0, 1), (1, 2), (1, 3)]), np.array([1.0, -2.0])


class Draws(dbench.DataStream):
    def prepare(self, network, rng):
        return dbench.DataInfo(dim=2)

    def blocks(self, random, length):
        while True:
            yield dbench.Block(random.normal(length, 2, 4), random.uniform(length, 4), TRUTH)


def recorded(act, slots=6, runs=range(3), links=(), **options):
    class Counting(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector(0.5)

        def step(self, nodes, h, x):
            self.estimate += nodes.id
            act(nodes, x)

    scenario = Scenario(GRAPH, Draws(), dbench.DataInfo(dim=2), links, slots, 0, **options)
    return simulate(scenario, [Counting()], runs)[0]


def some_traces(nodes, x):
    nodes.trace("x", x)
    nodes.trace("far end", nodes.links.neighbour_id)
    nodes.links.trace("one", 1)
    if nodes.slot % 3 == 0:
        nodes.trace("slot/é", nodes.vector(nodes.slot, size=3))


def test_traces_are_means_over_all_batches_and_cost_nothing():
    found = Recording.join([recorded(some_traces, runs=r) for r in (range(3), range(3, 5))])
    x = dbench.Random(0, range(5), "data").uniform(6, 4)
    np.testing.assert_allclose(found.traces["x"].mean(), x.mean(axis=-1))
    assert (found.traces["far end"].mean() == GRAPH.sender).all()
    assert [each.on_links for each in found.traces.values()] == [False, True, True, False]
    gaps = found.traces["slot/é"].mean()
    np.testing.assert_equal(gaps[:, 2, 0], [np.nan, np.nan, 3, np.nan, np.nan, 6])
    assert not found.costs.any() and (found.peak_numbers_stored == 2).all()


def test_long_runs_are_thinned_as_curves_are():
    found = recorded(lambda nodes, x: nodes.trace("slot", nodes.slot), slots=4100, runs=range(1))
    assert found.traces["slot"].mean()[:, 0].tolist() == recorded_slots(4100).tolist()


def test_estimates_and_truth_of_any_strategy():
    found = recorded(lambda nodes, x: nodes.trace("estimate", 7), trace_estimates=True)
    expected = 0.5 + np.arange(1, 7)[:, None, None] * np.ones((2, 1)) * np.arange(4)
    np.testing.assert_equal(found.traces["estimate"].mean(), expected)
    assert (found.traces["truth"].mean() == TRUTH[:, None]).all()
    assert (found.traces["own estimate"].mean() == 7).all()
    np.testing.assert_equal(found.total_estimate, 3 * expected[-1])
    assert (found.total_truth == 3 * TRUTH[:, None]).all()


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda n, x: n.trace("a", n.vector(size=n.slot)), "vector of 1 at the nodes, and is now"),
        (lambda n, x: (n.trace("a", 1), n.links.trace("a", 1)), "now a scalar on the links"),
        (lambda n, x: n.trace("a", n.matrix()), "not a matrix"),
        (lambda n, x: n.trace("a", x.mean(axis=0)), "last two axes"),
        (lambda n, x: n.trace("a", 1j * x), "complex"),
        (lambda n, x: n.trace(3, x), "name"),
        (lambda n, x: n.trace("a", n.vector(size=300_000)), "limit is 5,000,000"),
    ],
)
def test_misuse_is_named(act, words):
    assert words in recorded(act).message


def test_too_many_estimates_are_refused_before_the_run(monkeypatch):
    monkeypatch.setattr(traces, "MOST_TRACED", 90)
    with pytest.raises(dbench.InputError, match="96 numbers"):
        recorded(some_traces, trace_estimates=True)


def test_a_recording_is_stored_without_pickle():
    found, file = recorded(some_traces), io.BytesIO()
    np.savez(file, **found.arrays())
    read = Recording.from_arrays(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))
    np.testing.assert_equal(vars(read), vars(found))


def test_a_link_model_that_asks_sees_the_estimates_as_each_slot_began():
    seen = []

    class Spy(dbench.LinkModel):
        needs_estimates = True

        def carry(self, message):
            seen.append(self.estimates)
            return message

    recorded(lambda nodes, x: nodes.exchange(x), slots=3, links=(Spy(),))
    assert [each[0, 2, 0] for each in seen] == [0.5, 2.5, 4.5]
    assert repr(Spy()) == "Spy()"  # the flag is no parameter
