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
from pathlib import Path
from typing import Any

import numpy as np

from dbench._audit.record import is_audited
from dbench._execution.tasks import Job
from dbench._plugins.identity import Fingerprint
from dbench._plugins.origins import (
    is_builtin,
    is_distributed_with_dbench,
    location_of,
    package_checksum,
    package_of,
    patched_packages,
)
from dbench._simulation.recording import Recording
from dbench._storage import cache_dir, file_checksum, why_unwritable, write_file

log = logging.getLogger("dbench")

SIZE_LIMIT = 5_000_000_000


class Cache:
    """One command's. Entries appear in one step, so processes can share them without locks."""

    def __init__(self) -> None:
        self.folder = cache_dir().absolute() / "runs"
        self._command = ""
        self._examined: set[str] = set()
        self._can_write = True

    def assign_entries(self, jobs: Sequence[Job]) -> list[tuple[Job, range, Recording]]:
        """Give each batch its file. Returns those that must be computed again and compared."""
        patched = patched_packages()
        scenarios = {id(job.scenario): job.scenario for job in jobs}
        keys = {place: _key(scenario, patched) for place, scenario in scenarios.items()}
        keyed = [(job, keys[id(job.scenario)], _key(job.strategy, patched)) for job in jobs]
        classes = {type(job.strategy): job.strategy for job in jobs}
        released = {kind for kind, strategy in classes.items() if is_audited(strategy)}
        # The same command always starts with the same work.
        self._command = self._command or _digest([(job.runs, *own) for job, *own in keyed])[:16]
        doubted: dict[str, list[tuple[Job, range]]] = {}
        for job, (scenario, is_own_scenario), (strategy, is_own_strategy) in keyed:
            is_own = is_own_scenario and is_own_strategy and type(job.strategy) in released
            prefix = "" if is_own else self._prefix(job.label)
            for batch in job.batches:
                name = prefix + _digest((scenario, strategy, batch))
                job.entries[batch] = self.folder / f"{name}.npz"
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

    def drop(self, label: str | None = None) -> None:
        """Remove what this command has kept of other code, or of one such strategy."""
        prefix = f"resume-{self._command}-" if label is None else self._prefix(label)
        for entry in self.folder.glob(f"{prefix}*") if self._examined else ():
            with contextlib.suppress(OSError):
                entry.unlink()

    def _prefix(self, label: str) -> str:
        return f"resume-{self._command}-{_digest(label)[:16]}-"

    def write(self, entry: Path, content: bytes) -> None:
        try:
            if self._can_write:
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


def _key(value: object, patched: set[str]) -> tuple[str, bool]:
    """A digest of its data and of the files of its code, and whether all that code is built in."""
    found = Fingerprint(value)
    modules = sorted({"dbench", *(str(getattr(each, "__module__", "")) for each in found.code)})
    versions = (sys.implementation.cache_tag, np.__version__)
    digest = _digest((found.digest, versions, [_source_of(module) for module in modules]))
    return digest, is_builtin(found.code, patched)


def _source_of(module: str) -> str | None:
    if is_distributed_with_dbench(module):
        return package_checksum(package_of(module))
    file = Path(location_of(module) or "")
    return file_checksum(file) if file.suffix == ".py" and file.is_file() else None


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()
