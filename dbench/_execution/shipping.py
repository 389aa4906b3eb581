"""Sending tasks to other processes, with the source of any plugin that is not installed."""

import contextlib
import importlib
import io
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import cloudpickle
import numpy as np

from dbench._api.plugin import Plugin, name_of
from dbench._errors import InputError
from dbench._execution.pinning import code_walk, loaded_core
from dbench._execution.tasks import Done, Task
from dbench._execution.watching import Watch
from dbench._plugins.errors import describe
from dbench._plugins.identity import Code
from dbench._plugins.local_sources import local_sources
from dbench._plugins.origins import (
    is_found_by_name,
    is_framework,
    is_installed_plugin,
    is_library,
    package_of,
)
from dbench._plugins.source_modules import Source, serve

_THIS_IMPORT = uuid.uuid4().hex


class OtherCode(InputError):
    """A worker would not run the code that this process has."""


@dataclass(frozen=True)
class Shipment:
    """What all tasks of one piece of work need of a worker."""

    name: str
    sender: tuple[str, int]
    sources: dict[str, Source]
    digests: dict[tuple[str, str], bytes]
    """Of the code that travels by name alone, as it is in the sender's memory."""
    core: bytes
    numpy: str
    installed: list[str]
    """The packages that the worker must have itself."""


def pack(tasks: list[Task], by_value: bool) -> tuple[Shipment, list[tuple[bytes, bytes]]]:
    """Each task as its scenario, which tasks share, and the rest.

    Plugins that are not installed are made again from source. `by_value` sends them as they are in
    memory, for those that were changed since their import or that read files during it.
    """
    scenarios = {id(task.scenario): task.scenario for task in tasks}

    def everything() -> tuple[list[tuple[bytes, bytes]], list[Any]]:
        code: dict[int, Any] = {}
        shared = {key: _dumps(scenario, code) for key, scenario in scenarios.items()}
        rests = [_dumps((task.strategies, task.runs, task.is_watched), code) for task in tasks]
        pairs = zip(tasks, rests, strict=True)
        return [(shared[id(task.scenario)], rest) for task, rest in pairs], list(code.values())

    packed, code = everything()
    modules = {"dbench"}
    for each in filter(_is_plugin_code, code):
        walk = code_walk(each)
        walk.digest(each)
        modules |= walk.entered
    sources = local_sources(modules)
    copied = set(sources) if by_value else set()
    if copied:
        with _pickled_by_value(copied):
            packed, code = everything()
    digests = {
        _address(each): code_walk(each).digest(each)
        for each in code
        if _is_plugin_code(each) and _travels_by_name(each) and _address(each)[0] not in copied
    }
    installed = sorted({package_of(name) for name in modules if is_installed_plugin(name)})
    sender, name = (_THIS_IMPORT, os.getpid()), uuid.uuid4().hex
    shipment = Shipment(name, sender, sources, digests, loaded_core(), np.__version__, installed)
    return shipment, packed


def _dumps(value: object, code: dict[int, Any]) -> bytes:
    class Noting(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: object) -> Any:
            if isinstance(part, Code):
                code[id(part)] = part
            return super().reducer_override(part)

    content = io.BytesIO()
    try:
        Noting(content).dump(value)
    except Exception as error:
        raise OtherCode(f"A plugin cannot be sent to workers ({error}).") from None
    return content.getvalue()


@contextlib.contextmanager
def _pickled_by_value(modules: Iterable[str]) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        for name in set(modules) & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


def _address(code: Any) -> tuple[str, str]:
    if isinstance(code, type(sys)):
        return code.__name__, ""
    return str(code.__module__), code.__qualname__


def _is_plugin_code(code: Any) -> bool:
    if isinstance(code, type) and issubclass(code, Plugin):
        return True
    return not is_framework(_address(code)[0]) and not is_library(_address(code)[0])


def _travels_by_name(code: Any) -> bool:
    module, name = _address(code)
    is_there = is_found_by_name(code) if name else sys.modules.get(module) is code
    return is_there and module != "__main__"


_receiving = threading.Lock()
_received: dict[str, Watch] = {}


def run_packed(shipped: bytes, scenario: bytes, rest: bytes, compiled: bool) -> Done:
    """Runs in the worker, on what `pack` made in the user's own process."""
    shipment: Shipment = pickle.loads(shipped)
    with _receiving:
        try:
            if shipment.name not in _received:
                _received.clear()
                _receive(shipment)
                _received[shipment.name] = Watch()
            task = Task(pickle.loads(scenario), *pickle.loads(rest))
        except OtherCode:
            raise
        except ImportError as error:
            raise OtherCode(f"A worker lacks a package that a plugin needs: {error}.") from None
        except (Exception, SystemExit) as error:
            raise OtherCode(f"A worker cannot load a plugin: {describe(error)}.") from None
        watch = _received[shipment.name]
    done = task.run(compiled, watch)
    # Another NumPy may round differently, and the cache is for this machine's answers.
    return done if shipment.numpy == np.__version__ else replace(done, inputs=None)


def _receive(shipment: Shipment) -> None:
    if shipment.sender == (_THIS_IMPORT, os.getpid()):
        return  # a worker that is a thread of the user's process
    serve(shipment.sources)
    if loaded_core() != shipment.core:
        raise OtherCode(_differs("dbench's simulation"))
    for (module, name), digest in shipment.digests.items():
        code: Any = reduce(getattr, filter(None, name.split(".")), importlib.import_module(module))
        if code_walk(code).digest(code) != digest:
            is_plugin = isinstance(code, type) and issubclass(code, Plugin)
            raise OtherCode(_differs(name_of(code) if is_plugin else name or module))


def _differs(what: str) -> str:
    return (
        f"The code of {what} on a worker is not the code in this process: one of them has changed "
        "it since its import, or has not been restarted since an upgrade."
    )
