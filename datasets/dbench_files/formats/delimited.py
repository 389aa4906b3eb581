"""Delimited text. It declares nothing about itself, so this is where dbench infers most.

A table is parsed by Arrow where it is regular, and otherwise row by row. An adjacency list has a
node and then its neighbours, on one line or in networkx's multiline form.
"""

import contextlib
import re
from collections.abc import Sequence
from mmap import mmap
from statistics import median_low, mode
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from dbench import Array, InputError
from dbench_files.cells import COMMENT_MARKS
from dbench_files.errors import MAX_NODES, NoNumbersError, counted, lines_listed
from dbench_files.formats import Format
from dbench_files.graph import StoredGraph, weightless_note
from dbench_files.graph_rows import (
    SAMPLE_ROWS,
    check_long_list,
    graph_from_neighbours,
    graph_from_rows,
)
from dbench_files.layout import (
    HEAD_ROWS,
    TAIL_ROWS,
    Layout,
    find_layout,
    without_summaries,
)
from dbench_files.opening import OpenFile
from dbench_files.options import ReadOptions
from dbench_files.table import Column, Table
from dbench_files.text import (
    BLANKS,
    DELIMITERS,
    Row,
    as_utf8,
    decode_roughly,
    lines_of,
    split_rows,
    with_delimiter,
)

_SHORT = "short"
_BLOCK_BYTES = 2**18  # stays in the CPU's cache between splitting and converting
_WHOLE = re.compile("-?[0-9]+").fullmatch
_ONLY_WITH_POINT = re.compile(r"-?(0\.[0-9]+|[0-9]+\.([0-9]{1,2}|[0-9]{4,}))([eE].+)?").fullmatch
_START_BYTES = 2**25
# networkx writes an edge's attributes after its ends, as a Python dict.
_ATTRIBUTES = re.compile(r"(?m)(?:[ ,\t]|(?<=[;|]))\{.*\}[ \t]*$")
# It also writes a lattice's nodes as (0, 1), which must stay one label.
_PAIR = re.compile(r"\(-?\d+(, -?\d+)+\)")
_NETWORKX_STAMP = re.compile(r"#.*\n# GMT \w{3} \w{3} .*\n#")
_MARK = r" *(?::(?![^\s\[])|->)"  # after the node, as in "0: 1 2" or "a -> b"
_AFTER_THE_NODE = re.compile(rf"[^\s:]+?{_MARK}")
# What stands in quotes or brackets is never split.
_ENCLOSED = r"""(?<![^\s,;|])(?:"[^"]*"|'[^']*')|\([^()]*\)|\[[^\[\]]*\]"""
_AS_PYTHON_LIST = re.compile(r"([^\[\s].*?[\s,;:>]|)\[(.*)\],?")


def _all_rows(file: OpenFile) -> Table:
    options = file.options
    text = as_utf8(file.content, options.encoding, file.notes)
    head = text[: _start_of_line(text, HEAD_ROWS + options.header_number)].decode()
    head, delimiter = with_delimiter(head, options.delimiter)
    rows = list(split_rows(head, delimiter, forgiving=True))
    layout = find_layout(rows, options)
    if delimiter == BLANKS and text.find(b'"') < 0:  # aligned columns are regular once squeezed
        text = b"\n".join(b" ".join(line.split()) for line in text[:].split(b"\n"))
    start = _start_of_line(text, layout.first_line)
    # Converting while parsing is much the fastest, but one odd cell makes it fail.
    as_text = (pa.string(),) * len(layout.names)
    for types in dict.fromkeys([_likely_types(rows, layout), as_text]):
        if parsed := _parsed(text, start, delimiter, types):
            return _without_other_rows(parsed, layout, {})
    if table := _log_with_short_rows(text[start:], delimiter, layout):
        return table
    body = split_rows(text[start:].decode(), delimiter, layout.first_line)
    return table_row_by_row(list(body), layout)


def _start_of_line(text: bytes | mmap, line: int) -> int:
    position = 0
    for _ in range(line - 1):
        position = text.find(b"\n", position) + 1 or len(text)
    return position


