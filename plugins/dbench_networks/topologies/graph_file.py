"""A user's own graph: as its file lists it, or linked by distance in space or on the globe."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

import dbench_files
from dbench import Array, InputError, Param, Topology
from dbench_files import Delimiter, ReadOptions, counted, naming
from dbench_networks.topologies.building import Graph, pairs_in_range

if TYPE_CHECKING:
    from dbench_files import StoredGraph

_EARTH_KM = 6371.0088  # the mean radius
_MOST_NODES_ADVISED = 3000  # all distances at once would take too much memory beyond


class GraphFile(Topology):
    """Your own graph: edges, a matrix, positions with a radius, GraphML, GML, Pajek and more.

    Links run both ways, and weights are not used, except that 0 is no link. The file sets the
    number of nodes, and their order.
    """

    name = "file"
    sets_nodes = True
    path: Path = Param(help="the file")
    radius: float | None = Param(
        None,
        gt=0,
        help="link nodes this close; in the file's unit, or km for degrees",
    )
    format: Literal["auto", "edges", "adjacency", "adjlist", "positions", "graphml"] | str = Param(
        "auto", help="what the file holds"
    )
    columns: list[str] | None = Param(None, help="a link's two ends, or id,x,y; by name or number")
    degrees: Literal["auto", "lat-lon", "lon-lat", "none"] = Param(
        "auto", help="whether positions are latitude and longitude; by default their names tell"
    )
    skip_nodes: list[str] | None = Param(None, help="nodes to leave out, with their links")
    weight: str | None = Param(None, help="column or attribute whose 0 is no link, or none")
    variable: str | None = Param(None, help="which matrix of a .mat or .npz file")
    header: str = Param("auto", help="auto, none, or the header's line number")
    delimiter: Delimiter | None = Param(None, help="what separates fields; found by default")
    encoding: str | None = Param(None, help="such as cp1252; found by default")
    sheet: str | None = Param(None, help="which sheet of a workbook")
    member: str | None = Param(None, help="which file of a zip archive")

    def build(self, nodes: int, rng: np.random.Generator) -> Graph:
        with naming(self.path):
            graph = self.preview()
            if "needs" in graph.graph:
                raise InputError(graph.graph["needs"])
        return graph

    def suits_file(self) -> bool:
        """For `dbench inspect`: whether the file is more likely a graph than a table."""
        return dbench_files.holds_graph(self.path, self._options())

    def preview(self) -> Graph:
        """For `dbench inspect` too: the graph, even if it still `needs` a radius."""
        with naming(self.path):
            stored = dbench_files.read_graph(self.path, self._options())
            if self.skip_nodes:
                stored = stored.without(self.skip_nodes)
            graph = (
                _as_listed(stored)
                if self.radius is None
                else _within(stored, self.radius, self.format)
            )
        size = f"{counted(len(graph), 'node')} and {counted(graph.number_of_edges(), 'edge')}."
        graph.graph["notes"] = [" ".join([f"{self.path}: {size}", *stored.notes])]
        graph.graph["warnings"] = [f"{self.path}: {warning}" for warning in stored.warnings]
        return graph

    def _options(self) -> ReadOptions:
        return ReadOptions(
            header=self.header,
            delimiter=self.delimiter,
            encoding=self.encoding,
            sheet=self.sheet,
            member=self.member,
            format=self.format,
            columns=self.columns,
            variable=self.variable,
            weight=self.weight,
            degrees=self.degrees,
            has_radius=self.radius is not None,
        )


def _graph_of(stored: "StoredGraph", pairs: Array) -> Graph:
    """With the nodes' places in plots. Degrees become a map in km, with north at the top."""
    import networkx as nx

    graph: Graph = nx.empty_graph(labels := stored.labels)
    graph.add_edges_from((labels[a], labels[b]) for a, b in pairs.tolist() if a != b)
    if (positions := stored.positions) is not None:
        if stored.in_degrees:
            north, east = np.radians(positions).T
            east = (east - east[0] + np.pi) % (2 * np.pi) - np.pi
            positions = _EARTH_KM * np.column_stack([east * np.cos(north.mean()), north - north[0]])
        nx.set_node_attributes(graph, dict(zip(labels, positions.tolist(), strict=True)), "pos")
    return graph


