"""The search for a strategy's best parameters, which `tune` and the suite share.

Trials race on the graphs of several seeds, each with its own truth and a few runs, as in Hutter,
Hoos and Leyton-Brown's SMAC. A new trial gets one graph, and more for as long as it looks better
than the leader, which has had them all. The best few and the first setting then meet fresh graphs.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dbench._analysis.ranking import Row
from dbench._api.plugin import parameters_of
from dbench._api.random import generator
from dbench._api.strategy import Strategy
from dbench._arrays import Array
from dbench._errors import InputError
from dbench._execution.scheduler import Execution
from dbench._experiment.objective import Objective
from dbench._experiment.plan import Plan
from dbench._experiment.settings import Experiment
from dbench._studies.run import summaries
from dbench._studies.sampler import Sampler

GRAPHS, FRESH_GRAPHS = 6, 6

_FIRST_SEED = 1_000_000  # far beyond any graph that an experiment is scored on
_FINALISTS, _AT_ONCE = 3, 2
_EARLY = 0.6  # the share of the trials that race on half of the graphs
# On the scale of logarithms of errors:
_WORTH_HAVING = 0.01
_PRICE_OF_RISK = 0.1
_SAFE_DISTANCE = 0.1  # from an unstable trial, where each range is 1 long
# What can go wrong on a graph. Each is worse than any error, and than the one before.
_MISSED, _BLOWN, _UNSTABLE = 1000, 2000, 3000
_TINY = 1e-25

Values = dict[str, Any]


@dataclass(frozen=True)
class Range:
    """Searched logarithmically if it spans a factor of ten. With `choices` it counts those."""

    low: float
    high: float
    whole: bool = False
    choices: tuple[str, ...] = ()

    def value_at(self, position: float) -> Any:
        if self.choices:
            return self.choices[min(int(position * len(self.choices)), len(self.choices) - 1)]
        value = self.low + (self.high - self.low) * position
        if self._is_logarithmic:
            value = self.low * (self.high / self.low) ** position
        return min(max(round(value) if self.whole else float(f"{value:.4g}"), self.low), self.high)

    def position_of(self, value: Any) -> float:
        """From 0 to 1. A value that the strategy works out by itself counts as the middle."""
        if value in self.choices:
            return (self.choices.index(value) + 0.5) / len(self.choices)
        if not isinstance(value, int | float):
            return 0.5
        scale = math.log if self._is_logarithmic else float
        low, value, high = map(scale, (self.low, min(max(value, self.low), self.high), self.high))
        return float((value - low) / (high - low))

    @property
    def _is_logarithmic(self) -> bool:
        return self.low > 0 and self.high >= 10 * self.low


def ranges_of(
    strategy: Strategy, label: str, fixed: Sequence[str], given: Mapping[str, tuple[float, float]]
) -> dict[str, Range]:
    """Those that it declares or that are given, but for the fixed parameters."""
    ranges = {}
    for key, parameter in parameters_of(type(strategy)).items():
        if (ends := given.get(key, parameter.tune)) and key not in fixed:
            low, high = (parameter.validate(end, f"{label}: {key}") for end in ends)
            if not isinstance(low, int | float) or not low < high:
                raise InputError(f"{label}: the range of {key} must run from low to high.")
            ranges[key] = Range(low, high, whole=float not in parameter.types)
    return ranges


def on_tuning_graph(experiment: Experiment, graph: int, runs: int | None = None) -> Experiment:
    """By default a graph has a fifth of the experiment's runs, and a fresh one half of them."""
    return replace(
        experiment,
        seed=experiment.seed + _FIRST_SEED + graph,
        graphs=1,
        runs=runs or math.ceil(experiment.runs / (5 if graph < GRAPHS else 2)),
        stored=experiment.stored and experiment.stored.after(["seed"]),
    )


@dataclass(eq=False)
class Trial:
    values: Values
    position: Array
    rows: dict[int, Row] = field(default_factory=dict)
    """Its row of the leaderboard on each graph that it has had."""
    losses: dict[int, float] = field(default_factory=dict)
    fault: int = 0
    """The worst on any of them."""


Wanted = Iterator[list[tuple[Trial, int]]]
"""Step by step, the trials that are to be run, each with a graph."""