def _likely_types(head: list[Row], layout: Layout) -> tuple[pa.DataType, ...]:
    """Numbers for the columns that start with ones that can be read in only one way."""
    body = [row.cells for row in head if row.line >= layout.first_line]
    types = [pa.string()] * len(layout.names)
    for place, cells in zip(range(len(types)), map(set, zip(*body, strict=False)), strict=False):
        # Few distinct decimals could be labels, of which 1.1 and 1.10 are two.
        if 2 * len(cells) > HEAD_ROWS and any(map(_ONLY_WITH_POINT, cells)):
            types[place] = pa.float64()
        elif all(map(_WHOLE, cells)):
            types[place] = pa.int32()
    return tuple(types)


def _parsed(
    text: bytes | mmap, start: int, delimiter: str, types: tuple[pa.DataType, ...]
) -> pa.Table | None:
    """The fast way, for a body whose every line is one row with a field for every column."""
    has_quotes = text.find(b'"', start) >= 0
    # Arrow would leave the quotes on a field that starts with a blank.
    if (has_quotes and (delimiter == BLANKS or text.find(b' "') >= 0)) or not delimiter.isascii():
        return None
    named = {str(place): kind for place, kind in enumerate(types)}
    with contextlib.suppress(pa.ArrowInvalid):
        parsed = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[start:]),
            arrow_csv.ReadOptions(column_names=list(named), block_size=_BLOCK_BYTES),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=named, null_values=[""], check_utf8=False),
        )
        # Only a quoted field can span lines, and so hide rows or shift their numbers.
        if not has_quotes or parsed.num_rows == text[start:-1].count(b"\n") + 1:
            return parsed
    return None


def _log_with_short_rows(body: bytes, delimiter: str, layout: Layout) -> Table | None:
    """The fast way still, once the short lines are made blank. Logs have millions of rows."""
    if b'"' in body or body.count(b"\n") <= HEAD_ROWS:
        return None
    lines, mark = body.rstrip(b"\n").split(b"\n"), delimiter.encode()
    short = [place for place, line in enumerate(lines) if line.count(mark) + 1 < len(layout.names)]
    if 3 * np.searchsorted(short, HEAD_ROWS) > HEAD_ROWS:  # they may just lack a remark
        return None
    skipped = {}
    for place in short:
        cells = [cell.strip() for cell in lines[place].decode().split(delimiter)]
        reason = layout.why_skipped(cells, near_end=place >= len(lines) - TAIL_ROWS)
        skipped[layout.first_line + place], lines[place] = reason or _SHORT, b""
    parsed = _parsed(b"\n".join([*lines, b""]), 0, delimiter, (pa.string(),) * len(layout.names))
    return _without_other_rows(parsed, layout, skipped) if parsed else None


def _without_other_rows(parsed: pa.Table, layout: Layout, skipped: dict[int, str]) -> Table:
    """`skipped` starts with the reason for lines that were made blank."""
    first = parsed.column(0)
    suspect = first.is_null()
    if pa.types.is_string(first.type):
        first = pc.ascii_trim_whitespace(first)
        marked = pc.is_in(pc.utf8_slice_codeunits(first, 0, 1), pa.array(["", "#", "%", "/"]))
        suspect = pc.or_(marked, pc.equal(first, layout.names[0]))
    end = np.flatnonzero(~np.asarray(suspect)).max(initial=-1) + 1
    places = np.union1d(np.flatnonzero(suspect), np.arange(max(0, end - TAIL_ROWS), len(first)))
    # Taking from the whole table would first join all its chunks.
    rows = parsed[places[0] :].take(places - places[0]).to_pylist()
    for place, row in zip(places.tolist(), rows, strict=True):
        cells = ["" if cell is None else str(cell).strip() for cell in row.values()]
        if reason := layout.why_skipped(cells, near_end=place >= end - TAIL_ROWS):
            skipped.setdefault(layout.first_line + place, reason)
    lines = np.arange(len(first)) + layout.first_line
    if skipped:
        kept = ~np.isin(lines, list(skipped))
        parsed, lines = parsed.filter(pa.array(kept)), lines[kept]
    columns = [c if pa.types.is_string(c.type) else np.asarray(c) for c in parsed.columns]
    return _assembled(columns, lines, skipped, layout)


