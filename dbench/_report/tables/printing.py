"""A result in each of the forms that the command line prints."""

import json
import math
from collections.abc import Sequence
from typing import Any

from dbench._analysis.ranking import Row
from dbench._report.tables.leaderboard import tables_to_print
from dbench._report.tables.table import TextTable, to_latex, to_markdown, to_text, wrap
from dbench._report.text import describe
from dbench._results.result import Result, rows_of, varied
from dbench._results.storage import to_csv


def as_text(result: Result, form: str, more: Sequence[TextTable] = (), **extra: str) -> str:
    """`more` are further tables for people, and `extra` further keys for JSON."""
    if form == "json":
        return to_json(result, **extra)
    if form == "csv":
        return to_csv(result.leaderboard).rstrip("\n")
    tables = tables_as_text([*tables_to_print(result), *more], form)
    if form != "table":
        return tables
    heading = f"{result.manifest['experiment']['name']}: {describe(result)}"
    return f"{wrap(heading)}\n\n{tables}"


def tables_as_text(tables: Sequence[TextTable], form: str) -> str:
    if form == "table":
        return "\n\n".join(map(to_text, tables))
    return "\n".join(to_latex(t) if form == "latex" else to_markdown(t) for t in tables).rstrip(
        "\n"
    )


def to_json(result: Result, **extra: Any) -> str:
    manifest = result.manifest
    content: dict[str, Any] = {"directory": result.directory and str(result.directory)}
    if varied(result):
        content["vary"] = manifest["vary"]
    else:
        graph = manifest["graph"]
        content["dataset"] = manifest["dataset"]
        content["topology"] = {"nodes": len(graph["labels"]), "edges": len(graph["edges"])}
    content["leaderboard"] = [_json_row(row) for row in rows_of(result.leaderboard)]
    content |= {key: manifest[key] for key in ("experiment", "notes", "warnings")}
    content["audit"] = manifest.get("audit", [])
    return json.dumps(content | extra, indent=2, allow_nan=False)


def _json_row(row: Row) -> Row:
    row = {k: None if isinstance(v, float) and math.isinf(v) else v for k, v in row.items()}
    prefix = "to_target_"
    to_target = {
        key.removeprefix(prefix): row.pop(key) for key in list(row) if key.startswith(prefix)
    }
    if (slots := to_target["slots"]) is not None and slots.is_integer():  # a mean may not be
        to_target["slots"] = int(slots)
    return {**row, "to_target": None if slots is None else to_target}
