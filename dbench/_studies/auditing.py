"""Which strategies of a study are audited."""

import logging
from collections.abc import Mapping, Sequence

from dbench._analysis.summary import Summary
from dbench._api.plugin import parameters_of
from dbench._api.strategy import Strategy
from dbench._audit.findings import Audit
from dbench._audit.record import is_audited
from dbench._execution.progress import progress_bar
from dbench._execution.scheduler import Execution
from dbench._experiment.limits import Sizes, check_memory, memory_limit
from dbench._experiment.plan import Plan
from dbench._plugins.identity import Fingerprint, identity
from dbench._plugins.origins import is_builtin, patched_among

log = logging.getLogger("dbench")

_COPIES, _RUNS = 6, 8  # that an audit plays side by side
_AUDITED = ("dbench", "dbench_strategies")


def audits(
    plans: Sequence[Plan], summaries: Sequence[Mapping[str, Summary]], execution: Execution
) -> list[dict[str, Audit]]:
    """Each plan's audits by label. They follow the simulation, so that they cannot affect it."""
    found = [dict.fromkeys(plan.strategies, Audit("skipped")) for plan in plans]
    is_trusted: dict[str, bool] = {}
    patched = patched_among(_AUDITED) if any(plan.experiment.audit for plan in plans) else set()
    waiting: dict[tuple[int, str], list[tuple[int, str]]] = {}
    for index, plan in enumerate(plans):
        for label, strategy in plan.strategies.items():
            if not plan.experiment.audit or summaries[index][label].row["status"] == "failed":
                continue
            if (key := identity(strategy)) not in is_trusted:
                is_trusted[key] = _is_vouched_for(strategy, patched)
            if is_trusted[key]:
                found[index][label] = Audit("passed")  # in dbench's own tests
            else:
                waiting.setdefault((id(plan.scenario), key), []).append((index, label))

    with progress_bar(len(waiting), execution.progress) as advance:
        for rows in waiting.values():
            from dbench._audit.audit import audit  # only a plugin needs all of that

            index, label = rows[0]
            verdict = audit(plans[index].strategies[label], plans[index].scenario)
            if verdict.shortfall:
                log.info("%s: %s", label, verdict.shortfall)
            for index, label in rows:
                found[index][label] = verdict
            advance(1)
    return found


def check_audits_fit(plans: Sequence[Plan]) -> None:
    """Refuse now, and not after the simulation."""
    room = memory_limit().room
    for plan in (plan for plan in plans if plan.experiment.audit):
        sizes = Sizes.of(plan.scenario)
        # It keeps no curves, and plays a part of a long horizon.
        if (needed := sizes.world + _COPIES * _RUNS * (sizes.state * 2 + sizes.under_way)) > room:
            patched = patched_among(_AUDITED)
            if not all(_is_vouched_for(each, patched) for each in plan.strategies.values()):
                check_memory(needed, "the nodes, edges, dimension or delay, add --no-audit")


def _is_vouched_for(strategy: Strategy, patched: set[str]) -> bool:
    """Whether it is a built-in just as dbench's own tests have audited it."""
    return (
        vars(strategy).keys() == parameters_of(type(strategy)).keys()
        and is_builtin(Fingerprint(strategy).code, patched)
        and is_audited(strategy)
    )
