"""Each sensor's readings in time order, from a column for each sensor or from a log."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbench import Array, InputError, Network
from dbench_datasets.columns import ID_NAME, numbers_the_rows, suspicions
from dbench_datasets.measured import leaving_the_graph, nodes_called, only_counts_its_nodes
from dbench_datasets.series.times import Timeline, clock_columns, find_jumps, read_clock, times_in
from dbench_files import Column, Table, listed, node_label, places_among


@dataclass(frozen=True)
class SensorOptions:
    columns: Sequence[str]
    response: str | None
    node: str | None
    ignore: Sequence[str]
    time: str | None
    missing: Sequence[str]
    decimal: str


@dataclass
class Sensors:
    names: list[str]
    has_names: bool
    readings: Array
    """(rows, sensors), in time order, with NaN in the gaps."""
    stretch: Array
    """For each row, how many jumps in time came before it."""
    checksum: str
    notes: list[str]
    warnings: list[str]
    lengths: Array | None = None
    """Each sensor's number of rows, if they share no clock. Nothing is missing beyond those."""

    def columns_of_nodes(self, network: Network) -> list[int]:
        if network.named and self.has_names:
            nodes = nodes_called(self.names, network, self.notes)
            if max(nodes) >= 0 or not only_counts_its_nodes(network):
                return self._by_label(nodes, network)
        if len(self.names) != network.nodes:
            raise InputError(
                f"It has {len(self.names):,} sensors ({listed(self.names, 6)}), and the graph has "
                f"{network.nodes:,} nodes. Leave the number of nodes unset, or choose the sensors "
                "with columns= or ignore=."
            )
        firsts = {node_label(first) for first in self.readings[0].tolist()}
        if (
            network.named
            and not self.has_names
            and network.nodes > 2
            and firsts == set(network.labels)
        ):
            raise InputError(
                "Its first row holds the graph's labels. If that is line 1, set header=1."
            )
        if network.named:
            is_nameless = only_counts_its_nodes(network) and not self.has_names
            said = self.notes if is_nameless else self.warnings
            said.append(
                f"No names match the columns to the graph, so they go to its nodes in order: "
                f"{self.names[0]} to node {network.labels[0]}, and so on."
            )
        return list(range(network.nodes))

    def _by_label(self, nodes: list[int], network: Network) -> list[int]:
        column_of = {node: column for column, node in enumerate(nodes) if node >= 0}
        strangers = [name for name, node in zip(self.names, nodes, strict=True) if node < 0]
        if twice := [self.names[c] for c, node in enumerate(nodes) if column_of.get(node, c) != c]:
            raise InputError(
                f"Two columns name the node '{twice[0]}'. Set ignore= to one's number."
            )
        if idle := [label for node, label in enumerate(network.labels) if node not in column_of]:
            others = (
                f" These columns are not in the graph: {listed(strangers)}." if strangers else ""
            )
            advice = f"To do without the nodes, set {leaving_the_graph(idle)}."
            if not column_of:
                advice = (
                    "Label them alike in both files or, if a column names the nodes, set node=."
                )
            raise InputError(
                f"These nodes of the graph have no readings: {listed(idle)}.{others} {advice}"
            )
        if strangers:
            self.warnings.append(f"Left out, as they are not in the graph: {listed(strangers)}.")
        return [column_of[node] for node in range(network.nodes)]


