"""The arithmetic under the priced operations, in NumPy. It needs no start-up time.

`with_numba` has the same functions for long work. Both add in the same order, so they agree to
the last bit. Callers pass C-contiguous float64 arrays whose shapes they have checked.
An operand may share memory with an array that is changed, and counts as it was before the call.
"""

from enum import IntEnum

import numpy as np

from dbench._api.network import Network
from dbench._arrays import Array, Mask


def apart_from(changed: Array, operand: Array) -> Array:
    """The operand, or a copy if it may lie in the array that is about to be changed."""
    return operand.copy() if np.may_share_memory(changed, operand) else operand


def keep(values: Array, mask: Mask) -> None:
    """Set (size, places, runs) values to zero outside the mask, even those that are not finite."""
    bits = values.view(np.int64)
    bits &= np.negative(mask, dtype=np.int64)


def choose(mask: Mask, chosen: Array, otherwise: Array) -> Array:
    result = otherwise.copy()
    _overwrite(result, chosen.copy(), mask)
    return result


def charge(per_run: Array, per_place: Array, periods: Array, masks: Mask, prices: Array) -> None:
    """Add up (entries, places, runs) masks, each with its price and its row of `per_run`."""
    flags = masks.astype(np.float32)  # exact up to 2²⁴, which is more places than there can be
    np.add.at(per_run, periods, prices[:, None] * np.einsum("epr->er", flags))
    per_place += np.einsum("e,ep->p", prices, np.einsum("epr->ep", flags))


def charge_each(per_run: Array, per_place: Array, amounts: Array) -> None:
    """Add up (places, runs) amounts."""
    per_run += np.add.reduce(amounts)
    per_place += np.add.reduce(amounts, axis=1)


def scale(factor: Array | float, values: Array, mask: Mask) -> Array:
    """A number, or (places, runs) of them, times (size, places, runs); zero outside the mask."""
    result: Array = factor * values
    keep(result, mask)
    return result


def stamp(slots: Array, mask: Mask, slot: int) -> None:
    """Set the slots in the mask to `slot`, which is later than any of them."""
    np.maximum(slots, mask * np.int32(slot), out=slots)


def dot(a: Array, b: Array) -> Array:
    return _sum_rows(a * b)


def matvec(matrix: Array, vector: Array, mask: Mask | None) -> Array:
    result = _sum_second_axis(matrix * vector)
    if mask is not None:
        keep(result, mask)
    return result


def rls_update(inverse: Array, h: Array, forgetting: float, mask: Mask | None) -> Array:
    """Update the inverse covariance in place and return the gain."""
    g = matvec(inverse, h, mask)
    reciprocal = 1.0 / (forgetting + dot(h, g))
    if mask is not None:
        keep(reciprocal, mask)
    # (gᵢ·gⱼ)·r is exactly symmetric, where (gᵢ·r)·gⱼ is not.
    correction = g[:, None] * g
    correction *= reciprocal
    inverse -= correction
    if forgetting != 1.0:
        inverse *= 1.0 / forgetting if mask is None else np.where(mask, 1.0 / forgetting, 1.0)
    g *= reciprocal
    return g


def rls_steps(state: Array, h: Array, x: Array, mask: Mask, network: Network) -> None:
    """Update each node's P, state[:-1], and s, state[-1], with each of its links' data in turn."""
    ordered = state.take(np.argsort(network._place_by_degree), axis=2)
    h = np.where(mask, h, 0.0)
    for size, links in network._rounds:  # each touches only the nodes that have a link left
        inverse, estimate = ordered[:-1, :, :size], ordered[-1, :, :size]
        error = x[links] - dot(h[:, links], estimate)
        estimate += scale(error, rls_update(inverse, h[:, links], 1.0, mask[links]), mask[links])
    ordered.take(network._place_by_degree, axis=2, out=state)


def links_between(
    senders: Mask, receivers: Mask, links: Mask, stamps: Array, due: int, tails: Array, heads: Array
) -> Mask:
    """Those of the links that run from a sender to a receiver, and all stamped `due` or earlier."""
    chosen: Mask = senders.take(tails, axis=0)
    chosen &= receivers.take(heads, axis=0)
    chosen &= links
    if due >= 0:
        chosen |= stamps <= due
    return chosen


def deliver(copies: Array, source: Array, rows: Array, mask: Mask | None) -> None:
    """copies[:, l] = source[:, rows[l]] on the links in the mask."""
    if mask is None:
        apart_from(copies, source).take(rows, axis=1, out=copies, mode="clip")
    else:
        _overwrite(copies, source.take(rows, axis=1), mask)


def link_sum(values: Array, network: Network) -> Array:
    """Add (size, links, runs) values up at the links' receivers."""
    total = np.zeros((len(values), network.nodes, values.shape[-1]))
    for size, links in network._rounds:
        total[:, :size] += values[:, links]
    return total.take(network._place_by_degree, axis=1)


