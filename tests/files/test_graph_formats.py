"""What each format of graph declares is honoured, and each refusal's advice leads to the graph."""

import json
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import dbench_files
from dbench import InputError
from dbench_files import errors, formats
from dbench_networks import GraphFile
from readings import CASES, G, advice_in, edges_in, graph_in
from support import write
from writers import matlab_73

GRAPH = nx.Graph(G)
MATRIX = nx.to_numpy_array(GRAPH, nodelist=range(6))
PLAIN = "".join(f"{a} {b}\n" for a, b in G)
LINE = np.column_stack([np.arange(6.0), np.zeros(6)])
PATH = [[i, i + 1] for i in range(5)]


def refusal(path, cause, options=""):
    with pytest.raises(InputError, match=cause) as refused:
        graph_in(path, options)
    return refused.value


def after_advice(path, cause, options="", choice=0):
    advice = advice_in(refusal(path, cause, options), choice)
    return edges_in(path, f"{advice},{options}")


@pytest.mark.parametrize(
    "save",
    [
        nx.write_edgelist,
        nx.write_weighted_edgelist,
        nx.write_gml,
        nx.write_graphml,
        nx.write_pajek,
        nx.write_multiline_adjlist,
        lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
        lambda graph, path: write(path, json.dumps(nx.node_link_data(graph, edges="links"))),
    ],
)
def test_a_weight_of_zero_is_no_link(save):
    graph = nx.complete_graph(6)
    nx.set_edge_attributes(graph, {e: 1e-5 * GRAPH.has_edge(*e) for e in graph.edges}, "weight")
    save(graph, "g")
    assert edges_in("g") == G
    assert len(edges_in("g", "weight=none")) == 15


def test_zeros_in_an_unknown_column_get_a_warning():
    rows = [f"{a},{b},{MATRIX[a, b]}" for a, b in nx.complete_graph(6).edges]
    network, (_, warnings) = graph_in(write("g.csv", "\n".join(["from,to,heard", *rows])))
    assert len(network.edges) == 15
    assert edges_in("g.csv", advice_in(warnings[0])) == G


def test_a_stored_zero_is_no_link_and_its_nodes_stay():
    entries = "".join(f"{a + 1} {b + 1} 1\n" for a, b in G) + "1 7 0\n"
    write("g.mtx", f"%MatrixMarket matrix coordinate real general\n7 7 8\n{entries}")
    network, _ = graph_in("g.mtx", "allow_disconnected=true")
    assert (network.labels, network.edges.tolist()) == (tuple("1234567"), G)


@pytest.mark.parametrize(
    "text",
    [
        "6 7\n" + PLAIN,
        "6\n" + PLAIN,
        "6\n7\n" + PLAIN,
        "6 6 7\n" + PLAIN,
        "6 7\n" + PLAIN.replace("\n", " 2.5\n"),
        "6\n" + pd.DataFrame(MATRIX).to_csv(index=False, header=False),
        pd.DataFrame(MATRIX, columns=range(9001, 9007)).to_csv(index=False),
        "p sp 6 7\n" + "".join(f"a {a + 1} {b + 1} 9\n" for a, b in G),
        "%MatrixMarket matrix coordinate pattern general\n% 6 6 7\n"
        + "".join(f"{a + 1} {b + 1}\n" for a, b in G),
        "p tw 6 7\n" + "".join(f"{a + 1} {b + 1}\n" for a, b in G),
        'Creator "me"\ngraph\n[\n'
        + "".join(f'node [ id {n} label "Zürich" ]\n' for n in range(6))
        + "".join(f"edge [ source {a} target {b} ]\n" for a, b in G + G)
        + "]",
        '*Vertices 6\r\n*Arcs :1 "a"\r\n1 2 1 c Blue\r\n*Edges\r\n'
        + "".join(f"{a + 1} {b + 1}\r\n" for a, b in G[1:])
        + "*Partition p\n*Vertices 6\n1\n",
    ],
)
def test_other_forms_of_the_same_graph(text):
    assert edges_in(write("g.txt", text)) == G


