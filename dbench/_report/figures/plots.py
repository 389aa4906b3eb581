"""A measure or a trace against the slot, a cost, the nodes or a swept key, in any Axes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from dbench._analysis.ranking import Row
from dbench._api.costs import COSTS
from dbench._arrays import Array
from dbench._errors import InputError, suggest
from dbench._experiment.objective import Metric, Objective, figures_in
from dbench._experiment.spec import value_text
from dbench._report.figures.style import (
    BLACK,
    CROWD,
    GREY,
    LARGEST_DRAWN,
    LINEAR_MARGIN,
    MARGIN,
    Look,
    PrintFigure,
    Style,
    add_legend,
    cost_axis,
    error_axis,
    in_decibels,
    inches,
    ink_for,
    linear_axis,
    looks_for,
)
from dbench._report.text import capitalized, cost_title
from dbench._results.result import Result, parts_by_row, point_text, rows_of, varied
from dbench._results.views import Strategies, in_order_given, only, predicted, require
from dbench._results.warnings import drift_of
from dbench._threads import LIBRARY_LOCK

_COST_COLUMNS = [prefix + cost for prefix in ("", "to_target_") for cost in COSTS]
_MOST_INSIDE, _LONGEST_INSIDE = 5, 24  # a larger legend would cover the curves

Legend = dict[str, Look | None]

BOUND = Look(GREY, (0, (1, 1.3)), "")

_HEADROOM = 30

_MOST_TICKS = 20
_MOST_MARKED = 60

_MOST_ENTRIES, _MOST_THIN_LINES = 12, 200
TRUTH = Look("#b4b4b4", "-", "", width=4)


def draw(
    result: Result,
    axes: Axes,
    style: Style,
    metric: str | None = None,
    x: str | None = None,
    decibels: bool | None = None,
    bound: bool = True,
    theory: bool = True,
) -> Legend:
    keys, figures = varied(result), figures_in(result.manifest)
    if metric and metric not in (*figures, *_COST_COLUMNS) and metric in trace_names(result):
        if x not in (None, "slot", "slots"):
            raise InputError(f"The trace '{metric}' is drawn against the slot, not against {x}.")
        return draw_trace(result, axes, style, metric, bool(decibels))
    # A swept key comes before any other meaning of its name.
    names = {"slots": "slot", "nodes": "node"}
    names |= {key.rpartition(".")[2]: key for key in keys[::-1]} | {key: key for key in keys}
    x = names.get(x, x) if x else next(iter(keys), "slot")
    if x not in (known := ["slot", "node", *COSTS, *keys]):
        raise InputError(f"There is no x axis '{x}'. {suggest(x, known)}")
    if metric is None:
        metric = Objective.of(result.manifest).error.name
        if x == "node" and not figures[metric].measure.has_steady_state:
            metric = "steady_network_msd"
    table, column, title = _source(result, metric, x)
    require(result, table, column)
    if x in COSTS:
        require(result, "curves", x)
    if decibels is None:
        decibels = metric in figures and figures[metric].measure.in_decibels
    plot = Plot(
        axes, style, column, capitalized(title), decibels, bound, theory, figures.get(metric)
    )
    if x in keys:
        return _draw_sweep(plot, result, x)
    return _draw_nodes(plot, result) if x == "node" else _draw_curves(plot, result, x)


def _source(result: Result, metric: str, x: str) -> tuple[str, str, str]:
    """The table, the column and its title."""
    figures = figures_in(result.manifest)
    if x in varied(result):
        table, columns = "leaderboard", {name: (name, f.title) for name, f in figures.items()}
        columns |= {
            name: (name, cost_title(name)) for name in _COST_COLUMNS if name in result.leaderboard
        }
    elif x == "node":
        table, columns = "nodes", {name: (name, cost.noun) for name, cost in COSTS.items()}
        columns |= dict.fromkeys(["smrd", "msd"], ("squared_error", "final squared error"))
        for name, figure in figures.items():
            if figure.measure.has_steady_state:
                steady = Metric(figure.measure, "steady")
                columns[name] = steady.name, steady.title.replace("network ", "")
    else:
        table = "curves"
        columns = {name: (f.measure.name, f.measure.title) for name, f in figures.items()}
    if metric not in columns:
        hint = suggest(metric, [*columns, *trace_names(result)])
        if metric in ("estimate", "truth"):
            hint = "Run with --trace-estimates to record it."
        raise InputError(f"There is no measure or trace '{metric}' to draw against {x}. {hint}")
    return table, *columns[metric]


def plot_for_user(
    result: Result,
    metric: str | None,
    x: str | None,
    strategies: Strategies,
    axes: Axes | None,
    math: bool,
    width: float | str | None,
    decibels: bool | None,
    bound: bool,
    theory: bool,
) -> Axes:
    """`Result.plot`."""
    from matplotlib import pyplot

    labels, style = result.leaderboard["label"], Style({}, math, inches(width))
    with style.applied(follow_host=True) if axes is None else LIBRARY_LOCK:
        result, figure = in_order_given(only(result, strategies), strategies), None
        if axes is None:
            size = style.size(result.leaderboard["label"].nunique())
            figure = pyplot.figure(figsize=size, layout="constrained", FigureClass=PrintFigure)
            axes = figure.add_subplot()
        style = replace(style, looks=looks_for(labels, ink_for(axes)))
        try:
            legend = draw(result, axes, style, metric, x, decibels, bound, theory)
        except InputError:
            if figure:
                pyplot.close(figure)
            raise
        is_large = len(legend) > _MOST_INSIDE or max(map(len, legend), default=0) > _LONGEST_INSIDE
        # Lines over the nodes fill all corners.
        room = add_legend(axes, legend, style, above=bool(figure and is_large) or x == "node")
        if figure:
            figure.set_figheight(figure.get_figheight() + room)
    return axes


@dataclass
class Plot:
    axes: Axes
    style: Style
    column: str
    title: str
    decibels: bool
    bound: bool = False
    theory: bool = False
    figure: Metric | None = None
    """What is drawn, if that is a measure."""
    legend: Legend = field(default_factory=dict)

    def __post_init__(self) -> None:
        # A user may draw several results into one Axes, and the earlier ones must stay in view.
        limits = np.array(self.axes.get_ylim() if self.axes.lines else (np.nan, np.nan))
        self.is_linear = bool(
            self.figure and not (self.figure.measure.logarithmic or self.decibels)
        )
        if self.is_linear:
            self._earlier = limits.mean() + (limits - limits.mean()) / (1 + 2 * LINEAR_MARGIN)
        else:
            limits = 10 ** (limits / 10) if self.decibels else limits
            self._earlier = limits * [MARGIN, 1 / MARGIN]

    def line(self, x: ArrayLike, y: ArrayLike, look: Look, label: str, **more: Any) -> None:
        self.axes.plot(x, self.scaled(y), label=self.style.text(label), **look.line | more)

    def prediction(self, x: ArrayLike, y: ArrayLike, look: Look, label: str) -> None:
        """In a shade nearer the ink than the strategy's, so that it shows on the simulation."""
        self.legend.pop("theory", None)  # so that it follows the strategies
        plain = self.legend["theory"] = Look(ink_for(self.axes), "-", "", width=0.6)
        red, green, blue = np.average([to_rgb(look.colour), to_rgb(plain.colour)], 0, [0.6, 0.4])
        shade = replace(plain, colour=to_hex((red, green, blue)))
        self.line(x, y, shade, f"{label} (theory)", zorder=3)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, look: Look) -> None:
        low, high = self.scaled(low), self.scaled(high)
        if np.isfinite(low).any():
            self.axes.fill_between(np.asarray(x), low, high, color=look.colour, alpha=0.18, lw=0)

    def scaled(self, values: ArrayLike) -> Array:
        values = np.asarray(values, dtype=float)
        values = np.where(np.abs(values) < LARGEST_DRAWN, values, np.nan)
        return in_decibels(values) if self.decibels else values

    def fit(self, values: ArrayLike) -> None:
        title = self.style.text(self.title)
        if self.column.removeprefix("to_target_") in COSTS and not self.decibels:
            cost_axis(self.axes, "y", values, title)
        elif self.is_linear:
            linear_axis(self.axes, np.append(values, self._earlier), title)
        else:
            error_axis(self.axes, np.append(values, self._earlier), title, self.decibels)


