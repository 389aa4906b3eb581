"""What a result shows, in plain words."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd

from dbench._analysis.bootstrap import interval
from dbench._analysis.ranking import Row, differ_by_rounding, learns_nothing, levels
from dbench._experiment.objective import Objective
from dbench._report.text import (
    COSTS,
    MAIN_COSTS,
    count,
    counted,
    error_text,
    in_words,
    scientific,
    target_text,
)
from dbench._results.result import Result, point_text, rows_of, varied

_MOST_PAIRS_NAMED = 8
_CLEAR_GAIN = 0.01

_ROUNDING = 1e-13  # of a mean over the runs


def within_noise(bootstrap: pd.DataFrame, first: str, second: str, column: str) -> bool | None:
    """Whether the paired 95% interval of the difference holds zero. None without replicates."""
    a, b = (
        bootstrap.loc[bootstrap["label"] == each, column].to_numpy() for each in (first, second)
    )
    if not len(a) or not len(b) or np.isnan([a, b]).any():
        return None
    with np.errstate(invalid="ignore"):  # where neither reaches the target, they tie
        low, high = interval(np.where(np.isclose(a, b, rtol=_ROUNDING, atol=0), 0.0, a - b))
    return bool(low <= 0 <= high)


def findings(result: Result) -> list[str]:
    """The first sentence is about what the leaderboard is ranked by."""
    rows = rows_of(result.leaderboard)
    words = _Words(result, [row for row in rows if row["rank"] is not None])
    said = []
    if words.ranked:
        said = words.on_a_sweep() if varied(result) else words.on_a_run()
    by_smrd = "" if words.error.measure.name == "smrd" else ", judged by SMRD"
    troubles = {
        "blew up in some runs": [r for r in rows if r["status"] == "ok" and r["blown_runs"]],
        f"did no better than estimating zero{by_smrd}": [
            row for row in words.ranked if learns_nothing(row, words.objective)
        ],
        "diverged": [row for row in rows if row["status"] == "diverged"],
        "failed": [row for row in rows if row["status"] == "failed"],
    }
    where = " at some points" if varied(result) else ""
    for trouble, affected in troubles.items():
        if labels := list(dict.fromkeys(row["label"] for row in affected)):
            said.append(f"{in_words(labels)} {trouble}{where}.")
    return said or ["No strategy has a rank."]


class _Words:
    def __init__(self, result: Result, ranked: list[Row]) -> None:
        self.result, self.ranked = result, ranked
        experiment = result.manifest["experiment"]
        self.objective = Objective.of(experiment)
        self.error = self.objective.error
        measure = self.error.measure
        self.target = f"{measure.title} {target_text(self.error, experiment['target'])}"
        self.is_tracking = self.objective.rank_by == "tracking"
        # A truth that moves passes by any estimate, so reaching a target says nothing then.
        costs = [] if self.is_tracking else [self.objective.cost, *MAIN_COSTS]
        self.costs = list(dict.fromkeys(filter(None, costs)))
        self.reached = [row for row in ranked if row["to_target_slots"] is not None]

    def on_a_run(self) -> list[str]:
        by_error = self._in_order(self.ranked, self.error.name)
        said = [self._cheapest(cost) for cost in self.costs if self.reached]
        said.insert(1 if self.objective.cost and said else 0, self._most_accurate(by_error))
        never = [row["label"] for row in self.ranked if row not in self.reached]
        if never and self.costs:
            verb = "settles" if len(never) == 1 else "settle"
            sentence = f"{in_words(never)} never {verb} at {self.target}."
            if self.objective.cost and not self.reached:
                said.insert(
                    0, f"{sentence} The order is by accuracy, not {self.objective.rank_by}."
                )
            else:
                said.append(sentence)
        said[1:1] = self._alone(by_error[0])
        return said + self._busiest() + self._ties(by_error)

    def _alone(self, best: Row) -> list[str]:
        """A reference has no rank, but one that sends nothing may show that sending is in vain."""
        column, rows = self.error.name, rows_of(self.result.leaderboard)
        silent = [
            r for r in rows if r["reference"] and r["status"] == "ok" and not r["scalars_sent"]
        ]
        return [
            f"The reference {row['label']} sends nothing, and {best['label']} is not clearly more "
            "accurate, so cooperation buys little here."
            for row in silent
            if best["scalars_sent"] and row["audit"] != "failed"
            if best[column] > (1 - _CLEAR_GAIN) * row[column]
            or within_noise(self.result.bootstrap, best["label"], row["label"], column)
        ]

    def _busiest(self) -> list[str]:
        if self.objective.cost != "energy" or len(self.reached) < 2:
            return []
        least = self._in_order(self.reached, "busiest_energy")[0]
        return [
            f"Over all slots, of those that reach the target, {least['label']} asks least of its "
            f"busiest node: {_amount(least['busiest_energy'], 'energy')}."
        ]

    def on_a_sweep(self) -> list[str]:
        best = min(self.ranked, key=lambda row: row[self.error.name])
        verb = "tracks best" if self.is_tracking else "is most accurate"
        said = [self._cheapest_point(cost) for cost in self.costs if self.reached]
        said.insert(
            1 if self.objective.cost and said else 0,
            f"{best['label']} {verb} at {self._point(best)}, with {self._error_of(best)}.",
        )
        leaders = Counter(row["label"] for row in self.ranked if row["rank"] == 1)
        wins = in_words([f"{label} leads at {wins}" for label, wins in leaders.most_common()])
        points = counted(leaders.total(), "point")
        said.insert(1, f"Ranked by {self.objective.rank_by}, of {points}, {wins}.")
        if self.costs and (never := len(self.ranked) - len(self.reached)):
            said.append(
                f"In {never} of {len(self.ranked)} cases it never settles at {self.target}."
            )
        return said

    def _in_order(self, rows: list[Row], column: str) -> list[Row]:
        level = levels(rows, column, is_error=column == self.error.name)
        return sorted(rows, key=lambda row: (level[row["label"]], row["rank"]))

    def _error_of(self, row: Row) -> str:
        text = f"a {self.error.title} of {error_text(self.error, row[self.error.name])}"
        return f"{text} over the second half of the slots" if self.is_tracking else text

    def _point(self, row: Row) -> str:
        return point_text(row, varied(self.result))

    def _most_accurate(self, by_error: list[Row]) -> str:
        best, *others = by_error
        verb = "tracks best, with" if self.is_tracking else "is the most accurate, with"
        lead = self._lead(best, others, self.error.name)
        return f"{best['label']} {verb if others else 'has'} {self._error_of(best)}{lead}."

    def _cheapest(self, cost: str) -> str:
        column = f"to_target_{cost}"
        by_cost = self._in_order(self.reached, column)
        free = [row["label"] for row in by_cost if row[column] == 0]
        parts = []
        if free:
            verb = "reaches" if len(free) == 1 else "reach"
            parts.append(f"{in_words(free)} {verb} {self.target} with no {COSTS[cost].noun}.")
        if paying := by_cost[len(free) :]:
            cheapest, *dearer = paying
            verb = f"is cheapest in {COSTS[cost].kind}, reaching" if dearer else "reaches"
            parts.append(
                f"{'Of the rest, ' if free else ''}{cheapest['label']} {verb} {self.target} with "
                f"{_amount(cheapest[column], cost)}{self._lead(cheapest, dearer, column)}."
            )
        return " ".join(parts)

    def _cheapest_point(self, cost: str) -> str:
        column = f"to_target_{cost}"
        paying = [row for row in self.reached if row[column]]
        free = list(dict.fromkeys(row["label"] for row in self.reached if not row[column]))
        parts = []
        if free:
            parts.append(f"{in_words(free)} can reach {self.target} with no {COSTS[cost].noun}.")
        if paying:
            cheapest = min(paying, key=lambda row: (row[column], row["rank"]))
            parts.append(
                f"{'Of the rest, cheapest' if free else 'Cheapest'} in {COSTS[cost].kind} is "
                f"{cheapest['label']} at {self._point(cheapest)}: "
                f"{_amount(cheapest[column], cost)} to {self.target}."
            )
        return " ".join(parts)

    def _are_equal(self, first: Row, second: Row, column: str) -> bool:
        zero = first["smrd_of_zero"] if column == self.error.name else None
        return differ_by_rounding(first[column], second[column], zero)

    def _lead(self, best: Row, others: list[Row], column: str) -> str:
        if equal := [row["label"] for row in others if self._are_equal(best, row, column)]:
            return f", in a tie with {in_words(equal)}"
        replicates = self.result.bootstrap
        if near := [
            row["label"]
            for row in others
            if within_noise(replicates, best["label"], row["label"], column)
        ]:
            return f", though its lead over {in_words(near)} is within Monte Carlo noise"
        if not others:
            return ""
        ratio = others[0][column] / best[column] if best[column] else float("inf")
        if column == self.error.name and self.error.measure.in_decibels:
            more = f"{10 * np.log10(ratio):.2g} dB more"
        else:
            more = (
                f"{ratio:.3g} times as much" if ratio >= 1.1 else f"{100 * (ratio - 1):.2g}% more"
            )
        return f"; the next, {others[0]['label']}, has {more}"

    def _ties(self, by_error: list[Row]) -> list[str]:
        column, title, said = self.error.name, self.error.title, []
        verdicts = {
            f"{a['label']} and {b['label']}": self._are_equal(a, b, column)
            or within_noise(self.result.bootstrap, a["label"], b["label"], column)
            for a, b in itertools.combinations(by_error, 2)
        }
        if tied := [pair for pair, verdict in verdicts.items() if verdict]:
            pairs = "; ".join(tied[:_MOST_PAIRS_NAMED])
            if len(tied) > _MOST_PAIRS_NAMED:
                pairs += f"; and {len(tied) - _MOST_PAIRS_NAMED} more pairs"
            said.append(f"In {title} these are within Monte Carlo noise of each other: {pairs}.")
        if None in verdicts.values():
            said.append("Where all runs are the same, or there is one, noise cannot be judged.")
        elif len(tied) < len(verdicts):
            which = "Every other" if tied else "Every"
            said.append(f"{which} difference in {title} is beyond noise (paired bootstrap, 95%).")
        return said


def _amount(value: float, cost: str) -> str:
    if cost == "energy":
        return f"an energy of {scientific(value)}"
    return f"{count(value)} {COSTS[cost].noun}"
