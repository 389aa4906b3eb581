"""Running one experiment, and the evaluation of plans that all studies rest on."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from dbench._analysis.summary import Detail, Summary, pool, summarise
from dbench._errors import InputError
from dbench._execution.scheduler import Execution, execute
from dbench._execution.tasks import Job
from dbench._experiment.plan import Plan
from dbench._experiment.settings import SETTINGS, Experiment
from dbench._plugins.identity import identity
from dbench._results.assembly import assemble
from dbench._results.result import Result
from dbench._results.schema import check_columns
from dbench._results.storage import store
from dbench._storage import check_writable
from dbench._studies.auditing import audits, check_audits_fit
from dbench._studies.options import set_up
from dbench._studies.rerun import compare_with_stored

log = logging.getLogger("dbench")


class NotStored(InputError):
    """The work is done but could not be written. `result` has it."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


def run(
    experiment: str | Path | None = None,
    *,
    out: str | Path | None = "results",
    **options: Any,
) -> Result:
    """Run an experiment.

    A plugin is given as a SPEC, which is a text such as `"cdrls3:censor=0.5"`, as a dict of its
    `name` and parameters, or as a class or an object.

    Args:
        experiment: The name of a shipped one, a TOML file, or the folder of a stored run to
            repeat. The default is `paper-synthetic`.
        out: The result is stored in a new folder under this one, unless it is None.
        options: The keywords below, which replace what the experiment says. A value in brackets
            holds where neither gives one.

    Keyword Args:
        strategies: One or a list. `"all"` stands for every one that is installed.
        references: Whether to add `centralized` and `isolated`, unless they are listed (False).
        dataset: A stream, a data file, a DataFrame or `(X, y)`.
        topology: A topology, a graph file, a networkx graph or an adjacency matrix.
        links: Link models, in the order in which a message meets them.
        lost: After a fault withholds a message, `"skip"` the link or `"hold"` its copy (skip).
        measures: Further measures to record.
        plugins: Python files whose plugins may then be named.
        nodes: The size of the graph (15, unless the data or the graph set it).
        slots: The length of a run (500, unless the data set it).
        runs: Monte Carlo runs on each graph (100).
        graphs: Over the graphs of how many consecutive seeds to average (1).
        seed: It decides the graph, the data and the faults (0).
        metric: The measure that is ranked and targeted, such as `"network_msd"` or a plugin (smrd).
        target: The error to which costs are also given, as 0.01 or `"-20dB"` (0.015).
        rank_by: One of accuracy, tracking, computation, communication, broadcast and energy
            (accuracy).
        energy_per_multiplication: A price in joules. With either price, `energy` is counted.
        energy_per_bit: The price of sending a bit.
        theory: Whether to predict the curves that have a model (False).
        trace_estimates: Whether to trace every node's estimate and truth (False).
        audit: Whether to check every strategy that is not built in (True).
        name: For the result's folder and the report.
        jobs: The most worker processes to use (1).
        scheduler: The address of a Dask scheduler to compute on.
        cache: Whether to reuse and keep finished work (True).
        progress: Whether to show the progress of long work (True).

    Returns:
        The `Result`.

    Raises:
        InputError: If something given cannot be used. If only storing fails, the error's `result`
            has the work.
        PluginError: If a plugin crashes that the run cannot do without. A strategy that crashes in
            a run only gets the status `failed`.

    Example:
        >>> result = dbench.run(strategies=["drls", "cdrls3:censor=0.5"], runs=5, out=None)
        >>> result.leaderboard[["label", "smrd", "scalars_sent"]].shape
        (2, 3)
    """
    with set_up(experiment, options) as (described, planner, execution):
        if described.stored and described.stored.vary:
            raise InputError(f"{experiment} is a sweep. Repeat it with dbench sweep.")
        plan = planner.plan(described)
        if out is not None:
            check_writable(Path(out))
        (result,) = evaluate([plan], execution)
        compare_with_stored(result, described.stored)
        return finish(result, out)


def finish(result: Result, out: str | Path | None) -> Result:
    for warning in result.manifest["warnings"]:
        log.warning("%s", warning)
    try:
        return result if out is None else store(result, Path(out))
    except InputError as error:
        raise NotStored(str(error), result) from None


def evaluate(plans: Sequence[Plan], execution: Execution) -> list[Result]:
    check_audits_fit(plans)
    found = summaries(plans, execution)
    audited = audits(plans, found, execution)
    return [assemble(*parts) for parts in zip(plans, found, audited, strict=True)]


def summaries(
    plans: Sequence[Plan], execution: Execution, detail: Detail = "intervals"
) -> list[dict[str, Summary]]:
    """Each plan's summaries by label."""
    if all(len(plan.scenarios) == 1 for plan in plans):
        found = summaries_by_graph(plans, execution, detail)
        return [{label: only for label, (only,) in each.items()} for each in found]
    return [
        {label: pool(by_graph, plan.experiment, detail) for label, by_graph in each.items()}
        for plan, each in zip(plans, summaries_by_graph(plans, execution, "tables"), strict=True)
    ]


def summaries_by_graph(
    plans: Sequence[Plan], execution: Execution, detail: Detail
) -> list[dict[str, list[Summary]]]:
    """What several plans have in common is simulated once."""
    jobs: dict[tuple[int, range, str], Job] = {}
    wanted: list[dict[str, list[tuple[Job, int]]]] = [{} for _ in plans]
    for plan, by_label in zip(plans, wanted, strict=True):
        check_columns(plan.experiment.added)
        # It travels to the workers, which need only its settings.
        settings = Experiment(
            **{key: getattr(plan.experiment, key) for key in (*SETTINGS, "added")}
        )
        analysis = partial(summarise, experiment=settings, detail=detail)
        for label, strategy in plan.strategies.items():
            same, by_label[label] = identity(strategy), []
            for scenario in plan.scenarios:
                new = Job(label, scenario, strategy, plan.runs)
                job = jobs.setdefault((id(scenario), plan.runs, same), new)
                by_label[label].append((job, len(job.analyses)))
                job.analyses.append(analysis)
    found = dict(execute(list(jobs.values()), execution))
    return [
        {label: [found[job][place] for job, place in own] for label, own in by_label.items()}
        for by_label in wanted
    ]
