"""Reading a graph and data as a run would, and gathering what there is to show about them.

The built-in plugins that read files help through methods that are no part of the public interface:
`preview` gives what was read, and a topology's `suits_file` tells a graph from a table.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from dbench._api.network import Network
from dbench._api.plugin import parameters_of
from dbench._api.random import generator
from dbench._errors import InputError
from dbench._experiment.graphs import build_network, to_network
from dbench._experiment.limits import MAX_NODES
from dbench._experiment.settings import DEFAULT_NODES
from dbench._experiment.spec import Spec, parse
from dbench._plugins.errors import plugin_at_fault
from dbench._plugins.registry import Registry

_MOST_LISTED = 8


@dataclass
class Inspection:
    registry: Registry
    rows: int
    graph: dict[str, Any] | None = None
    data: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    other_flag: str | None = None
    """How to say otherwise, if the file was taken for a graph or for data by its looks."""

    def examine(
        self, file: str | None, dataset: str | None, topology: str | None, nodes: int | None
    ) -> None:
        if file is not None:
            if dataset and topology:
                raise InputError(
                    "Give a file, or both --dataset and --topology, but not all three."
                )
            if dataset or (not topology and self._is_graph(file)):
                topology = file
            else:
                dataset = file
        if not dataset and not topology:
            raise InputError("Name a file, as in: dbench inspect readings.csv")
        if nodes is not None and nodes > MAX_NODES:
            raise InputError(f"A graph may have at most {MAX_NODES:,} nodes.")
        stream = parse(dataset, "stream").build("stream", self.registry) if dataset else None
        if stream is not None:
            with plugin_at_fault("The stream"):
                nodes = nodes or stream.node_count()
            if not nodes and not topology and hasattr(stream, "preview"):
                # A file of a few rows is still worth a look.
                nodes = max(1, len(stream.preview(DEFAULT_NODES)[0][1]))
        nodes = nodes or DEFAULT_NODES
        if topology:
            network = self._examine_graph(parse(topology, "topology"), nodes)
        else:
            network = Network(range(nodes), [])
        if stream is not None:
            with plugin_at_fault("The stream"):
                self._examine_data(stream, network)

    def _is_graph(self, text: str) -> bool:
        """By the plugin that it names, else by its options, else by the file's content."""
        name = re.split("[:,]", text)[0].strip()
        if name in self.registry.names("topology") or name in self.registry.names("stream"):
            return name not in self.registry.names("stream")
        as_graph, as_data = parse(text, "topology"), parse(text, "stream")
        if "path" not in as_graph.params:
            raise InputError(f"There is no file, stream or topology called '{name}'.")
        unknown_to_graph, unknown_to_data = (
            len(spec.params.keys() - parameters_of(spec.plugin(kind, self.registry)).keys())
            for spec, kind in ((as_graph, "topology"), (as_data, "stream"))
        )
        if unknown_to_graph or unknown_to_data:
            return unknown_to_graph < unknown_to_data
        is_graph = bool(as_graph.build("topology", self.registry).suits_file())
        self.other_flag = "--dataset" if is_graph else "--topology"
        return is_graph

    def _examine_graph(self, spec: Spec, nodes: int) -> Network:
        topology = spec.build("topology", self.registry)
        if hasattr(topology, "suits_file"):
            graph = topology.preview()
            network, said = to_network(graph, named=True), graph.graph
        else:
            network, notices = build_network(topology, nodes, 0)
            said = notices._asdict()
        self.notes += said["notes"]
        self.warnings += said["warnings"]
        parts = sorted(Counter(network.components().tolist()).values(), reverse=True)
        labels = network.labels
        self.graph = {
            "nodes": network.nodes,
            "edges": len(network.edges),
            "components": len(parts),
            "largest_part": parts[0],
            "least_degree": int(network.degree.min()),
            "mean_degree": round(float(network.degree.mean()), 2),
            "most_degree": int(network.degree.max()),
            "first_labels": list(labels[:_MOST_LISTED]),
            "first_edges": [f"{labels[a]} - {labels[b]}" for a, b in network.edges[: self.rows]],
        }
        if "needs" in said:
            self.graph = {key: self.graph[key] for key in ("nodes", "first_labels")}
            self.warnings.append(said["needs"])
        elif len(parts) > 1 and not topology.allow_disconnected:
            self.warnings.append(
                f"A run would refuse this graph, which has {len(parts):,} components. "
                f"{said.get('advice', 'Add links')}, or add allow_disconnected=true."
            )
        return network

    def _examine_data(self, stream: Any, network: Network) -> None:
        self.data = {}
        if hasattr(stream, "preview"):
            self.data["first_rows"] = [
                {"name": name, "values": [None if _is_gap(each) else each for each in values]}
                for name, values in stream.preview(self.rows)
            ]
        info = stream.prepare(network, generator(0, "stream"))
        self.notes += info.notes
        self.warnings += info.warnings
        figures = {"rows": info.rows, "features": info.dim, "nodes": network.nodes}
        figures |= {"slots": info.slots, "held_out": info.held_out and len(info.held_out.x)}
        self.data |= {key: value for key, value in figures.items() if value is not None}


def _is_gap(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)
