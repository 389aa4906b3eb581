"""A table as it is shown, in Markdown, in the terminal and in LaTeX. Users' text stays text.

In the terminal it keeps within 80 columns, with no name or number cut in two.
"""

import itertools
import logging
import re
import sys
import textwrap
import unicodedata
from dataclasses import dataclass, field

from rich.cells import cell_len

from dbench._report.text import split_mathematics
from dbench._text import visible

log = logging.getLogger("dbench")

WIDTH = 80
_IN_ASCII = {"–": "-", "−": "-", "×": "x", "≈": "~", "≤": "<=", "π": "pi", "ρ": "rho"}

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # or it would be read as an argument of the \\ before it
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "≈": r"$\approx$",
    "≤": r"$\leq$",
    "²": "$^2$",
    "·": r"$\cdot$",
    "×": r"$\times$",
    "≥": r"$\geq$",
    "±": r"$\pm$",
    "√": r"$\surd$",
    "—": "---",
    "₀": "$_0$",
    "ς": r"$\varsigma$",
    "ο": "$o$",
    '"': r"\texttt{\char34}",  # only this font has a straight one in every encoding
    "`": r"\textasciigrave{}",
}
# TeX has no commands for the Greek capitals that look like Latin ones.
_LATEX |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
# What pdfLaTeX's default font encoding can set: these letters, and these accents on a Latin one.
_OWN_LETTERS = "ßæÆœŒøØłŁı°§¡¿£©"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENT_COMMANDS = dict(zip(_ACCENTS, "`'^~=u.\"rHvc", strict=True))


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
    leading_rows: int | None = None
    """A page shows that many rows, and the rest when asked."""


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


def to_latex(table: TextTable, math: bool = False) -> str:
    """A tabular for pdfLaTeX and booktabs. With `math`, formulas in labels are set as such."""

    def line(texts: list[str]) -> str:
        return " & ".join(texts) + r" \\"

    texts = [each.title for each in table.headings] + [c.text for row in table.rows for c in row]
    notes = [table.caption, *table.notes]
    if lacking := dict.fromkeys(c for c in _composed(" ".join(texts)) if _typeset(c) is None):
        notes.append(
            f"pdfLaTeX cannot set {' '.join(lacking)}, so each is replaced by its code, such as "
            f"{_code(next(iter(lacking)))}."
        )
        log.warning("In the LaTeX table '%s': %s", table.name, notes[-1])
    lines = [
        *(f"% {visible(note)}" for note in notes),
        rf"\begin{{tabular}}{{{_latex_columns(table)}}}",
        r"\toprule",
        *_latex_groups(table.headings),
        line([_latex_heading(heading) for heading in table.headings]),
        r"\midrule",
        *(line([_latex_cell(cell, math) for cell in row]) for row in table.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _latex_columns(table: TextTable) -> str:
    """A table of nothing but sentences shares the line's width; others are as wide as they are."""
    if any(heading.numeric for heading in table.headings):
        return "".join("r" if heading.numeric else "l" for heading in table.headings)
    weights = [
        max(len(cell.text) for cell in column) ** 0.5 for column in zip(*table.rows, strict=True)
    ]
    widths = [rf"\dimexpr{weight / sum(weights):.3f}\linewidth-2\tabcolsep" for weight in weights]
    return "".join(f"p{{{width}}}" for width in widths)


def _latex_groups(headings: list[Heading]) -> list[str]:
    cells, rules, column = [], [], 1
    for group, members in itertools.groupby(heading.group for heading in headings):
        size = len(list(members))
        cells.append(rf"\multicolumn{{{size}}}{{c}}{{{_latex_text(group)}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{column}-{column + size - 1}}}")
        column += size
    return [" & ".join(cells) + r" \\", " ".join(rules)] if rules else []


def _latex_heading(heading: Heading) -> str:
    parts = [_latex_text(part) for part in (heading.brief or heading.title).strip().split("\n")]
    if heading.title.endswith("(dB)") and heading.brief and not heading.group:
        parts.append("(dB)")
    stacked = r"\\".join(parts)
    return rf"\shortstack[r]{{{stacked}}}" if len(parts) > 1 else stacked


def _latex_cell(cell: Cell, math: bool) -> str:
    parts = split_mathematics(visible(cell.text)) if math else [cell.text]
    text = "".join(_formula(p) if i % 2 else _latex_text(p) for i, p in enumerate(parts))
    if cell.value is None:
        return text
    text = re.sub(r"(?<!\S)-(?=\d)", "$-$", text)
    return re.sub(r"(?<=\d)e(-?\d+)\b", r"$\\cdot10^{\1}$", text)


def _formula(text: str) -> str:
    # A bare % would comment out the rest of the row, and a bare & end the cell.
    escaped = re.sub(r"(?<!\\)([%&#])", r"\\\1", text)
    return "$" + "".join(c if c.isascii() else rf"\mbox{{{_latex_text(c)}}}" for c in escaped) + "$"


def _latex_text(text: str) -> str:
    # TeX would join a pair of these into a dash or a quotation mark.
    parts = re.split(r"(?<=[-–—])(?=[-–—])|(?<=')(?=')|(?<=,)(?=,)", _composed(text))
    return "{}".join("".join(_typeset(c) or _code(c) for c in part) for part in parts)


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", visible(text))


def _code(character: str) -> str:
    return f"U+{ord(character):04X}"


def _typeset(character: str) -> str | None:
    if character in _LATEX or character.isascii() or character in _OWN_LETTERS:
        return _LATEX.get(character, character)
    if (plain := unicodedata.normalize("NFKC", character)) != character:  # such as the micro sign
        parts = [part for part in map(_typeset, plain) if part]
        return "".join(parts) if len(parts) == len(plain) else None
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek and "Α" <= character <= "ω":
        name = greek[2].lower().replace("lamda", "lambda")
        return f"$\\{name if greek[1] == 'SMALL' else name.capitalize()}$"
    apart = unicodedata.normalize("NFD", character)
    if apart[0].isascii() and apart[1:] in _ACCENT_COMMANDS:
        return f"\\{_ACCENT_COMMANDS[apart[1:]]}{{{apart[0]}}}"
    return None
