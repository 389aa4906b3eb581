"""Graphs with attributes: GraphML, and the Graph Modelling Language (Himsolt, 1997).

networkx reads GML. Its reader of GraphML drops every graph but the first without a word, and
applies no defaults.
"""

import re
from xml.etree import ElementTree

from dbench import InputError
from dbench_files.formats import Format
from dbench_files.graph import Attributes, StoredGraph, graph_from_records, preferred_labels
from dbench_files.messages import UnreadableError, readable_as
from dbench_files.opening import OpenFile

_GML_START = re.compile(r"(?m)^[ \t]*(?:\w+ +(?:\"[^\"\n]*\"|[0-9.]+) +)*graph\s*\[")
_TO_MEND = re.compile(r'"[^"]*"|#.*|(?<=\s)(?:[-+]?[0-9]+(?=[eE][-+]?[0-9])|NaN\b|[-+]?Inf\b)')


def _graphml(file: OpenFile) -> StoredGraph:
    if "<!ENTITY" in file.text:
        raise InputError("It declares XML entities, which GraphML does not need. Remove them.")
    with readable_as("GraphML"):
        # The text is decoded already, so its declaration of an encoding no longer holds.
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", file.text))
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        raise InputError(
            f"It holds {len(graphs)} graphs. Save the one to use in a file of its own."
        )
    (graph,) = graphs
    if graph.find("*/{*}graph") is not None:
        raise InputError("It has a graph nested in a node. Ungroup the nodes and save it again.")
    if graph.find("{*}hyperedge") is not None:
        raise UnreadableError("It has hyperedges, and a link joins two nodes.")
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}

    def elements(kind: str, *required: str) -> list[tuple[list[str], Attributes]]:
        defaults = {
            names[key.get("id")]: default
            for key in keys
            if key.get("for", "all") in (kind, "all")
            and (default := key.findtext("{*}default")) is not None
        }
        found: list[tuple[list[str], Attributes]] = []
        for element in graph.iterfind(f"{{*}}{kind}"):
            if not all(name in element.attrib for name in required):
                raise InputError(f"Every {kind} in GraphML needs {' and '.join(required)}.")
            data = [(each.get("key", ""), each.text) for each in element.iterfind("{*}data")]
            own = {names.get(key, key): text for key, text in data if text and text.strip()}
            found.append(([element.attrib[name] for name in required], defaults | own))
        return found

    nodes = [(label, about) for (label,), about in elements("node", "id")]
    edges = [(a, b, about) for (a, b), about in elements("edge", "source", "target")]
    is_directed = graph.get("edgedefault") == "directed"
    return graph_from_records("GraphML", nodes, edges, is_directed, file.options)


def _mended(found: re.Match[str]) -> str:
    """What other programs write, as networkx wants it. It would read 1e-05 as 1."""
    token = found[0]
    if token.startswith('"'):
        return token.replace("\n", " ")
    if token.startswith("#"):
        return ""
    return f"{token}.0" if token[-1].isdigit() else token.upper()


def _gml(file: OpenFile) -> StoredGraph:
    import networkx as nx

    text = _TO_MEND.sub(_mended, file.text)
    # Many published files repeat an edge without declaring that they may.
    text = _GML_START.sub(r"\g<0> multigraph 1 ", text, count=1)
    with readable_as("GML"):
        stored = nx.parse_gml(text.split("\n"), label="id")
    label = preferred_labels(dict(stored.nodes(data=True)))
    nodes = [(label[node], about) for node, about in stored.nodes(data=True)]
    edges = [(label[a], label[b], about) for a, b, about in stored.edges(data=True)]
    return graph_from_records("GML", nodes, edges, stored.is_directed(), file.options)


GRAPHML = Format(
    "GraphML",
    lambda file: file.head.startswith("<") and re.search(r"<([\w.-]+:)?graphml\b", file.head),
    (".graphml",),
    "graphml",
    graph=_graphml,
)
GML = Format("GML", lambda file: _GML_START.search(file.head[:5000]), (".gml",), graph=_gml)
