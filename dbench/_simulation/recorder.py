"""Playing a strategy through the data while scoring it and reading its meters."""

import math
from collections import deque
from collections.abc import Iterator
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np

from dbench._api.costs import METERED_COSTS
from dbench._api.measure import Stretch
from dbench._arrays import Array, read_only
from dbench._simulation.contestant import Contestant
from dbench._simulation.exchange import Inbox
from dbench._simulation.measures import (
    HeldOutScore,
    first_steady_index,
    measures_of,
    values_at_nodes,
)
from dbench._simulation.operations import Operations
from dbench._simulation.recording import Recording, recorded_slots
from dbench._simulation.scenario import Scenario, Slots
from dbench._simulation.traces import Traces

# Estimates are scored several slots at a time, as many as stay in the CPU's cache.
_NUMBERS_PER_STRETCH = 2**16
_SLOTS_BETWEEN_BILLS = 32


class Recorder:
    def __init__(
        self, contestant: Contestant, scenario: Scenario, held_out: HeldOutScore | None
    ) -> None:
        self._contestant, self._held_out = contestant, held_out
        self._slots, self._done = scenario.slots, 0
        self._kept = recorded_slots(scenario.slots)
        self._is_kept = set(self._kept.tolist())
        self._measures = measures_of(scenario)
        self._quantities = values_at_nodes(scenario)

        places, honest = contestant.ledger.nodes, contestant.honest
        nodes, runs = places.shape
        self._counted = places.everywhere if honest is None else honest
        self._nodes_counted = self._counted.sum(axis=0)
        length = max(1, _NUMBERS_PER_STRETCH // (scenario.data.dim * nodes * runs))
        self._budget, self._is_spent = scenario.budget, False
        length = min(length, _SLOTS_BETWEEN_BILLS) if self._budget else length
        self._estimates = np.zeros((1 + length, scenario.data.dim, nodes, runs))
        self._node_sums = np.zeros((len(self._quantities), len(self._kept), runs))
        self._first_entry, self._true_first_entry = np.zeros((2, len(self._kept)))
        self._totals = np.zeros((len(self._measures), scenario.slots))
        self._root_of_zero = np.zeros(scenario.slots)
        self._steady = np.zeros((len(self._quantities), nodes))
        self._node_error, self._stored = np.zeros((2, nodes))
        self._last_truth = np.zeros((scenario.data.dim, nodes))
        self._trace_estimates, self._traces = scenario.trace_estimates, Traces(contestant.ledger)

    def start(self) -> None:
        self._contestant.start()
        self._estimates[0] = self._contestant.estimate_so_far()
        for name in ("estimate", "truth") if self._trace_estimates else ():
            self._traces.open(name, self._last_truth.shape, on_links=False)

    def play(self, block: Slots) -> None:
        first, length = self._done, len(self._estimates) - 1
        count, runs = len(block.x), block.x.shape[-1]
        self._last_truth[...] = block.truth[-1].sum(axis=-1)
        self._note_truth(truth := block.truth_once())
        sums = np.empty((len(self._quantities), count, runs))
        first_entries = np.empty((count, runs))
        for start in range(0, count, length):
            part = slice(start, start + length)
            stretch = self._step_through(block.h[part], block.x[part], truth[part])
            self._score(stretch, sums[:, part])
            first_entries[part] = stretch.after[:, 0, 0]
            if length == 1:  # the two rows change roles, which saves copying a large one
                self._estimates = self._estimates[::-1]
            else:
                self._estimates[0] = stretch.after[-1]

        for total, (measure, place) in zip(self._totals, self._measures.items(), strict=True):
            of_runs = measure.of_each_run(sums[place], self._nodes_counted)
            total[first : self._done] = np.add.reduce(of_runs, axis=1)
        rows = slice(*self._kept.searchsorted((first + 1, self._done + 1)))
        kept = self._kept[rows] - (first + 1)
        self._node_sums[:, rows] = sums[:, kept]
        self._first_entry[rows] = np.add.reduce(first_entries[kept], axis=1)
        self._true_first_entry[rows] = np.add.reduce(block.truth[kept, 0, 0], axis=1)

    def finish(self) -> Recording:
        ledger = self._contestant.ledger
        by_node, spent, runs = ledger.by_node(), ledger.by_period(), ledger.nodes.shape[1]
        censored = np.broadcast_to(spent["censored"], (len(self._kept), runs))
        delivered = spent["scalars_sent"][-1] - ledger.undelivered.per_run()[-1]
        # A trace of the strategy's that has the name of one of ours is renamed.
        ours, traced = self._traces.by_name, self._contestant.traces.by_name
        return Recording(
            node_sums=self._node_sums,
            costs=_compact([spent[cost] for cost in METERED_COSTS]),
            nodes_counted=self._nodes_counted,
            censored=censored[-1].copy(),
            scalars_delivered=np.broadcast_to(delivered, runs).copy(),
            total_measures=self._totals,
            total_root_of_zero=self._root_of_zero,
            total_censored=censored.sum(axis=1),
            total_first_entry=self._first_entry,
            total_true_first_entry=self._true_first_entry,
            total_runs_counted=self._counted.sum(axis=1),
            total_node_error=self._node_error,
            total_node_steady=self._steady / (self._slots - first_steady_index(self._slots)),
            total_node_costs=np.array([by_node[cost] for cost in METERED_COSTS]),
            total_estimate=self._estimates[0].sum(axis=-1),
            total_truth=self._last_truth,
            peak_numbers_stored=self._stored,
            peak_told_variances=np.array(ledger.told_variances),
            traces=ours | {f"own {k}" if k in ours else k: v for k, v in traced.items()},
        )

    def _step_through(self, h: Array, x: Array, truth: Array) -> Stretch:
        contestant, ledger = self._contestant, self._contestant.ledger
        before, after = self._estimates[: len(x)], self._estimates[1 : len(x) + 1]
        slots = range(self._done + 1, self._done + len(x) + 1)
        for place, slot in enumerate(() if self._is_spent else slots):
            after[place] = contestant.step(h[place], x[place])
            if self._trace_estimates and slot in self._is_kept:
                self._traces.note("estimate", after[place], on_links=False)
                self._traces.note("truth", truth[place], on_links=False)
            ledger.periods.current += slot in self._is_kept
            if slot == self._slots or slot.bit_count() == 1:
                np.maximum(self._stored, numbers_stored(contestant), out=self._stored)
        if self._budget:
            self._hold_unpaid(slots, before, after)
        self._done += len(x)
        kernels = ledger.nodes.kernels
        estimates = np.broadcast_to(truth, after.shape), read_only(before), read_only(after)
        return Stretch(h, x, *estimates, contestant.honest, truth, self._held_out, kernels)

    def _hold_unpaid(self, slots: range, before: Array, after: Array) -> None:
        """Undo the steps that the budget does not cover. The meters keep what those cost."""
        spent, periods = self._contestant.ledger.by_period(), self._kept.searchsorted(slots)
        is_over = reduce(np.logical_or, (spent[k][periods] > limit for k, limit in self._budget))
        for place in np.flatnonzero(is_over.any(axis=1)):
            np.copyto(after[place], before[place], where=is_over[place])
        self._is_spent = is_over[-1].all()

    def _score(self, stretch: Stretch, sums: Array) -> None:
        """Fill in each quantity's sums over the nodes, for the slots just played."""
        steady = self._done - first_steady_index(self._slots)
        for place, quantity in enumerate(self._quantities):
            at_nodes = quantity(stretch)
            if stretch.honest is not None:
                stretch._kernels.keep(at_nodes, stretch.honest)
            sums[place] = stretch._kernels.node_sum(at_nodes)
            if steady > 0:
                self._steady[place] += at_nodes[-steady:].sum(axis=(0, 2))
            if place == 0 and self._done == self._slots:
                self._node_error = at_nodes[-1].sum(axis=1)

    def _note_truth(self, truth: Array) -> None:
        zero = np.zeros((*truth.shape[:2], 1, 1))
        squared_norm = self._contestant.ledger.nodes.kernels.squared_distance(truth, zero)
        if squared_norm.shape[1] == 1:
            total = self._nodes_counted * squared_norm[:, 0]
        else:
            total = (squared_norm * self._counted).sum(axis=1)
        self._root_of_zero[self._done : self._done + len(truth)] = np.sqrt(total).sum(axis=1)


def _compact(costs: list[Array]) -> Array:
    """The costs as one array, in half the bytes to send and to cache where that loses nothing."""
    counts = np.stack(np.broadcast_arrays(*costs))
    compact = counts.astype(np.uint32)
    return compact if np.array_equal(compact, counts) else counts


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
