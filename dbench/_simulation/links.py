"""What a strategy does on its links."""

import numpy as np

from dbench._arrays import Array, Mask, Matrix, Scalar, Vector, read_only
from dbench._simulation.exchange import Exchange
from dbench._simulation.inbox import Inbox
from dbench._simulation.operations import Operations, rls_price
from dbench._simulation.ordering import Statistic


class Links(Operations):
    """The operations again, for what a node keeps about each neighbour: (..., links, runs).

    A link belongs to the node that it delivers to, which pays for the work done on it.
    """

    def __init__(self, exchange: Exchange, dim: int) -> None:
        super().__init__(exchange.links, exchange.ledger.link_work, dim)
        self._exchange = exchange
        network = exchange.network
        self.neighbour_degree: Scalar = read_only(network.degree[network.sender, None] * 1.0)
        """The degree of the node at the far end, which nodes learn when they are set up."""
        self.neighbour_id: Scalar = read_only(network.sender[:, None] * 1.0)
        """The `nodes.id` of the node at the far end, which they learn then too."""

    def own(self, value: Array | float) -> Array:
        """A node's own value or mask, repeated on each of its links. Free."""
        value, shape = np.asarray(value), self._exchange.nodes.shape
        if value.shape[-2:] != shape:
            given, value = value, np.empty(value.shape[:-2] + shape, value.dtype)
            value[...] = given
        return value.take(self._exchange.network.receiver, axis=-2)

    def sum(self, values: Array) -> Array:
        """Each node's sum over its links. Free."""
        return self._exchange.sum_at_receivers(values)

    def min(self, values: Array, own: Array | None = None, among: Mask | None = None) -> Array:
        """Each node's least value, entry by entry, or infinity if it has none. Free.

        Here and in `max`, `median` and `trimmed_sum`, the node's `own` value counts as one more,
        only the links in `among` count, and NaN counts as the largest value.
        """
        return self._of_sorted(Statistic.MINIMUM, 0, values, own, among)

    def max(self, values: Array, own: Array | None = None, among: Mask | None = None) -> Array:
        """Each node's largest value, entry by entry, or minus infinity if it has none. Free."""
        return self._of_sorted(Statistic.MAXIMUM, 0, values, own, among)

    def median(self, values: Array, own: Array | None = None, among: Mask | None = None) -> Array:
        """Each node's median, entry by entry, or zero if it has no value. Free."""
        # A listed price, though of zero: the audit would take its halving for a hidden product.
        self._meter.charge(0)
        return self._of_sorted(Statistic.MEDIAN, 0, values, own, among)

    def trimmed_sum(
        self, values: Array, trim: int, own: Array | None = None, among: Mask | None = None
    ) -> Array:
        """Each node's sum without its `trim` least and `trim` largest, entry by entry. Free."""
        if not trim >= 0 or trim != int(trim):
            raise ValueError(f"trim is a whole number of values, not {trim}")
        return self._of_sorted(Statistic.TRIMMED_SUM, int(trim), values, own, among)

    def rls_steps(
        self, inverse: Matrix, estimate: Vector, h: Vector, x: Scalar, among: Mask | None = None
    ) -> Array:
        """Each node takes an RLS step, without forgetting, on the datum of each link in turn.

        P and s are the nodes', and h and x the links'. The result holds the new P as `[:-1]` and
        the new s as `[-1]`. Each link in `among` costs an `rls_update` and 2p more.
        """
        h, nodes = self._places.operand("rls_steps", h, 1), self._exchange.nodes
        size, among = len(h), self._mask_or_all(among)
        if np.ndim(inverse) != 4 or np.ndim(estimate) != 3:
            raise ValueError("rls_steps needs a matrix and a vector at each node")
        state = np.concatenate(
            [nodes.values(inverse, (size, size)), nodes.values(estimate, (size,))[None]]
        )
        self._kernels.rls_steps(state, h, self._places.values(x, ()), among, self._exchange.network)
        self._meter.charge(rls_price(size) + 2 * size, among)
        return state

    def sample(self, count: int, scores: Array) -> Mask:
        """Each node's `count` links with the highest scores, (links, runs). Free."""
        network, scores = self._exchange.network, self._places.values(scores, ())
        owners = np.broadcast_to(network.receiver[:, None], scores.shape)
        place = np.argsort(np.lexsort((-scores, owners), axis=0), axis=0)
        first_place = (np.cumsum(network.degree) - network.degree)[network.receiver, None]
        chosen: Mask = place - first_place < count
        return chosen

    def exchange(self, values: Array, channel: str, where: Mask | None = None) -> Inbox:
        """Send each neighbour the value kept on the link to it, where the mask holds."""
        values, reverse = self._places.values(values), self._exchange.network.reverse
        on = None if where is None else self._places.mask(where).take(reverse, axis=0)
        opened = self._exchange.channel(channel, values.shape[:-2])
        self._exchange.send(opened, self._places.rows(values), on, per_link=True)
        return opened.inbox

    def _of_sorted(
        self, statistic: Statistic, trim: int, values: Array, own: Array | None, among: Mask | None
    ) -> Array:
        links, nodes = self._places, self._exchange.nodes
        values, among = links.values(values), self._mask_or_all(among)
        leading = values.shape[:-2]
        if own is not None:
            own = nodes.rows(nodes.values(own, leading))
        found: Array = self._kernels.order_statistic(
            statistic, trim, links.rows(values), own, among, self._exchange.network
        )
        return found.reshape(leading + nodes.shape)
