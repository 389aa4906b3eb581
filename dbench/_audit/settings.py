"""Other values of a strategy's parameters, since a shortcut may lie where its defaults never go."""

from collections.abc import Collection, Iterator
from typing import Any

from dbench._api.parameters import Parameter, literals_of
from dbench._api.plugin import Plugin, parameters_of

Setting = dict[str, Any]


def other_settings(plugin: Plugin, held: Collection[str]) -> Iterator[Setting]:
    """Each tuned parameter moved alone, then all the other way at once, then each other choice."""
    free = {key: each for key, each in parameters_of(type(plugin)).items() if key not in held}
    together = {}
    for key, parameter in free.items():
        if points := _inside_range(parameter, getattr(plugin, key)):
            yield {key: points[0]}
        if len(points) > 1:
            together[key] = points[1]
    if together:
        yield together
    for key, parameter in free.items():
        flags = [False, True] if bool in parameter.types else []
        for choice in (*flags, *literals_of(parameter.annotation)):
            if choice != getattr(plugin, key):
                yield {key: choice}


def _inside_range(parameter: Parameter, current: Any) -> list[float]:
    """The points a quarter from each end of the range. The further from `current` comes first."""
    if parameter.tune is None:
        return []
    low, high = parameter.tune

    def at(share: float) -> float:
        point = low * (high / low) ** share if low > 0 else low + (high - low) * share
        if float not in parameter.types:
            return round(point)
        # As few digits as stay well inside the range, since the user may have to type them.
        short = (float(f"{point:.{digits}g}") for digits in range(2, 18))
        slack = abs(min(point - low, high - point)) / 10
        return next(each for each in short if abs(each - point) <= slack)

    is_high = isinstance(current, int | float) and current > at(0.5)
    points = map(at, (0.25, 0.75) if is_high else (0.75, 0.25))
    return [point for point in dict.fromkeys(points) if point != current]
