"""The API reference names every argument and result, and its examples are true."""

import dataclasses
import doctest
import inspect
import re

import networkx
import pytest

import dbench
import dbench_strategies
from dbench._api.plugin import Plugin
from dbench._experiment.settings import PLUGIN_KEYS, SETTINGS
from dbench._simulation.nodes import Hub
from dbench._studies.options import _ON_EXECUTION
from support import ROOT

PUBLIC = {
    name: thing
    for package in (dbench, dbench_strategies)
    for name in package.__all__
    if inspect.isfunction(thing := getattr(package, name)) or inspect.isclass(thing)
} | {"Hub": Hub}
MADE_BY_DBENCH = {"Nodes", "Links", "Inbox", "Hub", "Random", "Finding"}


def unnamed(names, text):
    """Those that are neither in backticks nor at the head of an entry."""
    return [name for name in names if not re.search(rf"`{name}`|^ +\**{name}:", text, re.M)]


def arguments(function):
    return [key for key in inspect.signature(function).parameters if not re.match("self$|_", key)]


def gaps_in(function, context=""):
    text = function.__doc__ or ""
    gaps = unnamed(arguments(function), f"{text}\n{context}") if text else ["a docstring"]
    has_result = inspect.signature(function).return_annotation not in (None, "None")
    if has_result and not re.search(r"\AReturn |^ *(Returns|Yields):$", text, re.M):
        gaps.append("its result")
    return [f"{function.__name__}: {gap}" for gap in gaps]


def methods_of(kind):
    """The reference shows the operations that three classes inherit under `Nodes` alone."""
    members = inspect.getmembers(kind) if kind is dbench.Nodes else vars(kind).items()
    return [each for name, each in members if inspect.isfunction(each) and name[0] != "_"]


@pytest.mark.parametrize("name", PUBLIC)
def test_arguments_and_results_are_documented(name):
    thing = PUBLIC[name]
    assert re.search(rf"\.{name}$", (ROOT / "docs/reference.rst").read_text("utf-8"), re.M) or (
        name in dbench_strategies.__all__
    )
    if inspect.isfunction(thing):
        assert gaps_in(thing) == []
        return
    gaps = [gap for method in methods_of(thing) for gap in gaps_in(method, thing.__doc__)]
    if "__init__" in vars(thing) and name not in MADE_BY_DBENCH:
        # A field's docstring is only in the source.
        source = inspect.getsource(thing)
        fields = re.findall(r'^    (\w+): .*\n(?:        .*\n|    \)\n)*    """', source, re.M)
        gaps += unnamed([key for key in arguments(thing) if key not in fields], thing.__doc__)
    assert gaps == []


def test_a_gap_is_found():
    def vague(a, where) -> int:
        """Takes a mask, where one is given."""

    assert gaps_in(vague, "Of `where`.") == ["vague: a", "vague: its result"]


def test_run_lists_every_option():
    listed = re.findall(r"^    (\w+):", inspect.getdoc(dbench.run).split("Keyword Args:")[1], re.M)
    options = {*SETTINGS, *PLUGIN_KEYS, *_ON_EXECUTION, "plugins", "references"}
    assert set(filter(str.islower, listed)) == options


@pytest.mark.slow
@pytest.mark.parametrize(
    "thing",
    [each for each in (*PUBLIC.values(), *methods_of(dbench.Result)) if ">>>" in each.__doc__],
    ids=lambda thing: thing.__name__,
)
def test_an_example_is_true_and_its_plugin_passes(thing):
    given = {"dbench": dbench, "dataclasses": dataclasses, "networkx": networkx}
    test = doctest.DocTestParser().get_doctest(
        thing.__doc__, given | {"__name__": "__main__"}, thing.__name__, None, 0
    )
    assert not doctest.DocTestRunner(verbose=False).run(test, clear_globs=False).failed
    for made in filter(inspect.isclass, test.globs.values()):
        if issubclass(made, Plugin):
            dbench.assert_passes(made)
