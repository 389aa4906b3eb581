"""A suite's result as a page with its files, and in the forms that the command line prints."""

import json
import math
import statistics
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from dbench._analysis.ranking import Row, dominated
from dbench._experiment.objective import FIGURES
from dbench._experiment.spec import params_text
from dbench._report.figures.charts import label_points
from dbench._report.figures.style import (
    COLOUR_MAP,
    COLOURS,
    GREY,
    Chart,
    Style,
    cost_axis,
    error_axis,
    fix_layout,
    in_decibels,
    log_limits,
)
from dbench._report.page import Section, write_page
from dbench._report.tables.printing import tables_as_text
from dbench._report.tables.table import Cell, Heading, TextTable, wrap
from dbench._report.text import (
    NOTHING,
    capitalized,
    cost_title,
    count,
    decibels,
    error_span,
    error_text,
    in_words,
)
from dbench._results.result import rows_of
from dbench._results.storage import to_csv
from dbench._studies.search import FRESH_GRAPHS, GRAPHS
from dbench._studies.suite.contest import TRIALS
from dbench._studies.suite.scenarios import Question

if TYPE_CHECKING:
    from dbench._studies.suite.api import SuiteResult

_METHOD = (
    f"Each strategy has {TRIALS} trials for each parameter, which race on up to "
    f"{GRAPHS + FRESH_GRAPHS} graphs, and is then scored on others. An error is the mean over the "
    "second half of the slots, and its geometric mean over those graphs. The budget is 2p(p + 1) "
    "multiplications a node and slot, and 64p/5 bits a link and slot. To meet it, any strategy may "
    "round its messages and use its radios in every k-th slot only. One that still runs out is "
    "stopped, and keeps its estimate."
)

_NEAR, _FAR = 1.5, 4.0  # times the best error
_MOST_NAMED = 3
_SOON = 0.75
_SCENARIO = Heading("Scenario", numeric=False, brief="scenario")
LEGEND = (
    "A rank is one more than the number of strategies that are better beyond doubt, by a paired "
    "test at 95%, and = marks one that is shared. * marks a figure for which the strategy was told "
    "the true noise variances. On budget, all have the same multiplications and bits to spend."
)
_LEADERS = 5  # of each ranking, whose rows are not folded

_PALEST = 20  # dB behind the best
_MARKS = {"diverged": "×", "cannot run": "–", "failed the audit": "!"}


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
            rows = rows_of(card[card["scenario"] == question.name])
            charts = front_charts(rows, result.strategies, place, style)
            tables = [scenario_table(rows, question, result.strategies, place)]
            sections.append(
                Section(question.name, text=[question.text], charts=charts, tables=tables)
            )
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
    if dear := [r for r in rows if r["budget_status"] == "ok" and r["budget_lasts"] < _SOON]:
        said.append(f"The budget runs out before {_SOON:.0%} of the slots on {_scenarios(dear)}.")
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
    error, mark = row[f"{prefix}error"], "*" * row[f"{prefix}told_variances"]
    return Cell(mark + error_text(FIGURES[row["metric"]], error), error)


def _figures(row: Row) -> list[Cell]:
    numbers = ("times_best", "times_bound", "multiplications", "bits_sent")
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
    Heading("Bits sent", brief="bits", group="at any cost"),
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
    titles = "At any cost", "On budget", "Links on budget"
    rows = [
        [
            Cell(row["scenario"]),
            *(Cell(params_text(row[k]).replace(",", ", ")) for k in ("params", "budget_params")),
            Cell(row["budget_links"] or NOTHING),
        ]
        for row in rows_of(card[card["strategy"] == label])
    ]
    headings = [_SCENARIO, *(Heading(title, numeric=False) for title in titles)]
    return TextTable(f"tuned-{place}", f"The tuned parameters of {label}", headings, rows)


