"""What goes into a report."""

import json
import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from dbench._analysis.ranking import rank
from dbench._api.costs import MAIN_COSTS
from dbench._errors import InputError
from dbench._experiment.objective import FIGURES, Metric, Objective, added_in
from dbench._report.figures.charts import (
    budget_chart,
    curve_chart,
    distribution_chart,
    heat_map,
    link_charts,
    network_chart,
    node_chart,
    pareto_chart,
    sweep_chart,
    trace_charts,
    tracking_chart,
)
from dbench._report.figures.explorer import explorer_data
from dbench._report.figures.style import Style, inches, looks_for
from dbench._report.findings import findings
from dbench._report.page import Section, write_page
from dbench._report.tables.leaderboard import (
    added_tables,
    at_equal_budgets,
    brief_table,
    budget_table,
    coefficient_table,
    errors_table,
    leaderboard_tables,
    load_table,
    parameter_table,
)
from dbench._report.text import capitalized, describe, in_words
from dbench._results.assembly import leaderboard_of
from dbench._results.result import Result, rows_of, varied
from dbench._results.schema import SCHEMA
from dbench._results.storage import opened
from dbench._results.views import Strategies, only, ranked_anew
from dbench._storage import write_new_folder

log = logging.getLogger("dbench")


def report(
    *results: Result | str | Path,
    out: str | Path | None = None,
    metric: str | None = None,
    target: float | str | None = None,
    strategies: Strategies = None,
    width: float | str | None = None,
    math: bool = False,
    guides: bool = True,
) -> Path:
    """Write a page, with its figures and tables as files.

    Args:
        results: Results or their folders; with none, the latest under results/.
        out: Where the report goes; by default into the result's folder, or for several into a new
            folder beside the first.
        metric: What is ranked and drawn; by default the experiment's.
        target: The error to which costs are given; by default the experiment's.
        strategies: The labels or names to show; by default all.
        width: Of the figures: inches, or `column` or `page` for those of an IEEE paper.
        math: Whether to set what labels have between dollar signs as mathematics.
        guides: Whether figures show the target and the Cramér–Rao bound.

    Returns:
        The path of the HTML page.
    """
    style = Style({}, math, inches(width), guides)
    with style.applied():
        loaded = [opened(each) for each in results or [None]]
        runs = [result for result in loaded if not varied(result)]
        sweeps = [result for result in loaded if varied(result)]
        shown = [compare(runs), *sweeps] if runs else sweeps
        for warning in shown[0].manifest["warnings"] if len(runs) > 1 else ():
            log.warning("%s", warning)
        labels = (label for each in shown for label in each.leaderboard["label"])
        style = replace(style, looks=looks_for(labels))
        if metric or target or strategies:
            shown = [ranked_anew(only(each, strategies), metric, target) for each in shown]

        names = dict.fromkeys(result.manifest["experiment"]["name"] for result in loaded)
        scenarios = [describe(result) for result in runs + sweeps]
        if len(loaded) > 1:
            scenarios = [f"Result {place}: {text}" for place, text in enumerate(scenarios, 1)]
        sections = _run_sections(shown.pop(0), runs, style) if runs else []
        for place, sweep in enumerate(shown, len(runs) + 1):
            own = _sweep_sections(sweep, style)
            sections += _of_result(own, place) if len(loaded) > 1 else own
        notes = dict.fromkeys(note for each in loaded for note in each.manifest["notes"])
        commands = [result.manifest["command"] for result in runs + sweeps]
        sections.append(Section("Reproduce it", text=list(notes), commands=commands))
        return write_page(_destination(loaded, out), ", ".join(names), scenarios, sections, style)


def _destination(results: list[Result], out: str | Path | None) -> Path:
    if out is not None:
        return Path(out)
    if (first := results[0].directory) is None:
        raise InputError("This result is not stored, so say where its report goes with out=.")
    if len(results) == 1:
        return first / "report"
    return write_new_folder(first.resolve().parent, "comparison", lambda folder: None)


def _definition(objective: Objective) -> str:
    measure = objective.metric.measure
    meaning = f"{capitalized(measure.title)}: {measure.meaning} " if measure.meaning else ""
    return f"{meaning}Costs are summed over the network and averaged over runs."


