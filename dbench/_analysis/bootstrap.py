"""Intervals: by resampling the runs of one graph, or from the spread between several graphs.

Every strategy gets the same resamples, so they are paired. Errors differ between graphs by
factors, so their mean is geometric: it is the mean in dB. Each graph has runs of its own, so the
spread between the graphs includes the Monte Carlo noise.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbench._api.costs import RANKED_COSTS
from dbench._api.measure import MeasureInfo
from dbench._api.random import generator
from dbench._arrays import Array
from dbench._experiment.objective import Metric, figures_of
from dbench._experiment.settings import Experiment
from dbench._simulation.measures import first_steady_index
from dbench._simulation.recording import recorded_slots
from dbench._simulation.scenario import Scenario

REPLICATES = 1000
_WEIGHTS_PER_CHUNK = 2_000_000
_MOST_RUNS_KEPT = 5000  # the next strategy needs the same weights, but they take 8 kB a run

Chunk = tuple[slice, Array]
"""Some rows of a matrix, and which they are."""

Columns = dict[str, Any]

_TINY = 1e-300
_ROUNDING = 1e-5  # of a ratio of errors that were stored with six digits


def bootstrap_weights(seed: int, runs: int) -> Iterable[Chunk]:
    """Chunks of a (replicates, runs) matrix: each run's share in each resample."""
    return _kept_weights(seed, runs) if runs <= _MOST_RUNS_KEPT else _draw_weights(seed, runs)


@lru_cache(maxsize=1)
def _kept_weights(seed: int, runs: int) -> tuple[Chunk, ...]:
    return tuple(_draw_weights(seed, runs))


