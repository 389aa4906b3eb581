"""Regression data from the UCI Machine Learning Repository: the paper's set, and any other.

Each is fetched once, within a bounded time, into the cache.
"""

import hashlib
import io
import json
import logging
import os
import threading
import urllib.error
import uuid
import zipfile
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

from dbench import InputError, Param, cache_dir
from dbench_datasets.columns import node_column
from dbench_datasets.tabular.regression import Regression, select
from dbench_datasets.tabular.table import ChosenColumns, DealtRows
from dbench_files import Table, read_table

log = logging.getLogger("dbench")

PATIENCE_SECONDS = 60.0  # for each route, from start to finish
_MAX_BYTES = 2_000_000_000

_ABOUT = b"dbench"  # the Parquet metadata key under which UCI's description is kept
_NO_QUANTITIES = ("categorical", "date")

# Of the protein data.
ARCHIVE_URL = (
    "https://archive.ics.uci.edu/static/public/265/"
    "physicochemical+properties+of+protein+tertiary+structure.zip"
)
FILE_SHA256 = "4277cfcb4e91a181746cbc654f001b57951c9e6a80f4f795fdb5c807e0848f40"
# ucimlrepo hands over a table and not the file, so that route is checked by its numbers.
VALUES_SHA256 = "ac78a524a1c2f508368e10e3afee44d9f8c80b5541d460c5b385142c812d2d09"

_FEATURES = [f"F{number}" for number in range(1, 10)]


class Protein(DealtRows):
    """The paper's real data: nine properties of protein structures, predicting RMSD.

    The first 45,720 rows are used, as in the paper. Without `path` the file is downloaded once.
    """

    name = "protein"
    citation = (
        "P. Rana (2013), Physicochemical Properties of Protein Tertiary Structure, UCI Machine "
        "Learning Repository, doi:10.24432/C5QW3H, CC BY 4.0"
    )
    path: Path | None = Param(None, help="CASP.csv, if you have it")

    _most_rows = 45_720

    def source(self) -> str:
        return str(self.path or "protein")

    def load(self) -> Regression:
        data = _read_protein(self.path or _download_protein(), self.sort_by)
        if _values_checksum(data) != VALUES_SHA256:
            data.table.notes.append("These are not the 45,730 rows that UCI publishes.")
        return data


def _values_checksum(data: Regression) -> str:
    # In single precision, since CSV readers differ in the last bit of a double.
    return hashlib.sha256(data.values.astype("<f4").tobytes()).hexdigest()


def _read_protein(path: Path, sort_by: str | None = None) -> Regression:
    table = read_table(path)
    if not {"RMSD", *_FEATURES} <= {column.name.upper() for column in table.columns}:
        raise InputError(
            "It lacks the protein data's columns, RMSD and F1 to F9. For any other table, "
            "use table:path=..."
        )
    return select(table, "RMSD", _FEATURES, node="none", sort_by=sort_by)


def _download_protein() -> Path:
    def through_ucimlrepo() -> bytes:
        import ucimlrepo

        return str(ucimlrepo.fetch_ucirepo(id=265).data.original.to_csv(index=False)).encode()

    def from_archive() -> bytes:
        with zipfile.ZipFile(io.BytesIO(_get(ARCHIVE_URL)[0])).open("CASP.csv") as file:
            content = file.read(_MAX_BYTES)
        if hashlib.sha256(content).hexdigest() != FILE_SHA256:
            raise ValueError("CASP.csv has the wrong checksum")
        return content

    def validate(file: Path) -> None:
        if _values_checksum(_read_protein(file)) != VALUES_SHA256:
            raise InputError("what arrived is not the published data")

    advice = f"Get CASP.csv from {ARCHIVE_URL} and pass it with --dataset protein:path=CASP.csv."
    routes = {"ucimlrepo": through_ucimlrepo, "UCI's archive": from_archive}
    return _cached_download("CASP.csv", routes, validate, advice)


