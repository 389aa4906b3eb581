"""The only way across nodes: metered messages, the faults that they meet, and inboxes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from dbench._api.link_model import BITS_PER_SCALAR, LinkModel, Message
from dbench._api.plugin import name_of
from dbench._arrays import Array, Mask, read_only
from dbench._plugins.errors import plugin_at_fault
from dbench._simulation.meters import Ledger, Meter
from dbench._simulation.scenario import LostRule


class Exchange:
    """Carries one strategy's messages in one batch of runs."""

    def __init__(
        self, ledger: Ledger, faults: Sequence[LinkModel] = (), lost: LostRule = "skip"
    ) -> None:
        self.ledger = ledger
        self.network, self.nodes, self.links = ledger.network, ledger.nodes, ledger.links
        self.slot = 0
        self.channels: dict[str, Channel] = {}
        self._index_bills: dict[str, IndexBill] = {}
        self.is_direct = all(fault.per_sender for fault in faults)
        """Whether a whole message need not be copied onto the links before it is delivered."""
        self._faults = faults
        self.skips = bool(faults) and lost == "skip"
        self.delays = any(fault.slots_held() for fault in faults)
        self.can_send: Mask | None = None
        # A node without links has nobody to broadcast to.
        self._all_links = None if self.network.degree.all() else self.links.everywhere
        # This very mask, passed on unchanged, spares all work on masks.
        self._everything = self.links.everywhere[None]
        self._each_link = np.arange(self.network.links)

    def begin_slot(self) -> None:
        self.slot += 1
        self.can_send = None
        for fault in self._faults:
            try:
                fault.advance(self.slot)
                if (usable := fault.can_send()) is not None:
                    self.can_send = both(self.can_send, self.links.mask(usable))
            except BaseException:
                with _at_fault(fault):
                    raise

    def end_slot(self) -> None:
        if self.delays:
            for channel in self.channels.values():
                self._take_in_late(channel)
                channel.reads = 0

    def close(self) -> None:
        """Channels and inboxes refer to each other. This frees their memory without a search."""
        while self.channels:
            del self.channels.popitem()[1].inbox

    def before_reading(self, channel: Channel) -> None:
        # A late message lands at the point of the slot at which its channel sends, so that a delay
        # is as long for a strategy that reads and then sends as for one that does the reverse.
        if channel.reads >= channel.reads_before_sending:
            self._take_in_late(channel)
        channel.reads += 1

    def channel(self, name: str, leading: tuple[int, ...]) -> Channel:
        if name not in self.channels:
            self.channels[name] = Channel(name, self, leading)
        channel = self.channels[name]
        if channel.leading != leading:
            raise ValueError(
                f"channel '{name}' carries values of shape {channel.leading}, not "
                f"{leading}; give each kind of message a channel of its own"
            )
        return channel

    def send(
        self,
        channel: Channel,
        source: Array,
        on: Mask | None,
        entries: Mask | None = None,
        per_link: bool = False,
    ) -> None:
        """Send each node's value, or with `per_link` each link's, over the links that are `on`.

        `source` and `entries` are (size, places, runs). None is everything.
        """
        size, rows = len(source), self.network.reverse if per_link else self.network.sender
        channel.reads_before_sending = channel.reads
        expected = self._everything if on is None else read_only(on[None])
        if entries is not None:
            expected = read_only(expected & entries.take(rows, axis=1))
        leaving = expected if self.can_send is None else read_only(expected & self.can_send)
        on = self._links_with(leaving)
        self._charge(leaving, on, size, per_link)
        channel.sent.stamp(on, self.slot)
        if entries is not None:
            if channel.name not in self._index_bills:
                self._index_bills[channel.name] = IndexBill(self.ledger)
            self._index_bills[channel.name].charge(entries, rows, any_entry(leaving))

        if entries is not None or not self.is_direct:
            source, rows = source.take(rows, axis=1), self._each_link
        message = Message(channel.name, self.slot, read_only(source), leaving)
        self._carry_and_deliver(channel, message, rows, expected)

    def carry(self, message: Message, expected: Mask) -> tuple[Message, Mask]:
        """What the faults make of a message, and the entries that its receivers were to get."""
        shape = message.values.shape
        for fault in self._faults:
            try:
                message = fault.carry(message)
                self._check(message, shape)
            except BaseException:
                with _at_fault(fault):
                    raise
        return message, expected

    def sum_at_receivers(self, values: Array) -> Array:
        values = self.links.values(values)
        total: Array = self.links.kernels.link_sum(self.links.rows(values), self.network)
        return total.reshape(values.shape[:-2] + self.nodes.shape)

    def _take_in_late(self, channel: Channel) -> None:
        """In a slot with nothing to send, an empty message brings what has come due."""
        if channel.carried_in != self.slot:
            nothing = read_only(np.zeros((1, *self.links.shape), dtype=bool))
            values = read_only(np.zeros(channel.rows.shape))
            message = Message(channel.name, self.slot, values, nothing)
            self._carry_and_deliver(channel, message, self._each_link, nothing)

    def _carry_and_deliver(
        self, channel: Channel, sent: Message, rows: Array, expected: Mask
    ) -> None:
        message, expected = self.carry(sent, expected)
        ledger, size, arrived = self.ledger, len(sent.values), sent.arrives
        if message.arrives is not arrived:
            arrived = np.array(message.arrives, order="C")  # the fault may use its array again
            self._charge_entries(ledger.undelivered, 1, sent.arrives, size)
            self._charge_entries(ledger.undelivered, -1, arrived, size)
        if saved := BITS_PER_SCALAR - message.bits_per_scalar:
            self._charge_entries(ledger.bits_saved, saved, sent.arrives, size)
        if message.header_bits:
            ledger.bits_saved.charge(-message.header_bits, self._links_with(sent.arrives))

        self._deliver(channel, np.ascontiguousarray(message.values, dtype=float), rows, arrived)
        if self.skips and (arrived is not expected or channel.withheld is not None):
            withheld = np.logical_not(channel.arrived)
            if expected is not self._everything:
                earlier = channel.withheld
                withheld = withheld & (expected if earlier is None else expected | earlier)
            channel.withheld = withheld

    def _deliver(self, channel: Channel, values: Array, rows: Array, arrived: Mask) -> None:
        on = self._links_with(arrived)
        if len(arrived) == 1:
            channel.take_in(values, rows, on)
        else:
            channel.on_links()
            np.copyto(channel.rows, values.take(rows, axis=1), where=arrived)
        channel.delivered.stamp(on, self.slot)
        if self.delays and channel.carried_in == self.slot:
            arrived = arrived | channel.arrived  # all that was due came with the slot's first
        channel.arrived, channel.carried_in = arrived, self.slot

    def _links_with(self, entries: Mask) -> Mask | None:
        return None if entries is self._everything else any_entry(entries)

    def _charge(self, leaving: Mask, on: Mask | None, size: int, per_link: bool) -> None:
        ledger, network = self.ledger, self.network
        self._charge_entries(ledger.sent, 1, leaving, size)
        if per_link:  # no two neighbours get the same, so a broadcast saves nothing
            scalars = leaving[0] * float(size) if len(leaving) == 1 else leaving.sum(axis=0)
            ledger.broadcast.add(self.sum_at_receivers(scalars.take(network.reverse, axis=0)))
        elif len(leaving) == 1:
            ledger.broadcast.charge(size, self._all_links if on is None else on)
        else:
            ledger.broadcast.add(self.links.kernels.any_sent(leaving, network).sum(axis=0))

    def _charge_entries(self, meter: Meter, price: float, entries: Mask, size: int) -> None:
        if len(entries) == 1:
            meter.charge(price * size, None if entries is self._everything else entries[0])
        else:
            meter.add(price * entries.sum(axis=0))

    def _check(self, message: Message, shape: tuple[int, ...]) -> None:
        whole, per_link = (shape[0], *self.links.shape), self._everything.shape
        if message.values.shape != shape:
            raise ValueError(f"carry returned values of shape {message.values.shape}, not {shape}")
        if message.values.dtype.kind == "c":
            raise ValueError("carry returned complex values, and messages are real")
        if message.arrives.shape not in (whole, per_link) or message.arrives.dtype != bool:
            raise ValueError(f"carry must return arrives as a mask of shape {per_link} or {whole}")


