"""NumPy's .npy and .npz, SciPy's sparse .npz, and Matrix Market. Nothing is unpickled."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import IO

from numpy.lib import format as npy

from dbench import Array, InputError
from dbench_files.errors import UnreadableError, check_cells, readable_as
from dbench_files.formats import format_of_arrays
from dbench_files.opening import OpenFile, is_npz, zipped_names
from dbench_files.variables import Variable

_BANNER = re.compile(r"%{1,2} ?MatrixMarket\b", re.IGNORECASE)
_SPARSE_PARTS = {"format.npy", "shape.npy", "data.npy"}


@readable_as("NumPy arrays")
def _numpy(file: OpenFile) -> list[Variable]:
    names = zipped_names(file)
    if not names:
        return list(_in_file("", file.open))
    archive = zipfile.ZipFile(file.open())
    if set(names) >= _SPARSE_PARTS:
        from scipy import sparse

        shape = tuple(npy.read_array(archive.open("shape.npy")).tolist())
        return [Variable("column", shape, lambda: sparse.load_npz(file.open()), True)]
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
            raise UnreadableError(f"'{name or 'It'}' holds pickled objects.")
        return npy.read_array(open_it(), allow_pickle=False)

    if dtype.hasobject and not shape:  # a dict, most likely
        yield Variable(name or "column", (0,), whole)
    elif not dtype.names:
        yield Variable(name or "column", shape, whole)
    for key in dtype.names or ():
        yield Variable(
            f"{name}.{key}".lstrip("."),
            shape + dtype[key].shape,
            partial(lambda key: whole()[key], key),
        )


def _matrix_market(file: OpenFile) -> list[Variable]:
    from scipy.io import mminfo, mmread

    # Network Repository's files have a single % in the banner, which SciPy refuses.
    banner, _, rest = file.text.lstrip().partition("\n")
    words = _BANNER.sub("", banner).lower().split()
    lines = [line for line in map(str.strip, rest.split("\n")) if line and line[0] != "%"]
    # Some have the line of sizes commented out, for programs that expect an edge list.
    lines[:0] = re.findall(rf"(?m)^%+ *([0-9]+ +[0-9]+ +{len(lines)}) *$", rest)[:1]
    content = "\n".join([" ".join(["%%MatrixMarket", *words]), *lines, ""]).encode()
    with readable_as("Matrix Market"):
        rows, columns, entries, layout, _, symmetry = mminfo(io.BytesIO(content))
    check_cells(entries)
    if symmetry != "general" and rows != columns:
        raise InputError(f"It is declared {symmetry}, but has {rows} rows and {columns} columns.")
    if layout == "coordinate" and entries != len(lines) - 1:
        raise InputError(f"It declares {entries:,} entries, and lists {len(lines) - 1:,}.")
    is_sparse = layout == "coordinate"
    return [Variable("column", (rows, columns), lambda: mmread(io.BytesIO(content)), is_sparse)]


NUMPY = format_of_arrays(
    "NumPy arrays",
    lambda file: file.content[:6] == b"\x93NUMPY" or is_npz(zipped_names(file)),
    _numpy,
    endings=(".npz",),
)
MATRIX_MARKET = format_of_arrays(
    "Matrix Market", lambda file: _BANNER.match(file.head), _matrix_market, first_node=1
)
