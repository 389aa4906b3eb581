"""What a check found, and at which line of the plugin."""

import inspect
import linecache
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from types import FrameType
from typing import Any, Literal

import numpy as np

from dbench._arrays import Array
from dbench._plugins.errors import is_plugins
from dbench._plugins.origins import is_library, package_of

_MOST_NUMBERS = 30_000_000


@dataclass(frozen=True)
class Finding:
    """One broken rule."""

    rule: str
    """locality, metering, repeatability, state, inputs or shapes."""
    message: str
    place: str = ""
    """The file and the line, joined by a colon, where they could be found."""

    @property
    def code(self) -> str:
        """The line itself, where its source can be found."""
        file, _, line = self.place.rpartition(":")
        return linecache.getline(file, int(line)).strip() if line.isdigit() else ""

    @property
    def in_one_line(self) -> str:
        return f"At {self.place}: {self.message}" if self.place else self.message

    def __str__(self) -> str:
        lines = [textwrap.fill(self.message, 72, break_long_words=False)]
        if self.place:
            lines.append(f"at {self.place}")
        if self.code:
            lines.append(f"    {self.code}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Audit:
    """The verdict on one strategy in one experiment."""

    outcome: Literal["passed", "failed", "skipped"]
    findings: tuple[Finding, ...] = ()
    notes: tuple[Finding, ...] = ()
    shortfall: str = ""
    """What part of the experiment was not audited, if any."""

    def stored(self) -> dict[str, Any]:
        return asdict(self) | {
            key: [asdict(each) for each in getattr(self, key)] for key in ("findings", "notes")
        }


@dataclass
class Verdict:
    """What is found while a plugin is examined, as `dbench check` prints it."""

    subject: str = ""
    rules: dict[str, str] = field(default_factory=dict)
    """What each rule asks, by its name."""
    findings: list[Finding] = field(default_factory=list)
    unchecked: dict[str, str] = field(default_factory=dict)
    """Why a rule was not applied, by its name."""

    notes: list[Finding] = field(default_factory=list)
    """What breaks no rule, but is more often a slip than meant."""
    tried: str = ""
    """The settings at which it was checked, in one sentence."""

    def note(self, message: str, place: str = "") -> None:
        if all(message != old.message for old in self.notes):
            self.notes.append(Finding("note", message, place))

    def add(self, rule: str, message: str, place: str = "") -> None:
        """Each line is reported once a rule, however often it runs."""
        if all(
            (old.rule, old.place or old.message) != (rule, place or message)
            for old in self.findings
        ):
            self.findings.append(Finding(rule, message, place))

    def broke(self, *rules: str) -> bool:
        return any(finding.rule in rules for finding in self.findings)

    def __str__(self) -> str:
        lines = [self.subject]
        for rule, demand in self.rules.items():
            if self.broke(rule):
                lines.append(f"  FAIL  {rule}")
                lines += [textwrap.indent(str(f), " " * 6) for f in self.findings if f.rule == rule]
            elif rule in self.unchecked:
                lines.append(f"  skip  {rule}: {self.unchecked[rule]}")
            else:
                lines.append(f"  ok    {rule}: {demand}")
        for note in self.notes:
            lines.append("  note  " + textwrap.indent(str(note), " " * 8).lstrip())
        if self.tried:
            lines.append(f"  tried {self.tried}")
        return "\n".join(lines)


def own_classes(plugin: type) -> list[type]:
    """It, and those of its bases that are neither dbench's nor a library's."""
    first, *bases = plugin.__mro__
    outside = (base for base in bases if package_of(base.__module__) != "dbench")
    return [first, *(base for base in outside if not is_library(base.__module__))]


def line_matching(plugin: type, pattern: str) -> str:
    """A guess from the source, where no experiment can point at a line."""
    for owner in own_classes(plugin):
        with suppress(OSError, TypeError):  # a class from a notebook may have no source
            lines, first = inspect.getsourcelines(owner)
            for number, line in enumerate(lines, first):
                if re.search(pattern, line.partition("#")[0]):
                    return f"{inspect.getsourcefile(owner)}:{number}"
    return ""


class LineLog:
    """A copy of a plugin's arrays before each of its lines, and at each call and return."""

    def __init__(self) -> None:
        self.moments: dict[tuple[int, str, str, int], tuple[dict[str, Array], str]] = {}
        """The arrays by name, and the line that runs next."""
        self._slots, self._numbers = 0, 0
        self._seen = Counter[tuple[int, str, str]]()

    @contextmanager
    def recording(self) -> Iterator[None]:
        """For one slot. Only this thread is traced."""
        self._slots += 1
        earlier = sys.gettrace()
        sys.settrace(lambda frame, event, value: self._on_event if is_plugins(frame) else None)
        try:
            yield
        finally:
            sys.settrace(earlier)

    def note_call(self, frame: FrameType, operands: dict[str, Array]) -> None:
        named = {f"operand {name}": operand for name, operand in operands.items()}
        self._note(f"call {frame.f_lasti}", frame, named, frame)

    def _on_event(self, frame: FrameType, event: str, value: Any) -> Any:
        if event == "line":
            self._note(event, frame, {}, frame)
        elif event == "return":
            caller = frame.f_back
            runs_next = caller if caller is not None and is_plugins(caller) else frame
            self._note(event, frame, {"return value": value}, runs_next)
        return self._on_event

    def _note(self, event: str, frame: FrameType, more: dict[str, Any], running: FrameType) -> None:
        if self._numbers > _MOST_NUMBERS or not is_plugins(frame):
            return
        attributes = getattr(frame.f_locals.get("self"), "__dict__", {})
        named = {**frame.f_locals, **{f"self.{k}": v for k, v in attributes.items()}, **more}
        arrays = {name: value.copy() for name, value in named.items() if type(value) is np.ndarray}
        self._numbers += sum(array.size for array in arrays.values())
        here, next_line = (f"{f.f_code.co_filename}:{f.f_lineno}" for f in (frame, running))
        self._seen[key := (self._slots, event, here)] += 1
        self.moments[*key, self._seen[key]] = arrays, next_line


def parting_line(logs: Sequence[LineLog], disagree: Callable[[list[Array]], bool]) -> str:
    """The line that ran after the last moment at which the replicas' arrays agreed.

    State that disagreed from the first is passed over, so the line is where it is used. If the
    replicas took different branches and never disagreed, it is the last line that they shared.
    """
    apart_before: set[str] | None = None
    suspect = branch = ""
    for key, (names, next_line) in logs[0].moments.items():
        if not all(key in log.moments for log in logs):
            branch = suspect
            continue
        apart = set()
        for name in names:
            arrays = [log.moments[key][0].get(name, np.empty(0)) for log in logs]
            if len({array.shape for array in arrays}) == 1 and disagree(arrays):
                apart.add(name)
        if apart_before is None:
            apart_before = apart
        elif apart - apart_before:
            return suspect
        suspect = next_line
    return branch or suspect
