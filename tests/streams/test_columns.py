"""Columns that hold no measurement, a truth that is known, and the units of the file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from dbench import InputError
from readings import advice_in, data_in
from support import write

_rng = np.random.default_rng(0)
ROWS = np.arange(120)
X, W = _rng.normal([20, 1500, 0], [9, 400, 1], (120, 3)), np.array([0.1, 0.002, -1])
FRAME = pd.DataFrame(X, columns=["a", "b", "c"]).assign(y=X @ W)
REGULAR = {
    "No": ROWS + 1,
    "entry": 900 - ROWS,
    "Stunde": ROWS % 24,
    "Minuten": 15 * ROWS % 60,
    "Tag": pd.date_range("2023-01-20", periods=120).day,
    "yr": 61 + ROWS // 50,
}


def read(frame, options="", name="table"):
    frame.to_csv("a.csv", index=False)
    return data_in("a.csv", options, name)


def with_column(place, name, values):
    frame = FRAME.copy()
    frame.insert(place, name, values)
    return frame


def test_serial_numbers_are_no_feature():
    info, _, _, truth = read(with_column(0, "No", ROWS + 1))
    assert_allclose(truth[0, :, 0], W)
    assert "Ignored (row numbers): No." in info.notes[0]


@pytest.mark.parametrize("name", ["trend", *list(REGULAR)[2:]])
def test_a_column_that_counts_or_follows_the_calendar_is_a_feature_with_a_warning(name):
    frame = with_column(1, name, REGULAR.get(name, ROWS + 1))
    info = read(frame)[0]
    assert name in info.columns.names and f"calendar: {name}." in info.warnings[0]
    assert_allclose(read(frame, advice_in(info.warnings[0]))[3][0, :, 0], W)
    info = read(frame, f"features=a,{name}")[0]
    assert (info.columns.names, info.warnings) == (("a", name, "y"), ())


@pytest.mark.parametrize("name", [*list(REGULAR)[:-1], "height"])
def test_it_is_no_sensor(name):
    frame = with_column(2, name, REGULAR.get(name, 35.5)).assign(time=ROWS)
    info, _, x, _ = read(frame, name="series")
    assert_allclose(x[..., 0], FRAME[3:])
    assert f"Left out '{name}'" in info.warnings[0]


@pytest.mark.parametrize("last", [ROWS, ROWS % 12 + 1, "#DIV/0!", "#N/A"])
def test_no_other_column_takes_the_place_of_a_useless_response(last):
    frame = FRAME.assign(z=last)
    with pytest.raises(InputError, match=r"last column, 'z'.* response=.*: a, b, c, y"):
        read(frame)
    assert_allclose(read(frame, "response=y,ignore=z")[3][0, :, 0], W)


def test_a_counter_alone_fits_a_trend_with_a_warning():
    info, _, _, truth = read(pd.DataFrame({"k": ROWS + 1, "y": 2.5 * (ROWS + 1)}))
    assert_allclose(truth[0, :, 0], [2.5])
    assert "calendar: k." in info.warnings[0] and "Ignored" not in info.notes[0]


def test_a_log_asks_before_it_predicts_a_counter():
    log = pd.DataFrame({"node": ["p", "q"] * 60, "time": ROWS // 2, "packet": ROWS})
    with pytest.raises(InputError, match="'packet', counts the rows") as asked:
        read(log, name="series")
    assert read(log, f"lags=1,{advice_in(asked.value)}", "series")[0].slots == 59


@pytest.mark.parametrize("levels", [ROWS % 4 + 2, ROWS // 40, ROWS % 2, ROWS % 20, ROWS / 7])
def test_the_levels_of_a_designed_experiment_stay_features(levels):
    info = read(with_column(1, "level", levels))[0]
    assert (info.dim, info.warnings) == (4, ())


def test_a_constant_feature_is_an_intercept_and_says_so():
    info, _, _, truth = read(with_column(3, "ones", 1).assign(y=FRAME.y + 5))
    assert_allclose(truth[0, :, 0], [*W, 5])
    assert "'ones' is constant" in info.warnings[0]


@pytest.mark.parametrize("how", ["zscore", "minmax", "none"])
def test_the_stated_columns_undo_the_scaling(how):
    info, h, x, _ = read(FRAME, f"normalize={how},intercept=true,holdout=0.25")
    columns, scaled = info.columns, np.column_stack([h[:, :3, 0, 0], x[:, 0, 0]])
    assert (columns.names, columns.intercept) == (("a", "b", "c", "y"), True)
    assert_allclose(scaled * columns.scale + columns.centre, FRAME[:90], atol=1e-9)


def test_a_series_names_its_lags():
    columns = read(FRAME, "lags=2,horizon=3,normalize=zscore", "series")[0].columns
    assert columns.names == ("lag 3", "lag 4", "reading")
    assert_array_equal(columns.scale, 1)
    assert np.isnan(columns.centre).all()


@pytest.mark.parametrize(
    ("options", "offset"),
    [
        ("normalize=none", 0),
        ("normalize=zscore", 0),
        ("normalize=zscore,holdout=0.5", 7),
        ("normalize=minmax,intercept=true", 0),
        ("normalize=none,intercept=true", 7),
        ("normalize=zscore,intercept=true", 7),
        ("normalize=minmax,intercept=true", 7),
    ],
)
def test_a_known_truth_leaves_exactly_the_noise(options, offset):
    noise = _rng.normal(size=120)
    known = ",".join(map(str, [*W, offset] if offset and "intercept" in options else W))
    frame = FRAME.assign(y=FRAME.y + offset + noise)
    info, h, x, truth = read(frame, f"{options},known_truth={known}")
    left = (x[:, 0, 0] - h[:, :, 0, 0] @ truth[0, :, 0]) * info.columns.scale[-1]
    noise = noise[: len(left)]
    is_centred = "zscore" in options and "intercept" not in options
    assert_allclose(left, noise - is_centred * noise.mean(), atol=1e-9)


@pytest.mark.parametrize("rows", [120, 4])
def test_a_known_truth_may_be_a_variable_of_the_file(rows):
    savemat("a.mat", {"X": X[:rows], "y": _rng.normal(size=rows), "w0": W})
    assert_array_equal(data_in("a.mat", "known_truth=w0")[3][0, :, 0], W)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("known_truth=1,2", "2 numbers, and needs a finite one for each of a, b, c"),
        ("known_truth=1,2,3,4", "With intercept=true"),
        ("known_truth=1,2,3,normalize=minmax", "Add intercept=true"),
        ("known_truth=1,2,3,truth=own", "rules out truth=own"),
        ("known_truth=w0", "no variables such as 'w0'"),
    ],
)
def test_a_known_truth_that_cannot_be_expressed_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        read(FRAME, options)


def test_commented_units_are_not_the_names():
    rows = FRAME.to_csv(index=False, header=False, sep=" ")
    info = data_in(write("a.txt", f"#a b c y\n#m/s m/s m sec\n{rows}"))[0]
    assert info.columns.names == ("a", "b", "c", "y")


def test_a_row_of_dashes_for_units_is_no_node():
    log = pd.DataFrame({"node": [1, 2] * 60, "time": ROWS // 2, "level": FRAME.a})
    text = log.to_csv().replace("\n", "\n,-,-,-\n", 1)
    assert_allclose(data_in(write("a.csv", text), name="series")[2].ravel()[::2], FRAME.a[6:])


@pytest.mark.parametrize(("gaps", "helps"), [(ROWS % 3 == 1, True), (ROWS < 118, False)])
def test_holding_is_offered_only_if_it_helps(gaps, helps):
    with pytest.raises(InputError, match="no 4 readings in a row") as asked:
        read(FRAME.assign(b=FRAME.b.mask(gaps)), name="series")
    assert ("gaps=hold" in str(asked.value)) == helps
    assert data_in("a.csv", advice_in(asked.value), "series")[0].slots == 117
