"""The interface of an estimator."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from dbench._api.plugin import Plugin
from dbench._arrays import Array, Scalar, Vector

if TYPE_CHECKING:
    from dbench._api.network import Network
    from dbench._api.stream import Statistics
    from dbench._simulation.nodes import Nodes


class Strategy(Plugin):
    """An estimator, written for one node and run on all nodes and runs at once.

    It keeps its current estimate in `self.estimate`, multiplies only through the priced
    operations of `nodes`, and hears from other nodes only through `nodes.exchange`.
    """

    ranked: ClassVar[bool] = True
    """False for a reference row, which is shown without a place."""

    centralized: ClassVar[bool] = False
    """True gives access to `nodes.hub`. Such a strategy is never ranked."""

    estimate: Vector

    @abstractmethod
    def start(self, nodes: "Nodes") -> None:
        """Set up the state that a node has before its first datum."""

    @abstractmethod
    def step(self, nodes: "Nodes", h: Vector, x: Scalar) -> None:
        """Take one slot's regressor `h` and observation `x`, and update `self.estimate`."""

    def predict_network_msd(
        self, network: "Network", statistics: "Statistics", slots: int
    ) -> Array | None:
        """Theory's network MSD after each slot, on faultless links, or None without a model.

        It is asked only for a fixed truth. Raise `InputError` to say why the model does not apply.
        """
        return None
