"""Generated graphs, and graphs from users' files."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import csr_array

import dbench
from dbench import InputError
from dbench._experiment.graphs import build_network
from dbench._experiment.spec import parse
from dbench._plugins.registry import Registry

EDGES = [[0, 1], [0, 4], [1, 2], [2, 3], [2, 4]]
GRAPH = nx.Graph(EDGES)
MATRIX = nx.to_numpy_array(GRAPH, nodelist=range(5), dtype=int)
WORDS = ["attic", "Büro", "cellar", "den", "east wing"]
PLAIN = "".join(f"{a} {b}\n" for a, b in EDGES)
NAMED = "".join(f"{WORDS[a]},{WORDS[b]}\n" for a, b in EDGES)
POSITIONS = "1 0 0\n2 0 1.5\n3 1.5 1.5\n4 3 1.5\n5 1.5 0\n"


def built(spec, nodes=15, seed=0):
    return build_network(parse(spec, "topology").build("topology", Registry()), nodes, seed)[0]


def from_text(content, options=""):
    Path("g.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return built(f"file:path=g.txt{options}")


@pytest.mark.parametrize(
    ("spec", "edges", "largest_degree"),
    [
        ("ring", 12, 2),
        ("path", 11, 2),
        ("star", 11, 11),
        ("complete", 66, 11),
        ("grid", 17, 4),
        ("grid:columns=5", 16, 4),
        ("small-world:rewiring=0", 24, 4),
    ],
)
def test_regular_graphs(spec, edges, largest_degree):
    network = built(spec, 12)
    assert (network.nodes, len(network.edges), network.degree.max()) == (12, edges, largest_degree)


@pytest.mark.parametrize("spec", ["geometric", "erdos-renyi", "small-world", "scale-free"])
@pytest.mark.parametrize("nodes", [15, 300])
def test_random_graphs_are_connected_and_follow_the_seed(spec, nodes):
    first, again, other = (built(spec, nodes, seed).edges.tolist() for seed in (0, 0, 1))
    assert len(nx.Graph(first)) == nodes and nx.is_connected(nx.Graph(first))
    assert first == again != other


@pytest.mark.parametrize(
    ("nodes", "spec", "radius"), [(15, "geometric", 0.3), (250, "geometric:radius=0.2", 0.2)]
)
def test_geometric_links_exactly_the_nodes_in_range(nodes, spec, radius):
    network = built(spec, nodes)
    expected = nx.random_geometric_graph(nodes, radius, pos=dict(enumerate(network.positions)))
    assert network.edges.tolist() == sorted(map(sorted, expected.edges))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "nodes", "cause"),
    [
        pytest.param(
            "geometric:radius=0.01", 15, "no connected graph.*Raise radius", marks=pytest.mark.slow
        ),
        ("erdos-renyi:probability=0.001", 200, "no connected graph.*Raise probability"),
        ("complete", 100_000, "limit is 5,000,000"),
        ("geometric:radius=1", 100_000, "limit is 5,000,000"),
        ("small-world:neighbours=3", 15, "even"),
        ("scale-free:attachments=20", 15, "below the 15"),
    ],
)
def test_impossible_graphs_are_refused(spec, nodes, cause):
    with pytest.raises(InputError, match=cause):
        built(spec, nodes)


SAME = {
    "plain": PLAIN,
    "from 1": "".join(f"{a + 1},{b + 1}\r\n" for a, b in EDGES),
    "bom and header": ("source;target\n" + PLAIN.replace(" ", ";")).encode("utf-8-sig"),
    "utf-16": PLAIN.replace(" ", "\t").encode("utf-16"),
    "unknown header": "left right\n" + PLAIN,
    "title, comments, blanks": f"Links of the lab\n\n# two\n{PLAIN}\n".replace("0 4", "0 4 # long"),
    "both directions and a loop": PLAIN + "1 0\n3 3\n",
    "weights": PLAIN.replace("\n", " 0.5\n"),
    "floats": "".join(f"{a:.18e} {b:.18e}\n" for a, b in EDGES),
    "networkx": PLAIN.replace("\n", " {'weight': 2, 'colour': 'red'}\n"),
    "pandas": nx.to_pandas_edgelist(GRAPH).to_csv(),
    "words": NAMED,
    "labels with numbers, and decimal commas": "".join(f"Hut {a};Hut {b};1,5\n" for a, b in EDGES),
    "no weight for the first link": "from,to,weight\n"
    + NAMED.replace("\n", ",2\n").replace("2", "", 1),
    "a failed first weight": "from,to,w\n" + NAMED.replace("\n", ",2\n").replace("2", "#REF!", 1),
    "words in a code page": f"From,To\n{NAMED}".encode("cp1252"),
    "matrix": pd.DataFrame(MATRIX).to_csv(index=False, header=False),
    "upper triangle with weights": pd.DataFrame(np.triu(MATRIX) / 2).to_string(
        index=False, header=False
    ),
    "matrix from pandas": pd.DataFrame(MATRIX).to_csv(),
    "matrix under column numbers": pd.DataFrame(MATRIX).to_csv(index=False),
    "labelled matrix": pd.DataFrame(MATRIX, WORDS, WORDS).to_csv(),
    "matrix under names": pd.DataFrame(MATRIX, columns=WORDS).to_csv(index=False),
    "true and false": pd.DataFrame(MATRIX > 0).to_csv(),
    "typed with blanks": pd.DataFrame(np.triu(MATRIX), WORDS, WORDS).to_csv().replace("0", ""),
    "dashes and crosses": pd.DataFrame(np.where(MATRIX, "x", "-")).to_csv(
        index=False, header=False
    ),
    "ends after other columns": "id,rssi,tx,rx\n" + "".join(f"9,-70,{a},{b}\n" for a, b in EDGES),
    "lattice labels": "".join(f"(0, {a}) (0, {b}) {{}}\n" for a, b in EDGES),
    "graphml": "\n".join(nx.generate_graphml(GRAPH)),
    "directed graphml": "\n".join(nx.generate_graphml(nx.DiGraph(EDGES))).encode("utf-16"),
}


@pytest.mark.parametrize("form", SAME)
def test_saved_form_gives_the_same_graph(form):
    assert from_text(SAME[form]).edges.tolist() == EDGES


@pytest.mark.parametrize(
    "content",
    [
        POSITIONS,
        "id;x;y\n(-);(m);(m)\n" + POSITIONS.replace(" ", ";").replace(".", ","),
        "".join(line[2:] + "\n" for line in POSITIONS.splitlines()),
        "channel,sensor,x,y\n"
        + "".join(f"{9 - i},{row}\n" for i, row in enumerate(POSITIONS.replace(" ", ",").split())),
        "sensor,y,x,room\n" + POSITIONS.replace(" ", ",").replace("\n", ",lab\n"),
    ],
)
def test_positions_are_linked_within_the_radius(content):
    assert from_text(content, ",radius=1.5").edges.tolist() == EDGES


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.integers(4, 7),
    st.integers(0, 2**30),
    st.sampled_from(["012345678", "123456789", "abcdefgh"]),
)
def test_no_small_edge_list_is_taken_for_a_matrix(nodes, seed, labels):
    tree = nx.relabel_nodes(nx.random_labeled_tree(nodes, seed=seed), dict(enumerate(labels)))
    network = from_text("".join(f"{a} {b}\n" for a, b in tree.edges))
    found = {frozenset(network.labels[end] for end in edge) for edge in network.edges}
    assert found == set(map(frozenset, tree.edges))


def test_columns_can_be_named():
    edges = "cost,here,there\n" + "".join(f"7,{a},{b}\n" for a, b in EDGES)
    assert from_text(edges, ",columns=Here,3").edges.tolist() == EDGES
    places = "tag east north\n" + POSITIONS
    assert from_text(places, ",radius=1.5,columns=tag,east,north").edges.tolist() == EDGES


def test_graphs_from_workbooks_and_matlab():
    nx.to_pandas_edgelist(GRAPH).to_excel("g.xlsx", index=False)
    savemat("g.mat", {"A": csr_array(MATRIX.astype(float))})
    assert built("g.xlsx").edges.tolist() == built("g.mat").edges.tolist() == EDGES


def test_labels_are_kept_in_natural_order():
    assert from_text("n10 n2\nn2 n1\n").labels == ("n1", "n2", "n10")


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (PLAIN + "7 8\n", "", r"2 components are \{0, 1, 2, 3, 4\}, \{7, 8\}.*allow_disconnected"),
        ("links,rechts\n" + NAMED, "", "If line 1 is a header, set header=1"),
        (PLAIN + "3\n", "", "Line 6 .* is not two nodes"),
        (NAMED + "ATTIC,den\n", "", "'ATTIC' and 'attic' differ only"),
        (POSITIONS, "", "looks like positions.*radius="),
        (POSITIONS, ",radius=1", "Raise radius to 1.5"),
        (POSITIONS + "5 9 9\n", ",radius=2", "'5' has several positions"),
        (POSITIONS.replace("3 1.5\n", "far 1.5\n"), ",radius=2", "line 4, holds 'far'"),
        ("id,lat,lon\n1,152.1,4.3\n2,52.2,4.4\n", ",radius=9", "not on the globe"),
        ("0 1 0 1 1\n1 0 1 0 0\n", "", "not a square matrix"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml></graphml>', "", "entities"),
        ("<graphml><graph>", "", "cannot be read as GraphML"),
        (",a,b,c\na,0,1,0\nb,1,0,far\nc,0,1,0\n", "", "Line 3 of the matrix holds 'far'"),
        ("one,two,three\n5,1,2\n5,2,3\n5,3,4\n6,4,1\n", "", "columns=2,3"),
        ("1 2 3\n2 1 4\n3 1 4\n4 2 3\n", "", "neighbours or weights"),
        ("east,north,up\n0,0,2\n3,0,2\n", ",radius=4", "columns="),
        ("\n".join(nx.generate_gexf(GRAPH)), "", "GEXF"),
        ("\n".join(nx.generate_graphml(GRAPH)), ",radius=1", "attributes x and y"),
        ("# nothing\n", "", "no links"),
    ],
)
def test_refusal_names_the_cause(content, options, cause):
    with pytest.raises(InputError, match=cause):
        from_text(content, options)


@pytest.mark.slow
def test_a_disconnected_graph_runs_when_allowed(cli):
    Path("g.txt").write_text(PLAIN + "7 8\n")
    done = cli(
        "run -s drls --runs 2 --format json --topology file:path=g.txt,allow_disconnected=true"
    )
    assert done.json["topology"] == {"nodes": 7, "edges": 6}
    assert done.rows["drls"]["smrd"] < 0.015


def test_the_intel_lab_layout(public_data):
    spec = {"name": "file", "path": public_data / "mote_locs.txt"}
    network = built({**spec, "radius": 6.2})
    assert (network.nodes, len(network.edges), network.labels[0]) == (54, 101, "1")
    with pytest.raises(InputError, match="disconnected"):
        built({**spec, "radius": 5.5})
    with pytest.raises(InputError, match="radius="):
        built(spec)


class Listed(dbench.Topology):
    pairs: tuple[int, ...] = dbench.Param((0, 1))

    def build(self, nodes, rng):
        return dbench.Network("cab", self.pairs, [(0, 0), (1, 0), (2, 2)])


def test_a_topology_may_build_a_network_whose_edges_are_then_checked():
    found, _ = build_network(Listed(pairs=(2, 1, 0, 0, 1, 0, 1, 2)), 3, 0)
    assert (found.labels, found.edges.tolist()) == (("c", "a", "b"), [[0, 1], [1, 2]])
    assert found.degree.tolist() == [1, 2, 1]
    with pytest.raises(InputError, match=r"2 components are \{c, a\}, \{b\}"):
        build_network(Listed(), 3, 0)
    for pairs in ((0, 3), (-1, 0)):
        with pytest.raises(dbench.PluginError, match="does not exist; the nodes are 0 to 2"):
            build_network(Listed(pairs=pairs), 3, 0)
    with pytest.raises(dbench.PluginError, match="3 nodes when asked for 4"):
        build_network(Listed(), 4, 0)


@pytest.mark.parametrize("seed", range(8))
def test_components_are_those_of_networkx(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(200, 30 * seed, seed)
    nx.add_path(graph, (200 + rng.permutation(500)).tolist())
    lowest = {node: min(part) for part in nx.connected_components(graph) for node in part}
    found = dbench.Network(range(700), list(graph.edges)).components()
    assert found.tolist() == [lowest[node] for node in range(700)]
