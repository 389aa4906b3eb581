"""Diffusion RLS, which shares raw data as well as estimates, or estimates alone."""

from dbench import Nodes, Param, Scalar, Vector
from dbench_strategies.parts.combining import Combiner, WeightRule
from dbench_strategies.parts.least_squares import learn_from_neighbours
from dbench_strategies.parts.sending import share_all
from dbench_strategies.rls.decentralized import RlsStrategy


class DiffusionRls(RlsStrategy):
    """Diffusion RLS: RLS over the neighbourhood's data, then a mean of the estimates.

    Send (h, x). From ψ = s, take an RLS step on the node's own datum, with forgetting, and one on
    each datum that arrives, without. Send ψ; then s ← Σ a(l)·ψ(l). All data are weighted alike.
    With share_data=false a node sends only ψ, and learns from its own datum alone.
    """

    name = "diffusion-rls"
    citation = (
        "F. S. Cattivelli, C. G. Lopes, A. H. Sayed, Diffusion Recursive Least-Squares for "
        "Distributed Estimation over Adaptive Networks, IEEE Trans. Signal Processing 56(5), 2008"
    )
    weights: WeightRule = Param("relative-degree", help="how the neighbours are weighted")
    share_data: bool = Param(True, help="send each datum as well as the estimate")

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.combiner = Combiner(nodes, self.weights)

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        self.learn(nodes, h, self.innovation(nodes, h, x))
        if self.share_data:
            self.inverse, self.estimate = learn_from_neighbours(
                nodes, self.inverse, self.estimate, h, x
            )
        self.estimate = share_all(nodes, self.estimate, self.combiner)
