"""Tuning strategies on one scenario with equal effort, and scoring them on graphs not seen."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from dbench._analysis.bootstrap import mean_error
from dbench._analysis.summary import Summary
from dbench._api.plugin import Plugin, name_of
from dbench._audit.findings import Audit
from dbench._execution.scheduler import Execution
from dbench._experiment.plan import Plan, Planner
from dbench._experiment.settings import SETTINGS, Experiment
from dbench._experiment.spec import Spec, changed_params
from dbench._simulation.engine import refusal
from dbench._simulation.scenario import Scenario
from dbench._studies.auditing import audits
from dbench._studies.run import summaries_by_graph
from dbench._studies.search import Search
from dbench._studies.suite.scenarios import VERSION
from dbench._studies.suite.scores import Attempt, Score, Scores

# Trials spread over the ranges, then around the most accurate, then around the best on budget.
ROUNDS = (10, 5, 5)
TUNING_GRAPHS = 2
STAGES = len(ROUNDS) + 1

_FIRST_TUNING_SEED = 1_000_000
_FORGETTING = {"forgetting": (0.5, 1.0)}


def budget(scenario: Scenario) -> dict[str, float]:
    """At p = 4 that is a fifth of the traffic of D-RLS, and half of its multiplications."""
    dim, network = scenario.data.dim, scenario.network
    return {
        "multiplications": 2 * dim * (dim + 1) * network.nodes * scenario.slots,
        "scalars_sent": dim * network.links * scenario.slots / 5,
    }


class Contest:
    def __init__(self, experiment: Experiment, planner: Planner, execution: Execution) -> None:
        self._scored, self._planner, self._execution = experiment, planner, execution
        self._tuned_on = replace(
            experiment,
            seed=experiment.seed + _FIRST_TUNING_SEED,
            graphs=TUNING_GRAPHS,
            runs=math.ceil(experiment.runs / 2),
        )
        self._objective = experiment.objective

    def fingerprint(self, any_strategy: Spec) -> str:
        """Equal for scenarios on which a strategy gets the same score."""
        plan = self._plan(self._scored, any_strategy)
        scenario = plan.scenario
        plugins = [
            (name_of(type(each)), {k: v for k, v in changed_params(each).items() if k != "path"})
            for each in (scenario.stream, plan.topology, *scenario.links)
        ]
        settings = {
            key: value
            for key, setting in SETTINGS.items()
            if (value := getattr(self._scored, key)) != setting.default and key != "audit"
        }
        text = json.dumps([VERSION, plugins, settings, scenario.data.checksum], sort_keys=True)
        return f"{self._scored.name} {hashlib.sha256(text.encode()).hexdigest()[:12]}"

    def hold(self, entrants: Sequence[Spec], after_stage: Callable[[], None]) -> Scores:
        scores, searches = Scores(), []
        ranges = _FORGETTING if self._objective.rank_by == "tracking" else {}
        for spec in entrants:
            plan = self._plan(self._tuned_on, spec)
            if reason := refusal(plan.scenario, *plan.strategies.values()):
                refused = Attempt("cannot run", reason=reason)
                scores[spec.params["label"]] = Score(_is_reference(plan), refused, refused)
            else:
                (strategy,) = plan.strategies.values()
                # What the user sets is held, so that an ablation stays one.
                held = changed_params(strategy) if isinstance(spec.given, Plugin) else spec.params
                searches.append([Search(spec, plan, list(held), ranges) for _ in range(2)])
        for stage, count in enumerate(ROUNDS):
            leader = 1 if stage == len(ROUNDS) - 1 else 0
            tuned = [pair for pair in searches if pair[0].ranges]
            tried = [(pair, values) for pair in tuned for values in pair[leader].propose(count)]
            specs = [pair[0].spec.with_params(values) for pair, values in tried]
            for (pair, values), both in zip(tried, self._try(self._tuned_on, specs), strict=True):
                for search, attempt in zip(pair, both, strict=True):
                    search.trials.append((values, self._as_row(attempt)))
            after_stage()
        chosen = [
            (pair[0].spec, *(search.best[0] if search.ranges else {} for search in pair))
            for pair in searches
        ]
        scores |= self.score(chosen)
        after_stage()
        return scores

    def score(self, chosen: Sequence[tuple[Any, ...]]) -> Scores:
        """Each is a strategy, its most accurate parameters, and its best on the budget."""
        specs = [spec.with_params(values) for spec, *both in chosen for values in both]
        found, scores = self._try(self._scored, specs, audited=True), Scores()
        for spec, best, on_budget in chosen:
            first, second = next(found)[0], next(found)[1]
            is_reference = _is_reference(self._plan(self._scored, spec))
            attempts = replace(first, params=best), replace(second, params=on_budget)
            scores[spec.params["label"]] = Score(is_reference, *attempts)
        return scores

    def _plan(self, experiment: Experiment, spec: Spec) -> Plan:
        return self._planner.plan(replace(experiment, strategies=(spec,)))

    def _try(
        self, experiment: Experiment, specs: Sequence[Spec], audited: bool = False
    ) -> Iterator[list[Attempt]]:
        """For each: the attempt at any cost, and that on the budget."""
        plans = [self._plan(experiment, spec) for spec in specs]
        found = summaries_by_graph(plans, self._execution, "tables")
        verdicts: list[dict[str, Audit]] = [{}] * len(plans)
        if audited:
            first_graphs = [{label: own[0] for label, own in each.items()} for each in found]
            verdicts = audits(plans, first_graphs, self._execution)
        for plan, by_label, verdict in zip(plans, found, verdicts, strict=True):
            (by_graph,) = by_label.values()
            attempts = [self._attempt(plan, by_graph, on_budget) for on_budget in (False, True)]
            if findings := [f.in_one_line for audit in verdict.values() for f in audit.findings]:
                attempts = [
                    replace(each, status="failed the audit", reason=" ".join(findings))
                    for each in attempts
                ]
            yield attempts

    def _attempt(self, plan: Plan, by_graph: list[Summary], on_budget: bool) -> Attempt:
        rows = [each.row for each in by_graph]
        if crash := next((row["error"] for row in rows if row["status"] == "failed"), None):
            return Attempt("cannot run", reason=crash)
        if any(row["status"] != "ok" for row in rows):
            return Attempt("diverged")
        if on_budget:
            stopped = [self._stopped(*pair) for pair in zip(by_graph, plan.scenarios, strict=True)]
            if len(rows := [row for row in stopped if row]) < len(stopped):
                return Attempt("over budget")
        ratio = float(mean_error([row["network_msd"] / row["bound_network_msd"] for row in rows]))
        return Attempt(
            "ok",
            blown_runs=sum(row["blown_runs"] for row in rows),
            errors=[_rounded(row[self._objective.error.name]) for row in rows],
            times_bound=None if math.isnan(ratio) else _rounded(ratio),
            multiplications=_rounded(sum(row["multiplications"] for row in rows) / len(rows)),
            scalars_sent=_rounded(sum(row["scalars_sent"] for row in rows) / len(rows)),
        )

    def _stopped(self, summary: Summary, scenario: Scenario) -> dict[str, Any] | None:
        """Its figures when the budget runs out. Where the truth moves, it must not."""
        curves, row, limits = summary.tables["curves"], summary.row, budget(scenario)
        paid = min(int((curves[cost] <= limit).sum()) for cost, limit in limits.items())
        if paid == len(curves["slot"]):
            return row
        if not paid or self._objective.rank_by == "tracking":
            return None
        error = self._objective.error
        at_the_end = {key: curves[key][paid - 1] for key in ("network_msd", *limits)}
        return {**row, **at_the_end, error.name: curves[error.measure.name][paid - 1]}

    def _as_row(self, attempt: Attempt) -> dict[str, Any]:
        error = float(mean_error(attempt.errors)) if attempt.errors else math.inf
        return {**vars(attempt), self._objective.column: error}


def _is_reference(plan: Plan) -> bool:
    return any(each.centralized or not each.ranked for each in plan.strategies.values())


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
