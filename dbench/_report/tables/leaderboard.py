"""The tables of a result: its leaderboard, other errors, load, coefficients, budgets and so on."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dbench._analysis.ranking import Row
from dbench._api.costs import COSTS, MAIN_COSTS
from dbench._experiment.objective import FIGURES, Metric, Objective, added_in, figures_of
from dbench._experiment.spec import value_text
from dbench._report.tables.table import Cell, Heading, TextTable
from dbench._report.text import (
    NOTHING,
    UNSETTLED,
    UNSETTLED_MEANS,
    capitalized,
    count,
    decibels,
    error_span,
    error_text,
    in_words,
    leaderboard_notes,
    scientific,
)
from dbench._results.result import Result, parts_by_row, rows_of, varied
from dbench._results.views import predicted
from dbench._results.warnings import UNKNOWN, drift_of

Column = Callable[[Row], Cell]

STRATEGY = Heading("Strategy", numeric=False, brief="strategy")
_LABELS: dict[Heading, Column] = {STRATEGY: lambda row: Cell(row["label"])}

_SHARES = (0.1, 0.3, 1.0)


def number_column(key: str, form: Callable[[float | None], str] = count) -> Column:
    def cell(row: Row) -> Cell:
        if key.startswith("to_target") and row["status"] == "ok" and row[key] is None:
            return Cell("?") if row["graphs_missed"] == UNKNOWN else Cell("never", math.inf)
        return Cell(form(row[key]), row[key])

    return cell


def table_of(
    result: Result, name: str, caption: str, columns: Mapping[Heading, Column], notes: list[str]
) -> TextTable:
    """A row for each of the leaderboard's, after the point of the sweep that it belongs to."""
    keys, rows = varied(result), []
    for row in rows_of(result.leaderboard):
        point = [row[key] for key in keys]
        cells = [Cell(value_text(v), v if type(v) in (int, float) else None) for v in point]
        rows.append([*cells, *(column(row) for column in columns.values())])
    return TextTable(name, caption, [*map(Heading, keys), *columns], rows, notes, len(keys))


def _error(figure: Metric, says_status: bool = True) -> Column:
    def cell(row: Row) -> Cell:
        if row["status"] != "ok":
            return Cell(row["status"] if says_status else NOTHING)
        text = error_text(figure, row[figure.name], unit=False)
        return Cell(text + UNSETTLED if drift_of(row, figure) else text, row[figure.name])

    return cell


def _interval(figure: Metric) -> Column:
    low, high = f"{figure.name}_low", f"{figure.name}_high"
    return lambda row: Cell(error_span(figure, row[low], row[high]), row[low])


def _place(row: Row) -> Cell:
    if row["rank"] is not None:
        return Cell(f"*{row['rank']}" if row["pareto"] else str(row["rank"]), row["rank"])
    if row["audit"] == "failed":
        return Cell("!")
    return Cell("ref" if row["reference"] else NOTHING)


def _with_unit(text: str, figure: Metric) -> str:
    return f"{text} (dB)" if figure.measure.in_decibels else text


def _main_columns(result: Result) -> dict[Heading, Column]:
    error = Objective.of(result.manifest).error
    group = _with_unit(error.measure.title, error)
    title = _with_unit(capitalized(error.title), error)
    return {
        Heading("Rank", brief="#"): _place,
        **_LABELS,
        Heading(title, brief=error.span, group=group): _error(error),
        Heading("95% interval", group=group): _interval(error),
        **{
            Heading(capitalized(cost.noun), brief=cost.brief, group="in all"): number_column(key)
            for key, cost in COSTS.items()
            if key in MAIN_COSTS
        },
    }


def brief_table(result: Result) -> TextTable:
    """As much of the leaderboard as fits one column of a paper."""
    _, strategy, error, _, *costs = _main_columns(result).items()
    figure = Objective.of(result.manifest).error
    is_marked = any(drift_of(row, figure) for row in rows_of(result.leaderboard))
    notes = [UNSETTLED_MEANS.strip()] if is_marked else []
    return table_of(result, "brief", "Error and costs", dict([strategy, error, *costs]), notes)


def leaderboard_table(result: Result) -> TextTable:
    columns = _main_columns(result)
    columns[Heading("Censored", brief="cens.")] = number_column(
        "censoring_ratio", lambda share: NOTHING if share is None else f"{share:.2f}"
    )
    traffic = ("Scalars", "sent", "scalars_sent")
    if result.manifest["experiment"]["rank_by"] == "broadcast":
        traffic = ("Broadcast scalars", "bcast", "scalars_broadcast")
    for noun, brief, key in (
        ("Slots", "slots", "slots"),
        ("Multiplications", "mult.", "multiplications"),
        traffic,
    ):
        heading = Heading(f"{noun} to target", brief=brief, group="to target")
        columns[heading] = number_column(f"to_target_{key}")
    return table_of(result, "leaderboard", "Leaderboard", columns, leaderboard_notes(result))


