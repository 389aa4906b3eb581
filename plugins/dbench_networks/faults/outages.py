"""Faults that keep messages from arriving."""

from dataclasses import replace

import numpy as np

from dbench import InputError, LinkModel, Mask, Message, Network, Param, Random


class _Outages:
    """Things that are out a share `rate` of the time, slot by slot or for a mean `length`.

    With a length it is a two-state Markov chain (Gilbert's), started in its steady state.
    """

    def __init__(self, random: Random, count: int, rate: float, length: float | None) -> None:
        self._random, self._count = random, count
        self._fails = self._stays_out = rate
        if length is not None and rate < 1:
            self._stays_out = 1 - 1 / length
            self._fails = rate / (length * (1 - rate))
            if self._fails > 1:
                raise InputError(
                    f"At rate={rate:g}, outages last {rate / (1 - rate):.3g} slots or more."
                )
        self.out: Mask = random.uniform(count) < rate

    def advance(self) -> None:
        draw = self._random.uniform(self._count)
        if self._stays_out == self._fails:
            self.out = draw < self._fails
        else:
            self.out = (self.out & (draw < self._stays_out)) | (~self.out & (draw < self._fails))


class Drop(LinkModel):
    """Messages are lost, independently or in bursts. The sender pays all the same.

    Each direction of an edge fails by itself, and loses all that is sent on it in that slot.
    """

    name = "drop"
    per_sender = True
    rate: float = Param(0.1, ge=0, le=1, help="share of the messages that is lost")
    burst: float | None = Param(None, ge=1, help="mean slots in a row that are lost")

    def start(self, network: Network, random: Random) -> None:
        self._losses = _Outages(random, network.links, self.rate, self.burst)

    def advance(self, slot: int) -> None:
        self._losses.advance()

    def carry(self, message: Message) -> Message:
        return replace(message, arrives=message.arrives & ~self._losses.out)


class Churn(LinkModel):
    """Links come and go, in both directions at once. Nothing is sent on one that is down."""

    name = "churn"
    per_sender = True
    rate: float = Param(0.2, ge=0, le=1, help="share of the time that a link is down")
    duration: float = Param(20.0, ge=1, help="mean slots that it stays down")

    def start(self, network: Network, random: Random) -> None:
        super().start(network, random)
        self._edges = _Outages(random, len(network.edges), self.rate, self.duration)

    def advance(self, slot: int) -> None:
        self._edges.advance()

    def can_send(self) -> Mask:
        return ~self._edges.out[self.network.edge_of]


class Duty(LinkModel):
    """Radios work in every k-th slot, the first time in slot k. In the others nothing is sent."""

    name = "duty"
    per_sender = True
    period: int = Param(2, ge=1, help="k, the slots from one use of the radios to the next")

    def start(self, network: Network, random: Random) -> None:
        self._nobody = np.zeros((network.links, random.runs), dtype=bool)
        self._is_on = False

    def advance(self, slot: int) -> None:
        self._is_on = slot % self.period == 0

    def can_send(self) -> Mask | None:
        return None if self._is_on else self._nobody


class _RadioOff(LinkModel):
    """A silent node sends nothing, and what is sent to it is lost. It still works on its data."""

    per_sender = True
    _silent: Mask

    def can_send(self) -> Mask:
        return ~self._silent[self.network.sender]

    def carry(self, message: Message) -> Message:
        return replace(message, arrives=message.arrives & ~self._silent[self.network.receiver])


class Sleep(_RadioOff):
    """Nodes switch their radios off for a while. They go on with their own data."""

    name = "sleep"
    rate: float = Param(0.2, ge=0, le=1, help="share of the time that a node sleeps")
    duration: float = Param(10.0, ge=1, help="mean slots that it stays asleep")

    def start(self, network: Network, random: Random) -> None:
        super().start(network, random)
        self._naps = _Outages(random, network.nodes, self.rate, self.duration)
        self._silent = self._naps.out

    def advance(self, slot: int) -> None:
        self._naps.advance()
        self._silent = self._naps.out


class Die(_RadioOff):
    """Nodes' radios fail for good. They go on with their own data, and their error counts."""

    name = "die"
    rate: float = Param(0.1, ge=0, le=1, help="probability that a node is one that dies")
    slot: int = Param(100, ge=1, help="the first slot in which those nodes are silent")

    def start(self, network: Network, random: Random) -> None:
        super().start(network, random)
        self._doomed = random.uniform(network.nodes) < self.rate
        self.advance(0)

    def advance(self, slot: int) -> None:
        self._silent = self._doomed & (slot >= self.slot)
