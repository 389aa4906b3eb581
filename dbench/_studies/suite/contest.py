"""Tuning strategies on one scenario by one rule, and scoring them on graphs not seen."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dbench._analysis.bootstrap import mean_error, mean_over
from dbench._analysis.summary import Summary
from dbench._api.link_model import BITS_PER_SCALAR
from dbench._api.plugin import Plugin, name_of, parameters_of
from dbench._execution.scheduler import Execution
from dbench._experiment.objective import FIGURES
from dbench._experiment.plan import Plan, Planner
from dbench._experiment.settings import SETTINGS, Experiment
from dbench._experiment.spec import Spec, changed_params, spec_text
from dbench._simulation.engine import refusal
from dbench._simulation.scenario import Scenario
from dbench._studies.auditing import audits
from dbench._studies.run import summaries, summaries_by_graph
from dbench._studies.search import Range, Search, Values, conduct, on_tuning_graph, ranges_of
from dbench._studies.suite.scenarios import VERSION
from dbench._studies.suite.scores import Attempt, Score, Scores

TRIALS = 16
"""For each number that is searched. On budget, the radio counts as one more."""
STAGES = 4

_FORGETTING = {"forgetting": (0.5, 1.0)}
_MOST_ROUNDED = 52  # bits
_SAFE_SHARE = 0.9  # of the budget, on one graph. What spends less needs no second search.
# A plugin's parameter cannot have such a name.
_PERIOD, _BITS = "duty:period", "quantize:bits"
_RADIO = {_PERIOD: Range(1, 32, whole=True), _BITS: Range(4, BITS_PER_SCALAR, whole=True)}
_PLAIN_RADIO = {_PERIOD: 1, _BITS: BITS_PER_SCALAR}
# A period, and the share of the slots that the bits are to last: finer ones can be worth a stop.
_FIRST_RADIOS = (1, 1), (1, 0.7), (2, 1), (2, 0.7), (4, 1), (8, 1), (16, 1)


def budget(scenario: Scenario) -> dict[str, float]:
    """At p = 4 that is a fifth of the traffic of D-RLS, and half of its multiplications."""
    dim, network = scenario.data.dim, scenario.network
    return {
        "multiplications": 2 * dim * (dim + 1) * network.nodes * scenario.slots,
        "bits_sent": BITS_PER_SCALAR * dim * network.links * scenario.slots / 5,
    }


@dataclass
class Entry:
    """A strategy, and its best values so far. On budget, some of them may set the radio."""

    spec: Spec
    ranges: dict[str, Range]
    defaults: Values
    best: Values
    on_budget: Values


class Contest:
    """`effort` multiplies the trials and `seed` draws other ones, to test the search itself."""

    def __init__(
        self,
        experiment: Experiment,
        planner: Planner,
        execution: Execution,
        effort: int = 1,
        seed: int = 0,
    ) -> None:
        self._given, self._scored = experiment, replace(experiment, rank_by="tracking")
        self._tuned_on = replace(self._scored, seed=experiment.seed + 1000 * seed)
        self._planner, self._execution, self._effort = planner, execution, effort
        self._objective = self._scored.objective
        self._with_budget: dict[int, Scenario] = {}

    def fingerprint(self, any_strategy: Spec) -> str:
        """Equal for scenarios on which a strategy gets the same score."""
        plan = self._plan(any_strategy)
        scenario = plan.scenario
        plugins = [
            (name_of(type(each)), {k: v for k, v in changed_params(each).items() if k != "path"})
            for each in (scenario.stream, plan.topology, *scenario.links)
        ]
        settings = {
            key: value
            for key, setting in SETTINGS.items()
            if (value := getattr(self._given, key)) != setting.default and key != "audit"
        }
        data = scenario.data.checksum, scenario.network.edges.tolist()
        text = json.dumps([VERSION, plugins, settings, data], sort_keys=True)
        return f"{self._given.name} {hashlib.sha256(text.encode()).hexdigest()[:12]}"

    def hold(self, entrants: Sequence[Spec], after_stage: Callable[[], None]) -> Scores:
        scores, entries = Scores(), []
        for spec in entrants:
            plan = self._plan(spec)
            if reason := refusal(plan.scenario, *plan.strategies.values()):
                refused = Attempt("cannot run", reason=reason)
                scores[spec.params["label"]] = Score(_is_reference(plan), refused, refused)
            else:
                entries.append(self.entry(spec))

        def found_by(begin: Callable[[Entry], Search]) -> Iterator[tuple[Entry, Values]]:
            conduct(searches := list(map(begin, entries)), self._execution)
            after_stage()
            return zip(entries, (each.best.values for each in searches), strict=True)

        for entry, values in found_by(self.search):
            entry.best = values
        for entry, values in found_by(self._search_on_budget):
            entry.on_budget = values
        for entry, values in found_by(self._rematch):
            entry.best = values
        scores |= self.score(entries)
        after_stage()
        return scores

    def entry(self, spec: Spec) -> Entry:
        """With its defaults. What the user sets is held, so that an ablation stays one."""
        ((label, strategy),) = self._plan(spec).strategies.items()
        held = list(changed_params(strategy) if isinstance(spec.given, Plugin) else spec.params)
        moves = self._given.rank_by == "tracking"
        ranges = ranges_of(strategy, label, held, _FORGETTING if moves else {})
        if "variances" not in held and (rule := parameters_of(type(strategy)).get("variances")):
            plans = {each: self._plan(spec, False, {"variances": each}) for each in rule.choices}
            usable = [k for k, p in plans.items() if not refusal(p.scenario, p.strategies[label])]
            ranges |= {"variances": Range(0, 1, choices=tuple(usable))} if usable else {}
        defaults = {key: getattr(strategy, key) for key in ranges}
        return Entry(spec, ranges, defaults, defaults, defaults)

    def search(self, entry: Entry) -> Search:
        """For the least error at any cost."""
        return self._search(entry, False, entry.ranges, [entry.defaults])

    def score(self, entries: Sequence[Entry]) -> Scores:
        settings = [(each.spec, False, each.best) for each in entries]
        settings += [(each.spec, True, each.on_budget) for each in entries]
        tried = list(self._try(settings))  # together, so that equal values are audited once
        return {
            each.spec.params["label"]: Score(_is_reference(self._plan(each.spec)), *both)
            for each, *both in zip(entries, tried, tried[len(entries) :], strict=False)
        }

    def _search_on_budget(self, entry: Entry) -> Search:
        """It begins with the best at any cost, on radios with which that about fits."""
        plan, best = self._plan(entry.spec, False, entry.best, 0), entry.best
        (summary,) = summaries([plan], self._execution, "row")[0].values()
        work, bits = (summary.row.get(k, 0) / (v or 1) for k, v in budget(plan.scenario).items())
        if max(work, bits) < _SAFE_SHARE or _is_reference(plan):
            return self._search(entry, True, {}, [best])
        if not bits:
            return self._search(entry, True, entry.ranges, [entry.defaults, best])
        starts = [entry.defaults | _PLAIN_RADIO, best | _PLAIN_RADIO]
        for period, lasting in _FIRST_RADIOS:
            # Nothing is sent once the multiplications are spent, and an exponent takes 8 bits.
            room = BITS_PER_SCALAR * period * max(work, 1) / bits / lasting
            fitting = int(min(max(room - 8 / plan.scenario.data.dim, 4), BITS_PER_SCALAR))
            starts.append(best | {_PERIOD: period, _BITS: fitting})
        return self._search(entry, True, entry.ranges | _RADIO, starts)

    def _rematch(self, entry: Entry) -> Search:
        """The search on budget may have come upon values that are better at any cost too."""
        starts = [entry.best, _own(entry.on_budget)]
        ranges = {} if starts[0] == starts[1] else entry.ranges
        plan = partial(self._plan, entry.spec, False)
        return Search(ranges, starts, len(starts), plan, self._objective, self._tuned_on.seed)

    def _search(
        self, entry: Entry, limited: bool, ranges: dict[str, Range], starts: list[Values]
    ) -> Search:
        others = [{key: choice} for key, own in ranges.items() for choice in own.choices]
        starts = [*starts, *(starts[0] | other for other in others)]
        starts = [values for place, values in enumerate(starts) if values not in starts[:place]]
        numbers = sum(not own.choices for own in _own(ranges).values()) + (_PERIOD in ranges)
        plan = partial(self._plan, entry.spec, limited)
        count = self._effort * TRIALS * numbers
        return Search(ranges, starts, count, plan, self._objective, self._tuned_on.seed)

    def _plan(
        self, spec: Spec, limited: bool = False, values: Values = _PLAIN_RADIO, graph: int = -1
    ) -> Plan:
        """On one of the search's graphs, or else on those that are scored."""
        base = self._scored if graph < 0 else on_tuning_graph(self._tuned_on, graph)
        strategies, links = (spec.with_params(_own(values)),), (*_links(values), *base.links)
        plan = self._planner.plan(replace(base, strategies=strategies, links=links), graph >= 0)
        if not limited:
            return plan
        # Plans with the very same scenario share its data.
        changed = (replace(each, budget=tuple(budget(each).items())) for each in plan.scenarios)
        kept = map(self._with_budget.setdefault, map(id, plan.scenarios), changed)
        return replace(plan, scenarios=list(kept))

    def _try(self, settings: Sequence[tuple[Spec, bool, Values]]) -> Iterator[Attempt]:
        plans = [self._plan(*setting) for setting in settings]
        found = summaries_by_graph(plans, self._execution, "tables")
        first_graphs = [{label: own[0] for label, own in each.items()} for each in found]
        unlimited = [self._plan(spec, False, _own(values)) for spec, _, values in settings]
        verdicts = audits(unlimited, first_graphs, self._execution)
        for (*_, values), plan, by_label, verdict in zip(
            settings, plans, found, verdicts, strict=True
        ):
            (by_graph,) = by_label.values()
            links = [spec_text(each.name, each.params) for each in _links(values)]
            attempt = replace(self._attempt(plan, by_graph), params=_own(values), links=links)
            if findings := [f.in_one_line for audit in verdict.values() for f in audit.findings]:
                attempt = replace(attempt, status="failed the audit", reason=" ".join(findings))
            yield attempt

    def _attempt(self, plan: Plan, by_graph: list[Summary]) -> Attempt:
        rows = [each.row for each in by_graph]
        if crash := next((row["error"] for row in rows if row["status"] == "failed"), None):
            return Attempt("cannot run", reason=crash)
        if any(row["status"] != "ok" for row in rows):
            return Attempt("diverged")
        error, paid = self._objective.error, list(map(_paid, by_graph, plan.scenarios))
        ratio = float(mean_error([_times_bound(each) for each in by_graph]))
        return Attempt(
            "ok",
            blown_runs=sum(row["blown_runs"] for row in rows),
            errors=[_rounded(row[error.name]) for row in rows],
            final_error=_rounded(mean_error([row[error.measure.name] for row in rows])),
            times_bound=None if math.isnan(ratio) else _rounded(ratio),
            told_variances=any(row["told_variances"] for row in rows),
            spent={key: _rounded(sum(own[key] for own in paid) / len(paid)) for key in paid[0]},
        )


