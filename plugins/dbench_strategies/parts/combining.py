"""How a node weighs its own value against its neighbours'."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from dbench import Array, Inbox, InputError, Mask, Network, Nodes, Param, Scalar, Strategy, Vector

FixedRule = Literal["uniform", "metropolis", "relative-degree"]
WeightRule = Literal[FixedRule, "adaptive", "relative-variance", "trimmed", "median"]

_LEAST_VARIANCE = 1e-100  # keeps a weight finite


class Combiner:
    """a(own)·own + Σ a(l)·copy(l), with weights that sum to 1. Below, n is a degree plus 1.

    uniform            a(l) = 1/n, the plain mean
    metropolis         a(l) = 1/max(n, n(l)), which is symmetric
    relative-degree    a(l) = n(l)/Σn over the node and its neighbours
    relative-variance  a(l) ∝ 1/v(l), over the node and the neighbours that it has ever heard, with
                       v(l) ← (1 − ν)·v(l) + ν·‖copy(l) − c‖², where c is the last combination
    adaptive           the same, but measured from 2·own − c, where the node is heading
    trimmed            for each entry, the plain mean without the `trim` least and largest copies
    median             for each entry, the median of the node's own value and the copies

    The node's own value stands in for the copy on a link that is not live.

    Args:
        nodes: The strategy's, here and in each method.
        rule: One of the above.
        trim: For `trimmed`.
        smoothing: ν.
        trace: Record each combination's a(l) as the trace `weights`; zero on a link left out.
    """

    def __init__(
        self,
        nodes: Nodes,
        rule: WeightRule = "uniform",
        *,
        trim: int = 1,
        smoothing: float = 0.1,
        trace: bool = False,
    ) -> None:
        if rule not in get_args(WeightRule):
            raise InputError(
                f"there is no weight rule '{rule}'; use one of {get_args(WeightRule)}."
            )
        if trace and rule in ("trimmed", "median"):
            raise InputError(f"the rule '{rule}' gives the links no weights that could be traced.")
        self.rule, self._trim, self._nodes, self._traces = rule, trim, nodes, trace
        self._variances: _Variances | None = None
        if rule in ("adaptive", "relative-variance"):
            self._variances = _Variances(nodes, smoothing, looks_ahead=rule == "adaptive")

    @cached_property  # so that a node which needs no weights stores none
    def link_weights(self) -> Scalar:
        """a(l), (links, runs). `trimmed` and `median` have none, and give the uniform ones."""
        links = self._nodes.links
        own, theirs = links.own(self._nodes.degree + 1), links.neighbour_degree + 1
        return _link_weights(self.rule, own, theirs, lambda n: links.own(links.sum(n)))

    @property
    def own_weight(self) -> Scalar:
        """a(own), (nodes, runs)."""
        return 1 - self._nodes.links.sum(self.link_weights)

    def combine(self, nodes: Nodes, own: Vector, inbox: Inbox) -> Vector:
        """Return the combination of `own`, (p, nodes, runs), and the copies in `inbox`."""
        if self.rule == "uniform":
            if self._traces:
                self._trace(nodes, inbox.live)
            return nodes.average(own, inbox)
        return self.combine_gaps(nodes, own, inbox.gaps(own), inbox.live)

    def combine_gaps(
        self, nodes: Nodes, own: Vector, gaps: Vector, heard: Mask, entries: Mask | None = None
    ) -> Vector:
        """As `combine`, from differences and for some links or entries alone.

        Args:
            own: The node's value, (p, nodes, runs).
            gaps: own − copy, (p, links, runs).
            heard: The links that count, (links, runs).
            entries: The entries to combine, (p, nodes, runs); by default all.

        Returns:
            The combination, shaped as `own`.
        """
        links = nodes.links
        gaps = links.choose(heard if entries is None else heard & links.own(entries), gaps, 0.0)
        if self._variances is not None:
            self.link_weights = self._variances.weights(nodes, own, gaps, heard)
        combined = own - self.mean_gap(nodes, gaps, heard, entries)
        if self._variances is not None:
            self._variances.last = combined.copy()
        if self._traces:
            self._trace(nodes, heard)
        return combined

    def mean_gap(
        self, nodes: Nodes, gaps: Vector, heard: Mask, entries: Mask | None = None
    ) -> Vector:
        """Return Σ a(l)·gap(l) with the present weights, (p, nodes, runs).

        `gaps`, `heard` and `entries` are as in `combine_gaps`, but the gaps must already be zero
        outside the masks.
        """
        links = nodes.links
        if self.rule == "uniform":
            return nodes.divide(links.sum(gaps), nodes.degree + 1, where=entries)
        if self.rule == "trimmed":
            kept = np.maximum(nodes.degree - 2 * self._trim, 0) + 1
            return nodes.divide(links.trimmed_sum(gaps, self._trim), kept, where=entries)
        if self.rule == "median":
            return links.median(gaps, own=nodes.scalar())
        paid = heard if entries is None else heard & links.own(entries)
        return links.sum(links.scale(self.link_weights, gaps, where=paid))

    def _trace(self, nodes: Nodes, heard: Mask) -> None:
        nodes.links.trace("weights", nodes.links.choose(heard, self.link_weights, 0.0))


class CombiningStrategy(Strategy):
    """The parameters of every strategy that offers the weight rules."""

    weights: WeightRule = Param("uniform", help="how the neighbours are weighted")
    trim: int = Param(1, ge=0, help="copies that weights=trimmed drops at each end")
    smoothing: float = Param(0.1, gt=0, le=1, help="how fast adaptive weights follow distances")
    trace_weights: bool = Param(False, help="record the links' weights, as the trace 'weights'")

    def new_combiner(self, nodes: Nodes) -> Combiner:
        return Combiner(
            nodes, self.weights, trim=self.trim, smoothing=self.smoothing, trace=self.trace_weights
        )


class _Variances:
    """The v of the two adaptive rules. A link's is zero until it is first heard."""

    def __init__(self, nodes: Nodes, smoothing: float, looks_ahead: bool) -> None:
        self.smoothing, self.looks_ahead, self.last = smoothing, looks_ahead, nodes.scalar()
        self.own, self.theirs = nodes.scalar(), nodes.links.scalar()

    def weights(self, nodes: Nodes, own: Vector, gaps: Vector, heard: Mask) -> Scalar:
        links, moved = nodes.links, own - self.last
        apart = links.own(moved) + (gaps if self.looks_ahead else -gaps)
        change = nodes.dot(moved, moved) + _LEAST_VARIANCE - self.own
        self.own += nodes.times(self.smoothing, change)
        change = links.dot(apart, apart, heard) + _LEAST_VARIANCE - self.theirs
        self.theirs += links.times(self.smoothing, change, heard)
        trust = links.divide(1.0, self.theirs, where=self.theirs != 0)
        total = nodes.divide(1.0, self.own) + links.sum(trust)
        return links.divide(trust, links.own(total))


def weight_matrix(rule: WeightRule, network: Network) -> Array:
    """A fixed rule's weights for theory: row j has those that node j gives."""
    sizes, receiver, sender = network.degree + 1.0, network.receiver, network.sender
    weights = np.zeros((network.nodes, network.nodes))
    weights[receiver, sender] = _link_weights(
        rule, sizes[receiver], sizes[sender], lambda n: np.bincount(receiver, n)[receiver]
    )
    np.fill_diagonal(weights, 1 - weights.sum(axis=1))
    return weights


def _link_weights(
    rule: WeightRule, own: Array, theirs: Array, summed_at_node: Callable[[Array], Array]
) -> Array:
    if rule == "relative-degree":
        shares: Array = theirs / (own + summed_at_node(theirs))
        return shares
    return 1 / (np.maximum(own, theirs) if rule == "metropolis" else own)
