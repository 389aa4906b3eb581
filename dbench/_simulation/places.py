"""The shape shared by all arrays at nodes, or at links, and checks of arrays against it."""

import math
from types import ModuleType
from typing import Any

import numpy as np

from dbench._arrays import Array, Mask, read_only

_FLOAT, _BOOL = np.dtype(float), np.dtype(bool)

ONLY_REAL = "dbench estimates real vectors; write the real and imaginary parts as separate entries."


class Places:
    """The nodes, or the links, of a batch of runs, and the kernels that compute on them."""

    def __init__(self, count: int, runs: int, kernels: ModuleType) -> None:
        self.count, self.shape = count, (count, runs)
        self.kernels = kernels
        self.everywhere: Mask = read_only(np.ones(self.shape, dtype=bool))

    def zeros(self, *leading: int) -> Array:
        """It starts on a cache line, since SIMD is slow on numbers that straddle two."""
        size = math.prod(leading) * math.prod(self.shape)
        padded = np.zeros(size + 8)
        start = -padded.ctypes.data % 64 // 8
        return padded[start : start + size].reshape(leading + self.shape)

    def values(self, given: Any, leading: tuple[int, ...] | None = None) -> Array:
        """Numbers as the kernels need them. Nothing is copied when they already are."""
        given = np.asarray(given)
        found = given.shape
        fits = found[-2:] == self.shape if leading is None else found == leading + self.shape
        if fits and given.dtype == _FLOAT and given.flags.c_contiguous:
            return given  # type: ignore[no-any-return]
        if given.dtype.kind == "c":
            raise TypeError(f"an estimate or operand is complex. {ONLY_REAL}")
        return _spread(given, np.empty((found[:-2] if leading is None else leading) + self.shape))

    def mask(self, given: Any) -> Mask:
        mask = np.asarray(given)
        if mask.dtype != _BOOL:
            raise TypeError(f"a mask must hold True and False, not {mask.dtype}")
        if mask.shape == self.shape and mask.flags.c_contiguous:
            return mask
        return _spread(mask, np.empty(self.shape, dtype=bool))

    def mask_or_none(self, given: Any) -> Mask | None:
        """None stands for all places, which spares the work on a mask."""
        return None if given is None or given is self.everywhere else self.mask(given)

    def entries(self, given: Mask | None, value: Array) -> Mask | None:
        """A mask of a value's entries, as (size, places, runs). One of shape (p,) is for all."""
        if given is None:
            return None
        spread = np.reshape(given, (-1, 1, 1)) if np.ndim(given) == 1 else given
        chosen: Mask = self.rows(self.values(spread, value.shape[:-2])) != 0
        return chosen

    def operand(self, operation: str, given: Array, rank: int) -> Array:
        """A checked vector (rank 1) or matrix (rank 2)."""
        array = self.values(given)
        if array.ndim != rank + 2 or (not array.size and 0 in array.shape[:-2]):
            wanted = "a vector, (p, " if rank == 1 else "a matrix, (p, p, "
            raise ValueError(f"{operation} needs {wanted}nodes, runs), not {np.shape(given)}")
        return array

    def factors(
        self, operation: str, a: Array, rank_of_a: int, b: Array, rank_of_b: int = 1
    ) -> tuple[Array, Array]:
        """Two operands, checked to fit one another in a product."""
        a, b = self.operand(operation, a, rank_of_a), self.operand(operation, b, rank_of_b)
        if a.shape[-3] != len(b):
            raise ValueError(f"{operation} cannot combine shapes {a.shape} and {b.shape}")
        return a, b

    def rows(self, values: Array) -> Array:
        """A (size, places, runs) view of checked values."""
        if values.ndim == 3:
            return values
        return values.reshape(math.prod(values.shape[:-2]), *self.shape)


def _spread(given: Array, over: Array) -> Array:
    # A bare (p,) vector would broadcast along the runs whenever there are p of them.
    if given.ndim != 1 and given.ndim <= over.ndim:
        try:
            over[...] = given
            return over
        except ValueError:
            pass
    raise ValueError(
        f"an array of shape {given.shape} was given where shape {over.shape} is needed; "
        "the last two axes are always the nodes (or links) and the runs"
    )