def test_an_edge_list_keeps_reading_under_another_formats_ending():
    for name in ("g.net", "g.col", "g.graph", "g.mat", "g.adjlist"):
        assert edges_in(write(name, PLAIN)) == G


@pytest.mark.parametrize(
    "graph",
    [
        GRAPH,
        nx.complete_graph(5),
        nx.circulant_graph(6, [1, 2]),
        nx.cycle_graph(5),
        nx.star_graph(4),
    ],
)
@pytest.mark.parametrize("both_ways", [True, False])
def test_lists_of_neighbours_in_plain_text_are_asked_about(graph, both_ways):
    write("g.txt", "\n".join(nx.generate_adjlist(graph.to_directed() if both_ways else graph)))
    assert after_advice("g.txt", "neighbours") == sorted(map(sorted, graph.edges))


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        ("".join(f"{90 + i} {a} {b} 0.5\n" for i, (a, b) in enumerate(G)), "", G),
        ("".join(f"{i} 0.5 0.5 {2 * i}.5\n" for i in range(6)), "radius=2", PATH),
        ("".join(f"0 0 {i}\n" for i in range(6)), "radius=1", PATH),
        ("east,north,up\n" + "".join(f"0.5,0,{i}\n" for i in range(6)), "radius=1", PATH),
        ("room,tag,lon,lat\n" + "".join(f"a,{i},0,{i}\n" for i in range(6)), "radius=112", PATH),
        ("".join(f"{i} {i}.5 0\n" for i in range(6)), "", PATH),
    ],
)
def test_advice_on_columns_leads_to_the_graph(text, options, edges):
    assert after_advice(write("g.txt", text), "columns=|radius=", options) == edges


def test_degrees_give_great_circle_km():
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform(55, 89, 250), rng.uniform(-180, 180, 250)
    north, east = np.radians(lat), np.radians(lon)
    across = np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    km = 2 * 6371.0088 * np.arcsin(np.sqrt(np.sin((north[:, None] - north) / 2) ** 2 + across))
    expected = np.argwhere(np.triu(km <= 1500, 1)).tolist()
    pd.DataFrame({"Longitude (°)": lon, "height": 5, "Lat": lat}).to_csv("g.csv", index_label="id")
    np.savetxt("g.txt", np.column_stack([lon, lat]))
    io.savemat("g.mat", {"lon": lon, "lat": lat})
    graph = nx.empty_graph(0)
    graph.add_nodes_from(
        (i, {"Latitude": lat[i].item(), "Longitude": lon[i].item()}) for i in range(250)
    )
    nx.write_gml(graph, "g.gml")
    for name in ("g.csv", "g.csv,columns=1,2,4", "g.txt,degrees=lon-lat", "g.mat", "g.gml"):
        assert edges_in(name, "radius=1500") == expected
    least = float(
        str(refusal("g.csv", "Raise radius", "radius=1")).split("radius to ")[1].split(",")[0]
    )
    graph_in("g.csv", f"radius={least}")
    refusal("g.csv", "disconnected", f"radius={0.98 * least}")


@pytest.mark.parametrize("save", [io.savemat, matlab_73])
def test_a_workspace_gives_its_square_matrix_and_coordinates(save):
    save("g.mat", {"n": 6.0, "W": MATRIX, "coords": LINE.T, "signal": np.ones((6, 40))})
    network, _ = graph_in("g.mat")
    assert network.edges.tolist() == G and (network.positions == LINE).all()
    assert edges_in("g.mat", "radius=1") == PATH
    save("g.mat", {"G": {"D": np.ones((6, 6)), "W": MATRIX, "coords": LINE}})
    assert after_advice("g.mat", r"G.D \(6×6\)") == G
    assert len(edges_in("g.mat", "variable=D")) == 15
    refusal("g.mat", "no matrix 'Q'", "variable=Q")


