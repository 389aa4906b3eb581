"""Numbers, costs, labels and scenarios as a reader sees them."""

import math
import re
from collections.abc import Mapping
from typing import Any

from dbench._analysis.ranking import in_effect
from dbench._api.costs import COSTS
from dbench._errors import InputError
from dbench._experiment.objective import Metric, Objective
from dbench._experiment.spec import spec_text
from dbench._results.result import Result, point_text, rows_of, varied
from dbench._results.warnings import drift_of

NOTHING = "–"
UNSETTLED = "~"
UNSETTLED_MEANS = f" {UNSETTLED} marks a figure that has not reached a steady state."


def scientific(value: float | None, plain_digits: int = 3) -> str:
    """Three digits: 1.52e-4, or 0.152 where that is no longer."""
    if value is None or not math.isfinite(value):
        return NOTHING
    if value == 0 or 0.1 <= abs(value) < 999.5:
        return f"{value:#.{plain_digits}g}".rstrip(".") if value else "0"
    return _with_exponent(value)


def _with_exponent(value: float) -> str:
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def span(low: float | None, high: float | None, plain_digits: int = 3) -> str:
    """An interval. Ends of a like size share their exponent: 1.38–1.65e-4."""
    if low is None or high is None:
        return NOTHING
    exponent = scientific(high).partition("e")[2]
    if exponent and (mantissa := low / 10.0 ** int(exponent)) >= 0.1:
        return f"{mantissa:.2f}–{scientific(high)}"
    # Without an exponent of its own, the low end would be read with the high end's.
    first = _with_exponent(low) if exponent and low else scientific(low, plain_digits)
    return f"{first}–{scientific(high, plain_digits)}"


def decibels(value: float | None) -> str:
    """A power in dB, without the unit."""
    if value is None or not math.isfinite(value):
        return NOTHING
    return f"{10 * math.log10(value):.1f}" if value > 0 else "-inf"


def _digits(metric: Metric) -> int:
    """Prediction errors share the noise, so they differ only in later digits."""
    return 5 if metric.measure.name == "test_mse" else 3


def error_text(metric: Metric, value: float | None, unit: bool = True) -> str:
    if not metric.measure.in_decibels:
        return scientific(value, _digits(metric))
    return f"{decibels(value)} dB" if unit and value is not None else decibels(value)


def error_span(metric: Metric, low: float | None, high: float | None) -> str:
    if metric.measure.in_decibels and low is not None:
        return f"{decibels(low)} to {decibels(high)}"
    if low is not None and low < 0:  # a dash would be taken for a sign
        return f"{scientific(low)} to {scientific(high)}"
    return span(low, high, _digits(metric))


def target_text(metric: Metric, target: float) -> str:
    return f"{10 * math.log10(target):.3g} dB" if metric.measure.in_decibels else f"{target:g}"


def capitalized(text: str) -> str:
    return text[0].upper() + text[1:]


