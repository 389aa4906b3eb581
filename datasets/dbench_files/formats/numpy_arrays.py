"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is unpickled."""

import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import IO, Any

from numpy.lib import format as npy

from dbench import Array, InputError
from dbench_files.formats import format_of_arrays
from dbench_files.messages import readable_as
from dbench_files.source import Source
from dbench_files.unpacking import is_npz, zipped_names
from dbench_files.variables import Variable

_SPARSE_PARTS = {"format.npy", "shape.npy", "data.npy"}


def _variables(source: Source) -> list[Variable]:
    names = zipped_names(source)
    with readable_as("NumPy arrays"):
        if not names:
            return list(_in_file("", source.open))
        archive = zipfile.ZipFile(source.open())
        if set(names) >= _SPARSE_PARTS:
            from scipy import sparse

            shape = tuple(npy.read_array(archive.open("shape.npy")).tolist())
            return [Variable("column", shape, lambda: sparse.load_npz(source.open()), True)]
        return [
            variable
            for name in names
            for variable in _in_file(name.removesuffix(".npy"), partial(archive.open, name))
        ]


def _in_file(name: str, open_it: Callable[[], IO[bytes]]) -> Iterator[Variable]:
    """The array, or each field of an array of records, judged by the file's header alone."""
    file = open_it()
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)

    @cache
    def whole() -> Array:
        if dtype.hasobject:
            raise InputError(f"'{name or 'It'}' holds pickled objects. Save plain arrays instead.")
        return npy.read_array(open_it(), allow_pickle=False)

    def field(key: str) -> Any:
        return whole()[key]

    if dtype.hasobject and not shape:  # a dict, most likely
        yield Variable(name or "column", (0,), whole)
    elif not dtype.names:
        yield Variable(name or "column", shape, whole)
    for key in dtype.names or ():
        yield Variable(f"{name}.{key}".lstrip("."), shape + dtype[key].shape, partial(field, key))


FORMAT = format_of_arrays(
    "NumPy arrays",
    lambda source: source.starts_with(b"\x93NUMPY") or is_npz(zipped_names(source)),
    _variables,
    endings=(".npz",),
)
