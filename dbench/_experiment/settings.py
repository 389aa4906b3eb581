"""An experiment as the user describes it, before any plugin is built."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dbench._api.measure import Measure, MeasureInfo
from dbench._api.parameters import Parameter
from dbench._errors import InputError, suggest
from dbench._experiment.limits import MAX_NODES, MAX_RUNS, MAX_SLOTS
from dbench._experiment.objective import Objective, RankBy
from dbench._experiment.spec import Choice, Spec, parse
from dbench._plugins.measures import STANDARD
from dbench._plugins.registry import Registry
from dbench._simulation.scenario import LostRule

_SHAPE_THE_GRAPH = frozenset({"topology", "nodes", "seed"})

DEFAULT_NODES, DEFAULT_SLOTS = 15, 500

PLUGIN_KEYS = {
    "strategies": "strategy",
    "dataset": "stream",
    "topology": "topology",
    "links": "link",
    "measures": "measure",
}
"""Each key that names plugins, and their kind."""
LISTS = ("strategies", "links", "measures")
"""Those of the keys that take several."""


@dataclass(frozen=True, eq=False)
class Stored:
    folder: Path
    manifest: Mapping[str, Any]
    point: Mapping[str, Any]
    """The `graph` and `dataset` of the run, or of one point of the sweep."""
    overridden: frozenset[str] = frozenset()
    """The experiment's keys that the user has set anew."""

    def after(self, changed: Iterable[str]) -> "Stored":
        return replace(self, overridden=self.overridden.union(changed))

    def at(self, settings: Mapping[str, Any], changed: Iterable[str]) -> "Stored":
        """For a point of a sweep. One that was not stored departs from the first in `changed`."""
        for point in self.manifest.get("points", ()):
            if point.get("at") == settings:
                return replace(self, point=point)
        return self.after(changed)

    @property
    def vary(self) -> Mapping[str, list[Any]] | None:
        return self.manifest.get("vary")

    @property
    def graph(self) -> Any:
        return None if self.overridden & _SHAPE_THE_GRAPH else self.point.get("graph")

    @property
    def checksum(self) -> Any:
        if "dataset" in self.overridden:
            return None
        return self.point.get("dataset", {}).get("checksum")


def _setting(default: Any, metavar: str, help: str, **bounds: Any) -> Any:
    """Its one declaration: a key of experiment files, an option in Python, and a flag."""
    parameter = Parameter(default, help, **bounds)
    return field(default=default, metadata={"parameter": parameter, "metavar": metavar})