@dataclass(frozen=True)
class Curve:
    """One row of a leaderboard, with its part of another table."""

    name: str
    row: Row
    frame: pd.DataFrame
    look: Look

    @property
    def legend(self) -> tuple[str, Look | None]:
        status = "failed the audit" if self.row["audit"] == "failed" else self.row["status"]
        name = self.name if status == "ok" else f"{self.name} ({status})"
        return name, None if self.row["status"] == "failed" else self.look


def lines_of(result: Result, table: str, style: Style, ink: str = BLACK) -> list[Curve]:
    """In a sweep, a strategy has a line for each point."""
    rows, part_of = rows_by_name(result, varied(result)), parts_by_row(result, table)
    looks = looks_for(rows, ink) if varied(result) else style.looks
    return [Curve(name, row, part_of(row), looks[name]) for name, (row, *_) in rows.items()]


def rows_by_name(result: Result, keys: list[str]) -> dict[str, list[Row]]:
    """The leaderboard's rows, under their label and their values of those keys."""
    named: dict[str, list[Row]] = {}
    for row in rows_of(result.leaderboard):
        name = f"{row['label']}, {point_text(row, keys)}" if keys else row["label"]
        named.setdefault(name, []).append(row)
    return named


def _draw_curves(plot: Plot, result: Result, x: str) -> Legend:
    axes, y = plot.axes, plot.column
    lines = lines_of(result, "curves", plot.style, ink_for(axes))
    for place, line in enumerate(lines):
        name, look = line.legend
        curve = line.frame
        if x != "slot" and line.row[x] == 0 and name == line.name:
            name += " (sends nothing)" if x != "multiplications" else " (computes nothing)"
        elif x != "slot" and line.row[x]:
            curve = curve[curve[x] > 0]  # not having sent yet is not sending nothing
        plot.legend[name] = look
        if len(curve):
            if len(lines) <= CROWD:
                plot.band(curve[x], curve[f"{y}_low"], curve[f"{y}_high"], line.look)
            spacing = (0.03 * (place % 7), 0.21) if len(curve) > 20 else None
            plot.line(curve[x], curve[y], line.look, line.name, markevery=spacing)

    plot.fit([*_values_to_frame(lines, y, plot.is_linear), *_draw_theory(plot, lines, x)])
    top = axes.get_ylim()[1]
    for place, line in enumerate(lines):
        if len(line.frame) and not (plot.scaled(line.frame[y]) < top).any():
            where, colour = (0.3 + 0.03 * place, 0.96), line.look.colour
            axes.plot(*where, marker=r"$\uparrow$", ms=9, color=colour, transform=axes.transAxes)
    if x == "slot":
        axes.set_xlabel("Slot")
        axes.set_xlim(left=0, auto=None)
    else:
        free = [0.0 for line in lines if line.row[x] == 0]
        spent = result.curves.loc[result.curves[x] > 0, x]
        cost_axis(axes, "x", np.append(spent, free), capitalized(COSTS[x].noun))
    return plot.legend


