"""Telling dbench's own plugins, as they were released, from all others."""

import sys
from functools import cache
from typing import Any

from dbench._api.plugin import Plugin, parameters_of
from dbench._plugins.identity import ATOMS
from dbench._plugins.loaded_code import CodeWalk
from dbench._plugins.origins import is_distributed_with_dbench, is_framework
from dbench._plugins.registry import Registry


def is_unchanged_builtin(plugin: Plugin, unchanged: set[str] | None = None) -> bool:
    """Whether dbench registers its class, and all the code that it reaches is as in the files.

    `unchanged` collects the modules found to be so, which spares the next plugin comparing them.
    """
    kind = type(plugin)
    if not is_distributed_with_dbench(kind.__module__):
        return False
    if not any(entry.plugin is kind for entry in Registry().entries):
        return False
    if vars(plugin).keys() != parameters_of(kind).keys():
        return False
    if any(callable(value) for value in vars(plugin).values() if type(value) not in ATOMS):
        return False
    reach = CodeWalk(lambda name: is_distributed_with_dbench(name) and not is_framework(name))
    reach.digest(kind)
    unchanged = set() if unchanged is None else unchanged
    for name in reach.entered - unchanged:
        if _digest(name, vars(sys.modules[name])) != _as_written(name):
            return False
        unchanged.add(name)
    return True


def _digest(module: str, names: dict[str, Any]) -> bytes:
    walk = CodeWalk(module.__eq__)
    walk.namespace(names)
    return walk.digest(None)


@cache
def _as_written(module: str) -> bytes | None:
    """Runs the module anew, since it may have been changed before dbench first saw it."""
    loaded: Any = sys.modules[module]
    names = {"__name__": module, "__package__": loaded.__package__, "__file__": loaded.__file__}
    try:
        exec(loaded.__spec__.loader.get_code(module), names)
    except Exception:  # its file is gone, or is being edited
        return None
    return _digest(module, names)
