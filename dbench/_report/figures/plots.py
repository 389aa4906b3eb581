"""Error against the slot, a cost, the nodes or a swept key, for `Result.plot` and reports."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from dbench._analysis.bootstrap import mean_over
from dbench._analysis.ranking import Row
from dbench._arrays import Array
from dbench._errors import InputError, suggest
from dbench._experiment.objective import FIGURES, Metric, Objective
from dbench._experiment.spec import value_text
from dbench._report.figures.style import (
    CROWD,
    GREY,
    MARGIN,
    Look,
    PrintFigure,
    Style,
    add_legend,
    cost_axis,
    error_axis,
    in_decibels,
    inches,
    looks_for,
)
from dbench._report.text import COSTS, capitalized, cost_title
from dbench._results.result import Result, parts_by_row, point_text, rows_of, varied
from dbench._results.views import Strategies, in_order_given, only, require
from dbench._results.warnings import unsettled

_COST_COLUMNS = [prefix + cost for prefix in ("", "to_target_") for cost in COSTS]
_MOST_INSIDE, _LONGEST_INSIDE = 5, 24  # a larger legend would cover the curves

Legend = dict[str, Look | None]

LARGEST_DRAWN = 1e100  # beyond any axis, and far enough from overflow
THEORY = Look("#000000", "-", "", width=0.6)
BOUND = Look(GREY, (0, (1, 1.3)), "")

_MOST_POINTS = 2000
_HEADROOM = 30

_MOST_TICKS = 20
_MOST_MARKED = 60

_UNSETTLED = Look(GREY, "", "o")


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
    keys = varied(result)
    x = {"slots": "slot", "nodes": "node"}.get(x or "", x) or next(iter(keys), "slot")
    x = next((key for key in keys if x not in keys and key.rpartition(".")[2] == x), x)
    if x not in (known := ["slot", "node", *COSTS, *keys]):
        raise InputError(f"There is no x axis '{x}'. {suggest(x, known)}")
    if metric is None:
        metric = Objective.of(result.manifest["experiment"]).error.name
        if x == "node" and not FIGURES[metric].measure.has_steady_state:
            metric = "steady_network_msd"
    table, column, title = _source(result, metric, x)
    require(result, table, column)
    if x in COSTS:
        require(result, "curves", x)
    if decibels is None:
        decibels = metric in FIGURES and FIGURES[metric].measure.in_decibels
    drawing = Drawing(axes, style, column, capitalized(title), decibels, bound, theory)
    if x in keys:
        return draw_sweep(drawing, result, x)
    return draw_nodes(drawing, result) if x == "node" else draw_curves(drawing, result, x)


def _source(result: Result, metric: str, x: str) -> tuple[str, str, str]:
    """The table, the column and its title."""
    if x in varied(result):
        table, columns = "leaderboard", {name: (name, f.title) for name, f in FIGURES.items()}
        columns |= {
            name: (name, cost_title(name)) for name in _COST_COLUMNS if name in result.leaderboard
        }
    elif x == "node":
        table, columns = "nodes", {name: (name, cost.noun) for name, cost in COSTS.items()}
        columns |= dict.fromkeys(["smrd", "msd"], ("squared_error", "final squared error"))
        for name, figure in FIGURES.items():
            if figure.measure.has_steady_state:
                steady = Metric(figure.measure, "steady")
                columns[name] = steady.name, steady.title.replace("network ", "")
    else:
        table = "curves"
        columns = {name: (f.measure.name, f.measure.title) for name, f in FIGURES.items()}
    if metric not in columns:
        raise InputError(f"'{metric}' cannot be drawn against {x}. {suggest(metric, columns)}")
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
    style = Style(looks_for(result.leaderboard["label"]), math, inches(width))
    result = in_order_given(only(result, strategies), strategies)
    if axes is not None:
        legend = draw(result, axes, style, metric, x, decibels, bound, theory)
        add_legend(axes, legend, style, above=x == "node")  # whose lines fill all corners
        return axes

    from matplotlib import pyplot

    with style.applied():
        size = style.size(result.leaderboard["label"].nunique())
        figure = pyplot.figure(figsize=size, layout="constrained", FigureClass=PrintFigure)
        axes = figure.add_subplot()
        try:
            legend = draw(result, axes, style, metric, x, decibels, bound, theory)
        except InputError:
            pyplot.close(figure)
            raise
        is_large = len(legend) > _MOST_INSIDE or max(map(len, legend), default=0) > _LONGEST_INSIDE
        room = add_legend(axes, legend, style, above=is_large or x == "node")
        figure.set_figheight(figure.get_figheight() + room)
        return axes


def theory_of(look: Look) -> Look:
    """A darker shade of the strategy's colour, so that it shows on top of the simulation."""
    red, green, blue = (0.6 * part for part in to_rgb(look.colour))
    return replace(THEORY, colour=to_hex((red, green, blue)))


