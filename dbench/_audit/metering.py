"""Whether a strategy pays for every product of data. Two tests see what the other misses.

`Tracker` runs it on tracked arrays, and so sees each bare product as it is made. `HiddenProducts`
finds those that escape the tracking, such as products of Python's own numbers, by their effect.
"""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from dbench._api.link_model import Message
from dbench._api.random import generator
from dbench._api.strategy import Strategy
from dbench._arrays import Array, Mask
from dbench._audit.findings import Verdict
from dbench._audit.harness import Delivery, Inconclusive, Replica, current_line, same
from dbench._audit.tracking import Tracked, Void, is_data, tracked, untracked
from dbench._simulation.exchange import Inbox
from dbench._simulation.operations import TRANSCENDENTAL_PRICE
from dbench._simulation.recorder import arrays_in
from dbench._simulation.scenario import Scenario

_UNPRICED = (
    "It {} node data outside the priced operations, so that work is not counted. Use "
    "nodes.times, scale, dot, matvec, divide, solve or priced."
)
_MASKED_OUT = (
    "It changes {} at nodes that it masked out of the bill. A masked operation gives zero there: "
    "add its result to the state, or keep the old value with nodes.choose(mask, new, old)."
)

_STEP = 2.0**-31  # of the data's size
_FURTHER = -7
_OFF_WHOLE = 0.05
_SLOTS_TO_CONVICT = 3


