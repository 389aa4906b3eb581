"""The keyword arguments that `run`, `sweep` and `tune` share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from dbench._execution.scheduler import Execution, command
from dbench._experiment.files import load_experiment
from dbench._experiment.plan import Planner
from dbench._experiment.settings import Experiment
from dbench._experiment.spec import Spec
from dbench._plugins.registry import Registry

_REFERENCES = ("centralized", "isolated")


_ON_EXECUTION = ("jobs", "scheduler", "cache", "progress")


@contextmanager
def set_up(
    source: str | Path | None, options: Mapping[str, Any]
) -> Iterator[tuple[Experiment, Planner, Execution]]:
    """One command. Its options are the experiment's keys, and those named here."""
    changes = dict(options)
    with command(**{key: changes.pop(key) for key in _ON_EXECUTION if key in changes}) as execution:
        files = changes.pop("plugins", None) or []
        registry = Registry(map(Path, [files] if isinstance(files, str | Path) else files))
        with_references = changes.pop("references", False)
        experiment = load_experiment(source).override(changes, registry)
        if source is None and changes.get("dataset") is not None and not changes.get("name"):
            experiment = replace(experiment, name=experiment.dataset.name)  # no longer the paper's
        if with_references:
            experiment = _add_references(experiment)
        yield experiment, Planner(registry), execution


def _add_references(experiment: Experiment) -> Experiment:
    """The reference rows forget as fast as the first strategy that is told to."""
    listed = experiment.strategies
    forgetting = next((s.params["forgetting"] for s in listed if "forgetting" in s.params), 1.0)
    missing = [name for name in _REFERENCES if all(spec.name != name for spec in listed)]
    added = tuple(Spec(name, {"forgetting": forgetting}) for name in missing)
    return replace(experiment, strategies=listed + added)
