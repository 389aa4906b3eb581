"""What a strategy is handed: its nodes, their links and, for a reference, a central hub."""

import numpy as np

from dbench._api.random import Random
from dbench._api.stream import DataInfo, StateModel
from dbench._arrays import Array, Mask, Matrix, Scalar, Vector, read_only
from dbench._errors import InputError
from dbench._simulation.exchange import Exchange, Inbox
from dbench._simulation.kernels.with_numpy import Statistic
from dbench._simulation.meters import Ledger
from dbench._simulation.operations import Number, Operations, rls_price
from dbench._simulation.traces import Traces

DEFAULT_CHANNEL = "estimate"


class Nodes(Operations):
    """All nodes of a batch of runs: their priced operations and their exchange.

    dbench makes it, and hands it to a strategy's `start` and `step`. `dim` is p, the length of the
    estimate, and `links` has the operations on the links.

    An array's last axes are the places, here the nodes, and the runs. A scalar or a mask is
    (places, runs), a vector (p, places, runs) and a matrix (p, p, places, runs). The elementwise
    operations take any of these, or plain numbers, and broadcast as NumPy does. A price is in
    multiplications at one place. Additions, comparisons, indexing and selections are free and need
    no operation.

    With a mask as `where`, only the places in it do the work and pay for it. The result is zero
    everywhere else, so `estimate + nodes.scale(a, v, where=used)` leaves the others unchanged.
    The elementwise operations also take a mask with an entry for each of the result's.
    """

    def __init__(
        self,
        exchange: Exchange,
        data: DataInfo,
        random: Random,
        centralized: bool = False,
        traces: Traces | None = None,
    ) -> None:
        network, ledger = exchange.network, exchange.ledger
        super().__init__(ledger.nodes, ledger.node_work, data)
        self._exchange, self._random, self._data = exchange, random, data
        self._hub = Hub(ledger, data) if centralized else None
        self._censored = ledger.censored
        self._marked_in = 0
        self._traces = traces or Traces(ledger)
        self.links = Links(exchange, data, self._traces)
        self.observations = data.observations
        """m, how many rows a node gets in each slot. `rows` goes through them."""
        self.degree: Scalar = read_only(network.degree[:, None] * 1.0)
        """How many neighbours each node has, (nodes, 1)."""
        self.id: Scalar = read_only(np.arange(float(network.nodes))[:, None])
        """Each node's number, from 0 in the order of the graph's labels, (nodes, 1)."""
        self.count = network.nodes
        """How many nodes the network has."""

    @property
    def slot(self) -> int:
        """The current slot, which is 0 in `start`, then 1, 2, ..."""
        return self._exchange.slot

    @property
    def noise_variance(self) -> Scalar:
        """Each node's true noise variance, (nodes, 1). An error if the stream has none."""
        if self._data.noise_variance is None:
            raise InputError(
                "it needs the true noise variance (noise=known), which this dataset does not "
                "have. Use a rule that estimates it, such as noise=ewma."
            )
        if np.size(self._data.noise_variance) not in (1, self.count):
            raise InputError("the stream's noise_variance must have one number for each node.")
        self._exchange.ledger.told_variances = True
        return read_only(np.reshape(self._data.noise_variance, (-1, 1)))

    @property
    def state_model(self) -> StateModel | None:
        """How the truth moves, if the stream says so."""
        if (model := self._data.state_model) is None:
            return None
        matrices = {name: read_only(np.array(given, float)) for name, given in vars(model).items()}
        for name, matrix in matrices.items():
            if matrix.shape != (self.dim, self.dim):
                raise InputError(f"the stream's {name} has shape {matrix.shape}, not (p, p).")
        return StateModel(**matrices)

    @property
    def hub(self) -> "Hub":
        """The fusion centre of a strategy that declares `centralized = True`."""
        if self._hub is None:
            raise AttributeError("only a strategy with centralized = True has a hub")
        return self._hub

    def uniform(self, *shape: int, per_link: bool = False) -> Array:
        """Seeded draws on [0, 1). Free.

        Args:
            shape: Of each place's draw; nothing for a scalar.
            per_link: Draw for each link, and not for each node.

        Returns:
            (*shape, nodes, runs), or (*shape, links, runs).
        """
        places = self._exchange.links if per_link else self._places
        return self._random.uniform(*shape, places.shape[0])

    def normal(self, *shape: int, per_link: bool = False) -> Array:
        """Return seeded standard normal draws; `shape` and `per_link` are as in `uniform`. Free."""
        places = self._exchange.links if per_link else self._places
        return self._random.normal(*shape, places.shape[0])

    def mark_used(self, used: Mask) -> None:
        """Say, at most once a slot, that the nodes in the mask `used` use this slot's datum.

        The rest count towards the censoring ratio.
        """
        if self._marked_in == (slot := self._exchange.slot):
            raise RuntimeError("mark_used may be called once a slot, from step")
        self._marked_in = slot
        self._censored.charge(1)  # all, less the used: that spares inverting the mask
        self._censored.charge(-1, self._places.mask(used))

    def trace(self, name: str, value: Number) -> None:
        """Record a scalar or vector in this slot, for `Result.traces`. Free.

        Args:
            name: The trace's. Of several values under one name in a slot, the last counts.
            value: At the nodes or, if only that fits its shape, on the links. It is averaged over
                the runs.
        """
        places = np.shape(value)[-2:-1]
        self._traces.note(name, value, places == (self._exchange.network.links,) != (self.count,))

    def inbox(self, channel: str = DEFAULT_CHANNEL, like: Array | None = None) -> Inbox:
        """Return the `Inbox` of `channel`, also before its first exchange.

        It holds vectors, or values of the same shape as `like`.
        """
        leading = (self.dim,) if like is None else like.shape[:-2]
        return self._exchange.channel(channel, leading).inbox

    def exchange(
        self,
        value: Array,
        channel: str = DEFAULT_CHANNEL,
        *,
        senders: Mask | None = None,
        receivers: Mask | None = None,
        links: Mask | None = None,
        max_delay: int | None = None,
        entries: Mask | None = None,
    ) -> Inbox:
        """Send a value to the neighbours, for one scalar an entry and link.

        A link carries it if it passes all the masks that are given. A sender cannot know of losses.

        Args:
            value: (..., nodes, runs).
            channel: A name for this kind of message. Each has one shape and one inbox.
            senders: The nodes that send, (nodes, runs).
            receivers: The nodes that are sent to, (nodes, runs).
            links: The links that are used, (links, runs).
            max_delay: Whatever the masks, use a link on which nothing was sent for so many slots.
            entries: A mask of shape (p,), or like `value`, of the part to send. The inbox keeps the
                rest. Unless all nodes always choose alike, the indices cost bits.

        Returns:
            The channel's `Inbox`.
        """
        exchange, network, places = self._exchange, self._exchange.network, self._places
        value = places.values(value)
        opened = exchange.channel(channel, value.shape[:-2])
        on = None
        if senders is not None or receivers is not None or links is not None:
            on = self._kernels.links_between(
                places.everywhere if senders is None else places.mask(senders),
                places.everywhere if receivers is None else places.mask(receivers),
                exchange.links.everywhere if links is None else exchange.links.mask(links),
                *opened.sent.not_after(-1 if max_delay is None else self.slot - max(max_delay, 0)),
                network.sender,
                network.receiver,
            )
        exchange.send(opened, places.rows(value), on, places.entries(entries, value))
        return opened.inbox

    def average(self, own: Array, inbox: Inbox, where: Mask | None = None) -> Array:
        """Return the plain mean of a node's `own` value and the copies in `inbox`, for p.

        It is shaped as `own`, which takes the weight of each link that is not live.
        """
        return self._bill_entries(inbox._joined_with(own, as_mean=True), 1, where)

    def weighted_average(
        self, own: Array, inbox: Inbox, weights: Number, own_weight: Number = 1.0
    ) -> Array:
        """The weighted mean over a neighbourhood, for p a live link and p more.

        Args:
            own: The node's value, (..., nodes, runs). It takes the weight of each link that is not
                live.
            inbox: The neighbours' copies.
            weights: Of the copies, (links, runs) or one number.
            own_weight: (nodes, runs) or one number. The weights need not sum to 1.

        Returns:
            The mean, shaped as `own`.
        """
        links = self.links
        weights = self._exchange.links.values(weights, ())
        pull = links.sum(links.scale(weights, inbox.gaps(own), where=inbox.live))
        return own - self.divide(pull, own_weight + links.sum(weights))


