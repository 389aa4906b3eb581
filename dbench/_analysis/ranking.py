"""Ordering the leaderboard: which figures differ, ranks, and the Pareto front."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dbench._analysis.bootstrap import interval
from dbench._experiment.objective import FIGURES, Metric, Objective, or_infinity

Row = dict[str, Any]

_STATUS_ORDER = ("ok", "diverged", "failed")
_ROUNDING = 1e-9  # of a figure
_ROUNDING_OF_AN_ESTIMATE = 1e-13  # of the truth's length


def is_contender(row: Row) -> bool:
    return row["status"] == "ok" and not row["reference"] and row.get("audit") != "failed"


def has_rank(row: Row, objective: Objective) -> bool:
    """A plugin's measure may give no number, even for sound estimates."""
    return is_contender(row) and math.isfinite(objective.error.badness(row))


def learns_nothing(row: Row, objective: Objective) -> bool:
    """Whether it is no better than the all-zero estimate is at its worst."""
    smrd = row["mean_smrd" if objective.rank_by == "tracking" else "smrd"]
    return bool(smrd >= (1 - _ROUNDING) * or_infinity(row.get("smrd_of_zero")))


def differ_by_rounding(first: float, second: float, smrd_of_zero: float | None = None) -> bool:
    """Given the size of the truth, they are squared errors. Near zero, those are all rounding."""
    floor = _ROUNDING_OF_AN_ESTIMATE * math.sqrt(smrd_of_zero or 0.0)
    roots = (math.copysign(math.sqrt(abs(value)), value) for value in (first, second))
    return math.isclose(*roots, rel_tol=_ROUNDING, abs_tol=floor)


def within_noise(bootstrap: pd.DataFrame, first: str, second: str, column: str) -> bool | None:
    """Whether the paired 95% interval of the difference holds zero. None without replicates."""
    a, b = (
        bootstrap.loc[bootstrap["label"] == each, column].to_numpy() for each in (first, second)
    )
    if not len(a) or not len(b) or np.isnan([a, b]).any():
        return None
    with np.errstate(invalid="ignore"):  # where neither reaches the target, they tie
        low, high = interval(np.where(np.isclose(a, b, rtol=_ROUNDING, atol=0), 0.0, a - b))
    return bool(low <= 0 <= high)


def dominated(point: Sequence[float], others: Sequence[Sequence[float]]) -> bool:
    """Whether another point is at least as low in everything, and lower in something."""
    return any(
        tuple(other) != tuple(point) and all(o <= p for o, p in zip(other, point, strict=True))
        for other in others
    )


def standing(rows: Sequence[Row], column: str, error: Metric) -> Callable[[Row], float]:
    """A row's figure so that lower is better, and equal to those that differ only by rounding."""

    def figure(row: Row) -> float:
        return error.badness(row) if column == error.name else or_infinity(row.get(column))

    found, level = {}, None
    for row in sorted(rows, key=figure):
        zero = row.get("smrd_of_zero") if column in FIGURES else None
        if level is None or not differ_by_rounding(level, figure(row), zero):
            level = figure(row)
        found[figure(row)] = level
    return lambda row: found[figure(row)]


def may_have_star(row: Row, objective: Objective) -> bool:
    """A star recommends, so it needs a strategy that learns, and in every run."""
    return (
        has_rank(row, objective)
        and not row.get("blown_runs")
        and not learns_nothing(row, objective)
    )


def in_effect(objective: Objective, rows: Sequence[Row]) -> Objective:
    """Costs to a target that no contender reaches order nothing, so accuracy does."""
    is_reached = any(
        is_contender(row) and math.isfinite(or_infinity(row.get("to_target_slots"))) for row in rows
    )
    return objective if is_reached or not objective.cost else replace(objective, rank_by="accuracy")


def rank(rows: list[Row], objective: Objective) -> list[Row]:
    """The rows in order, with `rank` and `pareto`. A tie goes to the cheaper."""
    objective = in_effect(objective, rows)
    contenders = [row for row in rows if has_rank(row, objective)]
    columns = (objective.column, objective.error.name, *objective.front_costs)
    levels = [standing(contenders, key, objective.error) for key in columns]

    def figures(row: Row) -> tuple[float, ...]:
        """What it is ranked by, and then its point for the Pareto front."""
        return tuple(level(row) for level in levels)

    def order(row: Row) -> tuple[Any, ...]:
        totals = row["multiplications"], row["scalars_sent"], row["bits_sent"]
        return figures(row), totals, row["label"]

    def order_without_rank(row: Row) -> tuple[Any, ...]:
        status = _STATUS_ORDER.index(row["status"])
        return row["reference"], status, objective.score(row), row["label"]

    rivals = [figures(row)[1:] for row in contenders if may_have_star(row, objective)]
    ranked = [
        {
            **row,
            "rank": place,
            "pareto": may_have_star(row, objective) and not dominated(figures(row)[1:], rivals),
        }
        for place, row in enumerate(sorted(contenders, key=order), 1)
    ]
    others = sorted((row for row in rows if not has_rank(row, objective)), key=order_without_rank)
    return ranked + [{**row, "rank": None, "pareto": False} for row in others]
