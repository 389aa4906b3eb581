"""What each strategy achieved on a scenario, the scores that are shipped, and their ranks."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dbench._analysis.bootstrap import error_interval, is_lower, mean_error
from dbench._storage import cache_dir, locked, write_file, writing_to
from dbench._studies.suite.scenarios import STANDARD, Question

SHIPPED = STANDARD / "scores.json"

_WHOLE = ["rank", "tied", "budget_rank", "budget_tied"]
_LATER = ("final_error", "bits_sent", "told_variances", "lasts", "links")


@dataclass(frozen=True)
class Attempt:
    """One setting of the parameters, on the graphs that are scored."""

    status: str
    """ok, diverged, cannot run or failed the audit."""
    params: dict[str, Any] = field(default_factory=dict)
    links: list[str] = field(default_factory=list)
    """Those with which it meets the budget."""
    errors: list[float] = field(default_factory=list)
    """One for each graph."""
    final_error: float | None = None
    blown_runs: int = 0
    times_bound: float | None = None
    told_variances: bool = False
    spent: dict[str, float] = field(default_factory=dict)
    """Each cost, and as `lasts` the share of the slots that it pays for."""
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
    """In place of what is shipped for that scenario, under this or an earlier fingerprint."""
    with locked(cache_dir() / "suite.lock", patience=60), writing_to(SHIPPED):
        name = fingerprint.rpartition(" ")[0]
        kept = {k: old for k, old in shipped_scores().items() if k.rpartition(" ")[0] != name}
        kept[fingerprint] = scores
        rows = [
            json.dumps(
                {"fingerprint": key, "strategy": label, **asdict(score)}, separators=(",", ":")
            )
            for key, by_label in sorted(kept.items())
            for label, score in sorted(by_label.items())
        ]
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
                    "metric": question.error.name,
                    "reference": scores[label].reference,
                    **best[label],
                    **{f"budget_{key}": value for key, value in lean[label].items()},
                }
            )
    frame = pd.DataFrame(rows).drop(columns=["lasts", "links"])
    # Columns keep the places that they were released in.
    frame = frame[sorted(frame, key=lambda key: str(key).removeprefix("budget_") in _LATER)]
    return frame.astype(dict.fromkeys(_WHOLE, "Int64"))


def _order(row: dict[str, Any], label: str) -> tuple[Any, ...]:
    cost = row["multiplications"] or 0, row["scalars_sent"] or 0
    return row["rank"] or np.inf, np.inf if row["error"] is None else row["error"], cost, label


def ranks_of(errors: dict[str, list[float]]) -> dict[str, int]:
    """One more than the number of strategies that are better beyond doubt."""
    return {
        label: 1 + sum(is_lower(other, own) for other in errors.values())
        for label, own in errors.items()
    }


def _placed(attempts: dict[str, Attempt], ranked: list[str]) -> dict[str, dict[str, Any]]:
    rivals = {label: attempts[label].errors for label in ranked if attempts[label].status == "ok"}
    ranks = ranks_of(rivals)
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
            **{key: attempt.spent.get(key) for key in ("multiplications", "scalars_sent")},
            "blown_runs": attempt.blown_runs,
            "params": attempt.params,
            "reason": attempt.reason,
            "final_error": attempt.final_error,
            **{key: attempt.spent.get(key) for key in ("bits_sent", "lasts")},
            "told_variances": attempt.told_variances,
            "links": " ".join(attempt.links),
        }
    return rows