class Channel:
    """The state of one kind of message. The exchange writes it, and an `Inbox` reads it.

    Masks of entries are (size, links, runs), or (1, links, runs) where all entries fare alike.
    """

    def __init__(self, name: str, exchange: Exchange, leading: tuple[int, ...]) -> None:
        self.name, self.leading = name, leading
        self._kernels, self._sender = exchange.links.kernels, exchange.network.sender
        self.copies = exchange.links.zeros(*leading)
        """Out of date while there is a `by_sender`. `on_links` brings them up to date."""
        self.rows = exchange.links.rows(self.copies)
        self.by_sender: Array | None = exchange.nodes.zeros(len(self.rows))
        """While all of a node's neighbours hold the same copy, it is kept only once."""
        self.sent, self.delivered = LastSlot(exchange), LastSlot(exchange)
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


class Inbox:
    """The latest copy that each link has delivered on one channel; zero before the first.

    A channel has one inbox for the whole run, which every exchange on that channel updates and
    returns. Below, `own` is a value at the nodes of the kind that is sent, (..., nodes, runs).
    """

    def __init__(self, channel: Channel, exchange: Exchange) -> None:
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
        """The links that delivered in this slot, in the latest exchange or late, (links, runs)."""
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
        """Return each node's sum of its copies, live or not, (..., nodes, runs). Free."""
        return self._exchange.sum_at_receivers(self._read().on_links())

    def gap(self, own: Array) -> Array:
        """Return each node's sum of (own − copy) over its live links, shaped as `own`. Free."""
        return self._joined_with(own, as_mean=False)

    def gaps(self, own: Array) -> Array:
        """Return own − copy on each live link, and zero on the rest, (..., links, runs). Free."""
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


