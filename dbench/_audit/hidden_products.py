"""Finding unpriced products by their effect, however they are written.

Additions, signs and selections pass a small change on in whole multiples, and a product does not.
So the data, the messages and the results of priced operations are each moved by whole steps, and
all that the strategy hands back must move by whole steps too. A second copy is moved seven times as
far the other way, which tells a product from a threshold that was crossed.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dbench._api.link_model import Message
from dbench._api.random import generator
from dbench._api.strategy import Strategy
from dbench._arrays import Array, Mask, read_only
from dbench._audit.plays import Carried, Inconclusive, Original, Play, Turn, operands_of
from dbench._simulation.scenario import Scenario

_STEP = 2.0**-31  # of the data's size
_FURTHER = -7
_OFF_WHOLE = 0.05
_SLOTS_TO_CONVICT = 3


class HiddenProducts:
    rule = "metering"
    message = (
        "It multiplies or divides node data outside the priced operations, so that work is not "
        "counted. Use nodes.times, scale, dot, matvec, divide, solve or priced."
    )

    def __init__(
        self, strategy: Strategy, scenario: Scenario, runs: range, original: Original
    ) -> None:
        self._original, self._rng = original, generator(0, "audit")
        self._copies = [
            _Moved(strategy, scenario, runs, original, self, by) for by in (1, _FURTHER)
        ]
        self.plays: list[Play] = list(self._copies)
        self._step, self._suspect_slots = 0.0, 0
        self._stock: Array = np.empty(0)
        self._moves: dict[object, Array] = {}

    def is_broken_by(self, h: Array, x: Array) -> bool:
        self._step = self._step or _STEP * 2.0 ** np.ceil(np.log2(np.nanmax(np.abs(h))))
        self._moves = {}
        for copy in self._copies:
            copy.step(h, x)
        paid = [call for call in self._original.calls if call.is_paid or call.name == "exchange"]
        given = [*(operand for call in paid for operand in call.operands), self._original.estimate]
        handed_back = zip(given, *(copy.handed_back for copy in self._copies), strict=True)
        self._suspect_slots += any(self.disagree(list(arrays)) for arrays in handed_back)
        return self._suspect_slots >= _SLOTS_TO_CONVICT

    def disagree(self, arrays: list[Array]) -> bool:
        """Whether most entries that moved by a fraction of a step did so in proportion."""
        original, near, far = arrays
        if original.dtype.kind != "f":
            return False
        steps = (near - original) / self._step
        is_fraction = np.abs(steps - np.rint(steps)) > _OFF_WHOLE
        if not is_fraction.any():
            return False
        # Where a value is so large that its rounding is a fair part of a step, nothing can be said.
        is_fraction &= np.abs(original) < 1e13 * self._step
        steps, far_steps = steps[is_fraction], (far - original)[is_fraction] / self._step
        in_proportion = np.abs(far_steps / _FURTHER - steps) < 1e-3 + 1e-4 * np.abs(steps)
        return bool(in_proportion.sum() >= max(2, 0.8 * len(steps)))

    def move(self, key: object, values: Array) -> Array:
        """What to add to some values. It is the same for both copies."""
        if key not in self._moves:
            if len(self._stock) < 2 * values.size:
                # Even steps, since the median of an even count halves a sum and is a selection.
                self._stock = 2.0 * self._rng.integers(-99, 100, 2 * values.size + 1000)
            first = (7 * len(self._moves) + self._original.contestant.exchange.slot) % 500
            steps = self._stock[first : first + values.size].reshape(values.shape)
            # Whole numbers are masks, signs, counts or the zeros that a mask left.
            self._moves[key] = self._step * steps * (values != np.rint(values))
        return self._moves[key]


class _Moved(Play):
    def __init__(
        self,
        strategy: Strategy,
        scenario: Scenario,
        runs: range,
        original: Original,
        judge: HiddenProducts,
        by: int,
    ) -> None:
        super().__init__(strategy, scenario, runs, original)
        self._original, self._judge, self._by = original, judge, by
        self._calls = 0
        self.handed_back: list[Array] = []

    def step(self, h: Array, x: Array) -> Array:
        self._calls, self.handed_back = 0, []
        estimate = super().step(read_only(self._moved("h", h)), read_only(self._moved("x", x)))
        self.handed_back.append(estimate)
        return estimate

    def call(self, method: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if self.contestant.exchange.slot == 0:
            return method(*args, **options)
        place, self._calls = self._calls, self._calls + 1
        call, operands = self._original.calls[place], operands_of(args, options)
        shapes = [[operand.shape for operand in each] for each in (operands, call.operands)]
        if call.name != method.__name__ or shapes[0] != shapes[1]:
            raise Inconclusive
        if call.is_paid or call.name == "exchange":
            self.handed_back += [operand.copy() for operand in operands]
        if not call.is_paid:
            return method(*args, **options)
        for position, after in call.changed.items():
            operands[position][...] = self._moved((place, position), after)
        if call.result is None or _is_free_of_data(call.result):
            return call.result if call.result is None else call.result.copy()
        return self._moved(place, call.result)

    def replay(
        self, turn: Turn, taped: Carried, message: Message, expected: Mask
    ) -> tuple[Message, Mask]:
        if _is_free_of_data(taped.sent.values):
            return taped.arrived, taped.expected
        values = self._moved(turn, taped.arrived.values)
        return replace(taped.arrived, values=values), taped.expected

    def _moved(self, key: object, values: Array) -> Array:
        moved: Array = values + self._by * self._judge.move(key, values)
        return moved


def _is_free_of_data(values: Array) -> bool:
    """What is the same in every run is taken for a constant, which may be multiplied freely."""
    return bool((values[..., 0] == values[..., -1]).all())