def test_a_sparse_matrix_of_version_73():
    matlab_73("g.mat", {"n": 6.0})
    stored = sparse.csc_array(MATRIX)
    with h5py.File("g.mat", "a") as file:
        group = file.create_group("A")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(6))
        group.update(
            data=stored.data, ir=stored.indices.astype("u8"), jc=stored.indptr.astype("u8")
        )
    assert edges_in("g.mat") == G


def test_an_array_with_a_column_for_each_link():
    np.save("g.npy", np.transpose(G))
    assert edges_in("g.npy") == G


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("g.npz", sparse.save_npz),
        ("g.mtx", io.mmwrite),
        ("g.mat", lambda p, a: io.savemat(p, {"A": a})),
    ],
)
def test_sparse_stays_sparse_up_to_the_node_limit(name, save):
    save(name, sparse.eye_array(errors.MAX_NODES, k=1, format="csc"))
    links = dbench_files.read_graph(Path(name), dbench_files.ReadOptions())
    assert (len(links.labels), len(links.pairs)) == (200_000, 199_999)
    save(name, sparse.coo_array((errors.MAX_NODES + 1,) * 2))
    refusal(name, "200,001 nodes, and the limit is 200,000")


@pytest.mark.parametrize("text", ["p edge 999999999 0\n", "*Vertices 999999999\n"])
def test_a_declared_size_is_checked_before_it_is_allocated(text):
    refusal(write("g.txt", text), "the limit is 200,000")


def test_graphml_with_a_prefix_and_defaults():
    write(
        "g.xml",
        """
        <g:graphml xmlns:g="http://graphml.graphdrawing.org/xmlns">
        <g:key id="a" for="node" attr.name="x" attr.type="double"/>
        <g:key id="b" for="all" attr.name="y" attr.type="double"><g:default>2</g:default></g:key>
        <g:key id="w" for="edge" attr.name="weight"><g:default>0</g:default></g:key>
        <g:graph edgedefault="undirected">
        <g:node id="p"><g:data key="a">0</g:data></g:node>
        <g:node id="q"><g:data key="a">1</g:data></g:node>
        <g:node id="r"><g:data key="a">1</g:data><g:data key="b">3</g:data></g:node>
        <g:edge source="p" target="q"/>
        <g:edge source="p" target="r"><g:data key="w">1</g:data></g:edge>
        <g:edge source="q" target="r"><g:data key="w">1</g:data></g:edge>
        </g:graph></g:graphml>
        """,
    )
    assert edges_in("g.xml") == [[0, 2], [1, 2]]
    assert edges_in("g.xml", "radius=1") == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<graphml><graph/><graph/></graphml>", "2 graphs"),
        ('<graphml><graph><node id="a"><graph/></node></graph></graphml>', "nested"),
        ('<graphml><graph><node id="a"/><node id="a"/></graph></graphml>', "Two nodes have the id"),
        ("graph {\n a -- b\n b -- c\n}", "DOT"),
        ("graph G\n{\n a -- b\n b -- c\n}", "DOT"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n2 3\n", "UCINET"),
        ("NAME: t\nNODE_COORD_SECTION\n1 2 3\n2 3 4\n", "TSPLIB"),
        ('{"rate": 5, "site": "roof"}', "JSON, but neither"),
        (
            '{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}',
            "'b', which is not",
        ),
        ('{"nodes": [\n1, 2\n', "cannot be read as JSON"),
        ("p edge 2 1\ne 1 3\n", "Line 2 has '3' for a node from 1 to 2"),
        ("p cnf 2 2\n1 2 0\n-1 2 0\n", "DIMACS"),
        ("*Vertices 2\n*Edges\n1 2\n*Vertices 3\n", r"2 \*Vertices lines"),
        ("%%MatrixMarket matrix coordinate pattern general\n4 4 3\n1 2\n", "declares 3 entries"),
        ("1 1:2\n2 1:3\n", "LIBSVM"),
    ],
)
def test_it_never_falls_back_to_an_edge_list(text, cause):
    refusal(write("g.txt", text), cause)


