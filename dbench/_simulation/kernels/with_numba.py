"""The functions of `with_numpy`, compiled where that gains. Loading Numba pays only for long work.

Numba checks no bounds: callers have checked every shape. Inner loops run over whole rows of
nodes and runs, which lets the compiler use SIMD without reordering any sum. A cell is one
place of one run. The compiled loops only index, mostly through `flat`, and are given their
results to fill: making or reshaping an array in them would take most of the time to compile.
"""

from typing import Any

import numba
import numpy as np
from numba import types

from dbench._api.network import Network
from dbench._arrays import Array, Mask
from dbench._simulation.kernels import with_numpy
from dbench._simulation.kernels.compiling import compiled
from dbench._simulation.kernels.with_numpy import Statistic

_TILE = 512  # cells whose matrices stay in the cache between passes
_FEW = 0.2  # below this share of the cells, picking them out beats SIMD over all
_LARGE = 36  # and that only for a matrix of more entries than this
_MOST_TO_INSERT = 48  # sorting by insertion takes the square of a node's degree


def given(dimensions: int, dtype: Any = types.float64) -> Any:
    return types.Array(dtype, dimensions, "C", readonly=True)


def changed(dimensions: int, dtype: Any = types.float64) -> Any:
    return types.Array(dtype, dimensions, "C")


MASK, MASKS, INDEX = given(2, types.boolean), given(3, types.boolean), given(1, types.int64)
# A store under a condition is slow on some CPUs, so those loops work on the numbers' bits.
BITS, FLAGS = changed(3, types.int64), given(2, types.uint8)

# A compiled loop has one signature, so an empty array stands for None.
_NONE_LEFT_OUT = np.empty((0, 0, 0), dtype=bool)
_NO_VECTORS, _NO_STRETCH = np.empty((0, 0, 0)), np.empty((0, 0, 0, 0))

# Compiling these gains too little.
choose, links_between = with_numpy.choose, with_numpy.links_between
charge_each = with_numpy.charge_each


def keep(values: Array, mask: Mask) -> None:
    _keep(values.view(np.int64), mask.view(np.uint8))


@compiled(BITS, FLAGS)
def _keep(values: Array, mask: Array) -> None:
    bits, kept, cells = values.flat, mask.flat, mask.size
    for i in range(len(values)):
        for c in range(cells):
            bits[i * cells + c] &= -np.int64(kept[c])


def scale(factor: Array | float, values: Array, mask: Mask) -> Array:
    result = np.empty(values.shape)
    _scale(result, np.array(factor, ndmin=2, copy=None), values, mask)
    return result


@compiled(changed(3), given(2), given(3), MASK)
def _scale(result: Array, factors: Array, values: Array, mask: Mask) -> None:
    out, each, numbers, kept, cells = result.flat, factors.flat, values.flat, mask.flat, mask.size
    shared, is_shared = each[0] if cells else 0.0, factors.size == 1
    for i in range(len(values)):
        for c in range(cells):
            product = (shared if is_shared else each[c]) * numbers[i * cells + c]
            out[i * cells + c] = product if kept[c] else 0.0


def dot(a: Array, b: Array) -> Array:
    result: Array = matvec(a[None], b, None)[0]
    return result


def matvec(matrix: Array, vector: Array, mask: Mask | None) -> Array:
    result = np.empty((len(matrix), *vector.shape[1:]))
    _matvec(result, matrix, vector)
    if mask is not None:
        keep(result, mask)
    return result


