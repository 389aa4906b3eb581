"""Plugins that use what version 0.4 added. Never edit this file."""

import numpy as np

import dbench


class Pairs(dbench.DataStream):
    """Two observations a slot. Node 0's sensor reads zero."""

    name = "pairs"

    def prepare(self, network, rng):
        self.nodes, self.truth = network.nodes, rng.standard_normal(3)
        return dbench.DataInfo(dim=3, observations=2, broken_nodes=(0,))

    def blocks(self, random, length):
        while True:
            h = random.normal(length, 2, 3, self.nodes)
            x = 0.1 * random.child("noise").normal(length, 2, self.nodes)
            for entry, value in enumerate(self.truth):
                x += value * h[:, :, entry]
            x[:, :, 0] = 0
            yield dbench.Block(h, x, self.truth)


class Close(dbench.Measure):
    """The share of the estimates whose every entry is near the truth."""

    name = "close"
    higher_is_better = True
    within: float = dbench.Param(0.5, gt=0)

    def at_nodes(self, stretch):
        return np.abs(stretch.after - stretch.truth).max(axis=1) < self.within


class Traced(dbench.Strategy):
    """Diffusion LMS on several observations."""

    name = "traced"
    several_observations = True

    def start(self, nodes):
        self.estimate = nodes.vector()

    def step(self, nodes, h, x):
        for row, observed, present in nodes.rows(h, x):
            error = observed - nodes.dot(row, self.estimate, present)
            self.estimate += nodes.scale(nodes.times(0.1, error, present), row, present)
        nodes.trace("error", error)
        self.estimate = nodes.average(self.estimate, nodes.exchange(self.estimate))