class Tracker(Replica):
    """A follower on tracked arrays, which garbles the result of each unpriced product.

    If it still estimates, sends and pays as the leader does, those products can only have served
    a trace. `only` limits the garbling to one line, and `gently` keeps the results' signs.
    """

    def __init__(
        self,
        strategy: Strategy,
        scenario: Scenario,
        leader: Replica,
        verdict: Verdict,
        only: str | None = None,
        gently: bool = False,
    ) -> None:
        self._verdict, self._only, self._signs = verdict, only, (1,) if gently else (-1, 0, 1)
        self._rng = generator(0, "audit")
        self._carrying_data: set[object] = set()
        self.unpriced: dict[str, str] = {}
        """What to say of each line that has made an unpriced product."""
        self.has_strayed = self.has_crashed = False
        """It strays when the garbling changes an estimate, a message, a mask or a bill."""
        self.report = self._note_unpriced
        super().__init__(strategy, scenario, leader)

    @property
    def matters(self) -> bool:
        """Whether the garbling may have changed more than a trace."""
        return self.has_strayed or self.has_crashed

    def follow(self, h: Array, x: Array) -> None:
        self.step(tracked(h, True), tracked(x, True))
        for name, array in self._state():
            if isinstance(array, Tracked) and (void := array.void):
                array.void = None
                if name in void.state:
                    self._verdict.add("metering", _MASKED_OUT.format(name), void.line)
        if self.unpriced and not self.matters:
            own, led = _conduct(self), _conduct(self.leader)
            self.has_strayed = len(own) != len(led) or not all(map(same, own, led))

    def run(self, work: Callable[..., Any], *arguments: Array) -> Any:
        """Code that works may still be unable to take a tracked array, or a garbled one."""
        try:
            return super().run(work, *arguments)
        except Exception:
            self.has_crashed, self.calls = True, []

    def garbled_calls(self) -> set[int]:
        """The places of this slot's calls whose operands come from a product that it has seen."""
        pairs = zip(self.calls, self.leader.calls, strict=False) if self.unpriced else ()
        return {
            place
            for place, (own, led) in enumerate(pairs)
            if not all(map(same, untracked(own.operands), led.operands))
        }

    def read(self, owner: object, name: str, value: Any) -> Any:
        if name.startswith("_"):
            message = f"It reaches for '{name}', which is private and goes round the meters."
            self._verdict.add("metering", message, current_line())
        value = tracked(value, name == "values" and owner in self._carrying_data)
        return super().read(owner, name, value)

    def call(
        self, method: Any, args: tuple[Any, ...], options: dict[str, Any], named: dict[str, Any]
    ) -> Any:
        name, given = method.__name__, [getattr(method, "__self__", None), *named.values()]
        from_data = is_data(given) or any(
            each in self._carrying_data for each in given if isinstance(each, Inbox)
        )
        if name == "priced":
            result, from_data = self._priced(method, args, options, from_data)
        else:
            result = method(*untracked(args), **untracked(options))
        if name in ("rls_update", "forget"):
            tracked(named["inverse"], from_data)
        if name == "exchange" and is_data(named.get("value", named.get("values"))):
            self._carrying_data.add(result)
        result = tracked(result, from_data)
        where = untracked(named.get("where"))
        if isinstance(result, Tracked) and where is not None and not np.all(where):
            state = [key for key, array in self._state() if any(array is each for each in given)]
            result.void = Void(tuple(state), current_line()) if state else None
        return result

    def _state(self) -> list[tuple[str, Array]]:
        return list(arrays_in(self.contestant.strategy, "self", set()))

    def _priced(
        self, method: Any, args: tuple[Any, ...], options: dict[str, Any], from_data: bool
    ) -> tuple[Any, bool]:
        """The function may reach data that are not among its operands, so it is tracked too."""
        function, *operands = args
        price, where = options["price"], untracked(options.get("where"))
        before = [] if where is None else [(k, a, untracked(a).copy()) for k, a in self._state()]
        report, self.report = self.report, None if price else self.report
        try:
            outcome = function(*(untracked(operands) if price else operands))
        finally:
            self.report = report
        result = method(lambda: untracked(outcome), **untracked(options))
        for name, array, old in before:
            if old.shape[-2:] == np.shape(where) and not np.array_equal(
                old[..., ~where], untracked(array)[..., ~where], equal_nan=True
            ):
                self._verdict.add("metering", _MASKED_OUT.format(name), current_line())
        listed = TRANSCENDENTAL_PRICE * math.prod(result.shape[:-2])
        if function in (np.exp, np.log, np.tanh) and from_data and 0 < price < listed:
            name = function.__name__
            message = f"It pays {price} for {name}, which costs {listed}. Use nodes.{name}."
            self._verdict.add("metering", message, current_line())
        return result, from_data or is_data(outcome)

    def _note_unpriced(self, operation: str, result: Any, doubles: bool) -> None:
        line, advice = current_line(), " Or write 2 * a as a + a, which is free." if doubles else ""
        self.unpriced.setdefault(line, _UNPRICED.format(f"applies {operation} to") + advice)
        if self.has_strayed or self._only not in (None, line):
            return
        for part in map(untracked, result if isinstance(result, tuple | list) else [result]):
            if not isinstance(part, np.ndarray) or not part.flags.writeable:
                self.has_strayed = True  # it cannot be garbled, and so cannot be cleared
                continue
            signs = self._rng.choice(self._signs, part.shape)
            factors = signs * 10 ** self._rng.uniform(-8, 8, part.shape)
            np.multiply(part, factors, out=part, casting="unsafe")


def _conduct(replica: Replica) -> list[Array]:
    """All that counts of its latest slot."""
    sent = [
        part
        for each in replica.deliveries.values()
        for part in (each.sent.values, each.sent.arrives)
    ]
    bills = [meter.spent for meter in replica.meters]
    return [np.asarray(part) for part in (replica.estimate, *sent, *bills)]


