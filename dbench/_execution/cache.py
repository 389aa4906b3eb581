"""Finished batches, kept on disk.

Work that uses only unchanged built-ins is kept under a digest of the packages' files, the
parameters and the data. Any other code may read what it likes, so its work is kept only to resume
an interrupted command. It is dropped when that command finishes, and is trusted on resuming only if
one kept batch of each such strategy, computed again, is equal.
"""

import contextlib
import hashlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dbench._audit.record import is_audited
from dbench._execution.tasks import Job
from dbench._plugins.identity import Fingerprint
from dbench._plugins.loading import helpers_of
from dbench._plugins.origins import (
    changed_packages,
    is_builtin,
    is_installed_plugin,
    is_library,
    location_of,
    package_checksum,
    package_of,
)
from dbench._simulation.recording import Recording
from dbench._storage import cache_dir, file_checksum, locked, why_unwritable, write_file

log = logging.getLogger("dbench")

SIZE_LIMIT = 5_000_000_000


class Cache(contextlib.AbstractContextManager["Cache"]):
    """One command's. Entries appear in one step, so processes can share them without locks."""

    def __init__(self) -> None:
        self.folder = cache_dir().absolute() / "runs"
        self._command = ""
        self._examined: set[str] = set()
        self._can_write, self._has_work, self.is_announced = True, False, False
        self._lock, self._may_resume = contextlib.ExitStack(), False
        # Looking at the code takes longer than a short run, and a search makes hundreds of those.
        self._changed_packages, self._source_of = cache(changed_packages), cache(_source_of)
        self._audited: dict[type, bool] = {}

    def __exit__(self, failure: object, *_: object) -> None:
        with self._lock:
            if failure is None:
                self.drop()
            if self._has_work:
                self.trim()

    def assign_entries(self, jobs: Sequence[Job]) -> list[tuple[Job, range, Recording]]:
        """Give each batch its file. Returns those that must be computed again and compared."""
        keys, self._has_work = self._keys(jobs), True
        if not self._command and not all(is_own for _, is_own in keys):
            # The same command always starts with the same work. Of two at once, one keeps nothing.
            self._command = _digest([(job.runs, key) for job, key in zip(jobs, keys, strict=True)])
            self._may_resume = self._lock.enter_context(locked(self.folder / self._prefix(), 0))
        doubted: dict[str, list[tuple[Job, range]]] = {}
        for job, (key, is_own) in zip(jobs, keys, strict=True):
            prefix = "" if is_own else self._prefix(job.label)
            for batch in job.batches if is_own or self._may_resume else ():
                job.entries[batch] = self.folder / f"{prefix}{_digest((key, batch))}.npz"
                if prefix and job.label not in self._examined:
                    doubted.setdefault(job.label, []).append((job, batch))
        self._examined |= doubted.keys()
        samples = []
        for label, batches in doubted.items():
            kept = ((*each, read_entry(each[0].entries[each[1]])) for each in batches)
            if sample := next(((j, b, recording) for j, b, recording in kept if recording), None):
                samples.append(sample)
            else:
                self.drop(label)
        return samples

    def _keys(self, jobs: Sequence[Job]) -> list[tuple[str, bool]]:
        """For each job: a digest of its data and its code's files, and whether all is built in."""
        patched, versions = self._changed_packages(), (sys.implementation.cache_tag, np.__version__)
        parts = {id(part): part for job in jobs for part in (job.scenario, job.strategy)}
        prints = {place: Fingerprint(part) for place, part in parts.items()}
        keys = []
        for job in jobs:
            if (kind := type(job.strategy)) not in self._audited:
                self._audited[kind] = is_audited(job.strategy)
            scenario, strategy = prints[id(job.scenario)], prints[id(job.strategy)]
            code = [*scenario.code, *strategy.code]
            modules = sorted({str(getattr(each, "__module__", "")) for each in code})
            sources = list(map(self._source_of, modules))
            digest = _digest((scenario.digest, strategy.digest, versions, sources))
            keys.append((digest, self._audited[kind] and is_builtin(code, patched)))
        return keys

    def drop(self, label: str | None = None) -> None:
        """Remove what this command has kept of other code, or of one such strategy."""
        for entry in self.folder.glob(f"{self._prefix(label)}*") if self._may_resume else ():
            with contextlib.suppress(OSError):
                entry.unlink()

    def _prefix(self, label: str | None = None) -> str:
        return f"resume-{self._command[:16]}" + (f"-{_digest(label)[:16]}-" if label else "")

    def write(self, entry: Path | None, content: bytes) -> None:
        try:
            if entry and self._can_write:
                write_file(entry, content)
        except OSError as error:
            self._can_write = False
            reason = why_unwritable(error)
            log.warning("Going on without the cache: cannot write to %s: %s.", self.folder, reason)

    def entries(self) -> list[tuple[Path, os.stat_result]]:
        found = []
        for path in self.folder.glob("*"):
            with contextlib.suppress(OSError):  # another process may remove it meanwhile
                found.append((path, path.stat()))
        return found

    def trim(self, limit: int = SIZE_LIMIT) -> None:
        """Remove the entries used longest ago until the rest fit in `limit` bytes."""
        total = 0
        for path, status in sorted(self.entries(), key=lambda entry: -entry[1].st_mtime):
            total += status.st_size
            if total > limit:
                with contextlib.suppress(OSError):
                    path.unlink()


def encoded(recording: Recording) -> bytes:
    content = io.BytesIO()
    arrays: dict[str, Any] = recording.arrays()
    np.savez(content, **arrays)
    return content.getvalue()


def decoded(content: bytes) -> Recording:
    """Reading checks each array's CRC."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return Recording.from_arrays(arrays)


def read_entry(entry: Path) -> Recording | None:
    """None if it is missing or damaged."""
    try:
        recording = decoded(entry.read_bytes())
    except Exception:  # damage shows up as many kinds of error
        return None
    with contextlib.suppress(OSError):
        os.utime(entry)  # so that `trim` spares what is in use
    return recording


def _source_of(module: str) -> object:
    if is_installed_plugin(module):
        return package_checksum(package_of(module))
    file = Path(location_of(module) or "")
    is_local = file.suffix == ".py" and file.is_file() and not is_library(module)
    return is_local and [file_checksum(each) for each in helpers_of(file, file.parent)]


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()
