"""What a leaderboard is ordered by, and a tuning aims at."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from dbench._api.costs import RANKED_COSTS
from dbench._simulation.measures import MEASURES, Measure

RankBy = Literal["accuracy", "tracking", "computation", "communication", "broadcast", "energy"]


@dataclass(frozen=True)
class Metric:
    """One figure of a measure's curve: its last value, or its mean over some last slots."""

    measure: Measure
    span: Literal["final", "steady", "mean"] = "final"

    @property
    def name(self) -> str:
        return self.measure.name if self.span == "final" else f"{self.span}_{self.measure.name}"

    @property
    def title(self) -> str:
        return f"{self.span.replace('steady', 'steady-state')} {self.measure.title}"


def figures_of(measure: Measure) -> list[Metric]:
    """Those that the leaderboard has."""
    steady = [Metric(measure, "steady")] if measure.has_steady_state else []
    return [Metric(measure), *steady, Metric(measure, "mean")]


FIGURES = {each.name: each for measure in MEASURES.values() for each in figures_of(measure)}
METRICS = {name: each for name, each in FIGURES.items() if each.span != "mean"}
"""What `metric` may be. The mean is chosen by ranking by tracking."""


@dataclass(frozen=True)
class Objective:
    rank_by: RankBy
    metric: Metric

    @staticmethod
    def of(experiment: Mapping[str, Any]) -> "Objective":
        """From the experiment in a manifest."""
        return Objective(experiment["rank_by"], METRICS[experiment["metric"]])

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
        return or_infinity(row.get(self.column)), or_infinity(row.get(self.error.name))


def or_infinity(value: float | None) -> float:
    return math.inf if value is None or math.isnan(value) else value
