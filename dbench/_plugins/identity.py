"""What makes two plugins, or two scenarios, the same: their classes, and all that they hold."""

import contextlib
import gc
import hashlib
import inspect
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dbench._plugins.origins import is_library, package_of

_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range, type(...)})


class Fingerprint:
    """A value's data as a digest that outlasts the process, and the code that goes with them.

    A pickle would not do, since equal values can give different bytes.
    """

    def __init__(self, value: object) -> None:
        self.code: list[Any] = []
        """Its classes and functions, and what hides its content. The digest has their names."""
        self._hash = hashlib.sha256()
        # The objects are kept, since a freed one's id would be given to another.
        self._met: dict[int, tuple[int, object]] = {}
        try:
            self._visit(value)
        except RecursionError:
            self.code.append(value)
        self.digest = self._hash.hexdigest()
        self._met.clear()

    def _write(self, *atoms: object) -> None:
        self._hash.update(ascii(atoms).encode())

    def _visit(self, value: Any) -> None:
        kind = type(value)
        is_flat = kind is tuple and _ATOMS.issuperset(map(type, value))
        if kind in _ATOMS or is_flat or isinstance(value, Path | np.dtype):
            self._write(value)
        elif kind is tuple:
            self._write("tuple", len(value))
            for item in value:
                self._visit(item)
        elif kind is np.ndarray and not value.dtype.hasobject:
            self._write("array", str(value.dtype), value.shape)
            self._hash.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        elif id(value) in self._met:
            self._write("again", self._met[id(value)][0])
        else:
            self._met[id(value)] = (len(self._met), value)
            self._visit(self._parts(value))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        kind = type(value)
        if kind is list:
            return "list", *value
        if kind is dict:
            return "dict", *value.items()
        if kind in (set, frozenset):  # their order differs between processes
            return "set", *sorted(value, key=ascii)
        if inspect.ismethod(value):
            return value.__func__, value.__self__
        if not (inspect.isclass(value) or inspect.isroutine(value) or inspect.ismodule(value)):
            with contextlib.suppress(Exception):  # an object can refuse to be pickled in many ways
                if not isinstance(recipe := value.__reduce_ex__(4), str):
                    padded: Any = (*recipe, None, None, None)
                    state, own = padded[2], getattr(value, "__dict__", None)
                    # A plugin's class may keep from pickle what matters all the same.
                    shows_all = state is own or not is_library(kind.__module__)
                    state = None if state is own else state, shows_all and _attributes(value)
                    items = (tuple(each or ()) for each in padded[3:5])
                    return kind, padded[1], state, *items
        self.code.append(value)
        name = (getattr(value, key, None) for key in ("__module__", "__qualname__", "__name__"))
        if inspect.isfunction(value):  # two closures of one function differ in what they hold
            return *name, value.__defaults__, *map(gc.get_referents, value.__closure__ or ())
        return tuple(name)


def _attributes(value: object) -> tuple[tuple[str, object], ...]:
    """dbench's own objects are the same before and after they work something out."""
    kind, named = type(value), getattr(value, "__dict__", {})
    derived: Mapping[str, object] = vars(kind) if package_of(kind.__module__) == "dbench" else {}
    names = (name for name in named if not isinstance(derived.get(name), cached_property))
    return tuple((name, named[name]) for name in sorted(names, key=str))


def identity(*parts: object) -> str:
    """Equal for plugins of one class that hold equal data. It means nothing to other processes."""
    found = Fingerprint(parts)
    return f"{found.digest}{[id(each) for each in found.code]}"
