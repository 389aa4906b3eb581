"""Whether a node learns anything that did not come over its links.

Some nodes are replayed with the very data and messages that they had in the original. All other
nodes and runs get different ones. The nodes that are kept must then do just what they did before.
They get the recorded messages whatever they ask for, so their masks are compared as well.
"""

from dataclasses import replace

import numpy as np

from dbench._api.link_model import Message
from dbench._api.network import Network
from dbench._api.random import generator
from dbench._api.strategy import Strategy
from dbench._arrays import Array, Mask, read_only
from dbench._audit.plays import Carried, DecidingPlay, Inconclusive, Original, Play, Turn
from dbench._audit.trials import same
from dbench._simulation.scenario import Scenario

_TOLERANCE = 1e-7


class Replay(DecidingPlay):
    """With `quiet`, two neighbours are alone: all others see and hear nothing.

    Otherwise half of the nodes are kept, another half in each run, and the others are loud.
    """

    rule = "locality"
    message = (
        "A node learns from other nodes or runs without the exchange: with its own data and "
        "messages unchanged, it did something else when theirs changed. The last two axes are the "
        "nodes and the runs; never reduce, index or branch along them."
    )

    def __init__(
        self, strategy: Strategy, scenario: Scenario, runs: range, original: Original, quiet: bool
    ) -> None:
        super().__init__(strategy, scenario, runs, original)
        network, self._original, self._quiet = scenario.network, original, quiet
        self.plays: list[Play] = [self]
        self._kept = (_one_pair if quiet else _halves)(network, len(runs))
        if strategy.centralized:  # its hub may read all nodes, but only those of its own run
            self._kept = np.broadcast_to(np.arange(len(runs)) == 1, self._kept.shape)
        self._heard, self._told = self._kept[network.receiver], self._kept[network.sender]
        self._within = self._heard & self._told
        self._sent_differently = False

    def is_broken_by(self, h: Array, x: Array) -> bool:
        other_h, other_x = (0.0, 0.0) if self._quiet else (-0.7 * h[::-1], 9 * x + abs(x).max())
        h, x = np.where(self._kept, h, other_h), np.where(self._kept, x, other_x)
        estimate = self.step(read_only(h), read_only(x))
        if difference := self.decisions.other_wishes(
            self._original.decisions, self._heard, self._told
        ):
            self.message = difference
            return True
        left_out = [
            each for turn, each in self._original.messages.items() if turn not in self.turns
        ]
        if self._sent_differently or any((each.expected & self._within).any() for each in left_out):
            return True
        # It may skip an exchange in which nobody sends, and then those kept miss what others sent.
        if any(((each.expected | each.arrived.arrives) & self._heard).any() for each in left_out):
            raise Inconclusive
        if self.disagree([self._original.estimate, estimate]):
            return True
        if difference := self.decisions.other_bill(
            self._original.decisions, self._kept, self._heard
        ):
            self.message = difference
        return bool(difference)

    def replay(
        self, turn: Turn, taped: Carried, message: Message, expected: Mask
    ) -> tuple[Message, Mask]:
        in_both = np.broadcast_to(expected & taped.expected & self._told, message.values.shape)
        self._sent_differently |= bool(((expected != taped.expected) & self._within).any())
        self._sent_differently |= not same(
            taped.sent.values[in_both], message.values[in_both], _TOLERANCE
        )
        arrived = taped.arrived
        values = np.where(self._heard, arrived.values, 0.0 if self._quiet else -3 * arrived.values)
        reached = self._heard if self._quiet else True
        arrives = arrived.arrives & reached
        return replace(arrived, values=values, arrives=arrives), taped.expected & reached

    def disagree(self, arrays: list[Array]) -> bool:
        """Whether the original's array and this copy's differ at a node or link that is kept."""
        first, second = arrays
        if first.ndim < 2 or first.dtype.kind not in "fiub":
            return False
        for kept in (self._kept, self._heard):
            if first.shape[-2:] == kept.shape:
                return not same(first[..., kept], second[..., kept], _TOLERANCE)
        return False


def _one_pair(network: Network, runs: int) -> Mask:
    kept = np.zeros((network.nodes, runs), dtype=bool)
    kept[network.edges[len(network.edges) // 2] if network.links else 0, 1] = True
    return kept


def _halves(network: Network, runs: int) -> Mask:
    """On up to 2^(runs/2) nodes, each node is kept in some run in which any other is not."""
    codes = generator(0, "audit").permutation(network.nodes)
    bits: Mask = (codes[:, None] >> np.arange(runs) // 2) % 2 == np.arange(runs) % 2
    return bits
