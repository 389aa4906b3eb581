"""What the graph builders share: the size limit, drawing until connected, and linking by range."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from dbench import Array, InputError, Network
from dbench_files import MAX_EDGES

if TYPE_CHECKING:
    import networkx as nx

Graph: TypeAlias = "nx.Graph[Any]"

_NODES_DRAWN_IN_ALL = 150_000  # bounds the time spent on a graph that will not connect
_FEW_NODES = 200


def check_edges(edges: float) -> None:
    """Refuse before networkx allocates them."""
    if edges > MAX_EDGES:
        raise InputError(
            f"That graph would have about {edges:,.0f} edges, and the limit is {MAX_EDGES:,}. "
            "Use fewer nodes or a sparser topology."
        )


def until_connected(
    draw: Callable[[], Network], any_will_do: bool, name: str, advice: str
) -> Network:
    graph = draw()
    attempts = max(3, min(5000, _NODES_DRAWN_IN_ALL // (graph.nodes + len(graph.edges) // 4)))
    for _ in range(attempts):
        if any_will_do or not graph.components().any():
            return graph
        graph = draw()
    raise InputError(
        f"{name} drew no connected graph on {graph.nodes} nodes in {attempts} attempts. {advice}, "
        f"or accept one in parts by adding allow_disconnected=true."
    )


def pairs_in_range(positions: Array, radius: float) -> Array:
    """Every two nodes that are at most `radius` apart."""
    reach = radius * (1 + 1e-12)  # a distance of exactly the radius counts, however it rounds
    if len(positions) <= _FEW_NODES:  # spares the paper's small graphs the import of SciPy
        distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
        return np.argwhere(np.triu(distances <= reach, 1))
    from scipy.spatial import KDTree

    tree = KDTree(positions)
    check_edges((tree.count_neighbors(tree, reach) - len(positions)) / 2)
    return tree.query_pairs(reach, output_type="ndarray")
