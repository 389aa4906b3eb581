"""Apache Parquet, by Arrow's types and what pandas adds on its index and categories."""

import contextlib
import json
import uuid
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbench_files.errors import check_cells, readable_as
from dbench_files.formats import Format
from dbench_files.graph import StoredGraph
from dbench_files.graph_rows import graph_from_columns
from dbench_files.opening import OpenFile
from dbench_files.table import CATEGORIES, INDEX, TIMES, Column, Table

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


@readable_as("Parquet")
def _table(file: OpenFile) -> Table:
    from pyarrow import parquet

    stored = parquet.ParquetFile(file.open())
    rows, schema = stored.metadata.num_rows, stored.schema_arrow
    check_cells(rows * len(schema))
    # A column of lists may hold any number of values, and none is used.
    flat = [f.name for f in schema if not _is_nested(f.type)]
    read = stored.read(None if len(flat) == len(schema) else flat)
    parts = (column for column in read.columns if not _is_nested(column.type))
    about = schema.pandas_metadata or {}
    indexes = about.get("index_columns", [])
    roles = {
        each.get("field_name"): CATEGORIES
        for each in about.get("columns", [])
        if each.get("pandas_type") == "categorical"
    }
    roles |= {index: INDEX for index in indexes if isinstance(index, str)}
    columns = []
    for field in schema:
        cells, declared = (
            _cells(next(parts), field)
            if field.name in flat
            else (pa.repeat("[...]", rows), "lists")
        )
        declared = TIMES if declared == TIMES else roles.get(field.name, declared)
        columns.append(Column(" ".join(field.name.split()), cells, declared=declared))
    # Of an evenly spaced index, only the ends and the step are stored.
    for index in (
        each for each in indexes if isinstance(each, dict) and each.get("name") is not None
    ):
        if len(steps := range(index["start"], index["stop"], index["step"])) == rows:
            columns.append(Column(str(index["name"]), np.array(steps), declared=INDEX))
    return Table(columns, np.arange(rows) + 1, line_word="row")


def _is_nested(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(getattr(kind, "storage_type", kind)))


def _cells(column: Any, field: pa.Field) -> tuple[Any, Any]:
    """Numbers or text, and what the type says that they are if they are no quantity."""
    column = column.cast(kind := getattr(field.type, "storage_type", field.type))
    if frequency := _period(field):
        return _starts(column, frequency), TIMES
    if pa.types.is_dictionary(kind):
        return _cells(column.cast(kind.value_type), pa.field("", kind.value_type))[0], CATEGORIES
    if pa.types.is_duration(kind):
        return np.asarray(column.cast(pa.int64()), float) / _PER_SECOND[kind.unit], TIMES
    if pa.types.is_integer(kind) and not column.null_count:
        return np.asarray(column), None
    if pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale == 0):
        return column.cast(pa.string()).fill_null("nan"), None  # labels must not become floats
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return np.asarray(column.cast(pa.float64(), safe=False)), None
    if kind != pa.binary(16):
        with contextlib.suppress(pa.ArrowInvalid):  # bytes that are no text
            return column.cast(pa.string()).fill_null(""), TIMES if pa.types.is_temporal(
                kind
            ) else None
    distinct = pc.unique(column.drop_null())
    texts = [
        str(uuid.UUID(bytes=b)) if len(b) == 16 else f"0x{b.hex()}" for b in distinct.to_pylist()
    ]
    return pa.array(texts, pa.string()).take(pc.index_in(column, distinct)).fill_null(""), "ids"


def _period(field: pa.Field) -> str | None:
    """The frequency of pandas' periods, whether or not pandas has made their type known yet."""
    about = field.metadata or {}
    if about.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(about[b"ARROW:extension:metadata"])["freq"])
    return getattr(field.type, "freq", None)


def _starts(ordinals: Any, frequency: str) -> Any:
    import pandas as pd

    with contextlib.suppress(ValueError):  # a frequency as an older pandas spelled it
        periods = pd.PeriodIndex.from_ordinals(
            np.asarray(ordinals.fill_null(-(2**63))), freq=frequency
        )
        return pa.array(periods.to_timestamp()).cast(pa.string()).fill_null("")
    return np.asarray(ordinals)


def _graph(file: OpenFile) -> StoredGraph:
    """As pandas would write the table to a text file, with the index first."""
    columns = _table(file).columns
    if not file.options.columns:  # which may count them as they are stored
        columns.sort(key=lambda column: column.declared != INDEX)
    names = ["" if c.name.startswith("__index_level_") else c.name for c in columns]
    return graph_from_columns(names, [column.cells for column in columns], file.options)


PARQUET = Format(
    "Parquet", lambda file: file.content[:4] == b"PAR1", (".parquet",), table=_table, graph=_graph
)