def test_a_dimacs_file_that_was_cut_short_gets_a_warning():
    _, (_, warnings) = graph_in(write("g.col", "p edge 3 3\ne 1 2\ne 2 3\n"))
    assert "declares 3 edges, but lists 2" in warnings[0]


def test_the_road_sensors_of_los_angeles(public_data):
    network, _ = graph_in(
        public_data / "graph_sensor_locations.csv", "radius=3,allow_disconnected=true"
    )
    parts = nx.number_connected_components(nx.Graph(network.edges.tolist()))
    assert (network.nodes, len(network.edges), parts + (network.degree == 0).sum()) == (
        207,
        1838,
        2,
    )


def test_names_of_degrees_are_found_above_units_and_in_comments():
    body = "".join(f"{i},{i},0.5\n" for i in range(6))
    for heading in ("id,lat,lon\n,-,-\n", "# id,lat,lon\n"):
        assert edges_in(write("g.csv", heading + body), "radius=112") == PATH
    refusal(write("g.csv", "id,lat,lon\n" + body.replace("0.5", "")), "lacks", "radius=112")


def test_the_multiline_form_with_tabs():
    found = edges_in(CASES.parent / "series" / "ring_tab.adjlist")
    assert found == sorted(map(sorted, nx.cycle_graph(8).edges))


def labelled_edges(path):
    network, _ = graph_in(path)
    return {frozenset(network.labels[end] for end in edge) for edge in network.edges}


@pytest.mark.parametrize("save", [nx.write_adjlist, nx.write_multiline_adjlist, nx.write_edgelist])
@pytest.mark.parametrize(
    ("label", "delimiter"),
    [
        *((label, mark) for label in ("{}", "s[{}]", "[{}]", "f({})") for mark in " \t,;"),
        *(("Room {}", mark) for mark in "\t,;|"),
        ("Town {}, TX", "\t"),
    ],
)
def test_labels_survive_any_delimiter(save, label, delimiter):
    graph = nx.relabel_nodes(GRAPH, label.format)
    save(graph, "g.txt", delimiter=delimiter)
    assert labelled_edges("g.txt") == set(map(frozenset, graph.edges))


@pytest.mark.parametrize("label", ["n{}", "s[{}]", "Room {}"])
@pytest.mark.parametrize("form", ["{0}\t{1}", "{0} -> {1}", "{0}: {2}", "{0}\t[{1}]"])
def test_neighbours_set_apart_from_their_node(label, form):
    graph = nx.relabel_nodes(GRAPH, label.format)
    write("g.adjlist", "\n".join(form.format(n, ",".join(graph[n]), [*graph[n]]) for n in graph))
    assert labelled_edges("g.adjlist") == set(map(frozenset, graph.edges))


def test_a_blank_before_neighbours_with_commas():
    graph = nx.relabel_nodes(GRAPH, "n{}".format)
    write("g.adjlist", "\n".join(f"{n} {','.join(graph[n])}" for n in graph))
    assert labelled_edges("g.adjlist") == set(map(frozenset, graph.edges))


def test_a_label_that_ends_in_another_stays_whole():
    write("g.adjlist", "West Virginia,Virginia,Ohio\nVirginia,Ohio\nOhio\n")
    assert set(graph_in("g.adjlist")[0].labels) == {"West Virginia", "Virginia", "Ohio"}


@pytest.mark.parametrize("wrap", [lambda items: items, lambda items: {"elements": items}])
def test_the_flat_list_of_cytoscape(wrap):
    nodes = [{"data": {"id": f"n{n}"}, "position": {"x": n, "y": 0}} for n in range(6)]
    edges = [{"data": {"id": f"e{a}{b}", "source": f"n{a}", "target": f"n{b}"}} for a, b in G]
    write("g.json", json.dumps(wrap(edges[:2] + nodes + edges[2:])))
    assert edges_in("g.json") == G and edges_in("g.json", "radius=1") == PATH


