"""GNU Octave's text format, which its `save` writes by default. No library reads it."""

import math
import re
from typing import Any

import numpy as np

from dbench import Array, InputError
from dbench_files.formats import format_of_arrays
from dbench_files.limits import check_cells
from dbench_files.source import Source
from dbench_files.variables import Variable, flattened

_START = re.compile(r"(?m)^[#%] name: *(.*)\n[#%] type: *(?:global )?(.*)\n")
_SIGNATURE = re.compile(
    r"(?m)^[#%] name: \w+ *\n[#%] type: .*(matrix|scalar|struct|cell|string|range|bool|handle)\b"
)
_KEY = re.compile(r"\s*[#%] (?!name:)([^:\n]*)(?:: *(.*))?\n?")
_LINE = re.compile(r".*\n?")
_MOST_NESTED = 30


class _Reader:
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
        following = _START.search(self.text, self.position)
        end = following.start() if following else len(self.text)
        body, self.position = self.text[self.position : end], end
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
        check_cells(count := max(0, math.floor((last - first) / step + 1e-10) + 1))
        return first + step * np.arange(count)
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


def _variables(source: Source) -> list[Variable]:
    reader, variables = _Reader(source.text + "\n"), list[Variable]()
    while start := _START.search(reader.text, reader.position):
        try:
            variables += flattened(*reader.variable())
        except (ValueError, KeyError, TypeError, ArithmeticError) as error:
            raise InputError(
                f"It cannot be read as Octave's text, at '{start[1][:40]}': {str(error)[:200]}"
            ) from None
    return variables


FORMAT = format_of_arrays(
    "Octave's text",
    lambda source: _SIGNATURE.search(source.head[:2000]),
    _variables,
)
