"""What a reader must know before trusting a leaderboard."""

from collections.abc import Iterator, Mapping
from typing import Any

from dbench._analysis.ranking import Row, has_rank, in_effect, is_contender, learns_nothing
from dbench._analysis.summary import BLOWN_ABOVE_ZERO_ESTIMATE, Summary
from dbench._audit.findings import Audit
from dbench._experiment.objective import FIGURES, Metric, Objective
from dbench._experiment.plan import Plan
from dbench._results.result import Result, rows_by_point

UNKNOWN = -1
"""As `graphs_missed`, where an older result is ranked anew and its tables cannot tell."""

_CENSORING_TOLERANCE = 0.05


def notes_on(
    plan: Plan, summaries: Mapping[str, Summary], audits: Mapping[str, Audit]
) -> list[str]:
    notes = [f"{label}: {audit.shortfall}" for label, audit in audits.items() if audit.shortfall]
    if any(summary.has_attackers for summary in summaries.values()):
        notes.append("Errors count the honest nodes only. Costs count all nodes.")
    if len(plan.scenarios) > 1:
        notes.append("Figures for single nodes, estimates and traces are those of the first graph.")
    return notes


def warnings_on(
    plan: Plan, rows: list[Row], summaries: Mapping[str, Summary], audits: Mapping[str, Audit]
) -> list[str]:
    warnings = list(plan.notices.warnings)
    if (
        any(each.truth_fades for each in summaries.values())
        and plan.experiment.rank_by != "tracking"
    ):
        warnings.append(
            "The truth ends near zero, so the final error and the target favour a strategy that "
            "learns nothing. Rank by tracking to judge it while the truth moves."
        )
    for row in rows:
        warnings += [f"{row['label']} {text}" for text in _about(row, audits[row["label"]], plan)]
    finished = [row for row in rows if row["status"] == "ok"]
    same = [row["label"] for row in finished if "smrd_low" not in row]
    if same and len(plan.runs) > 1:
        whose = f" of {', '.join(same)}" if len(same) < len(finished) else ""
        warnings.append(
            f"Every run{whose} is the same, so no interval is claimed. Either the data come in a "
            "fixed order with no random faults, and one run will do, or the estimate ignores them."
        )
    return warnings


def _about(row: Row, audit: Audit, plan: Plan) -> Iterator[str]:
    """Sentences that start with the row's label."""
    if audit.findings:
        yield f"failed the audit, so it has no rank. {row['audit_findings']}"
    for note in audit.notes:
        yield f"may have a slip. {note.in_one_line}"
    if row["status"] == "failed":
        yield f"failed: {row['error']}"
    elif row["status"] == "diverged":
        yield f"diverged.{_remedy(row)}"
    elif row["blown_runs"]:
        runs = len(plan.runs) * len(plan.scenarios)
        yield (
            f"blew up in {row['blown_runs']} of {runs} runs, which ended over "
            f"{BLOWN_ABOVE_ZERO_ESTIMATE} times worse than estimating zero.{_remedy(row)}"
        )
    elif learns_nothing(row, plan.experiment.objective):
        by_smrd = "" if plan.experiment.metric == "smrd" else " That is by its SMRD."
        yield f"does no better than estimating zero.{by_smrd}"
    asked = row["params"].get("censor") if row["status"] == "ok" else None
    if isinstance(asked, float) and abs(row["censoring_ratio"] - asked) > _CENSORING_TOLERANCE:
        is_held = row["params"].get("noise", "quantile") == "quantile"
        advice = "" if is_held else " noise=quantile holds the ratio on any data."
        yield f"censored {row['censoring_ratio']:.2f} of its data when asked for {asked:g}.{advice}"


def _remedy(row: Row) -> str:
    steps = [key for key in ("step_size", "rho") if row["params"].get(key)]
    return f" A smaller {' or '.join(steps)} may keep it stable." if steps else ""


def warn_of_ranking(result: Result) -> Result:
    """Renew, in its manifest, the warnings that depend on the metric and the target.

    They are listed among `warnings`, and as `ranking_warnings` so that they can be told apart.
    """
    manifest = result.manifest
    said = [
        f"At {point}: {text}" if point else text
        for point, rows in rows_by_point(result).items()
        for text in _about_ranking(rows, manifest)
    ]
    earlier = set(manifest.get("ranking_warnings", ()))
    manifest["warnings"] = [text for text in manifest["warnings"] if text not in earlier] + said
    manifest["ranking_warnings"] = said
    return result


def _about_ranking(rows: list[Row], manifest: Mapping[str, Any]) -> Iterator[str]:
    objective, graphs = Objective.of(manifest), manifest["experiment"]["graphs"]
    measure = objective.metric.measure
    stable = [row for row in rows if row["status"] == "ok"]
    errors = [Metric(measure).badness(row) for row in rows if has_rank(row, objective)]
    if any(row["graphs_missed"] == UNKNOWN for row in stable):
        yield (
            "This result was stored without each graph's curves, so its costs to another target, "
            "or by another measure, are unknown. Run it again to get them."
        )
    elif errors and in_effect(objective, rows) != objective:
        side = "below" if measure.higher_is_better else "above"
        which = f"{side} that" if graphs == 1 else "that it reaches on every graph"
        yield (
            f"No strategy settles at the target, so the order is by accuracy and not by "
            f"{objective.rank_by}. The best ends at "
            f"{measure.sign * min(errors):.3g}; give a --target {which}."
        )
    for row in stable:
        if is_contender(row) and not has_rank(row, objective):
            yield f"{row['label']} has no rank, since its {objective.error.title} is not finite."
        if 0 < (row["graphs_missed"] or 0) < graphs:
            yield (
                f"{row['label']} misses the target on {row['graphs_missed']} of {graphs} graphs, "
                "so it has no costs to the target."
            )
        if found := drift_of(row, objective.error):
            yield _unsettled(row, *found)
    if objective.error.span == "steady" and any(r["network_msd_drift"] is None for r in stable):
        yield (
            "It is not known whether these figures have reached a steady state. That needs 10 "
            "slots or more, and a run by dbench 0.4 or later."
        )


def drift_of(row: Row, figure: Metric) -> tuple[str, float] | None:
    """For a steady figure that has not settled: the title of what still moves, and by how many dB.

    No measure is steady while the estimates move, which the network MSD shows with the least noise.
    """
    for measure in (figure.measure, FIGURES["network_msd"].measure):
        if figure.span == "steady" and (drift := row.get(f"{measure.name}_drift")):
            return measure.title, drift
    return None


def _unsettled(row: Row, title: str, drift: float) -> str:
    advice = "Give more --slots." if drift < 0 else "It may have none; more --slots will tell."
    if drift < 0 and row["params"].get("decay"):
        advice = "Its step decays; decay=0 keeps it constant."
    elif drift < 0 and row["params"].get("forgetting") == 1:
        advice = "With forgetting=1 it has none."
    return (
        f"{row['label']} has not reached a steady state: its {title} still "
        f"{'fell' if drift < 0 else 'rose'} by {abs(drift):.2g} dB in the last fifth of the slots. "
        f"{advice}"
    )
