"""Recognising and reading an adjacency matrix, as programs write it or people type it."""

import numpy as np

from dbench import Array, InputError
from dbench_files.graphs.columns import is_on_a_map
from dbench_files.graphs.headings import END_NAME
from dbench_files.text.cells import is_number, is_word, node_label, plain
from dbench_files.text.dialect import Row, filled_length

_MOST_ROWS_ABOVE = 10
_NO_LINK = ("", "-", "\u2014", "false", "no", "nan", "na")
_LINK = ("true", "yes", "x")


def find_matrix(rows: list[Row], declared: bool) -> tuple[list[str], Array] | None:
    """The labels and entries, if the rows end in a matrix. `declared` settles doubtful cases."""
    is_too_narrow = all(len(row.cells) < len(rows) - _MOST_ROWS_ABOVE for row in rows)
    if is_too_narrow or (not declared and _lists_neighbours(rows)):
        return None
    splits = []
    for start in range(min(len(rows) - 1, _MOST_ROWS_ABOVE)):
        heading, body = rows[start - 1].cells if start else [], rows[start:]
        if all(filled_length(row.cells) <= len(body) + 1 for row in body):
            splits.append(([node_label(cell) for cell in heading[: filled_length(heading)]], body))
    for names, body in splits:
        if sum(bool(END_NAME.fullmatch(name)) for name in names) > 1:
            return None
        firsts = [node_label(row.cells[0]) for row in body]
        if names == ["", *firsts] or (_has_row_labels(names, firsts) and _is_square(body, 1)):
            return firsts, _entries(body, 1)
    for names, body in splits:
        size = len(body)
        is_numbered = size > 3 and names in (_counting(0, size), _counting(1, size))
        is_numbered |= size > 3 and names == [str(size)]
        has_ids = size == len(rows) - 1 > 3 and _are_ids(names, size)
        has_heading = is_numbered or has_ids or any(map(_is_label, names))
        if (not names or has_heading) and _is_square(body, 0):
            matrix = _entries(body, 0)
            # Ids above a square could as well be the first of five links with four fields each.
            is_doubtful = has_ids and not is_numbered and not _is_plainly_adjacency(matrix)
            if declared or (_is_adjacency(matrix) and not is_doubtful):
                return (names if len(names) == size else _counting(0, size)), matrix
    return None


def _lists_neighbours(rows: list[Row]) -> bool:
    """An adjacency list can be square too. Its rows name other rows, and none of them twice."""
    firsts = {row.cells[0] for row in rows}
    return len(firsts) == len(rows) > 3 and all(
        len(firsts.intersection(row.cells)) == len(row.cells) for row in rows
    )


def _are_ids(names: list[str], size: int) -> bool:
    return len(set(names)) == len(names) == size and all(map(str.isdigit, names))


def _has_row_labels(names: list[str], firsts: list[str]) -> bool:
    if names[1:] == firsts:
        return _is_label(names[0])
    # The last rows of any list of labels and numbers are square, below one more of their kind.
    size = len(firsts)
    is_one_more = len(names) == size + 1 and _is_label(names[0]) and all(map(is_number, names[1:]))
    if is_on_a_map(names) or (
        is_one_more and names[1:] not in [_counting(i, size) for i in (0, 1)]
    ):
        return False
    return size > 2 and all(map(_is_label, firsts))


def _counting(start: int, size: int) -> list[str]:
    return [str(start + place) for place in range(size)]


def _is_label(cell: str) -> bool:
    return is_word(cell) and cell.lower() not in (*_NO_LINK, *_LINK)


def _is_square(body: list[Row], skipped: int) -> bool:
    width = len(body) + skipped
    fits = all(filled_length(row.cells) <= width <= len(row.cells) for row in body)
    return fits and not any(_is_label(cell) for row in body for cell in set(row.cells[skipped:]))


def _entries(body: list[Row], skipped: int) -> Array:
    matrix = np.zeros((len(body), len(body)))
    for place, row in enumerate(body):
        cells = row.cells[skipped : skipped + len(body)]
        entry = {cell: _entry(plain(cell).lower(), row.line) for cell in set(cells)}
        matrix[place, : len(cells)] = [entry[cell] for cell in cells]
    return matrix


def _entry(cell: str, line: int) -> float:
    if cell in _NO_LINK or cell in _LINK:
        return float(cell in _LINK)
    if not is_number(cell):
        raise InputError(f"Line {line} of the matrix holds '{cell[:40]}', which is not a number.")
    digits = cell.partition("e")[0].strip("+-0., ")
    # Anything but 0 and 1 is a weight; 2 stands for them all. An infinite distance is no link.
    return 0.0 if digits in ("", "inf") else 1.0 if node_label(cell) == "1" else 2.0


def _is_plainly_adjacency(matrix: Array) -> bool:
    return bool(matrix.max() <= 1 or ((matrix == matrix.T).all() and matrix.min() == 0))


def _is_adjacency(matrix: Array) -> bool:
    """Two or three rows of two or three numbers could as well be edges, with weights."""
    plausible = (matrix == matrix.T).all() and len(set(matrix.diagonal())) == 1
    if len(matrix) == 3 and matrix.min() == 2:
        return False
    return len(matrix) > 3 or bool(plausible and (len(matrix) == 3 or matrix.max() <= 1))
