"""The named arrays of MATLAB, Octave and NumPy files, each loaded only if it is needed."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dbench import Array, InputError
from dbench_files.errors import UnreadableError, check_bytes, check_cells, listed, readable_as

# How much is spent on opening structs once what is wanted has been found, and while it may be.
_BYTES_TO_SPARE, _BYTES_IN_DOUBT = 2**25, 2**29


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
    parts: Sequence["Variable"] = ()
    """What a cell array or a struct array holds, element by element."""
    cost: int = 0
    """The bytes that it would take to open it, if it is a struct or cell array that is closed."""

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
        if self.cost:
            raise InputError(f"'{self.name}' is a large struct or cell array. Name what to read.")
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

    def numbers(self) -> Array:
        if (array := self.dense()).dtype.kind not in "biuf":
            raise InputError(f"'{self.name}' must hold numbers.")
        return array.astype(float, copy=False)


def closed(name: str, cost: int, load: Callable[[], Any]) -> Variable:
    """A struct or cell array, whose `load` gives what `flattened` takes."""
    return Variable(name, (0,), load, cost=max(cost, 1))


def unreadable(name: str, kind: str) -> Variable:
    """It stands in no one's way, but whoever asks for it learns why it cannot be had."""

    def refuse() -> None:
        raise UnreadableError(f"'{name}' is {kind}, and no plain matrix.")

    return Variable(name, (0,), refuse)


def flattened(name: str, value: Any, is_nested: bool = False) -> Iterator[Variable]:
    """The arrays in a loaded value. A dict is a struct, and a list is a cell array."""
    if isinstance(value, dict):
        for key, field in value.items():
            yield from flattened(f"{name}.{key}", field, is_nested=True)
    elif isinstance(value, list):
        if value and all(isinstance(c, dict) and c.keys() == value[0].keys() for c in value):
            yield from flattened(name, {key: [cell[key] for cell in value] for key in value[0]})
        else:
            yield _from_cells(name, value, is_nested)
    elif isinstance(value, Variable):
        yield replace(value, name=name, is_nested=is_nested)
    elif hasattr(value, "shape"):
        yield Variable(name, value.shape, lambda: value, hasattr(value, "toarray"), is_nested)
    else:
        yield unreadable(name, "an object")


def _from_cells(name: str, cells: list[Any], is_nested: bool) -> Variable:
    parts = [
        part for i, cell in enumerate(cells, 1) for part in flattened(f"{name}{i}", cell, True)
    ]
    shapes = {part.stored_shape for part in parts}
    if (
        not cells
        or any(isinstance(c, dict | list) for c in cells)
        or any(p.is_sparse or p.cost for p in parts)
    ):
        whole = unreadable(name, "a cell array of more than plain arrays")
    elif all(part.size == 1 for part in parts):  # labels, most likely
        whole = Variable(
            name,
            (len(parts),),
            lambda: np.array([str(p.load().flat[0]) for p in parts]),
            is_nested=is_nested,
        )
    elif len(shapes) == 1:  # such as one for each node
        shape = (*shapes.pop(), len(parts))
        whole = Variable(
            name, shape, lambda: np.stack([p.load() for p in parts], -1), is_nested=True
        )
    else:
        whole = unreadable(name, "a cell array whose cells differ in size")
    return replace(whole, parts=parts)


def with_structs_opened(
    variables: list[Variable], names: Sequence[str], suffice: Callable[[list[Variable]], bool]
) -> list[Variable]:
    """Small structs and cell arrays are opened, and large ones only as far as they are needed.

    `names` are what the user asks for, and `suffice` says whether nothing else need be looked for.
    """

    def is_named(struct: Variable) -> bool:
        start = rf"(?i)({re.escape(struct.name)}|{re.escape(struct.last_name)})[0-9]*(\.|$)"
        return any(re.match(start, name) for name in [*names, "node"])

    spent = 0
    for struct in sorted((v for v in variables if v.cost), key=lambda v: (not is_named(v), v.cost)):
        known = {n.lower() for v in variables if not v.cost for n in (v.name, v.last_name)}
        lacks = any(
            not {name.lower(), name.lower().rstrip("0123456789")} & {*known, ""} for name in names
        )
        has_matrix = any(len(each.shape) > 1 for each in variables)
        allowed = (
            _BYTES_TO_SPARE if suffice(variables) else _BYTES_IN_DOUBT if has_matrix else math.inf
        )
        if is_named(struct) or lacks or (spent := spent + struct.cost) <= allowed:
            check_bytes(struct.cost, " once opened", f"'{struct.name}'")
            try:
                inner = list(flattened(struct.name, struct.load(), struct.is_nested))
            except Exception:
                inner = [unreadable(struct.name, "damaged, or an object such as a table")]
            variables = [v for each in variables for v in (inner if each is struct else [each])]
    return variables


def find_variable(variables: Sequence[Variable], name: str) -> Variable | None:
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
    sizes = (
        (v.name, "×".join(map(str, v.shape or (1,))) if v.size else "unread") for v in variables
    )
    return listed([f"{name} ({size})" for name, size in sizes]) or "nothing"