def sensors_in_columns(table: Table, options: SensorOptions) -> Sensors:
    ignore, time, missing, decimal = options.ignore, options.time, options.missing, options.decimal
    chosen = list(dict.fromkeys(column for name in options.columns for column in table.find(name)))
    left_out = [column for name in ignore for column in table.find(name)]
    clocks = [column for column in clock_columns(table) if column not in chosen]
    if time is None:
        telling = [column for column in clocks if column not in left_out]
    else:
        telling = [] if time.lower() == "none" else table.find(time)
    clock = read_clock(table, telling, decimal)
    spare = [column for column in table.columns if column not in (*clocks, *telling, *chosen)]
    if options.node is None:
        clock.warnings += _on_signs_of_a_log(table, spare, clock.times)
    if options.response:
        raise InputError(
            "response= names the reading in a log, and needs node= for the column of sensors. If "
            "each sensor has a column of its own, choose them with columns=."
        )
    sensors, ignored = [], dict[str, list[str]]()
    for place, column in enumerate(table.columns, 1):
        if column in telling:
            continue
        if column in left_out or (chosen and column not in chosen):
            why = "not chosen"
        elif column in clocks:
            why = "times"
        else:
            why = "numbers" if chosen else column.declared or table.content(column, missing)
        column.name = column.name or f"column{place}"
        if why == "numbers":
            sensors.append(column)
        elif why != "empty" or column.name != f"column{place}":
            ignored.setdefault(why, []).append(column.name)
    if not sensors:
        raise InputError("No column of numbers is left for a sensor.")
    if chosen:
        sensors.sort(key=chosen.index)
    numbers = {column: table.numbers(column, missing, decimal) for column in sensors}
    notes = [*table.notes, *clock.notes]
    notes += [f"Ignored ({why}): {listed(names)}." for why, names in ignored.items()]
    return Sensors(
        [column.name for column in sensors],
        table.has_names,
        np.column_stack(list(numbers.values()))[clock.order],
        clock.stretch,
        table.checksum,
        notes + suspicions(numbers),
        table.warnings + clock.warnings,
    )


