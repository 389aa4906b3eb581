"""What the graph builders share: the size limit, and linking by range."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from dbench import Array, InputError, Network

if TYPE_CHECKING:
    import networkx as nx

Graph: TypeAlias = "nx.Graph[Any]"

_FEW_NODES = 200


def check_edges(edges: float) -> None:
    """Refuse before networkx allocates them."""
    if edges > Network.MAX_EDGES:
        raise InputError(
            f"That graph would have about {edges:,.0f} edges, and the limit is "
            f"{Network.MAX_EDGES:,}. Use fewer nodes or a sparser topology."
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
