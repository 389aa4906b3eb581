"""The command that shows how a file would be read."""

import json
import logging
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from dbench._cli import flags
from dbench._text import visible

if TYPE_CHECKING:
    from dbench._experiment.inspection import Inspection

log = logging.getLogger("dbench")


def inspect(
    file: Annotated[
        str | None,
        Argument(metavar="FILE", help="A data or graph file, with any options: FILE,key=value."),
    ] = None,
    dataset: Annotated[str | None, Option(metavar="SPEC", help="Read this as data.")] = None,
    topology: Annotated[str | None, Option(metavar="SPEC", help="Read this as a graph.")] = None,
    nodes: Annotated[
        int | None, Option(metavar="N", min=1, help="15, unless a file sets it.")
    ] = None,
    rows: Annotated[int, Option(metavar="N", min=0, help="How many rows to show.")] = 5,
    plugins: flags.Plugins = None,
    form: Annotated[
        Literal["table", "json"], Option("--format", help="How it is printed.")
    ] = "table",
) -> None:
    """Show how a file would be read, and run nothing."""
    from dbench._experiment.inspection import Inspection
    from dbench._plugins.registry import Registry

    found = Inspection(Registry(plugins or ()), rows)
    try:
        found.examine(file, dataset, topology, nodes)
    finally:  # the rows that were read help to understand a later refusal
        if form == "table" and (text := _in_words(found)):
            print(text)
        for warning in found.warnings:
            log.warning("%s", warning)
    if form == "json":
        facts = {key: getattr(found, key) for key in ("graph", "data", "notes", "warnings")}
        print(json.dumps(facts, indent=2, allow_nan=False))


def _in_words(found: "Inspection") -> str:
    from dbench._report.tables.table import wrap

    blocks = ["\n".join(map(wrap, found.notes))]
    if found.graph:
        blocks.append(_figures(found.graph))
    if found.data:
        blocks.append(_figures({k: v for k, v in found.data.items() if k != "first_rows"}))
        blocks.append(_first_rows(found.data.get("first_rows", [])))
    if found.other_flag:
        blocks.append(wrap(f"To read it the other way, give it with {found.other_flag}."))
    return "\n\n".join(filter(None, blocks))


def _figures(figures: dict[str, Any]) -> str:
    from dbench._report.tables.table import wrap

    lines = [f"{key.replace('_', ' '):18}{_shown(value)}" for key, value in figures.items()]
    return "\n".join(wrap(line, hanging=18) for line in lines)


def _first_rows(columns: list[dict[str, Any]]) -> str:
    """Within the terminal's width. Columns are left out before the last, which is the response."""
    from dbench._report.tables.table import WIDTH

    cells = [[visible(c["name"])[:24], *map(_shown, c["values"])] for c in columns]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    if sum(len(column[0]) + 2 for column in padded) > WIDTH + 2:
        room, shown = WIDTH - len(padded[-1][0]) - 5, 0
        while (room := room - len(padded[shown][0]) - 2) >= 0:
            shown += 1
        padded[shown:-1] = [["..."] * len(padded[0])]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None else visible(str(value))
