"""Checking a plugin, from the command line or from its own tests."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from dbench._api.plugin import Plugin, parameters_of
from dbench._audit import other_plugins, strategies
from dbench._audit.findings import Finding, Verdict
from dbench._audit.settings import other_settings
from dbench._errors import PluginError
from dbench._experiment.spec import Choice, Spec, changed_params, parse
from dbench._plugins.hooks import kind_of
from dbench._plugins.registry import Registry

__all__ = ["Finding", "assert_passes", "check", "examine"]

_CHECKS: dict[str, tuple[dict[str, str], Callable[[Any, Verdict], None]]] = {
    "strategy": (strategies.RULES, strategies.check_strategy),
    "stream": (other_plugins.STREAM_RULES, other_plugins.check_stream),
    "topology": (other_plugins.TOPOLOGY_RULES, other_plugins.check_topology),
    "link": (other_plugins.LINK_RULES, other_plugins.check_link),
}


def check(plugin: Choice) -> list[Finding]:
    """What is wrong with a plugin: a class, an object, a SPEC, or all those in a Python file."""
    return [finding for verdict in examine(plugin) for finding in verdict.findings]


def assert_passes(plugin: Choice) -> None:
    """For a plugin's own tests: fails, saying what is wrong, unless `check` finds nothing."""
    __tracebackhide__ = True
    if failed := [verdict for verdict in examine(plugin) if verdict.findings]:
        raise AssertionError("\n\n".join(map(str, failed)))


def examine(target: Choice, files: Iterable[Path] = ()) -> list[Verdict]:
    spec = Spec(str(target)) if _is_bare_file(target) else parse(target, "plugin")
    file = Path(spec.name) if spec.given is None and spec.name.endswith(".py") else None
    registry = Registry([*files, file] if file else files)
    if registry.failures:
        raise PluginError(" ".join(registry.failures))
    if file:
        entries = [entry for entry in registry.entries if entry.source == str(file.resolve())]
        # If none takes the parameters, building the first says which one is unknown.
        takers = [e for e in entries if spec.params.keys() <= parameters_of(e.plugin).keys()]
        subjects = [(Spec(entry.name, spec.params), entry.kind) for entry in takers or entries]
    else:
        given = spec.given if isinstance(spec.given, type | None) else type(spec.given)
        subjects = [(spec, (given and kind_of(given)) or registry.find(spec.name).kind)]
    return [_verdict_on(spec, kind, registry) for spec, kind in subjects]


def _is_bare_file(target: Choice) -> bool:
    if not isinstance(target, str | Path) or not str(target).endswith(".py"):
        return False
    return isinstance(target, Path) or "=" not in target or Path(target).exists()


def _verdict_on(spec: Spec, kind: str, registry: Registry) -> Verdict:
    rules, run_checks = _CHECKS[kind]
    verdict, plugin = Verdict(f"The {kind} {spec.name}", rules), spec.build(kind, registry)
    run_checks(plugin, verdict)
    if kind == "strategy":
        # An object's spec lists every parameter, not only those that were set.
        held = changed_params(plugin) if isinstance(spec.given, Plugin) else spec.params
        strategies.check_other_settings(
            plugin,
            list(other_settings(plugin, held)),
            lambda setting: spec.with_params(setting).build(kind, registry),
            verdict,
        )
    return verdict
