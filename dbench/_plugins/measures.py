"""The measures that come with dbench. Every run records the standard ones."""

from functools import reduce

import numpy as np

from dbench._api.measure import Measure, MeasureInfo, Stretch
from dbench._api.network import Network
from dbench._api.parameters import Param
from dbench._api.stream import DataInfo
from dbench._arrays import Array
from dbench._errors import InputError


class SquaredError(Measure):
    """Several measures pool it, each in its own way."""

    in_decibels = True

    def at_nodes(self, stretch: Stretch) -> Array:
        error: Array = stretch._kernels.squared_distance(stretch.after, stretch._compact_truth)
        return error


class Smrd(SquaredError):
    """The squared mean root deviation: the root of the squared error summed over nodes, averaged
    over runs, then squared."""

    name, title, pooling, in_decibels = "smrd", "SMRD", "root", False


class Msd(SquaredError):
    """The squared error of the estimates, summed over nodes and averaged over runs."""

    name, title, pooling = "msd", "summed MSD", "sum"


class NetworkMsd(SquaredError):
    """The mean square deviation: the squared error of the estimates, averaged over nodes and
    runs."""

    name, title = "network_msd", "network MSD"


class Emse(Measure):
    """The excess mean square error: the square of the noiseless prediction error before each step,
    summed over a slot's observations and averaged over nodes and runs."""

    name, title, in_decibels = "emse", "EMSE", True

    def at_nodes(self, stretch: Stretch) -> Array:
        rows = stretch.h.swapaxes(0, 1) if stretch.h.ndim == 5 else [stretch.h]
        project, truth = stretch._kernels.squared_projection, stretch._compact_truth
        error: Array = reduce(np.add, (project(h, stretch.before, truth) for h in rows))
        return error


class Disagreement(Measure):
    """The squared distance of an estimate from the network's mean estimate, averaged over nodes
    and runs."""

    name, in_decibels = "disagreement", True

    def at_nodes(self, stretch: Stretch) -> Array:
        estimates, honest, kernels = stretch.after, stretch.honest, stretch._kernels
        slots, dim, nodes, runs = estimates.shape
        counted = estimates if honest is None else np.where(honest, estimates, 0.0)
        mean = kernels.node_sum(counted.reshape(-1, nodes, runs))
        mean /= nodes if honest is None else honest.sum(axis=0)
        distance: Array = kernels.squared_distance(estimates, mean.reshape(slots, dim, 1, runs))
        return distance


class HeldOutMse(Measure):
    """The mean squared prediction error on the held-out rows, in the scaled units."""

    name, title, logarithmic = "test_mse", "test MSE", True

    def prepare(self, network: Network, data: DataInfo) -> None:
        if data.held_out is None:
            raise InputError(
                "test_mse needs rows that are held out, and these data have none. Use a table or "
                "a series, with an option such as holdout=0.2."
            )

    def at_nodes(self, stretch: Stretch) -> Array:
        assert stretch._held_out is not None
        return stretch._held_out(stretch.after)


class EntriesMsd(Measure):
    """The network MSD of some entries alone, such as a target's position."""

    name, title, in_decibels = "entries_msd", "entries' MSD", True
    entries: list[int] = Param([1], ge=1, help="which entries count, from 1")

    def prepare(self, network: Network, data: DataInfo) -> None:
        if not 0 < len(set(self.entries)) == len(self.entries) or max(self.entries) > data.dim:
            raise InputError(f"entries_msd needs entries from 1 to p = {data.dim}, each once.")

    def at_nodes(self, stretch: Stretch) -> Array:
        errors = (stretch.after[:, n - 1] - stretch.truth[:, n - 1] for n in self.entries)
        error: Array = reduce(np.add, map(np.square, errors))
        return error


_STANDARD = [Smrd(), Msd(), NetworkMsd(), Emse(), Disagreement(), HeldOutMse()]

STANDARD: dict[MeasureInfo, Measure] = {
    MeasureInfo.of(each, each.name, has_steady_state=each.name in ("network_msd", "emse")): each
    for each in _STANDARD
}


def dbench_measures() -> list[type[Measure]]:
    return [*map(type, _STANDARD), EntriesMsd]
