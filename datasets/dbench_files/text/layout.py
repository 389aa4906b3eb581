"""Where a table's header is, where its data start, and which later rows are not data."""

import re
from collections import Counter
from dataclasses import dataclass, field

from dbench import InputError
from dbench_files.messages import lines_in_words
from dbench_files.options import ReadOptions
from dbench_files.text.cells import is_number, is_word, plain
from dbench_files.text.dialect import COMMENT_MARKS, Row, filled_length
from dbench_files.text.id_header import heads_with_ids, is_header_of_ids, lists_ids

HEAD_ROWS = 500  # how many rows the layout is judged by
TAIL_ROWS = 16  # how near the end a footer may start

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min(imum)?"
    r"|max(imum)?|range|count|n|var(iance)?|sd|std?[. ]*(dev)?|standard deviation|\d\d%)[.:]?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[].*[)\]]|-?")
DECIMAL_COMMAS = (
    "Perhaps decimal commas were turned into separators; if so the numbers cannot be recovered, "
    "so export the file again with semicolons or decimal points."
)


@dataclass
class Layout:
    names: list[str]
    """One for each column; empty where the header has none."""
    header: list[str] | None
    first_line: int
    has_comments: bool
    notes: list[str] = field(default_factory=list)
    recurring: set[str] = field(default_factory=set)
    """What starts several rows, and so is a label even if it reads Max or N."""

    def why_skipped(self, cells: list[str], near_end: bool) -> str | None:
        """What a row in the body is, if it is not data."""
        filled = [cell for cell in cells if cell]
        if not filled:
            return "blank"
        if self.has_comments and _is_comment(cells):
            return "comment"
        if self.header and filled == self.header:
            return "repeated header"
        if near_end and _SUMMARY.fullmatch(filled[0]) and filled[0] not in self.recurring:
            return "summary"
        if (
            near_end
            and len(self.names) > 1
            and is_word(cells[0])
            and not any(map(is_number, cells))
        ):
            return "footnote" if len(filled) < len(self.names) else None
        return None

    def is_short(self, row: Row, usual: int) -> bool:
        """A row that is too long is refused, since nothing tells which field is the stray one."""
        width, length = len(self.names), filled_length(row.cells)
        if length > width:
            raise InputError(self.too_many(row.line, length))
        is_short = len(row.cells) < min(usual, width)
        if is_short and any("\n" in cell for cell in row.cells):
            raise InputError(f"Line {row.line} has a quotation mark that is not closed.")
        return is_short

    def too_many(self, line: int, length: int) -> str:
        against = (
            f"under {len(self.names)} names" if self.header else f"among rows of {len(self.names)}"
        )
        return f"Line {line} has {length} fields {against}. {DECIMAL_COMMAS}"


def find_layout(rows: list[Row], options: ReadOptions, warnings: list[str]) -> Layout:
    header = options.header_line
    sample = [row for row in rows if any(map(is_number, row.cells))][-100:]
    has_comments = sum(_is_comment(row.cells) for row in sample) <= 0.9 * len(sample)
    sample = [row for row in sample if not (has_comments and _is_comment(row.cells))]
    if not sample:
        raise InputError("It holds no rows of numbers. If it should, set delimiter=.")
    width = Counter(filled_length(row.cells) for row in sample).most_common(1)[0][0]
    padded_width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    numeric = [i for i in range(padded_width) if _mostly_numbers(sample, i)]

    def is_data(row: Row) -> bool:
        cells = [row.cells[i] for i in numeric if i < len(row.cells)]
        enough = 2 * sum(map(is_number, cells)) > len(numeric) and len(row.cells) >= width
        return (
            enough
            and not any(map(is_word, cells))
            and not (has_comments and _is_comment(row.cells))
        )

    first = next((row for row in rows if is_data(row)), sample[0])
    above = [row for row in rows if row.line < first.line]
    if header == "none":
        chosen = None
    elif header != "auto":
        chosen = next((_uncommented(row, width) for row in rows if row.line == int(header)), None)
        if chosen is None:
            raise InputError(f"There is no header on line {header}.")
    else:
        widths = range(width, padded_width + 1)
        chosen = _find_header(above, first, sample, numeric, widths)
        others = [row for row in sample if row is not first]
        is_open = chosen is None or filled_length(chosen.cells) < width
        if is_open and is_header_of_ids(first, others, numeric, options.expects_ids, warnings):
            chosen = first

    if chosen is None:
        start = next(row for row in rows if row is first or _could_be_data(row, numeric, width))
        names = [f"column{i + 1}" for i in range(max(width, padded_width))]
        layout = Layout(names, None, start.line, has_comments, ["It has no header."])
    else:
        below = [row for row in rows if row.line > chosen.line]
        start = next((row for row in below if row is first or not _is_text(row, numeric)), first)
        names = _names(chosen, sample, width)
        layout = Layout(names, [name for name in names if name], start.line, has_comments)
        if chosen is first and header == "auto":
            layout.notes.append(f"Took the numbers on line {first.line} for the columns' names.")
        if start.line <= chosen.line:
            raise InputError("It has no rows below the header.")
        if width > len(names):
            hint = (
                "" if header != "auto" else f" If line {chosen.line} is a title, set header=none."
            )
            longest = max(sample, key=lambda row: filled_length(row.cells))
            raise InputError(layout.too_many(longest.line, filled_length(longest.cells)) + hint)
    starts = Counter(next(filter(None, row.cells)) for row in rows)
    layout.recurring = {cell for cell, count in starts.items() if count > 1}
    if skipped := [
        r.line for r in rows if r.line < start.line and (not chosen or r.line != chosen.line)
    ]:
        layout.notes.append(f"Skipped above the data: {lines_in_words(skipped)}.")
    return layout


