"""The keyword arguments that `run`, `sweep` and `tune` share."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypedDict

from dbench._execution.scheduler import Execution
from dbench._experiment.files import load_experiment
from dbench._experiment.objective import RankBy
from dbench._experiment.plan import Planner
from dbench._experiment.settings import Experiment
from dbench._experiment.spec import Choice, Spec
from dbench._plugins.registry import Registry
from dbench._simulation.scenario import LostRule

_REFERENCES = ("centralized", "isolated")


class Options(TypedDict, total=False):
    """Each is the command line's flag of the same name. Those left out stay as they are."""

    name: str | None
    strategies: Choice | Sequence[Choice] | None
    references: bool
    dataset: Choice | None
    topology: Choice | None
    links: Choice | Sequence[Choice] | None
    nodes: int | None
    runs: int | None
    graphs: int | None
    slots: int | None
    seed: int | None
    lost: LostRule | None
    audit: bool | None
    metric: str | None
    theory: bool | None
    target: float | str | None
    rank_by: RankBy | None
    energy_per_multiplication: float | None
    energy_per_bit: float | None
    plugins: str | Path | Sequence[str | Path] | None
    jobs: int
    scheduler: str | None
    cache: bool
    progress: bool


def set_up(source: str | Path | None, options: Options) -> tuple[Experiment, Planner, Execution]:
    changes: dict[str, Any] = dict(options)
    how = {
        field.name: changes.pop(field.name) for field in fields(Execution) if field.name in changes
    }
    execution = Execution(**how)
    files = changes.pop("plugins", None) or []
    registry = Registry(map(Path, [files] if isinstance(files, str | Path) else files))
    with_references = changes.pop("references", False)
    experiment = load_experiment(source).override(changes, registry)
    if source is None and changes.get("dataset") and not changes.get("name"):
        experiment = replace(experiment, name=experiment.dataset.name)  # no longer the paper's
    if with_references:
        experiment = _add_references(experiment)
    return experiment, Planner(registry), execution


def _add_references(experiment: Experiment) -> Experiment:
    """The reference rows forget as fast as the first strategy that is told to."""
    listed = experiment.strategies
    forgetting = next((s.params["forgetting"] for s in listed if "forgetting" in s.params), 1.0)
    missing = [name for name in _REFERENCES if all(spec.name != name for spec in listed)]
    added = tuple(Spec(name, {"forgetting": forgetting}) for name in missing)
    return replace(experiment, strategies=listed + added)
