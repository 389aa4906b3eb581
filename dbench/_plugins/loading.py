"""Finding the plugin classes of a package, or of a Python file that is not installed."""

import ast
import contextlib
import hashlib
import importlib
import importlib.util
import inspect
import linecache
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from dbench._api.plugin import Plugin
from dbench._errors import InputError
from dbench._plugins.errors import plugin_at_fault
from dbench._plugins.hooks import kind_of
from dbench._plugins.origins import is_installed_plugin, location_of, package_of

FILE_PREFIX = "dbench_file_"
"""Of the module of a plugin file."""

_helpers_seen: dict[Path, bytes] = {}


def defined_in(module: ModuleType) -> list[Any]:
    """Its own plugin classes, named or not, in the order that it defines them."""
    classes = dict.fromkeys(value for value in vars(module).values() if inspect.isclass(value))
    # A class made by calling type() believes that it comes from `abc`.
    return [
        value
        for value in classes
        if value.__module__ in (module.__name__, "abc") and kind_of(value)
    ]


def is_named(plugin: type[Plugin]) -> bool:
    return "name" in vars(plugin)


def plugins_in(package: str, first: Sequence[str] = ()) -> list[Any]:
    """Find the plugins of a package, for a hook to return.

    Args:
        package: The package's name, which is `__name__` in its `__init__.py`.
        first: Modules whose plugins lead the list. The others follow by the alphabet.

    Returns:
        Every plugin class with a `name` that the package's modules define.
    """
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    names = [*first, *(module.name for module in found if not module.name.startswith("__"))]
    modules = [importlib.import_module(f"{package}.{name}") for name in names]
    plugins = dict.fromkeys(plugin for module in modules for plugin in defined_in(module))
    return list(filter(is_named, plugins))


def load_plugin_file(path: Path) -> list[type[Plugin]]:
    """Run the file and return the plugins that it defines. It may import the modules beside it."""
    if not path.is_file():
        raise InputError(f"The plugin file {path} does not exist.")
    path = path.resolve()
    # The digest keeps random.py, or two files called mine.py, from shadowing anything.
    name = f"{FILE_PREFIX}{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    _refresh_helpers(path)
    with plugin_at_fault(f"Importing the plugin file {path.name}"):
        module = run_as_module(name, str(path), path.read_bytes())

    defined = defined_in(module)
    named = list(filter(is_named, defined))
    if not named:
        hint = f' Give {defined[0].__name__} a line name = "...".' if defined else ""
        raise InputError(f"{path} defines no named plugin.{hint}")
    return named


def run_as_module(name: str, file: str, source: bytes) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = file
    exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    return module


def helpers_of(path: Path, folder: Path) -> list[Path]:
    """A file, then the modules in a folder that it names in an import or a string, and so on."""
    found = [path]
    if path.parent != folder:  # it lies in a package, all of which it may need
        found += sorted({*(folder / path.relative_to(folder).parts[0]).rglob("*.py")} - {path})
    for file in found:
        for name in sorted(_names_in(file, folder)):
            package, module = folder / name, folder / f"{name}.py"
            files = sorted(package.rglob("*.py")) if package.is_dir() else []
            found += [each for each in (module, *files) if each.is_file() and each not in found]
    return found


def _names_in(file: Path, folder: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):  # importing it will say so
        return set()
    imported = [node.name for node in nodes if isinstance(node, ast.alias)]
    imported += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
    names = {package_of(name) for name in imported}
    # A string may name a module, but more often names a folder of data.
    names |= {text for text in texts if text.isidentifier() and len(text) < 100} & {
        each.stem for each in folder.glob("*.py")
    }
    return {name for name in names if name and not is_installed_plugin(name)}


def _refresh_helpers(path: Path) -> None:
    """Let the modules beside a file be imported, and anew if one of them has been edited."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    linecache.checkcache()
    helpers = {file: file.read_bytes() for file in helpers_of(path, path.parent)[1:]}
    if helpers.items() <= _helpers_seen.items():
        return
    # All go, since they may hold parts of each other, and so do namesakes from other folders.
    names = {file.relative_to(path.parent).with_suffix("").parts[0] for file in helpers}
    for name in [name for name in list(sys.modules) if package_of(name) in names]:
        if Path(location_of(name) or "") in _helpers_seen:
            del sys.modules[name]
    for file in helpers:  # Python's bytecode misses an edit within the same second
        with contextlib.suppress(OSError):
            Path(importlib.util.cache_from_source(str(file))).unlink()
    _helpers_seen.update(helpers)