class Uci(ChosenColumns):
    """Any regression set that ucimlrepo offers, downloaded once.

    The response and features default to those that UCI declares, less its categories and dates.
    """

    name = "uci"
    citation = "The UCI Machine Learning Repository; each set has its own authors and licence"
    id: int = Param(ge=1, help="the set's number at UCI")

    def source(self) -> str:
        return f"UCI set {self.id}"

    def load(self) -> Regression:
        advice = (
            f"Get the file from https://archive.ics.uci.edu/dataset/{self.id} and pass it with "
            "--dataset table:path=FILE."
        )
        routes = {"UCI's catalogue": self._fetch}
        path = _cached_download(f"uci-{self.id}.parquet", routes, _description, advice)
        about, table = _description(path), read_table(path)
        if "types" not in about:
            table.notes.append(
                f"This copy lacks the variables' types, so coded categories count as quantities. "
                f"Delete {path} to download it again."
            )
        response = self.response or _declared_target(about)
        features = self.features or self._quantities(table, about, response)
        table.notes.append(f"It is '{about['name']}', doi:{about['doi']}.")
        return self.select(table, response, features)

    def _quantities(self, table: Table, about: Any, response: str) -> list[str]:
        """The declared features, whatever they are called, that are amounts of something."""
        taken = [*table.find(response), node_column(table, self.node)]
        declared = {table.find(name)[0]: _type_of(name, about) for name in about["features"]}
        kinds = {c: declared[c] for c in table.columns if c in declared and c not in taken}
        left_out = [f"{c.name} ({kind})" for c, kind in kinds.items() if kind in _NO_QUANTITIES]
        kept = [
            column.name
            for column, kind in kinds.items()
            if kind not in _NO_QUANTITIES and table.content(column, self.missing or ()) == "numbers"
        ]
        if not kept:
            raise InputError("UCI declares no feature that is a quantity. Choose with features=.")
        if left_out:
            table.notes.append(f"No quantities, as UCI declares them: {', '.join(left_out)}.")
        return kept

    def _fetch(self) -> bytes:
        import pyarrow as pa
        from pyarrow import parquet

        metadata, frame = _fetch_table(self.id)
        variables = metadata["variables"]
        about = {
            "name": metadata["name"],
            "doi": metadata.get("dataset_doi"),
            "targets": [each["name"] for each in variables if each["role"] == "Target"],
            "features": [each["name"] for each in variables if each["role"] == "Feature"],
            "types": {each["name"]: each.get("type") for each in variables},
        }
        if absent := [name for name in about["targets"] + about["features"] if name not in frame]:
            raise ValueError(f"the table lacks its column '{absent[0]}'")
        texts = {name: "string" for name in frame if frame[name].dtype == object}
        table = pa.Table.from_pandas(frame.astype(texts), preserve_index=False)
        content = io.BytesIO()
        table = table.replace_schema_metadata({_ABOUT: json.dumps(about)})
        parquet.write_table(table, content, write_page_checksum=True)
        return content.getvalue()


def _type_of(name: str, about: Any) -> str:
    return str(about.get("types", {}).get(name)).lower()


def _declared_target(about: Any) -> str:
    if len(about["targets"]) != 1:
        targets = ", ".join(about["targets"]) or "none"
        raise InputError(f"Choose a column with response=. The targets declared: {targets}.")
    target = str(about["targets"][0])
    if (kind := _type_of(target, about)) in _NO_QUANTITIES:
        raise InputError(
            f"UCI declares the target '{target}' as {kind}, so it is no quantity to regress on. "
            f"Choose another with response=, or insist with response={target}."
        )
    return target


def _description(file: Path) -> Any:
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(file, page_checksum_verification=True).read()
        return json.loads(table.schema.metadata[_ABOUT])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the table is damaged ({error})") from None