@pytest.mark.parametrize("names", [["0", "1"], ["left", "right"]])
def test_the_names_of_stored_columns_are_no_link(names):
    frame = pd.DataFrame([("a", "b"), ("b", "c")] if names[0] == "left" else [(5, 6), (6, 7)])
    frame.set_axis(names, axis=1).to_parquet("g.parquet")
    assert edges_in("g.parquet") == PATH[:2]


@pytest.mark.parametrize("nodes", [2, 3, 6])
def test_a_matrix_that_is_declared_one(nodes):
    matrix = nx.to_numpy_array(nx.path_graph(nodes))
    np.save("g.npy", np.triu(matrix) * 7)
    np.save("b.npy", matrix > 0)
    sparse.save_npz("g.npz", sparse.coo_array(matrix))
    for name in ("g.npy", "b.npy", "g.npz"):
        assert edges_in(name, "format=adjacency") == PATH[: nodes - 1]
    matrix[1, 0] = np.nan
    np.save("g.npy", matrix)
    refusal("g.npy", "NaN for the nodes 1 and 0", "format=adjacency")


def test_the_nodes_keep_the_order_of_a_file_that_lists_them():
    def order(path, **options):
        return list(GraphFile(path=path, **options).preview())

    sites = CASES.parent / "series" / "order_sites.csv"
    assert order(sites, radius=1.2) == ["530", "210", "940", "120"]
    graph = nx.Graph([("z", "10"), ("10", "9")])
    nx.write_graphml(graph, "g.graphml")
    nx.write_adjlist(graph, "g.adjlist")
    nx.to_pandas_adjacency(graph).to_csv("g.csv")
    write("g.json", json.dumps(nx.node_link_data(graph, edges="edges")))
    for name in ("g.graphml", "g.adjlist", "g.csv", "g.json"):
        assert order(name) == ["z", "10", "9"]
    assert order(write("g.txt", "n10 n9\nn9 n1\n")) == ["n1", "n9", "n10"]


def test_what_cannot_be_read_is_shown_the_way_through_python():
    refusal(write("g.dot", "graph {\n a -- b\n}"), "networkx graph as topology=")
    refusal(write("g.txt", PLAIN), "give one of .*graphml", "format=grafml")


def test_a_new_format_is_one_module_and_a_helper_does_no_harm(monkeypatch):
    Path("more").mkdir()
    write("more/helper.py", "WIDTH = 3\n")
    write(
        "more/dot.py",
        """
        import re
        from dbench_files.formats import Format
        from dbench_files.graph import graph_from_records

        def read(file):
            edges = [(a, b, {}) for a, b in re.findall("([a-z]) -- ([a-z])", file.text)]
            return graph_from_records("DOT", [], edges, False, file.options)

        DOT = Format("DOT", endings=(".dot",), name="dot", graph=read)
        """,
    )
    write(
        "more/lines.py",
        """
        from dbench_files.formats import Format
        from dbench_files.graph import graph_from_records

        def read(file):
            edges = [(line[7], line[17], {}) for line in file.text.splitlines()]
            return graph_from_records("lines", [], edges, False, file.options)

        LINES = Format("JSON Lines", lambda file: file.head[:1] == "{", (".jsonl",), graph=read)
        """,
    )
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(Path("more").resolve())])
    monkeypatch.setattr(formats, "_formats", formats._formats.__wrapped__)
    text = "graph {\n a -- b\n b -- c\n}"
    assert edges_in(write("g.dot", text)) == edges_in(write("g", text), "format=dot") == PATH[:2]
    # Its content looks like JSON too, so the ending decides.
    assert edges_in(write("g.jsonl", '{"u": "a", "v": "b"}\n{"u": "b", "v": "c"}')) == PATH[:2]
