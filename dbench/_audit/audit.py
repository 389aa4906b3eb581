"""Auditing a strategy on one scenario: the order of the tests, and what is said of a crash."""

import itertools
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dbench._api.link_model import Message
from dbench._api.strategy import Strategy
from dbench._arrays import Array, Mask
from dbench._audit.findings import Audit, LineLog, Verdict, line_matching, parting_line
from dbench._audit.harness import (
    RUNS,
    Proxy,
    Replica,
    Turn,
    current_line,
    each_slot,
    estimates,
    same,
)
from dbench._audit.locality import Replay
from dbench._audit.metering import HiddenProducts, Tracker
from dbench._audit.repeatability import check_repeatable, check_runs_independent
from dbench._audit.tracking import instrumented
from dbench._plugins.errors import blame, exception_text
from dbench._simulation.contestant import Contestant
from dbench._simulation.engine import numerical_rules
from dbench._simulation.nodes import DEFAULT_CHANNEL
from dbench._simulation.recorder import arrays_in
from dbench._simulation.scenario import Scenario

MOST_SLOTS = 2000
_MOST_NUMBERS = 3e7  # in a run's state, times the slots; by then arrays, not Python, take the time
_LAST_SLOTS = 30
_SHORT = 20
_ADVICE = "Draw with nodes.uniform or nodes.normal, the same number of times in every run."
_ONLY_TRACES = " A value that is only logged is free, if it goes to nodes.trace and nowhere else."
_MASKS = ("where", "mask", "senders", "receivers", "links")


def audit(strategy: Strategy, scenario: Scenario) -> Audit:
    """The audit that follows a simulation. It ends soon after its first finding."""
    verdict = Verdict()
    shortfalls = audit_into(verdict, strategy, scenario, "in the audit", stop_at_first=True)
    if verdict.findings:
        return Audit("failed", tuple(verdict.findings), tuple(verdict.notes))
    return Audit("passed", (), tuple(verdict.notes), " ".join(shortfalls))


def audit_into(
    verdict: Verdict, strategy: Strategy, scenario: Scenario, case: str, stop_at_first: bool = False
) -> list[str]:
    """Add to a verdict. Returns sentences on what could not be examined."""
    examination = _Examination(strategy, scenario, verdict)
    with crash_noted(verdict, case, type(strategy), (strategy, scenario)), numerical_rules():
        if examination.is_repeatable(_SHORT):
            examination.run(stop_at_first)
        else:
            verdict.unchecked |= dict.fromkeys(("metering", "locality"), "it must repeat first")
        if not verdict.broke("repeatability", "state", "locality"):
            # A fault may draw at each exchange, also at one that only other runs have a use for.
            runs, faultless = RUNS[2:4], replace(scenario, links=())
            among_others = estimates(strategy, faultless, slots=_SHORT)[..., runs]
            alone = estimates(strategy, faultless, runs, _SHORT)
            check_runs_independent(type(strategy), among_others, alone, verdict, _ADVICE)
    return examination.shortfalls


