"""What a node can compute over its links, against the same one node at a time."""

import importlib

import numpy as np
import pytest

import dbench
from support import network, nodes_on, row

# Degrees from 0 to 6.
GRAPH = network(9, [*((0, k) for k in range(1, 7)), (1, 2), (1, 3), (2, 3), (1, 4), (6, 7)])
PATH = network(3, [(0, 1), (1, 2)])
STATISTICS = {
    "min": lambda v: min(v, default=np.inf),
    "max": lambda v: max(v, default=-np.inf),
    "median": lambda v: np.median(v) if v else 0,
    "trimmed_sum": lambda v: sum(sorted(v)[1:-1]),
}


@pytest.fixture(params=["numpy", "numba"])
def kernels(request):
    return importlib.import_module(f"dbench._simulation.kernels.with_{request.param}")


@pytest.mark.parametrize("with_own", [False, True])
@pytest.mark.parametrize("leading", [(), (2, 3)])
@pytest.mark.parametrize("name", STATISTICS)
def test_order_statistics_are_right_and_free(name, leading, with_own, kernels):
    nodes, rng = nodes_on(GRAPH, runs=4, kernels=kernels), np.random.default_rng(0)
    values, own = (rng.standard_normal((*leading, n, 4)) for n in (GRAPH.links, GRAPH.nodes))
    among = rng.random((GRAPH.links, 4)) < [1, 0.7, 0.5, 0]
    trim = [1] if name == "trimmed_sum" else []
    found = getattr(nodes.links, name)(values, *trim, own if with_own else None, among)
    for *entry, node, run in np.ndindex(own.shape):
        seen = list(values[(*entry, (GRAPH.receiver == node) & among[:, run], run)])
        seen += [own[(*entry, node, run)]] if with_own else []
        assert found[(*entry, node, run)] == pytest.approx(STATISTICS[name](seen))
    assert not spent_by(nodes)["multiplications"].any()


def spent_by(nodes):
    ledger = nodes._exchange.ledger
    return {cost: counts[0] for cost, counts in ledger.by_period().items()}


def test_a_value_that_is_not_a_number_is_trimmed_as_the_largest(kernels):
    links = nodes_on(GRAPH, runs=1, kernels=kernels).links
    values = np.where(links.neighbour_id == 3, np.nan, links.neighbour_id)
    assert links.trimmed_sum(values, 1)[0, 0] == 2 + 4 + 5 + 6
    assert links.median(values)[0, 0] == 4.5


def test_tables_of_links_grow_with_the_links_and_not_with_the_largest_degree():
    star = network(3000, [(0, leaf) for leaf in range(1, 3000)])
    assert [links.shape for _, links in star._links_by_node] == [(2999, 1), (1, 2999)]


def test_rls_steps_are_least_squares_on_the_data_of_the_chosen_links(kernels):
    nodes, rng = nodes_on(GRAPH, dim=3, kernels=kernels), np.random.default_rng(0)
    h, x = rng.standard_normal((3, GRAPH.links, 2)), rng.standard_normal((GRAPH.links, 2))
    among = rng.random(x.shape) < 0.7
    h[:, ~among] = x[~among] = np.nan
    found = nodes.links.rls_steps(nodes.matrix(2.0), nodes.vector(1.0), h, x, among)
    for node, run in np.ndindex(9, 2):
        used = (GRAPH.receiver == node) & among[:, run]
        inverse = np.linalg.inv(np.eye(3) / 2 + h[:, used, run] @ h[:, used, run].T)
        estimate = inverse @ (0.5 + h[:, used, run] @ x[used, run])
        np.testing.assert_allclose(found[:, :, node, run], [*inverse, estimate], atol=1e-12)
    assert nodes.links._meter.per_run()[0].tolist() == ((31 + 6) * among.sum(axis=0)).tolist()


def test_nodes_know_their_ids_and_weigh_themselves_too():
    nodes = nodes_on(PATH, dim=2, runs=1)
    assert (nodes.count, nodes.id.ravel().tolist()) == (3, [0, 1, 2])
    nodes._exchange.begin_slot()
    own = nodes.vector() + nodes.id
    mean = nodes.weighted_average(own, nodes.exchange(own), 1 + nodes.links.neighbour_id, 4)
    np.testing.assert_allclose(mean[0, :, 0], [2 / 6, (4 + 6) / 8, (2 + 8) / 6])
    assert (spent_by(nodes)["multiplications"] == 2 * (4 + 3)).all()


