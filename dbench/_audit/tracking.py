"""Arrays that know whether they depend on data, and report unpriced products of those that do.

Some library functions, such as `np.array`, would lose track of them. NumPy is the host's and is not
patched, so the audit runs a private copy of the strategy's code, in which those names are wrapped.
"""

import builtins
import inspect
import statistics
from abc import ABCMeta
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import wraps
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from dbench._api.strategy import Strategy
from dbench._arrays import Array
from dbench._audit.harness import running
from dbench._plugins.origins import is_library, package_of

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
_MAKERS = [
    getattr(np, name)
    for name in "array asarray asarray_chkfinite ascontiguousarray empty full ones zeros".split()
]
_OF_LISTS = (np.average, np.max, np.mean, np.min, np.prod, np.std, np.sum, np.var)
_MEDIANS = (np.median, np.nanmedian, np.ma.median, statistics.median)
_SCIPY_SELECTIONS = frozenset(
    """maximum_filter maximum_filter1d medfilt medfilt2d median median_abs_deviation median_filter
    minimum_filter minimum_filter1d rank_filter rankdata""".split()
)


@dataclass
class _Origin:
    """Shared by all views of the same numbers."""

    is_data: bool = False


@dataclass(frozen=True)
class Void:
    """Marks the result of a masked operation on some state, which is zero outside the mask."""

    state: tuple[str, ...]
    line: str


class Tracked(np.ndarray[Any, Any]):
    origin: _Origin
    void: Void | None = None

    def __array_finalize__(self, source: Any) -> None:
        if not isinstance(source, Tracked):
            self.origin = _Origin()
        elif self.base is source or (self.base is not None and self.base is source.base):
            self.origin = source.origin
        else:
            self.origin = _Origin(source.origin.is_data)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        from_data, given = is_data(inputs) or is_data(options.get("where")), untracked(inputs)
        report = _report() if from_data else None
        is_unpriced = report is not None and not _is_free(ufunc.__name__, inputs)
        result = getattr(ufunc, method)(*given, **untracked(options))
        written = options.get("out", inputs[:1] if method == "at" else ())
        if len(written) == 1 and isinstance(written[0], Tracked):
            result, written[0].void = written[0], None
        result = tracked(result, from_data)
        if report and is_unpriced:
            doubles = ufunc is np.multiply and any(np.ndim(e) == 0 and abs(e) == 2 for e in given)
            report(ufunc.__name__, result, doubles)
        return None if method == "at" else result

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        name, module = function.__name__, function.__module__
        from_data = is_data(args[1:] if name.endswith("_like") else args) or is_data(options)
        if name in _PRODUCTS | _OTHER_ARITHMETIC or module.startswith(
            ("numpy.linalg", "numpy.fft")
        ):
            factors = [each for each in args if not isinstance(each, str)]
            only_selects = name in _PRODUCTS and sum(not _selects(f).all() for f in factors) < 2
            return _call_untracked(
                function, args, options, "" if only_selects else f"{module}.{name}"
            )
        if name in _SELECTIONS:
            return _call_untracked(function, args, options, "")
        if name in _WRITERS and isinstance(args[0], Tracked):
            args[0].origin.is_data |= from_data
        result = super().__array_function__(function, types, args, options)
        if name.endswith("_like") and isinstance(result, Tracked):
            result.origin = _Origin()
        # Where several arrays come back, as from broadcast_arrays, each keeps its own origin.
        return tracked(result, from_data and not isinstance(result, list | tuple))

    def __getitem__(self, key: Any) -> Any:
        result = super().__getitem__(key)
        return result if isinstance(result, Tracked) else tracked(result, self.origin.is_data)

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, value)
        self.origin.is_data |= is_data(value)
        if getattr(value, "void", None) is not None and value.shape == self.shape:
            self.void = value.void

    def dot(self, *args: Any, **options: Any) -> Any:
        return np.dot(self, *args, **options)


def _report() -> Callable[[str, Any, bool], None] | None:
    return getattr(running.get(), "report", None)


def _selects(factor: Any) -> Array:
    """Where it is 0, 1 or −1, so that a product with it is a selection or a change of sign."""
    size = np.abs(np.asanyarray(untracked(factor)).astype(float))
    selects: Array = (size == 0) | (size == 1) | np.isnan(size)
    return selects


def _call_untracked(function: Any, args: Any, options: Any, unpriced: str) -> Any:
    """`unpriced` is the name under which it is reported, unless it is free."""
    from_data, report = is_data(args) or is_data(options), _report()
    result = function(*untracked(args), **untracked(options))
    result = tracked(result, from_data) if report or from_data else result
    if report and unpriced and from_data:
        report(unpriced, result, False)
    return result


def _is_free(operation: str, operands: tuple[Any, ...]) -> bool:
    if operation in _FREE_UFUNCS or (
        operation in ("multiply", "floor_divide", "remainder")
        and all(np.asanyarray(each).dtype.kind in "iub" for each in untracked(operands))
    ):
        return True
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
        is_by_one = operation == "divide" or np.all(untracked(operands[1]) != -1)
        if is_by_one and selections[1].all():
            return True
    # A function of a mask or a sign chooses between constants.
    return all(
        each.all() for each, given in zip(selections, operands, strict=True) if is_data(given)
    )


def _is_same_everywhere(operand: Any) -> bool:
    values = np.asanyarray(untracked(operand))
    if values.ndim < 2 or values.size == 0 or 1 in values.shape[-2:]:
        return not values.size
    return bool((values == values[..., :1, :1]).all())


def is_data(value: Any) -> bool:
    if isinstance(value, Tracked):
        return value.origin.is_data
    if type(value) is dict:
        return any(map(is_data, value.values()))
    return type(value) in (list, tuple) and any(map(is_data, value))


