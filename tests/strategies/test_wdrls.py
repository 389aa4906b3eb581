"""wdrls against its node-by-node version, pooled least squares, and what faults must not break."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from node_by_node_wdrls import wdrls

import dbench
from dbench_networks import Quantize
from dbench_strategies.rls.wdrls import Tree, Wdrls, pack, unpack
from node_by_node import Net
from support import SHARED_DATA, FixedData, network, nodes_on, row, run

LADDER = nx.ladder_graph(4)
TRUTH = np.array([0.7, -2.3, 0.45])


def topology(graph):
    class Given(dbench.Topology):
        def build(self, nodes, rng):
            return graph.copy()

    return Given(allow_disconnected=True)


def uneven_data(slots, nodes):
    rng = np.random.default_rng(100)
    h = rng.standard_normal((slots, nodes, 3)) * rng.uniform(0.3, 2, (nodes, 3))
    return h, h @ TRUTH + np.geomspace(0.01, 0.3, nodes) * rng.standard_normal((slots, nodes))


def on_data(strategy, h, x, graph, truth=TRUTH, **options):
    data = FixedData(h, x, truth)
    return run(strategies=[strategy], dataset=data, topology=topology(graph), runs=1, **options)


def final_errors(*arguments, **options):
    return on_data(*arguments, **options).nodes["squared_error"].to_numpy()


def errors(*strategies, **options):
    board = run(strategies=list(strategies), **{"seed": 100, "runs": 4, **options}).leaderboard
    return board.set_index("strategy").network_msd


@pytest.mark.slow
@pytest.mark.parametrize("one_loss_in", [None, 3])
@pytest.mark.parametrize(
    "params", [{}, {"traffic": 0.9, "forgetting": 0.9, "trust": 0.1}, {"traffic": 3, "refresh": 0}]
)
def test_equals_its_node_by_node_version(params, one_loss_in):
    def is_lost(slot, sender, receiver):
        return (slot * slot // 5 + 5 * sender + receiver) % (one_loss_in or 1) == 1

    class Pattern(dbench.LinkModel):
        def carry(self, message):
            lost = is_lost(message.slot, self.network.sender, self.network.receiver)
            return replace(message, arrives=message.arrives & ~lost[:, None])

    h, x = uneven_data(150, 8)
    result = on_data(Wdrls(**params), h, x, LADDER, links=[Pattern] if one_loss_in else [])
    found, net = result.leaderboard.iloc[0], Net(LADDER.edges, 8, is_lost)
    expected = ((np.array(list(wdrls(net, h, x, **found.params))) - TRUTH) ** 2).sum(axis=2)
    np.testing.assert_allclose(result.curves["smrd"], expected.sum(axis=1), rtol=1e-6)
    np.testing.assert_allclose(result.nodes["squared_error"], expected[-1], rtol=1e-6)
    assert found.scalars_sent == net.sent


@pytest.mark.parametrize(
    "graph, links, share",
    [
        (LADDER, [], 1e-3),
        (nx.cycle_graph(8), [], 1e-3),
        (nx.star_graph(7), [], 1e-3),
        (nx.disjoint_union(nx.path_graph(5), nx.cycle_graph(3)), [], 1e-3),
        (LADDER, ["drop:rate=0.2,burst=5", "delay:slots=1,jitter=2"], 0.05),
    ],
)
@pytest.mark.slow
def test_a_component_reaches_weighted_least_squares_on_its_pooled_data(graph, links, share):
    """To within a share of that estimate's own variance."""
    h, x = uneven_data(100, 8)
    residuals = [np.linalg.lstsq(h[:, j], x[:, j], rcond=None)[1][0] for j in range(8)]
    deviation = np.sqrt(np.array(residuals) / (100 - 3))
    members = sorted(nx.node_connected_component(graph, 0))
    rows = (h / deviation[:, None])[:, members].reshape(-1, 3)
    best = np.linalg.lstsq(rows, (x / deviation)[:, members].ravel(), rcond=None)[0]
    # Zeros come first, while the tree settles, and last, so that all data have time to be pooled.
    padded = np.pad(h, [(100, 200), (0, 0), (0, 0)]), np.pad(x, [(100, 200), (0, 0)])
    distances = final_errors(Wdrls(traffic=0.5), *padded, graph, best, links=links)
    assert distances[members].max() < share * np.trace(np.linalg.inv(rows.T @ rows))


@pytest.mark.parametrize(
    "links", [[], ["quantize:bits=6"], ["drop:rate=0.4,burst=3", "delay:jitter=6", "churn"]]
)
@pytest.mark.slow
def test_the_tree_never_has_a_loop_and_ends_with_the_shortest_paths_to_one_root(links):
    graph, parents = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)), []

    class Grower(dbench.Strategy):
        def start(self, nodes):
            self.estimate, self.tree = nodes.vector(), Tree(nodes, period=3)

        def step(self, nodes, h, x):
            self.tree.grow(nodes)
            built, up = nodes._exchange.network, self.tree.to_parent[:, 0]
            parents.append(nx.DiGraph(zip(built.receiver[up], built.sender[up], strict=True)))

    run(strategies=[Grower], topology=topology(graph), nodes=30, links=links, runs=1, slots=300)
    assert all(map(nx.is_directed_acyclic_graph, parents))
    (root,) = (node for node, count in parents[-1].out_degree if count != 1)
    assert nx.shortest_path_length(parents[-1], target=root) == nx.shortest_path_length(graph, root)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1, 1), min_size=3, max_size=3), st.integers(-40, 40), st.integers(0, 2))
