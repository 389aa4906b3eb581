"""What the text of a cell is: a number, a missing value, a column's name or a node's label."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from dbench import InputError
from dbench_files.errors import listed

_GROUPS = r"[1-9][0-9]{0,2}(?:[%s' ][0-9]{3})+"
_NUMBER = r"[-+]?(?:(?:%s|[0-9]+)(?:%s[0-9]*)?|%s[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
WITH_POINT = _NUMBER % (_GROUPS % ",", r"\.", r"\.")
WITH_COMMA = _NUMBER % (_GROUPS % ".", ",", ",")
INFINITY = r"[-+]?(?i:inf|infinity)"

# What typography and spreadsheets make of minus signs, digit grouping and blanks.
TYPOGRAPHY = {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u00a0": " ", "\u202f": " "}
TYPOGRAPHY |= {"\u2009": " ", "\u200b": "", "\u200e": "", "\u200f": ""}
MISSING_MARKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "?", "-", "--", "\u2014")

FORMULA_ERROR = r"#(N/A|[A-Z/0]+[!?])"
COMMENT_MARKS = ("#", "%", "//")

_IS_NUMBER = re.compile(f"{WITH_POINT}|{WITH_COMMA}|{INFINITY}").fullmatch
_UNDO_TYPOGRAPHY = str.maketrans(TYPOGRAPHY)


def cleaned(cell: str) -> str:
    return cell.translate(_UNDO_TYPOGRAPHY).strip()


def is_number(cell: str) -> bool:
    return bool(_IS_NUMBER(cleaned(cell)))


def is_word(cell: str) -> bool:
    """Neither a number nor missing."""
    return not is_number(cell) and cleaned(cell).lower() not in MISSING_MARKS


def starts_comment(cell: str) -> bool:
    return cell.startswith(COMMENT_MARKS) and not re.fullmatch(FORMULA_ERROR, cell)


def counting(first: int, count: int) -> list[str]:
    return [str(first + place) for place in range(count)]


def node_label(cell: object) -> str:
    """A label, the same whether a spreadsheet wrote it as 7, 07 or 7.0."""
    text = str(cell)
    if text.isascii() and text.isdigit():  # the commonest case, in lists of millions of links
        return text.lstrip("0") or "0"
    text = " ".join(unicodedata.normalize("NFKC", cleaned(text)).split())
    if whole := re.fullmatch(r"\+?0*([0-9]+)(?:[.,]0{1,2}|\.0+)?", text):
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


_WITH_UNIT = re.compile(r"(.+?) ?(?:\((.*)\)|\[(.*)\])")
_NUMBERED = re.compile(r"(\D*)([0-9]+)(\D*)")


def name_and_unit(heading: str) -> tuple[str, str]:
    """`Wind (m/s)` is Wind in m/s."""
    found = _WITH_UNIT.fullmatch(heading)
    return (found[1], found[2] or found[3] or "") if found else (heading, "")


def caseless(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def place_of(name: str, headings: Sequence[str]) -> int:
    """The column of that name in any letter case, of that number, or of that name and a unit."""
    for wanted, spellings in (
        (name, headings),
        (caseless(name), map(caseless, headings)),
        (name.lstrip("0"), counting(1, len(headings))),
        (caseless(name), (caseless(name_and_unit(each)[0]) for each in headings)),
    ):
        if len(places := [i for i, each in enumerate(spellings) if each == wanted]) > 1:
            raise InputError(
                f"'{name}' could be any of {listed([headings[place] for place in places])}, in "
                f"columns {' and '.join(str(place + 1) for place in places[:9])}. Choose by number."
            )
        if places:
            return places[0]
    names = [heading or str(place) for place, heading in enumerate(headings, 1)]
    near = difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean '{near[0]}'?" if near else f"Its columns are {listed(names)}."
    raise InputError(f"It has no column '{name}'. {hint}")


def places_among(labels: Sequence[str], known: Sequence[str]) -> list[int]:
    """Each label's place, or -1. Spelling counts only as far as it must to tell nodes apart."""
    exact = {label: place for place, label in enumerate(known)}
    folded = {node_label(label).casefold(): place for label, place in exact.items()}
    places = [exact.get(label, folded.get(node_label(label).casefold(), -1)) for label in labels]
    if max(places, default=0) >= 0:
        return places
    # One file often says sensor_7 where the other says 7. But A7 is not B7.
    (form, numbers), (known_form, known_numbers) = _numbers_in(labels), _numbers_in(known)
    if numbers and known_numbers and not (form and known_form):
        by_number = {number: place for place, number in enumerate(known_numbers)}
        # Where each side has numbers of its own, they may well count from different starts.
        if len(by_number.keys() & numbers) == min(len(labels), len(known)):
            return [by_number.get(number, -1) for number in numbers]
    return places


def places_to_skip(skipped: Sequence[str], known: Sequence[str]) -> set[int]:
    places = places_among(skipped, known)
    if -1 in places:
        raise InputError(
            f"It has no node '{skipped[places.index(-1)]}' to skip, only {listed(known)}."
        )
    if len(set(places)) == len(known):
        raise InputError("skip_nodes= leaves none of its nodes.")
    return set(places)


def _numbers_in(labels: Sequence[str]) -> tuple[str, list[str]]:
    """What the labels share and their numbers, if they differ in a number alone."""
    parts = [part for label in labels if (part := _NUMBERED.fullmatch(label))]
    numbers = [node_label(part[2]) for part in parts]
    if len(set(numbers)) < len(labels) or len({(part[1], part[3]) for part in parts}) != 1:
        return "", []
    return parts[0][1] + parts[0][3], numbers
