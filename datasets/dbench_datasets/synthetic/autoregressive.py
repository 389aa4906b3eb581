"""The paper's synthetic data."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dbench import Array, Block, DataInfo, DataStream, Network, Param, Random, Statistics

_Q = 0.5
_BURN_IN = 30  # the process's memory halves each slot at least, so a billionth is left
_DRIFT_ENDS = 1000 / 3
_MOST_COVARIANCE_ENTRIES = 10_000_000


class Autoregressive(DataStream):
    """The paper's data: each regressor is a window of the node's own AR(1) signal.

    r(t) = (1 − q)β·r(t − 1) + √q·ω(t), with q = 0.5 and uniform ω; h(t) = [r(t + p − 1) … r(t)].
    Each node draws β from U(0, 1), the variance of ω from U(0, 2), and its noise variance from
    U(0, noise_variance). The truth is all ones or, with `drift`, bᵢ·sin(3πt/500) until t = 1000/3,
    with bᵢ from U(0, 1).
    """

    name = "ar"
    dim: int = Param(4, ge=1, le=2000, help="length p of the vector to estimate")
    noise_variance: float = Param(1e-3, ge=0, help="largest noise variance of a node")
    drift: bool = Param(False, help="the truth follows the paper's sinusoid")

    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        beta, power, noise = rng.random((3, network.nodes, 1))
        self._memory = (1 - _Q) * beta
        self._drive_width = np.sqrt(_Q * 12 * 2 * power)  # U(−w/2, w/2) has variance w²/12
        self._noise_deviation = np.sqrt(self.noise_variance * noise)
        self._amplitude = rng.random(self.dim)
        variances = self.noise_variance * noise[:, 0]
        return DataInfo(
            dim=self.dim, noise_variance=variances, statistics=self._statistics(variances)
        )

    def _statistics(self, noise_variance: Array) -> Statistics | None:
        if len(noise_variance) * self.dim**2 > _MOST_COVARIANCE_ENTRIES:
            return None
        memory, lags = self._memory[:, :, None], np.arange(self.dim)
        power = self._drive_width[:, :, None] ** 2 / 12 / (1 - memory**2)
        return Statistics(
            covariance=power * memory ** np.abs(lags[:, None] - lags),
            noise_variance=noise_variance,
            truth=None if self.drift else np.ones(self.dim),
            independent_gaussian_regressors=False,
        )

    def blocks(self, random: Random, length: int) -> Iterator[Block]:
        nodes = len(self._memory)
        signal = np.zeros((self.dim, nodes, random.runs))
        for _ in range(_BURN_IN + self.dim):
            signal = self._extend(signal, random, 1)
        for first in itertools.count(1, length):
            signal = self._extend(signal, random, length)
            # The signal is stored newest first, so that every window of it is a regressor.
            h = np.moveaxis(sliding_window_view(signal, self.dim, axis=0), -1, 1)[length - 1 :: -1]
            x = random.normal(length, nodes)
            x *= self._noise_deviation
            slots = np.minimum(np.arange(first, first + length), _DRIFT_ENDS)[:, None, None]
            drifting = np.sin(3 * np.pi * slots / 500) * self._amplitude[:, None]
            for i in range(self.dim):
                x += h[:, i] * drifting[:, i, None] if self.drift else h[:, i]
            yield Block(h, x, drifting if self.drift else np.ones(self.dim))

    def _extend(self, signal: Array, random: Random, count: int) -> Array:
        """`count` new samples, newest first, followed by the p before them."""
        extended = np.empty((count + self.dim, *signal.shape[1:]))
        extended[count:] = signal[: self.dim]
        drive = random.uniform(count, len(self._memory))
        drive -= 0.5
        drive *= self._drive_width
        for place, push in zip(range(count - 1, -1, -1), drive, strict=True):
            np.multiply(self._memory, extended[place + 1], out=extended[place])
            extended[place] += push
        return extended
