"""dbench's own topologies and link models. Use them by name; nothing in this package is public."""

from dbench import LinkModel, Topology, hookimpl, plugins_in

__all__: list[str] = []

_PLUGINS = [
    *plugins_in(f"{__name__}.topologies", first=["random_graphs", "regular_graphs"]),
    *plugins_in(f"{__name__}.faults", first=["outages", "distortions"]),
]
# Programs import these classes from here.
globals().update({plugin.__name__: plugin for plugin in _PLUGINS})


@hookimpl
def dbench_topologies() -> list[type[Topology]]:
    return [plugin for plugin in _PLUGINS if issubclass(plugin, Topology)]


@hookimpl
def dbench_links() -> list[type[LinkModel]]:
    return [plugin for plugin in _PLUGINS if issubclass(plugin, LinkModel)]
