"""What nodes decide besides their estimates: what to send, whom to hear and what work to do."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from dbench._arrays import Array, Mask
from dbench._simulation.meters import Clock, Ledger, Meter
from dbench._simulation.nodes import DEFAULT_CHANNEL
from dbench._simulation.places import Places

_UNSENT = "depends on data of other nodes or runs that it was never sent."
_SENDING = f"What a node chooses to send, by senders=, entries= or a link's where=, {_UNSENT}"
_HEARING = (
    f"Whom a node chooses to hear, by links= or receivers=, {_UNSENT} A link belongs to the node "
    "that it delivers to, which knows the far end only from its inbox. To let the far end "
    "decide, use senders= or nodes.links.exchange(values, channel, where)."
)
_WORKING = f"The work that a node pays for, or its mark_used, {_UNSENT} Look at its masks."


class Bill(Meter):
    """An audit's meter, which keeps each place and run apart. Only `spent` is kept up."""

    def __init__(self, places: Places, clock: Clock) -> None:
        super().__init__(places, clock)
        self.spent = np.zeros(places.shape)

    def charge(self, price: float, mask: Mask | None = None) -> None:
        self.add(price if mask is None else price * mask)

    def add(self, amounts: Array | float) -> None:
        self.entries += 1
        self.spent = self.spent + amounts


@dataclass(frozen=True)
class _Wishes:
    """The two ends' parts in one exchange. A link carries what is both offered and asked for."""

    offered: Mask
    """(size or 1, links, runs)"""
    asked: Mask


class Decisions:
    """One copy's decisions in its latest slot."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.begin_slot()

    def begin_slot(self) -> None:
        self._wishes: dict[str, list[_Wishes]] = {}
        self._unmasked = Counter[str]()
        self._bills_before = self._bills()

    def note_work(self, name: str, arguments: dict[str, Any]) -> None:
        if arguments.get("where") is None and arguments.get("among") is None:
            self._unmasked[name] += 1

    def note_exchange(self, arguments: dict[str, Any]) -> None:
        network, nodes, links = self._ledger.network, self._ledger.nodes, self._ledger.links
        offered, asked = links.everywhere[None], links.everywhere
        if (senders := arguments.get("senders")) is not None:
            offered = nodes.mask(senders)[None, network.sender]
        if (where := arguments.get("where")) is not None:
            offered = links.mask(where)[None, network.reverse]
        if (entries := arguments.get("entries")) is not None:
            entries = np.reshape(entries, (-1, 1, 1)) if np.ndim(entries) == 1 else entries
            entries = nodes.rows(nodes.values(entries, np.shape(arguments["value"])[:-2]))
            offered = offered & (entries != 0)[:, network.sender]
        if (receivers := arguments.get("receivers")) is not None:
            asked = nodes.mask(receivers)[network.receiver]
        if (wanted := arguments.get("links")) is not None:
            asked = asked & links.mask(wanted)
        channel = arguments.get("channel", DEFAULT_CHANNEL)
        self._wishes.setdefault(channel, []).append(_Wishes(offered, asked))

    def other_wishes(self, other: "Decisions", into: Mask, out_of: Mask) -> str:
        """What some nodes chose otherwise for the links into and out of them, if anything."""
        for channel, wishes in self._wishes.items():
            for one, two in zip(wishes, other._wishes.get(channel, ()), strict=False):
                # A branch may skip working out one end's wish when no other end has a use for it.
                is_asked = one.asked.any() and two.asked.any()
                if is_asked and ((one.offered != two.offered) & out_of).any():
                    return _SENDING
                is_offered = one.offered.any() and two.offered.any()
                if is_offered and ((one.asked != two.asked) & into).any():
                    return _HEARING
        return ""

    def other_bill(self, other: "Decisions", nodes: Mask, into: Mask) -> str:
        """As `other_wishes`, for the masks that may show only in what the nodes are charged."""
        censored, at_nodes, on_links = map(np.not_equal, self._spent(), other._spent())
        # A branch may skip work that has no effect, and its bill says nothing if it has no mask.
        is_comparable = self._unmasked == other._unmasked
        paid_otherwise = is_comparable and (at_nodes[nodes].any() or on_links[into].any())
        return _WORKING if paid_otherwise or censored[nodes].any() else ""

    def _spent(self) -> list[Array]:
        return list(map(np.subtract, self._bills(), self._bills_before))

    def _bills(self) -> list[Array]:
        ledger = self._ledger
        meters = ledger.censored, ledger.node_work, ledger.link_work
        return [cast(Bill, meter).spent for meter in meters]
