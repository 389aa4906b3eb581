"""Streams that deal the rows of a table out to the nodes."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from dbench import Array, Block, Columns, DataInfo, HeldOut, InputError, Network, Param, Random
from dbench_datasets.measured import (
    MeasuredData,
    UsersFile,
    batch_solution,
    check_magnitudes,
    leaving_the_graph,
    nodes_called,
    nodes_in_order,
)
from dbench_datasets.tabular.regression import Regression, select
from dbench_files import Table, counted, listed, naming, places_among, read_variable


class DealtRows(MeasuredData):
    """Each node gets one row a slot. The truth is the least-squares solution on all rows."""

    shuffle: bool = Param(True, help="put the rows in a new order in every run")
    deal: Literal["random", "blocks", "sorted"] | None = Param(
        None, help="how rows go to nodes; by default at random, or sorted if sort_by is given"
    )
    sort_by: str | None = Param(None, help="column to sort by, so that nodes see unlike data")

    _most_rows: int | None = None

    def pooled_truth(self, values: Array, columns: Columns, notes: list[str]) -> Array:
        """For the scaled training rows, which are (regressors + 1, rows)."""
        return batch_solution(values, list(columns.names[:-1]))

    def node_count(self) -> int | None:
        return len(self.loaded().node_labels) or None

    def preview(self, rows: int) -> list[tuple[str, list[object]]]:
        """For `dbench inspect`: the first rows as they were read, by column."""
        data: Regression = self.loaded()
        columns = list(zip(data.names, data.values[:, :rows].tolist(), strict=True))
        if data.node_of_row is None:
            return columns
        return [("node", [data.node_labels[node] for node in data.node_of_row[:rows]]), *columns]

    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        data, self._loaded = self.loaded(), None
        table, available, labels = data.table, data.values.shape[1], list(network.labels)
        with naming(self.source()):
            is_held = self._held_out(data, min(available, self._most_rows or available))
            training = np.flatnonzero(~is_held) if is_held.any() else slice(len(is_held))
            columns, values, held = self._scaled(data, training, np.flatnonzero(is_held))
            self._truth = self.pooled_truth(values, columns, table.notes)
            self._rows, held_by = np.ascontiguousarray(values.T), None
            if data.node_of_row is None:
                self._node_rows = self._deal(data.sort_key, training, network.nodes, rng)
            elif data.sort_key is not None or self.deal is not None:
                raise InputError("Its node column deals the rows. To deal anew, set node=none.")
            else:
                nodes = _nodes_of_labels(data, network)
                labels = [data.node_labels[place] for place in np.argsort(nodes)]
                node_of_row = nodes.astype(np.min_scalar_type(network.nodes))[data.node_of_row]
                self._node_rows = _grouped(node_of_row[training])
                held_by = node_of_row[is_held].astype(int)
            parts = (values[:, rows] for rows in self._node_rows)
            self._node_truth = self.own_truths(parts, data.names[:-1], labels)
        is_free = data.node_of_row is None and data.sort_key is None and self.deal != "blocks"
        # A node's own solution is that of the rows it holds, so it must keep them in every run.
        self._deal_anew = self.shuffle and is_free and self.truth == "pooled"
        counts = np.array([len(rows) for rows in self._node_rows])
        self._slots = int(counts.min())
        summary = (
            f"{self.source()}: {available:,} rows, {self._slots:,} for each of {network.nodes:,} "
            f"nodes, normalize={self.normalize}."
        )
        if is_held.any():
            whose = "the last" if held_by is None else "each node's last"
            summary += f" Held out {counted(held.shape[1], 'row')}, {whose}."
        if unused := available - held.shape[1] - self._slots * network.nodes:
            summary += f" Each run leaves {counted(unused, 'row')} unused" + (
                f", since node {labels[counts.argmin()]} has the fewest and sets the slots."
                if np.ptp(counts) > 1
                else "."
            )
        if self.normalize != "none":
            table.notes.append(
                f"Scale: an error of 1 is {columns.scale[-1]:.4g} in {data.names[-1]}."
            )
        if data.node_labels and 2 * counts.min() < counts.max():
            rare = [
                labels[n]
                for n in np.argsort(counts, kind="stable")
                if 2 * counts[n] < np.median(counts)
            ]
            table.warnings.append(
                f"Node '{labels[counts.argmin()]}' has far fewer rows than others, and cuts the "
                f"run to {counted(self._slots, 'slot')} where others have up to {counts.max():,}. "
                "To do without the rare nodes, "
                f"{_skipping(rare or [labels[counts.argmin()]], network)}."
            )
        if self.deal is None and data.sort_key is None and network.named:
            table.warnings += _on_overlooked_labels(data, network)
        return DataInfo(
            dim=len(self._truth),
            slots=self._slots,
            rows=available,
            checksum=table.checksum,
            notes=(" ".join([summary, *table.notes]),),
            warnings=tuple(f"{self.source()}: {warning}" for warning in table.warnings),
            held_out=HeldOut(held[:-1].T, held[-1], held_by) if is_held.any() else None,
            columns=columns,
        )

    def blocks(self, random: Random, length: int) -> Iterator[Block]:
        order = random.each(self._order)  # (slots, nodes, runs)
        for first in range(0, self._slots, length):
            rows = self._rows.take(order[first : first + length], axis=0)
            h, x = np.moveaxis(rows[..., :-1], -1, 1), rows[..., -1]
            yield Block(h, x, self._truth, self._node_truth)

    def _held_out(self, data: Regression, rows: int) -> Array:
        """The last rows: of each node, if the file names nodes."""
        is_held = np.zeros(rows, bool)
        if self.holdout:
            for group in (
                [np.arange(rows)] if data.node_of_row is None else _grouped(data.node_of_row)
            ):
                is_held[group[len(group) - self.rows_held_out(len(group)) :]] = True
            if not is_held.any():
                raise InputError(f"holdout={self.holdout:g} keeps none of its {rows:,} rows.")
        return is_held

    def _scaled(
        self, data: Regression, training: Array | slice, held: Array
    ) -> tuple[Columns, Array, Array]:
        """Both sets of rows scaled by the first alone, with ones before the response if asked."""
        names, values = data.names, data.values[:, training]
        if values.shape[1] <= (dim := len(names) - 1 + self.intercept):
            raise InputError(
                f"{values.shape[1]} usable rows are too few for {dim} features.{data.dropped}"
            )
        centre, scale = self.scaling(values, names)
        check_magnitudes(centre * 0, np.abs(data.values[:, held]).max(axis=1, initial=1), names)
        constant = [names[i] for i in np.flatnonzero(np.ptp(values, axis=1) == 0)]
        is_offset = self.normalize == "none" and not self.intercept and len(constant) == 1
        if is_offset and constant != names[-1:] and values[names.index(constant[0]), 0]:
            data.table.warnings.append(
                f"'{constant[0]}' is constant, and so serves as an intercept."
            )
        elif constant:
            advice = (
                "Choose another response=."
                if names[-1] in constant
                else f"Set ignore={','.join(constant)}, or choose others with features=. For an "
                "offset, add intercept=true."
            )
            raise InputError(
                f"Constant, and so of no use: {listed(constant)}. {advice}{data.dropped}"
            )
        parts = [
            (part - centre[:, None]) / scale[:, None] for part in (values, data.values[:, held])
        ]
        values, held = (
            np.insert(part, -1, 1.0, axis=0) if self.intercept else part for part in parts
        )
        return (
            Columns(names=tuple(names), centre=centre, scale=scale, intercept=self.intercept),
            values,
            held,
        )

    def _order(self, rng: np.random.Generator) -> Array:
        if self._deal_anew:
            drawn = rng.permutation(len(self._rows))[: self._slots * len(self._node_rows)]
            return drawn.reshape(self._slots, -1).astype(np.int32)
        orders = map(rng.permutation, self._node_rows) if self.shuffle else self._node_rows
        return np.stack([rows[: self._slots] for rows in orders], axis=1).astype(np.int32)

    def _deal(
        self, sort_key: Array | None, training: Array | slice, nodes: int, rng: np.random.Generator
    ) -> list[Array]:
        """Each node's rows, in the file's order."""
        if self.deal == "sorted" and sort_key is None:
            raise InputError("deal=sorted needs a column to sort by: add sort_by=NAME.")
        if self.deal in ("random", "blocks") and sort_key is not None:
            raise InputError(f"sort_by= goes with deal=sorted, not with deal={self.deal}.")
        if (rows := len(self._rows)) < nodes:
            raise InputError(f"{rows} usable rows are too few for {nodes} nodes.")
        if sort_key is not None:
            order = np.argsort(sort_key[training], kind="stable")
        else:
            order = np.arange(rows) if self.deal == "blocks" else rng.permutation(rows)
        return [np.sort(part) for part in np.array_split(order, nodes)]


class ChosenColumns(DealtRows):
    """A table whose columns the user chooses, by name in any letter case or by number from 1."""

    response: str | None = Param(None, help="column to predict; by default the last numeric one")
    features: list[str] | None = Param(None, help="columns to predict from; by default all others")
    node: str | None = Param(None, help="column naming each row's node, or none; by default 'node'")
    missing: list[str] | None = Param(None, help="values that mean missing, such as -200")
    ignore: list[str] | None = Param(None, help="columns to leave out")
    skip_nodes: list[str] | None = Param(None, help="nodes whose rows are left out")

    def select(
        self, table: Table, response: str | None, features: list[str] | None, decimal: str = "auto"
    ) -> Regression:
        return select(
            table,
            response,
            features,
            node=self.node,
            sort_by=self.sort_by,
            missing=self.missing or (),
            ignore=self.ignore,
            skip_nodes=self.skip_nodes,
            decimal=decimal,
        )


class TableFile(UsersFile, ChosenColumns):
    """Your own table: CSV, text, xlsx, Parquet, ARFF, LIBSVM, .mat, .npz, or a folder of them."""

    name = "table"
    axes: list[str] | None = Param(None, help="order of features, nodes and slots in a 3-D array")
    known_truth: list[float | str] | None = Param(
        None, help="the true coefficients in the file's units, or the variable that holds them"
    )

    def load(self) -> Regression:
        table = self.read(
            [self.response, *(self.features or ()), self.node, self.sort_by],
            only_named=bool(self.response and self.features),
            axes=self.axes,
            aside=[entry for entry in self.known_truth or () if isinstance(entry, str)],
        )
        return self.select(table, self.response, self.features, self.decimal)

    def pooled_truth(self, values: Array, columns: Columns, notes: list[str]) -> Array:
        if not self.known_truth:
            return super().pooled_truth(values, columns, notes)
        if self.truth == "own":
            raise InputError("known_truth= holds for all nodes, and so rules out truth=own.")
        if self.normalize == "minmax" and not self.intercept:
            raise InputError(
                "normalize=minmax moves the origin, so the known truth needs an offset. Add "
                "intercept=true, or choose another scaling."
            )
        known = np.concatenate(
            [
                np.atleast_1d(
                    read_variable(self.path, entry, self.options())
                    if isinstance(entry, str)
                    else entry
                )
                for entry in self.known_truth
            ],
            axis=None,
        )
        features, (centre, scale) = columns.names[:-1], (columns.centre, columns.scale)
        if not 0 <= len(known) - len(features) <= self.intercept or not np.isfinite(known).all():
            raise InputError(
                f"known_truth= has {counted(len(known), 'number')}, and needs a finite one for "
                f"each of {listed(features)}. With intercept=true, the offset may follow."
            )
        notes.append("The truth is the known one, scaled as the columns are.")
        slopes, offset = known[: len(features)], known[len(features) :].sum()
        # Without an intercept, centring the columns has taken the offset out of the model.
        offsets = [offset + slopes @ centre[:-1] - centre[-1]] if self.intercept else []
        return np.asarray(np.r_[slopes * scale[:-1], offsets] / scale[-1])


def _grouped(group_of_row: Array) -> list[Array]:
    ends = np.cumsum(np.bincount(group_of_row))
    return np.split(np.argsort(group_of_row, kind="stable"), ends[:-1])


def _nodes_of_labels(data: Regression, network: Network) -> Array:
    """The graph's node for each label of the node column. Every node gets rows."""
    labels = data.node_labels
    if network.named and not data.table.numbers_nodes:
        nodes = np.array(nodes_called(labels, network, data.table.notes))
    elif len(labels) == network.nodes:
        by_length = sorted(range(len(labels)), key=lambda i: (len(labels[i]), labels[i]))
        nodes = (nodes_in_order(network) if network.named else np.arange(len(labels)))[
            np.argsort(by_length)
        ]
    else:
        raise InputError(
            f"Its node column names {len(labels)} nodes, and the graph has {network.nodes}. "
            "Leave the number of nodes unset, or deal the rows anew with node=none."
        )
    if strangers := [labels[place] for place in np.flatnonzero(nodes < 0)]:
        advice = (
            f"To do without them, set skip_nodes={','.join(strangers)} on the data."
            if len(strangers) < len(labels)
            else "Label them alike in both files, or deal the rows anew with node=none."
        )
        raise InputError(
            f"These nodes are not in the graph: {listed(strangers)}. "
            f"The graph has {listed(network.labels)}. {advice}"
        )
    counts = np.bincount(np.asarray(data.node_of_row), minlength=len(labels))
    if dead := [labels[place] for place in np.flatnonzero(counts == 0)]:
        raise InputError(
            f"These nodes have no usable rows: {listed(dead)}. To do without them, "
            f"{_skipping(dead, network)}."
        )
    if idle := [network.labels[node] for node in np.setdiff1d(range(network.nodes), nodes)]:
        raise InputError(
            f"These nodes of the graph have no usable rows: {listed(idle)}. To do without them, "
            f"set {leaving_the_graph(idle)}."
        )
    return nodes


def _on_overlooked_labels(data: Regression, network: Network) -> list[str]:
    """A warning if a column that was not read holds, for the most part, the graph's labels."""
    return [
        f"Column '{column.name}' holds the graph's labels, but was ignored. To give each node its "
        f"own rows, set node={column.name}; if that is not meant, node=none."
        for column in data.unused
        if (labels := column.few_labels(2 * network.nodes))
        if 2 * len(set(places_among(labels, network.labels)) - {-1})
        > max(len(labels), network.nodes, 2)
    ][:1]


def _skipping(labels: list[str], network: Network) -> str:
    return f"set skip_nodes={','.join(labels)}{' on both the data and the graph' * network.named}"
