"""One strategy on its own copy of the network: its faults, its exchange and its meters."""

import copy
from collections import Counter
from collections.abc import Callable, Sequence
from types import ModuleType

import numpy as np

from dbench._api.link_model import LinkModel
from dbench._api.plugin import name_of
from dbench._api.random import Random
from dbench._api.strategy import Strategy, takes_several_observations
from dbench._arrays import Array, Mask, read_only
from dbench._errors import InputError
from dbench._plugins.errors import plugin_at_fault
from dbench._simulation.exchange import Exchange
from dbench._simulation.meters import Ledger, Meter
from dbench._simulation.nodes import Nodes
from dbench._simulation.places import ONLY_REAL
from dbench._simulation.recording import recorded_slots
from dbench._simulation.scenario import LostRule, Scenario
from dbench._simulation.traces import Traces

MakeExchange = Callable[[Ledger, Sequence[LinkModel], LostRule], Exchange]


class Contestant:
    """Call `start` once, and then `step` with each slot's data."""

    def __init__(
        self,
        prototype: Strategy,
        scenario: Scenario,
        runs: range,
        kernels: ModuleType,
        make_exchange: MakeExchange = Exchange,
        meter: type[Meter] = Meter,
    ) -> None:
        self.strategy = prototype
        periods = len(recorded_slots(scenario.slots))
        self.ledger = Ledger(scenario.network, len(runs), kernels, periods, meter)
        faults = _start_faults(scenario, runs)
        self.honest = _honest_nodes(faults, self.ledger, scenario.data.broken_nodes)
        self.exchange = make_exchange(self.ledger, faults, scenario.lost)
        random = Random(scenario.seed, runs, "strategy")
        self.traces = Traces(self.ledger)
        self.nodes = Nodes(self.exchange, scenario.data, random, prototype.centralized, self.traces)
        self._observations = scenario.data.observations
        self._shape = (scenario.data.dim, *self.ledger.nodes.shape)
        self._watching = [fault for fault in faults if fault.needs_estimates]

    def start(self) -> None:
        if self._observations > 1 and not takes_several_observations(self.strategy):
            raise InputError(
                f"it takes one observation for each node and slot, and this dataset gives "
                f"{self._observations} (a strategy that takes several says "
                "several_observations = True in its own class)."
            )
        self.strategy = copy.deepcopy(self.strategy)
        self.strategy.start(self.nodes)

    def estimate_so_far(self) -> Array:
        """A copy, or zero for a strategy that makes its estimate in its first step."""
        estimate = getattr(self.strategy, "estimate", None)
        if getattr(estimate, "shape", None) != self._shape:
            return np.zeros(self._shape)
        return self.ledger.nodes.values(estimate).copy()

    def step(self, h: Array, x: Array) -> Array:
        """Play one slot, and return the estimate. The strategy may change it later."""
        for fault in self._watching:
            fault.estimates = read_only(self.estimate_so_far())
        self.exchange.begin_slot()
        self.strategy.step(self.nodes, h, x)
        self.exchange.end_slot()
        estimate = getattr(self.strategy, "estimate", None)
        if not isinstance(estimate, np.ndarray) or estimate.shape != self._shape:
            found = getattr(estimate, "shape", estimate)
            raise ValueError(
                f"self.estimate must have shape (p, nodes, runs) = {self._shape}, not {found}"
            )
        if estimate.dtype.kind == "c":
            raise TypeError(f"self.estimate must not be complex. {ONLY_REAL}")
        return estimate


def _start_faults(scenario: Scenario, runs: range) -> list[LinkModel]:
    faults, seen = [], Counter[str]()
    for prototype in scenario.links:
        # Seeded by name, not position, so that adding one fault leaves the others as they were.
        name = name_of(type(prototype))
        seen[name] += 1
        with plugin_at_fault(f"The link model {name}"):
            fault = copy.deepcopy(prototype)
            purpose = f"link/{name}/{seen[name]}"
            fault.start(scenario.network, Random(scenario.seed, runs, purpose))
        faults.append(fault)
    return faults


def _honest_nodes(faults: list[LinkModel], ledger: Ledger, broken: Sequence[int]) -> Mask | None:
    """The nodes whose error counts, or None if all do."""
    honest = ledger.nodes.everywhere & ~np.isin(range(ledger.nodes.count), broken)[:, None]
    for fault in faults:
        with plugin_at_fault(f"The link model {name_of(type(fault))}"):
            if (attackers := fault.dishonest_nodes()) is not None:
                honest = honest & ~ledger.nodes.mask(attackers)
    if not honest.any(axis=0).all():
        raise InputError("Every node is an attacker or broken, so no error is left to measure.")
    return None if honest.all() else read_only(honest)
