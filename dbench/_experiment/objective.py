"""The figures of each measure, and which of them orders a leaderboard or is tuned for."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from dbench._api.costs import RANKED_COSTS
from dbench._api.measure import MeasureInfo
from dbench._errors import InputError, suggest
from dbench._plugins.measures import STANDARD

RankBy = Literal["accuracy", "tracking", "computation", "communication", "broadcast", "energy"]


@dataclass(frozen=True)
class Metric:
    """One figure of a measure's curve: its last value, or its mean over some last slots."""

    measure: MeasureInfo
    span: Literal["final", "steady", "mean"] = "final"

    @property
    def name(self) -> str:
        return self.measure.name if self.span == "final" else f"{self.span}_{self.measure.name}"

    @property
    def title(self) -> str:
        return f"{self.span.replace('steady', 'steady-state')} {self.measure.title}"

    def badness(self, row: Mapping[str, Any]) -> float:
        """A row's figure, so that lower is better. One that is missing is the worst."""
        value = row.get(self.name)
        return or_infinity(None if value is None else self.measure.sign * value)


def figures_of(*measures: MeasureInfo) -> dict[str, Metric]:
    """Those that a leaderboard has, by their columns."""
    spans: Any = ("final", "steady", "mean")
    figures = (Metric(measure, span) for measure in measures for span in spans)
    return {f.name: f for f in figures if f.span != "steady" or f.measure.has_steady_state}


FIGURES = figures_of(*STANDARD)
"""Of the standard measures."""


def added_in(manifest: Mapping[str, Any]) -> list[MeasureInfo]:
    """The measures that a result has beside the standard ones."""
    return [MeasureInfo(**stored) for stored in manifest["measures"]]


def figures_in(manifest: Mapping[str, Any]) -> dict[str, Metric]:
    return FIGURES | figures_of(*added_in(manifest))


@dataclass(frozen=True)
class Objective:
    rank_by: RankBy
    metric: Metric

    @staticmethod
    def of(manifest: Mapping[str, Any]) -> "Objective":
        return Objective.checked(manifest["experiment"], added_in(manifest))

    @staticmethod
    def checked(settings: Mapping[str, Any], added: Iterable[MeasureInfo]) -> "Objective":
        # The mean is chosen by ranking by tracking.
        metrics = {k: f for k, f in (FIGURES | figures_of(*added)).items() if f.span != "mean"}
        if (name := settings["metric"]) not in metrics:
            why = f"no such measure is recorded. {suggest(name, metrics)} Runs add one by --measure"
            if name.removeprefix("mean_") in metrics:
                why = f"use {name.removeprefix('mean_')} with --rank-by tracking"
            elif name.partition(":")[0] in metrics:
                why = f"what is recorded is named without parameters, as {name.partition(':')[0]}"
            raise InputError(f"metric={name} is not valid: {why}.")
        if (target := settings["target"]) <= 0 and metrics[name].measure.logarithmic:
            hint = f", or in dB as in {target:g}dB" if target else ""
            raise InputError(f"target={target:g} is not valid: it must be > 0{hint}.")
        return Objective(settings["rank_by"], metrics[name])

    @property
    def error(self) -> Metric:
        """The figure that says how accurate a strategy is."""
        return Metric(self.metric.measure, "mean") if self.rank_by == "tracking" else self.metric

    @property
    def cost(self) -> str | None:
        """The cost to the target that is ranked, if one is."""
        return RANKED_COSTS.get(self.rank_by)

    @property
    def column(self) -> str:
        return f"to_target_{self.cost}" if self.cost else self.error.name

    @property
    def front_costs(self) -> tuple[str, ...]:
        """The columns that the Pareto front weighs against the error."""
        if self.cost == "energy":
            return (self.column,)
        prefix = "to_target_" if self.cost else ""
        traffic = "scalars_broadcast" if self.rank_by == "broadcast" else "scalars_sent"
        return f"{prefix}multiplications", f"{prefix}{traffic}"

    def score(self, row: Mapping[str, Any]) -> tuple[float, float]:
        """Lower is better. Strategies that never reach the target follow in order of accuracy."""
        if row["status"] != "ok":
            return math.inf, math.inf
        error = self.error.badness(row)
        return or_infinity(row.get(self.column)) if self.cost else error, error


def or_infinity(value: float | None) -> float:
    return math.inf if value is None or math.isnan(value) else value
