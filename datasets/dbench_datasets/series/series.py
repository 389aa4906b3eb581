"""Time series in which each sensor predicts its next reading."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from dbench import Array, Block, DataInfo, HeldOut, InputError, Network, Param, Random
from dbench_datasets.measured import (
    CollinearError,
    MeasuredData,
    UsersFile,
    batch_solution,
    check_magnitudes,
    leaving_the_graph,
    own_solution,
)
from dbench_datasets.series.sensors import (
    SensorOptions,
    Sensors,
    sensors_in_columns,
    sensors_in_log,
)
from dbench_datasets.tabular.regression import node_column
from dbench_files import counted, listed, naming


class Series(UsersFile, MeasuredData):
    """Your own time series, in columns or as a log: each node predicts its next value.

    A node's observation is its reading z(t), and its regressor is z(t − horizon), …,
    z(t − horizon − lags + 1). Every run sees the same data, in time order.
    """

    name = "series"
    lags: int = Param(3, ge=1, le=2000, help="how many past values each prediction uses")
    horizon: int = Param(1, ge=1, help="how many rows ahead it predicts")
    columns: list[str] | None = Param(None, help="the sensors; by default all numeric columns")
    node: str | None = Param(None, help="column naming each row's node, or none; by default 'node'")
    response: str | None = Param(None, help="with a node column, the reading to predict")
    ignore: list[str] | None = Param(None, help="columns or sensors to leave out")
    time: str | None = Param(None, help="column that orders the rows, or none; found by default")
    missing: list[str] | None = Param(None, help="values that mean missing, such as -200")
    gaps: Literal["skip", "hold"] = Param(
        "skip", help="skip the windows that touch a gap, or hold the last reading through it"
    )

    _loaded: Sensors | None = None

    def node_count(self) -> int:
        return len(self._sensors().names)

    def preview(self, rows: int) -> list[tuple[str, list[object]]]:
        """For `dbench inspect`: the first rows as they were read, by column."""
        sensors = self._sensors()
        return list(zip(sensors.names, sensors.readings[:rows].T.tolist(), strict=True))

    def _sensors(self) -> Sensors:
        if self._loaded is None:
            columns, ignore, missing = self.columns or (), self.ignore or (), self.missing or ()
            options = SensorOptions(
                columns, self.response, self.node, ignore, self.time, missing, self.decimal
            )
            named = [self.response, *columns, self.time, self.node]
            with naming(self.path):
                table = self.read(named, bool(columns or self.response), expects_ids=True)
                node = node_column(table, self.node)
                if node and (self.node or node.name not in ignore):
                    self._loaded = sensors_in_log(table, node, options)
                else:
                    self._loaded = sensors_in_columns(table, options)
        return self._loaded

    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        sensors, self._loaded = self._sensors(), None
        with naming(self.path):
            columns = sensors.columns_of_nodes(network)
            readings, names = sensors.readings[:, columns], [sensors.names[i] for i in columns]
            rows = len(readings)
            cut = rows - self.rows_held_out(rows)
            if cut < self.lags + self.horizon:
                raise InputError(
                    f"{cut:,} rows for training are too few for lags={self.lags} and "
                    f"horizon={self.horizon}."
                )
            is_there = np.ones(readings.shape, bool)
            if sensors.lengths is not None:
                readings, is_there = self._aligned(readings, sensors.lengths[columns], cut)
            is_gap = np.isnan(readings) & is_there
            if not (present := (~np.isnan(readings[:cut])).sum(axis=0)).all():
                raise too_few(present == 0, names, "no readings", network)
            self._signal = self._scaled(readings, cut, names, sensors)
            if self.gaps == "hold":
                self._signal = np.where(is_there, held_through_gaps(self._signal), np.nan)
            is_whole = self._whole_windows(sensors.stretch)
            targets = [np.flatnonzero(column[:cut]) for column in is_whole.T]
            windows = is_whole[:cut].sum(axis=0)
            if not windows.all():
                what = f"no {self.lags + self.horizon} readings in a row"
                raise too_few(windows == 0, names, what, network, self.gaps == "skip")
            sensors.notes += gap_notes(is_gap, windows, names, self.gaps)
            sensors.warnings += gap_warnings(is_gap, windows, names, self.gaps, network)
            self._solve(targets, names)
            held_out = self._held_out(is_whole & ~is_gap, cut)
        slots = min(map(len, targets))
        self._targets = np.column_stack([each[:slots] for each in targets])
        summary = (
            f"{self.path}: {rows:,} rows of {counted(network.nodes, 'sensor')}, {slots:,} slots, "
            f"lags={self.lags}, horizon={self.horizon}, normalize={self.normalize}."
        )
        if held_out is not None and sensors.lengths is None:
            summary += f" Held out the last {counted(rows - cut, 'row')}."
        elif held_out is not None:
            summary += f" Held out {counted(is_there[cut:].sum(), 'row')}, each node's last."
        return DataInfo(
            dim=len(self._truth),
            slots=slots,
            rows=rows,
            checksum=sensors.checksum,
            notes=(" ".join([summary, f"Sensors: {listed(names, 6)}.", *sensors.notes]),),
            warnings=tuple(f"{self.path}: {warning}" for warning in sensors.warnings),
            held_out=held_out,
        )

    def blocks(self, random: Random, length: int) -> Iterator[Block]:
        nodes = np.arange(self._targets.shape[1])
        for first in range(0, len(self._targets), length):
            h, x = self._windows(self._targets[first : first + length], nodes)
            h, x = (np.repeat(a[..., None], random.runs, -1) for a in (h.swapaxes(1, 2), x))
            yield Block(h, x, self._truth, self._node_truth)

    def _windows(self, rows: Array, nodes: Array | int) -> tuple[Array, Array]:
        """The regressors, with the lags as their last axis, and the readings that they predict."""
        past = rows[..., None] - self.horizon - np.arange(self.lags)
        h = self._signal[past, np.asarray(nodes)[..., None]]
        if self.intercept:
            h = np.insert(h, self.lags, 1.0, axis=-1)
        return h, self._signal[rows, nodes]

    def _aligned(self, readings: Array, lengths: Array, cut: int) -> tuple[Array, Array]:
        """Columns of unlike length, shifted so that each one's held-out rows start at `cut`."""
        starts = cut - lengths + [self.rows_held_out(length) for length in lengths.tolist()]
        own_row = np.arange(len(readings))[:, None] - starts
        is_there = (own_row >= 0) & (own_row < lengths)
        return np.where(is_there, np.take_along_axis(readings, own_row, axis=0), np.nan), is_there

    def _scaled(self, readings: Array, cut: int, names: list[str], sensors: Sensors) -> Array:
        training = readings[:cut]
        check_magnitudes(np.nanmin(readings, axis=0), np.nanmax(readings, axis=0), names)
        low, high = np.nanmin(training, axis=0), np.nanmax(training, axis=0)
        check_magnitudes(low, high, names)
        if stuck := [names[i] for i in np.flatnonzero(low == high)]:
            sensors.warnings.append(
                f"These sensors never change in the training rows: {listed(stuck)}."
            )
        if self.normalize == "none":
            return readings
        if self.normalize == "minmax":
            centre, spread = low, high - low
        else:
            centre, spread = np.nanmean(training, axis=0), np.nanstd(training, axis=0)
        spread = np.where(low == high, 1, spread)
        ends = dict.fromkeys(f"{spread[i]:.4g}" for i in (spread.argmin(), spread.argmax()))
        which = ", depending on the sensor" if len(ends) > 1 else ""
        sensors.notes.append(f"Scale: an error of 1 is {' to '.join(ends)} in the readings{which}.")
        scaled: Array = (readings - centre) / spread
        return scaled

    def _whole_windows(self, stretch: Array) -> Array:
        """(rows, nodes): whether that reading and its lags are there, with no jump between."""
        is_there, span = ~np.isnan(self._signal), self.lags + self.horizon - 1
        is_whole = np.zeros_like(is_there)
        is_whole[span:] = is_there[span:] & (stretch[span:] == stretch[:-span])[:, None]
        for start in range(self.lags):
            is_whole[span:] &= is_there[start : start - span]
        return is_whole

    def _solve(self, targets: list[Array], names: list[str]) -> None:
        lags = [f"lag {self.horizon + lag}" for lag in range(self.lags)]
        # The triangle of a node's QR stands in for all its windows, which together could be huge.
        triangles = [
            np.transpose(np.linalg.qr(np.column_stack(self._windows(rows, node)), mode="r"))
            for node, rows in enumerate(targets)
        ]
        try:
            self._truth = batch_solution(np.hstack(triangles), lags)
        except CollinearError:
            raise InputError(
                "The lags are collinear, so the solution is not unique: the readings are too few "
                "or too regular. Lower lags=."
            ) from None
        self._node_truth = None
        if self.truth == "own":
            own = [own_solution(t, lags, name) for t, name in zip(triangles, names, strict=True)]
            self._node_truth = np.stack(own, axis=1)

    def _held_out(self, is_scored: Array, cut: int) -> HeldOut | None:
        if not self.holdout:
            return None
        rows, nodes = np.nonzero(is_scored[cut:])
        if not len(rows):
            raise InputError(f"holdout={self.holdout:g} keeps no reading to predict. Raise it.")
        return HeldOut(*self._windows(rows + cut, nodes), nodes)


