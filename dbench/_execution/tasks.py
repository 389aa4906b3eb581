"""Cutting work into tasks of a size that suits the CPU's cache and the machine's memory."""

import contextlib
import gc
import math
from collections.abc import Callable
from dataclasses import dataclass

from dbench._api.strategy import Strategy
from dbench._execution.watching import Input, Watch
from dbench._experiment.memory import MEMORY_PER_TASK, Sizes
from dbench._simulation.engine import Outcome, simulate
from dbench._simulation.scenario import Scenario

_STATE_PER_BATCH = 4.5e6  # bytes; measured: less pays Python's overhead, and more leaves the cache
_FEWEST_RUNS = 16  # shorter rows waste SIMD lanes, so big networks may outgrow that cache
_HELD_PER_BATCH = 6e7
_WORTH_A_FULL_COLLECTION = 5e7
_USUAL_DEGREE = 16
_MOST_STRATEGIES = 8  # by then making the data is a small share, and an interrupt loses little


@dataclass(frozen=True)
class Done:
    outcomes: list[Outcome]
    inputs: list[Input] | None
    """What plugins have read so far. None if the outcomes must not be cached."""


@dataclass(frozen=True)
class Task:
    """Some strategies on one batch of runs, whose data are made once for all of them."""

    scenario: Scenario
    strategies: tuple[Strategy, ...]
    runs: range
    is_watched: bool = False

    @property
    def seconds(self) -> float:
        return len(self.strategies) * rough_seconds(self.scenario, len(self.runs))

    def run(
        self, compiled: bool, watch: Watch, on_slots: Callable[[int], None] | None = None
    ) -> Done:
        with watch.active() if self.is_watched else contextlib.nullcontext():
            outcomes = simulate(self.scenario, self.strategies, self.runs, compiled, on_slots)
        # A simulation's parts refer to each other, and Python collects by count, not by size.
        size = len(self.strategies) * Sizes.of(self.scenario).strategy(len(self.runs))
        gc.collect(2 if size > _WORTH_A_FULL_COLLECTION else 1)
        return Done(outcomes, watch.inputs if self.is_watched else [])


def rough_seconds(scenario: Scenario, runs: int) -> float:
    """One strategy's time on the NumPy kernels. It only decides what is worth starting up."""
    return scenario.slots * (1.5e-4 + 2e-10 * runs * Sizes.of(scenario).state)


def rough_seconds_at_hubs(scenario: Scenario) -> float:
    """What NumPy may take beyond that, since it goes through a node's links one call at a time."""
    return scenario.slots * 3e-5 * max(0, int(scenario.network.degree.max()) - _USUAL_DEGREE)


def batches(scenario: Scenario, runs: range) -> list[range]:
    """Batches of near-equal size. They do not depend on the workers, so neither do any sums."""
    sizes = Sizes.of(scenario)
    largest = max(
        _STATE_PER_BATCH // sizes.state, min(_FEWEST_RUNS, MEMORY_PER_TASK // sizes.state)
    )
    # A table's stream keeps each run's own order of the rows.
    largest = min(largest, MEMORY_PER_TASK // (8 * (sizes.rows or 1)))
    largest = max(1, min(largest, _HELD_PER_BATCH // (sizes.under_way or 1)))
    size = math.ceil(len(runs) / math.ceil(len(runs) / largest))
    return [runs[start : start + size] for start in range(0, len(runs), size)]


def strategies_per_task(scenario: Scenario, runs: int) -> int:
    fitting = int(MEMORY_PER_TASK // Sizes.of(scenario).strategy(runs))
    return max(1, min(_MOST_STRATEGIES, fitting))
