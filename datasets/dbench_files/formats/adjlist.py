"""Adjacency lists: a node and then its neighbours, on one line or in networkx's multiline form."""

import re
from collections.abc import Iterator

from dbench import InputError
from dbench_files.formats import Format
from dbench_files.formats.delimited import weightless_lines, without_python
from dbench_files.graphs.links import Links
from dbench_files.graphs.records import Edge, links_from_records
from dbench_files.source import Source
from dbench_files.text.cells import check_distinct, node_label
from dbench_files.text.dialect import COMMENT_MARKS, DELIMITERS, Row, split_rows

_NETWORKX_STAMP = re.compile(r"#.*\n# GMT \w{3} \w{3} .*\n#")
_AFTER_THE_NODE = re.compile(r"(?m)^([^\s:]+?) *(?::(?![^\s\[])|->)")  # as in "0: 1 2" or "a -> b"


def _has_signature(source: Source) -> bool:
    lines = [line for line in source.head.split("\n")[:-1] if line and line[0] != "#"]
    all_marked = len(lines) > 2 and all(map(_AFTER_THE_NODE.match, lines))
    # A log may start its lines with "12:" too, but goes on with decimals.
    all_marked = all_marked and not re.search(r"[0-9]\.[0-9]", source.head)
    return bool(_NETWORKX_STAMP.match(source.head)) or all_marked


def _rows(source: Source) -> list[Row]:
    text = re.sub(r"(?m)(^|\s)#.*", lambda found: found[1], without_python(source.text))
    text = re.sub(r"[\[\]]", " ", _AFTER_THE_NODE.sub(r"\1 ", text))
    # Rows differ in length, so the delimiter cannot be found as a table's is.
    delimiter = DELIMITERS.get(source.options.delimiter or "")
    if delimiter is None and _AFTER_THE_NODE.search(source.text):
        text, delimiter = text.replace(",", " "), " "
    delimiter = delimiter or next((mark for mark in "\t;," if mark in text), " ")
    if delimiter == "\t" and re.search(r"\t[0-9]+[ ,]+[0-9]", text):
        text, delimiter = text.replace(",", " "), " "
    rows = [Row(r.line, list(filter(None, r.cells))) for r in split_rows(text, delimiter)]
    header = source.options.header_line
    last_heading = int(header) if header.isdigit() else 0
    return [r for r in rows if r.line > last_heading and not r.cells[0].startswith(COMMENT_MARKS)]


def _multiline(rows: list[Row], weightless: set[int]) -> Iterator[tuple[str, list[Edge]]]:
    remaining = iter(rows)
    for line, cells in remaining:
        if len(cells) != 2 or not re.fullmatch("[0-9]{1,9}", cells[1]):
            raise InputError(f"Line {line} should give a node and the number of its neighbours.")
        below = [row for _, row in zip(range(int(cells[1])), remaining, strict=False)]
        if len(below) < int(cells[1]):
            raise InputError(f"It ends before the {cells[1]} neighbours that line {line} declares.")
        yield (
            cells[0],
            [(cells[0], r.cells[0], {"weight": r.line not in weightless}) for r in below],
        )


def _graph(source: Source) -> Links:
    rows = [Row(row.line, list(map(node_label, row.cells))) for row in _rows(source)]
    if re.search(r"(?m)^\S+ \{.*\}$", source.text):
        lists = list(_multiline(rows, weightless_lines(source.text, source.options.weight)))
    else:
        lists = [(cells[0], [(cells[0], other, {}) for other in cells[1:]]) for _, cells in rows]
    edges = [edge for _, own in lists for edge in own]
    labels = dict.fromkeys([*(node for node, _ in lists), *(other for _, other, _ in edges)])
    check_distinct(labels)
    if odd := [label for label in labels if re.fullmatch(r"-?[0-9]*\.[0-9]+", label)]:
        raise InputError(
            f"'{odd[0]}' looks like a weight and not a neighbour. If each row is one link with "
            "its weight, set format=edges."
        )
    nodes = [(label, dict[str, object]()) for label in labels]
    return links_from_records("an adjacency list", nodes, edges, False, source.options)


FORMAT = Format(
    title="an adjacency list", signature=_has_signature, endings=(".adjlist",), graph=_graph
)
