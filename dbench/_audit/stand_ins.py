"""What a strategy holds during an audit in place of `nodes`, its links, its hub or an inbox."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dbench._audit.plays import Play


class StandIn:
    """Passes every use through a play."""

    def __init__(self, target: object, play: "Play") -> None:
        vars(self).update(_stands_for=target, _play=play, _on_use=None)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._stands_for)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        play, target = self._play, real(self)
        value = getattr(target, name)
        if callable(value) and not name.startswith("_"):
            vars(self)[name] = partial(play.pass_through, value)
            return vars(self)[name]
        return play.dress(play.attribute(target, name, value))


def on_use(stand_in: StandIn, alert: Callable[[], None]) -> None:
    """Call `alert` when the stand-in is next read or passed to an operation."""
    for method in [name for name in vars(stand_in) if not name.startswith("_")]:
        del vars(stand_in)[method]
    vars(stand_in)["_on_use"] = alert


def real(value: Any) -> Any:
    if type(value) is not StandIn:
        return value
    if value._on_use:
        value._on_use()
    return value._stands_for
