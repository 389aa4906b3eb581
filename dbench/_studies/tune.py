"""Giving every strategy the same search budget, on runs that it is not scored on."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dbench._analysis.summary import Summary
from dbench._api.parameters import Parameter
from dbench._api.plugin import parameters_of
from dbench._errors import InputError, suggest
from dbench._execution.scheduler import Execution
from dbench._experiment.files import experiment_toml
from dbench._experiment.labels import doubts_about, stated_in_label
from dbench._experiment.objects import with_copies
from dbench._experiment.plan import Plan, Planner
from dbench._experiment.settings import SETTINGS, Experiment
from dbench._experiment.spec import Spec, params_text
from dbench._results.result import Result
from dbench._simulation.scenario import block_length, feed
from dbench._storage import check_writable, write_file, writing_to
from dbench._studies.options import set_up
from dbench._studies.run import NotStored, evaluate, finish, summaries
from dbench._studies.search import Search
from dbench._threads import LIBRARY_LOCK

log = logging.getLogger("dbench")

FIRST_TUNING_RUN = 2**31  # far beyond any run that an experiment is scored on
_TRIALS = Parameter(32, ge=2, le=10_000, annotation=int)
_IN_SAMPLE = (
    "The score is in-sample, and so too good: these data are the same in every run, so the "
    "strategies were tuned on the very data that they are scored on. To judge them, run the tuned "
    "experiment on other data."
)
_TUNED_ON_HOLDOUT = (
    "The parameters were chosen by their error on the held-out rows, so that error is in-sample."
)


@dataclass(frozen=True, eq=False)
class Tuning:
    """What `tune` found."""

    result: Result
    """The tuned strategies, scored on the experiment's own runs."""
    trials: pd.DataFrame
    """Every trial: label, params, status, smrd, objective, whether it was the best, blown_runs,
    and the error by the experiment's metric."""
    experiment: str
    """The tuned experiment as TOML."""
    file: Path | None
    """Where that was written."""


class TuningNotStored(NotStored):
    """The search is done, but not all could be written. `tuning` has what it found."""

    def __init__(self, message: str, tuning: Tuning) -> None:
        super().__init__(message, tuning.result)
        self.tuning = tuning


