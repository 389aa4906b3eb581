"""Sending work to other processes by cloudpickle, and what they do with it.

A batch stays where its worker put it, until a worker joins and summarises its job. Only the
summaries come home.
"""

import contextlib
import functools
import io
import pickle
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

import cloudpickle

from dbench._errors import InputError
from dbench._execution.cache import decoded, encoded
from dbench._execution.tasks import analyse, run_batch
from dbench._plugins.errors import describe_crash
from dbench._plugins.origins import is_distributed_with_dbench, is_library, location_of
from dbench._simulation.engine import Failure
from dbench._simulation.recording import Recording
from dbench._storage import write_file

Parcel = bytes | Path
"""Bytes, or a file on this machine that holds them."""

_MEMOISED: Any = type(functools.cache(len))
_registering = threading.Lock()


class CannotShip(InputError):
    """A worker would not run the code that this process has."""


class Pool(Protocol):
    """Worker processes, on this machine or on a cluster."""

    capacity: int
    """How many tasks are handed out at a time."""

    def share(self, content: bytes) -> Any:
        """What stands for these bytes in `submit`, so that they are sent once."""

    def simulate(self, entries: list[Path | None], *arguments: Any) -> Any:
        """Submit `simulate_parcels` for batches that the cache would keep in those entries."""

    def batches(self, future: Any, entries: list[Path | None]) -> list[tuple[Any, bytes | None]]:
        """For each of those: what stands for it in `analyse`, and its bytes if still uncached."""

    def analyse(self, scenario: Any, analyses: bytes, batches: list[Any]) -> Any:
        """Submit `analyse_parcels`."""

    def next_finished(self) -> Any:
        """Wait for any of the futures."""


def pickled(values: Sequence[object]) -> list[bytes]:
    """Code that is neither dbench's nor a library's travels as it is in memory."""
    packed = []
    with _plugins_by_value():
        for value in values:
            try:
                _Pickler(content := io.BytesIO()).dump(value)
            except Exception as error:
                raise CannotShip(f"A plugin cannot be sent to workers ({error}).") from None
            packed.append(content.getvalue())
    return packed


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, part: Any) -> Any:
        # Under functools.cache a function would go by its name, which a worker may not know.
        if isinstance(part, _MEMOISED) and _is_plugin_module(part.__module__):
            return _memoised, (part.__wrapped__, part.cache_parameters())
        return super().reducer_override(part)


def _memoised(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _is_plugin_module(name: str) -> bool:
    is_source = (location_of(name) or "").endswith(".py")
    return is_source and not is_library(name) and not is_distributed_with_dbench(name)


@contextlib.contextmanager
def _plugins_by_value() -> Iterator[None]:
    with _registering, contextlib.ExitStack() as undo:
        registered = cloudpickle.list_registry_pickle_by_value()
        for name, module in list(sys.modules.items()):
            if name not in registered and _is_plugin_module(name) and module.__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def simulate_parcels(
    files: Sequence[Path | None], scenario: Parcel, strategies: list[bytes], *batch: Any
) -> list[Parcel | Failure]:
    """Runs in a worker. Each recording goes into its file, if it has one and there is room."""
    outcomes = run_batch(_unpickled(scenario), list(map(_unpickled, strategies)), *batch)
    return [
        each if isinstance(each, Failure) else put(encoded(each), file)
        for each, file in zip(outcomes, files, strict=True)
    ]


def analyse_parcels(
    scenario: Parcel, analyses: bytes, *batches: Parcel | Recording | Failure
) -> list[Any]:
    """Runs in a worker."""
    outcomes = [decoded(_taken(each)) if isinstance(each, Parcel) else each for each in batches]
    return analyse(_unpickled(scenario), _unpickled(analyses), outcomes)


def put(content: bytes, file: Path | None) -> Parcel:
    if file is not None:
        with contextlib.suppress(OSError):
            write_file(file, content)
            return file
    return content


def _taken(parcel: Parcel) -> bytes:
    try:
        return parcel if isinstance(parcel, bytes) else parcel.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{parcel!s} was removed while in use. Run the command again.") from None


def _unpickled(parcel: Parcel) -> Any:
    content = _taken(parcel)
    try:
        return pickle.loads(content)
    except ImportError as error:
        raise CannotShip(f"A worker lacks a package that a plugin needs: {error}.") from None
    except (Exception, SystemExit) as error:
        raise CannotShip(f"A worker cannot load a plugin: {describe_crash(error)}.") from None
