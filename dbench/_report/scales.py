"""Axes that fit the values that matter, whatever else is drawn."""

from collections.abc import Callable

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from dbench._arrays import Array
from dbench._report.numbers import count
from dbench._report.style import FONT

MARGIN = 1.5
_WIDEST_WITH_MINOR_TICKS = 1e4
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STEPS = [(1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)]


def in_decibels(values: ArrayLike) -> Array:
    with np.errstate(all="ignore"):
        decibels: Array = 10 * np.log10(np.asarray(values, dtype=float))
    return decibels


def log_limits(values: ArrayLike, margin: float = MARGIN) -> tuple[float, float]:
    usable = np.asarray(values, dtype=float)
    usable = usable[np.isfinite(usable) & (usable > 0)]
    return (usable.min() / margin, usable.max() * margin) if len(usable) else (0.1, 10.0)


def _label_log_ticks(axis: Axis, low: float, high: float, form: Callable[[float], str]) -> None:
    """A short log axis may hold one power of ten or none, so it gets labels in between."""
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    ever_finer = [np.outer(powers, steps).ravel() for steps in _STEPS]
    for candidates in [*ever_finer, np.asarray(MaxNLocator(5).tick_values(low, high))]:
        if len(ticks := [float(t) for t in candidates if low <= t <= high]) >= 3:
            break
    ticks = ticks[:: 1 + len(ticks) // 9]
    axis.set_ticks(ticks, [form(tick) for tick in ticks])
    axis.set_minor_formatter(NullFormatter())
    if high > _WIDEST_WITH_MINOR_TICKS * low:  # they would run together, and are slow to draw
        axis.set_ticks([], minor=True)


def _power_of_ten(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    factor, power = "" if mantissa == "1.0" else f"{float(mantissa):g}×", str(int(exponent))
    # Setting mathematics is slow, and our own font has raised digits. A user's may not.
    if matplotlib.rcParams["font.family"] == [FONT]:
        return f"{factor}10{power.translate(_RAISED)}"
    return f"${factor}10^{{{power}}}$".replace("×", r"\times")


def label_errors(axis: Axis, low: float, high: float) -> None:
    """The ticks of a log axis."""
    is_plain = high / low <= 8 or (low >= 0.01 and high <= 1000)
    _label_log_ticks(axis, low, high, "{:g}".format if is_plain else _power_of_ten)


def error_axis(axes: Axes, values: ArrayLike, label: str, decibels: bool) -> None:
    """A log axis, or a linear one on which dB are drawn. The values given are linear."""
    low, high = log_limits(values)
    if decibels:
        axes.set(ylim=tuple(in_decibels([low, high])), ylabel=f"{label} (dB)")
    else:
        axes.set(ylim=(low, high), yscale="log", ylabel=label)
        label_errors(axes.yaxis, low, high)


def cost_axis(axes: Axes, which: str, values: ArrayLike, label: str) -> None:
    """A log axis which, if something costs nothing, starts with a place for zero."""
    low, high = log_limits(values, margin=1.3)
    axis = getattr(axes, f"{which}axis")
    set_scale, set_limits = (getattr(axes, f"set_{which}{part}") for part in ("scale", "lim"))
    if (np.asarray(values) == 0).any():
        set_scale("symlog", linthresh=low, linscale=0.2 * np.log10(high / low))
        set_limits(-0.3 * low, high)
        _label_log_ticks(axis, low, high, count)
        ticks = [0, *axis.get_ticklocs()]
        axis.set_ticks(ticks, [count(tick) for tick in ticks])
        axis.set_ticks([], minor=True)
    else:
        set_limits(low, high)
        set_scale("log")
        _label_log_ticks(axis, low, high, count)
    axis.set_label_text(label)
