"""Running replicas of one strategy side by side, with every use of `nodes` intercepted.

The leader is the strategy as it really runs. A follower takes each slot after it, and is given
the leader's messages in place of its own. Each check is a follower that changes one thing.
"""

import copy
import inspect
import itertools
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, cast

import numpy as np

from dbench._api.link_model import LinkModel, Message
from dbench._api.network import Network
from dbench._api.random import Random, generator
from dbench._api.strategy import Strategy
from dbench._api.stream import Block, DataInfo, DataStream
from dbench._arrays import Array, Mask, read_only
from dbench._audit.findings import LineLog
from dbench._plugins.errors import blame
from dbench._simulation.contestant import Contestant
from dbench._simulation.engine import numerical_rules
from dbench._simulation.exchange import Exchange, Inbox
from dbench._simulation.kernels import with_numpy
from dbench._simulation.meters import Meter
from dbench._simulation.operations import Operations
from dbench._simulation.scenario import Scenario, block_length, feed

RUNS = range(8)
_NOISE_VARIANCE = 1e-3

Turn = tuple[str, int]
"""A channel, and how many messages it has had in this slot; or -1 for taking in late ones."""

running: ContextVar["Replica | None"] = ContextVar("running", default=None)
"""The replica that is running in this thread."""


class Inconclusive(Exception):
    """A follower has left the leader's path for a reason that breaks no rule."""


@dataclass(frozen=True)
class Delivery:
    sent: Message
    arrived: Message
    expected: Mask
    """The entries that the receivers were to get."""


@dataclass(frozen=True)
class Call:
    """One use of an operation. Its arrays are copies."""

    name: str
    arguments: dict[str, Any]
    is_priced: bool
    """A median counts, since it halves a sum, although its price is zero."""
    result: Any
    changed: dict[str, Array]
    """What the arguments became that it changed in place."""

    @property
    def operands(self) -> list[Array]:
        return [each for each in self.arguments.values() if isinstance(each, np.ndarray)]


