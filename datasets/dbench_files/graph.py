"""A graph as a file gives it: labels, pairs of nodes, and perhaps positions."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import mode
from typing import Any, TypeAlias

import numpy as np

from dbench import Array, InputError
from dbench_files.cells import node_label, places_to_skip
from dbench_files.errors import check_graph, counted, listed
from dbench_files.options import ReadOptions

Attributes: TypeAlias = dict[str, Any]
Edge: TypeAlias = tuple[str, str, Attributes]

_DEGREES = r"(?:\w+[ _.])?(?:%s)(?:[ _(\[].*)?"
LATITUDE_NAME = re.compile(_DEGREES % "lat|latitude", re.IGNORECASE)
LONGITUDE_NAME = re.compile(_DEGREES % "lon|long|longitude|lng", re.IGNORECASE)


@dataclass
class StoredGraph:
    labels: list[str]
    """In the file's order. A file of edges alone has none, and gets that of `in_natural_order`."""
    pairs: Array | None
    """(links, 2) places in `labels`, perhaps with repeats and loops. None for positions alone."""
    notes: list[str]
    positions: Array | None = None
    """(nodes, 2) or (nodes, 3)."""
    in_degrees: bool = False
    """Whether the positions are latitude and longitude, in that order."""
    warnings: list[str] = field(default_factory=list)
    advice: str = "Add links"
    """What to try if the graph is disconnected."""
    could_be_table: bool = False
    unit: str = ""
    """Of positions that are lengths, if the file says."""
    weights: Array | None = None
    """One for each pair, which a radius would take for distances."""
    format: str = ""
    """The format= under which it would."""
    columns: Sequence[int] = ()
    """Where an edge list has its two ends, and then any weight."""

    def __post_init__(self) -> None:
        if not self.labels:
            raise InputError("It holds no nodes.")
        check_graph(len(self.labels), 0 if self.pairs is None else edges_among(self.pairs))

    def without(self, skipped: Sequence[str]) -> "StoredGraph":
        is_kept = np.ones(len(self.labels), bool)
        is_kept[gone := sorted(places_to_skip(skipped, self.labels))] = False
        pairs, weights = self.pairs, self.weights
        if pairs is not None:
            stays = is_kept[pairs].all(axis=1)
            pairs = (np.cumsum(is_kept) - 1)[pairs[stays]]
            weights = None if weights is None else weights[stays]
        return replace(
            self,
            labels=[self.labels[place] for place in np.flatnonzero(is_kept)],
            pairs=pairs,
            weights=weights,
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


def edges_among(pairs: Array) -> int:
    """Without loops, and with each edge once."""
    low, high = np.sort(pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int64)).T
    return int(np.count_nonzero(np.diff(np.sort(low << 32 | high), prepend=-1)))


def in_natural_order(labels: Iterable[str]) -> list[str]:
    """Each once, with node2 before node10."""

    def key(label: str) -> tuple[list[tuple[int, str]], str]:
        parts = enumerate(re.split("0*([0-9]+)", label.casefold()))
        return [(i % 2 * len(part), part) for i, part in parts], label

    return sorted(set(labels), key=key)


def graph_from_pairs(
    labels: list[str], pairs: list[tuple[str, str]], notes: list[str]
) -> StoredGraph:
    place = {label: i for i, label in enumerate(labels)}
    places = np.array([(place[a], place[b]) for a, b in pairs], int).reshape(-1, 2)
    return StoredGraph(labels, places, notes)


def weightless_note(count: int) -> list[str]:
    return [f"A weight of 0 is no link: left out {counted(count, 'pair')}."] if count else []


