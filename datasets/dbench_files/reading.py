"""The ways in: a file is opened, unpacked, recognised, and handed to its format's reader."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from dbench import Array, InputError
from dbench_files.formats import recognise
from dbench_files.graphs.links import Links, UnclearGraphError
from dbench_files.options import ReadOptions
from dbench_files.source import opened
from dbench_files.tables.columns import Table
from dbench_files.tables.folder import table_from_folder
from dbench_files.unpacking import unpacked
from dbench_files.variables import called, described

_ROWS_FOR_A_GUESS = 3000


def read_table(path: Path, options: ReadOptions | None = None) -> Table:
    options = options or ReadOptions()
    if path.is_dir():
        return table_from_folder(path, lambda file: read_table(file, options))
    with opened(path, options) as stored, ThreadPoolExecutor(1) as meanwhile:
        checksum = meanwhile.submit(hashlib.sha256, stored.content)
        source = unpacked(stored)
        form = recognise(source)
        if form.table is None:
            raise InputError(
                f"It is {form.title}, which is read only as a graph. Save tables as CSV."
            )
        table = form.table(source)
    if not len(table.lines):
        raise InputError("It holds no rows of data.")
    table.notes[:0] = source.notes
    table.warnings[:0] = source.warnings
    table.checksum = checksum.result().hexdigest()
    return table


def read_variable(path: Path, name: str, options: ReadOptions) -> Array:
    """One variable of a file of arrays, as floats and without axes of length 1."""
    with opened(path, options) as stored:
        source = unpacked(stored)
        form = recognise(source)
        if form.variables is None:
            raise InputError(f"It is {form.title}, which has no variables such as '{name}'.")
        variables = form.variables(source)
        if (found := called(variables, name)) is None:
            raise InputError(f"It has no variable '{name}', only {described(variables)}.")
        if (array := found.dense()).dtype.kind not in "biuf":
            raise InputError(f"'{found.name}' must hold numbers.")
        return array.astype(float)


def read_graph(path: Path, options: ReadOptions) -> Links:
    with opened(path, options) as stored:
        source = unpacked(stored)
        form = recognise(source)
        if form.graph is None:
            raise InputError(f"It is {form.title}, which is read only as a table.")
        links = form.graph(source)
    links.declare_degrees(options.degrees)
    links.notes[:0] = source.notes
    links.warnings[:0] = source.warnings
    return links


def holds_graph(path: Path, options: ReadOptions) -> bool:
    """Whether a file is more likely a graph than a table."""
    try:
        with opened(path, replace(options, most_rows=_ROWS_FOR_A_GUESS)) as stored:
            source = unpacked(stored)
            form = recognise(source)
            if form.graph is None or form.table is None:
                return form.table is None
            return source.ending in (".edgelist", ".edges") or not form.graph(source).could_be_table
    except InputError as error:
        return isinstance(error, UnclearGraphError)
