"""Data and graphs that come as Python objects.

Each is written to a file of its own, which is then read as any other. So it gives the figures that
the file would, and a stored result can keep a copy.
"""

import hashlib
import io
import json
import logging
import re
import shutil
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, cast

import numpy as np

from dbench._errors import InputError
from dbench._storage import write_file, writing_to
from dbench._threads import LIBRARY_LOCK

log = logging.getLogger("dbench")

_KEYS = {"stream": "dataset", "topology": "topology"}

_COPY = re.compile(r"(dataset|topology)-[0-9a-f]{16}\.[a-z]+")


def as_file(given: Any, kind: str) -> dict[str, Any]:
    """The parameters with which a file's reader gets the object."""
    content, key = io.BytesIO(), _KEYS[kind]
    try:
        with LIBRARY_LOCK:
            ending, params = (_write_data if kind == "stream" else _write_graph)(given, content)
    except (ValueError, TypeError, NotImplementedError) as error:
        cause = "; ".join(map(str, error.args)).rstrip(".")
        raise InputError(f"Cannot use this {type(given).__name__} as {key}=: {cause}.") from None
    name = f"{key}-{hashlib.sha256(content.getbuffer()).hexdigest()[:16]}.{ending}"
    with writing_to(path := Path(_scratch().name, name)):
        write_file(path, content.getvalue())
    return {"path": str(path), **params}


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    """It lasts as long as the process, since a result may be stored later."""
    return tempfile.TemporaryDirectory(prefix="dbench-", ignore_cleanup_errors=True)


def _write_data(given: Any, file: io.BytesIO) -> tuple[str, dict[str, Any]]:
    import pandas as pd

    params: dict[str, Any] = {}
    if isinstance(given, tuple) and len(given) == 2:
        x, y = given
        if np.ndim(x) == 3:
            np.savez(file, X=_numbers(x), y=_numbers(y))
            return "npz", {"response": "y", "features": ["X"]}
        given, params = _joined(x, y)
    if not isinstance(given, pd.DataFrame | pd.Series):
        if np.ndim(given) not in (2, 3):
            raise TypeError("give a SPEC, a DataFrame, an array of rows, or a pair (X, y)")
        np.save(file, _numbers(given))
        return "npy", {}
    frame = pd.DataFrame(given).copy(deep=False)
    frame.columns = pd.Index([_name(name) for name in frame.columns])
    if frame.columns.has_duplicates:
        raise ValueError(
            f"it has two columns called '{frame.columns[frame.columns.duplicated()][0]}'"
        )
    for name in frame.columns:
        # A column of Parquet has one type. As text, each cell is read as it would be in a CSV.
        if (kind := pd.api.types.infer_dtype(frame[name])).startswith("mixed"):
            frame[name] = frame[name].map(str, na_action="ignore")
        elif kind == "boolean":
            frame[name] = frame[name].astype("boolean").astype("Int8")
    frame.attrs = {}
    frame.to_parquet(file)
    return "parquet", params


def _joined(x: Any, y: Any) -> tuple[Any, dict[str, Any]]:
    """Row by row as they stand, whatever their indexes say."""
    import pandas as pd

    frame, params = x, {}
    if not isinstance(x, pd.DataFrame):
        frame = pd.DataFrame(_numbers(x), index=x.index if isinstance(x, pd.Series) else None)
        frame.columns = params["features"] = [f"x{n + 1}" for n in range(frame.shape[1])]
    response = pd.DataFrame(y)
    if response.shape != (len(frame), 1):
        raise ValueError(f"X has {len(frame):,} rows, and y has shape {np.shape(y)}")
    if all(hasattr(each, "iloc") for each in (x, y)) and not x.index.equals(y.index):
        log.warning(
            "X and y have different indexes, and are paired by position. "
            "To go by the index, use y.loc[X.index]."
        )
    name = response.columns[0] if isinstance(response.columns[0], str) else "y"
    while name.casefold() in {_name(taken).casefold() for taken in frame.columns}:
        name += "_"
    return frame.assign(**{name: response.iloc[:, 0].array}), {"response": name, **params}


def _name(column: object) -> str:
    return " ".join(map(str, column)).strip() if isinstance(column, tuple) else str(column)


def _numbers(given: Any) -> Any:
    array = given.toarray() if hasattr(given, "toarray") else given
    if np.iscomplexobj(array):
        raise TypeError("its numbers are complex")
    return np.ma.filled(np.ma.asarray(array, dtype=float), np.nan)


def _write_graph(given: Any, file: io.BytesIO) -> tuple[str, dict[str, Any]]:
    import networkx as nx
    import pandas as pd
    import scipy.sparse

    if isinstance(given, nx.Graph):
        if len(set(map(str, given))) < len(given):
            raise ValueError("two of its nodes have the same name as text")
        named: nx.Graph[str] = nx.relabel_nodes(given, str)
        graph: dict[str, Any] = nx.node_link_data(named, edges="edges") | {"graph": {}}
        file.write(json.dumps(graph, default=_as_json, skipkeys=True).encode())
        return "json", {}
    if isinstance(given, pd.DataFrame):
        is_matrix = given.index.equals(given.columns)
        given.to_csv(file, index=is_matrix or given.index.name is not None)
        return "csv", {"format": "adjacency"} if is_matrix else {}
    shape = np.shape(given)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise TypeError("give a SPEC, a networkx graph, or a square adjacency matrix")
    if scipy.sparse.issparse(given):
        scipy.sparse.save_npz(file, scipy.sparse.csr_array(cast(Any, given)))
        return "npz", {"format": "adjacency"}
    np.save(file, _numbers(given))
    return "npy", {"format": "adjacency"}


def _as_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def is_copy(path: object) -> bool:
    """Whether it is the file of an object, here or in a stored result."""
    return isinstance(path, str | Path) and bool(_COPY.fullmatch(Path(path).name))


def by_argument(text: str) -> str:
    """A message that names the argument in place of a file that the user never saw."""
    if not _COPY.search(text):
        return text
    folder = re.escape(str(Path(_scratch().name)))  # one in another folder was given as a file
    return re.sub(rf"(?:{folder}.|(?<![/\\])){_COPY.pattern}", r"\1", text)


def with_copies(manifest: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Copy the objects' files into a folder. Returns the entries that then refer to them there."""
    experiment, command = dict(manifest["experiment"]), manifest.get("command", "")
    for key in _KEYS.values():
        if is_copy(path := experiment[key].get("path")):
            source = Path(path)
            if source.is_file() and not (folder / source.name).exists():
                shutil.copyfile(source, folder / source.name)
            experiment[key] = {**experiment[key], "path": source.name}
            command = command.replace(path, source.name)
    return {"experiment": experiment, "command": command}