@compiled(changed(3), given(4), given(3))
def _matvec(result: Array, matrix: Array, vector: Array) -> None:
    rows, columns, places, runs = matrix.shape
    out, a, b, cells = result.flat, matrix.flat, vector.flat, places * runs
    for i in range(rows):
        _product(out, i * cells, a, i * columns * cells, b, 0, columns, cells, cells)


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _product(
    out: Any, to: int, a: Any, u: int, b: Any, v: int, terms: int, step: int, count: int
) -> None:
    """out[to + c] = Σⱼ a[u + j·step + c]·b[v + j·step + c], for each c below `count`."""
    for c in range(count):
        out[to + c] = a[u + c] * b[v + c]
    for k in range((terms - 1) // 3):  # three terms a pass save stores
        s, t = u + (3 * k + 1) * step, v + (3 * k + 1) * step
        for c in range(count):
            two = out[to + c] + a[s + c] * b[t + c] + a[s + step + c] * b[t + step + c]
            out[to + c] = two + a[s + 2 * step + c] * b[t + 2 * step + c]
    for j in range(terms - (terms - 1) % 3, terms):
        for c in range(count):
            out[to + c] += a[u + j * step + c] * b[v + j * step + c]


def rls_update(inverse: Array, h: Array, forgetting: float, mask: Mask | None) -> Array:
    h = with_numpy.apart_from(inverse, h)
    if mask is not None and len(h) ** 2 > _LARGE and np.count_nonzero(mask) < _FEW * mask.size:
        g = np.zeros(h.shape)
        _rls_update_at(g, inverse, h, forgetting, np.flatnonzero(mask))
        return g
    g, mask = np.empty(h.shape), np.ones(h.shape[1:], dtype=bool) if mask is None else mask
    _rls_update(g, inverse, h, forgetting, mask, np.empty((3, _TILE)))
    return g


@compiled(changed(3), changed(4), given(3), types.float64, MASK, changed(2))
def _rls_update(
    gain: Array, inverse: Array, h: Array, forgetting: float, mask: Mask, scratch: Array
) -> None:
    dim, cells, growth = len(h), mask.size, 1.0 / forgetting
    g, entries, regressor, used = gain.flat, inverse.flat, h.flat, mask.flat
    product, quadratic, reciprocal = scratch[0], scratch[1], scratch[2]
    for start in range(0, cells, _TILE):
        count = min(_TILE, cells - start)
        for c in range(count):
            quadratic[c] = 0.0
        for i in range(dim):
            row, first = i * cells + start, i * dim * cells + start
            _product(product.flat, 0, entries, first, regressor, start, dim, cells, count)
            for c in range(count):
                entry = product[c]
                g[row + c] = entry if used[start + c] else 0.0
                quadratic[c] += regressor[row + c] * entry
        for c in range(count):  # outside the mask, these leave P as it is
            entry = 1.0 / (forgetting + quadratic[c])
            reciprocal[c], product[c] = (entry, growth) if used[start + c] else (0.0, 1.0)
        for i in range(dim):
            row = i * cells + start
            for j in range(dim):
                at, column = (i * dim + j) * cells + start, j * cells + start
                for c in range(count):
                    corrected = entries[at + c] - g[row + c] * g[column + c] * reciprocal[c]
                    entries[at + c] = corrected if growth == 1.0 else corrected * product[c]
        for i in range(dim):
            for c in range(count):
                g[i * cells + start + c] *= reciprocal[c]


@compiled(changed(3), changed(4), given(3), types.float64, INDEX)
def _rls_update_at(gain: Array, inverse: Array, h: Array, forgetting: float, few: Array) -> None:
    dim, cells, growth = len(h), h.size // len(h), 1.0 / forgetting
    gains, entries, regressor, g = gain.flat, inverse.flat, h.flat, np.empty(dim)
    for c in few:
        quadratic = 0.0
        for i in range(dim):
            total = entries[i * dim * cells + c] * regressor[c]
            for j in range(1, dim):
                total += entries[(i * dim + j) * cells + c] * regressor[j * cells + c]
            g[i] = total
            quadratic += regressor[i * cells + c] * total
        reciprocal = 1.0 / (forgetting + quadratic)
        for i in range(dim):
            gains[i * cells + c] = g[i] * reciprocal
            for j in range(dim):
                at = (i * dim + j) * cells + c
                entries[at] = (entries[at] - g[i] * g[j] * reciprocal) * growth


def rls_steps(state: Array, h: Array, x: Array, mask: Mask, network: Network) -> None:
    _rls_steps(state, h, x, mask, network.receiver)


@compiled(changed(4), given(3), given(2), MASK, INDEX)
def _rls_steps(state: Array, h: Array, x: Array, mask: Mask, receiver: Array) -> None:
    dim, links, runs = h.shape
    g, reciprocal, error = np.empty((dim + 1, runs)), np.empty(runs), np.empty(runs)
    for link in range(links):
        node, used = receiver[link], mask[link]
        for i in range(dim + 1):  # Ph, and then hᵀs
            for run in range(runs):
                g[i, run] = state[i, 0, node, run] * h[0, link, run]
            for j in range(1, dim):
                for run in range(runs):
                    g[i, run] += state[i, j, node, run] * h[j, link, run]
        reciprocal[:] = 0.0
        for i in range(dim):
            for run in range(runs):
                reciprocal[run] += h[i, link, run] * g[i, run]
        for run in range(runs):
            reciprocal[run], error[run] = 1.0 / (1.0 + reciprocal[run]), x[link, run] - g[dim, run]
        for i in range(dim):
            for j in range(dim):
                for run in range(runs):
                    change = g[i, run] * g[j, run] * reciprocal[run]
                    state[i, j, node, run] -= change if used[run] else 0.0
            for run in range(runs):
                change = error[run] * (g[i, run] * reciprocal[run])
                state[dim, i, node, run] += change if used[run] else 0.0


@compiled(changed(2, types.int32), MASK, types.int32)
def stamp(slots: Array, mask: Mask, slot: int) -> None:
    cells, stamped = slots.flat, mask.flat
    for c in range(mask.size):
        cells[c] = max(cells[c], np.int32(slot * stamped[c]))


def deliver(copies: Array, source: Array, rows: Array, mask: Mask | None) -> None:
    if mask is None:
        with_numpy.deliver(copies, source, rows, None)
    else:
        source = with_numpy.apart_from(copies, source)
        _deliver(copies.view(np.int64), source.view(np.int64), rows, mask.view(np.uint8))


@compiled(BITS, given(3, types.int64), INDEX, FLAGS)
def _deliver(copies: Array, source: Array, rows: Array, mask: Array) -> None:
    size, links, runs = copies.shape
    for i in range(size):
        for link in range(links):
            row = rows[link]
            for run in range(runs):
                change = copies[i, link, run] ^ source[i, row, run]
                copies[i, link, run] ^= change & -np.int64(mask[link, run])


def link_sum(values: Array, network: Network) -> Array:
    total = np.zeros((len(values), network.nodes, values.shape[-1]))
    _add_rows(total, values, network.receiver)
    return total


def node_sum(values: Array) -> Array:
    total = np.zeros((len(values), 1, values.shape[-1]))
    _add_rows(total, values, np.zeros(values.shape[1], dtype=np.int64))
    return total[:, 0]


@compiled(changed(3), given(3), INDEX)
def _add_rows(total: Array, values: Array, targets: Array) -> None:
    size, rows, runs = values.shape
    for i in range(size):
        for row in range(rows):
            target = targets[row]
            for run in range(runs):
                total[i, target, run] += values[i, row, run]


def join_copies(
    own: Array, copies: Array, by_sender: bool, left_out: Mask | None, network: Network, mean: bool
) -> Array:
    total, left_out = np.zeros(own.shape), _NONE_LEFT_OUT if left_out is None else left_out
    _join_copies(total, own, copies, by_sender, left_out, network._incoming_with_ends, mean)
    return total


@compiled(
    changed(3), given(3), given(3), types.boolean, MASKS, given(2, types.int64), types.boolean
)
def _join_copies(
    total: Array,
    own: Array,
    copies: Array,
    by_sender: bool,
    left_out: Mask,
    incoming: Array,
    mean: bool,
) -> None:
    size, nodes, runs = own.shape
    for i in range(size):
        turn, entry = 0, i if len(left_out) > 1 else 0
        for node in range(nodes):
            degree = 0.0
            while turn < len(incoming) and incoming[turn, 1] == node:
                link = incoming[turn, 0]
                row = incoming[turn, 2] if by_sender else link
                turn, degree = turn + 1, degree + 1
                if left_out.size:
                    for run in range(runs):
                        mine, theirs = own[i, node, run], copies[i, row, run]
                        total[i, node, run] += mine if left_out[entry, link, run] else theirs
                else:
                    for run in range(runs):
                        total[i, node, run] += copies[i, row, run]
            if mean:
                share = 1.0 / (degree + 1.0)
                for run in range(runs):
                    total[i, node, run] = (total[i, node, run] + own[i, node, run]) * share
            else:
                for run in range(runs):
                    total[i, node, run] = own[i, node, run] * degree - total[i, node, run]


def any_sent(leaving: Mask, network: Network) -> Mask:
    found = np.zeros((len(leaving), network.nodes, leaving.shape[-1]), dtype=bool)
    _any_sent(found.view(np.uint8), leaving.view(np.uint8), network.sender)
    return found


@compiled(changed(3, types.uint8), given(3, types.uint8), INDEX)
def _any_sent(found: Array, leaving: Array, sender: Array) -> None:
    size, links, runs = leaving.shape
    for i in range(size):
        for link in range(links):
            node = sender[link]
            for run in range(runs):
                found[i, node, run] |= leaving[i, link, run]


@compiled(changed(2), changed(1), INDEX, MASKS, given(1))
def charge(per_run: Array, per_place: Array, periods: Array, masks: Mask, prices: Array) -> None:
    entries, places, runs = masks.shape
    for entry in range(entries):
        period, price = periods[entry], prices[entry]
        for place in range(places):
            paying = 0
            for run in range(runs):
                per_run[period, run] += price * masks[entry, place, run]
                paying += masks[entry, place, run]
            per_place[place] += price * paying


def squared_distance(estimates: Array, points: Array) -> Array:
    result = np.zeros((len(estimates), *estimates.shape[2:]))
    _add_errors(result, estimates, points, _NO_STRETCH)
    return result


def squared_projection(h: Array, estimates: Array, points: Array) -> Array:
    result = np.zeros((len(estimates), *estimates.shape[2:]))
    step = len(h) if h.flags.c_contiguous else 1  # each slot is contiguous
    for first in range(0, len(h), step):
        part = slice(first, first + step)
        _add_errors(result[part], estimates[part], points[part], h[part])
    result *= result
    return result


@compiled(changed(3), given(4), given(4), given(4))
def _add_errors(result: Array, estimates: Array, points: Array, weights: Array) -> None:
    """Add each entry's error times its weight or, without weights, times itself."""
    slots, dim, rows, length = estimates.shape
    point_rows, point_length = points.shape[2], points.shape[3]
    if point_rows == 1 and point_length == 1:  # then nodes and runs make one long row
        rows, length = 1, rows * length
    out, s, w, is_weighted = result.flat, estimates.flat, weights.flat, weights.size > 0
    each = points.flat
    for slot in range(slots):
        for row in range(rows):
            to = (slot * rows + row) * length
            for i in range(slot * dim, (slot + 1) * dim):
                at, point = (
                    (i * rows + row) * length,
                    (i * point_rows + row % point_rows) * point_length,
                )
                shared = each[point]
                for c in range(length):
                    error = s[at + c] - (each[point + c] if point_length > 1 else shared)
                    out[to + c] += error * (w[at + c] if is_weighted else error)


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _insert(table: Array, count: int, value: float) -> None:
    while count and (table[count - 1] > value or np.isnan(table[count - 1])):
        table[count] = table[count - 1]
        count -= 1
    table[count] = value


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _of_sorted(statistic: int, trim: int, table: Array, count: int) -> float:
    found = 0.0
    if statistic == Statistic.MINIMUM:
        found = table[0] if count else np.inf
    elif statistic == Statistic.MAXIMUM:
        found = table[count - 1] if count else -np.inf
    elif statistic == Statistic.MEDIAN:
        found = table[(count - 1) // 2] / 2 + table[count // 2] / 2 if count else 0.0
    else:
        for place in range(trim, count - trim):
            found += table[place]
    return found + 0.0


@compiled(types.int64, types.int64, given(3), given(3), MASK, INDEX, INDEX)
def _order_statistic(
    statistic: int, trim: int, values: Array, own: Array, among: Mask, links: Array, degree: Array
) -> Array:
    size, _, runs = values.shape
    result, table = np.empty((size, len(degree), runs)), np.empty(_MOST_TO_INSERT + 1)
    for i in range(size):
        first = 0
        for node in range(len(degree)):
            for run in range(runs):
                count = 0
                if own.size:
                    table[0], count = own[i, node, run], 1
                for place in range(first, first + degree[node]):
                    if among[links[place], run]:
                        _insert(table, count, values[i, links[place], run])
                        count += 1
                result[i, node, run] = _of_sorted(statistic, trim, table, count)
            first += degree[node]
    return result


def order_statistic(
    statistic: Statistic, trim: int, values: Array, own: Array | None, among: Mask, network: Network
) -> Array:
    if len(network._rounds) > _MOST_TO_INSERT:
        return with_numpy.order_statistic(statistic, trim, values, own, among, network)
    own, trim = _NO_VECTORS if own is None else own, min(trim, _MOST_TO_INSERT)
    return _order_statistic(
        int(statistic), trim, values, own, among, network._incoming, network.degree
    )
