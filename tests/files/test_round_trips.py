"""Random tables and graphs come back from each format, and damaged files never crash a reader."""

import random
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbench_files
from dbench import InputError
from readings import CASES, data_in, graph_in, rows_in
from writers import GRAPHS, TABLES

SEEDS = st.integers(0, 2**30)


def random_rows(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(12, 40), rng.integers(3, 7)
    rows = (rng.normal(size=shape) * 10.0 ** rng.integers(-3, 4, shape[1])).round(7)
    return np.where(rng.random(shape) < 0.15, 0, rows)


def random_graph(seed):
    nodes = 4 + seed % 12
    graph = nx.gnp_random_graph(nodes, seed % 7 / 8, seed)
    graph.add_edges_from(nx.random_labeled_tree(nodes, seed=seed).edges)
    return graph


@pytest.mark.parametrize("name", TABLES)
@settings(max_examples=6)
@given(SEEDS)
def test_a_table_comes_back(name, seed):
    TABLES[name](name, rows := random_rows(seed))
    np.testing.assert_array_equal(rows_in(name), rows)
    assert not dbench_files.holds_graph(Path(name), dbench_files.ReadOptions())


@pytest.mark.parametrize("name", GRAPHS)
@settings(max_examples=8)
@given(SEEDS)
def test_a_graph_comes_back(name, seed):
    GRAPHS[name](name, graph := random_graph(seed))
    network, (_, warnings) = graph_in(name)
    assert network.edges.tolist() == sorted(map(sorted, graph.edges))
    assert (network.nodes, warnings) == (len(graph), ())
    assert dbench_files.holds_graph(Path(name), dbench_files.ReadOptions())


STRAY = [
    *"{}[]\"',:;%#*@<>-. \n\t\\0179é²",
    "",
    "-1",
    "1e999",
    "nan",
    "9" * 30,
    "null",
    "\n\n",
    "[]",
]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        parts = re.split(rng.choice([r"(\n)", r"(\W)"]), text)
        here, there = rng.randrange(len(parts)), rng.randrange(len(parts))
        parts[here] = rng.choice([rng.choice(STRAY), rng.choice(STRAY), parts[there], ""])
        text = "".join(parts[: here + 1] if rng.random() < 0.1 else parts)
    return text


def fuzz(name, original, read, trials=60):
    rng, outcomes = random.Random(name), set()
    for _ in range(trials):
        Path(name).write_text(text := damaged(original, rng), encoding="utf-8")
        try:
            read(name)
            outcomes.add("read")
        except InputError as error:
            assert str(error).startswith((name, "The graph is disconnected")), text
            outcomes.add("refused")
        except Exception as error:
            pytest.fail(f"{error!r} on:\n{text}")
    assert outcomes == {"read", "refused"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["t.csv", "dense.arff", "sparse-arff.txt", "libsvm", "octave.mat"])
def test_a_damaged_table_is_read_or_refused(name):
    TABLES[name](name, random_rows(1)[:9, :3])
    fuzz(name, Path(name).read_text("utf-8"), data_in)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["workspace", "struct-array", "cube"])
def test_damaged_variables_are_read_or_refused(name):
    fuzz(name, (CASES / "written" / f"octave-{name}.txt").read_text("utf-8"), data_in)


def test_a_damaged_series_is_read_or_refused():
    lines = [f"2024-03-{day + 1:02},{a},{b}" for day, (a, b) in enumerate(random_rows(1)[:12, :2])]
    fuzz("s.csv", "\n".join(["date,a,b", *lines]), lambda name: data_in(name, "", "series"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in GRAPHS if not name.endswith(("gz", "bz2", "npz", "mat", "parquet"))]
)
def test_a_damaged_graph_is_read_or_refused(name):
    GRAPHS[name](name, random_graph(13))
    text = re.sub(r"(?m)^#(?! name| type| rows| columns).*", "#", Path(name).read_text("utf-8"))
    fuzz(name, text.replace("#\n#\n", "#\n# GMT Sun Dec 20\n", 1), graph_in)


@pytest.mark.parametrize("name", ["stations_lat_lon.csv", "xyz.txt", "heights.graphml"])
def test_damaged_positions_are_read_or_refused(name):
    fuzz(name, (CASES / name).read_text("utf-8"), lambda name: graph_in(name, "radius=200"))
