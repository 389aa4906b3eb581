"""RLS at a node, decentralized RLS, and their censored forms: the estimators of Wang et al."""

from dbench import Mask, Matrix, Nodes, Param, Scalar, Strategy, Vector
from dbench_strategies.parts.censoring import Censor, NoiseRule


class RlsStrategy(Strategy):
    """A node with an estimate s, from 0, and an inverse covariance P, from γI."""

    gamma: float = Param(30.0, gt=0, tune=(1, 1e5), help="P starts at gamma times the identity")
    forgetting: float = Param(1.0, gt=0, le=1, help="weight of the past; below 1 it tracks")

    inverse: Matrix

    def start(self, nodes: Nodes) -> None:
        self.estimate = nodes.vector()
        self.inverse = nodes.matrix(self.gamma)

    def innovation(self, nodes: Nodes, h: Vector, x: Scalar) -> Scalar:
        """e = x − hᵀs"""
        return x - nodes.dot(h, self.estimate)

    def learn(self, nodes: Nodes, h: Vector, error: Scalar, where: Mask | None = None) -> None:
        """k = Ph/(λ + hᵀPh), P ← (P − khᵀP)/λ, s ← s + ke"""
        gain = nodes.rls_update(self.inverse, h, self.forgetting, where)
        self.estimate += nodes.scale(error, gain, where)


class CoupledRls(RlsStrategy):
    """An RLS node that is drawn to its neighbours by a step ρ."""

    rho: float = Param(0.01, ge=0, tune=(1e-3, 1), help="strength of the pull to the neighbours")


class ConsensusRls(CoupledRls):
    """An RLS node with the multiplier δ, which sums up how it differs from its neighbours."""

    citation = (
        "Z. Wang, Z. Yu, Q. Ling, D. Berberidis, G. B. Giannakis, Decentralized RLS with "
        "Data-Adaptive Censoring for Regressions over Large-Scale Networks"
    )

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.inbox = nodes.inbox()
        self.carried = nodes.vector()  # δ − λ·gap, as of the last pull

    def multiplier(self, nodes: Nodes, where: Mask | None = None) -> Vector:
        """gap = Σ(s − copy), δ ← δ + gap − λ·(the gap at this node's last pull)

        The paper takes the previous slot's gap, which would lose every change that arrives while
        a node is censored.
        """
        gap = self.inbox.gap(self.estimate)
        if self.forgetting == 1:
            return gap  # the recursion telescopes
        delta = self.carried + gap
        carried = delta - nodes.scale(self.forgetting, gap, where)
        self.carried = carried if where is None else nodes.choose(where, carried, self.carried)
        return delta

    def pull(self, nodes: Nodes, delta: Vector, where: Mask | None = None) -> None:
        """s ← s − ρPδ"""
        self.estimate -= nodes.scale(self.rho, nodes.matvec(self.inverse, delta, where), where)


class Drls(ConsensusRls):
    """Decentralized RLS: every datum is used and every estimate sent.

    s ← s + Ph·e − ρPδ, where δ sums the differences from the neighbours' estimates.
    """

    name = "drls"

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        error = self.innovation(nodes, h, x)
        delta = self.multiplier(nodes)
        self.learn(nodes, h, error)
        self.pull(nodes, delta)
        nodes.exchange(self.estimate)


