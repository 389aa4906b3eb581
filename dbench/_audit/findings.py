"""What a check found."""

import linecache
import textwrap
from dataclasses import asdict, dataclass, field
from typing import Any, Literal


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

    @staticmethod
    def from_stored(stored: dict[str, Any]) -> "Audit":
        findings, notes = (
            tuple(Finding(**f) for f in stored[key]) for key in ("findings", "notes")
        )
        return Audit(stored["outcome"], findings, notes, stored["shortfall"])


@dataclass
class Verdict:
    subject: str
    rules: dict[str, str]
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
