"""However a file writes its times, and in whatever order, it gives the same series or asks."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dbench import InputError
from readings import advice_in, data_in, graph_in, named
from support import ROOT, row

CASES = ROOT / "tests" / "cases" / "series"
SENSORS = ["a", "b", "c"]
VALUES = np.random.default_rng(0).normal(20, 3, (400, 3)).round(2)
HOURS = pd.date_range("2023-12-29 05:00", periods=200, freq="h")
MARCH = pd.date_range("2023-03-01", periods=120, freq="h")  # no day is above 12
MINUTES = pd.date_range("2024-02-28 20:00", periods=300, freq="10min")
DAYS = pd.date_range("1968-11-15", periods=200)  # two-digit years turn at 1969 in strptime
MONTHS = pd.date_range("1998-01-01", periods=60, freq="MS")


def written(times, **formats):
    return {name: times.strftime(form) for name, form in formats.items()}


def numbered(times, **formats):
    return {name: text.astype("int64") for name, text in written(times, **formats).items()}


def closing(times, form, hour):
    """As those write it who count the hours from 1 to 24."""
    before = times - pd.Timedelta("1h")
    return [t.strftime(form) + hour.format(t.hour + 1) for t in before]


def epoch(times, unit):
    return (times - pd.Timestamp(0)) // pd.Timedelta(1, unit)


def local(start, zone, step):
    return pd.date_range(start, periods=150, freq=step, tz=zone)


AUTUMN = local("2023-10-28 12:00", "Europe/Berlin", "15min")
FORMS = {
    "iso with a zone's name": written(HOURS, created_at="%Y-%m-%d %H:%M:%S UTC"),
    "offsets that change": {"t": AUTUMN.map(pd.Timestamp.isoformat)},
    "zone names that change": written(AUTUMN, when="%Y-%m-%d %H:%M %Z"),
    "local times in autumn": written(AUTUMN, when="%d.%m.%Y %H:%M"),
    "local hours in autumn": written(
        local("2022-11-04", "America/Chicago", "h"), at="%Y-%m-%d %H:%M"
    ),
    "local times in spring": written(
        local("2023-03-24", "Europe/London", "h"), at="%Y-%m-%d %H:%M"
    ),
    "day first, low days": written(MARCH, when="%d/%m/%Y %H:%M"),
    "month first, low days": written(MARCH, when="%m/%d/%y %I:%M %p"),
    "firsts of the month": written(MONTHS, when="%d/%m/%Y"),
    "months": written(MONTHS, when="%Y-%m"),
    "months by name": written(MONTHS, Month="%b-%y"),
    "short years": written(DAYS, when="%d-%b-%y"),
    "short numeric years": written(DAYS, when="%d.%m.%y"),
    "in words": written(DAYS, when="%A, %B %d, %Y"),
    "ctime": written(HOURS, when="%a %b %d %H:%M:%S %Y"),
    "basic iso": written(HOURS, when="%Y%m%dT%H%M%SZ"),
    "packed date, then packed time": written(MINUTES, when="%Y%m%d:%H%M"),
    "web log": written(HOURS, when="%d/%b/%Y:%H:%M:%S +0100"),
    "bare date at midnight": {"when": HOURS.strftime("%d/%m/%Y %H:%M").str.removesuffix(" 00:00")},
    "24:00": {"when": closing(HOURS, "%d/%m/%Y", " {:02}:00")},
    "date and time": written(MINUTES, Date="%d/%m/%Y", Time="%H:%M:%S"),
    "time and date": written(MINUTES, clock="%I:%M:%S %p", day="%Y/%m/%d"),
    "date and 24:00": {
        "date": closing(HOURS, "%m/%d/%Y", ""),
        "time": closing(HOURS, "", "{:02}:00"),
    },
    "date and hour": written(HOURS, date="%Y-%m-%d") | numbered(HOURS, hour="%H"),
    "date and hhmm": written(MINUTES, date="%Y-%m-%d") | numbered(MINUTES, time="%H%M"),
    "date, hour and minute": written(MINUTES, date="%Y-%m-%d")
    | numbered(MINUTES, hh="%H", mm="%M"),
    "packed date and hours to 24": {
        "YYYYMMDD": closing(HOURS, "%Y%m%d", ""),
        "HH": closing(HOURS, "", "{}"),
    },
    "packed to the hour": numbered(HOURS, MESS_DATUM="%Y%m%d%H"),
    "packed to hour 24": {"date": closing(HOURS, "%Y%m%d", "{:02}")},
    "packed start and end": numbered(MINUTES, TIMESTAMP_START="%Y%m%d%H%M")
    | numbered(MINUTES + pd.Timedelta("10min"), TIMESTAMP_END="%Y%m%d%H%M"),
    "packed short": numbered(DAYS + pd.DateOffset(years=36), date="%y%m%d"),
    "packed day of the year": numbered(DAYS, date="%Y%j"),
    "parts and a row number": {"No": range(1, 201)}
    | numbered(HOURS, year="%Y", month="%m", day="%d", hour="%H"),
    "short parts": numbered(DAYS, Yr="%y", Mo="%m", Dy="%d"),
    "buoy": numbered(MINUTES, YY="%Y", MM="%m", DD="%d", hh="%H", mm="%M"),
    "month's name": numbered(DAYS, Year="%Y", Day="%d") | written(DAYS, Month="%b"),
    "day of the year": numbered(MINUTES, year="%Y", DOY="%j", hhmm="%H%M"),
    "decimal hours": numbered(MINUTES, year="%Y", doy="%j")
    | {"hour": MINUTES.hour + MINUTES.minute / 60},
    "a stamp and its parts": written(HOURS, stamp="%Y-%m-%d %H:%M")
    | numbered(HOURS, hr="%H", weekday="%w"),
    "seconds": {"ts": epoch(HOURS, "s")},
    "nanoseconds": {"time": epoch(HOURS, "ns")},
    "a date and seconds": written(HOURS, date="%Y-%m-%d") | {"timestamp": epoch(HOURS, "s")},
    "spreadsheet days": {"Date": 45_000 + np.arange(100) / 24},
    "a constant range": {"_start": ["2023-03-01T00:00:00Z"] * 120}
    | written(MARCH, _time="%Y-%m-%dT%H:%M:%SZ"),
}


def wide(clock):
    clock = pd.DataFrame({name: list(cells) for name, cells in clock.items()})
    return clock.join(pd.DataFrame(VALUES, columns=SENSORS))


def as_log(frame):
    clock = [name for name in frame if name not in SENSORS]
    return frame.melt(clock, var_name="node", ignore_index=False).sort_index(kind="stable")


def read(frame, options=""):
    frame.to_csv("s.csv", index=False)
    return data_in("s.csv", options, "series", named(*SENSORS))


def assert_is_whole(found, rows):
    assert_array_equal(found[2][..., 0], VALUES[3:rows])


@pytest.mark.parametrize("form", list(FORMS)[::3])
def test_rows_that_come_newest_first_are_turned(form):
    frame = wide(FORMS[form])
    assert_is_whole(read(frame[::-1]), len(frame))


@pytest.mark.slow
@pytest.mark.parametrize("shape", [pd.DataFrame, as_log])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_rows_in_order_and_shows_a_gap(form, shape):
    frame = wide(FORMS[form])
    options = "response=value" if shape is as_log else ""
    assert_is_whole(read(shape(frame)[::-1], options), len(frame))
    x = read(shape(frame.drop(30)), options)[2]
    assert_array_equal(x[..., 0], VALUES[np.r_[3:30, 34 : len(frame)]])


@pytest.mark.filterwarnings("error:Parsing dates")
@pytest.mark.parametrize(
    ("clock", "options"),
    [
        (written(MARCH, Zeit="%d.%m. %H:%M"), "time=Zeit,time_format=%d.%m. %H:%M"),
        (
            numbered(HOURS, Jahr="%Y", Monat="%m", Tag="%d", Stunde="%H"),
            "time=Jahr,Monat,Tag,Stunde",
        ),
        (written(HOURS, Tag="%d.%m.%Y") | numbered(HOURS, Stunde="%H"), "time=Tag,Stunde"),
        (numbered(DAYS, Jahr="%Y", Tag="%j"), "time=Jahr,Tag,time_format=%Y %j"),
        (written(HOURS, Zeit="%Hh le %d|%m|%Y"), "time=Zeit,time_format=%Hh le %d|%m|%Y"),
        (
            written(MARCH, **{"Date, local": "%d/%m/%Y %H:%M"}),
            "time=Date, local,time_format=%d/%m/%Y",
        ),
    ],
)
def test_the_columns_and_the_format_can_be_named(clock, options):
    frame = wide(clock)
    assert_is_whole(read(frame[::-1], options), len(frame))


@pytest.mark.parametrize("form", ["%Y-%m", "%Q", "%d %d", "iso"])
def test_a_format_that_does_not_fit_is_refused(form):
    with pytest.raises(InputError, match="time_format="):
        read(wide(FORMS["date and time"]), f"time_format={form}")


def test_dates_that_are_as_regular_either_way_are_a_question():
    days = pd.to_datetime([f"2023-{month}-{day}" for month in range(1, 13) for day in range(1, 13)])
    frame = wide(written(days, when="%d/%m/%Y")).sample(frac=1, random_state=0)
    with pytest.raises(InputError, match=r"'when', line 2, .* several ways") as asked:
        read(frame)
    month_first, day_first = (advice_in(asked.value, choice) for choice in (0, 1))
    in_months = np.arange(144).reshape(12, 12)
    assert_array_equal(read(frame, day_first)[2][..., 0], VALUES[in_months[:, 3:].ravel()])
    assert_array_equal(read(frame, month_first)[2][..., 0], VALUES[in_months.T[:, 3:].ravel()])


@pytest.mark.parametrize("shape", [pd.DataFrame, as_log])
@pytest.mark.slow
def test_rows_that_sorting_would_move_in_among_others_are_a_question(shape):
    frame = wide(FORMS["date and time"])
    order = np.r_[:300:2, 1:300:2]
    moved = shape(frame.iloc[order].reset_index(drop=True))
    with pytest.raises(InputError, match=r"'Date', line \d+, .* out of order") as asked:
        read(moved)
    assert_array_equal(read(moved, advice_in(asked.value))[2][..., 0], VALUES[order[3:]])
    assert_is_whole(read(moved, advice_in(asked.value, 1)), 300)
    assert_is_whole(
        read(shape(frame.iloc[np.r_[200:300, :100, 100:200]].reset_index(drop=True))), 300
    )


@pytest.mark.parametrize("shape", [pd.DataFrame, as_log])
def test_a_row_that_came_late_fills_its_gap_with_a_warning(shape):
    order = np.r_[:50, 51:60, 50, 60:300]
    moved = shape(wide(FORMS["date and time"]).iloc[order].reset_index(drop=True))
    info, _, x, _ = read(moved)
    assert_array_equal(x[..., 0], VALUES[3:300])
    assert_array_equal(read(moved, advice_in(info.warnings[0]))[2][..., 0], VALUES[order[3:]])
    assert_is_whole(read(moved, advice_in(info.warnings[0], 1)), 300)


def test_one_midnight_that_closes_its_day_is_no_late_row():
    times = pd.date_range("2023-03-01 00:10", periods=200, freq="10min")
    days = (times - pd.Timedelta("1s")).strftime("%Y-%m-%d ")
    with pytest.raises(InputError, match="out of order"):
        read(wide({"when": days + times.strftime("%H:%M")}))


@pytest.mark.parametrize(
    "clock",
    [
        written(MINUTES[:144], time="%H:%M"),
        written(MINUTES, time="%H:%M"),
        numbered(DAYS, month="%m", day="%d"),
        numbered(DAYS, Jahr="%y", Monat="%m", Tag="%d"),
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_a_time_that_starts_anew_gives_only_the_direction(clock, way):
    frame = wide(clock)
    found = read(frame[::way])
    assert_is_whole(found, len(frame))
    assert "starts the time anew" in found[0].warnings[0]


def test_a_cell_that_is_no_time_is_named():
    frame = wide(FORMS["date and time"])
    frame.loc[40, "Date"] = "31/02/2024"
    assert "'Date', line 42, with '31/02/2024" in read(frame)[0].warnings[0]
    for unsafe in (frame[::-1], as_log(frame)):
        with pytest.raises(InputError, match=r"31/02/2024.* cannot be read as a time"):
            read(unsafe)


@pytest.mark.parametrize("name", [None, "when"])
@pytest.mark.parametrize(
    "index",
    [HOURS, AUTUMN, HOURS.to_period("h"), MONTHS.to_period("M"), HOURS - HOURS[0]],
    ids=["naive", "zone", "hours", "months", "durations"],
)
@pytest.mark.slow
def test_the_index_of_a_frame_is_the_time(index, name):
    frame = pd.DataFrame(VALUES[: len(index)], index.rename(name), SENSORS)
    frame = frame.drop(frame.index[30])[::-1]
    log = frame.melt(var_name="node", ignore_index=False)
    for each in (frame, log, log.set_index("node", append=True)):
        each.to_parquet("s.parquet")
        x = data_in("s.parquet", "", "series", named(*SENSORS))[2]
        assert_array_equal(x[..., 0], VALUES[np.r_[3:30, 34 : len(index)]])


def test_a_frame_gives_the_figures_of_its_file():
    frame = pd.read_csv(CASES / "control.csv", index_col=0, parse_dates=True)[::-1]
    dataset = {"name": "series", "data": frame, "holdout": 0.2}
    found = row("centralized", dataset=dataset, topology="ring", runs=1)
    assert found.test_mse == pytest.approx(0.23138, abs=5e-6)


def test_sensors_may_be_named_like_parts_of_a_date():
    counts = VALUES[:200].round()
    frame = pd.DataFrame(counts, pd.date_range("2023-01-01", periods=200), ["min", "HR", "Ts"])
    frame.to_csv("s.csv")
    info, _, x, _ = data_in("s.csv", "", "series")
    assert_array_equal(x[..., 0], counts[3:])
    assert info.warnings == ()


def centralized(file, strategy="centralized", topology="ring"):
    dataset = f"series:holdout=0.2,path={CASES / file}"
    found = data_in(CASES / file, "holdout=0.2", "series")[2].shape[:2]
    return found, row(strategy, dataset=dataset, topology=topology, runs=1).test_mse


@pytest.mark.parametrize(
    "file",
    [
        "control.csv",
        "short_date_names.csv",
        "parts_newest_first.csv",
        "packed_time.csv",
        "utc_suffix.csv",
        "log_date_hour.csv,node=station",
        "stations",
        "midnight_closes_day.csv,time=none",
        "range_columns.csv,node=room,response=_value",
    ],
)
def test_a_case_gives_the_control(file):
    assert centralized(file) == ((93, 4), pytest.approx(0.23138, abs=5e-6))


@pytest.mark.parametrize(
    ("file", "option"),
    [
        ("midnight_closes_day.csv", "time=none"),
        ("range_columns.csv", "node=room"),
        ("more_sensors_than_days.mat", "axes=nodes,slots"),
    ],
)
def test_a_case_in_doubt_names_the_option(file, option):
    with pytest.raises(InputError, match=re.escape(option)):
        data_in(CASES / file, "", "series")


def test_the_axes_of_a_matrix_can_be_given():
    found = centralized("more_sensors_than_days.mat,axes=nodes,slots")
    assert found == ((21, 40), pytest.approx(0.59435, abs=5e-6))


@pytest.mark.parametrize("file", ["order_readings.csv", "order_readings_named.csv"])
def test_columns_without_names_follow_the_order_of_the_graphs_file(file):
    plan = CASES / "order_sites.csv"
    found = centralized(file, "dlms:step_size=0.1,decay=0", f"{plan},radius=1.2")
    assert found[1] == pytest.approx(0.33847, abs=5e-6)
    assert graph_in(plan, "radius=1.2")[0].labels[0] != "530"
