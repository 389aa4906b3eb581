"""One strategy's summaries on several graphs, as one."""

from collections.abc import Sequence

import numpy as np

from dbench._analysis.bootstrap import REPLICATES, interval
from dbench._analysis.graph_means import (
    error_interval,
    mean_error,
    multipliers,
    replicates_of_error,
)
from dbench._analysis.resampling import COSTS_TO_TARGET, settling_places
from dbench._analysis.summary import Columns, Detail, Summary, ahead, costs_to_target
from dbench._arrays import Array
from dbench._experiment.experiment import Experiment
from dbench._experiment.objective import FIGURES
from dbench._simulation.measures import MEASURES

_ERRORS = {*FIGURES, "smrd_of_zero", "bound_network_msd", "times_bound"}


def pool(summaries: Sequence[Summary], experiment: Experiment, detail: Detail) -> Summary:
    """They must have their tables. That of the nodes stays the first graph's."""
    if failed := [each for each in summaries if each.row["status"] == "failed"]:
        return failed[0]
    rows = _stacked([each.row for each in summaries], skip=("status", "to_target_"))
    curves = _stacked([each.tables["curves"] for each in summaries], skip=("slot", "smrd_ahead"))
    row, curve = _means(rows), _means(curves)
    is_stable = all(each.row["status"] == "ok" for each in summaries)
    row["status"] = "ok" if is_stable else "diverged"
    row["blown_runs"] = int(rows["blown_runs"].sum())
    row["numbers_stored"] = rows["numbers_stored"].max()
    curve = {"slot": summaries[0].tables["curves"]["slot"], **curve}
    curve["smrd_ahead"] = ahead(curve["smrd"])
    first = summaries[0].tables
    runs = {
        k: np.concatenate([each.tables["runs"][k] for each in summaries]) for k in first["runs"]
    }
    runs["run"] = np.arange(len(runs["run"]))
    tables = {"curves": curve, "nodes": first["nodes"], "runs": runs}

    if is_stable:
        measure = experiment.objective.metric.measure.name
        row |= costs_to_target(curve, ahead(curve[measure]), experiment.target)
    if detail == "intervals" and is_stable and (curves["smrd"] != curves["smrd"][:, :1]).any():
        tables["bootstrap"] = {"replicate": np.arange(REPLICATES)}
        for name in (name for name in FIGURES if name in rows):
            row[f"{name}_low"], row[f"{name}_high"] = error_interval(rows[name])
            tables["bootstrap"][name] = replicates_of_error(rows[name])
        for name in (name for name in MEASURES if name in curves):
            drawn = replicates_of_error(curves[name])
            curve[f"{name}_low"], curve[f"{name}_high"] = interval(drawn)
            if name == measure:
                tables["bootstrap"] |= _to_target(drawn, curve["slot"], curves, experiment.target)
    fades = any(each.truth_fades for each in summaries)
    return Summary(row, tables, fades, any(each.has_attackers for each in summaries))


def _stacked(parts: list[Columns], skip: tuple[str, ...]) -> dict[str, Array]:
    keys = [key for key in parts[0] if not key.startswith(skip)]
    return {key: np.stack([part[key] for part in parts], axis=-1) for key in keys}


def _means(stacked: dict[str, Array]) -> Columns:
    with np.errstate(all="ignore"):
        return {k: mean_error(v) if k in _ERRORS else v.mean(axis=-1) for k, v in stacked.items()}


def _to_target(drawn: Array, slots: Array, curves: dict[str, Array], target: float) -> Columns:
    at, never = settling_places(drawn, target)
    found = {"to_target_slots": np.where(never, np.inf, slots[at])}
    for key in (key for key in COSTS_TO_TARGET if key in curves):
        spent = curves[key][at]
        mean = spent.mean(axis=1)
        shift = np.einsum("bg,gb->b", spent - mean[:, None], multipliers(spent.shape[1]))
        found[f"to_target_{key}"] = np.where(never, np.inf, np.maximum(mean + shift, 0))
    return found
