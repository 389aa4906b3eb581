"""Finding what separates a text file's fields, and splitting it into rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from dbench import InputError
from dbench_files.text.cells import is_number

BLANKS = " "  # as a delimiter: any run of spaces and tabs
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": BLANKS}
COMMENT_MARKS = ("#", "%", "//")

_LINES_JUDGED = 60
_CHARACTERS_JUDGED = 2**20
_SEP_LINE = re.compile(r'"?sep=(.)"?[ ,;]*(?=\n)', re.IGNORECASE)  # Excel's


class Row(NamedTuple):
    line: int
    cells: list[str]


def with_delimiter(text: str, chosen: str | None) -> tuple[str, str]:
    """The text with any `sep=` line made blank, and its delimiter: chosen, declared or found."""
    if declared := _SEP_LINE.match(text):
        return text[declared.end() :], DELIMITERS.get(chosen or "", declared[1])
    return text, DELIMITERS.get(chosen or "") or _find_delimiter(text[:_CHARACTERS_JUDGED])


def _find_delimiter(head: str) -> str:
    """The delimiter that gives rows of one length and, among those, the most numbers.

    General sniffers do not know that the cells should be numbers, and split 1,5;2,5 at commas.
    """
    lines = [line for line in head.split("\n") if line.strip(" \t,;|")]
    uncommented = [line for line in lines if not line.lstrip().startswith(COMMENT_MARKS)]
    sample = "\n".join((uncommented if len(uncommented) > 1 else lines)[-_LINES_JUDGED:])
    return max(DELIMITERS.values(), key=lambda delimiter: _fitness(sample, delimiter))


def _fitness(sample: str, delimiter: str) -> tuple[bool, float]:
    rows = [row.cells for row in split_rows(sample, delimiter, forgiving=True)]
    split = [cells for cells in rows if len(cells) > 1]
    if len(split) <= len(rows) / 2 - 0.5 or not split:
        return False, 0.0
    filled = [cell for cells in split for cell in cells if cell]
    commonest = Counter(map(len, split)).most_common(1)[0][1]
    numbers = sum(map(is_number, filled)) / max(len(filled), 1)
    # Rounded, so that the order of DELIMITERS settles near ties.
    return True, round(2 * numbers + commonest / len(rows), 1)


def split_rows(
    text: str, delimiter: str, first_line: int = 1, forgiving: bool = False
) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == BLANKS:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if len(cells) > 1 or "".join(cells).count("\n") < 2 or forgiving:
                trimmed = [cell.strip() for cell in cells]
            else:
                raise csv.Error("a quotation mark is not closed")
            if any(trimmed):
                yield Row(line, trimmed)
            line = first_line + reader.line_num
    except csv.Error as error:
        if not forgiving:
            raise InputError(f"Line {line} cannot be split into fields: {error}.") from None


def filled_length(cells: list[str]) -> int:
    """The length of a row without its empty trailing cells."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i]), 0)
