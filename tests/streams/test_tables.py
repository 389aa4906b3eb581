"""Users' tables: each saved form reads as the clean one does, or is refused for a named cause."""

import gzip
import pickle
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from dbench import InputError, Network
from dbench_files import errors
from support import drawn, stream_named

_rng = np.random.default_rng(0)
ROWS = 600  # beyond the rows that the layout is judged by
FRAME = pd.DataFrame(_rng.normal([20, 1500, 0], [9, 400, 1], (ROWS, 3)), columns=["T °C", "p", "w"])
FRAME = FRAME.assign(y=FRAME @ [0.1, 0.002, -1] + _rng.normal(size=ROWS)).round(4)
SOLUTION = np.linalg.lstsq(FRAME.iloc[:, :3], FRAME.y)[0]
CLEAN = FRAME.to_csv(index=False)
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = FRAME.to_csv(index=False, sep=";", decimal=",")


def read(content, name="data.csv", nodes=2, graph=None, **params):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    stream = stream_named("table", path=name, **{"normalize": "none", **params})
    return drawn(stream, nodes, graph=graph)


def assert_is_the_frame(found):
    info, _, _, truth = found
    assert (info.rows, info.dim) == (ROWS, 3)
    np.testing.assert_allclose(truth[0, :, 0], SOLUTION, rtol=1e-10)


def with_cell(line, text, table=CLEAN):
    lines = table.split("\n")
    lines[line - 1] = ",".join([text, *lines[line - 1].split(",")[1:]])
    return "\n".join(lines)


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows code page": GERMAN.encode("cp1252"),
    "semicolons and decimal commas": GERMAN,
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "sep line": "sep=;\n" + GERMAN,
    "thousands": FRAME.assign(p=FRAME.p.map("{:,}".format)).to_csv(index=False),
    "german thousands": re.sub(r";(\d)(\d{3},)", r";\1.\2", GERMAN),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "aligned with spaces": FRAME.rename(columns={"T °C": "T"}).to_string(index=False),
    "title": "Readings from the roof, March 2024\n\n" + CLEAN,
    "padded title": "Readings,,,\n,,,\n" + CLEAN,
    "settings above": "rate,100\nsite,roof\n" + CLEAN,
    "units row": f"{HEADER}\n(°C),(hPa),(m/s),(-)\n{BODY}",
    "commented header": f"# from the logger\n# {CLEAN}",
    "no header": BODY,
    "title and no header": "Readings\n" + BODY,
    "numbered header": "0,1,2,3\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n\n", 7) + ",,,\n\n",
    "comment among the rows": with_cell(
        550, "# restarted\n" + CLEAN.split("\n")[549].split(",")[0]
    ),
    "empty trailing columns": CLEAN.replace("\n", ",,\n"),
    "stray spaces": CLEAN.replace(",", " , "),
    "pandas index": FRAME.to_csv(),
    "pandas index saved twice": FRAME.rename_axis("Unnamed: 0").to_csv(),
    "pandas index and no header": FRAME.to_csv(header=False),
    "row names from R": FRAME.to_csv(index_label=False),
    "text column": FRAME.assign(note="all, fine").to_csv(index=False),
    "dates as numbers": FRAME.assign(Date=45000 + FRAME.index // 24).to_csv(index=False),
    "totals and a footnote": CLEAN + "Total,1,2,3\nExported by the logger\n",
    "summary rows": FRAME.set_axis(FRAME.index.map("r{}".format)).to_csv()
    + FRAME.describe().to_csv(header=False),
    "# over the row numbers": "#" + FRAME.to_csv(),
    "ids and a clock that restarts": FRAME.assign(
        time_s=FRAME.index % 50, mote_id=FRAME.index // 50
    ).to_csv(),
    "two files joined": "\n".join([*CLEAN.split("\n")[:520], HEADER, *CLEAN.split("\n")[520:]]),
}


@pytest.mark.parametrize("form", SAME)
def test_saved_form_reads_as_the_clean_file(form):
    assert_is_the_frame(read(SAME[form]))


