"""The errors that dbench raises on purpose, and the wording they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause."""


class PluginError(RuntimeError):
    """A plugin crashed where the benchmark cannot go on without it."""


def nearest(wrong: str, known: Iterable[str]) -> list[str]:
    """The known name that was most likely meant, if any is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(wrong.casefold(), by_folded, n=1, cutoff=0.6)
    if near == [wrong.casefold()]:  # "MSD" may mean msd or network_msd
        near[:0] = sorted((name for name in by_folded if name.endswith(f"_{near[0]}")), key=len)[:1]
    return [by_folded[name] for name in near]


def suggest(wrong: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known name, or all of them when none is near."""
    names = list(known)
    if near := nearest(wrong, names):
        return f"Did you mean {' or '.join(map(repr, near))}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
