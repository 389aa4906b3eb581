"""The exact learning curve of diffusion LMS on Gaussian regressors that are independent in time.

With C the second moment of all nodes' stacked errors, Cⱼ its diagonal blocks and 𝒜 = W ⊗ I:

adapting    C ← BCB + mμ²·blockdiag(RⱼCⱼRⱼ + (tr(RⱼCⱼ) + σⱼ²)Rⱼ),  B = I − mμ·blockdiag(Rⱼ)
combining   C ← 𝒜C𝒜ᵀ

A node has m independent observations a slot. The network MSD is tr(C)/N. The terms in Cⱼ are the
Gaussian fourth moment, which the usual small-step analysis drops.
"""

import numpy as np

from dbench import Array, InputError, Statistics

_MOST_ENTRIES = 1500  # of the stacked error; the time grows as the cube


def learning_curve(
    statistics: Statistics, steps: Array, weights: Array | None, combine_first: bool = False
) -> Array:
    """`steps` is (slots,) or (slots, nodes). Row j of `weights` is node j's; None is no mixing."""
    covariance, truth = statistics.covariance, np.asarray(statistics.truth)
    nodes, dim = covariance.shape[:2]
    start = np.outer(truth, truth)
    # Without mixing the nodes' errors never meet, so the diagonal blocks are enough.
    moment = np.tile(start, (nodes, 1, 1) if weights is None else (nodes, nodes))
    curve = np.empty(len(steps))
    for slot, step in enumerate(steps):
        step = np.broadcast_to(step, nodes)[:, None, None]
        shrink = np.eye(dim) - statistics.observations * step * covariance
        if weights is None:
            moment = shrink @ moment @ shrink + step**2 * _excitation(moment, statistics)
            curve[slot] = np.einsum("nii->", moment) / nodes
            continue
        if combine_first:
            moment = _combined(moment, weights)
        added = step**2 * _excitation(_diagonal_blocks(moment, nodes), statistics)
        for _ in range(2):  # from the left, then from the right
            moment = (shrink @ moment.reshape(nodes, dim, -1)).reshape(moment.shape).T.copy()
        _diagonal_blocks(moment, nodes)[...] += added
        if not combine_first:
            moment = _combined(moment, weights)
        curve[slot] = np.trace(moment) / nodes
    return curve


def check_size(nodes: int, dim: int) -> None:
    """Call it before building the weights, which take nodes² numbers."""
    if nodes * dim > _MOST_ENTRIES:
        raise InputError(f"nodes times p is {nodes * dim:,}, and the limit is {_MOST_ENTRIES:,}.")


def _excitation(blocks: Array, statistics: Statistics) -> Array:
    covariance = statistics.covariance
    power = np.einsum("nij,nji->n", covariance, blocks) + statistics.noise_variance
    excitation: Array = covariance @ blocks @ covariance + power[:, None, None] * covariance
    return statistics.observations * excitation


def _diagonal_blocks(moment: Array, nodes: int) -> Array:
    """A writable view, (nodes, p, p)."""
    dim = len(moment) // nodes
    blocks: Array = np.einsum("ninj->nij", moment.reshape(nodes, dim, nodes, dim))
    return blocks


def _combined(moment: Array, weights: Array) -> Array:
    for _ in range(2):
        moment = (weights @ moment.reshape(len(weights), -1)).reshape(moment.shape).T.copy()
    return moment
