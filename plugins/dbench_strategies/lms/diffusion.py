"""Diffusion LMS, which joins the three parts: adapting, sending and weighing.

Its named forms are `dlms` with other defaults, and ranges to tune. The last four send less.
"""

from typing import Literal, get_args

import numpy as np

from dbench import Array, InputError, Network, Nodes, Param, Scalar, Statistics, Vector
from dbench_strategies.lms.plain import LmsStrategy, needs_one_observation
from dbench_strategies.lms.theory import check_size, learning_curve
from dbench_strategies.parts.adapting import SAYED
from dbench_strategies.parts.combining import Combiner, CombiningStrategy, FixedRule, weight_matrix
from dbench_strategies.parts.sending import (
    share_all,
    share_in_turn,
    share_largest,
    share_when_moved,
    share_with_few,
)

_CATTIVELLI = (
    "F. S. Cattivelli, A. H. Sayed, Diffusion LMS Strategies for Distributed Estimation, IEEE "
    "Trans. Signal Processing 58(3), 2010"
)
_FANG = (
    "C. Fang, Z. Yang, W. U. Bajwa, BRIDGE: Byzantine-Resilient Decentralized Gradient Descent, "
    "IEEE Trans. Signal and Information Processing over Networks 8, 2022"
)


class DiffusionLms(CombiningStrategy, LmsStrategy):
    """Diffusion LMS: a gradient step, and a weighted mean over the neighbourhood.

    atc (adapt, then combine):  ψ = s + μ(t)·e·h,  s ← Σ a(l)·ψ(l)
    cta (combine, then adapt):  s ← Σ a(l)·s(l),  s ← s + μ(t)·e·h
    with e = x − hᵀs. With `share_gradients` a node also sends (h, x), and its step is
    μ(t)·Σ c(l)·(x(l) − h(l)ᵀs)·h(l), where c = a unless `gradient_weights` says otherwise. The
    defaults are those that Wang et al. compare with.

    What the literature calls adaptive weights is weights=relative-variance. weights=adaptive is
    dbench's variant of it, and gives other figures.
    """

    name = "dlms"
    citation = (
        f"{_CATTIVELLI}. The adaptive weights: X. Zhao, A. H. Sayed, Clustering via Diffusion "
        "Adaptation over Networks, International Workshop on Cognitive Information Processing, "
        "2012. Their look ahead: J. Chen, C. Richard, A. H. Sayed, Diffusion LMS over Multitask "
        "Networks, IEEE Trans. Signal Processing 63(11), 2015"
    )
    several_observations = True
    order: Literal["atc", "cta"] = Param("atc", help="adapt then combine, or the reverse")
    share_gradients: bool = Param(False, help="adapt to the neighbours' data too")
    gradient_weights: Literal[FixedRule, "trimmed", "median"] | None = Param(
        None, help="c, how shared gradients are weighted; by default as the estimates"
    )
    pull: float | None = Param(
        None, ge=0, help="go only the share pull·μ(t) of the way to the mean"
    )

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        needs_one_observation(nodes, self.share_gradients, "share_gradients")
        self.combiner = self.gradient_combiner = self.new_combiner(nodes)
        if self.gradient_weights:
            if not self.share_gradients:
                raise InputError("gradient_weights needs share_gradients=true.")
            self.gradient_combiner = Combiner(nodes, self.gradient_weights, trim=self.trim)
        self.link_adaptation = self.new_adaptation()

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        if self.order == "cta":
            self.combine(nodes)
        self.adapt(nodes, h, x)
        if self.order == "atc":
            self.combine(nodes)

    def adapt(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        correction = self.correction(nodes, h, x)
        if self.share_gradients:
            links, inbox = nodes.links, nodes.exchange(np.concatenate([h, x[None]]), "datum")
            step, estimate = links.own(self.step_at(nodes)), links.own(self.estimate)
            theirs = self.link_adaptation.correction(
                links, step, estimate, inbox.values[:-1], inbox.values[-1], inbox.live
            )
            gaps = links.choose(
                inbox.live, links.own(correction + self.shrinkage(nodes)) - theirs, 0.0
            )
            correction = correction - self.gradient_combiner.mean_gap(nodes, gaps, inbox.live)
        self.estimate += correction

    def combine(self, nodes: Nodes) -> None:
        mean = self.share(nodes, self.estimate)
        if self.pull is None:
            self.estimate = mean
        else:
            share = np.minimum(self.pull * self.step_at(nodes), 1)
            self.estimate += nodes.scale(share, mean - self.estimate)

    def share(self, nodes: Nodes, own: Vector) -> Vector:
        """Send, and combine with what was heard."""
        return share_all(nodes, own, self.combiner)

    def predict_network_msd(
        self, network: Network, statistics: Statistics, slots: int
    ) -> Array | None:
        is_fixed_mean = self.weights in get_args(FixedRule) and self.pull is None
        if self.share_gradients or not is_fixed_mean or not self.adapts_plainly_as(DiffusionLms):
            return None
        check_size(network.nodes, statistics.covariance.shape[-1])
        steps, weights = self.steps(slots, network.nodes), weight_matrix(self.weights, network)
        return learning_curve(statistics, steps, weights, self.order == "cta")


class DiffusionNlms(DiffusionLms):
    """Diffusion NLMS: each step is divided by the regressor's energy.

    As `dlms`, with the correction μ(t)·e·h/(ε + hᵀh).
    """

    name = "dnlms"
    citation = f"The normalised step of {SAYED}, within {_CATTIVELLI}"
    step_size: float = Param(1.5, gt=0, tune=(1e-2, 30), help="the step in the first slot")
    decay = 0.25
    projections = 1


class SignErrorDiffusion(DiffusionLms):
    """Sign-error diffusion LMS, which an impulse cannot throw far.

    As `dlms`, with the correction μ(t)·sign(e)·h.
    """

    name = "dlms-sign"
    citation = f"The sign-error step of {SAYED}, within {_CATTIVELLI}"
    step_size = 0.5
    decay = 0.8
    sign_error = True


class CorrentropyDiffusion(DiffusionLms):
    """Maximum-correntropy diffusion, which all but ignores an impulse.

    As `dlms`, with the correction μ(t)·exp(−e²/(2σ²))·e·h.
    """

    name = "dlms-correntropy"
    citation = (
        "W. Ma, B. Chen, J. Duan, H. Zhao, Diffusion Maximum Correntropy Criterion Algorithms for "
        "Robust Distributed Estimation, Digital Signal Processing 58, 2016"
    )
    step_size = 0.6
    kernel_width: float = Param(2.0, ge=1e-100, le=1e100, tune=(0.1, 30), help="σ")


class ZeroAttractingDiffusion(DiffusionLms):
    """Zero-attracting diffusion LMS, for a sparse truth.

    As `dlms`, with the correction μ(t)·(e·h − attraction·sign(s)).
    """

    name = "dlms-sparse"
    citation = (
        "P. Di Lorenzo, A. H. Sayed, Sparse Distributed Learning Based on Diffusion Adaptation, "
        "IEEE Trans. Signal Processing 61(6), 2013"
    )
    step_size = 0.6
    attraction: float = Param(1e-3, ge=0, tune=(1e-6, 0.1), help="weight of the ℓ₁ penalty")


class AffineProjectionDiffusion(DiffusionLms):
    """Diffusion affine projection, which coloured regressors slow less than they slow LMS.

    As `dlms`, with the correction μ(t)·Hᵀ(HHᵀ + εI)⁻¹(x − Hs) over the node's last K data.
    """

    name = "dlms-affine"
    citation = (
        "L. Li, J. A. Chambers, Distributed Adaptive Estimation Based on the APA Algorithm over "
        "Diffusion Networks with Changing Topology, IEEE Workshop on Statistical Signal "
        "Processing, 2009"
    )
    step_size: float = Param(1.0, gt=0, tune=(1e-2, 10), help="the step in the first slot")
    projections: int = Param(2, ge=1, le=100, tune=(1, 6), help="K")


class SetMembershipDiffusion(DiffusionLms):
    """Set-membership diffusion NLMS, which skips the data that its estimate already fits.

    As `dlms`, with the correction μ(t)·(e − γ·sign(e))·h/(ε + hᵀh) where |e| > γ. The other data
    count as censored. A node sends in every slot.
    """

    name = "dlms-membership"
    citation = (
        "The step of S. Gollamudi, S. Nagaraj, S. Kapoor, Y.-F. Huang, Set-Membership Filtering "
        "and a Set-Membership Normalized LMS Algorithm with an Adaptive Step Size, IEEE Signal "
        f"Processing Letters 5(5), 1998, within {_CATTIVELLI}"
    )
    step_size: float = Param(1.0, gt=0, tune=(1e-2, 10), help="the step in the first slot")
    decay = 0.0
    projections = 1
    error_bound: float = Param(0.05, ge=0, tune=(1e-3, 3), help="γ")


class MultitaskDiffusion(DiffusionLms):
    """Multitask diffusion LMS, for neighbours whose truths are close but not equal.

    ψ = s + μ(t)·e·h,  s ← ψ + min(ημ(t), 1)·Σ a(l)·(ψ(l) − ψ). At η = 0 it is `lms`, and at a
    large η it is `dlms`.
    """

    name = "dlms-multitask"
    citation = (
        "R. Nassif, S. Vlaski, C. Richard, A. H. Sayed, Learning over Multitask Graphs, Part I: "
        "Stability Analysis, IEEE Open Journal of Signal Processing 1, 2020"
    )
    step_size = 0.4
    pull: float = Param(1.0, ge=0, tune=(1e-3, 1e3), help="η, the pull between neighbours")


class TrimmedDiffusion(DiffusionLms):
    """Diffusion LMS with a trimmed mean, which withstands `trim` attackers beside each node.

    As `dlms`, but for each entry a node drops its neighbours' `trim` least and `trim` largest
    values, and averages the rest with its own. With at most 2·trim neighbours it learns alone.
    """

    name = "dlms-trimmed"
    citation = f"The trimmed mean of {_FANG}, within {_CATTIVELLI}"
    step_size = 0.4
    weights = "trimmed"


class MedianDiffusion(DiffusionLms):
    """Diffusion LMS with the median, which withstands attackers that are a minority everywhere.

    As `dlms`, but each entry becomes the median of the node's own value and its neighbours'.
    """

    name = "dlms-median"
    citation = f"The median of {_FANG}, within {_CATTIVELLI}"
    step_size = 0.4
    weights = "median"


class PartialDiffusion(DiffusionLms):
    """Diffusion LMS that sends only a few entries of its estimate a slot.

    ψ = s + μ(t)·e·h. All nodes send the same entries of ψ, in turn, so no indices are sent.
    Those entries of s become the neighbourhood's mean, and the others stay ψ's.
    """

    name = "dlms-partial"
    citation = (
        "R. Arablouei, S. Werner, Y.-F. Huang, K. Doğançay, Distributed Least Mean-Square "
        "Estimation With Partial Diffusion, IEEE Trans. Signal Processing 62(2), 2014"
    )
    several_observations = True
    entries: int = Param(1, ge=1, help="how many entries are sent a slot; at most p count")

    def share(self, nodes: Nodes, own: Vector) -> Vector:
        return share_in_turn(nodes, own, self.combiner, self.entries)


class ReducedNeighbourDiffusion(DiffusionLms):
    """Diffusion LMS that listens to only a few neighbours a slot.

    ψ = s + μ(t)·e·h. Each node draws some neighbours at random and takes the mean of its
    neighbourhood, with its own ψ standing in for every neighbour that it did not hear.
    """

    name = "dlms-reduced"
    citation = (
        "R. Arablouei, S. Werner, K. Doğançay, Y.-F. Huang, Analysis of a Reduced-Communication "
        "Diffusion LMS Algorithm, arXiv:1408.5845"
    )
    several_observations = True
    neighbours: int = Param(1, ge=1, help="how many neighbours are heard a slot")

    def share(self, nodes: Nodes, own: Vector) -> Vector:
        return share_with_few(nodes, own, self.combiner, self.neighbours)


class TriggeredDiffusion(DiffusionLms):
    """Diffusion LMS that sends only when its estimate has moved away from its neighbours'.

    ψ = s + μ(t)·e·h, and m is the plain mean of ψ and the neighbours' latest copies. A node sends
    ψ if ‖ψ − m‖ > threshold·μ(t), or after `max_delay` silent slots. Then s is the mean of ψ and
    the copies.
    """

    name = "dlms-triggered"
    citation = (
        "The rule is dbench's, and the idea that of R. Arroyo-Valles, S. Maleki, G. Leus, A "
        "Censoring Strategy for Decentralized Estimation in Energy-Constrained Adaptive Diffusion "
        "Networks, IEEE SPAWC, 2013"
    )
    several_observations = True
    threshold: float = Param(0.03, ge=0, tune=(1e-3, 1), help="distance that triggers, in steps")
    max_delay: int = Param(20, ge=1, help="most slots between two messages on a link")

    def share(self, nodes: Nodes, own: Vector) -> Vector:
        distance = self.threshold * self.step_at(nodes)
        return share_when_moved(nodes, own, self.combiner, distance, self.max_delay)


class TopKDiffusion(DiffusionLms):
    """Diffusion LMS that sends its largest differences, and feeds the rest back.

    ψ = s + μ(t)·e·h, and c is what the neighbours hold of it. A node sends the k entries in which
    ψ differs most from c, with their indices, and c takes those. Then s ← ψ + γ·Σ a(l)·(c(l) − c),
    so a difference that was not sent is kept for a later slot. A message holds the new entries of
    c and not their changes: that costs the same, and a lost message leaves no lasting error.
    It sends and then mixes, where the authors' program mixes first.
    """

    name = "dlms-topk"
    citation = (
        "A. Koloskova, S. U. Stich, M. Jaggi, Decentralized Stochastic Optimization and Gossip "
        "Algorithms with Compressed Communication, ICML, 2019"
    )
    several_observations = True
    step_size = 0.4
    entries: int = Param(1, ge=1, help="k, how many entries are sent a slot; at most p count")
    mixing: float | None = Param(None, gt=0, le=1, tune=(0.01, 1), help="γ; by default k/p")

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.public = nodes.vector()

    def share(self, nodes: Nodes, own: Vector) -> Vector:
        mixing = self.mixing or min(self.entries / nodes.dim, 1)
        return share_largest(nodes, own, self.combiner, self.entries, self.public, mixing)
