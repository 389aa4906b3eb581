"""Saying how a repeat differs from the stored result, and why."""

import logging
import math
from pathlib import Path
from typing import Any

from dbench._errors import InputError
from dbench._experiment.rerun import corrections_to
from dbench._experiment.settings import Stored
from dbench._results.result import Result, rows_of, varied
from dbench._results.storage import read_result

log = logging.getLogger("dbench")


_SHAPE_THE_FIGURES = {"dataset", "topology", "links", "nodes", "runs", "slots", "seed", "lost"}
_SHAPE_THE_FIGURES |= {"graphs"}
_FIGURES = ("smrd", "msd", "censoring_ratio", "multiplications", "scalars_sent", "bits_sent")
_ROUNDING = 1e-6
_MOST_NAMED = 5
_HELD = (
    "The stored result predates the choice of --lost, so it is repeated as it ran, with "
    "--lost hold. New runs skip a link that lost its message."
)


def compare_with_stored(result: Result, stored: Stored | None) -> None:
    """Add to the manifest of a result that is not stored yet."""
    if stored is None:
        return
    then, now = stored.manifest, result.manifest
    if then["format"] == 1 and now["experiment"]["links"] and "lost" not in stored.overridden:
        now["notes"].append(_HELD)
        log.info("%s", _HELD)
    if "tuning" in then and not stored.overridden & {"strategies", "dataset"}:
        now["tuning"] = then["tuning"]
        now["notes"] += then["tuning"]["notes"]
        now["warnings"][:0] = then["tuning"]["warnings"]
    now["warnings"][:0] = [
        *_edited_plugins(stored, now.get("plugin_checksums", {})),
        *corrections_to(then),
        *_other_figures(stored, result),
    ]


def _edited_plugins(stored: Stored, checksums: dict[str, str]) -> list[str]:
    # Files may have moved, and leaving out a strategy may leave out its file.
    names = {Path(file).name for file in checksums}
    return [
        f"{Path(file).name} has changed since that result was stored, so this is not the same "
        "experiment."
        for file, checksum in stored.manifest.get("plugin_checksums", {}).items()
        if checksum not in checksums.values()
        and (Path(file).name in names or not stored.overridden)
    ]


def _other_figures(stored: Stored, result: Result) -> list[str]:
    keys = varied(result)
    if stored.overridden & _SHAPE_THE_FIGURES or keys != list(stored.vary or ()):
        return []
    try:
        earlier = rows_of(read_result(stored.folder).leaderboard)
    except InputError:
        return []  # a manifest may be kept without its tables

    def place(row: dict[str, Any]) -> tuple[Any, ...]:
        return (row["strategy"], *(row[key] for key in keys))

    by_place: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for row in earlier:
        by_place.setdefault(place(row), []).append(row)
    changes: dict[str, str] = {}
    for row in rows_of(result.leaderboard):
        for old in by_place.get(place(row), ()):
            is_same_strategy = all(row["params"].get(k) == v for k, v in old["params"].items())
            if is_same_strategy and (change := _change(old, row)):
                changes.setdefault(row["label"], f"{row['label']} ({change})")
    if not changes:
        return []
    named = ", ".join(list(changes.values())[:_MOST_NAMED])
    if len(changes) > _MOST_NAMED:
        named += f" and {len(changes) - _MOST_NAMED} more"
    return [f"The figures differ from the stored ones for {named}.{_suspects(stored, result)}"]


def _change(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    if old["status"] != new["status"]:
        return f"{old['status']} then, {new['status']} now"
    if new["status"] != "ok":
        return None  # divergence magnifies rounding
    for figure in _FIGURES:
        then, now = old[figure] or 0.0, new[figure] or 0.0
        if not math.isclose(then, now, rel_tol=_ROUNDING, abs_tol=1e-20):
            return f"{figure} {then:.7g} then, {now:.7g} now"
    return None


def _suspects(stored: Stored, result: Result) -> str:
    then, now = stored.manifest["versions"], result.manifest["versions"]
    text = ""
    if others := [f"{name} {then[name]}" for name in then if now.get(name) != then[name]]:
        text += f" They were made with {', '.join(others)}."
    if stored.manifest["plugins"] and "plugin_checksums" not in stored.manifest:
        text += " Their plugin files may have been edited since."
    return text