class Replica:
    """A started copy of a strategy, with a record of its latest slot."""

    report: Callable[[str, Any, bool], None] | None = None
    """Where arrays are tracked: takes an unpriced operation, its result, and if it doubles."""

    def __init__(self, strategy: Strategy, scenario: Scenario, leader: "Replica | None" = None):
        self.leader = leader or self
        self.calls: list[Call] = []
        self.deliveries: dict[Turn, Delivery] = {}
        self.has_traced = False
        self.log: LineLog | None = None
        self._proxies: dict[int, Proxy] = {}
        exchange = partial(_InterceptedExchange, self)
        self.contestant = Contestant(strategy, scenario, RUNS, with_numpy, exchange, _ItemisedMeter)
        self.exchange, ledger = self.contestant.exchange, self.contestant.ledger
        self.meters = cast(
            list[_ItemisedMeter], [ledger.censored, ledger.node_work, ledger.link_work]
        )
        self.contestant.nodes = self._proxy_for(self.contestant.nodes)
        self.run(self.contestant.start)

    def step(self, h: Array, x: Array) -> Array:
        self.calls, self.deliveries = [], {}
        for meter in self.meters:
            meter.spent = 0.0
        own_h, own_x = read_only(h.copy()), read_only(x.copy())
        with self.log.recording() if self.log else nullcontext():
            self.estimate = cast(Array, self.run(self.contestant.step, own_h, own_x))
        if own_h.tobytes() != h.tobytes() or own_x.tobytes() != x.tobytes():
            raise ValueError("h or x was changed")
        return self.estimate

    def run(self, work: Callable[..., Any], *arguments: Array) -> Any:
        """All of the strategy's code runs in here."""
        token = running.set(self)
        try:
            return work(*arguments)
        finally:
            running.reset(token)

    def intercept(self, method: Any, /, *args: Any, **options: Any) -> Any:
        """Every call of a method of `nodes`, its links, its hub or an inbox; and of a median."""
        if method.__name__ == "trace":
            self.has_traced = True
            return None
        args = tuple(map(self.unwrap, args))
        options = {key: self.unwrap(value) for key, value in options.items()}
        live = dict(zip(_names(getattr(method, "__func__", None), len(args)), args, strict=True))
        live |= options
        before = {key: each.copy() for key, each in live.items() if isinstance(each, np.ndarray)}
        if self.log:
            self.log.note_call(sys._getframe(1), before)
        ledger, place = self.exchange.ledger, len(self.calls)
        paid, result = ledger.operations_paid, self.call(method, args, options, live)
        is_priced = ledger.operations_paid > paid or not inspect.ismethod(method)
        kept, changed = None, {}
        if is_priced and self.leader is self:  # only the leader's are replayed
            kept = copy.copy(result)
            changed = {
                k: live[k].copy() for k in before if live[k].tobytes() != before[k].tobytes()
            }
        # This replaces the calls that a priced function made, which are a part of this one.
        self.calls[place:] = [Call(method.__name__, live | before, is_priced, kept, changed)]
        return self._proxy_for(result)

    def call(
        self, method: Any, args: tuple[Any, ...], options: dict[str, Any], named: dict[str, Any]
    ) -> Any:
        """Carry out a call. `named` has all of its arguments by name."""
        return method(*args, **options)

    def read(self, owner: object, name: str, value: Any) -> Any:
        """What the strategy gets when it reads an attribute."""
        return self._proxy_for(value)

    def unwrap(self, value: Any) -> Any:
        """What a proxy stands for. Every use of one comes through here."""
        return value._target if type(value) is Proxy else value

    def deliver(self, turn: Turn, sent: Message, expected: Mask) -> tuple[Message, Mask]:
        """What arrives of a message, and what its receivers expected."""
        if self.leader is self:
            arrived, expected = Exchange.carry(self.exchange, sent, expected)
            # A link model may use its arrays again before the followers have had their turn.
            values, arrives = arrived.values.copy(), arrived.arrives.copy()
            return replace(arrived, values=values, arrives=arrives), expected
        led = self.leader.deliveries.get(turn)
        if led is None or led.sent.values.shape != sent.values.shape:
            nothing = np.zeros_like(expected[:1])
            led = Delivery(sent, replace(sent, arrives=nothing), nothing)
        return self.replay(led, sent, expected)

    def replay(self, led: Delivery, sent: Message, expected: Mask) -> tuple[Message, Mask]:
        """As `deliver`, for a follower that is given the leader's delivery."""
        return led.arrived, led.expected

    def _proxy_for(self, value: Any) -> Any:
        if not issubclass(type(value), Inbox | Operations):  # a proxy would pass isinstance
            return value
        return self._proxies.setdefault(id(value), Proxy(value, self))


class Proxy:
    """What a replica's strategy holds in place of `nodes`, its links, its hub or an inbox."""

    def __init__(self, target: object, replica: Replica) -> None:
        self._target, self._replica = target, replica

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._target)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        value = getattr(self._replica.unwrap(self), name)
        if callable(value) and not name.startswith("_"):
            return partial(self._replica.intercept, value)
        return self._replica.read(self._target, name, value)