def test_each_digit_makes_8_bits_30_times_finer(entries, power, digits):
    nodes = nodes_on(network(2, [(0, 1)]), dim=4, runs=1)
    values = nodes.vector() + 10.0**power * np.reshape([*entries, 0.9], (4, 1, 1))
    everywhere = nodes.scalar() == 0
    sent = pack(nodes, values, digits, everywhere)
    rounded = Quantize().carry(dbench.Message("", 1, sent, everywhere[None])).values
    size = np.abs(values).max()
    for message, error in ((sent, 1e-15), (rounded, 2 / 15 * 16 / 254 / 30**digits)):
        found = unpack(nodes, message, digits, everywhere)
        assert np.abs(found - values).max() <= error * size


@pytest.mark.slow
@pytest.mark.parametrize("scale_h, scale_x", [(1e-7, 1e-7), (1e6, 1e-3), (1e-4, 1e8)])
def test_the_data_may_have_any_units(scale_h, scale_x):
    (h, x), unit = uneven_data(150, 8), scale_x / scale_h
    plain = final_errors(Wdrls, h, x, LADDER)
    for links, tolerance in (([], 1e-6), (["quantize:bits=8"], 0.3)):
        found = final_errors(Wdrls, scale_h * h, scale_x * x, LADDER, unit * TRUTH, links=links)
        np.testing.assert_allclose(found / unit**2, plain, rtol=tolerance)


def test_nodes_that_each_see_one_entry_or_nothing_learn_all():
    h, x = uneven_data(150, 8)
    seen = h * np.eye(4)[np.arange(8) % 4, :3]
    assert final_errors(Wdrls, seen, x + (seen - h) @ TRUTH, LADDER).max() < 1e-3


@pytest.mark.parametrize("links", [[], ["quantize:bits=4"], ["noise:deviation=1"]])
def test_noiseless_data_give_the_truth(links):
    h, _ = uneven_data(150, 8)
    assert final_errors(Wdrls, h, h @ TRUTH, LADDER, links=links).max() < 1e-15


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["geometric", "star", "ring"])
def test_it_keeps_within_both_budgets_of_cdrls3(graph):
    board = run(strategies=[Wdrls, "cdrls3"], topology=graph, seed=100, runs=2).leaderboard
    costs = board.set_index("strategy")[["multiplications", "scalars_sent"]]
    assert (costs.loc["wdrls"] < costs.loc["cdrls3"]).all()


@pytest.mark.parametrize(
    "link",
    [
        "quantize:bits=8",
        "quantize:bits=8,limit=2",
        "drop:rate=0.5,burst=20",
        "churn:rate=0.5",
        "delay:slots=10,jitter=10",
        "sleep",
    ],
)
@pytest.mark.slow
def test_cooperation_survives(link):
    found = errors(Wdrls, "cdrls3", "isolated", links=link, slots=300)
    assert found["wdrls"] < min(found["cdrls3"], found["isolated"]) / 3


@pytest.mark.parametrize(
    "link", ["quantize:bits=2", "noise:deviation=0.2", "noise:deviation=1e6", "die:rate=1,slot=60"]
)
@pytest.mark.slow
def test_on_useless_links_it_does_about_as_well_as_nodes_alone(link):
    found = errors(Wdrls, "isolated", links=link, slots=200)
    assert found["wdrls"] < 2 * found["isolated"]


def test_garbled_ranks_cannot_flood_the_links():
    offers = []

    class Counting(dbench.LinkModel):
        def carry(self, message):
            if message.channel == "rank":
                offers.append(message.arrives)
            return message

    run(strategies=[Wdrls], links=["noise:deviation=0.04", Counting], runs=2, slots=240)
    at_once, periods = 10, 240 // 54 + 1
    assert at_once < np.sum(offers, axis=0).max() <= at_once + periods


@pytest.mark.slow
@pytest.mark.parametrize(
    "link", ["delay:slots=1", "delay:slots=0,jitter=3", "delay:slots=2,jitter=1"]
)
@pytest.mark.parametrize("graph, nodes", [("geometric", 100), ("ring", 50), ("grid", 49)])
def test_it_stays_ahead_of_averaging_the_sums_when_messages_are_late(link, graph, nodes):
    found = errors(
        Wdrls, "cdiffrls", dataset="gaussian", slots=300, topology=graph, nodes=nodes, links=link
    )
    assert found["wdrls"] < found["cdiffrls"] / 1.5


