"""One strategy's recordings, on one graph or several, reduced to what is stored and shown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dbench._analysis.bootstrap import (
    REPLICATES,
    Columns,
    bootstrap,
    error_interval,
    interval,
    mean_error,
    mean_interval,
    replicates_of_error,
    replicates_of_mean,
    span_of,
)
from dbench._analysis.drift import drift, levels_of
from dbench._analysis.theory import cramer_rao_bound
from dbench._api.costs import METERED_COSTS, RANKED_COSTS, with_energy
from dbench._api.network import Network
from dbench._api.stream import Columns as TableColumns
from dbench._arrays import Array
from dbench._experiment.objective import FIGURES, figures_of
from dbench._experiment.settings import Experiment
from dbench._simulation.engine import Failure, Outcome
from dbench._simulation.measures import measures_of
from dbench._simulation.recording import Recording, recorded_slots
from dbench._simulation.scenario import Scenario, feed
from dbench._simulation.traces import Trace

BLOWN_ABOVE_ZERO_ESTIMATE = 100
_NO_SIGNAL = 0.1  # of the noise's power
_NUMBERS_SAMPLED = 200_000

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
    levels: dict[str, Array] = field(default_factory=dict)
    """What `drift` needs of each run, for each measure that has a steady state."""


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
        self.place_of = measures_of(scenario)
        self.at_every_slot = {
            measure: measure.of_mean(total / record.runs)
            for measure, total in zip(self.place_of, record.total_measures, strict=True)
        }
        self.costs = self._with_energy(record.costs)
        self.root_error = np.sqrt(record.node_sums[0, -1])
        self.levels = {
            measure.name: levels_of(record.node_sums[place], self.slots)
            for measure, place in self.place_of.items()
            if measure.has_steady_state and measure.logarithmic
        }

    def summary(self, detail: Detail) -> Summary:
        record, curves, nodes = self.record, self._curves(), self._nodes()
        row, tables = self._row(curves, nodes), {}
        if detail != "row":
            tables = {"curves": curves, "nodes": nodes, "runs": self._runs()}
            tables["estimates"] = _estimates(record, self.scenario)
            if record.traces:
                tables["traces"] = _traces(record, self.scenario)
        errors = record.node_sums[0]
        if detail == "intervals" and row["status"] == "ok" and (errors != errors[:, :1]).any():
            rows = list(record.node_sums)
            sums = {measure: rows[place] for measure, place in self.place_of.items()}
            bands, ends, tables["bootstrap"] = bootstrap(
                sums, record.nodes_counted, self.costs, row, self.scenario, self.experiment
            )
            curves.update(bands)
            row.update(ends)
        zero = record.total_root_of_zero
        has_attackers = (record.nodes_counted < self.scenario.network.nodes).any()
        fades = bool(zero[-1] < 0.1 * zero.max())
        return Summary(row, tables, fades, bool(has_attackers), self.levels)

    def _with_energy(self, counts: Array) -> dict[str, Array]:
        prices = self.experiment.energy_per_multiplication, self.experiment.energy_per_bit
        return with_energy(dict(zip(METERED_COSTS, counts, strict=True)), *prices)

    def _row(self, curves: Columns, nodes: Columns) -> Columns:
        record, experiment = self.record, self.experiment
        smrd_of_zero = (record.total_root_of_zero.max() / record.runs) ** 2
        bar = BLOWN_ABOVE_ZERO_ESTIMATE * smrd_of_zero
        if (self.root_error**2 > bar).any():
            bar = max(bar, BLOWN_ABOVE_ZERO_ESTIMATE * _error_of_noise_alone(self.scenario))
        row = {
            "status": "ok" if curves["smrd"][-1] <= bar else "diverged",
            "blown_runs": int(np.count_nonzero(~(self.root_error**2 <= bar))),
            "smrd_of_zero": smrd_of_zero,
            **{
                figure.name: every_slot[span_of(figure, len(every_slot))].mean()
                for measure, every_slot in self.at_every_slot.items()
                for figure in figures_of(measure).values()
            },
            **{key: curves[key][-1] for key in (*self.costs, "censoring_ratio")},
            **{f"busiest_{key}": nodes[key].max() for key in self.costs},
            "scalars_delivered": record.scalars_delivered.mean(),
            "numbers_stored": nodes["numbers_stored"].max(),
            "told_variances": bool(record.peak_told_variances),
            "bound_network_msd": curves["bound_network_msd"][-1],
        }
        row["times_bound"] = row["network_msd"] / row["bound_network_msd"]
        if row["status"] == "ok":
            # Before thinning, so that a spike between two kept slots is not missed.
            measure = experiment.objective.metric.measure
            worst = ahead(measure.sign * self.at_every_slot[measure])[self.slots - 1]
            reached = costs_to_target(curves, worst, measure.sign * experiment.target)
            row |= mean_to_target([reached]) | _drifts(self.levels, curves, experiment)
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
            **{
                measure.name: measure.of_mean(
                    measure.of_each_run(record.node_sums[place, -1], record.nodes_counted)
                ).copy()
                for measure, place in self.place_of.items()
                if measure in self.experiment.added
            },
        }


def _estimates(record: Recording, scenario: Scenario) -> Columns:
    """A row for each node and entry."""
    estimate, truth = record.total_estimate.T / record.runs, record.total_truth.T / record.runs
    nodes, dim = estimate.shape
    columns = {
        "node": np.repeat(np.array(scenario.network.labels, object), dim),
        "entry": np.tile(np.arange(1, dim + 1), nodes),
        "estimate": estimate.ravel(),
        "truth": truth.ravel(),
    }
    if table := scenario.data.columns:
        names = [*table.names[:-1], *["intercept"] * table.intercept]
        columns["feature"] = np.tile(np.array(names, object), nodes)
        for prefix, values in (("", estimate), ("true_", truth)):
            coefficients, intercept = _in_own_units(values, table)
            columns[f"{prefix}coefficient"] = coefficients.ravel()
            columns[f"{prefix}intercept"] = np.repeat(intercept, dim)
    return columns


def _in_own_units(values: Array, table: TableColumns) -> tuple[Array, Array]:
    """From (nodes, p). Centring implies an intercept, even where none is estimated."""
    centre, scale = np.asarray(table.centre), np.asarray(table.scale)
    slopes = values[:, : len(scale) - 1] * scale[-1] / scale[:-1]
    estimated = scale[-1] * values[:, -1] if table.intercept else 0.0
    intercept = centre[-1] + estimated - slopes @ centre[:-1]
    return np.column_stack([slopes, *[intercept] * table.intercept]), intercept


def _traces(record: Recording, scenario: Scenario) -> Columns:
    """A row for each trace, slot in which it was traced, node or link, and entry."""
    slots = recorded_slots(scenario.slots)
    parts = [_of_trace(*named, slots, scenario.network) for named in record.traces.items()]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _of_trace(name: str, trace: Trace, slots: Array, network: Network) -> Columns:
    values, labels = trace.mean()[trace.runs > 0], np.array(network.labels, object)
    by_place = np.atleast_3d(values.swapaxes(1, -1))
    slot, place, entry = np.indices(by_place.shape).reshape(3, -1)
    return {
        "trace": np.full(len(slot), name, object),
        "slot": slots[trace.runs > 0][slot],
        "node": labels[network.receiver[place] if trace.on_links else place],
        "value": by_place.ravel(),
        "entry": entry + 1.0 if values.ndim == 3 else np.full(len(slot), np.nan),
        "neighbour": labels[network.sender[place]] if trace.on_links else np.full(len(slot), None),
    }


def _error_of_noise_alone(scenario: Scenario) -> float:
    """Where the data have next to no signal, the network's error from one datum's noise, or 0.

    It is σ²·tr(R⁻¹) a node. The truth is then too small to tell what a large error is.
    """
    nodes, dim = scenario.network.nodes, scenario.data.dim
    block = next(feed(scenario, range(1), 1 + min(200, _NUMBERS_SAMPLED // (nodes * dim))))
    h = block.h.reshape(len(block.h), -1, dim, nodes)
    signal = (h * block.truth[:, None, ..., 0]).sum(axis=2)
    is_seen = h.any(axis=2)
    rows, noise = h.swapaxes(2, 3)[is_seen], (block.x.reshape(signal.shape) - signal)[is_seen]
    # The median, since rare impulses do not drown a signal.
    power = np.median(noise**2) if len(noise) and np.isfinite(rows).all() else 0.0
    if not np.sum(signal**2) < _NO_SIGNAL * power * len(noise):
        return 0.0
    return float(nodes * power * np.trace(np.linalg.pinv(rows.T @ rows / len(rows))))


def _drifts(levels: dict[str, Array], curves: Columns, experiment: Experiment) -> Columns:
    return {
        f"{name}_drift": drift(own, curves[name], curves["slot"], experiment.graphs)
        for name, own in levels.items()
    }


def ahead(curve: Array) -> Array:
    """The highest value in each slot or a later one."""
    return np.maximum.accumulate(curve[::-1])[::-1]


def costs_to_target(curves: Columns, highest_ahead: Array, target: float) -> Columns:
    """On one graph. It is empty if the curve does not end at the target."""
    spent = {
        "slots": curves["slot"],
        **{k: curves[k] for k in RANKED_COSTS.values() if k in curves},
    }
    reached = np.flatnonzero(highest_ahead <= target)
    return {f"to_target_{key}": own[reached[0]] for key, own in spent.items() if len(reached)}


def mean_to_target(by_graph: Sequence[Columns]) -> Columns:
    """The mean of the graphs' costs to the target. There is none if any graph misses it."""
    missed = sum("to_target_slots" not in each for each in by_graph)
    keys = [] if missed else [key for key in by_graph[0] if key.startswith("to_target_")]
    return {"graphs_missed": missed, **{k: np.mean([each[k] for each in by_graph]) for k in keys}}