def count(value: float | None) -> str:
    """Three digits with a suffix: 258k."""
    if value is None or not math.isfinite(value):
        return NOTHING
    rounded = float(f"{value:.3g}")
    for power, suffix in enumerate(["", "k", "M", "G", "T"]):
        if rounded < 1000 ** (power + 1):
            return f"{rounded / 1000**power:.3g}{suffix}"
    return scientific(value)


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def in_words(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def cost_title(column: str) -> str:
    """For a cost's column, or that of the cost to the target."""
    noun = COSTS[column.removeprefix("to_target_")].noun
    return f"{noun} to the target" if column.startswith("to_target_") else noun


def describe(result: Result) -> str:
    """The scenario in one line."""
    manifest, experiment, keys = result.manifest, result.manifest["experiment"], varied(result)
    data, graph = f"{experiment['dataset']['name']} data", f"{experiment['topology']['name']} graph"
    graphs, links = experiment["graphs"], [_fault(link, keys) for link in experiment["links"]]
    if keys:
        parts = [data, graph, f"varying {', '.join(keys)}"]
    else:
        edges = "" if graphs > 1 else f", {counted(len(manifest['graph']['edges']), 'edge')}"
        parts = [
            f"{data} (p={manifest['dataset']['dim']})",
            f"{graph} ({counted(experiment['nodes'], 'node')}{edges})",
            counted(experiment["slots"], "slot"),
        ]
    if links:
        parts.append(f"faults: {in_words(links)} (lost: {experiment['lost']})")
    if "runs" not in keys:
        parts.append(counted(experiment["runs"], "run"))
    if graphs > 1:
        parts[-1] += f" on each of {graphs} graphs"
    if "seed" not in keys:
        parts.append(f"{'seeds from' if graphs > 1 else 'seed'} {experiment['seed']}")
    return ", ".join(parts)


def _fault(link: Mapping[str, Any], varied_keys: list[str]) -> str:
    hidden = {"name", *(key.rpartition(".")[2] for key in varied_keys)}
    params = {k: v for k, v in link.items() if k not in hidden and v is not None}
    return spec_text(link["name"], params)


def leaderboard_notes(result: Result) -> list[str]:
    experiment, rows = result.manifest["experiment"], rows_of(result.leaderboard)
    objective, keys = in_effect(Objective.of(result.manifest), rows), varied(result)
    error, measure = objective.error, objective.error.measure
    over = {"final": "", "steady": " over the last tenth", "mean": " over the second half"}
    ranked_by = f"{error.title}{over[error.span]} of the slots" if over[error.span] else error.title
    front = in_words([error.title, *map(cost_title, objective.front_costs)])
    verb = "rises" if measure.higher_is_better else "falls"
    legend = (
        f"Ranked by {cost_title(objective.column) if objective.cost else ranked_by}. To target: "
        f"until {measure.title} {verb} to {target_text(error, experiment['target'])} and stays "
        f"there. * is on the Pareto front of {front}."
    )
    references, graphs = [row for row in rows if row["reference"]], experiment["graphs"]
    mean = "geometric means" if measure.logarithmic else "means"
    applies = {
        f" A higher {measure.title} is better.": measure.higher_is_better,
        UNSETTLED_MEANS: any(drift_of(row, error) for row in rows),
        " ref is an unranked reference.": references,
        " Faults, rounding included, do not reach a reference at a fusion centre.": (
            experiment["links"] and any(row["scalars_sent"] for row in references)
        ),
        " Errors count the honest nodes only.": result.manifest.get("honest_nodes_only"),
        f" Errors are {mean} over the graphs, and their intervals cover graphs. Costs to "
        "the target are means over the graphs, and need it to be reached on each.": graphs > 1,
        " The audit was skipped.": not experiment["audit"],
    }
    notes = [legend + "".join(sentence for sentence in applies if applies[sentence])]
    for row in rows:
        name = f"{row['label']} at {point_text(row, keys)}" if keys else row["label"]
        if row["audit"] == "failed":
            notes.append(f"! {name} failed the audit. {row['audit_findings']}")
        elif row["status"] == "ok" and row["blown_runs"]:
            notes.append(f"{name} blew up in {counted(row['blown_runs'], 'run')}.")
        if graphs > 1 and (missed := row["graphs_missed"] or 0) > 0:
            notes.append(f"{name} misses the target on {missed} of {graphs} graphs.")
    return [*dict.fromkeys(notes), *result.manifest.get("compared", ())]


def split_mathematics(label: str) -> list[str]:
    """Text and formulas in turn. A formula is one that matplotlib can set, so it runs no TeX."""
    from matplotlib.mathtext import MathTextParser

    parts = re.split(r"(?<!\\)\$(.+?)(?<!\\)\$", label)
    for formula in parts[1::2]:
        try:
            MathTextParser("path").parse(f"${formula}$")
        except ValueError as error:
            problem = str(error).strip().splitlines()[-1]
            raise InputError(
                f"The label '{label}' cannot be set as mathematics: {problem}"
            ) from None
    return parts