def test_products_need_not_be_square():
    nodes, rng = nodes_on(PATH, runs=1), np.random.default_rng(0)
    a, b = rng.random((2, 5, 3, 1)), rng.random((5, 4, 3, 1))
    np.testing.assert_allclose(nodes.matmul(a, b), np.einsum("ijnr,jknr->iknr", a, b))
    assert nodes.matvec(a, b[:, 0]).shape == (2, 3, 1)
    assert nodes.outer(a[:, 0], b[0]).shape == (2, 4, 3, 1)
    assert nodes._meter.per_run() == 3 * (2 * 5 * 4 + 2 * 5 + 2 * 4)


@pytest.mark.parametrize(("count", "bits"), [(0, 0), (1, 4), (2, 8), (5, 10), (9, 4), (10, 0)])
def test_indices_cost_bits_in_the_runs_whose_nodes_ever_choose_differently(count, bits):
    nodes = nodes_on(PATH, dim=10, runs=2)
    for differ in (False, True, False):
        nodes._exchange.begin_slot()
        entries = nodes.vector() + np.arange(10)[:, None, None] < count
        if differ:
            entries[:, 0, 1] = np.roll(entries[:, 0, 1], 1)
        nodes.exchange(nodes.vector(), entries=entries)
    spent = spent_by(nodes)
    assert (spent["bits_sent"] - 64 * spent["scalars_sent"]).tolist() == [0, 3 * 4 * bits]


@pytest.mark.parametrize("name", [*STATISTICS, "weighted_average"])
@pytest.mark.slow
def test_a_plugin_that_uses_them_passes_the_audit(name):
    class Mine(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector()

        def step(self, nodes, h, x):
            error = x - nodes.dot(h, self.estimate)
            own = self.estimate + nodes.scale(nodes.times(0.1, error), h)
            inbox, links = nodes.exchange(own), nodes.links
            if name == "weighted_average":
                self.estimate = nodes.weighted_average(
                    own, inbox, abs(inbox.values[0]), 1 + nodes.id
                )
            elif name == "trimmed_sum":
                self.estimate = own - nodes.scale(0.2, links.trimmed_sum(inbox.gaps(own), 1))
            else:
                self.estimate = getattr(links, name)(inbox.values, own, inbox.live)

    dbench.assert_passes(Mine)


def test_a_state_model_of_the_wrong_shape_is_named():
    class Wrong(dbench.DataStream):
        def prepare(self, network, rng):
            matrices = {"process_covariance": np.eye(2), "initial_covariance": np.eye(2)}
            return dbench.DataInfo(dim=2, state_model=dbench.StateModel(transition=1, **matrices))

        def blocks(self, random, length):
            yield from ()

    class Reader(dbench.Strategy):
        def start(self, nodes):
            self.model = nodes.state_model

        def step(self, nodes, h, x):
            pass

    with pytest.raises(dbench.InputError, match="transition has shape"):
        row(Reader, dataset=Wrong)


@pytest.mark.parametrize("alike", [False, True])
def test_each_neighbour_gets_the_entries_chosen_for_it(kernels, alike):
    nodes, rng = nodes_on(GRAPH, dim=4, kernels=kernels), np.random.default_rng(0)
    values, where = rng.uniform(1, 2, (4, GRAPH.links, 2)), rng.random((GRAPH.links, 2)) < 0.7
    entries = np.arange(4)[:, None, None] == (0 if alike else rng.integers(4, size=where.shape))
    inbox = nodes.links.exchange(values, "parts", where, entries=entries.squeeze())
    np.testing.assert_equal(inbox.values[:, GRAPH.reverse], values * entries * where)
    spent, sent = nodes._exchange.ledger.by_period(), where.sum(axis=0)
    assert (spent["scalars_sent"] == sent).all() and (spent["scalars_broadcast"] == sent).all()
    assert (spent["bits_sent"] == (64 if alike else 66) * sent).all()
