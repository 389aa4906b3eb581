"""Deciding what is left to compute, and where: here, on local workers or on a cluster."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dbench._errors import InputError
from dbench._execution.cache import Cache, encoded, read_entry
from dbench._execution.progress import progress_bar
from dbench._execution.tasks import Job, Task, analyse, cut_into_tasks, run_batch
from dbench._experiment.limits import PROGRAM_BYTES, Sizes, memory_limit
from dbench._plugins.identity import Fingerprint
from dbench._plugins.origins import changed_packages
from dbench._simulation.kernels.compiling import seconds_to_compile
from dbench._simulation.recording import Recording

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
    with execution.cache or contextlib.nullcontext():
        yield execution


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
    if reused and cache and not cache.is_announced:  # a search comes here hundreds of times
        cache.is_announced = True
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
                cache.write(job.entries.get(task.runs), encoded(outcome))
        for job in (job for job in task.jobs if job.is_whole):
            yield job, analyse(job.scenario, job.analyses, job.hand_over())


def _elsewhere(
    jobs: list[Job], workers: int, compiled: bool, execution: Execution, advance: Advance
) -> Finished:
    """If local workers cannot have our code, it stops early and leaves the rest to this process."""
    from dbench._execution.shipping import CannotShip

    left, refusals = dict.fromkeys(jobs), list[CannotShip]()
    if patched := changed_packages():
        refusals.append(CannotShip(f"{min(patched)} has changed since its import."))
    elif compiled and seconds_to_compile() and not execution.scheduler:
        log.info("The workers compile for speed, once after each install.")
    for by_value in () if patched else (False, True):
        # Sharing data within a task saves work, but every worker should have several tasks.
        tasks = cut_into_tasks(list(left), 64 if execution.scheduler else 3 * workers)
        try:
            for job, found in _in_pool(tasks, workers, by_value, compiled, execution, advance):
                del left[job]
                yield job, found
            return
        except CannotShip as error:
            refusals.append(error)
            for job in left:  # what the workers held is gone with them
                job.finished = {b: r for b, r in job.finished.items() if isinstance(r, Recording)}
    if execution.scheduler:
        raise refusals[-1]
    log.warning("%s Going on with one job.", refusals[-1])


def _in_pool(
    tasks: list[Task],
    workers: int,
    by_value: bool,
    compiled: bool,
    how: Execution,
    advance: Advance,
) -> Finished:
    from dbench._execution.shipping import ship
    from dbench._execution.workers import cluster_pool, local_pool

    jobs, address = list(dict.fromkeys(job for task in tasks for job in task.jobs)), how.scheduler
    parts = {id(part): part for job in jobs for part in (job.scenario, job.strategy, job.analyses)}
    shipment, (code, *pickles) = ship(list(parts.values()), by_value, afar=bool(address))
    pickled = dict(zip(parts, pickles, strict=True))

    def entries(task: Task) -> list[Any]:
        return [job.entries.get(task.runs) for job in task.jobs]

    with cluster_pool(address, shipment.packages) if address else local_pool(workers) as pool:
        shipped = pool.share(code)
        shared = {key: pool.share(pickled[key]) for key in {id(job.scenario) for job in jobs}}
        # Few are handed out at a time, so that summarising does not wait behind all the simulating.
        queued, running = deque(tasks), dict[Any, Task | Job]()
        while queued or running:
            while queued and len(running) < pool.capacity:
                task = queued.popleft()
                plugins = shared[id(task.scenario)], [pickled[id(s)] for s in task.strategies]
                running[pool.simulate(entries(task), shipped, *plugins, task.runs, compiled)] = task
            done = running.pop(future := pool.next_finished())
            if isinstance(done, Job):
                yield done, future.result()
                continue
            batches = pool.batches(future, entries(done))
            advance(done.seconds)
            for job, (batch, content) in zip(done.jobs, batches, strict=True):
                job.finished[done.runs] = batch
                if how.cache and content:
                    how.cache.write(job.entries.get(done.runs), content)
                if job.is_whole:
                    arguments = shipped, shared[id(job.scenario)], pickled[id(job.analyses)]
                    running[pool.analyse(job.hand_over(), *arguments)] = job
