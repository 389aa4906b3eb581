"""Declaring a plugin's parameters, validating values for them, and those values as text."""

import ast
import contextlib
import inspect
import math
import operator
import re
import sys
import typing
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from dbench._errors import InputError, suggest

REQUIRED: Any = ...
_NOT_PARAMETERS = {"name", "citation", "ranked", "centralized", "sets_nodes"}
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
}

# Within quotes, the quote itself is written twice. Backslashes are left to Windows' paths.
QUOTED = r"""(?:"(?:[^"]|"")*"|'(?:[^']|'')*')"""
COLLECTIONS = (list, tuple, set, frozenset)

_ITEM = re.compile(rf"\s*(?:({QUOTED})\s*|([^,]*))(?:,|\Z)")


@dataclass(frozen=True)
class Parameter:
    """One declared parameter. Plugins make these with `Param`."""

    default: Any
    help: str = ""
    gt: float | None = None
    ge: float | None = None
    lt: float | None = None
    le: float | None = None
    tune: tuple[float, float] | None = None
    annotation: Any = None

    @property
    def types(self) -> tuple[Any, ...]:
        """The alternatives of a union, or the one type."""
        return alternatives(self.annotation)

    @property
    def choices(self) -> list[str]:
        return [str(choice) for choice in literals_of(self.annotation)]

    @property
    def allowed(self) -> str:
        """The permitted values in words, or nothing when any value of the type will do."""
        return ", ".join(self.choices) or self._limits

    def validate(self, value: Any, subject: str) -> Any:
        """The value as its declared type. Text is parsed, since a SPEC holds nothing else."""
        import pydantic

        given = value.item() if getattr(value, "shape", None) == () else value
        if isinstance(given, str):
            given = from_text(given, self.annotation)
        takes_number = bool({int, float} & set(self.types))
        if isinstance(given, int | float) and any(map(is_collection, self.types)):
            given = given if takes_number else [given]
        if isinstance(given, bool) and bool not in self.types and takes_number:
            raise InputError(f"{subject}={value} is not valid: it must be a number.")
        try:
            valid = self._adapter.validate_python(given)
        except pydantic.ValidationError as error:
            if self.choices:
                reason = f"it is not one of the choices. {suggest(str(value), self.choices)}"
            else:
                reason = error.errors()[0]["msg"].split(",")[0].replace("Input should", "it must")
                reason += f".{self._on_dressed_number(value) if takes_number else ''}"
            raise InputError(f"{subject}={value} is not valid: {reason}") from None
        if not self._is_within_bounds(valid):
            what = "each number in it" if isinstance(valid, COLLECTIONS) else "it"
            raise InputError(f"{subject}={value} is not valid: {what} must be {self._limits}.")
        return with_paths(valid, Path.expanduser)

    def _on_dressed_number(self, value: Any) -> str:
        """A hint for 10%, 0,5 or 80m."""
        text = str(value).strip()
        if found := re.fullmatch(r"([-+]?[0-9]*\.?[0-9]+) ?%", text):
            share = float(found[1]) / 100
            is_share = float in self.types and self._is_within_bounds(share)
            return f" For {text}, write {share:g}." if is_share else " Leave out the % sign."
        if re.fullmatch(r"[-+]?[0-9]+(,[0-9]+)+", text):
            return " Write one number, with a point for decimals and no mark for thousands."
        if found := re.fullmatch(r"[-+]?[0-9]*\.?[0-9]+ ?([^\W\d][^\s\d,:=]*|°\w?)", text):
            meaning = f" ({self.help})" if self.help else ""
            return f" Give the number alone, since '{found[1]}' is not converted{meaning}."
        return ""

    @property
    def _bounds(self) -> dict[str, float]:
        bounds = {">": self.gt, ">=": self.ge, "<": self.lt, "<=": self.le}
        return {sign: bound for sign, bound in bounds.items() if bound is not None}

    @property
    def _limits(self) -> str:
        return " and ".join(f"{sign} {bound:,.10g}" for sign, bound in self._bounds.items())

    def _is_within_bounds(self, value: Any) -> bool:
        """Bounds hold for every number in a value, and say nothing of its other alternatives."""
        if isinstance(value, dict):
            value = list(value.values())
        if isinstance(value, COLLECTIONS):
            return all(map(self._is_within_bounds, value))
        if not isinstance(value, Real | Decimal) or value in literals_of(self.annotation):
            return True
        return all(_COMPARISONS[sign](value, bound) for sign, bound in self._bounds.items())

    @cached_property
    def _adapter(self) -> Any:
        import pydantic

        config = pydantic.ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)
        return pydantic.TypeAdapter(self.annotation, config=config)


def with_paths(value: Any, change: Callable[[Path], Any]) -> Any:
    """The value with every path in it changed."""
    if type(value) in COLLECTIONS:
        return type(value)(with_paths(item, change) for item in value)
    return change(value) if isinstance(value, Path) else value


