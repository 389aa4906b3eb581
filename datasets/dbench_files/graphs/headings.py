"""Telling the heading of a graph file from its body, whose labels may be words too."""

import re
from collections import Counter

from dbench import InputError
from dbench_files.graphs.links import UnclearGraphError
from dbench_files.messages import lines_in_words
from dbench_files.text.cells import is_number, is_word, node_label
from dbench_files.text.dialect import COMMENT_MARKS, Row, filled_length

END_NAME = re.compile(
    r"(source|target|from|to|src|dst|dest|destination|start|end|head|tail|sender|receiver)"
    r"([ _]?(node|id))?|(node|vertex|id|sensor)[ _]?[ab]",
    re.IGNORECASE,
)
_GRID = (
    r"(?:\w+[ _.])?%(word)sing|(?:utm|grid)[ _]?%(letter)s|(?:%(word)s|%(letter)s)(?= ?[(\[]k?m\b)"
)
AXIS_NAME = re.compile(
    r"(?:(?:pos|position|coord|utm)[ _]?)?(?P<letter>[xyz])(?:[ _(\[].*|pos|coord)?"
    rf"|(?:(?P<east>{_GRID % {'word': 'east', 'letter': 'e'}})"
    rf"|(?P<north>{_GRID % {'word': 'north', 'letter': 'n'}}))(?:[ _(\[].*)?",
    re.IGNORECASE,
)
HEIGHT_NAME = re.compile(r"(height|elev(ation)?|alt(itude)?|depth)([ _(\[].*)?", re.IGNORECASE)
_FAILED_FORMULA = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_DEGREES = r"(?:\w+[ _.])?(?:%s)(?:[ _(\[].*)?"
LATITUDE_NAME = re.compile(_DEGREES % "lat|latitude", re.IGNORECASE)
LONGITUDE_NAME = re.compile(_DEGREES % "lon|long|longitude|lng", re.IGNORECASE)


def header_and_body(
    rows: list[Row], header: str, notes: list[str]
) -> tuple[list[str] | None, list[Row]]:
    def uncommented(cells: list[str]) -> list[str]:
        cut = next((i for i, cell in enumerate(cells) if _starts_comment(cell)), None)
        return cells[: filled_length(cells[:cut])]

    body = [Row(row.line, cells) for row in rows if (cells := uncommented(row.cells))]
    if header.isdigit():
        names = next((row.cells for row in rows if row.line == int(header)), None)
        body = [row for row in body if row.line > int(header)]
        if names is None or not body:
            raise InputError(f"There is no header on line {header} with rows below it.")
        return names[: filled_length(names)], body
    if body and body[-1].cells[0].lower().rstrip(":") in ("total", "sum"):
        notes.append(f"Skipped line {body.pop().line} (totals).")
    if not body:
        raise InputError("It holds no links.")
    if header == "none":
        return None, body
    width = Counter(len(row.cells) for row in body[-50:]).most_common(1)[0][0]
    later = body[len(body) // 2 :]
    numeric = [
        i for i in range(width) if all(is_number(r.cells[i]) for r in later if i < len(r.cells))
    ]

    def is_heading(cells: list[str]) -> bool:
        if sum(bool(END_NAME.fullmatch(cell)) for cell in cells) > 1 or not cells[0]:
            return True
        in_numeric = [cells[i] for i in numeric if i < len(cells)]
        return (len(cells) != width and is_word(cells[0])) or (
            any(in_numeric) and all(map(is_word, in_numeric))
        )

    start = next((i for i, row in enumerate(body) if not is_heading(row.cells)), len(body))
    if start == len(body):
        raise InputError("It holds no links below its header.")
    if start and body[0].line:  # line 0 holds the names that a format keeps apart from its rows
        notes.append(f"Took {lines_in_words([row.line for row in body[:start]])} for a heading.")
    headings = [row.cells for row in body[:start]]
    # Known names make a header even above a column that is empty.
    fitting = [c for c in headings if len(c) in (width, width - 1) or _known_names(c)[0] > 1]
    fitting = fitting or _commented_axes([r for r in rows if r.line < body[start].line], width)
    return (max(reversed(fitting), key=_known_names) if fitting else None), body[start:]


def _starts_comment(cell: str) -> bool:
    return cell.startswith(COMMENT_MARKS) and not _FAILED_FORMULA.fullmatch(cell)


def _known_names(cells: list[str]) -> tuple[int, int]:
    """The header is the heading that names ends or axes, and not a title or a row of units."""
    patterns = END_NAME, AXIS_NAME, LATITUDE_NAME, LONGITUDE_NAME
    return sum(any(pattern.fullmatch(c) for pattern in patterns) for c in cells), len(cells)


def _commented_axes(rows: list[Row], width: int) -> list[list[str]]:
    """Comments such as `# id lat lon`, which is how NumPy writes a header."""
    comments = [list(filter(None, [row.cells[0].lstrip("#%/ "), *row.cells[1:]])) for row in rows]
    return [
        cells
        for cells in comments
        if len(cells) == width and _known_names(cells)[0] >= max(2, width - 1)
        if not any(map(END_NAME.fullmatch, cells))
    ]


def without_counts(body: list[Row], notes: list[str]) -> list[Row]:
    """The rows below a first line, or two, that count the nodes and the edges."""
    taken = 2 if len(body) > 2 and len(body[0].cells) == len(body[1].cells) == 1 else 1
    cells, rest = [cell for row in body[:taken] for cell in row.cells], body[taken:]
    if len(rest) < 3 or not all(re.fullmatch("[0-9]{1,12}", cell) for cell in cells):
        return body
    counts = list(map(int, cells))
    if len(counts) == 3 and counts[0] == counts[1]:  # rows, columns and entries of a matrix
        del counts[0]
    elif len(counts) > 2:
        return body
    if len(counts) == 2 and len(rest) != counts[1]:
        both_ways = {frozenset(row.cells[:2]) for row in rest}
        if not len(rest) == 2 * len(both_ways) == 2 * counts[1]:
            return body
    labels = {node_label(cell) for row in rest for cell in row.cells[:2]}
    highest = max((int(label) for label in labels if re.fullmatch("[0-9]{1,30}", label)), default=0)
    could_be_link = len(body[0].cells) == len(rest[0].cells) == 2 and counts[-1] <= highest + 1
    if len(counts) == 1:
        fits = counts[0] in (len(labels), len(rest))
    else:
        has_idle_nodes = counts[0] > len(labels) and counts[0] >= highest and not could_be_link
        fits = counts[0] == len(labels) or has_idle_nodes
    if not fits:
        return body
    line = body[0].line
    if could_be_link and (cells[0] in labels or cells[1] in labels):
        raise UnclearGraphError(
            f"Line {line} ('{' '.join(cells)}') equals the numbers of nodes and edges below it. "
            f"If it counts them, set header={line}; if it is a link, set header=none."
        )
    notes.append(f"Took {lines_in_words([row.line for row in body[:taken]])} for counts.")
    if len(counts) == 2 and counts[0] > len(labels):
        notes.append(f"Of the {counts[0]:,} nodes counted, only {len(labels):,} have links.")
    return rest
