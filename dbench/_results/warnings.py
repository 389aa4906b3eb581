"""What a reader must know before trusting a leaderboard."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from dbench._analysis.ranking import Row, in_effect, is_contender, learns_nothing
from dbench._analysis.summary import BLOWN_ABOVE_ZERO_ESTIMATE, Summary
from dbench._audit.findings import Audit
from dbench._experiment.objective import Metric, Objective
from dbench._experiment.plan import Plan
from dbench._results.result import Result, parts_by_row, point_text, rows_of, varied

_CENSORING_TOLERANCE = 0.05
_FADING = (
    "The truth ends near zero, so the final error and the target favour a strategy that learns "
    "nothing. Rank by tracking to judge it while the truth moves."
)

_UNREACHED = "No strategy settles at the target"
_UNSETTLED = "has not reached a steady state"
_DRIFT_DB = 0.5  # beyond the figure's interval
_DRIFT_DB_OF_ONE_RUN = 3.0


def notes_on(summaries: Mapping[str, Summary], audits: Mapping[str, Audit]) -> list[str]:
    notes = [f"{label}: {audit.shortfall}" for label, audit in audits.items() if audit.shortfall]
    if any(summary.has_attackers for summary in summaries.values()):
        notes.append("Errors count the honest nodes only. Costs count all nodes.")
    return notes


def warnings_on(
    plan: Plan, rows: list[Row], summaries: Mapping[str, Summary], audits: Mapping[str, Audit]
) -> list[str]:
    warnings = list(plan.remarks.warnings)
    fades = any(summary.truth_fades for summary in summaries.values())
    if fades and plan.experiment.rank_by != "tracking":
        warnings.append(_FADING)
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
        return
    if row["status"] == "diverged":
        yield "diverged. A smaller step may keep it stable."
        return
    if row["blown_runs"]:
        runs = len(plan.runs) * len(plan.scenarios)
        yield (
            f"blew up in {row['blown_runs']} of {runs} runs, which ended over "
            f"{BLOWN_ABOVE_ZERO_ESTIMATE} times worse than estimating zero. A smaller step may "
            "keep it stable."
        )
    elif learns_nothing(row, plan.experiment.objective):
        by_smrd = "" if plan.experiment.metric == "smrd" else " That is by its SMRD."
        yield f"does no better than estimating zero.{by_smrd}"
    asked = row["params"].get("censor")
    if isinstance(asked, float) and abs(row["censoring_ratio"] - asked) > _CENSORING_TOLERANCE:
        text = f"censored {row['censoring_ratio']:.2f} of its data when asked for {asked:g}."
        if row["params"].get("noise", "quantile") != "quantile":
            text += " noise=quantile holds the ratio on any data."
        yield text


def cautions(result: Result) -> list[str]:
    objective = Objective.of(result.manifest["experiment"])
    curve_of = parts_by_row(result, "curves") if objective.error.span == "steady" else None
    points: dict[str, list[Row]] = {}
    for row in rows_of(result.leaderboard):
        points.setdefault(point_text(row, varied(result)), []).append(row)
    said = []
    for point, rows in points.items():
        texts = [_unreached(rows, objective)]
        if curve_of:
            stable = [row for row in rows if row["status"] == "ok"]
            texts += [unsettled(row, curve_of(row), objective.error) for row in stable]
        said += [f"At {point}: {text}" if point else text for text in texts if text]
    return said


def is_caution(warning: str) -> bool:
    return _UNREACHED in warning or _UNSETTLED in warning


def _unreached(rows: list[Row], objective: Objective) -> str | None:
    errors = [row[objective.metric.measure.name] for row in rows if is_contender(row)]
    if not errors or in_effect(objective, rows) == objective:
        return None
    return (
        f"{_UNREACHED}, so the order is by accuracy and not by {objective.rank_by}. The best ends "
        f"at {min(errors):.3g}; give a --target above that."
    )


def unsettled(row: Row, curves: pd.DataFrame, figure: Metric) -> str | None:
    """Compares the last tenth of the slots with the eighth."""
    share = curves["slot"] / curves["slot"].iloc[-1]
    earlier = curves.loc[(share > 0.7) & (share <= 0.8), figure.measure.name].mean()
    steady, low, high = (row[figure.name + end] for end in ("", "_low", "_high"))
    if not (earlier > 0 and steady):
        return None
    drift = 10 * math.log10(earlier / steady)
    allowed = _DRIFT_DB + 5 * math.log10(high / low) if low else _DRIFT_DB_OF_ONE_RUN
    if abs(drift) <= allowed:
        return None
    advice = "Give more --slots."
    if drift > 0 and row["params"].get("decay"):
        advice = "Its step decays; decay=0 keeps it constant."
    elif drift > 0 and row["params"].get("forgetting") == 1:
        advice = "With forgetting=1 it has none."
    return (
        f"{row['label']} {_UNSETTLED}: its {figure.measure.title} still "
        f"{'fell' if drift > 0 else 'rose'} by {abs(drift):.1f} dB in the last fifth of the slots. "
        f"{advice}"
    )