def Param(
    default: Any = REQUIRED,
    *,
    help: str = "",
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    tune: tuple[float, float] | None = None,
) -> Any:
    """Declare a plugin's parameter: `step_size: float = Param(1.5, gt=0, tune=(0.01, 10))`.

    Args:
        default: Without one, the user must give a value.
        help: A few words on what it means.
        gt: A value must be greater than this.
        ge: A value must be at least this.
        lt: A value must be less than this.
        le: A value must be at most this.
        tune: The range that `tune` searches. A parameter without one is left alone.

    Returns:
        The declaration. On the plugin's object, the attribute is the value, checked against the
        annotation and the bounds.
    """
    return Parameter(default, help, gt, ge, lt, le, tune)


def declared_parameters(plugin: type) -> dict[str, Parameter]:
    """A class's parameters: every `Param`, and every annotated attribute with a plain default."""
    found: dict[str, Parameter] = {}
    for owner in reversed(plugin.__mro__):
        annotations = inspect.get_annotations(owner)
        for name, value in vars(owner).items():
            if name.startswith("_") or name in _NOT_PARAMETERS:
                continue
            annotation = annotations.get(name)
            is_plain = isinstance(value, int | float | str | None)
            if isinstance(value, Parameter):
                parameter = value
            elif is_plain and name in found:
                parameter = replace(found[name], default=value)
            elif is_plain and annotation and "ClassVar" not in str(annotation):
                parameter = Parameter(value)
            else:
                continue
            if annotation is None:
                annotation = found[name].annotation if name in found else type(parameter.default)
            found[name] = replace(parameter, annotation=_resolve(annotation, owner))
    return found


def _resolve(annotation: Any, owner: type) -> Any:
    # One annotation at a time: those of a plugin's state need not be resolvable.
    holder = type("Holder", (), {"__annotations__": {"value": annotation}})
    module = sys.modules.get(owner.__module__)
    return typing.get_type_hints(holder, vars(module) if module else {})["value"]


def quoted(text: str) -> str:
    if '"' in text and "'" not in text:
        return f"'{text}'"
    return '"' + text.replace('"', '""') + '"'


def unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])


def items_of(text: str) -> list[str]:
    """The items of `a, b, "c,d"`."""
    found = _ITEM.findall(text)
    return [unquoted(whole) if whole else bare.strip() for whole, bare in found if whole or bare]


def bare_text(value: Any) -> str:
    """What `from_text` reads back as this value."""
    if isinstance(value, bool | None):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ",".join(map(_item_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _item_text(item: Any) -> str:
    text = bare_text(item)
    is_unclear = re.search(r"""^$|,|^[\s"']|\s$""", text) or str(item).lower() == "none"
    return quoted(text) if is_unclear and item is not None else text


def value_text(value: Any) -> str:
    """As it stands after `key=`."""
    text = bare_text(value)
    return quoted(text) if re.search(r"""[,="']|^\s|\s$""", text) else text


def alternatives(annotation: Any) -> tuple[Any, ...]:
    """The members of a union, or the one type."""
    is_union = typing.get_origin(annotation) in (typing.Union, type(int | None))
    return typing.get_args(annotation) if is_union else (annotation,)


def literals_of(annotation: Any) -> list[Any]:
    kinds = [kind for kind in alternatives(annotation) if typing.get_origin(kind) is Literal]
    return [choice for kind in kinds for choice in typing.get_args(kind)]


def is_collection(kind: Any) -> bool:
    return (typing.get_origin(kind) or kind) in COLLECTIONS


def from_text(text: str, annotation: Any) -> Any:
    """Does what pydantic will not: choices that are no text, `none`, and collections."""
    kinds, choices = alternatives(annotation), literals_of(annotation)
    if text in choices:
        return text
    for choice in choices:
        if not isinstance(choice, str) and _spells(text, choice):
            return choice
    if text.lower() == "none" and type(None) in kinds and str not in kinds:
        return None
    for kind in kinds:
        if kind in (int, float) and len(kinds) > 1 and _is_a(kind, text):
            return kind(text)  # or a union with a list or with text would never get a number
    for kind in kinds:
        if is_collection(kind):
            items, members = items_of(text), typing.get_args(kind) or (Any,)
            if len(members) != len(items) or ... in members:
                members = members[:1] * len(items)
            return [from_text(*pair) for pair in zip(items, members, strict=True)]
        if (typing.get_origin(kind) or kind) is dict:
            with contextlib.suppress(ValueError, SyntaxError):
                return ast.literal_eval(text)
        if isinstance(kind, type) and issubclass(kind, Enum):
            return next((member for member in kind if _spells(text, member.value)), text)
    return text


def _is_a(number: type, text: str) -> bool:
    try:
        return math.isfinite(number(text))
    except (ValueError, OverflowError):
        return False


def _spells(text: str, value: Any) -> bool:
    if type(value) in (int, float):
        with contextlib.suppress(ValueError):
            return bool(float(text) == value)
    return bare_text(value) == (text if isinstance(value, str) else text.strip().lower())
