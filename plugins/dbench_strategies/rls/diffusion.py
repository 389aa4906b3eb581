"""Diffusion RLS, which shares raw data as well as estimates, or estimates alone."""

import numpy as np

from dbench import InputError, Nodes, Param, Scalar, Vector
from dbench_strategies.parts.combining import Combiner, CombiningStrategy, FixedRule
from dbench_strategies.parts.least_squares import (
    VarianceRule,
    Whitener,
    learn_from_neighbours,
    learn_from_own,
    scaled,
)
from dbench_strategies.parts.sending import share_all
from dbench_strategies.rls.decentralized import RlsStrategy


class DiffusionRls(CombiningStrategy, RlsStrategy):
    """Diffusion RLS: RLS over the neighbourhood's data, then a mean of the estimates.

    Send (h, x). From ψ = s, take an RLS step on the node's own datum, with forgetting, and one on
    each datum that arrives, without. Send ψ; then s ← Σ a(l)·ψ(l).
    With share_data=false a node sends only ψ, and learns from its own datum alone.

    By default all data weigh alike. Cattivelli, Lopes and Sayed weigh each by c(l)/σ(l)² (from
    memory), which is variances=known with a rule for c in `data_weights`.
    """

    name = "diffusion-rls"
    citation = (
        "F. S. Cattivelli, C. G. Lopes, A. H. Sayed, Diffusion Recursive Least-Squares for "
        "Distributed Estimation over Adaptive Networks, IEEE Trans. Signal Processing 56(5), 2008"
    )
    several_observations = True
    weights = "relative-degree"
    share_data: bool = Param(True, help="send each datum as well as the estimate")
    variances: VarianceRule = Param("unit", help="σ², by whose inverse a node's data are weighted")
    data_weights: FixedRule | None = Param(None, help="c, a neighbour's data's weight; else 1")

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.combiner, self.whitener = self.new_combiner(nodes), Whitener(nodes, self.variances)
        self.link_factors: Scalar | None = None
        if self.data_weights:
            if not self.share_data:
                raise InputError("data_weights weighs shared data, so it needs share_data=true.")
            c = Combiner(nodes, self.data_weights)
            self.own_factor, self.link_factors = np.sqrt(c.own_weight), np.sqrt(c.link_weights)

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        rows = self.whitener.rows(nodes, h, x, self.estimate)
        own = scaled(nodes, self.own_factor, rows) if self.data_weights else rows
        estimate = learn_from_own(nodes, self.inverse, self.estimate, own, self.forgetting)
        if self.share_data:
            self.inverse, estimate = learn_from_neighbours(
                nodes, self.inverse, estimate, rows, self.link_factors
            )
        self.estimate = share_all(nodes, estimate, self.combiner)
