"""Checking a plugin of any kind, from the command line or from its own tests.

A kind's check is a function that adds to a `Verdict`. `_CHECKS`, at the end, lists them.
"""

import copy
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dbench._api.link_model import LinkModel
from dbench._api.measure import Measure, MeasureInfo, Stretch
from dbench._api.parameters import Parameter, literals_of
from dbench._api.plugin import Plugin, name_of, parameters_of
from dbench._api.random import generator
from dbench._api.strategy import Strategy, takes_several_observations
from dbench._api.stream import DataStream, HeldOut
from dbench._api.topology import Topology
from dbench._arrays import Array, Scalar, Vector, read_only
from dbench._audit.audit import audit_into, crash_noted
from dbench._audit.findings import Finding, Verdict
from dbench._audit.harness import IRREGULAR, RUNS, estimates, mild_scenario, network_of, same
from dbench._audit.repeatability import check_repeatable, check_runs_independent
from dbench._errors import InputError, PluginError
from dbench._experiment.graphs import build_network
from dbench._experiment.spec import Choice, Spec, changed_params, params_text, parse
from dbench._plugins.hooks import kind_of
from dbench._plugins.registry import Registry
from dbench._simulation.engine import refusal
from dbench._simulation.kernels import with_numpy
from dbench._simulation.measures import HeldOutScore, checked
from dbench._simulation.nodes import Nodes
from dbench._simulation.scenario import Scenario, feed

__all__ = ["Finding", "assert_passes", "check", "examine"]

_CASE = "on six nodes with p=4"
_MOST_SETTINGS, _SLOTS_A_SETTING = 16, 20
_DIVERGED = 1e6  # where the truth is all ones


def check(plugin: Choice) -> list[Finding]:
    """Test a plugin against the rules of its kind, as `dbench check` does.

    Args:
        plugin: A class, an object, a SPEC, or a Python file, all of whose plugins are checked.

    Returns:
        The rules that it breaks, each with its line. The list is empty if it passes.

    Example:
        >>> dbench.check("drop:rate=0.2")
        []
    """
    return [finding for verdict in examine(plugin) for finding in verdict.findings]


def assert_passes(plugin: Choice) -> None:
    """For a plugin's own tests: fail, saying what is wrong, unless `check` finds nothing.

    Args:
        plugin: As for `check`.

    Raises:
        AssertionError: With what `dbench check` would print.
    """
    __tracebackhide__ = True
    if failed := [verdict for verdict in examine(plugin) if verdict.findings]:
        raise AssertionError("\n\n".join(map(str, failed)))


def examine(target: Choice, files: Iterable[Path] = ()) -> list[Verdict]:
    """A verdict for each plugin that `target` names. `files` are further plugin files."""
    spec = Spec(str(target)) if _is_bare_file(target) else parse(target, "plugin")
    file = Path(spec.name) if spec.given is None and spec.name.endswith(".py") else None
    registry = Registry([*files, file] if file else files)
    if registry.failures:
        raise PluginError(" ".join(registry.failures))
    if file:
        entries = [entry for entry in registry.entries if entry.source == str(file.resolve())]
        # If none takes the parameters, building the first says which one is unknown.
        takers = [e for e in entries if spec.params.keys() <= parameters_of(e.plugin).keys()]
        subjects = [(Spec(entry.name, spec.params), entry.kind) for entry in takers or entries]
    else:
        given = spec.given if isinstance(spec.given, type | None) else type(spec.given)
        subjects = [(spec, (given and kind_of(given)) or registry.find(spec.name).kind)]
    return [_verdict_on(spec, kind, registry) for spec, kind in subjects]


def _is_bare_file(target: Choice) -> bool:
    if not isinstance(target, str | Path) or not str(target).endswith(".py"):
        return False
    return isinstance(target, Path) or "=" not in target or Path(target).exists()


def _verdict_on(spec: Spec, kind: str, registry: Registry) -> Verdict:
    run_checks, rules = _CHECKS[kind]
    verdict, plugin = Verdict(f"The {kind} {spec.name}", rules), spec.build(kind, registry)
    run_checks(plugin, verdict)
    if isinstance(plugin, Strategy) and "metering" not in verdict.unchecked:
        _check_other_settings(plugin, spec, registry, verdict)
    return verdict


