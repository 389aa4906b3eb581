"""Formats that are recognised only to be refused, so that none is taken for delimited text."""

import re

from dbench import InputError
from dbench_files.source import Source

_AS_TABLE = "Save it as CSV or Parquet."
_AS_GRAPH = "Save it as GraphML or as an edge list."
_UNPACK = "Unpack it first."

_BY_BYTES = {
    rb"\x80[\x02-\x05]": ("a pickle, which could run code", _AS_TABLE),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x1f\x9d": ("compressed in a rare way", _UNPACK),
    rb"(?s).{257}ustar": ("a tar archive", _UNPACK),
    rb"\x89HDF|CDF[\x01\x02\x05]": ("HDF5 or NetCDF, and not from MATLAB", _AS_TABLE),
    rb"Octave-1-[LB]": ("in Octave's binary format", "Save it with save -v7 or save -text."),
    rb"ARROW1\0|FEA1": ("an Arrow or Feather file", _AS_TABLE),
    rb"SQLite format 3": ("an SQLite database", _AS_TABLE),
    rb"RD[XA][23]\n|[XA]\n\0\0\0": ("R data", _AS_TABLE),
    rb"\$FL[23]@|<stata_dta>": ("an SPSS or Stata file", _AS_TABLE),
    rb"%PDF-|\x89PNG|\xff\xd8\xff|\{\\rtf": ("a document or a picture", _AS_TABLE),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the file with git lfs pull."),
}
_BY_FIRST_LINE = {
    r"<(!doctype html|html|table)\b": ("a web page", "Download the raw file, or save it as CSV."),
    r"(strict\s+)?(di)?graph\b[^,;\t]*\{": ("DOT", _AS_GRAPH),
    r"dl([ ,]+n\w*\s*=.*)?$": ("in UCINET's DL format", _AS_GRAPH),
    r"leda\.graph|nodedef>|\(tlp |>>(graph|sparse)6<<": ("a graph in a rare format", _AS_GRAPH),
}
_BY_HEAD = {
    r"\A<(?s:.{0,2000})gexf\b": ("GEXF", _AS_GRAPH),
    r"\A<(\?xml|!--|[\w:]+(\s+[\w:]+=[^<>]*)?>\s*<)": ("XML, but no GraphML", _AS_TABLE),
    r"(?im)^(strict )?(di)?graph( \w+)?\s*\{": ("DOT", _AS_GRAPH),
    r"(?m)^p w?cnf \d": ("a DIMACS formula, and no graph", _AS_GRAPH),
    r"(?m)^(NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION": ("in TSPLIB's format", _AS_GRAPH),
}
_BY_ENDING = {
    (".pkl", ".pickle", ".gpickle"): ("a pickle, which could run code", _AS_TABLE),
    (".dot", ".gv"): ("DOT", _AS_GRAPH),
    (".tgf", ".g6", ".s6", ".lgl"): ("a graph in a rare format", _AS_GRAPH),
}


def refuse_foreign(source: Source) -> None:
    start, line = source.content[:300], source.first_line("#|//|/?\\*")[:500]
    found = [what for pattern, what in _BY_BYTES.items() if re.match(pattern, start)]
    found += [what for pattern, what in _BY_FIRST_LINE.items() if re.match(pattern, line, re.I)]
    found += [what for pattern, what in _BY_HEAD.items() if re.search(pattern, source.head[:5000])]
    found += [what for endings, what in _BY_ENDING.items() if source.ending in endings]
    if found:
        title, advice = found[0]
        raise InputError(f"It is {title}. dbench does not read that. {advice}")
