"""What MATLAB and GNU Octave save. Each reader lists the variables, and loads none but on demand.

SciPy reads MAT-files up to -v7, and h5py those of -v7.3, which are HDF5 with reversed axes. No
library reads Octave's text, which its `save` writes by default.
"""

import contextlib
import math
import re
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from dbench import Array, InputError
from dbench_files.errors import check_bytes, check_cells, readable_as
from dbench_files.formats import format_of_arrays
from dbench_files.opening import OpenFile
from dbench_files.variables import Variable, closed, flattened, unreadable

_NUMBERS = ("double", "single", "int", "uint", "logical")
# What an element of a cell array costs beside its numbers. HDF5's are slow to reach.
_CELL_BYTES, _HDF5_CELL_BYTES = 500, 5000

_START = re.compile(r"(?m)^[#%] name: *(.*)\n[#%] type: *(?:global )?(.*)\n")
_SIGNATURE = re.compile(
    r"(?m)^[#%] name: \w+ *\n[#%] type: .*(matrix|scalar|struct|cell|string|range|bool|handle)\b"
)
_KEY = re.compile(r"\s*[#%] (?!name:)([^:\n]*)(?:: *(.*))?\n?")
_LINE = re.compile(r".*\n?")
_NUMBER_LINES = re.compile(r"(?:(?![#%] name:).*\n)*+")
_MOST_NESTED = 30


def _is_up_to_v7(file: OpenFile) -> bool:
    is_level_5 = file.content[124:128] in (b"\0\x01IM", b"\x01\0MI")
    # Level 4 has no signature, but starts with a small number of four bytes, unlike any text.
    return is_level_5 or (file.ending == ".mat" and b"\0\0" in file.content[:4])


def _up_to_v7(file: OpenFile) -> list[Variable]:
    from scipy.io import matlab

    with readable_as("a MATLAB file"):
        stream: Any = file.open()  # SciPy's stubs know only paths
        if matlab.matfile_version(stream)[0] == 0:
            return list(_listed(stream, 0))
        # Taken apart, so that one object that SciPy cannot read does not hide the rest.
        parts = matlab.varmats_from_mat(stream)
    variables: list[Variable] = []
    for name, part in parts:
        try:
            variables += _listed(part, _unpacked_bytes(part.getvalue()[:4096]))
        except Exception:
            variables.append(unreadable(name, "damaged, or an object such as a table"))
    return [each for each in variables if each.name and not each.name.startswith("__")]


def _unpacked_bytes(content: bytes) -> int:
    """As the tag of a file's one variable declares them."""
    order = "<" if content[126:128] == b"IM" else ">"
    tag = content[128:136]
    if np.frombuffer(tag, f"{order}u4")[0] == 15:  # compressed
        tag = zlib.decompressobj().decompress(content[136:], 8)
    return int(np.frombuffer(tag, f"{order}u4")[1])


def _listed(stream: Any, size: int) -> Iterator[Variable]:
    from scipy import io, sparse

    def load(name: str, kind: str) -> Any:
        check_bytes(size, " once unpacked", f"'{name}'")
        with warnings.catch_warnings(action="ignore"):
            value = dict(io.loadmat(stream, variable_names=[name]))[name]
        return sparse.csc_array(value) if kind == "sparse" else _tree(value)

    for name, stored_shape, kind in io.whosmat(stream):
        shape = tuple(map(int, stored_shape))
        if kind == "logical" and len(shape) == 2:  # which may be sparse or dense
            kind = "sparse"
        if kind.startswith((*_NUMBERS, "sparse")) or (kind == "char" and len(shape) == 1):
            yield Variable(name, shape, partial(load, name, kind), is_sparse=kind == "sparse")
        elif kind in ("struct", "cell"):
            yield closed(name, size + _CELL_BYTES * math.prod(shape), partial(load, name, kind))
        else:
            yield unreadable(name, "an object such as a table")


def _tree(value: Any) -> Any:
    """Structs as dicts and cell arrays as lists. SciPy's own classes stand for objects."""
    if type(value) is not np.ndarray:
        return value if hasattr(value, "toarray") else None
    if value.dtype.names:
        records = [{key: _tree(each[key]) for key in value.dtype.names} for each in value.flat]
        return records[0] if len(records) == 1 else records
    return [_tree(cell) for cell in value.flat] if value.dtype == object else value


@readable_as("a MATLAB file of version 7.3")
def _v73(file: OpenFile) -> list[Variable]:
    import h5py

    root = file.closing.enter_context(h5py.File(file.open(), "r"))
    items = _members(root).items()
    return [each for name, item in items for each in flattened(name, _hdf5_tree(item))]


def _members(group: Any) -> dict[str, Any]:
    """In MATLAB's order of fields. Links, which could lead to other files, are not followed."""
    import h5py

    order = [b"".join(name).decode() for name in group.attrs.get("MATLAB_fields", ())]
    names = [name for name in dict.fromkeys([*order, *group]) if not name.startswith("#")]
    return {n: group[n] for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)}


