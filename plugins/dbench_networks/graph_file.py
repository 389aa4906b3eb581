"""A user's own graph."""

from pathlib import Path
from typing import Literal

import numpy as np

import dbench_files
from dbench import InputError, Param, Topology
from dbench_files import Delimiter, ReadOptions, counted, naming
from dbench_networks import ranges
from dbench_networks.building import Graph


class GraphFile(Topology):
    """Your own graph: edges, a matrix, positions with a radius, GraphML, GML, Pajek and more.

    Links run both ways, and weights are not used, except that 0 is no link. The file sets the
    number of nodes.
    """

    name = "file"
    sets_nodes = True
    path: Path = Param(help="the file")
    radius: float | None = Param(
        None, gt=0, help="link positions this close; in the file's unit, or km for degrees"
    )
    format: Literal["auto", "edges", "adjacency", "adjlist", "positions", "graphml"] = Param(
        "auto", help="what the file holds"
    )
    columns: list[str] | None = Param(None, help="a link's two ends, or id,x,y; by name or number")
    degrees: Literal["auto", "lat-lon", "lon-lat", "none"] = Param(
        "auto", help="whether positions are latitude and longitude; by default their names tell"
    )
    skip_nodes: list[str] | None = Param(None, help="nodes to leave out, with their links")
    weight: str | None = Param(None, help="column or attribute whose 0 is no link, or none")
    variable: str | None = Param(None, help="which matrix of a .mat or .npz file")
    header: str = Param("auto", help="auto, none, or the header's line number")
    delimiter: Delimiter | None = Param(None, help="what separates fields; found by default")
    encoding: str | None = Param(None, help="such as cp1252; found by default")
    sheet: str | None = Param(None, help="which sheet of a workbook")
    member: str | None = Param(None, help="which file of a zip archive")

    def build(self, nodes: int, rng: np.random.Generator) -> Graph:
        with naming(self.path):
            graph = self.preview()
            if "needs" in graph.graph:
                raise InputError(graph.graph["needs"])
        return graph

    def suits_file(self) -> bool:
        """For `dbench inspect`: whether the file is more likely a graph than a table."""
        return dbench_files.holds_graph(self.path, self._options())

    def preview(self) -> Graph:
        """For `dbench inspect` too: the graph, even if it still `needs` a radius."""
        with naming(self.path):
            links = dbench_files.read_graph(self.path, self._options())
            if self.skip_nodes:
                links = links.without(self.skip_nodes)
            graph = (
                self._listed(links) if self.radius is None else ranges.linked(links, self.radius)
            )
        size = f"{counted(len(graph), 'node')} and {counted(graph.number_of_edges(), 'edge')}."
        graph.graph["notes"] = [" ".join([f"{self.path}: {size}", *links.notes])]
        graph.graph["warnings"] = [f"{self.path}: {warning}" for warning in links.warnings]
        return graph

    def _options(self) -> ReadOptions:
        content: str = self.format
        if self.radius is not None and content in ("edges", "adjacency", "adjlist"):
            raise InputError(f"radius= goes with positions, not with format={self.format}.")
        if content == "auto" and self.radius is not None:
            content = "positions"
        return ReadOptions(
            header=self.header,
            delimiter=self.delimiter,
            encoding=self.encoding,
            sheet=self.sheet,
            member=self.member,
            content=content,
            columns=self.columns,
            variable=self.variable,
            weight=self.weight,
            degrees=self.degrees,
        )

    def _listed(self, links: "dbench_files.Links") -> Graph:
        import networkx as nx

        graph: Graph = nx.Graph()
        graph.add_nodes_from(links.labels)
        ranges.place(graph, links)
        if links.pairs is None:
            graph.graph["needs"] = ranges.ask_for_radius(links)
            return graph
        is_loop = links.pairs[:, 0] == links.pairs[:, 1]
        if is_loop.any():
            links.notes.append("Links from a node to itself were left out.")
        pairs = links.pairs[~is_loop].tolist()
        graph.add_edges_from((links.labels[a], links.labels[b]) for a, b in pairs)
        if links.advice:
            graph.graph["advice"] = links.advice
        return graph
