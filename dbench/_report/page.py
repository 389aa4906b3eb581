"""One self-contained HTML page, with its figures and tables beside it as files."""

import base64
import math
from dataclasses import dataclass, field
from importlib.resources import files as files_of
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

import dbench
from dbench._report.tables.leaderboard import leaderboard_tables
from dbench._report.tables.table import TextTable, to_latex, to_markdown
from dbench._report.text import describe
from dbench._results.result import Result
from dbench._results.storage import write_files
from dbench._text import visible
from dbench._threads import LIBRARY_LOCK

if TYPE_CHECKING:
    from dbench._report.figures.style import Chart, Style

PAGE = "report.html"
# The file that plotly.offline.get_plotlyjs reads, without the time that importing it takes.
_PLOTLY = files_of("plotly") / "package_data" / "plotly.min.js"
_DOTS_PER_INCH = 170
_DOTS_PER_INCH_IN_PRINT = 300


@dataclass
class Section:
    title: str
    warnings: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    explorer: dict[str, Any] | None = None
    charts: "list[Chart]" = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)
    unshown_tables: list[TextTable] = field(default_factory=list)
    """These are only written as files."""
    commands: list[str] = field(default_factory=list)
    file_prefix: str = ""


def write_page(
    folder: Path,
    title: str,
    scenarios: list[str],
    sections: list[Section],
    style: "Style",
    more_files: dict[str, bytes] | None = None,
) -> Path:
    """Call it with the style applied. If it fails, the folder's files stay as they were."""
    from dbench._report.figures.style import figure_files  # a notebook's table needs no Matplotlib

    files = dict(more_files or {})
    dots = _DOTS_PER_INCH if style.width is None else _DOTS_PER_INCH_IN_PRINT
    for section in sections:
        for chart in section.charts:
            for kind, content in figure_files(chart.figure, dots, chart.colours).items():
                files[f"{section.file_prefix}{chart.name}.{kind}"] = content
        for table in section.tables + section.unshown_tables:
            files[f"{section.file_prefix}{table.name}.md"] = to_markdown(table).encode()
            files[f"{section.file_prefix}{table.name}.tex"] = to_latex(table, style.math).encode()
    environment = _environment()
    environment.filters["embedded"] = lambda name: base64.b64encode(files[name]).decode()
    page = environment.get_template("page.html").render(
        title=title,
        scenarios=scenarios,
        sections=sections,
        version=dbench.__version__,
        plotly=_PLOTLY.read_text("utf-8") if any(section.explorer for section in sections) else "",
    )
    write_files(folder, {**files, PAGE: page.encode(errors="replace")})
    return folder / PAGE


def notebook_html(result: Result, *more: TextTable) -> str:
    with LIBRARY_LOCK:
        content = {"scenario": describe(result), "tables": [*leaderboard_tables(result), *more]}
    template = _environment().get_template("notebook.html")
    return template.render(manifest=result.manifest, **content)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["sortable"] = lambda value: "Infinity" if math.isinf(value) else value
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
