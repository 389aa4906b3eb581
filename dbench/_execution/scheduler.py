"""Deciding what is left to compute, and where: here, on local workers or on a cluster."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from dbench._errors import InputError
from dbench._execution.cache import Cache, encoded, read_entry
from dbench._execution.progress import progress_bar
from dbench._execution.tasks import Job, Task, analyse, cut_into_tasks, run_batch
from dbench._experiment.limits import PROGRAM_BYTES, Sizes, memory_limit
from dbench._plugins.identity import Fingerprint
from dbench._plugins.origins import patched_packages
from dbench._simulation.kernels.compiling import seconds_to_compile
from dbench._simulation.recording import Recording

if TYPE_CHECKING:
    from dbench._execution.shipping import Pool

log = logging.getLogger("dbench")

Finished = Iterator[tuple[Job, list[Any]]]
Advance = Callable[[float], None]

# In rough seconds of NumPy work:
_WORTH_A_WORKER = 4.0
_WORTH_LOADING_NUMBA = 1.5
_seconds_so_far = 0.0


@dataclass(frozen=True)
class Execution:
    """How one command's work is done. None of it changes a result."""

    jobs: int = 1
    scheduler: str | None = None
    cache: Cache | None = None
    progress: bool = True
    reserved: float = 0
    """Bytes that the caller needs for what it keeps."""
    rounds: int = 1
    """How many pieces of work of this size the caller has, counting this one."""


@contextlib.contextmanager
def command(
    jobs: int = 1, scheduler: str | None = None, cache: bool = True, progress: bool = True
) -> Iterator[Execution]:
    """All that a command computes. Once it is done, there is nothing left to resume."""
    if not isinstance(jobs, int) or jobs < 1:
        raise InputError(f"jobs={jobs} is not valid: it must be >= 1.")
    execution = Execution(jobs, scheduler, Cache() if cache else None, progress)
    yield execution
    if execution.cache:
        execution.cache.drop()


def execute(jobs: Sequence[Job], execution: Execution) -> Finished:
    """Yield what each job's analyses give as soon as it is whole, so that its batches can go."""
    loads = {(Sizes.of(job.scenario), len(job.runs)) for job in jobs}
    for sizes, runs in loads:
        sizes.check(runs, execution.reserved)
    if cache := execution.cache:
        _distrust_what_differs(cache.assign_entries(jobs), cache, execution)
    waiting, reused = dict[Job, None](), 0
    for job in jobs:
        kept = {batch: read_entry(entry) for batch, entry in job.entries.items()}
        job.finished = {batch: recording for batch, recording in kept.items() if recording}
        reused += len(job.finished)
        if job.is_whole:
            yield job, analyse(job.scenario, job.analyses, job.hand_over())
        else:
            waiting[job] = None
    tasks = cut_into_tasks(list(waiting))
    if reused:
        left = sum(len(task.jobs) for task in tasks)
        log.info("Batches: %d from the cache, %d to compute.", reused, left)
    if not tasks:
        return

    seconds = sum(task.seconds for task in tasks)
    workers = min(execution.jobs, int(seconds / _WORTH_A_WORKER), sum(len(t.jobs) for t in tasks))
    if workers > 1 and not execution.scheduler:
        each = PROGRAM_BYTES + max(sum(sizes.process(runs).values()) for sizes, runs in loads)
        if (fitting := max(1, int((memory_limit().room - execution.reserved) / each))) < workers:
            log.warning("Using %d of %d jobs, to fit in memory.", fitting, workers)
            workers = fitting
    compiled = _is_worth_compiling(tasks, execution.rounds)
    with progress_bar(seconds, execution.progress) as advance:
        if execution.scheduler or workers > 1:
            for job, found in _elsewhere(list(waiting), workers, compiled, execution, advance):
                del waiting[job]
                yield job, found
        yield from _here(list(waiting), compiled, cache, advance)
    if cache:
        cache.trim()


def _distrust_what_differs(
    samples: list[tuple[Job, range, Recording]], cache: Cache, execution: Execution
) -> None:
    def digest(outcome: object, _: object) -> str:
        return Fingerprint(outcome).digest

    again = {
        Job(job.label, job.scenario, job.strategy, batch, [digest]): recording
        for job, batch, recording in samples
    }
    for job, found in execute(list(again), replace(execution, cache=None)):
        if found != analyse(job.scenario, job.analyses, [again[job]]):
            log.info("%s no longer gives what was kept of it, so it starts again.", job.label)
            cache.drop(job.label)


