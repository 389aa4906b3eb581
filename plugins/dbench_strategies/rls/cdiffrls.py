"""Xiao, Boyd and Lall's averaging of least-squares sums, in rare but complete messages."""

from math import ceil

from dbench import Mask, Nodes, Param, Scalar, Strategy, Vector
from dbench_strategies.parts.combining import Combiner
from dbench_strategies.parts.least_squares import Sums, VarianceRule, Whitener


class Cdiffrls(Strategy):
    """Diffusion of least-squares sums. It skips messages and solves, where CD-RLS skips data.

    Each slot:     R ← λR + hhᵀ,  r ← λr + hx
    Now and then:  send (R, r), and take the Metropolis mean of those that arrive
    After that, or when a share `refresh` of the data is new:  s = (R + I/γ)⁻¹r

    Any weighted mean of such sums is a least-squares problem on the whole network's data, so a
    node with a weak signal cannot mislead the others and a lost message only slows the mixing.
    A message has p(p + 3)/2 numbers. The first goes in slot 2p, and the rest are spaced so that
    the traffic is the share `traffic` of D-RLS's.

    By default all data weigh alike. Xiao, Boyd and Lall weigh each by 1/σ² (from memory), which
    is variances=known.
    """

    name = "cdiffrls"
    citation = (
        "L. Xiao, S. Boyd, S. Lall, A Space-Time Diffusion Scheme for Peer-to-Peer Least-Squares "
        "Estimation, IPSN, 2006. Only the schedule, the packing and the forgetting are dbench's"
    )
    traffic: float = Param(0.14, gt=0, tune=(0.02, 1), help="traffic as a share of D-RLS's")
    refresh: float = Param(0.1, ge=0, tune=(0.01, 1), help="share of new data that prompts a solve")
    gamma: float = Param(1e3, gt=0, tune=(1, 1e5), help="the ridge is 1/gamma")
    forgetting: float = Param(1.0, gt=0, le=1, help="weight of the past; below 1 it tracks")
    variances: VarianceRule = Param("unit", help="σ², by whose inverse a node's data are weighted")

    def start(self, nodes: Nodes) -> None:
        self.sums = Sums(nodes, self.forgetting, energy=False)
        self.period = ceil(round(len(self.sums.values) / (self.traffic * nodes.dim), 9))
        self.combiner = Combiner(nodes, "metropolis")
        self.whitener = Whitener(nodes, self.variances)
        self.inbox = nodes.inbox("sums", like=self.sums.values)
        self.estimate, self.unsolved = nodes.vector(), 0

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        ((h, x, _),) = self.whitener.rows(nodes, h, x, self.estimate)
        self.sums.add(nodes, h, x)
        self.unsolved += 1

        since_first = nodes.slot - 2 * nodes.dim
        sharing = since_first >= 0 and since_first % self.period == 0
        if sharing:
            nodes.exchange(self.sums.values, "sums")
        heard = self.mix(nodes)
        is_stale = nodes.slot >= nodes.dim and self.unsolved >= self.refresh * self.sums.window
        if sharing or is_stale:
            self.estimate = self.solution(nodes)
            self.unsolved = 0
        elif heard.any():  # a late message
            self.estimate = nodes.choose(heard, self.solution(nodes, heard), self.estimate)

    def mix(self, nodes: Nodes) -> Mask:
        """Take in the sums that arrived in this slot. Returns the nodes that got any."""
        sums, fresh = self.sums.values, self.inbox.fresh
        if not fresh.any():
            return nodes.scalar() > 0
        self.sums.values = self.combiner.combine_gaps(nodes, sums, self.inbox.gaps(sums), fresh)
        return nodes.links.sum(fresh) > 0

    def solution(self, nodes: Nodes, where: Mask | None = None) -> Vector:
        sums = self.sums.values[self.sums.place[:-1]]
        return nodes.solve(sums[:, :-1] + nodes.matrix(1 / self.gamma), sums[:, -1], where)
