"""The part of `kernels_numba` that multiplies vectors and matrices.

A cell is one place of one run. Ranges of cells are unsigned, which spares Numba the test for a
negative index that would keep it from using SIMD.
"""

import numba
import numpy as np
from numba import types

from dbench._arrays import Array, Mask
from dbench._simulation.compiling import compiled, unchecked
from dbench._simulation.numba_types import EVERYONE, MASK, changed, given, pick

_TILE = 512  # cells whose matrices stay in the cache between passes
_FEW = 0.2  # below this share of the cells, picking them out beats SIMD over all
_LARGE = 36  # and that only for a matrix of more entries than this


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _product(out: Array, row: int, a: Array, i: int, b: Array, cells: range) -> None:
    """out[row] = Σⱼ a[i, j]·b[j], four terms a pass to save stores."""
    dim = len(b)
    if dim < 4:
        for c in cells:
            out[row, c] = a[i, 0, c] * b[0, c]
    else:
        for c in cells:
            two = a[i, 0, c] * b[0, c] + a[i, 1, c] * b[1, c]
            out[row, c] = two + a[i, 2, c] * b[2, c] + a[i, 3, c] * b[3, c]
    for j in range(4, dim - 3, 4):
        for c in cells:
            two = out[row, c] + a[i, j, c] * b[j, c] + a[i, j + 1, c] * b[j + 1, c]
            out[row, c] = two + a[i, j + 2, c] * b[j + 2, c] + a[i, j + 3, c] * b[j + 3, c]
    for j in range(max(1, dim - dim % 4), dim):
        for c in cells:
            out[row, c] += a[i, j, c] * b[j, c]


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _cells(start: int, stop: int) -> range:
    return range(np.uint64(start), np.uint64(stop))


@unchecked
@compiled(given(3), given(3))
def dot(a: Array, b: Array) -> Array:
    result, dim, cells = np.empty(a.shape[1:]), len(a), a[0].size
    out, factors = result.reshape(1, cells), b.reshape(dim, cells)
    _product(out, 0, a.reshape(1, dim, cells), 0, factors, _cells(0, cells))
    return result


@unchecked
@compiled(given(4), given(3), MASK)
def _matvec(matrix: Array, vector: Array, mask: Mask) -> Array:
    rows, columns, places, runs = matrix.shape
    cells, used = places * runs, mask.reshape(-1).view(np.uint8)
    result = np.empty((rows, places, runs))
    out, entries = result.reshape(rows, cells), matrix.reshape(rows, columns, cells)
    factors = vector.reshape(columns, cells)
    for i in range(rows):
        _product(out, i, entries, i, factors, _cells(0, cells))
        for c in range(len(used)):
            out[i, c] = pick(used[c], out[i, c], 0.0)
    return result


@unchecked
@compiled(changed(4), given(3), types.float64, MASK)
def _rls_update(inverse: Array, h: Array, forgetting: float, mask: Mask) -> Array:
    dim, cells, used = len(h), h[0].size, mask.reshape(-1).view(np.uint8)
    gain, reciprocal, growth = np.empty(h.shape), np.empty((1, cells)), np.empty(cells)
    entries, regressor = inverse.reshape(dim, dim, cells), h.reshape(1, dim, cells)
    g, factors = gain.reshape(dim, cells), h.reshape(dim, cells)
    for start in range(0, cells, _TILE):
        tile = _cells(start, min(start + _TILE, cells))
        for i in range(dim):
            _product(g, i, entries, i, factors, tile)
        _product(reciprocal, 0, regressor, 0, g, tile)
        for c in tile:
            reciprocal[0, c] = 1.0 / (forgetting + reciprocal[0, c])
            growth[c] = 1.0 / forgetting
        if used.size:  # zeros leave P as it is, and are quicker than a masked store
            for c in tile:
                reciprocal[0, c] = pick(used[c], reciprocal[0, c], 0.0)
                growth[c] = 1.0 / forgetting if used[c] else 1.0
            for i in range(dim):
                for c in tile:
                    g[i, c] = pick(used[c], g[i, c], 0.0)
        for i in range(dim):
            for j in range(dim):
                if forgetting == 1.0:
                    for c in tile:
                        entries[i, j, c] -= g[i, c] * g[j, c] * reciprocal[0, c]
                else:
                    for c in tile:
                        correction = g[i, c] * g[j, c] * reciprocal[0, c]
                        entries[i, j, c] = (entries[i, j, c] - correction) * growth[c]
        for i in range(dim):
            for c in tile:
                g[i, c] *= reciprocal[0, c]
    return gain


@compiled(given(4), given(3), MASK)
def _matvec_at_few(matrix: Array, vector: Array, mask: Mask) -> Array:
    rows, columns, places, runs = matrix.shape
    result, few = np.zeros((rows, places, runs)), np.flatnonzero(mask).view(np.uint64)
    out, entries = result.reshape(rows, mask.size), matrix.reshape(rows, columns, mask.size)
    factors = vector.reshape(columns, mask.size)
    for i in range(rows):
        for c in few:
            total = entries[i, 0, c] * factors[0, c]
            for j in range(1, columns):
                total += entries[i, j, c] * factors[j, c]
            out[i, c] = total
    return result


@compiled(changed(4), given(3), types.float64, MASK)
def _rls_update_at_few(inverse: Array, h: Array, forgetting: float, mask: Mask) -> Array:
    dim, gain, growth = len(h), np.zeros(h.shape), 1.0 / forgetting
    entries, regressor = inverse.reshape(dim, dim, mask.size), h.reshape(dim, mask.size)
    gains, own, g = gain.reshape(dim, mask.size), np.empty(dim), np.empty(dim)
    for c in np.flatnonzero(mask).view(np.uint64):
        for j in range(dim):
            own[j] = regressor[j, c]
        quadratic = 0.0
        for i in range(dim):
            total = entries[i, 0, c] * own[0]
            for j in range(1, dim):
                total += entries[i, j, c] * own[j]
            g[i] = total
            quadratic += own[i] * total
        reciprocal = 1.0 / (forgetting + quadratic)
        for i in range(dim):
            gains[i, c] = g[i] * reciprocal
            for j in range(dim):
                entries[i, j, c] = (entries[i, j, c] - g[i] * g[j] * reciprocal) * growth
    return gain


def _are_few(mask: Mask) -> bool:
    return int(np.count_nonzero(mask)) < _FEW * mask.size


def matvec(matrix: Array, vector: Array, mask: Mask | None) -> Array:
    if mask is not None and len(matrix) * len(vector) > _LARGE and _are_few(mask):
        return _matvec_at_few(matrix, vector, mask)
    return _matvec(matrix, vector, EVERYONE if mask is None else mask)


def rls_update(inverse: Array, h: Array, forgetting: float, mask: Mask | None) -> Array:
    if mask is not None and len(inverse) * len(h) > _LARGE and _are_few(mask):
        return _rls_update_at_few(inverse, h, forgetting, mask)
    return _rls_update(inverse, h, forgetting, EVERYONE if mask is None else mask)
