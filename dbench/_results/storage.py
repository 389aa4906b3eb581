"""Storing a Result in a folder of its own, and opening it again; writing other files."""

import csv
import io
import json
import logging
import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dbench._errors import InputError
from dbench._experiment.manifest import MANIFEST, damaged, read_manifest
from dbench._experiment.objects import with_copies
from dbench._experiment.rerun import corrections_to
from dbench._experiment.spec import value_text
from dbench._results.assembly import swept_values
from dbench._results.result import Result
from dbench._results.schema import LATER_TABLES, SCHEMA, empty_table, key_column
from dbench._storage import file_checksum, write_new_folder, writing_to
from dbench._text import visible
from dbench._threads import LIBRARY_LOCK

log = logging.getLogger("dbench")

# Formats 1 and 2 did not list their ranking warnings apart. These words were in each of them.
_OLD_RANKING_WARNINGS = re.compile("No strategy settles at the target|has not reached a steady st")


def store(result: Result, parent: Path) -> Result:
    """Write the result to a new folder in `parent`, and return it with that folder set."""
    manifest = dict(result.manifest)

    def fill(folder: Path) -> None:
        manifest.update(with_copies(manifest, folder), files={})
        for table in SCHEMA:
            file = folder / f"{table}.parquet"
            _write_table(result, table, file)
            manifest["files"][file.name] = file_checksum(file)
        (folder / "leaderboard.csv").write_text(to_csv(result.leaderboard), encoding="utf-8")
        entries = [f" {json.dumps(key)}: {_json(key, value)}" for key, value in manifest.items()]
        (folder / MANIFEST).write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")

    name = re.sub(r"[^\w.-]+", "-", manifest["experiment"]["name"])[:60].strip("-.")
    suffix = "-sweep" if manifest["kind"] == "sweep" else ""
    with LIBRARY_LOCK:
        folder = write_new_folder(parent, f"{datetime.now():%Y%m%d-%H%M%S}-{name}{suffix}", fill)
    return replace(result, manifest=manifest, directory=folder)


def _json(key: str, value: object) -> str:
    # Arrays stay on one line, or they would bury the rest.
    indent = None if key in ("graph", "statistics") else 1
    return json.dumps(value, indent=indent).replace("\n", "\n ")


def _write_table(result: Result, table: str, file: Path) -> None:
    frame = getattr(result, table)
    for key, values in result.manifest.get("vary", {}).items():
        # A Parquet column has one type, so swept values of several are stored as text.
        if len({type(value) for value in values if value is not None}) > 1:
            column = key_column(key, table)
            frame = frame.assign(**{column: frame[column].map(value_text)})
    if "params" in frame:
        frame = frame.assign(params=[json.dumps(params) for params in frame["params"]])
    pq.write_table(pa.Table.from_pandas(frame, preserve_index=False, nthreads=1), file)


def load(directory: str | Path) -> Result:
    """Open a stored run or sweep.

    Args:
        directory: Its folder.

    Returns:
        Its `Result`. Columns that came after it was stored hold missing values, and such tables
        are empty.

    Example:
        >>> stored = dbench.run(strategies="drls", runs=2, slots=50)
        >>> dbench.load(stored.directory).leaderboard["label"].tolist()
        ['drls']
    """
    result = read_result(directory)
    for warning in corrections_to(result.manifest):
        log.warning("%s", warning)
        result.manifest["warnings"].append(warning)
    return result


def read_result(directory: str | Path) -> Result:
    path = Path(directory)
    manifest = read_manifest(path)
    folder = path if path.is_dir() else path.parent
    old = filter(_OLD_RANKING_WARNINGS.search, manifest["warnings"])
    manifest.setdefault("ranking_warnings", list(old))
    with LIBRARY_LOCK:
        tables = {table: _read_table(folder, table, manifest) for table in SCHEMA}
        board = tables["leaderboard"]
        for column in (key for key, kind in SCHEMA["leaderboard"].items() if kind == "object"):
            board[column] = board[column].astype(object).where(board[column].notna(), None)
        board["params"] = [json.loads(params) for params in board["params"]]
    return Result(**tables, manifest=manifest, directory=folder)


def _read_table(folder: Path, table: str, manifest: dict[str, Any]) -> pd.DataFrame:
    file, checksums = folder / f"{table}.parquet", manifest.get("files")
    checksum = checksums.get(file.name) if isinstance(checksums, dict) else None
    vary = {key_column(key, table): values for key, values in manifest.get("vary", {}).items()}
    if table in LATER_TABLES and checksum is None:
        return empty_table(table).reindex(columns=[*vary, *SCHEMA[table]])
    if not file.is_file():
        raise damaged(folder, f"{file.name} is missing")
    if checksum != file_checksum(file):
        raise damaged(folder, f"{file.name} is not the file that was written")
    frame: pd.DataFrame = pq.ParquetFile(file).read().to_pandas()
    for column, kind in SCHEMA[table].items():
        if column not in frame:  # it came after this result was stored
            frame[column] = pd.Series(index=frame.index, dtype=kind)
    for column, values in vary.items():
        if swept_values(values).dtype == object:  # which Parquet does not give back as they were
            given = {stored: value for value in values for stored in (value, value_text(value))}
            frame[column] = pd.Series([given.get(each) for each in frame[column]], dtype=object)
    return frame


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


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write all of these files, or else leave those in the folder as they were."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        draft, placed = Path(tempfile.mkdtemp(prefix=".draft-", dir=folder)), []
        try:
            for name, content in contents.items():
                (draft / name).write_bytes(content)
            for name in contents:
                if (folder / name).is_file():
                    (folder / name).replace(draft / f"{name}.old")
                (draft / name).replace(folder / name)
                placed.append(folder / name)
        except BaseException:
            for file in placed:
                file.unlink()
            for old in draft.glob("*.old"):
                old.replace(folder / old.stem)
            shutil.rmtree(draft, ignore_errors=True)  # only once the old files are out of it
            raise
        shutil.rmtree(draft, ignore_errors=True)


def to_csv(frame: pd.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_cell(name) for name in frame.columns)
    writer.writerows(map(_cell, row) for row in frame.itertuples(index=False, name=None))
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return None if value is pd.NA or value != value else value
    text = visible(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
