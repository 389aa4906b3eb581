"""A report's figures, each with its name and caption."""

import itertools
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from dbench._analysis.ranking import dominated, in_effect, may_have_star
from dbench._api.costs import COSTS
from dbench._arrays import Array
from dbench._experiment.objective import Metric, Objective, figures_in
from dbench._experiment.spec import value_text
from dbench._report.figures.plots import (
    TRUTH,
    Legend,
    Plot,
    draw,
    draw_trace,
    lines_of,
    rows_by_name,
    trace_names,
)
from dbench._report.figures.style import (
    COLOUR_MAP,
    COLOURS,
    GREY,
    Chart,
    Look,
    Style,
    add_legend,
    cost_axis,
    fix_layout,
    in_decibels,
    label_errors,
    linear_limits,
    log_limits,
)
from dbench._report.text import (
    UNSETTLED,
    UNSETTLED_MEANS,
    capitalized,
    cost_title,
    count,
    error_text,
    target_text,
)
from dbench._results.result import Result, point_text, rows_of, varied
from dbench._results.warnings import drift_of

_TARGET = Look("#cccccc", "-", "")
_MOST_PANELS = 12
_MOST_BOXES = 40
_MOST_WRITTEN = 8  # rows or columns of a heat map

_SIZE = 7  # points
_DISTANCES = (6, 14, 24, 36, 50, 70, 95)
_DIRECTIONS = [math.radians(angle) for angle in (0, 180, 35, 145, -35, -145, 70, -70, 110, -110)]

_MOST_NAMED = 25
_MOST_LAID_OUT = 500
_MOST_AS_VECTORS = 2000


def _file_name(*parts: str) -> str:
    return re.sub(r"[\W_]+", "-", "-".join(parts))[:100]  # a measure may have any name


def curve_chart(result: Result, metric: Metric, x: str, style: Style) -> Chart:
    experiment, measure = result.manifest["experiment"], metric.measure
    figure, (axes,) = style.canvas(len(result.leaderboard))
    legend = draw(result, axes, style, measure.name, x, bound=style.guides)
    if style.guides and measure == Objective.of(result.manifest).metric.measure:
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
    lines = lines_of(result, "curves", style)
    truth = next(line.frame for line in lines if len(line.frame))
    axes.plot(truth["slot"], truth["true_first_entry"], zorder=1, **TRUTH.line)
    plot = Plot(axes, style, "first_entry", "", decibels=False)
    for place, line in enumerate(lines):
        curve, spacing = line.frame, (0.03 * (place % 7), 0.21)
        plot.line(curve["slot"], curve["first_entry"], line.look, line.name, markevery=spacing)
    low, high = truth["true_first_entry"].min(), truth["true_first_entry"].max()
    axes.set(xlabel="Slot", ylabel="First entry of the estimate")
    axes.set(xlim=(0, None), ylim=(low - 0.2 * (high - low), high + 0.2 * (high - low)))
    add_legend(figure, {**dict(line.legend for line in lines), "truth": TRUTH}, style)
    caption = "The first entry of the first node's estimate, and of the truth, averaged over runs."
    return Chart("tracking", caption, figure)


def trace_charts(result: Result, style: Style) -> list[Chart]:
    """The truth is drawn with the estimates, and not by itself."""
    every, charts = trace_names(result), []
    names = [name for name in every if name != "truth" or "estimate" not in every]
    for place, name in enumerate(names[:_MOST_PANELS], 1):
        figure, (axes,) = style.canvas(len(result.leaderboard))
        add_legend(figure, draw_trace(result, axes, style, name), style)
        caption = (
            f"The trace '{name}', averaged over runs. Thin lines are single nodes or links, and "
            "marked ones their mean. A vector has a line for each of its first twelve entries."
        )
        charts.append(Chart(f"trace-{place}", caption, figure))
    return charts


