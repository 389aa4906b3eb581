"""What is written down while a strategy runs."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache, reduce
from typing import Any

import numpy as np

from dbench._arrays import Array, read_only
from dbench._simulation.traces import Trace

_KEEP_EVERY_SLOT_UP_TO = 4000
# Kept slots are then at most 0.4% apart, so a cost read from them is off by less than 1%.
_SLOTS_PER_STEP = 250


@cache
def recorded_slots(slots: int) -> Array:
    """The slots at which curves are kept. The last is always among them."""
    if slots <= _KEEP_EVERY_SLOT_UP_TO:
        return read_only(np.arange(1, slots + 1))
    kept = [1]
    while kept[-1] < slots:
        kept.append(min(slots, kept[-1] + max(1, kept[-1] // _SLOTS_PER_STEP)))
    return read_only(np.array(kept))


@dataclass(frozen=True)
class Recording:
    """One strategy's record over some runs. Costs are cumulative and summed over the network.

    Measures are in the order of `measures_of`, and quantities are their values at the nodes.
    """

    # One column a run, at the recorded slots:
    node_sums: Array  # (quantities, slots, runs), over the nodes whose error counts
    costs: Array  # (METERED_COSTS, slots, runs), or with one run that stands for all
    # One entry a run, at the last slot:
    nodes_counted: Array
    censored: Array
    scalars_delivered: Array
    # Summed over the runs. At every slot:
    total_measures: Array  # (measures, slots)
    total_root_of_zero: Array  # what the all-zero estimate scores
    # At the recorded slots:
    total_censored: Array
    total_first_entry: Array  # of the first node's estimate
    total_true_first_entry: Array
    # At each node:
    total_runs_counted: Array
    total_node_error: Array  # at the last slot
    total_node_steady: Array  # (quantities, nodes), the mean over the last tenth of the slots
    total_node_costs: Array  # (METERED_COSTS, nodes)
    total_estimate: Array  # (p, nodes), at the last slot, attackers' too
    total_truth: Array  # (p, nodes), at the last slot
    peak_numbers_stored: Array
    peak_told_variances: Array  # whether it read the true noise variances
    traces: dict[str, Trace]

    @property
    def runs(self) -> int:
        return len(self.censored)

    def arrays(self) -> dict[str, Array]:
        """All of it as named arrays, which can be stored without pickle."""
        arrays = {name: value for name, value in vars(self).items() if name != "traces"}
        arrays["traces"] = np.array(json.dumps(list(self.traces)))
        for place, trace in enumerate(self.traces.values()):
            arrays |= {f"trace_{place}_{k}": np.asarray(v) for k, v in trace._asdict().items()}
        return arrays

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> "Recording":
        """The reverse of `arrays`. Other names are passed over, and a missing one is a KeyError."""
        traces = {}
        for place, name in enumerate(json.loads(str(arrays["traces"]))):
            total, runs, on_links = (arrays[f"trace_{place}_{key}"] for key in Trace._fields)
            traces[name] = Trace(total, runs, bool(on_links))
        names = [field.name for field in fields(Recording) if field.name != "traces"]
        return Recording(**{name: arrays[name] for name in names}, traces=traces)

    @staticmethod
    @np.errstate(all="ignore")  # a diverged strategy overflows
    def join(batches: list["Recording"]) -> "Recording":
        joined: dict[str, Any] = {}
        for field in fields(Recording):
            parts = [getattr(batch, field.name) for batch in batches]
            if field.name == "costs":
                joined[field.name] = _joined_costs(parts, [batch.runs for batch in batches])
            elif field.name == "traces":
                joined[field.name] = _joined_traces(parts)
            elif field.name.startswith("total_"):
                joined[field.name] = sum(parts)
            elif field.name.startswith("peak_"):
                joined[field.name] = np.max(parts, axis=0)
            else:
                joined[field.name] = np.concatenate(parts, axis=-1)
        return Recording(**joined)


def _joined_traces(parts: list[dict[str, Trace]]) -> dict[str, Trace]:
    names = dict.fromkeys(name for part in parts for name in part)
    return {n: reduce(Trace.joined, (part[n] for part in parts if n in part)) for n in names}


def _joined_costs(parts: list[Array], runs: list[int]) -> Array:
    if all(part.shape[-1] == 1 and np.array_equal(part, parts[0]) for part in parts):
        return parts[0]
    pairs = zip(parts, runs, strict=True)
    return np.concatenate([np.broadcast_to(part, (*part.shape[:-1], n)) for part, n in pairs], -1)