@dataclass
class Drawing:
    axes: Axes
    style: Style
    column: str
    title: str
    decibels: bool
    bound: bool = False
    theory: bool = False
    legend: Legend = field(default_factory=dict)

    def __post_init__(self) -> None:
        # A user may draw several results into one Axes, and the earlier ones must stay in view.
        limits = np.array(self.axes.get_ylim() if self.axes.lines else (np.nan, np.nan))
        self._earlier = (10 ** (limits / 10) if self.decibels else limits) * [MARGIN, 1 / MARGIN]

    def line(self, x: ArrayLike, y: ArrayLike, look: Look, label: str, **more: Any) -> None:
        self.axes.plot(x, self.scaled(y), label=self.style.text(label), **look.line | more)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, look: Look) -> None:
        low, high = self.scaled(low), self.scaled(high)
        if np.isfinite(low).any():
            self.axes.fill_between(np.asarray(x), low, high, color=look.colour, alpha=0.18, lw=0)

    def scaled(self, values: ArrayLike) -> Array:
        values = np.asarray(values, dtype=float)
        values = np.where(np.abs(values) < LARGEST_DRAWN, values, np.nan)
        return in_decibels(values) if self.decibels else values

    def fit(self, values: ArrayLike) -> None:
        if self.column.removeprefix("to_target_") in COSTS and not self.decibels:
            cost_axis(self.axes, "y", values, self.title)
            return
        error_axis(self.axes, np.append(values, self._earlier), self.title, self.decibels)


@dataclass(frozen=True)
class Entry:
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


def entries(result: Result, table: str, style: Style) -> Iterator[Entry]:
    """In a sweep, a strategy has an entry at each point."""
    keys, part_of = varied(result), parts_by_row(result, table)
    rows = {name_of(row, keys): row for row in rows_of(result.leaderboard)}
    looks = looks_for(rows) if keys else style.looks
    for name, row in rows.items():
        yield Entry(name, row, part_of(row), looks[name])


def name_of(row: Row, keys: list[str]) -> str:
    point = point_text(row, keys)
    return f"{row['label']}, {point}" if keys else str(row["label"])


