"""
Logistic regression
===================

Three plugins take dbench beyond linear regression: a stream of labels, a strategy that learns from
them, and a measure to rank by. At the same step, nodes that average with their neighbours settle at
a far lower loss than nodes that learn alone.
"""

import numpy as np

import dbench


class Labels(dbench.DataStream):
    """Gaussian features, with labels of +1 or -1 from the logistic model."""

    name = "labels"

    def prepare(self, network, rng):
        self.nodes = network.nodes
        self.truth = rng.standard_normal(4)
        return dbench.DataInfo(dim=4)

    def blocks(self, random, length):
        while True:
            h = random.child("h").normal(length, 4, self.nodes)
            chance = 1 / (1 + np.exp(-np.einsum("tpnr,p->tnr", h, self.truth)))
            positive = random.child("label").uniform(length, self.nodes) < chance
            yield dbench.Block(h, np.where(positive, 1.0, -1.0), self.truth)


class Logistic(dbench.Strategy):
    """A gradient step on the logistic loss, and a mean over the neighbourhood."""

    name = "logistic"
    step_size: float = dbench.Param(0.3, gt=0)
    cooperate: bool = True

    def start(self, nodes):
        self.estimate = nodes.vector()

    def step(self, nodes, h, x):
        # The label's expected value under the node's estimate.
        expected = nodes.tanh(nodes.times(0.5, nodes.dot(h, self.estimate)))
        self.estimate = self.estimate + nodes.scale(nodes.times(self.step_size, x - expected), h)
        if self.cooperate:
            self.estimate = nodes.average(self.estimate, nodes.exchange(self.estimate))


class ExcessLoss(dbench.Measure):
    """The expected logistic loss on the next features, less that of the truth."""

    name = "excess_loss"
    title = "Excess logistic loss"
    logarithmic = True

    def at_nodes(self, stretch):
        score = (stretch.h * stretch.before).sum(axis=1)
        best = (stretch.h * stretch.truth).sum(axis=1)
        chance = 1 / (1 + np.exp(-best))
        return np.logaddexp(0, score) - np.logaddexp(0, best) - chance * (score - best)


# %%
# All three keep the rules, and are passed to the run as classes or objects.
for plugin in (Labels, Logistic, ExcessLoss):
    dbench.assert_passes(plugin)

result = dbench.run(
    strategies=[Logistic(), Logistic(cooperate=False)],
    dataset=Labels,
    measures=[ExcessLoss],
    metric="steady_excess_loss",
    target=0.1,
    runs=20,
    slots=150,
    out=None,
)
result.plot()
