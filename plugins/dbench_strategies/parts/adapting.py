"""How a node of the LMS family adapts: the correction that one datum makes to an estimate."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from dbench import Array, Links, Mask, Matrix, Nodes, Scalar, Vector

SAYED = "A. H. Sayed, Adaptive Filters, Wiley, 2008"


@dataclass
class Adaptation:
    """The correction μ·f(e)·h, with e = x − hᵀs. The options combine, in this order:

    error_bound γ   f(e) = e − γ·sign(e) where |e| > γ. Other data are skipped, and cost p
    sign_error      f ← sign(f)
    kernel_width σ  f ← f·exp(−e²/(2σ²)), the gradient of the correntropy
    projections K   μ·Hᵀ(HHᵀ + εI)⁻¹f(e), where H has the last K regressors as its rows and e
                    their errors. K = 1 is normalised LMS. ε = 0 is the limit, μ·H⁺f(e), so a
                    zero regressor corrects nothing

    It remembers those K data, so make one for the nodes and another for their links.

    Args:
        error_bound: γ, or None to use all data.
        sign_error: Whether only the error's sign counts.
        kernel_width: σ, or None for no kernel.
        projections: K, or 0 for no normalisation.
        epsilon: ε.
    """

    _: KW_ONLY
    error_bound: float | None = None
    sign_error: bool = False
    kernel_width: float | None = None
    projections: int = 0
    epsilon: float = 0.1

    def __post_init__(self) -> None:
        self._window: _Window | None = None
        self.used: Mask | None = None
        """Where the latest datum was used. None is everywhere."""

    def correction(
        self,
        at: Nodes | Links,
        step: Array | float,
        estimate: Vector,
        h: Vector,
        x: Scalar,
        where: Mask | None = None,
    ) -> Vector:
        """The correction for one datum at each node, or on each link.

        Args:
            at: `nodes` or `nodes.links`: the places that do the work.
            step: μ, one number or (places, runs).
            estimate: s, (p, places, runs).
            h: The regressor, (p, places, runs).
            x: The observation, (places, runs).
            where: The places that have a datum, (places, runs).

        Returns:
            What to add to the estimate, (p, places, runs); zero outside the mask.
        """
        error = x - at.dot(h, estimate, where)
        self.used = where
        if self.error_bound is not None:
            outside = np.abs(error) > self.error_bound
            self.used = outside if where is None else outside & where
        if self.projections > 1:
            self._window = window = self._window or _Window(at, self.projections)
            window.push(at, h, x, where)
            older = window.x[1:] - at.matvec(window.h[1:], estimate, self.used)
            return window.project(
                at,
                self._push(at, step, np.concatenate([error[None], older])),
                self.epsilon,
                self.used,
            )
        push = self._push(at, step, error)
        if self.projections:
            energy = self.epsilon + at.dot(h, h, self.used)
            push = at.divide(push, energy if self.epsilon else energy + (energy == 0), self.used)
        return at.scale(push, h, self.used)

    def _push(self, at: Nodes | Links, step: Array | float, error: Array) -> Array:
        """μ·f(e)"""
        used, shaped = self.used, error
        if self.error_bound is not None:
            shaped = error - np.clip(error, -self.error_bound, self.error_bound)
        if self.sign_error:
            push = np.copysign(np.where(shaped == 0, 0, step), shaped)
        else:
            push = at.times(step, shaped, used)
        if self.kernel_width is None:
            return push
        exponent = at.times(-0.5 / self.kernel_width**2, at.times(error, error, used), used)
        return at.times(push, at.exp(exponent, used), used)


class _Window:
    """The last few data, newest first, and HHᵀ, of which a new datum changes one row and column."""

    def __init__(self, at: Nodes | Links, length: int) -> None:
        self.h = np.stack([at.vector()] * length)
        self.x = at.vector(size=length)
        self.gram = np.stack([self.x] * length)

    def push(self, at: Nodes | Links, h: Vector, x: Scalar, where: Mask | None) -> None:
        rows, values = (
            np.concatenate([h[None], self.h[:-1]]),
            np.concatenate([x[None], self.x[:-1]]),
        )
        gram = np.roll(self.gram, (1, 1), axis=(0, 1))
        gram[0] = gram[:, 0] = at.matvec(rows, h, where)
        if where is not None:
            rows, values = at.choose(where, rows, self.h), at.choose(where, values, self.x)
            gram = at.choose(where, gram, self.gram)
        self.h, self.x, self.gram = rows, values, gram

    def project(self, at: Nodes | Links, push: Array, epsilon: float, where: Mask | None) -> Vector:
        if epsilon:
            shares = at.solve(
                self.gram + epsilon * np.eye(len(push))[:, :, None, None], push, where
            )
        else:  # regressors may be zero, or depend on each other; it is priced as an inverse
            inverse = at.priced(_pseudo_inverse, self.gram, price=len(push) ** 3, where=where)
            shares = at.matvec(inverse, push, where)
        return at.matvec(self.h.swapaxes(0, 1), shares, where)


def _pseudo_inverse(gram: Matrix) -> Matrix:
    finite = np.where(np.isfinite(gram), gram, 0.0)
    return np.linalg.pinv(finite.T, 1e-12, hermitian=True).T
