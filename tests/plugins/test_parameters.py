"""Parameters of every type can be set from text, and entry points never fail in silence."""

import logging
from enum import Enum
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Literal

import pytest

import dbench
from dbench._api.parameters import Parameter
from dbench._plugins import registry
from support import strategy_source, write

Side = Enum("Side", {"LEFT": 1, "RIGHT": 2})


@pytest.mark.parametrize(
    ("annotation", "text", "value"),
    [
        (Literal[1, 2], "2", 2),
        (Literal[0.5, True, None], "true", True),
        (Literal[1, 2] | None, "none", None),
        (list[Literal[1, 2]], "2, 1", [2, 1]),
        (list[float], "1,2", [1.0, 2.0]),
        (list[float] | None, "none", None),
        (tuple[int, str], "1,a", (1, "a")),
        (list[list[int]], '"1,2",3', [[1, 2], [3]]),
        (float | Literal["auto"], "auto", "auto"),
        (float | Literal["auto"], "0.5", 0.5),
        (float | list[float], "2", 2.0),
        (float | list[float], "2,3", [2.0, 3.0]),
        (int | float, "2.5", 2.5),
        (dict[str, float], "{'a': 1}", {"a": 1.0}),
        (Side, "2", Side.RIGHT),
        (list[Path], "~/a", [Path.home() / "a"]),
    ],
)
def test_text_becomes_the_declared_type_whatever_the_bounds(annotation, text, value):
    found = Parameter(None, gt=0, annotation=annotation).validate(text, "p")
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("annotation", "text", "cause"),
    [
        (Literal[1, 2], "3", "Choose from: 1, 2"),
        (list[float], "1,0", "each number in it must be > 0"),
        (float | Literal["auto"], "-1", "it must be > 0"),
        (int | float | None, "0", "it must be > 0"),
    ],
)
def test_bad_values(annotation, text, cause):
    with pytest.raises(dbench.InputError, match=cause):
        Parameter(None, gt=0, annotation=annotation).validate(text, "p")


@pytest.mark.parametrize(
    ("module", "target", "added", "names", "said"),
    [
        ("with_class", ":Mine", "", ["mine"], ""),
        (
            "unmarked",
            "",
            "def dbench_strategies(): return [Mine]",
            [],
            "@dbench.hookimpl on dbench_s",
        ),
        ("hookless", "", "", [], "offers nothing"),
    ],
)
def test_entry_points(monkeypatch, caplog, module, target, added, names, said):
    write(f"{module}.py", strategy_source("mine") + added)
    monkeypatch.syspath_prepend(Path.cwd())
    with caplog.at_level(logging.WARNING):
        entries = registry._load(EntryPoint("theirs", module + target, "dbench"))
    assert [entry.name for entry in entries] == names
    assert said in caplog.text and bool(said) == bool(caplog.text)
