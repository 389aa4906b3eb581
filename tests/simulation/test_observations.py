"""Several observations for each node and slot."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import dbench
from dbench._simulation.engine import refusal, simulate
from dbench._simulation.scenario import Scenario
from support import network

GRAPH, TRUTH = network(4, [(0, 1), (1, 2), (1, 3)]), np.array([1.0, -2.0, 0.5])
RNG = np.random.default_rng(0)
PRESENT = RNG.random((9, 2, 4, 5)) < 0.7
H = RNG.standard_normal((9, 2, 3, 4, 5)) * PRESENT[:, :, None]
X = np.where(PRESENT, np.einsum("tmpnr,p->tmnr", H, TRUTH), np.nan)


class Given(dbench.DataStream):
    def __init__(self, h, x, observations):
        self.h, self.x, self.observations = h, x, observations

    def prepare(self, network, rng):
        return dbench.DataInfo(dim=3, observations=self.observations)

    def blocks(self, random, length):
        yield dbench.Block(self.h[..., : random.runs], self.x[..., : random.runs], TRUTH)


def scenario(h=H, x=X, observations=2):
    stream = Given(h, x, observations)
    return Scenario(GRAPH, stream, stream.prepare(GRAPH, None), (), len(h), 0)


class Lms(dbench.Strategy):
    several_observations = True

    def start(self, nodes):
        self.estimate = nodes.vector()

    def step(self, nodes, h, x):
        self.estimate = self.estimate + sum(
            nodes.scale(nodes.times(0.1, x - nodes.dot(h, self.estimate, seen), seen), h, seen)
            for h, x, seen in nodes.rows(h, x)
        )


@pytest.mark.parametrize("compiled", [False, True])
def test_estimates_prices_and_emse_count_the_rows_that_are_present(compiled):
    (found,) = simulate(scenario(), [Lms()], range(5), compiled)
    estimates, excess = np.zeros((4, 5, 3)), np.zeros((9, 5))
    for slot, node, run in np.ndindex(9, 4, 5):
        rows = H[slot, PRESENT[slot, :, node, run], :, node, run]
        errors = rows @ (TRUTH - estimates[node, run])
        excess[slot, run] += errors @ errors
        estimates[node, run] += 0.1 * errors @ rows
    np.testing.assert_allclose(found.total_estimate, estimates.sum(axis=1).T)
    np.testing.assert_allclose(found.node_sums[1], excess)
    assert found.costs[0, -1].tolist() == (7 * PRESENT.sum(axis=(0, 1, 2))).tolist()


def test_one_observation_may_come_with_or_without_its_axis():
    h, x = H[:, :1], np.nan_to_num(X[:, :1])
    with_axis, without = (
        simulate(scenario(*data, 1), [Lms()], range(5))[0] for data in ((h, x), (h[:, 0], x[:, 0]))
    )
    np.testing.assert_equal(vars(with_axis), vars(without))
    assert without.costs[0, -1].tolist() == (7 * PRESENT[:, 0].sum(axis=(0, 1))).tolist()


def test_a_stream_that_states_no_observations_is_paid_for_its_zeros_too():
    silent = replace(scenario(H[:, 0], np.nan_to_num(X[:, 0]), 1), data=dbench.DataInfo(dim=3))
    assert simulate(pickle.loads(pickle.dumps(silent)), [Lms()], range(5))[0].costs[0, -1] == 7 * 36


def test_only_the_code_that_declared_it_is_trusted_with_several():
    class Renamed(Lms):
        name = "renamed"

    class Mixin:
        def step(self, nodes, h, x):
            super().step(nodes, h, x)

    class Changed(Mixin, Lms):
        pass

    class Vouched(Changed):
        several_observations = True

    class Withdrawn(Lms):
        several_observations = False

    assert refusal(scenario(), Renamed()) is None and refusal(scenario(), Vouched()) is None
    for strategy in (Changed, Withdrawn):
        assert "takes one observation" in refusal(scenario(), strategy())


def test_blocks_must_have_the_rows_that_were_declared():
    with pytest.raises(dbench.PluginError, match=r"not \(slots, observations, p, nodes, runs\)"):
        simulate(scenario(observations=3), [Lms()], range(5))
    with pytest.raises(ValueError, match="whole number from 1"):
        dbench.DataInfo(dim=2, observations=0)


def test_a_hub_gets_and_is_charged_only_the_rows_that_are_present():
    class Adding(Lms):
        several_observations = centralized = True

        def step(self, nodes, h, x):
            for _, value, seen in nodes.rows(h, x):
                self.estimate += nodes.hub.collect(value + 1, where=seen)

    (found,) = simulate(scenario(), [Adding()], range(5))
    np.testing.assert_allclose(found.total_estimate[0], np.nansum(X + 1, axis=(0, 1, 3)))
    assert found.costs[1, -1].tolist() == PRESENT.sum(axis=(0, 1, 2)).tolist()
