"""The data of the page's interactive curves, which explorer.js draws with plotly.js."""

from typing import Any

import numpy as np
import pandas as pd

from dbench._api.costs import COSTS
from dbench._experiment.objective import Objective, figures_in
from dbench._report.figures.plots import lines_of
from dbench._report.figures.style import LARGEST_DRAWN, Look, Style
from dbench._report.text import capitalized
from dbench._results.result import Result
from dbench._text import visible

_MOST_CURVES = 120
_POINTS_IN_ALL = 20_000
_THEORY = ("theory_network_msd", "bound_network_msd")


def explorer_data(result: Result, style: Style) -> dict[str, Any]:
    lines = [line for line in lines_of(result, "curves", style) if len(line.frame)]
    shown = lines[:_MOST_CURVES]
    has = {column for column in result.curves if result.curves[column].notna().any()}
    measures = [
        m.measure
        for m in figures_in(result.manifest).values()
        if m.span == "final" and m.name in has
    ]
    axes = {"slot": "Slot"} | {k: capitalized(cost.noun) for k, cost in COSTS.items() if k in has}
    columns = [
        *axes,
        *(measure.name for measure in measures),
        *(key for key in _THEORY if key in has),
    ]
    points = min(600, _POINTS_IN_ALL // len(shown))
    return {
        "measure": Objective.of(result.manifest).metric.measure.name,
        "measures": {
            measure.name: {
                "title": capitalized(measure.title),
                "decibels": measure.in_decibels,
                "linear": not measure.logarithmic,
            }
            for measure in measures
        },
        "axes": axes,
        "left_out": len(lines) - len(shown),
        "curves": [
            {
                "name": visible(line.legend[0]),
                "is_stable": line.row["status"] == "ok",
                "colour": line.look.colour,
                "dashes": _dashes(line.look),
                "values": {key: _numbers(_thinned(line.frame, points)[key]) for key in columns},
            }
            for line in shown
        ],
    }


def _thinned(curve: pd.DataFrame, most: int) -> pd.DataFrame:
    """Half of the points are spread evenly over the slots, and half over their logarithm."""
    if len(curve) <= most:
        return curve
    slots = curve["slot"].to_numpy()
    wanted = [space(1, slots[-1], most // 2) for space in (np.linspace, np.geomspace)]
    return curve.iloc[
        np.unique(slots.searchsorted(np.concatenate(wanted)).clip(max=len(slots) - 1))
    ]


def _dashes(look: Look) -> list[float]:
    return [] if isinstance(look.dashes, str) else [2 * length for length in look.dashes[1]]


def _numbers(values: "pd.Series[float]") -> list[float | None]:
    """Five digits, and null for what cannot be drawn."""
    drawable = np.abs(values.to_numpy(float)) < LARGEST_DRAWN
    return [float(f"{v:.5g}") if ok else None for v, ok in zip(values, drawable, strict=True)]
