"""Plain delimited text. It declares nothing about itself, so this is where dbench guesses."""

import re

from dbench_files.formats import Format
from dbench_files.graphs.links import Links
from dbench_files.graphs.rows import links_from_rows
from dbench_files.source import Source
from dbench_files.tables.columns import Table
from dbench_files.text.delimited import start_of_line, table_from_text
from dbench_files.text.dialect import split_rows, with_delimiter
from dbench_files.text.encoding import as_utf8

# networkx writes an edge's attributes after its ends, as a Python dict.
_ATTRIBUTES = re.compile(r"(?m)[ ,\t]\{.*\}[ \t]*$")
# It also writes a lattice's nodes as (0, 1), which must stay one label.
_PAIR = re.compile(r"\(-?\d+(, -?\d+)+\)")


def _table(source: Source) -> Table:
    text = as_utf8(source.content, source.options.encoding, source.notes)
    return table_from_text(text, source.options, source.warnings)


def _graph(source: Source) -> Links:
    options = source.options
    content = as_utf8(source.content, options.encoding, source.notes)
    end = start_of_line(content, options.most_rows) if options.most_rows else None
    text = content[:end].decode()
    weightless = weightless_lines(text, options.weight)
    text, delimiter = with_delimiter(without_python(text), options.delimiter)
    return links_from_rows(list(split_rows(text, delimiter)), options, weightless)


def without_python(text: str) -> str:
    return _PAIR.sub(lambda pair: pair[0].replace(", ", "_"), _ATTRIBUTES.sub("", text))


def weightless_lines(text: str, weight: str | None) -> set[int]:
    """The lines whose attributes, as networkx writes them, include a weight of 0."""
    if "{" not in text:
        return set()
    key = re.escape(weight or "weight")
    zero = re.compile(rf"""['"]{key}['"]: (np\.\w+\()?-?0(\.0*)?\)?[,}}]""")
    return {line for line, content in enumerate(text.split("\n"), 1) if zero.search(content)}


FORMAT = Format(title="delimited text", table=_table, graph=_graph)
