"""A plugin's name with some of its parameters: `name:key=value,key=value`."""

import copy
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from dbench._api.parameters import QUOTED, bare_text, quoted, unquoted, with_paths
from dbench._api.parameters import value_text as value_text
from dbench._api.plugin import Plugin, UnknownParameter, name_of, parameters_of, params_of
from dbench._errors import InputError
from dbench._experiment.objects import as_file
from dbench._plugins.errors import plugin_at_fault
from dbench._plugins.hooks import FLAGS, kind_of
from dbench._plugins.identity import Fingerprint, identity
from dbench._plugins.registry import Registry

Choice: TypeAlias = str | Path | Mapping[str, Any] | Plugin | type[Plugin]

_FILE_READERS = {"stream": "table", "topology": "file"}
_TAKE_DATA = ("table", "series", "file")
_REPEATED_FLAGS = {kind: flag for kind, flag in FLAGS.items() if kind not in _FILE_READERS}
_NAMED = re.compile(r"\s*([^=]+?):\s*(\w+\s*=.*|)", re.DOTALL)
# A bare value runs to the next `,key=`, since a shell strips the quotes from features="a,b".
_PARAMETER = re.compile(
    rf"""\s*(\w+)\s*=\s*(?:({QUOTED})|(?!["'\s])(.*?))\s*(?:,\s*(?=\w+\s*=)|,?\s*\Z)""", re.DOTALL
)


@dataclass(frozen=True)
class Spec:
    name: str
    params: dict[str, Any] = field(default_factory=dict)
    given: Plugin | type[Plugin] | None = None
    """A class or object from Python, which needs no registry."""
    folder: Path | None = None
    """Where relative paths start, if not in the current folder."""

    def with_params(self, params: Mapping[str, Any]) -> "Spec":
        return replace(self, params={**self.params, **params})

    def plugin(self, kind: str, registry: Registry) -> type[Plugin]:
        if self.given is None:
            return registry.find(_one_name(self.name, kind), kind).plugin
        plugin = self.given if inspect.isclass(self.given) else type(self.given)
        if kind_of(plugin) != kind:
            raise InputError(f"{self.name} is a {kind_of(plugin)}, where a {kind} is needed.")
        return plugin

    def build(self, kind: str, registry: Registry) -> Any:
        """The plugin, with its parameters validated and its paths made absolute."""
        plugin = self.plugin(kind, registry)
        params = {key: value for key, value in self.params.items() if key != "label"}
        try:
            with plugin_at_fault(f"The {kind} {self.name}"):
                if self.folder:
                    params |= self._paths_in(self.folder, plugin)
                if isinstance(self.given, Plugin):
                    return with_parameters(self.given, params)
                return plugin(**params)
        except InputError as error:
            if hint := self._on_other_plugins(error, kind, registry):
                raise InputError(f"{error} {hint}") from None
            raise

    def _on_other_plugins(self, refusal: InputError, kind: str, registry: Registry) -> str:
        """A hint, if the parameters that were refused seem to be meant for another plugin."""
        for value in self.params.values() if kind in _REPEATED_FLAGS else ():
            for name in re.findall(r"[,;+\s]\s*([\w-]+)(?=[:,]|$)", str(value)):
                if name in registry.names(kind):
                    flag = _REPEATED_FLAGS[kind]
                    return f"If {name} is a further {kind}, give each its own {flag}."
        key = refusal.key if isinstance(refusal, UnknownParameter) else ""
        if owners := registry.having(key, kind):
            return f"'{key}' is a parameter of {', '.join(owners)}, as in {owners[0]}:{key}=..."
        return ""

    def _paths_in(self, folder: Path, plugin: type[Plugin]) -> dict[str, Any]:
        moved = {}
        for key, parameter in parameters_of(plugin).items():
            value = parameter.default
            if key in self.params:
                value = parameter.validate(self.params[key], f"{name_of(plugin)}: {key}")
            if (in_folder := with_paths(value, folder.joinpath)) != value:
                moved[key] = in_folder
        return moved