def _draw_weights(seed: int, runs: int) -> Iterator[Chunk]:
    rng = generator(seed, "bootstrap", runs)
    step = max(1, _WEIGHTS_PER_CHUNK // runs)
    for start in range(0, REPLICATES, step):
        rows = min(step, REPLICATES - start)
        drawn = rng.integers(runs, size=(rows, runs)) + runs * np.arange(rows)[:, None]
        counts = np.bincount(drawn.ravel(), minlength=rows * runs).reshape(rows, runs)
        yield slice(start, start + rows), counts / runs


def interval(replicates: Array) -> tuple[Array, Array]:
    """The central 95% along the last axis. Order statistics, so infinities do no harm."""
    tail, ordered = round(0.025 * replicates.shape[-1]), np.sort(replicates)
    return ordered[..., tail].copy(), ordered[..., -1 - tail].copy()


def span_of(figure: Metric, slots: int) -> slice:
    """The slots, counted from 0, that a figure is the mean of."""
    starts = {"final": slots - 1, "steady": first_steady_index(slots), "mean": slots // 2}
    return slice(starts[figure.span], None)


def bootstrap(
    node_sums: Mapping[MeasureInfo, Array],
    counted: Array,
    costs: Mapping[str, Array],
    row: Columns,
    scenario: Scenario,
    experiment: Experiment,
) -> tuple[Columns, Columns, Columns]:
    """The curves' bands, the ends of the row's intervals, and the replicates.

    `node_sums` and `costs` hold (recorded slots, runs) arrays, and `counted` each run's nodes.
    Costs that are the same in all runs may have one column.
    """
    slots = recorded_slots(scenario.slots)
    bands, ends, replicates = Columns(), Columns(), Columns(replicate=np.arange(REPLICATES))
    curves = np.empty((len(slots), REPLICATES))  # used again, since fresh memory is slow
    summed = None
    for measure, sums in node_sums.items():
        values = measure.of_each_run(sums, counted)
        if measure.pooling == "mean" and sums is summed and (counted == counted[0]).all():
            curves /= counted[0]  # the measure before was the sum of the same values
        else:
            for part, weights in bootstrap_weights(scenario.seed, len(counted)):
                np.matmul(values, weights.T, out=curves[:, part])
            curves = measure.of_mean(curves, out=curves)
        summed = sums if measure.pooling == "sum" else None
        for figure in figures_of(measure).values():
            drawn = mean_over(figure, slots, curves)
            if len(slots) < scenario.slots:
                # It is a mean over slots that the curves lack, so only its spread is drawn.
                kept = mean_over(figure, slots, measure.of_mean(values.mean(axis=1)))
                if measure.logarithmic:
                    drawn = drawn * (row[figure.name] / kept if kept else 1.0)
                else:
                    drawn = drawn + (row[figure.name] - kept)
            replicates[figure.name] = drawn
            ends[f"{figure.name}_low"], ends[f"{figure.name}_high"] = map(float, interval(drawn))
        if measure == experiment.objective.metric.measure:
            reached = (
                curves >= experiment.target
                if measure.higher_is_better
                else curves <= experiment.target
            )
            replicates |= _replicates_to_target(~reached, costs, scenario)
        bands[f"{measure.name}_low"], bands[f"{measure.name}_high"] = interval(curves)
    return bands, ends, replicates


def mean_over(figure: Metric, slots: Array, curves: Array) -> Array:
    """Each kept slot stands for those since the one before."""
    start = span_of(figure, slots[-1]).start
    weights = np.diff(slots.clip(min=start), prepend=start)
    first = np.flatnonzero(weights)[0]
    mean: Array = (weights[first:] / weights.sum()) @ curves[first:]
    return mean


def _replicates_to_target(short: Array, costs: Mapping[str, Array], scenario: Scenario) -> Columns:
    """From where each of (slots, replicates) is short of the target. A miss costs infinity."""
    slots_short = np.where(short.any(axis=0), len(short) - short[::-1].argmax(axis=0), 0)
    at, never = np.minimum(slots_short, len(short) - 1), slots_short == len(short)
    found = {"to_target_slots": np.where(never, np.inf, recorded_slots(scenario.slots)[at])}
    for key in (key for key in RANKED_COSTS.values() if key in costs):
        spent = costs[key][at, 0] * 1.0
        if (runs := costs[key].shape[1]) > 1:
            for part, weights in bootstrap_weights(scenario.seed, runs):
                spent[part] = np.einsum("br,br->b", weights, costs[key][at[part]])
        found[f"to_target_{key}"] = np.where(never, np.inf, spent)
    return found


@cache
def _multipliers(graphs: int) -> Array:
    """(graphs, replicates) weights on the deviations from a mean.

    Resampling a handful of graphs would give too narrow an interval. With these weights the
    replicates of any mean, or of any paired difference, follow Student's t distribution instead.
    """
    rng = generator(0, "graphs", graphs)
    spread = np.sqrt(graphs * rng.chisquare(graphs - 1, REPLICATES))
    weights: Array = rng.standard_normal((graphs, REPLICATES)) / spread
    return weights


def mean_error(by_graph: ArrayLike) -> Array:
    """The graphs are the last axis, here and below."""
    with np.errstate(all="ignore"):
        mean: Array = np.exp(np.log(np.asarray(by_graph, dtype=float)).mean(axis=-1))
    return mean


def replicates_of_mean(by_graph: Array) -> Array:
    mean = by_graph.mean(axis=-1, keepdims=True)
    replicates: Array = mean + (by_graph - mean) @ _multipliers(by_graph.shape[-1])
    return replicates


def replicates_of_error(by_graph: ArrayLike) -> Array:
    with np.errstate(all="ignore"):
        return np.exp(replicates_of_mean(np.log(np.maximum(by_graph, _TINY))))


def mean_interval(by_graph: Array) -> Array:
    """The 95% interval that the replicates of a mean approach."""
    from scipy.special import stdtrit

    graphs = len(by_graph)
    reach = stdtrit(graphs - 1, 0.975) * by_graph.std(ddof=1) / np.sqrt(graphs)
    return np.array([by_graph.mean() - reach, by_graph.mean() + reach])


def error_interval(by_graph: ArrayLike) -> tuple[float, float]:
    with np.errstate(over="ignore"):
        low, high = np.exp(mean_interval(np.log(np.maximum(by_graph, _TINY))))
    return float(low), float(high)


def is_lower(first: ArrayLike, second: ArrayLike) -> bool:
    """Whether the paired 95% interval of the ratio of two errors lies below 1."""
    return error_interval(np.maximum(first, _TINY) / np.maximum(second, _TINY))[1] < 1 - _ROUNDING
