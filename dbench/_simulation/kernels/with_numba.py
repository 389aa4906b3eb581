"""The functions of `with_numpy`, compiled. Loading Numba pays only for long work.

Numba checks no bounds: callers have checked every shape. Inner loops run over whole rows of
nodes and runs, which lets the compiler use SIMD without reordering any sum. A cell is one
place of one run. Ranges of cells are unsigned, which spares Numba the test for a negative index
that would keep it from using SIMD.
"""

import numba
import numpy as np
from numba import types

from dbench._api.network import Network
from dbench._arrays import Array, Mask
from dbench._simulation.kernels import with_numpy
from dbench._simulation.kernels.compiling import (
    EVERYONE,
    INDEX,
    MASK,
    changed,
    compiled,
    given,
    pick,
)
from dbench._simulation.kernels.with_numpy import Statistic

_TILE = 512  # cells whose matrices stay in the cache between passes
_FEW = 0.2  # below this share of the cells, picking them out beats SIMD over all
_LARGE = 36  # and that only for a matrix of more entries than this

_NONE_LEFT_OUT = np.empty((0, 0, 0), dtype=bool)

_MOST_TO_INSERT = 48  # sorting by insertion takes the square of a node's degree


@compiled(changed(3), MASK)
def keep(values: Array, mask: Mask) -> None:
    kept = mask.reshape(-1).view(np.uint8)
    for row in values.reshape(len(values), mask.size):
        for cell in range(len(row)):
            row[cell] = pick(kept[cell], row[cell], 0.0)


@compiled(MASK, given(3), given(3))
def choose(mask: Mask, chosen: Array, otherwise: Array) -> Array:
    result = np.empty(chosen.shape)
    picked = mask.reshape(-1)
    for i in range(len(result)):
        out, yes, no = result[i].reshape(-1), chosen[i].reshape(-1), otherwise[i].reshape(-1)
        for cell in range(len(out)):
            first, second = yes[cell], no[cell]
            out[cell] = first if picked[cell] else second
    return result


@compiled(changed(2), changed(1), INDEX, given(3, types.boolean), given(1))
def charge(per_run: Array, per_place: Array, periods: Array, masks: Mask, prices: Array) -> None:
    entries, places, runs = masks.shape
    flags, in_run = masks.view(np.uint8), np.empty(runs, np.int32)
    for entry in range(entries):
        in_run[:] = 0
        for place in range(places):
            at_place = np.int32(0)
            for run in range(runs):
                pays = flags[entry, place, run] != 0
                in_run[run] += pays
                at_place = np.int32(at_place + pays)
            per_place[place] += prices[entry] * at_place
        for run in range(runs):
            per_run[periods[entry], run] += prices[entry] * in_run[run]


@compiled(changed(1), changed(1), given(2))
def charge_each(per_run: Array, per_place: Array, amounts: Array) -> None:
    for place in range(len(per_place)):
        for run in range(len(per_run)):
            per_run[run] += amounts[place, run]
    for run in range(len(per_run)):
        for place in range(len(per_place)):
            per_place[place] += amounts[place, run]


@compiled(changed(3), given(2), types.float64, given(3), MASK)
def _scale(result: Array, factors: Array, factor: float, values: Array, mask: Mask) -> None:
    size, cells = len(values), mask.size
    out, rows = result.reshape(size, cells), values.reshape(size, cells)
    each, kept = factors.reshape(-1), mask.reshape(-1).view(np.uint8)
    for i in range(size):
        if len(each):
            for cell in range(cells):
                out[i, cell] = pick(kept[cell], each[cell] * rows[i, cell], 0.0)
        else:
            for cell in range(cells):
                out[i, cell] = pick(kept[cell], factor * rows[i, cell], 0.0)


_NO_FACTORS = np.empty((0, 0))


def scale(factor: Array | float, values: Array, mask: Mask) -> Array:
    result = np.empty(values.shape)
    if isinstance(factor, float):
        _scale(result, _NO_FACTORS, factor, values, mask)
    else:
        _scale(result, factor, 0.0, values, mask)
    return result


@compiled(types.Array(types.int32, 2, "C"), MASK, types.int32)
def stamp(slots: Array, mask: Mask, slot: int) -> None:
    cells, stamped = slots.reshape(-1), mask.reshape(-1)
    for cell in range(len(cells)):
        cells[cell] = max(cells[cell], slot * stamped[cell])


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _rows_for(estimates: Array, points: Array) -> tuple[int, int]:
    """How many rows, and how long. With one point for all, nodes and runs make one long row."""
    nodes, runs = estimates.shape[2:]
    return (1, nodes * runs) if points.shape[2] == points.shape[3] == 1 else (nodes, runs)


@compiled(given(4), given(4))
def squared_distance(estimates: Array, points: Array) -> Array:
    (slots, dim, nodes, runs), (rows, length) = estimates.shape, _rows_for(estimates, points)
    result, in_rows = np.zeros((slots, rows, length)), estimates.reshape(slots, dim, rows, length)
    for slot in range(slots):
        for row in range(rows):
            out, at = result[slot, row], row if points.shape[2] > 1 else 0
            for i in range(dim):
                estimate, point = in_rows[slot, i, row], points[slot, i, at]
                shared = point[0]
                for cell in range(length):
                    error = estimate[cell] - (point[cell] if len(point) > 1 else shared)
                    out[cell] += error * error
    return result.reshape(slots, nodes, runs)


