"""What follows from a stream's statistics without simulating: the bound, and predicted curves."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dbench._analysis.bootstrap import mean_error
from dbench._api.plugin import name_of
from dbench._api.strategy import Strategy
from dbench._api.stream import Statistics
from dbench._arrays import Array
from dbench._errors import InputError
from dbench._plugins.errors import describe, plugin_at_fault
from dbench._simulation.recording import recorded_slots
from dbench._simulation.scenario import Scenario


def checked_statistics(scenario: Scenario) -> Statistics | None:
    """The stream's, with a covariance and a noise variance for every node."""
    if (given := scenario.data.statistics) is None:
        return None
    nodes, dim = scenario.network.nodes, scenario.data.dim
    with plugin_at_fault(f"The stream {name_of(type(scenario.stream))}"):
        shapes: dict[str, list[tuple[int, ...]]] = {
            "covariance": [(dim, dim), (nodes, dim, dim)],
            "noise_variance": [(nodes,), ()],
            "truth": [(dim,)],
        }
        for name, allowed in shapes.items():
            if (value := getattr(given, name)) is not None and np.shape(value) not in allowed:
                raise ValueError(f"its {name} has shape {np.shape(value)}, not {allowed[0]}")
        return replace(
            given,
            observations=scenario.data.observations,
            covariance=np.broadcast_to(np.asarray(given.covariance, float), (nodes, dim, dim)),
            noise_variance=np.broadcast_to(np.asarray(given.noise_variance, float), nodes),
            truth=None if given.truth is None else np.asarray(given.truth, float),
        )


def cramer_rao_bound(scenario: Scenario) -> float:
    """tr((Σⱼ Rⱼ/σⱼ²)⁻¹), or NaN where it does not apply. After t slots it is 1/t of that."""
    known = checked_statistics(scenario)
    if known is None or known.truth is None or not known.gaussian_noise:
        return math.nan
    if not (known.noise_variance > 0).all():
        return math.nan
    information = np.einsum("n,nij->ij", 1 / known.noise_variance, known.covariance)
    eigenvalues = np.linalg.eigvalsh(scenario.data.observations * information)
    is_observable = eigenvalues[0] > 1e-14 * eigenvalues[-1]
    return float(np.sum(1 / eigenvalues)) if is_observable else math.nan


@dataclass
class Predictions:
    curves: dict[str, Array] = field(default_factory=dict)
    """By label, at the recorded slots."""
    warnings: list[str] = field(default_factory=list)


def predict(strategies: dict[str, Strategy], scenarios: Sequence[Scenario]) -> Predictions:
    each = [_predict(strategies, scenario) for scenario in scenarios]
    labels = [label for label in strategies if all(label in one.curves for one in each)]
    return Predictions(
        {k: mean_error(np.stack([one.curves[k] for one in each], axis=-1)) for k in labels},
        list(dict.fromkeys(warning for one in each for warning in one.warnings)),
    )


def _predict(strategies: dict[str, Strategy], scenario: Scenario) -> Predictions:
    known, found, without = checked_statistics(scenario), Predictions(), []
    if known is None or known.truth is None:
        why = "declare no statistics" if known is None else "have no single, fixed truth"
        return Predictions(warnings=[f"There is no theory for these data, since they {why}."])
    if scenario.data.observations > 1:
        return Predictions(warnings=["There is no theory for several observations a slot."])
    for label, strategy in strategies.items():
        try:
            if (curve := _curve(strategy, known, scenario)) is None:
                without.append(label)
            else:
                found.curves[label] = curve
        except InputError as error:
            found.warnings.append(f"There is no theory for {label}: {error}")
        except Exception as error:  # a model's crash must not cost the simulation's results
            found.warnings.append(f"The theory of {label} crashed: {describe(error)}")
    if without:
        found.warnings.append(
            f"There is no model for {'; '.join(without)}. Theory covers lms and dlms with plain "
            "steps, fixed weights and no shared gradients, and plugins that bring their own."
        )
    if found.curves and not known.independent_gaussian_regressors:
        found.warnings.append(
            "The theory assumes Gaussian regressors that are independent over time. These are "
            "not, so it is only an approximation."
        )
    if found.curves and scenario.links:
        found.warnings.append("The theory assumes faultless links, so it leaves the faults out.")
    return found


def _curve(strategy: Strategy, known: Statistics, scenario: Scenario) -> Array | None:
    with np.errstate(all="ignore"):
        curve = copy.deepcopy(strategy).predict_network_msd(scenario.network, known, scenario.slots)
    if curve is None:
        return None
    if np.shape(curve) != (scenario.slots,):
        raise ValueError(f"it has shape {np.shape(curve)}, not ({scenario.slots},)")
    kept: Array = np.asarray(curve, dtype=float)[recorded_slots(scenario.slots) - 1]
    return kept
