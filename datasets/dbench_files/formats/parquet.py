"""Apache Parquet, read by Arrow, with the metadata that pandas adds on its index and categories."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbench_files.formats import Format
from dbench_files.graphs.links import Links
from dbench_files.graphs.rows import links_from_rows
from dbench_files.limits import check_cells
from dbench_files.messages import readable_as
from dbench_files.source import Source
from dbench_files.tables.columns import CATEGORIES, INDEX, Column, Table
from dbench_files.text.cells import cell_text
from dbench_files.text.dialect import Row


def _table(source: Source) -> Table:
    from pyarrow import parquet

    with readable_as("Parquet"):
        file = parquet.ParquetFile(source.open())
        check_cells(file.metadata.num_rows * file.metadata.num_columns)
        stored = file.read()
        about = stored.schema.pandas_metadata or {}
        indexes = about.get("index_columns", [])
        declared = {
            each.get("field_name"): CATEGORIES
            for each in about.get("columns", [])
            if each.get("pandas_type") == "categorical"
        }
        declared |= {index: INDEX for index in indexes if isinstance(index, str)}
        columns = [
            Column(" ".join(name.split()), _cells(cells), declared=declared.get(name))
            for name, cells in zip(stored.column_names, stored.columns, strict=True)
        ]
        for index in indexes:  # of an evenly spaced index, only the ends and the step are stored
            if isinstance(index, dict) and index.get("name") is not None:
                steps = range(index["start"], index["stop"], index["step"])
                if len(steps) == stored.num_rows:
                    columns.append(Column(str(index["name"]), np.array(steps), declared=INDEX))
    return Table(columns, np.arange(stored.num_rows) + 1, line_word="row")


def _cells(column: Any) -> Any:
    kind = column.type
    if pa.types.is_integer(kind) and not column.null_count:
        return np.asarray(column)
    if pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale == 0):
        return pc.fill_null(pc.cast(column, pa.string()), "nan")  # labels must not become floats
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return np.asarray(pc.cast(column, pa.float64(), safe=False))
    try:
        return pc.fill_null(pc.cast(column, pa.string()), "")
    except pa.ArrowException:
        return pa.array([f"<{kind}>"] * len(column), pa.string())


def _graph(source: Source) -> Links:
    """As pandas would write the table to a text file, with the index first."""
    columns = _table(source).columns
    if not source.options.columns:  # which may count them as they are stored
        columns.sort(key=lambda column: column.declared != INDEX)
    names = ["" if c.name.startswith("__index_level_") else c.name for c in columns]
    cells = (np.asarray(c.cells[: source.options.most_rows]).tolist() for c in columns)
    rows = enumerate(zip(*cells, strict=True), 1)
    body = [Row(line, list(map(cell_text, row))) for line, row in rows]
    return links_from_rows([Row(0, names), *body], source.options)


FORMAT = Format(
    title="Parquet",
    signature=lambda source: source.starts_with(b"PAR1"),
    endings=(".parquet",),
    table=_table,
    graph=_graph,
)
