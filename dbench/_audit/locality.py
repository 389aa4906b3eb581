"""Whether a node learns anything that did not come over its links.

Some nodes are replayed with the very data and messages that they had in the leader. All other
nodes and runs get different ones. The nodes that are kept must then do just what they did before.
They get the recorded messages whatever they ask for, so their masks and bills are compared as well.
"""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from dbench._api.link_model import Message
from dbench._api.network import Network
from dbench._api.random import generator
from dbench._api.strategy import Strategy
from dbench._arrays import Array, Mask
from dbench._audit.harness import RUNS, Delivery, Inconclusive, Replica, same
from dbench._simulation.nodes import DEFAULT_CHANNEL
from dbench._simulation.scenario import Scenario

_TOLERANCE = 1e-7

_LEARNING = (
    "A node learns from other nodes or runs without the exchange: with its own data and messages "
    "unchanged, it did something else when theirs changed. The last two axes are the nodes and "
    "the runs; never reduce, index or branch along them."
)
_UNSENT = "depends on data of other nodes or runs that it was never sent."
_SENDING = f"What a node chooses to send, by senders=, entries= or a link's where=, {_UNSENT}"
_HEARING = (
    f"Whom a node chooses to hear, by links= or receivers=, {_UNSENT} A link belongs to the node "
    "that it delivers to, which knows the far end only from its inbox. To let the far end "
    "decide, use senders= or nodes.links.exchange(values, channel, where)."
)
_WORKING = f"The work that a node pays for, or its mark_used, {_UNSENT} Look at its masks."


class Replay(Replica):
    """With `quiet`, two neighbours are alone: all others see and hear nothing.

    Otherwise half of the nodes are kept, another half in each run, and the others are loud.
    """

    rule, slots_before_breach = "locality", 1

    def __init__(self, strategy: Strategy, scenario: Scenario, leader: Replica, quiet: bool):
        network, self._quiet = scenario.network, quiet
        self.followers: list[Replica] = [self]
        self._kept = (_one_pair if quiet else _halves)(network)
        if strategy.centralized:  # its hub may read all nodes, but only those of its own run
            self._kept = np.broadcast_to(np.array(RUNS) == 1, self._kept.shape)
        self._heard, self._told = self._kept[network.receiver], self._kept[network.sender]
        self._within = self._heard & self._told
        self._sent_differently = False
        super().__init__(strategy, scenario, leader)

    def breach(self, h: Array, x: Array) -> str:
        """Take a slot, and say how the rule was broken, if it was."""
        other_h, other_x = (0.0, 0.0) if self._quiet else (-0.7 * h[::-1], 9 * x + abs(x).max())
        self.step(np.where(self._kept, h, other_h), np.where(self._kept, x, other_x))
        if choice := self._other_choice():
            return choice
        left_out = [d for turn, d in self.leader.deliveries.items() if turn not in self.deliveries]
        if self._sent_differently or any((each.expected & self._within).any() for each in left_out):
            return _LEARNING
        # It may skip an exchange in which nobody sends, and then those kept miss what others sent.
        if any(((each.expected | each.arrived.arrives) & self._heard).any() for each in left_out):
            raise Inconclusive
        if self.disagree([self.leader.estimate, self.estimate]):
            return _LEARNING
        return _WORKING if self._paid_otherwise() else ""

    def disagree(self, arrays: list[Array]) -> bool:
        """Whether the leader's array and this one's differ at a node or link that is kept."""
        first, second = arrays
        for kept in (self._kept, self._heard):
            if first.shape[-2:] == kept.shape and first.dtype.kind in "fiub":
                return not same(first[..., kept], second[..., kept], _TOLERANCE)
        return False

    def replay(self, led: Delivery, sent: Message, expected: Mask) -> tuple[Message, Mask]:
        in_both = np.broadcast_to(expected & led.expected & self._told, sent.values.shape)
        self._sent_differently |= bool(((expected != led.expected) & self._within).any())
        self._sent_differently |= not same(
            led.sent.values[in_both], sent.values[in_both], _TOLERANCE
        )
        arrived, reached = led.arrived, self._heard if self._quiet else True
        values = np.where(self._heard, arrived.values, 0.0 if self._quiet else -3 * arrived.values)
        arrives = arrived.arrives & reached
        return replace(arrived, values=values, arrives=arrives), led.expected & reached

    def _other_choice(self) -> str:
        led = _choices(self.leader)
        for channel, own in _choices(self).items():
            for (offer, wish), (led_offer, led_wish) in zip(own, led[channel], strict=False):
                # A branch may skip working out one end's part when no other end has a use for it.
                if wish.any() and led_wish.any() and ((offer != led_offer) & self._told).any():
                    return _SENDING
                if offer.any() and led_offer.any() and ((wish != led_wish) & self._heard).any():
                    return _HEARING
        return ""

    def _paid_otherwise(self) -> bool:
        places = self._kept, self._kept, self._heard
        censored, at_nodes, on_links = (
            ((own.spent != led.spent) & kept).any()
            for own, led, kept in zip(self.meters, self.leader.meters, places, strict=True)
        )
        # A branch may skip work that has no effect, and its bill says nothing if it has no mask.
        return bool(
            censored or ((at_nodes or on_links) and _unmasked(self) == _unmasked(self.leader))
        )


def _choices(replica: Replica) -> dict[str, list[tuple[Mask, Mask]]]:
    """For each exchange on each channel: what the senders offer, and what the receivers wish for.

    A link carries what is in both. An offer is (size or 1, links, runs).
    """
    network, nodes, links = replica.exchange.network, replica.exchange.nodes, replica.exchange.links
    found = defaultdict(list)
    for given in (call.arguments for call in replica.calls if call.name == "exchange"):
        if "values" in given:  # it is the links' exchange
            places, rows, value, sends = links, network.reverse, given["values"], given.get("where")
        else:
            places, rows, value, sends = nodes, network.sender, given["value"], given.get("senders")
        offer = (places.everywhere if sends is None else places.mask(sends))[None]
        if (entries := places.entries(given.get("entries"), places.values(value))) is not None:
            offer = offer & entries
        wish = links.everywhere if given.get("links") is None else links.mask(given["links"])
        if given.get("receivers") is not None:
            wish = wish & nodes.mask(given["receivers"])[network.receiver]
        found[given.get("channel", DEFAULT_CHANNEL)].append((offer[:, rows], wish))
    return found


def _unmasked(replica: Replica) -> Counter[str]:
    return Counter(
        call.name
        for call in replica.calls
        if call.is_priced and all(call.arguments.get(key) is None for key in ("where", "among"))
    )


def _one_pair(network: Network) -> Mask:
    kept = np.zeros((network.nodes, len(RUNS)), dtype=bool)
    kept[network.edges[len(network.edges) // 2] if network.links else 0, 1] = True
    return kept


def _halves(network: Network) -> Mask:
    """On up to 2^(runs/2) nodes, each node is kept in some run in which any other is not."""
    codes, runs = generator(0, "audit").permutation(network.nodes), np.array(RUNS)
    bits: Mask = (codes[:, None] >> runs // 2) % 2 == runs % 2
    return bits
