"""A table from a folder that has a file for each node."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from dbench import InputError
from dbench_files.limits import check_bytes, check_cells
from dbench_files.messages import counted, listed, naming
from dbench_files.tables.columns import Column, Table
from dbench_files.text.cells import cell_text, node_label
from dbench_files.unpacking import is_beside_the_data

_GRAPH_ENDINGS = (".edgelist", ".edges", ".adjlist", ".graphml", ".gml", ".net", ".json")
_ENDINGS = re.compile(r"(\.[a-z]\w*)?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)


def table_from_folder(folder: Path, read: Callable[[Path], Table]) -> Table:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    files = [path for path in entries if _is_data(path)]
    if not files:
        raise InputError("It is a folder with no files of data.")
    check_bytes(sum(file.stat().st_size for file in files))
    tables: dict[str, Table] = {}
    cells = 0
    for file in files:
        with naming(file.name):
            tables[file.name] = table = read(file)
        check_cells(cells := cells + len(table.lines) * len(table.columns))
    joined = _joined(tables)
    if any(column.name.lower() == "node" for column in joined.columns):
        joined.notes.insert(0, f"Joined {counted(len(files), 'file')}.")
    else:
        joined.columns.append(_node_column(tables))
        joined.notes.insert(0, f"Read {counted(len(files), 'file')}, each named after its node.")
    if others := [path.name for path in entries if path not in files]:
        joined.notes.append(f"Left aside: {listed(others)}.")
    return joined


def _is_data(path: Path) -> bool:
    is_other = is_beside_the_data(path.name) or path.suffix.lower() in _GRAPH_ENDINGS
    return path.is_file() and not is_other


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
        f"{listed([c.name for c in first.columns])}. Every file in the folder needs the same."
    )


def _joined_cells(parts: tuple[Column, ...]) -> Any:
    cells = [part.cells for part in parts]
    if all(isinstance(each, np.ndarray) for each in cells):
        return np.concatenate(cells)
    chunks = []
    for each in cells:
        if isinstance(each, np.ndarray):
            chunks.append(pa.array(map(cell_text, each.tolist()), pa.string()))
        else:
            chunks += getattr(each, "chunks", [each])
    return pa.chunked_array(chunks, pa.string())


def _merged(said: dict[str, list[str]], most: int = 5) -> list[str]:
    """Once what holds for every file, and the rest under the files' names."""
    counts = Counter(sentence for sentences in said.values() for sentence in set(sentences))
    shared = [sentence for sentence in next(iter(said.values())) if counts[sentence] == len(said)]
    own = [f"{name}: {s}" for name, sentences in said.items() for s in sentences if s not in shared]
    if len(own) > most:
        own[most:] = [f"There are {len(own) - most:,} more such remarks; inspect each file."]
    return shared + own
