"""A suite's result as a page with its files, and in the forms that the command line prints."""

import json
import math
import statistics
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from dbench._analysis.ranking import Row
from dbench._experiment.objective import FIGURES
from dbench._experiment.spec import params_text
from dbench._report.figures.style import COLOUR_MAP, COLOURS, Chart, Style, in_decibels
from dbench._report.page import Section, write_page
from dbench._report.tables.printing import tables_as_text
from dbench._report.tables.table import Cell, Heading, TextTable, wrap
from dbench._report.text import NOTHING, count, decibels, error_span, error_text, in_words
from dbench._results.result import rows_of
from dbench._results.storage import to_csv
from dbench._studies.suite.contest import ROUNDS, TUNING_GRAPHS
from dbench._studies.suite.scenarios import Question

if TYPE_CHECKING:
    from dbench._studies.suite.api import SuiteResult

_METHOD = (
    f"Each strategy has {sum(ROUNDS)} trials on {TUNING_GRAPHS} graphs, and is then scored on "
    "others. Errors are geometric means over those, and comparisons are paired at 95%. The budget "
    "is 2p(p + 1) multiplications a node and slot, and p/5 scalars a link and slot. A strategy is "
    "stopped when either runs out; where the truth moves, it must last to the end. The "
    "Kalman filters are told the true noise variances and the model of a moving truth."
)

_NEAR, _FAR = 1.5, 4.0  # times the best error
_MOST_NAMED = 3
_SCENARIO = Heading("Scenario", numeric=False, brief="scenario")
LEGEND = (
    "= marks a rank that is shared by strategies that the graphs cannot tell apart. On budget, all "
    "have the same multiplications and traffic to spend."
)

_PALEST = 20  # dB behind the best
_MARKS = {"diverged": "×", "over budget": "$", "cannot run": "–", "failed the audit": "!"}


def title_of(result: "SuiteResult") -> str:
    return f"The dbench suite, version {result.version}" if result.version else "Your own suite"


def write_suite_page(folder: Path, result: "SuiteResult", questions: list[Question]) -> Path:
    card, style = result.scorecard, Style({})
    sections = [
        Section(
            label,
            findings=verdict(card, label),
            tables=[strategy_table(card, label, place), _parameters_table(card, label, place)],
        )
        for place, label in enumerate(result.strategies, 1)
    ]
    with style.applied():
        charts, tables = [overview_chart(card, result.strategies, style)], [winners_table(card)]
        sections.append(
            Section("Overview", result.notes, text=[LEGEND], charts=charts, tables=tables)
        )
        for place, question in enumerate(questions, 1):
            table = scenario_table(card, question, place)
            sections.append(Section(question.name, text=[question.text], tables=[table]))
        files = {"scorecard.csv": to_csv(card).encode()}
        return write_page(folder, title_of(result), [_METHOD], sections, style, files)


def suite_as_text(result: "SuiteResult", form: str) -> str:
    card = result.scorecard
    if form == "csv":
        return to_csv(card).rstrip("\n")
    if form == "json":
        rows = [
            {k: None if isinstance(v, float) and math.isinf(v) else v for k, v in row.items()}
            for row in rows_of(card)
        ]
        content = {**vars(result), "scorecard": rows, "page": result.page and str(result.page)}
        return json.dumps(content, indent=2, allow_nan=False)
    own = [strategy_table(card, label, place) for place, label in enumerate(result.strategies, 1)]
    tables = own or [winners_table(card)]
    if form != "table":
        return tables_as_text(tables, form)
    parts = [f"{wrap(table.caption)}\n\n{tables_as_text([table], form)}" for table in tables]
    return "\n\n".join([title_of(result), *parts, *map(wrap, result.findings)])