def _own(values: Values) -> Values:
    return {key: value for key, value in values.items() if key not in _RADIO}


def _links(values: Values) -> list[Spec]:
    radio = _PLAIN_RADIO | values
    rounding = [Spec("quantize", {"bits": radio[_BITS]})] * (radio[_BITS] <= _MOST_ROUNDED)
    return rounding + [Spec("duty", {"period": radio[_PERIOD]})] * (radio[_PERIOD] > 1)


def _paid(summary: Summary, scenario: Scenario) -> dict[str, float]:
    """The costs up to the last slot within the budget, and the share of the slots that is."""
    curves = summary.tables["curves"] | {"lasts": summary.tables["curves"]["slot"] / scenario.slots}
    within = (int((curves[cost] <= limit).sum()) for cost, limit in scenario.budget)
    last = min(within, default=len(curves["slot"]))
    keys = "multiplications", "scalars_sent", "bits_sent", "lasts"
    return {key: curves[key][last - 1] if last else 0.0 for key in keys}


def _times_bound(summary: Summary) -> float:
    slots, bound = (summary.tables["curves"][key] for key in ("slot", "bound_network_msd"))
    return float(
        summary.row["mean_network_msd"] / mean_over(FIGURES["mean_network_msd"], slots, bound)
    )


def _is_reference(plan: Plan) -> bool:
    return any(each.centralized or not each.ranked for each in plan.strategies.values())


def _rounded(value: Any) -> float:
    return float(f"{value:.6g}")
