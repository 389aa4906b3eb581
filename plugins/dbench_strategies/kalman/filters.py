"""Kalman filters for a truth that moves as s₀ ← F·s₀ + w, where w has the covariance Q."""

from typing import Any, Literal

import numpy as np

from dbench import Array, InputError, Matrix, Nodes, Param, Scalar, StateModel, Strategy, Vector
from dbench_strategies.parts.combining import Combiner, WeightRule
from dbench_strategies.parts.least_squares import learn_from_neighbours, pooled
from dbench_strategies.parts.sending import share_all

_LEAST_NOISE_VARIANCE = 1e-10  # a datum without noise would have an infinite weight


class KalmanStrategy(Strategy):
    """A filter with an estimate s, from 0, and its covariance P.

    It takes F, Q and the first P from the stream. Without such a model F = I, Q = 0 and P = γI.
    """

    process_noise: float = Param(0.0, ge=0, tune=(1e-12, 1), help="is added to the diagonal of Q")
    gamma: float = Param(30.0, gt=0, help="without a model, P starts at gamma times the identity")
    variances: Literal["known", "unit"] = Param(
        "known", help="of the noise: the true ones where the stream has them, or always 1"
    )

    def start(self, nodes: Nodes) -> None:
        identity = np.eye(nodes.dim)
        model = nodes.state_model or StateModel(
            transition=identity,
            process_covariance=0 * identity,
            initial_covariance=self.gamma * identity,
        )
        self.transition = None if (model.transition == identity).all() else model.transition
        self.growth = model.process_covariance + self.process_noise * identity
        self.first_covariance = model.initial_covariance
        self.weight = self._datum_weight(nodes)
        self.estimate = nodes.vector()

    def predicted(self, at: Any, estimate: Vector, covariance: Matrix) -> tuple[Vector, Matrix]:
        """Fs and FPFᵀ + Q, computed at the nodes or at the hub."""
        if self.transition is not None:
            transition = self.transition[:, :, None, None]
            estimate = at.matvec(transition, estimate)
            covariance = at.matmul(transition, at.matmul(transition, covariance).swapaxes(0, 1))
        # Rounding leaves it not quite symmetric, so one triangle stands for both.
        upper = np.tri(len(estimate), dtype=bool).T[:, :, None, None]
        covariance = np.where(upper, covariance, covariance.swapaxes(0, 1))
        return estimate, covariance + self.growth[:, :, None, None]

    def whitened(self, nodes: Nodes, h: Vector, x: Scalar) -> tuple[Vector, Scalar]:
        """(h, x)/σ. Its noise variance is 1, so that a measurement update is an RLS step."""
        if self.weight is None:
            return h, x
        return nodes.scale(self.weight, h), nodes.times(self.weight, x)

    def _datum_weight(self, nodes: Nodes) -> Array | None:
        if self.variances == "unit":
            return None
        try:
            return 1 / np.sqrt(np.maximum(nodes.noise_variance, _LEAST_NOISE_VARIANCE))
        except InputError:  # the stream does not know it
            return None


class NeighbourhoodKalman(KalmanStrategy):
    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.covariance = nodes.matrix() + self.first_covariance[:, :, None, None]

    def predict(self, nodes: Nodes) -> None:
        if nodes.slot > 1:
            self.estimate, self.covariance = self.predicted(nodes, self.estimate, self.covariance)

    def measure(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        """A measurement update with the node's own datum, and one with each that arrives."""
        h, x = self.whitened(nodes, h, x)
        error = x - nodes.dot(h, self.estimate)
        estimate = self.estimate + nodes.scale(error, nodes.rls_update(self.covariance, h))
        self.covariance, self.estimate = learn_from_neighbours(
            nodes, self.covariance, estimate, h, x
        )


class DiffusionKalman(NeighbourhoodKalman):
    """Diffusion Kalman filter: a filter on the neighbourhood's data, then a mean of the estimates.

    Predict ψ = Fs and P ← FPFᵀ + Q. Send (h, x)/σ, and update ψ and P with the node's own datum
    and each that arrives. Send ψ; then s ← Σ a(l)·ψ(l). F and Q are the stream's, or else I and 0.
    """

    name = "diffusion-kalman"
    citation = (
        "F. S. Cattivelli, A. H. Sayed, Diffusion Strategies for Distributed Kalman Filtering and "
        "Smoothing, IEEE Trans. Automatic Control 55(9), 2010"
    )
    weights: WeightRule = Param("relative-degree", help="how the neighbours are weighted")

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.combiner = Combiner(nodes, self.weights)

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        self.predict(nodes)
        self.measure(nodes, h, x)
        self.estimate = share_all(nodes, self.estimate, self.combiner)


class ConsensusKalman(NeighbourhoodKalman):
    """Kalman-consensus filter: a filter on the neighbourhood's data, drawn to their predictions.

    Predict m = Fs and P ← FPFᵀ + Q. Send m and (h, x)/σ. From s = m, update s and P with the
    node's own datum and each that arrives. Then s ← s − β/(1 + ‖P‖)·P·Σ(m − m(l)), with the
    Frobenius norm. F and Q are the stream's, or else I and 0.
    """

    name = "consensus-kalman"
    citation = (
        "R. Olfati-Saber, Kalman-Consensus Filter: Optimality, Stability, and Performance, IEEE "
        "CDC, doi:10.1109/CDC.2009.5399678"
    )
    consensus: float = Param(0.1, ge=0, tune=(1e-2, 1e3), help="β, the pull to the neighbours")

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        self.predict(nodes)
        gap = nodes.exchange(self.estimate).gap(self.estimate)
        self.measure(nodes, h, x)
        size = nodes.norm(self.covariance.reshape(nodes.dim**2, *x.shape))
        gain = nodes.divide(self.consensus, 1 + size)
        self.estimate -= nodes.scale(gain, nodes.matvec(self.covariance, gap))


class CentralizedKalman(KalmanStrategy):
    """Reference: the Kalman filter on all nodes' data, at one fusion centre.

    Predict s ← Fs and P ← FPFᵀ + Q. With S = Σⱼhⱼhⱼᵀ/σⱼ² and y = Σⱼhⱼxⱼ/σⱼ²:
    P ← (I + PS)⁻¹P,  s ← s + P(y − Ss). It is charged for one hop of raw data from each node.
    It is not decentralized, and link faults do not touch it.
    """

    name = "centralized-kalman"
    citation = (
        "R. E. Kalman, A New Approach to Linear Filtering and Prediction Problems, Journal of "
        "Basic Engineering 82(1), 1960"
    )
    centralized = True

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.state = nodes.hub.vector()
        self.covariance = nodes.hub.matrix() + self.first_covariance[:, :, None, None]

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        hub = nodes.hub
        h, x = map(hub.collect, self.whitened(nodes, h, x))
        information, evidence = pooled(nodes.outer(h, h)), pooled(nodes.scale(x, h))
        if nodes.slot > 1:
            self.state, self.covariance = self.predicted(hub, self.state, self.covariance)
        shrink = hub.inverse(hub.matrix(1.0) + hub.matmul(self.covariance, information))
        self.covariance = hub.matmul(shrink, self.covariance)
        self.state += hub.matvec(self.covariance, evidence - hub.matvec(information, self.state))
        self.estimate[...] = self.state
