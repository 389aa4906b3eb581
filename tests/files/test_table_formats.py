"""What each format of table declares is honoured, and each refusal's advice leads to the data."""

import gzip
import hashlib
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from dbench import InputError
from dbench_files import errors, opening
from readings import CASES, advice_in, data_in, named, rows_in
from support import write
from writers import TABLES, frame_of, matlab_73

ROWS = np.random.default_rng(0).normal(50, 5, (40, 4)).round(2)
X, Y, FRAME = ROWS[:, :3], ROWS[:, 3], frame_of(ROWS)
BODY = FRAME.to_csv(index=False, header=False)


def refusal(path, cause, options=""):
    with pytest.raises(InputError, match=cause) as refused:
        rows_in(path, options)
    return refused.value


def after_advice(path, cause, choice=0):
    return rows_in(path, advice_in(refusal(path, cause), choice))


DAYS = pd.date_range("2024-01-01", periods=40)
IDS = FRAME.set_axis([41, 57, 48, 52], axis=1)


@pytest.mark.parametrize(
    "text",
    [
        "773869,767541,767542,717447\n" + BODY,
        "7.73869e+05,767541.0,767542.0,717447.0\n" + BODY,
        "Speeds, in mph\n773869,767541,767542,717447\n" + BODY,
        "# 773869,767541,767542,717447\n" + BODY,
        IDS.to_csv(),
        IDS.set_axis(DAYS).to_csv(),
        IDS.set_axis(DAYS).to_csv(index_label="when"),
        IDS.to_csv(index_label="time"),
    ],
)
def test_a_header_of_ids_is_no_row(text):
    assert_array_equal(rows_in(write("a.csv", text)), ROWS)


def test_whole_numbers_in_doubt_are_asked_about_or_warned_of():
    assert_array_equal(after_advice(write("a.csv", "51,52,53,54\n" + BODY), "header=1"), ROWS)
    assert len(after_advice("a.csv", "header=none", 1)) == 41
    counts = (ROWS * 3).astype(int)
    write("a.csv", frame_of(counts).set_axis([9001, 9007, 9003, 9004], axis=1).to_csv(index=False))
    assert_array_equal(after_advice("a.csv", "name the columns"), counts)
    info = data_in(write("a.csv", "52,47,55,50\n" + BODY))[0]
    assert info.rows == 41 and "header=1" in info.warnings[0]
    for text in ("0,0,0,0\n" + BODY, frame_of(counts).to_csv(index=False, header=False)):
        info = data_in(write("a.csv", text))[0]
        assert (info.rows, info.warnings) == (text.count("\n"), ())


