"""Random numbers of which each run's share depends only on the seed and the run's number."""

import math
import zlib
from collections.abc import Callable
from typing import Literal

import numpy as np

from dbench._arrays import Array

Method = Literal["random", "standard_normal"]

# Numbers in stock for each run. Rows of a power of two would share their places in the CPU's cache.
_STOCK, _STOCK_OF_MANY_RUNS, _MANY_RUNS = 1032, 264, 1000


def generator(seed: int, purpose: str, *key: int) -> np.random.Generator:
    """The generator for one purpose, independent of those for all other purposes and keys."""
    return np.random.Generator(np.random.SFC64(_seed_sequence(seed, purpose, *key)))


def _seed_sequence(seed: int, purpose: str, *key: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *key))


class Random:
    """Draws for a batch of runs, whose number is `runs`. They are the last axis of every result.

    dbench makes one for each batch, and hands it to a stream's `blocks` or a link model's `start`.
    Each method has its own sequence, which is the same however it is cut into calls. `shape` is
    that of one run's draw.
    """

    def __init__(self, seed: int, runs: range, purpose: str) -> None:
        self.runs = len(runs)
        self._seed, self._run_numbers, self._purpose = seed, runs, purpose
        self._generators: list[np.random.Generator] = []
        self._sequences: dict[str, Sequences] = {}
        self._children: dict[str, Random] = {}

    def uniform(self, *shape: int) -> Array:
        """Return uniform draws on [0, 1), (*shape, runs)."""
        return self._draw("random", shape)

    def normal(self, *shape: int, colouring: Array | None = None) -> Array:
        """Return standard normal draws, (*shape, runs).

        For a shape of (..., p, nodes), a p × p `colouring` C multiplies each node's vector, whose
        covariance is then CCᵀ. Unlike `@`, that rounds alike for any number of runs.
        """
        white = self._draw("standard_normal", shape)
        if colouring is None:
            return white
        if len(shape) < 2 or np.shape(colouring) != (shape[-2], shape[-2]):
            raise ValueError(
                f"a colouring of shape {np.shape(colouring)} does not fit draws of shape {shape}, "
                "which must end with (p, nodes)"
            )
        vectors = white.reshape(math.prod(shape[:-2]), shape[-2], shape[-1] * self.runs)
        matrix = np.ascontiguousarray(colouring, dtype=float)
        return _coloured(matrix, vectors).reshape(white.shape)

    def each(self, draw: Callable[[np.random.Generator], Array]) -> Array:
        """Any other distribution: `random.each(lambda rng: rng.permutation(n))`.

        Args:
            draw: It is called for each run, with that run's NumPy generator.

        Returns:
            Its results, stacked along a last axis.
        """
        self._generators = self._generators or generators(self._root("each"), self._run_numbers)
        return np.stack([draw(rng) for rng in self._generators], axis=-1)

    def child(self, name: str) -> "Random":
        """Return an independent `Random`, for draws that must not shift those made from this one.

        The same `name` gives the same object again.
        """
        if name not in self._children:
            purpose = f"{self._purpose}/{name}"
            self._children[name] = Random(self._seed, self._run_numbers, purpose)
        return self._children[name]

    def _root(self, method: str) -> np.random.SeedSequence:
        return _seed_sequence(self._seed, f"{self._purpose}/{method}")

    def _draw(self, method: Method, shape: tuple[int, ...]) -> Array:
        if method not in self._sequences:
            self._sequences[method] = Sequences(self._root(method), self._run_numbers, method)
        return self._sequences[method].draw(math.prod(shape)).reshape(*shape, self.runs)


def generators(root: np.random.SeedSequence, runs: range) -> list[np.random.Generator]:
    seeds = (np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, run)) for run in runs)
    return [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]


class Sequences:
    """Calling one generator for each run is slow, so requests are served from a stock."""

    def __init__(self, root: np.random.SeedSequence, runs: range, method: Method) -> None:
        size = _STOCK_OF_MANY_RUNS if len(runs) > _MANY_RUNS else _STOCK
        self._stock, self._used = np.empty((len(runs), size)), size
        rows = zip(generators(root, runs), self._stock, strict=True)
        self._fills = [(getattr(rng, method), row) for rng, row in rows]

    def draw(self, count: int) -> Array:
        """The next numbers of each run, (count, runs)."""
        (runs, size), done = self._stock.shape, 0
        drawn = np.empty((count, runs))
        while done < count:
            if self._used == size:
                for fill, row in self._fills:
                    fill(out=row)
                self._used = 0
            part = self._stock[:, self._used : self._used + count - done].T
            drawn[done : done + len(part)] = part
            done, self._used = done + len(part), self._used + len(part)
        return drawn


def _coloured(matrix: Array, vectors: Array) -> Array:
    """A matrix times (count, p, cells) vectors.

    It goes column by column, since a matrix product would round differently for other runs.
    """
    result = np.zeros(vectors.shape)
    for j, column in enumerate(matrix.T[:, :, None]):
        result += column * vectors[:, j, None]
    return result