def distribution_chart(result: Result, style: Style) -> Chart | None:
    """A letter-value plot (Hofmann, Wickham and Kafadar, 2017) of the runs' final errors."""
    stable = [line for line in lines_of(result, "runs", style) if line.row["status"] == "ok"]
    if not (lines := stable[:_MOST_BOXES]):
        return None
    errors = [(line.frame["root_error"].to_numpy() ** 2).clip(1e-40) for line in lines]
    figure = Figure(figsize=(style.width or 6.0, 0.9 + 0.3 * len(lines)), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(lines))
    sns.boxenplot(
        x=in_decibels(np.concatenate(errors)),
        y=(rows := places.repeat(list(map(len, errors)))),
        hue=rows,
        palette=[
            sns.set_hls_values(style.looks[line.row["label"]].colour, l=0.55) for line in lines
        ],
        orient="y",
        legend=False,
        flier_kws={"s": 8},
        ax=axes,
    )
    means = in_decibels([each.mean() for each in errors])
    axes.plot(means, places, "D", markersize=4.5, markerfacecolor="white", color="black")
    axes.set_yticks(
        places, [style.text(line.legend[0], 44 if style.width is None else 24) for line in lines]
    )
    axes.set_xlabel("A run's final squared error (dB)")
    caption = (
        "How the runs' final squared errors, summed over the nodes, are distributed. The widest "
        "box holds half of the runs, and each narrower one half of those beyond it. A diamond is "
        "the mean: where it lies far to the right of the median's line, a few runs decide it."
    )
    if len(lines) < len(result.leaderboard):
        caption += f" It shows the first {len(lines)} that neither diverged nor failed."
    return Chart("distribution", caption, figure)


def budget_chart(result: Result, budgets: pd.DataFrame, style: Style) -> Chart:
    measure = Objective.of(result.manifest).metric.measure
    labels, costs = budgets["label"].unique(), budgets["cost"].unique()
    figure, panels = style.canvas(len(labels), len(costs))
    for axes, cost in zip(panels, costs, strict=True):
        part, title = budgets[budgets["cost"] == cost], capitalized(measure.title)
        plot = Plot(axes, style, measure.name, title, measure.in_decibels, figure=Metric(measure))
        for label, own in part.groupby("label", sort=False):
            plot.line(own["budget"], own["error"], style.looks[str(label)], str(label))
        plot.fit(part["error"])
        cost_axis(axes, "x", part["budget"], f"Budget of {COSTS[cost].noun}")
    add_legend(figure, {label: style.looks[label] for label in labels}, style)
    caption = f"{capitalized(measure.title)} when every strategy has spent the same."
    return Chart("equal-budgets", caption, figure)


def sweep_chart(result: Result, column: str, style: Style) -> Chart:
    """The first varied parameter runs along the axis; the others each get panels."""
    (along, *others), drawn = varied(result), figures_in(result.manifest).get(column)
    what = drawn.title if drawn else cost_title(column)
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
        decibels = bool(drawn and drawn.measure.in_decibels)
        Plot(axes, style, column, capitalized(what), decibels, figure=drawn).fit(values)
    add_legend(figure, legend, style)

    experiment = result.manifest["experiment"]
    metric = Objective.of(result.manifest).metric
    target = f"{metric.measure.title} {target_text(metric, experiment['target'])}"
    caption = f"{capitalized(what).replace('the target', target)} against {along}."
    if any_missing:
        why = "diverged or failed" if drawn else "never settled at the target"
        caption += f" A hollow marker above the axes means that the strategy {why}."
    if len(shown) < titles.nunique():
        caption += f" The first {len(shown)} of {titles.nunique()} panels; the table has them all."
    return Chart(_file_name("sweep", column.removeprefix("to_target_")), caption, figure)


def heat_map(result: Result, style: Style) -> Chart:
    """The error over the first two swept keys. Strategies and any further keys get panels."""
    (across, down, *others), vary = varied(result), result.manifest["vary"]
    error, parts = Objective.of(result.manifest).error, rows_by_name(result, others)
    stable, measure = result.leaderboard.query("status == 'ok'")[error.name], error.measure
    limits = log_limits(stable, 1.01) if measure.logarithmic else linear_limits(stable, 0.001)
    colours = ScalarMappable(
        LogNorm(*limits) if measure.logarithmic else Normalize(*limits),
        COLOUR_MAP.reversed() if measure.higher_is_better else COLOUR_MAP,
    )
    figure, panels = style.canvas(1, min(len(parts), _MOST_PANELS))
    ticks = {key: [style.text(value_text(value), 12) for value in vary[key]] for key in vary}
    for axes, (name, rows) in zip(panels, parts.items(), strict=False):
        values = np.full((len(vary[down]), len(vary[across])), np.nan)
        texts = np.full(values.shape, "", object)
        for row in (row for row in rows if row["status"] == "ok"):
            at = vary[down].index(row[down]), vary[across].index(row[across])
            values[at], mark = row[error.name], UNSETTLED if drift_of(row, error) else ""
            texts[at] = error_text(error, row[error.name], unit=False) + mark
        sns.heatmap(
            pd.DataFrame(values.clip(*limits), ticks[down], ticks[across]),
            annot=texts if max(values.shape) <= _MOST_WRITTEN else False,
            fmt="",
            annot_kws={"size": min(_SIZE, 32 / values.shape[1])},
            norm=colours.norm,
            vmin=limits[0],
            vmax=limits[1],
            cmap=colours.cmap,
            cbar=False,
            ax=axes,
        )
        axes.set(title=style.text(name, 34), xlabel=style.text(across), ylabel=style.text(down))
        axes.tick_params(axis="y", rotation=0)
    _colour_bar(figure, panels, colours, style.text(capitalized(error.title)), measure.in_decibels)
    caption = (
        f"{capitalized(error.title)} against {across} and {down}. In an empty cell the strategy "
        f"diverged or failed.{UNSETTLED_MEANS if error.span == 'steady' else ''}"
    )
    if len(panels) < len(parts):
        caption += f" The first {len(panels)} of {len(parts)} panels; the table has them all."
    return Chart("heat-map", caption, figure)


