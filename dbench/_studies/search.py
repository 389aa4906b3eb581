"""The search for one strategy's best parameters."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dbench._api.plugin import parameters_of
from dbench._api.random import generator
from dbench._arrays import Array
from dbench._errors import InputError
from dbench._experiment.plan import Plan
from dbench._experiment.spec import Spec

_EDGE = 0.05  # of a range, on the scale on which it is searched


class Search:
    """One strategy's trials: its current values, a spread over its ranges, then a closer look."""

    def __init__(
        self, spec: Spec, plan: Plan, fixed: list[str], ranges: Mapping[str, tuple[float, float]]
    ) -> None:
        self.spec, self.label = spec, spec.params["label"]
        self.objective = plan.experiment.objective
        strategy = plan.strategies[self.label]
        declared = {
            key: replace(parameter, tune=ranges.get(key, parameter.tune))
            for key, parameter in parameters_of(type(strategy)).items()
        }
        self.ranges = {k: p.tune for k, p in declared.items() if p.tune and k not in fixed}
        self.whole = {key for key in self.ranges if float not in declared[key].types}
        for key, ends in self.ranges.items():
            low, high = (declared[key].validate(end, f"{self.label}: {key}") for end in ends)
            if not isinstance(low, int | float) or not low < high:
                raise InputError(f"{self.label}: the range of {key} must run from low to high.")
        self.current = {key: getattr(strategy, key) for key in self.ranges}
        self.seed = plan.scenario.seed
        self.trials: list[tuple[dict[str, Any], dict[str, Any]]] = []  # values, leaderboard row

    @property
    def best(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return min(self.trials, key=lambda trial: self._standing(trial[1]))

    def _standing(self, row: Mapping[str, Any]) -> tuple[float, ...]:
        """A trial in which some runs blew up loses to any in which none did."""
        return row["status"] != "ok", bool(row.get("blown_runs")), *self.objective.score(row)

    @property
    def moved(self) -> list[str]:
        """The parameters whose best value is not the one that they had."""
        return [key for key in self.ranges if self.best[0][key] != self.current[key]]

    def propose(self, count: int) -> list[dict[str, Any]]:
        from scipy.stats import qmc

        rng = generator(self.seed, "tune", len(self.trials))
        points = qmc.Halton(len(self.ranges), rng=rng).random(count)
        if not self.trials:
            return [self.current, *map(self._values_at, points[1:])]
        if self.best[1]["status"] == "ok" and None not in self.best[0].values():
            # As wide as two of the first round's cells, but never the whole range again.
            width = min(0.5, 2 / len(self.trials) ** (1 / len(self.ranges)))
            corner = np.clip(self._position(self.best[0]) - width / 2, 0, 1 - width)
            points = corner + width * points
        return [self._values_at(point) for point in points]

    def warnings(self) -> list[str]:
        values, row = self.best
        if row["status"] != "ok":
            return [f"{self.label}: no trial was stable, so its parameters were left as they were."]
        found = []
        if row["blown_runs"]:
            found.append(f"{self.label}: some runs blew up in every trial.")
        if math.isinf(self.objective.score(row)[0]):
            found.append(f"{self.label}: no trial reached the target; kept the most accurate.")
        placed = {key: value for key, value in values.items() if value is not None}
        for (key, value), position in zip(placed.items(), self._position(placed), strict=True):
            if not _EDGE < position < 1 - _EDGE:
                low, high = self.ranges[key]
                found.append(
                    f"{self.label}: the best {key}={value:g} is at the edge of its range, "
                    f"{low:g} to {high:g}."
                )
        return found

    def _values_at(self, point: Array) -> dict[str, Any]:
        values = {}
        for (key, (low, high)), position in zip(self.ranges.items(), point, strict=True):
            if _is_logarithmic(low, high):
                value = low * (high / low) ** position
            else:
                value = low + (high - low) * position
            rounded = round(value) if key in self.whole else float(f"{value:.4g}")
            values[key] = min(max(rounded, low), high)
        return values

    def _position(self, values: dict[str, Any]) -> Array:
        positions = []
        for key, value in values.items():
            low, high = self.ranges[key]
            if _is_logarithmic(low, high):
                value, low, high = np.log([max(value, low), low, high])
            positions.append((value - low) / (high - low))
        return np.array(positions)


def _is_logarithmic(low: float, high: float) -> bool:
    return low > 0 and high >= 10 * low
