"""Compiling a kernel with Numba, and keeping the machine code where that is possible."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from dbench._storage import file_checksum, write_file

Function = TypeVar("Function", bound=Callable[..., Any])

_kept_alive: list[object] = []  # a dispatcher takes its machine code with it


def compiled(*signature: Any) -> Callable[[Function], Function]:
    def compile_now(function: Function) -> Function:
        # Damage shows up as many kinds of error, and so does having nowhere to keep the code.
        with contextlib.suppress(Exception):
            return cast(Function, _through_cache(function, signature))
        with contextlib.suppress(Exception):
            # With nothing compiled yet, this only empties the function's index of machine code.
            numba.njit(cache=True)(function).recompile()
            return cast(Function, _through_cache(function, signature))
        return cast(Function, numba.njit(signature, error_model="numpy")(function))

    return compile_now


def unchecked(kernel: Function) -> Function:
    """A compiled kernel without Numba's check of its arguments' types, which outlasts small work.

    Every array from a plugin must first pass `Places` or the exchange's own check.
    NUMBA_BOUNDSCHECK=1 keeps Numba's.
    """
    dispatcher: Any = kernel
    if numba.config.BOUNDSCHECK or numba.config.DISABLE_JIT:
        return kernel
    _kept_alive.append(dispatcher)
    return cast(Function, dispatcher.get_overload(*dispatcher.signatures))


def _through_cache(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Numba would run damaged machine code, so each file of it gets a checksum beside it."""
    kernel = numba.njit(cache=True, error_model="numpy")(function)
    folder = Path(kernel.stats.cache_path)
    pattern = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-*.nbc"
    for file in folder.glob(pattern):
        seal = file.with_suffix(".sha256")
        if not seal.is_file() or seal.read_bytes() != file_checksum(file).encode():
            file.unlink(missing_ok=True)
    kernel.compile(signature)
    kernel.disable_compile()
    if kernel.stats.cache_misses:
        for file in folder.glob(pattern):
            write_file(file.with_suffix(".sha256"), file_checksum(file).encode())
    return kernel
