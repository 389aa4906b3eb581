"""Where loaded code comes from: dbench, a plugin or a library, and whether it was patched."""

import hashlib
import importlib.util
import inspect
import re
import sys
import sysconfig
from collections.abc import Callable, Container, Iterable, Mapping
from functools import cache, cached_property
from importlib.metadata import entry_points
from pathlib import Path
from types import FunctionType
from typing import Any

from dbench._api.plugin import Plugin
from dbench._plugins.hooks import PROJECT

_WITHOUT_PLUGINS = frozenset({"dbench", "dbench_files"})
# What decides a figure in the core. Numba's kernels equal NumPy's, and change as they compile.
_SIMULATING = re.compile(
    r"dbench\._(api\.|plugins\.measures|simulation\.(?!.*(with_numba|compiling)))"
)
_ADDRESS = re.compile(r" at 0x\w+")
_CODE: Any = (FunctionType, staticmethod, classmethod, property, cached_property, type(cache(len)))
_WRAPPED = ("__func__", "__wrapped__", "__defaults__", "__kwdefaults__", "fget", "func")

_as_written: dict[str, object] = {}  # what a module held when it last matched its file


def package_of(module: str) -> str:
    return module.partition(".")[0]


@cache
def _offering_packages() -> dict[str, str]:
    """The distribution of each package that has an entry point."""
    return {
        package_of(point.module): point.dist.name if point.dist else ""
        for point in entry_points(group=PROJECT)
    }


def is_installed_plugin(module: str) -> bool:
    """Whether it is part of dbench, or of a package that offers plugins."""
    return package_of(module) in _WITHOUT_PLUGINS or package_of(module) in _offering_packages()


def is_distributed_with_dbench(module: str) -> bool:
    package = package_of(module)
    return package in _WITHOUT_PLUGINS or _offering_packages().get(package) == PROJECT


def is_library(module: str) -> bool:
    """Whether it is part of Python, or of an installed package that offers no plugins."""
    package = package_of(module)
    if package == "__main__" or is_installed_plugin(package):
        return False
    place = location_of(package)
    return _is_library_path(place) if place else package in sys.stdlib_module_names


def location_of(module: str) -> str | None:
    """A loaded module's file, or a namespace package's folder."""
    attributes = getattr(sys.modules.get(module), "__dict__", {})
    return attributes.get("__file__") or next(iter(attributes.get("__path__", ())), None)


@cache
def _is_library_path(file: str) -> bool:
    path, dlls = Path(file), Path(sys.base_exec_prefix, "DLLs")
    folders = [Path(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")]
    is_in_site = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(is_in_site) or any(map(path.is_relative_to, [*folders, dlls]))


def source_checksum(source: bytes) -> str:
    """The same for a checkout with Windows' line ends."""
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()


@cache
def package_checksum(name: str) -> str | None:
    """Of a package's Python files as this process first saw them. None if it is not installed."""
    return _checksum_now(name)


def _checksum_now(name: str) -> str | None:
    if (spec := importlib.util.find_spec(name)) is None:
        return None
    files = {
        file.relative_to(folder).as_posix(): file
        for folder in spec.submodule_search_locations or ()
        for file in Path(folder).rglob("*.py")
        if file.is_file() and ".ipynb_checkpoints" not in file.parts
    } or {name: Path(spec.origin or "")}
    return source_checksum(b"".join(n.encode() + files[n].read_bytes() for n in sorted(files)))


def changed_packages() -> set[str]:
    """dbench's own packages whose files have changed since their import, or that were patched."""
    loaded = set(filter(is_distributed_with_dbench, map(package_of, list(sys.modules))))
    edited = {package for package in loaded if package_checksum(package) != _checksum_now(package)}
    return edited | patched_among(loaded)


def patched_among(packages: Container[str]) -> set[str]:
    """Those in which something that simulates is no longer as in its file."""
    return {
        package
        for name in list(sys.modules)
        if (package := package_of(name)) in packages
        and (package not in _WITHOUT_PLUGINS or _SIMULATING.match(name))
        and not _is_as_written(name)
    }


def is_builtin(code: Iterable[Any], patched: set[str]) -> bool:
    """Whether all these classes and functions are dbench's own and unchanged, or hold mere data."""

    def is_known(each: Any) -> bool:
        module = getattr(each, "__module__", None) or ""
        if is_distributed_with_dbench(module):
            # A class made with type() can claim any module.
            is_there = getattr(sys.modules.get(module), getattr(each, "__name__", ""), None) is each
            return is_there and package_of(module) not in patched
        return inspect.isclass(each) and is_library(module) and not issubclass(each, Plugin)

    return "dbench" not in patched and all(map(is_known, code))


def _is_as_written(name: str) -> bool:
    """Runs the module anew to compare, since it may have been changed before dbench saw it."""
    module: Any = sys.modules[name]
    loaded = contents(vars(module), name)
    if _as_written.get(name) != loaded:
        anew = {"__name__": name, "__package__": module.__package__}
        try:
            anew["__file__"] = module.__file__
            exec(module.__spec__.loader.get_code(name), anew)
        except Exception:  # its file is gone, or is being edited
            return False
        if contents(anew, name) == loaded:
            _as_written[name] = loaded
    return _as_written.get(name) == loaded


def contents(
    names: Mapping[str, Any], module: str, shown: Callable[[Any], str] = repr
) -> dict[str, object]:
    """A module's or a class's members in a form that can be compared. `shown` describes data."""

    def content(value: Any) -> object:
        if inspect.isclass(value) and value.__module__ == module:
            return repr(value.__mro__), contents(vars(value), module, shown)
        if not isinstance(value, _CODE):
            return _ADDRESS.sub("", shown(value))
        inner = [content(getattr(value, part)) for part in _WRAPPED if hasattr(value, part)]
        return _ADDRESS.sub("", repr(value)), getattr(value, "__code__", None), inner

    return {
        name: content(value)
        for name, value in list(names.items())
        # Python notes things there for itself, under such names.
        if not inspect.ismodule(value) and (callable(value) or not name.startswith("__"))
    }
