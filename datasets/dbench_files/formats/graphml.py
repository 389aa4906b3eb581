"""GraphML (graphml.graphdrawing.org), read by ElementTree.

networkx's reader drops every graph but the first without a word, and applies no defaults.
"""

import re
from xml.etree import ElementTree

from dbench import InputError
from dbench_files.formats import Format
from dbench_files.graphs.links import Links
from dbench_files.graphs.records import Attributes, links_from_records
from dbench_files.messages import readable_as
from dbench_files.source import Source


def _graph(source: Source) -> Links:
    if "<!ENTITY" in source.text:
        raise InputError("It declares XML entities, which GraphML does not need. Remove them.")
    with readable_as("GraphML"):
        # The text is decoded already, so its declaration of an encoding no longer holds.
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", source.text))
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        raise InputError(
            f"It holds {len(graphs)} graphs. Save the one to use in a file of its own."
        )
    (graph,) = graphs
    if graph.find("*/{*}graph") is not None:
        raise InputError("It has a graph nested in a node. Ungroup the nodes and save it again.")
    if graph.find("{*}hyperedge") is not None:
        raise InputError("It has hyperedges, and a link joins two nodes.")
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}

    def elements(kind: str, *required: str) -> list[tuple[list[str], Attributes]]:
        defaults = {
            names[key.get("id")]: default
            for key in keys
            if key.get("for", "all") in (kind, "all")
            and (default := key.findtext("{*}default")) is not None
        }
        found: list[tuple[list[str], Attributes]] = []
        for element in graph.iterfind(f"{{*}}{kind}"):
            if not all(name in element.attrib for name in required):
                raise InputError(f"Every {kind} in GraphML needs {' and '.join(required)}.")
            data = [(each.get("key", ""), each.text) for each in element.iterfind("{*}data")]
            own = {names.get(key, key): text for key, text in data if text and text.strip()}
            found.append(([element.attrib[name] for name in required], defaults | own))
        return found

    nodes = [(label, about) for (label,), about in elements("node", "id")]
    edges = [(a, b, about) for (a, b), about in elements("edge", "source", "target")]
    is_directed = graph.get("edgedefault") == "directed"
    return links_from_records("GraphML", nodes, edges, is_directed, source.options)


FORMAT = Format(
    title="GraphML",
    signature=lambda s: s.head.startswith("<") and re.search(r"<([\w.-]+:)?graphml\b", s.head),
    endings=(".graphml",),
    graph=_graph,
)
