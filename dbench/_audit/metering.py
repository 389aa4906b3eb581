"""Playing a strategy on traced arrays, to find the lines whose work it does not pay for."""

import linecache
import math
import re
from typing import Any

import numpy as np

from dbench._api.strategy import Strategy
from dbench._arrays import Array, read_only
from dbench._audit.findings import Verdict
from dbench._audit.likely_mistakes import LikelyMistakes
from dbench._audit.lines import current_line
from dbench._audit.plays import Original, Play, arguments_of
from dbench._audit.stand_ins import StandIn, real
from dbench._audit.tracing import DOUBLING, Traced, Void, is_data, plain, reporting_to, traced
from dbench._simulation.exchange import Inbox
from dbench._simulation.operations import TRANSCENDENTAL_PRICE
from dbench._simulation.recorder import arrays_in
from dbench._simulation.scenario import Scenario

_UNPRICED = (
    "It applies {} to node data outside the priced operations, so that work is not counted. Use "
    "nodes.times, scale, dot, matvec, divide, solve or priced."
)
_LOGGING = (
    " The audit cannot know that a value is only logged: log a copy of the array itself, and do "
    "the arithmetic after the run."
)
_MASKED_OUT = (
    "It changes {} at nodes that it masked out of the bill. A masked operation gives zero there: "
    "add its result to the state, or keep the old value with nodes.choose(mask, new, old)."
)
_LISTED = {"exp": np.exp, "log": np.log, "tanh": np.tanh}


class TracedPlay(Play):
    def __init__(
        self,
        strategy: Strategy,
        scenario: Scenario,
        runs: range,
        original: Original,
        verdict: Verdict,
    ) -> None:
        super().__init__(strategy, scenario, runs, original)
        self._verdict = verdict
        self.likely_mistakes = LikelyMistakes(verdict)
        self._carrying_data: set[Inbox] = set()

    def start(self) -> None:
        with reporting_to(self._note_unpriced):
            super().start()

    def step(self, h: Array, x: Array) -> Array:
        with reporting_to(self._note_unpriced):
            estimate = super().step(traced(read_only(h), True), traced(read_only(x), True))
        state = self._state()
        for name, array in state:
            if isinstance(array, Traced) and (void := array.void):
                array.void = None
                if name in void.state and void.at.any():
                    self._verdict.add("metering", _MASKED_OUT.format(name), void.line)
        self.likely_mistakes.end_slot(state, self.contestant.exchange)
        return estimate

    def pass_through(self, method: Any, *args: Any, **options: Any) -> Any:
        result = super().pass_through(method, *args, **options)
        if method.__name__ == "exchange":
            # A stand-in of its own tells this exchange's result from the next one's.
            result = StandIn(real(result), self)
            self.likely_mistakes.note_inbox(result)
        return result

    def attribute(self, owner: object, name: str, value: Any) -> Any:
        if name.startswith("_"):
            message = f"It reaches for '{name}', which is private and goes round the meters."
            self._verdict.add("metering", message, current_line())
            return value
        return traced(value, name == "values" and owner in self._carrying_data)

    def call(self, method: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        name, owner = method.__name__, method.__self__
        arguments = arguments_of(method, args, options)
        self.likely_mistakes.note_call(name, arguments)
        inboxes = [each for each in (owner, *arguments.values()) if isinstance(each, Inbox)]
        from_data = is_data(args) or is_data(options) or any(map(self._has_data, inboxes))
        if name == "priced":
            result, from_data = self._priced(method, args, options, from_data)
        else:
            with reporting_to(None):
                result = method(*plain(args), **plain(options))
        if name in ("rls_update", "forget"):
            traced(arguments["inverse"], from_data)
        if name == "exchange" and is_data(arguments.get("value", arguments.get("values"))):
            self._carrying_data.add(result)
        result = traced(result, from_data)
        if (where := arguments.get("where")) is not None and isinstance(result, Traced):
            given = (*args, *options.values())
            if state := [key for key, array in self._state() if any(array is a for a in given)]:
                result.void = Void(~plain(where), tuple(state), current_line())
        return result

    def _state(self) -> list[tuple[str, Array]]:
        return list(arrays_in(self.contestant.strategy, "self", set()))

    def _has_data(self, inbox: Inbox) -> bool:
        return inbox in self._carrying_data

    def _priced(
        self, method: Any, args: tuple[Any, ...], options: dict[str, Any], from_data: bool
    ) -> tuple[Any, bool]:
        """The function may reach data that are not among its operands, so it is traced too."""
        function, *operands = args
        price, where = options["price"], plain(options.get("where"))
        before = [] if where is None else [(k, a, plain(a).copy()) for k, a in self._state()]
        with reporting_to(None if price else self._note_unpriced):
            outcome = function(*(plain(operands) if price else operands))
        with reporting_to(None):
            result = method(lambda: plain(outcome), **plain(options))
        for name, array, old in before:
            if old.shape[-2:] == np.shape(where) and not np.array_equal(
                old[..., ~where], plain(array)[..., ~where], equal_nan=True
            ):
                self._verdict.add("metering", _MASKED_OUT.format(name), current_line())
        listed = TRANSCENDENTAL_PRICE * math.prod(result.shape[:-2])
        for name, known in _LISTED.items():
            if function is known and from_data and 0 < price < listed:
                message = f"It pays {price} for {name}, which costs {listed}. Use nodes.{name}."
                self._verdict.add("metering", message, current_line())
        return result, from_data or is_data(outcome)

    def _note_unpriced(self, operation: str) -> None:
        message, line = _UNPRICED.format(operation), current_line()
        if operation == DOUBLING:
            message += " Or write 2 * a as a + a, which is free."
        if _seems_to_log(line):
            message += _LOGGING
        self._verdict.add("metering", message, line)


def _seems_to_log(place: str) -> bool:
    """Whether this line or one of the next two does. It only picks the advice."""
    file, _, line = place.rpartition(":")
    lines = linecache.getlines(file)[int(line) - 1 : int(line) + 2] if line.isdigit() else []
    return bool(re.search(r"\b(append|print|write|debug|info)\(|history", "".join(lines)))
