"""What is written down while a strategy runs."""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np

from dbench._arrays import Array, read_only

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


COSTS = ("multiplications", "scalars_sent", "scalars_broadcast", "bits_sent")


@dataclass(frozen=True)
class Recording:
    """One strategy's record over some runs. Costs are cumulative and summed over the network.

    Measures and quantities are in the order of `measures_for` and `quantities_of`.
    """

    # One column a run, at the recorded slots:
    node_sums: Array  # (quantities, slots, runs), over the nodes whose error counts
    costs: Array  # (COSTS, slots, runs), or with one run that stands for all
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
    total_node_costs: Array  # (COSTS, nodes)
    peak_numbers_stored: Array

    @property
    def runs(self) -> int:
        return len(self.censored)

    @staticmethod
    def join(batches: list["Recording"]) -> "Recording":
        joined: dict[str, Any] = {}
        for field in fields(Recording):
            parts = [getattr(batch, field.name) for batch in batches]
            if field.name == "costs":
                joined[field.name] = _joined_costs(parts, [batch.runs for batch in batches])
            elif field.name.startswith("total_"):
                with np.errstate(all="ignore"):
                    joined[field.name] = sum(parts)
            elif field.name.startswith("peak_"):
                joined[field.name] = np.max(parts, axis=0)
            else:
                joined[field.name] = np.concatenate(parts, axis=-1)
        return Recording(**joined)


def _joined_costs(parts: list[Array], runs: list[int]) -> Array:
    if all(part.shape[-1] == 1 and np.array_equal(part, parts[0]) for part in parts):
        return parts[0]
    pairs = zip(parts, runs, strict=True)
    return np.concatenate([np.broadcast_to(part, (*part.shape[:-1], n)) for part, n in pairs], -1)
