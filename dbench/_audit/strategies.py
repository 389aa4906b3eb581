"""The checks for a strategy: the audit on mild data, and the cases at the edges."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dbench._api.strategy import Strategy
from dbench._audit.audit import crash_noted, examine_on
from dbench._audit.findings import Verdict
from dbench._audit.settings import Setting
from dbench._audit.trials import RUNS, each_slot, network_of, played, trial
from dbench._errors import InputError, PluginError
from dbench._experiment.spec import params_text
from dbench._simulation.contestant import Contestant
from dbench._simulation.engine import numerical_rules
from dbench._simulation.kernels import with_numpy
from dbench._simulation.scenario import Scenario

RULES = {
    "shapes": "runs on an uneven graph, one node, p=1, a star and one run",
    "inputs": "writes into neither its data nor an inbox",
    "repeatability": "the seed alone decides each run",
    "state": "keeps nothing from one run to the next",
    "metering": "multiplies only through priced operations",
    "locality": "learns from others only through the exchange",
}
_CASE = "on six nodes with p=4"
_LARGER_DIM = 20
_MOST_SETTINGS, _SLOTS_A_SETTING = 16, 20
_DIVERGED = 1e6  # where the truth is all ones


def check_strategy(strategy: Strategy, verdict: Verdict) -> None:
    estimates = None
    with crash_noted(verdict, _CASE, type(strategy)):
        estimates = played(strategy, trial())
    if estimates is not None and not np.isfinite(estimates[-1]).all():
        verdict.add(
            "shapes", "Its estimates are not finite on mild data. Check it with a smaller step."
        )
    if estimates is None or verdict.findings:
        verdict.unchecked = dict.fromkeys(RULES, "it must run first")
        return

    if (estimates == estimates[0]).all():
        verdict.note("self.estimate never changes. Is it misspelt in step?")
    elif np.mean((estimates[-1] - 1) ** 2) > 1:  # the truth is all ones
        verdict.note("It ends further from the truth than zero is. Is a sign wrong?")
    if strategy.centralized:
        verdict.unchecked["locality"] = (
            "exempt, since it declares centralized = True and is unranked"
        )
    for shortfall in examine_on(strategy, trial(slots=500), verdict, _CASE, stop_at_first=False):
        verdict.note(shortfall)
    _check_edge_cases(strategy, verdict)


def _check_edge_cases(strategy: Strategy, verdict: Verdict) -> None:
    cases = {
        "on one node": (trial(network_of(1, [])), RUNS),
        "with p=1": (trial(dim=1), RUNS),
        "on a star": (trial(network_of(7, [(0, leaf) for leaf in range(1, 7)])), RUNS),
        "with one run": (trial(), RUNS[2:3]),
    }
    for case, (scenario, runs) in cases.items():
        with crash_noted(verdict, case, type(strategy)):
            if not np.isfinite(played(strategy, scenario, runs)[-1]).all():
                verdict.add("shapes", f"Its estimates are not finite {case}.")


def check_other_settings(
    strategy: Strategy,
    settings: Sequence[Setting],
    build: Callable[[Setting], Strategy],
    verdict: Verdict,
) -> None:
    """Short audits at a larger p and at other parameters, after `check_strategy`."""
    if "metering" in verdict.unchecked:
        return
    larger, usual = (trial(dim=dim, slots=_SLOTS_A_SETTING) for dim in (_LARGER_DIM, 4))
    cases = {f"p={_LARGER_DIM}": (lambda: strategy, larger)} | {
        params_text(setting): (partial(build, setting), usual)
        for setting in settings[:_MOST_SETTINGS]
    }
    tried = ["p=4 as given"]
    for name, (make, scenario) in cases.items():
        found, excuse = Verdict("", {}), ""
        with crash_noted(found, "to run", type(strategy)):
            varied, excuse = _tried_out(make, scenario)
            if varied is not None:
                examine_on(varied, scenario, found, "to run", stop_at_first=False)
        known = {(finding.rule, finding.place) for finding in verdict.findings}
        for finding in found.findings:
            if (finding.rule, finding.place) not in known:
                verdict.add(finding.rule, f"With {name}: {finding.message}", finding.place)
        tried.append(f"{name} ({excuse})" if excuse else name)
    if left_out := len(settings[_MOST_SETTINGS:]):
        tried.append(f"but not {left_out} more")
    verdict.tried = "; ".join(tried)


def _tried_out(make: Callable[[], Strategy], scenario: Scenario) -> tuple[Strategy | None, str]:
    """The strategy, or why it cannot be judged at this setting."""
    try:
        strategy = make()
    except (InputError, PluginError):  # its own __init__ may raise anything
        return None, "refused"
    try:
        with numerical_rules():
            contestant = Contestant(strategy, scenario, RUNS, with_numpy)
            contestant.start()
            for h, x in each_slot(scenario):
                if not np.abs(contestant.step(h, x)).max() < _DIVERGED:
                    return None, "diverges"
    except InputError:
        return None, "refused"
    except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
        return None, "diverges"
    return strategy, ""
