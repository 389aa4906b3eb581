"""Small scenarios for the checks, and playing a strategy through one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dbench._api.link_model import LinkModel
from dbench._api.network import Network
from dbench._api.random import Random, generator
from dbench._api.strategy import Strategy
from dbench._api.stream import Block, DataInfo, DataStream
from dbench._arrays import Array
from dbench._simulation.contestant import Contestant
from dbench._simulation.engine import numerical_rules
from dbench._simulation.kernels import with_numpy
from dbench._simulation.scenario import Scenario, block_length, feed

RUNS = range(8)
_NOISE_VARIANCE = 1e-3


def network_of(nodes: int, edges: Sequence[tuple[int, int]]) -> Network:
    return Network([str(node) for node in range(nodes)], list(edges))


# Uneven degrees, and no two of p, nodes, links and runs alike, so that no wrong axis fits by luck.
IRREGULAR = network_of(6, [(0, 1), (1, 2), (1, 3), (2, 3), (3, 4), (4, 5)])


class _MildData(DataStream):
    """White regressors of modest power. The truth is all ones."""

    dim: int = 4

    def prepare(self, network: Network, rng: np.random.Generator) -> DataInfo:
        self.nodes = network.nodes
        return DataInfo(dim=self.dim, noise_variance=np.full(self.nodes, _NOISE_VARIANCE))

    def blocks(self, random: Random, length: int) -> Iterator[Block]:
        size = 0.9 / np.sqrt(max(self.dim, 4))  # so that a step that is stable stays so
        while True:
            h = size * random.normal(length, self.dim, self.nodes)
            noise = np.sqrt(_NOISE_VARIANCE) * random.child("noise").normal(length, self.nodes)
            yield Block(h, h.cumsum(axis=1)[:, -1] + noise, np.ones(self.dim))


def trial(
    network: Network = IRREGULAR, dim: int = 4, slots: int = 110, links: Sequence[LinkModel] = ()
) -> Scenario:
    stream = _MildData(dim=dim)
    data = stream.prepare(network, generator(0, "stream"))
    return Scenario(network, stream, data, tuple(links), slots, 0)


def each_slot(scenario: Scenario, runs: range = RUNS) -> Iterator[tuple[Array, Array]]:
    for block in feed(scenario, runs, block_length(scenario, len(runs))):
        yield from zip(block.h, block.x, strict=True)


def played(
    strategy: Strategy, scenario: Scenario, runs: range = RUNS, slots: int | None = None
) -> Array:
    """The estimates after each slot, (slots, p, nodes, runs)."""
    scenario = replace(scenario, slots=min(slots or scenario.slots, scenario.slots))
    with numerical_rules():
        contestant = Contestant(strategy, scenario, runs, with_numpy)
        contestant.start()
        return np.array([np.array(contestant.step(h, x)) for h, x in each_slot(scenario, runs)])


def same(first: Array, second: Array, tolerance: float = 1e-9) -> bool:
    """Equal, apart from the rounding that another order of addition brings."""
    if first.shape != second.shape:
        return False
    if (first == second).all():
        return True
    floor = 1e-3 * tolerance * np.abs(first[np.isfinite(first)].astype(float)).max(initial=0.0)
    return np.allclose(first, second, tolerance, floor, equal_nan=True)