def pool(summaries: Sequence[Summary], experiment: Experiment, detail: Detail) -> Summary:
    """One summary of several graphs', which must have their tables.

    The tables that name nodes stay the first graph's.
    """
    if failed := [each for each in summaries if each.row["status"] == "failed"]:
        return failed[0]
    rows = _stacked([each.row for each in summaries])
    curves = _stacked([each.tables["curves"] for each in summaries])
    runs = _stacked([each.tables["runs"] for each in summaries])
    is_stable = (rows.pop("status") == "ok").all()
    figures = FIGURES | figures_of(*experiment.added)
    errors = {name for name, figure in figures.items() if figure.measure.logarithmic}
    errors |= {"smrd_of_zero", "bound_network_msd", "times_bound"}
    row = _means(rows, errors) | {
        "status": "ok" if is_stable else "diverged",
        "blown_runs": int(rows["blown_runs"].sum()),
        "numbers_stored": rows["numbers_stored"].max(),
    }
    curve = _means(curves, errors) | {"slot": curves["slot"][:, 0]}
    curve["smrd_ahead"] = ahead(curve["smrd"])
    curves["graph"] = np.broadcast_to(np.arange(len(summaries)), curves["slot"].shape)
    runs["run"] = np.arange(runs["run"].size)
    tables = summaries[0].tables | {
        "curves": curve,
        "runs": {key: values.T.ravel() for key, values in runs.items()},
        "graph_curves": {key: values.T.ravel() for key, values in curves.items()},
    }
    if is_stable:
        row |= mean_to_target([each.row for each in summaries])
        # All runs together can show a drift that is too slow to be seen on any one graph.
        levels = {k: np.hstack([s.levels[k] for s in summaries]) for k in summaries[0].levels}
        for key, of_all in _drifts(levels, curve, experiment).items():
            row[key] = max([of_all, *rows[key]], key=abs)
    if detail == "intervals" and is_stable and (curves["smrd"] != curves["smrd"][:, :1]).any():
        tables["bootstrap"] = replicates = {"replicate": np.arange(REPLICATES)}
        for name in (name for name in figures if name in rows):
            ends = error_interval if name in errors else mean_interval
            drawn = replicates_of_error if name in errors else replicates_of_mean
            row[f"{name}_low"], row[f"{name}_high"] = ends(rows[name])
            replicates[name] = drawn(rows[name])
            if name in curves:
                curve[f"{name}_low"], curve[f"{name}_high"] = interval(drawn(curves[name]))
        for name in (name for name in rows if name.startswith("to_target_")):
            replicates[name] = replicates_of_mean(rows[name] * 1.0).clip(min=0)
    fades = any(each.truth_fades for each in summaries)
    return Summary(row, tables, fades, any(each.has_attackers for each in summaries))


def _stacked(parts: list[Columns]) -> dict[str, Array]:
    """What all the graphs have, with the graphs as the last axis."""
    keys = [key for key in parts[0] if all(key in part for part in parts)]
    return {key: np.stack([part[key] for part in parts], axis=-1) for key in keys}


def _means(stacked: dict[str, Array], errors: set[str]) -> Columns:
    with np.errstate(all="ignore"):
        return {k: mean_error(v) if k in errors else v.mean(axis=-1) for k, v in stacked.items()}