@pytest.mark.parametrize("rows", [40, 1200])
def test_short_rows_are_dropped_and_reported(rows):
    values = np.tile(ROWS, (rows // 40, 1))
    lines = frame_of(values).to_csv(index=False).splitlines()
    lines[7], lines[-9], lines[-1] = "51.2,4", "", "3"
    lines += ["Exported by the logger"]
    info = data_in(write("a.csv", "\n".join(lines)))[0]
    assert f"Dropped 2 short rows (lines 8, {rows + 1})" in info.notes[0]
    assert f"line {rows + 2} (footnote)" in info.notes[0]
    assert_array_equal(rows_in("a.csv"), np.delete(values, [6, rows - 9, rows - 1], axis=0))
    lines[-3] = "oops,1,2,3"
    refusal(write("a.csv", "\n".join(lines)), f"line {rows}, holds 'oops'")


@pytest.mark.parametrize("lengths", [[4, 3, 3], [4, 4, 3, 2, 1], [4, 2, 2, 2]])
@pytest.mark.parametrize("header", ["a,b,c,y\n", ""])
def test_a_file_of_mostly_short_rows_is_refused(lengths, header):
    lines = [",".join(map(str, row[: lengths[i % len(lengths)]])) for i, row in enumerate(ROWS)]
    refusal(write("a.csv", header + "\n".join(lines)), "Most rows|has 4 fields")


def test_a_remark_that_most_rows_lack_is_no_fault():
    text = "a,b,c,y,remark\n" + BODY.replace("\n", ",restarted\n", 3)
    assert_array_equal(rows_in(write("a.csv", text)), ROWS)


@pytest.mark.parametrize("save", [savemat, matlab_73])
def test_named_variables_are_read_whatever_else_there_is(save, monkeypatch):
    others = {
        "H": np.ones((30, 2)),
        "z": 1j * Y,
        "big": np.zeros((99, 99)),
        "u": np.ones((40, 3, 2)),
    }
    save("a.mat", {**others, "run": {"X": X, "y": Y}, "c": np.array([1.0, "a", X], dtype=object)})
    monkeypatch.setattr(errors, "MAX_CELLS", 1000)
    for options in (
        "features=X,response=y",
        "features=run.x,response=run.y",
        "features=X1,X2,X3,response=y",
    ):
        assert_array_equal(rows_in("a.mat", options), ROWS)
    refusal("a.mat", "'z' is complex", "features=X,response=z")
    refusal("a.mat", "'big' spans 9,801 cells", "features=big,response=y")
    refusal("a.mat", "differ in their rows", "features=H,response=y")
    refusal("a.mat", "no variable 'w', only", "features=X,response=w")


def test_an_unnamed_pickle_is_passed_over():
    np.savez("a.npz", X=X, y=Y, settings={"rate": 5})
    assert_array_equal(rows_in("a.npz"), ROWS)
    refusal("a.npz", "pickled", "response=settings")


def test_a_struct_beside_the_data_is_left_aside():
    savemat("a.mat", {"X": X, "y": Y, "fit": {"residual": Y - 1}})
    assert_array_equal(rows_in("a.mat"), ROWS)


def test_arrays_of_unlike_rows_are_asked_about():
    assert after_advice(CASES / "train_test.mat", "differ in their rows").shape == (30, 4)


CUBE = ROWS[:, :3].reshape(4, 10, 3).transpose(2, 0, 1)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0), (0, 2, 1), (2, 0, 1)])
@pytest.mark.parametrize("save", [savemat, matlab_73])
def test_three_axes_in_any_order(order, save):
    others = {"w": np.ones((3, 4)), "t": np.arange(10.0)}
    save("a.mat", {"u": CUBE.transpose(order), "d": Y.reshape(4, 10), **others})
    assert_array_equal(rows_in("a.mat"), ROWS)
    x = data_in("a.mat", graph=named("a", "b", "c", "d"))[2]
    assert_array_equal(x[..., 0].T.ravel(), Y)


def test_axes_that_cannot_be_told_apart_are_asked_about():
    savemat("a.mat", {"u": CUBE[:, :3], "d": Y.reshape(4, 10)[:3]})
    assert_array_equal(after_advice("a.mat", "cannot be told apart"), ROWS[:30])
    savemat("a.mat", {"u": CUBE.transpose(0, 2, 1), "d": Y.reshape(4, 10).T})
    assert data_in("a.mat", "axes=features,nodes,slots")[0].slots == 4
    refusal("a.mat", "does not fit", "axes=nodes,features,slots")
    savemat("a.mat", {"u": CUBE, "noise": np.ones((4, 10)), "d": Y.reshape(4, 10)})
    assert_array_equal(after_advice("a.mat", "Name the regressors"), ROWS)
    savemat("a.mat", {"u": CUBE, "d": np.ones((5, 9))})
    refusal("a.mat", "more than two axes")
    savemat("a.mat", {"u": np.ones((3, 4, 10, 2)), "A": ROWS})
    refusal("a.mat", "more than two axes")


