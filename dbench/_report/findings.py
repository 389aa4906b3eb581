"""What a result shows, in plain words."""

import itertools
from collections import Counter

import numpy as np

from dbench._analysis.ranking import Row, differ_by_rounding, learns_nothing, standing, within_noise
from dbench._api.costs import COSTS, MAIN_COSTS
from dbench._experiment.objective import FIGURES, Objective
from dbench._report.text import (
    count,
    counted,
    error_text,
    in_words,
    scientific,
    target_text,
)
from dbench._results.result import Result, point_text, rows_of, varied
from dbench._results.warnings import UNKNOWN, drift_of

_MOST_PAIRS_NAMED = 8
_CLEAR_GAIN = 0.01


def findings(result: Result) -> list[str]:
    """The first sentence is about what the leaderboard is ranked by."""
    rows = rows_of(result.leaderboard)
    found = _Findings(result, [row for row in rows if row["rank"] is not None])
    said, where = [], " at some points" if varied(result) else ""
    if found.ranked:
        said = found.on_a_sweep() if varied(result) else found.on_a_run()
        if moving := list(dict.fromkeys(r["label"] for r in rows if drift_of(r, found.error))):
            said[0] += (
                f" But {in_words(moving)} {'has' if len(moving) == 1 else 'have'} not reached a "
                f"steady state{where}, so a longer run may give other figures and another order."
            )
    by_smrd = "" if found.error.measure.name == "smrd" else ", judged by SMRD"
    troubles = {
        "blew up in some runs": [r for r in rows if r["status"] == "ok" and r["blown_runs"]],
        f"did no better than estimating zero{by_smrd}": [
            row for row in found.ranked if learns_nothing(row, found.objective)
        ],
        "diverged": [row for row in rows if row["status"] == "diverged"],
        "failed": [row for row in rows if row["status"] == "failed"],
    }
    for trouble, affected in troubles.items():
        if labels := list(dict.fromkeys(row["label"] for row in affected)):
            said.append(f"{in_words(labels)} {trouble}{where}.")
    return said or ["No strategy has a rank."]


