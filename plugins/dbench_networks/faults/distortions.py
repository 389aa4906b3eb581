"""Faults that make messages late or inexact."""

from collections import defaultdict, deque
from dataclasses import dataclass, replace

import numpy as np

from dbench import Array, LinkModel, Mask, Message, Network, Param, Random

_EXPONENT_BITS = 8
_HUGE = 1e280  # times the steps, it is still finite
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


class NoisyLink(LinkModel):
    """Strategies that send as much in each slot get the same noise, whatever their channels."""

    _exchanges = 0

    def advance(self, slot: int) -> None:
        self._exchanges = 0

    def noise_like(self, values: Array) -> Array:
        self._exchanges += 1
        return self.random.child(str(self._exchanges)).normal(*values.shape[:-1])


class Noise(NoisyLink):
    """Gaussian noise is added to every number that is sent."""

    name = "noise"
    deviation: float = Param(0.01, ge=0, help="the noise's standard deviation")

    def carry(self, message: Message) -> Message:
        noise = self.deviation * self.noise_like(message.values)
        return replace(message, values=message.values + noise)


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
        steps, header_bits = 2.0 ** (self.bits - 1) - 1, message.header_bits
        if self.limit is not None:
            values = _rounded(message.values, self.limit, steps)
        else:
            header_bits += _EXPONENT_BITS
            values = _rounded_to_fit(message, steps) if message.arrives.any() else message.values
        return replace(
            message,
            values=values,
            bits_per_scalar=min(self.bits, message.bits_per_scalar),
            header_bits=header_bits,
        )


def _rounded(values: Array, limit: Array | float, steps: float) -> Array:
    rounded: Array = values / limit
    rounded *= steps
    np.rint(rounded, out=rounded)
    rounded.clip(-steps, steps, out=rounded)
    rounded *= limit / steps
    return rounded


def _rounded_to_fit(message: Message, steps: float) -> Array:
    """The limit is the power of two above the largest size, or 1 if that is zero or not finite."""
    sizes, is_whole = np.abs(message.values, dtype=float), len(message.arrives) == 1
    if not is_whole:  # only the entries that are sent set the limit
        sizes = np.where(message.arrives, sizes, 0)
    largest = sizes.max(axis=0, initial=0)
    is_ordinary = largest.size and largest.min() > 1 / _HUGE and largest.max() < _HUGE
    if not (is_whole and is_ordinary):
        return _rounded(message.values, np.ldexp(1.0, np.frexp(largest)[1]), steps)
    # The same in half the time: a power of two divides exactly, and nothing is beyond it.
    limit = ((largest.view(np.int64) | _FRACTION) + 1).view(float)
    rounded: Array = np.multiply(message.values, steps / limit, out=sizes)
    np.rint(rounded, out=rounded)
    rounded *= limit / steps
    return rounded
