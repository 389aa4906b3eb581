"""The interface of an estimator."""

import inspect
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

    It is made once, from its parameters. Each batch of runs, perhaps in another process, gets a
    deep copy, on which `start` is called once and then `step` in every slot. `self.estimate` is
    scored after each step. An `InputError` from `start` refuses the experiment, with its message.
    Any other exception marks this strategy as failed, and the others go on.

    Its parameters are declared with `Param`, and given as keywords or in a SPEC.

    >>> class Diffusion(dbench.Strategy):
    ...     name = "my-diffusion"
    ...     step_size: float = dbench.Param(0.05, gt=0)
    ...
    ...     def start(self, nodes):
    ...         self.estimate = nodes.vector()
    ...
    ...     def step(self, nodes, h, x):
    ...         error = x - nodes.dot(h, self.estimate)
    ...         own = self.estimate + nodes.scale(nodes.times(self.step_size, error), h)
    ...         self.estimate = nodes.average(own, nodes.exchange(own))
    """

    ranked: ClassVar[bool] = True
    """False for a reference row, which is shown without a place."""

    centralized: ClassVar[bool] = False
    """True gives access to `nodes.hub`. Such a strategy is never ranked."""

    several_observations: ClassVar[bool] = False
    """True if `step` also takes m observations a slot; see `nodes.rows`.

    A subclass that brings methods of its own must say so again.
    """

    estimate: Vector
    """Each node's current estimate, (p, nodes, runs)."""

    @abstractmethod
    def start(self, nodes: "Nodes") -> None:
        """Set up the state that `nodes` have before their first datum, and keep it on `self`."""

    @abstractmethod
    def step(self, nodes: "Nodes", h: Vector, x: Scalar) -> None:
        """Take one slot's data, which are read-only, and update `self.estimate`.

        Args:
            nodes: The same as in `start`.
            h: The regressors, (p, nodes, runs).
            x: The observations, (nodes, runs). If `nodes.observations` is above 1, h and x have a
                first axis of that length.
        """

    def predict_network_msd(
        self, network: "Network", statistics: "Statistics", slots: int
    ) -> Array | None:
        """Theory's learning curve on faultless links. It is asked only for a fixed truth.

        Args:
            network: The graph.
            statistics: The distribution of the data.
            slots: How many to predict.

        Returns:
            The network MSD after each slot, (slots,), or None without a model.

        Raises:
            InputError: To say why the model does not apply.
        """
        return None


def takes_several_observations(strategy: Strategy) -> bool:
    """Whether it says so, and no method was added or replaced below the class that said it."""
    for each in type(strategy).__mro__:
        if "several_observations" in vars(each):
            break
        if any(map(inspect.isroutine, vars(each).values())):
            return False
    return strategy.several_observations
