"""A graph from rows of cells, whether they give edges, positions, neighbours or a matrix."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Sequence, Set
from itertools import compress
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbench import Array, InputError
from dbench_files.cells import (
    COMMENT_MARKS,
    cell_text,
    check_distinct,
    cleaned,
    counting,
    is_number,
    is_word,
    name_and_unit,
    node_label,
)
from dbench_files.errors import MAX_NODES, UnclearGraphError, check_graph, listed
from dbench_files.graph import (
    StoredGraph,
    edges_among,
    graph_from_matrix,
    graph_from_pairs,
    holds_distances,
    in_natural_order,
    weightless_note,
)
from dbench_files.graph_columns import (
    END_NAME,
    HEIGHT_NAME,
    LABEL_NAME,
    Listing,
    is_fraction,
    listing_in,
)
from dbench_files.options import ReadOptions
from dbench_files.table import CellError, Column, Table
from dbench_files.text import Row

SAMPLE_ROWS = 3000  # enough to tell what a file holds

_NO_WEIGHT = r"(?i)^([-+]?(0+[.,]?0*|[.,]0+)(e[-+]?[0-9]+)?|inf(inity)?|false)$"
_MOST_ROWS_ABOVE = 10
_NO_LINK = ("", "-", "\u2014", "false", "no", "nan", "na")
_LINK = ("true", "yes", "x")


def graph_from_rows(
    rows: list[Row], options: ReadOptions, weightless: Set[int] = frozenset()
) -> StoredGraph:
    """`weightless` are lines that are known to have a weight of 0."""
    if options.format == "adjlist":
        return graph_from_neighbours([row for row in rows if row.line > options.header_number])
    notes: list[str] = []
    graph = (options.allows_matrix and _from_matrix(rows, options)) or _from_listing(
        listing_in(rows, options, notes), options, weightless
    )
    check_distinct(graph.labels)
    graph.notes[:0] = notes
    return graph


def graph_from_columns(
    names: list[str], columns: Sequence[Any], options: ReadOptions
) -> StoredGraph:
    """From arrays of NumPy or Arrow, which become rows only once they have been counted."""

    def rows(most: int | None) -> list[Row]:
        cells = zip(*(np.asarray(column[:most]).tolist() for column in columns), strict=True)
        body = [Row(line, list(map(cell_text, row))) for line, row in enumerate(cells, 1)]
        return [Row(0, names), *body] if names else body

    if not options.only_start and columns and len(columns[0]) > MAX_NODES:
        check_long_list(rows(SAMPLE_ROWS), lambda: [Column("", c).arrow for c in columns], options)
    return graph_from_rows(rows(SAMPLE_ROWS if options.only_start else None), options)


def check_long_list(
    start: list[Row], columns: Callable[[], list[Any]], options: ReadOptions
) -> None:
    """Count nodes and edges by Arrow, in the columns that the first rows show to hold them."""
    try:
        sample, cells = graph_from_rows(start, options), columns()
        ends = [cells[place].cast(pa.string()) for place in sample.columns]
    except (InputError, IndexError, pa.ArrowException):  # the full reading will say why
        return
    if not ends:
        return check_graph(len(cells[0]) if sample.pairs is None else 0)
    labels = pc.unique(pa.concat_arrays([pc.unique(end) for end in ends[:2]]))
    pairs = np.column_stack([np.asarray(pc.index_in(end, labels)) for end in ends[:2]])
    if len(ends) == 3:
        pairs = pairs[~np.asarray(pc.match_substring_regex(ends[2], _NO_WEIGHT).fill_null(False))]
    check_graph(len(pc.unique(pc.utf8_trim_whitespace(labels))), edges_among(pairs))


def graph_from_neighbours(rows: list[Row]) -> StoredGraph:
    """From rows that each give a node and then its neighbours."""
    lists = [own for row in rows if (own := [node_label(cell) for cell in row.cells if cell])]
    pairs = [(node, other) for node, *others in lists for other in others]
    labels = dict.fromkeys([*(own[0] for own in lists), *(other for _, other in pairs)])
    check_distinct(labels)
    if odd := [label for label in labels if re.fullmatch(r"-?[0-9]*\.[0-9]+", label)]:
        raise InputError(
            f"'{odd[0]}' looks like a weight and not a neighbour. If each row is one link with "
            "its weight, set format=edges."
        )
    return graph_from_pairs(list(labels), pairs, ["Read as an adjacency list."])


def _from_listing(listing: Listing, options: ReadOptions, weightless: Set[int]) -> StoredGraph:
    wanted, is_auto = options.columns or (), options.format == "auto"
    chosen = listing.chosen(wanted) if len(wanted) == 2 else []
    are_axes = bool(chosen) and {*chosen} <= {*(listing.degrees or listing.axes)}
    has_distances = (
        is_auto and listing.ends and listing.weight(listing.ends, options.weight) is not None
    )
    if (
        options.wants_positions and (listing.axes or listing.degrees or wanted or not has_distances)
    ) or (is_auto and (len(wanted) > 2 or (are_axes and listing.is_on_a_map))):
        return _from_positions(listing, wanted)
    if wanted and not chosen:
        raise InputError("For an edge list, columns= takes the two ends.")
    if options.format == "edges" and not listing.names:
        chosen = chosen or [0, 1]
    if chosen or not listing.looks_like_positions():
        return _from_edges(
            listing, chosen or listing.ends or listing.unnamed_ends(), options, weightless
        )
    try:
        return _from_positions(listing, ())
    except InputError as error:
        message = f"It looks like positions, which radius= would link. {error}"
        if set(listing.cells(0)) & set(listing.cells(1)):
            message += f" If it lists edges, {listing.advice_on_ends()}."
        raise (type(error) if listing.is_on_a_map else InputError)(message) from None


def _from_edges(
    listing: Listing, ends: list[int], options: ReadOptions, weightless: Set[int]
) -> StoredGraph:
    names, rows, width = listing.names, listing.rows, listing.width
    pairs = []
    for row in rows:
        pair = [node_label(cell) for cell in row.at(ends) if cell]
        if len(pair) < 2 or (len(row.cells) > width and not names):
            if not names and not options.columns:
                listing.refuse_neighbour_lists()
            raise InputError(f"Line {row.line} ('{' '.join(row.cells)[:40]}') is not two nodes.")
        pairs.append((pair[0], pair[1]))
    labels = in_natural_order(end for pair in pairs for end in pair)
    weight = None if weightless else listing.weight(ends, options.weight)
    if weight is not None and not options.weight and _zeros(listing, weight).all():
        weight = None
    is_link = (
        np.array([r.line not in weightless for r in rows])
        if weight is None
        else ~_zeros(listing, weight)
    )
    whence = f", from columns {', '.join(map(listing.name, ends))}" if width > 2 else ""
    notes = [f"Read as an edge list{whence}.", *weightless_note(int((~is_link).sum()))]
    graph = graph_from_pairs(labels, list(compress(pairs, is_link)), notes)
    graph.columns = [place + listing.left_off for place in (*ends, weight) if place is not None]
    if weight is not None:
        graph.format, graph.weights = "edges", _weights([*compress(listing.cells(weight), is_link)])
    elif (
        not weightless
        and options.weight is None
        and (others := [i for i in range(width) if i not in ends and _zeros(listing, i).sum() > 1])
    ):
        graph.warnings.append(
            f"Column {listing.name(others[0])} holds zeros, and every row was taken for a link. If "
            f"0 means no link, set weight={listing.name(others[0])}; if not, weight=none."
        )
    if len(misused := {*listing.axes, *listing.degrees}.intersection(ends)) == 1:
        graph.warnings.append(
            f"Column {listing.name(*misused)} seems to hold coordinates, but was taken for a "
            "link's end. For positions, leave out columns= and give radius=."
        )
    words = [label for label in labels if not label.isdigit()]
    if words and 5 * len(words) < len(labels):
        notes.append(f"Most labels are numbers, but '{words[0]}' is not.")
    if not names and all(map(is_word, rows[0].cells)):
        line = rows[0].line
        graph.advice = f"If line {line} is a header, set header={line}. Otherwise add links"
    elif not is_link.all():
        graph.advice = "If a weight of 0 is a link too, set weight=none. Otherwise add links"
    repeats = len(set(pairs)) < len(pairs) / 2
    graph.could_be_table = not listing.ends and (repeats or len(words) > len(rows))
    return graph


def _zeros(listing: Listing, place: int) -> Array:
    text = Column("", pa.array(listing.cells(place))).text
    return np.asarray(pc.match_substring_regex(text, _NO_WEIGHT), bool)


def _weights(cells: list[str]) -> Array | None:
    """None unless they are plainly numbers. That is no fault, since few graphs need them."""
    table = Table([Column("", pa.array(cells, pa.string()))], np.arange(len(cells)))
    with contextlib.suppress(CellError):
        return table.numbers(table.columns[0])
    return None


def _from_positions(listing: Listing, wanted: Sequence[str]) -> StoredGraph:
    if not wanted:
        label, axes = listing.position_columns() or _ask_for_columns(listing)
    elif len(wanted) not in (2, 3, 4):
        raise InputError("For positions, columns= takes x,y or id,x,y or id,x,y,z or none,x,y,z.")
    elif len(wanted) == 2 or wanted[0].lower() == "none":
        label, axes = None, listing.chosen(wanted[len(wanted) > 2 :])
    else:
        label, *axes = listing.chosen(wanted)
    graph = _placed(listing, label, axes)
    heights = [i for i in listing.called(HEIGHT_NAME) if all(map(is_number, listing.cells(i)))]
    if heights and len(axes) == 2 and not wanted and not graph.in_degrees:
        graph.notes.append(
            f"{listing.name(heights[0])} is not part of the distances; to count it, set "
            f"columns={listing.setting([label, *axes, heights[0]])}."
        )
    return graph


def _placed(listing: Listing, label: int | None, axes: list[int]) -> StoredGraph:
    degrees = Listing(list(map(listing.name, axes))).degrees
    axes = [axes[place] for place in degrees] or axes
    lines = np.array([row.line for row in listing.rows])
    table = Table([Column(listing.name(i), pa.array(listing.cells(i))) for i in axes], lines)
    try:
        positions = np.stack([table.numbers(column) for column in table.columns], axis=1)
    except CellError as error:
        kind = "degrees, such as -50.17" if degrees else "numbers, such as 1234.5"
        raise InputError(f"{error.fault} Write the coordinates as decimal {kind}.") from None
    labels = list(map(node_label, range(len(lines)) if label is None else listing.cells(label)))
    if (gaps := np.isnan(positions).any(axis=1) | [not each for each in labels]).any():
        raise InputError(f"Line {lines[gaps.argmax()]} lacks a label or a coordinate.")
    are_numbers = label is not None and len(axes) == 2 and all(map(is_number, labels))
    as_third = f"set columns={listing.setting([None, label, *axes])}."
    if repeated := [each for each, count in Counter(labels).items() if count > 1]:
        advice = f" If the columns are x, y and z, {as_third}" * (are_numbers and not listing.names)
        raise InputError(f"Node '{repeated[0]}' has several positions.{advice}")
    by = "numbered from 0" if label is None else f"labelled by column {listing.name(label)}"
    note = f"Read as positions in columns {', '.join(map(listing.name, axes))}, {by}."
    graph = StoredGraph(labels, None, [note], positions, in_degrees=bool(degrees))
    if are_numbers and all("." in each for each in labels):
        graph.warnings.append(
            f"Its labels, such as '{labels[0]}', look like coordinates. If they are, {as_third}"
        )
    units = sorted({name_and_unit(listing.name(i))[1] for i in axes if not degrees} - {""})
    if len(units) == 1:
        graph.unit = units[0]
    elif units:
        graph.warnings.append(f"Its coordinates have unlike units ({listed(units)}), unconverted.")
    is_bare = label is None and not degrees and not listing.is_on_a_map
    graph.could_be_table = is_bare or listing.width > len(axes) + (label is not None) + 3
    return graph


def _ask_for_columns(listing: Listing) -> NoReturn:
    columns = [listing.cells(place) for place in range(listing.width)]
    axes = listing.axes or listing.degrees
    labels = [
        place
        for place, cells in enumerate(columns)
        if place not in axes
        and len(set(cells) - {""}) == len(cells)
        and not any(map(is_fraction, cells))
    ]
    label = next((i for i in listing.called(LABEL_NAME) if i in labels), min(labels, default=None))
    if not axes and label and all(map(is_number, columns[label])):
        label = None  # whole coordinates that happen to differ
    numeric = [i for i, cells in enumerate(columns) if i != label and all(map(is_number, cells))]
    advice = "It needs two or three columns of coordinates, as decimal numbers."
    if len(axes := axes or numeric[:3]) > 1:
        _placed(listing, label, axes)  # if even that fails, its fault is what to tell
        advice = (
            "Give the label's column, or none, and then two or three coordinates, as in "
            f"columns={listing.setting([label, *axes])}."
        )
    if listing.axes and listing.degrees:
        raise UnclearGraphError(f"It has both lengths and degrees. {advice}")
    headings = enumerate(listing.names or listing.rows[0].cells, 1 + listing.left_off)
    shown = listed([f"{number} '{cell}'" for number, cell in headings])
    raise InputError(f"Cannot tell which of its columns are which: {shown}. {advice}")


def _from_matrix(rows: list[Row], options: ReadOptions) -> StoredGraph | None:
    is_declared = options.format == "adjacency"
    rows = [row for row in rows if not row.cells[0].startswith(COMMENT_MARKS)]
    if (found := _find_matrix(rows, is_declared)) is None:
        if is_declared:
            raise InputError("It is not a square matrix of numbers.")
        return None
    labels, body, kinds = found
    # With a radius, a few positions are likelier than a matrix, unless it is one of distances.
    if options.wants_positions and (not holds_distances(kinds) or Listing(rows[0].cells).axes):
        return None
    graph = graph_from_matrix(labels, kinds)
    if kinds.max() > 1:
        graph.weights = _weights([body[a][b] for a, b in np.argwhere(kinds).tolist()])
    return graph


def _find_matrix(
    rows: list[Row], declared: bool
) -> tuple[list[str], list[list[str]], Array] | None:
    """The labels, cells and `_kinds`, if the rows end in a matrix. `declared` settles doubts."""
    is_too_narrow = all(len(row.cells) < len(rows) - _MOST_ROWS_ABOVE for row in rows)
    # An adjacency list can be square too. Its rows name other rows, and none of them twice.
    nodes = {row.cells[0] for row in rows}
    if is_too_narrow or (
        not declared
        and len(nodes) == len(rows) > 3
        and all(len(nodes.intersection(row.cells)) == len(row.cells) for row in rows)
    ):
        return None
    splits = []
    for start in range(min(len(rows) - 1, _MOST_ROWS_ABOVE)):
        heading, body = rows[start - 1].filled if start else [], rows[start:]
        if all(len(row.filled) <= len(body) + 1 for row in body):
            splits.append((list(map(node_label, heading)), body))
    for names, body in splits:
        if sum(bool(END_NAME.fullmatch(name)) for name in names) > 1:
            return None
        firsts = [node_label(row.cells[0]) for row in body]
        if names == ["", *firsts] or (_has_row_labels(names, firsts) and _is_square(body, 1)):
            return firsts, [row.cells[1:] for row in body], _kinds(body, 1)
    for names, body in splits:
        size = len(body)
        is_numbered = size > 3 and names in (counting(0, size), counting(1, size), [str(size)])
        has_ids = len(set(names)) == len(names) == size == len(rows) - 1 > 3 and all(
            map(str.isdigit, names)
        )
        has_heading = is_numbered or has_ids or any(map(_is_label, names))
        if (not names or (has_heading and (all(names) or len(names) != size))) and _is_square(
            body, 0
        ):
            kinds = _kinds(body, 0)
            # Ids above a square could as well be the first of five links with four fields each.
            is_plain = kinds.max() <= 1 or ((kinds == kinds.T).all() and kinds.min() == 0)
            if declared or (_is_adjacency(kinds) and (is_numbered or is_plain or not has_ids)):
                labels = names if len(names) == size else counting(0, size)
                return labels, [row.cells for row in body], kinds
    return None


def _has_row_labels(names: list[str], firsts: list[str]) -> bool:
    if names[1:] == firsts:
        return _is_label(names[0])
    # The last rows of any list of labels and numbers are square, below one more of their kind.
    size = len(firsts)
    is_one_more = len(names) == size + 1 and _is_label(names[0]) and all(map(is_number, names[1:]))
    if Listing(names).is_on_a_map or (
        is_one_more and names[1:] not in [counting(i, size) for i in (0, 1)]
    ):
        return False
    return size > 2 and all(map(_is_label, firsts))


def _is_label(cell: str) -> bool:
    return is_word(cell) and cell.lower() not in (*_NO_LINK, *_LINK)


def _is_square(body: list[Row], skipped: int) -> bool:
    return all(
        len(row.filled) <= len(body) + skipped <= len(row.cells)
        and not any(map(_is_label, set(row.cells[skipped:])))
        for row in body
    )


def _kinds(body: list[Row], skipped: int) -> Array:
    """0 for no link, 1 for a plain one, and 2 for one with a weight."""
    kinds = np.zeros((len(body), len(body)), np.int8)
    for place, row in enumerate(body):
        cells = row.cells[skipped : skipped + len(body)]
        kind = {cell: _kind(cleaned(cell).lower(), row.line) for cell in set(cells)}
        kinds[place, : len(cells)] = [kind[cell] for cell in cells]
    return kinds


def _kind(cell: str, line: int) -> int:
    if cell in _NO_LINK or cell in _LINK:
        return int(cell in _LINK)
    if not is_number(cell):
        raise InputError(f"Line {line} of the matrix holds '{cell[:40]}', which is not a number.")
    digits = cell.partition("e")[0].strip("+-0., ")
    return 0 if digits in ("", "inf") else 1 if node_label(cell) == "1" else 2


def _is_adjacency(kinds: Array) -> bool:
    """Two or three rows of two or three numbers could as well be edges, with weights."""
    if len(kinds) > 3:
        return True
    is_plausible = (kinds == kinds.T).all() and len(set(kinds.diagonal())) == 1
    return bool(is_plausible and (kinds.min() < 2 if len(kinds) == 3 else kinds.max() <= 1))
