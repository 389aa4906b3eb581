"""How many numbers each node keeps from one slot to the next."""

import math
from collections import deque
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from dbench._arrays import Array
from dbench._simulation.contestant import Contestant
from dbench._simulation.inbox import Inbox
from dbench._simulation.operations import Operations


def arrays_in(holder: Any, path: str, seen: set[int]) -> Iterator[tuple[str, Array]]:
    """Every array that an object holds, however deep in its own objects and collections, once."""
    if id(holder) in seen or isinstance(holder, Operations | Inbox | ModuleType | type):
        return
    seen.add(id(holder))
    if isinstance(holder, np.ndarray):
        yield path, holder
    elif isinstance(holder, dict):
        for key, value in holder.items():
            yield from arrays_in(value, f"{path}[{key!r}]", seen)
    elif isinstance(holder, list | tuple | deque):
        for place, value in enumerate(holder):
            yield from arrays_in(value, f"{path}[{place}]", seen)
    else:
        for name, value in getattr(holder, "__dict__", {}).items():
            yield from arrays_in(value, f"{path}.{name}", seen)


def numbers_stored(contestant: Contestant) -> Array:
    """At each node: the entries of the strategy's arrays at it and its links, and its inboxes."""
    network, runs = contestant.ledger.network, contestant.ledger.nodes.shape[1]
    copies = [channel.copies for channel in contestant.exchange.channels.values()]
    kept = [
        array
        for _, array in arrays_in(contestant.strategy, "self", set())
        if array.ndim >= 2 and array.shape[-1] == runs and array.size
        if not any(np.may_share_memory(array, copy) for copy in copies)
    ]
    stored = network.degree * float(sum(math.prod(copy.shape[:-2]) for copy in copies))
    for array in kept:
        entries = math.prod(array.shape[:-2])
        if array.shape[-2] == network.nodes:
            stored += entries
        elif array.shape[-2] == network.links:
            stored += entries * network.degree
    return stored
