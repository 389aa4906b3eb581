"""What the text of one cell is: a number, a mark for a missing value, or a label."""

import re
import unicodedata
from collections.abc import Iterable

from dbench import InputError

_GROUPS = r"[1-9][0-9]{0,2}(?:[%s' ][0-9]{3})+"
_NUMBER = r"[-+]?(?:(?:%s|[0-9]+)(?:%s[0-9]*)?|%s[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
WITH_POINT = _NUMBER % (_GROUPS % ",", r"\.", r"\.")
WITH_COMMA = _NUMBER % (_GROUPS % ".", ",", ",")
INFINITY = r"[-+]?(?i:inf|infinity)"

# What typography and spreadsheets make of minus signs, digit grouping and blanks.
PLAIN_FORMS = {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u00a0": " ", "\u202f": " "}
PLAIN_FORMS |= {"\u2009": " ", "\u200b": "", "\u200e": "", "\u200f": ""}
MISSING_MARKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "?", "-", "--", "\u2014")

_IS_NUMBER = re.compile(f"{WITH_POINT}|{WITH_COMMA}|{INFINITY}").fullmatch
_TO_PLAIN = str.maketrans(PLAIN_FORMS)


def plain(cell: str) -> str:
    return cell.translate(_TO_PLAIN).strip()


def is_number(cell: str) -> bool:
    return bool(_IS_NUMBER(plain(cell)))


def is_word(cell: str) -> bool:
    """Neither a number nor missing."""
    return not is_number(cell) and plain(cell).lower() not in MISSING_MARKS


def node_label(cell: object) -> str:
    """A label, the same whether a spreadsheet wrote it as 7, 07 or 7.0."""
    text = str(cell)
    if text.isascii() and text.isdigit():  # the commonest case, in lists of millions of links
        return text.lstrip("0") or "0"
    text = " ".join(unicodedata.normalize("NFKC", plain(text)).split())
    whole = re.fullmatch(r"\+?0*([0-9]+)(?:[.,]0{1,2}|\.0+)?", text)
    if whole:
        return whole[1]
    is_scientific = re.fullmatch(r"[0-9]\.[0-9]+[eE]\+0[0-9]", text)  # as numpy.savetxt writes
    return str(int(float(text))) if is_scientific and float(text).is_integer() else text


def check_distinct(labels: Iterable[str]) -> None:
    """Two spellings of one node would quietly make two nodes."""
    seen: dict[str, str] = {}
    for label in labels:
        first = seen.setdefault(label.casefold().rstrip(".,;"), label)
        if first != label:
            raise InputError(
                f"The nodes '{first}' and '{label}' differ only in letter case or punctuation. "
                "Spell them alike if they are one node, or rename one if they are two."
            )


def cell_text(cell: object) -> str:
    """A stored value as text that can be read in only one way."""
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from looking like a number with a thousands mark.
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    return str(cell).strip()