@compiled(types.Array(types.float64, 4, "A", readonly=True), given(4), given(4))
def squared_projection(h: Array, estimates: Array, points: Array) -> Array:
    (slots, dim, nodes, runs), (rows, length) = estimates.shape, _rows_for(estimates, points)
    result, in_rows = np.zeros((slots, rows, length)), estimates.reshape(slots, dim, rows, length)
    for slot in range(slots):
        # It is contiguous, and now the compiler knows.
        regressors = np.ascontiguousarray(h[slot]).reshape(dim, rows, length)
        for row in range(rows):
            out, at = result[slot, row], row if points.shape[2] > 1 else 0
            for i in range(dim):
                estimate, point = in_rows[slot, i, row], points[slot, i, at]
                shared, regressor = point[0], regressors[i, row]
                for cell in range(length):
                    error = estimate[cell] - (point[cell] if len(point) > 1 else shared)
                    out[cell] += error * regressor[cell]
            for cell in range(length):
                out[cell] *= out[cell]
    return result.reshape(slots, nodes, runs)


@compiled(given(3))
def node_sum(values: Array) -> Array:
    count, nodes, runs = values.shape
    total = np.zeros((count, runs))
    for i in range(count):
        for node in range(nodes):
            for run in range(runs):
                total[i, run] += values[i, node, run]
    return total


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


@compiled(given(3), given(3))
def dot(a: Array, b: Array) -> Array:
    result, dim, cells = np.empty(a.shape[1:]), len(a), a[0].size
    out, factors = result.reshape(1, cells), b.reshape(dim, cells)
    _product(out, 0, a.reshape(1, dim, cells), 0, factors, _cells(0, cells))
    return result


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


def rls_steps(state: Array, h: Array, x: Array, mask: Mask, network: Network) -> None:
    _rls_steps(state, h, x, mask, network.receiver)


@compiled(MASK, MASK, MASK, given(2, types.int32), types.int32, INDEX, INDEX)
def links_between(
    senders: Mask, receivers: Mask, links: Mask, stamps: Array, due: int, tails: Array, heads: Array
) -> Mask:
    chosen = np.empty(links.shape, np.uint8)
    sends, hears, wanted = senders.view(np.uint8), receivers.view(np.uint8), links.view(np.uint8)
    for link in range(len(links)):
        tail, head = tails[link], heads[link]
        for run in range(links.shape[1]):
            is_agreed = sends[tail, run] & hears[head, run] & wanted[link, run]
            chosen[link, run] = is_agreed | (stamps[link, run] <= due)
    return chosen.view(np.bool_)


@compiled(changed(3), given(3), INDEX, MASK)
def _deliver(copies: Array, source: Array, rows: Array, mask: Mask) -> None:
    (size, links, runs), flags = copies.shape, mask.view(np.uint8)
    in_use = np.zeros(links, np.uint8)
    for link in range(len(mask)):
        for run in range(runs):
            in_use[link] |= flags[link, run]
    for i in range(size):
        for link in range(links):
            row = rows[link]
            if not mask.size:
                for run in range(runs):
                    copies[i, link, run] = source[i, row, run]
            elif in_use[link]:
                for run in range(runs):
                    new, old = source[i, row, run], copies[i, link, run]
                    copies[i, link, run] = pick(flags[link, run], new, old)


def deliver(copies: Array, source: Array, rows: Array, mask: Mask | None) -> None:
    _deliver(copies, source, rows, EVERYONE if mask is None else mask)


@compiled(given(3), INDEX, types.int64)
def _link_sum(values: Array, receiver: Array, nodes: int) -> Array:
    size, links, runs = values.shape
    total = np.zeros((size, nodes, runs))
    for i in range(size):
        for link in range(links):
            node = receiver[link]
            for run in range(runs):
                total[i, node, run] += values[i, link, run]
    return total


def link_sum(values: Array, network: Network) -> Array:
    return _link_sum(values, network.receiver, network.nodes)


@compiled(
    given(3), given(3), types.boolean, given(3, types.boolean), given(2, types.int64), types.boolean
)
def _join_copies(
    own: Array, copies: Array, by_sender: bool, left_out: Mask, incoming: Array, mean: bool
) -> Array:
    size, nodes, runs = own.shape
    total = np.zeros(own.shape)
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
    return total


def join_copies(
    own: Array, copies: Array, by_sender: bool, left_out: Mask | None, network: Network, mean: bool
) -> Array:
    left_out = _NONE_LEFT_OUT if left_out is None else left_out
    return _join_copies(own, copies, by_sender, left_out, network._incoming_with_ends, mean)


@compiled(given(3, types.boolean), INDEX, types.int64)
def _any_sent(leaving: Mask, sender: Array, nodes: int) -> Mask:
    size, links, runs = leaving.shape
    found = np.zeros((size, nodes, runs), dtype=np.uint8)
    sent = leaving.view(np.uint8)
    for i in range(size):
        for link in range(links):
            node = sender[link]
            for run in range(runs):
                found[i, node, run] |= sent[i, link, run]
    return found.view(np.bool_)


def any_sent(leaving: Mask, network: Network) -> Mask:
    return _any_sent(leaving, network.sender, network.nodes)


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
    own, trim = np.empty((0, 0, 0)) if own is None else own, min(trim, _MOST_TO_INSERT)
    return _order_statistic(
        int(statistic), trim, values, own, among, network._incoming, network.degree
    )
