"""Delimited text. It declares nothing about itself, so this is where dbench infers most.

A table is parsed by Arrow where it is regular, and otherwise row by row.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from mmap import mmap
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from dbench import Array, InputError
from dbench_files.formats import Format
from dbench_files.graph import StoredGraph
from dbench_files.graph_rows import SAMPLE_ROWS, check_long_list, graph_from_rows
from dbench_files.layout import (
    HEAD_ROWS,
    TAIL_ROWS,
    Layout,
    NoNumbersError,
    find_layout,
    without_summaries,
)
from dbench_files.limits import MAX_NODES
from dbench_files.messages import counted, lines_listed
from dbench_files.opening import OpenFile
from dbench_files.options import ReadOptions
from dbench_files.table import Column, Table
from dbench_files.text import BLANKS, Row, as_utf8, decode_roughly, split_rows, with_delimiter

_SHORT = "short"
_BLOCK_BYTES = 2**18  # stays in the CPU's cache between splitting and converting
_WHOLE = re.compile("-?[0-9]+").fullmatch
_ONLY_WITH_POINT = re.compile(r"-?(0\.[0-9]+|[0-9]+\.([0-9]{1,2}|[0-9]{4,}))([eE].+)?").fullmatch
_START_BYTES = 2**25
# networkx writes an edge's attributes after its ends, as a Python dict.
_ATTRIBUTES = re.compile(r"(?m)(?:[ ,\t]|(?<=[;|]))\{.*\}[ \t]*$")
# It also writes a lattice's nodes as (0, 1), which must stay one label.
_PAIR = re.compile(r"\(-?\d+(, -?\d+)+\)")


def _table(file: OpenFile) -> Table:
    return without_summaries(_all_rows(file), file.options.footer)


def _all_rows(file: OpenFile) -> Table:
    options = file.options
    text = as_utf8(file.content, options.encoding, file.notes)
    header = options.header_line
    head_lines = HEAD_ROWS + (int(header) if header.isdigit() else 0)
    head = text[: _start_of_line(text, head_lines)].decode()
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
    separators = len(layout.names) - 1
    short = [place for place, line in enumerate(lines) if line.count(mark) < separators]
    if 3 * np.searchsorted(short, HEAD_ROWS) > HEAD_ROWS:  # they may just lack a remark
        return None
    skipped = {}
    for place in short:
        cells = [cell.strip() for cell in lines[place].decode().split(delimiter)]
        reason = layout.why_skipped(cells, near_end=place >= len(lines) - TAIL_ROWS)
        skipped[layout.first_line + place], lines[place] = reason or _SHORT, b""
    parsed = _parsed(b"\n".join([*lines, b""]), 0, delimiter, (pa.string(),) * len(layout.names))
    return _without_other_rows(parsed, layout, skipped) if parsed else None


def _without_other_rows(parsed: pa.Table, layout: Layout, known: dict[int, str]) -> Table:
    """`known` gives the reason for lines that were made blank."""
    first = parsed.column(0)
    suspect = first.is_null()
    if pa.types.is_string(first.type):
        first = pc.ascii_trim_whitespace(first)
        marked = pc.is_in(pc.utf8_slice_codeunits(first, 0, 1), pa.array(["", "#", "%", "/"]))
        suspect = pc.or_(marked, pc.equal(first, layout.names[0]))
    end = _last_filled(parsed)
    places = np.union1d(np.flatnonzero(suspect), np.arange(max(0, end - TAIL_ROWS), len(first)))
    skipped = {}
    # Taking from the whole table would first join all its chunks.
    rows = parsed[places[0] :].take(places - places[0]).to_pylist()
    for place, row in zip(places.tolist(), rows, strict=True):
        cells = list(map(_text, row.values()))
        if reason := layout.why_skipped(cells, near_end=place >= end - TAIL_ROWS):
            skipped[layout.first_line + place] = reason
    skipped |= known
    lines = np.arange(len(first)) + layout.first_line
    if skipped:
        kept = ~np.isin(lines, list(skipped))
        parsed, lines = parsed.filter(pa.array(kept)), lines[kept]
    columns = [c if pa.types.is_string(c.type) else np.asarray(c) for c in parsed.columns]
    return _assembled(columns, lines, skipped, layout)


def _text(cell: object) -> str:
    return "" if cell is None else str(cell).strip()


def _last_filled(parsed: pa.Table) -> int:
    end: int = parsed.num_rows
    while end and not any(_text(column[end - 1].as_py()) for column in parsed.columns):
        end -= 1
    return end


def table_row_by_row(rows: list[Row], layout: Layout) -> Table:
    if not rows:
        raise NoNumbersError("It holds no rows of data.")
    usual = Counter(len(row.cells) for row in rows[:HEAD_ROWS]).most_common(1)[0][0]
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
    lengths = sorted(len(row.cells) for row in kept)
    for column in table.columns[lengths[(len(lengths) - 1) // 2] if lengths else 0 :]:
        column.is_mostly_cut_off = True
    return table


def _assembled(
    columns: list[pa.Array], lines: Sequence[int] | Array, skipped: dict[int, str], layout: Layout
) -> Table:
    named = [Column(name, cells) for name, cells in zip(layout.names, columns, strict=False)]
    table = Table(
        named,
        np.asarray(lines),
        list(layout.notes),
        warnings=list(layout.warnings),
        has_names=bool(layout.header),
    )
    for reason in dict.fromkeys(skipped.values()):
        found = [line for line, why in skipped.items() if why == reason]
        if reason == _SHORT:
            rows = len(found) + len(lines)
            if 2 * len(found) > rows:
                raise InputError(
                    f"Most rows have fewer than {len(layout.names)} fields: {lines_listed(found)}. "
                    "Correct the file or, if something else separates its fields, set delimiter=."
                )
            said = table.warnings if 10 * len(found) > rows else table.notes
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
        and not weightless_lines(start, options.weight)
    ):
        rows, delimiter = _rows(start, options)
        check_long_list(rows, lambda: _columns(text, delimiter), options)
    text = start if options.only_start else text
    return graph_from_rows(_rows(text, options)[0], options, weightless_lines(text, options.weight))


def _rows(text: str, options: ReadOptions) -> tuple[list[Row], str]:
    text, delimiter = with_delimiter(without_python(text), options.delimiter)
    return list(split_rows(text, delimiter)), delimiter


def _columns(text: str, delimiter: str) -> list[Any]:
    """Of the regular lines below any heading. That is fast, and good enough for counting."""
    parsed = arrow_csv.read_csv(
        pa.py_buffer(text.encode(errors="replace")),
        arrow_csv.ReadOptions(skip_rows=100, autogenerate_column_names=True),
        arrow_csv.ParseOptions(delimiter=delimiter, invalid_row_handler=lambda row: "skip"),
    )
    return list(parsed.columns)


def without_python(text: str) -> str:
    return _PAIR.sub(lambda pair: pair[0].replace(", ", "_"), _ATTRIBUTES.sub("", text))


def weightless_lines(text: str, weight: str | None) -> set[int]:
    """The lines whose attributes, as networkx writes them, include a weight of 0."""
    if "{" not in text:
        return set()
    key = re.escape(weight or "weight")
    zero = re.compile(rf"""['"]{key}['"]: (np\.\w+\()?-?0(\.0*)?\)?[,}}]""")
    return {line for line, content in enumerate(text.split("\n"), 1) if zero.search(content)}


DELIMITED = Format("delimited text", name="delimited", table=_table, graph=_graph)
