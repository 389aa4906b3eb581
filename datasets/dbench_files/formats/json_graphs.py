"""Graphs in JSON: the node-link form of networkx and D3, Cytoscape's, and lists of neighbours."""

import json
import re
from typing import Any

from dbench import InputError
from dbench_files.formats import Format
from dbench_files.graph import Attributes, Edge, StoredGraph, graph_from_records
from dbench_files.messages import UnreadableError, readable_as
from dbench_files.opening import OpenFile

_ENDS = {"source": "target", "from": "to", "src": "dst"}
_NO_GRAPH = "It is JSON, but neither a graph with 'nodes' and 'edges', nor each node's neighbours."


def _has_signature(file: OpenFile) -> bool:
    if not re.match(r'\{\s*"|\[\s*[\[{"]', file.head):
        return False
    # A table may have its settings as JSON on the first line.
    first, _, rest = file.head.partition("\n")
    return not first.rstrip().endswith("}") or rest.lstrip()[:1] in ("", "{", "}", "]", ",")


def _label(value: Any) -> str:
    if isinstance(value, dict):  # D3 puts the nodes themselves at a link's ends
        value = next((value[key] for key in ("id", "key", "name", "label") if key in value), None)
    if isinstance(value, list) and all(isinstance(part, int | str) for part in value):
        return f"({'_'.join(map(str, value))})"  # a lattice's node, as in an edge list
    if not isinstance(value, str | int | float):
        raise InputError("A node or the end of a link has no id.")
    return str(value)


def _unwrapped(item: Any) -> Any:
    """Cytoscape and others keep the attributes one level down."""
    if isinstance(item, dict):
        for key in ("data", "attributes", "metadata"):
            if isinstance(item.get(key), dict):
                return item[key] | item
    return item


def _nodes(stored: Any) -> list[tuple[str, Attributes]]:
    if isinstance(stored, dict):
        return [(key, _unwrapped(v) if isinstance(v, dict) else {}) for key, v in stored.items()]
    nodes: list[tuple[str, Attributes]] = []
    for place, node in enumerate(map(_unwrapped, stored)):
        if not isinstance(node, dict):
            nodes.append((_label(node), {}))
        else:
            has_id = node.keys() & {"id", "key", "name", "label"}
            nodes.append((_label(node) if has_id else str(place), node))
    return nodes


def _ends(link: Any) -> tuple[Any, Any, Attributes]:
    if isinstance(link, list) and len(link) in (2, 3):
        about = link[2] if len(link) == 3 else {}
        return link[0], link[1], about if isinstance(about, dict) else {"weight": about}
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
            for other, about in others.items():
                edges.append((node, other, about if isinstance(about, dict) else {"weight": about}))
        elif isinstance(others, list) and not any(isinstance(each, float) for each in others):
            edges += [(node, _label(o), o if isinstance(o, dict) else {}) for o in others]
        else:
            raise UnreadableError(_NO_GRAPH)
    return edges


def _graph(file: OpenFile) -> StoredGraph:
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


JSON = Format("JSON", _has_signature, (".json", ".jsonl"), graph=_graph)