def _find_header(
    above: list[Row], first: Row, sample: list[Row], numeric: list[int], widths: range
) -> Row | None:
    commented = [_uncommented(row, widths.start) for row in above if _is_comment(row.cells)]
    uncommented = [row for row in above if not _is_comment(row.cells)]
    texts = [row for row in uncommented if _is_text(row, numeric) and sum(map(bool, row.cells)) > 1]
    fitting = [row for row in texts if filled_length(row.cells) in widths]
    longest = max(filled_length(row.cells) for row in [first, *sample])
    if not fitting and longest >= widths.stop:  # most rows end before the last names
        fitting = [row for row in texts if filled_length(row.cells) == longest]
    if len(fitting) > 1:  # a title padded to the table's width, or a row of units
        fullest = max(sum(map(bool, row.cells)) for row in fitting)
        fitting = [row for row in fitting if sum(map(bool, row.cells)) >= fullest - 1]
        fitting = [row for row in fitting if not all(map(_UNIT.fullmatch, row.cells))] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"Either of {lines_in_words([row.line for row in fitting])} could be the header. "
            f"Say which, as in header={fitting[0].line}."
        )
    if fitting:
        return fitting[0]
    for row in uncommented:
        if _could_be_data(row, numeric, widths.start):
            if heads_with_ids(row):
                return row
            word = next(cell for i, cell in enumerate(row.cells) if i in numeric and is_word(cell))
            raise InputError(
                f"Line {row.line} mixes numbers with text such as '{word}'. If it is the header, "
                f"set header={row.line}; if it is data, correct it."
            )
    fitting = [r for r in commented if _is_text(r, numeric) and filled_length(r.cells) in widths]
    if fitting:
        return fitting[-1]
    if fitting := [r for r in commented if filled_length(r.cells) in widths and lists_ids(r)]:
        return fitting[-1]
    return texts[-1] if texts and filled_length(texts[-1].cells) < widths.start else None


def _names(header: Row, sample: list[Row], width: int) -> list[str]:
    names = [" ".join(plain(cell).split()) for cell in header.cells[: filled_length(header.cells)]]
    # R writes row names without a heading of their own.
    firsts = [row.cells[0] for row in sample if row.line > header.line]
    numbers = [int(cell) for cell in firsts if cell.isascii() and cell.isdigit()]
    counts_up = len(numbers) == len(firsts) > 2 and numbers == sorted(set(numbers))
    return ["", *names] if len(names) == width - 1 and counts_up else names


def _mostly_numbers(rows: list[Row], column: int) -> bool:
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    return sum(map(is_number, cells)) > sum(map(is_word, cells))


def _is_text(row: Row, numeric: list[int]) -> bool:
    cells = [row.cells[i] for i in numeric if i < len(row.cells)]
    return not any(map(is_number, cells)) and any(map(is_word, row.cells))


def _could_be_data(row: Row, numeric: list[int], width: int) -> bool:
    """As wide as the data and partly numbers, but with a word where a number belongs."""
    cells = [row.cells[i] for i in numeric if i < len(row.cells)]
    mixed = any(map(is_number, cells)) and any(map(is_word, cells))
    return mixed and filled_length(row.cells) >= width and not _is_comment(row.cells)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _uncommented(row: Row, width: int) -> Row:
    if not _is_comment(row.cells):
        return row
    first = row.cells[0].lstrip("#%/ ").strip('"')
    heads_a_column = first or filled_length(row.cells) == width  # a lone # over the row numbers
    return Row(row.line, [first, *row.cells[1:]] if heads_a_column else row.cells[1:])