def _run_sections(result: Result, parts: list[Result], style: Style) -> list[Section]:
    objective, curves = Objective.of(result.manifest), result.curves
    sections = [
        Section("Findings", result.manifest["warnings"], findings(result)),
        Section(
            "Leaderboard",
            text=[_definition(objective)],
            tables=leaderboard_tables(result),
            unshown_tables=[brief_table(result)],
        ),
    ]
    if curves.empty:
        return sections
    costs = dict.fromkeys(filter(None, ["slot", *MAIN_COSTS, objective.cost]))
    charts = [curve_chart(result, objective.metric, x, style) for x in costs if curves[x].any()]
    for measure in added_in(result.manifest):
        if measure != objective.metric.measure:
            charts.append(curve_chart(result, Metric(measure), "slot", style))
    if curves["theory_network_msd"].notna().any() and "network_msd" not in objective.metric.name:
        charts.insert(1, curve_chart(result, FIGURES["network_msd"], "slot", style))
    if curves.groupby("label")["true_first_entry"].nunique().max() > 1:
        charts.append(tracking_chart(result, style))
    is_any_stable = (result.leaderboard["status"] == "ok").any()
    if is_any_stable and result.nodes["steady_network_msd"].notna().any():
        charts.append(node_chart(result, style))
    explorer, tables = explorer_data(result, style), [errors_table(result), *added_tables(result)]
    sections.append(
        Section("Error against time and cost", explorer=explorer, charts=charts, tables=tables)
    )
    sections += _run_by_run(result, style)
    if is_any_stable:
        sections.append(Section("Pareto fronts", charts=[pareto_chart(result, style)]))
    if len(budgets := at_equal_budgets(result)):
        charts = [budget_chart(result, budgets, style)]
        tables = [budget_table(budgets, objective.metric)]
        sections.append(Section("Accuracy at equal budgets", charts=charts, tables=tables))
    # Results on other graphs or data cannot share these sections, so each gets its own.
    worlds = [(scenario_of(part)["graph"], scenario_of(part)["dataset"]) for part in parts]
    if worlds.count(worlds[0]) == len(worlds):
        sections += _node_sections(result, style)
    else:
        for place, part in enumerate(parts, 1):
            own = replace(style, looks=looks_for(part.leaderboard["label"]))
            sections += _of_result(_node_sections(part, own), place)
    return [
        *sections,
        Section("Traffic and load", tables=[load_table(result)]),
        Section("The strategies", tables=[parameter_table(result)]),
    ]


def _run_by_run(result: Result, style: Style) -> list[Section]:
    chart = distribution_chart(result, style)
    return [Section("Run by run", charts=[chart])] if chart else []


def _node_sections(result: Result, style: Style) -> list[Section]:
    is_pooled = result.manifest["experiment"]["graphs"] > 1
    text = ["This is of the first graph."] if is_pooled else []
    sections = [Section("The network", text=text, charts=[network_chart(result, style)])]
    if coefficients := coefficient_table(result):
        sections.append(Section("Coefficients", text=text, tables=[coefficients]))
    if charts := trace_charts(result, style) + link_charts(result, style):
        sections.append(Section("Traces", text=text, charts=charts))
    return sections


def _of_result(sections: list[Section], place: int) -> list[Section]:
    """With titles and files that tell them from another result's."""
    return [
        replace(each, title=f"{each.title} of result {place}", file_prefix=f"{place}-")
        for each in sections
    ]


def _sweep_sections(result: Result, style: Style) -> list[Section]:
    objective = Objective.of(result.manifest)
    columns = [objective.column, objective.error.name, *(f"to_target_{key}" for key in MAIN_COSTS)]
    columns += [measure.name for measure in added_in(result.manifest)]
    charts = [sweep_chart(result, column, style) for column in dict.fromkeys(columns)]
    if len(varied(result)) > 1:
        charts.insert(1, heat_map(result, style))
    explorer = None if result.curves.empty else explorer_data(result, style)
    tables = [
        *leaderboard_tables(result),
        errors_table(result),
        *added_tables(result),
        load_table(result),
    ]
    warnings, traces = result.manifest["warnings"], trace_charts(result, style)
    return [
        Section("Findings", findings=findings(result)),
        Section("The sweep", text=[_definition(objective)], charts=charts),
        Section("Curves", explorer=explorer, charts=traces),
        *_run_by_run(result, style),
        Section("Every point", warnings, tables=tables, unshown_tables=[brief_table(result)]),
    ]