def _hdf5_tree(item: Any) -> Any:
    """As `_tree`, with the arrays still to be loaded. What is odd stands for an object."""
    with contextlib.suppress(Exception):
        kind = np.asarray(item.attrs.get("MATLAB_class", ""), str).item()
        if "MATLAB_empty" in item.attrs:
            return unreadable(item.name.rpartition("/")[2], "empty")
        if "MATLAB_sparse" in item.attrs:
            shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
            return Variable("", shape, partial(_sparse, item, shape), is_sparse=True)
        if kind == "struct":
            return {key: _hdf5_tree(field) for key, field in _members(item).items()}
        if kind == "char" and item.ndim == 2:
            return Variable(
                "",
                item.shape[1:],
                lambda: np.array(["".join(map(chr, row)) for row in _array(item)]),
            )
        if kind in ("cell", "") and item.dtype == object:  # or a field of a struct array
            return closed(
                "",
                _HDF5_CELL_BYTES * item.size,
                lambda: [_hdf5_tree(item.file[each]) for each in _array(item).flat],
            )
        if not kind or kind.startswith(_NUMBERS):
            return Variable("", item.shape[::-1], partial(_array, item))
    return None


def _sparse(item: Any, shape: tuple[int, int]) -> Any:
    from scipy import sparse

    data, rows = (_array(item[key]) if key in item else np.empty(0) for key in ("data", "ir"))
    return sparse.csc_array((data, rows.astype(int), _array(item["jc"]).astype(int)), shape)


def _array(dataset: Any) -> Any:
    check_cells(dataset.size)
    if dataset.external or dataset.is_virtual:
        raise InputError("It keeps its numbers in other files, which MATLAB never does.")
    array = np.asarray(dataset[()]).T
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


class _OctaveReader:
    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0

    def variable(self, depth: int = 0) -> tuple[str, Any]:
        """The next one: an array, a dict for a struct, a list for cells, or None."""
        start = _START.search(self.text, self.position)
        if not start or depth > _MOST_NESTED:
            raise ValueError("it is cut short")
        self.position, kind = start.end(), start[2].strip()
        sizes = self._sizes(until="elements" if kind.endswith("string") else None)
        return start[1].strip(), self._value(kind, sizes, depth)

    def _sizes(self, until: str | None) -> dict[str, Any]:
        sizes: dict[str, Any] = {}
        while until not in sizes and (key := _KEY.match(self.text, self.position)):
            self.position = key.end()
            name = key[1].lower()
            if name == "ndims":
                sizes["shape"] = tuple(map(int, self._take(_LINE).split()))
            elif name in ("rows", "columns", "nnz", "elements", "length"):
                sizes[name] = int(key[2] or "")
        if "rows" in sizes:
            sizes["shape"] = (sizes["rows"], sizes["columns"])
        return sizes

    def _take(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self.position)
        self.position = found.end() if found else self.position
        return found[0] if found else ""

    def _value(self, kind: str, sizes: dict[str, Any], depth: int) -> Any:
        shape = sizes.get("shape", ())
        if kind == "cell":
            return [self.variable(depth + 1)[1] for _ in range(math.prod(shape))]
        if kind.endswith("string"):
            return np.array([self._string() for _ in range(sizes.get("elements", 0))])
        if "length" in sizes:  # a struct's fields, or the variables that a function holds
            fields = dict(self.variable(depth + 1) for _ in range(sizes["length"]))
            return fields if kind.endswith("struct") else None
        if kind == "function handle":
            self._take(re.compile(r"@<anonymous>\n.*\n"))
            return self._value("", self._sizes(None), depth)
        if not re.search("matrix|scalar|bool|range", kind) or re.search("perm|null", kind):
            return None
        body = self._take(_NUMBER_LINES)
        if "complex" in kind:
            return np.broadcast_to(np.complex128(0), shape)  # its values are never used
        words = re.sub(r"\bNA\b", "nan", body).split()
        numbers = np.array(words, dtype=kind.split()[0] if "int" in kind else float)
        return _arranged(kind, numbers, sizes)

    def _string(self) -> str:
        length = self._sizes(until="length")["length"]  # in bytes
        start = self.text[self.position : self.position + length]
        text = start.encode()[:length].decode(errors="ignore")
        self.position += len(text)
        return text


def _arranged(kind: str, numbers: Array, sizes: dict[str, Any]) -> Any:
    shape = sizes.get("shape", ())
    if "range" in kind:
        first, last, step = np.asarray_chkfinite(numbers[:3]).tolist()
        count = max(0, math.floor((last - first) / step + 1e-10) + 1)
        return Variable("", (count,), lambda: first + step * np.arange(count))
    if "sparse" in kind or "diagonal" in kind:
        from scipy import sparse

        if "diagonal" in kind:
            rows = columns = np.arange(1.0, len(numbers) + 1)
        else:
            rows, columns, numbers = numbers.reshape(sizes["nnz"], 3).T
        with np.errstate(invalid="raise"):
            return sparse.coo_array(
                (numbers, (rows.astype(int) - 1, columns.astype(int) - 1)), shape
            )
    # A matrix with rows and columns is written as it looks, and any other in Octave's own order.
    return numbers.reshape(shape, order="C" if "rows" in sizes else "F")


def _octave(file: OpenFile) -> list[Variable]:
    reader, variables = _OctaveReader(file.text + "\n"), list[Variable]()
    while start := _START.search(reader.text, reader.position):
        with readable_as(f"Octave's text, at '{start[1][:40]}'"):
            variables += flattened(*reader.variable())
    return variables


UP_TO_V7 = format_of_arrays("a MATLAB file", _is_up_to_v7, _up_to_v7)
V73 = format_of_arrays(
    "a MATLAB file of version 7.3", lambda file: file.content[124:128] == b"\0\x02IM", _v73
)
OCTAVE = format_of_arrays(
    "Octave's text", lambda file: _SIGNATURE.search(file.head[:2000]), _octave
)
