"""Time series in which each sensor predicts its next reading."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from dbench import Array, Block, Columns, DataInfo, HeldOut, InputError, Network, Param, Random
from dbench_datasets.measured import (
    CollinearError,
    MeasuredData,
    batch_solution,
    check_magnitudes,
    leaving_the_graph,
)
from dbench_datasets.series.sensors import SensorFile, stretches
from dbench_files import Table, counted, listed, naming


class Series(SensorFile, MeasuredData):
    """Your own time series, in columns or as a log: each node predicts its next value.

    A node's observation is its reading z(t), and its regressor is z(t − horizon), …,
    z(t − horizon − lags + 1). Every run sees the same data, in time order.
    """

    name = "series"
    lags: int = Param(3, ge=1, le=2000, help="how many past values each prediction uses")
    horizon: int = Param(1, ge=1, help="how many rows ahead it predicts")
    gaps: Literal["skip", "hold"] = Param(
        "skip", help="skip the windows that touch a gap, or hold the last reading through it"
    )
    excerpt: int | None = Param(None, ge=1, help="use this many rows, from where the seed says")

    def node_count(self) -> int:
        return len(self.loaded().names) - len(self.loaded().doubts)

    def preview(self, rows: int) -> list[tuple[str, list[object]]]:
        """For `dbench inspect`: the first rows as they were read, by column."""
        sensors = self.loaded()
        columns = zip(sensors.names, sensors.readings[:rows].T.tolist(), strict=True)
        return [column for place, column in enumerate(columns) if place not in sensors.doubts]

    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        sensors, self._loaded = self.loaded(), None
        lags = [f"lag {self.horizon + lag}" for lag in range(self.lags)]
        with naming(self.path):
            table, columns = sensors.table, sensors.columns_of_nodes(network)
            rows = min(self.excerpt or len(sensors.readings), len(sensors.readings))
            start = int(rng.integers(len(sensors.readings) - rows + 1))
            readings = sensors.readings[start : start + rows, columns]
            names = [sensors.names[i] for i in columns]
            if (cut := rows - self.rows_held_out(rows)) < self.lags + self.horizon:
                raise InputError(
                    f"{cut:,} rows for training are too few for lags={self.lags} and "
                    f"horizon={self.horizon}."
                )
            is_there = np.ones(readings.shape, bool)
            if sensors.lengths is not None:
                lengths = (sensors.lengths[columns] - start).clip(0, rows)
                readings, is_there = self._aligned(readings, lengths, cut)
            is_gap = np.isnan(readings) & is_there
            if (present := (~np.isnan(readings[:cut])).sum(axis=0)).min() == 0:
                raise _too_few(present == 0, names, "no readings", network)
            self._signal = self._scaled(readings, cut, names, table)
            latest = np.maximum.accumulate(np.where(is_gap, 0, np.arange(rows)[:, None]))
            held = np.take_along_axis(self._signal, latest, axis=0)
            stretch = stretches(sensors)[start : start + rows]
            if self.gaps == "hold":
                self._signal = held
            is_whole = self._whole_windows(self._signal, stretch)
            targets = [np.flatnonzero(column[:cut]) for column in is_whole.T]
            if_held = self._whole_windows(held, stretch)[:cut].sum(axis=0)
            if not (windows := is_whole[:cut].sum(axis=0)).all():
                what = f"no {self.lags + self.horizon} readings in a row"
                raise _too_few(windows == 0, names, what, network, bool(if_held.all()))
            self._report_gaps(is_gap, windows, if_held, names, network, table)
            self._solve(targets, lags, names)
            held_out = self._held_out(is_whole & ~is_gap, cut)
        self._targets = np.column_stack([each[: windows.min()] for each in targets])
        summary = (
            f"{self.path}: {rows:,} rows{f', from row {start + 1:,},' if self.excerpt else ''} "
            f"of {counted(network.nodes, 'sensor')}, "
            f"{windows.min():,} slots, lags={self.lags}, horizon={self.horizon}, "
            f"normalize={self.normalize}."
        )
        if held_out is not None:
            summary += (
                f" Held out the last {counted(rows - cut, 'row')}."
                if sensors.lengths is None
                else f" Held out {counted(is_there[cut:].sum(), 'row')}, each node's last."
            )
        return DataInfo(
            dim=len(self._truth),
            slots=len(self._targets),
            rows=rows,
            checksum=table.checksum,
            notes=(" ".join([summary, f"Sensors: {listed(names, 6)}.", *table.notes]),),
            warnings=tuple(f"{self.path}: {warning}" for warning in table.warnings),
            held_out=held_out,
            # The weights hold in every sensor's units, but the sensors share no centre.
            columns=Columns(
                names=(*lags, "reading"),
                centre=np.full(self.lags + 1, 0 if self.normalize == "none" else np.nan, float),
                scale=np.ones(self.lags + 1),
                intercept=self.intercept,
            ),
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

    def _scaled(self, readings: Array, cut: int, names: list[str], table: Table) -> Array:
        check_magnitudes(np.nanmin(readings, axis=0), np.nanmax(readings, axis=0), names)
        centre, scale = self.scaling(readings[:cut].T, names)
        is_stuck = np.nanmin(readings[:cut], axis=0) == np.nanmax(readings[:cut], axis=0)
        if stuck := [names[i] for i in np.flatnonzero(is_stuck)]:
            table.warnings.append(
                f"These sensors never change in the training rows: {listed(stuck)}."
            )
        if self.normalize != "none":
            ends = dict.fromkeys(f"{end:.4g}" for end in (scale.min(), scale.max()))
            which = ", depending on the sensor" if len(ends) > 1 else ""
            table.notes.append(
                f"Scale: an error of 1 is {' to '.join(ends)} in the readings{which}."
            )
        return np.asarray((readings - centre) / scale)

    def _whole_windows(self, signal: Array, stretch: Array) -> Array:
        """(rows, nodes): whether that reading and its lags are there, with no jump between."""
        is_there, span = ~np.isnan(signal), self.lags + self.horizon - 1
        is_whole = np.zeros_like(is_there)
        is_whole[span:] = is_there[span:] & (stretch[span:] == stretch[:-span])[:, None]
        for start in range(self.lags):
            is_whole[span:] &= is_there[start : start - span]
        return is_whole

    def _solve(self, targets: list[Array], lags: list[str], names: list[str]) -> None:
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
        self._node_truth = self.own_truths(triangles, lags, names)

    def _held_out(self, is_scored: Array, cut: int) -> HeldOut | None:
        if not self.holdout:
            return None
        rows, nodes = np.nonzero(is_scored[cut:])
        if not len(rows):
            raise InputError(f"holdout={self.holdout:g} keeps no reading to predict. Raise it.")
        return HeldOut(*self._windows(rows + cut, nodes), nodes)

    def _report_gaps(
        self,
        is_gap: Array,
        windows: Array,
        if_held: Array,
        names: list[str],
        network: Network,
        table: Table,
    ) -> None:
        """`if_held` are the numbers of windows that gaps=hold would give."""
        gaps, worst, holds = is_gap.sum(axis=0), int(windows.argmin()), self.gaps == "hold"
        if gaps.any():
            order = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]
            where = listed([f"{names[i]} {gaps[i]:,}" for i in order], 6)
            how = (
                "The last reading is held through a gap"
                if holds
                else "Windows that touch a gap are skipped"
            )
            table.notes.append(f"Gaps: {counted(gaps.sum(), 'missing reading')} ({where}). {how}.")
        if unused := int((windows - windows.min()).sum()):
            table.notes.append(
                f"The run leaves {counted(unused, 'window')} unused, since "
                f"sensor {names[worst]} has the fewest and sets the slots."
            )
        if holds and (mostly := [names[i] for i in np.flatnonzero(4 * gaps > len(is_gap))]):
            table.warnings.append(
                f"Over a quarter of the readings of {listed(mostly)} are held values, which are "
                "too easy to predict."
            )
        elif 2 * windows.min() < windows.max():
            table.warnings.append(
                f"The {'gaps in' if gaps[worst] else 'few rows of'} {names[worst]} cut the run to "
                f"{counted(windows.min(), 'slot')} where others have up to {windows.max():,}. "
                f"{_remedy([worst], names, network, bool(2 * if_held.min() >= if_held.max()))}"
            )


def _too_few(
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
