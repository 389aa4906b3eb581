"""An experiment's sizes before its graph is built or its data are read."""

from collections.abc import Sequence

from dbench._api.link_model import LinkModel
from dbench._api.stream import DataStream
from dbench._api.topology import Topology
from dbench._experiment.limits import MAX_EDGES
from dbench._experiment.memory import Sizes, slots_held
from dbench._experiment.settings import DEFAULT_NODES, DEFAULT_SLOTS, Experiment
from dbench._plugins.errors import plugin_at_fault


def guess_sizes(
    experiment: Experiment, stream: DataStream, topology: Topology, links: Sequence[LinkModel]
) -> Sizes:
    """What only a file can tell is taken to be small, so that nothing is refused on a guess."""
    nodes = 1 if topology.sets_nodes else experiment.nodes or DEFAULT_NODES
    with plugin_at_fault(f"The topology {experiment.topology.name}"):
        edges = float(topology.expected_edges(nodes))
    if edges > MAX_EDGES:
        edges = nodes  # that gets a message of its own
    dim, slots = getattr(stream, "dim", None), experiment.slots or DEFAULT_SLOTS
    if not isinstance(dim, int):
        dim, slots = 1, min(slots, DEFAULT_SLOTS)  # the data may end sooner
    return Sizes(nodes, 2 * edges, dim, slots, 0, len(links), slots_held(links))
