"""A log with a row for each sensor and time, and the site plan that goes with it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dbench import InputError
from dbench_files import places_among
from readings import advice_in, data_in, graph_in, named

IDS = ["WS-01", "WS-02", "WS-03", "WS-04"]
_rng = np.random.default_rng(0)
LOG = pd.DataFrame(
    {
        "Timestamp": pd.date_range("2026-03-01", periods=40, freq="10min").repeat(4),
        "Sensor ID": IDS * 40,
        "Wind (m/s)": _rng.gamma(3, 1, 160).round(2),
        "PM2.5 (µg/m³)": _rng.normal(30, 5, 160).round(1),
    }
)
PM = LOG["PM2.5 (µg/m³)"].to_numpy().reshape(40, 4)
NUMBERED = LOG.assign(**{"Sensor ID": [1, 2, 3, 4] * 40})
CHOSEN = "node=Sensor ID,response=PM2.5"
SHORT = LOG[(LOG["Sensor ID"] != "WS-03") | (LOG.index < 40)]  # ten rows for WS-03


def read(frame, options=CHOSEN, name="table", graph=None):
    frame.to_csv("log.csv", index=False)
    return data_in("log.csv", options, name, graph)


def plan(options=""):
    Path("plan.csv").write_text("id,x,y\nWS-01,0,0\nWS-02,0,1\nWS-03,1,0\nWS-04,1,1\n")
    return graph_in("plan.csv", f"radius=1,{options}")[0]


@pytest.mark.parametrize("heading", ["Sensor ID", "mast"])
@pytest.mark.parametrize("log", [LOG, NUMBERED, LOG.sort_values("Sensor ID", kind="stable")])
def test_a_log_is_not_taken_for_columns_of_sensors(log, heading):
    log = log.rename(columns={"Sensor ID": heading})
    with pytest.raises(InputError, match=f"repeat up to 4 times.*set node={heading};"):
        read(log, "", "series")
    info, _, x, _ = read(log, f"node={heading},response=PM2.5", "series", plan())
    assert_array_equal(x[..., 0], PM[3:])
    assert "Time: Timestamp." in info.notes[0]
    assert read(log, "node=none", "series")[0].warnings


def test_repeated_times_are_a_question_and_columns_of_ids_get_a_warning():
    unlabelled = LOG.drop(columns="Sensor ID")
    with pytest.raises(InputError, match=r"'Timestamp', line 3, .* repeats a time") as asked:
        read(unlabelled, "", "series")
    assert read(unlabelled, advice_in(asked.value), "series")[0].rows == 160
    (warning,) = read(unlabelled, "sort=true", "series")[0].warnings
    assert "stands still on 120 rows" in warning
    uneven = LOG.assign(Timestamp=LOG.Timestamp + pd.to_timedelta(LOG.index % 4, "s"))
    assert "set node=Sensor ID" in read(uneven, "", "series")[0].warnings[0]
    wide = pd.DataFrame(PM, columns=IDS).assign(sky=["sun", "rain"] * 20, time=range(40))
    assert read(wide, "", "series")[0].warnings == ()


def test_a_log_can_do_without_columns_and_sensors():
    x = read(LOG, "node=Sensor ID,ignore=Wind,WS-02", "series")[2]
    assert_array_equal(x[..., 0], PM[3:, [0, 2, 3]])
    x = read(NUMBERED.assign(CO2=1.5), "node=Sensor ID,ignore=Wind,CO2,3", "series")[2]
    assert_array_equal(x[..., 0], PM[3:, [0, 1, 3]])
    with pytest.raises(InputError, match="needs node="):
        read(pd.DataFrame(PM, columns=IDS), "response=WS-01", "series")
    with pytest.raises(InputError, match=r"line 162, .* repeats"):
        read(pd.concat([LOG, LOG[:1]]), CHOSEN, "series")


@pytest.mark.parametrize("gaps", ["skip", "hold"])
def test_without_a_clock_a_short_sensor_has_no_gaps_and_its_own_held_out_rows(gaps):
    info, _, x, _ = read(SHORT, f"{CHOSEN},time=none,holdout=0.2,gaps={gaps}", "series")
    assert_array_equal(x[..., 0], PM[3:8])
    assert_array_equal(info.held_out.x[info.held_out.node == 2], PM[8:10, 2])
    assert_array_equal(info.held_out.x[info.held_out.node == 0], PM[32:, 0])
    assert "missing" not in info.notes[0] and "Time:" not in info.notes[0]
    assert f"leaves {3 * (32 - 8)} windows unused" in info.notes[0]
    assert "few rows of WS-03" in info.warnings[-1] and "gaps=" not in info.warnings[-1]


@pytest.mark.parametrize("log", [LOG, NUMBERED])
@pytest.mark.parametrize("options", ["", "response=PM2.5,features=Wind"])
def test_an_ignored_column_of_the_graphs_labels_gets_a_warning(log, options):
    (warning,) = read(log, options, graph=plan())[0].warnings
    assert "set node=Sensor ID;" in warning
    assert read(log, "node=none", graph=plan())[0].warnings == ()
    assert read(log, options, graph=named(*"abcd"))[0].warnings == ()


def test_the_summary_accounts_for_every_row():
    info = read(SHORT, f"{CHOSEN},holdout=0.2")[0]
    unused = len(SHORT) - len(info.held_out.x) - 4 * info.slots
    assert f"leaves {unused} rows unused, since node WS-03" in info.notes[0]
    assert "unused" not in read(LOG)[0].notes[0]


@pytest.mark.parametrize("ids", [IDS, [1, 2, 3, 4]])
@pytest.mark.parametrize("good_rows", [10, 0])
def test_a_failed_sensor_can_be_left_out_of_the_data_and_the_plan(ids, good_rows):
    log = LOG.assign(**{"Sensor ID": ids * 40})
    log.loc[log.index[2::4][good_rows:], "Wind (m/s)"] = np.nan
    try:
        said = read(log, graph=plan())[0].warnings[0]
    except InputError as error:
        said = str(error)
    assert "on both the data and the graph" in said
    advice = advice_in(said)
    info, _, x, _ = read(log, f"{CHOSEN},{advice}", graph=plan(advice))
    assert_array_equal(x[..., 0], PM[:, [0, 1, 3]])
    assert info.warnings == ()
    with pytest.raises(InputError, match="set skip_nodes=WS-03 on the graph"):
        read(log, f"{CHOSEN},{advice}", graph=plan())
    with pytest.raises(InputError, match=f"set {advice} on the data"):
        read(log, graph=plan(advice))


def test_a_node_of_the_plan_that_never_reported_can_be_left_out_of_a_series():
    log = LOG[LOG["Sensor ID"] != "WS-02"]
    with pytest.raises(InputError, match="no readings: WS-02") as refused:
        read(log, CHOSEN, "series", plan())
    x = read(log, CHOSEN, "series", plan(advice_in(refused.value)))[2]
    assert_array_equal(x[..., 0], PM[3:, [0, 2, 3]])


@pytest.mark.parametrize(
    ("labels", "known", "places"),
    [
        (["2", "1"], ["WS-01", "WS-02"], [1, 0]),
        (["s2", "s1"], ["1", "2", "3"], [1, 0]),
        (["1", "2", "3"], ["WS-01", "WS-03"], [0, -1, 1]),
        (["0", "1"], ["WS-01", "WS-02"], [-1, -1]),
        (["A1", "A2"], ["B1", "B2"], [-1, -1]),
        (["1", "2"], ["A1", "B2"], [-1, -1]),
        (["1", "2"], ["s1", "s01", "s2"], [-1, -1]),
    ],
)
def test_labels_match_by_number_only_where_that_is_safe(labels, known, places):
    assert places_among(labels, known) == places


def test_a_name_without_its_unit_must_be_unambiguous():
    both = LOG.assign(**{"PM2.5 [ppm]": LOG.index**0.5})
    with pytest.raises(InputError, match=r"could be any of PM2.5 \(µg/m³\), PM2.5 \[ppm\]"):
        read(both)
    exact = LOG.assign(**{"PM2.5": LOG.index**0.5})
    assert "Response: PM2.5." in read(exact)[0].notes[0]


@pytest.mark.parametrize("name", ["table", "series"])
@pytest.mark.parametrize("how", ["zscore", "minmax"])
def test_the_stated_scale_turns_errors_into_the_files_units(name, how):
    options = f"{CHOSEN},holdout=0.2"
    plain = read(LOG, options, name)[0]
    scaled = read(LOG, f"{options},normalize={how}", name)[0]
    scales = [
        np.ptp(plain.held_out.x[own]) / np.ptp(scaled.held_out.x[own])
        for own in (plain.held_out.node == node for node in range(4))
    ]
    stated = re.search(r"an error of 1 is (\S+)(?: to (\S+))? in", scaled.notes[0])
    assert_allclose([float(stated[1]), float(stated[2] or stated[1])], np.sort(scales)[::3], 1e-3)
    assert "Scale" not in plain.notes[0]
