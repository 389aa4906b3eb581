"""Compiling a kernel with Numba, and keeping the machine code where that is possible."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from dbench._storage import file_checksum, write_file

Function = TypeVar("Function", bound=Callable[..., Any])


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


def given(dimensions: int, dtype: Any = types.float64) -> Any:
    return types.Array(dtype, dimensions, "C", readonly=True)


def changed(dimensions: int) -> Any:
    return types.Array(types.float64, dimensions, "C")


MASK, INDEX = given(2, types.boolean), given(1, types.int64)
EVERYONE = np.empty((0, 0), dtype=bool)


@intrinsic  # type: ignore[untyped-decorator]
def pick(_: Any, flag: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if flag else otherwise`, for a byte of 0 or 1.

    It works on the bits, since a condition would become a masked store, which is slow on some CPUs.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = context.get_value_type(types.int64)
        new, old = (builder.bitcast(value, word) for value in values[1:])
        change = builder.and_(builder.xor(new, old), builder.neg(builder.zext(values[0], word)))
        return builder.bitcast(builder.xor(old, change), values[1].type)

    return types.float64(types.uint8, types.float64, types.float64), emit