def table_row_by_row(rows: list[Row], layout: Layout) -> Table:
    if not rows:
        raise NoNumbersError("It holds no rows of data.")
    usual = mode(len(row.cells) for row in rows[:HEAD_ROWS])
    width, skipped, kept = len(layout.names), {}, []
    for place, row in enumerate(rows):
        if reason := layout.why_skipped(row.cells, near_end=place >= len(rows) - TAIL_ROWS):
            skipped[row.line] = reason
        elif layout.is_short(row, usual):
            skipped[row.line] = _SHORT
        else:
            kept.append(row)
    padded = (row.cells[:width] + [""] * (width - len(row.cells)) for row in kept)
    columns = [pa.array(cells, pa.string()) for cells in zip(*padded, strict=True)]
    table = _assembled(columns, [row.line for row in kept], skipped, layout)
    for column in table.columns[median_low([len(row.cells) for row in kept] or [0]) :]:
        column.is_mostly_cut_off = True
    return table


def _assembled(
    columns: list[pa.Array], lines: Sequence[int] | Array, skipped: dict[int, str], layout: Layout
) -> Table:
    named = list(map(Column, layout.names, columns))
    table = Table(
        named,
        np.asarray(lines),
        layout.notes,
        warnings=layout.warnings,
        has_names=bool(layout.header),
    )
    for reason in dict.fromkeys(skipped.values()):
        found = sorted(line for line, why in skipped.items() if why == reason)
        if reason == _SHORT and len(found) > len(lines):
            raise InputError(
                f"Most rows have fewer than {len(layout.names)} fields: {lines_listed(found)}. "
                "Correct the file or, if something else separates its fields, set delimiter=."
            )
        if reason == _SHORT:
            said = table.warnings if 9 * len(found) > len(lines) else table.notes
            said.append(f"Dropped {counted(len(found), 'short row')} ({lines_listed(found)}).")
        elif reason != "blank":
            table.notes.append(f"Skipped {lines_listed(found)} ({reason}).")
    return table


def _graph(file: OpenFile) -> StoredGraph:
    options = file.options
    text = decode_roughly(file.content[:_START_BYTES]) if options.only_start else file.text
    start = "\n".join(text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS])
    if (
        not options.only_start
        and text.count("\n") > MAX_NODES
        and not _weightless_lines(start, options.weight)
    ):
        rows, delimiter = _rows(start, options)
        check_long_list(rows, lambda: _columns(text, delimiter), options)
    text = start if options.only_start else text
    return graph_from_rows(
        _rows(text, options)[0], options, _weightless_lines(text, options.weight)
    )


def _rows(text: str, options: ReadOptions) -> tuple[list[Row], str]:
    text, delimiter = with_delimiter(_without_python(text), options.delimiter)
    return list(split_rows(text, delimiter)), delimiter


def _columns(text: str, delimiter: str) -> list[Any]:
    """Of the regular lines below any heading. That is fast, and good enough for counting."""
    parsed = arrow_csv.read_csv(
        pa.py_buffer(text.encode(errors="replace")),
        arrow_csv.ReadOptions(skip_rows=100, autogenerate_column_names=True),
        arrow_csv.ParseOptions(delimiter=delimiter, invalid_row_handler=lambda row: "skip"),
    )
    return list(parsed.columns)


def _without_python(text: str) -> str:
    return _PAIR.sub(lambda pair: pair[0].replace(", ", "_"), _ATTRIBUTES.sub("", text))


def _weightless_lines(text: str, weight: str | None) -> set[int]:
    """The lines whose attributes, as networkx writes them, include a weight of 0."""
    if "{" not in text:
        return set()
    zero = re.compile(
        rf"""['"]{re.escape(weight or "weight")}['"]: (np\.\w+\()?-?0(\.0*)?\)?[,}}]"""
    )
    return {line for line, content in enumerate(text.split("\n"), 1) if zero.search(content)}


def _is_adjlist(file: OpenFile) -> bool:
    lines = [line for line in file.head.split("\n")[:-1] if line and line[0] != "#"]
    all_marked = len(lines) > 2 and all(map(_AFTER_THE_NODE.match, lines))
    # A log may start its lines with "12:" too, but goes on with decimals.
    return bool(_NETWORKX_STAMP.match(file.head)) or (
        all_marked and not re.search(r"[0-9]\.[0-9]", file.head)
    )