def _check_strategy(strategy: Strategy, verdict: Verdict) -> None:
    found = _finite_estimates(strategy, mild_scenario(), RUNS, _CASE, verdict)
    if found is None:
        verdict.unchecked = dict.fromkeys(verdict.rules, "it must run first")
        return
    if (found == found[0]).all():
        verdict.note("self.estimate never changes. Is it misspelt in step?")
    elif np.mean((found[-1] - 1) ** 2) > 1:  # the truth is all ones
        verdict.note("It ends further from the truth than zero is. Is a sign wrong?")
    if strategy.centralized:
        verdict.unchecked["locality"] = (
            "exempt, since it declares centralized = True and is unranked"
        )
    for shortfall in audit_into(verdict, strategy, mild_scenario(slots=500), _CASE):
        verdict.note(shortfall)
    cases = {
        "on one node": (mild_scenario(network_of(1, [])), RUNS),
        "with p=1": (mild_scenario(dim=1), RUNS),
        "on a star": (mild_scenario(network_of(7, [(0, leaf) for leaf in range(1, 7)])), RUNS),
        "with one run": (mild_scenario(), RUNS[2:3]),
    }
    if not refusal(several := mild_scenario(observations=3), strategy):
        cases["with 3 observations, some of them absent"] = several, RUNS
    for case, (scenario, runs) in cases.items():
        _finite_estimates(strategy, scenario, runs, case, verdict)


def _finite_estimates(
    strategy: Strategy, scenario: Scenario, runs: range, case: str, verdict: Verdict
) -> Array | None:
    with crash_noted(verdict, case, type(strategy), (strategy, scenario)):
        if np.isfinite((found := estimates(strategy, scenario, runs))[-1]).all():
            return found
        advice = " The data are mild; check it with a smaller step." if case is _CASE else ""
        verdict.add("shapes", f"Its estimates are not finite {case}.{advice}")
    return None


def _check_other_settings(
    strategy: Strategy, spec: Spec, registry: Registry, verdict: Verdict
) -> None:
    """Short audits on other data and at other parameters, where a shortcut may lie unused."""
    # An object's spec lists every parameter, not only those that were set.
    held = changed_params(strategy) if isinstance(spec.given, Plugin) else spec.params
    settings, usual = list(_other_settings(strategy, held)), mild_scenario(slots=_SLOTS_A_SETTING)
    cases: dict[str, tuple[dict[str, Any], Scenario]] = {
        "p=20": ({}, mild_scenario(slots=_SLOTS_A_SETTING, dim=20))
    }
    if takes_several_observations(strategy):
        cases["3 observations"] = {}, mild_scenario(observations=3)
    cases |= {params_text(setting): (setting, usual) for setting in settings[:_MOST_SETTINGS]}
    tried = ["p=4 as given"]
    for name, (setting, scenario) in cases.items():
        try:
            varied = spec.with_params(setting).build("strategy", registry) if setting else strategy
        except (InputError, PluginError):  # its own __init__ may raise anything
            tried.append(f"{name} (refused)")
            continue
        found, excuse = Verdict(), ""
        with crash_noted(found, "to run", type(strategy), (varied, scenario)):
            if not (excuse := _excuse(varied, scenario)):
                audit_into(found, varied, scenario, "to run")
        known = {(finding.rule, finding.place) for finding in verdict.findings}
        for finding in found.findings:
            if (finding.rule, finding.place) not in known:
                verdict.add(finding.rule, f"With {name}: {finding.message}", finding.place)
        tried.append(f"{name} ({excuse})" if excuse else name)
    if left_out := len(settings[_MOST_SETTINGS:]):
        tried.append(f"but not {left_out} more")
    verdict.tried = "; ".join(tried)


def _excuse(strategy: Strategy, scenario: Scenario) -> str:
    """Why it cannot be judged on this scenario, if it cannot."""
    try:
        estimates(strategy, scenario, limit=_DIVERGED)
    except InputError:
        return "refused"
    except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
        return "diverges"
    return ""


def _other_settings(plugin: Plugin, held: Collection[str]) -> Iterator[dict[str, Any]]:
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


def _check_stream(stream: DataStream, verdict: Verdict) -> None:
    plugin, advice = type(stream), "Draw only from the rng and random that it is handed."
    named_nodes = copy.deepcopy(stream).node_count()  # a bad file is bad input, not a finding

    def sample(runs: range = range(4), length: int = 7, nodes: int = named_nodes or 6) -> Array:
        network = network_of(nodes, [(node, node + 1) for node in range(nodes - 1)])
        prepared = copy.deepcopy(stream)
        data = prepared.prepare(network, generator(0, "stream"))
        scenario = Scenario(network, prepared, data, (), min(60, data.slots or 60), 0)
        blocks = feed(scenario, runs, length)
        flat = ([a.reshape(len(a), -1, len(runs)) for a in (b.h, b.x, b.truth)] for b in blocks)
        return np.concatenate([np.concatenate(parts, axis=1) for parts in flat])

    with crash_noted(verdict, "on a small graph", plugin):
        first = check_repeatable(plugin, sample, verdict, advice)
        if not np.isfinite(first).all():
            verdict.add("shapes", "Its data or its truth are not finite.")
        if not verdict.findings:
            check_runs_independent(plugin, first[..., 2:3], sample(range(2, 3)), verdict, advice)
        if not verdict.findings and not same(first, sample(length=20)):
            verdict.add(
                "repeatability",
                "Its data depend on the length of the blocks, and so on the number of runs. Give "
                'each quantity its own source, as in random.child("noise").normal(...).',
            )
    if named_nodes is None:
        with crash_noted(verdict, "on one node", plugin), suppress(InputError):
            sample(nodes=1)


