"""Frames, arrays and graphs from Python give the figures of their files, and are kept."""

import shutil
import subprocess
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import dbench
from support import DBENCH, SIX_NODES, run

READINGS, LINKS = SIX_NODES / "readings.csv", SIX_NODES / "links.edgelist"
QUICK = {"strategies": ["drls", "dlms:step_size=0.1"], "runs": 2, "slots": 20}


def figures(result):
    return result.leaderboard[["smrd", "multiplications", "scalars_sent"]].to_numpy().tolist()


@pytest.fixture
def frame():
    return pd.read_csv(READINGS)


@pytest.fixture
def graph():
    return nx.read_edgelist(LINKS, nodetype=int)


def close_to(result):
    return [pytest.approx(row, rel=1e-9) for row in figures(result)]


GRAPHS = {
    "graph": lambda graph: graph,
    "directed": lambda graph: graph.to_directed(),
    "multigraph": nx.MultiGraph,
    "dense": lambda graph: nx.to_numpy_array(graph, range(6)),
    "booleans": lambda graph: nx.to_numpy_array(graph, range(6)) > 0,
    "lists": lambda graph: nx.to_numpy_array(graph, range(6)).tolist(),
    "sparse": lambda graph: nx.to_scipy_sparse_array(graph, range(6), format="lil"),
    "labelled": nx.to_pandas_adjacency,
    "edges": nx.to_pandas_edgelist,
    "with options": lambda graph: {"name": "file", "data": graph, "allow_disconnected": True},
}


@pytest.mark.parametrize("form", GRAPHS)
def test_a_graph_in_any_form_gives_the_figures_of_its_file(graph, form):
    assert figures(run(topology=GRAPHS[form](graph), **QUICK)) == figures(
        run(topology=LINKS, **QUICK)
    )


def test_a_graph_keeps_its_labels_and_positions_and_loses_its_links_of_no_weight():
    graph = nx.grid_2d_graph(2, 2)
    nx.set_node_attributes(graph, {node: np.array(node) * 2.0 for node in graph}, "pos")
    graph.edges[(0, 0), (0, 1)]["weight"] = np.float64(0)
    stored = run(topology=graph, **QUICK).manifest["graph"]
    assert stored["labels"] == ["(0, 0)", "(0, 1)", "(1, 0)", "(1, 1)"]
    assert stored["positions"] == [[0, 0], [0, 2], [2, 0], [2, 2]]
    assert stored["edges"] == [[0, 2], [1, 3], [2, 3]]


FRAMES = {
    "frame": lambda frame: frame,
    "filtered index": lambda frame: frame.set_axis(frame.index * 3 + 7),
    "objects": lambda frame: frame.astype(object),
    "text among numbers": lambda f: f.assign(h1=[str(f.h1[0]), *f.h1[1:]]),
    "nullable": lambda frame: frame.convert_dtypes(),
    "categories": lambda frame: frame.astype({"node": "category"}),
    "pair": lambda frame: (frame.iloc[:, :-1], frame.iloc[:, -1]),
    "pair, by position": lambda f: (f.iloc[:, :-1], f.iloc[:, -1].set_axis(f.index[::-1])),
    "with options": lambda frame: {"name": "table", "data": frame, "node": "node"},
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_in_any_form_gives_the_figures_of_its_file(frame, graph, form):
    given = FRAMES[form](before := frame.copy())
    expected = run(dataset=READINGS, topology=LINKS, **QUICK)
    assert figures(run(dataset=given, topology=graph, **QUICK)) == close_to(expected)
    pd.testing.assert_frame_equal(before, frame)


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, scipy.sparse.csr_array])
def test_arrays_give_the_coefficients_that_made_them(form):
    x = np.random.default_rng(0).normal(size=(900, 3)) * [1, 10, 0.1]
    result = run(dataset=(form(x), x @ [2, -3, 5] + 7), strategies="centralized", runs=1, nodes=3)
    found = result.estimates.groupby("feature")["coefficient"].mean()
    assert found.to_dict() == pytest.approx({"x1": 2, "x2": -3, "x3": 5}, rel=1e-3)


