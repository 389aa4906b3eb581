"""Telling the columns that hold no measurement, such as ids and counters, from those that do."""

import re
from collections.abc import Sequence

import numpy as np

from dbench import Array, InputError
from dbench_files import Column, Table, listed

COUNTER, CYCLE = "counts the rows", "cycles like a calendar"

CLOCK_NAME = re.compile(r"(date|time|date_?time|time_?stamp|epoch|slot|row)([ _(\[].*)?", re.I)
ID_NAME = re.compile(r"(.*[ _])?id|(node|mote|sensor|device|station)(id)?", re.I)
_ROW_NUMBERS = re.compile(r"index|unnamed(: \d+)?|__index_level_\d+__", re.I)
_CALENDAR_NAMES = {
    "year": "year|yr|yy|yyyy",
    "month": "month|mnth|mon|mo|mm",
    "day": "day|dy|dd|da",
    "doy": "doy|day.?of.?(the.)?year|jday|yday|julian",
    "quarter": "quarter|qtr",
    "week": "week|wk",
    "hour": "hour|hr|hh|hhmm",
    "minute": "minute|min|mn|mi|mm",
    "second": "second|sec|ss",
}
_CALENDAR_PERIODS = (7, 12, 24, 31, 53, 60, 366)
_USUAL_MISSING_CODES = (-200.0, -999.0, -9999.0, -99.0)


def one_column(table: Table, name: str, option: str) -> Column:
    if len(found := table.find(name)) > 1:
        raise InputError(f"{option}={name} has {len(found)} columns, and must be one.")
    return found[0]


def columns_called(table: Table, names: Sequence[str] | None) -> list[Column]:
    return list(dict.fromkeys(column for name in names or () for column in table.find(name)))


def node_column(table: Table, name: str | None) -> Column | None:
    if name is None:
        return next((column for column in table.columns if column.name.lower() == "node"), None)
    return None if name.lower() == "none" else one_column(table, name, "node")


def is_index(column: Column) -> bool:
    """A pandas or R index, by its name; or a first column that counts, where there is no name."""
    values = column.clean_numbers if column.name == "column1" else None
    counts = values is not None and values[0] in (0, 1) and pattern_of(values) == COUNTER
    return counts or bool(_ROW_NUMBERS.fullmatch(column.name))


def calendar_parts(column: Column) -> list[str]:
    """The parts of a date that its name could stand for: `mm` is a month or a minute."""
    names = _CALENDAR_NAMES.items()
    return [p for p, name in names if re.fullmatch(rf"#?({name})s?([ _(\[].*)?", column.name, re.I)]


def steps_within(values: Array, node: Array | None) -> Array:
    """From each row that has a value to the next such row of the same node."""
    rows = np.flatnonzero(~np.isnan(values))
    if node is None:
        return np.diff(values[rows])
    rows = rows[np.argsort(node[rows], kind="stable")]
    steps: Array = np.diff(values[rows])[np.diff(node[rows]) == 0]
    return steps


@np.errstate(invalid="ignore")  # infinities are refused elsewhere
def pattern_of(values: Array, node: Array | None = None) -> str | None:
    """How a column runs, if that is too regular for a measurement. A tenth of it may stray."""
    head = np.diff(values[:100])
    if node is None and (head % 1 > 0).any() and (head > 0).any() and (head < 0).any():
        return None  # the commonest case, told quickly
    if len(steps := steps_within(values, node)) < 4:
        return None
    if not len(changes := steps[steps != 0]):
        return "never changes"
    if abs(np.sign(changes).sum()) == len(changes):
        is_even = np.isclose(changes, np.median(changes), rtol=0.05, atol=0).mean() >= 0.9
        return (COUNTER if steps.all() else "moves in equal steps") if is_even else None
    low, high = np.nanmin(values), np.nanmax(values)
    for period in (
        _CALENDAR_PERIODS if low >= 0 and len(changes) > 3 and not (changes % 1).any() else ()
    ):
        step = np.median(changes % period)
        is_filled = 0.9 * period <= high - low + min(step, period - step) and high <= period
        if is_filled and np.mean(changes % period == step) >= 0.9:
            return CYCLE
    return None


def on_ignored(reasons: dict[Column, str]) -> list[str]:
    """A note for each reason but `numbers`. Empty columns without a name are not worth one."""
    names: dict[str, list[str]] = {}
    for column, why in reasons.items():
        if why != "numbers" and not (
            why == "empty" and re.fullmatch(r"column\d+|unnamed", column.name)
        ):
            names.setdefault(why, []).append(column.name)
    return [f"Ignored ({why}): {listed(each)}." for why, each in names.items()]


def on_missing_codes(columns: list[Array]) -> list[str]:
    lowest = {np.nanmin(values, initial=np.inf) for values in columns}
    return [
        f"The lowest value is exactly {code:g}. If that means missing, set missing={code:g}."
        for code in _USUAL_MISSING_CODES
        if code in lowest
    ]