def scenario_table(
    rows: list[Row], question: Question, entrants: Collection[str], place: int
) -> TextTable:
    """The leaders of both rankings and the entrants come first."""
    more = [Heading(title, group="at any cost") for title in ("95% interval", "Final error")]
    headings = [Heading("Strategy", numeric=False), *_FIGURES[:2], *more, *_FIGURES[2:]]
    leaders = {row["strategy"] for row in rows if row["strategy"] in entrants}
    for key in ("", "budget_"):
        ranked = [row for row in rows if row[f"{key}rank"]]
        ranked.sort(key=lambda row: (row[f"{key}rank"], row[f"{key}error"]))
        leaders |= {row["strategy"] for row in ranked[:_LEADERS]}
    metric, cells = question.error, []
    for row in sorted(rows, key=lambda row: row["strategy"] not in leaders):
        rank, error, *rest = _figures(row)
        span = Cell(error_span(metric, row["error_low"], row["error_high"]), row["error_low"])
        final = Cell(error_text(metric, row["final_error"]), row["final_error"])
        cells.append([Cell(row["strategy"]), rank, error, span, final, *rest])
    note = (
        f"The error is the {metric.title}. The leaders of both rankings come first. "
        "The tuned parameters are in scorecard.csv."
    )
    name = f"scenario-{place:02}"
    return TextTable(name, question.name, headings, cells, [note], leading_rows=len(leaders))


def front_charts(
    rows: list[Row], entrants: Collection[str], place: int, style: Style
) -> list[Chart]:
    """Both settings of each strategy. Those on a front, and the entrants, are named."""
    tuned = [
        (row, key)
        for row in rows
        for key in ([""] if row["reference"] else ["", "budget_"])
        if row[f"{key}status"] == "ok"
    ]
    if not (errors := [row[f"{key}error"] for row, key in tuned]):
        return []
    metric = FIGURES[rows[0]["metric"]]
    figure = Figure(figsize=(9.4, 4.0), layout="constrained")
    title, names, is_decibels = capitalized(metric.title), [], metric.measure.in_decibels
    heights = in_decibels(errors).tolist() if is_decibels else errors
    low, high = log_limits(errors, 1.01)
    for axes, cost in zip(figure.subplots(1, 2), ("bits_sent", "multiplications"), strict=True):
        points = [(row[key + cost], y) for (row, key), y in zip(tuned, heights, strict=True)]
        rivals = [at for at, (row, _) in zip(points, tuned, strict=True) if not row["reference"]]
        front = sorted(at for at in rivals if not dominated(at, rivals))
        axes.step(*np.reshape(front, (-1, 2)).T, where="post", color=GREY, linewidth=0.8, zorder=1)
        named: dict[str, tuple[float, float]] = {}
        for at, (row, key) in zip(points, tuned, strict=True):
            label, marker = row["strategy"], "x" if row["reference"] else "^" if key else "o"
            colour = COLOURS[2] if label in entrants else COLOURS[0] if at in front else GREY
            is_named = label in entrants or row["reference"] or at in front
            look: dict[str, Any] = {"zorder": 4} if is_named else {"alpha": 0.35}
            axes.plot(*at, marker, color=colour, markersize=4.5, **look)
            if is_named and (at not in named.values() or label in entrants):
                # A strategy's second point needs a key of its own, and the blank does not show.
                named[style.text(label + "*" * row[f"{key}told_variances"]) + " " * bool(key)] = at
        error_axis(axes, errors, title, is_decibels, margin=(high / low) ** 0.1)
        cost_axis(axes, "x", [at[0] for at in points], capitalized(cost_title(cost)))
        names.append(named)
    fix_layout(figure)  # labels are placed in points, so the axes must have their size
    for axes, named in zip(figure.axes, names, strict=True):
        label_points(axes, named)
    caption = (
        "Error against cost, tuned at any cost (circles) and on budget (triangles). The line is "
        "the Pareto front of those points, and crosses are references."
    )
    return [Chart(f"front-{place:02}", caption, figure, colours=32)]


def winners_table(card: pd.DataFrame) -> TextTable:
    def winners(part: pd.DataFrame, prefix: str) -> str:
        first = part[part[f"{prefix}rank"] == 1].sort_values(f"{prefix}error", kind="stable")
        names = [r["strategy"] + "*" * r[f"{prefix}told_variances"] for r in rows_of(first)]
        if len(names) > _MOST_NAMED + 1:
            names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} more"]
        return in_words(names) if names else NOTHING

    rows = []
    for name, part in card.groupby("scenario", sort=False):
        best, lean = winners(part, ""), winners(part, "budget_")
        rows.append([Cell(str(name)), Cell(best if lean == best else f"{best}; on budget {lean}")])
    headings = [_SCENARIO, Heading("First at any cost, and on budget", numeric=False)]
    note = "Several names are a tie. * was told the true noise variances."
    return TextTable("winners", "The winners", headings, rows, [note])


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
        colours=256,
    )
