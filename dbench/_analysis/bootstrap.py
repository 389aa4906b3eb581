"""Resampling the Monte Carlo runs. Every strategy gets the same resamples, so they are paired."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from dbench._arrays import Array
from dbench._plugins.random import generator

REPLICATES = 1000
_WEIGHTS_PER_CHUNK = 2_000_000
_MOST_RUNS_KEPT = 5000  # the next strategy needs the same weights, but they take 8 kB a run

Chunk = tuple[slice, Array]
"""Some rows of a matrix, and which they are."""


def resampling_weights(seed: int, runs: int) -> Iterable[Chunk]:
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
    return interval_in_place(replicates.copy())


def interval_in_place(replicates: Array) -> tuple[Array, Array]:
    """As `interval`, but it shuffles the replicates."""
    tail = round(0.025 * replicates.shape[-1])
    replicates.partition(tail)
    low = replicates[..., tail].copy()
    replicates[..., tail:].partition(-1 - tail)  # asking for both at once is slower than sorting
    return low, replicates[..., -1 - tail].copy()
