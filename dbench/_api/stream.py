"""The interface of a source of regression data."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dbench._api.network import Network
from dbench._api.plugin import Plugin
from dbench._api.random import Random
from dbench._arrays import Array


@dataclass(frozen=True)
class HeldOut:
    """Rows that no node sees, on which the final estimates' predictions are scored."""

    h: Array
    """Regressors, (rows, p)."""
    x: Array
    """Observations, (rows,)."""
    node: Array | None = None
    """The index of the node that predicts each row. With None, every node predicts them all."""


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """The distribution of a stream's data, from which bounds and predictions are computed.

    The noise has zero mean, and is independent over slots and nodes and of the regressors.
    """

    covariance: Array
    """Of the regressors, (p, p) for all nodes, or (nodes, p, p).

    With several observations a slot it is one row's: the mean over the rows, absent ones included.
    """
    noise_variance: Array
    """(nodes,)"""
    truth: Array | None
    """(p,), or None if it moves or differs between nodes."""
    gaussian_noise: bool = True
    """Whether the noise is Gaussian, as the Cramér–Rao bound needs."""
    independent_gaussian_regressors: bool = True
    """Whether the regressors are Gaussian, with zero mean, and independent over slots and nodes.

    With several observations, a slot's rows must also be independent and have one covariance.
    """
    observations: int = 1
    """Rows for each node and slot. dbench fills it in from `DataInfo`, for theories to read."""


@dataclass(frozen=True, kw_only=True)
class StateModel:
    """How the truth moves: s₀(t + 1) = F·s₀(t) + w(t), with w white and of zero mean.

    `transition` is F, `process_covariance` is that of w, and `initial_covariance` that of the first
    slot's truth, whose mean is zero. All are (p, p). Strategies read them as `nodes.state_model`.
    The stream itself moves the truth:

    >>> import numpy as np
    >>> class Decay(dbench.DataStream):
    ...     name = "decay"
    ...
    ...     def prepare(self, network, rng):
    ...         self.nodes, one = network.nodes, np.eye(2)
    ...         model = dbench.StateModel(
    ...             transition=0.9 * one, process_covariance=0.01 * one, initial_covariance=one
    ...         )
    ...         return dbench.DataInfo(dim=2, state_model=model, noise_variance=np.ones(self.nodes))
    ...
    ...     def blocks(self, random, length):
    ...         truth = random.normal(1, 2)  # a block of one slot: (1, p, runs)
    ...         while True:
    ...             h, noise = random.normal(1, 2, self.nodes), random.normal(1, self.nodes)
    ...             yield dbench.Block(h, (h * truth[:, :, None]).sum(axis=1) + noise, truth)
    ...             truth = 0.9 * truth + 0.1 * random.normal(1, 2)
    """

    transition: Array
    """F"""
    process_covariance: Array
    """Of w."""
    initial_covariance: Array
    """Of the first slot's truth, whose mean is zero."""


@dataclass(frozen=True, kw_only=True)
class Columns:
    """What a table's columns are called, and how they were scaled for the simulation.

    A simulated value is (the file's value − centre) / scale. With this, estimates are also given
    as coefficients in the file's own units.
    """

    names: tuple[str, ...]
    """The features, then the response. An added intercept is not among them."""
    centre: Array
    """One for each name."""
    scale: Array
    """One for each name."""
    intercept: bool = False
    """Whether a regressor of ones follows the features."""


class Unstated(int):
    """A default that can be told from the same number given on purpose."""


@dataclass(frozen=True, kw_only=True)
class DataInfo:
    """What a prepared stream tells the framework about itself."""

    dim: int
    """p, the length of a regressor and of the truth."""
    slots: int | None = None
    """How many slots there are data for; None when the stream never ends."""
    rows: int | None = None
    """A file's usable rows, before they are dealt to nodes."""
    checksum: str | None = None
    """SHA-256 of the data, where they come from a file."""
    noise_variance: Array | None = None
    """The true noise variance of each node, (nodes,), where it is known. It holds for every row."""
    notes: tuple[str, ...] = ()
    """Sentences for the user, such as which columns were read."""
    warnings: tuple[str, ...] = ()
    """Sentences on what is probably not as the user meant it."""
    held_out: HeldOut | None = None
    """The rows for `test_mse`."""
    statistics: Statistics | None = None
    """For the bound and for theories."""
    state_model: StateModel | None = None
    """What strategies may know of how the truth moves."""
    columns: Columns | None = None
    """For data from a table."""
    observations: int = Unstated(1)
    """m, the rows that a node gets in a slot. If it is given, a row of zeros is no observation."""
    broken_nodes: tuple[int, ...] = ()
    """The numbers of the nodes whose sensors are broken. Their error does not count."""

    def __post_init__(self) -> None:
        if not isinstance(self.observations, int | np.integer) or self.observations < 1:
            raise ValueError(f"observations is a whole number from 1, not {self.observations!r}")


@dataclass(frozen=True)
class Block:
    """Consecutive slots of data for every node and run."""

    h: Array
    """Regressors, (slots, p, nodes, runs), or (slots, m, p, nodes, runs) with m observations."""
    x: Array
    """Observations, (slots, nodes, runs), or (slots, m, nodes, runs)."""
    truth: Array
    """The vector to estimate, (p,), or anything that broadcasts to (slots, p, runs)."""
    node_truth: Array | None = None
    """A truth for each node, which is then scored in place of `truth`.

    It is (p, nodes), or has four axes that broadcast to (slots, p, nodes, runs).
    """


class DataStream(Plugin):
    """Gives each node its regressors and observations, slot by slot.

    It is made from its parameters, and asked for `node_count` before the graph is built. `prepare`
    is called once for each graph. Each batch of runs, perhaps in another process, then gets a
    shallow copy, whose `blocks` is read until the slots are done. All strategies get the same data.

    >>> class Clean(dbench.DataStream):
    ...     name = "clean"
    ...
    ...     def prepare(self, network, rng):
    ...         self.nodes, self.truth = network.nodes, rng.normal(size=3)
    ...         return dbench.DataInfo(dim=3)
    ...
    ...     def blocks(self, random, length):
    ...         while True:
    ...             h = random.normal(length, 3, self.nodes)
    ...             x = (h * self.truth[:, None, None]).sum(axis=1)
    ...             yield dbench.Block(h, x, self.truth)
    """

    def node_count(self) -> int | None:
        """Return how many nodes the data name, or None. It replaces the graph's default size."""
        return None

    @abstractmethod
    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        """Read or draw what all runs share, and keep it on `self`.

        Files are read here and not later: workers receive this object, not the files.

        Args:
            network: The graph.
            rng: A NumPy generator, seeded for this graph.

        Returns:
            The `DataInfo` that describes the data.
        """

    @abstractmethod
    def blocks(self, random: Random, length: int) -> Iterator[Block]:
        """Give the data of a batch of runs, for as long as they last.

        Args:
            random: The `Random` to draw from. `random.runs` is the number of runs.
            length: Slots in a block. It suits the CPU's cache, and the data must not depend on it.

        Yields:
            Each `Block` in turn.
        """
