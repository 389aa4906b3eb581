"""The manifest of a stored result: what was run, on what, with which software."""

import json
import platform
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from dbench._api.network import Network
from dbench._api.stream import Statistics
from dbench._errors import InputError
from dbench._experiment.objective import Objective
from dbench._experiment.settings import PLUGIN_KEYS, SETTINGS, Experiment

MANIFEST = "manifest.json"
RESULT_FORMAT = 4

Manifest = dict[str, Any]

_MOST_NUMBERS = 250_000
_PACKAGES = ("dbench", "networkx", "numba", "numpy", "pandas", "pyarrow")
# The settings that an older format lacks, as they were then.
_IMPLIED_BY_FORMAT: dict[int, dict[str, Any]] = {2: {"trace_estimates": False, "measures": []}}
_IMPLIED_BY_FORMAT[1] = _IMPLIED_BY_FORMAT[2] | {
    "lost": "hold",
    "audit": True,
    "metric": "smrd",
    "theory": False,
    "graphs": 1,
}
_ALWAYS = {"kind": str, "created": str, "experiment": dict, "command": str}
_ALWAYS |= {"plugins": list, "notes": list, "warnings": list, "versions": dict, "measures": list}
_BY_KIND: dict[str, dict[str, type]] = {
    "run": {"graph": dict, "dataset": dict},
    "sweep": {"vary": dict},
}


def new_manifest(kind: str, **content: Any) -> Manifest:
    return {
        "format": RESULT_FORMAT,
        "kind": kind,
        "created": datetime.now(UTC).isoformat(),
        "versions": dict(_versions()),
        **content,
    }


@cache  # reading them takes as long as a small run, and a sweep has a manifest for each point
def _versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def stored_graph(network: Network) -> dict[str, Any]:
    return {
        "labels": list(network.labels),
        "edges": network.edges.tolist(),
        "positions": None if network.positions is None else network.positions.tolist(),
        "named": network.named,
        "listed": network.listed.tolist(),
    }


def stored_statistics(known: Statistics | None) -> dict[str, Any] | None:
    """An array too large for a manifest is left out, as null."""

    def stored(value: Any) -> Any:
        return np.asarray(value).tolist() if np.size(value) <= _MOST_NUMBERS else None

    return None if known is None else {key: stored(value) for key, value in vars(known).items()}


def network_from(graph: dict[str, Any]) -> Network:
    network = Network(graph["labels"], graph["edges"], graph["positions"], graph["named"])
    network.listed = np.array(graph.get("listed", network.listed))  # older results ran without it
    return network


def damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"The result in {folder} is damaged: {cause}. Run the experiment again.")


def read_manifest(path: Path) -> Manifest:
    """The manifest in a result's folder, or at `path` itself."""
    file = path / MANIFEST if path.is_dir() else path
    if not file.is_file():
        what = f"holds no {MANIFEST}" if path.is_dir() else "does not exist"
        raise InputError(f"{path} is not a stored result: it {what}.")
    try:
        manifest = json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise damaged(file.parent, f"{file.name} cannot be read ({error})") from None
    if not isinstance(manifest, dict) or type(manifest.get("format")) is not int:
        raise damaged(file.parent, f"{file.name} has no format version")
    if manifest["format"] > RESULT_FORMAT:
        raise InputError(
            f"The result in {file.parent} has format {manifest['format']}, which is newer than "
            f"the format {RESULT_FORMAT} of this dbench. Upgrade dbench to open it."
        )
    if manifest["format"] in _IMPLIED_BY_FORMAT and isinstance(manifest.get("experiment"), dict):
        manifest["experiment"] = {
            **_IMPLIED_BY_FORMAT[manifest["format"]],
            **manifest["experiment"],
        }
        manifest["measures"] = []
    if problem := _problem(manifest):
        raise damaged(file.parent, f"{file.name} {problem}")
    return manifest


def _problem(manifest: Manifest) -> str | None:
    if str(manifest.get("kind")) not in _BY_KIND:
        return "does not say what kind of result this is"
    for key, kind in {**_ALWAYS, **_BY_KIND[manifest["kind"]]}.items():
        if not isinstance(manifest.get(key), kind):
            return f"lacks '{key}'"
    if missing := [key for key in (*SETTINGS, *PLUGIN_KEYS) if key not in manifest["experiment"]]:
        return f"lacks the experiment's '{missing[0]}'"
    try:
        Experiment.from_mapping(manifest["experiment"])
        Objective.of(manifest)
        if manifest["kind"] == "run":
            _ = [
                manifest["dataset"][key]
                for key in ("dim", "rows", "slots", "checksum", "sets_slots")
            ]
            network_from(manifest["graph"])
    except (KeyError, TypeError, ValueError, IndexError) as error:
        return f"has a missing or wrong entry ({error})"
    return None
