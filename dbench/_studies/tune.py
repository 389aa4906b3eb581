"""Giving every strategy the same number of trials, on data that it is not scored on."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dbench._analysis.bootstrap import mean_error
from dbench._api.parameters import Parameter
from dbench._api.plugin import parameters_of
from dbench._errors import InputError, suggest
from dbench._experiment.files import experiment_toml
from dbench._experiment.labels import doubts_about, stated_in_label
from dbench._experiment.objects import with_copies
from dbench._experiment.plan import Plan, Planner
from dbench._experiment.settings import SETTINGS
from dbench._experiment.spec import Spec, params_text
from dbench._results.result import Result
from dbench._simulation.scenario import block_length, feed
from dbench._storage import check_writable, write_file, writing_to
from dbench._studies.options import set_up
from dbench._studies.run import NotStored, evaluate, finish
from dbench._studies.search import Search, Trial, Values, conduct, on_tuning_graph, ranges_of
from dbench._threads import LIBRARY_LOCK

log = logging.getLogger("dbench")

_FIRST_TUNING_RUN = 2**31  # far beyond any run that an experiment is scored on
_EDGE = 0.05  # of a range, on the scale on which it is searched
_ROUNDS = 4  # the whole search takes about so many times its first step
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
    """What `tune` returns."""

    result: Result
    """The tuned strategies, scored on the experiment's own runs."""
    trials: pd.DataFrame
    """A row for each trial, with its label, params, status, smrd, objective, whether it is the
    best, its blown_runs, its error by the experiment's metric, and how many graphs it had. The
    figures of one that had few are rough, and scaled to all graphs as the best trial's are."""
    experiment: str
    """The tuned experiment as TOML. Without `write=`, it names a DataFrame or graph by a temporary
    file, so keep `file` and not this text."""
    file: Path | None
    """Where that was written."""

    def _repr_html_(self) -> str:
        from dbench._report.page import notebook_html
        from dbench._report.tables.leaderboard import tuned_table

        return notebook_html(self.result, tuned_table(self.trials))


class TuningNotStored(NotStored):
    """The search is done, but not all could be written. `tuning` has what it found."""

    def __init__(self, message: str, tuning: Tuning) -> None:
        super().__init__(message, tuning.result)
        self.tuning = tuning


