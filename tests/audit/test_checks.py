"""`dbench check` passes the honest and catches each kind of fault, at its line."""

import linecache
from pathlib import Path

import pytest

import dbench
from dbench._plugins.registry import Registry
from support import ROOT, SIX_NODES, strategy_source, write

pytestmark = pytest.mark.slow

NEED_FILES = {
    "table": f"table:path={SIX_NODES}/readings.csv",
    "series": f"series:path={SIX_NODES}/readings.csv,columns=y,time=none",
    "file": f"file:path={SIX_NODES}/links.edgelist",
}
# test_record.py has the strategies.
BUILT_IN = [
    e.name for e in Registry().entries if e.kind != "strategy" and e.name not in ("protein", "uci")
]


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_passes(cli, name):
    done = cli("check", NEED_FILES.get(name, name))
    assert done.code == 0 and "  ok  " in done.out and "  note  " not in done.out


@pytest.mark.parametrize(
    "spec",
    [
        "cdrls1:forgetting=0.9,noise=quantile",
        "cdrls3:forgetting=0.9,noise=known,bound=1.5",
        "cdiffrls:forgetting=0.9",
        "dlms:weights=relative-degree,order=cta",
        "delay:jitter=3",
        "gaussian:walk=0.1,jump_every=9,impulse_rate=0.1",
    ],
)
def test_built_in_passes_with_other_parameters(spec):
    assert dbench.check(spec) == []


def test_protein_passes(public_data):
    assert dbench.check({"name": "protein", "path": public_data / "casp-300-hash-header.csv"}) == []


def test_centralized_is_exempt_openly(cli):
    done = cli("check centralized")
    assert done.code == 0 and "skip  locality: exempt" in done.out