def errors_table(result: Result) -> TextTable:
    """Every measure that was recorded."""
    board = result.leaderboard
    columns: dict[Heading, Column] = {**_LABELS}
    standard = [figure for figure in FIGURES.values() if figure.span != "mean"]
    for figure in standard:
        if board[figure.name].notna().any() and figure.name != "msd":
            brief = figure.measure.title.removeprefix("network ").replace("disagreement", "disagr.")
            title = _with_unit(capitalized(figure.title), figure)
            heading = Heading(title, brief=f"{figure.span}\n{brief}")
            # Only the first says "diverged", which is wider than any figure.
            columns[heading] = _error(figure, says_status=len(columns) == 1)
    in_decibels = [figure.measure.title for figure in standard if figure.measure.in_decibels]
    notes = [
        f"{capitalized(in_words(list(dict.fromkeys(in_decibels[1:]))))} are in dB. MSD here is "
        "the network MSD, a mean over the nodes."
    ]
    if any(drift_of(row, figure) for row in rows_of(board) for figure in standard):
        notes[0] += UNSETTLED_MEANS
    if board["theory_network_msd"].notna().any():
        for figure in (FIGURES["network_msd"], FIGURES["steady_network_msd"]):
            title = f"Predicted {figure.title.replace('network ', '')} (dB)"
            columns[Heading(title, brief=f"{figure.span}\ntheory")] = _theory(result, figure)
    if board["times_bound"].notna().any():
        columns[Heading("Times the bound", brief="times\nbound")] = number_column(
            "times_bound", count
        )
        notes[0] += " Times the bound: the final network MSD over the Cramér–Rao bound."
    return table_of(result, "errors", "Other measures of error", columns, notes)


def added_tables(result: Result) -> list[TextTable]:
    """A table for each measure beside the standard ones."""
    tables = []
    for place, measure in enumerate(added_in(result.manifest), 1):
        columns: dict[Heading, Column] = {**_LABELS}
        for figure in figures_of(measure).values():
            title, group = (
                _with_unit(capitalized(figure.title), figure),
                _with_unit(measure.title, figure),
            )
            columns[Heading(title, brief=figure.span, group=group)] = _error(figure)
            if figure.span == "final":
                columns[Heading("95% interval", group=group)] = _interval(figure)
        note = "Steady is over the last tenth of the slots, and mean over the second half."
        tables.append(
            table_of(result, f"measure-{place}", capitalized(measure.title), columns, [note])
        )
    return tables


def _theory(result: Result, figure: Metric) -> Column:
    curve_of = parts_by_row(result, "curves")
    return lambda row: Cell(decibels(value := predicted(curve_of(row), figure)), value)


def leaderboard_tables(result: Result) -> list[TextTable]:
    """The leaderboard and, where it is priced, energy."""
    has_energy = result.leaderboard["energy"].notna().any()
    return [leaderboard_table(result), *([energy_table(result)] if has_energy else [])]


def tables_to_print(result: Result) -> list[TextTable]:
    experiment, tables = result.manifest["experiment"], leaderboard_tables(result)
    has_energy = result.leaderboard["energy"].notna().any()
    tables += added_tables(result)
    if experiment["metric"] in FIGURES.keys() - {"smrd"} or experiment["theory"]:
        tables.append(errors_table(result))
    if experiment["links"] or has_energy or experiment["rank_by"] == "broadcast":
        tables.append(load_table(result))
    return tables


def load_table(result: Result) -> TextTable:
    """Traffic in detail, memory, the busiest node and, where it is priced, energy."""
    headings = {
        "scalars_delivered": Heading("Scalars delivered", brief="scalars\ndelivered"),
        "scalars_broadcast": Heading("Scalars broadcast", brief="if\nbroadcast"),
        "bits_sent": Heading("Bits sent", brief="bits\nsent"),
        "busiest_multiplications": Heading(
            "Busiest node's multiplications", brief="busiest\nmult."
        ),
        "busiest_scalars_sent": Heading("Busiest node's scalars", brief="busiest\nsent"),
        "numbers_stored": Heading("Most numbers stored", brief="most\nstored"),
    }
    columns = {
        heading: number_column(key)
        for key, heading in headings.items()
        if result.leaderboard[key].notna().any()
    }
    note = (
        "Broadcast: the scalars sent if one transmission reaches all neighbours. Busiest: the node "
        "with the highest load, which sets a battery network's life."
    )
    return table_of(result, "load", "Traffic and load", {**_LABELS, **columns}, [note])


