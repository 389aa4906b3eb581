"""A digest of all that a simulation starts from, which means the same in any later process."""

import sys
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dbench._api.plugin import Plugin
from dbench._execution.probe import package_checksum
from dbench._plugins.identity import Code, Walk
from dbench._plugins.loaded_code import CodeWalk
from dbench._plugins.origins import (
    is_distributed_with_dbench,
    is_found_by_name,
    is_framework,
    is_library,
    location_of,
    package_of,
)
from dbench._simulation import engine
from dbench._simulation.kernels import with_numpy
from dbench._storage import file_checksum

_MOST_FILES_IN_A_FOLDER = 10_000
_INTERFACES = {
    f"dbench._api.{name}" for name in ("plugin", "strategy", "stream", "link_model", "topology")
}


@dataclass(frozen=True)
class Pin:
    digest: bytes | None
    """None when in doubt. Nothing is cached then."""
    is_foreign: bool
    """Whether it reaches code that is not dbench's, which may read anything as it runs."""


class Pins:
    """Remembers the code and files that it has seen, so it is good for one piece of work."""

    def __init__(self) -> None:
        self._code: dict[int, tuple[Pin, object]] = {}
        self._paths: dict[Path, object] = {}

    def of(self, value: object) -> Pin:
        walk = _DataWalk(self)
        digest = walk.digest(value)
        return Pin(digest if walk.is_whole else None, walk.is_foreign)

    @cached_property
    def core(self) -> bytes:
        versions = (sys.implementation.cache_tag, np.__version__)
        return Walk().digest((versions, own_checksum("dbench"), loaded_core()))

    def of_code(self, code: object) -> Pin:
        if id(code) not in self._code:
            self._code[id(code)] = (_pin_code(code), code)
        return self._code[id(code)][0]

    def of_path(self, path: Path) -> object:
        """The content of a file, or of all under a folder. Raises OSError when in doubt."""
        if path not in self._paths:
            self._paths[path] = _content(path, [_MOST_FILES_IN_A_FOLDER])
        return self._paths[path]


class _DataWalk(Walk):
    def __init__(self, pins: Pins) -> None:
        super().__init__()
        self._pins, self.is_whole, self.is_foreign = pins, True, False

    def code(self, value: Code) -> None:
        pin = self._pins.of_code(value)
        self.is_whole &= pin.digest is not None
        self.is_foreign |= pin.is_foreign
        self.write(pin.digest)

    def memoised(self, function: Any) -> None:
        self.code(function)

    def opaque(self, value: object) -> None:
        self.is_whole = False

    def path(self, value: Path) -> None:
        # A library written in C may open it unseen.
        try:
            self.write(str(value), self._pins.of_path(value))
        except OSError:
            self.opaque(value)


def _content(path: Path, allowance: list[int]) -> object:
    allowance[0] -= 1
    if allowance[0] < 0:
        raise OSError("too many files to read")
    if path.is_dir():
        return [(part.name, _content(part, allowance)) for part in sorted(path.iterdir())]
    if path.is_file():
        return file_checksum(path)
    if path.exists():
        raise OSError("a pipe or a device reads differently each time")
    return None


def code_walk(root: object, exhaustive: bool = False) -> CodeWalk:
    """A walk that enters plugins and their helpers, but neither libraries nor the simulation."""
    bases = root.__mro__ if isinstance(root, type) else ()
    # An installed package needs no entry point for its class to be handed to dbench.
    homes = {
        package_of(base.__module__)
        for base in bases
        if issubclass(base, Plugin) and is_found_by_name(base)
    }

    def enters(module: str) -> bool:
        if is_framework(module):
            return module in _INTERFACES
        return package_of(module) in homes or not is_library(module)

    return CodeWalk(enters, exhaustive)


def _pin_code(code: object) -> Pin:
    walk = code_walk(code, exhaustive=True)
    loaded = walk.digest(code)
    own = {package_of(name) for name in walk.entered if is_distributed_with_dbench(name)}
    is_foreign = any(package_of(name) not in own for name in walk.entered)
    # A notebook's or a function's class may lean on whatever is around it.
    if not walk.is_whole or "__main__" in walk.entered or _is_homeless_plugin(code):
        return Pin(None, is_foreign)
    libraries = [_edition(name) for name in sorted(walk.named) if is_library(name)]
    return Pin(Walk().digest((loaded, libraries, [*map(own_checksum, sorted(own))])), is_foreign)


def _is_homeless_plugin(code: object) -> bool:
    if not isinstance(code, type) or not issubclass(code, Plugin) or is_found_by_name(code):
        return False
    neighbours = getattr(sys.modules.get(code.__module__), "__dict__", {})
    return not any(value is code for value in neighbours.values())


def _edition(library: str) -> object:
    """Changes when a library is installed anew."""
    package = package_of(library)
    if package in sys.stdlib_module_names:
        return sys.version
    files = [Path(place) for name in (package, library) if (place := location_of(name))]
    stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
    return library, str(vars(sys.modules[package]).get("__version__")), stamps


@cache
def own_checksum(package: str) -> str | None:
    """Of the files of one of dbench's own packages, which covers what they import late."""
    return package_checksum(package)


def loaded_core() -> bytes:
    """The simulation's code as it is in memory. Numba's kernels equal NumPy's to the last bit."""
    parts = "_simulation _arrays _api.network _api.random".split()
    walk = CodeWalk(lambda module: module.startswith(tuple(f"dbench.{part}" for part in parts)))
    return walk.digest((engine, with_numpy))
