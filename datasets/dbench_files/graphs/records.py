"""A graph from nodes and edges that carry attributes, as the graph formats list them."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from dbench import Array, InputError
from dbench_files.graphs.headings import LATITUDE_NAME, LONGITUDE_NAME
from dbench_files.graphs.links import Links, links_from_pairs, weightless_note
from dbench_files.options import ReadOptions
from dbench_files.text.cells import node_label

Attributes: TypeAlias = dict[str, Any]
Edge: TypeAlias = tuple[str, str, Attributes]
_Id = TypeVar("_Id")


def number_in(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def node_number(word: str, count: int, line: int) -> int:
    """For formats that number their nodes from 1."""
    if not re.fullmatch("[0-9]{1,12}", word) or not 1 <= int(word) <= count:
        raise InputError(f"Line {line} has '{word[:40]}' for a node from 1 to {count:,}.")
    return int(word)


def preferred_labels(nodes: Mapping[_Id, Attributes]) -> dict[_Id, str]:
    """The nodes' labels or names if those tell them apart, and otherwise their ids."""
    for key in ("label", "name"):
        labels = {node: str(about[key]).strip() for node, about in nodes.items() if key in about}
        if len(set(labels.values()) - {"", "None"}) == len(nodes):
            return labels
    return {node: str(node) for node in nodes}


def links_from_records(
    title: str,
    nodes: Sequence[tuple[str, Attributes]],
    edges: Sequence[Edge],
    is_directed: bool,
    options: ReadOptions,
) -> Links:
    about = dict(nodes)
    if len(about) < len(nodes):
        twice = Counter(node for node, _ in nodes).most_common(1)[0][0]
        raise InputError(f"Two nodes have the id '{twice[:40]}'.")
    about |= {end: {} for a, b, _ in edges for end in (a, b) if end not in about}
    is_weightless = _weightless(edges, options.weight)
    pairs = [(a, b) for (a, b, _), zero in zip(edges, is_weightless, strict=True) if not zero]
    links = links_from_pairs(list(about), pairs, [f"Read as {title}."])
    # Labels are spelled as a table's are, unless that would merge ids such as 1 and 01.
    if len(set(spelled := list(map(node_label, about)))) == len(about):
        links.labels = spelled
    if is_directed:
        links.notes.append("It is directed; every link was taken to run both ways.")
    links.notes += weightless_note(sum(is_weightless))
    links.positions, links.in_degrees = _positions(list(about.values()))
    return links


def _weightless(edges: Sequence[Edge], chosen: str | None) -> list[bool]:
    keys = {key.lower(): key for _, _, about in edges for key in about}
    if chosen is not None and chosen.lower() not in (*keys, "none"):
        raise InputError(f"No edge has an attribute '{chosen}'.")
    key = keys.get(chosen.lower()) if chosen else keys.get("weight", keys.get("value"))
    return [key in about and number_in(about[key]) in (0, math.inf) for _, _, about in edges]


def _positions(nodes: list[Attributes]) -> tuple[Array | None, bool]:
    """Those that every node has, and whether they are in degrees."""
    found = [_coordinates(about) for about in nodes]
    if all({"x", "y"} <= each.keys() for each in found):
        axes = "xyz" if any("z" in each for each in found) else "xy"
        return np.array([[each.get(axis, 0.0) for axis in axes] for each in found]), False
    if all({"lat", "lon"} <= each.keys() for each in found):
        return np.array([[each["lat"], each["lon"]] for each in found]), True
    return None, False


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
    for key, value in about.items():
        if LATITUDE_NAME.fullmatch(key):
            given["lat"] = value
        elif LONGITUDE_NAME.fullmatch(key):
            given["lon"] = value
        else:
            given[key.lower()] = value
    numbers = {key: number_in(given.get(key)) for key in ("x", "y", "z", "lat", "lon")}
    return {key: n for key, n in numbers.items() if n is not None and math.isfinite(n)}
