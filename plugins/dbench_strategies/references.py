"""Two unranked rows that bracket what cooperation is worth."""

from dbench import Nodes, Param, Scalar, Strategy, Vector
from dbench_strategies.parts.adapting import SAYED
from dbench_strategies.parts.least_squares import learn_from_own, sums_at_hub
from dbench_strategies.rls.decentralized import RlsStrategy


class Isolated(RlsStrategy):
    """Reference: RLS at each node alone, with no messages."""

    name = "isolated"
    citation = f"Recursive least squares, as in {SAYED}"
    ranked = False
    several_observations = True
    gamma = 1e5

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        rows = nodes.rows(h, x)
        self.estimate = learn_from_own(nodes, self.inverse, self.estimate, rows, self.forgetting)


class Centralized(Strategy):
    """Reference: least squares on all nodes' data, at one fusion centre.

    R ← λR + Σⱼhⱼhⱼᵀ from I/γ,  r ← λr + Σⱼhⱼxⱼ,  s = R⁻¹r. It is charged for one hop of raw
    data from each node. With `routed`, the centre is the graph's most central node: each datum
    pays for every hop to it, and s for the way back. Finding that node takes about 20 s on
    10,000 nodes. It is not decentralized, and link faults do not touch it.
    """

    name = "centralized"
    citation = f"Exponentially weighted least squares, as in {SAYED}"
    centralized = True
    several_observations = True
    gamma: float = Param(1e5, gt=0, help="the ridge is 1/gamma")
    forgetting: float = Param(1.0, gt=0, le=1, help="weight of the past; below 1 it tracks")
    routed: bool = Param(False, help="pay for every hop to the most central node, and back")

    def start(self, nodes: Nodes) -> None:
        if self.routed:
            nodes.hub.route()
        self.estimate = nodes.vector()
        self.covariance = nodes.hub.matrix(1 / self.gamma)
        self.cross_covariance = nodes.hub.vector()

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        hub = nodes.hub
        covariance, cross_covariance = sums_at_hub(nodes, nodes.rows(h, x))
        if self.forgetting < 1:
            self.covariance = hub.scale(self.forgetting, self.covariance)
            self.cross_covariance = hub.scale(self.forgetting, self.cross_covariance)
        self.covariance += covariance
        self.cross_covariance += cross_covariance
        self.estimate = hub.announce(hub.solve(self.covariance, self.cross_covariance))
