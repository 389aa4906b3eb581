"""Where a search looks next. A point has a coordinate from 0 to 1 for each parameter."""

from collections.abc import Callable

import numpy as np

from dbench._arrays import Array

_NEAREST = 100  # points that the model is fitted to
_LENGTH = 0.4  # over which losses are alike, until the trials say otherwise
_NOISE = 0.1  # of a loss on one graph, as a share of the losses' variance
_BEYOND = 0.15  # the ends of a range are often best, so the first points may overshoot onto them


class Sampler:
    """A Halton sequence, and then the lowest confidence bounds of a Gaussian process.

    A step and its decay make a narrow, slanting valley, so the process learns a full metric.
    `benchmarks/tuning.py` compares it with Optuna's TPE.
    """

    def __init__(
        self, dim: int, rng: np.random.Generator, snapped: Callable[[Array], Array]
    ) -> None:
        self._dim, self._rng, self._snapped = dim, rng, snapped
        self._metric: Array = np.eye(dim) / _LENGTH

    def spread(self, count: int) -> Array:
        from scipy.stats import qmc

        points = qmc.Halton(self._dim, rng=self._rng).random(count)
        return np.clip(points * (1 + 2 * _BEYOND) - _BEYOND, 0, 1)

    def promising(
        self, tried: Array, losses: Array, graphs: Array, centre: Array, count: int
    ) -> Array:
        """New points around `centre`. Each of the losses is a mean over so many `graphs`."""
        kept = np.argsort(losses, kind="stable")[:_NEAREST]
        tried, noise = tried[kept], _NOISE / graphs[kept]
        # Squashed, so that a cliff does not hide the valley beside it.
        heights = (losses[kept] - min(0, np.quantile(losses, 0.1))).clip(-5, 8)
        heights = np.arcsinh(heights / (np.quantile(heights.clip(0, 1), 0.3) + 1e-3))
        heights = (heights - heights.max()) / (heights.std() or 1)  # the unknown is taken as bad
        for _ in range(count + 1):
            self._learn_metric(tried, heights, noise)

        steps = self._rng.normal(size=(400, self._dim)) @ np.linalg.inv(self._metric)
        steps *= self._rng.choice([0.1, 0.3, 0.7], (len(steps), 1))
        points = self._snapped(np.clip(centre + steps, 0, 1))
        for _ in range(count):
            cross = _matern(tried, points, self._metric)
            weights = np.linalg.solve(_matern(tried, tried, self._metric) + np.diag(noise), cross)
            mean, variance = heights @ weights, 1 - (cross * weights).sum(axis=0)
            is_tried = cross.max(axis=0) > 1 - 1e-6
            bound = mean - 3 * np.sqrt(variance.clip(0)) + 100 * is_tried
            choice = np.argmin(bound.round(6))  # so that a machine's rounding does not choose
            # Taking the prediction as seen keeps the next choice away from this one.
            tried, heights = np.vstack([tried, points[choice]]), np.append(heights, mean[choice])
            noise = np.append(noise, _NOISE / 100)
        return tried[-count:]

    def _learn_metric(self, tried: Array, heights: Array, noise: Array) -> None:
        """Take the most probable of the present one and some near it."""
        changes = self._rng.normal(0, 0.4 / self._dim**0.5, (16, self._dim, self._dim))
        changes[0] = 0
        metrics = self._metric + self._metric @ changes
        covariances = _matern(tried, tried, metrics) + np.diag(noise)
        misfit = len(tried) * np.log(np.linalg.solve(covariances, heights) @ heights + 1e-9)
        prior = 8 * (np.log(np.linalg.svdvals(metrics) * _LENGTH) ** 2).sum(axis=1)
        self._metric = metrics[np.argmin(misfit + np.linalg.slogdet(covariances)[1] + prior)]


def _matern(first: Array, second: Array, metric: Array) -> Array:
    """The covariances of two sets of points, with ν = 5/2, under one metric or under several."""
    a, b = first @ metric, second @ metric
    squares = (a**2).sum(-1)[..., None] + (b**2).sum(-1)[..., None, :] - 2 * a @ b.mT
    apart = np.sqrt(5 * squares.clip(0))
    covariances: Array = (1 + apart + apart**2 / 3) * np.exp(-apart)
    return covariances
