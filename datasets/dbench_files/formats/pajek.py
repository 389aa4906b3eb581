"""Pajek's .net files, as the manual by Mrvar and Batagelj describes them.

networkx's reader needs a line for every vertex, merges namesakes and knows no lists of neighbours.
"""

import re
from collections.abc import Iterator

from dbench import InputError
from dbench_files.formats import Format
from dbench_files.graphs.links import Links
from dbench_files.graphs.records import (
    Attributes,
    Edge,
    links_from_records,
    node_number,
    number_in,
    preferred_labels,
)
from dbench_files.limits import check_graph
from dbench_files.source import Source

_WORD = re.compile(r'"[^"]*"|\S+')
_Lines = list[tuple[int, list[str]]]


def _sections(text: str) -> Iterator[tuple[str, list[str], _Lines]]:
    """Each one's name, the words after that, and its lines."""
    sections: list[tuple[str, list[str], _Lines]] = [("", [], [])]
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        words = _WORD.findall(content)
        if content.startswith("*"):
            sections.append((words[0][1:].lower(), words[1:], []))
        elif words and not content.startswith(("%", "#")):
            sections[-1][2].append((line, [word.strip('"') for word in words]))
    is_network = True
    for section in sections[1:]:
        # In a project file, each of these has *Vertices of its own.
        if section[0] in ("network", "partition", "vector", "permutation", "cluster", "hierarchy"):
            is_network = section[0] == "network"
        elif is_network:
            yield section


def _vertices(count: int, lines: _Lines) -> dict[int, Attributes]:
    vertices: dict[int, Attributes] = {number: {} for number in range(1, count + 1)}
    for line, words in lines:
        about = vertices[node_number(words[0], count, line)]
        about.update(zip(["label"], words[1:2], strict=False))
        for axis, word in zip("xyz", words[2:], strict=False):
            if number_in(word) is None:
                break
            about[axis] = word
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
        first = node_number(words[0], count, line)
        if name.endswith("list"):
            for word in words[1:]:
                yield first, node_number(word.lstrip("-"), count, line), {}
        else:
            second = node_number("".join(words[1:2]), count, line)
            yield first, second, {"weight": "".join(words[2:3])}


def _graph(source: Source) -> Links:
    sections = list(_sections(source.text))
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
    is_directed = False
    for name, _, lines in sections:
        if name == "matrix":
            found = _matrix(lines, count, first_mode)
        elif name in ("edges", "arcs", "edgeslist", "arcslist"):
            found = _listed(name, lines, count)
            is_directed |= name.startswith("arcs") and bool(lines)
        elif name in ("vertices", "description"):
            continue
        else:
            raise InputError(f"It has a section *{name[:40]}, which is not read.")
        edges += [(label[a], label[b], about) for a, b, about in found]
    nodes = [(label[number], about) for number, about in vertices.items()]
    return links_from_records("Pajek", nodes, edges, is_directed, source.options)


FORMAT = Format(
    title="a Pajek file",
    signature=lambda source: re.search(r"(?im)^[ \t]*\*vertices\b", source.head[:20_000]),
    graph=_graph,
)
