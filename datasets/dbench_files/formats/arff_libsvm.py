"""The tables of machine learning: Weka's ARFF, dense or sparse, and that of LIBSVM and SVMlight.

SciPy's reader of ARFF knows neither strings nor sparse rows, and liac-arff no dates. A row of
LIBSVM's is a response, and then index:value for each entry that is not 0.
"""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dbench import InputError
from dbench_files.errors import check_cells
from dbench_files.formats import Format
from dbench_files.opening import OpenFile
from dbench_files.table import CATEGORIES, Column, Table
from dbench_files.text import lines_of

_QUOTED = "|".join(rf"{mark}(?:\\.|[^{mark}\\])*+{mark}" for mark in "'\"")
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[{{}}]|[^\s,{{}}%]+")
_NUMBER = r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|(?i:nan|inf))"
_LIBSVM_ROW = re.compile(rf"({_NUMBER})(?:\s+qid:[0-9]+)?((?:\s+[0-9]{{1,9}}:{_NUMBER})*+)")
_LINES_JUDGED = 20
_KINDS = {
    "{": CATEGORIES,
    "string": "text",
    "date": "dates",
    "numeric": None,
    "real": None,
    "integer": None,
}


def _tokens(line: str) -> list[str]:
    return [token for token in _TOKEN.findall(line) if not token.startswith("%")]


def _unquoted(token: str) -> str:
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return re.sub(r"\\(.)", r"\1", token[1:-1])
    return token


def _attribute(tokens: list[str], line: int) -> tuple[Column, str]:
    """Its column, still empty, and what a sparse row means by leaving it out."""
    kind = tokens[2].lower().partition("[")[0] if len(tokens) > 2 else ""
    if kind not in _KINDS:
        raise InputError(
            f"Line {line} declares an attribute of the type '{kind[:40]}'. Only numeric, nominal, "
            "string and date attributes are read."
        )
    default = _unquoted(tokens[3]) if kind == "{" and len(tokens) > 3 else "0"
    return Column(" ".join(_unquoted(tokens[1]).split()), None, declared=_KINDS[kind]), default


def _sparse_row(tokens: list[str], attributes: list[tuple[Column, str]], line: int) -> list[str]:
    row = [default for _, default in attributes]
    entries = tokens[1 : tokens.index("}")] if "}" in tokens else [""]
    places = [int(each) if re.fullmatch("[0-9]{1,9}", each) else len(row) for each in entries[::2]]
    if len(entries) % 2 or max(places, default=0) >= len(row):
        raise InputError(
            f"Line {line} is no list of attribute numbers below {len(row)} and values."
        )
    for place, value in zip(places, entries[1::2], strict=True):
        row[place] = _unquoted(value)
    return row


def _dense_row(tokens: list[str], text: str, width: int, line: int) -> list[str]:
    if tokens[-1] == "}" and tokens[-3:-2] == ["{"]:  # the row's weight
        tokens = tokens[:-3]
    if len(tokens) != width and text.count(",") == width - 1:  # blanks in a value, or no value
        tokens = [cell.strip() for cell in text.split(",")]
    if len(tokens) != width:
        raise InputError(f"Line {line} has {len(tokens)} values for {width} attributes.")
    return list(map(_unquoted, tokens)) if "'" in text or '"' in text else tokens


def _arff(file: OpenFile) -> Table:
    lines = iter(lines_of(file.text, ("%",)))
    attributes = []
    for line, text in lines:
        tokens = _tokens(text) or [""]
        if tokens[0].lower() == "@attribute":
            attributes.append(_attribute(tokens, line))
        elif tokens[0].lower() == "@data":
            break
    if not attributes or not (body := list(lines)):
        raise InputError("As an ARFF file it needs @attribute lines, then @data and some rows.")
    check_cells(len(body) * len(attributes))
    rows = {}
    for line, text in body:
        if (tokens := _tokens(text))[:1] == ["{"]:
            rows[line] = _sparse_row(tokens, attributes, line)
        elif tokens:
            rows[line] = _dense_row(tokens, text, len(attributes), line)
    columns = [
        replace(column, cells=pa.array(cells, pa.string()))
        for (column, _), cells in zip(attributes, zip(*rows.values(), strict=True), strict=False)
    ]
    # Weka predicts the last attribute.
    response = columns[-1] if columns else None
    return Table(columns, np.array(list(rows)), ["Read as ARFF."], response=response)


def _uncommented(text: str) -> list[tuple[int, str]]:
    return [(number, line.partition("#")[0].strip()) for number, line in lines_of(text, ("#",))]


def _is_libsvm(file: OpenFile) -> bool:
    lines = [line for _, line in _uncommented(file.head)[:_LINES_JUDGED]]
    # Only the starts are judged, since the head may end in the middle of a line.
    starts = [" ".join(line.replace(",", "").split()[:3]) for line in lines]
    return 2 * sum(":" in s and bool(_LIBSVM_ROW.fullmatch(s)) for s in starts) > len(lines)


def _libsvm(file: OpenFile) -> Table:
    lines = _uncommented(file.text)
    responses, entries = [], []
    for line, text in lines:
        if not (row := _LIBSVM_ROW.fullmatch(text)):
            raise InputError(
                f"Line {line} ('{text[:40]}') is not LIBSVM's one response and index:value pairs."
            )
        responses.append(float(row[1]))
        entries.append(np.array(row[2].replace(":", " ").split(), dtype=float))
    pairs = np.concatenate([np.empty(0), *entries]).reshape(-1, 2)
    indices, places = np.unique(pairs[:, 0].astype(int), return_inverse=True)
    check_cells(len(lines) * len(indices))
    rows = np.repeat(np.arange(len(lines)), [len(each) // 2 for each in entries])
    cells, times = np.unique(rows * len(indices) + places, return_counts=True)
    if (times > 1).any():
        line = lines[cells[times.argmax()] // len(indices)][0]
        raise InputError(f"Line {line} gives one index twice.")
    values = np.zeros((len(indices), len(lines)))
    values[places, rows] = pairs[:, 1]
    response = Column("y", np.array(responses))
    features = [Column(f"x{index}", part, "x") for index, part in zip(indices, values, strict=True)]
    note = "Read as LIBSVM, with absent entries as 0."
    numbers = np.array([line for line, _ in lines])
    return Table([response, *features], numbers, [note], response=response)


ARFF = Format(
    "ARFF",
    lambda file: re.match(r"(?i)@(relation|attribute)\s", file.first_line("%|#")),
    (".arff",),
    table=_arff,
)
LIBSVM = Format("LIBSVM", _is_libsvm, (".libsvm", ".svmlight"), table=_libsvm)
