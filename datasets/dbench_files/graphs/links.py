"""A graph as a file gives it: labels, pairs of nodes, and perhaps positions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dbench import Array, InputError
from dbench_files.limits import check_graph
from dbench_files.messages import counted, listed
from dbench_files.names import places_to_skip


class UnclearGraphError(InputError):
    """The file holds a graph, but an option must say how."""


@dataclass
class Links:
    labels: list[str]
    pairs: Array | None
    """(links, 2) places in `labels`, perhaps with repeats and loops. None for positions alone."""
    notes: list[str]
    positions: Array | None = None
    """(nodes, 2) or (nodes, 3)."""
    in_degrees: bool = False
    """Whether the positions are latitude and longitude, in that order."""
    warnings: list[str] = field(default_factory=list)
    advice: str | None = None
    """What to try if the graph is disconnected."""
    could_be_table: bool = False
    unit: str = ""
    """Of positions that are lengths, if the file says."""

    def __post_init__(self) -> None:
        if not self.labels:
            raise InputError("It holds no nodes.")
        check_graph(len(self.labels), 0 if self.pairs is None else len(self.pairs) // 2)

    def without(self, skipped: Sequence[str]) -> "Links":
        is_kept = np.ones(len(self.labels), bool)
        is_kept[gone := sorted(places_to_skip(skipped, self.labels))] = False
        pairs = self.pairs
        if pairs is not None:
            pairs = (np.cumsum(is_kept) - 1)[pairs[is_kept[pairs].all(axis=1)]]
        return replace(
            self,
            labels=[self.labels[place] for place in np.flatnonzero(is_kept)],
            pairs=pairs,
            positions=None if self.positions is None else self.positions[is_kept],
            notes=[*self.notes, f"Left out the nodes {listed([self.labels[i] for i in gone])}."],
        )

    def declare_degrees(self, degrees: str) -> None:
        """Apply the user's word on the coordinates. Names in the file settle their order."""
        if self.positions is None:
            return
        if degrees == "none" and self.in_degrees:
            self.positions, self.in_degrees = self.positions[:, ::-1], False
        elif degrees in ("lat-lon", "lon-lat") and not self.in_degrees:
            self.positions = self.positions[:, [0, 1] if degrees == "lat-lon" else [1, 0]]
            self.in_degrees = True
        if self.in_degrees and (off := (np.abs(self.positions) > [90, 360]).any(axis=1)).any():
            if self.pairs is not None and degrees == "auto":  # they would only place it in plots
                self.positions, self.in_degrees = None, False
                return
            latitude, longitude = self.positions[off.argmax()]
            raise InputError(
                f"Node '{self.labels[off.argmax()]}' has latitude {latitude:g} and longitude "
                f"{longitude:g}, which is not on the globe. Check their order or, if they are "
                "lengths, set degrees=none."
            )


def links_from_pairs(labels: list[str], pairs: list[tuple[str, str]], notes: list[str]) -> Links:
    place = {label: i for i, label in enumerate(labels)}
    return Links(
        labels, np.array([(place[a], place[b]) for a, b in pairs], int).reshape(-1, 2), notes
    )


def weightless_note(count: int) -> list[str]:
    return [f"A weight of 0 is no link: left out {counted(count, 'pair')}."] if count else []


def links_from_matrix(labels: list[str], matrix: Any) -> Links:
    """From a dense or sparse adjacency matrix. A sparse one is never filled in."""
    if len(set(labels)) < len(labels):
        raise InputError("Two rows of the matrix have the same label.")
    is_dense = isinstance(matrix, np.ndarray)
    if not is_dense:
        matrix = matrix.tocoo()
        matrix.sum_duplicates()
    entries = matrix if is_dense else matrix.data
    if entries.dtype.kind not in "biuf" or np.isnan(entries).any():
        raise InputError("The matrix must hold a real number in every place.")
    linked = (entries != 0) & np.isfinite(entries)
    check_graph(len(labels), int(np.count_nonzero(linked)) // 2)
    pairs = np.argwhere(linked) if is_dense else np.column_stack([matrix.row, matrix.col])[linked]
    forward, backward = (np.sort(pairs @ order) for order in ([len(labels), 1], [1, len(labels)]))
    links = Links(labels, pairs, ["Read as an adjacency matrix."])
    if (forward != backward).any():
        links.notes.append("It is not symmetric; every link was taken to run both ways.")
    if (entries[linked] != 1).any():
        links.notes.append("Every finite entry but 0 is a link; weights are not used.")
    links.could_be_table = is_dense and bool(linked.all() and (matrix != matrix.T).any())
    return links
