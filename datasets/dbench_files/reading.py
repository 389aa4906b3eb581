"""The ways in: a file is opened, unpacked, recognised, and handed to its format's reader."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from dbench import Array, InputError
from dbench_files.cells import cell_text, node_label
from dbench_files.errors import (
    OTHER_GRAPHS,
    OTHER_TABLES,
    NoNumbersError,
    UnclearGraphError,
    UnreadableError,
    check_bytes,
    check_cells,
    counted,
    listed,
    naming,
)
from dbench_files.formats import Format, recognise
from dbench_files.graph import StoredGraph
from dbench_files.opening import BESIDE_THE_DATA, OpenFile, opened, unpacked
from dbench_files.options import ReadOptions
from dbench_files.table import Column, Table
from dbench_files.variables import described, find_variable, with_structs_opened

_GRAPH_ENDINGS = (".edgelist", ".edges", ".adjlist", ".graphml", ".gml", ".net", ".json")
_ENDINGS = re.compile(r"(\.[a-z]\w*)?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)


@contextmanager
def _recognised(stored: OpenFile, way_out: str) -> Iterator[tuple[OpenFile, Format]]:
    try:
        file = unpacked(stored)
        yield file, recognise(file)
    except UnreadableError as error:
        raise UnreadableError(f"{error} {way_out}") from None


def _not_read(form: Format) -> UnreadableError:
    only = "table" if form.table else "graph" if form.graph else ""
    rest = f", which is read only as a {only}" if only else ". dbench does not read that"
    return UnreadableError(f"It is {form.title}{rest}.")


def read_table(path: Path, options: ReadOptions | None = None) -> Table:
    """From a file, or from a folder that has a file for each node."""
    options = options or ReadOptions()
    if path.is_dir():
        return _table_from_folder(path, options)
    with opened(path, options) as stored, ThreadPoolExecutor(1) as meanwhile:
        checksum = meanwhile.submit(hashlib.sha256, stored.content)
        with _recognised(stored, OTHER_TABLES) as (file, form):
            if form.table is None:
                raise _not_read(form)
            if options.order_of_axes == "nodes,slots" and not form.variables:
                raise UnreadableError("axes= turns arrays only. Give each sensor a column.")
            table = form.table(file)
    if not len(table.lines):
        raise NoNumbersError("It holds no rows of data.")
    table.notes[:0] = file.notes
    table.checksum = checksum.result().hexdigest()
    return table


def read_variable(path: Path, name: str, options: ReadOptions) -> Array:
    """One variable of a file of arrays, as floats and without axes of length 1."""
    with opened(path, options) as stored, _recognised(stored, OTHER_TABLES) as (file, form):
        if form.variables is None:
            raise InputError(f"It is {form.title}, which has no variables such as '{name}'.")
        variables = with_structs_opened(form.variables(file), [name], lambda found: True)
        if (found := find_variable(variables, name)) is None:
            raise InputError(f"It has no variable '{name}', only {described(variables)}.")
        return found.numbers()


def read_graph(path: Path, options: ReadOptions) -> StoredGraph:
    with opened(path, options) as stored, _recognised(stored, OTHER_GRAPHS) as (file, form):
        if form.graph is None:
            raise _not_read(form)
        graph = form.graph(file)
    graph.declare_degrees(options.degrees)
    graph.notes[:0] = file.notes
    return graph


def holds_graph(path: Path, options: ReadOptions) -> bool:
    """Whether a file is more likely a graph than a table."""
    try:
        with opened(path, replace(options, only_start=True)) as stored:
            form = recognise(file := unpacked(stored))
            if form.graph is None or form.table is None:
                return form.graph is not None
            return file.ending in (".edgelist", ".edges") or not form.graph(file).could_be_table
    except InputError as error:
        return isinstance(error, UnclearGraphError)


def _table_from_folder(folder: Path, options: ReadOptions) -> Table:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    files = [
        path
        for path in entries
        if path.is_file()
        and not (BESIDE_THE_DATA.fullmatch(path.name) or path.suffix.lower() in _GRAPH_ENDINGS)
    ]
    check_bytes(sum(file.stat().st_size for file in files))
    tables: dict[str, Table] = {}
    cells = 0
    for file in files:
        with naming(file.name), suppress(NoNumbersError):
            tables[file.name] = table = read_table(file, options)
            check_cells(cells := cells + len(table.lines) * len(table.columns))
    aside = listed([path.name for path in entries if path not in files])
    if not tables:
        why = f" Left aside, as folders, graphs or descriptions: {aside}." if aside else ""
        raise InputError(f"It is a folder with no files that hold rows of numbers.{why}")
    joined = _joined(tables := _without_strangers(tables))
    if by_name := all(column.name.lower() != "node" for column in joined.columns):
        joined.columns.append(_node_column(tables))
    joined.notes.insert(
        0, f"Read {counted(len(tables), 'file')}{', each named after its node' * by_name}."
    )
    if aside:
        joined.notes.append(f"Left aside: {aside}.")
    if others := [path.name for path in files if path.name not in tables]:
        joined.warnings.append(f"Left aside, with no readings like the others': {listed(others)}.")
    return joined


def _without_strangers(tables: dict[str, Table]) -> dict[str, Table]:
    """A list of the stations, say, has none of the columns that most files have."""
    names = {file: {c.name.casefold() for c in table.columns} for file, table in tables.items()}
    usual, count = Counter(map(frozenset, names.values())).most_common(1)[0]
    return {
        file: table
        for file, table in tables.items()
        if 2 * count <= len(tables)
        or names[file] & usual
        # A node's file may have lost its header, or be the only one to have it.
        or (len(names[file]) == len(usual) and "column1" in names[file] | usual)
    }


def _node_column(tables: dict[str, Table]) -> Column:
    labels = [node_label(_ENDINGS.sub("", name, count=1)) for name in tables]
    if twice := [name for name, n in zip(tables, labels, strict=True) if labels.count(n) > 1]:
        raise InputError(f"The files {listed(twice)} name the same node. Keep one for each.")
    file_of_row = np.repeat(np.arange(len(labels)), [len(t.lines) for t in tables.values()])
    return Column("node", pa.array(labels).take(file_of_row))


def _joined(tables: dict[str, Table]) -> Table:
    (first_name, first), *_ = tables.items()
    aligned = [_in_order_of(first, first_name, table, name) for name, table in tables.items()]
    columns = [
        Column(parts[0].name, _joined_cells(parts), parts[0].variable, parts[0].declared)
        for parts in zip(*aligned, strict=True)
    ]
    lines = [table.lines for table in tables.values()]
    listing = "".join(f"{table.checksum} {name}\n" for name, table in tables.items())
    return Table(
        columns,
        np.concatenate(lines),
        _merged({name: table.notes for name, table in tables.items()}),
        first.line_word,
        hashlib.sha256(listing.encode(errors="replace")).hexdigest(),
        _merged({name: table.warnings for name, table in tables.items()}),
        has_names=first.has_names,
        response=first.response and columns[first.columns.index(first.response)],
        files=np.repeat(np.array(list(tables), dtype=object), list(map(len, lines))),
    )


def _in_order_of(first: Table, first_name: str, table: Table, name: str) -> list[Column]:
    wanted, names = ([column.name.casefold() for column in t.columns] for t in (first, table))
    if names == wanted:
        return table.columns
    if sorted(names) == sorted(set(wanted)) == sorted(wanted):
        return [table.columns[names.index(each)] for each in wanted]
    raise InputError(
        f"{name} has the columns {listed([c.name for c in table.columns])}, but {first_name} has "
        f"{listed([c.name for c in first.columns])}. Give every node's file the same, and "
        "move other files out of the folder."
    )


def _joined_cells(parts: tuple[Column, ...]) -> Any:
    if all(isinstance(part.cells, np.ndarray) for part in parts):
        return np.concatenate([part.cells for part in parts])
    texts = [
        pa.array(map(cell_text, part.cells.tolist()), pa.string())
        if isinstance(part.cells, np.ndarray)
        else part.cells
        for part in parts
    ]
    chunks = [chunk for text in texts for chunk in getattr(text, "chunks", [text])]
    return pa.chunked_array(chunks, pa.string())


def _merged(said: dict[str, list[str]], most: int = 5) -> list[str]:
    """Once what holds for every file, and the rest under the files' names."""
    counts = Counter(sentence for sentences in said.values() for sentence in set(sentences))
    shared = [sentence for sentence in next(iter(said.values())) if counts[sentence] == len(said)]
    own = [f"{name}: {s}" for name, sentences in said.items() for s in sentences if s not in shared]
    if len(own) > most:
        own[most:] = [f"There are {len(own) - most:,} more such remarks; inspect each file."]
    return shared + own