def _as_listed(stored: "StoredGraph") -> Graph:
    if stored.pairs is None:
        graph = _graph_of(stored, np.empty(0))
        unit = "km" if stored.in_degrees else stored.unit
        enough = _connecting_radius(stored, by_weights=False)
        graph.graph["needs"] = (
            f"It looks like positions. Give a link's range{unit and f' in {unit}'} with radius="
            + (f"{enough:g} or more, which connects them." if enough else ".")
        )
        return graph
    graph = _graph_of(stored, stored.pairs)
    graph.graph["advice"] = stored.advice
    if (stored.pairs[:, 0] == stored.pairs[:, 1]).any():
        stored.notes.append("Links from a node to itself were left out.")
    if _has_distances(stored):
        stored.notes.append("Weights are not used, except that 0 is no link.")
        is_dense = graph.number_of_edges() >= 0.9 * math.comb(len(graph), 2) > 1
        if is_dense and (enough := _connecting_radius(stored, by_weights=True)):
            stored.warnings.append(
                "All or nearly all pairs of nodes are linked, since weights are not used. If they "
                f"are distances, link the near ones with format={stored.format},radius={enough:g} "
                "or more."
            )
    return graph


def _within(stored: "StoredGraph", radius: float, declared: str) -> Graph:
    import networkx as nx

    by_weights = stored.positions is None or declared == stored.format
    if not by_weights:
        reach = radius
        if stored.in_degrees:  # the straight line through the globe grows with the way along it
            reach = 2 * _EARTH_KM * math.sin(min(radius / (2 * _EARTH_KM), math.pi / 2))
            stored.notes.append("Distances are in km along the globe.")
        elif stored.unit:
            stored.notes.append(f"Distances are in {stored.unit}.")
        graph = _graph_of(stored, pairs_in_range(_in_space(stored), reach))
        if stored.pairs is not None:
            stored.notes.append(
                "Its nodes were linked by radius, in place of any edges that it lists."
            )
    elif stored.pairs is not None and stored.weights is not None and _has_distances(stored):
        graph = _graph_of(stored, stored.pairs[stored.weights <= radius * (1 + 1e-12)])
        stored.notes.append("Its weights were taken for distances.")
    else:
        raise InputError(
            "radius= needs distances, in a matrix or an edge list, or else numeric attributes x "
            "and y, or latitude and longitude, at every node."
        )
    if len(graph) > 2 and graph.number_of_edges() == math.comb(len(graph), 2):
        stored.warnings.append(f"radius={radius:g} links every pair of nodes.{_if_degrees(stored)}")
    enough = None if nx.is_connected(graph) else _connecting_radius(stored, by_weights)
    graph.graph["advice"] = f"Raise radius to {enough:g}" if enough else "Raise radius"
    return graph


def _has_distances(stored: "StoredGraph") -> bool:
    """Whether its weights could be such: they differ, and none is negative."""
    if stored.pairs is None or stored.weights is None:
        return False
    weights = stored.weights[stored.pairs[:, 0] != stored.pairs[:, 1]]
    return bool(len(weights) and 0 <= weights.min() < weights.max())


def _in_space(stored: "StoredGraph") -> Array:
    positions = np.asarray(stored.positions)
    if np.abs(positions).max() > 1e150:
        raise InputError("Its coordinates are too large to be squared.")
    if not stored.in_degrees:
        return positions
    north, east = np.radians(positions).T
    axes = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.column_stack([_EARTH_KM * axis for axis in axes])


def _connecting_radius(stored: "StoredGraph", by_weights: bool) -> float | None:
    """The longest link of the nodes' shortest spanning tree, rounded up to three digits."""
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial.distance import pdist, squareform

    if not 1 < (nodes := len(stored.labels)) <= _MOST_NODES_ADVISED:
        return None
    if by_weights:
        distances = np.zeros((nodes, nodes))
        distances[*np.asarray(stored.pairs).T] = stored.weights
    else:
        distances = squareform(pdist(np.unique(_in_space(stored), axis=0)))
    tree = minimum_spanning_tree(distances)
    if tree.nnz < max(1, len(distances) - 1):
        return None
    longest = float(tree.max())
    if stored.in_degrees and not by_weights:
        longest = 2 * _EARTH_KM * math.asin(min(1, longest / (2 * _EARTH_KM)))
    unit = 10.0 ** (math.floor(math.log10(longest)) - 2)
    return math.ceil(longest / unit * (1 - 1e-13)) * unit


def _if_degrees(stored: "StoredGraph") -> str:
    if stored.in_degrees or stored.positions is None:
        return ""
    first, second = np.abs(stored.positions[:, :2]).max(axis=0)
    if min(first, second) > 90 or max(first, second) > 360:
        return ""
    if first > 90:
        order = "longitude and latitude, set degrees=lon-lat"
    elif second > 90:
        order = "latitude and longitude, set degrees=lat-lon"
    else:
        order = "latitude and longitude, set degrees=lat-lon (or lon-lat, in the other order)"
    return f" If the coordinates are {order}; the radius is then in km."