class _InterceptedExchange(Exchange):
    def __init__(self, replica: Replica, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.is_direct = self._is_sending = False
        self._replica = replica

    def begin_slot(self) -> None:
        super().begin_slot()
        # A follower's own faults would look at estimates that the audit has changed.
        self.can_send = self._replica.leader.exchange.can_send

    def send(self, *args: Any, **options: Any) -> None:
        self._is_sending = True
        super().send(*args, **options)
        self._is_sending = False

    def carry(self, message: Message, expected: Mask) -> tuple[Message, Mask]:
        deliveries = self._replica.deliveries
        earlier = sum(name == message.channel and count >= 0 for name, count in deliveries)
        turn = message.channel, earlier if self._is_sending else -1
        arrived, expected = self._replica.deliver(turn, message, expected)
        deliveries[turn] = Delivery(message, arrived, expected)
        return arrived, expected


class _ItemisedMeter(Meter):
    spent: Any = 0.0
    """In this slot, at each place and run; or one number for all."""

    def charge(self, price: float, mask: Mask | None = None) -> None:
        super().charge(price, mask)
        self.spent = self.spent + (float(price) if mask is None else float(price) * mask)

    def add(self, amounts: Array) -> None:
        super().add(amounts)
        self.spent = self.spent + amounts


@cache
def _names(method: Callable[..., Any] | None, count: int) -> list[str]:
    """Of a method's first arguments. Those without a name are numbered."""
    known = list(inspect.signature(method).parameters.values())[1:] if method else []
    names = [each.name for each in known if each.kind is each.POSITIONAL_OR_KEYWORD]
    return [*names, *map(str, range(count))][:count]


def current_line() -> str:
    """The line of the strategy that is running."""
    stack = traceback.walk_stack(sys._getframe(1))
    inside = itertools.takewhile(
        lambda each: each[0].f_globals.get("__name__") != Contestant.__module__, stack
    )
    return blame(reversed(list(inside)))


def network_of(nodes: int, edges: Sequence[tuple[int, int]]) -> Network:
    return Network(range(nodes), list(edges))


# Uneven degrees, and no two of p, nodes, links and runs alike, so that no wrong axis fits by luck.
IRREGULAR = network_of(6, [(0, 1), (1, 2), (1, 3), (2, 3), (3, 4), (4, 5)])


class _MildData(DataStream):
    """White regressors of modest power. The truth is all ones. Of several rows, some are absent."""

    dim: int = 4
    observations: int = 1

    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        self.nodes, variance = network.nodes, np.full(network.nodes, _NOISE_VARIANCE)
        return DataInfo(dim=self.dim, observations=self.observations, noise_variance=variance)

    def blocks(self, random: Random, length: int) -> Iterator[Block]:
        rows = length, self.observations
        size = 0.9 / np.sqrt(max(self.dim, 4) * self.observations)  # a stable step stays so
        while True:
            h = size * random.normal(*rows, self.dim, self.nodes)
            if self.observations > 1:
                h *= random.child("present").uniform(*rows, 1, self.nodes) < 0.7
            noise = np.sqrt(_NOISE_VARIANCE) * random.child("noise").normal(*rows, self.nodes)
            yield Block(h, h.cumsum(axis=2)[:, :, -1] + noise, np.ones(self.dim))


def mild_scenario(
    network: Network = IRREGULAR, slots: int = 110, links: Sequence[LinkModel] = (), **data: int
) -> Scenario:
    """`data` may set `dim` and `observations`."""
    stream = _MildData(**data)
    info = stream.prepare(network, generator(0, "stream"))
    return Scenario(network, stream, info, tuple(links), slots, 0)


def each_slot(scenario: Scenario, runs: range = RUNS) -> Iterator[tuple[Array, Array]]:
    for block in feed(scenario, runs, block_length(scenario, len(runs))):
        yield from zip(block.h, block.x, strict=True)


def estimates(
    strategy: Strategy,
    scenario: Scenario,
    runs: range = RUNS,
    slots: int | None = None,
    limit: float | None = None,
) -> Array:
    """After each of the first slots of an ordinary simulation, (slots, p, nodes, runs).

    It ends early, with an `OverflowError`, at an estimate that is not below the `limit`.
    """
    scenario, found = replace(scenario, slots=min(slots or scenario.slots, scenario.slots)), []
    with numerical_rules():
        contestant = Contestant(strategy, scenario, runs, with_numpy)
        contestant.start()
        for h, x in each_slot(scenario, runs):
            found.append(np.array(contestant.step(h, x)))
            if limit and not abs(found[-1]).max() < limit:
                raise OverflowError
    return np.array(found)


def same(first: Array, second: Array, tolerance: float = 1e-9) -> bool:
    """Equal, apart from the rounding that another order of addition brings."""
    if first.shape != second.shape:
        return False
    if (first == second).all():
        return True
    floor = 1e-3 * tolerance * np.abs(first[np.isfinite(first)].astype(float)).max(initial=0.0)
    return np.allclose(first, second, tolerance, floor, equal_nan=True)
