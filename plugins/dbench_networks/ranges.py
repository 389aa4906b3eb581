"""Linking a file's nodes by their distance, in space or on the globe."""

import math
from typing import TYPE_CHECKING

import numpy as np

from dbench import Array, InputError
from dbench_networks.building import Graph, pairs_in_range

if TYPE_CHECKING:
    from dbench_files import Links

_EARTH_KM = 6371.0088  # the mean radius
_MOST_NODES_ADVISED = 3000  # all distances at once would take too much memory beyond


def linked(links: "Links", radius: float) -> Graph:
    import networkx as nx

    points = _in_space(links)
    reach = radius
    if links.in_degrees:  # the straight line through the globe grows with the way along it
        reach = 2 * _EARTH_KM * math.sin(min(radius / (2 * _EARTH_KM), math.pi / 2))
        links.notes.append("Distances are in km along the globe.")
    elif links.unit:
        links.notes.append(f"Distances are in {links.unit}.")
    graph: Graph = nx.empty_graph(labels := links.labels)
    graph.add_edges_from((labels[a], labels[b]) for a, b in pairs_in_range(points, reach).tolist())
    place(graph, links)
    if links.pairs is not None:
        links.notes.append("Its nodes were linked by radius, in place of any edges that it lists.")
    if len(graph) > 2 and graph.number_of_edges() == math.comb(len(graph), 2):
        links.warnings.append(f"radius={radius:g} links every pair of nodes.{_if_degrees(links)}")
    graph.graph["advice"] = "Raise radius"
    if not nx.is_connected(graph) and (enough := _connecting_radius(links)):
        graph.graph["advice"] += f" to {enough:g}"
    return graph


def place(graph: Graph, links: "Links") -> None:
    """Give the nodes their places in plots. Degrees become a map in km, with north at the top."""
    if (positions := links.positions) is None:
        return
    if links.in_degrees:
        north, east = np.radians(positions).T
        east = (east - east[0] + np.pi) % (2 * np.pi) - np.pi
        positions = _EARTH_KM * np.column_stack([east * np.cos(north.mean()), north - north[0]])
    for label, position in zip(links.labels, positions.tolist(), strict=True):
        graph.nodes[label]["pos"] = position


def ask_for_radius(links: "Links") -> str:
    unit = "km" if links.in_degrees else links.unit
    question = f"It looks like positions. Give a link's range{unit and f' in {unit}'} with radius="
    if enough := _connecting_radius(links):
        return f"{question}{enough:g} or more, which connects them."
    return f"{question}."


def _in_space(links: "Links") -> Array:
    if links.positions is None:
        raise InputError(
            "radius= needs numeric attributes x and y, or latitude and longitude, at every node."
        )
    if np.abs(links.positions).max() > 1e150:
        raise InputError("Its coordinates are too large to be squared.")
    if not links.in_degrees:
        return links.positions
    north, east = np.radians(links.positions).T
    axes = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.column_stack([_EARTH_KM * axis for axis in axes])


def _connecting_radius(links: "Links") -> float | None:
    """The longest link of the nodes' shortest spanning tree, rounded up to three digits."""
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial.distance import pdist, squareform

    points = np.unique(_in_space(links), axis=0)
    if not 1 < len(points) <= _MOST_NODES_ADVISED:
        return None
    longest = float(minimum_spanning_tree(squareform(pdist(points))).max())
    if links.in_degrees:
        longest = 2 * _EARTH_KM * math.asin(min(1, longest / (2 * _EARTH_KM)))
    if longest == 0:
        return None
    unit = 10.0 ** (math.floor(math.log10(longest)) - 2)
    return math.ceil(longest / unit * (1 - 1e-13)) * unit


def _if_degrees(links: "Links") -> str:
    if links.in_degrees or links.positions is None:
        return ""
    first, second = np.abs(links.positions[:, :2]).max(axis=0)
    if min(first, second) > 90 or max(first, second) > 360:
        return ""
    if first > 90:
        order = "longitude and latitude, set degrees=lon-lat"
    elif second > 90:
        order = "latitude and longitude, set degrees=lat-lon"
    else:
        order = "latitude and longitude, set degrees=lat-lon (or lon-lat, in the other order)"
    return f" If the coordinates are {order}; the radius is then in km."
