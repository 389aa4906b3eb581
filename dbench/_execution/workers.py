"""Pools of worker processes: on this machine, or on a Dask cluster.

Local workers hand batches to one another in files. A cluster's must have the same Python and the
same packages as this process.
"""

import contextlib
import logging
import multiprocessing.connection
import multiprocessing.resource_tracker
import operator
import os
import queue
import signal
import sys
import sysconfig
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import loky

from dbench._errors import InputError, PluginError
from dbench._execution.shipping import NUMPY, Parcel, analyse_parcels, put, simulate_parcels

log = logging.getLogger("dbench")

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

_CONNECT_SECONDS = 15
_SECONDS_WITHOUT_WORKERS = 30  # long enough for a nanny to start one again
_LARGEST_PIECE = 8_000_000  # Dask warns of larger ones
_NOISY = ("distributed.client", "distributed.batched", "distributed.core", "distributed.comm")
_ADVICE = "Install the same Python, dbench and plugin packages on every worker."
_GO_ON = "Finished work is kept"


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
    """`capacity` is how many tasks are handed out at a time."""

    def __init__(self, executor: Any, capacity: int, scratch: Path) -> None:
        self.capacity, self._executor, self._scratch = capacity, executor, scratch
        self._finished = queue.SimpleQueue[Any]()

    def share(self, content: bytes) -> Parcel:
        """What stands for these bytes among the arguments, so that they are sent once."""
        return put(content, self._new_file())

    def simulate(self, entries: list[Path | None], *arguments: Any) -> Any:
        """Submit `simulate_parcels` for batches that the cache would keep in those entries."""
        return self._submit(simulate_parcels, [e or self._new_file() for e in entries], *arguments)

    def batches(self, future: Any, entries: list[Path | None]) -> list[tuple[Any, bytes | None]]:
        """For each of those: what stands for it in `analyse`, and its bytes if still uncached."""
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


@contextlib.contextmanager
def cluster_pool(address: str, packages: Mapping[str, str | None]) -> Iterator["Cluster"]:
    """`packages` are the checksums that every worker must have."""
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask: install dbench with its [dask] extra.") from None
    with contextlib.ExitStack() as finally_:
        silence = logging.Filter("nothing")
        for logger in map(logging.getLogger, _NOISY):  # their tracebacks become one line here
            logger.addFilter(silence)
            finally_.callback(logger.removeFilter, silence)
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # an address can be wrong in many ways
            raise InputError(_unreachable(address, error)) from None
        closed = getattr(distributed.client, "ClosedClientError", OSError)  # in newer versions
        try:
            yield Cluster(finally_.enter_context(client), address, packages)
        except distributed.KilledWorker:
            raise PluginError("One task killed every worker that tried it.") from None
        except ImportError as error:
            raise InputError(f"{error}. {_ADVICE}") from None
        except (OSError, distributed.CancelledError, closed):
            raise InputError(f"Lost the scheduler at {address}. {_GO_ON}; run it again.") from None


def _unreachable(address: str, error: Exception) -> str:
    if isinstance(error, TypeError) and address.startswith("tls://"):
        return (
            f"The scheduler at {address} needs TLS certificates. Set ca-file, client.cert and "
            "client.key under distributed.comm.tls in Dask's configuration."
        )
    cause = f" ({error.__cause__})" if error.__cause__ else ""
    return f"Cannot reach a Dask scheduler at {address}: {error}{cause}"


