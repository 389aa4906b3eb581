"""How figures look: each strategy's colour, line and marker, axes, sizes, legends and files."""

import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import ArrayLike
from PIL import Image

from dbench._arrays import Array
from dbench._errors import InputError
from dbench._report.text import count, split_mathematics
from dbench._text import visible
from dbench._threads import LIBRARY_LOCK

BLACK, GREY = "#000000", "#777777"
# Colours that readers with any colour blindness tell apart: without the grey and the palest.
COLOURS = [sns.color_palette("colorblind").as_hex()[place] for place in (0, 2, 3, 4, 1, 9)]
COLOUR_MAP = sns.color_palette("mako", as_cmap=True)
"""Dark is a low error."""
_DASHES: list[Any] = [
    "-",
    (0, (5, 2)),
    (0, (6, 1.5, 1.5, 1.5)),
    (0, (2.5, 1.2)),
    (0, (1, 1.3)),
    (0, (5, 1.2, 1, 1.2, 1, 1.2)),
]
_MARKERS = "os^DvPX*<>h"
# These look the same in every report. Any others take the looks that are left, in order.
_RESERVED = ["drls", "cdrls1", "cdrls2", "cdrls3", "acrls", "dlms", "cdiffrls"]
_REFERENCES = {"centralized": ("-", "+"), "isolated": ((0, (3, 3)), "x")}

FONT = "DejaVu Sans"
_WIDTHS = {"column": 3.5, "page": 7.16}  # of IEEE's journals
_TYPE = [
    "font.size",
    "axes.labelsize",
    "axes.titlesize",
    "legend.fontsize",
    "xtick.labelsize",
    "ytick.labelsize",
]
_THEME = {
    **sns.axes_style("whitegrid"),
    **sns.plotting_context("paper"),
    **dict.fromkeys(_TYPE, 9),
    "font.family": FONT,
    "axes.edgecolor": ".3",
    "axes.linewidth": 0.8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": ".9",
    "xtick.bottom": True,
    "ytick.left": True,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_IN_PRINT = {**dict.fromkeys(_TYPE, 8), "lines.linewidth": 1.0}

CROWD = 10  # more curves than this get a larger figure and no bands

LARGEST_DRAWN = 1e100  # beyond any axis, and far enough from overflow
LINEAR_MARGIN = 0.05
MARGIN = 1.5
_WIDEST_WITH_MINOR_TICKS = 1e4
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STEPS = [(1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)]


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    figure: Figure
    colours: int | None = None


@dataclass(frozen=True)
class Look:
    colour: str
    dashes: Any
    marker: str
    width: float | None = None

    @property
    def line(self) -> dict[str, Any]:
        width = self.width or matplotlib.rcParams["lines.linewidth"]
        return {"color": self.colour, "linestyle": self.dashes, "lw": width, **self.point}

    @property
    def point(self) -> dict[str, Any]:
        return {"marker": self.marker, "markeredgecolor": self.colour, "markersize": 4}


def looks_for(labels: Iterable[str], ink: str = BLACK) -> dict[str, Look]:
    """Lines and markers differ as well as colours, so that greyscale loses nothing."""
    ordered = sorted(set(labels), key=lambda label: ([*_RESERVED, label].index(label), label))
    taken = {_RESERVED.index(label) for label in ordered if label in _RESERVED}
    free = (place for place in itertools.count(1) if place not in taken)
    looks = {}
    for label in ordered:
        if label in _REFERENCES:
            looks[label] = Look(GREY, *_REFERENCES[label])
        else:
            i = _RESERVED.index(label) if label in _RESERVED else next(free)
            choices: list[Any] = [[ink, *COLOURS], _DASHES, _MARKERS]
            looks[label] = Look(*(each[i % len(each)] for each in choices))
    return looks


def ink_for(axes: Axes) -> str:
    """Black, or white on a dark ground. A clear ground is dark if its text is light."""
    *ground, opacity = to_rgba(axes.get_facecolor())
    lightness = np.mean(ground) if opacity else 1 - np.mean(to_rgba(axes.title.get_color())[:3])
    return BLACK if lightness > 0.5 else "#ffffff"


@dataclass(frozen=True)
class Style:
    """What the figures of one report have in common."""

    looks: Mapping[str, Look]
    math: bool = False
    width: float | None = None
    """In inches. Without one, a figure is as wide as its content needs."""
    guides: bool = True

    @contextmanager
    def applied(self, follow_host: bool = False) -> Iterator[None]:
        """Figures are made and saved inside this, which leaves the host's settings as they were.

        They have our theme, unless they are to follow the host and it has set a style of its own.
        """
        with LIBRARY_LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            # Seaborn's calls of what Matplotlib and pandas will drop are not the user's concern.
            warnings.filterwarnings("ignore", module="seaborn")
            now: Any = matplotlib.rcParams
            defaults: Any = matplotlib.rcParamsDefault
            styles: list[Any] = [] if follow_host else ["default"]
            if not follow_host or all(now[key] == defaults[key] for key in _THEME):
                styles.append(_THEME)
            with matplotlib.style.context([*styles, {} if self.width is None else _IN_PRINT]):
                yield

    def text(self, label: str, width: int = 60) -> str:
        """A user's text, which is mathematics only if that was asked for."""
        parts = split_mathematics(visible(label)) if self.math else [visible(label)]
        if len(parts) == 1:
            return textwrap.fill(parts[0], width, max_lines=3).replace("$", r"\$")
        return "".join(f"${p}$" if i % 2 else p.replace("$", r"\$") for i, p in enumerate(parts))

    def size(self, entries: int, rows: int = 1, columns: int = 1) -> tuple[float, float]:
        """In inches, without the legend."""
        if self.width is not None:
            return self.width, rows * min(3.2, 0.72 * self.width / columns)
        if rows > 1:
            return 3.3 * columns, 2.6 * rows
        room = 1.6 if entries > CROWD else 1.0
        return max(3.3 * columns, 4.8) * room, 3.1 * room

    def canvas(self, entries: int, panels: int = 1) -> tuple[Figure, list[Axes]]:
        most = 3 if self.width is None else max(1, int(self.width / 2.3))
        columns = min(panels, most, 2 if panels == 4 else 3)
        rows = math.ceil(panels / columns)
        figure = Figure(figsize=self.size(entries, rows, columns), layout="constrained")
        return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]


