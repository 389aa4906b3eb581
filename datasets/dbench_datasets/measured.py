"""What all streams of measured data share: reading, scaling, the truth, and the nodes' labels."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

import dbench_files
from dbench import Array, DataStream, InputError, Network, Param
from dbench_files import Column, Delimiter, ReadOptions, listed, node_label, places_among


class MeasuredData(DataStream):
    """Data with no known truth, for which a least-squares solution stands in."""

    normalize: Literal["zscore", "minmax", "none"] = Param("zscore", help="scaling of all columns")
    intercept: bool = Param(False, help="add a constant feature")
    holdout: float = Param(0.0, ge=0, lt=1, help="share of the rows, the last, kept for test_mse")
    truth: Literal["pooled", "own"] = Param(
        "pooled", help="score against the solution on all rows, or on each node's own"
    )

    def rows_held_out(self, rows: int) -> int:
        """Of so many rows. One always stays for training."""
        return min(round(self.holdout * rows), max(rows - 1, 0))


class UsersFile(DataStream):
    """The parameters that say how a file is read."""

    path: Path = Param(help="the file")
    header: str = Param("auto", help="auto, none, or the header's line number")
    delimiter: Delimiter | None = Param(None, help="what separates fields; found by default")
    decimal: Literal["auto", "point", "comma"] = Param("auto", help="the decimal mark")
    encoding: str | None = Param(None, help="such as cp1252; found by default")
    sheet: str | None = Param(None, help="which sheet of a workbook")
    member: str | None = Param(None, help="which file of a zip archive")

    def source(self) -> str:
        return str(self.path)

    def read(
        self,
        named: Sequence[str | None],
        only_named: bool,
        axes: Sequence[str] | None = None,
        expects_ids: bool = False,
    ) -> dbench_files.Table:
        """`named` are the columns that options name, the one that sets the rows first."""
        options = ReadOptions(
            header=self.header,
            delimiter=self.delimiter,
            encoding=self.encoding,
            sheet=self.sheet,
            member=self.member,
            named=[name for name in named if name and name.lower() != "none"],
            only_named=only_named,
            axes=axes,
            expects_ids=expects_ids,
        )
        return dbench_files.read_table(self.path, options)


_COLLINEAR_BELOW = 1e-6  # smallest over largest singular value, with columns of unit length


class CollinearError(InputError):
    def __init__(self, involved: Sequence[str], spare: Sequence[str]) -> None:
        super().__init__(
            f"These features are collinear, so the solution is not unique: {listed(involved)}. "
            f"Set ignore={','.join(spare)}, or choose others with features=."
        )
        self.involved = involved


def check_magnitudes(low: Array, high: Array, names: list[str]) -> None:
    if (huge := np.maximum(-low, high) > 1e150).any():
        raise InputError(f"'{names[huge.argmax()]}' has values too large to be squared.")
    if (tiny := (high > low) & (high - low < 1e-150)).any():
        raise InputError(f"'{names[tiny.argmax()]}' has values too small to be squared.")


def normalized(
    values: Array, held_out: Array, names: list[str], how: str, intercept: bool
) -> tuple[Array, Array]:
    """Both scaled in place by the first alone, with ones before the response if asked."""
    if values.shape[1] <= len(values) - 1 + intercept:
        raise InputError(
            f"{values.shape[1]} usable rows are too few for {len(values) - 1 + intercept} features."
        )
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    check_magnitudes(low[:, 0], high[:, 0], names)
    check_magnitudes(np.zeros(len(names)), np.abs(held_out).max(axis=1, initial=1), names)
    constant = np.flatnonzero(low == high)
    if len(names) - 1 in constant:
        raise InputError(f"Constant, and so of no use: {names[-1]}. Choose another response=.")
    # Unscaled, one constant feature is the user's own intercept.
    own_intercept = how == "none" and not intercept and len(constant) == 1 and low[constant[0]]
    if len(constant) and not own_intercept:
        useless = [names[i] for i in constant]
        raise InputError(
            f"Constant, and so of no use: {listed(useless)}. Set ignore={','.join(useless)}, or "
            "choose others with features=. For an offset, add intercept=true."
        )
    if how == "zscore":
        mean = values.mean(axis=1, keepdims=True)
        values -= mean
        deviation = np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1])[:, None]
        values /= deviation
        held_out = (held_out - mean) / deviation
    elif how == "minmax":
        values, held_out = (values - low) / (high - low), (held_out - low) / (high - low)
    if intercept:
        return np.insert(values, -1, 1.0, axis=0), np.insert(held_out, -1, 1.0, axis=0)
    return values, held_out


def batch_solution(values: Array, names: list[str]) -> Array:
    """By the normal equations, refined until they are as good as QR."""
    features, response = values[:-1], values[-1]
    gram = features @ features.T
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths == 0] = 1
    gram /= np.outer(lengths, lengths)
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    if (null := eigenvalues <= _COLLINEAR_BELOW**2 * eigenvalues[-1]).any():
        raise _collinear(eigenvectors[:, null], names)
    solution = np.zeros(len(features))
    for _ in range(1 if eigenvalues[0] > 1e-2 else 4):
        residual = response - solution @ features
        solution += np.linalg.solve(gram, features @ residual / lengths) / lengths
    return solution


def _collinear(null_space: Array, names: list[str]) -> CollinearError:
    """`names` lack the intercept, which is never the feature to leave out."""
    from scipy.linalg import qr

    weights = np.abs(null_space).max(axis=1)
    involved = [
        [*names, "the intercept"][i] for i in np.flatnonzero(weights > 1e-3 * weights.max())
    ]
    # Of features that serve equally, the later ones go.
    preferred = null_space[: len(names)].T * np.linspace(1, 1.01, len(names))
    spare = qr(preferred, mode="r", pivoting=True)[1][: null_space.shape[1]]
    return CollinearError(involved, [names[i] for i in sorted(spare)])


def own_solution(values: Array, names: list[str], label: str) -> Array:
    try:
        return batch_solution(values, names)
    except CollinearError as error:
        raise InputError(
            f"Node '{label}' has no solution of its own, since its rows are too few or these "
            f"features are collinear in them: {listed(error.involved)}. Set truth=pooled."
        ) from None


def nodes_of_labels(
    labels: list[str], only_count: bool, network: Network, notes: list[str]
) -> list[int]:
    """For a table's node column. `only_count` says that the file does not name its nodes."""
    if network.named and not only_count:
        nodes = nodes_called(labels, network, notes)
        if strangers := [label for label, node in zip(labels, nodes, strict=True) if node < 0]:
            advice = f"To do without them, set skip_nodes={','.join(strangers)} on the data."
            if len(strangers) == len(labels):
                advice = "Label them alike in both files, or deal the rows anew with node=none."
            raise InputError(
                f"These nodes are not in the graph: {listed(strangers)}. "
                f"The graph has {listed(network.labels)}. {advice}"
            )
        return nodes
    if len(labels) != network.nodes:
        raise InputError(
            f"Its node column names {len(labels)} nodes, and the graph has {network.nodes}. "
            "Leave the number of nodes unset, or deal the rows anew with node=none."
        )
    in_order = sorted(labels, key=lambda label: (len(label), label))
    place = {label: node for node, label in enumerate(in_order)}
    return [place[label] for label in labels]