@pytest.mark.parametrize("kind", ["int64", "uint64", "Int64"])
def test_labels_never_pass_through_floats(kind):
    ids = pd.array([2**60 + i % 4 for i in range(40)], kind)
    if kind == "Int64":
        ids[:4] = None
    FRAME.assign(node=ids).to_parquet("a.parquet")
    FRAME.assign(node=ids).to_csv("a.csv")
    np.savez("a.npz", X=X, y=Y, node=np.array(ids.fillna(2**60), kind.lower()))
    graph = named(*(str(2**60 + i) for i in range(4)))
    for name in ("a.parquet", "a.csv", "a.npz"):
        assert data_in(name, graph=graph)[0].slots >= 9


def test_pandas_metadata():
    frame = FRAME.assign(
        kind=pd.Categorical([1, 2, 7, 9] * 10), node=[0, 1] * 20, k=np.arange(40) ** 2
    )
    frame.set_index(["node", "k"]).to_parquet("a.parquet")
    assert_array_equal(rows_in("a.parquet"), np.vstack([ROWS[::2], ROWS[1::2]]))
    assert data_in("a.parquet", "features=k,kind")[0].dim == 2


def test_hidden_sheets_and_stray_formats_do_not_matter():
    with pd.ExcelWriter("a.xlsx") as book:
        FRAME[:9].to_excel(book, sheet_name="lookup")
        FRAME.to_excel(book, sheet_name="data")
        book.sheets["lookup"].sheet_state = "hidden"
        book.sheets["data"]["XFD1048576"].font = openpyxl.styles.Font(bold=True)
    assert_array_equal(rows_in("a.xlsx"), ROWS)
    assert_array_equal(rows_in("a.xlsx", "sheet=lookup"), ROWS[:9])


def test_arff_declares_its_types():
    head = "@relation r\n@attribute a{1,2,3}\n@attribute day date 'yyyy-MM-dd'\n"
    body = "".join(f"{1 + k % 3} '2024-01-01',{k + 1}, {{2}} % ok\n" for k in range(9)) + "?,?,1"
    write("a.arff", f"{head}@attribute time integer [0,9]\n@DATA\n{body}")
    found = after_advice("a.arff", "codes of categories")
    assert found.tolist() == [[1 + k % 3, k + 1] for k in range(9)]
    write(
        "a.arff",
        "@relation r\n@attribute a real\n@attribute b real\n@attribute c {0,1}\n"
        "@data\n1,2,0\n2,1,1\n4,7,0",
    )
    assert "own response, c" in data_in("a.arff")[0].warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.arff", "a,b\n1,2\n", "needs @attribute"),
        ("a.txt", "@relation r\n@attribute a real\n@data\n1,2\n", "Line 4 has 2 values for 1"),
        ("a.txt", "@relation r\n@attribute a real\n@data\n{3 1}\n", "Line 4 is no list"),
        ("a.txt", "1 1:2\n2 1:3\n1,2 1:4\n", "Line 3 .* not LIBSVM's"),
        ("a.txt", "1 1:2\n2 1:3 1:4\n", "Line 2 gives one index twice"),
        (
            "a.txt",
            "# name: X\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n",
            "Octave's text, at 'X'",
        ),
        ("a.csv", "<!DOCTYPE html>\n<p>\n1,2\n3,4\n5,7\n", "a web page"),
        ("a.txt", '<?xml version="1.0"?>\n<a>\n1 2\n3 4\n5 7\n</a>', "XML"),
        ("a.txt", "[\n[1.5, 2],\n[3, 4],\n[5, 7]\n]", "JSON"),
        ("a.txt", "*Vertices 3\n*Edges\n1 2\n2 3\n1 3\n", "Pajek"),
        ("a.csv", "version https://git-lfs.github.com/spec/v1\nsize 12\n", "git lfs pull"),
    ],
)
def test_it_never_falls_back_to_delimited_text(name, text, cause):
    refusal(write(name, text), cause)


