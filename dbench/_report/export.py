"""A result's tables for other programs: as CSV, or as a .mat file for MATLAB and Octave."""

import io
import json
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from dbench._arrays import Array
from dbench._errors import InputError
from dbench._results.result import Result, varied
from dbench._results.schema import LATER_TABLES, key_column
from dbench._results.storage import opened, to_csv, write_files
from dbench._results.views import Strategies, only
from dbench._text import visible
from dbench._threads import LIBRARY_LOCK

_TABLES = ("leaderboard", "curves", "nodes", "estimates", "traces")


def export(
    result: Result | str | Path | None = None,
    *,
    format: Literal["csv", "mat"] | None = None,
    out: str | Path | None = None,
    strategies: Strategies = None,
) -> list[Path]:
    """Write a result's leaderboard, curves, nodes, estimates and traces for other programs.

    Values are linear. Estimates and traces are left out if there are none.

    Args:
        result: A result or its folder; by default the latest under results/.
        format: `csv` for a file a table, or `mat` for one file. The default is `mat` if `out` ends
            in .mat, and otherwise `csv`.
        out: A folder or a .mat file; by default `export` in the result's folder.
        strategies: The labels or names to write; by default all.

    Returns:
        The paths of the files.

    Example:
        >>> result = dbench.run(strategies="drls", runs=2, slots=50, out=None)
        >>> [file.name for file in dbench.export(result, out="tables")]
        ['leaderboard.csv', 'curves.csv', 'nodes.csv', 'estimates.csv']
    """
    result = opened(result)
    if out is None and result.directory is None:
        raise InputError("This result is not stored, so say where it goes with out=.")
    place = Path(out) if out is not None else Path(result.directory or "") / "export"
    is_mat_file = place.suffix.lower() == ".mat"
    if format not in (None, "mat", "csv") or (format == "csv" and is_mat_file):
        raise InputError(f"format={format} is not valid for {place}: give csv or mat.")
    if place.suffix.lower() == ".csv":
        raise InputError(f"There is a CSV file for each table, so give a folder and not {place}.")
    folder, name = (place.parent, place.name) if is_mat_file else (place, "result.mat")
    with LIBRARY_LOCK:
        result = only(result, strategies)
        tables = [t for t in _TABLES if t not in LATER_TABLES or len(getattr(result, t))]
        if format == "mat" or is_mat_file:
            contents = {name: _mat_file(result, tables)}
        else:
            contents = {f"{t}.csv": to_csv(getattr(result, t)).encode() for t in tables}
    write_files(folder, contents)
    return [folder / name for name in contents]


def _mat_file(result: Result, tables: list[str]) -> bytes:
    from scipy.io import savemat

    variables = {
        "leaderboard": {_field(key): _column(values) for key, values in result.leaderboard.items()},
        **{table: _by_strategy(result, table) for table in tables[1:]},
        "command": _text(result.manifest["command"]),
    }
    content: Any = io.BytesIO()
    savemat(content, variables, oned_as="column", long_field_names=True, do_compression=True)
    return bytes(content.getvalue())


def _by_strategy(result: Result, table: str) -> Array:
    """A struct array, so that `curves(2).smrd` is one strategy's curve. Each trace is apart too."""
    frame, keys = getattr(result, table), [key_column(key, table) for key in varied(result)]
    keys += ["label", "trace"] if table == "traces" else ["label"]
    parts = [part for _, part in frame.groupby(keys, dropna=False, sort=False)]
    structs = np.empty(len(parts), dtype=[(_field(key), object) for key in frame])
    for struct, part in zip(structs, parts, strict=True):
        for key in frame:
            struct[_field(key)] = _column(part[key][:1])[0] if key in keys else _column(part[key])
    return structs


def _column(values: "pd.Series[Any]") -> Array:
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy(float, na_value=np.nan)
    return np.array([_text(value) for value in values], dtype=object)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return json.dumps(value)
    text = "" if pd.isna(value) else visible(str(value))
    # Octave keeps as many bytes as the text has characters. MATLAB just sees the trailing blanks.
    return text.ljust(len(text.encode()))


def _field(name: object) -> str:
    """A name that MATLAB accepts."""
    field = re.sub(r"\W", "_", str(name), flags=re.ASCII)
    return (field if field[0].isalpha() else f"x{field}")[:63]
