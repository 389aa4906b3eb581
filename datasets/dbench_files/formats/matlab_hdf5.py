"""MATLAB's MAT-files of version 7.3, which are HDF5 with reversed axes, read by h5py."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from dbench import InputError
from dbench_files.formats import format_of_arrays
from dbench_files.limits import check_cells
from dbench_files.messages import readable_as
from dbench_files.source import Source
from dbench_files.variables import Variable, flattened, unreadable

_NUMBERS = ("double", "single", "int", "uint", "logical")


def _variables(source: Source) -> list[Variable]:
    import h5py

    with readable_as("a MATLAB file of version 7.3"):
        file = source.closing.enter_context(h5py.File(source.open(), "r"))
        return [each for name, item in _members(file).items() for each in _listed(name, item)]


def _members(group: Any) -> dict[str, Any]:
    """In MATLAB's order of fields. Links, which could lead to other files, are not followed."""
    import h5py

    order = [b"".join(name).decode() for name in group.attrs.get("MATLAB_fields", ())]
    names = [name for name in dict.fromkeys([*order, *group]) if not name.startswith("#")]
    return {n: group[n] for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)}


def _class_of(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _is_struct_array(group: Any) -> bool:
    return any(not _class_of(field) for field in _members(group).values())


def _listed(name: str, item: Any, is_nested: bool = False) -> Iterator[Variable]:
    kind = _class_of(item)
    if "MATLAB_empty" in item.attrs:
        yield unreadable(name, "empty")
    elif "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        yield Variable(name, shape, partial(_value, item), True, is_nested)
    elif kind.startswith(_NUMBERS):
        yield Variable(name, item.shape[::-1], partial(_value, item), False, is_nested)
    elif kind == "struct" and not _is_struct_array(item):
        for key, field in _members(item).items():
            yield from _listed(f"{name}.{key}", field, is_nested=True)
    else:
        yield from flattened(name, _value(item), is_nested)


def _value(item: Any) -> Any:
    kind = _class_of(item)
    if "MATLAB_empty" in item.attrs:
        return np.empty(0)
    if "MATLAB_sparse" in item.attrs:
        from scipy import sparse

        starts = _array(item["jc"])
        data, rows = (_array(item[key]) if key in item else np.empty(0) for key in ("data", "ir"))
        shape = (int(item.attrs["MATLAB_sparse"]), len(starts) - 1)
        return sparse.csc_array((data, rows.astype(int), starts.astype(int)), shape)
    if kind == "struct":
        return {key: _value(field) for key, field in _members(item).items()}
    if kind == "char":
        return np.array(["".join(map(chr, row)) for row in _array(item).tolist()])
    if kind in ("cell", ""):  # the fields of a struct array have no class
        cells = _array(item)
        return [_value(item.file[each]) for each in cells.flat] if cells.dtype == object else cells
    return _array(item) if kind.startswith(_NUMBERS) else None


def _array(dataset: Any) -> Any:
    check_cells(dataset.size)
    if dataset.external or dataset.is_virtual:
        raise InputError("It keeps its numbers in other files, which MATLAB never does.")
    array = np.asarray(dataset[()]).T
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


FORMAT = format_of_arrays(
    "a MATLAB file", lambda source: source.content[124:128] == b"\0\x02IM", _variables
)
