"""The paper's experiments, and those that test its claims on more networks than its one."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx

from dbench._errors import InputError
from dbench._results.result import Result
from dbench._studies.run import run
from dbench._studies.sweep import sweep

log = logging.getLogger("dbench")


CENSORED = ["cdrls1", "cdrls2", "cdrls3"]
DECENTRALIZED = ["drls", *CENSORED]
NOISE_RULES = ["ewma", "running", "known", "quantile"]

_RATIOS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
_PROTEIN_RATIOS = [0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 0.95, 0.99]
_MOST_PROTEIN_NETWORKS = 4
_LONG_RUN = 4000


@dataclass(frozen=True)
class Measurements:
    # On the network of seed 0:
    synthetic: Result
    by_ratio: Result
    tracking: Result
    two_noise_rules: Result
    by_dim: Result
    protein_by_ratio: Result | None
    # On several networks:
    networks: Result
    at_seventy: Result
    by_noise_rule: Result
    large_step: Result
    long_runs: list[Result]
    protein_networks: Result | None
    skipped: list[str]


def measure(protein: Path | None, networks: int, options: dict[str, Any]) -> Measurements:
    common: dict[str, Any] = {"out": None, **options}
    seeds = {"seed": range(networks)}
    on_protein: dict[str, Any] = {**common, "dataset": {"name": "protein", "path": protein}}
    skipped, protein_by_ratio, protein_networks = [], None, None
    try:
        with _step("the protein data"):
            few_seeds = {"seed": range(min(networks, _MOST_PROTEIN_NETWORKS))}
            protein_networks = sweep("paper-protein", vary=few_seeds, **on_protein)
            ratios = {"censor": _PROTEIN_RATIOS}
            protein_by_ratio = sweep("paper-protein", vary=ratios, **on_protein)
    except InputError as error:
        if protein is not None:
            raise
        cause = (
            str(error).removeprefix("protein: ").replace("--dataset protein:path=", "--protein ")
        )
        skipped.append(f"Skipped figure 8 and the claim about the protein data. {cause}")

    with _step("the synthetic data"):
        few_runs = {**common, "runs": min(10, common["runs"])}
        by_rule = {"noise": NOISE_RULES, **seeds}
        on_each = sweep(vary=seeds, references=True, **common)
        return Measurements(
            synthetic=run(**common),
            by_ratio=sweep(
                vary={"censor": _RATIOS}, strategies=[*DECENTRALIZED, "acrls"], **common
            ),
            tracking=run("paper-tracking", **common),
            two_noise_rules=run(
                strategies=[
                    "cdrls3:label=ewma (default)",
                    "cdrls3:noise=running,label=running (the paper's)",
                ],
                **common,
            ),
            by_dim=sweep(vary={"dim": [4, 16, 64]}, strategies=DECENTRALIZED, **few_runs),
            protein_by_ratio=protein_by_ratio,
            networks=on_each,
            at_seventy=sweep(vary={**seeds, "censor": [0.7]}, strategies=DECENTRALIZED, **common),
            by_noise_rule=sweep(vary=by_rule, strategies="cdrls3", **common),
            large_step=sweep(vary=seeds, strategies="drls:rho=0.3", **common),
            long_runs=[
                _long_run(seed, largest_rho, {**common, "runs": min(20, common["runs"])})
                for seed, largest_rho in enumerate(sufficient_rhos(on_each))
            ],
            protein_networks=protein_networks,
            skipped=skipped,
        )


def sufficient_rhos(swept: Result) -> list[float]:
    """1/(γ·λmax) on each network, below which Theorem 1 applies."""
    gamma = swept.leaderboard.query("label == 'drls'")["params"].iloc[0]["gamma"]
    graphs: list[nx.Graph[int]] = [
        nx.Graph(at["graph"]["edges"]) for at in swept.manifest["points"]
    ]
    return [1 / (gamma * nx.laplacian_spectrum(graph).max()) for graph in graphs]


def _long_run(seed: int, largest_rho: float, options: dict[str, Any]) -> Result:
    shared = {"noise": "known", "rho": float(f"{0.9 * largest_rho:.4g}")}
    strategies = [{"name": name, **shared} for name in CENSORED]
    strategies[-1]["bound"] = 10
    return run(strategies=strategies, seed=seed, slots=_LONG_RUN, **options)


@contextmanager
def _step(what: str) -> Iterator[None]:
    """Some of these runs are meant to diverge or over-censor, so their warnings are no news."""

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR or record.msg.startswith(("Downloading", "Going on"))

    log.info("Running the experiments on %s.", what)
    log.addFilter(is_error)
    try:
        yield
    finally:
        log.removeFilter(is_error)
