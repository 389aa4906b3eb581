"""How many bytes an experiment takes. `benchmarks/memory.py` holds these against real peaks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbench._api.link_model import LinkModel
from dbench._api.plugin import name_of
from dbench._experiment.limits import check_memory
from dbench._plugins.errors import plugin_at_fault
from dbench._results.schema import SCHEMA
from dbench._simulation.measures import MEASURES, quantities_of
from dbench._simulation.recording import COSTS, recorded_slots
from dbench._simulation.scenario import Scenario

MEMORY_PER_TASK = 1.5e8
NUMBA_BYTES = 1.0e8

# The arrays of a Recording. Its costs take half as much once they are finished.
_QUANTITIES = len(quantities_of(list(MEASURES.values())))
_CURVES_PER_RUN, _CURVES_PER_BATCH = _QUANTITIES + len(COSTS) / 2, 3
_AT_EVERY_SLOT, _AT_EVERY_NODE = len(MEASURES) + 1, _QUANTITIES + len(COSTS) + 3
_REPLICATES = 1000
_BLOCK_BYTES = 8 * 2**20
_FRAME_BYTES = 50_000  # what pandas adds to the five tables of one result


@dataclass(frozen=True)
class Sizes:
    nodes: int
    links: float
    dim: int
    slots: int
    rows: int = 0
    """Of a table, which each run may put in an order of its own."""
    faults: int = 0
    slots_held: int = 0
    data: int = 0
    """Bytes in the arrays that the prepared stream keeps."""

    @staticmethod
    def of(scenario: Scenario) -> "Sizes":
        network, data, faults = scenario.network, scenario.data, scenario.links
        sizes = (network.nodes, network.links, data.dim, scenario.slots, data.rows or 0)
        arrays = [each for each in vars(scenario.stream).values() if isinstance(each, np.ndarray)]
        return Sizes(*sizes, len(faults), slots_held(faults), sum(a.nbytes for a in arrays))

    @property
    def state(self) -> float:
        """What an RLS strategy touches in one slot of one run."""
        return 8 * (self.nodes * self.dim * (self.dim + 10) + self.links * (self.dim + 1))

    @property
    def under_way(self) -> float:
        """The messages that faults hold back, for one strategy and run."""
        return min(self.slots_held, self.slots) * self.links * (8 * self.dim + 10)

    @property
    def world(self) -> float:
        """The graph and the data, which stay until the end."""
        return 400 * self.nodes + 100 * self.links + self.data + 8 * self.rows

    @property
    def building(self) -> float:
        """networkx's graph, and a table as it is read and scaled."""
        copies = 6 if self.rows else 1
        return 800 * self.nodes + 200 * self.links + copies * self.data

    def strategy(self, runs: int) -> float:
        """One strategy while it runs a batch."""
        masks_and_draws = 8 * (4 * self.nodes + (3 + self.faults) * self.links)
        curves = 8 * (_CURVES_PER_RUN + len(COSTS) + 1) * self._recorded
        per_run = self.state + self.under_way + masks_and_draws + curves
        return runs * per_run + 8 * _AT_EVERY_SLOT * self.slots

    def task(self, runs: int, strategies: int) -> float:
        slot = 8 * (self.dim + 1) * self.nodes * runs
        data = 4 * min(slot * self.slots, max(slot, _BLOCK_BYTES)) + 12 * self.rows * runs
        passing = runs * (self.state + 24 * self.links * self.dim * min(self.faults, 1))
        return strategies * self.strategy(runs) + data + passing

    def recordings(self, runs: int, batch: int) -> float:
        """One strategy's finished batches."""
        totals = _CURVES_PER_BATCH * self._recorded + _AT_EVERY_SLOT * self.slots
        totals += _AT_EVERY_NODE * self.nodes
        return 8 * (_CURVES_PER_RUN * self._recorded * runs + totals * math.ceil(runs / batch))

    def analysis(self, runs: int) -> float:
        """Joining one strategy's batches, and resampling them."""
        resampling = 8 * _REPLICATES * (3 * self._recorded + 2 * min(runs, 5000))
        return 1.5 * self.recordings(runs, runs) + resampling

    def results(self, runs: int, strategies: int) -> float:
        """The tables of one run or point. They are held as summaries, as frames and as a whole."""
        lengths = {"curves": self._recorded, "runs": runs, "nodes": self.nodes}
        lengths |= {"bootstrap": _REPLICATES}
        cells = sum(lengths.get(table, 1) * (len(SCHEMA[table]) + 1) for table in SCHEMA)
        stored_graph = 200 * self.nodes + 80 * self.links
        return strategies * 4 * 8 * cells + stored_graph + _FRAME_BYTES

    def check_least(self, runs: int, results: float) -> None:
        """Refuse what cannot fit however the work is cut."""
        largest_batch = max(1, int(MEMORY_PER_TASK // self.state))
        needs = {
            self.what_fills_a_task: max(self.building, self.world + self.task(1, 1)),
            "the runs or slots": self.recordings(runs, largest_batch) + self.analysis(runs),
            "the points or strategies": results,
        }
        check_needs(needs)

    @property
    def what_fills_a_task(self) -> str:
        if self.under_way > self.state:
            return "the delay, edges or dimension"
        return "the nodes, edges or dimension"

    @property
    def _recorded(self) -> int:
        return len(recorded_slots(self.slots))


def check_needs(needs: dict[str, float]) -> None:
    """`needs` are bytes, by what would lower them."""
    check_memory(sum(needs.values()), max(needs, key=needs.__getitem__))


def slots_held(faults: Sequence[LinkModel]) -> int:
    total = 0
    for fault in faults:
        with plugin_at_fault(f"The link model {name_of(type(fault))}"):
            total += int(fault.slots_held())
    return total
