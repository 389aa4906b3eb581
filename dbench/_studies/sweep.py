"""Running an experiment at every combination of some parameters' values, on paired data."""

import itertools
import logging
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np

from dbench._api.parameters import bare_text, items_of
from dbench._api.plugin import parameters_of
from dbench._errors import InputError, suggest
from dbench._experiment.files import command_line
from dbench._experiment.graphs import Notices
from dbench._experiment.labels import doubts_about, not_stating
from dbench._experiment.manifest import new_manifest
from dbench._experiment.plan import Plan, Planner
from dbench._experiment.settings import LISTS, PLUGIN_KEYS, SETTINGS, Experiment, column_of
from dbench._experiment.spec import Spec, as_json
from dbench._plugins.registry import Registry
from dbench._results.assembly import join_points
from dbench._results.result import Result
from dbench._results.schema import LATER_TABLES, SCHEMA
from dbench._storage import check_writable
from dbench._studies.options import set_up
from dbench._studies.rerun import compare_with_stored
from dbench._studies.run import evaluate, finish

log = logging.getLogger("dbench")


MAX_POINTS = 10_000

_VARIABLE_SETTINGS = ("nodes", "runs", "slots", "seed")
_GROUP_NAMES = {key: PLUGIN_KEYS[key] for key in LISTS}


class Axis:
    """A key is a setting, `parameter`, or `owner.parameter`.

    The owner is a plugin's name, a label, or one of strategy, dataset, topology and link.
    """

    def __init__(
        self, key: str, values: list[Any], experiment: Experiment, registry: Registry
    ) -> None:
        owner, _, self._name = key.strip().rpartition(".")
        self.owner = owner
        self._places: list[tuple[str, int]] = []
        if owner or self._name not in _VARIABLE_SETTINGS:
            self._places, parameter = self._find(owner, experiment, registry)
        else:
            parameter = SETTINGS[self._name]
        valid = [parameter.validate(value, key) for value in values]
        self.values = list(dict.fromkeys(map(_storable, valid)))
        if not self.values:
            raise InputError(f"There are no values to vary {key} over.")
        self.key = self.column = key.strip()
        taken = {key for table in SCHEMA.keys() - LATER_TABLES for key in SCHEMA[table]}
        if self.column in taken.union(map(column_of, experiment.measures)):
            group = self._places[0][0]
            self.column = f"{_GROUP_NAMES.get(group, group)}.{self.column}"

    @property
    def targets(self) -> set[tuple[str, int, str]]:
        """Each parameter that it sets: the experiment's key, a place in that, and its name."""
        return {(*place, self._name) for place in self._places or [(self._name, 0)]}

    def apply(self, experiment: Experiment, value: Any) -> Experiment:
        if not self._places:
            return replace(experiment, **{self._name: value})
        for group, index in self._places:
            specs = list(_specs(experiment, group))
            specs[index] = specs[index].with_params({self._name: value})
            changed: Any = tuple(specs) if group in _GROUP_NAMES else specs[0]
            experiment = replace(experiment, **{group: changed})
        return experiment

    def _find(
        self, owner: str, experiment: Experiment, registry: Registry
    ) -> tuple[list[tuple[str, int]], Any]:
        known, found = [] if owner else list(_VARIABLE_SETTINGS), {}
        for group, kind in PLUGIN_KEYS.items():
            for index, spec in enumerate(_specs(experiment, group)):
                declared = parameters_of(spec.plugin(kind, registry))
                names = (spec.name, spec.params.get("label"), _GROUP_NAMES.get(group, group), kind)
                known += [f"{spec.name}.{name}" if owner else name for name in declared]
                if self._name in declared and (not owner or owner in names):
                    found[group, index] = (spec.name, declared[self._name])
        key = f"{owner}.{self._name}".lstrip(".")
        if not found:
            hint = suggest(key, dict.fromkeys(known))
            raise InputError(f"Nothing in this experiment has a parameter '{key}'. {hint}")
        # Strategies share a parameter's meaning; two faults with a `rate` do not.
        if not owner and len({place if place[0] == "links" else place[0] for place in found}) > 1:
            owners = dict.fromkeys(f"{name}.{self._name}" for name, _ in found.values())
            raise InputError(f"'{key}' could mean {' or '.join(owners)}. Say which.")
        return list(found), next(iter(found.values()))[1]


