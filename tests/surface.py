"""Every public name, argument, flag and parameter, one a line. Run it to print them."""

import dataclasses
import inspect

import typer

import dbench
import dbench_strategies
from dbench._api.plugin import parameters_of
from dbench._cli import _COMMANDS, _app_for
from dbench._experiment.files import shipped_experiments
from dbench._experiment.settings import PLUGIN_KEYS, SETTINGS
from dbench._plugins import hooks
from dbench._plugins.registry import Registry
from dbench._results.schema import SCHEMA
from dbench._studies.options import _ON_EXECUTION
from support import network, nodes_on

MADE_BY_PLUGINS = "Block DataInfo HeldOut Message Network StateModel Statistics".split()


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        is_positional = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        needed = " needed" * (parameter.default is parameter.empty)
        yield f"{name}({parameter.name}{f' at {place}' * is_positional}{needed})"


def _members(name, thing):
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    for member in {*dir(thing), *(field.name for field in fields)}:
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(inspect.getattr_static(thing, member, None)):
                yield from _arguments(f"{name}.{member}", getattr(thing, member))


def surface():
    graph = network(2, [(0, 1)])
    nodes = nodes_on(graph)
    handed = {"nodes": nodes, "nodes.links": nodes.links, "inbox": nodes.inbox(), "network": graph}
    found = {line for name, thing in handed.items() for line in _members(name, thing)}
    found.update(_members("random", dbench.Random(0, range(1), "")))
    for name in dbench_strategies.__all__:
        part = getattr(dbench_strategies, name)
        found.update(_members(name, part), _arguments(name, part))
    for name in dbench.__all__:
        found.add(name)
        thing = getattr(dbench, name)
        if inspect.isfunction(thing) or name in MADE_BY_PLUGINS:
            found.update(_arguments(name, thing))
        if dataclasses.is_dataclass(thing) or thing in hooks.BASES.values():
            found.update(_members(name, thing))
    found.update(
        f"option {name}"
        for name in (*SETTINGS, *PLUGIN_KEYS, *_ON_EXECUTION, "plugins", "references")
    )
    found.update(f"hook {name}" for name in hooks.HOOKS.values())
    found.update(f"experiment {name}" for name in shipped_experiments())
    found.update(f"experiment key {name}" for name in (*SETTINGS, *PLUGIN_KEYS))
    found.update(f"column {table}.{name}" for table, columns in SCHEMA.items() for name in columns)
    for name, command in typer.main.get_command(_app_for(_COMMANDS)).commands.items():
        flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        found.update(f"dbench {name} {flag}" for flag in flags)
    for entry in Registry().entries:
        found.add(f"{entry.kind} {entry.name}")
        for key, parameter in parameters_of(entry.plugin).items():
            found.update(
                f"{entry.kind} {entry.name}:{key} {c}".strip() for c in ["", *parameter.choices]
            )
    return found


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
