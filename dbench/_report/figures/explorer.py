"""The data of the page's interactive curves, which explorer.js draws with plotly.js."""

from typing import Any

import numpy as np
import pandas as pd

from dbench._experiment.objective import METRICS, Objective
from dbench._report.figures.plots import LARGEST_DRAWN, entries, thinned
from dbench._report.figures.style import Look, Style
from dbench._report.text import COSTS, capitalized
from dbench._results.result import Result
from dbench._text import visible

_MOST_CURVES = 120
_POINTS_IN_ALL = 20_000
_THEORY = ("theory_network_msd", "bound_network_msd")


def explorer_data(result: Result, style: Style) -> dict[str, Any]:
    listed = [entry for entry in entries(result, "curves", style) if len(entry.frame)]
    shown = listed[:_MOST_CURVES]
    has = {column for column in result.curves if result.curves[column].notna().any()}
    measures = [each.measure for each in METRICS.values() if each.span == "final"]
    measures = [measure for measure in measures if measure.name in has]
    axes = {"slot": "Slot"} | {k: capitalized(cost.noun) for k, cost in COSTS.items() if k in has}
    columns = [
        *axes,
        *(measure.name for measure in measures),
        *(key for key in _THEORY if key in has),
    ]
    points = min(600, _POINTS_IN_ALL // len(shown))
    return {
        "measure": Objective.of(result.manifest["experiment"]).metric.measure.name,
        "measures": {
            measure.name: {"title": capitalized(measure.title), "decibels": measure.in_decibels}
            for measure in measures
        },
        "axes": axes,
        "left_out": len(listed) - len(shown),
        "curves": [
            {
                "name": visible(entry.legend[0]),
                "is_stable": entry.row["status"] == "ok",
                "colour": entry.look.colour,
                "dashes": _dashes(entry.look),
                "values": {key: _numbers(thinned(entry.frame, points)[key]) for key in columns},
            }
            for entry in shown
        ],
    }


def _dashes(look: Look) -> list[float]:
    return [] if isinstance(look.dashes, str) else [2 * length for length in look.dashes[1]]


def _numbers(values: "pd.Series[float]") -> list[float | None]:
    """Five digits, and null for what cannot be drawn."""
    drawable = np.abs(values.to_numpy(float)) < LARGEST_DRAWN
    return [float(f"{v:.5g}") if ok else None for v, ok in zip(values, drawable, strict=True)]
