"""Faults that make messages late or inexact."""

import sys
from collections import defaultdict, deque
from dataclasses import dataclass, replace

import numpy as np

from dbench import Array, LinkModel, Mask, Message, Network, Param, Random

_EXPONENT_BITS = 8
_FRACTION = 2**52 - 1  # the bits of a double below its exponent


@dataclass
class _Late:
    sent_in: int
    due: Array
    values: Array
    pending: Mask


class Delay(LinkModel):
    """Messages arrive some slots late.

    Each is delivered in the slot in which it is due. Of several that are due together, only the
    newest is delivered, and one that a newer message has overtaken is dropped.
    """

    name = "delay"
    slots: int = Param(1, ge=0, le=1000, help="the least delay")
    jitter: int = Param(0, ge=0, le=1000, help="a link adds 0 to this many more, anew each slot")

    def slots_held(self) -> int:
        return self.slots + self.jitter

    def start(self, network: Network, random: Random) -> None:
        super().start(network, random)
        self._under_way: dict[str, deque[_Late]] = defaultdict(deque)
        self._due = np.full((network.links, random.runs), self.slots)

    def advance(self, slot: int) -> None:
        self._due = np.full((self.network.links, self.random.runs), slot + self.slots)
        if self.jitter:
            self._due += (self.random.uniform(self.network.links) * (self.jitter + 1)).astype(int)

    def carry(self, message: Message) -> Message:
        queue = self._under_way[message.channel]
        if message.arrives.any():
            queue.append(_Late(message.slot, self._due, message.values, message.arrives))
        ripe = []
        while queue and queue[0].sent_in + self.slots <= message.slot:
            ripe.append(queue.popleft())
        values, arrives = message.values, np.zeros((1, *self._due.shape), dtype=bool)
        for late in reversed(ripe):
            pending = late.pending & ~arrives
            landing = pending & (late.due <= message.slot)
            values, arrives = np.where(landing, late.values, values), arrives | landing
            late.pending = pending & ~landing
            if late.pending.any():
                queue.appendleft(late)
        return replace(message, values=values, arrives=arrives)


class Noise(LinkModel):
    """Gaussian noise is added to every number that is sent."""

    name = "noise"
    deviation: float = Param(0.01, ge=0, help="the noise's standard deviation")
    _exchanges = 0

    def advance(self, slot: int) -> None:
        self._exchanges = 0

    def carry(self, message: Message) -> Message:
        # Strategies that send as much in each slot get the same noise, whatever their channels.
        self._exchanges += 1
        noise = self.random.child(str(self._exchanges)).normal(*message.values.shape[:-1])
        return replace(message, values=message.values + self.deviation * noise)


class Quantize(LinkModel):
    """Numbers are rounded to a few bits.

    With `limit`, to 2^bits − 1 even steps from −limit to limit. Without, the limit is the power of
    two above the message's largest number, which costs each message 8 more bits.
    """

    name = "quantize"
    per_sender = True
    bits: int = Param(8, ge=2, le=52, help="bits for each number")
    limit: float | None = Param(None, gt=0, help="a fixed largest size; beyond it numbers clip")

    def carry(self, message: Message) -> Message:
        limit: Array | float | None = self.limit
        header_bits = message.header_bits
        if limit is None:
            header_bits += _EXPONENT_BITS
            sizes = np.abs(message.values)
            if len(message.arrives) > 1:  # only the entries that are sent set the limit
                sizes = np.where(message.arrives, sizes, 0)
            limit = _power_of_two_above(sizes.max(axis=0, initial=0))
        steps = 2.0 ** (self.bits - 1) - 1
        values = message.values / limit
        values *= steps
        np.rint(values, out=values)
        values.clip(-steps, steps, out=values)
        values *= limit / steps
        return replace(
            message,
            values=values,
            bits_per_scalar=min(self.bits, message.bits_per_scalar),
            header_bits=header_bits,
        )


def _power_of_two_above(sizes: Array) -> Array:
    """It is 1 for a size that is zero or not finite."""
    sizes = np.asarray(sizes, dtype=float)
    if sizes.size and sizes.min() >= sys.float_info.min and sizes.max() <= sys.float_info.max:
        # The next exponent with no fraction: the same as below, and ten times quicker.
        return ((sizes.view(np.int64) | _FRACTION) + 1).view(float)
    powers: Array = np.ldexp(1.0, np.frexp(sizes)[1])
    return powers
