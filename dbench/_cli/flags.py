"""The flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, cast

from typer import Argument, Option

Format = Literal["table", "json", "csv", "markdown", "latex"]


def _or_all_cores(jobs: int | None) -> int:
    if jobs is not None:
        return jobs
    import loky

    return int(loky.cpu_count())  # which heeds taskset and a container's quota


Specs = list[str] | None

ExperimentArgument = Annotated[
    str | None,
    Argument(help="A TOML file, a result, or a name from dbench list; by default paper-synthetic."),
]
Plugins = Annotated[
    list[Path] | None, Option("--plugin", metavar="FILE", help="Load plugins from a Python file.")
]
ALL_CORES: Any = None
Jobs = Annotated[
    int,
    Option(
        metavar="N",
        callback=_or_all_cores,
        help="Most worker processes for long work; by default one for each core.",
    ),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler.")]
Cache = Annotated[bool, Option(help="Reuse and keep finished work.")]
Out = Annotated[Path, Option(metavar="DIR", help="Make the result's folder in here.")]
FormatFlag = Annotated[Format, Option("--format", help="How the result is printed.")]
Protein = Annotated[Path | None, Option(metavar="FILE", help="CASP.csv, if you have it.")]
Report = Annotated[bool, Option("--report", help="Also write the report.")]


def _experiment_flags(
    strategies: Annotated[
        Specs,
        Option(
            "--strategy",
            "-s",
            metavar="SPEC",
            help="name or name:key=value,... or all. Repeatable.",
        ),
    ] = None,
    references: Annotated[
        bool, Option("--references", help="Add centralized and isolated.")
    ] = False,
    dataset: Annotated[str | None, Option(metavar="SPEC", help="A stream, or a data file.")] = None,
    topology: Annotated[
        str | None, Option(metavar="SPEC", help="A topology, or a graph file.")
    ] = None,
    links: Annotated[
        Specs, Option("--link", metavar="SPEC", help="A fault, such as drop:rate=0.1. Repeatable.")
    ] = None,
    measures: Annotated[
        Specs, Option("--measure", metavar="SPEC", help="Record this measure too. Repeatable.")
    ] = None,
    plugins: Plugins = None,
    jobs: Jobs = ALL_CORES,
    scheduler: Scheduler = None,
    cache: Cache = True,
) -> None:
    """Only the signature is used. The experiment's settings join these flags."""


def _setting_flags() -> Iterator[inspect.Parameter]:
    from dbench._experiment.settings import SETTINGS, Experiment

    for field in (each for each in dataclasses.fields(Experiment) if each.name in SETTINGS):
        setting = SETTINGS[field.name]
        # A target may be in dB, and a choice is refused in the library's words.
        kinds = [kind for kind in (bool, int, float) if kind in setting.types]
        kind: Any = kinds[0] if kinds and field.name != "target" else str
        option = Option(metavar=field.metadata["metavar"] or None, help=setting.help)
        yield inspect.Parameter(
            field.name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD,
            default=None,
            annotation=Annotated[kind | None, option],
        )


def with_experiment_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the shared flags in place of the command's `**options`, if it has those."""
    *own, last = inspect.signature(command).parameters.values()
    if last.kind != last.VAR_KEYWORD:
        return command
    shared = list(inspect.signature(_experiment_flags).parameters.values())
    last_plugin = [flag.name for flag in shared].index("plugins") + 1
    flags = [own[0], *shared[:last_plugin], *_setting_flags(), *shared[last_plugin:], *own[1:]]
    shown: Any = functools.partial(command)
    shown.__signature__, shown.__name__ = inspect.Signature(flags), command.__name__
    shown.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return cast(Callable[..., None], shown)
