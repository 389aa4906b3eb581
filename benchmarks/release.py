"""This checkout against the last release, in turns on one core, with kernels loaded and no cache.

Name some of the cases as arguments to time only those.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import timing

RELEASE = "713fe24"
REPOSITORY = Path(__file__).resolve().parent.parent
NODES, SLOTS = 15, 500
ROUNDS = 9

# For each: the code, and its runs if it is one strategy's simulation.
CASES = {
    "six": ("run(runs=1000)", None),
    "drls": ("run(strategies='drls', runs=1000)", 1000),
    "drop": ("run(strategies='dlms', runs=1000, links='drop:rate=0.1')", 1000),
    "quantize": ("run(strategies='dlms', runs=1000, links='quantize:bits=12')", 1000),
    "coloured": (
        "run(strategies='dlms', runs=100, dataset='gaussian:dim=32,eigenvalue_spread=10')",
        100,
    ),
    "censored": ("run(strategies='cdrls3:censor=0.95', runs=20, dataset='ar:dim=64')", 20),
    "tune": ("tune(strategies='cdrls3', runs=20)", None),
    "tune, whole": ("command('tune', '-s', 'cdrls3', '--runs', '20', '--no-cache')", None),
    "report": ("command('report', stored, '--out', tempfile.mkdtemp(dir='.'))", None),
    "help": ("command('--help')", None),
    "default": ("command('run', '--no-cache')", None),
}

_SERVER = """
import subprocess, sys, tempfile
from functools import partial
import dbench

assert dbench.__file__.startswith(sys.argv[1]), dbench.__file__
quietly = {"cache": False, "progress": False}
run, tune = (partial(study, out=None, **quietly) for study in (dbench.run, dbench.tune))

def command(*words):
    subprocess.run([sys.executable, "-m", "dbench", *words], check=True, capture_output=True)

stored = dbench.run(**quietly).directory
run(runs=3000)  # long enough to compile the kernels
for line in sys.stdin:
    exec(line)
    print("done", flush=True)
"""


@contextmanager
def server(tree: Path) -> Iterator["subprocess.Popen[str]"]:
    """A Python that has imported dbench from a tree, and runs each line that it is sent."""
    path = os.pathsep.join(str(tree / part) for part in ("", "plugins", "datasets", "files"))
    settings = {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""}  # installing writes bytecode
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [sys.executable, "-c", _SERVER, str(tree)],
            cwd=folder,
            env={**os.environ, **settings, "DBENCH_CACHE_DIR": folder},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        yield process


def ask(process: "subprocess.Popen[str]", code: str) -> None:
    assert process.stdin and process.stdout
    print(code, file=process.stdin, flush=True)
    if process.stdout.readline() != "done\n":
        raise SystemExit(f"Failed: {code}")


def main() -> None:
    timing.on_one_core()
    print(timing.machine())
    print(f"{'':12}{'release':>12}{'now':>12}{'faster':>8}{'quartiles':>14}")
    with tempfile.TemporaryDirectory() as release:
        files = subprocess.check_output(["git", "archive", RELEASE], cwd=REPOSITORY)
        subprocess.run(["tar", "x"], cwd=release, input=files, check=True)
        with server(Path(release)) as old, server(REPOSITORY) as new:
            for name in sys.argv[1:] or CASES:
                code, runs = CASES[name]
                work = {"old": partial(ask, old, code), "new": partial(ask, new, code)}
                before, now = timing.in_turns(work, ROUNDS).values()
                ratios = [first / second for first, second in zip(before, now, strict=True)]
                low, middle, high = statistics.quantiles(ratios)
                times = [
                    f"{1e9 * each / (NODES * SLOTS * runs):9,.0f} ns" if runs else f"{each:10.2f} s"
                    for each in map(statistics.median, (before, now))
                ]
                print(
                    f"{name:12}{''.join(times)}{middle:8.2f}{low:9.2f}–{high:.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