def tune(
    experiment: str | Path | None = None,
    *,
    trials: int = 32,
    tuning_runs: int | None = None,
    fixed: Sequence[str] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    write: str | Path | None = None,
    out: str | Path | None = "results",
    **options: Any,
) -> Tuning:
    """Search each strategy's declared ranges for the best `rank_by`, then score the winners.

    Each strategy gets `trials` trials of `tuning_runs` runs (by default as many as the
    experiment), on the same graph as the scored runs but with other signals and faults.
    Parameters named in `fixed` keep their values, and `ranges` adds or replaces a range for every
    strategy with that parameter. The tuned experiment is written to `write`, or else
    into the result's folder.
    """
    with set_up(experiment, options) as (base, planner, execution):
        trials = _TRIALS.validate(trials, "trials")
        runs = base.runs if tuning_runs is None else tuning_runs
        tuning = range(
            FIRST_TUNING_RUN, FIRST_TUNING_RUN + SETTINGS["runs"].validate(runs, "tuning_runs")
        )
        if write is not None and Path(write).exists():
            raise InputError(f"{write} exists already. Choose another name, or remove it.")
        base = replace(base, strategies=planner.labelled(base.strategies))
        plan = planner.plan(base)
        fixed = [fixed] if isinstance(fixed, str) else list(fixed or ())
        _check_known([*fixed, *(ranges or ())], plan)
        for folder in (out, write and Path(write).parent):
            if folder is not None:
                check_writable(Path(folder))

        searches = [Search(spec, plan, fixed, ranges or {}) for spec in base.strategies]
        searched = [search for search in searches if search.ranges]
        _try(searched, trials - trials // 2, base, tuning, planner, replace(execution, rounds=2))
        _try(searched, trials // 2, base, tuning, planner, execution)

        chosen, notes = _relabelled(searches, planner)
        searched = list({search.label: search for search in searched}.values())
        plan = planner.plan(replace(base, name=f"{base.name}-tuned", strategies=chosen))
        # The parameters are the hours of work, so they go out before anything else can fail.
        for search in searched:
            same = "" if search.moved else " (no trial beat the values that it started with)"
            log.info("Tuned %s: %s%s", search.label, params_text(search.best[0]), same)
        file, failure = _write(plan, Path(write), relative=True) if write else (None, None)
        text = experiment_toml(plan, file and file.parent, has_copies=bool(file))

        (result,) = evaluate([plan], execution)
        _describe_tuning(result, plan, searched, tuning, trials, notes)
        found = Tuning(result, _trial_table(searched), text, file)
        try:
            found = replace(found, result=finish(result, out))
        except NotStored as error:
            raise TuningNotStored(str(error), found) from None
        if file is None and (folder := found.result.directory):
            file, later_failure = _write(plan, folder / "tuned.toml", relative=False)
            found, failure = replace(found, file=file), failure or later_failure
        if failure:
            raise TuningNotStored(failure, found)
        return found


def _describe_tuning(
    result: Result, plan: Plan, searched: list[Search], tuning: range, trials: int, notes: list[str]
) -> None:
    base, runs = plan.experiment, len(tuning)
    warnings = [text for search in searched for text in search.warnings()]
    warnings += [text for s in searched for text in doubts_about(s.spec, s.moved)]
    data = f"{runs} other runs"
    if searched and _sees_the_same_data(plan, tuning):
        data = "the data that it is scored on"
        warnings.insert(0, _IN_SAMPLE)
    elif plan.scenario.data.rows:
        data += ", which draw on the same table"
    if searched and base.metric == "test_mse":
        warnings.insert(0, _TUNED_ON_HOLDOUT)
    result.manifest["warnings"][:0] = warnings
    aim = f"{base.rank_by}, by {base.objective.error.name},"
    notes.insert(0, f"Tuned for {aim} with {trials} trials a strategy, on {data}.")
    result.manifest["notes"] += notes
    in_sample = [text for text in warnings if text in (_IN_SAMPLE, _TUNED_ON_HOLDOUT)]
    result.manifest["tuning"] = {"notes": notes[:1], "warnings": in_sample}


def _write(plan: Plan, file: Path, relative: bool) -> tuple[Path | None, str | None]:
    """The file, or else why it could not be written."""
    try:
        with writing_to(file):
            with_copies({"experiment": plan.resolved()}, file.parent)
            text = experiment_toml(plan, file.parent if relative else None, has_copies=True)
            write_file(file, text.encode())
    except InputError as error:
        return None, str(error)
    return file, None


def _relabelled(searches: list[Search], planner: Planner) -> tuple[tuple[Spec, ...], list[str]]:
    """The tuned strategies. Namesakes whose labels state old values are told apart anew."""
    outdated = {s.spec.name for s in searches if stated_in_label(s.spec).keys() & s.moved}
    specs = []
    for search in searches:
        params = {**search.spec.params, **(search.best[0] if search.ranges else {})}
        if search.spec.name in outdated and stated_in_label(search.spec):
            del params["label"]
        specs.append(replace(search.spec, params=params))
    notes = []
    for search, label in zip(searches, planner.labels(specs), strict=True):
        if label != search.label:
            notes.append(f"After tuning, {search.label} is called {label}.")
            log.info("%s", notes[-1])
            search.label = label
    return planner.labelled(tuple(specs)), notes


def _sees_the_same_data(plan: Plan, tuning: range) -> bool:
    """Whether a tuning run begins with the very data of a run that is scored."""
    length = block_length(plan.scenario, 1)
    scored, tried = (next(feed(plan.scenario, runs[:1], length)) for runs in (plan.runs, tuning))
    pairs = ((scored.h, tried.h), (scored.x, tried.x))
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def _check_known(keys: list[str], plan: Plan) -> None:
    known = {key for each in plan.strategies.values() for key in parameters_of(type(each))}
    for key in keys:
        if key not in known:
            raise InputError(f"No strategy has a parameter '{key}'. {suggest(key, sorted(known))}")


def _try(
    searches: list[Search],
    count: int,
    base: Experiment,
    runs: range,
    planner: Planner,
    execution: Execution,
) -> None:
    proposals = [(search, values) for search in searches for values in search.propose(count)]
    plans = [
        replace(planner.plan(replace(base, strategies=(s.spec.with_params(values),))), runs=runs)
        for s, values in proposals
    ]
    found: list[dict[str, Summary]] = summaries(plans, execution, "row")
    for (search, values), by_label in zip(proposals, found, strict=True):
        search.trials.append((values, by_label[search.label].row))


def _trial_table(searches: list[Search]) -> pd.DataFrame:
    rows = [
        {
            "label": search.label,
            "params": values,
            "status": row["status"],
            "smrd": row.get("smrd", math.nan),
            "objective": row.get(search.objective.column, math.nan),
            "best": values is search.best[0],
            "blown_runs": row.get("blown_runs", 0),
            "error": row.get(search.objective.error.name, math.nan),
        }
        for search in searches
        for values, row in search.trials
    ]
    columns = ["label", "params", "status", "smrd", "objective", "best", "blown_runs", "error"]
    with LIBRARY_LOCK:
        return pd.DataFrame(rows, columns=columns)
