"""Graphs drawn from the seed, and drawn again until they are connected."""

import math
from collections.abc import Callable

import numpy as np

from dbench import InputError, Network, Param, Topology
from dbench_networks.topologies.building import Graph, check_edges, pairs_in_range

_PAPER_NODES, _PAPER_RADIUS = 15, 0.3
_NODES_DRAWN_IN_ALL = 150_000  # bounds the time spent on a graph that will not connect


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def _numbered(graph: Graph) -> Network:
    return Network(range(len(graph)), list(graph.edges))


def _until_connected(
    topology: Topology, nodes: int, draw: Callable[[], Network], advice: str
) -> Network:
    check_edges(topology.expected_edges(nodes))
    graph = draw()
    attempts = max(3, min(5000, _NODES_DRAWN_IN_ALL // (nodes + len(graph.edges) // 4)))
    for _ in range(attempts):
        if topology.allow_disconnected or not graph.components().any():
            return graph
        graph = draw()
    raise InputError(
        f"{topology.name} drew no connected graph on {nodes} nodes in {attempts} attempts. "
        f"{advice}, or accept one in parts by adding allow_disconnected=true."
    )


class Geometric(Topology):
    """The paper's graph: nodes on the unit square, linked when within a radius.

    The default radius is the paper's 0.3 up to 15 nodes. For n nodes beyond that it shrinks as
    √(ln n / n), which keeps the graph connected and its degrees small.
    """

    name = "geometric"
    radius: float | None = Param(None, gt=0, help="range of a link; 0.3 for up to 15 nodes")

    def _reach(self, nodes: int) -> float:
        crowd = max(nodes, _PAPER_NODES)
        shrink = math.sqrt(math.log(crowd) / crowd * _PAPER_NODES / math.log(_PAPER_NODES))
        return self.radius or _PAPER_RADIUS * shrink

    def expected_edges(self, nodes: int) -> float:
        # The chance that two points of the unit square lie within r of each other.
        r = min(self._reach(nodes), 1)
        return nodes * (nodes - 1) / 2 * (math.pi * r**2 - 8 / 3 * r**3 + r**4 / 2)

    def build(self, nodes: int, rng: np.random.Generator) -> Network:
        radius = self._reach(nodes)

        def draw() -> Network:
            positions = rng.random((nodes, 2))
            return Network(range(nodes), pairs_in_range(positions, radius), positions)

        return _until_connected(self, nodes, draw, f"Raise radius above {radius:.3g}")


class ErdosRenyi(Topology):
    """Each pair of nodes is linked with the same probability."""

    name = "erdos-renyi"
    probability: float | None = Param(None, gt=0, le=1, help="of a link; by default 2·ln(n)/n")

    def _chance(self, nodes: int) -> float:
        return self.probability or min(1, 2 * math.log(nodes) / nodes)

    def expected_edges(self, nodes: int) -> float:
        return self._chance(nodes) * nodes * (nodes - 1) / 2

    def build(self, nodes: int, rng: np.random.Generator) -> Network:
        import networkx as nx

        return _until_connected(
            self,
            nodes,
            lambda: _numbered(nx.fast_gnp_random_graph(nodes, self._chance(nodes), _seed(rng))),
            f"Raise probability to about {min(1, 2 * math.log(nodes) / nodes):.2g}",
        )


class SmallWorld(Topology):
    """Watts and Strogatz's graph: a ring lattice with some links moved at random."""

    name = "small-world"
    neighbours: int = Param(4, ge=2, help="each node's links before moving; an even number")
    rewiring: float = Param(0.1, ge=0, le=1, help="probability that a link is moved")

    def expected_edges(self, nodes: int) -> float:
        return nodes * min(self.neighbours, nodes) / 2

    def build(self, nodes: int, rng: np.random.Generator) -> Network:
        import networkx as nx

        if self.neighbours % 2 or self.neighbours >= nodes:
            raise InputError(f"small-world: neighbours must be even and below the {nodes} nodes.")
        return _until_connected(
            self,
            nodes,
            lambda: _numbered(
                nx.watts_strogatz_graph(nodes, self.neighbours, self.rewiring, _seed(rng))
            ),
            "Raise neighbours or lower rewiring",
        )


class ScaleFree(Topology):
    """Barabási and Albert's graph: new nodes prefer well-linked ones."""

    name = "scale-free"
    attachments: int = Param(2, ge=1, help="links that each new node makes")

    def expected_edges(self, nodes: int) -> float:
        return nodes * min(self.attachments, nodes)

    def build(self, nodes: int, rng: np.random.Generator) -> Graph:
        import networkx as nx

        if self.attachments >= nodes:
            raise InputError(f"scale-free: attachments must be below the {nodes} nodes.")
        check_edges(self.expected_edges(nodes))
        return nx.barabasi_albert_graph(nodes, self.attachments, _seed(rng))
