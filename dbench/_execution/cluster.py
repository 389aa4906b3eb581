"""A Dask cluster, whose workers must have the same Python and the same packages as this process."""

import contextlib
import logging
import operator
import queue
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dbench._errors import InputError, PluginError
from dbench._execution.shipping import analyse_parcels, simulate_parcels
from dbench._plugins.loading import helpers_of
from dbench._plugins.origins import (
    is_installed_plugin,
    is_library,
    location_of,
    package_checksum,
    package_of,
    patched_packages,
)

log = logging.getLogger("dbench")

_CONNECT_SECONDS = 15
_SECONDS_WITHOUT_WORKERS = 30  # long enough for a nanny to start one again
_LARGEST_PIECE = 8_000_000  # Dask warns of larger ones
_NOISY = ("distributed.client", "distributed.batched", "distributed.core", "distributed.comm")
_ADVICE = "Install the same Python, dbench and plugin packages on every worker."
_GO_ON = "Finished work is kept"


@contextlib.contextmanager
def cluster_pool(address: str, modules: Iterable[str]) -> Iterator["Cluster"]:
    """`modules` are those of the plugins that will be sent."""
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
            yield Cluster(finally_.enter_context(client), address, set(modules))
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
    """Batches stay on the workers. They come home only to be written to the cache."""

    def __init__(self, client: Any, address: str, modules: set[str]) -> None:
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
        packages = {"dbench", *map(package_of, filter(is_installed_plugin, modules))}
        self._on_worker = _guarded(software(packages), _helper_sources(modules))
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
            if numpy == np.__version__:
                contents = [each if isinstance(each, bytes) else None for each in outcomes]
        there = self._client.submit(operator.getitem, future, 0)
        places = [self._client.submit(operator.getitem, there, at) for at in range(len(entries))]
        return list(zip(places, contents, strict=True))

    def analyse(self, scenario: Any, analyses: bytes, batches: list[Any]) -> Any:
        return self._submit(analyse_parcels, scenario, analyses, *batches)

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


def software(packages: Iterable[str]) -> dict[str, str | None]:
    return {"Python": sys.implementation.name} | {p: package_checksum(p) for p in sorted(packages)}


def _helper_sources(modules: set[str]) -> dict[str, bytes]:
    """cloudpickle takes along what a plugin has imported, but not what it imports as it runs."""
    local = [name for name in modules if not is_library(name) and not is_installed_plugin(name)]
    files = [Path(place) for place in map(location_of, local) if place and Path(place).is_file()]
    return {
        helper.relative_to(file.parent).as_posix(): helper.read_bytes()
        for file in files
        for helper in helpers_of(file)
    }


def _guarded(ours: Mapping[str, str | None], helpers: Mapping[str, bytes]) -> Callable[..., Any]:
    """What a worker is given to call. It travels whole, so it can say that dbench is missing."""

    def on_worker(*call: Any, dask_worker: Any = None) -> Any:
        from importlib.util import find_spec

        from distributed import get_worker

        who = f"The worker {(dask_worker or get_worker()).address}"
        try:
            from dbench._execution.cluster import call_if_alike
        except ImportError:
            what = "has another version of" if find_spec("dbench") else "lacks"
            raise ImportError(f"{who} {what} dbench") from None
        return call_if_alike(who, ours, helpers, *call)

    return on_worker


def call_if_alike(
    who: str, ours: Mapping[str, str | None], helpers: Mapping[str, bytes], *call: Any
) -> Any:
    """Runs in a worker, with every task, since workers may join at any time."""
    found = software(ours.keys() - {"Python"})
    differences = [
        f"{'has another version of' if found[part] else 'lacks'} {part}"
        for part in ours
        if found[part] != ours[part]
    ]
    differences += [f"has changed {each} since its start" for each in patched_packages()]
    if differences:
        raise ImportError(f"{who} {', and '.join(differences)}")
    with _importable(helpers):
        if call and call[0] == simulate_parcels.__name__:
            return simulate_parcels(*call[1:]), np.__version__
        return call and analyse_parcels(*call[1:])


@contextlib.contextmanager
def _importable(sources: Mapping[str, bytes]) -> Iterator[None]:
    with tempfile.TemporaryDirectory(prefix="dbench-") as folder:
        for name, source in sources.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(source)
        sys.path.insert(0, folder)
        try:
            yield
        finally:
            sys.path.remove(folder)
            sys.path_importer_cache.pop(folder, None)
            for name in list(sys.modules) if sources else ():
                if (location_of(name) or "").startswith(folder):
                    del sys.modules[name]
