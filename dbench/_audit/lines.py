"""Finding the line of a plugin at which copies that should agree first stop doing so."""

import sys
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

from dbench._arrays import Array
from dbench._plugins.errors import blame, is_plugins

_MOST_NUMBERS = 30_000_000


def current_line() -> str:
    return blame(reversed(list(_stack_within_step(sys._getframe(1)))))


def _stack_within_step(frame: FrameType) -> Iterator[tuple[FrameType, int]]:
    for each, line in traceback.walk_stack(frame):
        if each.f_globals.get("__name__") == "dbench._simulation.contestant":
            return
        yield each, line


@dataclass(frozen=True)
class _Moment:
    arrays: dict[str, Array]
    running: str
    """The line that runs next."""


class LineLog:
    """A copy of a plugin's arrays before each of its lines, and at each call and return."""

    def __init__(self) -> None:
        self.moments: dict[tuple[int, str, str, int], _Moment] = {}
        self.names_used: set[str] = set()
        self._slots, self._numbers = 0, 0
        self._seen = Counter[tuple[int, str, str]]()

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._slots += 1
        earlier = sys.gettrace()
        sys.settrace(lambda frame, event, value: self._trace if is_plugins(frame) else None)
        try:
            yield
        finally:
            sys.settrace(earlier)

    def note_call(self, frame: FrameType, operands: list[Array]) -> None:
        named = {f"operand {place}": operand for place, operand in enumerate(operands)}
        self._note(f"call {frame.f_lasti}", frame, named, frame)

    def _trace(self, frame: FrameType, event: str, value: Any) -> Any:
        self.names_used.update(frame.f_code.co_names)
        if event == "line":
            self._note(event, frame, {}, frame)
        elif event == "return":
            caller = frame.f_back
            runs_next = caller if caller is not None and is_plugins(caller) else frame
            self._note(event, frame, {"return value": value}, runs_next)
        return self._trace

    def _note(self, event: str, frame: FrameType, more: dict[str, Any], running: FrameType) -> None:
        if self._numbers > _MOST_NUMBERS:
            return
        attributes = getattr(frame.f_locals.get("self"), "__dict__", {})
        named = {**frame.f_locals, **{f"self.{k}": v for k, v in attributes.items()}, **more}
        arrays = {name: value.copy() for name, value in named.items() if type(value) is np.ndarray}
        self._numbers += sum(array.size for array in arrays.values())
        key = (self._slots, event, _place(frame))
        self._seen[key] += 1
        self.moments[*key, self._seen[key]] = _Moment(arrays, _place(running))


def _place(frame: FrameType) -> str:
    return f"{frame.f_code.co_filename}:{frame.f_lineno}"


def parting_line(logs: Sequence[LineLog], disagree: Callable[[list[Array]], bool]) -> str:
    """The line that ran after the last moment at which the copies' arrays agreed.

    State that disagreed from the first is passed over, so the line is where it is used. If the
    copies took different branches and never disagreed, it is the last line that they shared.
    """
    spoilt_before: set[str] | None = None
    suspect = branch = ""
    for key, moment in logs[0].moments.items():
        if not all(key in log.moments for log in logs):
            branch = suspect
            continue
        spoilt = set()
        for name in moment.arrays:
            arrays = [log.moments[key].arrays.get(name, np.empty(0)) for log in logs]
            if len({array.shape for array in arrays}) == 1 and disagree(arrays):
                spoilt.add(name)
        if spoilt_before is None:
            spoilt_before = spoilt
        elif spoilt - spoilt_before:
            return suspect
        suspect = moment.running
    return branch or suspect
