"""Graphs whose nodes are numbered from 1: Pajek's, the DIMACS challenges' and METIS's.

Pajek's is as the manual by Mrvar and Batagelj describes it. networkx's reader needs a line for
every vertex, merges namesakes and knows no lists of neighbours.
"""

import re
from collections.abc import Iterator
from itertools import takewhile

from dbench import InputError
from dbench_files.errors import check_graph
from dbench_files.formats import Format
from dbench_files.graph import (
    Attributes,
    Edge,
    StoredGraph,
    graph_from_records,
    number_in,
    preferred_labels,
)
from dbench_files.opening import OpenFile
from dbench_files.text import lines_of

_WORD = re.compile(r'"[^"]*"|\S+')
_PROBLEM = re.compile(r"p\s+(?:(?!cnf)[a-zA-Z]+\s+)?([0-9]{1,12})\s+([0-9]{1,12})")
_COUNTS = re.compile(r"([0-9]{1,12})\s+([0-9]{1,12})(?:\s+([01]{1,3})(?:\s+([0-9]{1,3}))?)?")
_Lines = list[tuple[int, list[str]]]


def _node_number(word: str, count: int, line: int) -> int:
    if not re.fullmatch("[0-9]{1,12}", word) or not 1 <= int(word) <= count:
        raise InputError(f"Line {line} has '{word[:40]}' for a node from 1 to {count:,}.")
    return int(word)


def _numbered(
    title: str, count: int, edges: list[Edge], is_directed: bool, file: OpenFile
) -> StoredGraph:
    nodes = [(str(number), Attributes()) for number in range(1, count + 1)]
    return graph_from_records(title, nodes, edges, is_directed, file.options)


def _sections(text: str) -> list[tuple[str, list[str], _Lines]]:
    """Those of the network: each one's name, the words after that, and its lines."""
    sections, lines, is_network = [], _Lines(), True
    for line, content in lines_of(text, ("%", "#")):
        words = _WORD.findall(content)
        if not content.startswith("*"):
            lines.append((line, [word.strip('"') for word in words]))
            continue
        name, lines = words[0][1:].lower(), []
        # In a project file, each of these has *Vertices of its own.
        if name in ("network", "partition", "vector", "permutation", "cluster", "hierarchy"):
            is_network = name == "network"
        elif is_network:
            sections.append((name, words[1:], lines))
    return sections


def _vertices(count: int, lines: _Lines) -> dict[int, Attributes]:
    vertices: dict[int, Attributes] = {number: {} for number in range(1, count + 1)}
    for line, words in lines:
        about = vertices[_node_number(words[0], count, line)]
        about.update(zip(["label"], words[1:2], strict=False))
        about.update(
            zip("xyz", takewhile(lambda w: number_in(w) is not None, words[2:]), strict=False)
        )
    if len({tuple(map(about.get, "xyz")) for about in vertices.values()}) == 1:
        # Writers fill in one place for all where they know none.
        return {number: {"label": about.get("label")} for number, about in vertices.items()}
    return vertices


def _matrix(lines: _Lines, count: int, first_mode: int) -> Iterator[tuple[int, int, Attributes]]:
    entries = [word for _, words in lines for word in words]
    rows, columns = first_mode or count, count - first_mode
    if len(entries) != rows * columns or None in map(number_in, set(entries)):
        raise InputError(f"Its *Matrix should hold {rows} rows of {columns} numbers.")
    for place, entry in enumerate(entries):
        if number_in(entry):
            yield place // columns + 1, first_mode + place % columns + 1, {}


def _listed(name: str, lines: _Lines, count: int) -> Iterator[tuple[int, int, Attributes]]:
    for line, words in lines:
        first = _node_number(words[0], count, line)
        if name.endswith("list"):
            for word in words[1:]:
                yield first, _node_number(word.lstrip("-"), count, line), {}
        else:
            second = _node_number("".join(words[1:2]), count, line)
            yield first, second, {"weight": "".join(words[2:3])}


