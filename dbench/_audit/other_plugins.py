"""The checks for streams, topologies and link models."""

import contextlib
import copy

import numpy as np

from dbench._api.link_model import LinkModel
from dbench._api.network import Network
from dbench._api.random import generator
from dbench._api.strategy import Strategy
from dbench._api.stream import DataStream
from dbench._api.topology import Topology
from dbench._arrays import Array, Scalar, Vector
from dbench._audit.audit import crash_noted
from dbench._audit.findings import Verdict
from dbench._audit.repeatability import check_repeatable, check_runs_independent
from dbench._audit.trials import IRREGULAR, RUNS, network_of, played, same, trial
from dbench._errors import InputError
from dbench._experiment.graphs import build_network
from dbench._simulation.nodes import Nodes
from dbench._simulation.scenario import Scenario, feed

_SEEDED = {
    "repeatability": "the seed alone decides it",
    "state": "keeps nothing from one use to the next",
}
STREAM_RULES = {"shapes": "yields finite blocks of the right shape, also for one node", **_SEEDED}
TOPOLOGY_RULES = {"shapes": "builds a connected, undirected graph of the size asked for", **_SEEDED}
LINK_RULES = {
    "shapes": "keeps a message's shape, also on one node",
    "inputs": "changes a message only by replacing it",
    **_SEEDED,
}


def check_stream(stream: DataStream, verdict: Verdict) -> None:
    plugin, advice = type(stream), "Draw only from the rng and random that it is handed."
    named_nodes = copy.deepcopy(stream).node_count()  # a bad file is bad input, not a finding

    def sample(runs: range = range(4), length: int = 7, nodes: int = named_nodes or 6) -> Array:
        network = network_of(nodes, [(node, node + 1) for node in range(nodes - 1)])
        prepared = copy.deepcopy(stream)
        data = prepared.prepare(network, generator(0, "stream"))
        scenario = Scenario(network, prepared, data, (), min(60, data.slots or 60), 0)
        blocks = feed(scenario, runs, length)
        flat = ([a.reshape(len(a), -1, len(runs)) for a in (b.h, b.x, b.truth)] for b in blocks)
        return np.concatenate([np.concatenate(parts, axis=1) for parts in flat])

    with crash_noted(verdict, "on a small graph", plugin):
        first = check_repeatable(plugin, sample, verdict, advice)
        if not np.isfinite(first).all():
            verdict.add("shapes", "Its data or its truth are not finite.")
        if not verdict.findings:
            check_runs_independent(plugin, first[..., 2:3], sample(range(2, 3)), verdict, advice)
        if not verdict.findings and not same(first, sample(length=20)):
            verdict.add(
                "repeatability",
                "Its data depend on the length of the blocks, and so on the number of runs. Give "
                'each quantity its own source, as in random.child("noise").normal(...).',
            )
    if named_nodes is None:
        with crash_noted(verdict, "on one node", plugin), contextlib.suppress(InputError):
            sample(nodes=1)


def check_topology(topology: Topology, verdict: Verdict) -> None:
    def edges(nodes: int = 15) -> Array:
        return build_network(copy.deepcopy(topology), nodes, seed=0)[0].edges

    with crash_noted(verdict, "on 15 nodes", type(topology)):
        check_repeatable(
            type(topology), edges, verdict, "Draw only from the rng that it is handed."
        )
    for nodes in () if verdict.findings else (1, 2, 40):
        # It may refuse a size, as long as it says why.
        with (
            crash_noted(verdict, f"on {nodes} nodes", type(topology)),
            contextlib.suppress(InputError),
        ):
            edges(nodes)


class _Listener(Strategy):
    """Its estimate is the sum of what it has heard."""

    def start(self, nodes: Nodes) -> None:
        pass

    def step(self, nodes: Nodes, h: Vector, x: Scalar) -> None:
        self.estimate = nodes.exchange(h, senders=x > 0).sum() + nodes.exchange(x, "x").sum()


def check_link(link: LinkModel, verdict: Verdict) -> None:
    plugin, advice = type(link), "Draw only from the random that it is handed."

    def heard(network: Network = IRREGULAR, runs: range = RUNS) -> Array:
        return played(_Listener(), trial(network, links=[link]), runs)

    with crash_noted(verdict, "on six nodes", plugin):
        first = check_repeatable(plugin, heard, verdict, advice)
        if not verdict.findings:
            alone = heard(runs=range(2, 3))
            check_runs_independent(plugin, first[..., 2:3], alone, verdict, advice)
    with crash_noted(verdict, "on one node", plugin), contextlib.suppress(InputError):
        heard(network_of(1, []))
