"""A stored result as it looks by another metric, or with only some of its strategies."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dbench._analysis.bootstrap import mean_over
from dbench._analysis.ranking import Row, rank
from dbench._analysis.summary import ahead, costs_to_target, mean_to_target
from dbench._api.measure import MeasureInfo
from dbench._errors import InputError, suggest
from dbench._experiment.objective import Metric, Objective
from dbench._experiment.settings import Experiment
from dbench._results.result import Result, parts_by_row, rows_by_point
from dbench._results.schema import SCHEMA, TO_TARGET
from dbench._results.warnings import UNKNOWN, warn_of_ranking

Strategies = str | Iterable[str] | None


def require(result: Result, table: str, column: str) -> None:
    """Refuse, with the reason, a column that has no values although some strategy ran."""
    frame = getattr(result, table)
    if frame[column].notna().any() or frame.empty or result.curves.empty:
        return
    if column.endswith("test_mse"):
        why = "It needs a table or a series with held-out rows, as with holdout=0.2."
    elif column.endswith("energy"):
        why = "It needs --energy-per-multiplication or --energy-per-bit."
    elif result.manifest["format"] == 1 and not column.startswith("to_target"):
        why = (
            "It was stored by dbench 0.1, which did not record that. To get it, run it again with: "
            f"dbench {result.manifest['kind']} {result.directory}"
        )
    else:
        return  # every strategy diverged or missed the target, which is shown as such
    raise InputError(f"This result has no {column}. {why}")


def only(result: Result, strategies: Strategies) -> Result:
    """The rows with those labels, or else of the strategies with those names. Ranks stay."""
    if not (wanted := [strategies] if isinstance(strategies, str) else list(strategies or ())):
        return result
    board, labels = result.leaderboard, []
    for name in wanted:
        column = "label" if (board["label"] == name).any() else "strategy"
        if not (found := board.loc[board[column] == name, "label"].tolist()):
            hint = suggest(name, board["label"].unique())
            raise InputError(f"This result has no strategy '{name}'. {hint}")
        labels += found
    frames = {table: getattr(result, table) for table in SCHEMA}
    kept: dict[str, Any] = {table: f[f["label"].isin(labels)] for table, f in frames.items()}
    return replace(result, **kept)


def in_order_given(result: Result, strategies: Strategies) -> Result:
    """With the leaderboard's rows in the order of a list of their labels or names."""
    if not isinstance(strategies, list | tuple) or not strategies:
        return result
    board, place = result.leaderboard, {name: at for at, name in enumerate(strategies)}
    order = board["label"].map(place).fillna(board["strategy"].map(place))
    return replace(result, leaderboard=board.iloc[np.argsort(order.to_numpy(), kind="stable")])


def ranked_anew(
    result: Result, metric: str | None = None, target: float | str | None = None
) -> Result:
    """With ranks, stars and costs to the target for the rows that it has, by that metric."""
    changes = {k: v for k, v in {"metric": metric, "target": target}.items() if v is not None}
    checked, before = Experiment.from_mapping(changes), result.manifest["experiment"]
    experiment = {**before, **{key: getattr(checked, key) for key in changes}}
    manifest = {**result.manifest, "experiment": experiment}
    objective, points = Objective.of(manifest), rows_by_point(result).values()
    require(result, "leaderboard", objective.error.name)
    measure, bootstrap = objective.error.measure, result.bootstrap
    earlier = Objective.of(result.manifest).error.measure, before["target"]
    if (measure, experiment["target"]) != earlier:
        curves_of = parts_by_row(result, "graph_curves" if before["graphs"] > 1 else "curves")
        for row in (row for rows in points for row in rows if row["status"] == "ok"):
            reached = _aimed_at(curves_of(row), measure, experiment["target"])
            row |= dict.fromkeys(TO_TARGET) | reached
        bootstrap = bootstrap.assign(**dict.fromkeys(TO_TARGET, np.nan))
    ranked = [row for rows in points for row in rank(rows, objective)]
    board = pd.DataFrame(ranked, dtype=object).astype(result.leaderboard.dtypes.to_dict())
    anew = replace(result, leaderboard=board, bootstrap=bootstrap, manifest=manifest)
    return warn_of_ranking(anew)


def _aimed_at(curves: pd.DataFrame, measure: MeasureInfo, target: float) -> Row:
    """A strategy's costs to the target, from its stored curves on one graph or on each."""
    by_graph = []
    for _, part in curves.groupby("graph") if "graph" in curves else [(0, curves)]:
        own = {str(key): values.to_numpy() for key, values in part.items()}
        worst = ahead(measure.sign * own["smrd_ahead" if measure.name == "smrd" else measure.name])
        by_graph.append(costs_to_target(own, worst, measure.sign * target))
    return mean_to_target(by_graph) if by_graph else {"graphs_missed": UNKNOWN}


def predicted(curve: pd.DataFrame, figure: Metric) -> float | None:
    """What theory gives for a figure, from one strategy's part of the curves."""
    slots, theory = curve["slot"].to_numpy(), curve["theory_network_msd"].to_numpy()
    if figure.measure.name != "network_msd" or np.isnan(theory).all():
        return None
    return float(mean_over(figure, slots, theory))
