"""Nodes that lie to their neighbours."""

from dataclasses import replace
from typing import Literal

import numpy as np

from dbench import Array, InputError, Mask, Message, Network, Param, Random
from dbench_networks.faults.distortions import NoisyLink


class Attack(NoisyLink):
    """Some nodes send false numbers. The error counts the honest nodes only.

    Every number that an attacker sends, on any channel, becomes the constant `size`, Gaussian
    noise of deviation `size`, or its own negative. Attackers send when the strategy would, and
    pay as others do. They are drawn anew in each run, unless `at` names them.

    kind=aimed is the attack of Li, Abbas and Koutsoukos. Each neighbour is sent its own last
    estimate s, moved the share `step` of the way to the point whose entries are all `size`.
    Nothing lies closer to s, so weights=relative-variance trusts it most, and s creeps to that
    point. A message that does not have p numbers cannot pass for s, and becomes the constant.
    """

    name = "attack"
    citation = (
        "The aimed kind: J. Li, W. Abbas, X. Koutsoukos, Resilient Distributed Diffusion in "
        "Networks with Adversaries, IEEE Trans. Signal and Information Processing over "
        "Networks, 2020 (cited from memory)"
    )
    count: int = Param(1, ge=0, help="how many nodes attack")
    kind: Literal["constant", "noise", "negative", "aimed"] = Param(
        "constant", help="what they send"
    )
    size: float = Param(10.0, help="the constant, the noise's standard deviation, or the aim")
    step: float = Param(0.002, ge=0, le=1, help="share of the way to the aim that one lie goes")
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
        self.needs_estimates = self.kind == "aimed"

    def dishonest_nodes(self) -> Mask:
        return self._attackers

    def carry(self, message: Message) -> Message:
        lies = self._lies(message.values)
        return replace(message, values=np.where(self._false_links, lies, message.values))

    def _lies(self, values: Array) -> Array | float:
        if self.kind == "negative":
            return -values
        if self.kind == "noise":
            return self.size * self.noise_like(values)
        if self.kind == "aimed" and len(values) == len(self.estimates):
            victims: Array = self.estimates[:, self.network.receiver]
            return victims + self.step * (self.size - victims)
        return self.size

    def _named(self, labels: tuple[str, ...]) -> Mask:
        known = self.network.labels
        if unknown := sorted(set(labels) - set(known)):
            raise InputError(
                f"attack: the graph has no node '{unknown[0]}'. Its first node is '{known[0]}'."
            )
        if self.count not in (1, len(set(labels))):
            raise InputError(f"attack: count is {self.count}, but at names {len(set(labels))}.")
        return np.isin(known, labels)