def _neighbour_lines(file: OpenFile) -> dict[int, str]:
    """By number, without comments, and without brackets that enclose the neighbours."""
    text = re.sub(r"(?m)(^|\s)#.*", lambda found: found[1], _without_python(file.text))
    lines = {n: line for n, line in lines_of(text, COMMENT_MARKS) if n > file.options.header_number}
    # Brackets belong to the labels, unless every line has them around the rest.
    lists = {n: _AS_PYTHON_LIST.fullmatch(line) for n, line in lines.items() if "[" in line}
    if all(found and not re.match(r"[^\[]*\]", found[2]) for found in lists.values()):
        lines |= {n: f"{found[1]}\t{found[2]}" for n, found in lists.items() if found}
    return lines


def _split(lines: dict[int, str], marks: str) -> list[Row]:
    labels = re.compile(f"(?:{_ENCLOSED}|[^{marks}])+").findall
    rows = ((n, (label.strip() for label in labels(line))) for n, line in lines.items())
    unquoted = re.compile(r"""^(["'])(.*)\1$""").sub
    return [Row(n, cells) for n, row in rows if (cells := [unquoted(r"\2", c) for c in row if c])]


def _is_split_up(lines: dict[int, str], marks: str) -> bool:
    """Whether some node has neighbours, and no label is still a list of them."""
    rows = _split({n: re.sub(_ENCLOSED, "_", line) for n, line in lines.items()}, marks)
    nodes = {row.cells[0] for row in rows}
    others = {cell for row in rows for cell in row.cells[1:]}
    # In "a b,c" the node is only the first word, which then differs from row to row.
    firsts = {node.partition(" ")[0] for node in nodes}
    is_torn = len(firsts) == len(rows) and all(" " in r.cells[0] for r in rows if r.cells[1:])
    words = others | firsts if is_torn else set()
    has_commas = any(re.search("[,;]", node) for node in nodes)
    return bool(others) and not any(
        (re.search("[,;]", label) and not has_commas)
        or (" " in label and label not in others and words.issuperset(label.split()))
        or (
            " " in label
            and all(p.isdigit() or (p in nodes and label not in nodes) for p in label.split())
        )
        for label in nodes | others
    )


def _neighbour_rows(file: OpenFile) -> list[Row]:
    """Rows differ in length, so the delimiter cannot be found as a table's is."""
    lines = _neighbour_lines(file)
    tried: tuple[str, ...] = ("\t", "\t;", "\t,", "\t|", "\t ")
    if any(map(_AFTER_THE_NODE.match, lines.values())) or all(
        re.search(_MARK, each) for each in lines.values()
    ):
        lines = {n: re.sub(_MARK, "\t", line, count=1) for n, line in lines.items()}
        tried = ("\t,",) if any(re.match(r"[^\t]* ", line) for line in lines.values()) else ()
    if chosen := DELIMITERS.get(file.options.delimiter or ""):
        return _split(lines, f"\t{chosen}")
    return _split(lines, next((marks for marks in tried if _is_split_up(lines, marks)), "\t ,;"))


def _on_one_line(rows: list[Row], weightless: set[int]) -> list[Row]:
    """From the multiline form: a node and a count, and then a line for each neighbour."""
    remaining, joined = iter(rows), []
    for line, cells in remaining:
        if len(cells) != 2 or not re.fullmatch("[0-9]{1,9}", cells[1]):
            raise InputError(f"Line {line} should give a node and the number of its neighbours.")
        below = [row for _, row in zip(range(int(cells[1])), remaining, strict=False)]
        if len(below) < int(cells[1]):
            raise InputError(f"It ends before the {cells[1]} neighbours that line {line} declares.")
        joined.append(
            Row(line, [cells[0], *(r.cells[0] for r in below if r.line not in weightless)])
        )
    return joined


def _adjlist(file: OpenFile) -> StoredGraph:
    rows, lines = _neighbour_rows(file), file.text.split("\n")
    if not any(
        len(cells) == 1 and re.search(r"\W\{.*\}$", lines[line - 1]) for line, cells in rows
    ):
        return graph_from_neighbours(rows)
    weightless = _weightless_lines(file.text, file.options.weight)
    file.notes += weightless_note(len(weightless))
    return graph_from_neighbours(_on_one_line(rows, weightless))


ADJLIST = Format("an adjacency list", _is_adjlist, (".adjlist",), "adjlist", graph=_adjlist)
DELIMITED = Format(
    "delimited text",
    name="delimited",
    table=lambda file: without_summaries(_all_rows(file), file.options.footer),
    graph=_graph,
)
