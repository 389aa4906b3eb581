"""The priced operations: each one computes a result and charges for its multiplications."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dbench._api.stream import DataInfo, Unstated
from dbench._arrays import Array, Mask, Matrix, Scalar, Vector
from dbench._simulation.meters import Meter
from dbench._simulation.places import Places

Number = Array | float

# A polynomial of degree 7 after reducing the range, as single-precision libraries do it.
TRANSCENDENTAL_PRICE = 8


def rls_price(dim: int) -> int:
    return 5 * dim * (dim + 1) // 2 + 1


class Operations:
    """Arithmetic done at every node, link or hub of every run. `Nodes` states its conventions."""

    def __init__(self, places: Places, meter: Meter, data: DataInfo) -> None:
        self.dim = data.dim
        self._is_always_present = isinstance(data.observations, Unstated)
        self._places = places
        self._kernels = places.kernels
        self._meter = meter

    def scalar(self, fill: float = 0.0) -> Scalar:
        """Return the number `fill` at each place, (places, runs)."""
        return np.full(self._places.shape, float(fill))

    def vector(self, fill: float = 0.0, size: int | None = None) -> Vector:
        """Return a vector of `size` entries, by default p, that all hold `fill`, at each place."""
        return np.full((self.dim if size is None else size, *self._places.shape), float(fill))

    def matrix(self, diagonal: float = 0.0) -> Matrix:
        """Return `diagonal` times the p × p identity at each place."""
        matrix = self._places.zeros(self.dim, self.dim)
        matrix[range(self.dim), range(self.dim)] = diagonal
        return matrix

    def rows(self, h: Array, x: Array) -> list[tuple[Vector, Scalar, Mask]]:
        """Go through a slot's observations, one or several. Free.

        Args:
            h: The regressors, as given to `step`.
            x: The observations, likewise.

        Returns:
            For each observation a vector h, a scalar x and the mask of where it is present. A row
            whose h is zero is absent, if the stream states its `observations`.
        """
        if h.ndim == 3 and self._is_always_present:
            return [(h, x, self._places.everywhere)]
        pairs = [(h, x)] if h.ndim == 3 else zip(h, x, strict=True)
        return [(row, observed, np.asarray(row.any(axis=0))) for row, observed in pairs]

    def choose(self, mask: Mask, chosen: Number, otherwise: Number) -> Array:
        """Return `chosen` where `mask` holds, else `otherwise`; also entry by entry. Free."""
        places = self._places
        mask, chosen, otherwise = np.asarray(mask), np.asarray(chosen), np.asarray(otherwise)
        if mask.ndim > 2:
            return places.values(np.where(mask, chosen, otherwise))
        leading = (otherwise if otherwise.ndim > chosen.ndim else chosen).shape[:-2]
        yes, no = places.values(chosen, leading), places.values(otherwise, leading)
        result: Array = self._kernels.choose(places.mask(mask), places.rows(yes), places.rows(no))
        return result.reshape(yes.shape)

    def times(self, a: Number, b: Number, where: Mask | None = None) -> Array:
        """Return the elementwise product of `a` and `b`, for one multiplication an entry."""
        return self._bill_entries(np.multiply(a, b), 1, where)

    def scale(self, factor: Number, value: Array, where: Mask | None = None) -> Array:
        """Return the scalar `factor` times `value`, a vector (for p) or a matrix (for p²)."""
        places = self._places
        is_masked_vector = getattr(where, "ndim", 0) == 2 and getattr(value, "ndim", 0) == 3
        if not is_masked_vector or where is places.everywhere or getattr(factor, "ndim", 0) > 2:
            return self._bill_entries(np.multiply(factor, value), 1, where)
        # The commonest masked operation, in one pass.
        if not isinstance(factor, float):
            factor = places.values(factor, ())
        mask = places.mask(where)
        self._meter.charge(len(value), mask)
        scaled: Array = self._kernels.scale(factor, places.values(value), mask)
        return scaled

    def divide(self, a: Number, b: Number, where: Mask | None = None) -> Array:
        """Return `a` over `b`, elementwise, for one multiplication an entry."""
        return self._bill_entries(np.divide(a, b), 1, where)

    def sqrt(self, value: Array, where: Mask | None = None) -> Array:
        """Return the elementwise root of `value`, for one multiplication an entry."""
        return self._bill_entries(np.sqrt(value), 1, where)

    def exp(self, value: Array, where: Mask | None = None) -> Array:
        """Return the elementwise exponential of `value`, for 8 multiplications an entry."""
        return self._bill_entries(np.exp(value), TRANSCENDENTAL_PRICE, where)

    def log(self, value: Array, where: Mask | None = None) -> Array:
        """Return the elementwise natural logarithm of `value`, for 8 multiplications an entry."""
        return self._bill_entries(np.log(value), TRANSCENDENTAL_PRICE, where)

    def tanh(self, value: Array, where: Mask | None = None) -> Array:
        """Return the elementwise hyperbolic tangent of `value`, for 8 multiplications an entry."""
        return self._bill_entries(np.tanh(value), TRANSCENDENTAL_PRICE, where)

    def dot(self, a: Vector, b: Vector, where: Mask | None = None) -> Scalar:
        """Return the scalar aᵀb of the vectors `a` and `b`, for p."""
        a, b = self._places.factors("dot", a, 1, b)
        return self._pay(self._kernels.dot(a, b), len(a), where)

    def norm(self, vector: Vector, where: Mask | None = None) -> Scalar:
        """Return the Euclidean length of `vector`, a scalar, for p + 1."""
        return self.sqrt(self.dot(vector, vector, where), where)

    def outer(self, a: Vector, b: Vector, where: Mask | None = None) -> Matrix:
        """Return the matrix abᵀ of the vectors `a` and `b`, for one multiplication an entry.

        `outer(a, a)` is symmetric and costs p(p + 1)/2.
        """
        price = len(a) * (len(a) + 1) // 2 if a is b else None
        a, b = self._places.operand("outer", a, 1), self._places.operand("outer", b, 1)
        return self._bill(a[:, None] * b, price, where)

    def matvec(self, matrix: Matrix, vector: Vector, where: Mask | None = None) -> Vector:
        """Return `matrix` times `vector`, a vector, for p², or mn if the matrix is m × n."""
        matrix, vector = self._places.factors("matvec", matrix, 2, vector)
        mask = self._places.mask_or_none(where)
        self._meter.charge(len(matrix) * len(vector), mask)
        product: Vector = self._kernels.matvec(matrix, vector, mask)
        return product

    def matmul(self, a: Matrix, b: Matrix, where: Mask | None = None) -> Matrix:
        """Return the matrix `a` times the matrix `b`, for p³, or mnk for m × n times n × k."""
        a, b = self._places.factors("matmul", a, 2, b, 2)
        columns = [self.matvec(a, column, where) for column in b.swapaxes(0, 1)]
        return np.stack(columns, axis=1)

    def solve(self, matrix: Matrix, vector: Vector, where: Mask | None = None) -> Vector:
        """Return the vector A⁻¹b, by elimination, for (p³ + 3p² − p)/3.

        A is `matrix` and b is `vector`. A singular A gives NaN at that place.
        """
        matrix, vector = self._places.factors("solve", matrix, 2, vector)
        size = len(vector)
        solution = eliminate(matrix, vector[:, None], self._mask_or_all(where))[:, 0]
        return self._bill(solution, (size**3 + 3 * size**2 - size) // 3, where)

    def inverse(self, matrix: Matrix, where: Mask | None = None) -> Matrix:
        """Return the inverse of `matrix`, for p³. A singular one gives NaN at that place."""
        matrix = self._places.operand("inverse", matrix, 2)
        identity = np.broadcast_to(np.eye(len(matrix))[:, :, None, None], matrix.shape)
        inverse = eliminate(matrix, identity, self._mask_or_all(where))
        return self._bill(inverse, len(matrix) ** 3, where)

    def rls_update(
        self, inverse: Matrix, h: Vector, forgetting: float = 1.0, where: Mask | None = None
    ) -> Vector:
        """One RLS step on P, for 5p(p + 1)/2 + 1: g = Ph, k = g/(λ + hᵀg), P ← (P − kgᵀ)/λ.

        Args:
            inverse: The symmetric matrix P. It changes in place, but not outside the mask.
            h: The regressor, a vector.
            forgetting: λ, one number for all places.

        Returns:
            The gain k, a vector.
        """
        _check_changeable("rls_update", inverse)
        checked, h = self._places.factors("rls_update", inverse, 2, h)
        if len(checked) != len(h) or inverse.shape != checked.shape:
            raise ValueError("rls_update needs a square matrix at every place, as from matrix()")
        mask = self._places.mask_or_none(where)
        gain: Vector = self._kernels.rls_update(checked, h, float(forgetting), mask)
        if checked is not inverse:
            inverse[...] = checked
        self._meter.charge(rls_price(len(h)), mask)
        return gain

    def forget(self, inverse: Matrix, forgetting: float, where: Mask | None = None) -> None:
        """Divide the matrix `inverse` by the number `forgetting`, in place.

        It costs 1, since a node folds that constant into the matrix's next use.
        """
        _check_changeable("forget", inverse)
        if float(forgetting) != 1.0:
            mask = self._places.mask_or_none(where)
            inverse *= 1 / forgetting if mask is None else np.where(mask, 1 / forgetting, 1.0)
            self._meter.charge(1, mask)

    def priced(
        self, function: Callable[..., Array], *operands: Any, price: int, where: Mask | None = None
    ) -> Array:
        """An operation of your own: `nodes.priced(np.arctan, error, price=8)`.

        Args:
            function: It is called once, for all places and runs.
            operands: Its arguments.
            price: The whole number of multiplications that it takes at one place.

        Returns:
            The function's result, which must be (..., places, runs).
        """
        if not price >= 0 or price != int(price):
            raise ValueError(f"a price is a whole number of multiplications, not {price}")
        return self._bill(np.array(function(*operands)), price, where)

    def _mask_or_all(self, where: Mask | None) -> Mask:
        return self._places.everywhere if where is None else self._places.mask(where)

    def _bill(self, result: Array, price: int | None, where: Mask | None) -> Array:
        """Charge for a new array, by default one multiplication an entry, and apply the mask."""
        result = self._places.values(result)
        return self._pay(result, math.prod(result.shape[:-2]) if price is None else price, where)

    def _pay(self, result: Array, price: int, where: Mask | None) -> Array:
        """As `_bill`, for an array that needs no check."""
        if (mask := self._places.mask_or_none(where)) is not None:
            self._kernels.keep(self._places.rows(result), mask)
        self._meter.charge(price, mask)
        return result

    def _bill_entries(self, result: Array, each: int, where: Mask | None) -> Array:
        places = self._places
        result = places.values(result)
        if getattr(where, "ndim", 0) <= 2:
            return self._pay(result, each * math.prod(result.shape[:-2]), where)
        chosen = places.values(where, result.shape[:-2]) != 0
        self._meter.add(each * places.rows(chosen).sum(axis=0))
        return np.where(chosen, result, 0.0)


def _check_changeable(operation: str, array: Array) -> None:
    if not isinstance(array, np.ndarray) or array.dtype.kind != "f":
        found = getattr(array, "dtype", type(array).__name__)
        raise TypeError(
            f"{operation} works in place, so it needs an array of real floats, as from matrix(); "
            f"one of {found} cannot hold the result"
        )
    if not array.flags.writeable:
        raise ValueError(f"{operation} works in place, and this array is read-only; copy it")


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
