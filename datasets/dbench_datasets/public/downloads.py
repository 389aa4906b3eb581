"""Fetching data from UCI once, within a bounded time, into the cache."""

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

from dbench import InputError, cache_dir

log = logging.getLogger("dbench")

PATIENCE_SECONDS = 60.0  # for each route, from start to finish
_MAX_BYTES = 2_000_000_000


def cached_download(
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


def fetch_uci_table(uci_id: int) -> tuple[dict[str, Any], Any]:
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
    frame, declared = pd.read_csv(io.BytesIO(content)), metadata.get("num_instances") or 0
    # UCI's own count is at times a little off, but without a marked end there is nothing else.
    if frame.empty or len(frame) < 0.98 * declared:
        raise ValueError(f"{len(frame)} of {declared} rows arrived")
    if not has_marked_end and not (len(frame) == declared and content.endswith(b"\n")):
        raise ValueError(
            f"the download may have been cut short: the server gave no length, and {len(frame)} "
            f"of {declared} rows arrived, the last perhaps in part"
        )
    return metadata, frame


def fetch_zip_member(url: str, member: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(_get(url)[0])) as archive, archive.open(member) as file:
        return file.read(_MAX_BYTES)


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
