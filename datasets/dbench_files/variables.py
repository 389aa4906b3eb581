"""The named arrays of MATLAB, Octave and NumPy files, each loaded only if it is needed."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dbench import Array, InputError
from dbench_files.limits import check_cells
from dbench_files.messages import listed, readable_as


@dataclass(eq=False)
class Variable:
    name: str
    """With dots for the fields of a struct."""
    stored_shape: tuple[int, ...]
    load: Callable[[], Any]
    """Gives a NumPy array or a SciPy sparse array."""
    is_sparse: bool = False
    is_nested: bool = False
    """Whether it came out of a struct, or out of a cell array of arrays."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Without axes of length 1, since MATLAB has no vectors."""
        return tuple(length for length in self.stored_shape if length != 1)

    @property
    def size(self) -> int:
        return math.prod(self.stored_shape)

    @property
    def last_name(self) -> str:
        return self.name.rpartition(".")[2]

    @cached_property
    def value(self) -> Any:
        if not self.is_sparse:
            check_cells(self.size, f"'{self.name}'")
        with readable_as(f"arrays, at '{self.name}'"):
            value = self.load()
            if self.is_sparse and hasattr(value, "check_format"):
                value.check_format()  # SciPy's compiled code trusts the indices
        if value.dtype.kind == "c":
            raise InputError(f"'{self.name}' is complex, and dbench works with real numbers.")
        return value

    def dense(self) -> Array:
        check_cells(self.size, f"'{self.name}'")
        with readable_as(f"arrays, at '{self.name}'"):
            return np.reshape(self.value.toarray() if self.is_sparse else self.value, self.shape)


def unreadable(name: str, kind: str) -> Variable:
    """It stands in no one's way, but whoever asks for it learns why it cannot be had."""

    def refuse() -> None:
        raise InputError(f"'{name}' is {kind}. Save it as a plain matrix.")

    return Variable(name, (0,), refuse)


def flattened(name: str, value: Any, is_nested: bool = False) -> Iterator[Variable]:
    """The arrays in a loaded value. A dict is a struct, and a list is a cell array."""
    if isinstance(value, dict):
        for key, field in value.items():
            yield from flattened(f"{name}.{key}", field, is_nested=True)
    elif isinstance(value, list):
        yield from _from_cells(name, value, is_nested)
    elif hasattr(value, "shape"):
        is_sparse = hasattr(value, "toarray")
        yield Variable(name, value.shape, lambda: value, is_sparse, is_nested)
    else:
        yield unreadable(name, "an object")


def _from_cells(name: str, cells: list[Any], is_nested: bool) -> Iterator[Variable]:
    if cells and all(isinstance(c, dict) and c.keys() == cells[0].keys() for c in cells):
        yield from flattened(name, {key: [cell[key] for cell in cells] for key in cells[0]})
    elif not cells or not all(isinstance(cell, np.ndarray) for cell in cells):
        yield unreadable(name, "a cell array of more than plain arrays")
    elif all(cell.size == 1 for cell in cells):
        yield from flattened(name, np.array([str(cell.flat[0]) for cell in cells]), is_nested)
    elif len({(cell.shape, cell.dtype.kind) for cell in cells}) == 1:  # such as one for each node
        yield from flattened(name, np.stack(cells, axis=-1), is_nested=True)
    else:
        yield unreadable(name, "a cell array whose cells differ in size")


def called(variables: Sequence[Variable], name: str) -> Variable | None:
    """The variable of that name, in any letter case, with or without its struct's name."""
    for found in (
        [each for each in variables if each.name == name],
        [each for each in variables if each.last_name == name],
        [each for each in variables if name.lower() in (each.name.lower(), each.last_name.lower())],
    ):
        if len(found) > 1:
            raise InputError(f"'{name}' could be {described(found)}. Give its whole name.")
        if found:
            return found[0]
    return None


def described(variables: Sequence[Variable]) -> str:
    sizes = [
        "×".join(map(str, each.shape or (1,))) if each.size else "unread" for each in variables
    ]
    return listed([f"{each.name} ({size})" for each, size in zip(variables, sizes, strict=True)])
