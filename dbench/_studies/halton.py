"""Points that spread evenly over a cube: Halton's sequence, scrambled as A. B. Owen proposed.

They are those of `scipy.stats.qmc.Halton`, whose import takes a sixth of a short tuning.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from dbench._arrays import Array

_BITS = 54  # digits beyond these are lost in rounding


def halton(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """(count, dimensions). An axis mirrors each point's number, in its own base, about the dot."""
    (own,), points = rng.spawn(1), np.zeros((count, dimensions))
    for axis, base in zip(points.T, _primes(), strict=False):
        numbers, unit = np.arange(count), 1.0
        for _ in range(math.ceil(_BITS / math.log2(base)) - 1):
            numbers, digits = np.divmod(numbers, base)
            unit /= base
            axis += own.permutation(base)[digits] * unit
    return points


def _primes() -> Iterator[int]:
    return (n for n in itertools.count(2) if all(n % d for d in range(2, math.isqrt(n) + 1)))
