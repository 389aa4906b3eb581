"""Finding the plugin classes of a package, or of a Python file that is not installed."""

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
from dbench._plugins.source_modules import Source, find_helpers_in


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
    """Every named plugin class in a package's modules, for a hook to return.

    Args:
        package: The package's name, which is `__name__` in its `__init__.py`.
        first: Modules whose plugins lead the list. The others follow by the alphabet.
    """
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    names = [*first, *(module.name for module in found if not module.name.startswith("__"))]
    modules = [importlib.import_module(f"{package}.{name}") for name in names]
    plugins = dict.fromkeys(plugin for module in modules for plugin in defined_in(module))
    return list(filter(is_named, plugins))


def module_name(path: Path) -> str:
    # It holds a digest so that random.py or two files called mine.py shadow nothing.
    return f"dbench_file_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"


def load_plugin_file(path: Path) -> list[type[Plugin]]:
    """Run the file and return the plugins that it defines."""
    if not path.is_file():
        raise InputError(f"The plugin file {path} does not exist.")
    path = path.resolve()
    source = Source.of(path)
    module = importlib.util.module_from_spec(source.spec(module_name(path)))
    sys.modules[module.__name__] = module
    find_helpers_in(path.parent)
    linecache.checkcache(str(path))
    with plugin_at_fault(f"Importing the plugin file {path.name}"):
        source.exec_module(module)

    defined = defined_in(module)
    named = list(filter(is_named, defined))
    if not named:
        hint = f' Give {defined[0].__name__} a line name = "...".' if defined else ""
        raise InputError(f"{path} defines no named strategy, stream, topology or link model.{hint}")
    return named
