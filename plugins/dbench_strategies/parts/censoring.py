"""Deciding whether a datum is informative enough to use."""

from math import exp
from statistics import NormalDist
from typing import Literal, get_args

import numpy as np

from dbench import InputError, Mask, Nodes, Scalar

NoiseRule = Literal["ewma", "running", "known", "quantile"]

_EWMA_WEIGHT = 0.1
_QUANTILE_STEP = 0.3
_QUANTILE_SLACK = 0.005


class Censor:
    """Passes the data whose innovation e is large, so as to leave out a share `censor`.

    A datum is used if e² > τ²v, with τ = Q⁻¹((1 − censor)/2). The noise scale v starts at 0:

    ewma      v ← 0.9v + 0.1e²
    running   v ← v + (e² − v)/t. This is the paper's rule. It cannot forget the huge first
              innovations, and so censors far more than it is asked to.
    known     v is the stream's true noise variance.
    quantile  assumes no distribution: a threshold on |e| rises when it is passed and falls when
              it is not, by factors that balance at `censor`. The decision is overruled whenever
              the count of used data would stray from its goal by more than 1 + t/200.

    Args:
        nodes: The strategy's, as given to `start`.
        censor: The share to leave out, from 0 to below 1.
        noise: One of the above.
    """

    def __init__(self, nodes: Nodes, censor: float = 0.6, noise: NoiseRule = "ewma") -> None:
        if not 0 <= censor < 1 or noise not in get_args(NoiseRule):
            rules = ", ".join(get_args(NoiseRule))
            raise InputError(f"a Censor needs 0 <= censor < 1, and one of the noise rules {rules}.")
        self._censor, self._noise = censor, noise
        self._tau_squared = NormalDist().inv_cdf((1 - censor) / 2) ** 2
        self._variance = nodes.scalar()
        self._threshold = nodes.scalar()
        self._uses = nodes.scalar()
        if noise == "known":
            self._threshold += self._tau_squared * nodes.noise_variance

    def passes(self, nodes: Nodes, error: Scalar) -> Mask:
        """Decide which nodes use this slot's datum. Call it once a slot: it calls `mark_used`.

        Args:
            nodes: The strategy's.
            error: The innovation e, (nodes, runs).

        Returns:
            The mask of those nodes, (nodes, runs).
        """
        if self._noise == "quantile":
            used = self._above_quantile(nodes, np.abs(error))
        else:
            used = self._above_noise(nodes, nodes.times(error, error))
        if self._censor == 0:
            used |= True  # even an innovation of exactly zero
        nodes.mark_used(used)
        return used

    def _above_noise(self, nodes: Nodes, squared: Scalar) -> Mask:
        if self._noise == "known":
            return squared > self._threshold
        used = squared > nodes.times(self._tau_squared, self._variance)
        weight = _EWMA_WEIGHT if self._noise == "ewma" else 1 / nodes.slot
        self._variance += nodes.times(weight, squared - self._variance)
        return used

    def _above_quantile(self, nodes: Nodes, size: Scalar) -> Mask:
        above = size > self._threshold
        up, down = exp(_QUANTILE_STEP * self._censor), exp(-_QUANTILE_STEP * (1 - self._censor))
        moved = nodes.times(np.where(above, up, down), self._threshold)
        self._threshold = nodes.choose(self._threshold > 0, moved, size)
        goal, slack = (1 - self._censor) * nodes.slot, 1 + _QUANTILE_SLACK * nodes.slot
        used = (above | (self._uses < goal - slack)) & (self._uses + 1 <= goal + slack)
        self._uses += used
        return used
