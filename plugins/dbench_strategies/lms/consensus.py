"""LMS that drives the nodes to agree: by a penalty, or by removing the bias of diffusion."""

from dbench import Nodes, Param, Scalar, Vector
from dbench_strategies.lms.plain import LmsStrategy, SteppedStrategy
from dbench_strategies.parts.combining import Combiner


class ConsensusLms(LmsStrategy):
    """Consensus D-LMS: LMS on an augmented Lagrangian of the constraints s = s(l).

    gap = Σ(s − s(l)),  v ← v + (c/2)·gap,  s ← s + μ(t)·(e·h − v − (c/2)·gap),  send s.
    A node's multipliers are summed into one v, so that they need not be sent.
    """

    name = "consensus-lms"
    citation = (
        "G. Mateos, I. D. Schizas, G. B. Giannakis, Performance Analysis of the Consensus-Based "
        "Distributed LMS Algorithm, EURASIP J. Advances in Signal Processing, "
        "doi:10.1155/2009/981030"
    )
    several_observations = True
    step_size = 0.3
    decay = 0.25
    penalty: float = Param(0.5, ge=0, tune=(1e-2, 10), help="c, the price of disagreeing")

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.multiplier = nodes.vector()

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        disagreement = nodes.scale(self.penalty / 2, nodes.inbox().gap(self.estimate))
        self.multiplier += disagreement
        pull = nodes.scale(self.step_at(nodes), self.multiplier + disagreement)
        self.estimate += self.correction(nodes, h, x) - pull
        nodes.exchange(self.estimate)


class ConsensusInnovations(LmsStrategy):
    """Consensus plus innovations: one step mixes agreement with the new datum.

    s ← s − β(t)·Σ(s − s(l)) + μ(t)·e·h,  send s, with β(t) = consensus/t^consensus_decay. If β
    decays more slowly than μ, agreement comes to dominate. It is stable for β below 2 over the
    Laplacian's largest eigenvalue.
    """

    name = "consensus-innovations"
    citation = (
        "S. Kar, J. M. F. Moura, Convergence Rate Analysis of Distributed Gossip (Linear "
        "Parameter) Estimation: Fundamental Limits and Tradeoffs, arXiv:1011.1677"
    )
    several_observations = True
    step_size = 0.6
    consensus: float = Param(0.1, ge=0, tune=(5e-3, 0.5), help="β, the weight of a neighbour")
    consensus_decay: float = Param(0.0, ge=0, le=1, help="0 for a constant β, 0.5 for 1/√t")

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        weight = self.consensus / nodes.slot**self.consensus_decay
        pull = nodes.scale(weight, nodes.inbox().gap(self.estimate))
        self.estimate += self.correction(nodes, h, x) - pull
        nodes.exchange(self.estimate)


class BiasCorrected(SteppedStrategy):
    """Both methods need symmetric weights, so W is Metropolis's."""

    step_size = 0.4
    decay = 0.4

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.combiner = Combiner(nodes, "metropolis")
        self.previous = nodes.vector()

    def mix(self, nodes: Nodes, value: Vector, channel: str) -> Vector:
        return self.combiner.combine(nodes, value, nodes.exchange(value, channel))


class GradientTracking(BiasCorrected):
    """Gradient tracking: each node follows the network's mean gradient, for twice the traffic.

    g = e·h,  y ← W(y + g − the previous g),  s ← W(s + μ(t)·y).
    """

    name = "gradient-tracking"
    citation = (
        "J. Xu, S. Zhu, Y. C. Soh, L. Xie, Augmented Distributed Gradient Methods for Multi-Agent "
        "Optimization under Uncoordinated Constant Stepsizes, IEEE CDC, 2015"
    )
    several_observations = True

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.tracker = nodes.vector()

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        s, rows = self.estimate, nodes.rows(h, x)
        first, *others = [nodes.scale(x - nodes.dot(h, s, on), h, on) for h, x, on in rows]
        descent = sum(others, first)
        self.tracker = self.mix(nodes, self.tracker + descent - self.previous, "tracker")
        self.previous = descent
        adapted = self.estimate + nodes.scale(self.step_at(nodes), self.tracker)
        self.estimate = self.mix(nodes, adapted, "estimate")


class ExactDiffusion(BiasCorrected, LmsStrategy):
    """Exact diffusion: a correction between adapting and combining, for no more traffic.

    ψ = s + μ(t)·e·h,  φ = ψ + s − the previous ψ,  s ← ½(I + W)φ.
    """

    name = "exact-diffusion"
    citation = (
        "K. Yuan, S. A. Alghunaim, B. Ying, A. H. Sayed, On the Influence of Bias-Correction on "
        "Distributed Stochastic Optimization, arXiv:1903.10956"
    )
    several_observations = True

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.combiner.link_weights = self.combiner.link_weights / 2

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        adapted = self.estimate + self.correction(nodes, h, x)
        corrected = adapted + self.estimate - self.previous
        self.previous = adapted
        self.estimate = self.mix(nodes, corrected, "estimate")
