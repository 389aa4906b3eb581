"""Sending work to other processes by cloudpickle, and what they do with it.

A worker imports the plugins' modules itself, and checks that they hold what ours hold. If they do
not, the plugins are sent again as they are in memory.

A batch stays where its worker put it, until a worker joins and summarises its job. Only the
summaries come home.
"""

import contextlib
import importlib
import inspect
import io
import pickle
import sys
import tempfile
import threading
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from dbench._errors import InputError
from dbench._execution.cache import decoded, encoded
from dbench._execution.tasks import analyse, run_batch
from dbench._plugins.errors import describe_crash
from dbench._plugins.identity import Fingerprint
from dbench._plugins.loading import FILE_PREFIX, helpers_of, run_as_module
from dbench._plugins.origins import (
    changed_packages,
    contents,
    is_distributed_with_dbench,
    is_installed_plugin,
    is_library,
    location_of,
    package_checksum,
    package_of,
)
from dbench._simulation.engine import Failure
from dbench._simulation.recording import Recording
from dbench._storage import write_file

Parcel = bytes | Path
"""Bytes, or a file on this machine that holds them."""
NUMPY = np.__version__

_lock = threading.Lock()
_installed: dict[bytes, contextlib.ExitStack] = {}  # on a worker: its one shipment, and its undoing


class CannotShip(InputError):
    """A worker would not run the code that this process has."""


@dataclass(frozen=True)
class Shipment:
    """What a worker needs before it can unpickle the plugins."""

    packages: dict[str, str | None]
    """The checksums of dbench and of the plugin packages in use."""
    files: dict[str, tuple[str, bytes]]
    """The path and source of each plugin file, by its module."""
    helpers: dict[str, bytes]
    """Other local source by its relative path, for a worker that cannot see our folders."""
    modules: dict[str, object]
    """What each module that travels by name must hold."""


def ship(values: Sequence[object], by_value: bool, afar: bool) -> tuple[Shipment, list[bytes]]:
    """The code that the values need, and the pickles of that and of each value."""
    code = Fingerprint(tuple(values)).code
    code += [base for each in code if inspect.isclass(each) for base in each.__mro__]
    used = {"dbench", *(each.__name__ for each in code if inspect.ismodule(each))}
    used |= {str(getattr(each, "__module__", "")) for each in code}
    own = {name: Path(location_of(name) or "") for name in used if _is_plugin_module(name)}
    local = {name: file for name, file in own.items() if not is_installed_plugin(name)}
    helpers = {
        helper: helper.relative_to(root).as_posix()
        for name, file in local.items()
        for root in [file.parents[name.count(".") + (file.name == "__init__.py")]]
        for helper in helpers_of(file, root)[name.startswith(FILE_PREFIX) :]
    }
    loaded = {name for name in list(sys.modules) if Path(location_of(name) or "") in helpers}
    modules = sorted(own.keys() | loaded - {"__main__"})
    shipment = Shipment(
        {
            package: package_checksum(package)
            for package in map(package_of, filter(is_installed_plugin, used))
        },
        {
            name: (str(file), file.read_bytes())
            for name, file in local.items()
            if name.startswith(FILE_PREFIX) and not by_value
        },
        {relative: file.read_bytes() for file, relative in helpers.items() if afar},
        {name: _state_of(sys.modules[name]) for name in modules if not by_value},
    )
    with _lock, contextlib.ExitStack() as undo:
        for name in set(modules) - cloudpickle.list_registry_pickle_by_value() if by_value else ():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        pickles = [_pickled(value, modules if by_value else ()) for value in values]
    return shipment, [_pickled(shipment), *pickles]


def _is_plugin_module(name: str) -> bool:
    is_source = name != "__main__" and (location_of(name) or "").endswith(".py")
    return is_source and not is_library(name) and not is_distributed_with_dbench(name)


def _state_of(module: ModuleType) -> object:
    return contents(vars(module), module.__name__, lambda value: Fingerprint(value).digest)


def _pickled(value: object, copied: Container[str] = ()) -> bytes:
    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, ModuleType) and part.__name__ in copied:
                # Its copy would not be the one whose variables its functions use.
                raise TypeError(f"the module {part.__name__} is not as a new import would give it")
            return super().reducer_override(part)

    try:
        Pickler(content := io.BytesIO()).dump(value)
    except Exception as error:
        raise CannotShip(f"A plugin cannot be sent to workers ({error}).") from None
    return content.getvalue()


def differences(packages: Mapping[str, str | None]) -> list[str]:
    """Runs in a worker: how its software differs from that of the user's process."""
    found = [
        f"{'has another version of' if package_checksum(name) else 'lacks'} {name}"
        for name in sorted(packages)
        if package_checksum(name) != packages[name]
    ]
    return found + [f"has changed {name} since its start" for name in changed_packages()]


def _install(parcel: Parcel) -> None:
    """Runs in a worker, once for each shipment. On a cluster it first undoes the one before."""
    with _lock:
        if (content := _taken(parcel)) in _installed:
            return
        while _installed:
            _installed.popitem()[1].close()
        shipment: Shipment = pickle.loads(content)
        with contextlib.ExitStack() as undo, _loading():
            if shipment.helpers:
                folder = undo.enter_context(tempfile.TemporaryDirectory(prefix="dbench-"))
                for name, source in shipment.helpers.items():
                    write_file(Path(folder, name), source)
                sys.path.insert(0, folder)
                undo.callback(_forget, folder)
            for name in sorted(shipment.files.keys() - sys.modules.keys()):
                undo.callback(sys.modules.pop, name, None)
                run_as_module(name, *shipment.files[name])
            for name, state in shipment.modules.items():
                if _state_of(importlib.import_module(name)) != state:
                    raise CannotShip(f"{location_of(name)} is not on a worker what it is here.")
            if found := differences(shipment.packages):
                raise CannotShip(f"A worker {', and '.join(found)}.")
            _installed[content] = undo.pop_all()


def _forget(folder: str) -> None:
    sys.path.remove(folder)
    for name in [
        name for name in list(sys.modules) if (location_of(name) or "").startswith(folder)
    ]:
        del sys.modules[name]


def simulate_parcels(
    files: Sequence[Path | None],
    shipment: Parcel,
    scenario: Parcel,
    strategies: list[bytes],
    *batch: Any,
) -> list[Parcel | Failure]:
    """Runs in a worker. Each recording goes into its file, if it has one and there is room."""
    _install(shipment)
    outcomes = run_batch(_unpickled(scenario), list(map(_unpickled, strategies)), *batch)
    return [
        each if isinstance(each, Failure) else put(encoded(each), file)
        for each, file in zip(outcomes, files, strict=True)
    ]


def analyse_parcels(
    shipment: Parcel, scenario: Parcel, analyses: bytes, *batches: Parcel | Recording | Failure
) -> list[Any]:
    """Runs in a worker."""
    _install(shipment)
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
    with _loading():
        return pickle.loads(_taken(parcel))


@contextlib.contextmanager
def _loading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ImportError as error:
        raise CannotShip(f"A worker lacks a package that a plugin needs: {error}.") from None
    except (Exception, SystemExit) as error:
        raise CannotShip(f"A worker cannot load a plugin: {describe_crash(error)}.") from None