class Links(Operations):
    """`nodes.links`: the operations of `Nodes` again, for what a node keeps about each neighbour.

    The places are the links, so arrays are (..., links, runs). A link belongs to the node that it
    delivers to, which pays for the work done on it.

    `sum`, `min`, `max`, `median` and `trimmed_sum` take `values` on the links and work entry by
    entry, to give (..., nodes, runs). In the last four, the node's `own` value, of that shape,
    counts as one more, only the links in the mask `among` count, and NaN counts as the largest.
    """

    def __init__(self, exchange: Exchange, data: DataInfo, traces: Traces) -> None:
        super().__init__(exchange.links, exchange.ledger.link_work, data)
        self._exchange, self._traces = exchange, traces
        network = exchange.network
        self.neighbour_degree: Scalar = read_only(network.degree[network.sender, None] * 1.0)
        """The degree of the node at the far end, which nodes learn when they are set up."""
        self.neighbour_id: Scalar = read_only(network.sender[:, None] * 1.0)
        """The `nodes.id` of the node at the far end, which they learn then too."""

    def own(self, value: Array | float) -> Array:
        """Return a node's `value` or mask on each of its links, (..., links, runs). Free."""
        value, shape = np.asarray(value), self._exchange.nodes.shape
        if value.shape[-2:] != shape:
            given, value = value, np.empty(value.shape[:-2] + shape, value.dtype)
            value[...] = given
        return value.take(self._exchange.network.receiver, axis=-2)

    def sum(self, values: Array) -> Array:
        """Return each node's sum over its links. Free."""
        return self._exchange.sum_at_receivers(values)

    def min(self, values: Array, own: Array | None = None, among: Mask | None = None) -> Array:
        """Return each node's least value, or infinity if it has none. Free."""
        return self._of_sorted(Statistic.MINIMUM, 0, values, own, among)

    def max(self, values: Array, own: Array | None = None, among: Mask | None = None) -> Array:
        """Return each node's largest value, or minus infinity if it has none. Free."""
        return self._of_sorted(Statistic.MAXIMUM, 0, values, own, among)

    def median(self, values: Array, own: Array | None = None, among: Mask | None = None) -> Array:
        """Return each node's median, or zero if it has no value. Free."""
        # A listed price, though of zero: the audit would take its halving for a hidden product.
        self._meter.charge(0)
        return self._of_sorted(Statistic.MEDIAN, 0, values, own, among)

    def trimmed_sum(
        self, values: Array, trim: int, own: Array | None = None, among: Mask | None = None
    ) -> Array:
        """Return each node's sum without its `trim` least and `trim` largest values. Free."""
        if not trim >= 0 or trim != int(trim):
            raise ValueError(f"trim is a whole number of values, not {trim}")
        return self._of_sorted(Statistic.TRIMMED_SUM, int(trim), values, own, among)

    def rls_steps(
        self, inverse: Matrix, estimate: Vector, h: Vector, x: Scalar, among: Mask | None = None
    ) -> Array:
        """Each node takes an RLS step, without forgetting, on the datum of each link in turn.

        Args:
            inverse: The nodes' P, (p, p, nodes, runs). It is left as it is.
            estimate: The nodes' s, (p, nodes, runs).
            h: The links' regressors, (p, links, runs).
            x: The links' observations, (links, runs).
            among: The links whose data count. Each costs an `rls_update` and 2p more.

        Returns:
            (p + 1, p, nodes, runs), whose first p rows are the new P, and whose last is the new s.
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
        """Return the mask of each node's `count` links with the highest `scores`. Free.

        The scores and the mask are (links, runs).
        """
        network, scores = self._exchange.network, self._places.values(scores, ())
        owners = np.broadcast_to(network.receiver[:, None], scores.shape)
        place = np.argsort(np.lexsort((-scores, owners), axis=0), axis=0)
        first_place = (np.cumsum(network.degree) - network.degree)[network.receiver, None]
        chosen: Mask = place - first_place < count
        return chosen

    def trace(self, name: str, value: Number) -> None:
        """Record `value`, which is on the links, under `name`, as `nodes.trace` does. Free."""
        self._traces.note(name, value, on_links=True)

    def exchange(
        self, values: Array, channel: str, where: Mask | None = None, *, entries: Mask | None = None
    ) -> Inbox:
        """Send each neighbour the value kept on the link to it, for one scalar an entry.

        Args:
            values: (..., links, runs).
            channel: As in `nodes.exchange`.
            where: The links whose values are sent, (links, runs).
            entries: A mask of shape (p,), or like `values`, of the part to send. Unless it is
                always the same on all links, the indices cost bits.

        Returns:
            The channel's `Inbox`.
        """
        values, reverse = self._places.values(values), self._exchange.network.reverse
        on = None if where is None else self._places.mask(where).take(reverse, axis=0)
        opened = self._exchange.channel(channel, values.shape[:-2])
        entries = self._places.entries(entries, values)
        self._exchange.send(opened, self._places.rows(values), on, entries, per_link=True)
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


class Hub(Operations):
    """`nodes.hub`: the operations of `Nodes` at one fusion centre, on arrays (..., 1, runs).

    It stands outside the graph, one hop from every node, unless `route` is called. No link fault
    touches its messages.
    """

    def __init__(self, ledger: Ledger, data: DataInfo) -> None:
        super().__init__(ledger.hub, ledger.hub_work, data)
        self._nodes, self._ledger = ledger.nodes, ledger

    def route(self) -> None:
        """Make the hub a node of the graph, and charge for every hop. Call it in `start`.

        It is the node with the least total distance in hops, and all of the strategy's
        multiplications count as that node's. Each other node's parent is a neighbour one hop
        nearer. Both ties go to the lowest number. Finding the hub takes a search from every node:
        about 20 s for 10,000 nodes and 100,000 edges, which workers spend on each batch of runs.

        Raises:
            InputError: If the graph is disconnected.
        """
        if self._ledger.network.components().any():
            raise InputError("routing to a hub needs a connected graph, and this one is in parts.")
        self._ledger.is_routed = True

    def collect(self, value: Array, where: Mask | None = None) -> Array:
        """Each node sends the hub its value, which the hub may then read across nodes.

        Args:
            value: (..., nodes, runs). It costs one scalar an entry and hop.
            where: The nodes that send, (nodes, runs). The others pay nothing for their own.

        Returns:
            The values, in the same shape, and zero outside the mask.
        """
        value, mask = self._nodes.values(value), self._nodes.mask_or_none(where)
        ledger, size = self._ledger, len(self._nodes.rows(value))
        if ledger.is_routed:
            hops = ledger.network._central_tree[0][:, None]
            ledger.sent_to_hub.add(size * hops * (1 if mask is None else mask))
        else:
            ledger.sent_to_hub.charge(size, mask)
        return value if mask is None else np.where(mask, value, 0.0)

    def announce(self, value: Array) -> Array:
        """Send the hub's value to every node: down each edge of the tree if routed, or else free.

        Args:
            value: (..., 1, runs).

        Returns:
            A copy at each node, (..., nodes, runs).
        """
        value, ledger, network = self._places.values(value), self._ledger, self._ledger.network
        if ledger.is_routed:
            down = network._central_tree[1][network.receiver] == network.sender
            for meter in (ledger.sent, ledger.broadcast):
                meter.charge(len(self._places.rows(value)), ledger.links.mask(down[:, None]))
        return value.repeat(network.nodes, axis=-2)
