"""What the RLS and Kalman families share: a datum's weight, sums of data, and RLS steps."""

from typing import Literal

import numpy as np

from dbench import Array, InputError, Mask, Matrix, Nodes, Scalar, Vector

Rows = list[tuple[Vector, Scalar, Mask]]
"""A slot's observations, as from `nodes.rows`."""
VarianceRule = Literal["unit", "known", "estimated"]

_LEAST_NOISE_VARIANCE = 1e-10  # a datum without noise would have an infinite weight
_LEAST_MEMORY = 5  # a mean of fewer squares now and then flatters a node hugely


class Whitener:
    """Divides a node's data by its noise's deviation σ, so that least squares weighs them by 1/σ².

    unit       σ = 1, which costs nothing
    known      σ is the stream's
    estimated  σ² ← σ² + (e² − σ²)/M at the n-th datum, with e = x − hᵀs. The memory
               M = min(n, max(5, n/8)) soon forgets the large first errors. A node's first four
               data only measure its noise, and get no weight.
    """

    def __init__(self, nodes: Nodes, rule: VarianceRule) -> None:
        self.rule, self.factor = rule, nodes.scalar()
        self.variance, self.count = nodes.scalar(), nodes.scalar()
        if rule == "known":
            try:
                self.factor = 1 / np.sqrt(np.maximum(nodes.noise_variance, _LEAST_NOISE_VARIANCE))
            except InputError as error:
                raise InputError(
                    "variances=known needs each node's true noise variance, which this dataset "
                    "does not give. Use variances=estimated."
                ) from error

    def rows(self, nodes: Nodes, h: Array, x: Array, estimate: Vector) -> Rows:
        """The slot's observations, each divided by σ."""
        rows = nodes.rows(h, x)
        if self.rule == "estimated":
            for row in rows:
                self._measure(nodes, estimate, *row)
        return rows if self.rule == "unit" else scaled(nodes, self.factor, rows)

    def _measure(self, nodes: Nodes, s: Vector, h: Vector, x: Scalar, present: Mask) -> None:
        error = x - nodes.dot(h, s, present)
        self.count += present
        memory = np.maximum(nodes.divide(self.count, 8, present), _LEAST_MEMORY)
        change = nodes.times(error, error, present) - self.variance
        self.variance += nodes.divide(change, np.clip(self.count, 1, memory), present)
        is_measured = present & (self.count >= _LEAST_MEMORY)
        deviation = nodes.sqrt(np.maximum(self.variance, _LEAST_NOISE_VARIANCE), is_measured)
        self.factor = nodes.choose(present, nodes.divide(1.0, deviation, is_measured), self.factor)


def scaled(nodes: Nodes, factor: Scalar, rows: Rows) -> Rows:
    return [(nodes.scale(factor, h, on), nodes.times(factor, x, on), on) for h, x, on in rows]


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


def learn_from_own(
    nodes: Nodes, inverse: Matrix, estimate: Vector, rows: Rows, forgetting: float = 1.0
) -> Vector:
    """An RLS step on each observation, forgetting once. P changes in place; returns the new s."""
    for h, x, present in rows:
        error = x - nodes.dot(h, estimate, present)
        gain = nodes.rls_update(inverse, h, forgetting, present)
        estimate = estimate + nodes.scale(error, gain, present)
        if forgetting < 1 and not present.all():
            nodes.forget(inverse, forgetting, where=~present)
        forgetting = 1.0
    return estimate


def learn_from_neighbours(
    nodes: Nodes, inverse: Matrix, estimate: Vector, rows: Rows, factors: Scalar | None = None
) -> tuple[Matrix, Vector]:
    """Send each (h, x), and take an RLS step on each that arrives, times its link's factor.

    Returns the new P and s.
    """
    for number, (h, x, present) in enumerate(rows, 1):
        channel = "datum" if number == 1 else f"datum {number}"
        inbox = nodes.exchange(np.concatenate([h, x[None]]), channel, senders=present)
        data, fresh = inbox.values, inbox.fresh
        if factors is not None:
            data = nodes.links.scale(factors, data, fresh)
        updated = nodes.links.rls_steps(inverse, estimate, data[:-1], data[-1], fresh)
        inverse, estimate = updated[:-1], updated[-1]
    return inverse, estimate


def sums_at_nodes(nodes: Nodes, rows: Rows) -> tuple[Matrix, Vector]:
    """Σhhᵀ and Σhx over each node's observations of one slot."""
    terms = [(nodes.outer(h, h, on), nodes.scale(x, h, on)) for h, x, on in rows]
    matrices, vectors = zip(*terms, strict=True)
    return sum(matrices[1:], matrices[0]), sum(vectors[1:], vectors[0])


def sums_at_hub(nodes: Nodes, rows: Rows) -> tuple[Matrix, Vector]:
    """Every node sends the hub its observations. Returns Σhhᵀ and Σhx over them all."""
    hub = nodes.hub
    collected = [(hub.collect(h, on), hub.collect(x, on), on) for h, x, on in rows]
    # A running sum adds in node order whatever the number of runs, which `sum` does not.
    matrix, vector = (np.cumsum(each, axis=-2) for each in sums_at_nodes(nodes, collected))
    return matrix[..., -1:, :], vector[..., -1:, :]
