"""Parquet is read by Arrow's types, and a spreadsheet's failed formulas are told from blanks."""

import datetime
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet

from dbench_files import read_table
from readings import data_in, named, rows_in
from writers import frame_of

ROWS = np.random.default_rng(0).normal(50, 5, (40, 4)).round(2)
FRAME = frame_of(ROWS)
IDS = [uuid.UUID(int=(k + 1) * 2**120 + 255) for k in range(4)]
BYTES = pa.array([each.bytes for each in IDS] * 10, pa.binary(16))


def save_with(name, cells):
    parquet.write_table(pa.Table.from_pandas(FRAME).append_column(name, cells), "a.parquet")


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (BYTES, IDS),
        *([(BYTES.cast(pa.uuid()), IDS)] if hasattr(pa, "uuid") else []),
        (pa.array([bytes([255, k]) for k in range(4)] * 10), [f"0xff0{k}" for k in range(4)]),
        (pa.array([*"abcd"] * 10).dictionary_encode(), "abcd"),
        (pa.array([*"abcd"] * 10, pa.large_string()), "abcd"),
        (pa.array([Decimal(10**20 + k) for k in range(4)] * 10), [10**20 + k for k in range(4)]),
    ],
)
def test_nodes_of_any_type_stay_apart(cells, labels):
    save_with("node", cells)
    x = data_in("a.parquet", graph=named(*map(str, labels)))[2]
    assert_array_equal(x[..., 0], ROWS[:, 3].reshape(10, 4))


SQUARES = np.arange(40) ** 2 % 17


@pytest.mark.parametrize(
    "values",
    [
        pd.PeriodIndex.from_ordinals(SQUARES, freq="M"),
        pd.to_timedelta(SQUARES, "min"),
        pd.to_datetime(SQUARES, unit="D", utc=True).tz_convert("Asia/Tokyo"),
        [datetime.time(hour) for hour in SQUARES],
        pd.IntervalIndex.from_breaks(range(41)),
        pd.Categorical(SQUARES),
        [[1.5, 2.5]] * 40,
        [{"a": 1}] * 40,
        [None] * 40,
    ],
)
def test_what_is_no_quantity_is_not_the_response(values):
    FRAME.assign(last=values).to_parquet("a.parquet")
    assert_array_equal(rows_in("a.parquet"), ROWS)


def test_decimals_and_durations_are_numbers():
    FRAME.assign(y=[Decimal(f"{y:.2f}") for y in FRAME.y]).to_parquet("a.parquet")
    np.testing.assert_allclose(rows_in("a.parquet"), ROWS, rtol=1e-15)
    FRAME.assign(wait=pd.to_timedelta(SQUARES, "min")).to_parquet("a.parquet")
    assert_array_equal(rows_in("a.parquet", "response=wait")[:, -1], 60 * SQUARES)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=40, freq="h"),
        pd.date_range("2024-03-30", periods=40, freq="h", tz="Europe/Berlin"),
        *(pd.period_range("2001-01-01", periods=40, freq=freq) for freq in "hDWMQY"),
        pd.timedelta_range(0, periods=40, freq="500ms"),
    ],
)
def test_an_unnamed_index_of_times_orders_a_series(index):
    FRAME.set_axis(index).set_axis([*"0123"], axis=1)[::-1].to_parquet("a.parquet")
    info, _, x, _ = data_in("a.parquet", "", "series", graph=named(*"0123"))
    assert_array_equal(x[..., 0], ROWS[3:])
    assert not info.warnings


@pytest.mark.parametrize(
    ("cell", "content"),
    [("#DIV/0!", "errors"), ("#N/A", "errors"), ("=A2*2", "errors"), (None, "empty")],
)
def test_failed_formulas_are_not_blanks(cell, content):
    book = openpyxl.Workbook()
    for row in [[None, "a", "b", "y"], *([None, a, b, cell] for a, b, *_ in ROWS.tolist())]:
        book.active.append(row)
    book.save("a.xlsx")
    FRAME.assign(y=cell).to_csv("a.csv")
    for name in ["a.xlsx"] if cell == "=A2*2" else ["a.xlsx", "a.csv"]:
        table = read_table(Path(name))
        assert table.content(*table.find("y"), ()) == content
