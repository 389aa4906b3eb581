"""Sizes beyond which dbench refuses at once, before it allocates anything."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dbench._api.network import Network
from dbench._errors import InputError

MAX_NODES, MAX_EDGES = Network.MAX_NODES, Network.MAX_EDGES
MAX_DIM = 2_000
MAX_RUNS = 100_000
MAX_SLOTS = 100_000_000

PROGRAM_BYTES = 1.4e8  # Python with NumPy, pandas and pyarrow
_ADDRESSES_STILL_TO_MAP = 3e8  # for libraries and threads that start later
_PROCESS, _GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


@dataclass(frozen=True)
class Limit:
    total: float
    room: float
    """What is left for the work, beside the program itself."""
    remedy: str


def memory_limit() -> Limit:
    """The tightest of the user's limit or else the machine's, the cgroup's and `ulimit`'s."""
    limits = [_chosen() or _of_machine(), *_of_control_groups(), *_of_process()]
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


def _chosen() -> Limit | None:
    if not (text := os.environ.get("DBENCH_MEMORY_GB")):
        return None
    try:
        total = float(text) * 1e9
    except ValueError:
        total = math.nan
    if not total > 0:
        raise InputError(f"DBENCH_MEMORY_GB must be a number above 0, not '{text}'.")
    # A limit that the program alone nearly fills still lets small work through.
    return Limit(total, max(total - PROGRAM_BYTES, total / 2), "raise DBENCH_MEMORY_GB")


def _of_machine() -> Limit:
    total = 16e9
    if hasattr(os, "sysconf"):
        total = 0.75 * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return Limit(total, total - PROGRAM_BYTES, "raise DBENCH_MEMORY_GB")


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
                yield Limit(int(text), 0.9 * int(text) - PROGRAM_BYTES, remedy)


def _of_process() -> Iterator[Limit]:
    if sys.platform == "win32":
        return
    import resource

    pages = _text_of(_PROCESS / "statm").split()
    for kind, flag, column in ((resource.RLIMIT_AS, "-v", 0), (resource.RLIMIT_DATA, "-d", 5)):
        if (total := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free = total - (int(pages[column]) * resource.getpagesize() if pages else PROGRAM_BYTES)
            yield Limit(
                total, max(free - _ADDRESSES_STILL_TO_MAP, free / 4), f"raise ulimit {flag}"
            )


def _text_of(file: Path) -> str:
    with contextlib.suppress(OSError):
        return file.read_text(errors="replace")
    return ""