class LastSlot:
    """For each link, the latest slot in which something happened on it."""

    def __init__(self, exchange: Exchange) -> None:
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


class IndexBill:
    """One channel's. While all nodes of a run choose the same entries, that is a free schedule.

    Once two nodes differ it was none, and all of that run's messages pay, the earlier ones too.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._owed = np.zeros(ledger.links.shape)
        self._have_differed = np.zeros(ledger.links.shape[1], dtype=bool)

    def charge(self, chosen: Mask, rows: Array, leaving: Mask) -> None:
        """Link l carries the entries `chosen[:, rows[l]]`, if it is in the mask `leaving`."""
        self._have_differed |= (chosen != chosen[:, :1]).any(axis=(0, 1))
        self._owed += leaving * _bits(chosen)[rows]
        self._ledger.bits_saved.add(-self._owed * self._have_differed)
        self._owed *= ~self._have_differed


def _bits(chosen: Mask) -> Array:
    """The shortest of a list of the entries sent, one of those left out, and a bit for each."""
    size, count = len(chosen), chosen.sum(axis=0)
    bits: Array = np.minimum(np.minimum(count, size - count) * (size - 1).bit_length(), size)
    return bits


def any_entry(present: Mask) -> Mask:
    """From a mask of entries to one of links."""
    return present[0] if len(present) == 1 else np.asarray(present.any(axis=0))


def both(first: Mask | None, second: Mask | None) -> Mask | None:
    """The intersection of two masks, where None stands for everything."""
    if first is None or second is None:
        return second if first is None else first
    return first & second


def _at_fault(fault: LinkModel) -> AbstractContextManager[None]:
    """Entered only after a crash, since entering it takes as long as a small operation."""
    return plugin_at_fault(f"The link model {name_of(type(fault))}")
