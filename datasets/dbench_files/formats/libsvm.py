"""The format of LIBSVM and SVMlight: a response, then index:value for each entry that is not 0."""

import re

import numpy as np

from dbench import InputError
from dbench_files.formats import Format
from dbench_files.limits import check_cells
from dbench_files.source import Source
from dbench_files.tables.columns import Column, Table

_NUMBER = r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|(?i:nan|inf))"
_ROW = re.compile(rf"({_NUMBER})(?:\s+qid:[0-9]+)?((?:\s+[0-9]{{1,9}}:{_NUMBER})*+)")
_LINES_JUDGED = 20


def _uncommented(text: str) -> list[tuple[int, str]]:
    lines = enumerate((line.partition("#")[0].strip() for line in text.split("\n")), 1)
    return [(number, line) for number, line in lines if line]


def _has_signature(source: Source) -> bool:
    if ":" not in source.head:
        return False
    lines = [line for _, line in _uncommented(source.head)[:_LINES_JUDGED]]
    # Only the starts are judged, since the head may end in the middle of a line.
    starts = [" ".join(line.replace(",", "").split()[:3]) for line in lines]
    return 2 * sum(":" in start and bool(_ROW.fullmatch(start)) for start in starts) > len(lines)


def _table(source: Source) -> Table:
    lines = _uncommented(source.text)
    responses, counts, entries = [], [], []
    for line, text in lines:
        if not (row := _ROW.fullmatch(text)):
            raise InputError(
                f"Line {line} ('{text[:40]}') is not LIBSVM's one response and index:value pairs."
            )
        responses.append(float(row[1]))
        counts.append(row[2].count(":"))
        entries.append(np.array(row[2].replace(":", " ").split(), dtype=float))
    pairs = np.concatenate([np.empty(0), *entries]).reshape(-1, 2)
    indices, places = np.unique(pairs[:, 0].astype(int), return_inverse=True)
    check_cells(len(lines) * len(indices))
    rows = np.repeat(np.arange(len(lines)), counts)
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


FORMAT = Format(
    title="LIBSVM", signature=_has_signature, endings=(".libsvm", ".svmlight"), table=_table
)
