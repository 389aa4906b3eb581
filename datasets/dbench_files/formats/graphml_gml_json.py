"""Graphs with attributes: GraphML, the Graph Modelling Language (Himsolt, 1997), and JSON.

networkx reads GML. Its reader of GraphML drops every graph but the first without a word, and
applies no defaults. JSON is in the node-link form of networkx and D3, in Cytoscape's, or has lists
of neighbours.
"""

import json
import re
from typing import Any
from xml.etree import ElementTree

from dbench import InputError
from dbench_files.errors import UnreadableError, readable_as
from dbench_files.formats import Format
from dbench_files.graph import Attributes, Edge, StoredGraph, graph_from_records, preferred_labels
from dbench_files.opening import OpenFile

_GML_START = re.compile(r"(?m)^[ \t]*(?:\w+ +(?:\"[^\"\n]*\"|[0-9.]+) +)*graph\s*\[")
_TO_MEND = re.compile(r'"[^"]*"|#.*|(?<=\s)(?:[-+]?[0-9]+(?=[eE][-+]?[0-9])|NaN\b|[-+]?Inf\b)')
_ENDS = {"source": "target", "from": "to", "src": "dst"}
_NO_GRAPH = "It is JSON, but neither a graph with 'nodes' and 'edges', nor each node's neighbours."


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


def _is_json(file: OpenFile) -> bool:
    if not re.match(r'\{\s*"|\[\s*[\[{"]', file.head):
        return False
    # A table may have its settings as JSON on the first line.
    first, _, rest = file.head.partition("\n")
    return not first.rstrip().endswith("}") or rest.lstrip()[:1] in ("", "{", "}", "]", ",")


def _label(value: Any, place: int | None = None) -> str:
    if isinstance(value, dict):  # D3 puts the nodes themselves at a link's ends
        value = next((value[key] for key in ("id", "key", "name", "label") if key in value), place)
    if isinstance(value, list) and all(isinstance(part, int | str) for part in value):
        return f"({'_'.join(map(str, value))})"  # a lattice's node, as in an edge list
    if not isinstance(value, str | int | float):
        raise InputError("A node or the end of a link has no id.")
    return str(value)


def _unwrapped(item: Any) -> Any:
    """Cytoscape and others keep the attributes one level down."""
    inner = map(item.get, ("data", "attributes", "metadata")) if isinstance(item, dict) else ()
    return next((each | item for each in inner if isinstance(each, dict)), item)


def _attributes(about: Any) -> Attributes:
    """An edge's, which may be a bare weight."""
    return about if isinstance(about, dict) else {"weight": about}


def _nodes(stored: Any) -> list[tuple[str, Attributes]]:
    if isinstance(stored, dict):
        return [(key, _unwrapped(v) if isinstance(v, dict) else {}) for key, v in stored.items()]
    # A node that has attributes and no id is known by its place.
    return [
        (_label(node, place), node if isinstance(node, dict) else {})
        for place, node in enumerate(map(_unwrapped, stored))
    ]


def _ends(link: Any) -> tuple[Any, Any, Attributes]:
    if isinstance(link, list) and len(link) in (2, 3):
        return link[0], link[1], _attributes(link[2]) if len(link) == 3 else {}
    for a, b in _ENDS.items():
        if isinstance(link, dict) and a in link and b in link:
            return link[a], link[b], link
    raise UnreadableError(_NO_GRAPH)


def _edges(stored: list[Any], nodes: list[tuple[str, Attributes]]) -> list[Edge]:
    found = [_ends(_unwrapped(link)) for link in stored]
    ends = [end for a, b, _ in found for end in (a, b)]
    labels = [label for label, _ in nodes]
    strangers = set(map(_label, ends)) - set(labels) if nodes else set()
    if not strangers:
        return [(_label(a), _label(b), about) for a, b, about in found]
    # D3 and networkx 1 give the ends as places in the list of nodes.
    are_places = all(isinstance(end, int) and 0 <= end < len(nodes) for end in ends)
    if are_places and (0 in ends or not any(map(str.isdigit, labels))):
        return [(labels[a], labels[b], about) for a, b, about in found]
    raise InputError(f"A link ends at '{min(strangers)[:40]}', which is not among its nodes.")


def _from_neighbours(lists: list[tuple[str, Any]]) -> list[Edge]:
    edges: list[Edge] = []
    for node, others in lists:
        if isinstance(others, dict):
            edges += [(node, other, _attributes(about)) for other, about in others.items()]
        elif isinstance(others, list) and not any(isinstance(each, float) for each in others):
            edges += [(node, _label(o), o if isinstance(o, dict) else {}) for o in others]
        else:
            raise UnreadableError(_NO_GRAPH)
    return edges


def _json(file: OpenFile) -> StoredGraph:
    with readable_as("JSON"):
        stored = json.loads(file.text)
    if isinstance(stored, list) and not any(isinstance(s, list) and len(s) > 2 for s in stored):
        stored = {"elements": stored}
    if not isinstance(stored, dict):
        raise UnreadableError(_NO_GRAPH)
    if isinstance(elements := stored.get("elements"), list) and "nodes" not in stored:
        # Cytoscape's flat list, in which whatever has an id and no ends is a node.
        is_node = [
            isinstance(e, dict) and "id" in e and not e.keys() & _ENDS
            for e in map(_unwrapped, elements)
        ]
        stored["nodes"] = [each for each, node in zip(elements, is_node, strict=True) if node]
        stored["edges"] = [each for each, node in zip(elements, is_node, strict=True) if not node]
    for wrapper in ("elements", "graph"):
        if isinstance(stored.get(wrapper), dict) and "nodes" not in stored:
            stored = stored | stored[wrapper]
    listed = stored.get("nodes", [])
    links = stored.get("edges", stored.get("links"))
    if not isinstance(listed, list | dict):
        raise UnreadableError(_NO_GRAPH)
    nodes = _nodes(listed)
    if isinstance(links, list):
        edges = _edges(links, nodes)
    elif isinstance(lists := stored.get("adjacency"), list) and len(lists) == len(nodes):
        edges = _from_neighbours([(node, own) for (node, _), own in zip(nodes, lists, strict=True)])
    elif nodes and links is None and len(stored) == 1:
        edges = []
    else:
        nodes, edges = [(node, {}) for node in stored], _from_neighbours(list(stored.items()))
        if not any(other in stored for _, other, _ in edges):
            raise UnreadableError(_NO_GRAPH)
    return graph_from_records("JSON", nodes, edges, stored.get("directed") is True, file.options)


GRAPHML = Format(
    "GraphML",
    lambda file: file.head.startswith("<") and re.search(r"<([\w.-]+:)?graphml\b", file.head),
    (".graphml",),
    "graphml",
    graph=_graphml,
)
GML = Format("GML", lambda file: _GML_START.search(file.head[:5000]), (".gml",), graph=_gml)
JSON = Format("JSON", _is_json, (".json",), graph=_json)
