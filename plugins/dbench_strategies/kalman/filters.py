"""Kalman filters for a truth that moves as s₀ ← F·s₀ + w, where w has the covariance Q."""

from typing import Any, Literal

import numpy as np

from dbench import (
    InputError,
    Mask,
    Matrix,
    Nodes,
    Param,
    Scalar,
    StateModel,
    Strategy,
    Vector,
)
from dbench_strategies.parts.combining import Combiner, CombiningStrategy
from dbench_strategies.parts.least_squares import (
    Whitener,
    learn_from_neighbours,
    learn_from_own,
    places,
    sums_at_hub,
    sums_at_nodes,
)
from dbench_strategies.parts.sending import share_all


class KalmanStrategy(Strategy):
    """A filter with an estimate s, from 0, and its covariance P.

    It takes F, Q and the first P from the stream. Without such a model F = I, Q = 0 and P = γI.
    That P is the first slot's, so the first slot has no prediction.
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
        self.first_covariance = model.initial_covariance[:, :, None, None]
        self.estimate = nodes.vector()
        try:
            self.whitener = Whitener(nodes, self.variances)
        except InputError:  # the stream does not know them
            self.whitener = Whitener(nodes, "unit")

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


class DecentralizedKalman(KalmanStrategy):
    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.covariance = nodes.matrix() + self.first_covariance

    def predict(self, nodes: Nodes) -> None:
        if nodes.slot > 1:
            self.estimate, self.covariance = self.predicted(nodes, self.estimate, self.covariance)

    def measure(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        """A measurement update with each own observation, and with each that arrives."""
        # Whitened data have a noise variance of 1, so that an update is an RLS step.
        rows = self.whitener.rows(nodes, h, x, self.estimate)
        estimate = learn_from_own(nodes, self.covariance, self.estimate, rows)
        self.covariance, self.estimate = learn_from_neighbours(
            nodes, self.covariance, estimate, rows
        )


class DiffusionKalman(CombiningStrategy, DecentralizedKalman):
    """Diffusion Kalman filter: a filter on the neighbourhood's data, then a mean of the estimates.

    Predict ψ = Fs and P ← FPFᵀ + Q. Send (h, x)/σ, and update ψ and P with the node's own datum
    and each that arrives. Send ψ; then s ← Σ a(l)·ψ(l). F and Q are the stream's, or else I and 0.
    Slot 1 has no prediction, since the model gives its P.
    """

    name = "diffusion-kalman"
    citation = (
        "F. S. Cattivelli, A. H. Sayed, Diffusion Strategies for Distributed Kalman Filtering and "
        "Smoothing, IEEE Trans. Automatic Control 55(9), 2010"
    )
    several_observations = True
    weights = "relative-degree"

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.combiner = self.new_combiner(nodes)

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        self.predict(nodes)
        self.measure(nodes, h, x)
        self.estimate = share_all(nodes, self.estimate, self.combiner)


class ConsensusKalman(DecentralizedKalman):
    """Kalman-consensus filter: a filter on the neighbourhood's data, drawn to their predictions.

    Predict m = Fs and P ← FPFᵀ + Q. Send m and (h, x)/σ. From s = m, update s and P with the
    node's own datum and each that arrives. Then s ← s − β/(1 + ‖P‖)·P·Σ(m − m(l)), with the
    Frobenius norm. F and Q are the stream's, or else I and 0.
    Slot 1 has no prediction, since the model gives its P. The P in the last term is the updated
    one; Kamal's program takes the predicted one.
    """

    name = "consensus-kalman"
    citation = (
        "R. Olfati-Saber, Kalman-Consensus Filter: Optimality, Stability, and Performance, IEEE "
        "CDC, doi:10.1109/CDC.2009.5399678"
    )
    several_observations = True
    consensus: float = Param(0.1, ge=0, tune=(1e-2, 1e3), help="β, the pull to the neighbours")

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        self.predict(nodes)
        gap = nodes.exchange(self.estimate).gap(self.estimate)
        self.measure(nodes, h, x)
        size = nodes.norm(self.covariance.reshape(nodes.dim**2, *gap.shape[1:]))
        gain = nodes.divide(self.consensus, 1 + size)
        self.estimate -= nodes.scale(gain, nodes.matvec(self.covariance, gap))


class InformationConsensus(DecentralizedKalman):
    """Information-weighted consensus filter: with many rounds a slot, it is the central filter.

    Predict m = Fs and P ← FPFᵀ + Q, but for slot 1. With N nodes, and sums over a node's own data:
    V = P⁻¹/N + Σhhᵀ/σ²,  v = P⁻¹m/N + Σhx/σ². In each round, send V and v, and take the Metropolis
    mean with those that arrive. Then s = V⁻¹v and P = (NV)⁻¹. A round takes p(p + 3)/2 numbers.
    With `consensus` = ε, a round is V ← V − εΣ(V − V(l)) and the same for v, as in Kamal's program.
    F and Q are the stream's, or else I and 0. A late message is taken for a current one, so under
    delay each round adds lag.
    """

    name = "icf"
    citation = (
        "A. T. Kamal, J. A. Farrell, A. K. Roy-Chowdhury, Information Weighted Consensus Filters "
        "and Their Application in Distributed Camera Networks, IEEE Trans. Automatic Control "
        "58(12), 2013 (cited from memory)"
    )
    several_observations = True
    rounds: int = Param(1, ge=1, le=1000, help="rounds of consensus in each slot")
    consensus: float | None = Param(
        None, gt=0, help="ε, each neighbour's weight, in place of Metropolis's"
    )

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        if np.linalg.eigvalsh(self.first_covariance[:, :, 0, 0])[0] <= 0:
            raise InputError("it inverts P, and the stream's initial_covariance has no inverse.")
        if (self.consensus or 0) * (most := nodes.degree.max()) >= 1:
            raise InputError(
                f"a node has {most:g} neighbours, so consensus must be below 1/{most:g}."
            )
        # A node keeps N·P = V⁻¹ and predicts it with N·Q, which spares it every product with N.
        self.covariance, self.growth = nodes.count * self.covariance, nodes.count * self.growth
        self.combiner = Combiner(nodes, "metropolis")
        self.triangle, self.place = np.triu_indices(nodes.dim), places(nodes.dim)

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        self.predict(nodes)
        information, evidence = sums_at_nodes(nodes, self.whitener.rows(nodes, h, x, self.estimate))
        prior = nodes.inverse(self.covariance)[self.triangle]
        information = information[self.triangle] + prior
        evidence = evidence + nodes.matvec(prior[self.place], self.estimate)
        # V and v go apart, so that a coarse link rounds each to its own size. Each round has its
        # own channels, so that a late message is taken in once.
        for number in range(1, self.rounds + 1):
            first = nodes.exchange(information, f"information {number}")
            second = nodes.exchange(evidence, f"evidence {number}")
            whole = first.fresh & second.fresh
            information = self.mixed(nodes, information, first.gaps(information), whole)
            evidence = self.mixed(nodes, evidence, second.gaps(evidence), whole)
        self.covariance = nodes.inverse(information[self.place])
        self.estimate = nodes.matvec(self.covariance, evidence)

    def mixed(self, nodes: Nodes, own: Vector, gaps: Vector, heard: Mask) -> Vector:
        if self.consensus is None:
            return self.combiner.combine_gaps(nodes, own, gaps, heard)
        return own - nodes.scale(
            self.consensus, nodes.links.sum(nodes.links.choose(heard, gaps, 0.0))
        )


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
    several_observations = True

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.state = nodes.hub.vector()
        self.covariance = nodes.hub.matrix() + self.first_covariance

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        hub = nodes.hub
        information, evidence = sums_at_hub(nodes, self.whitener.rows(nodes, h, x, self.estimate))
        if nodes.slot > 1:
            self.state, self.covariance = self.predicted(hub, self.state, self.covariance)
        shrink = hub.inverse(hub.matrix(1.0) + hub.matmul(self.covariance, information))
        self.covariance = hub.matmul(shrink, self.covariance)
        self.state += hub.matvec(self.covariance, evidence - hub.matvec(information, self.state))
        self.estimate[...] = self.state
