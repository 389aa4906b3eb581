"""Names as people write them: a column's with its unit, and a node's in another file."""

import re
import unicodedata
from collections.abc import Sequence

from dbench import InputError
from dbench_files.messages import listed
from dbench_files.text.cells import node_label

_WITH_UNIT = re.compile(r"(.+?) ?(?:\((.*)\)|\[(.*)\])")
_NUMBERED = re.compile(r"(\D*)([0-9]+)(\D*)")


def name_and_unit(heading: str) -> tuple[str, str]:
    """`Wind (m/s)` is Wind in m/s."""
    found = _WITH_UNIT.fullmatch(heading)
    return (found[1], found[2] or found[3] or "") if found else (heading, "")


def caseless(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def with_its_unit(name: str, headings: Sequence[str]) -> str | None:
    """The heading that is this name and a unit, if there is one."""
    matches = [each for each in headings if caseless(name_and_unit(each)[0]) == caseless(name)]
    if len(matches) > 1:
        raise InputError(f"'{name}' could be any of {listed(matches)}. Give the whole name.")
    return matches[0] if matches else None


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
