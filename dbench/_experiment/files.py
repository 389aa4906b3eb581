"""Reading an experiment from a file, and writing a plan out as a file or a command."""

import codecs
import os
import re
import shlex
import subprocess
import sys
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dbench._api.link_model import LinkModel
from dbench._api.plugin import Plugin, name_of, params_of
from dbench._errors import InputError, suggest
from dbench._experiment.manifest import MANIFEST, read_manifest
from dbench._experiment.objects import is_copy
from dbench._experiment.plan import Plan
from dbench._experiment.settings import SETTINGS, Experiment, Stored
from dbench._experiment.spec import axis_text, changed_params, spec_text, stored_params, value_text

DEFAULT_EXPERIMENT = "paper-synthetic"
FILE_FORMAT = 1

_SHIPPED = Path(__file__).parent / "shipped"
_MAX_FILE_BYTES = 10_000_000

_PLAIN = re.compile(r"[\w:./\\+-]+", re.ASCII)


def shipped_experiments() -> dict[str, Path]:
    return {file.stem: file for file in sorted(_SHIPPED.glob("*.toml"))}


def load_experiment(source: str | Path | None) -> Experiment:
    shipped = shipped_experiments()
    source = DEFAULT_EXPERIMENT if source is None else source
    path = shipped[source] if isinstance(source, str) and source in shipped else Path(source)
    if not path.exists():
        hint = "" if path.suffix else f" {suggest(str(source), shipped)}"
        raise InputError(f"There is no experiment or file called '{source}'.{hint}")
    if path.is_dir() or path.name == MANIFEST or path.suffix == ".json":
        return _from_manifest(path)
    content = _read_toml(path)
    if not content:
        raise InputError(f"{path} is empty.")
    try:
        if (version := content.pop("format", FILE_FORMAT)) != FILE_FORMAT:
            raise InputError(f"It has format {version!r}, and this dbench reads {FILE_FORMAT}.")
        if "strategies" not in content:
            content["strategies"] = _read_toml(shipped[DEFAULT_EXPERIMENT])["strategies"]
        return Experiment.from_mapping({"name": path.stem, **content}, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise InputError(f"{path} is over 10 MB, so it is no experiment file.")
        content = path.read_bytes()
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "" if path.suffix == ".toml" else " To run on a data file, use --dataset."
        raise InputError(f"{path} is not a valid TOML experiment file: {error}.{hint}") from None


def _from_manifest(path: Path) -> Experiment:
    manifest = read_manifest(path)
    folder = path if path.is_dir() else path.parent
    experiment = Experiment.from_mapping(manifest["experiment"])
    for key in ("dataset", "topology"):
        spec = getattr(experiment, key)
        if is_copy(name := spec.params.get("path")):
            beside = spec.with_params({"path": str(folder.resolve() / name)})
            experiment = replace(experiment, **{key: beside})
    if manifest["kind"] == "sweep":
        first: Any = next(iter(manifest.get("points", ())), {})
        return replace(experiment, stored=Stored(folder, manifest, first))
    slots = None if manifest["dataset"]["sets_slots"] else experiment.slots
    return replace(experiment, slots=slots, stored=Stored(folder, manifest, manifest))


def _stated(plugin: Plugin) -> dict[str, Any]:
    """Defaults are left out, except a fault's numbers, which say what the experiment is about."""
    own = stored_params(plugin) if isinstance(plugin, LinkModel) else {}
    return {k: v for k, v in own.items() if type(v) in (int, float)} | changed_params(plugin)


def experiment_toml(plan: Plan, folder: Path | None, has_copies: bool = False) -> str:
    """Paths are relative to `folder`, if one is given. Objects' files may be copied beside it."""
    import tomli_w

    def table(plugin: Plugin, label: str | None = None) -> dict[str, Any]:
        name, params = name_of(type(plugin)), _stated(plugin)
        for key, value in params.items():
            if value is None:
                params[key] = "none"  # TOML has no null
            elif has_copies and is_copy(value):
                params[key] = Path(value).name
            elif folder and (moved := _seen_from(folder, params_of(plugin)[key])):
                params[key] = moved
        return {"name": name, **({"label": label} if label not in (None, name) else {}), **params}

    content = {
        "format": FILE_FORMAT,
        **plan.with_sizes_as_given(),
        "trace_estimates": plan.experiment.trace_estimates or None,
        "strategies": [table(strategy, label) for label, strategy in plan.strategies.items()],
        "links": [table(link) for link in plan.scenario.links],
        "measures": [table(each, info.name) for info, each in plan.scenario.measures] or None,
        "dataset": table(plan.scenario.stream),
        "topology": table(plan.topology),
    }
    needs = "".join(f"# Run it with --plugin {Path(file).name!r}\n" for file in plan.plugin_files)
    return needs + tomli_w.dumps(
        {key: value for key, value in content.items() if value is not None}
    )


def _seen_from(folder: Path, value: Any) -> Any:
    """A path, or a list of them, relative to the folder. None for any other value."""
    if isinstance(value, list | tuple):
        paths = [_seen_from(folder, item) for item in value]
        return paths if all(paths) else None
    if not isinstance(value, Path):
        return None
    try:
        return os.path.relpath(value.resolve(), folder.resolve())
    except ValueError:  # it is on another drive
        return str(value.resolve())


def command_line(plan: Plan, vary: dict[str, list[Any]] | None = None) -> str:
    """The command that gives the same figures, from the folder in which this one was run."""

    def spec(plugin: Plugin, label: str | None = None) -> str:
        name, params = name_of(type(plugin)), _stated(plugin)
        params |= {k: v for k, v in params_of(plugin).items() if isinstance(v, Path)}
        return spec_text(name, params | ({} if label in (None, name) else {"label": label}))

    flags: list[tuple[str, ...]] = [("--plugin", _from_here(file)) for file in plan.plugin_files]
    flags += [("-s", spec(strategy, label)) for label, strategy in plan.strategies.items()]
    flags += [("--dataset", spec(plan.scenario.stream)), ("--topology", spec(plan.topology))]
    flags += [("--link", spec(link)) for link in plan.scenario.links]
    flags += [("--measure", spec(each, info.name)) for info, each in plan.scenario.measures]
    for key, setting in SETTINGS.items():
        if key != "name" and (value := getattr(plan.experiment, key)) != setting.default:
            flags.append(_flag(key, value))
    for key, values in (vary or {}).items():
        flags.append(("--vary", axis_text(key, values)))
    return command_text(["dbench", "sweep" if vary else "run", *(w for f in flags for w in f)])


def _flag(key: str, value: Any) -> tuple[str, ...]:
    name = key.replace("_", "-")
    if isinstance(value, bool):
        return (f"--{name}" if value else f"--no-{name}",)
    return f"--{name}", value_text(value)


def _from_here(file: str) -> str:
    path = Path(file)
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def command_text(words: Sequence[str]) -> str:
    # On Windows, shells such as Git Bash set SHELL. cmd.exe sets PROMPT, and PowerShell does not.
    if sys.platform != "win32" or "SHELL" in os.environ:
        return shlex.join(words)
    quoted = _for_cmd if "PROMPT" in os.environ else _for_powershell
    return " ".join(word if _PLAIN.fullmatch(word) else quoted(word) for word in words)


def _for_powershell(word: str) -> str:
    return "'" + re.sub("(['‘’])", r"\1\1", word) + "'"


def _for_cmd(word: str) -> str:
    """Quoted for the program, and then with cmd.exe's own special characters escaped."""
    if not set(word) & set('"%!'):
        return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
    return re.sub(r'([()%!^"<>&|])', r"^\1", subprocess.list2cmdline([word]))
