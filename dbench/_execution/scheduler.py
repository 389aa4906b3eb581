"""Deciding what is left to compute and where, and putting the batches together again."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from dbench._api.strategy import Strategy
from dbench._errors import InputError
from dbench._execution.budget import Budget, Load, fitted
from dbench._execution.cache import Cache, Key
from dbench._execution.dispatching import dispatch
from dbench._execution.progress import progress_bar
from dbench._execution.tasks import (
    Task,
    batches,
    rough_seconds,
    strategies_per_task,
)
from dbench._simulation.engine import Failure, Outcome
from dbench._simulation.recording import Recording
from dbench._simulation.scenario import Scenario

log = logging.getLogger("dbench")


_WORTH_A_WORKER = 4.0  # rough seconds of NumPy work for which starting one pays


@dataclass(frozen=True)
class Execution:
    """How work is done. None of it changes a result."""

    jobs: int = 1
    scheduler: str | None = None
    cache: bool = True
    progress: bool = True
    _reserved: float = 0
    """Bytes that the caller needs for what it keeps of the outcomes."""
    _rounds: int = 1
    """How many pieces of work of this size the caller has, counting this one."""

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, int) or self.jobs < 1:
            raise InputError(f"jobs={self.jobs} is not valid: it must be >= 1.")

    def reserving(self, size: float) -> "Execution":
        return replace(self, _reserved=size)

    def first_of(self, rounds: int) -> "Execution":
        return replace(self, _rounds=rounds)


@dataclass(eq=False)
class Job:
    """One strategy on all runs of a scenario."""

    scenario: Scenario
    strategy: Strategy
    runs: range
    keys: dict[range, Key | None] = field(default_factory=dict)
    finished: dict[range, Outcome] = field(default_factory=dict)

    def outcome(self) -> Outcome:
        """Joins the batches and lets go of them."""
        parts = [self.finished.pop(batch) for batch in self.keys]
        self.keys = {}
        recordings = [part for part in parts if isinstance(part, Recording)]
        failure = next((part for part in parts if isinstance(part, Failure)), None)
        return failure or Recording.join(recordings)


def execute(jobs: Sequence[Job], execution: Execution) -> Iterator[tuple[Job, Outcome]]:
    """Yield each job as soon as it is whole, so that its batches need not stay in memory."""
    cache = Cache() if execution.cache else None
    groups: dict[tuple[int, range], list[Job]] = {}
    for job in jobs:
        groups.setdefault((id(job.scenario), job.runs), []).append(job)
    if not groups:
        return
    loads = [Load.of(group[0].scenario, group[0].runs, len(group)) for group in groups.values()]
    budget = fitted(loads, 1, execution._reserved)

    reused = 0
    for job in jobs:
        for batch in batches(job.scenario, job.runs):
            key = job.keys[batch] = cache.key(job.scenario, job.strategy, batch) if cache else None
            if cache and key and (recording := cache.read(key)):
                job.finished[batch] = recording
        reused += len(job.finished)
        if len(job.finished) == len(job.keys):
            yield job, job.outcome()
    missing = _missing(list(groups.values()))
    seconds = sum(len(js) * rough_seconds(js[0].scenario, len(batch)) for batch, js in missing)
    workers = min(execution.jobs, int(seconds / _WORTH_A_WORKER))
    if workers > 1 and not execution.scheduler:
        budget = fitted(loads, workers, execution._reserved)
    work = _cut_into_tasks(missing, execution, budget)
    # All batches of a job lie close together, so that few jobs are half done at a time.
    place = {job: index for index, job in enumerate(j for group in groups.values() for j in group)}
    work.sort(key=lambda item: place[item[1][0]])
    if reused:
        left = sum(len(members) for _, members in work)
        log.info("Batches: %d from the cache, %d to compute.", reused, left)

    tasks = [task for task, _ in work]
    with progress_bar(sum(task.seconds for task in tasks), execution.progress) as advance:
        for index, done in dispatch(tasks, execution.scheduler, budget, advance, execution._rounds):
            task, members = work[index]
            for job, outcome in zip(members, done.outcomes, strict=True):
                job.finished[task.runs] = outcome
                if cache and (key := job.keys[task.runs]) and isinstance(outcome, Recording):
                    cache.write(key, outcome, done.inputs)
            for job in members:
                if len(job.finished) == len(job.keys):
                    yield job, job.outcome()
    if cache and tasks:
        cache.trim()


def _missing(groups: list[list[Job]]) -> list[tuple[range, list[Job]]]:
    """Each batch of each scenario, with the jobs that still need it."""
    return [
        (batch, waiting)
        for group in groups
        for batch in batches(group[0].scenario, group[0].runs)
        if (waiting := [job for job in group if job.keys and batch not in job.finished])
    ]


def _cut_into_tasks(
    missing: list[tuple[range, list[Job]]], execution: Execution, budget: Budget
) -> list[tuple[Task, list[Job]]]:
    # Sharing data within a task saves work, but every worker should have several tasks.
    wanted = 64 if execution.scheduler else 1 if budget.workers == 1 else 3 * budget.workers
    fair_share = math.ceil(sum(len(waiting) for _, waiting in missing) / wanted)
    work = []
    for batch, waiting in missing:
        scenario = waiting[0].scenario
        size = min(strategies_per_task(scenario, len(batch)), budget.together, fair_share)
        for start in range(0, len(waiting), size):
            members = waiting[start : start + size]
            strategies = tuple(job.strategy for job in members)
            keys = [job.keys[batch] for job in members]
            # Even what is not cached is watched: it may read on behalf of a later task.
            is_watched = execution.cache and any(not key or key.needs_watching for key in keys)
            work.append((Task(scenario, strategies, batch, is_watched), members))
    return work
