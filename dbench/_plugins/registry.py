"""Finding plugins: installed ones through entry points, others from files."""

import inspect
import logging
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

import pluggy

import dbench
from dbench._api.plugin import Plugin, name_of, parameters_of
from dbench._errors import InputError, PluginError, nearest, suggest
from dbench._plugins import hooks, measures
from dbench._plugins.errors import describe_crash
from dbench._plugins.loading import helpers_of, load_plugin_file
from dbench._plugins.origins import source_checksum

log = logging.getLogger("dbench")

_MOST_OFFERED = 4


@dataclass(frozen=True)
class Entry:
    kind: str
    name: str
    plugin: type[Plugin]
    source: str


class Registry:
    """The installed plugins, plus those in some files."""

    def __init__(self, files: Iterable[Path] = ()) -> None:
        self.entries = list(_installed())
        self.files = list(dict.fromkeys(Path(file).resolve() for file in files))
        self.failures: list[str] = []
        for file in self.files:
            try:
                self.entries += [_entry(plugin, str(file)) for plugin in load_plugin_file(file)]
            except PluginError as error:
                self.failures.append(str(error))
        sources = [each for file in self.files for each in helpers_of(file, file.parent)]
        self.checksums = {str(file): source_checksum(file.read_bytes()) for file in sources}
        """Of the plugin files and their helpers, as they were loaded."""

    def names(self, kind: str) -> list[str]:
        return list(dict.fromkeys(entry.name for entry in self.entries if entry.kind == kind))

    def having(self, parameter: str, kind: str) -> list[str]:
        """The names of the plugins of that kind with such a parameter."""
        of_kind = [entry for entry in self.entries if entry.kind == kind]
        return [entry.name for entry in of_kind if parameter in parameters_of(entry.plugin)]

    def find(self, name: str, kind: str | None = None) -> Entry:
        """The one plugin of that name, of the given kind or of any."""
        candidates = [entry for entry in self.entries if kind in (None, entry.kind)]
        matches = [entry for entry in candidates if entry.name == name]
        if not matches and self.failures:
            raise PluginError(f"'{name}' is not available. {' '.join(self.failures)}")
        if not matches:
            names, choice = [entry.name for entry in candidates], _as_a_choice(name, candidates)
            hint = choice or suggest(name, names)
            if Path(f"{name}.py").is_file() and Path(f"{name}.py").resolve() not in self.files:
                hint = f"To use the file {name}.py, add --plugin {name}.py."
            elif not (choice or nearest(name, names) or self.files):
                hint += " One of your own needs --plugin FILE."
            raise InputError(f"There is no {kind or 'plugin'} called '{name}'. {hint}")
        if len(matches) > 1:
            raise InputError(_clash(matches))
        return matches[0]

    def clashes(self) -> list[str]:
        """A message for every name that two plugins of one kind claim."""
        groups: dict[tuple[str, str], list[Entry]] = {}
        for entry in self.entries:
            groups.setdefault((entry.kind, entry.name), []).append(entry)
        return [_clash(group) for group in groups.values() if len(group) > 1]


def _as_a_choice(name: str, entries: list[Entry]) -> str:
    """Points to the plugins that know the name as one of a parameter's choices."""
    specs = [
        f"{entry.name}:{key}={choice}"
        for entry in entries
        for key, parameter in parameters_of(entry.plugin).items()
        for choice in parameter.choices
        if choice.casefold() == name.casefold() and choice not in ("none", "auto")
    ]
    return f"Did you mean {' or '.join(sorted(specs, key=len)[:_MOST_OFFERED])}?" if specs else ""


def _clash(entries: list[Entry]) -> str:
    origins = " and ".join(f"{entry.plugin.__name__} from {entry.source}" for entry in entries)
    return f"The name '{entries[0].name}' is taken twice, by {origins}. Rename or remove one."


def _entry(plugin: type[Plugin], source: str) -> Entry:
    kind = hooks.kind_of(plugin) if inspect.isclass(plugin) else None
    if kind is None:
        raise TypeError(f"{plugin!r} is not a Strategy, DataStream, Topology, LinkModel or Measure")
    return Entry(kind, name_of(plugin), plugin, source)


@cache
def _installed() -> tuple[Entry, ...]:
    entries: list[Entry] = []
    for entry_point in entry_points(group=hooks.PROJECT):
        try:
            entries += _load(entry_point)
        except (Exception, SystemExit) as error:
            log.warning(
                "The plugin '%s' failed to load: %s", entry_point.name, describe_crash(error)
            )
    own = f"{hooks.PROJECT} {dbench.__version__}"
    return (*entries, *(_entry(measure, own) for measure in measures.dbench_measures()))


def _load(entry_point: EntryPoint) -> list[Entry]:
    package, target = entry_point.dist, entry_point.load()
    source = f"{package.name} {package.version}" if package else entry_point.value
    if inspect.isclass(target) and issubclass(target, Plugin):
        return [_entry(target, source)]
    # A manager for each package, so that one package's failure cannot hide the others' plugins.
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(target, entry_point.name)
    manager.check_pending()
    entries, unmarked = [], []
    for hook in hooks.HOOKS.values():
        caller = getattr(manager.hook, hook)
        entries += [_entry(plugin, source) for offered in caller() for plugin in offered]
        if callable(getattr(target, hook, None)) and not caller.get_hookimpls():
            unmarked.append(hook)
    if unmarked:
        log.warning(
            "The plugin '%s' lacks @dbench.hookimpl on %s, so nothing is loaded from there.",
            entry_point.name,
            " and ".join(unmarked),
        )
    elif not entries:
        log.warning(
            "The plugin '%s' offers nothing. Its entry point, %s, must name a plugin class, or a "
            "module with hooks such as dbench_strategies under @dbench.hookimpl.",
            entry_point.name,
            entry_point.value,
        )
    return entries
