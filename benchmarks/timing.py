"""Timing things side by side, so that a slow spell of the machine hits them all alike."""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path


def on_one_core() -> None:
    """Call it before NumPy is imported, which then sizes its thread pools to match."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def in_turns(
    work: Mapping[str, Callable[[], object]], repeats: int, warm_up: bool = True
) -> dict[str, list[float]]:
    """The seconds of each in each round, after one round to warm up."""
    seconds: dict[str, list[float]] = {name: [] for name in work}
    for _ in range(repeats + warm_up):
        for name, function in work.items():
            started = time.perf_counter()
            function()
            seconds[name].append(time.perf_counter() - started)
    return {name: times[warm_up:] for name, times in seconds.items()}


def side_by_side(work: Mapping[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """Median seconds of each."""
    return {name: statistics.median(times) for name, times in in_turns(work, repeats).items()}


def python(*arguments: str, **variables: str) -> float:
    """Run Python in an empty folder with an empty cache. Returns its peak memory in bytes."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "DBENCH_CACHE_DIR": str(Path(folder, "cache")), **variables}
        environment["PYTHONDONTWRITEBYTECODE"] = ""  # installing writes bytecode
        process = subprocess.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: python {' '.join(arguments)}")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def dbench(command: str, **variables: str) -> float:
    return python("-m", "dbench", *command.split(), **variables)


def machine() -> str:
    return f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores"