@pytest.mark.parametrize("links", [[], ["delay:slots=3,jitter=9", "drop:rate=0.2"]])
def test_no_edge_carries_more_than_its_share_however_late_the_wave(links):
    sent = []

    class Counting(dbench.LinkModel):
        def carry(self, message):
            if message.channel != "rank":
                both_ways = message.arrives[0] * 1 + message.arrives[0, self.network.reverse]
                sent.append(len(message.values) * both_ways)
            return message

    row(Wdrls(traffic=0.5), links=[Counting, *links], runs=2, slots=300)
    assert 0.4 < np.sum(sent, axis=0).max() / (2 * 4 * 300) < 0.5 * 1.05


@pytest.mark.slow
@pytest.mark.parametrize("reads", ["zero", "a constant", "faint noise", "half", "zero, later"])
@pytest.mark.parametrize(
    "graph", [LADDER, nx.path_graph(8), nx.star_graph(7)], ids=["ladder", "path", "star"]
)
def test_one_broken_sensor_anywhere_leaves_the_others_most_of_their_gain(graph, reads):
    broken, found = np.tile(np.eye(8, dtype=bool), 8), []  # each node in eight runs

    class Broken(dbench.DataStream):
        def prepare(self, network, rng):
            return dbench.DataInfo(dim=3)

        def blocks(self, random, length):
            h, noise = random.normal(300, 3, 8), random.normal(300, 8)
            clean = np.einsum("tpnr,p->tnr", h, TRUTH)
            wrong = {"zero": 0, "a constant": 0.01, "faint noise": 1e-4 * noise, "half": clean / 2}
            wrong["zero, later"] = clean * (np.arange(300) < 90)[:, None, None]
            yield dbench.Block(h, np.where(broken, wrong[reads], clean + 0.05 * noise), TRUTH)

    class Watched(Wdrls):
        def step(self, nodes, h, x):
            super().step(nodes, h, x)
            found[:] = ((self.estimate - TRUTH[:, None, None]) ** 2).sum(axis=0) * ~broken

    row(Watched, dataset=Broken, topology=graph, runs=64, slots=300)
    by_broken_node = np.sum(found, axis=0).reshape(8, 8).mean(axis=0) / 7
    alone = 3 * 0.05**2 / 300  # the healthy seven together have a seventh of it
    assert by_broken_node.mean() < alone / 5 and by_broken_node.max() < alone / 3


@pytest.mark.slow
def test_a_stuck_sensor_leaves_no_report_behind_while_the_tree_forms():
    """With a short period, waves begin before the tree of a ring stands."""
    options = {"dataset": "gaussian:stuck=1", "topology": "ring", "slots": 200, "runs": 4}
    for seed in range(100, 108):
        found = errors(Wdrls(traffic=1), "isolated", seed=seed, **options)
        assert found["wdrls"] < found["isolated"] / 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [115, 119, 123])
def test_a_stuck_sensor_s_zero_does_not_spread_before_residuals_count(seed):
    """On these graphs a short period would let it win the vote for good."""
    options = {"dataset": "gaussian:stuck=1", "topology": "geometric", "slots": 120, "runs": 4}
    found = errors(Wdrls(traffic=1), "isolated", seed=seed, **options)
    assert found["wdrls"] < found["isolated"] / 3


def test_a_dead_sensor_on_garbled_links_harms_nobody():
    options = {"dataset": "gaussian:stuck=2", "links": "noise:deviation=1e6", "slots": 200}
    result = run(strategies=[Wdrls, "isolated"], runs=2, seed=100, **options)
    assert np.isfinite(result.estimates["estimate"]).all()
    assert result.leaderboard["network_msd"].max() < 2 * result.leaderboard["network_msd"].min()


def test_forgetting_follows_a_jump():
    h, x = uneven_data(300, 8)
    x[:100] *= -1
    assert final_errors(Wdrls(forgetting=0.9), h, x, LADDER).max() < 0.1
    assert final_errors(Wdrls, h, x, LADDER).min() > 1


@pytest.mark.skipif(not (SHARED_DATA / "CASP.csv").exists(), reason="needs the protein data")
@pytest.mark.slow
def test_on_the_protein_data_it_beats_averaging_the_sums():
    protein = f"protein:path={SHARED_DATA / 'CASP.csv'}"
    found = errors(Wdrls, "cdiffrls", dataset=protein, runs=1)
    assert found["wdrls"] < found["cdiffrls"]


class Subclass(Wdrls):
    name = "subclass"


@pytest.mark.slow
def test_it_passes_the_check():
    dbench.assert_passes(Subclass(traffic=0.5, forgetting=0.95))


@pytest.mark.slow
def test_it_passes_the_audit_under_faults():
    links = ["drop:rate=0.2,burst=3", "delay:jitter=2", "quantize", "noise", "churn"]
    assert row(Subclass(traffic=0.5), links=links, runs=4, slots=100, audit=True).audit == "passed"


def test_a_run_does_not_depend_on_the_runs_beside_it():
    seen = []

    class Watched(Wdrls):
        def step(self, nodes, h, x):
            super().step(nodes, h, x)
            if nodes.slot == 120:
                seen.append(self.estimate[..., 0])

    for runs in (1, 3):
        row(Watched, links=["drop:rate=0.3", "noise"], runs=runs, slots=120)
    np.testing.assert_allclose(*seen, rtol=1e-12)
