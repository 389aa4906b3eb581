"""LMS at a node alone, with the steps and the options that the whole family shares."""

import numpy as np

from dbench import Array, InputError, Network, Nodes, Param, Scalar, Statistics, Strategy, Vector
from dbench_strategies.lms.theory import learning_curve
from dbench_strategies.parts.adapting import Adaptation


class SteppedStrategy(Strategy):
    """A node with an estimate s, from 0, and a step μ(t) = step_size/t^decay."""

    step_size: float = Param(1.5, gt=0, tune=(1e-3, 10), help="the step in the first slot")
    decay: float = Param(0.5, ge=0, le=1, tune=(0, 1), help="0 for a constant step, 0.5 for 1/√t")
    node_steps: tuple[float, ...] | None = Param(
        None, help="factors on the step, dealt to the nodes in turn, as in 1,0.5"
    )

    def start(self, nodes: Nodes) -> None:
        self.estimate = nodes.vector()
        self._first_step = self._first_steps(nodes.id)

    def step_at(self, nodes: Nodes) -> Array | float:
        """μ(t). It depends on no data, so a node reads it from a table."""
        return self._first_step / float(nodes.slot**self.decay)

    def steps(self, slots: int, nodes: int) -> Array:
        """μ(1) to μ(slots), with a column for each node if they differ."""
        first = self._first_steps(np.arange(nodes))
        steps: Array = np.multiply.outer(np.arange(1.0, slots + 1) ** -self.decay, first)
        return steps

    def _first_steps(self, ids: Array) -> Array | float:
        if not self.node_steps:
            return self.step_size
        if min(self.node_steps) < 0:
            raise InputError(f"node_steps has {min(self.node_steps)}, and none may be negative.")
        factors: Array = np.take(self.node_steps, ids.astype(int), mode="wrap")
        return self.step_size * factors


class LmsStrategy(SteppedStrategy):
    """A node that adapts by μ(t)·e·h, or as its options say; see `Adaptation`.

    Several observations in a slot make the sum of their corrections, all at the same estimate.
    """

    error_bound: float | None = Param(None, ge=0, help="set-membership: skip smaller errors")
    sign_error: bool = Param(False, help="use only the error's sign")
    kernel_width: float | None = Param(
        None, ge=1e-100, le=1e100, help="correntropy: discount larger errors"
    )
    projections: int = Param(
        0, ge=0, le=100, help="1 normalises the step; more is affine projection"
    )
    epsilon: float = Param(0.1, ge=0, help="keeps a normalised step or a projection finite")
    attraction: float = Param(0.0, ge=0, help="draws each entry to zero by this many steps")

    def start(self, nodes: Nodes) -> None:
        super().start(nodes)
        self.adaptation = self.new_adaptation()
        needs_one_observation(nodes, self.error_bound is not None, "error_bound")
        needs_one_observation(nodes, self.projections > 1, "projections above 1")

    def new_adaptation(self) -> Adaptation:
        return Adaptation(
            error_bound=self.error_bound,
            sign_error=self.sign_error,
            kernel_width=self.kernel_width,
            projections=self.projections,
            epsilon=self.epsilon,
        )

    def correction(self, nodes: Nodes, h: Vector, x: Scalar) -> Vector:
        """What the node's own data add to s, less μ(t)·attraction·sign(s)."""
        step, rule, rows = self.step_at(nodes), self.adaptation, nodes.rows(h, x)
        first, *others = [rule.correction(nodes, step, self.estimate, *row) for row in rows]
        if rule.error_bound is not None and rule.used is not None:
            nodes.mark_used(rule.used | ~rows[0][2])  # what was not observed was not censored
        correction: Vector = sum(others, first)
        return correction - self.shrinkage(nodes) if self.attraction else correction

    def shrinkage(self, nodes: Nodes) -> Vector:
        shrinkage: Vector = self.attraction * self.step_at(nodes) * np.sign(self.estimate)
        return shrinkage

    def adapts_plainly_as(self, known: type) -> bool:
        """Whether it takes plain LMS steps, and has overridden no method of the class `known`."""
        methods = {name for name in dir(known) if not name.startswith("__")} - {
            "predict_network_msd"
        }
        unchanged = all(
            getattr(type(self), name) is getattr(known, name)
            for name in methods
            if callable(getattr(known, name))
        )
        return (
            unchanged
            and not self.attraction
            and self.new_adaptation() == Adaptation(epsilon=self.epsilon)
        )


def needs_one_observation(nodes: Nodes, is_used: bool, option: str) -> None:
    if is_used and nodes.observations > 1:
        raise InputError(
            f"with {option} it takes one observation for each node and slot, and this dataset "
            f"gives {nodes.observations}."
        )


class Lms(LmsStrategy):
    """LMS at each node alone, with no messages.

    s ← s + μ(t)·e·h, with e = x − hᵀs.
    """

    name = "lms"
    citation = "B. Widrow, M. E. Hoff, Adaptive Switching Circuits, IRE WESCON, 1960"
    several_observations = True
    step_size = 0.4

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        self.estimate += self.correction(nodes, h, x)

    def predict_network_msd(
        self, network: Network, statistics: Statistics, slots: int
    ) -> Array | None:
        if not self.adapts_plainly_as(Lms):
            return None
        return learning_curve(statistics, self.steps(slots, network.nodes), None)
