"""Each sensor's readings in time order, from a column for each sensor or from a log."""

import contextlib
from dataclasses import dataclass, field

import numpy as np

from dbench import Array, InputError, Network, Param
from dbench_datasets.columns import (
    ID_NAME,
    columns_called,
    node_column,
    on_ignored,
    on_missing_codes,
    pattern_of,
    steps_within,
)
from dbench_datasets.measured import (
    UsersFile,
    leaving_the_graph,
    nodes_called,
    nodes_in_order,
    only_counts_its_nodes,
)
from dbench_datasets.series.times import Time, TimeFinder, is_jump
from dbench_files import Column, Table, counted, listed, node_label, places_among


@dataclass
class Sensors:
    table: Table
    """Where they come from. Its notes and warnings are added to."""
    names: list[str]
    readings: Array
    """(rows, sensors), in time order, with NaN in the gaps."""
    steps: Array
    """The time from each row to the next."""
    has_names: bool
    lengths: Array | None = None
    """Each sensor's number of rows, if they share no clock. Nothing is missing beyond those."""
    doubts: dict[int, str] = field(default_factory=dict)
    """Why some seem to be no sensors. They are taken only if the graph has a node for them."""

    def columns_of_nodes(self, network: Network) -> list[int]:
        is_named = network.named and self.has_names
        nodes = nodes_called(self.names, network, self.table.notes) if is_named else [-1]
        if is_named and (max(nodes) >= 0 or not only_counts_its_nodes(network)):
            columns = self._by_label(nodes, network)
        else:
            columns = self._in_order(network)
        self.table.warnings += [
            f"'{self.names[c]}' {why}, but is taken for a sensor since the graph has a node for it."
            if c in columns
            else f"Left out '{self.names[c]}', which {why}. If it is a sensor, list it in columns=."
            for c, why in self.doubts.items()
        ]
        return columns

    def _in_order(self, network: Network) -> list[int]:
        takes_all = network.nodes == len(self.names)
        columns = [c for c in range(len(self.names)) if takes_all or c not in self.doubts]
        names, nodes = [self.names[c] for c in columns], nodes_in_order(network)
        if len(names) != network.nodes:
            raise InputError(
                f"It has {len(names):,} sensors ({listed(names, 6)}), and the graph has "
                f"{network.nodes:,} nodes. Leave the number of nodes unset, or choose the sensors "
                "with columns= or ignore=."
            )
        firsts = {node_label(first) for first in self.readings[0].tolist()}
        if (
            network.named
            and not self.has_names
            and len(firsts) > 2
            and firsts == set(network.labels)
        ):
            raise InputError(
                "Its first row holds the graph's labels. If that is line 1, set header=1."
            )
        if network.named:
            is_nameless = only_counts_its_nodes(network) and not self.has_names
            (self.table.notes if is_nameless else self.table.warnings).append(
                f"No names match the columns to the graph, so they go to its nodes in order: "
                f"{names[0]} to node {network.labels[nodes[0]]}, and so on."
            )
        return [columns[place] for place in np.argsort(nodes)]

    def _by_label(self, nodes: list[int], network: Network) -> list[int]:
        column_of = {node: column for column, node in enumerate(nodes) if node >= 0}
        strangers = listed(
            [name for c, name in enumerate(self.names) if nodes[c] < 0 and c not in self.doubts]
        )
        if twice := [self.names[c] for c, node in enumerate(nodes) if column_of.get(node, c) != c]:
            raise InputError(
                f"Two columns name the node '{twice[0]}'. Set ignore= to one's number."
            )
        if idle := [label for node, label in enumerate(network.labels) if node not in column_of]:
            others = f" These columns are not in the graph: {strangers}." if strangers else ""
            advice = (
                f"To do without the nodes, set {leaving_the_graph(idle)}."
                if column_of
                else "Label them alike in both files or, if a column names the nodes, set node=."
            )
            raise InputError(
                f"These nodes of the graph have no readings: {listed(idle)}.{others} {advice}"
            )
        if strangers:
            self.table.warnings.append(f"Left out, as they are not in the graph: {strangers}.")
        return [column_of[node] for node in range(network.nodes)]


