"""The graphs of the DIMACS challenges: a line `p edge NODES EDGES`, then `e` or `a` lines."""

import re

from dbench import InputError
from dbench_files.formats import Format
from dbench_files.graphs.links import Links
from dbench_files.graphs.records import Edge, links_from_records, node_number
from dbench_files.limits import check_graph
from dbench_files.source import Source

_PROBLEM = re.compile(r"p\s+(?:(?!cnf)[a-zA-Z]+\s+)?([0-9]{1,12})\s+([0-9]{1,12})")
_COMMENT = r"c|%|#"


def _has_signature(source: Source) -> bool:
    line = source.first_line(_COMMENT)
    has_edges = re.search(r"(?m)^[ea][ \t]+[0-9]+[ \t]+[0-9]", source.head)
    return bool(_PROBLEM.fullmatch(line) and (has_edges or len(line.split()) == 4))


def _graph(source: Source) -> Links:
    stripped = enumerate(map(str.strip, source.text.split("\n")), 1)
    lines = [(line, text) for line, text in stripped if text and not re.match(_COMMENT, text)]
    if not lines or not (problem := _PROBLEM.fullmatch(lines[0][1])):
        raise InputError("As a DIMACS file it needs a line such as 'p edge 6 7' before its edges.")
    count, declared = int(problem[1]), int(problem[2])
    check_graph(count)
    edges: list[Edge] = []
    is_directed = False
    for line, text in lines[1:]:
        # The PACE challenges leave out the letter.
        kind, *words = ["e", *text.split()] if text[0].isdigit() else text.split()
        if kind in ("e", "a") and len(words) > 1:
            a, b = (str(node_number(word, count, line)) for word in words[:2])
            edges.append((a, b, {"weight": words[2]} if len(words) == 3 else {}))
            is_directed |= kind == "a"
        elif kind not in ("n", "v", "d", "x"):  # colours, supplies and drawing hints
            raise InputError(f"Line {line} ('{text[:40]}') is no edge in DIMACS's format.")
    nodes = [(str(number), dict[str, object]()) for number in range(1, count + 1)]
    links = links_from_records("DIMACS", nodes, edges, is_directed, source.options)
    if declared not in (len(edges), 2 * len(edges), len(edges) / 2):  # some count both directions
        links.warnings.append(f"It declares {declared:,} edges, but lists {len(edges):,}.")
    return links


FORMAT = Format(title="a DIMACS file", signature=_has_signature, endings=(".dimacs",), graph=_graph)
