"""Each measure of error, defined once. Recording, ranking, tables and charts loop over these."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from types import ModuleType
from typing import Literal

import numpy as np

from dbench._api.stream import HeldOut
from dbench._arrays import Array, Mask


class HeldOutScore:
    """With [H x] = QR, the squared prediction error ‖Hs − x‖² is ‖R·(s, −1)‖²."""

    def __init__(self, held_out: HeldOut, nodes: int) -> None:
        rows = np.column_stack([held_out.h, held_out.x]).astype(float)
        if held_out.node is None:
            hands, weight = [rows], 1 / len(rows)
        else:
            # Weighted so that the mean over the nodes is the mean over the rows.
            ends = np.cumsum(np.bincount(held_out.node, minlength=nodes))[:-1]
            hands = np.split(rows[np.argsort(held_out.node, kind="stable")], ends)
            weight = nodes / len(rows)
        width = rows.shape[1]
        self._factors = np.zeros((len(hands), min(width, max(map(len, hands))), width))
        for factor, hand in zip(self._factors, hands, strict=True):
            factor[: min(len(hand), width)] = np.sqrt(weight) * np.linalg.qr(hand, mode="r")

    def __call__(self, estimates: Array) -> Array:
        """From (slots, p, nodes, runs) to (slots, nodes, runs)."""
        residuals = self._factors[..., :-1] @ estimates.swapaxes(1, 2) - self._factors[..., -1:]
        return np.ascontiguousarray(np.square(residuals).sum(axis=2))


@dataclass(frozen=True)
class Stretch:
    """Some consecutive slots of one strategy. The arrays are (slots, p, nodes, runs)."""

    h: Array
    """With several observations a slot, they are an axis after the slots."""
    truth: Array
    """It has one node if all nodes share it, and one run if all runs do."""
    before: Array
    """The estimates from before each slot's step."""
    after: Array
    honest: Mask | None
    held_out: HeldOutScore | None
    kernels: ModuleType


AtNodes = Callable[[Stretch], Array]
"""Gives a new array, (slots, nodes, runs)."""


def squared_error(stretch: Stretch) -> Array:
    error: Array = stretch.kernels.squared_distance(stretch.after, stretch.truth)
    return error


def excess_error(stretch: Stretch) -> Array:
    """Summed over a slot's observations."""
    rows = stretch.h.swapaxes(0, 1) if stretch.h.ndim == 5 else [stretch.h]
    each = (stretch.kernels.squared_projection(h, stretch.before, stretch.truth) for h in rows)
    error: Array = reduce(np.add, each)
    return error


def distance_from_mean(stretch: Stretch) -> Array:
    estimates, honest = stretch.after, stretch.honest
    slots, dim, nodes, runs = estimates.shape
    counted = estimates if honest is None else np.where(honest, estimates, 0.0)
    mean = stretch.kernels.node_sum(counted.reshape(-1, nodes, runs))
    mean /= nodes if honest is None else honest.sum(axis=0)
    distance: Array = stretch.kernels.squared_distance(estimates, mean.reshape(slots, dim, 1, runs))
    return distance


def prediction_error(stretch: Stretch) -> Array:
    assert stretch.held_out is not None
    return stretch.held_out(stretch.after)


@dataclass(frozen=True)
class Measure:
    name: str
    """Its column."""
    title: str
    meaning: str
    at_nodes: AtNodes
    pooling: Literal["mean", "sum", "root"] = "mean"
    """Over the nodes. `root` averages the root of their sum over the runs, and squares that."""
    in_decibels: bool = True
    has_steady_state: bool = False
    """Whether its mean over the last tenth of the slots is kept, also for each node."""
    needs_holdout: bool = False

    def of_each_run(self, node_sums: Array, nodes_counted: Array) -> Array:
        """What is averaged over the runs, which are the last axis."""
        if self.pooling == "root":
            return np.sqrt(node_sums)
        return node_sums / nodes_counted if self.pooling == "mean" else node_sums

    def of_mean(self, mean_over_runs: Array, out: Array | None = None) -> Array:
        return np.square(mean_over_runs, out=out) if self.pooling == "root" else mean_over_runs


SMRD = Measure(
    "smrd",
    "SMRD",
    "the squared mean root deviation: the root of the squared error summed over nodes, averaged "
    "over runs, then squared",
    squared_error,
    pooling="root",
    in_decibels=False,
)
_OTHERS = [
    Measure(
        "msd",
        "summed MSD",
        "the squared error of the estimates, summed over nodes and averaged over runs",
        squared_error,
        pooling="sum",
    ),
    Measure(
        "network_msd",
        "network MSD",
        "the mean square deviation: the squared error of the estimates, averaged over nodes and "
        "runs",
        squared_error,
        has_steady_state=True,
    ),
    Measure(
        "emse",
        "EMSE",
        "the excess mean square error: the square of the noiseless prediction error before each "
        "step, summed over a slot's observations and averaged over nodes and runs",
        excess_error,
        has_steady_state=True,
    ),
    Measure(
        "disagreement",
        "disagreement",
        "the squared distance of an estimate from the network's mean estimate, averaged over "
        "nodes and runs",
        distance_from_mean,
    ),
    Measure(
        "test_mse",
        "test MSE",
        "the mean squared prediction error on the held-out rows, in the scaled units",
        prediction_error,
        in_decibels=False,
        needs_holdout=True,
    ),
]
MEASURES = {measure.name: measure for measure in [SMRD, *_OTHERS]}


def measures_for(has_holdout: bool) -> list[Measure]:
    return [measure for measure in MEASURES.values() if has_holdout or not measure.needs_holdout]


def quantities_of(measures: list[Measure]) -> list[AtNodes]:
    """What must be computed at the nodes. Several measures pool the same quantity."""
    return list(dict.fromkeys(measure.at_nodes for measure in measures))


def first_steady_index(slots: int) -> int:
    """Where the last tenth of the slots starts, counting from 0."""
    return slots - max(1, slots // 10)