@dataclass
class _Entrant:
    spec: Spec
    label: str
    search: Search

    @property
    def moved(self) -> list[str]:
        """The parameters whose best value is not the one that they had."""
        first, best = self.search.trials[0].values, self.search.best.values
        return [key for key in first if best[key] != first[key]]

    def warnings(self) -> list[str]:
        best, objective = self.search.best, self.search.objective
        if _status(best) != "ok":
            return ["no trial was stable on every graph."]
        found = []
        if any(row["blown_runs"] for row in best.rows.values()):
            found.append("some runs blew up in every trial.")
        if any(math.isinf(objective.score(row)[0]) for row in best.rows.values()):
            found.append("no trial reached the target on every graph; kept the one that did best.")
        for (key, own), position in zip(self.search.ranges.items(), best.position, strict=True):
            if not _EDGE < position < 1 - _EDGE:
                found.append(
                    f"the best {key}={best.values[key]:g} is at the edge of its range, "
                    f"{own.low:g} to {own.high:g}."
                )
        return found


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

    Args:
        experiment: As for `run`.
        trials: How many settings each strategy tries. The first is the one that it has.
        tuning_runs: A trial's runs on each graph; by default a fifth of the experiment's, and half
            on the graphs that confirm the best few.
        fixed: Parameters that keep their values.
        ranges: Adds or replaces a range, (low, high), for every strategy with that parameter.
        write: A new file for the tuned experiment. By default it goes into the result's folder.
        out: As for `run`.
        **options: As for `run`.

    Returns:
        The scored winners, the trials and the tuned experiment.
    """
    with set_up(experiment, options) as (base, planner, execution):
        trials = _TRIALS.validate(trials, "trials")
        if tuning_runs is not None:
            tuning_runs = SETTINGS["runs"].validate(tuning_runs, "tuning_runs")
        if write is not None and Path(write).exists():
            raise InputError(f"{write} exists already. Choose another name, or remove it.")
        base = replace(base, strategies=planner.labelled(base.strategies))
        plan = planner.plan(base)
        fixed = [fixed] if isinstance(fixed, str) else list(fixed or ())
        _check_known([*fixed, *(ranges or ())], plan)
        for folder in (out, write and Path(write).parent):
            if folder is not None:
                check_writable(Path(folder))

        entrants = []
        for spec, (label, strategy) in zip(base.strategies, plan.strategies.items(), strict=True):
            own = ranges_of(strategy, label, fixed, ranges or {})
            starts = [{key: getattr(strategy, key) for key in own}]
            plan_of = partial(_plan_trial, plan, planner, spec, tuning_runs)
            aim = plan.experiment.objective
            search = Search(own, starts, trials, plan_of, aim, base.seed, thorough=True)
            entrants.append(_Entrant(spec, label, search))
        conduct([each.search for each in entrants], replace(execution, rounds=_ROUNDS))

        chosen, notes = _relabelled(entrants, planner)
        searched = list({each.label: each for each in entrants if each.search.ranges}.values())
        plan = planner.plan(replace(base, name=f"{base.name}-tuned", strategies=chosen))
        # The parameters are the hours of work, so they go out before anything else can fail.
        for each in searched:
            same = "" if each.moved else " (no trial beat the values that it started with)"
            log.info("Tuned %s: %s%s", each.label, params_text(each.search.best.values), same)
        file, failure = _write(plan, Path(write), relative=True) if write else (None, None)
        text = experiment_toml(plan, file and file.parent, has_copies=bool(file))

        (result,) = evaluate([plan], execution)
        _describe_tuning(result, plan, searched, trials, notes)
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


def _plan_trial(
    scored: Plan, planner: Planner, spec: Spec, runs: int | None, values: Values, graph: int
) -> Plan:
    """Measured data have one truth and may be large, so they keep their graphs, with other runs."""
    base = replace(scored.experiment, strategies=(spec.with_params(values),))
    elsewhere = on_tuning_graph(base, graph, runs)
    if scored.scenario.data.rows is None:
        return planner.plan(elsewhere, is_trial=True)
    plan, first = planner.plan(base), _FIRST_TUNING_RUN + graph * elsewhere.runs * 10
    scenario = plan.scenarios[graph % len(plan.scenarios)]
    return replace(plan, scenarios=[scenario], runs=range(first, first + elsewhere.runs))


def _describe_tuning(
    result: Result, plan: Plan, searched: list[_Entrant], trials: int, notes: list[str]
) -> None:
    base = plan.experiment
    warnings = [f"{each.label}: {text}" for each in searched for text in each.warnings()]
    warnings += [text for s in searched for text in doubts_about(s.spec, s.moved)]
    data = "other runs, with the graphs and truths of other seeds"
    if searched and _sees_the_same_data(plan, searched[0].search.plan({}, 0)):
        data = "the data that it is scored on"
        warnings.insert(0, _IN_SAMPLE)
    elif plan.scenario.data.rows:
        data = "other runs, which draw on the same table"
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


def _relabelled(entrants: list[_Entrant], planner: Planner) -> tuple[tuple[Spec, ...], list[str]]:
    """The tuned strategies. Namesakes whose labels state old values are told apart anew."""
    outdated = {e.spec.name for e in entrants if stated_in_label(e.spec).keys() & e.moved}
    specs = []
    for each in entrants:
        params = {**each.spec.params, **each.search.best.values}
        if each.spec.name in outdated and stated_in_label(each.spec):
            del params["label"]
        specs.append(replace(each.spec, params=params))
    notes = []
    for each, label in zip(entrants, planner.labels(specs), strict=True):
        if label != each.label:
            notes.append(f"After tuning, {each.label} is called {label}.")
            log.info("%s", notes[-1])
            each.label = label
    return planner.labelled(tuple(specs)), notes


def _sees_the_same_data(plan: Plan, trial: Plan) -> bool:
    """Whether a tuning run begins with the very data of a run that is scored."""
    length = block_length(plan.scenario, 1)
    scored, tried = (next(feed(each.scenario, each.runs[:1], length)) for each in (plan, trial))
    pairs = ((scored.h, tried.h), (scored.x, tried.x))
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def _check_known(keys: list[str], plan: Plan) -> None:
    known = {key for each in plan.strategies.values() for key in parameters_of(type(each))}
    for key in keys:
        if key not in known:
            raise InputError(f"No strategy has a parameter '{key}'. {suggest(key, sorted(known))}")


def _status(trial: Trial) -> str:
    return next((row["status"] for row in trial.rows.values() if row["status"] != "ok"), "ok")


def _figure(trial: Trial, search: Search, column: str) -> float:
    """Its mean over its graphs. An error or a cost is scaled to all, as the best trial's is."""
    best, error = search.best, search.objective.error
    is_ratio = column != error.name or error.measure.logarithmic
    own, same, every = (
        np.array([each.rows[graph].get(column, math.nan) for graph in graphs], dtype=float)
        for each, graphs in ((trial, trial.rows), (best, trial.rows), (best, best.rows))
    )
    with np.errstate(all="ignore"):
        scaled = mean_error(own) * (mean_error(every) / mean_error(same))
        return float(scaled if is_ratio and 0 < scaled < math.inf else own.mean())


def _trial_table(entrants: list[_Entrant]) -> pd.DataFrame:
    rows = [
        {
            "label": each.label,
            "params": trial.values,
            "status": _status(trial),
            "smrd": _figure(trial, each.search, "smrd"),
            "objective": _figure(trial, each.search, each.search.objective.column),
            "best": trial is each.search.best,
            "blown_runs": sum(row.get("blown_runs", 0) for row in trial.rows.values()),
            "error": _figure(trial, each.search, each.search.objective.error.name),
            "graphs": len(trial.rows),
        }
        for each in entrants
        for trial in each.search.trials
    ]
    columns = "label params status smrd objective best blown_runs error graphs".split()
    with LIBRARY_LOCK:
        return pd.DataFrame(rows, columns=columns)
