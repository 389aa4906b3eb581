"""Values that a strategy writes down for the user to look at. They cost it nothing."""

from typing import Any, NamedTuple

import numpy as np

from dbench._arrays import Array
from dbench._errors import InputError
from dbench._simulation.meters import Ledger

MOST_TRACED = 5_000_000
"""Numbers in all of one strategy's traces: recorded slots × entries × nodes or links."""


class Trace(NamedTuple):
    total: Array
    """Summed over the runs: (recorded slots, places), or (recorded slots, entries, places)."""
    runs: Array
    """How many runs are in each slot's total; none where nothing was traced."""
    on_links: bool
    """Whether the places are the links, in the network's order, and not the nodes."""

    def mean(self) -> Array:
        """Over the runs, and NaN where nothing was traced."""
        mean: Array = (self.total.T / np.where(self.runs, self.runs, np.nan)).T
        return mean

    def joined(self, other: "Trace") -> "Trace":
        return Trace(self.total + other.total, self.runs + other.runs, self.on_links)


class Traces:
    """One strategy's, in one batch. A recorded slot keeps the latest value since the one before."""

    def __init__(self, ledger: Ledger) -> None:
        self.by_name: dict[str, Trace] = {}
        self._ledger = ledger

    def note(self, name: str, value: Any, on_links: bool) -> None:
        places = self._ledger.links if on_links else self._ledger.nodes
        if not isinstance(name, str) or not name:
            raise TypeError(f"a trace's name is some text, not {name!r}")
        value = places.values(value)
        if value.ndim > 3:
            raise ValueError(f"the trace '{name}' must be a scalar or a vector, not a matrix")
        trace = self.by_name.get(name) or self.open(name, value.shape[:-1], on_links)
        if (trace.total.shape[1:], trace.on_links) != (value.shape[:-1], on_links):
            was, now = (
                _kind(trace.total.shape[1:], trace.on_links),
                _kind(value.shape[:-1], on_links),
            )
            raise ValueError(f"the trace '{name}' was {was}, and is now {now}; use another name")
        period = self._ledger.periods.current
        trace.total[period], trace.runs[period] = value.sum(axis=-1), value.shape[-1]

    def open(self, name: str, shape: tuple[int, ...], on_links: bool) -> Trace:
        """Make room for a trace of which one run has this shape in each slot."""
        slots = self._ledger.periods.count
        size = slots * int(np.prod(shape)) + sum(each.total.size for each in self.by_name.values())
        if size > MOST_TRACED:
            raise InputError(
                f"with '{name}' its traces would hold {size:,} numbers, and the limit is "
                f"{MOST_TRACED:,}. Trace less, or use fewer nodes or slots."
            )
        self.by_name[name] = Trace(np.zeros((slots, *shape)), np.zeros(slots, int), on_links)
        return self.by_name[name]


def _kind(shape: tuple[int, ...], on_links: bool) -> str:
    what = "a scalar" if len(shape) == 1 else f"a vector of {shape[0]}"
    return f"{what} {'on the links' if on_links else 'at the nodes'}"
