"""Choosing a table's response, features and complete rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dbench import Array, InputError
from dbench_datasets.columns import ID_NAME, IDS, bookkeeping, numbers_the_rows, suspicions
from dbench_files import Column, Table, listed, places_to_skip


@dataclass
class Regression:
    """The complete rows of the chosen columns."""

    names: list[str]
    """The features' names, then the response's."""
    values: Array
    """(features + 1, rows), with the response last."""
    node_labels: list[str] | None
    node_of_row: Array | None
    sort_key: Array | None
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    numbers_nodes: bool = False
    """True if the labels only count the nodes, which the file does not name."""
    unused: list[Column] = field(default_factory=list)
    """Columns that might name the nodes, if nothing was said about that."""
    dropped: str = ""
    """A sentence on the incomplete rows, if there were any."""


@dataclass(frozen=True)
class ColumnOptions:
    response: str | None = None
    features: Sequence[str] | None = None
    node: str | None = None
    sort_by: str | None = None
    missing: Sequence[str] = ()
    decimal: str = "auto"
    ignore: Sequence[str] = ()
    skip_nodes: Sequence[str] = ()


def select(table: Table, options: ColumnOptions) -> Regression:
    notes, warnings = list(table.notes), list(table.warnings)
    node = node_column(table, options.node)
    response, features, ignored = _choose_columns(table, options, node)
    sort_by = [] if options.sort_by is None else [_one(table, options.sort_by, "sort_by")]
    wanted = dict.fromkeys([*features, response, *sort_by])
    numbers = {c: table.numbers(c, options.missing, options.decimal) for c in wanted}
    gaps = {column: np.isnan(values) for column, values in numbers.items()}
    labels, node_of_row = None, None
    if node:
        labels, node_of_row = table.labels(node, options.missing)
        gaps[node] = node_of_row < 0
    incomplete = np.logical_or.reduce(list(gaps.values()))
    unused = incomplete
    if options.skip_nodes:
        labels, node_of_row = _without_nodes(labels, node_of_row, options.skip_nodes)
        unused = incomplete | (node_of_row < 0)
        notes.append(f"Left out the rows of the nodes {listed(options.skip_nodes)}.")
    rows = ~unused if unused.any() else slice(None)

    is_settled = options.response or response is table.response
    how = "" if is_settled else " (the last numeric column; choose with response=)"
    notes.append(f"Response: {response.name}{how}.")
    notes.append(f"Features: {listed([column.name for column in features])}.")
    if node:
        notes.append(f"Nodes: column {node.name}.")
    notes += [f"Ignored ({why}): {listed(names)}." for why, names in ignored.items()]
    dropped = ""
    if incomplete.any():
        counts = [f"{column.name} {gap.sum():,}" for column, gap in gaps.items() if gap.any()]
        dropped = (
            f"Dropped {incomplete.sum():,} of {len(incomplete):,} rows for missing values "
            f"({listed(counts)})."
        )
        (warnings if incomplete.mean() > 0.5 else notes).append(dropped)
    notes += suspicions(numbers)
    if not is_settled and table.response is not None:
        warnings.append(
            f"The file's own response, {table.response.name}, is not read as a quantity. "
            f"{response.name} is predicted instead; choose with response=."
        )
    if not is_settled and not node and all(each.name.isdigit() for each in (*features, response)):
        notes.append("If each column is one sensor's readings over time, use series:path=...")
    return Regression(
        [column.name for column in (*features, response)],
        np.stack([numbers[column][rows] for column in (*features, response)]),
        labels,
        None if node_of_row is None else node_of_row[rows],
        numbers[sort_by[0]][rows] if sort_by else None,
        notes,
        warnings,
        table.numbers_nodes,
        [] if node or options.node else [c for c in table.columns if c not in numbers],
        dropped,
    )


def _without_nodes(
    labels: list[str] | None, node_of_row: Array | None, skipped: Sequence[str]
) -> tuple[list[str], Array]:
    if labels is None or node_of_row is None:
        raise InputError("skip_nodes= needs a column of nodes. Name it with node=.")
    unwanted = places_to_skip(skipped, labels)
    kept = [label for place, label in enumerate(labels) if place not in unwanted]
    place = {label: i for i, label in enumerate(kept)}
    return kept, np.array([*(place.get(label, -1) for label in labels), -1])[node_of_row]


def _one(table: Table, name: str, option: str) -> Column:
    found = table.find(name)
    if len(found) > 1:
        raise InputError(f"{option}={name} has {len(found)} columns, and must be one.")
    return found[0]


def node_column(table: Table, name: str | None) -> Column | None:
    if name is None:
        return next((column for column in table.columns if column.name.lower() == "node"), None)
    return None if name.lower() == "none" else _one(table, name, "node")


def _choose_columns(
    table: Table, options: ColumnOptions, node: Column | None
) -> tuple[Column, list[Column], dict[str, list[str]]]:
    response = None if options.response is None else _one(table, options.response, "response")
    left_out = {column for name in options.ignore for column in table.find(name)}
    chosen = [column for name in options.features or () for column in table.find(name)]
    own = table.response
    if response is None and own and not own.declared and own not in (node, *chosen, *left_out):
        response = own
    ignored: dict[str, list[str]] = {}
    others = []
    for place, column in enumerate(table.columns, 1):
        if column in (node, response) or (column in chosen and column not in left_out):
            continue
        if column in left_out or (chosen and response):
            why = "not chosen"
        else:
            why = column.declared or table.content(column, options.missing)
        if why == "numbers" and numbers_the_rows(column, place):
            why = "row numbers"
        elif why == "numbers":
            why = bookkeeping(table, column, options.missing, options.decimal) or why
        elif why == "text" and not node and ID_NAME.fullmatch(column.name):
            why = IDS
        column.name = column.name or f"column{place}"
        if why == "numbers":
            others.append(column)
        elif why != "empty" or not re.fullmatch(r"column\d+", column.name):
            ignored.setdefault(why, []).append(column.name)
    if response is None:
        if not others:
            raise InputError("No column of numbers is left for the response. Set response=.")
        response = others.pop()
    if chosen and others:
        ignored["not chosen"] = [column.name for column in others]
    features = [c for c in dict.fromkeys(chosen) if c not in left_out] if chosen else others
    if not features:
        raise InputError(
            f"No column of numbers is left as a feature beside '{response.name}'."
            f"{_coded_columns(table, response)}"
        )
    if response in features or node in (response, *features):
        raise InputError("A column can be only one of response, feature and node.")
    return response, features, ignored


def _coded_columns(table: Table, response: Column) -> str:
    declared = [column for column in table.columns if column.declared and column is not response]
    coded = [column.name for column in declared if table.content(column, ()) == "numbers"]
    if not coded:
        return ""
    return f" To take the codes of categories for quantities, set features={','.join(coded)}."