def sweep(
    experiment: str | Path | None = None,
    *,
    vary: Mapping[str, str | Iterable[Any]] | None = None,
    out: str | Path | None = "results",
    **options: Any,
) -> Result:
    """Run an experiment at every combination of some values, on paired data.

    Args:
        experiment: As for `run`. A stored sweep brings its own `vary`.
        vary: The values for each key. A key is `nodes`, `runs`, `slots`, `seed`, a plugin's
            parameter, or `owner.parameter`, where the owner is a plugin's name, a label, or a word
            such as `dataset`. Values are a list or a text: `"a,b,c"`, `"start:stop:step"` with both
            ends included, or `"log:start:stop:count"`.
        out: As for `run`.
        options: The keywords of `run`.

    Returns:
        One `Result`, whose tables have a column for each key of `vary`.

    Example:
        >>> vary = {"censor": [0.3, 0.6], "dataset.dim": "2:6:2"}
        >>> result = dbench.sweep(strategies="cdrls3", vary=vary, runs=2, slots=50, out=None)
        >>> result.leaderboard[["censor", "dataset.dim", "smrd"]].shape
        (6, 3)
    """
    with set_up(experiment, options) as (base, planner, execution):
        if not vary and base.stored:
            vary = base.stored.vary
        if not vary:
            raise InputError("Say what to vary, as in --vary censor=0.2:0.8:0.2.")
        values = {key: parse_values(given) for key, given in vary.items()}
        base, axes, notices = _settle_labels(base, values, planner)
        if (size := math.prod(len(axis.values) for axis in axes)) > MAX_POINTS:
            raise InputError(f"That is {size:,} points. A sweep may have {MAX_POINTS:,}.")

        points = list(itertools.product(*(axis.values for axis in axes)))
        plans, kept = planner.plan_all([_at(point, axes, base) for point in points])
        if out is not None:
            check_writable(Path(out))
        for note in notices.notes:
            log.info("%s", note)
        result = _combine(
            plans[0], axes, points, evaluate(plans, replace(execution, reserved=kept))
        )
        result.manifest["notes"] += notices.notes
        result.manifest["warnings"][:0] = notices.warnings
        compare_with_stored(result, base.stored)
        return finish(result, out)


def _at(point: Sequence[Any], axes: Sequence[Axis], experiment: Experiment) -> Experiment:
    for axis, value in zip(axes, point, strict=True):
        experiment = axis.apply(experiment, value)
    if experiment.stored is None:
        return experiment
    settings = {axis.column: value for axis, value in zip(axes, point, strict=True)}
    changed = {key for axis in axes for key, _, _ in axis.targets}
    return replace(experiment, stored=experiment.stored.at(settings, changed))


