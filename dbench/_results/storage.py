"""Storing a Result in a folder of its own, and opening it again."""

import csv
import io
import json
import logging
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dbench._errors import InputError
from dbench._experiment.manifest import MANIFEST, damaged, read_manifest
from dbench._experiment.rerun import corrections_to
from dbench._results.result import Result, rows_of
from dbench._results.schema import SCHEMA
from dbench._storage import file_checksum, write_new_folder
from dbench._text import visible

log = logging.getLogger("dbench")


def store(result: Result, parent: Path) -> Result:
    """Write the result to a new folder in `parent`, and return it with that folder set."""
    manifest = dict(result.manifest)

    def fill(folder: Path) -> None:
        manifest["files"] = {}
        for table in SCHEMA:
            file = folder / f"{table}.parquet"
            _write_table(getattr(result, table), file)
            manifest["files"][file.name] = file_checksum(file)
        (folder / "leaderboard.csv").write_text(to_csv(result.leaderboard), encoding="utf-8")
        entries = [f" {json.dumps(key)}: {_json(key, value)}" for key, value in manifest.items()]
        (folder / MANIFEST).write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")

    name = re.sub(r"[^\w.-]+", "-", manifest["experiment"]["name"])[:60].strip("-.")
    suffix = "-sweep" if manifest["kind"] == "sweep" else ""
    folder = write_new_folder(parent, f"{datetime.now():%Y%m%d-%H%M%S}-{name}{suffix}", fill)
    return replace(result, manifest=manifest, directory=folder)


def _json(key: str, value: object) -> str:
    # Arrays stay on one line, or they would bury the rest.
    indent = None if key in ("graph", "statistics") else 1
    return json.dumps(value, indent=indent).replace("\n", "\n ")


def _write_table(frame: pd.DataFrame, file: Path) -> None:
    if "params" in frame:
        frame = frame.assign(params=[json.dumps(params) for params in frame["params"]])
    pq.write_table(pa.Table.from_pandas(frame, preserve_index=False, nthreads=1), file)


def load(directory: str | Path) -> Result:
    """Open a stored run or sweep. Columns that came after it was stored hold missing values."""
    result = read_result(directory)
    for warning in corrections_to(result.manifest):
        log.warning("%s", warning)
        result.manifest["warnings"].append(warning)
    return result


def read_result(directory: str | Path) -> Result:
    path = Path(directory)
    manifest = read_manifest(path)
    folder = path if path.is_dir() else path.parent
    checksums = manifest.get("files")
    tables = {}
    for table in SCHEMA:
        file = folder / f"{table}.parquet"
        if not file.is_file():
            raise damaged(folder, f"{file.name} is missing")
        if not isinstance(checksums, dict) or checksums.get(file.name) != file_checksum(file):
            raise damaged(folder, f"{file.name} is not the file that was written")
        tables[table] = pq.ParquetFile(file).read().to_pandas()
        for column, kind in SCHEMA[table].items():
            if column not in tables[table]:  # it came after this result was stored
                tables[table][column] = pd.Series(index=tables[table].index, dtype=kind)
    board = tables["leaderboard"]
    texts = [key for key, kind in SCHEMA["leaderboard"].items() if kind == "object"]
    for column in texts:  # as they were, with None for no text
        board[column] = board[column].astype(object).where(board[column].notna(), None)
    board["params"] = [json.loads(params) for params in board["params"]]
    return Result(**tables, manifest=manifest, directory=folder)


def latest(parent: Path) -> Path:
    """The result stored last in `parent`."""
    manifests = [file for file in parent.glob(f"*/{MANIFEST}") if file.parent.name[0] != "."]
    if not manifests:
        raise InputError(f"There is no stored result in {parent}. Make one with: dbench run")
    return max(manifests, key=lambda file: (file.stat().st_mtime_ns, file.parent.name)).parent


def opened(given: Result | str | Path | None) -> Result:
    """A folder of results, such as one given to --out or else results/, stands for its latest."""
    if isinstance(given, Result):
        return given
    path = Path("results" if given is None else given)
    holds_results = not (path / MANIFEST).exists() and any(path.glob(f"*/{MANIFEST}"))
    return load(latest(path) if holds_results or given is None else path)


def to_csv(frame: pd.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_cell(name) for name in frame.columns)
    writer.writerows([_cell(value) for value in row.values()] for row in rows_of(frame))
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    text = visible(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
