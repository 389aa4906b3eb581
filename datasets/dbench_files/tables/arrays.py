"""A table from named vectors and matrices."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa

from dbench import Array, InputError
from dbench_files.limits import check_cells
from dbench_files.options import ReadOptions
from dbench_files.tables.columns import Column, Table
from dbench_files.tables.cubes import find_cube, table_from_cube
from dbench_files.variables import Variable, called, described


def table_from_variables(variables: list[Variable], options: ReadOptions) -> Table:
    """Matrices come first, then vectors, so that with X and y the last column is y."""
    aside = [called(variables, name) for name in options.aside]
    variables = [each for each in variables if each not in aside]
    asked = [_asked_for(variables, name) for name in options.named]
    named = list(dict.fromkeys(filter(None, asked)))
    for variable in named:
        if not variable.dense().size or len(variable.shape) not in (1, 2, 3):
            raise InputError(f"{described([variable])} is no vector, matrix or array of 3 axes.")
    if cube := find_cube(variables, named):
        return table_from_cube(*cube, options.axes)
    usable = [each for each in variables if len(each.shape) in (1, 2) and each.size]
    if not usable:
        for variable in variables:
            variable.dense()  # says why, if it is one that cannot be read
        raise InputError(
            f"It holds no vector or matrix, only {described(variables) or 'nothing'}. Save "
            "tables and other objects as plain matrices."
        )
    if not named:
        usable = _outermost(usable)
    # There are more rows than columns, whichever way a matrix was saved.
    rows = max(named[0].shape) if named else max(max(each.shape) for each in usable)
    _check_rows(usable, named, rows)
    chosen = [each for each in usable if rows in each.shape]
    if options.only_named and all(asked):
        chosen = [each for each in chosen if each in named or each.last_name.lower() == "node"]
    check_cells(sum(each.size for each in chosen))
    table = Table([], np.arange(rows) + 1, line_word="row")
    namesakes = Counter(each.last_name for each in chosen)
    for variable in sorted(chosen, key=lambda each: -len(each.shape)):
        name = variable.name if namesakes[variable.last_name] > 1 else variable.last_name
        table.columns += _columns(variable, name, rows, table.notes)
    table.has_names = all(len(each.shape) == 1 for each in chosen)
    if others := [each for each in variables if each not in chosen]:
        table.notes.append(f"Left aside: {described(others)}.")
    return table


def _asked_for(variables: list[Variable], name: str) -> Variable | None:
    """The variable of that name, or the matrix of which X2 is a column."""
    if found := called(variables, name):
        return found
    stems = [name[:end] for end in range(len(name) - 1, 0, -1) if name[end:].isdigit()]
    matrices = [each for each in variables if len(each.shape) > 1]
    found = next(filter(None, (called(matrices, stem) for stem in stems)), None)
    # A number is a column's place, and an array of three axes makes a node column of its own.
    if found is None and not re.fullmatch("[0-9]+|node", name):
        raise InputError(f"It has no variable '{name}', only {described(variables)}.")
    return found


def _outermost(usable: list[Variable]) -> list[Variable]:
    """A struct beside the data usually holds settings or results."""
    plain = [each for each in usable if not each.is_nested]
    longest = max(max(each.shape) for each in usable)
    columns = sum(each.size // longest for each in plain if longest in each.shape)
    return plain if columns > 1 else usable


def _check_rows(usable: list[Variable], named: list[Variable], rows: int) -> None:
    if named and (unlike := [each for each in named if rows not in each.shape]):
        raise InputError(f"{described(unlike)} and {described(named[:1])} differ in their rows.")
    nearly = [each for each in usable if rows not in each.shape and 2 * max(each.shape) > rows]
    if nearly and not named:
        fitting = sorted((v for v in usable if rows in v.shape), key=lambda v: -len(v.shape))
        advice = "Name those to read with features= and response="
        if len(fitting) > 1:
            advice += f", as in features={fitting[0].name},response={fitting[-1].name}"
        raise InputError(f"Its arrays differ in their rows: {described(usable)}. {advice}.")


def _columns(variable: Variable, name: str, rows: int, notes: list[str]) -> list[Column]:
    array = variable.dense()
    if array.ndim == 1:
        return [Column(name, _cells(array), variable.name)]
    if len(array) != rows:
        array = array.T
        notes.append(f"Read '{variable.name}' with its columns as rows.")
    return [Column(f"{name}{i}", _cells(part), variable.name) for i, part in enumerate(array.T, 1)]


def _cells(vector: Array) -> Any:
    if vector.dtype.kind in "iu":  # as floats, long labels would run together
        return vector.astype(vector.dtype.newbyteorder("="))
    if vector.dtype.kind in "bf":
        return vector.astype(float)
    if vector.dtype.kind == "S":
        return pa.array([cell.decode(errors="replace") for cell in vector])
    return pa.array([str(cell) for cell in vector])
