"""Finished work, kept on disk under a digest of all that it started from.

An entry also lists what its plugins read as they ran, and counts only while that is unchanged.
"""

import contextlib
import hashlib
import io
import json
import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from dbench._api.strategy import Strategy
from dbench._execution.pinning import Pin, Pins
from dbench._execution.watching import Input, Watch, are_as_before
from dbench._simulation.recording import Recording
from dbench._simulation.scenario import Scenario
from dbench._storage import cache_dir, why_unwritable, write_file

log = logging.getLogger("dbench")

SIZE_LIMIT = 5_000_000_000


@dataclass(frozen=True)
class Key:
    name: str
    needs_watching: bool
    """Whether the work runs code that is not dbench's own."""


class Cache:
    """Entries appear in one step, so processes can share the folder without locks.

    An object remembers the code and files that it has seen: make one for each piece of work.
    """

    def __init__(self) -> None:
        self.folder = cache_dir() / "runs"
        self._pins, self._watch = Pins(), Watch()
        self._pinned: dict[int, tuple[Pin, object]] = {}
        self._valid: dict[str, bool] = {}
        self._can_write = True

    def key(self, scenario: Scenario, strategy: Strategy, part: range | str) -> Key | None:
        """For some runs, or another named part of the work. None if it cannot be pinned down."""
        pins = [self._pin(scenario), self._pin(strategy)]
        if any(pin.digest is None for pin in pins):
            return None
        parts = (self._pins.core, [pin.digest for pin in pins], part)
        name = hashlib.sha256(repr(parts).encode()).hexdigest()
        return Key(name, any(pin.is_foreign for pin in pins))

    def read(self, key: Key) -> Recording | None:
        """The entry, or None if it is missing, damaged or out of date."""
        arrays = self._read(key, [field.name for field in fields(Recording)])
        return None if arrays is None else Recording(**arrays)

    def write(self, key: Key, recording: Recording, inputs: list[Input] | None) -> None:
        self._write(key, vars(recording), inputs)

    def remembered(
        self, purpose: str, scenario: Scenario, strategy: Strategy, compute: Callable[[], Any]
    ) -> Any:
        """What `compute` returns for this pair, now or earlier, as JSON gives it back."""
        key = self.key(scenario, strategy, purpose)
        if key and (arrays := self._read(key, ["answer"])):
            return json.loads(str(arrays["answer"]))
        with self._watch.active():
            answer = json.dumps(compute())
        if key:
            self._write(key, {"answer": answer}, self._watch.inputs)
        return json.loads(answer)

    def _pin(self, part: object) -> Pin:
        if id(part) not in self._pinned:
            self._pinned[id(part)] = (self._pins.of(part), part)
        return self._pinned[id(part)][0]

    def _read(self, key: Key, names: list[str]) -> dict[str, Any] | None:
        path = self._path(key)
        try:
            # Reading checks each array's CRC. The key inside exposes a file in the wrong place.
            with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as entry:
                if entry["key"] != key.name or not self._still_hold(str(entry["inputs"])):
                    return None
                arrays = {name: entry[name] for name in names}
        except Exception:  # damage shows up as many kinds of error
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # so that `trim` spares what is in use
        return arrays

    def _still_hold(self, inputs: str) -> bool:
        if inputs not in self._valid:
            self._valid[inputs] = are_as_before(json.loads(inputs))
        return self._valid[inputs]

    def _write(self, key: Key, arrays: Mapping[str, Any], inputs: list[Input] | None) -> None:
        if not self._can_write or inputs is None:
            return
        inputs = inputs if key.needs_watching else []
        content = io.BytesIO()
        np.savez(content, key=key.name, inputs=json.dumps(inputs), **arrays)
        try:
            write_file(self._path(key), content.getvalue())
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

    def _path(self, key: Key) -> Path:
        return self.folder / f"{key.name}.npz"
