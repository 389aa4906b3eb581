"""Running a stored result again: files that have moved since, and corrections made since.

A correction that changes figures raises `RESULT_FORMAT` and gets a row here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from dbench._errors import InputError
from dbench._experiment.graphs import build_network
from dbench._experiment.settings import Experiment, Stored
from dbench._experiment.spec import Spec
from dbench._plugins.origins import is_distributed_with_dbench
from dbench._plugins.registry import Registry
from dbench._storage import file_checksum


def with_moved_files(
    experiment: Experiment, registry: Registry, tell: Callable[[str], None]
) -> Experiment:
    """A file that is gone is replaced by one of the same name and content."""
    if (stored := experiment.stored) is None:
        return experiment

    def holds_the_data(path: Path) -> bool:
        checksum = stored.point.get("dataset", {}).get("checksum")
        if path.is_dir():  # only its reader knows a folder's checksum, which is compared later
            return stored.checksum is not None
        return bool(file_checksum(path) == checksum)

    def holds_the_graph(path: Path) -> bool:
        then = stored.manifest["experiment"]["topology"]
        spec = Spec(then["name"], {k: v for k, v in then.items() if k != "name"})
        topology = spec.with_params({"path": str(path)}).build("topology", registry)
        network = build_network(topology, experiment.nodes or 1, experiment.seed)[0]
        points = stored.manifest.get("points") or [stored.point]
        found = {"labels": list(network.labels), "edges": network.edges.tolist()}
        return any(found.items() <= point.get("graph", {}).items() for point in points)

    def found_again(key: str, is_same: Callable[[Path], bool], is_needed: bool) -> Spec:
        spec: Spec = getattr(experiment, key)
        old = spec.params.get("path")
        is_typed = key in stored.overridden and old != stored.manifest["experiment"][key].get(
            "path"
        )
        if not isinstance(old, str) or is_typed or Path(old).exists():
            return spec
        namesakes = _namesakes(old, stored)
        if new := next((path for path in namesakes if _passes(is_same, path)), None):
            tell(f"{old} is gone, so {new} is taken in its place.")
            return spec.with_params({"path": str(new)})
        if not is_needed:
            return spec
        other = f", and {namesakes[0]} has other content" if namesakes else ""
        raise InputError(
            f"That result was made from {old}, which does not exist{other}. Put the file beside "
            f"the result, or say where it is with --{key} {spec.name}:path=FILE."
        )

    is_graph_read = stored.graph is None or experiment.graphs > 1
    return replace(
        experiment,
        dataset=found_again("dataset", holds_the_data, True),
        topology=found_again("topology", holds_the_graph, is_graph_read),
    )


def _namesakes(old: str, stored: Stored) -> list[Path]:
    """In the current folder, the result or the two above it, perhaps still in their own folder."""
    parts, result = PureWindowsPath(old).parts, stored.folder.resolve()  # either kind of slash
    folders = [Path.cwd(), result, *result.parents[:2]]
    tails = [parts[-depth:] for depth in (1, 2) if depth == 1 or len(parts) > depth]
    paths = [folder.joinpath(*tail) for tail in tails for folder in folders]
    return [path for path in dict.fromkeys(paths) if path.exists()]


def _passes(is_same: Callable[[Path], bool], path: Path) -> bool:
    try:
        return is_same(path)
    except (InputError, OSError):
        return False


@dataclass(frozen=True)
class _Ran:
    """What a stored result ran, at any point of a sweep."""

    manifest: Mapping[str, Any]

    def tables(self, group: str) -> list[Mapping[str, Any]]:
        listed = self.manifest["experiment"][group]
        return [table for table in listed if isinstance(table, Mapping)]

    def dataset(self, name: str) -> bool:
        return bool(self.manifest["experiment"]["dataset"]["name"] == name)

    def faults(self, *names: str) -> bool:
        return any(link["name"] in names for link in self.tables("links"))

    def strategy(self, *names: str) -> bool:
        return any(table["name"] in names for table in self.tables("strategies"))

    def values(self, name: str, parameter: str) -> list[Any]:
        own = [table.get(parameter) for table in self.tables("strategies") if table["name"] == name]
        vary = self.manifest.get("vary", {})
        swept = [v for key in vary if key.rpartition(".")[2] == parameter for v in vary[key]]
        return own and own + swept

    @property
    def has_plugin_strategy(self) -> bool:
        return any(table["name"] not in _built_in() for table in self.tables("strategies"))

    @property
    def may_lose_what_is_sent(self) -> bool:
        return any(
            link["name"] not in ("churn", "noise", "quantize") for link in self.tables("links")
        )


def _built_in() -> set[str]:
    entries = Registry().entries
    return {entry.name for entry in entries if is_distributed_with_dbench(entry.plugin.__module__)}


@dataclass(frozen=True)
class _Correction:
    last_format: int
    """The last result format that lacks it."""
    touches: Callable[[_Ran], bool]
    sentence: str


_CORRECTIONS = (
    _Correction(
        1,
        lambda ran: ran.faults("delay") and (ran.strategy("cdiffrls") or ran.has_plugin_strategy),
        "a delayed message now arrives when it is due, and not at its channel's next exchange",
    ),
    _Correction(
        1,
        lambda ran: (
            ran.may_lose_what_is_sent
            and (ran.strategy("cdrls3", "dlms-triggered") or ran.has_plugin_strategy)
        ),
        "max_delay now counts from a link's last transmission, and not from its last delivery",
    ),
    _Correction(
        1,
        lambda ran: (
            (ran.faults("noise", "delay") and ran.strategy("dlms-partial"))
            or (
                ran.faults("quantize")
                and any(n != 1 for n in ran.values("dlms-partial", "entries"))
            )
        ),
        "dlms-partial now sends its entries as one message, which changes how they are "
        "quantized, disturbed and delayed",
    ),
    _Correction(
        1,
        lambda ran: ran.has_plugin_strategy,
        "a partial message whose entries differ between nodes now pays for its indices, in "
        "bits_sent and energy",
    ),
    _Correction(
        1,
        lambda ran: ran.dataset("uci"),
        "the features of a UCI set now follow the types that UCI declares",
    ),
    _Correction(
        2,
        lambda ran: ran.manifest["experiment"]["graphs"] > 1,
        "costs to the target are now taken on each graph, and are missing if any graph misses it",
    ),
    _Correction(
        2,
        lambda ran: ran.dataset("series"),
        "a series' time is now found in more forms, and columns that count rows or follow the "
        "calendar are no longer sensors",
    ),
    _Correction(
        2,
        lambda ran: (
            ran.dataset("table") and not ran.manifest["experiment"]["dataset"].get("features")
        ),
        "a table's serial numbers are no longer features, and no data are dropped as a summary",
    ),
    _Correction(
        2,
        lambda ran: ran.has_plugin_strategy,
        "an inbox that a plugin sends back on its own channel is no longer overwritten on the way",
    ),
    _Correction(
        3,
        lambda ran: ran.strategy("wdrls"),
        "wdrls now passes late messages on as they come, doubts a node that its neighbours "
        "contradict, and sends its waves a little less often",
    ),
)


def corrections_to(manifest: Mapping[str, Any]) -> list[str]:
    """A warning for each later correction that may change this stored result's figures."""
    return [
        f"The stored figures predate a correction that may change them: {correction.sentence}."
        for correction in _CORRECTIONS
        if manifest["format"] <= correction.last_format and correction.touches(_Ran(manifest))
    ]
