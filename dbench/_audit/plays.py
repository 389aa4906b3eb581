"""Copies of one strategy that are played side by side, with every use of `nodes` passed through."""

import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, cast

import numpy as np

from dbench._api.link_model import LinkModel, Message
from dbench._api.strategy import Strategy
from dbench._arrays import Array, Mask, read_only
from dbench._audit.decisions import Bill, Decisions
from dbench._audit.lines import LineLog
from dbench._audit.stand_ins import StandIn, real
from dbench._simulation.contestant import Contestant
from dbench._simulation.exchange import Exchange, Inbox
from dbench._simulation.kernels import with_numpy
from dbench._simulation.meters import Ledger
from dbench._simulation.nodes import Nodes
from dbench._simulation.operations import Operations
from dbench._simulation.scenario import LostRule, Scenario

Turn = tuple[str, int]
"""A channel, and how many messages it has had in this slot; or -1 for taking in late ones."""


class Inconclusive(Exception):
    """A copy has left the original's path for a reason that breaks no rule."""


@dataclass(frozen=True)
class Carried:
    sent: Message
    arrived: Message
    expected: Mask


@dataclass(frozen=True)
class Call:
    name: str
    operands: list[Array]
    result: Any
    is_paid: bool
    changed: dict[int, Array]
    """The operands that it changed in place, by their position."""


class _Exchange(Exchange):
    def __init__(
        self, play: "Play", ledger: Ledger, faults: Sequence[LinkModel], lost: LostRule
    ) -> None:
        super().__init__(ledger, faults, lost)
        self.is_direct, self.is_ideal, self._play = False, False, play
        self.turns: list[Turn] = []
        self._is_sending = False

    def begin_slot(self) -> None:
        super().begin_slot()
        self.turns = []
        if (original := self._play.original) is not None:
            self.can_send = original.contestant.exchange.can_send

    def send(self, *args: Any, **options: Any) -> None:
        self._is_sending = True
        super().send(*args, **options)
        self._is_sending = False

    def carry(self, message: Message, expected: Mask) -> tuple[Message, Mask]:
        earlier = sum(name == message.channel and count >= 0 for name, count in self.turns)
        turn = message.channel, earlier if self._is_sending else -1
        self.turns.append(turn)
        return self._play.carry(turn, message, expected, super().carry)


