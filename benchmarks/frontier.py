"""How near wdrls comes to the bound, at what cost beside cdrls3, and how it bears faults.

Its defaults were chosen on seeds from 100 up. These are the seeds that it is reported on.
"""

import pandas as pd

import dbench

SEEDS = range(10)
RUNS = 100
FAULTS = [
    "quantize:bits=8",
    "drop:rate=0.3,burst=10",
    "drop:rate=0.7,burst=50",
    "churn",
    "delay:slots=1",
    "delay:slots=5,jitter=5",
    "delay:slots=50",
]


def measure(links: list[str]) -> pd.DataFrame:
    """For each seed: wdrls over the bound, and its error and costs over those of cdrls3."""
    rows = {}
    for seed in SEEDS:
        result = dbench.run(
            strategies=["wdrls", "cdrls3"], links=links, seed=seed, runs=RUNS, out=None
        )
        board = result.leaderboard.set_index("strategy")
        compared = board[["network_msd", "multiplications", "scalars_sent"]]
        ratios = compared.loc["wdrls"] / compared.loc["cdrls3"]
        rows[seed] = {"times_bound": board.times_bound["wdrls"], **ratios.add_suffix(" / cdrls3")}
    return pd.DataFrame(rows).T.rename_axis("seed")


def show(title: str, table: pd.DataFrame) -> None:
    print(f"{title}\n{table.to_string(float_format='{:.3f}'.format)}\n", flush=True)


def main() -> None:
    default = measure([])
    show("The default scenario", pd.concat([default, default.agg(["median", "max"])]))
    for fault in FAULTS:
        show(fault, measure([fault]).agg(["median", "max"]))


if __name__ == "__main__":
    main()
