"""Arrays that know whether they depend on data, and notice unpriced products of those that do."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbench._arrays import Array, Mask

_FREE_UFUNCS = frozenset(
    """absolute add bitwise_and bitwise_or bitwise_xor ceil clip conjugate copysign equal fabs floor
    fmax fmin greater greater_equal heaviside invert isfinite isinf isnan less less_equal
    logical_and logical_not logical_or logical_xor maximum minimum negative not_equal positive rint
    sign signbit subtract trunc""".split()
)
_PRODUCTS = frozenset("convolve correlate cross dot einsum inner kron outer tensordot vdot".split())
_OTHER_ARITHMETIC = frozenset("corrcoef cov interp polyval".split())
_SELECTIONS = frozenset("allclose isclose median nanmedian".split())
_WRITERS = frozenset("copyto place put put_along_axis putmask".split())

DOUBLING = "a doubling"

Report = Callable[[str], None]
"""Takes the name of an unpriced operation."""

_report: ContextVar[Report | None] = ContextVar("report", default=None)


@contextmanager
def reporting_to(report: Report | None) -> Iterator[None]:
    token = _report.set(report)
    try:
        yield
    finally:
        _report.reset(token)


def reporter() -> Report | None:
    return _report.get()


@dataclass
class _Origin:
    """Shared by all views of the same numbers."""

    is_data: bool = False


@dataclass(frozen=True)
class Void:
    """Where an array holds only the zeros that a masked operation left of some state."""

    at: Mask
    state: tuple[str, ...]
    line: str


class Traced(np.ndarray[Any, Any]):
    origin: _Origin
    void: Void | None = None

    def __array_finalize__(self, source: Any) -> None:
        if not isinstance(source, Traced):
            self.origin = _Origin()
        elif self.base is source or (self.base is not None and self.base is source.base):
            self.origin = source.origin
        else:
            self.origin = _Origin(source.origin.is_data)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        from_data, given = is_data(inputs) or is_data(options.get("where")), plain(inputs)
        multiplies = from_data and ufunc.__name__ not in _FREE_UFUNCS
        if multiplies and (report := reporter()) and not _is_free(ufunc.__name__, inputs):
            is_whole = all(np.asanyarray(each).dtype.kind in "iub" for each in given)
            if not is_whole or ufunc.__name__ not in ("multiply", "floor_divide", "remainder"):
                report(DOUBLING if _doubles(ufunc, given) else ufunc.__name__)
        result = getattr(ufunc, method)(*given, **plain(options))
        written = options.get("out", inputs[:1] if method == "at" else ())
        if len(written) == 1 and isinstance(written[0], Traced):
            written[0].origin.is_data |= from_data
            written[0].void = None
            return None if method == "at" else written[0]
        return traced(result, from_data)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        name, module = function.__name__, function.__module__
        sources = args[1:] if name.endswith("_like") else args
        from_data = is_data(sources) or is_data(options)
        is_arithmetic = name in _OTHER_ARITHMETIC or module.startswith(
            ("numpy.linalg", "numpy.fft")
        )
        if name in _PRODUCTS or is_arithmetic:
            factors = [each for each in args if not isinstance(each, str)]
            only_selects = name in _PRODUCTS and sum(not _selects(f).all() for f in factors) < 2
            if from_data and not only_selects and (report := reporter()):
                report(f"{module}.{name}")
        elif name not in _SELECTIONS:
            if name in _WRITERS and isinstance(args[0], Traced):
                args[0].origin.is_data |= from_data
            result = super().__array_function__(function, types, args, options)
            if name.endswith("_like") and isinstance(result, Traced):
                result.origin = _Origin()
            # Where several arrays come back, as from broadcast_arrays, each keeps its own origin.
            return traced(result, from_data and not isinstance(result, list | tuple))
        return traced(function(*plain(args), **plain(options)), from_data)

    def __getitem__(self, key: Any) -> Any:
        result = super().__getitem__(key)
        return result if isinstance(result, Traced) else traced(result, self.origin.is_data)

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, value)
        self.origin.is_data |= is_data(value)
        if getattr(value, "void", None) is not None and value.shape == self.shape:
            self.void = value.void

    def dot(self, *args: Any, **options: Any) -> Any:
        return np.dot(self, *args, **options)


def _selects(factor: Any) -> Array:
    """Where it is 0, 1 or −1, so that a product with it is a selection or a change of sign."""
    size = np.abs(np.asanyarray(plain(factor)).astype(float))
    selects: Array = (size == 0) | (size == 1) | np.isnan(size)
    return selects


def _doubles(ufunc: np.ufunc, operands: tuple[Any, ...]) -> bool:
    return ufunc is np.multiply and any(np.ndim(each) == 0 and abs(each) == 2 for each in operands)


def _is_free(operation: str, operands: tuple[Any, ...]) -> bool:
    if all(map(_is_same_everywhere, filter(is_data, operands))):
        return True  # such as a schedule that is kept in one array with data
    selections = [_selects(operand) for operand in operands]
    if operation in ("matmul", "vecdot", "matvec", "vecmat"):
        return any(each.all() for each in selections)
    if operation == "multiply" and len(operands) == 2:
        try:
            return bool((selections[0] | selections[1]).all())
        except ValueError:  # an outer product
            return any(each.all() for each in selections)
    if operation in ("divide", "power") and len(operands) == 2:
        is_by_one = operation == "divide" or np.all(plain(operands[1]) != -1)
        if is_by_one and selections[1].all():
            return True
    # A function of a mask or a sign chooses between constants.
    return all(
        each.all() for each, given in zip(selections, operands, strict=True) if is_data(given)
    )


def _is_same_everywhere(operand: Any) -> bool:
    values = np.asanyarray(plain(operand))
    if values.ndim < 2 or values.size == 0 or 1 in values.shape[-2:]:
        return not values.size
    return bool((values == values[..., :1, :1]).all())


def is_data(value: Any) -> bool:
    if isinstance(value, Traced):
        return value.origin.is_data
    if type(value) is dict:
        return any(map(is_data, value.values()))
    return type(value) in (list, tuple) and any(map(is_data, value))


def plain(value: Any) -> Any:
    if isinstance(value, Traced):
        return value.view(np.ndarray)
    if type(value) is dict:
        return {key: plain(item) for key, item in value.items()}
    return type(value)(map(plain, value)) if type(value) in (list, tuple) else value


def traced(value: Any, from_data: bool) -> Any:
    """A single number that depends on data becomes an array without axes, to stay traced."""
    if from_data and isinstance(value, np.floating):
        value = np.asanyarray(value)
    if type(value) is np.ndarray:
        value = value.view(Traced)
    if isinstance(value, Traced):
        value.origin.is_data |= from_data
    elif type(value) in (list, tuple):
        return type(value)(traced(item, from_data) for item in value)
    return value