class _Examination:
    def __init__(self, strategy: Strategy, scenario: Scenario, verdict: Verdict) -> None:
        self.given = self.strategy = strategy
        self.scenario, self.verdict = scenario, verdict
        dim, network = scenario.data.dim, scenario.network
        numbers = network.nodes * dim * (dim + 10) + network.links * (dim + 1)
        affordable = int(_MOST_NUMBERS / numbers / scenario.data.observations)
        self.slots = min(scenario.slots, MOST_SLOTS, max(2 * _LAST_SLOTS, affordable))
        self.shortfalls: list[str] = []
        if self.slots < scenario.slots:
            self.shortfalls.append(
                f"The audit was cut short: of the {scenario.slots:,} slots it played the first "
                f"{self.slots - _LAST_SLOTS:,}, and then the last {_LAST_SLOTS}."
            )

    def is_repeatable(self, slots: int) -> bool:
        outcome = partial(estimates, self.given, self.scenario, slots=slots)
        self._outcome = check_repeatable(type(self.given), outcome, self.verdict, _ADVICE)
        return not self.verdict.broke("repeatability", "state")

    def run(self, stop_at_first: bool) -> None:
        with suppress(Exception):  # the copy of its code is used only if it does the same
            self.strategy = instrumented(self.given)
            if same(estimates(self.strategy, self.scenario, slots=_SHORT), self._outcome):
                return self._side_by_side(stop_at_first)
        self.strategy = self.given
        self._side_by_side(stop_at_first)

    def _side_by_side(self, stop_at_first: bool) -> None:
        verdict, scenario = self.verdict, self.scenario
        leader = _NoteTaker(self.strategy, scenario, verdict)
        tracker = Tracker(self.strategy, scenario, leader, verdict)
        probes = dict(enumerate(self._probes(leader, tracker)))
        breaches: list[tuple[int, int, str]] = []
        followers = [each for probe in probes.values() for each in probe.followers]
        for count, h, x in self._slots(leader, tracker, *followers):
            has_failed = count > _SHORT and (tracker.has_strayed or verdict.broke("metering"))
            if stop_at_first and (has_failed or (breaches and count > _SHORT)):
                break
            if not (has_failed or tracker.has_crashed):
                tracker.follow(h, x)
            for place, probe in list(probes.items()):
                try:
                    if message := probe.breach(h, x):
                        breaches.append((place, count, message))
                        del probes[place]
                except Exception:  # on data that it never really gets, a crash proves nothing
                    del probes[place]
        self._report_products(tracker)
        if not breaches and all(probe.rule != "locality" for probe in probes.values()):
            self.shortfalls.append("The audit could not replay single nodes to the end.")
        for breach in breaches:
            self._report_breach(*breach)
        if not verdict.findings and count == self.slots:
            leader.finish()

    def _probes(self, leader: Replica, tracker: Tracker | None) -> list[Replay | HiddenProducts]:
        """Each has a `rule` and `followers`, and can tell a `breach` and if arrays `disagree`."""
        given = self.strategy, self.scenario, leader
        return [Replay(*given, False), Replay(*given, True), HiddenProducts(*given, tracker)]

    def _slots(self, leader: Replica, *others: Replica) -> Iterator[tuple[int, Array, Array]]:
        """Each slot, once the leader has taken it. The clock jumps over what is cut short."""
        skipped = self.scenario.slots - self.slots
        for count, (h, x) in enumerate(each_slot(replace(self.scenario, slots=self.slots)), 1):
            for each in (leader, *others) if count == self.slots - _LAST_SLOTS + 1 else ():
                each.exchange.slot += skipped
            try:
                leader.step(h, x)
            except Exception:
                if leader.exchange.slot == count:
                    raise
                return  # it need not be ready for the clock's jump
            yield count, h, x

    def _report_products(self, tracker: Tracker) -> None:
        """Every unpriced product is at fault, unless it traces and the product changes nothing."""
        has_traced = tracker.leader.has_traced
        if tracker.has_crashed and tracker.unpriced and not tracker.has_strayed:
            tracker = self._tracked_again()
        if tracker.has_crashed or self.strategy is self.given:
            self.shortfalls.append("The audit could not follow all of its arithmetic.")
        lines = list(tracker.unpriced) if tracker.matters or not has_traced else []
        if has_traced:
            lines = [line for line in lines if self._tracked_again(line).matters] or lines
        advice = _ONLY_TRACES if has_traced or not tracker.matters else ""
        for line in lines:
            self.verdict.add("metering", tracker.unpriced[line] + advice, line)

    def _tracked_again(self, only: str | None = None) -> Tracker:
        for gently in (False, True):  # what serves a trace may need a positive number
            leader = Replica(self.strategy, self.scenario)
            tracker = Tracker(self.strategy, self.scenario, leader, self.verdict, only, gently)
            for _, h, x in self._slots(leader, tracker):
                if tracker.matters:
                    break
                tracker.follow(h, x)
            if not tracker.has_crashed:
                break
        return tracker

    def _report_breach(self, place: int, count: int, message: str) -> None:
        """Run up to the slot again, now line by line, to find the line to name."""
        leader, twin = (Replica(self.strategy, self.scenario) for _ in range(2))
        probe = self._probes(leader, None)[place]
        is_known = self.verdict.broke(probe.rule, "repeatability", "state")
        if is_known or not self.is_repeatable(count):
            return
        logs = {each: LineLog() for each in (leader, *probe.followers)}
        # The twin leads here, so that the logs can be turned on before the leader's step.
        for slot, h, x in itertools.islice(self._slots(twin, *logs), count):
            for each, log in logs.items() if slot >= count - probe.slots_before_breach else ():
                each.log = log
            if not same(leader.step(h, x), twin.estimate):
                message = "Its copies share state, in a class or a module. Keep state on self."
                self.verdict.add("state", message, line_matching(type(self.given), "def step"))
                return
            with suppress(Exception):
                probe.breach(h, x)
        self.verdict.add(probe.rule, message, parting_line(list(logs.values()), probe.disagree))


