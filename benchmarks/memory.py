"""The bound that the memory limit goes by, against the real peak, for each stream and fault."""

import sys
import tempfile
from pathlib import Path

import timing

FOUR = "-s drls -s cdrls3 -s dlms -s diffusion-rls"
LARGE = f"run {FOUR} --nodes 10000 --runs 8 --slots 10 --topology small-world:neighbours=12"
FAULTS = "drop noise quantize churn sleep die attack".split()
CASES = {
    "the default run": "run",
    "ar": f"{LARGE} --dataset ar:dim=8",
    "gaussian": f"{LARGE} --dataset gaussian:dim=8,eigenvalue_spread=9",
    "table, 1,000,000 rows": "run -s drls --runs 20 --slots 100 --dataset {folder}/table.csv",
    "target": f"{LARGE} --dataset target",
    "series, the same": "run -s drls --runs 1 --slots 9 --dataset series:path={folder}/table.csv",
    **{name: f"{LARGE} --link {name}" for name in FAULTS},
    "delay": f"run {FOUR} --link delay:slots=300 --slots 320 --runs 24 --topology complete",
    "a dense graph": "run -s drls --nodes 1200 --topology complete --runs 1 --slots 2",
    "p = 200": "run -s drls -s cdrls3 --dataset ar:dim=200 --runs 30 --slots 3",
    "many runs": "run -s drls -s dlms --nodes 2 --runs 20000",
    "many slots": "run -s dlms --nodes 2 --runs 2 --slots 100000",
    "a sweep": f"sweep {FOUR} --nodes 2 --runs 2 --vary rho=log:0.001:0.01:150",
}

# Runs a command, and writes down the most memory that it was expected to take.
_NOTING = """
import pathlib, sys
from dbench._cli import main
from dbench._experiment import limits

def noting(needed, _, most=[0]):
    most[0] = max(most[0], needed)
    pathlib.Path(sys.argv[1]).write_text(str(limits.PROGRAM_BYTES + most[0]))

limits.check_memory = noting
sys.exit(main(sys.argv[2:]))
"""
_TABLE = (
    "import sys, numpy as np; rows = np.random.default_rng(0).normal(size=(1_000_000, 7));"
    "np.savetxt(sys.argv[1], rows, '%.6f', ',')"
)


def main() -> None:
    print(timing.machine())
    print(f"{'':24}{'bound':>10}{'peak':>10}{'ratio':>8}")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        timing.python("-c", _TABLE, f"{folder}/table.csv")
        noted = Path(folder, "estimate")
        for name in sys.argv[1:] or CASES:
            command = f"{CASES[name]} --jobs 1".format(folder=folder).split()
            peak = timing.python("-c", _NOTING, str(noted), *command)
            estimate = float(noted.read_text())
            ratios.append(estimate / peak)
            row = f"{name:24}{estimate / 1e6:7.0f} MB{peak / 1e6:7.0f} MB{ratios[-1]:8.2f}"
            print(row, flush=True)
    if min(ratios) < 1:
        raise SystemExit("A peak is above the bound.")


if __name__ == "__main__":
    main()