class SensorFile(UsersFile):
    """The parameters that say where a file has its sensors and its time."""

    columns: list[str] | None = Param(None, help="the sensors; by default all numeric columns")
    node: str | None = Param(None, help="column naming each row's node, or none; by default 'node'")
    response: str | None = Param(None, help="with a node column, the reading to predict")
    ignore: list[str] | None = Param(None, help="columns or sensors to leave out")
    missing: list[str] | None = Param(None, help="values that mean missing, such as -200")
    time: str | list[str] | None = Param(
        None, help="column or columns that order the rows, or none; found by default"
    )
    time_format: str | None = Param(None, help="such as %d/%m/%Y, or number; found by default")
    sort: bool = Param(False, help="sort by time even if rows then move in among others")
    axes: list[str] | None = Param(None, help="a matrix's axes: slots,nodes or nodes,slots")

    def load(self) -> Sensors:
        times = [self.time] if isinstance(self.time, str) else self.time or []
        named = [self.response, *(self.columns or ()), *times, self.node]
        table = self.read(
            named, only_named=bool(self.columns or self.response), axes=self.axes, expects_ids=True
        )
        node = node_column(table, self.node)
        if node and (self.node or node.name not in (self.ignore or ())):
            return self._from_log(table, node, times)
        return self._from_columns(table, times)

    def _time(
        self, table: Table, times: list[str], taken: list[Column], node: Array | None
    ) -> tuple[Time | None, list[Column]]:
        """The time, and the other columns that tell one."""
        named = None
        if times:
            whole = [c for c in table.columns if c.name.replace(", ", ",") == ",".join(times)]
            named = [] if times[0].lower() == "none" else whole or columns_called(table, times)
        spare = [c for c in table.columns if c not in taken or c in (named or ())]
        finder = TimeFinder(table, spare, node, self.decimal)
        is_no_log = node is None and self.node is not None
        return finder.find(named, self.time_format, self.sort, is_no_log), [
            *finder.roles,
            *(named or ()),
        ]

    def _from_columns(self, table: Table, times: list[str]) -> Sensors:
        chosen, left_out = columns_called(table, self.columns), columns_called(table, self.ignore)
        time, clocks = self._time(table, times, [*chosen, *left_out], None)
        if self.response:
            raise InputError(
                "response= names the reading in a log, and needs node= for the column of sensors. "
                "If each sensor has a column of its own, choose them with columns=."
            )
        missing = self.missing or ()
        reasons = dict.fromkeys(chosen, "numbers") | {
            column: "not chosen" if chosen else column.declared or table.content(column, missing)
            for column in table.columns
            if column not in chosen
        }
        reasons |= dict.fromkeys(clocks, "times") | dict.fromkeys(left_out, "not chosen")
        reasons = {c: why for c, why in reasons.items() if not time or c not in time.columns}
        sensors = [column for column, why in reasons.items() if why == "numbers"]
        values = [table.numbers(column, missing, self.decimal) for column in sensors]
        order = time.order if time else np.arange(len(table.lines))
        doubts = {
            place: pattern
            for place, each in enumerate(values)
            if not chosen and (pattern := pattern_of(each) or pattern_of(each[order]))
        }
        if len(doubts) == len(sensors):
            said = "".join(f" '{sensors[c].name}' {why}." for c, why in list(doubts.items())[:3])
            raise InputError(
                f"No column of readings is left.{said} Name the sensors with columns=."
            )
        table.notes += on_ignored(reasons) + on_missing_codes(values)
        table.warnings += [
            f"Column '{c.name}' seems to hold ids. If it names each row's sensor, set "
            f"node={c.name}; if not, node=none."
            for c in table.columns
            if self.node is None and c not in chosen and ID_NAME.fullmatch(c.name)
            if len(c.few_labels(len(table.lines) // 2)) > 1
            if c.clean_numbers is None or not (c.clean_numbers % 1 > 0).any()
        ][:1]
        names, steps = [column.name for column in sensors], time.steps if time else np.diff(order)
        return Sensors(
            table, names, np.column_stack(values)[order], steps, table.has_names, doubts=doubts
        )

    def _from_log(self, table: Table, node: Column, times: list[str]) -> Sensors:
        labels, node_of_row = table.labels(node, self.missing or ())
        if (node_of_row < 0).any():
            raise InputError(f"{table.place(node, node_of_row < 0)} names no node. Correct it.")
        if self.response and self.columns:
            raise InputError("In a log, response= and columns= both name the reading. Give one.")
        places = {name: _node_called(name, labels, table) for name in self.ignore or ()}
        if not (kept := sorted(set(range(len(labels))) - set(places.values()))):
            raise InputError("ignore= leaves none of its nodes.")
        left_out = columns_called(table, [name for name, place in places.items() if place < 0])
        chosen = columns_called(table, [self.response] if self.response else self.columns)
        rows = np.flatnonzero(is_kept := np.isin(node_of_row, kept))
        # Each row of a node that is left out stands alone, so that its time is never questioned.
        apart = np.where(is_kept, node_of_row, len(labels) + np.arange(len(is_kept)))
        time, clocks = self._time(table, times, [node, *chosen, *left_out], apart)
        others = [c for c in table.columns if c not in (node, *left_out, *clocks)]
        reading, values = self._reading(table, chosen, others, node_of_row)
        sensor = np.searchsorted(kept, node_of_row[rows])
        seconds = time.seconds[rows] if time else _places_within(sensor)
        aligned, lengths = _in_rounds(seconds, sensor), np.bincount(sensor)
        moments, moment = np.unique(aligned, return_inverse=True)
        if len(moments) > 2 * lengths.max() or _places_within(moment * len(kept) + sensor).any():
            unused = listed([c.name for c in clocks if time and c not in time.columns])
            raise InputError(
                "Its nodes do not read once each at shared times. Resample them, or take each "
                "node's rows in the file's order with time=none."
                + f" Other columns that time= could name: {unused}."
                * bool(unused)
            )
        grid = np.full((len(moments), len(kept)), np.nan)
        grid[moment, sensor] = values[rows]

        table.notes += [f"Took each node's {reading.name}.", *on_missing_codes([values])]
        if (aligned != seconds).any():
            table.notes.append("Readings within a quarter of a step count as taken together.")
        if not time and self.time and np.ptp(lengths):
            table.warnings.append(
                "Its nodes have unequal numbers of rows. Without times a missing row cannot be "
                "seen, so a window may span one."
            )
        if skipped := [labels[place] for place in places.values() if place >= 0]:
            table.notes.append(f"Left out the nodes {listed(skipped)}.")
        names, has_names = [labels[place] for place in kept], not table.numbers_nodes
        return Sensors(table, names, grid, np.diff(moments), has_names, None if time else lengths)

    def _reading(
        self, table: Table, chosen: list[Column], others: list[Column], node: Array
    ) -> tuple[Column, Array]:
        """A log's one column to predict, and its numbers."""
        missing, kinds = self.missing or (), ("numbers", "errors")
        found = chosen or [
            c for c in others if not c.declared and table.content(c, missing) in kinds
        ]
        if len(found) != 1:
            raise InputError(
                "It says which node each row is from, so it needs one column of readings, and has "
                f"{listed([c.name for c in found]) or 'none'}. Name the one to predict with "
                "response=."
            )
        values = table.numbers(found[0], missing, self.decimal)
        if not chosen and (pattern := pattern_of(values, node)):
            raise InputError(
                f"Its only column of numbers, '{found[0].name}', {pattern} at each node. If it is "
                f"the reading, set response={found[0].name}."
            )
        return found[0], values


def stretches(sensors: Sensors) -> Array:
    """For each row, how many jumps in time came before it."""
    jumps = is_jump(sensors.steps) & (np.median(np.r_[sensors.steps, 0]) > 0)
    if 10 * jumps.sum() > len(jumps):
        sensors.table.warnings.append("Its times are uneven, and each row is taken to be one step.")
        jumps[:] = False
    elif jumps.any():
        gaps = counted(jumps.sum(), "gap")
        sensors.table.notes.append(
            f"The time has {gaps} where rows are missing; no window spans one."
        )
    return np.cumsum(np.r_[0, jumps])


def _node_called(name: str, labels: list[str], table: Table) -> int:
    """Or -1, since ignore= names columns too: PM10 is a column before it is node 10."""
    with contextlib.suppress(InputError):
        if not name.isdigit() and table.find(name):
            return -1
    return places_among([name], labels)[0]


def _in_rounds(times: Array, node: Array) -> Array:
    """Where the nodes' clocks differ a little, each time becomes the first of its round."""
    order = np.argsort(times)
    steps = steps_within(times[order], node[order])
    if not len(steps) or (step := np.median(steps)) <= 0:
        return times
    firsts = times[order][np.diff(times[order], prepend=-np.inf) > step / 2]
    aligned: Array = firsts[np.searchsorted(firsts, times, side="right") - 1]
    return aligned if (times - aligned).max() <= step / 4 else times


def _places_within(group_of_row: Array) -> Array:
    """0 for each group's first row, 1 for its second, and so on."""
    order = np.argsort(group_of_row, kind="stable")
    places = np.arange(len(order)) - np.searchsorted(group_of_row[order], group_of_row[order])
    return places[np.argsort(order)].astype(float)
