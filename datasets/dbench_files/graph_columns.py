"""The rows of a graph file below their heading, and which columns hold ends, labels or positions.

The heading is harder to tell than a table's, since the labels below it may be words too.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, filterfalse
from statistics import mode

from dbench import InputError
from dbench_files.cells import (
    counting,
    is_number,
    is_word,
    node_label,
    place_of,
    starts_comment,
)
from dbench_files.errors import UnclearGraphError, either, lines_listed, listed
from dbench_files.graph import LATITUDE_NAME, LONGITUDE_NAME
from dbench_files.options import ReadOptions
from dbench_files.text import Row, filled_length

END_NAME = re.compile(
    r"(source|target|from|to|src|dst|dest|destination|start|end|head|tail|sender|receiver)"
    r"([ _]?(node|id))?|(node|vertex|id|sensor)[ _]?[ab]",
    re.IGNORECASE,
)
_GRID = (
    r"(?:\w+[ _.])?%(word)sing|(?:utm|grid)[ _]?%(letter)s|(?:%(word)s|%(letter)s)(?= ?[(\[]k?m\b)"
)
AXIS_NAME = re.compile(
    r"(?:(?:pos|position|coord|utm)[ _]?)?(?P<letter>[xyz])(?:[ _(\[].*|pos|coord)?"
    rf"|(?:(?P<east>{_GRID % {'word': 'east', 'letter': 'e'}})"
    rf"|(?P<north>{_GRID % {'word': 'north', 'letter': 'n'}}))(?:[ _(\[].*)?",
    re.IGNORECASE,
)
HEIGHT_NAME = re.compile(r"(height|elev(ation)?|alt(itude)?|depth)([ _(\[].*)?", re.IGNORECASE)
# These could be labels in a first row, but not in a header.
_SHORT_END_NAME = re.compile(r"(node|vertex|id|sensor|mote)[ _]?[12]|[uvij]|tx|rx", re.IGNORECASE)
WEIGHT_NAME = re.compile(
    r"[wp]|prr|pdr|value|adj(acency)?|link(ed)?|connected"
    r"|(edge|link)?[ _]?(weight|cost|dist|length|rssi|quality|prob|strength|capacity).*",
    re.IGNORECASE,
)
LABEL_NAME = re.compile(
    r"id|name|label|(node|sensor|mote|device|station|site)[ _]?(id|name)?", re.IGNORECASE
)


def is_fraction(cell: str) -> bool:
    return is_number(cell) and not node_label(cell).isdigit()


@dataclass
class Listing:
    """Rows that each give a link, or a node's position."""

    names: list[str]
    """Empty if there is no header."""
    rows: list[Row] = field(default_factory=list)
    left_off: int = 0
    """1 if the file has an index before these columns."""
    goes_by_name: bool = False
    """Whether the file stores its columns in another order."""

    @cached_property
    def width(self) -> int:
        return mode(len(row.cells) for row in self.rows)

    def cells(self, place: int) -> list[str]:
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def name(self, place: int) -> str:
        return "".join(self.names[place : place + 1]) or str(place + 1 + self.left_off)

    def setting(self, places: Sequence[int | None]) -> str:
        """What columns= takes to choose those."""
        spell = self.name if self.goes_by_name else lambda i: str(i + 1 + self.left_off)
        return ",".join("none" if i is None else spell(i) for i in places)

    def chosen(self, wanted: Sequence[str]) -> list[int]:
        headings = self.names + [""] * (self.width - len(self.names))
        return [place_of(name, headings) for name in wanted]

    def called(self, pattern: re.Pattern[str]) -> list[int]:
        return [place for place, name in enumerate(self.names) if pattern.fullmatch(name)]

    @property
    def ends(self) -> list[int]:
        """A link's, if the header names them."""
        named = sorted(self.called(END_NAME) + self.called(_SHORT_END_NAME))
        return named if len(named) == 2 else []

    @property
    def degrees(self) -> list[int]:
        """Latitude and longitude, if the header names one of each."""
        latitudes, longitudes = self.called(LATITUDE_NAME), self.called(LONGITUDE_NAME)
        return latitudes + longitudes if len(latitudes) == len(longitudes) == 1 else []

    @property
    def axes(self) -> list[int]:
        """x, y and any z, if the header names them. Easting and northing are x and y."""
        found = [
            (m, place) for place, name in enumerate(self.names) if (m := AXIS_NAME.fullmatch(name))
        ]
        places = {"x" if m["east"] else "y": place for m, place in found if not m["letter"]}
        places |= {m["letter"].lower(): place for m, place in found if m["letter"]}
        return [places[axis] for axis in sorted(places)] if {"x", "y"} <= places.keys() else []

    @property
    def is_on_a_map(self) -> bool:
        """Unlike x and y, such names are not those of a regression's columns."""
        matches = filter(None, map(AXIS_NAME.fullmatch, self.names))
        return sum(not match["letter"] for match in matches) > 1 or bool(self.degrees)

    def looks_like_positions(self) -> bool:
        has_axes = len(self.called(AXIS_NAME)) > 1 or bool(self.degrees)
        firsts = {cell for row in self.rows for cell in row.cells[:2]}
        return not self.ends and (has_axes or any(map(is_fraction, firsts)))

    def advice_on_ends(self) -> str:
        """With the columns that give a graph: they share labels, and most rows are another link."""
        columns = {i: self.cells(i)[:5000] for i in range(self.width if self.width <= 40 else 0)}
        labels = {i: {*c} for i, c in columns.items() if all(c) and not any(map(is_fraction, {*c}))}
        ranks = {}
        for a, b in combinations(labels, 2):
            links = [
                pair for pair in zip(columns[a], columns[b], strict=True) if pair[0] != pair[1]
            ]
            share = len(labels[a] & labels[b]) / len(labels[a] | labels[b])
            if share and 2 * len(set(links)) > len(columns[a]):
                ranks[a, b] = (b - a > 1, -len(links), -round(share, 1))
        best = [self.setting(pair) for pair in sorted(ranks, key=ranks.__getitem__)[:3]]
        return "name a link's two ends with " + either("columns", best or [""])

    def refuse_neighbour_lists(self) -> None:
        """Rows that each start with another node, and go on with nodes, are not one link each."""
        firsts = set(self.cells(0))
        later = {cell for row in self.rows for cell in row.cells[2:]}
        if (
            all(len(set(row.cells)) == len(row.cells) for row in self.rows)
            and len(firsts) == len(self.rows)
            and 2 * len(later & firsts) >= len(later) > 0
        ):
            raise UnclearGraphError(
                "Each row seems to list a node and its neighbours. If so, set format=adjlist."
            )

    def unnamed_ends(self) -> list[int]:
        """The first two columns, where nothing speaks against that."""
        names, rows, width, firsts = self.names, self.rows, self.width, set(self.cells(0))
        if width == 1 and len(firsts) == len(rows):
            raise InputError(
                "Most rows have one field, and a link needs two. Set format=adjlist if each row is "
                "a node with any neighbours, or else delimiter=."
            )
        if not names and (width > 3 or any(len(row.cells) > width for row in rows)):
            self.refuse_neighbour_lists()
        if not all(map(WEIGHT_NAME.fullmatch, names[2:])) or (not names and width > 3):
            columns = f"the columns {listed(names)}" if names else f"{width} fields"
            raise InputError(
                f"It has {len(rows)} rows of {columns}, so it is not a square matrix. "
                f"If it lists edges, {self.advice_on_ends()}."
            )
        thirds = {row.cells[-1] for row in rows}
        if not names and width == 3 and len(firsts) == len(rows) and len(thirds & firsts) > 1:
            raise UnclearGraphError(
                "Its third column could hold neighbours or weights. If they are neighbours, set "
                "format=adjlist; if they are weights, set format=edges."
            )
        return [0, 1]

    def weight(self, ends: list[int], chosen: str | None) -> int | None:
        others = [i for i in range(max(self.width, len(self.names))) if i not in ends]
        if chosen is not None:  # beside two columns, it names one of networkx's attributes
            return self.chosen([chosen])[0] if others and chosen.lower() != "none" else None
        if not self.names:
            return 2 if others == [2] else None
        weights = [place for place in self.called(WEIGHT_NAME) if place in others]
        # Among several, one that is called a weight; a distance or a signal level may well be 0.
        weights = [place for place in weights if "weight" in self.names[place].lower()] or weights
        return weights[0] if len(weights) == 1 else None

    def position_columns(self) -> tuple[int | None, list[int]] | None:
        """The label's column, if there is one, and the coordinates', unless they are in doubt."""
        names, width, axes = self.names, self.width, self.axes or self.degrees
        letters, labels = self.called(AXIS_NAME), self.called(LABEL_NAME)
        labels = [place for place in labels if names[place].lower().endswith("id")] or labels
        if self.axes and self.degrees:
            return None
        others = sorted(set(range(width)) - {*axes, *self.called(HEIGHT_NAME)})
        if axes and (len(labels) == 1 or not others):
            return labels[0] if labels else None, axes
        words = {cell for cell in self.cells(0) if cell[:1].isalpha()}  # so no dates
        if axes and (others == [0] or (not labels and len(words) == len(self.rows))):
            return 0, axes
        if width == 2 and not letters and not labels:
            return None, [0, 1]
        has_ids = labels == [0] if names else not any(map(is_fraction, self.cells(0)))
        if width == 3 and has_ids and not letters:
            return 0, [1, 2]
        return (None, [0, 1, 2]) if width == 3 and not names else None