def parse(choice: Choice | Spec, kind: str, folder: Path | None = None) -> Spec:
    """A Spec from any of the ways in which a user may name a plugin."""
    if isinstance(choice, Spec):
        return choice
    if isinstance(choice, Plugin):
        return Spec(name_of(type(choice)), params_of(choice), given=choice)
    if inspect.isclass(choice) and issubclass(choice, Plugin):
        return Spec(name_of(choice), given=choice)
    if kind in _FILE_READERS and not isinstance(choice, str | Path | None):
        choice = _with_file(choice, kind)
    if isinstance(choice, Mapping) and isinstance(choice.get("name"), str):
        params = dict(choice)
        return Spec(params.pop("name"), params, folder=folder)
    if isinstance(choice, Path) and kind in _FILE_READERS:
        return Spec(_FILE_READERS[kind], {"path": str(choice)}, folder=folder)
    if isinstance(choice, str) and choice.strip():
        return replace(_parse_text(choice, kind, folder or Path()), folder=folder)
    raise InputError(f"{choice!r} does not name a {kind}. Write name or name:key=value,key=value.")


def _with_file(choice: Any, kind: str) -> Mapping[str, Any]:
    """An object, alone or as `data` among the options of a reader, becomes that reader's file."""
    options = dict(choice) if isinstance(choice, Mapping) else {"data": choice}
    if "data" not in options or options.setdefault("name", _FILE_READERS[kind]) not in _TAKE_DATA:
        return options
    if "path" in options:
        raise InputError(f"Give {options['name']} either data or a path, not both.")
    params = as_file(options.pop("data"), kind)
    if options.keys() & {"node", "ignore", "response"} or options["name"] == "series":
        params.pop("features", None)  # not all of X are features then
    return params | options


def _parse_text(text: str, kind: str, folder: Path) -> Spec:
    if named := _NAMED.fullmatch(text):
        name = named[1].strip()
        params = _parse_parameters(named[2], text)
        if _is_path(name, kind, folder):
            return Spec(_FILE_READERS[kind], {"path": name, **params})
        return Spec(name, params)
    with_options = re.fullmatch(r"([^=]+?),\s*(\w+\s*=.*)", text, re.DOTALL)
    if with_options and _is_path(with_options[1], kind, folder) and not (folder / text).exists():
        return _parse_text(f"{with_options[1]}:{with_options[2]}", kind, folder)
    has_colon = re.match(r"[\w-]{2,}:", text)  # and not a drive letter
    if not has_colon and _is_path(text, kind, folder):
        return Spec(_FILE_READERS[kind], {"path": text})
    if has_colon or "=" in text:
        raise InputError(f"Cannot read '{text}'. Write name:key=value,key=value.")
    return Spec(_one_name(text.strip(), kind))


def _one_name(text: str, kind: str) -> str:
    if "," in text:
        flag = f", {_REPEATED_FLAGS[kind]}" if kind in _REPEATED_FLAGS else ""
        raise InputError(f"'{text}' holds several names. Give each its own flag{flag}.")
    return text


def _is_path(text: str, kind: str, folder: Path) -> bool:
    if kind not in _FILE_READERS:
        return False
    if re.search(r"[./\\]", text):
        return True
    return (folder / text).exists() and text not in Registry().names(kind)


def _parse_parameters(text: str, whole: str) -> dict[str, Any]:
    params: dict[str, Any] = {}
    while text.strip():
        found = _PARAMETER.match(text)
        if not found:
            raise InputError(f"Cannot read '{text}' in '{whole}': check its quotes and commas.")
        if found[1] in params:
            raise InputError(f"'{found[1]}' is given twice in '{whole}'.")
        params[found[1]] = unquoted(found[2]) if found[2] else found[3]
        text = text[found.end() :]
    return params