def verdict(card: pd.DataFrame, label: str) -> list[str]:
    """Where one strategy is strong and where it is weak."""
    rows, said = rows_of(card[card["strategy"] == label]), []
    if any(row["reference"] for row in rows):
        return [f"{label} is a reference, so it has no rank."]
    for prefix, when in (("", "At any cost"), ("budget_", "On the budget")):
        placed = [row for row in rows if row[f"{prefix}rank"] and row[f"{prefix}times_best"]]
        placed.sort(key=lambda row: row[f"{prefix}times_best"])
        first = [row for row in placed if row[f"{prefix}rank"] == 1]
        near = [r for r in placed if r not in first and r[f"{prefix}times_best"] <= _NEAR]
        far = [r for r in placed[::-1] if r not in first and r[f"{prefix}times_best"] >= _FAR]
        parts = [_usual_rank(card, placed, prefix)] if placed else []
        if first:
            parts.append(f"is first, alone or in a tie, on {_scenarios(first)}")
        if near:
            parts.append(f"is within {_NEAR:g} times the best error on {_scenarios(near)}")
        if far:
            parts.append(f"is far behind on {in_words([_gap(card, row, prefix) for row in far])}")
        if len(parts) == 1:
            parts.append(f"has {_NEAR:g} to {_FAR:g} times the best error wherever it runs")
        if parts:
            said.append(f"{when}, {label} {'; it '.join(parts)}.")
    for status in dict.fromkeys(row["status"] for row in rows if row["status"] != "ok"):
        affected = [row for row in rows if row["status"] == status]
        reason = f" {affected[0]['reason']}" if affected[0]["reason"] else ""
        said.append(f"{label} has no rank on {_scenarios(affected)}: it {status}.{reason}")
    if dear := [row for row in rows if row["budget_status"] == "over budget"]:
        said.append(
            f"No setting of {label} that was tried lasts on the budget of {_scenarios(dear)}."
        )
    if blown := [row for row in rows if row["blown_runs"]]:
        said.append(f"Some runs of {label} blew up on {_scenarios(blown)}.")
    return said


def _usual_rank(card: pd.DataFrame, placed: list[Row], prefix: str) -> str:
    median = statistics.median_low(row[f"{prefix}rank"] for row in placed)
    return f"has {'a median rank of' if len(placed) > 1 else 'rank'} {median} among {_rivals(card)}"


def _rivals(card: pd.DataFrame) -> int:
    return int(card.loc[~card["reference"], "strategy"].nunique())


def _gap(card: pd.DataFrame, row: Row, prefix: str) -> str:
    first = card[(card["scenario"] == row["scenario"]) & (card[f"{prefix}rank"] == 1)]
    best = first.sort_values(f"{prefix}error", kind="stable")["strategy"].iloc[0]
    return f"{_scenarios([row])} ({decibels(row[f'{prefix}times_best'])} dB above {best})"


def _scenarios(rows: list[Row]) -> str:
    return in_words([f"'{row['scenario']}'" for row in rows])


def _rank(row: Row, prefix: str = "") -> Cell:
    if (rank := row[f"{prefix}rank"]) is not None:
        return Cell(f"={rank}" if row[f"{prefix}tied"] else str(rank), rank)
    return Cell("ref" if row["reference"] else NOTHING)


def _error(row: Row, prefix: str = "") -> Cell:
    if (status := row[f"{prefix}status"]) != "ok":
        return Cell(status.replace("failed the audit", "audit failed"))
    return Cell(error_text(FIGURES[row["metric"]], row[f"{prefix}error"]), row[f"{prefix}error"])


def _figures(row: Row) -> list[Cell]:
    numbers = ("times_best", "times_bound", "multiplications", "scalars_sent")
    return [
        _rank(row),
        _error(row),
        *(Cell(count(row[key]), row[key]) for key in numbers),
        _rank(row, "budget_"),
        _error(row, "budget_"),
    ]


_FIGURES = [
    Heading("Rank", brief="#", group="at any cost"),
    Heading("Error", brief="error", group="at any cost"),
    Heading("Times the best", brief="times\nbest", group="at any cost"),
    Heading("Times the bound", brief="times\nbound", group="at any cost"),
    Heading("Multiplications", brief="mult.", group="at any cost"),
    Heading("Scalars sent", brief="sent", group="at any cost"),
    Heading("Rank on budget", brief="#", group="on budget"),
    Heading("Error on budget", brief="error", group="on budget"),
]


def strategy_table(card: pd.DataFrame, label: str, place: int) -> TextTable:
    rows = [[Cell(r["scenario"]), *_figures(r)] for r in rows_of(card[card["strategy"] == label])]
    note = f"{label} among {_rivals(card)} strategies, each scenario by its own measure. {LEGEND}"
    return TextTable(
        f"scorecard-{place}", f"The scorecard of {label}", [_SCENARIO, *_FIGURES], rows, [note]
    )


