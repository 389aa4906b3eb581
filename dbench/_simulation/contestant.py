"""One strategy on its own copy of the network: its faults, its exchange and its meters."""

import copy
from collections import Counter
from collections.abc import Callable, Sequence
from types import ModuleType

import numpy as np

from dbench._api.link_model import LinkModel
from dbench._api.plugin import name_of
from dbench._api.random import Random
from dbench._api.strategy import Strategy
from dbench._arrays import Array, Mask
from dbench._errors import InputError
from dbench._plugins.errors import plugin_at_fault
from dbench._simulation.exchange import Exchange
from dbench._simulation.meters import Ledger, Meter
from dbench._simulation.nodes import Nodes
from dbench._simulation.places import ONLY_REAL
from dbench._simulation.recording import recorded_slots
from dbench._simulation.scenario import LostRule, Scenario

MakeExchange = Callable[[Ledger, Sequence[LinkModel], LostRule], Exchange]


class Contestant:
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
        self.honest = _honest_nodes(faults, self.ledger)
        self.exchange = make_exchange(self.ledger, faults, scenario.lost)
        random = Random(scenario.seed, runs, "strategy")
        self.nodes = Nodes(self.exchange, scenario.data, random, prototype.centralized)

    def start(self) -> None:
        self.strategy = copy.deepcopy(self.strategy)
        self.strategy.start(self.nodes)

    def step(self, h: Array, x: Array) -> Array:
        """Play one slot, and return the estimate. The strategy may change it later."""
        self.exchange.begin_slot()
        self.strategy.step(self.nodes, h, x)
        self.exchange.end_slot()
        estimate = getattr(self.strategy, "estimate", None)
        if not isinstance(estimate, np.ndarray) or estimate.shape != h.shape:
            found = getattr(estimate, "shape", estimate)
            raise ValueError(
                f"self.estimate must have shape (p, nodes, runs) = {h.shape}, not {found}"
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


def _honest_nodes(faults: list[LinkModel], ledger: Ledger) -> Mask | None:
    """The nodes whose error counts, or None if all do."""
    honest = ledger.nodes.everywhere
    for fault in faults:
        with plugin_at_fault(f"The link model {name_of(type(fault))}"):
            if (attackers := fault.dishonest_nodes()) is not None:
                honest = honest & ~ledger.nodes.mask(attackers)
    if not honest.any(axis=0).all():
        raise InputError("Every node is an attacker, so there is no error left to measure.")
    return None if honest.all() else honest
