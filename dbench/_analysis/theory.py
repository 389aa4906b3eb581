"""What follows from a stream's statistics without simulating: the bound, and predicted curves."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dbench._analysis.bootstrap import mean_error
from dbench._api.plugin import name_of
from dbench._api.strategy import Strategy
from dbench._api.stream import Statistics
from dbench._arrays import Array
from dbench._errors import InputError
from dbench._plugins.errors import describe_crash, plugin_at_fault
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


def predict(
    strategies: dict[str, Strategy], scenarios: Sequence[Scenario]
) -> tuple[dict[str, Array], list[str]]:
    """The predicted curves by label, averaged over the graphs, and warnings on what is lacking."""
    known = [checked_statistics(scenario) for scenario in scenarios]
    usable = [each for each in known if each and each.truth is not None]
    if len(usable) < len(known):
        why = "have no single, fixed truth" if all(known) else "declare no statistics"
        return {}, [f"There is no theory for these data, since they {why}."]
    curves, warnings, without = {}, [], []
    for label, strategy in strategies.items():
        try:
            by_graph = [_curve(strategy, *pair) for pair in zip(usable, scenarios, strict=True)]
            if any(curve is None for curve in by_graph):
                without.append(label)
            else:
                curves[label] = mean_error(np.array(by_graph).T)
        except InputError as error:
            warnings.append(f"There is no theory for {label}: {error}")
        except Exception as error:  # a model's crash must not cost the simulation's results
            warnings.append(f"The theory of {label} crashed: {describe_crash(error)}")
    if without:
        warnings.append(
            f"There is no model for {'; '.join(without)}. Theory covers lms and dlms with plain "
            "steps, fixed weights and no shared gradients, and plugins that bring their own."
        )
    if curves and not usable[0].independent_gaussian_regressors:
        warnings.append(
            "The theory assumes Gaussian regressors that are independent over time. These are "
            "not, so it is only an approximation."
        )
    if curves and scenarios[0].links:
        warnings.append("The theory assumes faultless links, so it leaves the faults out.")
    return curves, warnings


def _curve(strategy: Strategy, known: Statistics, scenario: Scenario) -> Array | None:
    with np.errstate(all="ignore"):
        curve = copy.deepcopy(strategy).predict_network_msd(scenario.network, known, scenario.slots)
    if curve is None:
        return None
    if np.shape(curve) != (scenario.slots,):
        raise ValueError(f"it has shape {np.shape(curve)}, not ({scenario.slots},)")
    kept: Array = np.asarray(curve, dtype=float)[recorded_slots(scenario.slots) - 1]
    return kept
