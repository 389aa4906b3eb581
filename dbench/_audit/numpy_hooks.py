"""Keeping arrays traced through the NumPy functions that do not ask their arguments."""

import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import numpy as np

from dbench._audit.tracing import is_data, plain, reporter, traced

_MAKERS = "array asarray asarray_chkfinite ascontiguousarray empty full ones zeros".split()
_OF_LISTS = "average max mean median min prod std sum var".split()
_SCIPY_SELECTIONS = ("medfilt", "median", "rank", "minimum_filter", "maximum_filter")
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def numpy_hooked() -> Iterator[None]:
    """Code that is not being traced, as in other threads, notices nothing."""
    with _ONE_AT_A_TIME:
        originals = {name: getattr(np, name) for name in (*_MAKERS, *_OF_LISTS)}
        try:
            for name, function in originals.items():
                setattr(np, name, _hooked(function, takes_lists=name in _OF_LISTS))
            yield
        finally:
            for name, function in originals.items():
                setattr(np, name, function)


def _hooked(function: Callable[..., Any], takes_lists: bool) -> Callable[..., Any]:
    @wraps(function)
    def hooked(*args: Any, **options: Any) -> Any:
        report = reporter()
        package = report and str(sys._getframe(1).f_globals.get("__name__")).partition(".")[0]
        if report is None or package in ("numpy", "dbench"):
            return function(*args, **options)
        from_data = is_data(args) or is_data(options)
        if takes_lists:
            if from_data and args and type(args[0]) in (list, tuple):
                args = (traced(np.asanyarray(plain(args[0])), True), *args[1:])
            return function(*args, **options)
        result = function(*args, **options)
        if package != "scipy":
            return traced(result, from_data)
        if from_data and not _within_a_selection():
            report("a SciPy routine")
        return result

    return hooked


def _within_a_selection() -> bool:
    return any(
        word in frame.f_code.co_name
        for frame, _ in traceback.walk_stack(sys._getframe(1))
        if str(frame.f_globals.get("__name__")).startswith("scipy")
        for word in _SCIPY_SELECTIONS
    )
