"""Which strategies of a study are audited."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dbench._analysis.summary import Summary
from dbench._api.strategy import Strategy
from dbench._audit.findings import Audit
from dbench._execution.cache import Cache
from dbench._execution.progress import progress_bar
from dbench._execution.scheduler import Execution
from dbench._experiment.limits import check_memory, memory_limit
from dbench._experiment.memory import Sizes
from dbench._experiment.plan import Plan
from dbench._plugins.builtin import is_unchanged_builtin
from dbench._plugins.identity import identity
from dbench._simulation.scenario import Scenario

log = logging.getLogger("dbench")

_COPIES, _RUNS = 6, 8  # that an audit plays side by side


def audits(
    plans: Sequence[Plan], summaries: Sequence[Mapping[str, Summary]], execution: Execution
) -> list[dict[str, Audit]]:
    """Each plan's audits by label. They follow the simulation, so that they cannot affect it."""
    found = [dict.fromkeys(plan.strategies, Audit("skipped")) for plan in plans]
    is_builtin: dict[bytes, bool] = {}
    unchanged_modules: set[str] = set()
    waiting: dict[tuple[int, bytes], list[tuple[int, str]]] = {}
    for index, plan in enumerate(plans):
        for label, strategy in plan.strategies.items():
            if not plan.experiment.audit or summaries[index][label].row["status"] == "failed":
                continue
            if (key := identity(strategy)) not in is_builtin:
                is_builtin[key] = is_unchanged_builtin(strategy, unchanged_modules)
            if is_builtin[key]:
                found[index][label] = Audit("passed")  # in dbench's own tests
            else:
                waiting.setdefault((id(plan.scenario), key), []).append((index, label))

    cache = Cache() if execution.cache and waiting else None
    with progress_bar(len(waiting), execution.progress) as advance:
        for rows in waiting.values():
            index, label = rows[0]
            verdict = _audit(plans[index].strategies[label], plans[index].scenario, cache)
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
        needed = sizes.world + replace(sizes, slots=sizes.slots_held + 1).task(_RUNS, _COPIES)
        if needed > room and not all(map(is_unchanged_builtin, plan.strategies.values())):
            check_memory(needed, f"{sizes.what_fills_a_task}, add --no-audit")


def _audit(strategy: Strategy, scenario: Scenario, cache: Cache | None) -> Audit:
    def examined() -> dict[str, Any]:
        from dbench._audit.audit import audit

        return audit(strategy, scenario).stored()

    stored = cache.remembered("audit", scenario, strategy, examined) if cache else examined()
    return Audit.from_stored(stored)