class _NoteTaker(Replica):
    """A leader that notes uses of the interface that are allowed, but seldom what was meant."""

    def __init__(self, strategy: Strategy, scenario: Scenario, verdict: Verdict) -> None:
        self._note = verdict.note
        self._latest: dict[str, tuple[str, Proxy]] = {}
        """Of each channel in this slot: the line that sent on it, and the inbox that it got."""
        self._overwritten: set[Proxy] = set()
        self._opened_at: dict[str, str] = {}
        self._sent_on: set[str] = set()
        self._marked_at, self._uses_masks = "", False
        super().__init__(strategy, scenario)

    def step(self, h: Array, x: Array) -> Array:
        self._latest, self._overwritten = {}, set()
        super().step(h, x)
        inboxes = [channel.copies for channel in self.exchange.channels.values()]
        for name, array in arrays_in(self.contestant.strategy, "self", set()):
            if any(np.may_share_memory(array, each) for each in inboxes):
                self._note(
                    f"{name} is a view of an inbox, and changes with the next exchange. To keep "
                    "the old values, use .copy()."
                )
        return self.estimate

    def call(
        self, method: Any, args: tuple[Any, ...], options: dict[str, Any], named: dict[str, Any]
    ) -> Any:
        name, channel = method.__name__, named.get("channel", DEFAULT_CHANNEL)
        self._uses_masks |= any(named.get(key) is not None for key in _MASKS)
        if name == "mark_used" and not self._marked_at and not np.all(named["used"]):
            self._marked_at = current_line()
        if name == "inbox" and channel not in self._opened_at:
            self._opened_at[channel] = current_line()
        if name != "exchange":
            return method(*args, **options)
        # A proxy of its own tells this exchange's result from the next one's.
        line, inbox = current_line(), Proxy(method(*args, **options), self)
        if earlier := self._latest.get(channel):
            self._overwritten.add(earlier[1])
            if earlier[0] != line:
                self._note(
                    f"Two exchanges in one slot share the channel '{channel}', and so one inbox. "
                    "If they send different things, give each a channel.",
                    line,
                )
        self._latest[channel] = line, inbox
        self._sent_on.add(channel)
        return inbox

    def unwrap(self, value: Any) -> Any:
        if type(value) is Proxy and value in self._overwritten:
            self._note(
                "It uses the inbox of one exchange after a second on the same channel, and so gets "
                "the second message. Give each a channel, as in nodes.exchange(value, 'other').",
                current_line(),
            )
        return super().unwrap(value)

    def finish(self) -> None:
        """What can be said only after the last slot."""
        if self._marked_at and not self._uses_masks:
            message = "It reports data as censored, but masks no operation and no message."
            self._note(message, self._marked_at)
        for channel in sorted(self._opened_at.keys() - self._sent_on):
            message = f"Nothing is ever sent to the inbox '{channel}', so it holds only zeros."
            self._note(message, self._opened_at[channel])


@contextmanager
def crash_noted(
    verdict: Verdict, case: str, plugin: type, simulated: tuple[Strategy, Scenario] | None = None
) -> Iterator[None]:
    """Turn a crash into a finding. Given what was simulated, it tells a write into an input."""
    try:
        yield
    except (Exception, SystemExit) as caught:
        error = caught.__cause__ or caught
        stack = list(traceback.walk_tb(error.__traceback__))
        place = blame(stack)
        if stack and stack[-1][0].f_code is Contestant.step.__code__:  # it refused the estimate
            place = line_matching(plugin, r"self\.estimate\s*=")
        if simulated and isinstance(error, ValueError) and _writes_into_inputs(*simulated):
            message = "It writes into h, x or an inbox, which are not its own. Work on a copy."
            verdict.add("inputs", message, place)
        else:
            verdict.add("shapes", f"It fails {case}: {exception_text(error)}", place)


def _writes_into_inputs(strategy: Strategy, scenario: Scenario) -> bool:
    """NumPy has no error of its own for a read-only array, so writable ones are lent, to see."""
    lent: deque[tuple[Array, bytes]] = deque(maxlen=100)

    def lend(value: Any) -> Any:
        if isinstance(value, np.ndarray) and not value.flags.writeable:
            lent.append((value := value.copy(), value.tobytes()))
        return value

    class Lender(Replica):
        def read(self, owner: object, name: str, value: Any) -> Any:
            return super().read(owner, name, lend(value))

        def deliver(self, turn: Turn, sent: Message, expected: Mask) -> tuple[Message, Mask]:
            sent = replace(sent, values=lend(sent.values), arrives=lend(sent.arrives))
            return super().deliver(turn, sent, expected)

    def is_written() -> bool:
        return any(array.tobytes() != before for array, before in lent)

    with suppress(Exception), numerical_rules():
        contestant = Lender(strategy, scenario).contestant
        for h, x in itertools.islice(each_slot(scenario), MOST_SLOTS):
            contestant.step(lend(h), lend(x))
            if is_written():
                break
    return is_written()
