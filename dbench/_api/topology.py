"""The interface of a graph builder."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dbench._api.network import Network
from dbench._api.parameters import Param
from dbench._api.plugin import Plugin

if TYPE_CHECKING:
    import networkx as nx


class Topology(Plugin):
    """Says which nodes are neighbours.

    dbench asks `expected_edges`, and then calls `build` once for each graph, in the user's own
    process. Only the graph goes on to the simulation, and is stored with the result.
    """

    sets_nodes: ClassVar[bool] = False
    """True when the graph brings its own nodes and labels, as a file does."""

    allow_disconnected: bool = Param(False, help="accept a graph that falls into parts")

    @abstractmethod
    def build(self, nodes: int, rng: np.random.Generator) -> "nx.Graph[Any] | Network":
        """An undirected graph. A node's `pos` attribute, if all have one, places it in plots.

        A `Network` will do too, and spares a short run the import of networkx.
        """

    def expected_edges(self, nodes: int) -> float:
        """About how many edges `build` will make. Memory is checked against it beforehand."""
        return nodes - 1