class Play:
    """One copy. Given an original, it is played after it in each slot and gets its messages."""

    def __init__(
        self, strategy: Strategy, scenario: Scenario, runs: range, original: "Original | None"
    ) -> None:
        self.original = original
        self.lines: LineLog | None = None
        self._stand_ins: dict[int, StandIn] = {}
        exchange = partial(_Exchange, self)
        self.contestant = Contestant(strategy, scenario, runs, with_numpy, exchange, Bill)
        self.contestant.nodes = cast(Nodes, self.dress(self.contestant.nodes))

    @property
    def turns(self) -> list[Turn]:
        return cast(_Exchange, self.contestant.exchange).turns

    def start(self) -> None:
        self.contestant.start()

    def step(self, h: Array, x: Array) -> Array:
        if self.lines is None:
            return self.contestant.step(h, x)
        with self.lines.watching():
            return self.contestant.step(h, x)

    def pass_through(self, method: Any, *args: Any, **options: Any) -> Any:
        args = tuple(map(real, args))
        options = {key: real(value) for key, value in options.items()}
        if self.lines is not None:
            self.lines.note_call(sys._getframe(1), operands_of(args, options))
        return self.dress(self.call(method, args, options))

    def dress(self, value: Any) -> Any:
        if not isinstance(value, Inbox | Operations):
            return value
        if id(value) not in self._stand_ins:
            self._stand_ins[id(value)] = StandIn(value, self)
        return self._stand_ins[id(value)]

    def call(self, method: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        return method(*args, **options)

    def attribute(self, owner: object, name: str, value: Any) -> Any:
        return value

    def carry(
        self,
        turn: Turn,
        message: Message,
        expected: Mask,
        through_faults: Callable[[Message, Mask], tuple[Message, Mask]],
    ) -> tuple[Message, Mask]:
        assert self.original is not None
        taped = self.original.messages.get(turn)
        if taped is None or taped.sent.values.shape != message.values.shape:
            nothing = np.zeros_like(expected[:1])
            taped = Carried(message, replace(message, arrives=nothing), nothing)
        return self.replay(turn, taped, message, expected)

    def replay(
        self, turn: Turn, taped: Carried, message: Message, expected: Mask
    ) -> tuple[Message, Mask]:
        return taped.arrived, taped.expected


class DecidingPlay(Play):
    """A copy that keeps a record of what its nodes decide."""

    def __init__(
        self, strategy: Strategy, scenario: Scenario, runs: range, original: "Original | None"
    ) -> None:
        super().__init__(strategy, scenario, runs, original)
        self.decisions = Decisions(self.contestant.ledger)

    def step(self, h: Array, x: Array) -> Array:
        self.decisions.begin_slot()
        return super().step(h, x)

    def call(self, method: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        ledger = self.contestant.ledger
        paid, result = ledger.operations_paid, method(*args, **options)
        if method.__name__ == "exchange":
            self.decisions.note_exchange(arguments_of(method, args, options))
        elif ledger.operations_paid > paid:
            self.decisions.note_work(method.__name__, arguments_of(method, args, options))
        return result


class Original(DecidingPlay):
    """The strategy as it really runs, with a record of its latest slot."""

    _MAY_CHANGE_OPERANDS = ("rls_update", "forget", "priced")

    def __init__(self, strategy: Strategy, scenario: Scenario, runs: range) -> None:
        super().__init__(strategy, scenario, runs, None)
        self.calls: list[Call] = []
        self.messages: dict[Turn, Carried] = {}

    def step(self, h: Array, x: Array) -> Array:
        self.calls, self.messages = [], {}
        own_h, own_x = read_only(h.copy()), read_only(x.copy())
        self.estimate = super().step(own_h, own_x)
        if own_h.tobytes() != h.tobytes() or own_x.tobytes() != x.tobytes():
            raise ValueError("h or x was changed, although they are read-only")
        return self.estimate

    def call(self, method: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        ledger, name, live = self.contestant.ledger, method.__name__, operands_of(args, options)
        paid, before = ledger.operations_paid, [operand.copy() for operand in live]
        result = super().call(method, args, options)
        changed = {
            place: operand.copy()
            for place, operand in enumerate(live if name in self._MAY_CHANGE_OPERANDS else ())
            if operand.tobytes() != before[place].tobytes()
        }
        is_paid = ledger.operations_paid > paid
        kept = result.copy() if is_paid and isinstance(result, np.ndarray) else None
        self.calls.append(Call(name, before, kept, is_paid, changed))
        return result

    def carry(
        self,
        turn: Turn,
        message: Message,
        expected: Mask,
        through_faults: Callable[[Message, Mask], tuple[Message, Mask]],
    ) -> tuple[Message, Mask]:
        arrived, expected = through_faults(message, expected)
        # A link model may use its arrays again before the copies have had their turn.
        kept = replace(arrived, values=arrived.values.copy(), arrives=arrived.arrives.copy())
        self.messages[turn] = Carried(message, kept, expected)
        return arrived, expected


def operands_of(args: tuple[Any, ...], options: dict[str, Any]) -> list[Array]:
    return [each for each in (*args, *options.values()) if isinstance(each, np.ndarray)]


def arguments_of(method: Any, args: tuple[Any, ...], options: dict[str, Any]) -> dict[str, Any]:
    return dict(zip(_positions(method.__func__), args, strict=False)) | options


@cache
def _positions(function: Any) -> list[str]:
    names = inspect.signature(function).parameters.values()
    return [each.name for each in names if each.kind is each.POSITIONAL_OR_KEYWORD][1:]
