"""Telling the columns that hold no measurement, such as ids and times, from those that do."""

import re
from collections.abc import Sequence

import numpy as np

from dbench import Array
from dbench_files import Column, Table

_ROW_NUMBERS = re.compile(r"|index|unnamed: \d+|__index_level_\d+__", re.IGNORECASE)
CLOCK_NAME = re.compile(
    r"(date|time|date_?time|time_?stamp|epoch|slot|row)([ _(\[].*)?", re.IGNORECASE
)
ID_NAME = re.compile(r"(.*[ _])?id|(node|mote|sensor|device|station)(id)?", re.IGNORECASE)
IDS = "ids; node= deals the rows by one"
_USUAL_MISSING_CODES = (-200.0, -999.0, -9999.0, -99.0)


def numbers_the_rows(column: Column, place: int) -> bool:
    """A pandas or R index, by its name; or a first column that counts, where there is no name."""
    if _ROW_NUMBERS.fullmatch(column.name) and (column.name or place == 1):
        return True
    return column.name == "column1" and _counts_up(column.clean_numbers)


def bookkeeping(table: Table, column: Column, missing: Sequence[str], decimal: str) -> str | None:
    """What a column is if its name and its values both say that it is no measurement."""
    is_clock, is_id = CLOCK_NAME.fullmatch(column.name), ID_NAME.fullmatch(column.name)
    if not is_clock and not is_id:
        return None
    values = table.numbers(column, missing, decimal)
    if is_id:
        return None if (values % 1 > 0).any() else IDS
    steps = np.diff(values)  # a clock runs one way, though it may start anew for each node
    return "times" if 5 * min((steps < 0).sum(), (steps > 0).sum()) <= len(steps) else None


def _counts_up(values: Array | None) -> bool:
    if values is None or len(values) < 5 or values[0] not in (0, 1):
        return False
    return bool(values[-1] - values[0] == len(values) - 1 and (np.diff(values) == 1).all())


def suspicions(numbers: dict[Column, Array]) -> list[str]:
    found = []
    for column, values in numbers.items():
        if _counts_up(values):
            found.append(f"'{column.name}' just counts the rows. To leave it out, set ignore=.")
    lowest = {np.nanmin(values, initial=np.inf) for values in numbers.values()}
    found += [
        f"The lowest value is exactly {code:g}. If that means missing, set missing={code:g}."
        for code in _USUAL_MISSING_CODES
        if code in lowest
    ]
    return found
