"""Work as it is asked for, and cut to suit the CPU's cache and the machine's memory."""

import gc
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from dbench._api.strategy import Strategy
from dbench._experiment.limits import MEMORY_PER_TASK, Sizes
from dbench._simulation.engine import Failure, Outcome, simulate
from dbench._simulation.recording import Recording
from dbench._simulation.scenario import Scenario

Analysis = Callable[[Outcome, Scenario], Any]

_STATE_PER_BATCH = 4.5e6  # bytes; measured: less pays Python's overhead, and more leaves the cache
_FEWEST_RUNS = 16  # shorter rows waste SIMD lanes, so big networks may outgrow that cache
_HELD_PER_BATCH = 6e7
_WORKING_TOGETHER, _RECORDED_TOGETHER = 2 * MEMORY_PER_TASK, 5e8
_USUAL_DEGREE = 16
_MOST_STRATEGIES = 8  # by then making the data is a small share, and an interrupt loses little

_analysing = threading.Lock()  # or one thread would put back the limit that another has set
_thread_pools = cache(ThreadpoolController)


@dataclass(eq=False)
class Job:
    """One strategy on all runs of a scenario, and what is wanted of its recording."""

    label: str
    scenario: Scenario
    strategy: Strategy
    runs: range
    analyses: list[Analysis] = field(default_factory=list)
    entries: dict[range, Path] = field(default_factory=dict)
    """Where the cache keeps each batch."""
    finished: dict[range, Any] = field(default_factory=dict)
    """Each batch's outcome, or where a worker has left it."""

    def __post_init__(self) -> None:
        self.batches = _batches(Sizes.of(self.scenario), self.runs)

    @property
    def is_whole(self) -> bool:
        return len(self.finished) == len(self.batches)

    def hand_over(self) -> list[Any]:
        """The batches in order. The job lets go of them."""
        return [self.finished.pop(batch) for batch in self.batches]


@dataclass(frozen=True)
class Task:
    """One batch of some jobs with the same scenario, whose data are made once for all of them."""

    jobs: list[Job]
    runs: range

    @property
    def scenario(self) -> Scenario:
        return self.jobs[0].scenario

    @property
    def strategies(self) -> list[Strategy]:
        return [job.strategy for job in self.jobs]

    @property
    def seconds(self) -> float:
        """Roughly, on the NumPy kernels. It only decides what is worth starting up."""
        per_slot = 1.5e-4 + 2e-10 * len(self.runs) * Sizes.of(self.scenario).state
        return len(self.jobs) * self.scenario.slots * per_slot

    @property
    def seconds_at_hubs(self) -> float:
        """What NumPy may take beyond that, since it goes through a node's links one at a time."""
        beyond = max(0, int(self.scenario.network.degree.max()) - _USUAL_DEGREE)
        return len(self.jobs) * self.scenario.slots * 3e-5 * beyond


def cut_into_tasks(jobs: Sequence[Job], fewest: int = 1) -> list[Task]:
    """The batches that are missing. Those of one job lie close, so that few jobs are half done."""
    groups: dict[tuple[int, range], list[Job]] = {}
    for job in jobs:
        groups.setdefault((id(job.scenario), job.runs), []).append(job)
    share = math.ceil(sum(len(job.batches) - len(job.finished) for job in jobs) / fewest)
    tasks = []
    for group in groups.values():
        sizes, batches = Sizes.of(group[0].scenario), group[0].batches
        fitting = min(
            _WORKING_TOGETHER // (len(batches[0]) * sizes.per_run),
            _RECORDED_TOGETHER // sizes.recording(len(group[0].runs)),
        )
        size = max(1, min(_MOST_STRATEGIES, int(fitting), share))
        for start in range(0, len(group), size):
            for batch in batches:
                if waiting := [j for j in group[start : start + size] if batch not in j.finished]:
                    tasks.append(Task(waiting, batch))
    return tasks


def _batches(sizes: Sizes, runs: range) -> list[range]:
    """Batches of near-equal size. They do not depend on the workers, so neither do any sums."""
    largest = max(
        _STATE_PER_BATCH // sizes.state, min(_FEWEST_RUNS, MEMORY_PER_TASK // sizes.state)
    )
    # A table's stream keeps each run's own order of the rows.
    largest = min(largest, MEMORY_PER_TASK // (8 * (sizes.rows or 1)))
    largest = max(1, min(largest, _HELD_PER_BATCH // (sizes.under_way or 1)))
    size = math.ceil(len(runs) / math.ceil(len(runs) / largest))
    return [runs[start : start + size] for start in range(0, len(runs), size)]


def run_batch(
    scenario: Scenario,
    strategies: Sequence[Strategy],
    runs: range,
    compiled: bool,
    on_slots: Callable[[int], None] | None = None,
) -> list[Outcome]:
    outcomes = simulate(scenario, strategies, runs, compiled, on_slots)
    gc.collect(1)  # a plugin's objects may refer to each other, and Python collects by their count
    return outcomes


def analyse(scenario: Scenario, analyses: Sequence[Analysis], batches: list[Any]) -> list[Any]:
    """Join a job's batches, which empties the list, and put each analysis to the whole."""
    failures = [each for each in batches if isinstance(each, Failure)]
    outcome = failures[0] if failures else Recording.join(batches)
    batches.clear()
    # A matrix product rounds differently with more threads, and a worker has one.
    with _analysing, _thread_pools().limit(limits=1, user_api="blas"):
        return [analysis(outcome, scenario) for analysis in analyses]
