"""Telling a header of whole numbers, such as sensors' ids, from a first row of data."""

import contextlib
import math
import re
from itertools import pairwise

from dbench import InputError
from dbench_files.text.cells import is_word, plain
from dbench_files.text.dialect import Row, filled_length

_WHOLE = re.compile("[0-9]{1,30}").fullmatch
_CORNER = re.compile(r"(date|time|timestamp|datetime|epoch|slot|step|index|t)([ _(\[].*)?", re.I)
_UNLIKELY = 1e-4  # the chance that a row of these data is whole in every column
_FEW_ROWS = 10


def heads_with_ids(row: Row) -> bool:
    """A name for a clock, followed by ids."""
    corner, *others = row.cells[: filled_length(row.cells)]
    return bool(_CORNER.fullmatch(corner)) and _are_ids(others)


def lists_ids(row: Row) -> bool:
    """For a comment. Numbers that could be the places of columns would make poor names."""
    cells = row.cells[: filled_length(row.cells)]
    return _are_ids(cells) and min(map(int, cells)) > len(cells) > 2


def is_header_of_ids(
    row: Row, others: list[Row], numeric: list[int], expected: bool, warnings: list[str]
) -> bool:
    """Whether the first row of numbers names the columns. Where that is in doubt, it asks."""
    if _is_numbered(row, others):
        return True
    places = [i for i in numeric if i < len(row.cells) and (i or row.cells[0])]
    # Saved in one matrix with the readings, ids are written as 773869.0 or 7.73869e+05.
    firsts = [value for i in places for value in _values([row], i) if value.is_integer()]
    if len(firsts) < len(places) or min(firsts, default=-1) < 0 or len(others) < 3:
        return False
    is_plain = _are_ids([row.cells[i] for i in places])
    if not is_plain and not len(set(firsts)) == len(firsts) > 1:
        return False
    if is_plain and 0 not in places and _heads_an_index(row, others):
        return True
    below = [_values(others, i) for i in places]
    columns = [(int(first), values) for first, values in zip(firsts, below, strict=True) if values]
    chance = math.prod((sum(map(float.is_integer, v)) + 1) / (len(v) + 1) for v in below)
    far = sum(_is_far(first, values) for first, values in columns)
    all_far = far == len(places) and len(others) >= _FEW_ROWS
    if chance < 100 * _UNLIKELY and far > len(places) / 2:
        return True
    if expected and (all_far or (is_plain and chance < _UNLIKELY)):
        return True
    if not all_far and (chance >= _UNLIKELY or not is_plain):
        return False
    ids = [first for first, _ in columns]
    question = (
        f"Line {row.line} holds whole numbers unlike the rows below. If they name the columns, "
        f"set header={row.line}; if they are data, set header=none."
    )
    counts_up = len(ids) > 2 and ids == sorted(ids) and len(str(ids[-1])) - len(str(ids[0])) < 2
    if counts_up or not all(_is_near(first, values) for first, values in columns):
        raise InputError(question)
    warnings.append(f"{question} They were taken for data.")
    return False


def _are_ids(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) > 1 and all(map(_WHOLE, cells))


def _is_numbered(row: Row, others: list[Row]) -> bool:
    """pandas heads unnamed columns 0,1,2,... Above decimals, that is no measurement."""
    cells = row.cells[: filled_length(row.cells)]
    cells = cells if cells[0] else cells[1:]
    counts = any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))
    if not counts or len(cells) < 2:
        return False
    below = [cell for other in others for cell in other.cells if cell]
    return sum(not cell.lstrip("-").isdigit() for cell in below) > len(below) / 2


def _heads_an_index(row: Row, others: list[Row]) -> bool:
    """An empty corner or a plain word, above dates or row numbers."""
    firsts = [other.cells[0] for other in others]
    if re.search("[0-9]", row.cells[0]):
        return False
    if all(map(_WHOLE, firsts)):
        return all(int(b) == int(a) + 1 for a, b in pairwise(firsts))
    return all(is_word(cell) and re.search("[0-9][-/:.][0-9]", cell) for cell in firsts)


def _values(rows: list[Row], place: int) -> list[float]:
    values = []
    for row in rows:
        with contextlib.suppress(ValueError, IndexError):
            values.append(float(plain(row.cells[place]).replace(",", ".")))
    return [value for value in values if math.isfinite(value)]


def _is_far(first: int, values: list[float]) -> bool:
    """Far beyond the values, and larger: a series may well start from a small value."""
    low, high = min(values), max(values)
    return first > high + 3 * (high - low) and first > 3 * abs(high)


def _is_near(first: int, values: list[float]) -> bool:
    low, high = min(values), max(values)
    return low - (high - low) <= first <= high + (high - low)