def _colour_bar(
    figure: Figure, panels: list[Axes], colours: ScalarMappable, label: str, decibels: bool
) -> None:
    limits, shrink = colours.get_clim(), min(1, 4 / figure.get_figheight())
    if decibels:
        colours = ScalarMappable(Normalize(*in_decibels(limits)), colours.cmap)
    bar = figure.colorbar(colours, ax=panels, shrink=shrink, aspect=30)
    bar.set_label(f"{label} (dB)" if decibels else label)
    if isinstance(colours.norm, LogNorm):
        label_errors(bar.ax.yaxis, *limits)


def pareto_chart(result: Result, style: Style) -> Chart:
    finished = [row for row in rows_of(result.leaderboard) if row["status"] == "ok"]
    objective = in_effect(Objective.of(result.manifest), finished)
    error = objective.error
    figure, panels = style.canvas(len(finished), len(objective.front_costs))
    names = []
    for axes, cost in zip(panels, objective.front_costs, strict=True):
        title, rows = capitalized(error.title), [row for row in finished if row[cost] is not None]
        plot = Plot(axes, style, error.name, title, error.measure.in_decibels, figure=error)
        points = {r["label"]: (r[cost], float(plot.scaled(r[error.name]))) for r in rows}
        rivals = {
            r["label"]: (r[cost], error.badness(r)) for r in rows if may_have_star(r, objective)
        }
        front = {k: points[k] for k, at in rivals.items() if not dominated(at, [*rivals.values()])}
        if steps := sorted(front.values()):
            axes.step(*zip(*steps, strict=True), where="post", color=GREY, linewidth=0.8, zorder=1)
        for label, point in points.items():
            look = style.looks[label]
            marker = {**look.point, "markersize": 6, "markeredgewidth": 1.1}
            axes.plot(*point, markerfacecolor=look.colour if label in front else "none", **marker)
        plot.fit([row[error.name] for row in rows])
        cost_axis(axes, "x", [row[cost] for row in rows], capitalized(cost_title(cost)))
        axes.set_title("filled: on the Pareto front", loc="right", size=_SIZE, color=GREY)
        cheats = {row["label"] for row in rows if row["audit"] == "failed"}
        names.append(
            {f"{k} (failed the audit)" if k in cheats else k: at for k, at in points.items()}
        )

    fix_layout(figure)  # labels are placed in points, so the axes must have their size
    for axes, points in zip(panels, names, strict=True):
        label_points(axes, {style.text(name, 28): at for name, at in points.items()})
    caption = (
        f"{capitalized(error.title)} against cost. Filled markers are on that cost's Pareto front."
    )
    if objective.cost:
        caption += " Strategies that never reach the target are left out."
    return Chart("pareto", caption, figure)


def label_points(axes: Axes, points: dict[str, tuple[float, float]]) -> None:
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


def graph_chart(result: Result) -> Chart:
    graph = result.manifest["graph"]
    positions = _positions(graph)
    figure = Figure(figsize=(4.8, 3.8), layout="constrained")
    axes = figure.subplots()
    _draw_edges(axes, graph, positions)
    axes.scatter(positions[:, 0], positions[:, 1], s=45, color=COLOURS[0], zorder=2)
    axes.set(xlabel="x", ylabel="y")
    caption = f"The network: {len(positions)} nodes and {len(graph['edges'])} edges."
    return Chart("graph", caption, figure)


