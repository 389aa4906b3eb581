"""One strategy's recording, reduced to what is stored and shown."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from dbench._analysis.resampling import resample, span_of
from dbench._analysis.theory import cramer_rao_bound
from dbench._arrays import Array
from dbench._errors import InputError
from dbench._experiment.experiment import Experiment
from dbench._experiment.objective import figures_of
from dbench._simulation.engine import Failure, Outcome
from dbench._simulation.measures import measures_for, quantities_of
from dbench._simulation.recording import COSTS, Recording, recorded_slots
from dbench._simulation.scenario import Scenario

BLOWN_ABOVE_ZERO_ESTIMATE = 100

Columns = dict[str, Any]
Detail = Literal["row", "tables", "intervals"]
"""How much of a summary is wanted. Each includes those before it."""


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