def _settle_labels(
    base: Experiment, values: Mapping[str, list[Any]], planner: Planner
) -> tuple[Experiment, list[Axis], Notices]:
    """A strategy keeps one label at all points, so the label must not state what is varied."""

    def axes_of(experiment: Experiment) -> list[Axis]:
        return [Axis(key, given, experiment, planner.registry) for key, given in values.items()]

    base = replace(base, strategies=planner.labelled(base.strategies))
    axes = axes_of(base)
    for first, second in itertools.combinations(axes, 2):
        if shared := first.targets & second.targets:
            raise InputError(
                f"'{first.key}' and '{second.key}' both set {min(shared)[2]}. Keep one of them, or "
                "give each its own strategy, as in NAME.parameter."
            )
    specs, notes, warnings = [], [], []
    for place, spec in enumerate(base.strategies):
        reached = [t for axis in axes for t in axis.targets if t[:2] == ("strategies", place)]
        varied = [name for _, _, name in reached]
        specs.append(not_stating(spec, varied))
        warnings += doubts_about(spec, varied)
        if (old := spec.params["label"]) != (new := specs[-1].params["label"]):
            if any(axis.owner == old for axis in axes):
                raise InputError(f"The label '{old}' states what is varied. Set label=...")
            notes.append(f"{old} is called {new}, since the sweep sets {' and '.join(varied)}.")
    if notes:  # strategies that differed only in what is varied are now one
        first_point = [axis.values[0] for axis in axes]
        varied_once = _at(first_point, axes, replace(base, strategies=tuple(specs)))
        base = replace(base, strategies=planner.labelled(varied_once.strategies))
        axes = axes_of(base)
    for axis in axes:
        places = {place for key, place, _ in axis.targets if key == "strategies"}
        others = [s.params["label"] for at, s in enumerate(base.strategies) if at not in places]
        if places and others:
            notes.append(f"{axis.key} does not reach {', '.join(others)}: it changes no row there.")
    return base, axes, Notices(tuple(notes), tuple(warnings))


def _combine(
    first: Plan, axes: Sequence[Axis], points: Sequence[tuple[Any, ...]], results: list[Result]
) -> Result:
    keys = [axis.column for axis in axes]
    settings = [dict(zip(keys, point, strict=True)) for point in points]
    manifest = new_manifest(
        "sweep",
        experiment=first.with_sizes_as_given(),
        vary={axis.column: axis.values for axis in axes},
        command=command_line(first, {axis.key: axis.values for axis in axes}),
        **first.provenance(),
        audit=[
            {"at": at, **entry}
            for at, result in zip(settings, results, strict=True)
            for entry in result.manifest["audit"]
        ],
        notes=list(dict.fromkeys(note for r in results for note in r.manifest["notes"])),
        honest_nodes_only=any(result.manifest["honest_nodes_only"] for result in results),
        points=[
            {"at": at, "dataset": result.manifest["dataset"], "graph": result.manifest["graph"]}
            for at, result in zip(settings, results, strict=True)
        ],
    )
    return join_points(settings, results, manifest)


def parse_values(given: str | Iterable[Any]) -> list[Any]:
    """`a,b,c`, or `start:stop:step` with both ends included, or `log:start:stop:count`."""
    if not isinstance(given, str):
        return list(given)
    if not re.fullmatch(r"(log:)?[-+.\deE]+(:[^:,]*)+", given.strip()):
        return items_of(given)
    logarithmic = given.strip().startswith("log:")
    try:
        start, stop, last = map(Decimal, given.strip().removeprefix("log:").split(":"))
        count = int(last) if logarithmic else int((stop - start) / last) + 1
        if not 1 <= count <= MAX_POINTS or (logarithmic and min(start, stop) <= 0):
            raise ValueError
    except (ValueError, ArithmeticError, InvalidOperation):
        raise InputError(
            f"Cannot read the range '{given}'. Write start:stop:step, or log:start:stop:count "
            f"with positive ends, for 1 to {MAX_POINTS:,} values."
        ) from None
    if logarithmic:
        return [float(f"{value:.6g}") for value in np.geomspace(float(start), float(stop), count)]
    return [float(start + last * index) for index in range(count)]


def _specs(experiment: Experiment, group: str) -> tuple[Spec, ...]:
    specs: Spec | tuple[Spec, ...] = getattr(experiment, group)
    return (specs,) if isinstance(specs, Spec) else specs


def _storable(value: Any) -> Any:
    """One cell of a table, from which the parameter reads the same value again."""
    stored = as_json(value)
    return bare_text(stored) if isinstance(stored, list) else stored
