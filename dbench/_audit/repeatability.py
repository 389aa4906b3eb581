"""Whether a plugin does the same twice, and why not."""

import contextlib
import pickle
import re
import sys
from collections.abc import Callable

from dbench._arrays import Array
from dbench._audit.findings import Verdict, line_matching, own_classes
from dbench._audit.harness import same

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


def _lasting_state(plugin: type) -> dict[str, bytes]:
    """The class attributes and module variables, which outlive an object."""
    state = {}
    for owner in own_classes(plugin):
        module = sys.modules.get(owner.__module__)
        for name, value in {**(vars(module) if module else {}), **vars(owner)}.items():
            if not name.startswith("__") and not callable(value):
                with contextlib.suppress(Exception):
                    state[name] = pickle.dumps(value)
    return state
