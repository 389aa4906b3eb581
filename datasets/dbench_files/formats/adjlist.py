"""Adjacency lists: a node and then its neighbours, on one line or in networkx's multiline form."""

import re

from dbench import InputError
from dbench_files.formats import Format
from dbench_files.formats.delimited import weightless_lines, without_python
from dbench_files.graph import StoredGraph, weightless_note
from dbench_files.graph_rows import graph_from_neighbours
from dbench_files.opening import OpenFile
from dbench_files.text import COMMENT_MARKS, DELIMITERS, Row

_NETWORKX_STAMP = re.compile(r"#.*\n# GMT \w{3} \w{3} .*\n#")
_MARK = r" *(?::(?![^\s\[])|->)"  # after the node, as in "0: 1 2" or "a -> b"
_AFTER_THE_NODE = re.compile(rf"[^\s:]+?{_MARK}")
# What stands in quotes or brackets is never split.
_ENCLOSED = r"""(?<![^\s,;|])(?:"[^"]*"|'[^']*')|\([^()]*\)|\[[^\[\]]*\]"""
_AS_PYTHON_LIST = re.compile(r"([^\[\s].*?[\s,;:>]|)\[(.*)\],?")


def _has_signature(file: OpenFile) -> bool:
    lines = [line for line in file.head.split("\n")[:-1] if line and line[0] != "#"]
    all_marked = len(lines) > 2 and all(map(_AFTER_THE_NODE.match, lines))
    # A log may start its lines with "12:" too, but goes on with decimals.
    all_marked = all_marked and not re.search(r"[0-9]\.[0-9]", file.head)
    return bool(_NETWORKX_STAMP.match(file.head)) or all_marked


def _lines(file: OpenFile) -> dict[int, str]:
    """By number, without comments, and without brackets that enclose the neighbours."""
    text = re.sub(r"(?m)(^|\s)#.*", lambda found: found[1], without_python(file.text))
    above = int(header) if (header := file.options.header_line).isdigit() else 0
    numbered = enumerate(map(str.strip, text.split("\n")[above:]), above + 1)
    lines = {n: line for n, line in numbered if line and not line.startswith(COMMENT_MARKS)}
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
    has_commas = any(re.search("[,;]", node) for node in nodes)
    return bool(others) and not any(
        (re.search("[,;]", label) and not has_commas)
        or (
            " " in label
            and all(p.isdigit() or (p in nodes and label not in nodes) for p in label.split())
        )
        for label in nodes | others
    )


def _rows(file: OpenFile) -> list[Row]:
    """Rows differ in length, so the delimiter cannot be found as a table's is."""
    lines = _lines(file)
    tried: tuple[str, ...] = ("\t", "\t;", "\t,", "\t ", "\t|")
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


def _graph(file: OpenFile) -> StoredGraph:
    rows, lines = _rows(file), file.text.split("\n")
    if not any(
        len(cells) == 1 and re.search(r"\W\{.*\}$", lines[line - 1]) for line, cells in rows
    ):
        return graph_from_neighbours(rows)
    weightless = weightless_lines(file.text, file.options.weight)
    file.notes += weightless_note(len(weightless))
    return graph_from_neighbours(_on_one_line(rows, weightless))


ADJLIST = Format("an adjacency list", _has_signature, (".adjlist",), "adjlist", graph=_graph)
