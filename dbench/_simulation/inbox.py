"""What a node holds of its neighbours' messages, and the rule for those that a fault withheld."""

from typing import TYPE_CHECKING

import numpy as np

from dbench._arrays import Array, Mask, read_only

if TYPE_CHECKING:
    from dbench._simulation.exchange import Exchange


def any_entry(present: Mask) -> Mask:
    """From a mask of entries to one of links."""
    return present[0] if len(present) == 1 else np.asarray(present.any(axis=0))


class Channel:
    """The state of one kind of message. The exchange writes it, and an `Inbox` reads it.

    Masks of entries are (size, links, runs), or (1, links, runs) where all entries fare alike.
    """

    def __init__(self, name: str, exchange: "Exchange", leading: tuple[int, ...]) -> None:
        self.name, self.leading = name, leading
        self._kernels, self._sender = exchange.links.kernels, exchange.network.sender
        self.copies = exchange.links.zeros(*leading)
        """Out of date while there is a `by_sender`. `on_links` brings them up to date."""
        self.rows = exchange.links.rows(self.copies)
        self.by_sender: Array | None = exchange.nodes.zeros(len(self.rows))
        """While all of a node's neighbours hold the same copy, it is kept only once."""
        self.sent = LastSlot(exchange)
        self.delivered = self.sent if exchange.is_ideal else LastSlot(exchange)
        self.arrived: Mask | bool = False
        """The entries that arrived in the slot `carried_in`."""
        self.carried_in = 0
        self.withheld: Mask | None = None
        """The entries that are left out until their next arrival."""
        self.reads = 0
        """How often the strategy has read the inbox in this slot."""
        self.reads_before_sending = 0
        self.inbox = Inbox(self, exchange)

    def on_links(self) -> Array:
        """The copies. A strategy may keep this array, so from now on it is always up to date."""
        if self.by_sender is not None:
            self._kernels.deliver(self.rows, self.by_sender, self._sender, None)
            self.by_sender = None
        return self.copies

    def take_in(self, values: Array, rows: Array, links: Mask | None) -> None:
        """Each of the links gets its row of the values."""
        if self.by_sender is not None:
            if links is None and rows is self._sender:
                self.by_sender[...] = values
                return
            self.on_links()
        self._kernels.deliver(self.rows, values, rows, links)


class LastSlot:
    """For each link, the latest slot in which something happened on it."""

    def __init__(self, exchange: "Exchange") -> None:
        self._kernels = exchange.links.kernels
        self._by_link = np.zeros(exchange.links.shape, dtype=np.int32)
        self._on_all_links = 0

    def stamp(self, links: Mask | None, slot: int) -> None:
        if links is None:
            self._on_all_links = slot
        else:
            self._kernels.stamp(self._by_link, links, slot)

    def slots(self) -> Array:
        slots: Array = np.maximum(self._by_link, self._on_all_links)
        return slots

    def not_after(self, slot: float) -> tuple[Array, int]:
        """Stamps and a limit: a link has been silent since that slot if its stamp is no higher."""
        return self._by_link, int(slot) if self._on_all_links <= slot else -1


class Inbox:
    """The latest copy that each link has delivered on one channel; zero before the first.

    A channel has one inbox for the whole run, which every exchange on that channel updates.
    """

    def __init__(self, channel: Channel, exchange: "Exchange") -> None:
        self._channel, self._exchange = channel, exchange

    @property
    def values(self) -> Array:
        """The copies, (..., links, runs), whether or not their links are live. Read-only."""
        return read_only(self._read().on_links())

    @property
    def live(self) -> Mask:
        """The links whose copies count, (links, runs).

        A link is left out from when a fault withholds a message until the next one arrives.
        With `lost="hold"`, and without faults, all links are live.
        """
        withheld = self._read().withheld
        if withheld is None:
            return self._exchange.links.everywhere
        return any_entry(~withheld)

    @property
    def fresh(self) -> Mask:
        """The links that delivered in this slot, in the latest exchange or late."""
        arrived = self._arrived()
        links = arrived if isinstance(arrived, bool) else any_entry(arrived)
        return np.broadcast_to(links, self._exchange.links.shape)

    @property
    def fresh_entries(self) -> Mask:
        """As `fresh`, for each entry of a message that is sent in parts. Shaped as `values`."""
        channel = self._channel
        return np.broadcast_to(self._arrived(), channel.rows.shape).reshape(channel.copies.shape)

    @property
    def age(self) -> Array:
        """Slots since each link last delivered, (links, runs); `nodes.slot` if it never has."""
        age: Array = self._exchange.slot - self._read().delivered.slots()
        return age

    def sum(self) -> Array:
        """Each node's sum of its copies, whether or not their links are live. Free."""
        return self._exchange.sum_at_receivers(self._read().on_links())

    def gap(self, own: Array) -> Array:
        """Each node's sum of (own − copy) over its live links. Free."""
        return self._joined_with(own, as_mean=False)

    def gaps(self, own: Array) -> Array:
        """own − copy on each link, and zero where the link is not live. Free."""
        channel = self._read()
        own = self._exchange.nodes.values(own, channel.leading)
        gaps: Array = own.take(self._exchange.network.receiver, axis=-2)
        gaps -= channel.on_links()
        if channel.withheld is not None:
            np.copyto(self._exchange.links.rows(gaps), 0.0, where=channel.withheld)
        return gaps

    def _joined_with(self, own: Array, as_mean: bool) -> Array:
        """The gap, or the plain mean. A node's own value stands in for the copies left out."""
        channel, nodes = self._read(), self._exchange.nodes
        own, by_sender = nodes.values(own, channel.leading), channel.by_sender
        joined: Array = nodes.kernels.join_copies(
            nodes.rows(own),
            channel.rows if by_sender is None else by_sender,
            by_sender is not None,
            channel.withheld,
            self._exchange.network,
            as_mean,
        )
        return joined if own.ndim == 3 else joined.reshape(own.shape)

    def _arrived(self) -> Mask | bool:
        channel = self._read()
        return channel.arrived if channel.carried_in == self._exchange.slot else False

    def _read(self) -> Channel:
        if self._exchange.delays:
            self._exchange.before_reading(self._channel)
        return self._channel
