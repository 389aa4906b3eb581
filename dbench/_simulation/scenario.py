"""Everything that the strategies of one comparison share, and its data as checked blocks."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dbench._api.link_model import LinkModel
from dbench._api.measure import Measure, MeasureInfo
from dbench._api.network import Network
from dbench._api.plugin import name_of
from dbench._api.random import Random
from dbench._api.stream import Block, DataInfo, DataStream
from dbench._arrays import Array, read_only
from dbench._errors import InputError
from dbench._plugins.errors import plugin_at_fault
from dbench._simulation.places import ONLY_REAL

LostRule = Literal["skip", "hold"]

_NUMBERS_PER_BLOCK = 2**20


@dataclass(frozen=True)
class Scenario:
    """A built graph, a prepared stream and the faults. It needs no files, so it can travel."""

    network: Network
    stream: DataStream
    data: DataInfo
    links: tuple[LinkModel, ...]
    slots: int
    seed: int
    lost: LostRule = "skip"
    trace_estimates: bool = False
    """Whether every strategy gets the traces `estimate` and `truth`."""
    measures: tuple[tuple[MeasureInfo, Measure], ...] = ()
    """Those that are recorded beside the standard ones, prepared."""
    budget: tuple[tuple[str, float], ...] = ()
    """Costs and their limits. A run keeps the estimate of the last slot that it can pay for."""


@dataclass(frozen=True)
class Slots:
    """A checked block. `h` and `x` have an axis of observations only if there are several."""

    h: Array
    x: Array
    truth: Array
    """(slots, p, nodes, runs), with one node if all nodes share it."""

    def truth_once(self) -> Array:
        """The truth in one piece, with one run if the stream gave one for all."""
        is_shared = self.truth.strides[-1] == 0
        return np.ascontiguousarray(self.truth[..., :1] if is_shared else self.truth)


def block_length(scenario: Scenario, runs: int) -> int:
    per_slot = scenario.data.observations * (scenario.data.dim + 1) * scenario.network.nodes * runs
    return max(1, min(scenario.slots, _NUMBERS_PER_BLOCK // per_slot))


def feed(scenario: Scenario, runs: range, length: int) -> Iterator[Slots]:
    """Exactly `scenario.slots` slots, read-only."""
    remaining, who = scenario.slots, f"The stream {name_of(type(scenario.stream))}"
    cells = scenario.network.nodes, len(runs)
    blocks = None
    while remaining:
        with plugin_at_fault(who):
            blocks = blocks or _blocks(scenario, runs, length)
            block = next(blocks, None)
            if block is None or len(block.x) == 0:
                done = scenario.slots - remaining
                raise ValueError(f"blocks ended after {done} of {scenario.slots} slots")
            for name, part in vars(block).items():
                if np.iscomplexobj(part):
                    raise InputError(f"{who} gives a complex {name}. {ONLY_REAL}")
            if remaining == scenario.slots and _truth_is_by_node(block, scenario, len(runs)):
                raise InputError(
                    f"{who} gives a truth of shape {np.shape(block.truth)}, whose last axis is the "
                    "nodes where it must be the runs. Give a truth for each node as node_truth."
                )
            slots = len(block.x)
            h, x = _observations(block, scenario.data, cells)
            truth = _truth(block, (slots, scenario.data.dim, *cells))
        yield Slots(h[:remaining], x[:remaining], truth[:remaining])
        remaining -= min(slots, remaining)


def _blocks(scenario: Scenario, runs: range, length: int) -> Iterator[Block]:
    random = Random(scenario.seed, runs, "data")
    return iter(copy.copy(scenario.stream).blocks(random, length))


def _observations(block: Block, data: DataInfo, cells: tuple[int, int]) -> tuple[Array, Array]:
    has_rows = data.observations > 1 or np.shape(block.x)[1:] == (1, *cells)
    leading = (len(block.x), data.observations) if has_rows else (len(block.x),)
    axes = "slots, observations" if has_rows else "slots"
    h = _exactly("h", block.h, (*leading, data.dim, *cells), f"({axes}, p, nodes, runs)")
    x = _exactly("x", block.x, (*leading, *cells), f"({axes}, nodes, runs)")
    if not has_rows:
        return h, x
    x = read_only(np.ascontiguousarray(np.where(h.any(axis=2), x, 0.0)))
    return (h, x) if data.observations > 1 else (h[:, 0], x[:, 0])


def _truth_is_by_node(block: Block, scenario: Scenario, runs: int) -> bool:
    nodes, shape = scenario.network.nodes, np.shape(block.truth)
    if block.node_truth is not None or len(shape) < 2 or nodes == 1 or shape[-1] != nodes:
        return False
    # With as many runs as nodes, only a draw for another number of runs tells the axes apart.
    return runs != nodes or np.shape(next(_blocks(scenario, range(1), 1)).truth)[-1] == nodes


def _truth(block: Block, shape: tuple[int, ...]) -> Array:
    slots, dim, nodes, runs = shape
    if block.node_truth is None:
        name, given, forms = "truth", np.asarray(block.truth, float), "(p,) or (slots, p, runs)"
        full = given[:, None, None] if given.ndim == 1 else np.atleast_1d(given)[..., None, :]
        fits, nodes = given.ndim <= 3, 1
    else:
        name, given = "node_truth", np.asarray(block.node_truth, float)
        forms = "(p, nodes) or (slots, p, nodes, runs)"
        full = given[..., None] if given.ndim == 2 else given
        fits = given.ndim in (2, 4)
    wanted = (slots, dim, nodes, runs)
    if not fits or any(
        a not in (1, b) for a, b in zip(full.shape[::-1], wanted[::-1], strict=False)
    ):
        raise ValueError(f"a block's {name} has shape {given.shape}, which does not fit {forms}")
    return np.broadcast_to(full.copy(), wanted)


def _exactly(name: str, given: Array, shape: tuple[int, ...], meaning: str) -> Array:
    array = np.asarray(given, dtype=float)
    if array.shape != shape:
        raise ValueError(f"a block's {name} has shape {array.shape}, not {meaning} = {shape}")
    # Only each slot need be contiguous, so overlapping windows of one signal are not copied.
    return read_only(array if array[0].flags.c_contiguous else np.ascontiguousarray(array))
