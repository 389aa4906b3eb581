"""The interface of a measure of error, and what results keep of one."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar, Literal

import numpy as np

from dbench._api.network import Network
from dbench._api.plugin import Plugin, summary_of
from dbench._api.stream import DataInfo
from dbench._arrays import Array, Mask

Pooling = Literal["mean", "sum", "root"]


@dataclass(frozen=True)
class Stretch:
    """Some consecutive slots of one strategy in a batch of runs. The arrays are read-only."""

    h: Array
    """Regressors, (slots, p, nodes, runs), or (slots, m, p, nodes, runs) with m observations."""
    x: Array
    """Observations, (slots, nodes, runs), or (slots, m, nodes, runs)."""
    truth: Array
    """Each node's truth, (slots, p, nodes, runs)."""
    before: Array
    """The estimates from before each slot's step, which have not seen its data. As `truth`."""
    after: Array
    """The estimates from after each slot's step. As `truth`."""
    honest: Mask | None
    """The nodes that count, (nodes, runs), or None for all. dbench leaves the others out."""
    _compact_truth: Array
    """With one node if all nodes share it, and one run if all runs do."""
    _held_out: Callable[[Array], Array] | None
    _kernels: ModuleType


class Measure(Plugin):
    """A figure for each node and slot, by which strategies are drawn, ranked and tuned.

    dbench makes one object and calls `prepare` once for each graph. Each strategy and batch of runs
    then gets a copy, whose `at_nodes` is called on all the slots in order, a stretch at a time.
    A result keeps the figures and the attributes below, so it opens without the plugin.

    >>> class WorstEntry(dbench.Measure):
    ...     name = "worst_entry"
    ...
    ...     def at_nodes(self, stretch):
    ...         return abs(stretch.after - stretch.truth).max(axis=1)
    """

    title: ClassVar[str] = ""
    """What tables and axes call it; by default its name."""
    pooling: ClassVar[Pooling] = "mean"
    """The `mean` over the nodes, or their `sum`. The runs are averaged. `root` averages the
    root of that sum over the runs, and squares the result, as the SMRD does."""
    higher_is_better: ClassVar[bool] = False
    """Whether the highest figure wins. A target is then reached from below."""
    logarithmic: ClassVar[bool] = False
    """Set it if it is never negative and spans decades, as a squared error does. It is then drawn
    on a log axis, and its mean over several graphs is geometric."""
    in_decibels: ClassVar[bool] = False
    """Whether it is shown in dB, which makes it logarithmic."""

    def prepare(self, network: Network, data: DataInfo) -> None:
        """Look at the `network` and at `data`, a `DataInfo`. Raise `InputError` to refuse them."""

    @abstractmethod
    def at_nodes(self, stretch: Stretch) -> Array:
        """Return its value at each node over a `stretch`, (slots, nodes, runs). It costs nothing.

        The values must not depend on how slots are cut into stretches, or runs into batches.
        """


@dataclass(frozen=True)
class MeasureInfo:
    """All that tables, rankings and reports need of a measure."""

    name: str
    """Its column."""
    title: str
    meaning: str
    pooling: Pooling
    higher_is_better: bool
    logarithmic: bool
    in_decibels: bool
    has_steady_state: bool = True
    """Whether its mean over the last tenth of the slots is kept, also for each node."""

    @staticmethod
    def of(measure: Measure, name: str, has_steady_state: bool = True) -> "MeasureInfo":
        if measure.pooling not in ("mean", "sum", "root"):
            raise ValueError(f"pooling must be mean, sum or root, not {measure.pooling!r}")
        own_title = str(measure.title).strip() if name == getattr(measure, "name", name) else ""
        return MeasureInfo(
            name,
            own_title or name,
            summary_of(type(measure)),
            measure.pooling,
            bool(measure.higher_is_better),
            bool(measure.logarithmic or measure.in_decibels or measure.pooling == "root"),
            bool(measure.in_decibels),
            has_steady_state,
        )

    @property
    def sign(self) -> int:
        """Times this, lower is better."""
        return -1 if self.higher_is_better else 1

    def of_each_run(self, node_sums: Array, nodes_counted: Array) -> Array:
        """What is averaged over the runs, which are the last axis."""
        if self.pooling == "root":
            return np.sqrt(node_sums)
        return node_sums / nodes_counted if self.pooling == "mean" else node_sums

    def of_mean(self, mean_over_runs: Array, out: Array | None = None) -> Array:
        return np.square(mean_over_runs, out=out) if self.pooling == "root" else mean_over_runs
