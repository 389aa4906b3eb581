"""Solving a linear system at each place."""

import numpy as np

from dbench._arrays import Array, Mask


def eliminate(matrix: Array, right: Array, mask: Mask) -> Array:
    """A⁻¹B for (p, p, places, runs) and (p, n, places, runs), and zero outside the mask."""
    if len(matrix) != matrix.shape[1]:
        raise ValueError(f"only a square matrix has an inverse, not shape {matrix.shape}")
    places, runs = np.nonzero(mask)
    systems, sides = (np.moveaxis(part[:, :, places, runs], -1, 0) for part in (matrix, right))
    try:
        solved = np.linalg.solve(systems, sides)
    except np.linalg.LinAlgError:
        # One node's singular matrix must not stop the other nodes and runs.
        regular = np.linalg.slogdet(systems).sign != 0
        solved = np.full(sides.shape, np.nan)
        solved[regular] = np.linalg.solve(systems[regular], sides[regular])
    solution = np.zeros(right.shape)
    solution[:, :, places, runs] = np.moveaxis(solved, 0, -1)
    return solution
