"""Whether a curve still moves where its steady state is read, and by how much.

Each run is compared with itself, so neither the spread between runs nor that between graphs can
hide a slow fall.
"""

import math
from statistics import NormalDist

import numpy as np

from dbench._arrays import Array

_FALSE_ALARMS = 5e-4
_STEPS = 10
_ROUNDING_DB, _SLIGHT_DB = 1e-6, 0.1
_DYING_AWAY = 0.7  # of the change before; what is still to come is then at most 0.25 dB


def levels_of(by_run: Array, slots: Array) -> Array:
    """From (recorded slots, runs), the mean in dB over the 6th, 8th and last tenth: (3, runs)."""
    tenth = np.ceil(10 * slots / slots[-1])
    windows = [by_run[tenth == place] for place in (6, 8, 10)]
    # A mean of logarithms is not biased by how many slots of a window were kept.
    return np.array([10 * np.log10(np.maximum(w, 1e-300)).sum(axis=0) / len(w) for w in windows])


def drift(levels: Array, curve: Array, slots: Array, tests: int = 1) -> float:
    """The change in dB from the 8th tenth to the last: 0 if it may be noise or is dying away.

    `curve` is the mean over the runs. `tests` such calls share one allowance of false alarms.
    """
    before, change = np.diff(levels.mean(axis=1))
    if not math.isfinite(before + change):
        return math.nan
    if abs(change) < max(_ROUNDING_DB, min(_SLIGHT_DB, _DYING_AWAY * abs(before))):
        return 0.0
    is_real = _runs_agree(levels[2] - levels[1], _FALSE_ALARMS / tests)
    return float(change) if is_real or _moves_one_way(curve[slots > 0.7 * slots[-1]]) else 0.0


def _runs_agree(changes: Array, level: float) -> bool:
    """Student's test, by Wallace's (1959) bound on its tail, which needs no SciPy."""
    if np.ptp(changes) < _ROUNDING_DB:  # one run, or copies of one
        return False
    freedom = len(changes) - 1
    squared = (freedom - 0.5) * math.log1p(changes.mean() ** 2 / changes.var())
    return squared > NormalDist().inv_cdf(level / 2) ** 2


def _moves_one_way(curve: Array) -> bool:
    """For few runs: whether each of its ten parts lies below the one before, or each above."""
    if len(curve) < _STEPS:
        return False
    steps = np.diff([part.mean() for part in np.array_split(curve, _STEPS)])
    return bool((steps < 0).all() or (steps > 0).all())