class HiddenProducts:
    """Additions, signs and selections pass a small change on in whole multiples; products do not.

    So the data, the messages and the results of priced operations are each moved by whole steps,
    and all that the strategy hands back must move by whole steps too. A second follower is moved
    seven times as far the other way, which tells a product from a threshold that was crossed.
    """

    rule, slots_before_breach = "metering", _SLOTS_TO_CONVICT

    def __init__(
        self, strategy: Strategy, scenario: Scenario, leader: Replica, tracker: Tracker | None
    ) -> None:
        self._leader, self._tracker, self._suspect_slots = leader, tracker, 0
        self.followers = [_Moved(strategy, scenario, leader, by) for by in (1, _FURTHER)]

    def breach(self, h: Array, x: Array) -> str:
        """Take a slot, and say how the rule was broken, if it was."""
        handed_back = [[self._leader.estimate, *(each.step(h, x) for each in self.followers)]]
        # What the tracker has seen is for it to judge, since it may serve only a trace.
        seen = self._tracker.garbled_calls() if self._tracker else set()
        records = (each.calls for each in (self._leader, *self.followers))
        for place, calls in enumerate(zip(*records, strict=True)):
            if (calls[0].is_priced or calls[0].name == "exchange") and place not in seen:
                handed_back += map(list, zip(*(call.operands for call in calls), strict=True))
        self._suspect_slots += any(map(self.disagree, handed_back))
        is_convicted = self._suspect_slots >= _SLOTS_TO_CONVICT
        return _UNPRICED.format("multiplies or divides") if is_convicted else ""

    def disagree(self, arrays: list[Array]) -> bool:
        """Whether most entries that moved by a fraction of a step did so in proportion."""
        (led, near, far), step = arrays, self.followers[0].step_size
        if led.dtype.kind != "f":
            return False
        steps = (near - led) / step
        is_fraction = np.abs(steps - np.rint(steps)) > _OFF_WHOLE
        if not is_fraction.any():
            return False
        # Where a value is so large that its rounding is a fair part of a step, nothing can be said.
        is_fraction &= np.abs(led) < 1e13 * step
        steps, far_steps = steps[is_fraction], (far - led)[is_fraction] / step
        in_proportion = np.abs(far_steps / _FURTHER - steps) < 1e-3 + 1e-4 * np.abs(steps)
        return bool(in_proportion.sum() >= max(2, 0.8 * len(steps)))


class _Moved(Replica):
    """It does no priced work, and takes the leader's results, moved `by` times a random count."""

    def __init__(self, strategy: Strategy, scenario: Scenario, leader: Replica, by: int) -> None:
        self.step_size, self._by = 0.0, by
        self._rng = generator(0, "audit")  # so both followers draw the same counts
        super().__init__(strategy, scenario, leader)

    def step(self, h: Array, x: Array) -> Array:
        self.step_size = self.step_size or _STEP * 2.0 ** np.ceil(np.log2(np.nanmax(np.abs(h))))
        return super().step(self._moved(h), self._moved(x))

    def call(
        self, method: Any, args: tuple[Any, ...], options: dict[str, Any], named: dict[str, Any]
    ) -> Any:
        if self.exchange.slot == 0:
            return method(*args, **options)
        led = self.leader.calls[len(self.calls)]
        shapes = [each.shape for each in named.values() if isinstance(each, np.ndarray)]
        if led.name != method.__name__ or shapes != [each.shape for each in led.operands]:
            raise Inconclusive
        if not led.is_priced:
            return method(*args, **options)
        for key, after in led.changed.items():
            named[key][...] = self._moved(after)
        return deepcopy(led.result) if _is_constant(led.result) else self._moved(led.result)

    def replay(self, led: Delivery, sent: Message, expected: Mask) -> tuple[Message, Mask]:
        if _is_constant(led.sent.values):
            return led.arrived, led.expected
        return replace(led.arrived, values=self._moved(led.arrived.values)), led.expected

    def _moved(self, values: Array) -> Array:
        # Even counts, for a median that the audit did not see: it halves a sum.
        counts = 2 * self._rng.integers(-99, 100, values.shape)
        # Whole numbers are masks, signs, counts or the zeros that a mask left.
        moved: Array = values + self._by * self.step_size * counts * (values != np.rint(values))
        return moved


def _is_constant(values: Any) -> bool:
    """What is the same in every run is taken for a constant, which may be multiplied freely."""
    return np.ndim(values) < 2 or bool((values[..., 0] == values[..., -1]).all())
