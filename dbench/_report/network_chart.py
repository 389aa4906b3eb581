"""Figures of the graph."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from dbench._arrays import Array
from dbench._report.numbers import count
from dbench._report.scales import label_errors, log_limits
from dbench._report.style import Chart, Style
from dbench._results.result import Result, rows_of

_MOST_NAMED = 25
_MOST_LAID_OUT = 500
_MOST_AS_VECTORS = 2000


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