def test_the_limit_holds_once_unpacked(monkeypatch):
    monkeypatch.setattr(opening, "_BYTES_ON_TRUST", 100)
    for name in ("t.csv.gz", "t.csv.bz2", "t.csv.xz", "t.zip"):
        TABLES[name](name, np.tile(ROWS, (50, 1)))
        monkeypatch.setattr(errors, "MAX_FILE_BYTES", 10**6)
        info = data_in(name)[0]
        assert (info.rows, info.checksum) == (
            2000,
            hashlib.sha256(Path(name).read_bytes()).hexdigest(),
        )
        monkeypatch.setattr(errors, "MAX_FILE_BYTES", 10**4)
        refusal(name, "once unpacked, and the limit")


def test_an_archive_of_several_files_is_asked_about():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("set/train.csv.gz", gzip.compress(BODY.encode()))
        archive.writestr("set/test.csv", "1,2\n")
    assert_array_equal(after_advice("a.zip", "holds set/train.csv.gz, set/test.csv"), ROWS)


def folder_of_nodes():
    Path("site").mkdir()
    FRAME[:10].to_csv("site/node1.csv")
    FRAME[10:20].iloc[:, ::-1].to_csv("site/node2.csv.gz", sep=";")
    FRAME[20:].to_excel("site/node10.xlsx")
    write("site/README.txt", "Three sensors")
    write("site/.DS_Store", "x")


def test_a_folder_has_a_file_for_each_node():
    folder_of_nodes()
    for graph in (None, named("node1", "node2", "node10"), named("1", "2", "10")):
        info, h, x, _ = data_in("site", graph=graph)
        assert (info.rows, info.slots) == (40, 10)
        assert_array_equal(x[..., 0].T.ravel(), Y[:30])
        assert_array_equal(h[:, :, 1, 0], X[10:20])
    FRAME[1:10].to_csv("site/node1.csv")
    assert data_in("site")[0].checksum != info.checksum


def test_a_folder_without_tables_says_what_was_left_aside():
    Path("site").mkdir()
    write("site/node1.json", "[]")
    refusal("site", "Left aside, as folders, graphs or descriptions: node1.json")


def test_a_fault_in_a_folder_names_its_file():
    folder_of_nodes()
    write("site/node3.csv", FRAME[:5].to_csv().replace(str(Y[3]), "oops"))
    refusal("site", "line 5 of node3.csv, holds 'oops'")
    FRAME.drop(columns="f1").to_csv("site/node3.csv")
    refusal("site", "node3.csv has the columns")
    write("site/node3.csv", "")
    refusal("site", "^site: node3.csv: It is empty")


def test_advice_on_useless_columns_leads_to_the_rest():
    FRAME.assign(a=1, b=2)[["a", "b", *FRAME]].to_csv("a.csv")
    assert_array_equal(after_advice("a.csv", "Constant"), ROWS)
    FRAME.assign(a=X[:, 0], b=2 * X[:, 1])[["f0", "f1", "f2", "a", "b", "y"]].to_csv("a.csv")
    assert_array_equal(after_advice("a.csv", "collinear"), ROWS)


def test_a_rare_node_gets_a_warning_whose_advice_restores_the_run():
    FRAME.assign(node=[1, 2] * 19 + [50, 65407]).to_csv("a.csv")
    info = data_in("a.csv")[0]
    assert info.slots == 1 and "far fewer rows" in info.warnings[0]
    assert "far fewer" not in info.notes[0]
    info = data_in("a.csv", advice_in(info.warnings[0]))[0]
    assert (info.slots, info.warnings) == (19, ())
    with pytest.raises(InputError, match="not in the graph") as refused:
        data_in("a.csv", graph=named("1", "2"))
    assert data_in("a.csv", advice_in(refused.value), graph=named("1", "2"))[0].slots == 19


def test_a_row_of_units_that_has_only_dashes():
    header, body = FRAME.set_axis(pd.Index([*"ab"] * 20, name="node")).to_csv().split("\n", 1)
    info = data_in(write("a.csv", f"{header}\n,-,-,-,-\n{body}"))[0]
    assert info.rows == 40 and "Skipped above the data: line 2" in info.notes[0]