def listing_in(rows: list[Row], options: ReadOptions, notes: list[str]) -> Listing:
    """A row on line 0 holds the names that a format keeps apart from its rows."""
    names, body = _header_and_body(rows, options.header_line, notes)
    if all(map(str.isdigit, names)) and not options.columns:  # counts name no columns
        names = []
    may_count = not options.wants_positions or len(body[0].cells) == 1
    if may_count and not names and options.header_line == "auto" and rows[0].line:
        body = _without_counts(body, notes)
    listing = Listing(names, body, goes_by_name=not rows[0].line)
    if names and not names[0] and not options.columns:
        # pandas' unnamed index is left off, unless it holds the labels of places on a map.
        counts = listing.cells(0) == counting(0, len(body))
        if counts or len(names) != 3 or not listing.is_on_a_map:
            body = [Row(row.line, row.cells[1:] or [""]) for row in body]
            return Listing(names[1:], body, 1, listing.goes_by_name)
    return listing


def _header_and_body(rows: list[Row], header: str, notes: list[str]) -> tuple[list[str], list[Row]]:
    def uncommented(cells: list[str]) -> list[str]:
        cut = next((i for i, cell in enumerate(cells) if starts_comment(cell)), None)
        return cells[: filled_length(cells[:cut])]

    body = [Row(row.line, cells) for row in rows if (cells := uncommented(row.cells))]
    if header.isdigit():
        names = next((row.filled for row in rows if row.line == int(header)), None)
        body = [row for row in body if row.line > int(header)]
        if names is None or not body:
            raise InputError(f"There is no header on line {header} with rows below it.")
        return names, body
    last = body[-1].cells[0] if body else ""
    if last.lower().rstrip(":") in ("total", "sum") and not any(last in r.cells for r in body[:-1]):
        notes.append(f"Skipped line {body.pop().line} (totals).")
    if not body:
        raise InputError("It holds no links.")
    if header == "none":
        return [], [row for row in body if row.line]
    width = mode(len(row.cells) for row in body[-50:])
    later = body[len(body) // 2 :]
    numeric = [
        i for i in range(width) if all(is_number(r.cells[i]) for r in later if i < len(r.cells))
    ]

    def is_heading(place: int) -> bool:
        cells = body[place].cells
        if (
            not body[place].line
            or not cells[0]
            or sum(map(bool, map(END_NAME.fullmatch, cells))) > 1
        ):
            return True
        # Below a header, a row that names a node of the others is a link, whatever its weight is.
        if (
            place
            and _known_names(body[place - 1].cells)[0] > 1
            and any({*cells[:2]} & {*row.cells[:2]} for row in body[place + 1 :])
        ):
            return False
        in_numeric = body[place].at(numeric)
        return (len(cells) != width and is_word(cells[0])) or (
            any(in_numeric) and all(map(is_word, in_numeric))
        )

    if (start := next(filterfalse(is_heading, range(len(body))), None)) is None:
        raise InputError("It holds no links below its header.")
    if start and body[0].line:
        notes.append(f"Took {lines_listed([row.line for row in body[:start]])} for a heading.")
    headings = [row.cells for row in body[:start]]
    # Known names make a header even above a column that is empty.
    fitting = [c for c in headings if len(c) in (width, width - 1) or _known_names(c)[0] > 1]
    fitting = fitting or _commented_axes([r for r in rows if r.line < body[start].line], width)
    return max(reversed(fitting), key=_known_names, default=[]), body[start:]


def _known_names(cells: list[str]) -> tuple[int, int]:
    """The header is the heading that names ends or axes, and not a title or a row of units."""
    patterns = END_NAME, AXIS_NAME, LATITUDE_NAME, LONGITUDE_NAME
    return sum(any(pattern.fullmatch(c) for pattern in patterns) for c in cells), len(cells)


def _commented_axes(rows: list[Row], width: int) -> list[list[str]]:
    """Comments such as `# id lat lon`, which is how NumPy writes a header."""
    comments = [list(filter(None, [row.cells[0].lstrip("#%/ "), *row.cells[1:]])) for row in rows]
    return [
        cells
        for cells in comments
        if len(cells) == width and _known_names(cells)[0] >= max(2, width - 1)
        if not any(map(END_NAME.fullmatch, cells))
    ]


def _without_counts(body: list[Row], notes: list[str]) -> list[Row]:
    """The rows below a first line, or two, that count the nodes and the edges."""
    taken = 2 if len(body) > 2 and len(body[0].cells) == len(body[1].cells) == 1 else 1
    cells, rest = [cell for row in body[:taken] for cell in row.cells], body[taken:]
    if len(rest) < 3 or not all(re.fullmatch("[0-9]{1,12}", cell) for cell in cells):
        return body
    counts = list(map(int, cells))
    if len(counts) == 3 and counts[0] == counts[1]:  # rows, columns and entries of a matrix
        del counts[0]
    edges = (
        len({frozenset(row.cells[:2]) for row in rest})
        if 2 * counts[-1] == len(rest)
        else len(rest)
    )
    if len(counts) > 2 or (len(counts) == 2 and counts[1] != edges):  # rows may list both ways
        return body
    labels = {node_label(cell) for row in rest for cell in row.cells[:2]}
    highest = max((int(label) for label in labels if re.fullmatch("[0-9]{1,30}", label)), default=0)
    could_be_link = len(body[0].cells) == len(rest[0].cells) == 2 and counts[-1] <= highest + 1
    has_idle_nodes = counts[0] > len(labels) and counts[0] >= highest and not could_be_link
    if counts[0] != len(labels) and not (
        has_idle_nodes if len(counts) == 2 else counts[0] == len(rest)
    ):
        return body
    line = body[0].line
    if could_be_link and (cells[0] in labels or cells[1] in labels):
        raise UnclearGraphError(
            f"Line {line} ('{' '.join(cells)}') equals the numbers of nodes and edges below it. "
            f"If it counts them, set header={line}; if it is a link, set header=none."
        )
    notes.append(f"Took {lines_listed([row.line for row in body[:taken]])} for counts.")
    if len(counts) == 2 and counts[0] > len(labels):
        notes.append(f"Of the {counts[0]:,} nodes counted, only {len(labels):,} have links.")
    return rest
