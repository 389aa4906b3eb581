"""Nodes and their positions, from rows of cells."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa

from dbench import Array, InputError
from dbench_files.graphs import columns
from dbench_files.graphs.links import Links
from dbench_files.messages import listed
from dbench_files.names import name_and_unit
from dbench_files.options import ReadOptions
from dbench_files.tables.columns import Column, Table
from dbench_files.text.cells import node_label
from dbench_files.text.dialect import Row


def links_from_positions(names: list[str] | None, body: list[Row], options: ReadOptions) -> Links:
    width = columns.usual_width(body)
    label, *given = _chosen(names, width, options) or columns.position_columns(names, body)
    axes = [place for place in given if place is not None]
    degrees = columns.degree_columns([columns.in_words([place], names) for place in axes])
    axes = [axes[place] for place in degrees] or axes
    needed = axes if label is None else [label, *axes]
    for row in body:
        if any(i >= len(row.cells) or not row.cells[i] for i in needed):
            raise InputError(f"Line {row.line} lacks a label or a coordinate.")
    if label is None:
        labels, by = [str(place) for place in range(len(body))], "numbered from 0"
    else:
        labels = [node_label(row.cells[label]) for row in body]
        by = f"labelled by column {columns.in_words([label], names)}"
    if repeated := [each for each, count in Counter(labels).items() if count > 1]:
        advice = ""
        if width == 3 and not names:
            advice = " If the columns are x, y and z, set columns=none,1,2,3."
        raise InputError(f"Node '{repeated[0]}' has several positions.{advice}")
    note = f"Read as positions in columns {columns.in_words(axes, names)}, {by}."
    links = Links(labels, None, [note], _numbers(body, axes), in_degrees=bool(degrees))
    if label is not None and len(axes) == 2 and all(re.fullmatch(r"-?\d*\.\d+", n) for n in labels):
        coordinates = ",".join(str(place + 1) for place in needed)
        links.warnings.append(
            f"Its labels, such as '{labels[0]}', look like coordinates. If they are, set "
            f"columns=none,{coordinates}."
        )
    if names and not degrees:
        _on_lengths(links, names, label, axes, is_chosen=bool(options.columns))
    is_bare = label is None and not degrees and not columns.is_on_a_map(names)
    links.could_be_table = is_bare or width > len(needed) + 3
    return links


def _on_lengths(
    links: Links, names: list[str], label: int | None, axes: list[int], is_chosen: bool
) -> None:
    units = sorted({name_and_unit(columns.in_words([i], names))[1] for i in axes} - {""})
    if len(units) == 1:
        links.unit = units[0]
    elif units:
        links.warnings.append(f"Its coordinates have unlike units ({listed(units)}), unconverted.")
    if (heights := columns.height_columns(names)) and len(axes) == 2 and not is_chosen:
        numbers = ["none" if i is None else str(i + 1) for i in (label, *axes, heights[0])]
        links.notes.append(
            f"{names[heights[0]]} is not part of the distances; to count it, set "
            f"columns={','.join(numbers)}."
        )


def _chosen(names: list[str] | None, width: int, options: ReadOptions) -> list[int | None]:
    wanted = list(options.columns or ())
    if not wanted:
        return []
    if len(wanted) == 2:
        wanted.insert(0, "none")
    if len(wanted) not in (3, 4):
        raise InputError("For positions, columns= takes x,y or id,x,y or id,x,y,z or none,x,y,z.")
    if wanted[0].lower() == "none":
        return [None, *columns.chosen_columns(wanted[1:], names, width)]
    return [*columns.chosen_columns(wanted, names, width)]


def _numbers(body: list[Row], places: list[int]) -> Array:
    """Those columns as (rows, columns), read as carefully as a table's."""
    parts = [Column(str(i + 1), pa.array([row.cells[i] for row in body])) for i in places]
    table = Table(parts, np.array([row.line for row in body]))
    try:
        values = np.stack([table.numbers(part) for part in parts], axis=1)
    except InputError as error:  # the options that it goes on to offer are a table's
        raise InputError(re.split(r"(?<=\.) (?:Correct it|Set decimal)", str(error))[0]) from None
    if (gaps := np.isnan(values).any(axis=1)).any():
        raise InputError(f"Line {table.lines[gaps.argmax()]} lacks a coordinate.")
    return values