class OriginalDrls(CoupledRls):
    """D-RLS with a multiplier a link, for twice the traffic. On sound links it equals drls.

    ψ ← λψ + hx,  s = P(ψ − ½Σⱼ(vᵢⱼ − vⱼᵢ)),  vᵢⱼ ← vᵢⱼ + ρ(sᵢ − sⱼ); both s and v are sent.

    `drls` spares sending v by taking vⱼᵢ = −vᵢⱼ. That holds while both ends of an edge see the same
    difference in each slot. One-way loss, delay, distortion, attackers and lost=hold break it, and
    the two then differ.
    """

    name = "drls-original"
    citation = (
        "G. Mateos, G. B. Giannakis, Distributed Recursive Least-Squares: Stability and "
        "Performance Analysis, IEEE Trans. Signal Processing, 2012"
    )

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.cross_covariance = nodes.vector()
        self.multipliers = nodes.links.vector()
        self.their_multipliers = nodes.inbox("multiplier")

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        links = nodes.links
        nodes.rls_update(self.inverse, h, self.forgetting)
        if self.forgetting < 1:
            self.cross_covariance = nodes.scale(self.forgetting, self.cross_covariance)
        self.cross_covariance += nodes.scale(x, h)

        # Without faults vⱼᵢ = −vᵢⱼ, so that is what stands in on a link that is not live.
        theirs = self.their_multipliers
        opposite = links.choose(theirs.live, theirs.values, -self.multipliers)
        pull = nodes.scale(0.5, links.sum(self.multipliers - opposite))
        self.estimate = nodes.matvec(self.inverse, self.cross_covariance - pull)

        inbox = nodes.exchange(self.estimate)
        self.multipliers += links.scale(self.rho, inbox.gaps(self.estimate), where=inbox.live)
        links.exchange(self.multipliers, "multiplier")


class CensoredRls(RlsStrategy):
    """An RLS node with a `Censor`."""

    censor: float = Param(0.6, ge=0, lt=1, tune=(0, 0.95), help="share of the data to censor")
    noise: NoiseRule = Param("ewma", help="how the censoring threshold follows the noise")

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.gate = Censor(nodes, self.censor, self.noise)


class CensoredConsensusRls(CensoredRls, ConsensusRls):
    """The three forms of CD-RLS differ in what a censored node still does."""

    def update_if_informative(self, nodes: Nodes, h: Vector, x: Scalar) -> Mask:
        """A D-RLS step at the nodes whose datum passes the censor. The others stay idle."""
        error = self.innovation(nodes, h, x)
        used = self.gate.passes(nodes, error)
        delta = self.multiplier(nodes, where=used)
        self.learn(nodes, h, error, where=used)
        self.pull(nodes, delta, where=used)
        return used


class Cdrls1(CensoredConsensusRls):
    """CD-RLS-1: a censored node skips its datum, but still pulls and sends.

    Used: a D-RLS step. Censored: P ← P/λ, s ← s − ρPδ.
    """

    name = "cdrls1"

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        error = self.innovation(nodes, h, x)
        used = self.gate.passes(nodes, error)
        delta = self.multiplier(nodes)
        self.learn(nodes, h, error, where=used)
        nodes.forget(self.inverse, self.forgetting, where=~used)
        self.pull(nodes, delta)
        nodes.exchange(self.estimate)


class Cdrls2(CensoredConsensusRls):
    """CD-RLS-2: a censored node only listens.

    Used: a D-RLS step, then send s. Censored: keep what the neighbours send.
    """

    name = "cdrls2"

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        used = self.update_if_informative(nodes, h, x)
        nodes.exchange(self.estimate, senders=used)


class Cdrls3(CensoredConsensusRls):
    """CD-RLS-3: a censored node neither sends nor listens.

    A link carries s when both its ends used their datum, or after `max_delay` silent slots.
    """

    name = "cdrls3"
    max_delay: int = Param(20, ge=1, help="most slots between two messages on a link")
    bound: float | None = Param(None, gt=0, help="estimates are cut back to this length")

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        used = self.update_if_informative(nodes, h, x)
        if self.bound is not None:
            length = nodes.norm(self.estimate, where=used)
            too_long = length > self.bound
            cut = nodes.scale(nodes.divide(self.bound, length, too_long), self.estimate, too_long)
            self.estimate = nodes.choose(too_long, cut, self.estimate)
        nodes.exchange(self.estimate, senders=used, receivers=used, max_delay=self.max_delay)


class Acrls(CensoredRls):
    """Adaptive-censoring RLS at each node alone, with no messages.

    Used: an RLS step. Censored: P ← P/λ.
    """

    name = "acrls"
    citation = (
        "D. Berberidis, V. Kekatos, G. B. Giannakis, Online Censoring for Large-Scale Regressions "
        "with Application to Streaming Big Data, IEEE Trans. Signal Processing, 2016"
    )
    gamma = 1e5

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        error = self.innovation(nodes, h, x)
        used = self.gate.passes(nodes, error)
        self.learn(nodes, h, error, where=used)
        nodes.forget(self.inverse, self.forgetting, where=~used)