def _cached_download(
    name: str,
    routes: Mapping[str, Callable[[], bytes]],
    validate: Callable[[Path], object],
    advice: str,
) -> Path:
    """The cached file, fetched by the first route whose content `validate` accepts.

    A file gets its name only once it is whole and valid. `advice` tells the user what to do
    when no route works.
    """
    file = cache_dir() / "datasets" / name
    failures = []
    if file.is_file():
        try:
            validate(file)
            return file
        except InputError:
            failures.append("the cached copy is damaged")
    if os.environ.get("DBENCH_OFFLINE", "").lower() not in ("", "0", "false"):
        failures.append("DBENCH_OFFLINE forbids downloads")
        routes = {}
    for route, fetch in routes.items():
        log.info("Downloading %s through %s.", name, route)
        draft = file.with_name(f".{uuid.uuid4().hex}-{name}")
        try:
            content = _within_patience(fetch)
            file.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            validate(draft)
            return draft.replace(file)
        except Exception as error:  # ucimlrepo passes on whatever urllib, json or pandas raise
            failures.append(f"{route}: {_cause_of(error)}")
        finally:
            if draft.exists():
                draft.unlink()
    raise InputError(f"Could not get the data ({'; '.join(failures)}). {advice}")


def _cause_of(error: Exception) -> str:
    said = str(error).split(" Please ")[0].rstrip(".")
    # ucimlrepo words every failure to connect alike, an untrusted certificate too.
    if isinstance(hidden := error.__context__, urllib.error.URLError):
        return f"{said}: {hidden.reason}"
    return said


def _within_patience(fetch: Callable[[], bytes]) -> bytes:
    """ucimlrepo sets no time-out, and a socket's would not stop a server that trickles."""
    answer: Future[bytes] = Future()

    def work() -> None:
        try:
            answer.set_result(fetch())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    if not wait([answer], PATIENCE_SECONDS).done:
        raise TimeoutError(f"no complete answer in {PATIENCE_SECONDS:g} seconds")
    return answer.result()


def _fetch_table(uci_id: int) -> tuple[dict[str, Any], Any]:
    """A set's description and rows, from where ucimlrepo gets them.

    ucimlrepo itself hands over only the parsed rows, which do not show where a download broke off.
    """
    import pandas as pd
    from ucimlrepo import fetch

    answer = json.loads(_get(f"{fetch.API_BASE_URL}?id={uci_id}")[0])
    if answer["status"] != 200:
        raise ValueError(answer.get("message", "there is no such set"))
    metadata = answer["data"]
    if not metadata["data_url"]:
        raise ValueError(f"'{metadata['name']}' exists, but is not available for import")
    content, has_marked_end = _get(metadata["data_url"])
    # From 3.1 on, pandas reads numbers to the last bit unasked, and deprecates the asking.
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    exactly: dict[str, Any] = {} if is_exact else {"float_precision": "round_trip"}
    frame = pd.read_csv(io.BytesIO(content), **exactly)
    declared = metadata.get("num_instances") or 0
    # UCI's own count is at times a little off, but without a marked end there is nothing else.
    if frame.empty or len(frame) < 0.98 * declared:
        raise ValueError(f"{len(frame)} of {declared} rows arrived")
    if not has_marked_end and not (len(frame) == declared and content.endswith(b"\n")):
        raise ValueError(
            f"the download may have been cut short: the server gave no length, and {len(frame)} "
            f"of {declared} rows arrived, the last perhaps in part"
        )
    return metadata, frame


def _get(url: str) -> tuple[bytes, bool]:
    """The content, and whether the server marked its end, so that a break would have raised."""
    import requests

    content = io.BytesIO()
    with requests.get(url, timeout=PATIENCE_SECONDS, stream=True) as response:
        response.raise_for_status()
        for chunk in response.iter_content(2**16):
            if content.tell() + content.write(chunk) > _MAX_BYTES:
                raise ValueError(f"it is larger than {_MAX_BYTES / 1e9:g} GB")
        length = response.headers.get("Content-Length")
        if length and response.raw.tell() < int(length):  # urllib3 1 lets that pass
            raise ValueError(f"{response.raw.tell()} of {length} bytes arrived")
        is_chunked = "chunked" in response.headers.get("Transfer-Encoding", "").lower()
    return content.getvalue(), bool(length) or is_chunked