def _parameters_table(card: pd.DataFrame, label: str, place: int) -> TextTable:
    headings = [_SCENARIO, *(Heading(t, numeric=False) for t in ("At any cost", "On budget"))]
    rows = [
        [
            Cell(row["scenario"]),
            *(
                Cell(params_text(row[key]).replace(",", ", "))
                for key in ("params", "budget_params")
            ),
        ]
        for row in rows_of(card[card["strategy"] == label])
    ]
    return TextTable(f"tuned-{place}", f"The tuned parameters of {label}", headings, rows)


def scenario_table(card: pd.DataFrame, question: Question, place: int) -> TextTable:
    interval = Heading("95% interval", group="at any cost")
    headings = [Heading("Strategy", numeric=False), *_FIGURES[:2], interval, *_FIGURES[2:]]
    metric, rows = question.experiment.objective.error, []
    for row in rows_of(card[card["scenario"] == question.name]):
        rank, error, *rest = _figures(row)
        span = Cell(error_span(metric, row["error_low"], row["error_high"]), row["error_low"])
        rows.append([Cell(row["strategy"]), rank, error, span, *rest])
    note = f"The error is the {metric.title}. The tuned parameters are in scorecard.csv."
    return TextTable(f"scenario-{place:02}", question.name, headings, rows, [note])


def winners_table(card: pd.DataFrame) -> TextTable:
    def winners(part: pd.DataFrame, prefix: str) -> Cell:
        first = part[part[f"{prefix}rank"] == 1].sort_values(f"{prefix}error", kind="stable")
        names = first["strategy"].tolist()
        if len(names) > _MOST_NAMED + 1:
            names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} more"]
        return Cell(in_words(names) if names else NOTHING)

    headings = [
        _SCENARIO,
        *(Heading(f"First {t}", numeric=False) for t in ("at any cost", "on budget")),
    ]
    rows = [
        [Cell(str(name)), winners(part, ""), winners(part, "budget_")]
        for name, part in card.groupby("scenario", sort=False)
    ]
    return TextTable("winners", "The winners", headings, rows, ["Several names are a tie."])


def by_mean_rank(card: pd.DataFrame) -> list[str]:
    """Having no rank counts as being last."""
    last = card["strategy"].nunique()
    ranks = card["rank"].fillna(last).astype(float) + np.where(card["reference"], last, 0)
    return ranks.groupby(card["strategy"]).mean().sort_values(kind="stable").index.tolist()


def overview_chart(card: pd.DataFrame, entrants: Collection[str], style: Style) -> Chart:
    card = card[~card["reference"] | card["strategy"].isin(entrants)]
    labels, scenarios = by_mean_rank(card), card["scenario"].unique().tolist()
    size = (3.4 + 0.58 * max(3, len(scenarios)), 1.7 + 0.2 * len(labels))
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, prefix, title in zip(
        panels, ("", "budget_"), ("At any cost", "On budget"), strict=True
    ):
        behind = np.full((len(labels), len(scenarios)), np.nan)
        texts = np.full(behind.shape, "", object)
        for row in rows_of(card):
            at = labels.index(row["strategy"]), scenarios.index(row["scenario"])
            if (status := row[f"{prefix}status"]) == "ok":
                behind[at] = in_decibels(row[f"{prefix}times_best"] or 1)
                texts[at] = str(row[f"{prefix}rank"] or "ref")
            else:  # seaborn writes nothing in an empty cell
                mark = style.text(_MARKS[status])
                axes.text(at[1] + 0.5, at[0] + 0.5, mark, ha="center", va="center", size=7)
        sns.heatmap(
            behind,
            annot=texts,
            fmt="",
            annot_kws={"size": 7},
            vmin=0,
            vmax=_PALEST,
            cmap=COLOUR_MAP,
            cbar=False,
            xticklabels=[style.text(name) for name in scenarios],
            yticklabels=[style.text(label) for label in labels],
            ax=axes,
        )
        for tick in axes.get_xticklabels():
            tick.set(rotation=60, ha="right", rotation_mode="anchor")
        axes.tick_params(axis="y", rotation=0)
        axes.set_title(title)
        axes.grid(False)
    for tick, label in zip(panels[0].get_yticklabels(), labels, strict=True):
        if label in entrants:
            tick.set(weight="bold", color=COLOURS[2])
    image = panels[0].collections[0]
    figure.colorbar(image, ax=panels, label="dB behind the best", extend="max", shrink=0.5)
    marks = ", ".join(f"{mark} {status}" for status, mark in _MARKS.items())
    return Chart(
        "overview",
        f"Each number is a rank, and equal ones are a tie. The marks are: {marks}.",
        figure,
    )
