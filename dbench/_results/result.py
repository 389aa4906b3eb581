"""What running an experiment, or a sweep of them, returns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dbench._experiment.spec import params_text
from dbench._results.schema import empty_table, key_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Result:
    """The tables of one run or sweep, as `run`, `sweep` and `load` return them.

    They are DataFrames, in which `label` names the strategy and errors are linear, not in dB.
    A sweep's tables have a column for each varied parameter.
    """

    leaderboard: pd.DataFrame
    """One row a strategy, in ranked order."""
    curves: pd.DataFrame = field(repr=False)
    """Error and cumulative costs against the slot."""
    runs: pd.DataFrame = field(repr=False)
    """Each Monte Carlo run's final error and costs."""
    nodes: pd.DataFrame = field(repr=False)
    """Each node's final error and costs."""
    bootstrap: pd.DataFrame = field(repr=False)
    """Resampled final figures. Equal `replicate` numbers are paired across strategies."""
    manifest: dict[str, Any] = field(repr=False)
    """The resolved experiment, the graph, the data's checksum and the package versions."""
    directory: Path | None = None
    """Where it is stored, if it is."""
    estimates: pd.DataFrame = field(default_factory=lambda: empty_table("estimates"), repr=False)
    """Each node's final estimate beside its truth, averaged over runs; a row for each entry.

    For a table, also the feature's name and the coefficient in the file's own units. With several
    graphs they are those of the first.
    """
    traces: pd.DataFrame = field(default_factory=lambda: empty_table("traces"), repr=False)
    """What strategies gave to `nodes.trace`, averaged over runs; of the first graph, if several.

    A vector has a row for each `entry`. A value on a link is that of `node` for its `neighbour`.
    """
    graph_curves: pd.DataFrame = field(
        default_factory=lambda: empty_table("graph_curves"), repr=False
    )
    """With several graphs, the curves on each. `curves` has their means."""

    def plot(
        self,
        metric: str | None = None,
        x: str | None = None,
        *,
        strategies: str | Iterable[str] | None = None,
        ax: "Axes | None" = None,
        decibels: bool | None = None,
        bound: bool = True,
        theory: bool = True,
        math: bool = False,
        width: float | str | None = None,
    ) -> "Axes":
        """Draw a measure of error or a trace in your Matplotlib style.

        Args:
            metric: A measure such as `network_msd`; by default the experiment's. Against a node or
                a swept key it may also be a cost. Against the slot it may be a trace's name.
            x: `slot`, a cost such as `scalars_sent`, `node`, or a swept key. The default is a
                sweep's first key, or else the slot.
            strategies: Labels or names; by default all.
            ax: Where to draw; by default in a new pyplot figure.
            decibels: Whether to draw in dB; by default where that is the custom.
            bound: Whether to draw the Cramér–Rao bound, where the result has it.
            theory: Whether to draw the predicted curves, where the result has them.
            math: Whether to set what labels have between dollar signs as mathematics.
            width: Of a new figure: inches, or `column` or `page` for those of an IEEE paper.

        Returns:
            The Matplotlib Axes.

        Example:
            >>> result = dbench.run(strategies=["drls", "cdrls3"], runs=2, slots=50, out=None)
            >>> result.plot("network_msd", x="scalars_sent").figure.savefig("curves.png")
        """
        from dbench._report.figures.plots import plot_for_user

        return plot_for_user(self, metric, x, strategies, ax, math, width, decibels, bound, theory)

    def _repr_html_(self) -> str:
        from dbench._report.page import notebook_html

        return notebook_html(self)


def varied(result: Result) -> list[str]:
    """The parameters that a sweep varied; none for a plain run."""
    return list(result.manifest.get("vary", ()))


def rows_of(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Plain Python rows, with None for whatever is missing."""
    keys = [str(key) for key in frame.columns]
    return [dict(zip(keys, map(_plain, row), strict=True)) for row in frame.to_numpy(object)]


def parts_by_row(result: Result, table: str) -> Callable[[Mapping[str, Any]], pd.DataFrame]:
    """A function that gives a leaderboard row's part of a table. A failed strategy's is empty."""
    keys, frame = [*varied(result), "label"], getattr(result, table)
    columns = [*(key_column(key, table) for key in varied(result)), "label"]
    parts = {
        tuple(rows_of(part[:1][columns])[0].values()): part
        for _, part in frame.groupby(columns, dropna=False, sort=False)
    }
    return lambda row: parts.get(tuple(row[key] for key in keys), frame[:0])


def rows_by_point(result: Result) -> dict[str, list[dict[str, Any]]]:
    """The leaderboard's rows under each `point_text`. A plain run has one point, with no text."""
    points: dict[str, list[dict[str, Any]]] = {}
    for row in rows_of(result.leaderboard):
        points.setdefault(point_text(row, varied(result)), []).append(row)
    return points


def point_text(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    """Where in a sweep a row lies, as `key=value,key=value`."""
    return params_text({key: row[key] for key in keys})


def _plain(value: Any) -> Any:
    if value is pd.NA or value != value:
        return None
    return value.item() if isinstance(value, np.generic) else value