def inches(width: float | str | None) -> float | None:
    if width is None or width in _WIDTHS:
        return _WIDTHS.get(str(width))
    with suppress(ValueError):
        if 2 <= float(width) <= 50:
            return float(width)
    raise InputError(f"width={width} is not valid: give column, page, or 2 to 50 inches.")


class PrintFigure(Figure):
    """Embeds its fonts as publishers want them, under whatever settings a user saves it."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with LIBRARY_LOCK, matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*args, **kwargs)


def add_legend(
    where: Axes | Figure, entries: Mapping[str, Look | None], style: Style, above: bool = False
) -> float:
    """In or above an Axes, or else below all of a figure's, which grows to make room.

    Returns the inches that it takes above an Axes.
    """
    handles = [
        Line2D([], [], **(look.line if look else {"linestyle": ""})) for look in entries.values()
    ]
    texts = [style.text(label, 60 if style.width is None else 40) for label in entries]
    placing: dict[str, Any] = {"handlelength": 2.8, "columnspacing": 1.0, "labelspacing": 0.35}
    em = FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size_in_points() / 72
    longest = max((len(line) for text in texts for line in text.splitlines()), default=0)
    fitting = max(1, int(where.bbox.width / where.figure.dpi / (em * (4.4 + 0.54 * longest))))
    rows = math.ceil(len(entries) / fitting) or 1
    outside = {"ncols": math.ceil(len(entries) / rows) or 1, "frameon": False}
    height = 1.4 * em * (rows + sum(text.count("\n") for text in texts) / fitting)
    if isinstance(where, Figure):
        where.set_figheight(where.get_figheight() + height)
        placing |= {"loc": "outside lower center", **outside}
    elif above or len(entries) > CROWD:
        placing |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), **outside}
    legend = where.legend(handles, ["-"] * len(texts), **placing)
    # Set afterwards, since a legend would drop a label that starts with an underscore.
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set_text(text)
    return height if "bbox_to_anchor" in placing else 0.0


def in_decibels(values: ArrayLike) -> Array:
    with np.errstate(all="ignore"):
        decibels: Array = 10 * np.log10(np.asarray(values, dtype=float))
    return decibels


def log_limits(values: ArrayLike, margin: float = MARGIN) -> tuple[float, float]:
    usable = np.asarray(values, dtype=float)
    usable = usable[np.isfinite(usable) & (usable > 0)]
    return (usable.min() / margin, usable.max() * margin) if len(usable) else (0.1, 10.0)


def _label_log_ticks(
    axis: Axis, low: float, high: float, form: Callable[[float], str], from_zero: bool = False
) -> None:
    """A short log axis may hold one power of ten or none, so it gets labels in between."""
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    ever_finer = [np.outer(powers, steps).ravel() for steps in _STEPS]
    for candidates in [*ever_finer, np.asarray(MaxNLocator(5).tick_values(low, high))]:
        if len(ticks := [float(t) for t in candidates if low <= t <= high]) >= 3:
            break
    ticks = [0.0] * from_zero + ticks[:: 1 + len(ticks) // 9]
    axis.set_ticks(ticks, [form(tick) for tick in ticks])
    axis.set_minor_formatter(NullFormatter())
    if (
        from_zero or high > _WIDEST_WITH_MINOR_TICKS * low
    ):  # they would run together, and are slow to draw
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


def error_axis(
    axes: Axes, values: ArrayLike, label: str, decibels: bool, margin: float = MARGIN
) -> None:
    """A log axis, or a linear one on which dB are drawn. The values given are linear."""
    low, high = log_limits(values, margin)
    if decibels:
        axes.set(ylim=tuple(in_decibels([low, high])), ylabel=f"{label} (dB)")
    else:
        axes.set(ylim=(low, high), yscale="log", ylabel=label)
        label_errors(axes.yaxis, low, high)


def linear_limits(values: ArrayLike, margin: float = LINEAR_MARGIN) -> tuple[float, float]:
    usable = np.asarray(values, dtype=float)
    usable = usable[np.abs(usable) < LARGEST_DRAWN]
    low, high = (usable.min(), usable.max()) if len(usable) else (0.0, 1.0)
    room = margin * (high - low or abs(high) or 1.0)
    return low - room, high + room


def linear_axis(axes: Axes, values: ArrayLike, label: str) -> None:
    axes.set(ylim=linear_limits(values), ylabel=label)


def cost_axis(axes: Axes, which: str, values: ArrayLike, label: str) -> None:
    """A log axis which, if something costs nothing, starts with a place for zero."""
    low, high = log_limits(values, margin=1.3)
    axis = getattr(axes, f"{which}axis")
    set_scale, set_limits = (getattr(axes, f"set_{which}{part}") for part in ("scale", "lim"))
    if has_zero := bool((np.asarray(values) == 0).any()):
        set_scale("symlog", linthresh=low, linscale=0.2 * np.log10(high / low))
        set_limits(-0.3 * low, high)
    else:
        set_limits(low, high)
        set_scale("log")
    _label_log_ticks(axis, low, high, count, has_zero)
    axis.set_label_text(label)


def fix_layout(figure: Figure) -> None:
    """Lay it out for good, without a trial drawing."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def figure_files(figure: Figure, dots: int, colours: int | None = None) -> dict[str, bytes]:
    """The content of each file, by its ending. A palette of few `colours` makes the PNG small."""
    png, pdf = io.BytesIO(), io.BytesIO()
    fix_layout(figure)  # once for both files
    figure.savefig(png, format="png", dpi=dots)
    if colours:
        picture = Image.open(png).convert("RGB").quantize(colours, Image.Quantize.MAXCOVERAGE)
        picture.save(png := io.BytesIO(), "png")
    # Without a date, the same results give the same bytes.
    figure.savefig(pdf, format="pdf", dpi=dots, metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
