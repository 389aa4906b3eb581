"""One strategy's recordings, on one graph or several, reduced to what is stored and shown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from dbench._analysis.bootstrap import (
    COSTS_TO_TARGET,
    REPLICATES,
    error_interval,
    interval,
    mean_error,
    multipliers,
    replicates_of_error,
    resample,
    settling_places,
    span_of,
)
from dbench._analysis.theory import cramer_rao_bound
from dbench._arrays import Array
from dbench._errors import InputError
from dbench._experiment.objective import FIGURES, figures_of
from dbench._experiment.settings import Experiment
from dbench._simulation.engine import Failure, Outcome
from dbench._simulation.measures import MEASURES, measures_for, quantities_of
from dbench._simulation.recording import COSTS, Recording, recorded_slots
from dbench._simulation.scenario import Scenario

BLOWN_ABOVE_ZERO_ESTIMATE = 100

Columns = dict[str, Any]
Detail = Literal["row", "tables", "intervals"]
"""How much of a summary is wanted. Each includes those before it."""

_ERRORS = {*FIGURES, "smrd_of_zero", "bound_network_msd", "times_bound"}


@dataclass(frozen=True)
class Summary:
    """A row of the leaderboard, and this strategy's part of each of the other tables."""

    row: Columns
    tables: dict[str, Columns] = field(default_factory=dict)
    truth_fades: bool = False
    """Whether the truth ends near zero, where an estimate that never learns does well."""
    has_attackers: bool = False


def check_measurable(experiment: Experiment, scenario: Scenario) -> None:
    if experiment.objective.metric.measure.needs_holdout and scenario.data.held_out is None:
        raise InputError(
            f"{experiment.metric} needs rows that are held out, and these data have none. Use a "
            "table or a series, with an option such as holdout=0.2."
        )


def summarise(
    outcome: Outcome, scenario: Scenario, experiment: Experiment, detail: Detail
) -> Summary:
    if isinstance(outcome, Failure):
        return Summary({"status": "failed", "error": outcome.message})
    with np.errstate(all="ignore"):  # a diverged strategy overflows
        return _Reduction(outcome, scenario, experiment).summary(detail)