def thinned(curve: pd.DataFrame, most: int = _MOST_POINTS) -> pd.DataFrame:
    """Half of the points are spread evenly over the slots, and half over their logarithm."""
    if len(curve) <= most:
        return curve
    slots = curve["slot"].to_numpy()
    wanted = [space(1, slots[-1], most // 2) for space in (np.linspace, np.geomspace)]
    return curve.iloc[
        np.unique(slots.searchsorted(np.concatenate(wanted)).clip(max=len(slots) - 1))
    ]


def draw_curves(drawing: Drawing, result: Result, x: str) -> Legend:
    axes, y, listed = drawing.axes, drawing.column, list(entries(result, "curves", drawing.style))
    for place, entry in enumerate(listed):
        name, look = entry.legend
        curve = thinned(entry.frame)
        if x != "slot" and entry.row[x] == 0 and name == entry.name:
            name += " (sends nothing)" if x != "multiplications" else " (computes nothing)"
        elif x != "slot" and entry.row[x]:
            curve = curve[curve[x] > 0]  # not having sent yet is not sending nothing
        drawing.legend[name] = look
        if len(curve):
            if len(listed) <= CROWD:
                drawing.band(curve[x], curve[f"{y}_low"], curve[f"{y}_high"], entry.look)
            spacing = (0.03 * (place % 7), 0.21) if len(curve) > 20 else None
            drawing.line(curve[x], curve[y], entry.look, entry.name, markevery=spacing)

    drawing.fit([*_values_to_frame(listed, y), *_draw_theory(drawing, listed, x)])
    top = axes.get_ylim()[1]
    for place, entry in enumerate(listed):
        if len(entry.frame) and not (drawing.scaled(entry.frame[y]) < top).any():
            where, colour = (0.3 + 0.03 * place, 0.96), entry.look.colour
            axes.plot(*where, marker=r"$\uparrow$", ms=9, color=colour, transform=axes.transAxes)
    if x == "slot":
        axes.set_xlabel("Slot")
        axes.set_xlim(left=0, auto=None)
    else:
        free = [0.0 for entry in listed if entry.row[x] == 0]
        spent = result.curves.loc[result.curves[x] > 0, x]
        cost_axis(axes, "x", np.append(spent, free), capitalized(COSTS[x].noun))
    return drawing.legend


def _values_to_frame(listed: list[Entry], y: str) -> list[float]:
    stable = [entry for entry in listed if entry.row["status"] == "ok"] or listed
    curves = [c for entry in stable if len(c := entry.frame[y][entry.frame[y] < LARGEST_DRAWN])]
    if not curves:
        return []
    # One strategy's early overshoot must not flatten all the others.
    ceiling = _HEADROOM * np.median([curve.max() for curve in curves])
    return [
        value
        for curve in curves
        for value in (curve[curve > 0].min(), min(curve.max(), ceiling), curve.iloc[-1])
    ]


def _draw_theory(drawing: Drawing, listed: list[Entry], x: str) -> list[float]:
    """The predictions and the bound. Returns values that must be in view."""
    in_view, bounds = [], set()
    for entry in listed if drawing.column == "network_msd" else ():
        curve = thinned(entry.frame)
        if drawing.theory and curve["theory_network_msd"].notna().any():
            label = f"{entry.name} (theory)"
            drawing.line(
                curve[x], curve["theory_network_msd"], theory_of(entry.look), label, zorder=3
            )
            drawing.legend["theory"] = THEORY
        bound = entry.row["bound_network_msd"]
        if drawing.bound and x == "slot" and bound is not None and bound not in bounds:
            bounds.add(bound)
            drawing.line(curve[x], curve["bound_network_msd"], BOUND, "Cramér–Rao bound")
            in_view.append(bound)
    if bounds:
        drawing.legend["Cramér–Rao bound"] = BOUND
    return in_view


def draw_nodes(drawing: Drawing, result: Result) -> Legend:
    values, labels = [], list[str]()
    for entry in entries(result, "nodes", drawing.style):
        name, look = entry.legend
        drawing.legend[name] = look
        if entry.row["status"] == "ok":
            own = entry.frame[drawing.column].to_numpy()
            every = 1 if len(own) <= _MOST_MARKED else 0.2
            drawing.line(np.arange(len(own)), own, entry.look, entry.name, markevery=every)
            values += [*own]
            labels = max(labels, entry.frame["node"].tolist(), key=len)
    drawing.fit(values)
    longest = max(map(len, labels), default=0)
    fitting = min(_MOST_TICKS, int(2.5 * drawing.axes.bbox.width / drawing.axes.figure.dpi) + 1)
    places = range(0, len(labels), 1 + (len(labels) - 1) // fitting if labels else 1)
    texts = [drawing.style.text(labels[place], 12) for place in places]
    drawing.axes.set_xticks(places, texts, rotation=90 if longest > 3 else 0)
    drawing.axes.set_xlabel("Node")
    return drawing.legend


def draw_sweep(drawing: Drawing, result: Result, along: str) -> Legend:
    """Any other key that takes several values gives each strategy a line for each."""
    rows, values = rows_of(result.leaderboard), result.manifest["vary"][along]
    others = [k for k in varied(result) if k != along and len({row[k] for row in rows}) > 1]
    lines: dict[str, list[Row]] = {}
    for row in rows:
        lines.setdefault(name_of(row, others), []).append(row)
    looks = looks_for(lines) if others else drawing.style.looks
    names = [name for name in looks if name in lines]
    positions, is_ordered = _lay_out_x(drawing, values), _are_numbers(values)
    predicted, shown, curve_of = _predictions(drawing, result), [], parts_by_row(result, "curves")
    broken = [
        name
        for name in names
        if any(row["status"] != "ok" or row[drawing.column] is None for row in lines[name])
    ]
    rings = 0
    for place, name in enumerate(names):
        own = sorted(lines[name], key=lambda row: positions[value_text(row[along])])
        x = np.array([positions[value_text(row[along])] for row in own], dtype=float)
        offset, look = place - (len(names) - 1) / 2, looks[name]
        if not is_ordered:
            x, offset, look = x + 0.6 * offset / len(names), 0, replace(look, dashes="")
        elif name in broken:  # only markers for missing values need to stand apart
            offset = broken.index(name) - (len(broken) - 1) / 2
        shown += [*_draw_line(drawing, x, own, look, name, offset)]
        rings += _ring_unsettled(drawing, x, own, curve_of)
        cheats = any(row["audit"] == "failed" for row in own)
        drawing.legend[f"{name} (failed the audit)" if cheats else name] = looks[name]
        theory = [predicted.get(name_of(row, varied(result)), np.nan) for row in own]
        if is_ordered and np.isfinite(theory).any():
            drawing.line(x, theory, theory_of(look), f"{name} (theory)", zorder=3)
    if predicted and is_ordered:
        drawing.legend["theory"] = THEORY
    if rings:
        drawing.legend["ringed: not yet steady"] = None
    drawing.fit(shown)
    drawing.axes.set_xlabel(drawing.style.text(along))
    return drawing.legend


def _ring_unsettled(
    drawing: Drawing, x: Array, rows: list[Row], curve_of: Callable[[Row], pd.DataFrame]
) -> int:
    """Returns how many points got a ring."""
    if (figure := FIGURES.get(drawing.column)) is None or figure.span != "steady":
        return 0
    points = [
        (place, drawing.scaled(row[figure.name]))
        for place, row in zip(x, rows, strict=True)
        if row["status"] == "ok" and unsettled(row, curve_of(row), figure)
    ]
    for point in points:
        ring = {**_UNSETTLED.point, "markersize": 10, "markerfacecolor": "none"}
        drawing.axes.plot(*point, linestyle="", **ring)
    return len(points)


def _predictions(drawing: Drawing, result: Result) -> dict[str, float]:
    figure = FIGURES.get(drawing.column)
    if not drawing.theory or figure is None or figure.measure.name != "network_msd":
        return {}
    columns = ("slot", "theory_network_msd")
    return {
        entry.name: float(mean_over(figure, *(entry.frame[key].to_numpy() for key in columns)))
        for entry in entries(result, "curves", drawing.style)
        if entry.row["theory_network_msd"] is not None and entry.row["status"] == "ok"
    }


def _are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _lay_out_x(drawing: Drawing, values: list[Any]) -> dict[str, float]:
    axes, texts = drawing.axes, [value_text(value) for value in values]
    if not _are_numbers(values):
        axes.set_xticks(range(len(texts)), [drawing.style.text(text, 16) for text in texts])
        axes.set_xlim(-0.5, len(texts) - 0.5)
        return dict(zip(texts, map(float, range(len(texts))), strict=True))
    steps = np.diff(sorted(values))
    if len(values) > 2 and min(values) > 0 and steps[-1] > 3 * steps[0]:
        axes.set_xscale("log")
    elif all(type(value) is int for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return dict(zip(texts, values, strict=True))


def _draw_line(
    drawing: Drawing, x: Array, rows: list[Row], look: Look, name: str, offset: float
) -> Array:
    def column(key: str) -> Array:
        return np.array([row.get(key) if row["status"] == "ok" else None for row in rows], float)

    axes, y = drawing.axes, column(drawing.column)
    drawing.line(x, y, look, name)  # it breaks where there is no value
    low, high = column(f"{drawing.column}_low"), column(f"{drawing.column}_high")
    if look.dashes:
        drawing.band(x, low, high, look)
    else:
        axes.vlines(x, drawing.scaled(low), drawing.scaled(high), color=look.colour, linewidth=0.8)
    if (missing := np.isnan(y)).any():
        above = offset_copy(axes.get_xaxis_transform(), axes.figure.figure, 5 * offset, 6, "points")
        axes.update_datalim([(place, 1) for place in x], updatey=False)
        hollow = {**look.point, "linestyle": "", "markerfacecolor": "none", "clip_on": False}
        axes.plot(x[missing], np.ones(missing.sum()), transform=above, scaley=False, **hollow)
        axes.autoscale_view(scaley=False)
        if not axes.texts:
            text = "never" if drawing.column.startswith("to_target") else "diverged"
            beside: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
            axes.annotate(text, (0, 1), (-7, 6), ha="right", va="center", size=8, **beside)
    return y
