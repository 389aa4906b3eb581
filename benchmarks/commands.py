"""Whole commands, each with an empty cache: start-up, compiling, and what workers gain."""

import statistics
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from timing import dbench, in_turns, machine, python, side_by_side

LONG_RUN = "run --runs 1000 --jobs 1"
SWEEP = "sweep --vary censor=0.2,0.5,0.8 --runs 2000"

# Runs a command, and notes the processor time of its own process, without that of its workers.
_NOTING = """
import sys, time
from dbench._cli import start
file = sys.argv.pop(1)
try:
    start()
finally:
    print(time.process_time(), file=open(file, "a"))
"""


def start_up() -> None:
    work = {"import pandas": partial(python, "-c", "import pandas")}
    work |= {f"dbench {words}": partial(dbench, words) for words in ("--help", "run")}
    seconds = side_by_side(work)
    for name, taken in seconds.items():
        print(f"{name:22}{taken:6.2f} s {taken / seconds['import pandas']:6.2f} of the import")


def compiling() -> None:
    def first() -> None:
        with tempfile.TemporaryDirectory() as machine_code:
            dbench(LONG_RUN, NUMBA_CACHE_DIR=machine_code)

    seconds = side_by_side({"first": first, "later": partial(dbench, LONG_RUN)}, repeats=3)
    cold, warm = seconds.values()
    print(f"dbench {LONG_RUN}: first {cold:.1f} s, later {warm:.1f} s, {cold / warm:.2f} times")


def workers() -> None:
    def two_commands() -> None:
        with ThreadPoolExecutor() as threads:
            list(threads.map(dbench, [f"{SWEEP} --jobs 1"] * 2))

    with tempfile.TemporaryDirectory() as folder:
        noted = Path(folder, "seconds")
        work: dict[str, Callable[[], object]] = {
            "one job": partial(dbench, f"{SWEEP} --jobs 1"),
            "two jobs": partial(python, "-c", _NOTING, str(noted), *f"{SWEEP} --jobs 2".split()),
            "two commands": two_commands,
        }
        one, two, both = map(statistics.median, in_turns(work, repeats=3, warm_up=False).values())
        share = statistics.median(map(float, noted.read_text().split())) / one
    print(f"dbench {SWEEP}: {one:.1f} s, and {two:.1f} s with two jobs, {one / two:.2f} times")
    print(f"Two such commands side by side: {2 * one / both:.2f} times, which is the ceiling")
    print(f"The parent's processor time with two jobs: {share:.1%} of one job's time")
    for count in (16, 64):
        print(f"Estimated on {count} workers: {1 / (share + (1 - share) / count):.1f} times")


if __name__ == "__main__":
    print(machine())
    start_up()
    compiling()
    workers()