def graph_from_matrix(labels: list[str], matrix: Any) -> StoredGraph:
    """From a dense or sparse adjacency matrix. A sparse one is never filled in."""
    if len(set(labels)) < len(labels):
        raise InputError("Two rows of the matrix have the same label.")
    is_dense = isinstance(matrix, np.ndarray)
    if not is_dense:
        matrix = matrix.tocoo()
        matrix.sum_duplicates()
    entries = matrix if is_dense else matrix.data
    if entries.dtype.kind not in "biuf":
        raise InputError("The matrix must hold a real number in every place.")
    linked = (entries != 0) & ~np.isinf(entries)
    check_graph(len(labels), (int(np.count_nonzero(linked)) - len(labels)) // 2)
    pairs = np.argwhere(linked) if is_dense else np.column_stack([matrix.row, matrix.col])[linked]
    weights = entries[linked]
    if np.isnan(weights).any():
        a, b = (labels[end] for end in pairs[np.isnan(weights).argmax()])
        raise InputError(f"The matrix has NaN for the nodes {a} and {b}. Write 0 for no link.")
    forward, backward = (np.sort(pairs @ order) for order in ([len(labels), 1], [1, len(labels)]))
    notes = ["Read as an adjacency matrix."]
    if (forward != backward).any():
        notes.append("It is not symmetric; every link was taken to run both ways.")
    is_table = is_dense and bool(linked.all() and (matrix != matrix.T).any())
    return StoredGraph(
        labels, pairs, notes, could_be_table=is_table, weights=weights, format="adjacency"
    )


def holds_distances(matrix: Any) -> bool:
    """Whether a dense matrix could: each node is at 0 from itself. A small one must be full too."""
    is_full = ((matrix > 0) | (matrix.T > 0)).sum() == matrix.size - len(matrix)
    is_weighted = not np.isin(matrix, (0, 1)).all()
    return bool(is_weighted and not matrix.diagonal().any() and (len(matrix) > 3 or is_full))


def number_in(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def preferred_labels(nodes: Mapping[Any, Attributes]) -> dict[Any, str]:
    """The nodes' labels or names if those tell them apart, and otherwise their ids."""
    for key in ("label", "name"):
        labels = {node: str(about[key]).strip() for node, about in nodes.items() if key in about}
        if len(set(labels.values()) - {"", "None"}) == len(nodes):
            return labels
    return {node: str(node) for node in nodes}


def graph_from_records(
    title: str,
    nodes: Sequence[tuple[str, Attributes]],
    edges: Sequence[Edge],
    is_directed: bool,
    options: ReadOptions,
) -> StoredGraph:
    about = dict(nodes)
    if len(about) < len(nodes):
        raise InputError(f"Two nodes have the id '{mode(node for node, _ in nodes)[:40]}'.")
    unlisted = (end for a, b, _ in edges for end in (a, b) if end not in about)
    about |= {end: {} for end in in_natural_order(unlisted)}
    keys = {key.lower(): key for _, _, own in edges for key in own}
    weight = (options.weight or ("weight" if "weight" in keys else "value")).lower()
    if options.weight and weight not in (*keys, "none"):
        raise InputError(f"No edge has an attribute '{options.weight}'.")
    pairs = [
        (a, b)
        for a, b, own in edges
        if number_in(own.get(keys.get(weight, ""))) not in (0, math.inf)
    ]
    graph = graph_from_pairs(list(about), pairs, [f"Read as {title}."])
    if is_directed:
        graph.notes.append("It is directed; every link was taken to run both ways.")
    # Labels are spelled as a table's are, unless that would merge ids such as 1 and 01.
    if len(set(spelled := list(map(node_label, about)))) == len(about):
        graph.labels = spelled
    graph.notes += weightless_note(len(edges) - len(pairs))
    graph.positions, graph.in_degrees = _positions(list(about.values()))
    return graph


def _positions(nodes: list[Attributes]) -> tuple[Array | None, bool]:
    """Those that every node has, and whether they are in degrees."""
    found = [_coordinates(about) for about in nodes]
    if all({"x", "y"} <= each.keys() for each in found):
        axes = "xyz" if any("z" in each for each in found) else "xy"
        return np.array([[each.get(axis, 0.0) for axis in axes] for each in found]), False
    if all({"lat", "lon"} <= each.keys() for each in found):
        return np.array([[each["lat"], each["lon"]] for each in found]), True
    return None, False


def axis_called(name: str) -> str:
    """lat or lon for a name of degrees, and otherwise the name in lower case."""
    return (
        "lat"
        if LATITUDE_NAME.fullmatch(name)
        else "lon"
        if LONGITUDE_NAME.fullmatch(name)
        else name.lower()
    )


def _coordinates(about: Attributes) -> dict[str, float]:
    given: dict[str, Any] = {}
    for key in ("graphics", "position", "pos", "coords"):
        place = about.get(key)
        if isinstance(place, str):  # as in "(0.5, 1.5)"
            place = re.findall(r"[^\s,()\[\]!]+", place)
        if isinstance(place, list | tuple):
            given |= dict(zip("xyz", place, strict=False))
        elif isinstance(place, dict):
            given |= place
    given |= {axis_called(key): value for key, value in about.items()}
    numbers = {key: number_in(given.get(key)) for key in ("x", "y", "z", "lat", "lon")}
    return {key: n for key, n in numbers.items() if n is not None and math.isfinite(n)}
