"""The commands that run experiments."""

import gc
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import dbench
from dbench._cli import flags
from dbench._cli.console import show
from dbench._errors import InputError

log = logging.getLogger("dbench")

if TYPE_CHECKING:
    from dbench._results.result import Result


_RESULTS = Path("results")


def run(
    experiment: flags.ExperimentArgument = None,
    out: flags.Out = _RESULTS,
    form: flags.FormatFlag = "table",
    report: flags.Report = False,
    **options: Any,
) -> None:
    """Run an experiment, print its leaderboard and store it."""
    with _simulating(form):
        result = dbench.run(experiment, out=out, **options)
    _present(result, form, report)


def sweep(
    experiment: flags.ExperimentArgument = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUES",
            help="censor=0.3,0.6 or dataset.dim=2:8:2 or drls.rho=log:0.001:0.1:5. Repeatable.",
        ),
    ] = None,
    out: flags.Out = _RESULTS,
    form: flags.FormatFlag = "table",
    report: flags.Report = False,
    **options: Any,
) -> None:
    """Run an experiment over a grid of parameter values."""
    from dbench._experiment.spec import split_axis

    axes: dict[str, str] = {}
    for text in vary or ():
        axis = split_axis(text)
        if not axis or axis[0] in axes:
            raise InputError(f"Cannot use --vary {text}. Give each key once, as KEY=VALUES.")
        axes[axis[0]] = axis[1]
    with _simulating(form):
        result = dbench.sweep(experiment, vary=axes, out=out, **options)
    _present(result, form, report)


def tune(
    experiment: flags.ExperimentArgument = None,
    trials: Annotated[int, Option(metavar="N", help="Trials for each strategy.")] = 32,
    tuning_runs: Annotated[
        int | None, Option(metavar="N", help="Runs on each of a trial's graphs; few by default.")
    ] = None,
    fixed: Annotated[
        list[str] | None, Option(metavar="PARAMETER", help="Leave this one alone. Repeatable.")
    ] = None,
    ranges: Annotated[
        list[str] | None,
        Option(
            "--range", metavar="KEY=LOW:HIGH", help="Search this too: forgetting=0.8:1. Repeatable."
        ),
    ] = None,
    write: Annotated[
        Path | None, Option(metavar="FILE", help="The tuned experiment; by default in the result.")
    ] = None,
    out: flags.Out = _RESULTS,
    form: flags.FormatFlag = "table",
    report: flags.Report = False,
    **options: Any,
) -> None:
    """Tune each strategy for --rank-by, with equal budgets."""
    from dbench._report.tables.leaderboard import tuned_table

    searched = dict(map(_range, ranges or ()))
    with _simulating(form):
        tuning = dbench.tune(
            experiment,
            trials=trials,
            tuning_runs=tuning_runs,
            fixed=fixed,
            ranges=searched,
            write=write,
            out=out,
            **options,
        )
    log.info("The tuned experiment is %s", tuning.file)
    _present(tuning.result, form, report, [tuned_table(tuning.trials)], file=str(tuning.file))


def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="Write everything here.")] = _RESULTS / "paper",
    protein: flags.Protein = None,
    networks: Annotated[int, Option(metavar="N", help="Networks that claims are tested on.")] = 10,
    runs: Annotated[int, Option(metavar="N", help="Monte Carlo runs.")] = 100,
    jobs: flags.Jobs = flags.ALL_CORES,
    scheduler: flags.Scheduler = None,
    cache: flags.Cache = True,
) -> None:
    """Redo the paper's figures and table, and test its claims."""
    found = dbench.reproduce(
        out=out,
        protein=protein,
        networks=networks,
        runs=runs,
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
    )
    print(found, flush=True)
    log.info("Report: %s", found.page)


def _range(text: str) -> tuple[str, tuple[float, float]]:
    key, _, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"Cannot read --range {text}. Write KEY=LOW:HIGH.") from None
    return key.strip(), (low, high)


@contextmanager
def _simulating(form: flags.Format) -> Iterator[None]:
    """Keeps a plugin's own prints out of the result, and shows a result that cannot be stored."""
    from dbench._report.tables.leaderboard import tuned_table
    from dbench._report.tables.printing import as_text
    from dbench._studies.run import NotStored
    from dbench._studies.tune import TuningNotStored

    gc.freeze()  # each task ends with a search for garbage, and the libraries hold none
    try:
        with redirect_stdout(sys.stderr):
            yield
    except NotStored as error:
        more = [tuned_table(error.tuning.trials)] if isinstance(error, TuningNotStored) else []
        show(as_text(error.result, form, more), form)
        if error.result.directory:
            log.info("Stored in %s", error.result.directory)
        raise
    finally:
        gc.unfreeze()


def _present(
    result: "Result", form: flags.Format, with_report: bool, more: Any = (), **extra: str
) -> None:
    from dbench._report.tables.printing import as_text

    try:
        show(as_text(result, form, more, **extra), form)
    finally:
        log.info("Stored in %s", result.directory)
    if with_report:
        log.info("Report: %s", dbench.report(result))
    if (result.leaderboard["status"] == "failed").any():
        raise typer.Exit(1)


def suite(
    folder: Annotated[
        Path | None, Argument(help="Experiment files to use in place of the standard suite.")
    ] = None,
    strategies: Annotated[
        flags.Specs, Option("--strategy", "-s", metavar="SPEC", help="Score this. Repeatable.")
    ] = None,
    plugins: flags.Plugins = None,
    scenarios: Annotated[
        flags.Specs, Option("--scenario", metavar="NAME", help="Only this one. Repeatable.")
    ] = None,
    protein: flags.Protein = None,
    traffic: Annotated[
        Path | None, Option(metavar="DIR", help="Has los_speed.csv, graph_sensor_locations.csv.")
    ] = None,
    out: flags.Out = Path("results"),
    form: flags.FormatFlag = "table",
    audit: Annotated[bool, Option(help="Check every strategy that is not built in.")] = True,
    regenerate: Annotated[bool, Option("--regenerate", hidden=True)] = False,
    jobs: flags.Jobs = flags.ALL_CORES,
    scheduler: flags.Scheduler = None,
    cache: flags.Cache = True,
) -> None:
    """Tune and score a strategy on the standard scenarios."""
    from dbench._studies.suite.page import suite_as_text

    with redirect_stdout(sys.stderr):
        result = dbench.suite(
            folder,
            strategies=strategies,
            scenarios=scenarios,
            protein=protein,
            traffic=traffic,
            out=out,
            regenerate=regenerate,
            audit=audit,
            plugins=plugins,
            jobs=jobs,
            scheduler=scheduler,
            cache=cache,
        )
    show(suite_as_text(result, form), form)
    log.info("Report: %s", result.page)
