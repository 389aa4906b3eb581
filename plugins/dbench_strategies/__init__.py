"""dbench's own strategies. Use them by name; the parts in `__all__` are public, for your own."""

from dbench import Strategy, hookimpl, plugins_in
from dbench_strategies.parts.adapting import Adaptation
from dbench_strategies.parts.censoring import Censor
from dbench_strategies.parts.combining import Combiner
from dbench_strategies.parts.sending import (
    share_in_turn,
    share_largest,
    share_when_moved,
    share_with_few,
)

__all__ = [
    "Adaptation",
    "Censor",
    "Combiner",
    "share_in_turn",
    "share_largest",
    "share_when_moved",
    "share_with_few",
]

# Families stay together in lists, the paper's first.
_PLUGINS = [
    *plugins_in(f"{__name__}.rls", first=["decentralized", "cdiffrls", "wdrls"]),
    *plugins_in(f"{__name__}.lms", first=["plain", "diffusion"]),
    *plugins_in(f"{__name__}.kalman"),
    *plugins_in(__name__),
]
# Programs import these classes from here.
globals().update({plugin.__name__: plugin for plugin in _PLUGINS})


@hookimpl
def dbench_strategies() -> list[type[Strategy]]:
    return _PLUGINS