def scenario_of(result: Result) -> dict[str, Any]:
    """What must agree for a comparison to be paired, by the names used in warnings."""
    manifest, experiment = result.manifest, result.manifest["experiment"]
    data = {key: value for key, value in experiment["dataset"].items() if key != "path"}
    return {
        "dataset": (data, manifest["dataset"]["checksum"]),
        "graph": (manifest["graph"]["labels"], manifest["graph"]["edges"]),
        "link faults": experiment["links"] and (experiment["links"], experiment["lost"]),
        **{key: experiment[key] for key in ("runs", "graphs", "slots", "seed", "target")},
        "energy prices": (experiment["energy_per_multiplication"], experiment["energy_per_bit"]),
    }


def compare(results: list[Result]) -> Result:
    """One leaderboard, ranked and aimed at the target as the first result is."""
    if len(results) == 1:
        return results[0]
    first = results[0]
    metric, target = (first.manifest["experiment"][key] for key in ("metric", "target"))
    differences = _differences(_scenarios(results))  # while each still has its own target
    results = [_ranked_as_first(r, place, metric, target) for place, r in enumerate(results, 1)]
    distinct: dict[str, tuple[int, Result, dict[str, Any]]] = {}
    for place, (result, scenario) in enumerate(zip(results, _scenarios(results), strict=True), 1):
        for row in rows_of(result.leaderboard):  # one strategy on one scenario is shown once
            same = [scenario, *map(row.get, ("label", "params", "smrd", "multiplications"))]
            distinct.setdefault(json.dumps(same, sort_keys=True), (place, result, row))

    namesakes = Counter(row["label"] for _, _, row in distinct.values())
    rows, parts = [], {table: list[pd.DataFrame]() for table in SCHEMA if table != "leaderboard"}
    for place, result, row in distinct.values():
        label = (
            row["label"]
            if namesakes[row["label"]] == 1 and not differences
            else f"{row['label']} [{place}]"
        )
        own = only(result, row["label"])
        for table, frames in parts.items():
            frames.append(getattr(own, table).assign(label=label))
        rows.append({**row, "label": label})
    tables = {table: pd.concat(frames, ignore_index=True) for table, frames in parts.items()}
    key = [f"[{place}] is {describe(result)}." for place, result in enumerate(results, 1)]
    manifest = first.manifest | {
        "warnings": differences + [text for r in results for text in r.manifest["warnings"]],
        "ranking_warnings": [text for r in results for text in r.manifest["ranking_warnings"]],
        "honest_nodes_only": any(r.manifest.get("honest_nodes_only") for r in results),
        "compared": key + differences if differences or max(namesakes.values()) > 1 else [],
    }
    added = {each["name"]: each for r in (*results, first) for each in r.manifest["measures"]}
    manifest["measures"] = list(added.values())
    board = leaderboard_of(rank(rows, Objective.of(manifest)), manifest)
    return Result(board, **tables, manifest=manifest, directory=None)


def _ranked_as_first(result: Result, place: int, metric: str, target: float) -> Result:
    try:
        return ranked_anew(result, metric, target)
    except InputError as error:
        raise InputError(f"Result {place} cannot be ranked as the first is. {error}") from None


def _scenarios(results: list[Result]) -> list[dict[str, Any]]:
    """With the measures whose column means something else in an earlier result."""
    first_of: dict[str, Any] = {}
    scenarios = []
    for result in results:
        measures = result.manifest["experiment"]["measures"]
        other = [each for each in measures if first_of.setdefault(each["label"], each) != each]
        scenarios.append(scenario_of(result) | {"a measure's parameters": other})
    return scenarios


def _differences(scenarios: list[dict[str, Any]]) -> list[str]:
    said = []
    for place, scenario in enumerate(scenarios[1:], 2):
        if differing := [key for key, value in scenario.items() if value != scenarios[0][key]]:
            said.append(
                f"The scenarios of results 1 and {place} differ in {in_words(differing)}, so the "
                "comparison is not like for like."
            )
        if "target" in differing:
            said[-1] += " Costs are to the target of result 1."
    return said
