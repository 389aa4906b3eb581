"""What each strategy achieved on a scenario, the scores that are shipped, and their ranks."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dbench._analysis.bootstrap import error_interval, is_lower, mean_error
from dbench._storage import write_file, writing_to
from dbench._studies.suite.scenarios import STANDARD, Question

SHIPPED = STANDARD / "scores.json"

_WHOLE = ["rank", "tied", "budget_rank", "budget_tied"]


@dataclass(frozen=True)
class Attempt:
    """One setting of the parameters, on the graphs that are scored."""

    status: str
    """ok, diverged, over budget, cannot run or failed the audit."""
    params: dict[str, Any] = field(default_factory=dict)
    errors: list[float] = field(default_factory=list)
    """One for each graph."""
    blown_runs: int = 0
    times_bound: float | None = None
    multiplications: float | None = None
    scalars_sent: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Score:
    reference: bool
    best: Attempt
    """Tuned for accuracy at any cost."""
    on_budget: Attempt


Scores = dict[str, Score]
"""By label."""


def shipped_scores() -> dict[str, Scores]:
    """By the fingerprint of their scenario."""
    found: dict[str, Scores] = {}
    for row in json.loads(SHIPPED.read_bytes()) if SHIPPED.exists() else ():
        score = Score(row["reference"], Attempt(**row["best"]), Attempt(**row["on_budget"]))
        found.setdefault(row["fingerprint"], {})[row["strategy"]] = score
    return found


def ship(fingerprint: str, scores: Scores) -> None:
    """Replace what is shipped for that scenario, also under an earlier fingerprint."""
    name = fingerprint.rpartition(" ")[0]
    others = {key: old for key, old in shipped_scores().items() if key.rpartition(" ")[0] != name}
    rows = [
        json.dumps({"fingerprint": key, "strategy": label, **asdict(score)}, separators=(",", ":"))
        for key, by_label in sorted({**others, fingerprint: scores}.items())
        for label, score in by_label.items()
    ]
    with writing_to(SHIPPED):
        write_file(SHIPPED, ("[\n" + ",\n".join(rows) + "\n]\n").encode())


def scorecard(scored: list[tuple[Question, Scores]]) -> pd.DataFrame:
    rows = []
    for question, scores in scored:
        ranked = [label for label, score in scores.items() if not score.reference]
        best = _placed({label: score.best for label, score in scores.items()}, ranked)
        lean = _placed({label: score.on_budget for label, score in scores.items()}, ranked)
        for label in sorted(scores, key=lambda label: _order(best[label], label)):
            rows.append(
                {
                    "strategy": label,
                    "scenario": question.name,
                    "metric": question.experiment.objective.error.name,
                    "reference": scores[label].reference,
                    **best[label],
                    **{f"budget_{key}": value for key, value in lean[label].items()},
                }
            )
    frame = pd.DataFrame(rows)
    return frame.astype(dict.fromkeys(_WHOLE, "Int64"))


def _order(row: dict[str, Any], label: str) -> tuple[Any, ...]:
    cost = row["multiplications"] or 0, row["scalars_sent"] or 0
    return row["rank"] or np.inf, np.inf if row["error"] is None else row["error"], cost, label


def ranks_with_ties(errors: dict[str, list[float]]) -> dict[str, int]:
    """In order of error, each shares the rank before it unless one there is better beyond doubt."""
    ranks: dict[str, int] = {}
    tied: list[str] = []
    for label in sorted(errors, key=lambda label: float(mean_error(errors[label]))):
        if any(is_lower(errors[other], errors[label]) for other in tied):
            tied = []
        ranks[label] = len(ranks) + 1 - len(tied)
        tied.append(label)
    return ranks


def _placed(attempts: dict[str, Attempt], ranked: list[str]) -> dict[str, dict[str, Any]]:
    rivals = {label: attempts[label].errors for label in ranked if attempts[label].status == "ok"}
    ranks = ranks_with_ties(rivals)
    lowest = min(map(mean_error, rivals.values()), default=None)
    rows = {}
    for label, attempt in attempts.items():
        error = float(mean_error(attempt.errors)) if attempt.errors else None
        low, high = error_interval(attempt.errors) if attempt.errors else (None, None)
        rows[label] = {
            "rank": ranks.get(label),
            "tied": list(ranks.values()).count(ranks[label]) - 1 if label in ranks else None,
            "status": attempt.status,
            "error": error,
            "error_low": low,
            "error_high": high,
            "times_best": float(error / lowest) if error is not None and lowest else None,
            "times_bound": attempt.times_bound,
            "multiplications": attempt.multiplications,
            "scalars_sent": attempt.scalars_sent,
            "blown_runs": attempt.blown_runs,
            "params": attempt.params,
            "reason": attempt.reason,
        }
    return rows
