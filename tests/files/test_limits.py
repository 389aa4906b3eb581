"""Only what is used is loaded, and a size is counted before the memory for it is taken."""

import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet
from scipy import io

from dbench import InputError
from dbench_files import errors, graph_rows, variables
from readings import advice_in, edges_in, graph_in, rows_in
from writers import frame_of, matlab_73, octave

ROWS = np.random.default_rng(0).normal(size=(40, 4))
PARTS = {"X": ROWS[:, :3], "y": ROWS[:, 3:]}
RING = nx.to_numpy_array(nx.cycle_graph(6))


@contextmanager
def within(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def compressed(path, arrays):
    io.savemat(path, arrays, do_compression=True)


@pytest.mark.slow
@pytest.mark.parametrize("save", [compressed, matlab_73])
@pytest.mark.parametrize("kind", ["struct", "cell"])
def test_a_large_struct_or_cell_array_stays_closed(save, kind):
    small, large = np.random.default_rng(0).random(30_000), np.zeros((2200, 2100))
    junk = {"a": small, "b": large} if kind == "struct" else np.array([small, large], dtype=object)
    save("small.mat", PARTS)
    rows_in("small.mat")  # so that the imports are not counted
    save("a.mat", {**PARTS, "junk": junk})
    save("g.mat", {"A": RING, "junk": junk})
    with within(20):
        assert_array_equal(rows_in("a.mat"), ROWS)
        assert_array_equal(rows_in("a.mat", "features=X,response=y"), ROWS)
        assert len(edges_in("g.mat")) == 6


@pytest.mark.parametrize("options", ["", "features=X,response=y", "features=s.X,response=s.y"])
def test_a_large_struct_is_opened_if_the_data_are_in_it(options, monkeypatch):
    monkeypatch.setattr(variables, "_BYTES_TO_SPARE", 0)
    compressed("a.mat", {"s": PARTS, "rate": 5, "other": {"z": np.zeros(9)}})
    assert_array_equal(rows_in("a.mat", options), ROWS)
    monkeypatch.setattr(errors, "MAX_FILE_BYTES", 1900)
    with pytest.raises(InputError, match=r"'s' holds .* once opened"):
        rows_in("a.mat", options)


def test_a_long_range_of_octave_is_not_filled_in():
    octave("a.txt", PARTS)
    rows_in("a.txt")
    with Path("a.txt").open("a") as file:
        file.write("# name: k\n# type: double_range\n# base, limit, increment\n1 200000000 1\n")
    with within(20):
        with pytest.raises(InputError, match="differ in their rows") as asked:
            rows_in("a.txt")
        assert_array_equal(rows_in("a.txt", advice_in(asked.value)), ROWS)


def test_one_odd_variable_of_version_73_hides_no_other():
    matlab_73("a.mat", PARTS)
    with h5py.File("a.mat", "a") as file:
        file["pages"] = np.full((2, 3, 4), 65, "u2")
        file["pages"].attrs["MATLAB_class"] = np.bytes_("char")
        file.create_group("torn").attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=3)
    assert_array_equal(rows_in("a.mat"), ROWS)
    with pytest.raises(InputError, match=r"'pages' is an object.*DataFrame"):
        rows_in("a.mat", "response=pages")


def test_a_column_of_lists_is_never_read(monkeypatch):
    table = pa.Table.from_pandas(frame_of(ROWS))
    lists = pa.FixedSizeListArray.from_arrays(np.zeros(40 * 25_000), 25_000)
    parquet.write_table(table.add_column(1, "image", lists), "a.parquet")
    sizes, read = [], parquet.ParquetFile.read

    def measured(*arguments):
        sizes.append((found := read(*arguments)).nbytes)
        return found

    monkeypatch.setattr(parquet.ParquetFile, "read", measured)
    assert_array_equal(rows_in("a.parquet"), ROWS)
    assert 0 < max(sizes) < 10_000


EDGE_LISTS = {
    "g.txt": lambda frame, name: frame.to_csv(name, sep=" ", index=False, header=False),
    "g.csv": lambda frame, name: frame.to_csv(name),
    "g.parquet": lambda frame, name: frame.to_parquet(name),
    "g.npy": lambda frame, name: np.save(name, frame.to_numpy()),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EDGE_LISTS)
def test_a_long_edge_list_is_counted_before_it_is_split_into_rows(name, monkeypatch):
    pairs = np.argwhere(~np.eye(460, dtype=bool))
    frame = pd.DataFrame(pairs, columns=["from", "to"]).assign(weight=1)
    EDGE_LISTS[name](frame, name)
    lengths, read = [], graph_rows.listing_in
    monkeypatch.setattr(
        graph_rows, "listing_in", lambda r, *a: lengths.append(len(r)) or read(r, *a)
    )
    monkeypatch.setattr(errors, "MAX_EDGES", 100_000)
    with pytest.raises(InputError, match=r"105,570 edges, and the limit is 100,000"):
        graph_in(name)
    assert max(lengths) < 5000


@pytest.mark.slow
def test_an_edge_counts_once_and_only_if_its_weight_is_not_zero(monkeypatch):
    pairs = np.argwhere(~np.eye(460, dtype=bool))
    frame = pd.DataFrame(pairs, columns=["from", "to"])
    frame.assign(weight=(pairs.min(axis=1) < 100).astype(int)).to_csv("g.csv")
    monkeypatch.setattr(errors, "MAX_EDGES", edges := 105_570 - 360 * 359 // 2)
    assert len(edges_in("g.csv")) == edges
