"""A hub that is a node of the graph, against closed forms and networkx."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import dbench
from dbench._audit.harness import each_slot, mild_scenario
from dbench._simulation.engine import simulate
from dbench_strategies import Centralized
from support import network, run

SLOTS, P = 6, 4


def both(graph):
    specs = ["centralized:label=plain", "centralized:routed=true,label=routed"]
    return run(strategies=specs, topology=graph, dataset=f"gaussian:dim={P}", slots=SLOTS, runs=2)


@pytest.mark.parametrize(
    ("graph", "hub", "data", "children"),
    [
        (nx.empty_graph(1), 0, [0], [0]),
        (nx.path_graph(5), 2, [1, 2, 0, 2, 1], [0, 1, 2, 1, 0]),
        (nx.path_graph(4), 1, [1, 0, 2, 1], [0, 2, 1, 0]),
        (nx.star_graph(4), 0, [0, 1, 1, 1, 1], [4, 0, 0, 0, 0]),
        (nx.cycle_graph(6), 0, [0, 3, 2, 1, 1, 2], [2, 1, 1, 0, 0, 1]),
    ],
)
def test_each_node_sends_its_subtrees_data_up_and_the_estimate_down(graph, hub, data, children):
    result = both(graph)
    plain, routed = (result.leaderboard.set_index("label").loc[k] for k in ("plain", "routed"))
    nodes = result.nodes.query("label == 'routed'")
    up, children = (P + 1) * np.array(data), np.array(children)
    expected = {
        "scalars_sent": SLOTS * (up + P * children),
        "scalars_broadcast": SLOTS * (up + P * (children > 0)),
        "bits_sent": 64 * SLOTS * (up + P * children),
        "multiplications": plain.multiplications * (np.arange(len(graph)) == hub),
    }
    for cost, at_nodes in expected.items():
        assert nodes[cost].tolist() == at_nodes.tolist()
        assert routed[cost] == at_nodes.sum()
    assert routed.busiest_scalars_sent == expected["scalars_sent"].max()
    assert routed.busiest_multiplications == plain.multiplications
    assert routed.scalars_delivered == routed.scalars_sent
    assert routed.smrd == plain.smrd and plain.scalars_sent == SLOTS * (P + 1) * len(graph)


@pytest.mark.parametrize(("seed", "size"), [(0, 9), (1, 33), (2, 70)])
def test_only_the_rows_that_are_present_travel(seed, size):
    graph = nx.connected_watts_strogatz_graph(size, 4, 0.2, seed=seed)
    scenario = mild_scenario(network(size, graph.edges), SLOTS, observations=3)
    plain, routed = simulate(scenario, [Centralized(), Centralized(routed=True)], range(3))
    present = sum(h.any(axis=1).sum(axis=0) for h, _ in each_slot(scenario, range(3)))
    assert 0 < present.mean() < 3 * SLOTS

    hub = min(nx.barycenter(graph))
    paths = [min(path[::-1] for path in nx.all_shortest_paths(graph, hub, n)) for n in range(size)]
    sent = np.zeros((size, 3))
    for node, path in enumerate(paths):
        sent[path[:-1]] += (P + 1) * present[node]
        sent[path[1:2]] += P * SLOTS
    assert routed.total_node_costs[1].tolist() == sent.sum(axis=1).tolist()
    assert routed.costs[1, -1].tolist() == sent.sum(axis=0).tolist()
    assert routed.total_node_costs[0, hub] == plain.costs[0, -1].sum()
    np.testing.assert_array_equal(routed.costs[0], plain.costs[0])
    np.testing.assert_array_equal(routed.total_estimate, plain.total_estimate)


def test_a_graph_in_parts_is_refused():
    scenario = replace(mild_scenario(), network=network(6, [(0, 1), (2, 3)]))
    with pytest.raises(dbench.InputError, match="needs a connected graph"):
        simulate(scenario, [Centralized(routed=True)], range(1))
