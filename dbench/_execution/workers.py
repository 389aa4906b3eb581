"""Worker processes on this machine. They hand batches to one another in files."""

import contextlib
import multiprocessing.connection
import multiprocessing.resource_tracker
import os
import queue
import signal
import tempfile
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import loky

from dbench._errors import PluginError
from dbench._execution.shipping import Parcel, analyse_parcels, put, simulate_parcels

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@contextlib.contextmanager
def local_pool(size: int) -> Iterator["LocalPool"]:
    # Only this process holds the pipe's second end, so the first closes when it dies.
    lifeline, held = multiprocessing.Pipe(duplex=False)
    with lifeline, held, tempfile.TemporaryDirectory(prefix="dbench-") as folder:
        executor = loky.ProcessPoolExecutor(
            size, initializer=_die_with_parent, initargs=(lifeline,), env=_ONE_THREAD
        )
        try:
            # A pool that is half started cannot be stopped, and no signal interrupts a thread.
            with ThreadPoolExecutor(1) as starter:
                starter.submit(_start, executor).result()
            yield LocalPool(executor, 2 * size, Path(folder))
        except loky.BrokenProcessPool:
            raise PluginError(
                "A worker process died, perhaps for lack of memory. Finished work is kept; run "
                "the command again, with fewer jobs if need be."
            ) from None
        finally:
            executor.shutdown(kill_workers=True)


class LocalPool:
    def __init__(self, executor: Any, capacity: int, scratch: Path) -> None:
        self.capacity, self._executor, self._scratch = capacity, executor, scratch
        self._finished = queue.SimpleQueue[Any]()

    def share(self, content: bytes) -> Parcel:
        return put(content, self._new_file())

    def simulate(self, entries: list[Path | None], *arguments: Any) -> Any:
        return self._submit(simulate_parcels, [e or self._new_file() for e in entries], *arguments)

    def batches(self, future: Any, entries: list[Path | None]) -> list[tuple[Any, bytes | None]]:
        return [(each, each if isinstance(each, bytes) else None) for each in future.result()]

    def analyse(self, batches: list[Any], *arguments: Any) -> Any:
        spent = [each for each in batches if getattr(each, "parent", None) == self._scratch]
        future = self._submit(analyse_parcels, *arguments, *batches)
        future.add_done_callback(lambda _: [file.unlink(missing_ok=True) for file in spent])
        return future

    def next_finished(self) -> Any:
        return self._finished.get()

    def _new_file(self) -> Path:
        return self._scratch / uuid.uuid4().hex

    def _submit(self, *call: Any) -> Any:
        future = self._executor.submit(*call)
        future.add_done_callback(self._finished.put)
        return future


def _start(executor: Any) -> None:
    """Ctrl-C is the parent's to handle. Workers inherit this thread's mask from their start."""
    if hasattr(signal, "pthread_sigmask"):
        multiprocessing.resource_tracker.ensure_running()  # starting it would lift the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    executor.submit(int)  # starts them all


def _die_with_parent(lifeline: multiprocessing.connection.Connection) -> None:
    """After kill -9 nobody is left to stop the workers."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
