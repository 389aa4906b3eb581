"""A graph from rows of cells, whether they list edges, a matrix or positions."""

import re
from collections.abc import Set

from dbench import InputError
from dbench_files.graphs import columns
from dbench_files.graphs.headings import header_and_body, without_counts
from dbench_files.graphs.links import Links, links_from_matrix, links_from_pairs, weightless_note
from dbench_files.graphs.matrices import find_matrix
from dbench_files.graphs.positions import links_from_positions
from dbench_files.options import ReadOptions
from dbench_files.text.cells import check_distinct, is_word, node_label, plain
from dbench_files.text.dialect import COMMENT_MARKS, Row

_NO_WEIGHT = re.compile(r"[-+]?(0+[.,]?0*|[.,]0+)([eE][-+]?[0-9]+)?|inf(inity)?|false", re.I)


def links_from_rows(
    rows: list[Row], options: ReadOptions, weightless: Set[int] = frozenset()
) -> Links:
    """`weightless` are lines that are known to have a weight of 0."""
    notes: list[str] = []
    links = _from_matrix(rows, options) or _from_list(rows, options, weightless, notes)
    check_distinct(links.labels)
    links.notes[:0] = notes
    return links


def _from_matrix(rows: list[Row], options: ReadOptions) -> Links | None:
    is_declared = options.content == "adjacency"
    if is_declared or (options.content == "auto" and not options.columns):
        uncommented = [row for row in rows if not row.cells[0].startswith(COMMENT_MARKS)]
        if matrix := find_matrix(uncommented, is_declared):
            return links_from_matrix(*matrix)
    if is_declared:
        raise InputError("It is not a square matrix of numbers.")
    return None


def _from_list(
    rows: list[Row], options: ReadOptions, weightless: Set[int], notes: list[str]
) -> Links:
    names, body = header_and_body(rows, options.header_line, notes)
    if names and all(map(str.isdigit, names)) and not options.columns:  # counts name no columns
        names = None
    may_count = options.content != "positions" or len(body[0].cells) == 1
    if may_count and not names and options.header_line == "auto":
        body = without_counts(body, notes)
    if names and not names[0] and not options.columns and not _labels_positions(names, body):
        names, body = names[1:], [Row(row.line, row.cells[1:] or [""]) for row in body]
    if options.content == "positions" or _chooses_coordinates(names, body, options):
        return links_from_positions(names, body, options)
    if options.columns:
        if len(options.columns) != 2:
            raise InputError("For an edge list, columns= takes the two ends.")
        ends = columns.chosen_columns(options.columns, names, columns.usual_width(body))
    elif options.content == "edges" and not names:
        ends = [0, 1]
    elif columns.looks_like_positions(names, body):
        return _from_undeclared_positions(names, body, options)
    else:
        ends = columns.end_columns(names, body)
    return _from_edges(names, body, ends, options, weightless)


def _chooses_coordinates(names: list[str] | None, body: list[Row], options: ReadOptions) -> bool:
    """Whether columns= asks for positions, although no radius says so yet."""
    if options.content != "auto" or not options.columns:
        return False
    if len(options.columns) != 2:
        return len(options.columns) > 2
    chosen = columns.chosen_columns(options.columns, names, columns.usual_width(body))
    axes = columns.degree_columns(names) or columns.axis_columns(names)
    return set(chosen) <= set(axes) and columns.is_on_a_map(names)


def _labels_positions(names: list[str], body: list[Row]) -> bool:
    """Whether pandas' unnamed index holds the nodes' labels, and does not just count the rows."""
    counts = all(row.cells[0] == str(place) for place, row in enumerate(body))
    return not counts and len(names) == 3 and columns.is_on_a_map(names)


def _from_undeclared_positions(
    names: list[str] | None, body: list[Row], options: ReadOptions
) -> Links:
    try:
        return links_from_positions(names, body, options)
    except InputError as error:
        message = f"It looks like positions, which radius= would link. {error}"
        if columns.could_be_ends(body):
            message = (
                "It looks like positions. Give a link's range with radius=, or name a link's two "
                "ends, as in columns=1,2."
            )
        raise (type(error) if columns.is_on_a_map(names) else InputError)(message) from None


def _from_edges(
    names: list[str] | None,
    body: list[Row],
    ends: list[int],
    options: ReadOptions,
    weightless: Set[int],
) -> Links:
    width = columns.usual_width(body)
    pairs = []
    for row in body:
        pair = [node_label(row.cells[i]) for i in ends if i < len(row.cells) and row.cells[i]]
        if len(pair) < 2 or (len(row.cells) > width and not names):
            if not names and not options.columns:
                columns.refuse_neighbour_lists(body)
            raise InputError(f"Line {row.line} ('{' '.join(row.cells)[:40]}') is not two nodes.")
        pairs.append((pair[0], pair[1]))
    labels = list(dict.fromkeys(end for pair in pairs for end in pair))
    warnings: list[str] = []
    weightless = weightless or _weightless(names, body, ends, options, warnings)
    linked = [pair for pair, row in zip(pairs, body, strict=True) if row.line not in weightless]
    whence = f", from columns {columns.in_words(ends, names)}" if width > 2 else ""
    notes = [f"Read as an edge list{whence}.", *weightless_note(len(pairs) - len(linked))]
    links = links_from_pairs(labels, linked, notes)
    links.warnings = warnings
    coordinates = {*columns.axis_columns(names), *columns.degree_columns(names)}
    if len(misused := coordinates.intersection(ends)) == 1:
        warnings.append(
            f"Column {columns.in_words(list(misused), names)} seems to hold coordinates, but was "
            "taken for a link's end. For positions, leave out columns= and give radius=."
        )
    words = [label for label in labels if not label.isdigit()]
    if words and 5 * len(words) < len(labels):
        notes.append(f"Most labels are numbers, but '{words[0]}' is not.")
    if names is None and all(map(is_word, body[0].cells)):
        line = body[0].line
        links.advice = f"If line {line} is a header, set header={line}. Otherwise add links"
    elif len(linked) < len(pairs):
        links.advice = "If a weight of 0 is a link too, set weight=none. Otherwise add links"
    repeats = len(set(pairs)) < len(pairs) / 2
    links.could_be_table = not columns.named_ends(names) and (repeats or len(words) > len(body))
    return links


def _weightless(
    names: list[str] | None,
    body: list[Row],
    ends: list[int],
    options: ReadOptions,
    warnings: list[str],
) -> set[int]:
    def lines_with_zero(place: int) -> set[int]:
        cells = ((row.line, row.cells[place]) for row in body if place < len(row.cells))
        return {line for line, cell in cells if _NO_WEIGHT.fullmatch(plain(cell))}

    width = max(columns.usual_width(body), len(names or ()))
    if width == 2 and options.weight:  # it names one of networkx's attributes
        return set()
    weight = columns.weight_column(names, width, ends, options.weight)
    if weight is not None and (options.weight or len(lines_with_zero(weight)) < len(body)):
        return lines_with_zero(weight)
    others = [i for i in range(width) if i not in ends and len(lines_with_zero(i)) > 1]
    if others and options.weight is None:
        name = columns.in_words(others[:1], names)
        warnings.append(
            f"Column {name} holds zeros, and every row was taken for a link. If 0 means no link, "
            f"set weight={name}; if not, weight=none."
        )
    return set()
