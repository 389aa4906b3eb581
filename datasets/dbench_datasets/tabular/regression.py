"""Choosing a table's response, features and complete rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbench import Array, InputError
from dbench_datasets.columns import (
    CLOCK_NAME,
    COUNTER,
    CYCLE,
    ID_NAME,
    calendar_parts,
    columns_called,
    is_index,
    node_column,
    on_ignored,
    on_missing_codes,
    one_column,
    pattern_of,
)
from dbench_files import Column, Table, listed, places_to_skip

_IDS = "ids; node= deals the rows by one"
_SERIAL_NAME = re.compile(r"(\w+[ ._]+)?(no|nr|num|number)\.?|#|idx|entry|record|obs", re.I)


@dataclass
class Regression:
    """The complete rows of the chosen columns."""

    table: Table
    """Where they come from. Its notes and warnings are added to."""
    names: list[str]
    """The features' names, then the response's."""
    values: Array
    """(features + 1, rows), with the response last."""
    node_labels: list[str]
    """Empty if the file names no nodes."""
    node_of_row: Array | None
    sort_key: Array | None
    unused: list[Column]
    """Columns that might name the nodes, if nothing was said about that."""
    dropped: str
    """A blank and a sentence on the incomplete rows, if there were any."""


def select(
    table: Table,
    response: str | None,
    features: Sequence[str] | None,
    *,
    node: str | None,
    sort_by: str | None,
    missing: Sequence[str] = (),
    ignore: Sequence[str] | None = None,
    skip_nodes: Sequence[str] | None = None,
    decimal: str = "auto",
) -> Regression:
    """The arguments are the options of `table`. Named features are taken whatever they hold."""
    nodes, left_out = node_column(table, node), columns_called(table, ignore)
    labels, node_of_row = table.labels(nodes, missing) if nodes else ([], None)
    chosen = [column for column in columns_called(table, features) if column not in left_out]
    target = None if response is None else one_column(table, response, "response")
    if (own := table.response) and not own.declared and own not in (nodes, *chosen, *left_out):
        target = target or own
    reasons = {
        column: "not chosen"
        if column in left_out or (chosen and target)
        else _kind_of(table, column, missing, decimal, node_of_row)
        for column in table.columns
        if column not in (nodes, target, *chosen)
    }
    how = "" if target else " (the last numeric column; choose with response=)"
    target = target or _last_quantity(reasons)
    reasons = {
        c: "not chosen" if features and why == "numbers" else why
        for c, why in reasons.items()
        if c is not target
    }
    chosen = chosen or _quantities(table, reasons, target)
    if target in chosen or nodes in (target, *chosen):
        raise InputError("A column can be only one of response, feature and node.")

    key = None if sort_by is None else one_column(table, sort_by, "sort_by")
    used = [*chosen, target]
    numbers = {c: table.numbers(c, missing, decimal) for c in filter(None, (*used, key))}
    gaps = {column: np.isnan(values) for column, values in numbers.items()}
    table.notes += [
        f"Response: {target.name}{how}.",
        f"Features: {listed([c.name for c in chosen])}.",
    ]
    if nodes and node_of_row is not None:
        gaps[nodes] = node_of_row < 0
        table.notes.append(f"Nodes: column {nodes.name}.")
    table.notes += on_ignored({c: why for c, why in reasons.items() if c not in chosen})
    table.notes += on_missing_codes(list(numbers.values()))
    is_unused, dropped = np.logical_or.reduce(list(gaps.values())), ""
    if is_unused.any():
        counts = listed(
            [f"{column.name} {gap.sum():,}" for column, gap in gaps.items() if gap.any()]
        )
        dropped = (
            f"Dropped {is_unused.sum():,} of {len(is_unused):,} rows for missing values ({counts})."
        )
        (table.warnings if is_unused.mean() > 0.5 else table.notes).append(dropped)
    if skip_nodes:
        labels, node_of_row = _without_nodes(labels, node_of_row, skip_nodes)
        is_unused |= node_of_row < 0
        table.notes.append(f"Left out the rows of the nodes {listed(skip_nodes)}.")
    if how and own is not None:
        table.warnings.append(
            f"The file's own response, {own.name}, is not read as a quantity. "
            f"{target.name} is predicted instead; choose with response=."
        )
    if how and not nodes and all(column.name.isdigit() for column in used):
        table.notes.append("If each column is one sensor's readings over time, use series:path=...")
    rows = ~is_unused if is_unused.any() else slice(None)
    return Regression(
        table,
        [column.name for column in used],
        np.stack([numbers[column][rows] for column in used]),
        labels,
        None if node_of_row is None else node_of_row[rows],
        numbers[key][rows] if key else None,
        [] if nodes or node else [column for column in table.columns if column not in numbers],
        f" {dropped}".rstrip(),
    )


def _kind_of(
    table: Table, column: Column, missing: Sequence[str], decimal: str, node: Array | None
) -> str:
    """`numbers` for a measurement, and otherwise what the column is or does."""
    is_id = ID_NAME.fullmatch(column.name)
    if (kind := column.declared or table.content(column, missing)) != "numbers":
        return _IDS if kind == "text" and is_id and node is None else kind
    if is_index(column):
        return "row numbers"
    is_clock = CLOCK_NAME.fullmatch(column.name)
    if (
        values := table.numbers(column, missing, decimal)
        if is_id or is_clock
        else column.clean_numbers
    ) is None:
        return kind
    if is_id and not (values % 1 > 0).any():
        return _IDS
    steps = np.diff(values if is_clock else values[:2])
    # A clock runs one way, though it may start anew for each node.
    if is_clock and 5 * min((steps < 0).sum(), (steps > 0).sum()) <= len(steps):
        return "times"
    pattern = pattern_of(values) or (node is not None and pattern_of(values, node))
    if pattern == CYCLE or (pattern == COUNTER and (np.abs(steps) == 1).all()):
        is_serial = pattern == COUNTER and _SERIAL_NAME.fullmatch(column.name)
        return "row numbers" if is_serial else pattern
    return CYCLE if pattern and calendar_parts(column) else kind


def _last_quantity(reasons: dict[Column, str]) -> Column:
    """The default response. Where that column is of no use, no other silently takes its place."""
    numeric = [
        column for column, why in reasons.items() if why in ("numbers", "errors", COUNTER, CYCLE)
    ]
    if not numeric:
        raise InputError("No column of numbers is left for the response. Set response=.")
    if (why := reasons[numeric[-1]]) != "numbers":
        what = "holds only errors, or formulas with no stored values" if why == "errors" else why
        others = listed([column.name for column in numeric if reasons[column] == "numbers"])
        raise InputError(
            f"The response would be the last column, '{numeric[-1].name}', but that {what}. "
            "Correct it, or name the response with response=. The other columns of numbers: "
            f"{others or 'none'}."
        )
    return numeric[-1]


def _quantities(table: Table, reasons: dict[Column, str], response: Column) -> list[Column]:
    """The default features. A trend or the hour may well be meant, and so stays, with a warning."""
    features = [column for column, why in reasons.items() if why in ("numbers", COUNTER, CYCLE)]
    if regular := [column.name for column in features if reasons[column] != "numbers"]:
        table.warnings.append(
            f"These features count the rows or follow the calendar: {listed(regular)}. "
            f"If they are not meant, set ignore={','.join(regular)}; if they are, list the "
            "features."
        )
    if not features:
        coded = ",".join(
            c.name for c in reasons if c.declared and table.content(c, ()) == "numbers"
        )
        raise InputError(
            f"No column of numbers is left as a feature beside '{response.name}'."
            + f" To take the codes of categories for quantities, set features={coded}."
            * bool(coded)
        )
    return features


def _without_nodes(
    labels: list[str], node_of_row: Array | None, skipped: Sequence[str]
) -> tuple[list[str], Array]:
    if node_of_row is None:
        raise InputError("skip_nodes= needs a column of nodes. Name it with node=.")
    kept = sorted(set(range(len(labels))) - places_to_skip(skipped, labels))
    places = np.where(np.isin(node_of_row, kept), np.searchsorted(kept, node_of_row), -1)
    return [labels[place] for place in kept], places
