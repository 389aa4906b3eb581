"""Auditing a strategy on one scenario, by playing copies of it side by side."""

import contextlib
import itertools
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from dbench._api.strategy import Strategy
from dbench._arrays import Array
from dbench._audit.findings import Audit, Verdict
from dbench._audit.hidden_products import HiddenProducts
from dbench._audit.lines import LineLog, parting_line
from dbench._audit.locality import Replay
from dbench._audit.metering import TracedPlay
from dbench._audit.numpy_hooks import numpy_hooked
from dbench._audit.plays import Original, Play
from dbench._audit.repeatability import check_repeatable, check_runs_independent, line_matching
from dbench._audit.trials import RUNS, each_slot, played, same
from dbench._plugins.errors import blame, error_text
from dbench._simulation.engine import numerical_rules
from dbench._simulation.scenario import Scenario

MOST_SLOTS = 2000
_MOST_NUMBERS = 3e7  # in a run's state, times the slots; by then arrays, not Python, take the time
_LAST_SLOTS = 30
_SHORT = 20
_ADVICE = "Draw with nodes.uniform or nodes.normal, the same number of times in every run."


class Probe(Protocol):
    """Copies that follow the original, and the rule that they test."""

    rule: str
    message: str
    plays: list[Play]

    def is_broken_by(self, h: Array, x: Array) -> bool: ...

    def disagree(self, arrays: list[Array]) -> bool: ...


_MakeProbe = Callable[[Strategy, Scenario, range, Original], Probe]
_PROBES: list[_MakeProbe] = [
    partial(Replay, quiet=False),
    partial(Replay, quiet=True),
    HiddenProducts,
]


def audit(strategy: Strategy, scenario: Scenario) -> Audit:
    verdict = Verdict("", {})
    shortfalls = examine_on(strategy, scenario, verdict, "in the audit", stop_at_first=True)
    if verdict.findings:
        return Audit("failed", tuple(verdict.findings), tuple(verdict.notes))
    return Audit("passed", (), tuple(verdict.notes), " ".join(shortfalls))


def examine_on(
    strategy: Strategy, scenario: Scenario, verdict: Verdict, case: str, stop_at_first: bool
) -> list[str]:
    """Add to the verdict. Returns sentences on what could not be examined."""
    examination = _Examination(strategy, scenario, verdict)
    with crash_noted(verdict, case, type(strategy)), numerical_rules():
        if examination.is_repeatable(_SHORT):
            examination.play_side_by_side(stop_at_first)
        else:
            verdict.unchecked |= dict.fromkeys(("metering", "locality"), "it must repeat first")
        if not verdict.broke("repeatability", "state", "locality"):
            # A fault may draw at each exchange, also at one that only other runs have a use for.
            runs, faultless = RUNS[2:4], replace(scenario, links=())
            among_others = played(strategy, faultless, slots=_SHORT)[..., runs]
            alone = played(strategy, faultless, runs, _SHORT)
            check_runs_independent(type(strategy), among_others, alone, verdict, _ADVICE)
    return examination.shortfalls