def _on_signs_of_a_log(table: Table, spare: list[Column], times: Array | None) -> list[str]:
    """Refuses rows that share their times and differ in a label, and warns of a column of ids."""
    advice = "If it names each row's sensor, set node={}; if not, node=none."
    ids = [column for column in spare if ID_NAME.fullmatch(column.name)]
    if times is not None:
        _, moment, counts = np.unique(times, return_inverse=True, return_counts=True)
        for column in (*ids, *spare) if 3 * len(counts) <= 2 * len(times) else ():
            is_label = column in ids or column.declared or table.content(column, ()) == "text"
            labels = column.few_labels(2 * counts.max())
            if len(labels) > 1 and (is_label or all(map(str.isdigit, labels))):
                pairs = moment * (len(labels) + 1) + table.labels(column)[1]
                if len(np.unique(pairs)) > 0.95 * len(times):
                    raise InputError(
                        f"Its times repeat up to {counts.max():,} times, and column "
                        f"'{column.name}' tells those rows apart. {advice.format(column.name)}"
                    )
    return [
        f"Column '{column.name}' seems to hold ids. {advice.format(column.name)}"
        for column in ids
        if len(column.few_labels(len(table.lines) // 2)) > 1
        if column.clean_numbers is None or not (column.clean_numbers % 1 > 0).any()
    ][:1]


def sensors_in_log(table: Table, node: Column, options: SensorOptions) -> Sensors:
    labels, node_of_row = table.labels(node, options.missing)
    places = {name: _node_called(name, labels, table) for name in options.ignore}
    left_out = [c for name, place in places.items() if place < 0 for c in table.find(name)]
    named = [options.response] if options.response else options.columns
    chosen = [column for name in named for column in table.find(name)]
    clocks = [c for c in clock_columns(table) if c not in (node, *chosen)]
    reading = _reading(table, chosen, [node, *left_out, *clocks], options)
    if options.time is not None:
        clocks = [] if options.time.lower() == "none" else table.find(options.time)
    used, times = times_in(table, [c for c in clocks if c not in left_out], options.decimal)
    # A column that numbers the file's rows says nothing about which were taken together.
    only_counts = used and used[0].clean_numbers is not None and numbers_the_rows(used[0], 1)
    if not used or (only_counts and len(np.unique(times)) == len(times)):
        used, times = [], _places_within(node_of_row)
    if (is_unknown := np.isnan(times) | (node_of_row < 0)).any():
        line = table.lines[is_unknown.argmax()]
        raise InputError(f"The time or the node cannot be read on {table.line_word} {line}.")
    if not (kept := sorted(set(range(len(labels))) - set(places.values()))):
        raise InputError("ignore= leaves none of its nodes.")
    rows = np.flatnonzero(np.isin(node_of_row, kept))
    aligned = _in_rounds(times[rows], node_of_row[rows])
    moments, moment_of_row = np.unique(aligned, return_inverse=True)
    sensor_of_row = np.searchsorted(kept, node_of_row[rows])
    _check_times_are_shared(table, rows, moment_of_row, sensor_of_row)
    values = table.numbers(reading, options.missing, options.decimal)
    grid = np.full((len(moments), len(kept)), np.nan)
    grid[moment_of_row, sensor_of_row] = values[rows]

    clock = Timeline(np.arange(len(moments)), np.zeros(len(moments), int))
    find_jumps(clock, np.diff(moments))
    order = f"by {listed([c.name or 'the first column' for c in used])}"
    notes = [f"Took each node's {reading.name}, {order if used else 'in the order of the file'}."]
    if (aligned != times[rows]).any():
        notes.append("Readings that lie within a quarter of a step count as taken together.")
    if not used and options.time and len(set(np.bincount(sensor_of_row))) > 1:
        clock.warnings.append(
            "Its nodes have unequal numbers of rows. Without times a missing row cannot be seen, "
            "so a window may span one."
        )
    if skipped := [labels[place] for place in places.values() if place >= 0]:
        notes.append(f"Left out the nodes {listed(skipped)}.")
    return Sensors(
        [labels[place] for place in kept],
        not table.numbers_nodes,
        grid,
        clock.stretch,
        table.checksum,
        [*table.notes, *notes, *clock.notes, *suspicions({reading: values})],
        table.warnings + clock.warnings,
        lengths=None if used else np.bincount(sensor_of_row),
    )


def _node_called(name: str, labels: list[str], table: Table) -> int:
    """Or -1, since ignore= names columns too: PM10 is a column before it is node 10."""
    if not name.isdigit():
        with contextlib.suppress(InputError):
            table.find(name)
            return -1
    return places_among([name], labels)[0]


def _reading(
    table: Table, chosen: list[Column], taken: list[Column], options: SensorOptions
) -> Column:
    if options.response and options.columns:
        raise InputError("In a log, response= and columns= both name the reading. Give one.")
    if options.time and options.time.lower() != "none":
        taken = [*taken, *table.find(options.time)]
    others = [column for column in table.columns if column not in taken and not column.declared]
    readings = chosen or [c for c in others if table.content(c, options.missing) == "numbers"]
    if len(readings) != 1:
        example = f", as in response={readings[-1].name}" if readings else ""
        raise InputError(
            "It says which node each row is from, so it needs one column of readings, and has "
            f"{listed([c.name for c in readings]) or 'none'}. Name the one to predict{example}."
        )
    return readings[0]


def _in_rounds(times: Array, node: Array) -> Array:
    """Where the nodes' clocks differ a little, each time becomes the first of its round."""
    order = np.lexsort((times, node))
    steps = np.diff(times[order])[np.diff(node[order]) == 0]
    if not len(steps) or (step := np.median(steps)) <= 0:
        return times
    moments = np.unique(times)
    firsts = moments[np.diff(moments, prepend=-np.inf) > step / 2]
    aligned: Array = firsts[np.searchsorted(firsts, times, side="right") - 1]
    return aligned if (times - aligned).max() <= step / 4 else times


def _check_times_are_shared(table: Table, rows: Array, moment: Array, sensor: Array) -> None:
    is_repeat = _places_within(moment * (sensor.max() + 1) + sensor) > 0
    if is_repeat.any() or moment.max() >= 2 * np.bincount(sensor).max():
        line = f"{table.line_word} {table.lines[rows[is_repeat.argmax()]]}"
        where = f" ({line} repeats a node's time)" if is_repeat.any() else ""
        raise InputError(
            f"Its nodes do not read once each at shared times{where}. Resample them, or take each "
            "node's rows in the file's order with time=none."
        )


def _places_within(group_of_row: Array) -> Array:
    """0 for each group's first row, 1 for its second, and so on."""
    order = np.argsort(group_of_row, kind="stable")
    places = np.empty(len(order))
    places[order] = np.arange(len(order)) - np.searchsorted(
        group_of_row[order], group_of_row[order]
    )
    return places
