"""Which columns of a graph file hold a link's ends, or a node's label and position."""

import re
from collections import Counter
from collections.abc import Sequence

from dbench import InputError
from dbench_files.graphs.headings import (
    AXIS_NAME,
    END_NAME,
    HEIGHT_NAME,
    LATITUDE_NAME,
    LONGITUDE_NAME,
)
from dbench_files.graphs.links import UnclearGraphError
from dbench_files.messages import listed
from dbench_files.names import with_its_unit
from dbench_files.text.cells import is_number, node_label
from dbench_files.text.dialect import Row

# These could be labels in a first row, but not in a header.
_SHORT_END_NAME = re.compile(r"(node|vertex|id|sensor|mote)[ _]?[12]|[uvij]|tx|rx", re.IGNORECASE)
_WEIGHT_NAME = re.compile(
    r"[wp]|prr|pdr|value|adj(acency)?|link(ed)?|connected"
    r"|(edge|link)?[ _]?(weight|cost|dist|length|rssi|quality|prob|strength|capacity).*",
    re.IGNORECASE,
)
_LABEL_NAME = re.compile(
    r"id|name|label|(node|sensor|mote|device|station|site)[ _]?(id|name)?", re.IGNORECASE
)


def chosen_columns(wanted: Sequence[str], names: list[str] | None, width: int) -> list[int]:
    known = {str(place + 1): place for place in range(width)}
    known |= {name.casefold(): place for place, name in enumerate(names or ()) if name}
    wanted = [n if n.casefold() in known else with_its_unit(n, names or ()) or n for n in wanted]
    if unknown := [name for name in wanted if name.casefold() not in known]:
        raise InputError(f"It has no column '{unknown[0]}'. Choose from {listed(list(known))}.")
    return [known[name.casefold()] for name in wanted]


def in_words(columns: Sequence[int], names: list[str] | None) -> str:
    known = dict(enumerate(names or ()))
    return ", ".join(known.get(i) or str(i + 1) for i in columns)


def usual_width(body: list[Row]) -> int:
    return Counter(len(row.cells) for row in body).most_common(1)[0][0]


def _places(pattern: re.Pattern[str], names: list[str] | None) -> list[int]:
    return [place for place, name in enumerate(names or ()) if pattern.fullmatch(name)]


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not node_label(cell).isdigit()


def named_ends(names: list[str] | None) -> list[int] | None:
    named = sorted(_places(END_NAME, names) + _places(_SHORT_END_NAME, names))
    return named if len(named) == 2 else None


def degree_columns(names: list[str] | None) -> list[int]:
    """Latitude and longitude, if the header names one of each."""
    latitudes, longitudes = _places(LATITUDE_NAME, names), _places(LONGITUDE_NAME, names)
    return latitudes + longitudes if len(latitudes) == len(longitudes) == 1 else []


def axis_columns(names: list[str] | None) -> list[int]:
    """x, y and any z, if the header names them. Easting and northing are x and y."""
    letters: dict[str, int] = {}
    on_map: dict[str, int] = {}
    for place, name in enumerate(names or ()):
        if (match := AXIS_NAME.fullmatch(name)) and match["letter"]:
            letters[match["letter"].lower()] = place
        elif match:
            on_map["x" if match["east"] else "y"] = place
    letters = on_map | letters
    return [letters[axis] for axis in sorted(letters)] if {"x", "y"} <= letters.keys() else []


def height_columns(names: list[str] | None) -> list[int]:
    return _places(HEIGHT_NAME, names)


def is_on_a_map(names: list[str] | None) -> bool:
    """Unlike x and y, such names are not those of a regression's columns."""
    matches = [match for name in names or () if (match := AXIS_NAME.fullmatch(name))]
    return sum(not match["letter"] for match in matches) > 1 or bool(degree_columns(names))


def could_be_ends(body: list[Row]) -> bool:
    """Whether the first two columns share a label, as the ends of links do."""
    firsts = {row.cells[0] for row in body}
    return any(row.cells[1] in firsts for row in body if len(row.cells) > 1)


def looks_like_positions(names: list[str] | None, body: list[Row]) -> bool:
    if named_ends(names):
        return False
    has_axes = len(_places(AXIS_NAME, names)) > 1 or bool(degree_columns(names))
    return has_axes or any(map(_is_fraction, {cell for row in body for cell in row.cells[:2]}))


def refuse_neighbour_lists(body: list[Row]) -> None:
    """Rows that each start with another node, and go on with nodes, are not one link each."""
    firsts = {row.cells[0] for row in body}
    later = {cell for row in body for cell in row.cells[2:]}
    is_plausible = all(len(set(row.cells)) == len(row.cells) for row in body)
    if is_plausible and len(firsts) == len(body) and 2 * len(later & firsts) >= len(later) > 0:
        raise UnclearGraphError(
            "Each row seems to list a node and its neighbours. If so, set format=adjlist."
        )