class Search:
    """`count` trials, which begin with `starts`. The first of those stays unless it is beaten.

    Finalists get two fresh graphs and then race on, or if `thorough` get every graph.
    """

    def __init__(
        self,
        ranges: Mapping[str, Range],
        starts: Sequence[Values],
        count: int,
        plan: Callable[[Values, int], Plan],
        objective: Objective,
        seed: int,
        thorough: bool = False,
    ) -> None:
        self.ranges, self.plan, self.objective = ranges, plan, objective
        self._count, self._thorough = count, thorough
        self.trials = [self._trial(values) for values in starts]
        self.best = self.trials[0]
        self._graphs: list[int] = []  # the one on which the last challenger fell comes first
        self._sampler = Sampler(len(ranges), generator(seed, "tune"), self._snapped)

    def steps(self) -> Wanted:
        self._add(self._sampler.spread(max(0, self._count // 3 - len(self.trials))))
        yield [(trial, 0) for trial in self.trials]
        for graphs, count in ((GRAPHS // 2, int(_EARLY * self._count)), (GRAPHS, self._count)):
            yield from self._widen(graphs)
            while (left := count - (done := len(self.trials))) > 0:
                new = self._add(self.propose(min(left, _AT_ONCE)))
                yield [(trial, place % graphs) for place, trial in enumerate(new, done)]
                yield from self._race()
        finalists = {*self._in_order()[:_FINALISTS], self.trials[0]}
        given = range(GRAPHS + FRESH_GRAPHS) if self._thorough else (GRAPHS, GRAPHS + 1)
        yield [(t, g) for t in self.trials if t in finalists for g in given if g not in t.losses]
        yield from self._widen(GRAPHS + FRESH_GRAPHS)

    def record(self, trial: Trial, graph: int, row: Row) -> None:
        cost, error = self.objective.score(row)
        is_ratio = self.objective.error.measure.logarithmic
        loss, fault = math.log(max(error, _TINY)) if is_ratio else math.asinh(error), 0
        if not math.isfinite(loss):
            loss, fault = 0, _UNSTABLE
        elif row["blown_runs"] or math.isinf(cost):
            fault = _BLOWN if row["blown_runs"] else _MISSED
        elif self.objective.cost:
            loss = math.log(cost + _TINY) + loss / 1000  # the error settles a tie
        trial.rows[graph], trial.losses[graph] = row, loss + fault
        trial.fault = max(trial.fault, fault)

    def gap(self, trial: Trial) -> float:
        """How much more it loses than the leader does, on the graphs that it has had."""
        gaps = [loss - self.best.losses[graph] for graph, loss in trial.losses.items()]
        return sum(gaps) / len(gaps)

    def propose(self, count: int) -> Array:
        return self._sampler.promising(
            np.array([trial.position for trial in self.trials]),
            np.array([self.gap(trial) + trial.fault for trial in self.trials]),
            np.array([len(trial.losses) for trial in self.trials]),
            self.best.position,
            count,
        )

    def _widen(self, graphs: int) -> Wanted:
        self._graphs[:0] = range(len(self._graphs), graphs)
        yield [(self.best, graph) for graph in self._graphs if graph not in self.best.losses]
        yield from self._race()

    def _race(self) -> Wanted:
        """Until the trial that looks best has had every graph."""
        while (front := self._in_order()[0]) is not self.best:
            if not (missing := [graph for graph in self._graphs if graph not in front.losses]):
                self.best = front
                continue
            yield [(front, graph) for graph in missing[: len(front.losses)]]
            if self._in_order()[0] is not front:
                hardest = max(front.losses, key=lambda g: front.losses[g] - self.best.losses[g])
                self._graphs.sort(key=lambda graph: graph != hardest)

    def _in_order(self) -> list[Trial]:
        """A trial pays a little for not being the first, for lacking graphs, and for risk."""
        unstable = np.array([t.position for t in self.trials if t.fault >= _BLOWN])

        def standing(trial: Trial) -> tuple[float, float]:
            doubts = (trial is not self.trials[0]) + (len(trial.losses) < len(self._graphs))
            away = np.linalg.norm(unstable - trial.position, axis=1).min() if len(unstable) else 1
            price = _WORTH_HAVING * doubts + _PRICE_OF_RISK * max(0, 1 - away / _SAFE_DISTANCE)
            return trial.fault, round(self.gap(trial) + price * self._by_ratios, 9)

        return sorted(self.trials, key=standing)

    @property
    def _by_ratios(self) -> bool:
        return bool(self.objective.cost or self.objective.error.measure.logarithmic)

    def _add(self, positions: Array) -> list[Trial]:
        self.trials += (new := [self._trial(self._values_at(each)) for each in positions])
        return new

    def _values_at(self, position: Array) -> Values:
        pairs = zip(self.ranges.items(), position, strict=True)
        return {key: own.value_at(at) for (key, own), at in pairs}

    def _trial(self, values: Values) -> Trial:
        position = [own.position_of(values[key]) for key, own in self.ranges.items()]
        return Trial(values, np.array(position))

    def _snapped(self, positions: Array) -> Array:
        for axis, own in enumerate(self.ranges.values()):
            if own.whole or own.choices:
                positions[:, axis] = [
                    own.position_of(own.value_at(at)) for at in positions[:, axis]
                ]
        return positions


def conduct(searches: Sequence[Search], execution: Execution) -> None:
    """All go step by step together, so that they share the data and the workers."""
    going = {search: filter(None, search.steps()) for search in searches if search.ranges}
    while wanted := [(s, *each) for s, steps in going.items() for each in next(steps, ())]:
        plans = [search.plan(trial.values, graph) for search, trial, graph in wanted]
        found = summaries(plans, execution, "row")
        for (search, trial, graph), by_label in zip(wanted, found, strict=True):
            (summary,) = by_label.values()
            search.record(trial, graph, summary.row)
