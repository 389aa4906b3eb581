"""Where a table's header is, where its data start, and which later rows are not data."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import mode
from typing import Any

import numpy as np

from dbench import Array, InputError
from dbench_files.cells import (
    cell_text,
    cleaned,
    counting,
    is_number,
    is_word,
    starts_comment,
)
from dbench_files.errors import NoNumbersError, either, lines_listed
from dbench_files.options import ReadOptions
from dbench_files.table import Column, Table
from dbench_files.text import Row, filled_length

HEAD_ROWS = 500  # how many rows the layout is judged by
TAIL_ROWS = 16  # how near the end a footer may start

_STATISTICS: dict[str, Callable[[Array], Any]] = {
    "(grand |sub)?totals?|sum|summe|gesamt": np.sum,
    "mean|average|avg|mittelwert": np.mean,
    r"median|\d\d%": lambda values: np.percentile(values, [1, *range(5, 100, 5), 99]),
    "min(imum)?": np.min,
    "max(imum)?": np.max,
    "range": np.ptp,
    "count|n": len,
    "var(iance)?": lambda values: [np.var(values), np.var(values, ddof=1)],
    r"sd|std?[. ]*(dev)?|standard deviation": lambda values: [
        np.std(values),
        np.std(values, ddof=1),
    ],
}
_NUMBER_OR_DATE = re.compile(r"[-+.,0-9eE]+$|.*[0-9][-/:.][0-9]")
_UNIT = re.compile(r"[(\[].*[)\]]|-?")
_WHOLE = re.compile("[0-9]{1,30}").fullmatch
_CORNER = re.compile(r"(date|time|timestamp|datetime|epoch|slot|step|index|t)([ _(\[].*)?", re.I)
_UNLIKELY = 1e-4  # the chance that a row of these data is whole in every column
_FEW_ROWS = 10


@dataclass
class Layout:
    names: list[str]
    """One for each column; empty where the header has none."""
    header: list[str] | None
    first_line: int
    has_comments: bool
    warnings: list[str]
    notes: list[str]

    def why_skipped(self, cells: list[str], near_end: bool) -> str | None:
        """What a row in the body is, if it cannot be data."""
        filled, width = [cell for cell in cells if cell], len(self.names)
        if not filled:
            return "blank"
        if self.has_comments and starts_comment(cells[0]):
            return "comment"
        if self.header and filled == self.header:
            return "repeated header"
        if near_end and filled_length(cells) > width and _statistic(filled[0]):
            return "summary"
        is_text = near_end and is_word(cells[0]) and not any(map(is_number, cells))
        return "footnote" if is_text and len(filled) < width else None

    def is_short(self, row: Row, usual: int) -> bool:
        """A row that is too long is refused, since nothing tells which field is the stray one."""
        if len(row.filled) > len(self.names):
            raise InputError(self.too_many(row))
        is_short = len(row.cells) < min(usual, len(self.names))
        if is_short and any("\n" in cell for cell in row.cells):
            raise InputError(f"Line {row.line} has a quotation mark that is not closed.")
        return is_short

    def too_many(self, row: Row) -> str:
        against = (
            f"under {len(self.names)} names" if self.header else f"among rows of {len(self.names)}"
        )
        return (
            f"Line {row.line} has {len(row.filled)} fields {against}. Give every column a name, or "
            "move the other cells away. If decimal commas were turned into separators, export the "
            "file again with semicolons or decimal points."
        )


def find_layout(rows: list[Row], options: ReadOptions) -> Layout:
    header, warnings = options.header_line, list[str]()
    sample = [row for row in rows if any(map(is_number, row.cells))][-100:]
    has_comments = sum(starts_comment(row.cells[0]) for row in sample) <= 0.9 * len(sample)
    sample = [row for row in sample if not (has_comments and starts_comment(row.cells[0]))]
    if not sample:
        raise NoNumbersError("It holds no rows of numbers. If it should, set delimiter=.")
    width = mode(len(row.filled) for row in sample)
    padded_width = mode(len(row.cells) for row in sample)
    columns = [[cell for row in sample for cell in row.at([i])] for i in range(padded_width)]
    numeric = [i for i, c in enumerate(columns) if sum(map(is_number, c)) > sum(map(is_word, c))]

    def is_data(row: Row) -> bool:
        cells = row.at(numeric)
        enough = 2 * sum(map(is_number, cells)) > len(numeric) and len(row.cells) >= width
        return (
            enough
            and not any(map(is_word, cells))
            and not (has_comments and starts_comment(row.cells[0]))
        )

    first = next((row for row in rows if is_data(row)), sample[0])
    chosen = next((_uncommented(r, width) for r in rows if r.line == options.header_number), None)
    if options.header_number and chosen is None:
        raise InputError(f"There is no header on line {header}.")
    if header == "auto":
        above = [row for row in rows if row.line < first.line]
        chosen = _find_header(above, first, sample, numeric, range(width, padded_width + 1))
        others = [row for row in sample if row is not first]
        is_open = chosen is None or len(chosen.filled) < width
        if is_open and _is_header_of_ids(first, others, numeric, options.expects_ids, warnings):
            chosen = first

    if chosen is None:
        start = next(row for row in rows if row is first or _could_be_data(row, numeric, width))
        names = [f"column{i + 1}" for i in range(max(width, padded_width))]
        notes = ["It has no header."]
    else:
        below = [row for row in rows if row.line > chosen.line]
        # Among numbers alone, a row of nothing but dashes could be one of missing readings.
        below = [
            row
            for row in below
            if not all(map(_UNIT.fullmatch, row.cells))
            or (len(numeric) >= width and len(set(row.cells)) == 1)
        ]
        start = next((row for row in below if row is first or not _is_text(row, numeric)), first)
        names = _names(chosen, sample, width)
        is_guessed = chosen is first and header == "auto"
        notes = [f"Took the numbers on line {first.line} for the columns' names."] * is_guessed
        if start.line <= chosen.line:
            raise InputError("It has no rows below the header.")
    if skipped := [
        r.line for r in rows if r.line < start.line and not (chosen and r.line == chosen.line)
    ]:
        notes.append(f"Skipped above the data: {lines_listed(skipped)}.")
    heading = [name for name in names if name] if chosen else None
    layout = Layout(names, heading, start.line, has_comments, warnings, notes)
    if chosen and width > len(names):
        hint = f" If line {chosen.line} is a title, set header=none." if header == "auto" else ""
        raise InputError(layout.too_many(max(sample, key=lambda row: len(row.filled))) + hint)
    return layout


def _find_header(
    above: list[Row], first: Row, sample: list[Row], numeric: list[int], widths: range
) -> Row | None:
    commented = [_uncommented(row, widths.start) for row in above if starts_comment(row.cells[0])]
    uncommented = [row for row in above if not starts_comment(row.cells[0])]
    texts = [row for row in uncommented if _is_text(row, numeric) and sum(map(bool, row.cells)) > 1]
    fitting = [row for row in texts if len(row.filled) in widths]
    longest = max(len(row.filled) for row in [first, *sample])
    if not fitting and longest >= widths.stop:  # most rows end before the last names
        fitting = [row for row in texts if len(row.filled) == longest]
    if len(fitting) > 1:  # a title padded to the table's width, or a row of units
        fullest = max(sum(map(bool, row.cells)) for row in fitting)
        fitting = [row for row in fitting if sum(map(bool, row.cells)) >= fullest - 1]
        fitting = [row for row in fitting if not all(map(_UNIT.fullmatch, row.cells))] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"Either of {lines_listed([row.line for row in fitting])} could be the header. "
            f"Set {either('header', [str(row.line) for row in fitting])}."
        )
    if fitting:
        return fitting[0]
    if mixed := next((r for r in uncommented if _could_be_data(r, numeric, widths.start)), None):
        if _CORNER.fullmatch(mixed.cells[0]) and _are_ids(mixed.filled[1:]):  # a clock, then ids
            return mixed
        raise InputError(
            f"Line {mixed.line} mixes numbers with text such as "
            f"'{next(filter(is_word, mixed.at(numeric)))}'. If it is the header, set "
            f"header={mixed.line}; if it is data, correct it."
        )
    fitting = [r for r in commented if _is_text(r, numeric) and len(r.filled) in widths]
    fitting = fitting or [r for r in commented if len(r.filled) in widths and _lists_ids(r)]
    if fitting:  # the last, unless it repeats itself, as a row of units below the names does
        return max(reversed(fitting), key=lambda row: len(set(row.cells)) == len(row.cells))
    return texts[-1] if texts and filled_length(texts[-1].cells) < widths.start else None


def _names(header: Row, sample: list[Row], width: int) -> list[str]:
    names = [" ".join(cleaned(cell).split()) for cell in header.filled]
    # R writes row names without a heading of their own.
    firsts = [row.cells[0] for row in sample if row.line > header.line]
    numbers = [int(cell) for cell in firsts if cell.isascii() and cell.isdigit()]
    counts_up = len(numbers) == len(firsts) > 2 and numbers == sorted(set(numbers))
    return ["", *names] if len(names) == width - 1 and counts_up else names


def _is_text(row: Row, numeric: list[int]) -> bool:
    return not any(map(is_number, row.at(numeric))) and any(map(is_word, row.cells))


def _could_be_data(row: Row, numeric: list[int], width: int) -> bool:
    """As wide as the data and partly numbers, but with a word where a number belongs."""
    mixed = any(map(is_number, row.at(numeric))) and any(map(is_word, row.at(numeric)))
    return mixed and len(row.filled) >= width and not starts_comment(row.cells[0])


def _uncommented(row: Row, width: int) -> Row:
    if not starts_comment(row.cells[0]):
        return row
    first = row.cells[0].lstrip("#%/ ").strip('"')
    heads_a_column = first or len(row.filled) == width  # a lone # over the row numbers
    return Row(row.line, [first, *row.cells[1:]] if heads_a_column else row.cells[1:])


def _lists_ids(row: Row) -> bool:
    """For a comment. Numbers that could be the places of columns would make poor names."""
    return _are_ids(row.filled) and min(map(int, row.filled)) > len(row.filled) > 2


def _is_header_of_ids(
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
    spans = [(int(first), min(v), max(v)) for first, v in zip(firsts, below, strict=True) if v]
    chance = math.prod((sum(map(float.is_integer, v)) + 1) / (len(v) + 1) for v in below)
    # Far beyond the values, and larger: a series may well start from a small value.
    far = sum(first > max(high + 3 * (high - low), 3 * abs(high)) for first, low, high in spans)
    is_odd = (far == len(places) and len(others) >= _FEW_ROWS) or (is_plain and chance < _UNLIKELY)
    if (chance < 100 * _UNLIKELY and far > len(places) / 2) or (expected and is_odd):
        return True
    if not is_odd:
        return False
    ids = [first for first, _, _ in spans]
    question = (
        f"Line {row.line} holds whole numbers unlike the rows below. If they name the columns, "
        f"set header={row.line}; if they are data, set header=none."
    )
    counts_up = len(ids) > 2 and ids == sorted(ids) and len(str(ids[-1])) - len(str(ids[0])) < 2
    if counts_up or not all(
        2 * low - high <= first <= 2 * high - low for first, low, high in spans
    ):
        raise InputError(question)
    warnings.append(f"{question} They were taken for data.")
    return False


def _are_ids(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) > 1 and all(map(_WHOLE, cells))


def _is_numbered(row: Row, others: list[Row]) -> bool:
    """pandas heads unnamed columns 0,1,2,... Above decimals, that is no measurement."""
    cells = row.filled if row.cells[0] else row.filled[1:]
    if len(cells) < 2 or cells not in (counting(0, len(cells)), counting(1, len(cells))):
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
            values.append(float(cleaned(row.cells[place]).replace(",", ".")))
    return [value for value in values if math.isfinite(value)]


def without_summaries(table: Table, footer: int | None) -> Table:
    """Without the last rows that sum up the others, or as many as `footer` says.

    A word such as Total, N or Max may be a node's label too. So its row goes only if the word
    stands among numbers or dates, or if the row's numbers are that statistic of those above.
    """
    count = len(table.lines)
    is_data = np.arange(count) < count - (footer or 0)
    suspects = _rows_called_statistics(table) if footer is None else {}
    for row, (word, column) in suspects.items():
        above = is_data & (np.arange(count) < row)
        labels = [cell.strip() for cell in column.cells[: min(*suspects, 50)].to_pylist()]
        forms = {bool(_NUMBER_OR_DATE.match(c)) for c in labels if is_number(c) or is_word(c)}
        if forms == {True} or _sums_up(table, above, row, word):
            is_data[row] = False
        elif suspects.keys() >= set(range(row, count)):
            raise InputError(
                f"{table.line_word.capitalize()} {table.lines[row]} starts with '{word}', but its "
                "numbers do not sum up the rows above. If it is a summary, set "
                f"footer={count - above.argmin()}; if it is data, set footer=0."
            )
    if is_data.all():
        return table
    table.notes.append(f"Skipped {lines_listed(table.lines[~is_data].tolist())} (summary).")
    columns = [
        replace(
            c,
            cells=c.cells[is_data] if isinstance(c.cells, np.ndarray) else c.cells.filter(is_data),
        )
        for c in table.columns
    ]
    return replace(table, columns=columns, lines=table.lines[is_data])


def _statistic(word: str) -> Callable[[Array], Any] | None:
    matches = (s for name, s in _STATISTICS.items() if re.fullmatch(f"(?i)({name})[.:]?", word))
    return next(matches, None)


def _rows_called_statistics(table: Table) -> dict[int, tuple[str, Column]]:
    """The last rows that start with such a word, unless other rows have it too."""
    found = {}
    for row in range(len(table.lines))[-TAIL_ROWS:]:
        cells = ((cell_text(c.cells[row]), c) for c in table.columns)
        word, column = next((pair for pair in cells if pair[0] not in ("", "nan")), ("", None))
        if column and _statistic(word) and column.marked([word]).sum() == 1:
            found[row] = word, column
    return found


def _sums_up(table: Table, above: Array, row: int, word: str) -> bool:
    """Whether half of the row's numbers are that statistic, rounded in some way."""
    agreements = []
    for column in table.columns:
        with contextlib.suppress(InputError):  # a column of text
            values = table.numbers(column)
            known = values[above & ~np.isnan(values)]
            if not np.isnan(values[row]) and len(known) > 1 and (statistic := _statistic(word)):
                rounded = [np.round(statistic(known), digits) for digits in range(16)]
                agreements.append(np.isclose(rounded, values[row], rtol=1e-4, atol=0).any())
    return bool(2 * sum(agreements) >= len(agreements) > 0)
