"""The pluggy hooks through which a package offers its plugins."""

from collections.abc import Iterable

import pluggy

from dbench._api.link_model import LinkModel
from dbench._api.measure import Measure
from dbench._api.plugin import Plugin
from dbench._api.strategy import Strategy
from dbench._api.stream import DataStream
from dbench._api.topology import Topology

PROJECT = "dbench"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

BASES: dict[str, type[Plugin]] = {
    "strategy": Strategy,
    "stream": DataStream,
    "topology": Topology,
    "link": LinkModel,
    "measure": Measure,
}
HOOKS = {
    "strategy": "dbench_strategies",
    "stream": "dbench_streams",
    "topology": "dbench_topologies",
    "link": "dbench_links",
    "measure": "dbench_measures",
}


FLAGS = {
    "strategy": "-s",
    "stream": "--dataset",
    "topology": "--topology",
    "link": "--link",
    "measure": "--measure",
}


def kind_of(plugin: type) -> str | None:
    return next((kind for kind, base in BASES.items() if issubclass(plugin, base)), None)


@hookspec
def dbench_strategies() -> Iterable[type[Strategy]]:
    """The package's strategies."""
    return ()


@hookspec
def dbench_streams() -> Iterable[type[DataStream]]:
    """The package's data streams."""
    return ()


@hookspec
def dbench_topologies() -> Iterable[type[Topology]]:
    """The package's topologies."""
    return ()


@hookspec
def dbench_links() -> Iterable[type[LinkModel]]:
    """The package's link models."""
    return ()


@hookspec
def dbench_measures() -> Iterable[type[Measure]]:
    """The package's measures."""
    return ()
