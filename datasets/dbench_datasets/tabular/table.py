"""Streams that deal the rows of a table out to the nodes."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Literal

import numpy as np

from dbench import Array, Block, DataInfo, HeldOut, InputError, Network, Param, Random
from dbench_datasets.measured import (
    MeasuredData,
    UsersFile,
    batch_solution,
    leaving_the_graph,
    nodes_of_labels,
    normalized,
    on_overlooked_labels,
    own_solution,
)
from dbench_datasets.tabular.regression import ColumnOptions, Regression, select
from dbench_files import Table, counted, listed, naming


class DealtRows(MeasuredData):
    """Each node gets one row a slot. The truth is the least-squares solution on all rows."""

    shuffle: bool = Param(True, help="put the rows in a new order in every run")
    deal: Literal["random", "blocks", "sorted"] | None = Param(
        None, help="how rows go to nodes; by default at random, or sorted if sort_by is given"
    )
    sort_by: str | None = Param(None, help="column to sort by, so that nodes see unlike data")

    _loaded: tuple[Regression, str] | None = None

    @abstractmethod
    def source(self) -> str:
        """What to call the data in messages."""

    @abstractmethod
    def load(self) -> tuple[Regression, str]:
        """The rows, and the checksum of the file that they came from."""

    def rows_used(self, available: int) -> int:
        return available

    def node_count(self) -> int | None:
        return len(self._data()[0].node_labels or ()) or None

    def preview(self, rows: int) -> list[tuple[str, list[object]]]:
        """For `dbench inspect`: the first rows as they were read, by column."""
        data = self._data()[0]
        columns = list(zip(data.names, data.values[:, :rows].tolist(), strict=True))
        if data.node_labels is None or data.node_of_row is None:
            return columns
        return [("node", [data.node_labels[node] for node in data.node_of_row[:rows]]), *columns]

    def _data(self) -> tuple[Regression, str]:
        with naming(self.source()):
            self._loaded = self._loaded or self.load()
        return self._loaded

    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        data, checksum = self._data()
        self._loaded = None
        available, features = data.values.shape[1], data.names[:-1]
        with naming(self.source()):
            is_held = self._held_out(data, self.rows_used(available))
            training = np.flatnonzero(~is_held) if is_held.any() else slice(len(is_held))
            response = data.values[-1, training].copy()  # scaling is done in place
            values, held = self._scaled(data, training, np.flatnonzero(is_held))
            self._truth = batch_solution(values, features)
            self._rows = np.ascontiguousarray(values.T)
            node_of_row = self._nodes_of_rows(data, network)
            if node_of_row is None:
                self._node_rows = self._deal(data.sort_key, training, network.nodes, rng)
            else:
                self._node_rows = rows_of_nodes(node_of_row[training], data, network)
            self._node_truth, labels = None, self._labels(data, training, network)
            if self.truth == "own":
                node_rows = zip(self._node_rows, labels, strict=True)
                own = [
                    own_solution(values[:, own_rows], features, label)
                    for own_rows, label in node_rows
                ]
                self._node_truth = np.stack(own, axis=1)
        is_free = node_of_row is None and data.sort_key is None and self.deal != "blocks"
        # A node's own solution is that of the rows it holds, so it must keep them in every run.
        self._deal_anew = self.shuffle and is_free and self.truth == "pooled"
        self._slots = min(map(len, self._node_rows))
        summary = (
            f"{self.source()}: {available:,} rows, {self._slots:,} for each of {network.nodes:,} "
            f"nodes, normalize={self.normalize}."
        )
        held_out = None
        if is_held.any():
            held_out = HeldOut(
                held[:-1].T,
                held[-1],
                None if node_of_row is None else node_of_row[is_held].astype(int),
            )
            whose = "the last" if node_of_row is None else "each node's last"
            summary += f" Held out {counted(held.shape[1], 'row')}, {whose}."
        unused = available - held.shape[1] - self._slots * network.nodes
        notes = [summary, *on_unused_rows(self._node_rows, labels, unused), *data.notes]
        if self.normalize != "none":
            scale = np.ptp(response) if self.normalize == "minmax" else response.std()
            notes.append(f"Scale: an error of 1 is {scale:.4g} in {data.names[-1]}.")
        warnings = [*data.warnings, *on_rare_nodes(self._node_rows, data, network)]
        if self.deal is None and data.sort_key is None:
            warnings += on_overlooked_labels(data.unused, network)
        return DataInfo(
            dim=len(self._truth),
            slots=self._slots,
            rows=available,
            checksum=checksum,
            notes=(" ".join(notes),),
            warnings=tuple(f"{self.source()}: {warning}" for warning in warnings),
            held_out=held_out,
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
            groups = [np.arange(rows)] if data.node_of_row is None else grouped(data.node_of_row)
            for group in groups:
                is_held[group[len(group) - self.rows_held_out(len(group)) :]] = True
            if not is_held.any():
                raise InputError(f"holdout={self.holdout:g} keeps none of its {rows:,} rows.")
        return is_held

    def _scaled(
        self, data: Regression, training: Array | slice, held: Array
    ) -> tuple[Array, Array]:
        parts = data.values[:, training], data.values[:, held]
        try:
            return normalized(*parts, data.names, self.normalize, self.intercept)
        except InputError as error:
            raise InputError(f"{error} {data.dropped}".strip()) from None

    def _order(self, rng: np.random.Generator) -> Array:
        if self._deal_anew:
            drawn = rng.permutation(len(self._rows))[: self._slots * len(self._node_rows)]
            return drawn.reshape(self._slots, -1).astype(np.int32)
        node_rows = map(rng.permutation, self._node_rows) if self.shuffle else self._node_rows
        return np.stack([own_rows[: self._slots] for own_rows in node_rows], axis=1).astype(
            np.int32
        )

    def _nodes_of_rows(self, data: Regression, network: Network) -> Array | None:
        if data.node_labels is None or data.node_of_row is None:
            return None
        if data.sort_key is not None or self.deal is not None:
            raise InputError("Its node column deals the rows. To deal anew, set node=none.")
        nodes = nodes_of_labels(data.node_labels, data.numbers_nodes, network, data.notes)
        return np.array(nodes, np.min_scalar_type(network.nodes))[data.node_of_row]

    def _deal(
        self, sort_key: Array | None, training: Array | slice, nodes: int, rng: np.random.Generator
    ) -> list[Array]:
        """Each node's rows, in the file's order."""
        if self.deal == "sorted" and sort_key is None:
            raise InputError("deal=sorted needs a column to sort by: add sort_by=NAME.")
        if self.deal in ("random", "blocks") and sort_key is not None:
            raise InputError(f"sort_by= goes with deal=sorted, not with deal={self.deal}.")
        rows = len(self._rows)
        if rows < nodes:
            raise InputError(f"{rows} usable rows are too few for {nodes} nodes.")
        if sort_key is not None:
            order = np.argsort(sort_key[training], kind="stable")
        else:
            order = np.arange(rows) if self.deal == "blocks" else rng.permutation(rows)
        return [np.sort(own_rows) for own_rows in np.array_split(order, nodes)]

    def _labels(self, data: Regression, training: Array | slice, network: Network) -> list[str]:
        """What the file calls each node, or else the graph."""
        if data.node_labels is None or data.node_of_row is None:
            return list(network.labels)
        label_of_row = data.node_of_row[training]
        return [data.node_labels[label_of_row[own_rows[0]]] for own_rows in self._node_rows]


class ChosenColumns(DealtRows):
    """A table whose columns the user chooses, by name in any letter case or by number from 1."""

    response: str | None = Param(None, help="column to predict; by default the last numeric one")
    features: list[str] | None = Param(None, help="columns to predict from; by default all others")
    node: str | None = Param(None, help="column naming each row's node, or none; by default 'node'")
    missing: list[str] | None = Param(None, help="values that mean missing, such as -200")
    ignore: list[str] | None = Param(None, help="columns to leave out")
    skip_nodes: list[str] | None = Param(None, help="nodes whose rows are left out")

    def select(
        self,
        table: Table,
        response: str | None,
        decimal: str = "auto",
        features: list[str] | None = None,
    ) -> Regression:
        """`features` are taken as they are, whatever their names, unless the user names others."""
        options = ColumnOptions(
            response,
            self.features or features,
            self.node,
            self.sort_by,
            self.missing or (),
            decimal,
            self.ignore or (),
            self.skip_nodes or (),
        )
        return select(table, options)


class TableFile(UsersFile, ChosenColumns):
    """Your own table: CSV, text, xlsx, Parquet, ARFF, LIBSVM, .mat, .npz, or a folder of them."""

    name = "table"
    axes: list[str] | None = Param(None, help="order of features, nodes and slots in a 3-D array")

    def load(self) -> tuple[Regression, str]:
        named = [self.response, *(self.features or ()), self.node, self.sort_by]
        table = self.read(named, bool(self.response and self.features), self.axes)
        return self.select(table, self.response, self.decimal), table.checksum


def grouped(group_of_row: Array, groups: int = 0) -> list[Array]:
    counts = np.bincount(group_of_row, minlength=groups)
    return np.split(np.argsort(group_of_row, kind="stable"), np.cumsum(counts)[:-1])


def rows_of_nodes(node_of_row: Array, data: Regression, network: Network) -> list[Array]:
    if data.node_labels is not None and data.node_of_row is not None:
        counts = np.bincount(data.node_of_row, minlength=len(data.node_labels))
        if dead := [data.node_labels[place] for place in np.flatnonzero(counts == 0)]:
            raise InputError(
                f"These nodes have no usable rows: {listed(dead)}. To do without them, "
                f"{_skipping(dead, network)}."
            )
    node_rows = grouped(node_of_row, network.nodes)
    if idle := [
        label
        for label, own_rows in zip(network.labels, node_rows, strict=True)
        if not len(own_rows)
    ]:
        raise InputError(
            f"These nodes of the graph have no usable rows: {listed(idle)}. To do without them, "
            f"set {leaving_the_graph(idle)}."
        )
    return node_rows


def on_unused_rows(node_rows: list[Array], labels: list[str], unused: int) -> list[str]:
    if not unused:
        return []
    counts = [len(own_rows) for own_rows in node_rows]
    note = f"Each run leaves {counted(unused, 'row')} unused"
    if max(counts) - min(counts) <= 1:
        return [f"{note}."]
    return [f"{note}, since node {labels[np.argmin(counts)]} has the fewest and sets the slots."]


def on_rare_nodes(node_rows: list[Array], data: Regression, network: Network) -> list[str]:
    counts = np.array([len(own_rows) for own_rows in node_rows])
    if data.node_labels is None or data.node_of_row is None or 2 * counts.min() >= counts.max():
        return []
    by_label = np.bincount(data.node_of_row)
    few = np.flatnonzero(2 * by_label < np.median(by_label)).tolist() or [int(by_label.argmin())]
    rare = [data.node_labels[place] for place in sorted(few, key=by_label.__getitem__)]
    return [
        f"Node '{rare[0]}' has far fewer rows than others, and cuts the run to "
        f"{counted(counts.min(), 'slot')} where others have up to {counts.max():,}. To do "
        f"without the rare nodes, {_skipping(rare, network)}."
    ]


def _skipping(labels: list[str], network: Network) -> str:
    where = " on both the data and the graph" if network.named else ""
    return f"set skip_nodes={','.join(labels)}{where}"
