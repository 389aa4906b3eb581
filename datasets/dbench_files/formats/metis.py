"""METIS's graphs, as in the tenth DIMACS challenge: two counts, then each node's neighbours."""

import re

from dbench import InputError
from dbench_files.formats import Format
from dbench_files.graphs.links import Links
from dbench_files.graphs.records import Edge, links_from_records, node_number
from dbench_files.limits import check_graph
from dbench_files.source import Source

_COUNTS = re.compile(r"([0-9]{1,12})\s+([0-9]{1,12})(?:\s+([01]{1,3})(?:\s+([0-9]{1,3}))?)?")


def _lines(source: Source) -> list[tuple[int, str]]:
    """With the blank ones, which are nodes without neighbours."""
    lines = enumerate(map(str.strip, source.text.strip().split("\n")), 1)
    return [(line, text) for line, text in lines if not text.startswith("%")]


def _has_signature(source: Source) -> bool:
    """Edge lists are called .graph too, so the counts must fit."""
    if source.ending != ".graph" or not (counts := _COUNTS.fullmatch(source.first_line("%"))):
        return False
    rows = _lines(source)[1:]
    entries = sum(len(text.split()) for _, text in rows)
    return len(rows) <= int(counts[1]) and entries >= 2 * int(counts[2]) > 0


def _graph(source: Source) -> Links:
    lines = _lines(source)
    if not lines or not (counts := _COUNTS.fullmatch(lines[0][1])):
        raise InputError("As a METIS file it must start with the numbers of nodes and edges.")
    check_graph(count := int(counts[1]))
    has_size, has_own_weights, has_weights = map(int, (counts[3] or "").zfill(3))
    skipped = has_size + has_own_weights * int(counts[4] or 1)
    edges: list[Edge] = []
    for place, (line, text) in enumerate(lines[1:], 1):
        node, words = node_number(str(place), count, line), text.split()[skipped:]
        for i in range(0, len(words), 1 + has_weights):
            weight = "".join(words[i + 1 : i + 1 + has_weights])
            edges.append((str(node), str(node_number(words[i], count, line)), {"weight": weight}))
    if len(edges) != 2 * int(counts[2]):
        raise InputError(
            f"As a METIS file it declares {counts[2]} edges, and lists {len(edges) / 2:g}."
        )
    nodes = [(str(number), dict[str, object]()) for number in range(1, count + 1)]
    return links_from_records("METIS", nodes, edges, False, source.options)


FORMAT = Format(title="a METIS file", signature=_has_signature, endings=(".metis",), graph=_graph)