class _Findings:
    def __init__(self, result: Result, ranked: list[Row]) -> None:
        self.result, self.ranked = result, ranked
        experiment = result.manifest["experiment"]
        self.objective = Objective.of(result.manifest)
        self.error = self.objective.error
        self.target = f"{self.error.measure.title} {target_text(self.error, experiment['target'])}"
        self.is_tracking = self.objective.rank_by == "tracking"
        self.verb = "tracks best" if self.is_tracking else "is the most accurate"
        if self.error.name not in FIGURES:  # a plugin's measure need not be an error
            self.verb = "is best"
        # A truth that moves passes by any estimate, so reaching a target says nothing then.
        is_unknown = any(row["graphs_missed"] == UNKNOWN for row in ranked)
        costs = [] if self.is_tracking or is_unknown else [self.objective.cost, *MAIN_COSTS]
        self.costs = list(dict.fromkeys(filter(None, costs)))
        self.reached = [row for row in ranked if row["to_target_slots"] is not None]

    def on_a_run(self) -> list[str]:
        by_error = self._in_order(self.ranked, self.error.name)
        said = [self._cheapest(cost) for cost in self.costs if self.reached]
        said.insert(1 if self.objective.cost and said else 0, self._most_accurate(by_error))
        if self.costs and (missing := self._missing()):
            if self.objective.cost and not self.reached:
                said.insert(0, f"{missing} The order is by accuracy, not {self.objective.rank_by}.")
            else:
                said.append(missing)
        said[1:1] = self._alone(by_error[0])
        return said + self._busiest() + self._ties(by_error)

    def _missing(self) -> str:
        graphs, said, never = self.result.manifest["experiment"]["graphs"], [], []
        for row in (row for row in self.ranked if row not in self.reached):
            if (missed := row["graphs_missed"] or graphs) < graphs:
                said.append(f"{row['label']} misses {self.target} on {missed} of {graphs} graphs.")
            else:
                never.append(row["label"])
        if never:
            verb = "settles" if len(never) == 1 else "settle"
            said.insert(0, f"{in_words(never)} never {verb} at {self.target}.")
        return " ".join(said)

    def _alone(self, best: Row) -> list[str]:
        """A reference has no rank, but one that sends nothing may show that sending is in vain."""
        column, rows, badness = (
            self.error.name,
            rows_of(self.result.leaderboard),
            self.error.badness,
        )
        silent = [
            r for r in rows if r["reference"] and r["status"] == "ok" and not r["scalars_sent"]
        ]
        return [
            f"The reference {row['label']} sends nothing, and {best['label']} is not clearly more "
            "accurate, so cooperation buys little here."
            for row in silent
            if best["scalars_sent"] and row["audit"] != "failed"
            if badness(row) - badness(best) < _CLEAR_GAIN * abs(badness(row))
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
        best = min(self.ranked, key=self.error.badness)
        said = [self._cheapest(cost) for cost in self.costs if self.reached]
        said.insert(
            1 if self.objective.cost and said else 0,
            f"{best['label']} {self.verb}{self._at(best)}, with {self._error_of(best)}.",
        )
        leaders = Counter(row["label"] for row in self.ranked if row["rank"] == 1)
        wins = in_words([f"{label} leads at {wins}" for label, wins in leaders.most_common()])
        points = counted(leaders.total(), "point")
        said.insert(1, f"Ranked by {self.objective.rank_by}, of {points}, {wins}.")
        if self.costs and (never := len(self.ranked) - len(self.reached)):
            each = " on some graph" if self.result.manifest["experiment"]["graphs"] > 1 else ""
            said.append(
                f"In {never} of {len(self.ranked)} cases it never settles at {self.target}{each}."
            )
        return said

    def _in_order(self, rows: list[Row], column: str) -> list[Row]:
        level = standing(rows, column, self.error)
        return sorted(rows, key=lambda row: (level(row), row["rank"]))

    def _error_of(self, row: Row) -> str:
        text = f"a {self.error.title} of {error_text(self.error, row[self.error.name])}"
        return f"{text} over the second half of the slots" if self.is_tracking else text

    def _at(self, row: Row) -> str:
        return f" at {point_text(row, varied(self.result))}"

    def _most_accurate(self, by_error: list[Row]) -> str:
        best, *others = by_error
        verb = f"{self.verb}, with" if others else "has"
        lead = self._lead(best, others, self.error.name)
        return f"{best['label']} {verb} {self._error_of(best)}{lead}."

    def _cheapest(self, cost: str) -> str:
        column, is_sweep = f"to_target_{cost}", bool(varied(self.result))
        by_cost, parts = self._in_order(self.reached, column), []
        if free := list(dict.fromkeys(row["label"] for row in by_cost if row[column] == 0)):
            verb = "can reach" if is_sweep else "reaches" if len(free) == 1 else "reach"
            parts.append(f"{in_words(free)} {verb} {self.target} with no {COSTS[cost].noun}.")
        if paying := [row for row in by_cost if row[column]]:
            cheapest, *dearer = paying
            verb = f"is cheapest in {COSTS[cost].kind}, reaching" if dearer else "reaches"
            how = self._at(cheapest) if is_sweep else self._lead(cheapest, dearer, column)
            parts.append(
                f"{'Of the rest, ' if free else ''}{cheapest['label']} {verb} {self.target} with "
                f"{_amount(cheapest[column], cost)}{how}."
            )
        return " ".join(parts)

    def _are_equal(self, first: Row, second: Row, column: str) -> bool:
        zero = first["smrd_of_zero"] if column in FIGURES else None
        return differ_by_rounding(first[column], second[column], zero)

    def _lead(self, best: Row, others: list[Row], column: str) -> str:
        if equal := [row["label"] for row in others if self._are_equal(best, row, column)]:
            return f", in a tie with {in_words(equal)}"
        if near := [
            row["label"]
            for row in others
            if within_noise(self.result.bootstrap, best["label"], row["label"], column)
        ]:
            return f", though its lead over {in_words(near)} is within Monte Carlo noise"
        if not others:
            return ""
        ratio = others[0][column] / best[column] if best[column] else float("inf")
        if column == self.error.name and column not in FIGURES:
            more = error_text(self.error, others[0][column])
        elif column == self.error.name and self.error.measure.in_decibels:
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
            more = [f"and {len(rest)} more pairs"] if (rest := tied[_MOST_PAIRS_NAMED:]) else []
            pairs = "; ".join(tied[:_MOST_PAIRS_NAMED] + more)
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