def _pajek(file: OpenFile) -> StoredGraph:
    sections = _sections(file.text)
    headers = [section for section in sections if section[0] == "vertices"]
    if len(headers) != 1:
        raise InputError(f"It has {len(headers)} *Vertices lines, and one network has one.")
    _, words, lines = headers[0]
    sizes = [int(word) for word in words[:2] if re.fullmatch("[0-9]{1,12}", word)]
    if not sizes or sizes[0] < sizes[-1]:
        raise InputError("Its *Vertices line does not give the number of nodes.")
    count, first_mode = [*sizes, 0][:2]
    check_graph(count)
    vertices = _vertices(count, lines)
    label = preferred_labels(vertices)
    edges: list[Edge] = []
    for name, _, lines in sections:
        if name in ("matrix", "edges", "arcs", "edgeslist", "arcslist"):
            found = (
                _matrix(lines, count, first_mode)
                if name == "matrix"
                else _listed(name, lines, count)
            )
            edges += [(label[a], label[b], about) for a, b, about in found]
        elif name not in ("vertices", "description"):
            raise InputError(f"It has a section *{name[:40]}, which is not read.")
    is_directed = any(name.startswith("arcs") and lines for name, _, lines in sections)
    nodes = [(label[number], about) for number, about in vertices.items()]
    return graph_from_records("Pajek", nodes, edges, is_directed, file.options)


def _is_dimacs(file: OpenFile) -> bool:
    line = file.first_line("c|%|#")
    has_edges = re.search(r"(?m)^[ea][ \t]+[0-9]+[ \t]+[0-9]", file.head)
    return bool(_PROBLEM.fullmatch(line) and (has_edges or len(line.split()) == 4))


def _dimacs(file: OpenFile) -> StoredGraph:
    lines = lines_of(file.text, ("c", "%", "#"))
    if not lines or not (problem := _PROBLEM.fullmatch(lines[0][1])):
        raise InputError("As a DIMACS file it needs a line such as 'p edge 6 7' before its edges.")
    count, declared = int(problem[1]), int(problem[2])
    check_graph(count, min(declared, len(lines)) // 2)  # some list both directions
    edges: list[Edge] = []
    for line, text in lines[1:]:
        # The PACE challenges leave out the letter.
        kind, *words = ["e", *text.split()] if text[0].isdigit() else text.split()
        if kind in ("e", "a") and len(words) > 1:
            a, b = (str(_node_number(word, count, line)) for word in words[:2])
            edges.append((a, b, {"weight": words[2]} if len(words) == 3 else {}))
        elif kind not in ("n", "v", "d", "x"):  # colours, supplies and drawing hints
            raise InputError(f"Line {line} ('{text[:40]}') is no edge in DIMACS's format.")
    graph = _numbered("DIMACS", count, edges, any(text[0] == "a" for _, text in lines), file)
    if declared not in (len(edges), 2 * len(edges), len(edges) / 2):  # some count both directions
        graph.warnings.append(f"It declares {declared:,} edges, but lists {len(edges):,}.")
    return graph


def _metis_lines(file: OpenFile) -> list[tuple[int, str]]:
    """With the blank ones, which are nodes without neighbours."""
    lines = enumerate(map(str.strip, file.text.strip().split("\n")), 1)
    return [(line, text) for line, text in lines if not text.startswith("%")]


def _is_metis(file: OpenFile) -> bool:
    """Edge lists are called .graph too, so the counts must fit."""
    if file.ending != ".graph" or not (counts := _COUNTS.fullmatch(file.first_line("%"))):
        return False
    rows = _metis_lines(file)[1:]
    entries = sum(len(text.split()) for _, text in rows)
    return len(rows) <= int(counts[1]) and entries >= 2 * int(counts[2]) > 0


def _metis(file: OpenFile) -> StoredGraph:
    lines = _metis_lines(file)
    if not lines or not (counts := _COUNTS.fullmatch(lines[0][1])):
        raise InputError("As a METIS file it must start with the numbers of nodes and edges.")
    check_graph(count := int(counts[1]), int(counts[2]))
    has_size, has_own_weights, has_weights = map(int, (counts[3] or "").zfill(3))
    skipped = has_size + has_own_weights * int(counts[4] or 1)
    edges: list[Edge] = []
    for place, (line, text) in enumerate(lines[1:], 1):
        node, words = _node_number(str(place), count, line), text.split()[skipped:]
        for i in range(0, len(words), 1 + has_weights):
            weight = "".join(words[i + 1 : i + 1 + has_weights])
            edges.append((str(node), str(_node_number(words[i], count, line)), {"weight": weight}))
    if len(edges) != 2 * int(counts[2]):
        raise InputError(
            f"As a METIS file it declares {counts[2]} edges, and lists {len(edges) / 2:g}."
        )
    return _numbered("METIS", count, edges, False, file)


PAJEK = Format(
    "a Pajek file",
    lambda file: re.search(r"(?im)^[ \t]*\*vertices\b", file.head[:20_000]),
    graph=_pajek,
)
DIMACS = Format("a DIMACS file", _is_dimacs, (".dimacs",), graph=_dimacs)
METIS = Format("a METIS file", _is_metis, (".metis",), graph=_metis)