def _graph_panels(
    graph: dict[str, Any], titles: list[str], style: Style, side: float = 2.0
) -> tuple[Figure, list[Axes], Array]:
    """A panel with the graph's edges for each title, and the nodes' positions."""
    positions, columns = _positions(graph), min(len(titles), 3 if len(titles) <= 9 else 4)
    if style.width is not None:
        columns = min(columns, int(style.width / 1.5))
    rows, width = math.ceil(len(titles) / columns), style.width or max(4.8, side * columns + 0.8)
    height = max(2.8, rows * min(0.95 * side, width / columns))
    figure = Figure(figsize=(width, height), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_axis_off()
        axes.set_title(style.text(title, 26))
        _draw_edges(axes, graph, positions)
    if len(positions) <= _MOST_NAMED:
        for label, (x, y) in zip(graph["labels"], positions, strict=True):
            above: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": 5.5}
            panels[0].annotate(style.text(str(label), 12), (x, y), (0, 7), **above)
    return figure, panels, positions


def network_chart(result: Result, style: Style) -> Chart:
    """One panel a strategy, on shared scales."""
    lines = lines_of(result, "nodes", style)
    titles = [line.legend[0] for line in lines]
    figure, panels, positions = _graph_panels(result.manifest["graph"], titles, style)
    stable = result.leaderboard.query("status == 'ok'")["label"]
    nodes = result.nodes[result.nodes["label"].isin(stable)]
    limits, most_sent = log_limits(nodes["squared_error"], 1.01), max([0, *nodes["scalars_sent"]])
    for axes, line in zip(panels, lines, strict=True):
        if line.row["status"] == "ok":
            shares = line.frame["scalars_sent"] / (most_sent or 1)
            axes.scatter(
                positions[:, 0],
                positions[:, 1],
                s=min(170, 3000 / len(positions)) * (0.12 + 0.88 * shares),
                c=COLOUR_MAP(LogNorm(*limits)(line.frame["squared_error"].clip(*limits))),
                edgecolors="#333333",
                zorder=2,
                linewidths=0.4 * (len(positions) < _MOST_LAID_OUT),
                rasterized=len(positions) > _MOST_AS_VECTORS,
            )
    _colour_bar(
        figure,
        panels,
        ScalarMappable(LogNorm(*limits), COLOUR_MAP),
        "Final squared error",
        decibels=False,
    )
    sizes = f"from none to {count(most_sent)}" if most_sent else "here none"
    figure.supxlabel(f"Area: scalars sent, {sizes}", size=8)
    caption = "Each node's final error (colour) and what it sent (area)."
    return Chart("network", caption, figure)


def link_charts(result: Result, style: Style) -> list[Chart]:
    """For each scalar that was traced on the links, its last values on the graph."""
    traces, graph, charts = result.traces, result.manifest["graph"], list[Chart]()
    stable = result.leaderboard.query("status == 'ok'")["label"]
    traces = traces[
        traces["label"].isin(stable) & traces["neighbour"].notna() & traces["entry"].isna()
    ]
    last = traces[traces["slot"] == traces.groupby(["label", "trace"])["slot"].transform("max")]
    for name in last["trace"].unique()[:_MOST_PANELS]:
        own = last[last["trace"] == name]
        figure, panels, positions = _graph_panels(graph, [*own["label"].unique()], style, 3.2)
        scale = Normalize(min(0, own["value"].min()), own["value"].max())
        colours = ScalarMappable(scale, sns.color_palette("rocket_r", as_cmap=True))
        for axes, (_, links) in zip(panels, own.groupby("label", sort=False), strict=True):
            near, far = (
                positions[pd.Index(graph["labels"]).get_indexer(pd.Index(links[end]))]
                for end in ("node", "neighbour")
            )
            values = links["value"].to_numpy()
            halves = LineCollection(
                list(np.stack([near, (near + far) / 2], axis=1)),
                colors=colours.to_rgba(values),
                linewidths=0.6 + 3 * np.nan_to_num(scale(values)),
                rasterized=len(links) > _MOST_AS_VECTORS,
            )
            axes.add_collection(halves)
            axes.scatter(
                positions[:, 0],
                positions[:, 1],
                s=min(18, 1000 / len(positions)),
                c=COLOURS[0],
                zorder=3,
            )
        figure.colorbar(colours, ax=panels, label=style.text(name, 40), aspect=30)
        caption = (
            f"The last values of the trace '{name}', averaged over runs. The half of an edge "
            "beside a node shows what that node holds for the neighbour at the other end."
        )
        charts.append(Chart(f"links-{len(charts) + 1}", caption, figure))
    return charts
