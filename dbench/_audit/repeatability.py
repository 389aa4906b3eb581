"""Whether a plugin does the same twice, and why not."""

import contextlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable

from dbench._arrays import Array
from dbench._audit.findings import Verdict
from dbench._audit.trials import same
from dbench._plugins.origins import is_library, package_of

_CHANCE = (
    r"\b(np|numpy)\.random\.(?!Generator)|default_rng|\brandom\.(random|gauss|rand)"
    r"|\btime\.|urandom|uuid"
)


def check_repeatable(
    plugin: type, outcome: Callable[[], Array], verdict: Verdict, advice: str
) -> Array:
    """Returns the first outcome."""
    before = _lasting_state(plugin)
    first = outcome()
    after = _lasting_state(plugin)
    if all(same(first, outcome()) for _ in range(2)):
        return first
    if changed := [name for name in after if before.get(name) != after[name]]:
        message = (
            f"It keeps state from one run to the next, in '{changed[0]}', and a second run from "
            "the same seed gave other results. Keep state on self, and set it up afresh."
        )
        use = rf"\b{re.escape(changed[0])}\b"
        verdict.add(
            "state",
            message,
            line_matching(plugin, rf"^\s{{8,}}.*{use}") or line_matching(plugin, use),
        )
    else:
        message = f"Two runs from the same seed gave different results. {advice}"
        verdict.add("repeatability", message, line_matching(plugin, _CHANCE))
    return first


def check_runs_independent(
    plugin: type, among_others: Array, alone: Array, verdict: Verdict, advice: str
) -> None:
    if not same(among_others, alone, tolerance=1e-6):
        message = f"A run's results depend on which other runs are made with it. {advice}"
        verdict.add("repeatability", message, line_matching(plugin, _CHANCE))


def line_matching(plugin: type, pattern: str) -> str:
    for owner in _own_classes(plugin):
        with contextlib.suppress(OSError, TypeError):  # a class from a notebook may have no source
            lines, first = inspect.getsourcelines(owner)
            for number, line in enumerate(lines, first):
                if re.search(pattern, line.partition("#")[0]):
                    return f"{inspect.getsourcefile(owner)}:{number}"
    return ""


def _own_classes(plugin: type) -> list[type]:
    first, *bases = plugin.__mro__
    outside = (base for base in bases if package_of(base.__module__) != "dbench")
    return [first, *(base for base in outside if not is_library(base.__module__))]


def _lasting_state(plugin: type) -> dict[str, bytes]:
    """The class attributes and module variables, which outlive an object."""
    state = {}
    for owner in _own_classes(plugin):
        module = sys.modules.get(owner.__module__)
        for name, value in {**(vars(module) if module else {}), **vars(owner)}.items():
            if not name.startswith("__") and not callable(value):
                with contextlib.suppress(Exception):
                    state[name] = pickle.dumps(value)
    return state