def end_columns(names: list[str] | None, body: list[Row]) -> list[int]:
    """Those that the header names, or the first two where nothing speaks against that."""
    if named := named_ends(names):
        return named
    width, choose = usual_width(body), "name a link's two ends, as in columns=1,2"
    if names and not all(map(_WEIGHT_NAME.fullmatch, names[2:])):
        raise InputError(
            f"Its columns are {listed(names)}. If it lists edges, "
            f"name a link's two ends, as in columns={_likely_ends(body, width)}."
        )
    if width == 1 and len({row.cells[0] for row in body}) == len(body):
        raise InputError(
            "Most rows have one field, and a link needs two. Set format=adjlist if each row is a "
            "node with any neighbours, or else delimiter=."
        )
    if not names and (width > 3 or any(len(row.cells) > width for row in body)):
        refuse_neighbour_lists(body)
    if not names and width > 3:
        raise InputError(
            f"It has {len(body)} rows of {width} fields, so it is not a square matrix. "
            f"If it lists edges, name a link's two ends, as in columns={_likely_ends(body, width)}."
        )
    firsts, thirds = {row.cells[0] for row in body}, {row.cells[-1] for row in body}
    if not names and width == 3 and len(firsts) == len(body) and len(thirds & firsts) > 1:
        raise UnclearGraphError(
            "Its third column could hold neighbours or weights. If they are neighbours, set "
            f"format=adjlist; if they are weights, {choose}."
        )
    return [0, 1]


def _likely_ends(body: list[Row], width: int) -> str:
    """The neighbouring columns that share the most labels, apart from one that numbers the rows."""
    values = [{row.cells[i] for row in body if i < len(row.cells)} for i in range(width)]

    def overlap(i: int) -> float:
        return round(len(values[i] & values[i + 1]) / len(values[i] | values[i + 1]), 1)

    first = max(range(width - 1), key=overlap, default=0)
    return f"{first + 1},{first + 2}"


def weight_column(
    names: list[str] | None, width: int, ends: list[int], chosen: str | None
) -> int | None:
    if chosen is not None:
        return None if chosen.lower() == "none" else chosen_columns([chosen], names, width)[0]
    others = [place for place in range(width) if place not in ends]
    if not names:
        return others[0] if others == [2] else None
    weights = [place for place in _places(_WEIGHT_NAME, names) if place in others]
    # Among several, one that is called a weight; a distance or a signal level may well be 0.
    weights = [place for place in weights if "weight" in names[place].lower()] or weights
    return weights[0] if len(weights) == 1 else None


def position_columns(names: list[str] | None, body: list[Row]) -> list[int | None]:
    """The label's column, if there is one, and then the coordinates'."""
    width = usual_width(body)
    axes, letters = axis_columns(names), _places(AXIS_NAME, names)
    labels = _places(_LABEL_NAME, names)
    if names and len(labels) > 1:
        labels = [place for place in labels if names[place].lower().endswith("id")] or labels
    if axes and degree_columns(names):
        raise UnclearGraphError(f"It has both lengths and degrees. {_advice(names, body, axes)}")
    axes = axes or degree_columns(names)
    others = sorted(set(range(width)) - {*axes, *height_columns(names)})
    if axes and (len(labels) == 1 or not others):
        return [labels[0] if labels else None, *axes]
    words = {row.cells[0] for row in body if row.cells[0][:1].isalpha()}  # so no dates
    if axes and (others == [0] or (not labels and len(words) == len(body))):
        return [0, *axes]
    if width == 2 and not letters and not labels:
        return [None, 0, 1]
    has_ids = labels == [0] if names else not any(_is_fraction(row.cells[0]) for row in body)
    if width == 3 and has_ids and not letters:
        return [0, 1, 2]
    if width == 3 and not names:
        return [None, 0, 1, 2]
    shown = listed([f"{i} '{cell}'" for i, cell in enumerate(names or body[0].cells, 1)])
    raise InputError(
        f"Cannot tell which of its columns are which: {shown}. {_advice(names, body, axes)}"
    )


def _advice(names: list[str] | None, body: list[Row], axes: list[int]) -> str:
    width = usual_width(body)
    columns = [[row.cells[i] for row in body if i < len(row.cells)] for i in range(width)]
    labels = [
        place
        for place, cells in enumerate(columns)
        if place not in axes and len(set(cells)) == len(body) and not any(map(_is_fraction, cells))
    ]
    label = next((i for i in _places(_LABEL_NAME, names) if i in labels), min(labels, default=None))
    if not axes and label is not None and label > 0:  # whole coordinates that happen to differ
        label = None if all(map(is_number, columns[label])) else label
    numeric = [i for i, cells in enumerate(columns) if i != label and all(map(is_number, cells))]
    axes = axes or numeric[:3]
    if len(axes) < 2:
        return "It needs two or three columns of coordinates."
    example = ",".join(["none" if label is None else str(label + 1), *(str(i + 1) for i in axes)])
    return (
        "Give the label's column, or none, and then two or three coordinates, as in "
        f"columns={example}."
    )
