"""Turning what a topology builds into a checked Network."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dbench._api.network import Network
from dbench._api.plugin import name_of
from dbench._api.random import generator
from dbench._api.topology import Topology
from dbench._errors import InputError
from dbench._experiment.limits import MAX_EDGES, MAX_NODES
from dbench._plugins.errors import plugin_at_fault

if TYPE_CHECKING:
    import networkx as nx

_MOST_NAMED = 6


class Notices(NamedTuple):
    """What a topology or a stream has to tell the user."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _natural_order(node: object) -> tuple[list[tuple[int, str]], str]:
    """A sort key under which node2 comes before node10."""
    parts = enumerate(re.split("0*([0-9]+)", str(node).casefold()))
    return [(i % 2 * len(part), part) for i, part in parts], str(node)


def build_network(topology: Topology, nodes: int, seed: int) -> tuple[Network, Notices]:
    """The network for a seed, and the `notes` and `warnings` left in `graph.graph`."""
    name = name_of(type(topology))
    with plugin_at_fault(f"The topology {name}"):
        graph = topology.build(nodes, generator(seed, "topology"))
        if isinstance(graph, Network):
            network, said = graph, {}
        else:
            network, said = to_network(graph, topology.sets_nodes), graph.graph
        if not topology.sets_nodes and network.nodes != nodes:
            raise ValueError(f"build returned {network.nodes} nodes when asked for {nodes}")
        if len(set(network.labels)) != network.nodes:
            raise ValueError("build returned two nodes with the same label")
        if network.positions is not None and len(network.positions) != network.nodes:
            raise ValueError("build returned positions for some of the nodes only")
    if not 1 <= network.nodes <= MAX_NODES or len(network.edges) > MAX_EDGES:
        raise InputError(
            f"The graph has {network.nodes:,} nodes and {len(network.edges):,} edges. It may "
            f"have 1 to {MAX_NODES:,} nodes and at most {MAX_EDGES:,} edges."
        )
    if not topology.allow_disconnected and network.components().any():
        raise InputError(_disconnected(network, said.get("advice", "Add links")))
    return network, Notices(*(tuple(said.get(key, ())) for key in Notices._fields))


def to_network(graph: "nx.Graph[Any]", named: bool) -> Network:
    import networkx as nx

    if not isinstance(graph, nx.Graph) or graph.is_directed() or graph.is_multigraph():
        raise TypeError(
            f"build must return an undirected networkx.Graph or a Network, not {type(graph)}"
        )
    ordered = sorted(graph, key=_natural_order)
    index = {node: place for place, node in enumerate(ordered)}
    edges = [(index[a], index[b]) for a, b in graph.edges]
    positions: list[Any] = [graph.nodes[node].get("pos") for node in ordered]
    placed = all(position is not None for position in positions)
    plane = [tuple(position)[:2] for position in positions] if placed else None
    network = Network(ordered, edges, plane, named)
    network.listed = np.array([index[node] for node in graph], dtype=int)
    return network


def _disconnected(network: Network, advice: str) -> str:
    parts: dict[int, list[str]] = {}
    for label, component in zip(network.labels, network.components().tolist(), strict=True):
        parts.setdefault(component, []).append(label)
    listed = [f"{{{_some(part)}}}" for part in sorted(parts.values(), key=len, reverse=True)]
    return (
        f"The graph is disconnected. Its {len(parts)} components are {_some(listed)}. "
        f"{advice}, or accept it by adding allow_disconnected=true."
    )


def _some(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")