def held_through_gaps(signal: Array) -> Array:
    rows = np.where(np.isnan(signal), 0, np.arange(len(signal))[:, None])
    return np.take_along_axis(signal, np.maximum.accumulate(rows, axis=0), axis=0)


def gap_notes(is_gap: Array, windows: Array, names: list[str], gaps: str) -> list[str]:
    notes = []
    if (per_sensor := is_gap.sum(axis=0)).any():
        worst = np.argsort(-per_sensor, kind="stable")[: np.count_nonzero(per_sensor)]
        where = listed([f"{names[i]} {per_sensor[i]:,}" for i in worst], 6)
        how = "Windows that touch a gap are skipped"
        if gaps == "hold":
            how = "The last reading is held through a gap"
        notes.append(f"Gaps: {counted(per_sensor.sum(), 'missing reading')} ({where}). {how}.")
    if unused := int((windows - windows.min()).sum()):
        notes.append(
            f"The run leaves {counted(unused, 'window')} unused, since "
            f"sensor {names[windows.argmin()]} has the fewest and sets the slots."
        )
    return notes


def gap_warnings(
    is_gap: Array, windows: Array, names: list[str], gaps: str, network: Network
) -> list[str]:
    if gaps == "hold" and (mostly := np.flatnonzero(is_gap.mean(axis=0) > 0.25)).size:
        return [
            f"Over a quarter of the readings of {listed([names[i] for i in mostly])} are "
            "held values, which are too easy to predict."
        ]
    if 2 * windows.min() >= windows.max():
        return []
    worst = int(windows.argmin())
    has_gaps = bool(is_gap[:, worst].any())
    remedy = _remedy([worst], names, network, gaps == "skip" and has_gaps)
    return [
        f"The {'gaps in' if has_gaps else 'few rows of'} {names[worst]} cut the run to "
        f"{counted(windows.min(), 'slot')} where others have up to {windows.max():,}. {remedy}"
    ]


def too_few(
    is_short: Array, names: list[str], what: str, network: Network, can_hold: bool = False
) -> InputError:
    nodes = np.flatnonzero(is_short).tolist()
    return InputError(
        f"These sensors have {what} for training: {listed([names[i] for i in nodes])}. "
        f"{_remedy(nodes, names, network, can_hold)}"
    )


def _remedy(nodes: list[int], names: list[str], network: Network, can_hold: bool) -> str:
    how = f"ignore={','.join(names[node] for node in nodes)}"
    if network.named:
        how += f" on the data and {leaving_the_graph([network.labels[node] for node in nodes])}"
    start = "Set gaps=hold, or do" if can_hold else "Do"
    return f"{start} without {'it' if len(nodes) == 1 else 'them'} through {how}."
