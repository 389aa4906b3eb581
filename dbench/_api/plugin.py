"""What all kinds of plugin have in common."""

import inspect
import re
from abc import ABC
from functools import cache
from typing import Any, ClassVar

from dbench._api.parameters import REQUIRED, Parameter, declared_parameters
from dbench._errors import InputError, suggest


class UnknownParameter(InputError):
    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class Plugin(ABC):
    """A named class whose parameters are validated when it is made."""

    name: ClassVar[str]
    citation: ClassVar[str] = ""

    def __init__(self, **params: Any) -> None:
        name, declared = name_of(type(self)), parameters_of(type(self))
        for key in params:
            if key not in declared:
                raise UnknownParameter(
                    f"{name} has no parameter '{key}'. {suggest(key, declared)}", key
                )
        for key, parameter in declared.items():
            if key in params:
                setattr(self, key, parameter.validate(params[key], f"{name}: {key}"))
            elif parameter.default is REQUIRED:
                raise InputError(f"{name} needs a value for '{key}', as in {name}:{key}=...")
            else:
                setattr(self, key, parameter.default)

    def __repr__(self) -> str:
        params = ", ".join(f"{key}={value!r}" for key, value in params_of(self).items())
        return f"{type(self).__name__}({params})"


@cache
def parameters_of(plugin: type[Plugin]) -> dict[str, Parameter]:
    return declared_parameters(plugin)


def params_of(plugin: Plugin) -> dict[str, Any]:
    """The value of every parameter, defaults included."""
    return {key: getattr(plugin, key) for key in parameters_of(type(plugin))}


def name_of(plugin: type[Plugin]) -> str:
    """The class's own `name`. A subclass must not pass for its parent on a leaderboard."""
    return str(vars(plugin).get("name", plugin.__name__))


def summary_of(plugin: type[Plugin]) -> str:
    """Its docstring's first line, which runs on to the end of its sentence."""
    found = re.match(
        r".*?(?:[.!?]$|(?=\n\n)|\Z)", inspect.cleandoc(plugin.__doc__ or ""), re.S | re.M
    )
    return " ".join(found[0].split()) if found else ""