class Cluster:
    """Used as a `LocalPool` is. Batches stay on the workers, and come home only to be cached."""

    def __init__(self, client: Any, address: str, packages: Mapping[str, str | None]) -> None:
        self._client, self._address, self._finished = client, address, queue.SimpleQueue[Any]()
        threads = sum(client.nthreads().values())
        self.capacity, self._has_had_workers = max(256, 4 * threads), bool(threads)
        if not threads:
            log.warning("The scheduler at %s has no workers yet. Waiting for one.", address)
        # Pickled code would crash another Python, so that is asked first, with Python's own code.
        ours = sysconfig.get_python_version()
        for name, theirs in client.run(sysconfig.get_python_version, on_error="ignore").items():
            if theirs != ours:
                raise InputError(f"The worker {name} runs Python {theirs}, not {ours}. {_ADVICE}")
        self._on_worker = _guarded(packages)
        for refusal in client.run(self._on_worker, on_error="return").values():
            if isinstance(refusal, ImportError):
                raise refusal

    def share(self, content: bytes) -> Any:
        if len(content) > _LARGEST_PIECE:
            log.info("Sending %s MB of data to the cluster.", f"{len(content) / 1e6:,.0f}")
        # Tasks, not scattered data: Dask can make them again when the worker holding them dies.
        starts = range(0, len(content), _LARGEST_PIECE)
        pieces = [self._client.submit(bytes, content[at : at + _LARGEST_PIECE]) for at in starts]
        return self._client.submit(b"".join, pieces)

    def simulate(self, entries: list[Path | None], *arguments: Any) -> Any:
        return self._submit(simulate_parcels, [None] * len(entries), *arguments)

    def batches(self, future: Any, entries: list[Path | None]) -> list[tuple[Any, bytes | None]]:
        contents: list[Any] = [None] * len(entries)
        if any(entries) or future.status != "finished":
            outcomes, numpy = future.result()
            # Another NumPy may round differently, and the cache is for this machine's answers.
            if numpy == NUMPY:
                contents = [each if isinstance(each, bytes) else None for each in outcomes]
        there = self._client.submit(operator.getitem, future, 0)
        places = [self._client.submit(operator.getitem, there, at) for at in range(len(entries))]
        return list(zip(places, contents, strict=True))

    def analyse(self, batches: list[Any], *arguments: Any) -> Any:
        return self._submit(analyse_parcels, *arguments, *batches)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # By name, so that a scheduler without dbench can pass it on.
        future = self._client.submit(self._on_worker, function.__name__, *arguments, pure=False)
        future.add_done_callback(self._finished.put)
        return future

    def next_finished(self) -> Any:
        alone_since = None
        while True:
            with contextlib.suppress(queue.Empty):
                finished = self._finished.get(timeout=1)
                self._has_had_workers = True
                return finished
            if self._client.status != "running":
                raise ConnectionError
            if self._client.nthreads():
                self._has_had_workers, alone_since = True, None
            elif self._has_had_workers and alone_since is None:
                alone_since = time.monotonic()
                log.warning(
                    "The scheduler at %s has no workers left. Waiting %g seconds for one.",
                    self._address,
                    _SECONDS_WITHOUT_WORKERS,
                )
            elif alone_since and time.monotonic() - alone_since > _SECONDS_WITHOUT_WORKERS:
                raise InputError(
                    f"No workers are left at {self._address}. {_GO_ON}; start some and run again."
                )


def _guarded(packages: Mapping[str, str | None]) -> Callable[..., Any]:
    """What a worker is given to call. It travels whole, so it can say that dbench is missing."""
    python = sys.implementation.name

    def on_worker(function: str = "", *arguments: Any, dask_worker: Any = None) -> Any:
        from importlib.util import find_spec

        from distributed import get_worker

        who = f"The worker {(dask_worker or get_worker()).address}"
        try:
            from dbench._execution import shipping
            from dbench._execution.shipping import differences
        except ImportError:
            what = "has another version of" if find_spec("dbench") else "lacks"
            raise ImportError(f"{who} {what} dbench") from None
        # With every task, since workers may join at any time.
        found = ["has another version of Python"] * (sys.implementation.name != python)
        if found := found + differences(packages):
            raise ImportError(f"{who} {', and '.join(found)}")
        done = function and getattr(shipping, function)(*arguments)
        return (done, shipping.NUMPY) if function == "simulate_parcels" else done

    return on_worker
