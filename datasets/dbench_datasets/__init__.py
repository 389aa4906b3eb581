"""dbench's own data streams. Use them by name; nothing in this package is public."""

from dbench import DataStream, hookimpl, plugins_in

__all__: list[str] = []

_FAMILIES = ("synthetic", "tabular", "series", "public")
_PLUGINS = sorted(
    (plugin for family in _FAMILIES for plugin in plugins_in(f"{__name__}.{family}")),
    key=lambda plugin: plugin.name,
)
# Programs import these classes from here.
globals().update({plugin.__name__: plugin for plugin in _PLUGINS})


@hookimpl
def dbench_streams() -> list[type[DataStream]]:
    return _PLUGINS
