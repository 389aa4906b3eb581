"""The part of `kernels_numba` that works along the links."""

import numpy as np
from numba import types

from dbench._arrays import Array, Mask
from dbench._plugins.network import Network
from dbench._simulation.compiling import compiled, unchecked
from dbench._simulation.numba_types import EVERYONE, INDEX, MASK, changed, given, pick

_NONE_LEFT_OUT = np.empty((0, 0, 0), dtype=bool)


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


@unchecked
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


@unchecked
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


@unchecked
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
