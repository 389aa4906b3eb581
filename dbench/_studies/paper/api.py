"""The whole paper with one call."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dbench._api.parameters import Parameter
from dbench._experiment.settings import SETTINGS
from dbench._report.figures.style import Style
from dbench._report.page import Section, write_page
from dbench._report.tables.leaderboard import leaderboard_table
from dbench._report.tables.table import TextTable, to_text, wrap
from dbench._report.text import describe
from dbench._results.result import rows_of
from dbench._results.storage import to_csv
from dbench._storage import check_writable
from dbench._studies.paper.claims import findings, judge, verdict_text
from dbench._studies.paper.experiments import measure
from dbench._studies.paper.page import (
    claims_table,
    nine_figures,
    noise_rule_figure,
    noise_rule_table,
    run_by_run,
    table_one,
    theorem_figure,
)

_NETWORKS = Parameter(10, ge=1, le=1000, annotation=int)
_PAPER = (
    "Z. Wang, Z. Yu, Q. Ling, D. Berberidis and G. B. Giannakis, Decentralized RLS with "
    "Data-Adaptive Censoring for Regressions over Large-Scale Networks."
)
_PROTEIN = (
    "Protein data: P. Rana (2013), Physicochemical Properties of Protein Tertiary Structure, UCI "
    "Machine Learning Repository, doi:10.24432/C5QW3H, CC BY 4.0."
)


@dataclass(frozen=True, eq=False)
class Reproduction:
    """What `reproduce` found. Printing it gives the claims and tables as text."""

    claims: pd.DataFrame
    """One row a claim, with the paper's value, the measured one, the test and the verdict."""
    skipped: list[str]
    """Sentences on what could not be done, and why."""
    page: Path
    """The HTML page."""
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def reproduce(
    *,
    out: str | Path = "results/paper",
    protein: str | Path | None = None,
    networks: int = 10,
    runs: int = 100,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: bool = True,
    progress: bool = True,
) -> Reproduction:
    """Redo the paper's nine figures and Table I, and test its claims on several networks.

    Args:
        out: The folder for the page, its figures and its tables.
        protein: The file CASP.csv. Without it the data are downloaded; if that fails, what needs
            them is skipped.
        networks: On how many networks to test the claims. The protein data use at most four.
        runs: Monte Carlo runs on each.
        jobs: As for `run`, like `scheduler`, `cache` and `progress`.

    Returns:
        The `Reproduction`.
    """
    networks, runs = (
        _NETWORKS.validate(networks, "networks"),
        SETTINGS["runs"].validate(runs, "runs"),
    )
    folder = Path(out)
    check_writable(folder)
    options = {
        "runs": runs,
        "jobs": jobs,
        "scheduler": scheduler,
        "cache": cache,
        "progress": progress,
    }
    found = measure(None if protein is None else Path(protein), networks, options)
    claims, said = judge(found), findings(found)
    shown = [table_one(found), noise_rule_table(found)]

    command = "dbench reproduce"
    if protein:
        command += f" --protein {Path(protein).name}"
    if (networks, runs) != (10, 100):
        command += f" --networks {networks} --runs {runs}"
    figures_note = f"The paper's own graph is unknown. Here: {describe(found.synthetic)}."
    style = Style({})
    with style.applied():
        sections = [
            Section("Findings", found.skipped, [*_summary(claims), *said]),
            Section("The claims", tables=[claims_table(claims)]),
            Section("The figures", text=[figures_note], charts=nine_figures(found)),
            Section("The theorems", charts=[theorem_figure(found)]),
            Section(
                "Leaderboard", charts=run_by_run(found), tables=[leaderboard_table(found.synthetic)]
            ),
            Section("Table I", tables=shown[:1]),
            Section("The noise rules", charts=[noise_rule_figure(found)], tables=shown[1:]),
            Section("Reproduce it", text=[] if found.skipped else [_PROTEIN], commands=[command]),
        ]
        files = {"claims.csv": to_csv(claims).encode()}
        page = write_page(folder, "Censored D-RLS, reproduced", [_PAPER], sections, style, files)
    return Reproduction(
        claims, found.skipped, page, _as_text(claims, [*said, *found.skipped], shown)
    )


def _summary(claims: pd.DataFrame) -> list[str]:
    held = (claims["verdict"] == "holds").sum()
    doubts = [
        f"{row['claim']}: {verdict_text(row['passed'], row['networks'])}."
        for row in rows_of(claims[claims["verdict"] != "holds"])
    ]
    return [f"Of {len(claims)} claims tested, {held} hold.", *doubts]


def _as_text(claims: pd.DataFrame, said: list[str], shown: list[TextTable]) -> str:
    blocks = []
    for row in rows_of(claims):
        row["verdict"] = verdict_text(row["passed"], row["networks"])
        parts = [
            wrap(f"{key + ':':<10}{row[key]}", 78, 10)
            for key in ("paper", "measured", "test", "verdict")
        ]
        blocks.append(
            wrap(row["claim"])
            + "".join(f"\n  {line}" for part in parts for line in part.split("\n"))
        )
    blocks += [*map(wrap, said), *(f"{table.caption}\n{to_text(table)}" for table in shown)]
    return "\n\n".join(blocks)
