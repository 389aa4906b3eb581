"""NIST's Matrix Market exchange format, read by SciPy. Its rows are numbered from 1."""

import io
import re

from dbench import InputError
from dbench_files.formats import format_of_arrays
from dbench_files.limits import check_cells
from dbench_files.messages import readable_as
from dbench_files.source import Source
from dbench_files.variables import Variable

_BANNER = re.compile(r"%{1,2} ?MatrixMarket\b", re.IGNORECASE)


def _variables(source: Source) -> list[Variable]:
    from scipy.io import mminfo, mmread

    # Network Repository's files have a single % in the banner, which SciPy refuses.
    banner, _, rest = source.text.lstrip().partition("\n")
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


FORMAT = format_of_arrays(
    "Matrix Market", lambda source: _BANNER.match(source.head), _variables, first_node=1
)
