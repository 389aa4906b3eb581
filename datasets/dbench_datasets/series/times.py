"""The time of each row in a table of sensors: which columns tell it, its order, and its jumps."""

import re
import warnings
from dataclasses import dataclass, field

import numpy as np

from dbench import Array
from dbench_datasets.columns import CLOCK_NAME, numbers_the_rows
from dbench_files import Column, Table, counted, listed

_CALENDAR_NAME = re.compile(
    r"(year|month|week|day|weekday|hour|minute|second|sec|step|timestep|sample)s?", re.IGNORECASE
)
_DATE_OR_TIME = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d|\d{4}-\d\d|\d\d?:\d\d|\w{3} \d\d?,? \d")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*|\d\d?\.\d\d\.\d\d")
_JUMP = 1.6  # times the usual step; months of 28 to 31 days stay below it


@dataclass
class Timeline:
    order: Array
    """The rows in time order."""
    stretch: Array
    """For each of those, how many jumps in time came before it."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    times: Array | None = None
    """In the file's order, if all could be read."""


def clock_columns(table: Table) -> list[Column]:
    """Those that count or date the rows, and so are no sensors."""
    return [c for place, c in enumerate(table.columns, 1) if _tells_time(table, c, place)]


def _tells_time(table: Table, column: Column, place: int) -> bool:
    if column.declared not in (None, "categories", "text"):
        return True
    if CLOCK_NAME.fullmatch(column.name) or _CALENDAR_NAME.fullmatch(column.name):
        return True
    if table.content(column, ()) == "text":
        return bool(_DATE_OR_TIME.match(column.text[0].as_py()))
    if numbers_the_rows(column, place):
        return True
    if column.clean_numbers is None or len(column.clean_numbers) < 5:
        return False
    steps = np.diff(column.clean_numbers)
    if column.name.lower() == "t":  # which could as well be a temperature
        return bool((steps > 0).all() or (steps < 0).all())
    return place == 1 and bool(steps[0] and np.allclose(steps, steps[0], rtol=1e-6, atol=0))


def times_in(table: Table, columns: list[Column], decimal: str) -> tuple[list[Column], Array]:
    """The columns that tell the time, and what they say, with NaN where it cannot be read."""
    if texts := [column for column in columns if table.content(column, ()) == "text"][:2]:
        return texts, _dates(texts)
    used = [column for column in columns if CLOCK_NAME.fullmatch(column.name)][:1] or columns
    if len(used) != 1:  # no clock, or one in parts such as year, month and day
        return [], np.empty(0)
    return used, table.numbers(used[0], (), decimal)


def read_clock(table: Table, columns: list[Column], decimal: str) -> Timeline:
    rows = len(table.lines)
    clock = Timeline(np.arange(rows), np.zeros(rows, int))
    used, times = times_in(table, columns, decimal)
    if unused := [column.name for column in columns if column not in used and column.name]:
        clock.notes.append(f"Ignored (times): {listed(unused)}.")
    if not used:
        clock.notes.append("The rows are taken to be in time order.")
        return clock
    name = listed([column.name or "the first column" for column in used])
    if np.isnan(times).any():
        line = f"{table.line_word} {table.lines[np.isnan(times).argmax()]}"
        clock.warnings.append(
            f"The time ({name}) cannot be read on {line}, so the rows stay in the file's order."
        )
        return clock
    clock.times = times
    clock.notes.append(f"Time: {name}.")
    steps = np.diff(times)
    if (steps < 0).any():
        if (steps <= 0).all():
            clock.order = clock.order[::-1]
        # A clock that starts anew, as the hour of the day does, repeats itself.
        elif len(np.unique(times)) == rows:
            clock.order = np.argsort(times)
        else:
            line = f"{table.line_word} {table.lines[(steps < 0).argmax() + 1]}"
            clock.warnings.append(
                f"The time ({name}) goes back on {line} and repeats itself, so the rows stay in "
                "the file's order."
            )
            return clock
        clock.notes.append("The rows were put in time order.")
    find_jumps(clock, np.diff(times[clock.order]))
    return clock


def find_jumps(clock: Timeline, steps: Array) -> None:
    if repeats := int((steps == 0).sum()):
        clock.warnings.append(f"The time stands still on {counted(repeats, 'row')}; all are kept.")
    if not len(steps) or (usual := np.median(steps)) == 0:
        return
    is_jump = steps > _JUMP * usual
    if is_jump.mean() > 0.1:
        clock.warnings.append("Its times are uneven, and each row is taken to be one step.")
    elif is_jump.any():
        clock.stretch[1:] = np.cumsum(is_jump)
        gaps = counted(int(is_jump.sum()), "gap")
        clock.notes.append(f"The time has {gaps} where rows are missing; no window spans one.")


def _dates(columns: list[Column]) -> Array:
    """Seconds, or NaN. Of day first and month first, the one under which time runs more evenly."""
    import pandas as pd

    parts = [pd.Series(column.text.to_pylist()) for column in columns]
    is_time_of_day = [bool(_TIME_OF_DAY.fullmatch(part[0])) for part in parts]
    text = parts[0]
    if sorted(is_time_of_day) == [False, True]:
        date, time = parts[is_time_of_day.index(False)], parts[is_time_of_day.index(True)]
        text = date + " " + time.str.replace(r"^(\d\d?)\.(\d\d)\.", r"\1:\2:", regex=True)
    readings = []
    with warnings.catch_warnings(action="ignore"):
        is_iso = bool(re.match(r"\d{4}-\d\d", text[0]))
        for day_first in [False] if is_iso else [False, True]:
            form = "ISO8601" if is_iso else None
            dates = pd.to_datetime(text, format=form, dayfirst=day_first, utc=True, errors="coerce")
            readings.append((dates - dates.min()).dt.total_seconds().to_numpy())
    return min(
        readings, key=lambda times: (np.isnan(times).sum(), np.nansum(np.abs(np.diff(times))))
    )
