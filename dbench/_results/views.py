"""A stored result as it looks by another metric, or with only some of its strategies."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dbench._analysis.ranking import Row, rank
from dbench._errors import InputError, suggest
from dbench._experiment.objective import Objective
from dbench._experiment.settings import Experiment
from dbench._results.result import Result, parts_by_row, rows_of, varied
from dbench._results.schema import SCHEMA
from dbench._results.warnings import cautions, is_caution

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
    objective, keys = Objective.of(experiment), varied(result)
    require(result, "leaderboard", objective.error.name)
    rows, bootstrap = rows_of(result.leaderboard), result.bootstrap
    measure = objective.error.measure
    if (measure, experiment["target"]) != (Objective.of(before).error.measure, before["target"]):
        curve_of = parts_by_row(result, "curves")
        for row in (row for row in rows if row["status"] == "ok"):
            row |= _to_target(curve_of(row), measure.name, experiment["target"])
        bootstrap = bootstrap.assign(
            **{key: np.nan for key in SCHEMA["bootstrap"] if key.startswith("to_target_")}
        )
    points: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        points.setdefault(_key(row, keys), []).append(row)
    ranked = [row for point in points.values() for row in rank(point, objective)]
    board = pd.DataFrame(ranked, columns=result.leaderboard.columns).astype(SCHEMA["leaderboard"])
    manifest = {**result.manifest, "experiment": experiment}
    anew = replace(result, leaderboard=board, bootstrap=bootstrap, manifest=manifest)
    manifest["warnings"] = [text for text in manifest["warnings"] if not is_caution(text)]
    manifest["warnings"] += cautions(anew)
    return anew


def _key(row: Row, columns: list[str]) -> tuple[Any, ...]:
    return tuple(row[column] for column in columns)


def _to_target(curve: pd.DataFrame, measure: str, target: float) -> Row:
    ahead = curve["smrd_ahead"] if measure == "smrd" else curve[measure][::-1].cummax()[::-1]
    reached = curve[ahead <= target].rename(columns={"slot": "slots"})
    keys = [key for key in SCHEMA["leaderboard"] if key.startswith("to_target_")]
    first = rows_of(reached[:1])[0] if len(reached) else {}
    return {key: first.get(key.removeprefix("to_target_")) for key in keys}