def _is_worth_compiling(tasks: list[Task], rounds: int) -> bool:
    """Earlier work counts too: a notebook that makes many short runs gains as a long one does."""
    global _seconds_so_far
    seconds = sum(task.seconds + task.seconds_at_hubs for task in tasks)
    expected = _seconds_so_far + rounds * seconds
    _seconds_so_far += seconds
    # Machine code is kept, so later commands repay the other half of compiling.
    return expected > _WORTH_LOADING_NUMBA + seconds_to_compile() / 2


def _here(jobs: list[Job], compiled: bool, cache: Cache | None, advance: Advance) -> Finished:
    for task in cut_into_tasks(jobs):

        def on_slots(slots: int, per_slot: float = task.seconds / task.scenario.slots) -> None:
            advance(slots * per_slot)

        outcomes = run_batch(task.scenario, task.strategies, task.runs, compiled, on_slots)
        for job, outcome in zip(task.jobs, outcomes, strict=True):
            job.finished[task.runs] = outcome
            if cache and isinstance(outcome, Recording):
                cache.write(job.entries[task.runs], encoded(outcome))
        for job in (job for job in task.jobs if job.is_whole):
            yield job, analyse(job.scenario, job.analyses, job.hand_over())


def _elsewhere(
    jobs: list[Job], workers: int, compiled: bool, execution: Execution, advance: Advance
) -> Finished:
    """If local workers cannot have our code, it stops early and leaves the rest to this process."""
    from dbench._execution.shipping import CannotShip

    try:
        if patched := patched_packages():
            raise CannotShip(f"{min(patched)} was changed after its import, but not on workers.")
        with _pool(jobs, workers, execution.scheduler) as pool:
            if compiled and seconds_to_compile() and not execution.scheduler:
                log.info(
                    "The workers compile for speed, once after each install."
                )  # what workers log is not seen
            # Sharing data within a task saves work, but every worker should have several tasks.
            tasks = cut_into_tasks(jobs, 64 if execution.scheduler else 3 * workers)
            yield from _in_pool(pool, tasks, compiled, execution.cache, advance)
    except CannotShip as error:
        if execution.scheduler:
            raise
        log.warning("%s Going on with one job.", error)
        for job in jobs:
            job.finished = {b: r for b, r in job.finished.items() if isinstance(r, Recording)}


def _pool(
    jobs: list[Job], workers: int, scheduler: str | None
) -> contextlib.AbstractContextManager["Pool"]:
    if not scheduler:
        from dbench._execution.workers import local_pool

        return local_pool(workers)
    from dbench._execution.cluster import cluster_pool

    plugins = {type(each) for job in jobs for each in (job.strategy, *job.scenario.plugins)}
    return cluster_pool(scheduler, {base.__module__ for each in plugins for base in each.__mro__})


def _in_pool(
    pool: "Pool", tasks: list[Task], compiled: bool, cache: Cache | None, advance: Advance
) -> Finished:
    from dbench._execution.shipping import pickled

    jobs = list(dict.fromkeys(job for task in tasks for job in task.jobs))
    scenarios = {id(job.scenario): job.scenario for job in jobs}
    shared = dict(zip(scenarios, map(pool.share, pickled(list(scenarios.values()))), strict=True))
    strategies = dict(zip(jobs, pickled([job.strategy for job in jobs]), strict=True))
    analyses = dict(zip(jobs, pickled([job.analyses for job in jobs]), strict=True))

    def entries(task: Task) -> list[Any]:
        return [job.entries.get(task.runs) for job in task.jobs]

    # Few are handed out at a time, so that summarising does not wait behind all the simulating.
    queued, running = deque(tasks), dict[Any, Task | Job]()
    while queued or running:
        while queued and len(running) < pool.capacity:
            task = queued.popleft()
            plugins = shared[id(task.scenario)], [strategies[job] for job in task.jobs]
            running[pool.simulate(entries(task), *plugins, task.runs, compiled)] = task
        done = running.pop(future := pool.next_finished())
        if isinstance(done, Job):
            yield done, future.result()
            continue
        advance(done.seconds)
        for job, (batch, content) in zip(
            done.jobs, pool.batches(future, entries(done)), strict=True
        ):
            job.finished[done.runs] = batch
            if cache and content:
                cache.write(job.entries[done.runs], content)
            if job.is_whole:
                scenario = shared[id(job.scenario)]
                running[pool.analyse(scenario, analyses[job], job.hand_over())] = job