def nodes_called(labels: Sequence[str], network: Network, notes: list[str]) -> list[int]:
    """Each label's node, or -1."""
    nodes = places_among(labels, network.labels)
    for label, node in zip(labels, nodes, strict=True):
        if node >= 0 and len({node_label(n).casefold() for n in (label, network.labels[node])}) > 1:
            notes.append(f"'{label}' is node {network.labels[node]}, and so on.")
            break
    return nodes


def on_overlooked_labels(unused: Sequence[Column], network: Network) -> list[str]:
    """A warning if a column that was not read holds, for the most part, the graph's labels."""
    for column in unused if network.named else ():
        labels = column.few_labels(2 * network.nodes)
        found = set(places_among(labels, network.labels)) - {-1}
        if 2 * len(found) > max(len(labels), network.nodes, 2):
            return [
                f"Column '{column.name}' holds the graph's labels, but was ignored. To give each "
                f"node its own rows, set node={column.name}; if that is not meant, node=none."
            ]
    return []


def leaving_the_graph(labels: Sequence[str]) -> str:
    return f"skip_nodes={','.join(labels)} on the graph"


def only_counts_its_nodes(network: Network) -> bool:
    """As a graph from a matrix without labels does."""
    counts = [tuple(map(str, range(first, first + network.nodes))) for first in (0, 1)]
    return network.labels in counts
