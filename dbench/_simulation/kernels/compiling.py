"""Compiling each kernel when it is first used, and keeping the machine code where that is possible.

Numba keeps the code. It would run damaged code, so a seal beside it holds a checksum. Importing
this module does not import Numba.
"""

import contextlib
import functools
import hashlib
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import platformdirs

from dbench._storage import locked, write_file

log = logging.getLogger("dbench")

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE = Path(__file__).with_name("with_numba.py")
_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}"
_USUAL_KERNELS = 8
_SECONDS_EACH = 0.75


def seconds_to_compile() -> float:
    """Roughly what compiling a usual run's kernels would still take. Zero once they are kept."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders = [*Path(chosen).glob("kernels_*")]
    else:  # beside the source, or for the user where that is read-only
        for_user = platformdirs.user_cache_path("numba", appauthor=False)
        folders = [_SOURCE.with_name("__pycache__"), *for_user.glob("**/kernels_*")]
    seals = (seal for folder in folders for seal in folder.glob(f"*.{_PYTHON}.seal"))
    origin = _origin(_SOURCE)
    kept = {seal.name for seal in seals if _content(seal).startswith(origin)}
    return _SECONDS_EACH * max(0, _USUAL_KERNELS - len(kept))


def compiled(*signature: Any) -> Callable[[Function], Function]:
    """For a function of a module, which its machine code replaces there at the first call."""

    def when_used(function: Function) -> Function:
        @functools.cache
        def kernel() -> Any:
            function.__globals__[function.__name__] = ready = _compile(function, signature)
            return ready

        return cast(Function, lambda *arguments: kernel()(*arguments))

    return when_used


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    import numba

    try:
        kernel = numba.njit(cache=True, error_model="numpy")(function)
        source, folder = Path(function.__code__.co_filename), Path(kernel.stats.cache_path)
        name = f"{source.stem}.{function.__name__}"
        seal, pattern = folder / f"{name}.{_PYTHON}.seal", f"{name}-*.{_PYTHON}*.nb[ic]"
        with locked(folder / f"{name}.lock", patience=60):
            if _content(seal) != _origin(source) + _checksum(folder, pattern):
                _announce()
                for file in folder.glob(pattern):
                    file.unlink(missing_ok=True)
            kernel.compile(signature)
            if kernel.stats.cache_misses:
                write_file(seal, _origin(source) + _checksum(folder, pattern))
    except Exception:  # having nowhere to keep the code shows up as many kinds of error
        _announce()
        return numba.njit(signature, error_model="numpy")(function)
    kernel.disable_compile()
    return kernel


@functools.cache
def _announce() -> None:
    log.info("Compiling for speed. That takes some seconds, once after each install.")


@functools.cache
def _origin(source: Path) -> bytes:
    """What makes Numba compile again when it changes."""
    from importlib.metadata import version

    return f"{version('numba')} {source.stat().st_mtime} {source.stat().st_size} ".encode()


def _checksum(folder: Path, pattern: str) -> bytes:
    content = b"".join(map(_content, sorted(folder.glob(pattern))))
    return hashlib.sha256(content).hexdigest().encode()


def _content(file: Path) -> bytes:
    with contextlib.suppress(OSError):
        return file.read_bytes()
    return b""
