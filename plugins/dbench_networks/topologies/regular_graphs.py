"""Graphs that their number of nodes determines."""

import math

import numpy as np

from dbench import Param, Topology
from dbench_networks.topologies.building import Graph, check_edges


def _on_a_circle(graph: Graph, centre: int | None = None) -> Graph:
    rim = [node for node in graph if node != centre]
    for place, node in enumerate(rim):
        angle = 2 * math.pi * place / len(rim)
        graph.nodes[node]["pos"] = (math.cos(angle), math.sin(angle))
    if centre is not None:
        graph.nodes[centre]["pos"] = (0.0, 0.0)
    return graph


class Ring(Topology):
    """Each node is linked to the next, and the last to the first."""

    name = "ring"

    def build(self, nodes: int, rng: np.random.Generator) -> Graph:
        import networkx as nx

        return _on_a_circle(nx.cycle_graph(nodes) if nodes > 2 else nx.path_graph(nodes))


class Line(Topology):
    """Each node is linked to the next."""

    name = "path"

    def build(self, nodes: int, rng: np.random.Generator) -> Graph:
        import networkx as nx

        return _on_a_circle(nx.path_graph(nodes))


class Star(Topology):
    """Node 0 is linked to all others."""

    name = "star"

    def build(self, nodes: int, rng: np.random.Generator) -> Graph:
        import networkx as nx

        return _on_a_circle(nx.star_graph(nodes - 1), centre=0)


class Complete(Topology):
    """Every node is linked to every other."""

    name = "complete"

    def expected_edges(self, nodes: int) -> float:
        return nodes * (nodes - 1) / 2

    def build(self, nodes: int, rng: np.random.Generator) -> Graph:
        import networkx as nx

        check_edges(self.expected_edges(nodes))
        return _on_a_circle(nx.complete_graph(nodes))


class Grid(Topology):
    """A lattice, filled row by row; the last row may be short."""

    name = "grid"
    columns: int | None = Param(None, ge=1, help="nodes in a row; by default about a square")

    def expected_edges(self, nodes: int) -> float:
        return 2 * nodes

    def build(self, nodes: int, rng: np.random.Generator) -> Graph:
        import networkx as nx

        columns = min(nodes, self.columns or math.ceil(math.sqrt(nodes)))
        graph = nx.grid_2d_graph(math.ceil(nodes / columns), columns)
        graph.remove_nodes_from(list(graph)[nodes:])
        for row, column in graph:
            graph.nodes[row, column]["pos"] = (column, -row)
        return nx.convert_node_labels_to_integers(graph)
