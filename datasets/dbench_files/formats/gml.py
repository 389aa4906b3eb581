"""The Graph Modelling Language (Himsolt, 1997), read by networkx."""

import re

from dbench_files.formats import Format
from dbench_files.graphs.links import Links
from dbench_files.graphs.records import links_from_records, preferred_labels
from dbench_files.messages import readable_as
from dbench_files.source import Source

_START = re.compile(r"(?m)^[ \t]*(?:\w+ +(?:\"[^\"\n]*\"|[0-9.]+) +)*graph\s*\[")
_TO_MEND = re.compile(r'"[^"]*"|#.*|(?<=\s)(?:[-+]?[0-9]+(?=[eE][-+]?[0-9])|NaN\b|[-+]?Inf\b)')


def _mended(found: re.Match[str]) -> str:
    """What other programs write, as networkx wants it. It would read 1e-05 as 1."""
    token = found[0]
    if token.startswith('"'):
        return token.replace("\n", " ")
    if token.startswith("#"):
        return ""
    return f"{token}.0" if token[-1].isdigit() else token.upper()


def _graph(source: Source) -> Links:
    import networkx as nx

    text = _TO_MEND.sub(_mended, source.text)
    # Many published files repeat an edge without declaring that they may.
    text = _START.sub(r"\g<0> multigraph 1 ", text, count=1)
    with readable_as("GML"):
        stored = nx.parse_gml(text.split("\n"), label="id")
    label = preferred_labels(dict(stored.nodes(data=True)))
    nodes = [(label[node], about) for node, about in stored.nodes(data=True)]
    edges = [(label[a], label[b], about) for a, b, about in stored.edges(data=True)]
    return links_from_records("GML", nodes, edges, stored.is_directed(), source.options)


FORMAT = Format(
    title="GML", signature=lambda s: _START.search(s.head[:5000]), endings=(".gml",), graph=_graph
)
