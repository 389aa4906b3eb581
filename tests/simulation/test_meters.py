"""Meters that count late, against plain sums."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dbench
from dbench._execution import tasks
from dbench._simulation import meters as meter
from dbench._simulation.kernels import with_numba, with_numpy
from dbench._simulation.meters import Ledger
from support import network, nodes_on, run

GRAPH = network(5, [(0, 1), (1, 2), (1, 3)])


@given(
    seed=st.integers(0, 99),
    runs=st.sampled_from([1, 3, 40]),
    most_waiting=st.sampled_from([0, 100, 10**6]),
)
@pytest.mark.parametrize("kernels", [with_numpy, with_numba])
def test_every_charge_counts_with_its_mask_as_it_was(
    monkeypatch, kernels, seed, runs, most_waiting
):
    monkeypatch.setattr(meter, "_MOST_FLAGS_WAITING", most_waiting)
    rng, ledger = np.random.default_rng(seed), Ledger(GRAPH, runs, kernels, periods=4)
    on_links, at_nodes = np.zeros((4, GRAPH.links, runs)), np.zeros((4, GRAPH.nodes, runs))
    mask = np.zeros((GRAPH.links, runs), dtype=bool)
    for period in np.sort(rng.integers(4, size=40)):
        ledger.periods.current, price = period, int(rng.integers(-2, 9))
        if rng.random() < 0.5:
            mask[...] = rng.random(mask.shape) < 0.4
        ledger.broadcast.charge(price, mask)
        for node in range(GRAPH.nodes):
            at_nodes[period, node] += price * mask[GRAPH.sender == node].any(axis=0)
        if (kind := rng.integers(4)) == 0:
            ledger.sent.add(amounts := rng.integers(9, size=mask.shape))
        else:
            ledger.sent.charge(price, None if kind == 1 else mask)
            amounts = price if kind == 1 else price * mask
        on_links[period] += amounts
    for found, bill in ((ledger.sent, on_links), (ledger.broadcast, at_nodes)):
        assert (found.per_run() == bill.sum(axis=1).cumsum(axis=0)).all()
        assert (found.per_place() == bill.sum(axis=(0, 2))).all()


@pytest.mark.parametrize("price", [np.uint8(100), np.array(100), np.float16(100)])
def test_a_price_of_any_type_is_added_up_exactly_and_left_alone(price):
    nodes = nodes_on(GRAPH, runs=1)
    for where in [None, nodes.id < 2] * 2 + [nodes.id < 2] * 997:
        nodes.priced(nodes.scalar, price=price, where=where)
    assert nodes._meter.per_run() == 100 * (2 * 5 + 999 * 2) and price == 100


@pytest.mark.parametrize("kernels", [with_numpy, with_numba])
def test_no_array_of_another_shape_reaches_a_kernel(kernels):
    nodes = nodes_on(GRAPH, kernels=kernels)
    used = nodes.scalar() == 0
    with pytest.raises(ValueError, match=r"shape \(3, 5, 2\) was given"):
        nodes.scale([nodes.scalar()] * 3, nodes.vector(), where=used)
    nodes.times(1.0, 1.0, where=used)
    used.resize((2, 5), refcheck=False)
    with pytest.raises(ValueError, match=r"shape \(2, 5\) was given"):
        nodes.exchange(nodes.vector(), senders=used)


class PaysByBatch(dbench.Strategy):
    """All runs of a batch pay alike: as many multiplications as it has runs."""

    def start(self, nodes):
        self.estimate = nodes.vector()

    def step(self, nodes, h, x):
        nodes.priced(np.abs, x, price=x.shape[-1])


def test_batches_that_each_pay_alike_may_differ_from_each_other(monkeypatch):
    monkeypatch.setattr(tasks, "_STATE_PER_BATCH", 1)
    monkeypatch.setattr(tasks, "_FEWEST_RUNS", 3)
    result = run(strategies=[PaysByBatch], nodes=2, topology="path", slots=1, runs=7)
    assert result.runs["multiplications"].tolist() == [6] * 6 + [2]
    assert result.leaderboard["multiplications"][0] == pytest.approx(38 / 7)
