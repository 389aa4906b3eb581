"""Nodes that lie to their neighbours."""

from dataclasses import replace
from typing import Literal

import numpy as np

from dbench import Array, InputError, LinkModel, Mask, Message, Network, Param, Random


class Attack(LinkModel):
    """Some nodes send false numbers. The error counts the honest nodes only.

    Every number that an attacker sends, on any channel, becomes the constant `size`, Gaussian
    noise of deviation `size`, or its own negative. Attackers send when the strategy would, and
    pay as others do. They are drawn anew in each run, unless `at` names them.
    """

    name = "attack"
    count: int = Param(1, ge=0, help="how many nodes attack")
    kind: Literal["constant", "noise", "negative"] = Param("constant", help="what they send")
    size: float = Param(10.0, help="the constant, or the noise's standard deviation")
    at: tuple[str, ...] | None = Param(None, help="the attackers' labels, in place of count")

    def start(self, network: Network, random: Random) -> None:
        super().start(network, random)
        if self.at:
            named = self._named(self.at)
            self._attackers = np.repeat(named[:, None], random.runs, axis=1)
        elif self.count >= network.nodes:
            raise InputError(
                f"attack: count={self.count} leaves no honest node among {network.nodes}."
            )
        else:
            self._attackers = random.each(lambda rng: rng.permutation(network.nodes)) < self.count
        self._false_links = self._attackers[network.sender]
        self._exchanges = 0

    def dishonest_nodes(self) -> Mask:
        return self._attackers

    def advance(self, slot: int) -> None:
        self._exchanges = 0

    def carry(self, message: Message) -> Message:
        lies = self._lies(message.values)
        return replace(message, values=np.where(self._false_links, lies, message.values))

    def _lies(self, values: Array) -> Array | float:
        if self.kind == "constant":
            return self.size
        if self.kind == "negative":
            return -values
        # Strategies that send as much in each slot get the same noise, whatever their channels.
        self._exchanges += 1
        return self.size * self.random.child(str(self._exchanges)).normal(*values.shape[:-1])

    def _named(self, labels: tuple[str, ...]) -> Mask:
        known = self.network.labels
        if unknown := sorted(set(labels) - set(known)):
            raise InputError(
                f"attack: the graph has no node '{unknown[0]}'. Its first node is '{known[0]}'."
            )
        if self.count not in (1, len(set(labels))):
            raise InputError(f"attack: count is {self.count}, but at names {len(set(labels))}.")
        return np.isin(known, labels)
