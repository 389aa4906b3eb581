"""MATLAB's MAT-files of levels 4 and 5, which `save` writes up to -v7, read by SciPy."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from dbench_files.formats import format_of_arrays
from dbench_files.limits import check_cells
from dbench_files.messages import readable_as
from dbench_files.source import Source
from dbench_files.variables import Variable, flattened, unreadable

_PLAIN = ("double", "single", "int", "uint", "logical", "sparse", "char")


def _has_signature(source: Source) -> bool:
    is_level_5 = source.content[124:128] in (b"\0\x01IM", b"\x01\0MI")
    # Level 4 has no signature, but starts with a small number of four bytes, unlike any text.
    return is_level_5 or (source.ending == ".mat" and b"\0\0" in source.content[:4])


def _variables(source: Source) -> list[Variable]:
    from scipy.io import matlab

    with readable_as("a MATLAB file"):
        file: Any = source.open()  # SciPy's stubs know only paths
        if matlab.matfile_version(file)[0] == 0:
            return list(_listed(file))
        # Taken apart, so that one object that SciPy cannot read does not hide the rest.
        parts = matlab.varmats_from_mat(file)
    variables = []
    for name, part in parts:
        try:
            variables += list(_listed(part))
        except Exception:
            variables.append(unreadable(name, "damaged, or an object such as a table"))
    return [each for each in variables if each.name and not each.name.startswith("__")]


def _listed(file: Any) -> Iterator[Variable]:
    from scipy import io

    for name, shape, kind in io.whosmat(file):
        load = partial(_load, file, name)
        if kind == "logical" and len(shape) == 2:  # which may be sparse or dense
            yield Variable(name, tuple(map(int, shape)), partial(_as_sparse, load), is_sparse=True)
        elif kind.startswith(_PLAIN):
            yield Variable(name, tuple(map(int, shape)), load, is_sparse=kind == "sparse")
        elif kind in ("struct", "cell"):
            check_cells(int(np.prod(shape, dtype=float)))
            yield from flattened(name, _plain(load()))
        else:
            yield unreadable(name, "an object such as a table")


def _load(file: Any, name: str) -> Any:
    from scipy import io

    with warnings.catch_warnings(action="ignore"):
        stored: dict[str, Any] = dict(io.loadmat(file, variable_names=[name]))
    return stored[name]


def _as_sparse(load: Callable[[], Any]) -> Any:
    from scipy import sparse

    return sparse.csc_array(load())


def _plain(value: Any) -> Any:
    """Structs as dicts and cell arrays as lists. SciPy's own classes stand for objects."""
    if hasattr(value, "toarray"):
        return value
    if type(value) is not np.ndarray:
        return None
    if value.dtype.names:
        records = [{key: _plain(each[key]) for key in value.dtype.names} for each in value.flat]
        return records[0] if len(records) == 1 else records
    return [_plain(cell) for cell in value.flat] if value.dtype == object else value


FORMAT = format_of_arrays("a MATLAB file", _has_signature, _variables)
