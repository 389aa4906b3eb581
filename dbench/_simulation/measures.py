"""Which measures a scenario records, and getting their values at the nodes."""

import copy
from collections.abc import Callable

import numpy as np

from dbench._api.measure import Measure, MeasureInfo, Stretch
from dbench._api.stream import HeldOut
from dbench._arrays import Array
from dbench._errors import PluginError
from dbench._plugins.errors import plugin_at_fault
from dbench._plugins.measures import STANDARD, HeldOutMse, SquaredError
from dbench._simulation.scenario import Scenario

AtNodes = Callable[[Stretch], Array]
"""Gives a new array, (slots, nodes, runs)."""


def measures_of(scenario: Scenario) -> dict[MeasureInfo, int]:
    """Each with the place of its values at the nodes. Those that pool the squared error share 0."""
    places = {info: 0 for info, measure in STANDARD.items() if isinstance(measure, SquaredError)}
    others = [info for info in _standard(scenario) if info not in places]
    others += [info for info, _ in scenario.measures]
    return places | {info: place for place, info in enumerate(others, 1)}


def values_at_nodes(scenario: Scenario) -> list[AtNodes]:
    """What gives the values for each of those places, for one strategy and batch."""
    functions: dict[MeasureInfo, AtNodes] = {k: v.at_nodes for k, v in STANDARD.items()}
    functions |= {info: checked(info, copy.deepcopy(each)) for info, each in scenario.measures}
    return list({place: functions[info] for info, place in measures_of(scenario).items()}.values())


def _standard(scenario: Scenario) -> list[MeasureInfo]:
    has_rows = scenario.data.held_out is not None
    return [info for info, each in STANDARD.items() if has_rows or not isinstance(each, HeldOutMse)]


def checked(info: MeasureInfo, measure: Measure) -> AtNodes:
    def at_nodes(stretch: Stretch) -> Array:
        slots, _, nodes, runs = stretch.after.shape
        with plugin_at_fault(who := f"The measure {info.name}"):
            values = np.asarray(measure.at_nodes(stretch))
        if values.shape != (slots, nodes, runs) or values.dtype.kind not in "biuf":
            raise PluginError(
                f"{who} must give real numbers of shape (slots, nodes, runs) = "
                f"{(slots, nodes, runs)}, not {values.dtype} of shape {values.shape}."
            )
        if info.logarithmic and (values < 0).any():
            raise PluginError(f"{who} gives negative values, so it cannot be logarithmic or in dB.")
        return np.array(values, dtype=float, order="C")

    return at_nodes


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


def first_steady_index(slots: int) -> int:
    """Where the last tenth of the slots starts, counting from 0."""
    return slots - max(1, slots // 10)
