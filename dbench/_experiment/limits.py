"""Sizes beyond which dbench refuses, and a coarse bound on the memory that work takes.

`benchmarks/memory.py` holds the bound against real peaks.
"""

import contextlib
import math
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from dbench._api.link_model import LinkModel
from dbench._api.network import Network
from dbench._api.plugin import name_of
from dbench._errors import InputError
from dbench._plugins.errors import plugin_at_fault
from dbench._simulation.recording import recorded_slots
from dbench._simulation.scenario import Scenario
from dbench._simulation.traces import MOST_TRACED

MAX_NODES, MAX_EDGES = Network.MAX_NODES, Network.MAX_EDGES
MAX_DIM = 2_000
MAX_RUNS = 100_000
MAX_SLOTS = 100_000_000

PROGRAM_BYTES = 3e8  # Python with NumPy, pandas, pyarrow and Numba
MEMORY_PER_TASK = 1.5e8
_ADDRESSES_STILL_TO_MAP = 3e8  # for libraries and threads that start later
_PROCESS, _GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


@dataclass(frozen=True)
class Sizes:
    """Of a scenario. All that follows from them is in bytes, and errs upwards."""

    nodes: int
    links: float
    dim: int
    slots: int
    slots_held: int = 0
    rows: int = 0
    """Of a table, which each run may put in an order of its own."""
    data: int = 0
    """Bytes in the arrays that the prepared stream keeps."""
    observations: int = 1

    @staticmethod
    def of(scenario: Scenario) -> "Sizes":
        network, data = scenario.network, scenario.data
        sizes = (network.nodes, network.links, data.dim, scenario.slots, slots_held(scenario.links))
        arrays = [each for each in vars(scenario.stream).values() if isinstance(each, np.ndarray)]
        return Sizes(*sizes, data.rows or 0, sum(a.nbytes for a in arrays), data.observations)

    @property
    def state(self) -> float:
        """What an RLS strategy touches in one slot of one run."""
        return 8 * (self.nodes * self.dim * (self.dim + 10) + self.links * (self.dim + 1))

    @property
    def under_way(self) -> float:
        """The messages that faults hold back, for one strategy and run."""
        return min(self.slots_held, self.slots) * self.links * (8 * self.dim + 10)

    @property
    def per_run(self) -> float:
        """One strategy in one run, while it is simulated."""
        data = 32 * (self.observations - 1) * (self.dim + 1) * (self.nodes + self.links)
        return 3 * self.state + data + self.under_way + 100 * len(recorded_slots(self.slots))

    @property
    def world(self) -> float:
        """The graph and the data, also while they are built."""
        return 1200 * self.nodes + 300 * self.links + 8 * self.data

    def recording(self, runs: int) -> float:
        """One strategy's, until it is summarised."""
        return 50 * runs * len(recorded_slots(self.slots)) + 60 * self.slots * math.ceil(
            runs / 1000
        )

    def tables(self, runs: int, traces_estimates: bool = False) -> float:
        """What is kept of one row of a leaderboard."""
        slots, estimates = len(recorded_slots(self.slots)), self.nodes * self.dim
        traced = min(MOST_TRACED, 2 * slots * estimates) if traces_estimates else 0
        return 1000 * (slots + 800 + self.nodes) + 300 * (runs + estimates + traced)

    def process(self, runs: int) -> dict[str, float]:
        """The most that one process needs as it works, by what would lower it."""
        held = "delay" if self.under_way > self.state else "nodes"
        task = max(self.per_run + 12 * self.rows, min(MEMORY_PER_TASK, 8 * runs * self.per_run))
        return {
            f"the {held}, edges or dimension": self.world + 2 * task,
            "the runs or slots": 3 * self.recording(runs) + min(5e8, 8 * self.recording(runs)),
        }

    def check(self, runs: int, kept: float) -> None:
        """Refuse what cannot fit in one process, beside the bytes that are `kept` to the end."""
        needs = {**self.process(runs), "the points or strategies": kept}
        check_memory(sum(needs.values()), max(needs, key=needs.__getitem__))


def slots_held(faults: Sequence[LinkModel]) -> int:
    total = 0
    for fault in faults:
        with plugin_at_fault(f"The link model {name_of(type(fault))}"):
            total += int(fault.slots_held())
    return total


@dataclass(frozen=True)
class Limit:
    total: float
    room: float
    """What is left for the work, beside the program itself."""
    remedy: str


def memory_limit() -> Limit:
    """The tightest of the user's limit or else the machine's, the cgroup's and `ulimit`'s."""
    limits = [_of_user_or_machine(), *_of_control_groups(), *_of_process()]
    return min(limits, key=lambda limit: limit.room)


def check_memory(needed: float, what_to_lower: str) -> None:
    if needed > (limit := memory_limit()).room:
        raise InputError(
            f"This would need about {_gigabytes(needed + limit.total - limit.room)} GB of memory, "
            f"and the limit is {_gigabytes(limit.total)} GB. Lower {what_to_lower}, or "
            f"{limit.remedy}."
        )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f}" if size >= 1e9 else f"{size / 1e9:.2g}"


def _of_user_or_machine() -> Limit:
    if not (text := os.environ.get("DBENCH_MEMORY_GB")):
        total = 0.75 * psutil.virtual_memory().total
        return Limit(total, total - PROGRAM_BYTES, "raise DBENCH_MEMORY_GB")
    try:
        total = float(text) * 1e9
    except ValueError:
        total = math.nan
    if not total > 0:
        raise InputError(f"DBENCH_MEMORY_GB must be a number above 0, not '{text}'.")
    # A limit that the program alone nearly fills still lets small work through.
    return Limit(total, max(total - PROGRAM_BYTES, total / 2), "raise DBENCH_MEMORY_GB")


def _of_control_groups() -> Iterator[Limit]:
    """SLURM and Docker set these. A group is also bound by those above it."""
    for line in _text_of(_PROCESS / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, name = _GROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _GROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            if (text := _text_of(root / folder / name).strip()).isdigit():
                remedy = "give the job or container (its cgroup) more memory"
                yield Limit(int(text), max(0.9 * int(text) - PROGRAM_BYTES, int(text) / 4), remedy)


def _of_process() -> Iterator[Limit]:
    if sys.platform == "win32":
        return
    import resource

    for kind, flag, use in (
        (resource.RLIMIT_AS, "-v", "vms"),
        (resource.RLIMIT_DATA, "-d", "data"),
    ):
        if (total := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free = total - getattr(psutil.Process().memory_info(), use, PROGRAM_BYTES)
            yield Limit(
                total, max(free - _ADDRESSES_STILL_TO_MAP, free / 4), f"raise ulimit {flag}"
            )


def _text_of(file: Path) -> str:
    with contextlib.suppress(OSError):
        return file.read_text(errors="replace")
    return ""
