"""A module for each format. Whichever defines a `FORMAT` is found, with no list to add it to."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from dbench_files.foreign import refuse_foreign
from dbench_files.graphs.arrays import links_from_variables
from dbench_files.graphs.links import Links
from dbench_files.source import Source
from dbench_files.tables.arrays import table_from_variables
from dbench_files.tables.columns import Table
from dbench_files.variables import Variable


@dataclass(frozen=True, kw_only=True)
class Format:
    title: str
    """Completes "It is …"."""
    signature: Callable[[Source], object] = lambda source: False
    """Whether the content shows that it is in this format."""
    endings: tuple[str, ...] = ()
    """Those that mean this format and nothing else."""
    table: Callable[[Source], Table] | None = None
    graph: Callable[[Source], Links] | None = None
    variables: Callable[[Source], list[Variable]] | None = None


def format_of_arrays(
    title: str,
    signature: Callable[[Source], object],
    variables: Callable[[Source], list[Variable]],
    endings: tuple[str, ...] = (),
    first_node: int = 0,
) -> Format:
    """A format that stores named arrays, which may make a table or a graph."""
    return Format(
        title=title,
        signature=signature,
        endings=endings,
        variables=variables,
        table=lambda source: table_from_variables(variables(source), source.options),
        graph=lambda source: links_from_variables(variables(source), source.options, first_node),
    )


def recognise(source: Source) -> Format:
    """The content counts for more than the name. Only what nothing claims is delimited text."""
    formats, declared = _formats(), source.options.content
    if declared in formats:
        return formats[declared]
    for form in formats.values():
        if form.signature(source):
            return form
    refuse_foreign(source)
    for name, form in formats.items():
        # An adjacency list has no signature, so the user's word on its rows overrules its ending.
        if source.ending in form.endings and (name != "adjlist" or declared == "auto"):
            return form
    return formats["delimited"]


@cache
def _formats() -> dict[str, Format]:
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    return {name: importlib.import_module(f"{__name__}.{name}").FORMAT for name in names}
