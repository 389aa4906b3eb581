"""The functions of `kernels_numpy`, compiled. Loading Numba pays only for long work.

Numba checks no bounds: callers have checked every shape. Inner loops run over whole rows of
nodes and runs, which lets the compiler use SIMD without reordering any sum.
"""

import numba
import numpy as np
from numba import types

from dbench._arrays import Array, Mask
from dbench._plugins import sequences
from dbench._simulation import kernels_numba_links as on_links
from dbench._simulation import kernels_numba_matrices, kernels_numba_ordering
from dbench._simulation.compiling import compiled, unchecked
from dbench._simulation.numba_types import INDEX, MASK, changed, given, pick

dot = kernels_numba_matrices.dot
matvec = kernels_numba_matrices.matvec
rls_update = kernels_numba_matrices.rls_update
rls_steps = on_links.rls_steps
links_between = on_links.links_between
deliver = on_links.deliver
link_sum = on_links.link_sum
join_copies = on_links.join_copies
any_sent = on_links.any_sent
order_statistic = kernels_numba_ordering.order_statistic


def _quickest_sequences() -> type[sequences.Sequences]:
    try:
        from dbench._simulation.sequences_numba import CompiledSequences, agrees_with_numpy
    except (ImportError, AttributeError):  # Numba does not promise to keep its tables in place
        return sequences.Sequences
    return CompiledSequences if agrees_with_numpy() else sequences.Sequences


Sequences = _quickest_sequences()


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


@unchecked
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


@unchecked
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