def _values_to_frame(lines: list[Curve], y: str, is_linear: bool) -> list[float]:
    stable = [line for line in lines if line.row["status"] == "ok"] or lines
    curves = [c for line in stable if len(c := line.frame[y][line.frame[y] < LARGEST_DRAWN])]
    if is_linear:
        return [value for curve in curves for value in (curve.min(), curve.max())]
    # One strategy's early overshoot must not flatten all the others.
    ceiling = _HEADROOM * np.median([curve.max() for curve in curves] or [0])
    return [
        value
        for curve in curves
        for value in (curve[curve > 0].min(), min(curve.max(), ceiling), curve.iloc[-1])
    ]


def _draw_theory(plot: Plot, lines: list[Curve], x: str) -> list[float]:
    """The predictions and the bound. Returns the bounds' ends, which must be in view."""
    bounds = []
    for line in lines if plot.column == "network_msd" else ():
        curve, bound = line.frame, line.row["bound_network_msd"]
        if plot.theory and curve["theory_network_msd"].notna().any():
            plot.prediction(curve[x], curve["theory_network_msd"], line.look, line.name)
        if plot.bound and x == "slot" and bound is not None and bound not in bounds:
            bounds.append(bound)
            plot.line(curve[x], curve["bound_network_msd"], BOUND, "Cramér–Rao bound")
            plot.legend["Cramér–Rao bound"] = BOUND
    return bounds


