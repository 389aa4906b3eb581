"""What a strategy found and what it traced, as the columns of two tables."""

import numpy as np

from dbench._analysis.bootstrap import Columns
from dbench._api.network import Network
from dbench._api.stream import Columns as TableColumns
from dbench._arrays import Array
from dbench._simulation.recording import Recording, recorded_slots
from dbench._simulation.scenario import Scenario
from dbench._simulation.traces import Trace


def estimate_columns(record: Recording, scenario: Scenario) -> Columns:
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


def trace_columns(record: Recording, scenario: Scenario) -> Columns:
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