X, Y = FRAME.iloc[:, :3].to_numpy(), FRAME.y.to_numpy()
WRITERS = {
    "a.xlsx": lambda name: FRAME.to_excel(name, startrow=2, startcol=1),
    "notices.xlsx": lambda name: (
        FRAME.assign(gap=None, gain=pd.Series([1.5])).rename(columns={"gap": ""}).to_excel(name)
    ),
    "a.parquet": lambda name: FRAME.set_axis(np.arange(ROWS) ** 2).to_parquet(name),
    "a.mat": lambda name: savemat(name, {"y": Y, "X": X, "truth": SOLUTION, "note": "hi"}),
    "transposed.mat": lambda name: savemat(name, {"data": FRAME.to_numpy().T}),
    "a.npz": lambda name: np.savez_compressed(name, X=X, y=Y),
    "a.npy": lambda name: np.save(name, FRAME.to_numpy()),
    "numpy.txt": lambda name: np.savetxt(name, FRAME.to_numpy(), header="a b c y"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_formats_read_as_the_csv(name):
    WRITERS[name](name)
    assert_is_the_frame(read(None, name))


def test_columns_are_chosen_in_any_case_or_by_number():
    shuffled = (
        FRAME[["y", "w", "p", "T °C"]].assign(other=_rng.normal(size=ROWS)).to_csv(index=False)
    )
    found = read(shuffled.encode("cp1252"), response="Y", features="t °c, P,2")
    assert_is_the_frame(found)
    assert "Ignored (not chosen): other" in found[0].notes[0]
    russian = GERMAN.replace("y", "Температура воздуха", 1).encode("cp1251")
    assert_is_the_frame(read(russian, response="Температура воздуха"))


def test_it_says_what_it_read():
    table = with_cell(3, "-200", with_cell(9, "n/a", FRAME.assign(note="x").to_csv(index=False)))
    info = read(table, missing=-200)[0]
    assert info.rows == ROWS - 2
    for part in (
        "Response: y (the last",
        "Features: T °C, p, w",
        "(text): note",
        "Dropped 2 of 600",
    ):
        assert part in info.notes[0]
    assert "set missing=-200" in read(table)[0].notes[0]


REFUSED = {
    "stray word early": (with_cell(5, "oops"), {}, "'T °C', line 5, holds 'oops'"),
    "stray word late": (with_cell(590, "oops"), {}, "'T °C', line 590, holds 'oops'"),
    "stray word first": (with_cell(2, "oops"), {}, "line 2, holds 'oops'"),
    "stray word, no header": (with_cell(1, "oops", BODY), {}, "Line 1 mixes .* header=1"),
    "mostly one word": (FRAME.assign(w=[1] + ["off"] * 599).to_csv(), {}, "holds 'off'"),
    "units in cells": (FRAME.assign(w=FRAME.w.map("{} kg".format)).to_csv(), {}, "kg'"),
    "one decimal comma": (with_cell(590, '"1,5"'), {}, "line 590, holds '1,5'"),
    "infinity": (with_cell(590, "inf"), {}, "line 590, is infinite"),
    "overflow": (with_cell(7, "1e200"), {}, "too large"),
    "long row": (with_cell(590, "1,2"), {}, "Line 590 has 5 fields under 4 names"),
    "quote that swallows rows": (with_cell(590, '1,"1.5'), {}, "Line 590 has a quotation"),
    "unclosed quote": (with_cell(590, '"1.5'), {}, "Line 590"),
    "commas as separators": (GERMAN.replace(";", ","), {}, "decimal commas were turned"),
    "thousands or decimals": ("a;y\n1,234;5\n2,500;7\n3,125;2\n", {}, "decimal=point or"),
    "two headers": (f"a,b,c,d\n{CLEAN}", {}, "lines 1, 2 could be the header"),
    "constant": (FRAME.assign(w=3).to_csv(), {"normalize": "zscore"}, "Constant.*: w"),
    "collinear": (FRAME.assign(w=FRAME.p * 2).to_csv(), {}, "collinear.*: p, w"),
    "too few rows": (FRAME[:3].to_csv(index=False), {}, "3 usable rows are too few for 3"),
    "unknown column": (CLEAN, {"response": "yy"}, "no column 'yy'. Did you mean 'y'"),
    "same name twice": ("a,a,y\n1,2,3\n4,6,5\n", {"features": "a"}, "1 and 2"),
    "response as feature": (CLEAN, {"response": "y", "features": "p,y"}, "only one of"),
    "header only": (HEADER, {}, "no rows"),
    "empty": ("", {}, "is empty"),
    "pickle": (pickle.dumps(FRAME), {}, "is a pickle"),
    "compressed and cut short": (gzip.compress(CLEAN.encode())[:900], {}, "as gzip"),
    "binary": (bytes(range(256)) * 4, {}, "not text"),
    "bad byte in utf-8": ("é ü ö ".encode() + b"\xff\n" + CLEAN.encode(), {}, "line 1 is not"),
    "broken parquet": (b"PAR1 and no more", {}, "cannot be read as Parquet"),
    "broken workbook": (b"PK\x03\x04 and no more", {}, "damaged or cut short"),
    "random and sorted": (CLEAN, {"deal": "random", "sort_by": "p"}, "goes with deal=sorted"),
    "sorted by nothing": (CLEAN, {"deal": "sorted"}, "sort_by"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_refusal_names_the_file_and_the_cause(fault):
    content, params, cause = REFUSED[fault]
    with pytest.raises(InputError, match=f"^data.csv.*({cause})"):
        read(content, **params)


def test_the_option_that_a_refusal_names_settles_it():
    assert_is_the_frame(read(f"a,b,c,d\n{CLEAN}", header="2", response="y"))
    assert read(with_cell(590, "oops"), missing="oops")[0].rows == ROWS - 1
    assert read(with_cell(590, "inf"), missing="inf")[0].rows == ROWS - 1
    doubtful = REFUSED["thousands or decimals"][0]
    assert read(doubtful, nodes=1, decimal="comma")[1].max() == 3.125
    assert read(doubtful, nodes=1, decimal="point")[1].max() == 3125
    with pd.ExcelWriter("two.xlsx") as book:
        FRAME[:9].to_excel(book, sheet_name="old")
        FRAME.to_excel(book, sheet_name="New")
    with pytest.raises(InputError, match="sheet="):
        read(None, "two.xlsx")
    assert_is_the_frame(read(None, "two.xlsx", sheet="new"))


def test_pickled_objects_in_an_archive_are_never_loaded():
    class Tripwire:
        def __reduce__(self):
            return Path.touch, (Path("unpickled"),)

    np.savez("a.npz", X=np.array([Tripwire()], dtype=object))
    with pytest.raises(InputError, match="pickled"):
        read(None, "a.npz")
    assert not Path("unpickled").exists()


def test_sizes_are_checked_before_reading(monkeypatch):
    with Path("huge.csv").open("wb") as file:
        file.truncate(3 * 10**9)
    with pytest.raises(InputError, match=r"3\.0 GB, and the limit is 2 GB"):
        read(None, "huge.csv")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save("far.xlsx")
    with pytest.raises(InputError, match="17179869184 cells"):
        read(None, "far.xlsx")
    np.savez_compressed("packed.npz", X=np.zeros(10**6))
    monkeypatch.setattr(errors, "MAX_FILE_BYTES", 10**6)
    with pytest.raises(InputError, match="limit"):
        read(None, "packed.npz")


def test_scaling_and_intercept():
    _, h, x, truth = read(CLEAN, normalize="zscore", intercept=True, nodes=1)
    np.testing.assert_allclose(h[:, :, 0, 0].mean(axis=0), [0, 0, 0, 1], atol=1e-12)
    np.testing.assert_allclose([*h[:, :3, 0, 0].std(axis=0), x.std()], 1)
    np.testing.assert_allclose(
        truth[0, :, 0], np.linalg.lstsq(h[:, :, 0, 0], x[:, 0, 0])[0], atol=1e-12
    )
    _, h, _, _ = read(CLEAN, normalize="minmax", nodes=1)
    assert (h.min(), h.max()) == (0, 1)


def test_batch_solution_is_accurate_when_features_are_nearly_collinear():
    close = FRAME.assign(w=FRAME.p + 0.01 * FRAME.w)
    truth = read(close.to_csv(index=False))[-1][0, :, 0]
    np.testing.assert_allclose(truth, np.linalg.lstsq(close.iloc[:, :3], close.y)[0], rtol=1e-9)


def test_ways_of_dealing():
    x = read(CLEAN, nodes=3, deal="blocks", shuffle=False)[2]
    np.testing.assert_array_equal(x[:, :, 1].T.ravel(), FRAME.y)
    pressure = read(CLEAN, nodes=3, sort_by="p")[1][:, 1]
    assert pressure[:, 0].max() < pressure[:, 1].min() < pressure[:, 1].max() < pressure[:, 2].min()
    x = read(CLEAN, nodes=3)[2]
    np.testing.assert_array_equal(np.sort(x[..., 0], axis=None), np.sort(FRAME.y))
    assert set(x[:, 0, 0]) != set(x[:, 0, 1])


def test_a_node_column_is_matched_to_the_graphs_labels():
    table = FRAME.assign(Node=["hall", "Attic", "07"] * 199 + ["hall"] * 3).to_csv(index=False)
    graph = Network(["7", "attic", "hall"], [], named=True)
    info, _, x, _ = read(table, graph=graph, shuffle=False)
    assert (info.rows, info.slots) == (ROWS, 199)
    assert x[0, :, 0].tolist() == FRAME.y[[2, 1, 0]].tolist()
    for labels, cause in [
        (["7", "attic"], "not in the graph: hall"),
        ([*graph.labels, "x"], "rows: x"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(table, graph=Network(labels, [], named=True))
    with pytest.raises(InputError, match="'hall' and 'HALL' differ only"):
        read(table.replace(",07\n", ",HALL\n"))


@pytest.mark.parametrize("kind", [object, str])
def test_node_labels_in_a_matlab_file(kind):
    savemat("a.mat", {"X": X, "y": Y, "node": np.array(["N", "Max", "c"] * 200, dtype=kind)})
    x = read(None, "a.mat", nodes=3, shuffle=False)[2]
    assert x[0, :, 0].tolist() == Y[[0, 2, 1]].tolist()


def test_a_node_called_max_is_no_summary_row():
    table = FRAME.set_axis(pd.Index(["Max", "N"] * 300, name="node")).to_csv()
    assert_is_the_frame(read(table))


@pytest.mark.slow
def test_identical_runs_claim_no_interval(cli):
    Path("data.csv").write_text(CLEAN, encoding="utf-8")
    done = cli("run -s drls --runs 3 --format json --dataset table:path=data.csv,shuffle=false")
    assert "Every run is the same" in done.err
    assert done.rows["drls"]["smrd_low"] is None
    assert cli("run -s drls --runs 3 --format json --dataset data.csv").rows["drls"]["smrd_low"] > 0


AIR = {"response": "CO(GT)", "features": "PT08.S1(CO),PT08.S2(NMHC),T,RH", "missing": "-200"}


@pytest.mark.parametrize(
    ("name", "params", "rows", "dim", "says"),
    [
        ("CASP.csv", {"response": "RMSD"}, 45_730, 9, "Features: F1,"),
        ("casp-300-hash-header.csv", {"response": "RMSD"}, 300, 9, "Features: F1,"),
        ("casp-300-no-header.csv", {}, 300, 9, "no header"),
        ("AirQualityUCI.csv", {}, 9357, 12, "Ignored (text): Date, Time"),
        ("AirQualityUCI.csv", AIR, 7344, 4, "Dropped 2,013 of 9,357"),
        ("airfoil_self_noise.dat", {}, 1503, 5, "Response: TARGET"),
    ],
)
def test_public_files(public_data, name, params, rows, dim, says):
    info = read(None, public_data / name, **params)[0]
    assert (info.rows, info.dim) == (rows, dim)
    assert says in info.notes[0]


def test_the_mangled_public_file_is_refused(public_data):
    with pytest.raises(InputError, match=r"15 fields under 10 names.*decimal commas"):
        read(None, public_data / "air-quality-mangled.csv")


def test_protein_is_prepared_as_in_the_paper(public_data):
    info, _, _, truth = drawn(stream_named("protein", path=public_data / "CASP.csv"), 15, slots=1)
    expected = [
        1.04251,
        0.34206,
        0.18538,
        -0.98025,
        -0.37552,
        -0.27355,
        -0.04518,
        0.13713,
        -0.10769,
    ]
    np.testing.assert_allclose(truth[0, :, 0], expected, atol=5e-6)
    assert (info.rows, info.slots) == (45_730, 3048)
    assert "not the 45,730 rows" not in info.notes[0]