def energy_table(result: Result) -> TextTable:
    headings = {
        "energy": Heading("Energy", brief="energy\nin all"),
        "to_target_energy": Heading("Energy to target", brief="energy\nto target"),
        "busiest_energy": Heading("Busiest node's energy", brief="busiest\nenergy"),
    }
    note = "Energy is in the unit of the prices, such as joules. Bits are paid for on each link."
    columns = {heading: number_column(key, scientific) for key, heading in headings.items()}
    return table_of(result, "energy", "Energy", {**_LABELS, **columns}, [note])


def parameter_table(result: Result) -> TextTable:
    """What each strategy ran with, defaults included."""

    columns: dict[Heading, Column] = {
        **_LABELS,
        Heading("Plugin", numeric=False): lambda row: Cell(row["strategy"]),
        Heading("Parameters", numeric=False): lambda row: Cell(
            _listed({k: v for k, v in row["params"].items() if v is not None}) or NOTHING
        ),
    }
    return table_of(result, "parameters", "Parameters", columns, [])


def _listed(params: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in params.items())


def coefficient_table(result: Result) -> TextTable | None:
    """For data from a table: each feature's coefficient in the file's own units."""
    stable = result.leaderboard.query("status == 'ok'")["label"].tolist()
    found = result.estimates[result.estimates["label"].isin(stable)].dropna(subset="feature")
    if found.empty:
        return None
    names = found.groupby("entry")["feature"].first().tolist()
    by_entry = found.groupby(["label", "entry"]).mean(numeric_only=True)
    columns = [
        [*by_entry[f"{prefix}coefficient"][label], by_entry[f"{prefix}intercept"][label].iloc[0]]
        for prefix, label in [("true_", stable[0]), *(("", label) for label in stable)]
    ]
    if names[-1] != "intercept" and found["true_intercept"].any():
        names.append("intercept (from centring)")
    rows = [
        [
            Cell(name),
            *(
                Cell(f"{value:.4g}" if 1e-4 < abs(value) < 9999 else scientific(value), value)
                for value in values
            ),
        ]
        for name, *values in zip(names, *columns, strict=False)
    ]
    headings = [Heading("Feature", numeric=False), *map(Heading, ["Truth", *stable])]
    note = (
        "The final estimates in the file's own units, averaged over nodes and runs. "
        "dbench export writes each node's."
    )
    return TextTable("coefficients", "Coefficients", headings, rows, [note])


def tuned_table(trials: pd.DataFrame) -> TextTable:
    headings = [STRATEGY, Heading("Unstable trials", brief="Unstable\ntrials")]
    unstable = (trials["status"] != "ok").groupby(trials["label"]).sum()
    rows = [
        [
            Cell(row["label"]),
            Cell(str(unstable[row["label"]]), unstable[row["label"]]),
            Cell(_listed(row["params"])),
        ]
        for row in rows_of(trials[trials["best"]])
    ]
    return TextTable(
        "tuned",
        "Tuned parameters",
        [*headings, Heading("Tuned parameters", numeric=False)],
        rows,
    )


def at_equal_budgets(result: Result) -> pd.DataFrame:
    """Rows of label, cost, budget and error, at the last slot that the budget pays for.

    The largest budget is the total of the thriftiest ranked strategy that spends anything, so
    that none of those runs out of slots first.
    """
    measure = Objective.of(result.manifest).metric.measure
    board = result.leaderboard.query("status == 'ok' and audit != 'failed'")
    rivals = board if board["reference"].all() else board[~board["reference"]]
    curves, rows = dict(iter(result.curves.groupby("label"))), []
    for cost in MAIN_COSTS:
        totals = rivals.loc[rivals[cost] > 0, cost]
        for budget in [totals.min() * part for part in _SHARES if len(totals)]:
            for label in board["label"]:
                paid = curves[label][measure.name][curves[label][cost] <= budget]
                rows.append((label, cost, budget, paid.iloc[-1] if len(paid) else np.nan))
    return pd.DataFrame(rows, columns=["label", "cost", "budget", "error"])


def budget_table(budgets: pd.DataFrame, metric: Metric) -> TextTable:
    def cell(error: float) -> Cell:
        return Cell(error_text(metric, error, unit=False), None if np.isnan(error) else error)

    columns = budgets[["cost", "budget"]].drop_duplicates()
    headings = [Heading("Strategy", numeric=False)] + [
        Heading(
            f"{count(budget)} {COSTS[cost].noun}", brief=f"{count(budget)}\n{COSTS[cost].brief}"
        )
        for cost, budget in zip(columns["cost"], columns["budget"], strict=True)
    ]
    rows = [
        [Cell(str(label)), *map(cell, own["error"])]
        for label, own in budgets.groupby("label", sort=False)
    ]
    unit = " in dB" if metric.measure.in_decibels else ""
    note = (
        f"{capitalized(metric.measure.title)}{unit} at the last slot that the budget pays for; "
        f"{NOTHING} where it pays for none. One that sends nothing is shown at its last slot."
    )
    return TextTable("equal-budgets", "Accuracy at equal budgets", headings, rows, [note])