class _Examination:
    def __init__(self, strategy: Strategy, scenario: Scenario, verdict: Verdict) -> None:
        self.strategy, self.scenario, self.verdict = strategy, scenario, verdict
        dim, network = scenario.data.dim, scenario.network
        numbers = network.nodes * dim * (dim + 10) + network.links * (dim + 1)
        affordable = max(2 * _LAST_SLOTS, int(_MOST_NUMBERS / numbers))
        self.slots = min(scenario.slots, MOST_SLOTS, affordable)
        self.shortfalls: list[str] = []
        if self.slots < scenario.slots:
            self.shortfalls.append(
                f"The audit was cut short: of the {scenario.slots:,} slots it played the first "
                f"{self.slots - _LAST_SLOTS:,}, and then the last {_LAST_SLOTS}."
            )

    def is_repeatable(self, slots: int) -> bool:
        outcome = partial(played, self.strategy, self.scenario, slots=slots)
        check_repeatable(type(self.strategy), outcome, self.verdict, _ADVICE)
        return not self.verdict.broke("repeatability", "state")

    def play_side_by_side(self, stop_at_first: bool) -> None:
        original = self._original()
        probes = {make: self._started(make, original) for make in _PROBES}
        tracer = TracedPlay(self.strategy, self.scenario, RUNS, original, self.verdict)
        is_traced = _survives(tracer.start)
        broken: dict[_MakeProbe, int] = {}
        plays = [original, tracer, *(play for probe in probes.values() for play in probe.plays)]
        for count, (h, x) in enumerate(self._slots(plays), 1):
            try:
                original.step(h, x)
            except Exception:
                if original.contestant.exchange.slot == count:
                    raise
                break  # it need not be ready for the clock's jump
            if is_traced and not (self.verdict.broke("metering") and count > _SHORT):
                is_traced = _survives(partial(tracer.step, h, x))
            for make, probe in list(probes.items()):
                try:
                    if probe.is_broken_by(h, x):
                        broken[make] = count
                        del probes[make]
                except Exception:  # on data that it never really gets, a crash proves nothing
                    del probes[make]
            if stop_at_first and (broken or self.verdict.findings) and count >= _SHORT:
                break
        else:
            if is_traced and not self.verdict.findings:
                tracer.likely_mistakes.finish()
        if not is_traced:
            self.shortfalls.append("The audit could not trace all of its arithmetic.")
        if not broken and all(probe.rule != "locality" for probe in probes.values()):
            self.shortfalls.append("The audit could not replay single nodes to the end.")
        for make, count in broken.items():
            self._report(make, count)

    def _report(self, make: _MakeProbe, count: int) -> None:
        """Play up to the slot again, now line by line, to find the line to name."""
        original = self._original()
        probe, twin = self._started(make, original), self._original()
        if self.verdict.broke(probe.rule, "repeatability", "state") or not self.is_repeatable(
            count
        ):
            return
        plays, logs = [original, *probe.plays], [LineLog() for _ in range(1 + len(probe.plays))]
        for place, (h, x) in enumerate(itertools.islice(self._slots([twin, *plays]), count), 1):
            for play, log in zip(plays, logs, strict=True) if place >= count - 1 else ():
                play.lines = log
            if not same(np.array(original.step(h, x)), twin.step(h, x)):
                message = "Its copies share state, in a class or a module. Keep state on self."
                self.verdict.add("state", message, line_matching(type(self.strategy), "def step"))
                return
            with contextlib.suppress(Exception):
                probe.is_broken_by(h, x)
        if probe.rule == "metering" and any("median" in name for name in logs[0].names_used):
            return  # an even count's median halves a sum, which adds up once it is fed back
        self.verdict.add(probe.rule, probe.message, parting_line(logs, probe.disagree))

    def _original(self) -> Original:
        original = Original(self.strategy, self.scenario, RUNS)
        original.start()
        return original

    def _started(self, make: _MakeProbe, original: Original) -> Probe:
        probe = make(self.strategy, self.scenario, RUNS, original)
        for play in probe.plays:
            play.start()
        return probe

    def _slots(self, plays: list[Play]) -> Iterator[tuple[Array, Array]]:
        """Where the horizon is cut short, the clock jumps to its last slots."""
        skipped = self.scenario.slots - self.slots
        for count, data in enumerate(each_slot(replace(self.scenario, slots=self.slots))):
            for play in plays if skipped and count == self.slots - _LAST_SLOTS else ():
                play.contestant.exchange.slot += skipped
            yield data


def _survives(traced_work: Callable[[], object]) -> bool:
    """Code that works may still be unable to take a traced array. That is no fault of its own."""
    try:
        with numpy_hooked():
            traced_work()
    except Exception:
        return False
    return True


@contextmanager
def crash_noted(verdict: Verdict, case: str, plugin: type) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as caught:
        error = caught.__cause__ or caught
        place = blame(traceback.walk_tb(error.__traceback__))
        if "self.estimate must" in str(error):
            place = line_matching(plugin, r"self\.estimate\s*=")
        if "read-only" in str(error):
            message = "It writes into h, x or an inbox, which are not its own. Work on a copy."
            verdict.add("inputs", message, place)
        else:
            verdict.add("shapes", f"It fails {case}: {error_text(error)}", place)