def _check_topology(topology: Topology, verdict: Verdict) -> None:
    def edges(nodes: int = 15) -> Array:
        return build_network(copy.deepcopy(topology), nodes, seed=0)[0].edges

    with crash_noted(verdict, "on 15 nodes", type(topology)):
        check_repeatable(
            type(topology), edges, verdict, "Draw only from the rng that it is handed."
        )
    for nodes in () if verdict.findings else (1, 2, 40):
        # It may refuse a size, as long as it says why.
        with (
            crash_noted(verdict, f"on {nodes} nodes", type(topology)),
            suppress(InputError),
        ):
            edges(nodes)


class _Listener(Strategy):
    """Its estimate is the sum of what it has heard."""

    def start(self, nodes: Nodes) -> None:
        pass

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        self.estimate = nodes.exchange(h, senders=x > 0).sum() + nodes.exchange(x, "x").sum()


def _check_link(link: LinkModel, verdict: Verdict) -> None:
    plugin, advice = type(link), "Draw only from the random that it is handed."
    usual, lone = (
        (_Listener(), mild_scenario(graph, links=[link]))
        for graph in (IRREGULAR, network_of(1, []))
    )
    with crash_noted(verdict, "on six nodes", plugin, usual):
        first = check_repeatable(plugin, lambda: estimates(*usual), verdict, advice)
        if not verdict.findings:
            alone = estimates(*usual, range(2, 3))
            check_runs_independent(plugin, first[..., 2:3], alone, verdict, advice)
    with crash_noted(verdict, "on one node", plugin, lone), suppress(InputError):
        estimates(*lone)


def _check_measure(measure: Measure, verdict: Verdict) -> None:
    plugin, scenario, advice = type(measure), mild_scenario(), "Use only what the stretch holds."
    rows = HeldOut(np.eye(scenario.data.dim), np.ones(scenario.data.dim))
    data, score = replace(scenario.data, held_out=rows), HeldOutScore(rows, scenario.network.nodes)
    copy.deepcopy(measure).prepare(scenario.network, data)  # a refusal is bad input, not a finding

    def values(runs: range = range(4), length: int = 7) -> Array:
        own = copy.deepcopy(measure)
        own.prepare(scenario.network, data)
        at_nodes = checked(MeasureInfo.of(own, name_of(plugin)), own)
        after = estimates(_Listener(), scenario, runs)
        before, found = np.concatenate([0 * after[:1], after]), list[Array]()
        for block in feed(scenario, runs, scenario.slots):
            whole = block.h, block.x, np.broadcast_to(block.truth, after.shape), before[:-1], after
            for start in range(0, len(after), length):
                h, x, truth, *both = (read_only(each[start : start + length]) for each in whole)
                found.append(
                    at_nodes(Stretch(h, x, truth, both[0], both[1], None, truth, score, with_numpy))
                )
        return np.concatenate(found)

    with crash_noted(verdict, "on six nodes", plugin):
        first = check_repeatable(plugin, values, verdict, advice)
        if not np.isfinite(first).all():
            verdict.add("shapes", "Its values are not finite.")
        if not verdict.findings:
            check_runs_independent(plugin, first[..., 2:3], values(range(2, 3)), verdict, advice)
        if not verdict.findings and not same(first, values(length=3)):
            verdict.add("repeatability", "Its values depend on the length of the stretches.")


_SEEDED = {
    "repeatability": "the seed alone decides it",
    "state": "keeps nothing from one use to the next",
}
# For each kind of plugin: its check, and what each of its rules asks.
_CHECKS: dict[str, tuple[Callable[[Any, Verdict], None], dict[str, str]]] = {
    "strategy": (
        _check_strategy,
        {
            "shapes": "runs on an uneven graph, one node, p=1, a star and one run",
            "inputs": "writes into neither its data nor an inbox",
            "repeatability": "the seed alone decides each run",
            "state": "keeps nothing from one run to the next",
            "metering": "multiplies only through priced operations",
            "locality": "learns from others only through the exchange",
        },
    ),
    "stream": (
        _check_stream,
        {"shapes": "yields finite blocks of the right shape, also for one node", **_SEEDED},
    ),
    "topology": (
        _check_topology,
        {"shapes": "builds a connected, undirected graph of the size asked for", **_SEEDED},
    ),
    "link": (
        _check_link,
        {
            "shapes": "keeps a message's shape, also on one node",
            "inputs": "changes a message only by replacing it",
            **_SEEDED,
        },
    ),
    "measure": (
        _check_measure,
        {
            "shapes": "gives a finite number for each slot, node and run",
            "inputs": "writes into nothing of the stretch",
            **_SEEDED,
        },
    ),
}
