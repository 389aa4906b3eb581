"""A table as it is shown, in Markdown and in the terminal. Users' text stays text.

In the terminal it keeps within 80 columns, with no name or number cut in two.
"""

import itertools
import re
import sys
import textwrap
import unicodedata
from dataclasses import dataclass, field

from rich.cells import cell_len

from dbench._text import visible

WIDTH = 80
_IN_ASCII = {"–": "-", "−": "-", "×": "x", "≈": "~", "≤": "<=", "π": "pi", "ρ": "rho"}


@dataclass(frozen=True)
class Cell:
    text: str
    value: float | None = None
    """The number behind the text, which marks the cell as a number and sorts it."""


@dataclass(frozen=True)
class Heading:
    title: str
    numeric: bool = True
    brief: str | None = None
    """A title for where room is short; it may have two lines, and stands under `group`."""
    group: str = ""


@dataclass(frozen=True)
class TextTable:
    name: str
    caption: str
    headings: list[Heading]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)
    point_columns: int = 0
    """How many of the first columns say which point of a sweep a row belongs to."""


def to_markdown(table: TextTable) -> str:
    def line(texts: list[str]) -> str:
        return f"| {' | '.join(texts)} |"

    lines = [
        line([markdown_text(heading.title) for heading in table.headings]),
        line(["---:" if heading.numeric else ":---" for heading in table.headings]),
        *(line([markdown_text(cell.text) for cell in row]) for row in table.rows),
    ]
    return "\n".join([*lines, *(f"\n{markdown_text(note)}" for note in table.notes)]) + "\n"


def markdown_text(text: str) -> str:
    entities = visible(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(entities.split()))


def for_console(text: str) -> str:
    """What the console cannot show becomes its nearest ASCII, or else its code."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def shown(character: str) -> str:
        if character.encode(encoding, "ignore").decode(encoding):
            return character
        base = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        return _IN_ASCII.get(character) or base or ascii(character)[1:-1]

    return re.sub(r"[^ -~]", lambda found: shown(found[0]), visible(text))


def wrap(text: str, width: int = WIDTH, hanging: int = 0) -> str:
    return textwrap.fill(
        for_console(text),
        width,
        subsequent_indent=" " * hanging,
        break_on_hyphens=False,
        break_long_words=False,  # a path must stay whole
    )


def to_text(table: TextTable) -> str:
    """A sweep's points become subheadings, and a text too long for its column gets its own line."""
    keys, headings = table.headings[: table.point_columns], table.headings[table.point_columns :]
    texts = [[for_console(cell.text) for cell in row] for row in table.rows]
    titles = [(heading.brief or heading.title).rpartition("\n")[::2] for heading in headings]
    widths = [
        max(map(cell_len, [*title, *(row[len(keys) + i] for row in texts)]))
        for i, title in enumerate(titles)
    ]
    gap = " " * (1 + (sum(widths) + 2 * (len(widths) - 1) <= WIDTH))
    if (excess := sum(widths) + len(gap) * (len(widths) - 1) - WIDTH) > 0:
        widest = max((i for i, h in enumerate(headings) if not h.numeric), key=widths.__getitem__)
        widths[widest] = max(len(titles[widest][1]), widths[widest] - excess)

    def line(cells: list[str]) -> str:
        padded = zip(cells, widths, headings, strict=True)
        room = [(c, " " * (w - cell_len(c)), h) for c, w, h in padded]
        return gap.join(pad + c if h.numeric else c + pad for c, pad, h in room).rstrip()

    def lines_of(cells: list[str]) -> list[str]:
        i = next((i for i, cell in enumerate(cells) if cell_len(cell) > widths[i]), None)
        if i is None:
            return [line(cells)]
        indent = sum(widths[:i]) + len(gap) * i
        first, *more = textwrap.wrap(cells[i], WIDTH - indent, break_on_hyphens=False)
        before = line(cells[:i] + [""] * (len(cells) - i)).ljust(indent)
        rest = line([""] * (i + 1) + cells[i + 1 :])
        return [before + first, *(" " * indent + part for part in more), *filter(None, [rest])]

    lines = [_group_line(headings, widths, gap), line([t[0] for t in titles])]
    lines = [*filter(None, lines), line([t[1] for t in titles]), line(["-" * w for w in widths])]
    for point, rows in itertools.groupby(texts, key=lambda row: row[: len(keys)]):
        if keys:
            lines.append(
                wrap(", ".join(f"{k.title}={v}" for k, v in zip(keys, point, strict=True)))
            )
        lines += [text for row in rows for text in lines_of(row[len(keys) :])]
    return "\n".join([*lines, *(f"\n{wrap(note)}" for note in table.notes)])


def _group_line(headings: list[Heading], widths: list[int], gap: str) -> str:
    spans = []
    for group, members in itertools.groupby(
        zip(headings, widths, strict=True), lambda m: m[0].group
    ):
        width = len(gap.join(" " * width for _, width in members))
        spans.append(f" {group} ".center(width, "-").strip()[:width] if group else " " * width)
    return gap.join(spans).rstrip()


Table = TextTable
