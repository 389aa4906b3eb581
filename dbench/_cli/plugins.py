"""The commands for finding, writing and checking plugins."""

import inspect
import json
import logging
import sys
import textwrap
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from dbench._cli import flags
from dbench._errors import InputError

if TYPE_CHECKING:
    from dbench._plugins.registry import Entry

log = logging.getLogger("dbench")

_HEADINGS = {
    "strategy": "Strategies (-s)",
    "stream": "Streams (--dataset)",
    "topology": "Topologies (--topology)",
    "link": "Link faults (--link)",
    "measure": "Measures (--measure, --metric)",
}


def list_plugins(
    name: Annotated[str | None, Argument(help="Show this plugin in full.")] = None,
    plugins: flags.Plugins = None,
    form: Annotated[
        Literal["table", "json"], Option("--format", help="How it is printed.")
    ] = "table",
) -> None:
    """List the plugins, or one plugin's parameters."""
    from dbench._experiment.files import shipped_experiments
    from dbench._plugins.registry import Registry

    registry, experiments = Registry(plugins or ()), shipped_experiments()
    for failure in registry.failures:
        log.error("%s", failure)
    entries = [entry for entry in registry.entries if name in (None, entry.name)]
    if name is not None and not entries and name not in experiments:
        registry.find(name)  # which says what may have been meant
    if form == "json" and entries:
        print(json.dumps([_facts(entry) for entry in entries], indent=2, default=str))
    elif name is not None:
        shown = list(map(_in_full, entries))
        if name in experiments:
            heading = f"# {name}: an experiment\n" if entries else ""
            shown.append(heading + experiments[name].read_text(encoding="utf-8").rstrip())
        print(*shown, sep="\n\n")
    else:
        print(_overview(entries), "\nExperiments", sep="\n")
        for title, file in experiments.items():
            print(_item(title, file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")))
        print("\nFor parameters and sources: dbench list NAME")
    if name is None and (clashes := registry.clashes()):
        raise InputError(" ".join(clashes))


def _item(name: str, text: str, indent: int = 25) -> str:
    first = f"  {name} ".ljust(indent)
    return (
        textwrap.fill(text or " ", 80, initial_indent=first, subsequent_indent=" " * indent)
        or first
    )


def _overview(entries: list["Entry"]) -> str:
    from dbench._api.plugin import summary_of

    blocks = []
    for kind, heading in _HEADINGS.items():
        for source in dict.fromkeys(entry.source for entry in entries if entry.kind == kind):
            own = [entry for entry in entries if (entry.kind, entry.source) == (kind, source)]
            items = [_item(entry.name, summary_of(entry.plugin)) for entry in own]
            blocks.append("\n".join([f"{heading} from {source}", *items]))
    return "\n\n".join(blocks)


def _facts(entry: "Entry") -> dict[str, Any]:
    from dbench._api.parameters import REQUIRED
    from dbench._api.plugin import parameters_of

    return {
        "name": entry.name,
        "kind": entry.kind,
        "source": entry.source,
        "description": inspect.cleandoc(entry.plugin.__doc__ or ""),
        "citation": entry.plugin.citation,
        "params": {
            key: {
                "required": parameter.default is REQUIRED,
                "default": None if parameter.default is REQUIRED else parameter.default,
                "allowed": parameter.allowed,
                "tune": parameter.tune,
                "help": parameter.help,
            }
            for key, parameter in parameters_of(entry.plugin).items()
        },
    }


def _in_full(entry: "Entry") -> str:
    from dbench._experiment.spec import value_text

    facts = _facts(entry)
    lines = [f"{entry.name}: a {entry.kind} from {entry.source}", "", facts["description"], ""]
    lines.append("Parameters" if facts["params"] else "It has no parameters.")
    for key, about in facts["params"].items():
        setting = (
            f"{key} (required)" if about["required"] else f"{key}={value_text(about['default'])}"
        )
        tuned = about["tune"] and "tuned from {:g} to {:g}".format(*about["tune"])
        remarks = "; ".join(filter(None, [about["allowed"], tuned]))
        lines.append(
            _item(setting, f"{about['help']} {f'[{remarks}]' * bool(remarks)}".strip(), 28)
        )
    if facts["citation"]:
        lines += ["", textwrap.fill(f"Citation: {facts['citation']}", 80)]
    return "\n".join(lines)


def new(
    kind: Annotated[
        Literal["strategy", "stream", "topology", "link", "measure"], Argument(help="What to make.")
    ],
    name: Annotated[str, Argument(help="Its name, and that of its file.")],
    package: Annotated[
        bool, Option("--package", help="An installable package with a test.")
    ] = False,
) -> None:
    """Write a working plugin to start from."""
    from dbench._plugins.scaffold import write_plugin

    print(write_plugin(kind, name, Path(), package))


def check(
    target: Annotated[
        str, Argument(metavar="NAME|FILE", help="A SPEC, or a Python file, as in mine.py:step=1.")
    ],
    plugins: flags.Plugins = None,
) -> None:
    """Check that a plugin is local, metered and repeatable."""
    from dbench._audit.api import examine

    with redirect_stdout(sys.stderr):
        verdicts = examine(target, plugins or ())
    print("\n\n".join(map(str, verdicts)))
    if any(verdict.findings for verdict in verdicts):
        raise typer.Exit(1)
