"""The command line. It parses, calls the library and prints.

Commands import the library inside their bodies, so that `dbench --help` needs no NumPy.
"""

import gc
import sys
from collections.abc import Callable, Container
from typing import Annotated, NoReturn

import typer

import dbench
from dbench._cli import inspection, plugins, results, studies
from dbench._cli.console import exit_code
from dbench._cli.flags import with_experiment_flags

_COMMANDS: dict[str, Callable[..., None]] = {
    "run": studies.run,
    "report": results.report,
    "export": results.export,
    "sweep": studies.sweep,
    "tune": studies.tune,
    "suite": studies.suite,
    "reproduce": studies.reproduce,
    "inspect": inspection.inspect,
    "list": plugins.list_plugins,
    "new": plugins.new,
    "check": plugins.check,
    "cache": results.cache,
}


def _app_for(words: Container[str]) -> typer.Typer:
    """Only the commands among the words get their flags, since setting those up takes a while."""
    made = typer.Typer(
        help="Benchmark decentralized estimators by error, multiplications and numbers sent.",
        epilog="Start with: dbench run --report",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name, command in _COMMANDS.items():
        made.command(name, help=command.__doc__)(
            with_experiment_flags(command) if name in words else lambda: None
        )
    return made


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dbench {dbench.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> int:
    return exit_code(_app_for(sys.argv[1:] if arguments is None else arguments), arguments)


def start() -> NoReturn:
    """The program's entry point."""
    # Importing pandas and the rest makes many objects and no garbage, and at exit nothing needs
    # collecting. Searching for it less often saves a tenth of a short run.
    gc.set_threshold(50_000)
    code = main()
    gc.freeze()
    sys.exit(code)