def join_copies(
    own: Array, copies: Array, by_sender: bool, left_out: Mask | None, network: Network, mean: bool
) -> Array:
    """Each node's sum of (own − copy), or the `mean` of its own value and its copies.

    The copies have a row for each link, or for each sender. `own` stands in for those left out.
    """
    if by_sender:
        copies = copies.take(network.sender, axis=1)
    if left_out is not None:
        copies = np.where(left_out, own.take(network.receiver, axis=1), copies)
    total, degree = link_sum(copies, network), network.degree[:, None] * 1.0
    if mean:
        total += own
        total *= 1.0 / (degree + 1.0)
    else:
        np.subtract(own * degree, total, out=total)
    return total


def any_sent(leaving: Mask, network: Network) -> Mask:
    """For each node, the entries of (size, links, runs) that leave it on any link."""
    incoming = leaving.take(network.reverse, axis=1)
    found = np.zeros((len(leaving), network.nodes, leaving.shape[-1]), dtype=bool)
    for size, links in network._rounds:
        found[:, :size] |= incoming[:, links]
    return found.take(network._place_by_degree, axis=1)


def squared_distance(estimates: Array, points: Array) -> Array:
    """‖s − point‖² for (slots, p, nodes, runs). The points may have one node or run for all."""
    error = estimates - points
    error *= error
    return _sum_second_axis(error)


def squared_projection(h: Array, estimates: Array, points: Array) -> Array:
    """(hᵀ(s − point))², with shapes as in `squared_distance`."""
    error = estimates - points
    error *= h
    projection = _sum_second_axis(error)
    projection *= projection
    return projection


def node_sum(values: Array) -> Array:
    """(count, nodes, runs) values, added up over the nodes."""
    return _sum_second_axis(values)


def _sum_rows(rows: Array) -> Array:
    # On single numbers `reduce` adds pairwise, which would make one run differ from many.
    total: Array = np.add.reduce(rows) if rows[0].size > 1 else np.add.accumulate(rows)[-1]
    return total


def _overwrite(old: Array, new: Array, mask: Mask) -> None:
    """old = new where mask, spoiling new. Bit operations beat a branch on a random mask."""
    old_bits, change = old.view(np.int64), new.view(np.int64)
    change ^= old_bits
    change &= np.negative(mask, dtype=np.int64)
    old_bits ^= change


def _sum_second_axis(values: Array) -> Array:
    return _sum_rows(values.swapaxes(0, 1)) if values[0, 0].size > 1 else values.cumsum(1)[:, -1]


class Statistic(IntEnum):
    MINIMUM, MAXIMUM, MEDIAN, TRIMMED_SUM = range(4)


def order_statistic(
    statistic: Statistic, trim: int, values: Array, own: Array | None, among: Mask, network: Network
) -> Array:
    """`values` are (size, links, runs); `own` and the result are (size, nodes, runs).

    NaN sorts last, so it also fills the places of the links that do not count.
    """
    size, _, runs = values.shape
    padded = np.full((size, network.links + 1, runs), np.nan)
    np.copyto(padded[:, :-1], values, where=among)
    counted = np.concatenate([among, np.zeros((1, runs), dtype=bool)])
    result = np.empty((size, network.nodes, runs))
    for nodes, links in network._links_by_node:
        table = np.full((size, len(nodes), runs, links.shape[1] + 1), np.nan)
        table[..., :-1] = padded[:, links].swapaxes(2, 3)
        count = counted[links].sum(axis=1)[None, :, :, None]
        if own is not None:
            table[..., -1] = own[:, nodes]
            count += 1
        table.sort()
        result[:, nodes] = _of_sorted(statistic, trim, table, count)[..., 0]
    return result + 0.0  # −0 and 0 are sorted in no set order


def _of_sorted(statistic: Statistic, trim: int, table: Array, count: Array) -> Array:
    """From sorted values, (size, nodes, runs, width), and how many count, (1, nodes, runs, 1)."""
    if statistic == Statistic.MINIMUM:
        return np.where(count > 0, table[..., :1], np.inf)
    if statistic == Statistic.MAXIMUM:
        return np.where(count > 0, np.take_along_axis(table, count - 1, -1), -np.inf)
    if statistic == Statistic.MEDIAN:
        low, high = (np.take_along_axis(table, at, -1) for at in ((count - 1) // 2, count // 2))
        return np.where(count > 0, low / 2 + high / 2, 0.0)
    place = np.arange(table.shape[-1])
    kept = np.where((place >= trim) & (place < count - trim), table, 0.0)
    return kept.cumsum(axis=-1)[..., -1:]  # in order, whatever the padding
