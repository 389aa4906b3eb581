"""The formats that are read, and telling which one a file is in.

Every `Format` that a module of this folder defines is found, so a new one needs no other edit. Of
several whose signatures fit, one with the file's ending wins. A `table` reader gets an `OpenFile`
and returns a `Table` of `Column`s; `arff_libsvm.py` has two short ones to start from.
"""

import importlib
import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from dbench import InputError
from dbench_files.arrays import graph_from_variables, table_from_variables
from dbench_files.errors import listed
from dbench_files.graph import StoredGraph
from dbench_files.opening import OpenFile
from dbench_files.table import Table
from dbench_files.variables import Variable


@dataclass(frozen=True)
class Format:
    """How a file is recognised and read. One without a reader is recognised only to be refused."""

    title: str
    """Completes "It is …"."""
    signature: Callable[[OpenFile], object] = lambda file: False
    """Whether the content shows that it is in this format."""
    endings: tuple[str, ...] = ()
    """Those that mean this format and nothing else."""
    name: str | None = None
    """What a graph's format= calls it."""
    table: Callable[[OpenFile], Table] | None = None
    graph: Callable[[OpenFile], StoredGraph] | None = None
    variables: Callable[[OpenFile], list[Variable]] | None = None


def format_of_arrays(
    title: str,
    signature: Callable[[OpenFile], object],
    variables: Callable[[OpenFile], list[Variable]],
    endings: tuple[str, ...] = (),
    first_node: int = 0,
) -> Format:
    """A format that stores named arrays, which may make a table or a graph."""
    return Format(
        title,
        signature,
        endings,
        table=lambda file: table_from_variables(variables(file), file.options),
        graph=lambda file: graph_from_variables(variables(file), file.options, first_node),
        variables=variables,
    )


def recognise(file: OpenFile) -> Format:
    """The user's word counts most, then the content, then the ending. The rest is delimited."""
    formats, declared = _formats(), file.options.format
    named = {form.name: form for form in formats if form.name}
    if declared not in (choices := ["auto", "edges", "adjacency", "positions", *named]):
        raise InputError(f"format={declared} is not valid: give one of {listed(choices)}.")
    likeliest_first = sorted(formats, key=lambda form: file.ending not in form.endings)
    found = next((form for form in likeliest_first if form.signature(file)), None)
    # For a workbook or the like, format= says what its rows are.
    if declared in named and not (found and found.table and found.graph):
        return named[declared]
    by_ending = (form for form in formats if file.ending in form.endings and declared == "auto")
    return found or next(by_ending, named["delimited"])


@cache
def _formats() -> list[Format]:
    names = [f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__)]
    members = (each for name in names for each in vars(importlib.import_module(name)).values())
    read = {each.title: each for each in members if isinstance(each, Format)}
    return [*read.values(), *(form for form in _UNREAD if form.title not in read)]


def _bytes(pattern: bytes) -> Callable[[OpenFile], object]:
    return lambda file: re.match(pattern, file.content[:300])


def _text(anywhere: str = "(?!)", first_line: str = "(?!)") -> Callable[[OpenFile], object]:
    return lambda file: (
        re.search(anywhere, file.head[:5000])
        or re.match(first_line, file.first_line(r"#|//|/?\*")[:500], re.IGNORECASE)
    )


# None of these is to be taken for delimited text. A reader of the same title takes one's place.
_UNREAD = [
    Format(
        "a pickle, which could run code",
        _bytes(rb"\x80[\x02-\x05]"),
        (".pkl", ".pickle", ".gpickle"),
    ),
    Format(
        "an archive, which must be unpacked first",
        _bytes(rb"(?s)7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x1f\x9d|.{257}ustar"),
    ),
    Format("HDF5 or NetCDF, and not from MATLAB", _bytes(rb"\x89HDF|CDF[\x01\x02\x05]")),
    Format("in Octave's binary format, and not that of save -v7", _bytes(rb"Octave-1-[LB]")),
    Format("an Arrow or Feather file", _bytes(rb"ARROW1\0|FEA1")),
    Format("JSON Lines", endings=(".jsonl", ".ndjson")),
    Format("an SQLite database", _bytes(rb"SQLite format 3")),
    Format("R data", _bytes(rb"RD[XA][23]\n|[XA]\n\0\0\0")),
    Format("an SPSS or Stata file", _bytes(rb"\$FL[23]@|<stata_dta>")),
    Format("a document or a picture", _bytes(rb"%PDF-|\x89PNG|\xff\xd8\xff|\{\\rtf")),
    Format(
        "a pointer to a file that git lfs pull would fetch", _bytes(rb"version https://git-lfs")
    ),
    Format("a web page, and not the raw file", _text(first_line=r"<(!doctype html|html|table)\b")),
    Format(
        "DOT",
        _text(r"(?im)^(strict )?(di)?graph( \w+)?\s*\{", r"(strict\s+)?(di)?graph\b[^,;\t]*\{"),
        (".dot", ".gv"),
    ),
    Format("in UCINET's DL format", _text(first_line=r"dl([ ,]+n\w*\s*=.*)?$")),
    Format(
        "a graph in a rare format",
        _text(first_line=r"leda\.graph|nodedef>|\(tlp |>>(graph|sparse)6<<"),
        (".tgf", ".g6", ".s6", ".lgl"),
    ),
    Format("GEXF", _text(r"\A<(?s:.{0,2000})gexf\b")),
    Format("XML, but no GraphML", _text(r"\A<(\?xml|!--|[\w:]+(\s+[\w:]+=[^<>]*)?>\s*<)")),
    Format("a DIMACS formula, and no graph", _text(r"(?m)^p w?cnf \d")),
    Format("in TSPLIB's format", _text(r"(?m)^(NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION")),
]