@dataclass(frozen=True)
class Experiment:
    name: str = _setting("experiment", "TEXT", "Names the folder and the report.")
    strategies: tuple[Spec, ...] = ()
    dataset: Spec = field(default_factory=lambda: Spec("ar"))
    topology: Spec = field(default_factory=lambda: Spec("geometric"))
    links: tuple[Spec, ...] = ()
    measures: tuple[Spec, ...] = ()
    nodes: int | None = _setting(None, "N", "15, unless a file sets it.", ge=1, le=MAX_NODES)
    runs: int = _setting(100, "N", "Monte Carlo runs; 100 by default.", ge=1, le=MAX_RUNS)
    graphs: int = _setting(1, "N", "Average over the graphs of this many seeds.", ge=1, le=1000)
    slots: int | None = _setting(None, "N", "500, unless a file sets it.", ge=1, le=MAX_SLOTS)
    seed: int = _setting(0, "N", "Decides graph, data and faults.", ge=0)
    lost: LostRule = _setting(
        "skip",
        "RULE",
        "After a fault withholds a message: skip the link (default), or hold its copy.",
    )
    audit: bool = _setting(True, "", "Check every strategy that is not built in.")
    metric: str = _setting(
        "smrd",
        "NAME",
        "The error that counts, such as smrd (default), network_msd, steady_network_msd, emse, "
        "test_mse or any other measure.",
    )
    theory: bool = _setting(False, "", "Predict the curves that have a model.")
    target: float = _setting(0.015, "ERROR", "Costs are also given to here, as 0.01 or -20dB.")
    rank_by: RankBy = _setting(
        "accuracy",
        "WHAT",
        "accuracy (default), tracking, computation, communication, broadcast or energy.",
    )
    energy_per_multiplication: float | None = _setting(
        None, "JOULES", "Price of a multiplication.", ge=0
    )
    energy_per_bit: float | None = _setting(None, "JOULES", "Price of sending a bit.", ge=0)
    trace_estimates: bool = _setting(False, "", "Trace every node's estimate, and its truth.")
    # Known once it is planned:
    added: tuple[MeasureInfo, ...] = ()
    """One for each of the `measures`."""
    # Known only when a stored run is repeated:
    stored: Stored | None = None

    @cached_property
    def objective(self) -> Objective:
        return Objective.checked(vars(self), self.added)

    @staticmethod
    def from_mapping(given: Mapping[str, Any], folder: Path | None = None) -> "Experiment":
        """An experiment from the keys of a file. Relative paths start in `folder`."""
        fields = _settings(given)
        for key, kind in PLUGIN_KEYS.items():
            if key in LISTS:
                fields[key] = tuple(parse(each, kind, folder) for each in as_list(given.get(key)))
            elif key in given:
                fields[key] = parse(given[key], kind, folder)
        return Experiment(**fields)

    def override(self, changes: Mapping[str, Any], registry: Registry) -> "Experiment":
        """Apply flags or keyword arguments; None leaves a setting as it is.

        Naming a plugin that the experiment already uses keeps the parameters that are not given.
        """
        changes = {key: value for key, value in changes.items() if value is not None}
        if isinstance(changes.get("metric"), Measure | type):
            measure = parse(changes["metric"], "measure")
            listed = as_list(changes.get("measures", self.measures))
            others = [each for each in listed if parse(each, "measure") != measure]
            changes |= {"metric": measure.name, "measures": [*others, measure]}
        fields = _settings(changes)
        for key, kind in (each for each in PLUGIN_KEYS.items() if each[0] in changes):
            if key == "strategies":
                fields[key] = self._pick(as_list(changes[key]), registry)
            elif key in LISTS:
                fields[key] = tuple(parse(each, kind) for each in as_list(changes[key]))
            else:
                fields[key] = _merge(getattr(self, key), parse(changes[key], kind))
        fields["stored"] = self.stored and self.stored.after(changes)
        return replace(self, **fields)._recording_its_metric(registry)

    def _recording_its_metric(self, registry: Registry) -> "Experiment":
        """A metric that names a measure's plugin needs no `--measure`. Standard ones never do."""
        measures, metric = self.measures, self.metric
        named = metric.removeprefix("steady_")
        is_listed = {metric, named} & set(map(column_of, measures))
        if not is_listed and named.partition(":")[0] in registry.names("measure"):
            spec = parse(named, "measure")
            measures, metric = (*measures, spec), metric.removesuffix(named) + column_of(spec)
        standard = [Spec(measure.name) for measure in STANDARD]
        added = tuple(each for each in measures if replace(each, folder=None) not in standard)
        return replace(self, measures=added, metric=metric)

    def _pick(self, choices: Iterable[Choice], registry: Registry) -> tuple[Spec, ...]:
        picked: list[Spec] = []
        for spec in (parse(choice, "strategy") for choice in choices):
            if spec.name == "all" and spec.given is None:
                if spec.params:
                    raise InputError("'all' takes no parameters: give them to each strategy.")
                picked += self._pick(registry.names("strategy"), registry)
                continue
            labelled = [own for own in self.strategies if own.params.get("label") == spec.name]
            if labelled and spec.given is None:
                picked += [own.with_params(spec.params) for own in labelled]
            else:
                listed = [own for own in self.strategies if own.name == spec.name]
                picked += [_merge(own, spec) for own in listed] or [spec]
        return tuple(picked)


SETTINGS: dict[str, Parameter] = {
    each.name: replace(each.metadata["parameter"], annotation=each.type)
    for each in dataclasses.fields(Experiment)
    if each.metadata
}


def _settings(given: Mapping[str, Any]) -> dict[str, Any]:
    for key in given:
        if key not in SETTINGS and key not in PLUGIN_KEYS:
            hint = suggest(key, [*PLUGIN_KEYS, *SETTINGS])
            if key == "report":
                hint = "Pass the result to dbench.report, or run with --report."
            raise InputError(f"An experiment has no setting '{key}'. {hint}")
    if isinstance(given.get("target"), str):
        given = {**given, "target": _from_decibels(given["target"])}
    return {key: SETTINGS[key].validate(given[key], key) for key in given if key in SETTINGS}


def _from_decibels(target: str) -> float | str:
    """The linear value of a text such as -30dB. Any other text is left to be validated."""
    found = re.fullmatch(r"\s*([-+−]?\d{1,3}(?:\.\d*)?)\s*dB\s*", target, re.IGNORECASE)
    return 10 ** (float(found[1].replace("−", "-")) / 10) if found else target.replace("−", "-")


def column_of(measure: Spec) -> str:
    return " ".join(str(measure.params.get("label") or "").split()) or measure.name


def as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _merge(listed: Spec, given: Spec) -> Spec:
    if listed.name != given.name or given.given is not None:
        return given
    merged = listed.with_params(given.params)
    # A path typed on the command line starts in the current folder, not in the file's.
    return replace(merged, folder=None) if "path" in given.params else merged