def stored_params(plugin: Plugin) -> dict[str, Any]:
    """Every parameter as plain data that JSON can hold."""
    return {key: as_json(value) for key, value in params_of(plugin).items()}


def changed_params(plugin: Plugin) -> dict[str, Any]:
    """The parameters that are not at their defaults."""
    declared = parameters_of(type(plugin))
    stored = stored_params(plugin).items()
    return {key: value for key, value in stored if value != as_json(declared[key].default)}


def as_json(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value.resolve())
    if isinstance(value, Enum):
        return as_json(value.value)
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return value if isinstance(value, str | int | float | None) else repr(value)


def spec_text(name: str, params: Mapping[str, Any]) -> str:
    """The SPEC that `parse` reads back as this name and these parameters."""
    return f"{name}:{params_text(params)}" if params else name


def params_text(params: Mapping[str, Any]) -> str:
    return ",".join(f"{key}={value_text(value)}" for key, value in params.items())


def axis_text(key: str, values: list[Any]) -> str:
    """The KEY=VALUES that `split_axis` and a sweep read back."""
    # A colon would make it a range.
    texts = [quoted(v) if isinstance(v, str) and ":" in v else bare_text([v]) for v in values]
    return f"{value_text(key)}={','.join(texts)}"


def split_axis(text: str) -> tuple[str, str] | None:
    """A key that holds `=`, as a label may, is quoted."""
    if found := re.fullmatch(rf"\s*({QUOTED})\s*=(.*)", text, re.DOTALL):
        return unquoted(found[1]), found[2]
    key, has_values, values = text.partition("=")
    return (key, values) if has_values else None


def with_parameters(given: Plugin, params: Mapping[str, Any]) -> Plugin:
    """A new object. An `__init__` of its own runs again, since it may derive state from them."""
    kind, plain = type(given), copy.copy(given)
    Plugin.__init__(plain, **params)
    if identity(params_of(plain)) == identity(params_of(given)):
        return plain
    derived = {n for n in vars(given) if isinstance(getattr(kind, n, None), cached_property)}
    for name in derived:
        delattr(plain, name)
    if kind.__init__ is Plugin.__init__:
        return plain

    try:
        twin, rebuilt = _made_like(given, params_of(given)), _made_like(given, params_of(plain))
    except TypeError as error:
        raise _refusal(kind, f"its __init__ cannot be called again ({error})") from None
    if identity(params_of(rebuilt)) != identity(params_of(plain)):
        raise _refusal(kind, "its __init__ does not take them as they are given")
    # What was set on the object afterwards is carried over, unless __init__ sets it too.
    added = {k: v for k, v in vars(given).items() if k not in vars(twin) and k not in derived}
    vars(rebuilt).update(added)
    vars(twin).update({key: vars(given)[key] for key in added.keys() | derived})
    if Fingerprint(twin).digest != Fingerprint(given).digest:  # equal for lambdas made alike
        raise _refusal(kind, "calling its __init__ again does not give the object that was passed")
    return rebuilt


def _made_like(given: Plugin, params: Mapping[str, Any]) -> Plugin:
    """Other arguments of `__init__` are taken from the attributes of the same name."""
    signature = inspect.signature(type(given)).parameters
    takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in signature.values())
    arguments = {key: value for key, value in params.items() if takes_any or key in signature}
    for name in signature.keys() - parameters_of(type(given)).keys():
        if signature[name].kind in (
            inspect.Parameter.VAR_KEYWORD,
            inspect.Parameter.VAR_POSITIONAL,
        ):
            continue
        for attribute in {name, f"_{name}"} & vars(given).keys():
            arguments[name] = vars(given)[attribute]
    return type(given)(**arguments)


def _refusal(kind: type[Plugin], cause: str) -> InputError:
    return InputError(
        f"The parameters of this {name_of(kind)} object cannot be varied: {cause}. Derive its "
        "state in start or prepare, or pass the class."
    )
