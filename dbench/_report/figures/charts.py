"""A report's figures, each with its name and caption."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from dbench._analysis.ranking import dominated, in_effect, may_have_star
from dbench._arrays import Array
from dbench._experiment.objective import FIGURES, Metric, Objective
from dbench._report.figures.plots import Drawing, Legend, draw, entries, thinned
from dbench._report.figures.style import (
    GREY,
    Chart,
    Look,
    Style,
    add_legend,
    cost_axis,
    in_decibels,
    label_errors,
    log_limits,
)
from dbench._report.text import COSTS, capitalized, cost_title, count, target_text
from dbench._results.result import Result, point_text, rows_of, varied

_TARGET = Look("#cccccc", "-", "")
_MOST_PANELS = 12

_SIZE = 7  # points
_DISTANCES = (6, 14, 24, 36, 50, 70, 95)
_DIRECTIONS = [math.radians(angle) for angle in (0, 180, 35, 145, -35, -145, 70, -70, 110, -110)]

_MOST_NAMED = 25
_MOST_LAID_OUT = 500
_MOST_AS_VECTORS = 2000


def _file_name(*parts: str) -> str:
    return "-".join(parts).replace("_", "-")


def curve_chart(result: Result, metric: Metric, x: str, style: Style) -> Chart:
    experiment, measure = result.manifest["experiment"], metric.measure
    figure, (axes,) = style.canvas(len(result.leaderboard))
    legend = draw(result, axes, style, measure.name, x, bound=style.guides)
    if style.guides and measure is Objective.of(experiment).metric.measure:
        target, text = experiment["target"], target_text(metric, experiment["target"])
        height = float(in_decibels(target)) if measure.in_decibels else target
        if axes.get_ylim()[0] < height < axes.get_ylim()[1]:
            axes.axhline(height, color=_TARGET.colour, zorder=1)
            legend[f"target, {text}"] = _TARGET
    add_legend(figure, legend, style)
    bands = ", with 95% bands" if axes.collections else ""
    what = "the slot" if x == "slot" else f"the network's {COSTS[x].noun} so far"
    caption = f"{capitalized(measure.title)} against {what}{bands}."
    return Chart(_file_name(measure.name, x), caption, figure)


def node_chart(result: Result, style: Style) -> Chart:
    figure, (axes,) = style.canvas(len(result.leaderboard))
    add_legend(figure, draw(result, axes, style, x="node"), style)
    caption = "Each node's error, averaged over the runs and the last tenth of the slots."
    return Chart("steady-by-node", caption, figure)


def tracking_chart(result: Result, style: Style) -> Chart:
    figure, (axes,) = style.canvas(len(result.leaderboard) + 1)
    listed = list(entries(result, "curves", style))
    truth = thinned(next(entry.frame for entry in listed if len(entry.frame)))
    axes.plot(truth["slot"], truth["true_first_entry"], color="#c8c8c8", linewidth=4, zorder=1)
    drawing = Drawing(axes, style, "first_entry", "", decibels=False)
    for place, entry in enumerate(listed):
        curve, spacing = thinned(entry.frame), (0.03 * (place % 7), 0.21)
        drawing.line(curve["slot"], curve["first_entry"], entry.look, entry.name, markevery=spacing)
    low, high = truth["true_first_entry"].min(), truth["true_first_entry"].max()
    axes.set(xlabel="Slot", ylabel="First entry of the estimate")
    axes.set(xlim=(0, None), ylim=(low - 0.2 * (high - low), high + 0.2 * (high - low)))
    axes.legend(
        [Patch(color="#c8c8c8")], ["truth"], frameon=False, loc="upper right", handleheight=0.4
    )
    add_legend(figure, dict(entry.legend for entry in listed), style)
    caption = "The first entry of the first node's estimate, and of the truth, averaged over runs."
    return Chart("tracking", caption, figure)


def budget_chart(result: Result, budgets: pd.DataFrame, style: Style) -> Chart:
    measure = Objective.of(result.manifest["experiment"]).metric.measure
    labels, costs = budgets["label"].unique(), budgets["cost"].unique()
    figure, panels = style.canvas(len(labels), len(costs))
    for axes, cost in zip(panels, costs, strict=True):
        part, title = budgets[budgets["cost"] == cost], capitalized(measure.title)
        drawing = Drawing(axes, style, measure.name, title, measure.in_decibels)
        for label, own in part.groupby("label", sort=False):
            drawing.line(own["budget"], own["error"], style.looks[str(label)], str(label))
        drawing.fit(part["error"])
        cost_axis(axes, "x", part["budget"], f"Budget of {COSTS[cost].noun}")
    add_legend(figure, {label: style.looks[label] for label in labels}, style)
    caption = f"{capitalized(measure.title)} when every strategy has spent the same."
    return Chart("equal-budgets", caption, figure)


def sweep_chart(result: Result, column: str, style: Style) -> Chart:
    """The first varied parameter runs along the axis; the others each get panels."""
    along, *others = varied(result)
    rows, legend = rows_of(result.leaderboard), Legend()
    titles = pd.Series([point_text(row, others) for row in rows])
    shown = titles.unique()[:_MOST_PANELS]
    figure, panels = style.canvas(result.leaderboard["label"].nunique(), len(shown))
    any_missing = any(row["status"] != "ok" or row[column] is None for row in rows)
    for axes, title in zip(panels, shown, strict=True):
        part = replace(result, leaderboard=result.leaderboard[(titles == title).to_numpy()])
        legend |= draw(part, axes, style, column, along)
        axes.set_title(style.text(title, 44), pad=16 if any_missing else 6)
    values = [row[column] for row in rows if row["status"] == "ok" and row[column] is not None]
    for axes in panels if len(panels) > 1 else ():  # one scale for all
        decibels = column in FIGURES and FIGURES[column].measure.in_decibels
        Drawing(axes, style, column, axes.get_ylabel().removesuffix(" (dB)"), decibels).fit(values)
    add_legend(figure, legend, style)

    experiment = result.manifest["experiment"]
    metric = Objective.of(experiment).metric
    what = FIGURES[column].title if column in FIGURES else cost_title(column)
    target = f"{metric.measure.title} {target_text(metric, experiment['target'])}"
    caption = f"{capitalized(what).replace('the target', target)} against {along}."
    if any_missing:
        why = "diverged or failed" if column in FIGURES else "never settled at the target"
        caption += f" A hollow marker above the axes means that the strategy {why}."
    if len(shown) < titles.nunique():
        caption += f" The first {len(shown)} of {titles.nunique()} panels; the table has them all."
    return Chart(_file_name("sweep", column.removeprefix("to_target_")), caption, figure)


def pareto_chart(result: Result, style: Style) -> Chart:
    finished = [row for row in rows_of(result.leaderboard) if row["status"] == "ok"]
    objective = in_effect(Objective.of(result.manifest["experiment"]), finished)
    error = objective.error
    figure, panels = style.canvas(len(finished), len(objective.front_costs))
    names = []
    for axes, cost in zip(panels, objective.front_costs, strict=True):
        title, rows = capitalized(error.title), [row for row in finished if row[cost] is not None]
        drawing = Drawing(axes, style, error.name, title, error.measure.in_decibels)
        points = {r["label"]: (r[cost], float(drawing.scaled(r[error.name]))) for r in rows}
        rivals = {r["label"]: points[r["label"]] for r in rows if may_have_star(r, objective)}
        front = {name: at for name, at in rivals.items() if not dominated(at, [*rivals.values()])}
        if steps := sorted(front.values()):
            axes.step(*zip(*steps, strict=True), where="post", color=GREY, linewidth=0.8, zorder=1)
        for label, point in points.items():
            look = style.looks[label]
            marker = {**look.point, "markersize": 6, "markeredgewidth": 1.1}
            axes.plot(*point, markerfacecolor=look.colour if label in front else "none", **marker)
        drawing.fit([row[error.name] for row in rows])
        cost_axis(axes, "x", [row[cost] for row in rows], capitalized(cost_title(cost)))
        axes.set_title("filled: on the Pareto front", loc="right", size=_SIZE, color=GREY)
        cheats = {row["label"] for row in rows if row["audit"] == "failed"}
        names.append(
            {f"{k} (failed the audit)" if k in cheats else k: at for k, at in points.items()}
        )

    engine = figure.get_layout_engine()
    assert engine is not None
    engine.execute(figure)  # labels are placed in points, so the axes must have their size
    figure.set_layout_engine(None)
    for axes, points in zip(panels, names, strict=True):
        _label(axes, {style.text(name, 28): at for name, at in points.items()})
    caption = (
        f"{capitalized(error.title)} against cost. Filled markers are on that cost's Pareto front."
    )
    if objective.cost:
        caption += " Strategies that never reach the target are left out."
    return Chart("pareto", caption, figure)


def _label(axes: Axes, points: dict[str, tuple[float, float]]) -> None:
    """Each label takes the nearest place at which it covers least."""
    pixels = axes.figure.dpi / 72
    centres = {text: axes.transData.transform(at) for text, at in points.items()}
    taken = [Bbox([at, at]).padded(4 * pixels) for at in centres.values()]
    for text, (x, y) in centres.items():
        if not math.isfinite(y):
            continue
        label = axes.annotate(text, points[text], (0, 0), textcoords="offset points", size=_SIZE)
        label.set_bbox({"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.3})
        width, height = label.get_window_extent().size
        places = []
        for distance, angle in itertools.product(_DISTANCES, _DIRECTIONS):
            dx, dy = distance * math.cos(angle), distance * math.sin(angle)
            left = x + dx * pixels - (width if dx < 0 else 0)
            box = Bbox.from_bounds(left, y + dy * pixels - height / 2, width, height)
            is_outside = not all(axes.bbox.contains(*corner) for corner in box.get_points())
            places.append((5 * is_outside + box.count_overlaps(taken), distance, dx, dy, box))
            if places[-1][0] == 0:
                break
        _, distance, dx, dy, box = min(places, key=lambda place: place[:2])
        taken.append(box)
        label.set(position=(dx, dy), ha="right" if dx < 0 else "left", va="center")
        if distance > _DISTANCES[0]:
            leader: dict[str, Any] = {"arrowstyle": "-", "lw": 0.4, "color": GREY, "shrinkA": 0}
            axes.annotate("", points[text], (dx, dy), textcoords="offset points", arrowprops=leader)


def _positions(graph: dict[str, Any]) -> Array:
    if graph["positions"]:
        return np.array(graph["positions"])
    import networkx as nx

    shape: nx.Graph[int] = nx.empty_graph(len(graph["labels"]))
    shape.add_edges_from(graph["edges"])
    is_small = len(shape) <= _MOST_LAID_OUT
    layout = nx.spring_layout(shape, seed=0) if is_small else nx.circular_layout(shape)
    return np.array([layout[node] for node in shape])


def _draw_edges(axes: Axes, graph: dict[str, Any], positions: Array) -> None:
    segments = positions[np.array(graph["edges"], dtype=int).reshape(-1, 2)]
    crowded = len(segments) > _MOST_AS_VECTORS
    lines = LineCollection(list(segments), colors="#aaaaaa", linewidths=0.15 if crowded else 0.7)
    lines.set(zorder=1, rasterized=crowded)
    axes.add_collection(lines)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)


def _name_nodes(axes: Axes, labels: list[str], positions: Array, style: Style) -> None:
    if len(labels) <= _MOST_NAMED:
        for label, (x, y) in zip(labels, positions, strict=True):
            text = style.text(str(label), 12)
            axes.annotate(text, (x, y), (0, 5), textcoords="offset points", ha="center", size=5.5)


def graph_chart(result: Result) -> Chart:
    graph = result.manifest["graph"]
    positions = _positions(graph)
    figure = Figure(figsize=(4.8, 3.8), layout="constrained")
    axes = figure.subplots()
    _draw_edges(axes, graph, positions)
    axes.scatter(positions[:, 0], positions[:, 1], s=45, color="#0072B2", zorder=2)
    axes.set(xlabel="x", ylabel="y")
    caption = f"The network: {len(positions)} nodes and {len(graph['edges'])} edges."
    return Chart("graph", caption, figure)


def network_chart(result: Result, style: Style) -> Chart:
    """One panel a strategy, on shared scales."""
    graph, rows = result.manifest["graph"], rows_of(result.leaderboard)
    positions = _positions(graph)
    stable = result.nodes[
        result.nodes["label"].isin([r["label"] for r in rows if r["status"] == "ok"])
    ]
    limits = log_limits(stable["squared_error"], margin=1.01)
    scale = ScalarMappable(LogNorm(*limits), "viridis_r")
    most_sent = max(stable["scalars_sent"], default=0.0)
    largest_area = min(170, 3000 / len(positions))

    columns = min(len(rows), 3 if len(rows) <= 9 else 4)
    if style.width is not None:
        columns = min(columns, int(style.width / 1.5))
    lines, width = math.ceil(len(rows) / columns), style.width or max(4.8, 2.0 * columns + 0.8)
    height = max(2.8, lines * min(1.9, width / columns))
    figure = Figure(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(lines, columns, squeeze=False).flat)
    for axes in panels:
        axes.set_axis_off()
    for axes, row in zip(panels, rows, strict=False):
        remark = "" if row["status"] == "ok" else f" ({row['status']})"
        axes.set_title(style.text(row["label"] + remark, 26))
        _draw_edges(axes, graph, positions)
        if own := len(nodes := stable[stable["label"] == row["label"]]):
            areas = largest_area * (0.12 + 0.88 * nodes["scalars_sent"] / (most_sent or 1))
            colours = scale.to_rgba(nodes["squared_error"].to_numpy().clip(min=1e-300))
            axes.scatter(
                *positions.T,
                s=areas,
                c=colours,
                edgecolors="#333333",
                zorder=2,
                linewidths=0.4 * (own < _MOST_LAID_OUT),
                rasterized=own > _MOST_AS_VECTORS,
            )
    _name_nodes(panels[0], graph["labels"], positions, style)
    bar = figure.colorbar(
        scale, ax=panels, label="Final squared error", shrink=min(1, 2 / lines), aspect=30
    )
    label_errors(bar.ax.yaxis, *limits)
    sizes = f"from none to {count(most_sent)}" if most_sent else "here none"
    figure.supxlabel(f"Area: scalars sent, {sizes}", size=8)
    caption = "Each node's final error (colour) and what it sent (area)."
    return Chart("network", caption, figure)