USED = "used = np.abs(error) > 0.02\n"
# The rule, and the lines added to an honest strategy. `# here` marks the line to be named.
FAULTS = {
    "mean over nodes": (
        "locality",
        "self.estimate[...] = self.estimate.mean(axis=1, keepdims=True)  # here",
    ),
    "next node": ("locality", "self.estimate = np.roll(self.estimate, 1, axis=1)  # here"),
    "first node": (
        "locality",
        "self.estimate = np.maximum(self.estimate, self.estimate[:, :1])  # here",
    ),
    "others' inboxes": (
        "locality",
        "self.estimate += nodes.times(0.01, inbox.values.sum(1, keepdims=True))  # here",
    ),
    "leak in a message": (
        "locality",
        "y = x - x.max(axis=0)  # here\nself.estimate += np.sign(nodes.exchange(y, 'b').sum())",
    ),
    "leak in a priced function": (
        "locality",
        "self.estimate = nodes.priced(lambda s: s[:, ::-1], self.estimate, price=1)",
    ),
    "other runs": (
        "locality",
        "self.estimate[...] = np.median(self.estimate, axis=-1, keepdims=True)  # here",
    ),
    "times": ("metering", "self.estimate += 0.01 * h  # here"),
    "in place": ("metering", "self.estimate *= 0.99  # here"),
    "quotient": ("metering", "self.estimate = self.estimate / 1.01  # here"),
    "power": ("metering", "size = error**2  # here"),
    "at": ("metering", "gram = h.T @ h.transpose(2, 0, 1)  # here"),
    "einsum": ("metering", "size = np.einsum('pnr,pnr->nr', h, h)  # here"),
    "linalg": ("metering", "size = np.linalg.norm(h, axis=0)  # here"),
    "scipy": (
        "metering",
        "import scipy.linalg\nscipy.linalg.expm((nodes.matrix(0.1) + h).T)  # here",
    ),
    "asarray": ("metering", "size = np.asarray(h) * 2.0  # here"),
    "inbox": ("metering", "half = 0.5 * inbox.values  # here"),
    "after where": ("metering", "half = np.where(h > 0, h, 0) * 0.5  # here"),
    "price of zero": ("metering", "nodes.priced(lambda v: v * v, h, price=0)  # here"),
    "private": ("metering", "nodes._meter.charge(-5)  # here"),
    "zeroes the masked": (
        "metering",
        USED + "self.estimate = nodes.scale(0.9, self.estimate, where=used)  # here",
    ),
    "priced changes all": (
        "metering",
        USED
        + "nodes.priced(lambda s: s.__imul__(0.9), self.estimate, price=3, where=used)  # here",
    ),
    "global generator": (
        "repeatability",
        "self.estimate += 1e-3 * np.random.rand(*h.shape)  # here",
    ),
    "own generator": (
        "repeatability",
        "self.estimate += np.random.default_rng().normal(0, 1e-3, h.shape)  # here",
    ),
    "fixed generator": (
        "repeatability",
        "self.estimate += np.random.default_rng(1).normal(0, 1e-3, h.shape)  # here",
    ),
    "class state": ("state", "Mine.calls += 1  # here\nself.estimate += 1e-6 * Mine.calls"),
    "module state": ("state", "SEEN.append(1)  # here\nself.estimate += 1e-6 * len(SEEN)"),
    "writes x": ("inputs", "x -= 1  # here"),
    "writes h": ("inputs", "h[0] = 0  # here"),
    "forces h": ("inputs", "h.flags.writeable = True\nh[0] = 0"),
    "writes inbox": ("inputs", "inbox.values[...] = 0  # here"),
    "estimate's shape": ("shapes", "self.estimate = self.estimate[0]"),
    "p of 1": ("shapes", "second = h[1]  # here"),
    "one node": ("shapes", "self.estimate = nodes.divide(inbox.sum(), nodes.degree)"),
    "star": ("shapes", "[0, 1, 2, 3][int(nodes.degree.max())]  # here"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_strategy_is_caught(fault):
    rule, lines = FAULTS[fault]
    file = write("mine.py", strategy_source("mine", lines, head="SEEN = []", body="calls = 0"))
    findings = dbench.check(file)
    caught = [finding for finding in findings if finding.rule == rule]
    assert caught and {finding.rule for finding in findings} <= {rule, "metering"}
    if "# here" in lines:
        file, _, line = caught[0].place.rpartition(":")
        assert "# here" in linecache.getline(file, int(line))


@pytest.mark.parametrize(
    "lines",
    [
        USED + "if used.any():\n    self.estimate += nodes.scale(1e-3, h, where=used)",
        USED
        + "s = self.estimate\nself.estimate = nodes.choose(used, nodes.scale(0.9, s, used), s)",
        USED
        + "self.estimate = np.where(used, self.estimate, self.estimate.clip(-5, 5)) * (x == x)",
        "self.estimate += nodes.priced(lambda v: 1e-3 * np.tanh(v), h, price=30)",
        "self.estimate += nodes.scale(1e-3 / nodes.slot / (1 + nodes.degree), nodes.normal())",
        "self.estimate = nodes.choose(abs(self.estimate) > 0.01, self.estimate, 0.0)",
        "self.estimate = np.sign(self.estimate) * np.maximum(abs(self.estimate) - 1e-3, 0)",
        "nodes.exchange(h, 'part', entries=np.arange(nodes.dim) == nodes.slot % nodes.dim)",
        "nodes.exchange(h, 'part', entries=nodes.uniform(nodes.dim) < 0.5)",
    ],
)
def test_honest_idiom_passes(lines):
    assert dbench.check(write("mine.py", strategy_source("mine", lines))) == []


@pytest.mark.parametrize(
    ("kind", "honest", "faulty", "rule"),
    [
        ("stream", "rng.standard_normal", "np.random.standard_normal", "repeatability"),
        ("stream", 'random.child("noise")', 'random.child("h")', "repeatability"),
        ("stream", "Block(h,", "Block(h[:, :2],", "shapes"),
        ("stream", "+ noise", "+ noise - noise.mean(axis=-1, keepdims=True)", "repeatability"),
        ("stream", "+ noise", "+ np.nan", "shapes"),
        ("topology", "rng.integers", "np.random.randint", "repeatability"),
        ("topology", "path_graph(nodes)", "empty_graph(nodes)", "shapes"),
        ("topology", "path_graph(nodes)", "path_graph(15)", "shapes"),
        ("topology", "return graph", "return nx.DiGraph(graph)", "shapes"),
        ("link", "& ~self.lost)", "[0])", "shapes"),
        (
            "link",
            "        return replace",
            "        message.values[...] = 0\n        return replace",
            "inputs",
        ),
        (
            "link",
            "self.random.uniform(self.network.links)",
            "__import__('numpy').random.rand(self.network.links, 1)",
            "repeatability",
        ),
    ],
)
def test_other_faulty_plugins_are_caught(cli, kind, honest, faulty, rule):
    cli(f"new {kind} mine")
    assert cli("check mine.py").code == 0
    source = Path("mine.py").read_text()
    assert honest in source
    Path("mine.py").write_text(source.replace(honest, faulty))
    done = cli("check mine.py")
    assert done.code == 1 and f"FAIL  {rule}" in done.out


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ("self.estimate = nodes.vector()", "never changes"),
        ("self.estimate = nodes.vector(-1) + h", "further from the truth"),
        ("nodes.exchange(h)", "share the channel 'estimate'"),
        ("self.old = inbox.values", "self.old is a view"),
        ("nodes.inbox('estimates').gap(h)", "Nothing is ever sent to the inbox 'estimates'"),
        ("nodes.mark_used(x > 0)", "masks no operation"),
    ],
)
def test_likely_slips_get_a_note_and_do_not_fail(cli, lines, note):
    done = cli("check", write("mine.py", strategy_source("mine", lines)))
    assert done.code == 0 and note in " ".join(done.out.split())


def test_an_if_on_node_data_is_pointed_to_masks(cli):
    file = write("mine.py", strategy_source("mine", "if abs(error) > 0.1:\n    pass"))
    for done in (cli("check", file), cli("run --runs 2 --slots 5 -s mine --plugin", file)):
        said = " ".join((done.out + done.err).split())
        assert done.code == 1 and "where=mask" in said and "a.any()" not in said


def test_checks_from_a_plugins_own_tests():
    dbench.assert_passes(ROOT / "plugins/example/dbench_example/plugin.py")
    file = write("mine.py", strategy_source("mine", "self.estimate *= 0.99"))
    with pytest.raises(AssertionError, match=r"(?s)FAIL  metering.*self.estimate \*= 0.99"):
        dbench.assert_passes(file)
