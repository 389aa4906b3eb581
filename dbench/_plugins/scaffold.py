"""Writing a new plugin, as one file or as a package."""

import re
from pathlib import Path
from string import Template

from dbench._errors import InputError
from dbench._plugins.hooks import BASES, FLAGS, HOOKS
from dbench._plugins.registry import Registry
from dbench._storage import writing_to

_TEMPLATES = Path(__file__).parent / "templates"


def write_plugin(kind: str, name: str, folder: Path, package: bool) -> str:
    """Returns what to tell the user. It never overwrites anything."""
    name = name.removesuffix(".py")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([_-][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(
            f"'{name}' cannot be a plugin's name. Start with a letter, and use only letters, "
            "digits and single - or _ between them."
        )
    if name in [*Registry().names(kind), "all"]:
        raise InputError(f"The name '{name}' is taken by another {kind}. Choose a new one.")
    words = re.split("[_-]", name)
    module = "_".join(["dbench", *words]).lower()
    values = {
        "name": name,
        "module": module,
        "project": module.replace("_", "-"),
        "hook": HOOKS[kind],
        "base": BASES[kind].__name__,
        # The suffix keeps it from being a keyword, or a name that the file imports.
        "cls": "".join(word[0].upper() + word[1:] for word in words) + kind.title(),
    }

    def filled(template: str) -> str:
        text = (_TEMPLATES / f"{template}.txt").read_text(encoding="utf-8")
        return Template(text).substitute(values)

    use = f"{FLAGS[kind]} {name}"
    if kind == "strategy":
        use += " -s cdrls3"
    elif kind == "measure":
        use += f" --metric {name}"
    if package:
        target = folder / name
        files = {
            target / "pyproject.toml": filled("pyproject"),
            target / module / "__init__.py": filled("hook"),
            target / module / "plugin.py": filled(kind),
            target / "tests" / f"test_{module}.py": filled("test"),
        }
        steps = [f'pip install -e "./{target}[test]"', f"pytest {target}", f"dbench run {use}"]
    else:
        target = folder / f"{name}.py"
        files = {target: filled(kind)}
        steps = [f"dbench run --plugin {target} {use}", f"dbench check {target}"]
    if target.exists() or target.is_symlink():
        raise InputError(f"{target} exists already, and was left as it is.")
    with writing_to(target):
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    return "\n  ".join([f"Wrote {target}. Next:", *steps])
