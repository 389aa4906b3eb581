"""The algebra that the RLS and Kalman families share: sums of data, and steps on shared data."""

import numpy as np

from dbench import Array, Matrix, Nodes, Scalar, Vector


class Sums:
    """R ← λR + hhᵀ,  r ← λr + hx,  q ← λq + x²,  n ← λn + 1, all from zero.

    `values` is the upper triangle of the sums of zzᵀ, z = (h, x), and `window` is n. Without
    `energy` it lacks q, its last entry.
    """

    def __init__(self, nodes: Nodes, forgetting: float = 1.0, energy: bool = True) -> None:
        self.forgetting, self.window = forgetting, 0.0
        kept = slice(None if energy else -1)
        self.rows, self.columns = (index[kept] for index in np.triu_indices(nodes.dim + 1))
        self.place = places(nodes.dim + 1)
        self.values = nodes.vector(size=len(self.rows))

    def add(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        if self.forgetting < 1:
            self.values = nodes.scale(self.forgetting, self.values)
        datum = np.concatenate([h, x[None]])
        self.values += nodes.times(datum[self.rows], datum[self.columns])
        self.window = self.forgetting * self.window + 1


def places(size: int) -> Array:
    """Where each entry of a symmetric matrix is in its upper triangle, taken row by row."""
    rows, columns = np.triu_indices(size)
    place = np.zeros((size, size), dtype=int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return place


def learn_from_neighbours(
    nodes: Nodes, inverse: Matrix, estimate: Vector, h: Vector, x: Scalar
) -> tuple[Matrix, Vector]:
    """Send (h, x), and take an RLS step on each datum that arrives. Returns the new P and s."""
    inbox = nodes.exchange(np.concatenate([h, x[None]]), "datum")
    data = inbox.values
    updated = nodes.links.rls_steps(inverse, estimate, data[:-1], data[-1], inbox.fresh)
    return updated[:-1], updated[-1]


def pooled(values: Array) -> Array:
    # A running sum adds in node order whatever the number of runs, which `sum` does not.
    return np.cumsum(values, axis=-2)[..., -1:, :]
