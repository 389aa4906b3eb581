"""A graph in the form that the simulation uses: labels and a list of links."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dbench._arrays import Array, read_only


class Network:
    """Nodes 0 to `nodes - 1`, and two directed links for each edge, `links` in all.

    Link `l` carries messages from `sender[l]` to `receiver[l]`. It lies along
    `edges[edge_of[l]]`, and `reverse[l]` is the link that runs the other way. Node `j` has
    `degree[j]` neighbours. All runs on one graph share it, and it does not change while they go
    on: faults act on messages.

    Args:
        labels: One for each node. They are kept as text.
        edges: Pairs of the nodes' numbers, (edges, 2). Loops and repeated pairs are left out.
        positions: For plots, (nodes, 2).
        named: Whether the labels are the user's own, so that data must refer to them.
    """

    MAX_NODES = 200_000
    MAX_EDGES = 5_000_000
    """Larger graphs are refused. A topology can check these before it builds one."""

    def __init__(
        self,
        labels: Iterable[object],
        edges: ArrayLike,
        positions: ArrayLike | None = None,
        named: bool = False,
    ) -> None:
        self.labels = tuple(map(str, labels))
        self.named = named
        self.positions = None if positions is None else np.asarray(positions, dtype=float)
        self.nodes = len(self.labels)
        self.listed: Array = np.arange(self.nodes)
        """The nodes' numbers in the order in which the topology, or its file, listed them."""
        pairs = _distinct_pairs(edges, self.nodes)
        self.edges = read_only(pairs)
        self.links = 2 * len(pairs)

        sender, receiver = np.concatenate([pairs, pairs[:, ::-1]]).T
        self.degree = read_only(np.bincount(receiver, minlength=self.nodes))
        # Links are listed in rounds: each node's first neighbour, then each node's second, and so
        # on, the best-connected nodes first. NumPy can then sum over neighbours with slices alone.
        self._place_by_degree = np.argsort(np.argsort(-self.degree, kind="stable"))
        by_receiver = np.lexsort((sender, receiver))
        turn = np.empty(self.links, dtype=np.int64)
        first_link = np.cumsum(self.degree) - self.degree
        turn[by_receiver] = np.arange(self.links) - first_link[receiver[by_receiver]]
        order = np.lexsort((self._place_by_degree[receiver], turn))
        self._round_sizes = np.bincount(turn)

        self.sender = read_only(sender[order])
        self.receiver = read_only(receiver[order])
        self.edge_of = read_only(order % max(len(pairs), 1))
        self.reverse = read_only(np.argsort(order)[(order + len(pairs)) % max(self.links, 1)])

    def components(self) -> Array:
        """Return for each node the lowest number of a node in its component, (nodes,)."""
        lowest = np.arange(self.nodes)
        while (lowest[self.sender] != lowest[self.receiver]).any():
            # Each part joins the lowest part beside it, and its nodes then follow it there.
            np.minimum.at(lowest, lowest[self.receiver], lowest[self.sender])
            while (lowest[lowest] != lowest).any():
                lowest = lowest[lowest]
        return lowest

    @cached_property
    def _central_tree(self) -> tuple[Array, Array]:
        """Each node's hops from the most central node, and its parent, in a connected graph.

        Ties go to the lowest number. The root's parent is the number `nodes`, which is no node.
        """
        from scipy.sparse import csgraph, csr_array

        graph = csr_array((np.ones(self.links), (self.sender, self.receiver)), (self.nodes,) * 2)
        # A few sources at a time, since all distances together take quadratic memory.
        sources = np.array_split(np.arange(self.nodes), 1 + self.nodes // 32)
        totals = np.concatenate([csgraph.dijkstra(graph, indices=few).sum(1) for few in sources])
        hops = csgraph.dijkstra(graph, indices=[totals.argmin()])[0]
        parent, down = np.full(self.nodes, self.nodes), hops[self.sender] < hops[self.receiver]
        np.minimum.at(parent, self.receiver[down], self.sender[down])
        return hops, parent

    @cached_property
    def _rounds(self) -> list[tuple[int, slice]]:
        ends = np.cumsum(self._round_sizes).tolist()
        sizes = self._round_sizes.tolist()
        return [(size, slice(end - size, end)) for size, end in zip(sizes, ends, strict=True)]

    @cached_property
    def _incoming(self) -> Array:
        """The links into node 0, then those into node 1, and so on."""
        return np.argsort(self.receiver, kind="stable")

    @cached_property
    def _incoming_with_ends(self) -> Array:
        """A row for each of those: the link, its receiver and its sender."""
        links = self._incoming
        return np.column_stack([links, self.receiver[links], self.sender[links]])

    @cached_property
    def _links_by_node(self) -> list[tuple[Array, Array]]:
        """Groups of nodes of like degree, each with a (nodes, width) table of their links.

        Short rows are filled up with the number `links`, which at most doubles a table.
        """
        by_receiver = np.append(self._incoming, self.links)
        first_link, size_class = np.cumsum(self.degree) - self.degree, np.frexp(self.degree)[1]
        groups = []
        for each in np.unique(size_class):
            nodes = np.flatnonzero(size_class == each)
            turn = np.arange(self.degree[nodes].max())
            places = np.where(turn < self.degree[nodes, None], first_link[nodes, None] + turn, -1)
            groups.append((nodes, by_receiver[places]))
        return groups

    def _total_by(self, node_of_link: Array, per_link: Array) -> Array:
        return np.bincount(node_of_link, weights=per_link, minlength=self.nodes)


def _distinct_pairs(edges: ArrayLike, nodes: int) -> Array:
    """In order, and each with its lower end first."""
    pairs = np.sort(np.asarray(edges, dtype=np.int64).reshape(-1, 2), axis=1)
    if len(pairs) and not 0 <= pairs.min() <= pairs.max() < nodes:
        raise ValueError(f"an edge has an end that does not exist; the nodes are 0 to {nodes - 1}")
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    is_new = np.diff(pairs, axis=0, prepend=-1).any(axis=1)
    distinct: Array = pairs[is_new & (pairs[:, 0] != pairs[:, 1])]
    return distinct
