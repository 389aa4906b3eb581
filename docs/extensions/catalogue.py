"""Writes the site's catalogue of plugins from the plugins themselves."""

import inspect
import re
from pathlib import Path
from typing import Any

from site_hooks import is_laid_out

from dbench._api.parameters import REQUIRED
from dbench._api.plugin import parameters_of
from dbench._experiment.spec import value_text
from dbench._plugins.origins import is_distributed_with_dbench
from dbench._plugins.registry import Entry, Registry
from dbench._report.tables.table import Cell, Heading, TextTable, to_markdown

_KINDS = {
    "strategy": "Strategies",
    "stream": "Streams",
    "topology": "Topologies",
    "link": "Link faults",
    "measure": "Measures",
}
_COLUMNS = ["Parameter", "Default", "Allowed", "Tuned", "Meaning"]


def setup(app: Any) -> None:
    built_in = [e for e in Registry().entries if is_distributed_with_dbench(e.plugin.__module__)]
    parts = ["# Catalogue of plugins", "`dbench list NAME` prints the same for one plugin."]
    for kind, title in _KINDS.items():
        parts += [f"## {title}", *(_section(entry) for entry in built_in if entry.kind == kind)]
    page = Path(app.confdir) / "generated" / "catalogue.md"
    page.parent.mkdir(exist_ok=True)
    page.write_text("\n\n".join(parts), encoding="utf-8")


def _section(entry: Entry) -> str:
    parts = [f"### {entry.name}"]
    for paragraph in inspect.cleandoc(entry.plugin.__doc__ or "").split("\n\n"):
        parts.append(f"```text\n{paragraph}\n```" if is_laid_out(paragraph) else _prose(paragraph))
    rows = []
    for key, about in parameters_of(entry.plugin).items():
        default = "required" if about.default is REQUIRED else value_text(about.default)
        tuned = "{:g} to {:g}".format(*about.tune) if about.tune else ""
        rows.append([Cell(text) for text in (key, default, about.allowed, tuned, about.help)])
    if rows:
        headings = [Heading(title, numeric=False) for title in _COLUMNS]
        parts.append(to_markdown(TextTable("", "", headings, rows)))
    if entry.plugin.citation:
        parts.append(f"**Source:** {_prose(entry.plugin.citation)}")
    return "\n\n".join(parts)


def _prose(text: str) -> str:
    """A docstring's backquotes mark code, and nothing else in it is Markdown."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([\\*_\[\]<>|])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)