def untracked(value: Any) -> Any:
    if isinstance(value, Tracked):
        return value.view(np.ndarray)
    if type(value) is dict:
        return {key: untracked(item) for key, item in value.items()}
    return type(value)(map(untracked, value)) if type(value) in (list, tuple) else value


def tracked(value: Any, from_data: bool) -> Any:
    """A single number that depends on data becomes an array without axes, to stay tracked."""
    if from_data and isinstance(value, np.floating):
        value = np.asanyarray(value)
    if type(value) is np.ndarray:
        value = value.view(Tracked)
    if isinstance(value, Tracked):
        value.origin.is_data |= from_data
    elif type(value) in (list, tuple):
        return type(value)(tracked(item, from_data) for item in value)
    return value


def instrumented(strategy: Strategy) -> Strategy:
    """The same strategy, on a private copy of its classes, its functions and their globals."""
    classes = [each for each in type(strategy).__mro__ if issubclass(each, Strategy)]
    copied: Strategy = _CodeCopier({package_of(each.__module__) for each in classes}).copy(strategy)
    return copied


class _CodeCopier:
    """Copies a plugin's code as far as it reaches by name. What is data stays shared."""

    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._copies: dict[int, tuple[object, Any]] = {}
        self._globals: dict[int, dict[str, Any]] = {}
        # Code refers to itself in circles, so what a copy holds is filled in once it exists.
        self._unfilled: list[Callable[[], None]] = []

    def copy(self, value: Any) -> Any:
        copied = self._once(value)
        while self._unfilled:
            with suppress(ValueError):  # a closure's cell may be empty
                self._unfilled.pop()()
        return copied

    def _once(self, value: Any) -> Any:
        if id(value) not in self._copies:
            self._copies[id(value)] = value, self._new(value)
        return self._copies[id(value)][1]

    def _new(self, value: Any) -> Any:
        kind: Any = type(value)
        if kind is FunctionType and self._is_own(value.__globals__.get("__name__")):
            return self._function(value)
        if kind in (type, ABCMeta) and self._is_own(value.__module__):
            made = (inspect.isgetsetdescriptor, inspect.ismemberdescriptor)  # by Python itself
            held = {k: self._once(v) for k, v in vars(value).items() if not any(f(v) for f in made)}
            return kind(value.__name__, tuple(map(self._once, value.__bases__)), held)
        if kind in (staticmethod, classmethod):
            return kind(self._once(value.__func__))
        if kind is property:
            return property(*map(self._once, (value.fget, value.fset, value.fdel)))
        if kind is CellType:
            cell = CellType()
            self._unfilled.append(
                lambda: setattr(cell, "cell_contents", self._once(value.cell_contents))
            )
            return cell
        if kind is ModuleType and (
            package_of(value.__name__) in ("numpy", "scipy", "statistics")
            or self._is_own(value.__name__)
        ):
            view = ModuleType(value.__name__)
            vars(view)["__getattr__"] = lambda name: self.copy(getattr(value, name))
            return view
        is_ordinary = kind.__new__ is object.__new__ and not getattr(kind, "__slots__", ())
        if is_ordinary and self._is_own(kind.__module__):
            copied = object.__new__(self._once(kind))
            self._fill(vars(copied), vars(value))
            return copied
        return _wrapped(value) if callable(value) else value

    def _function(self, function: FunctionType) -> FunctionType:
        given, code = function.__globals__, function.__code__
        own = {"__import__": lambda *args, **options: self.copy(__import__(*args, **options))}
        names = self._globals.setdefault(id(given), given | {"__builtins__": vars(builtins) | own})
        self._fill(names, {name: given[name] for name in _names_in(code) if name in given})
        closure = tuple(map(self._once, function.__closure__ or ()))
        copied = FunctionType(code, names, function.__name__, function.__defaults__, closure)
        copied.__kwdefaults__, copied.__dict__ = function.__kwdefaults__, vars(function)
        return copied

    def _fill(self, names: dict[str, Any], given: dict[str, Any]) -> None:
        self._unfilled.append(
            lambda: names.update({key: self._once(each) for key, each in given.items()})
        )

    def _is_own(self, module: object) -> bool:
        package = package_of(str(module))
        return package != "dbench" and (package in self._packages or not is_library(package))


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _wrapped(function: Any) -> Any:
    """A library's function that keeps track of data, if the library's own would not."""
    package = package_of(str(getattr(function, "__module__", "")))
    is_scipys = package == "scipy" and not isinstance(function, type | np.ufunc)
    is_median = function in _MEDIANS or (
        is_scipys and getattr(function, "__name__", "") in _SCIPY_SELECTIONS
    )
    is_maker = function in _MAKERS
    if not (is_scipys or is_median or is_maker or function in _OF_LISTS):
        return function

    @wraps(function)
    def wrapper(*args: Any, **options: Any) -> Any:
        if is_maker:
            made = function(*args, **options)
            return tracked(made, is_data(args) or is_data(options)) if _report() else made
        if is_scipys and not is_median:
            return _call_untracked(function, args, options, "a SciPy routine")
        if args and type(args[0]) in (list, tuple) and (is_median or is_data(args[0])):
            stacked = np.asanyarray(untracked(args[0]))
            args = (tracked(stacked, True) if is_data(args[0]) else stacked, *args[1:])
        if is_median and (replica := running.get()):
            return replica.intercept(function, *args, **options)
        return function(*args, **options)

    if not inspect.isroutine(function):  # one of SciPy's distributions
        for name, method in inspect.getmembers(function, inspect.ismethod):
            vars(wrapper)[name] = _wrapped(method)
    return wrapper
