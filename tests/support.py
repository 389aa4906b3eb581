"""What several test files share."""

import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np

import dbench
from dbench._api.random import generator
from dbench._plugins.registry import Registry
from dbench._simulation.exchange import Exchange
from dbench._simulation.kernels import with_numpy
from dbench._simulation.meters import Ledger
from dbench._simulation.scenario import Scenario, feed
from dbench._studies.options import set_up

ROOT = Path(__file__).parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"
SIX_NODES = ROOT / "tests" / "cases" / "six-nodes"
STRATEGIES = Registry().names("strategy")
DBENCH = [sys.executable, "-m", "dbench"]


def run(experiment=None, **options):
    return dbench.run(experiment, **{"out": None, "cache": False, "audit": False, **options})


def row(strategy, **options):
    """The leaderboard's one row for a single strategy."""
    return run(strategies=[strategy], **options).leaderboard.iloc[0]


def plan_of(**options):
    with set_up(None, options) as (experiment, planner, _):
        return planner.plan(experiment)


def network(nodes, edges=()):
    return dbench.Network([str(node) for node in range(nodes)], list(edges))


def nodes_on(graph, dim=3, runs=2, kernels=with_numpy):
    exchange = Exchange(Ledger(graph, runs, kernels))
    return dbench.Nodes(exchange, dbench.DataInfo(dim=dim), dbench.Random(0, range(runs), "test"))


def stream_named(name, **params):
    return Registry().find(name, "stream").plugin(**params)


def drawn(stream, nodes=3, slots=None, runs=2, graph=None):
    """A stream's information, and its h, x and truth over all slots."""
    graph = graph or network(nodes)
    info = stream.prepare(graph, generator(0, "stream"))
    scenario = Scenario(graph, stream, info, (), slots or info.slots, 0)
    blocks = list(feed(scenario, range(runs), 64))
    h, x, truth = (np.concatenate([getattr(b, key) for b in blocks]) for key in ("h", "x", "truth"))
    return info, h, x, truth[:, :, 0] if truth.shape[2] == 1 else truth


def write(name, text):
    path = Path(name)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def strategy_source(name, step="pass", start="pass", head="", body=""):
    """A plugin file: LMS with a plain mean, with some lines added."""

    def indented(text, spaces):
        return textwrap.indent(textwrap.dedent(text).strip("\n"), " " * spaces)

    return f"""import numpy as np
from dbench import Param, Strategy
{indented(head, 0)}
class Mine(Strategy):
    name = "{name}"
{indented(body, 4)}
    def start(self, nodes):
        self.estimate = nodes.vector()
{indented(start, 8)}
    def step(self, nodes, h, x):
        error = x - nodes.dot(h, self.estimate)
        self.estimate = self.estimate + nodes.scale(nodes.times(0.1, error), h)
        inbox = nodes.exchange(self.estimate)
        self.estimate = nodes.average(self.estimate, inbox)
{indented(step, 8)}
"""


def in_new_process(command):
    return subprocess.run([*DBENCH, *command.split()], capture_output=True, text=True, timeout=200)


def wait_until(condition, patience=90):
    """The limit only ends a test that is stuck; nothing is asserted about time."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


class FixedData(dbench.DataStream):
    """The same arrays in every run: h is (slots, nodes, p) and x is (slots, nodes)."""

    def __init__(self, h, x, truth, noise_variance=None):
        self.h, self.x, self.truth, self.variance = h, x, truth, noise_variance

    def node_count(self):
        return self.x.shape[1]

    def prepare(self, network, rng):
        return dbench.DataInfo(dim=len(self.truth), slots=len(self.x), noise_variance=self.variance)

    def blocks(self, random, length):
        h, x = (np.repeat(a[..., None], random.runs, -1) for a in (self.h.swapaxes(1, 2), self.x))
        yield dbench.Block(h, x, self.truth)


def scripted(error, label="scripted", price=1, message=0):
    """At the first node only, the estimate's first entry is off by error(nodes)."""

    class Scripted(dbench.Strategy):
        name = label

        def start(self, nodes):
            self.estimate = nodes.vector(1.0)

        def step(self, nodes, h, x):
            nodes.priced(np.abs, x, price=price)
            if message:
                nodes.exchange(nodes.vector(size=message))
            self.estimate[0, 0] = 1 + error(nodes)

    return Scripted