def _draw_nodes(plot: Plot, result: Result) -> Legend:
    values, labels = [], list[str]()
    for line in lines_of(result, "nodes", plot.style, ink_for(plot.axes)):
        plot.legend.update([line.legend])
        if line.row["status"] == "ok":
            own = line.frame[plot.column].to_numpy()
            every = 1 if len(own) <= _MOST_MARKED else 0.2
            plot.line(np.arange(len(own)), own, line.look, line.name, markevery=every)
            values += [*own]
            labels = max(labels, line.frame["node"].tolist(), key=len)
    plot.fit(values)
    fitting = min(_MOST_TICKS, int(2.5 * plot.axes.bbox.width / plot.axes.figure.dpi) + 1)
    places = range(0, len(labels), 1 + (len(labels) - 1) // fitting if labels else 1)
    texts = [plot.style.text(labels[place], 12) for place in places]
    plot.axes.set_xticks(places, texts, rotation=90 if any(len(text) > 3 for text in texts) else 0)
    plot.axes.set_xlabel("Node")
    return plot.legend


def _draw_sweep(plot: Plot, result: Result, along: str) -> Legend:
    """Any other key that takes several values gives each strategy a line for each."""
    rows, values = rows_of(result.leaderboard), result.manifest["vary"][along]
    others = [k for k in varied(result) if k != along and len({row[k] for row in rows}) > 1]
    lines = rows_by_name(result, others)
    looks = looks_for(lines, ink_for(plot.axes)) if others else plot.style.looks
    names = [name for name in looks if name in lines]
    is_ordered = all(type(v) in (int, float) and abs(v) < LARGEST_DRAWN for v in values)
    positions = _lay_out_x(plot, values, is_ordered)
    figure, shown, curve_of = plot.figure, [], parts_by_row(result, "curves")
    broken = [
        name
        for name in names
        if any(row["status"] != "ok" or row[plot.column] is None for row in lines[name])
    ]
    for place, name in enumerate(names):
        own = sorted(lines[name], key=lambda row: positions[row[along]])
        x = np.array([positions[row[along]] for row in own], dtype=float)
        offset, look = place - (len(names) - 1) / 2, looks[name]
        if not is_ordered:
            x, offset, look = x + 0.6 * offset / len(names), 0, replace(look, dashes="")
        elif name in broken:  # only markers for missing values need to stand apart
            offset = broken.index(name) - (len(broken) - 1) / 2
        shown += [*_draw_line(plot, x, own, look, name, offset)]
        cheats = any(row["audit"] == "failed" for row in own)
        plot.legend[f"{name} (failed the audit)" if cheats else name] = looks[name]
        if figure and plot.theory and is_ordered:
            theory = [predicted(curve_of(r), figure) if r["status"] == "ok" else None for r in own]
            if any(theory):
                plot.prediction(x, np.array(theory, float), look, name)
    if figure and any(drift_of(row, figure) for row in rows):
        plot.legend["ringed: not yet steady"] = None
    plot.fit(shown)
    plot.axes.set_xlabel(plot.style.text(along))
    return plot.legend


def _lay_out_x(plot: Plot, values: list[Any], are_numbers: bool) -> dict[Any, float]:
    """Where each swept value lies."""
    axes, places = plot.axes, range(len(values))
    if not are_numbers:
        axes.set_xticks(places, [plot.style.text(value_text(value), 16) for value in values])
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif (
        len(values) > 2
        and min(values) > 0
        and (steps := np.diff(sorted(values)))[-1] > 3 * steps[0]
    ):
        axes.set_xscale("log")
    elif all(type(value) is int for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return dict(zip(values, values if are_numbers else places, strict=True))


def _draw_line(
    plot: Plot, x: Array, rows: list[Row], look: Look, name: str, offset: float
) -> Array:
    def column(key: str) -> Array:
        return np.array([row.get(key) if row["status"] == "ok" else None for row in rows], float)

    axes, y = plot.axes, column(plot.column)
    plot.line(x, y, look, name)  # it breaks where there is no value
    low, high = column(f"{plot.column}_low"), column(f"{plot.column}_high")
    if look.dashes:
        plot.band(x, low, high, look)
    else:
        axes.vlines(x, plot.scaled(low), plot.scaled(high), color=look.colour, linewidth=0.8)
    for place, height, row in zip(x, plot.scaled(y), rows, strict=True):
        if plot.figure and drift_of(row, plot.figure):
            axes.plot(place, height, "o", markersize=10, markerfacecolor="none", color=GREY)
    if (missing := np.isnan(y)).any():
        above = offset_copy(axes.get_xaxis_transform(), axes.figure.figure, 5 * offset, 6, "points")
        axes.update_datalim([(place, 1) for place in x], updatey=False)
        hollow = {**look.point, "linestyle": "", "markerfacecolor": "none", "clip_on": False}
        axes.plot(x[missing], np.ones(missing.sum()), transform=above, scaley=False, **hollow)
        axes.autoscale_view(scaley=False)
        if not axes.texts:
            text = "never" if plot.column.startswith("to_target") else "diverged"
            beside: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
            axes.annotate(text, (0, 1), (-7, 6), ha="right", va="center", size=8, **beside)
    return y


def trace_names(result: Result) -> list[str]:
    return list(result.traces["trace"].unique())


def draw_trace(
    result: Result, axes: Axes, style: Style, name: str, decibels: bool = False
) -> Legend:
    """Each entry's mean over the nodes or links, on thin lines for them one by one."""
    plot = Plot(axes, style, "value", name, decibels)
    for line in lines_of(result, "traces", plot.style, ink_for(plot.axes)):
        if len(own := line.frame[line.frame["trace"] == name]):
            plot.legend.update([line.legend])
        if own.empty or line.row["status"] != "ok":
            continue
        slots, values = _trace_array(own)
        _thin_lines(plot, slots, values, colors=line.look.colour, linewidths=0.4, alpha=0.3)
        for mean in values.mean(axis=0):
            plot.line(slots, mean, line.look, line.name, markevery=0.21 if len(slots) > 20 else 1)
        if name == "estimate" and len(truth := line.frame[line.frame["trace"] == "truth"]):
            slots, values = _trace_array(truth)
            distinct = np.unique(values, axis=0)
            _thin_lines(plot, slots, distinct, colors=TRUTH.colour, linewidths=4, zorder=0.9)
            plot.legend["truth"] = plot.legend.pop("truth", TRUTH)
    axes.autoscale_view()
    axes.set(xlabel="Slot", ylabel=style.text(f"{name} (dB)" if decibels else name, 40))
    return plot.legend


def _trace_array(rows: pd.DataFrame) -> tuple[Array, Array]:
    """One trace's slots, and its first entries as (places, entries, slots)."""
    slots, entries = rows["slot"].unique(), max(1, rows["entry"].nunique())
    values = rows["value"].to_numpy().reshape(len(slots), -1, entries)
    return slots, values.transpose(1, 2, 0)[:, :_MOST_ENTRIES]


def _thin_lines(plot: Plot, slots: Array, values: Array, **look: Any) -> None:
    step = 1 + values[..., 0].size // _MOST_THIN_LINES
    curves = plot.scaled(values[::step]).reshape(-1, len(slots))
    segments = [np.column_stack([slots, curve]) for curve in curves]
    plot.axes.add_collection(LineCollection(segments, rasterized=True, **look))