@pytest.mark.parametrize("index", ["dates", "periods", "backwards"])
def test_a_series_may_have_its_time_as_the_index(index):
    times = pd.date_range("2024-01-01", periods=80, freq="h")
    wide = pd.DataFrame(np.random.default_rng(1).normal(size=(80, 3)).cumsum(0), times, [*"abc"])
    wide.rename_axis("time").to_csv("wide.csv")
    given = {"dates": wide, "periods": wide.to_period(), "backwards": wide[::-1]}[index]
    expected = run(dataset="series:path=wide.csv", topology="ring", **QUICK)
    found = run(dataset={"name": "series", "data": given}, topology="ring", **QUICK)
    assert figures(found) == close_to(expected)


@pytest.mark.slow
@pytest.mark.parametrize("study", ["run", "sweep", "tune"])
def test_a_stored_result_repeats_in_another_process_and_place(frame, graph, study):
    more = {"sweep": {"vary": {"rho": [0.01, 0.1]}}, "tune": {"trials": 2, "write": "to/best.toml"}}
    found = getattr(dbench, study)(dataset=frame, topology=graph, **QUICK, **more.get(study, {}))
    result = getattr(found, "result", found)
    assert "/dbench-" not in (result.directory / "manifest.json").read_text()
    shutil.move(result.directory, "moved")
    command = [*DBENCH, "sweep" if study == "sweep" else "run", "--format=csv", "--no-cache"]
    for source in ["moved", "to/best.toml"] if study == "tune" else ["moved"]:
        again = subprocess.run([*command, source], capture_output=True, text=True)
        assert again.stdout == Path("moved/leaderboard.csv").read_text(), again.stderr
    shutil.rmtree("moved")  # the repeat has copies of its own
    repeat = min(Path("results").iterdir())
    assert figures((dbench.sweep if study == "sweep" else dbench.run)(repeat)) == figures(result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dataset": (np.ones((9, 2)), np.ones(8))}, r"X has 9 rows, and y has shape \(8,\)"),
        ({"dataset": (np.ones((9, 2)) * 1j, np.ones(9))}, "complex"),
        ({"dataset": pd.DataFrame([[1, 2]], columns=["a", "a"])}, "two columns called 'a'"),
        ({"dataset": pd.DataFrame({"a": [1.0, 2], "b": [3.0, 5]})}, "^dataset: "),
        ({"dataset": {"name": "table", "data": np.eye(3), "path": "a.csv"}}, "not both"),
        ({"dataset": f"gone/dataset-{'0' * 16}.parquet"}, r"dataset-0+\.parquet does not exist"),
        ({"dataset": 3}, "give a SPEC, a DataFrame"),
        ({"topology": np.ones((3, 2))}, "square adjacency matrix"),
        ({"topology": nx.Graph([(1, "1")])}, "same name"),
        ({"topology": nx.Graph([(1, 2), (3, 4)])}, "disconnected"),
    ],
)
def test_a_refusal_names_the_cause(options, cause):
    with pytest.raises(dbench.InputError, match=cause):
        run(**options, **QUICK)


@pytest.mark.parametrize("kind", [bool, "boolean", object])
def test_true_and_false_are_one_and_zero_and_a_notebook_shows_what_was_read(kind):
    x, wet = np.random.default_rng(0).normal(size=300), np.arange(300) % 3 == 0
    frame = pd.DataFrame({"x": x, "wet": pd.Series(wet, dtype=kind), "y": 2 * x - 15 * wet})
    tuning = dbench.tune(strategies="isolated", dataset=frame, runs=1, trials=2, out=None)
    assert tuning.result.estimates["true_coefficient"][:2].tolist() == pytest.approx([2, -15])
    assert "an error of 1 is" in tuning._repr_html_() and "gamma=" in tuning._repr_html_()


def test_a_pair_whose_indexes_disagree_is_warned_of(frame, caplog):
    x, y = frame.iloc[:, :-1], frame.iloc[:, -1]
    for response, is_warned in ((y, False), (y.to_numpy(), False), (y.sort_values(), True)):
        run(dataset=(x, response), **QUICK)
        assert ("paired by position" in caplog.text) == is_warned