class _Reduction:
    def __init__(self, record: Recording, scenario: Scenario, experiment: Experiment) -> None:
        self.record, self.scenario, self.experiment = record, scenario, experiment
        self.slots = recorded_slots(scenario.slots)
        measures = measures_for(scenario.data.held_out is not None)
        self.place_of = {each: quantities_of(measures).index(each.at_nodes) for each in measures}
        self.at_every_slot = {
            measure: measure.of_mean(total / record.runs)
            for measure, total in zip(measures, record.total_measures, strict=True)
        }
        self.costs = self._with_energy(record.costs)
        self.root_error = np.sqrt(record.node_sums[0, -1])

    def summary(self, detail: Detail) -> Summary:
        record, curves, nodes = self.record, self._curves(), self._nodes()
        row, tables = self._row(curves, nodes), {}
        if detail != "row":
            tables = {"curves": curves, "nodes": nodes, "runs": self._runs()}
        errors = record.node_sums[0]
        if detail == "intervals" and row["status"] == "ok" and (errors != errors[:, :1]).any():
            sums = {measure: record.node_sums[place] for measure, place in self.place_of.items()}
            bands, ends, tables["bootstrap"] = resample(
                sums, record.nodes_counted, self.costs, row, self.scenario, self.experiment
            )
            curves.update(bands)
            row.update(ends)
        zero = record.total_root_of_zero
        has_attackers = (record.nodes_counted < self.scenario.network.nodes).any()
        return Summary(row, tables, bool(zero[-1] < 0.1 * zero.max()), bool(has_attackers))

    def _with_energy(self, counts: Array) -> dict[str, Array]:
        costs, experiment = dict(zip(COSTS, counts, strict=True)), self.experiment
        per_product, per_bit = experiment.energy_per_multiplication, experiment.energy_per_bit
        if per_product is not None or per_bit is not None:
            costs["energy"] = (per_product or 0.0) * costs["multiplications"]
            costs["energy"] += (per_bit or 0.0) * costs["bits_sent"]
        return costs

    def _row(self, curves: Columns, nodes: Columns) -> Columns:
        record, experiment = self.record, self.experiment
        smrd_of_zero = (record.total_root_of_zero.max() / record.runs) ** 2
        bar = BLOWN_ABOVE_ZERO_ESTIMATE * smrd_of_zero
        row = {
            "status": "ok" if curves["smrd"][-1] <= bar else "diverged",
            "blown_runs": int(np.count_nonzero(~(self.root_error**2 <= bar))),
            "smrd_of_zero": smrd_of_zero,
            **{
                figure.name: every_slot[span_of(figure, len(every_slot))].mean()
                for measure, every_slot in self.at_every_slot.items()
                for figure in figures_of(measure)
            },
            **{key: curves[key][-1] for key in (*self.costs, "censoring_ratio")},
            **{f"busiest_{key}": nodes[key].max() for key in self.costs},
            "scalars_delivered": record.scalars_delivered.mean(),
            "numbers_stored": nodes["numbers_stored"].max(),
            "bound_network_msd": curves["bound_network_msd"][-1],
        }
        row["times_bound"] = row["network_msd"] / row["bound_network_msd"]
        if row["status"] == "ok":
            # Before thinning, so that a spike between two kept slots is not missed.
            highest = ahead(self.at_every_slot[experiment.objective.metric.measure])
            row |= costs_to_target(curves, highest[self.slots - 1], experiment.target)
        return row

    def _curves(self) -> Columns:
        record, slots = self.record, self.slots
        every_slot = {measure.name: values for measure, values in self.at_every_slot.items()}
        node_slots = record.runs * self.scenario.network.nodes * slots
        return {
            "slot": slots,
            **{name: values[slots - 1] for name, values in every_slot.items()},
            "smrd_ahead": ahead(every_slot["smrd"])[slots - 1],
            "bound_network_msd": cramer_rao_bound(self.scenario) / slots,
            "censoring_ratio": record.total_censored / node_slots,
            **{key: by_run.mean(axis=1) for key, by_run in self.costs.items()},
            "first_entry": record.total_first_entry / record.runs,
            "true_first_entry": record.total_true_first_entry / record.runs,
        }

    def _nodes(self) -> Columns:
        record = self.record
        counted = np.where(record.total_runs_counted > 0, record.total_runs_counted, math.nan)
        return {
            "node": np.array(self.scenario.network.labels, dtype=object),
            "squared_error": record.total_node_error / counted,
            **{
                f"steady_{measure.name}": record.total_node_steady[place] / counted
                for measure, place in self.place_of.items()
                if measure.has_steady_state
            },
            **self._with_energy(record.total_node_costs / record.runs),
            "numbers_stored": record.peak_numbers_stored,
        }

    def _runs(self) -> Columns:
        record, scenario = self.record, self.scenario
        # Copies, since a view would keep every run's whole curve in memory.
        final = {key: np.resize(spent[-1], record.runs) for key, spent in self.costs.items()}
        return {
            "run": np.arange(record.runs),
            "root_error": self.root_error,
            "censoring_ratio": record.censored / (scenario.network.nodes * scenario.slots),
            "multiplications": final["multiplications"],
            "scalars_sent": final["scalars_sent"],
            "scalars_delivered": record.scalars_delivered.copy(),
        }


def costs_to_target(curves: Columns, highest_ahead: Array, target: float) -> Columns:
    if not len(reached := np.flatnonzero(highest_ahead <= target)):
        return {}
    spent = {key: curves[key][reached[0]] for key in (*COSTS, "energy") if key in curves}
    return {f"to_target_{k}": v for k, v in {"slots": curves["slot"][reached[0]], **spent}.items()}


def ahead(curve: Array) -> Array:
    """The highest value in each slot or a later one."""
    return np.maximum.accumulate(curve[::-1])[::-1]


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
