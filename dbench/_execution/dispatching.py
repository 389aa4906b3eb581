"""Choosing where tasks run, and what to try next when workers cannot run our code."""

import logging
from collections.abc import Callable
from functools import partial

from dbench._errors import InputError
from dbench._execution import workers
from dbench._execution.budget import Budget
from dbench._execution.tasks import Task, rough_seconds_at_hubs

log = logging.getLogger("dbench")

_WORTH_COMPILING = 1.5  # rough seconds of NumPy work above which loading Numba pays for itself
_seconds_so_far = 0.0


def dispatch(
    tasks: list[Task],
    scheduler: str | None,
    budget: Budget,
    advance: workers.Advance,
    rounds: int = 1,
) -> workers.Finished:
    global _seconds_so_far
    seconds = sum(t.seconds + len(t.strategies) * rough_seconds_at_hubs(t.scenario) for t in tasks)
    # Earlier work counts too: a notebook that makes many short runs gains as a long one does.
    compiled = _seconds_so_far + rounds * seconds > _WORTH_COMPILING and budget.may_compile
    _seconds_so_far += seconds
    left = dict(enumerate(tasks))

    def run_what_is_left(way: Callable[..., workers.Finished]) -> workers.Finished:
        indices = list(left)
        for place, done in way(list(left.values()), compiled, advance):
            del left[indices[place]]
            yield indices[place], done

    jobs = min(budget.workers, len(tasks))
    if tasks and (scheduler or jobs > 1):
        from dbench._execution.shipping import OtherCode

        elsewhere = partial(workers.in_local_workers, jobs=jobs)
        if scheduler:
            elsewhere = partial(workers.on_cluster, address=scheduler)
        refusals = []
        for by_value in (False, True):
            try:
                yield from run_what_is_left(partial(elsewhere, by_value=by_value))
                return
            except OtherCode as error:
                refusals.append(str(error))
        if scheduler:
            raise InputError(refusals[0])
        log.warning("%s Going on with one job.", refusals[0])
    yield from run_what_is_left(workers.in_this_process)
