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

    It is made from its parameters. dbench asks `expected_edges`, and then calls `build` once for
    each graph, in the user's own process. A graph in parts is refused, unless `allow_disconnected`
    is set. Only the graph goes on to the simulation, and is stored with the result.

    >>> class Wheel(dbench.Topology):
    ...     name = "my-wheel"
    ...
    ...     def build(self, nodes, rng):
    ...         return networkx.wheel_graph(nodes)
    """

    sets_nodes: ClassVar[bool] = False
    """True when the graph brings its own nodes and labels, as a file does."""

    allow_disconnected: bool = Param(False, help="accept a graph that falls into parts")

    @abstractmethod
    def build(self, nodes: int, rng: np.random.Generator) -> "nx.Graph[Any] | Network":
        """Make one graph.

        Args:
            nodes: How many it must have, unless `sets_nodes` is true.
            rng: A NumPy generator, seeded for this graph.

        Returns:
            An undirected networkx graph, whose nodes' `pos`, if all have one, places them in plots.
            A `Network` will do too, and spares a short run the import of networkx.
        """

    def expected_edges(self, nodes: int) -> float:
        """Return about how many edges `build` makes on so many `nodes`, for the check of memory."""
        return nodes - 1
