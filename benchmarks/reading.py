"""Loading a CSV of a million rows, against pandas.read_csv on the same file."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import machine, side_by_side

import dbench
from dbench_datasets.tabular.table import TableFile

ROWS = 1_000_000


def main() -> None:
    print(machine())
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((ROWS, 6)), columns=[*"abcde", "y"])
    frame["y"] += frame["a"]
    frame.insert(0, "node", np.arange(ROWS) % 15)
    for digits in ("%.6f", "%.17g"):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "readings.csv")
            frame.to_csv(file, index=False, float_format=digits)
            seconds = side_by_side(_ways_to_load(file), repeats=15)
            print(f"{file.stat().st_size / 1e6:.0f} MB, pandas {pd.__version__}")
            for name, taken in seconds.items():
                print(f"  {name:44}{taken:5.2f} s {taken / seconds['read_csv']:5.2f} times")


def _ways_to_load(file: Path) -> dict[str, Callable[[], object]]:
    one_slot: dict[str, Any] = {"slots": 1, "runs": 1, "out": None, "cache": False}
    return {
        "read_csv": lambda: pd.read_csv(file),
        "loaded, checked and checksummed": TableFile(path=file).load,
        "also scaled, solved, dealt and run one slot": lambda: dbench.run(
            dataset=file, strategies="dlms:step_size=0.1", **one_slot
        ),
    }


if __name__ == "__main__":
    main()
