"""What all streams of measured data share: reading, scaling, the truth, and the nodes' labels."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from dbench import Array, DataStream, InputError, Network, Param
from dbench_files import (
    Delimiter,
    ReadOptions,
    Table,
    listed,
    naming,
    node_label,
    places_among,
    read_table,
)

_COLLINEAR_BELOW = 1e-6  # smallest over largest singular value, with columns of unit length


class MeasuredData(DataStream):
    """Data with no known truth, for which a least-squares solution stands in."""

    normalize: Literal["zscore", "minmax", "none"] = Param("zscore", help="scaling of all columns")
    intercept: bool = Param(False, help="add a constant feature")
    holdout: float = Param(0.0, ge=0, lt=1, help="share of the rows, the last, kept for test_mse")
    truth: Literal["pooled", "own"] = Param(
        "pooled", help="score against the solution on all rows, or on each node's own"
    )

    _loaded: Any = None

    @abstractmethod
    def source(self) -> str:
        """What to call the data in messages."""

    @abstractmethod
    def load(self) -> Any:
        """Read the data."""

    def loaded(self) -> Any:
        """What `load` gives, read only once. `prepare` lets go of it, since workers get `self`."""
        with naming(self.source()):
            self._loaded = self._loaded or self.load()
        return self._loaded

    def own_truths(
        self, parts: Iterable[Array], features: list[str], labels: list[str]
    ) -> Array | None:
        """With truth=own, the solution on each node's rows, as (p, nodes)."""
        solutions = []
        for values, label in zip(parts, labels, strict=True) if self.truth == "own" else ():
            try:
                solutions.append(batch_solution(values, features))
            except CollinearError as error:
                raise InputError(
                    f"Node '{label}' has no solution of its own, since its rows are too few or "
                    f"these features are collinear in them: {listed(error.involved)}. Set "
                    "truth=pooled."
                ) from None
        return np.stack(solutions, axis=1) if solutions else None

    def rows_held_out(self, rows: int) -> int:
        """Of so many rows. One always stays for training."""
        return min(round(self.holdout * rows), max(rows - 1, 0))

    def scaling(self, training: Array, names: list[str]) -> tuple[Array, Array]:
        """The centre and the scale of each column, from its values in (columns, rows)."""
        low, high = np.nanmin(training, axis=1), np.nanmax(training, axis=1)
        check_magnitudes(low, high, names)
        if self.normalize == "none":
            return np.zeros(len(names)), np.ones(len(names))
        centre, scale = low, high - low
        if self.normalize == "zscore":
            is_there = ~np.isnan(training)
            centre = np.nanmean(training, axis=1)
            deviations = np.where(is_there, training - centre[:, None], 0)
            scale = np.sqrt(np.einsum("ij,ij->i", deviations, deviations) / is_there.sum(axis=1))
        return centre, np.where(low == high, 1, scale)


class UsersFile(DataStream):
    """The parameters that say how a file is read."""

    path: Path = Param(help="the file")
    header: str = Param("auto", help="auto, none, or the header's line number")
    footer: int | None = Param(
        None, ge=0, help="how many last rows are summaries; found by default"
    )
    delimiter: Delimiter | None = Param(None, help="what separates fields; found by default")
    decimal: Literal["auto", "point", "comma"] = Param("auto", help="the decimal mark")
    encoding: str | None = Param(None, help="such as cp1252; found by default")
    sheet: str | None = Param(None, help="which sheet of a workbook")
    member: str | None = Param(None, help="which file of a zip archive")

    def source(self) -> str:
        return str(self.path)

    def options(self, **further: Any) -> ReadOptions:
        return ReadOptions(
            header=self.header,
            footer=self.footer,
            delimiter=self.delimiter,
            encoding=self.encoding,
            sheet=self.sheet,
            member=self.member,
            **further,
        )

    def read(self, named: Sequence[str | None], **further: Any) -> Table:
        """`named` are the columns that options name, the one that sets the rows first."""
        names = [name for name in named if name and name.lower() != "none"]
        table = read_table(self.path, self.options(named=names, **further))
        for place, column in enumerate(table.columns, 1):
            column.name = column.name or ("unnamed" if place == 1 else f"column{place}")
        return table


class CollinearError(InputError):
    """`names` lack the intercept, which is never the feature to leave out."""

    def __init__(self, null_space: Array, names: list[str]) -> None:
        from scipy.linalg import qr

        weights, all_names = np.abs(null_space).max(axis=1), [*names, "the intercept"]
        self.involved = [all_names[i] for i in np.flatnonzero(weights > 1e-3 * weights.max())]
        # Of features that serve equally, the later ones go.
        preferred = null_space[: len(names)].T * np.linspace(1, 1.01, len(names))
        spare = qr(preferred, mode="r", pivoting=True)[1][: null_space.shape[1]]
        super().__init__(
            f"These features are collinear, so the solution is not unique: {listed(self.involved)}."
            f" Set ignore={','.join(names[i] for i in sorted(spare))}, or choose others with "
            "features=."
        )


def check_magnitudes(low: Array, high: Array, names: list[str]) -> None:
    if (huge := np.maximum(-low, high) > 1e150).any():
        raise InputError(f"'{names[huge.argmax()]}' has values too large to be squared.")
    if (tiny := (high > low) & (high - low < 1e-150)).any():
        raise InputError(f"'{names[tiny.argmax()]}' has values too small to be squared.")


def batch_solution(values: Array, names: list[str]) -> Array:
    """By the normal equations, refined until they are as good as QR."""
    features, response = values[:-1], values[-1]
    gram = features @ features.T
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths == 0] = 1
    gram /= np.outer(lengths, lengths)
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    if (null := eigenvalues <= _COLLINEAR_BELOW**2 * eigenvalues[-1]).any():
        raise CollinearError(eigenvectors[:, null], names)
    solution = np.zeros(len(features))
    for _ in range(1 if eigenvalues[0] > 1e-2 else 4):
        residual = response - solution @ features
        solution += np.linalg.solve(gram, features @ residual / lengths) / lengths
    return solution


def nodes_called(labels: Sequence[str], network: Network, notes: list[str]) -> list[int]:
    """Each label's node, or -1."""
    nodes = places_among(labels, network.labels)
    notes += [
        f"'{label}' is node {network.labels[node]}, and so on."
        for label, node in zip(labels, nodes, strict=True)
        if node >= 0 and node_label(label).casefold() != node_label(network.labels[node]).casefold()
    ][:1]
    return nodes


def nodes_in_order(network: Network) -> Array:
    """The nodes for data that name none: by their numbers, or else as the graph's file has them."""
    return np.arange(network.nodes) if only_counts_its_nodes(network) else network.listed


def leaving_the_graph(labels: Sequence[str]) -> str:
    return f"skip_nodes={','.join(labels)} on the graph"


def only_counts_its_nodes(network: Network) -> bool:
    """As a graph from a matrix without labels does."""
    counts = [tuple(map(str, range(first, first + network.nodes))) for first in (0, 1)]
    return network.labels in counts
