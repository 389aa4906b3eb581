"""Every run audits its strategies. A false alarm is as bad as a miss."""

import linecache
import re

import pytest

import dbench
import dbench_strategies.lms.plain
from dbench._audit import audit
from support import ROOT, run, strategy_source, write

CASES = ROOT / "tests" / "cases" / "plugins"
MISTAKES = {
    "roll": "np.roll",
    "global-trigger": ".any()",
    "late-peek": "adapted.mean(",
    "only-at-larger-p": "h * self.estimate",
    "local-buffer": "copy * copy",
    "mean-of-list": "np.mean(",
    "scalar-loop": "h[i, k, r] *",
    "lucky-name": "0.3 * value",
}
HONEST = ["plain", "numeric-mask", "negated", "median-of-three", "schedule"]


def audited(file, name="mine", **options):
    options = {"runs": 2, "slots": 40, "audit": True, **options}
    (entry,) = run(plugins=file, strategies=name, **options).manifest["audit"]
    return entry


def code_at(finding):
    file, _, line = finding["place"].rpartition(":")
    return linecache.getline(file, int(line))


@pytest.mark.slow
@pytest.mark.parametrize("name", MISTAKES)
def test_known_mistake_fails_at_its_line(name):
    entry = audited(CASES / "mistakes.py", name, slots=220)
    assert entry["outcome"] == "failed"
    assert all(MISTAKES[name] in code_at(finding) for finding in entry["findings"])


@pytest.mark.slow
@pytest.mark.parametrize("name", HONEST)
def test_free_work_passes(name):
    entry = audited(CASES / "honest.py", name, slots=100)
    assert (entry["outcome"], entry["notes"], entry["shortfall"]) == ("passed", [], "")


@pytest.mark.slow
def test_check_agrees_with_the_audit(cli):
    assert cli("check late-peek --plugin", CASES / "mistakes.py").code == 1
    assert cli("check only-at-larger-p --plugin", CASES / "mistakes.py").code == 1


HEAD = """
import math, pickle, statistics
import scipy.linalg, scipy.ndimage, scipy.special
from numpy import array, empty, mean
"""
START = "self.old, self.buffer = nodes.vector(), np.zeros(self.estimate.shape)"
USE = "\nself.estimate += nodes.scale(1e-3, y)"
USED = "used = abs(error) > 0.3\n"
FAULTY = {
    "lists": "y = array([[[v * 0.3 for v in r] for r in n] for n in h.tolist()])  # here" + USE,
    "floats": "y = array([math.tanh(v) for v in h.flat]).reshape(h.shape)  # here" + USE,
    "vectorize": "y = np.vectorize(lambda v: v * 0.3)(h)  # here" + USE,
    "imported maker": "y = empty(h.shape)\ny[...] = h\ny = y * y  # here" + USE,
    "imported mean": "y = mean([h, self.old, self.estimate], axis=0)  # here" + USE,
    "mean of two": "y = np.mean((h, self.old), axis=0)  # here" + USE,
    "view": "y = h.view(np.ndarray) / 3  # here" + USE,
    "bytes": "y = np.frombuffer(h.tobytes()).reshape(h.shape) * 0.7  # here" + USE,
    "kept buffer": "np.copyto(self.buffer, h)\nbig = self.buffer * self.buffer > 1  # here",
    "out": "y = np.empty(h.shape)\nnp.add(h, 0, out=y)\ny **= 2  # here",
    "like": "y = np.zeros_like(h)\ny += h\ny *= 0.3  # here",
    "counter": USED + "self.old += used\ny = 1 / (1 + self.old)  # here",
    "threshold": "big = error * error > 0.1  # here",
    "single numbers": "y = h[0, 0, 0] * 0.3  # here",
    "special": "y = scipy.special.expit(h)  # here",
    "scipy": "y = scipy.linalg.norm(h, axis=0)  # here",
    "underpriced": "y = nodes.priced(np.tanh, h, price=4)  # here",
    "all": "if (abs(error) < 3).all():  # here\n    self.estimate = self.estimate + 1e-3",
    "any": "if (abs(error) > 1).any():  # here\n    self.estimate = self.estimate + 1e-3",
    "largest": "top = float(abs(error).max())\ny = np.clip(h, -top, top)  # here" + USE,
    "one leader": "self.estimate[:, 0] = self.estimate[:, 7]  # here",
    "another run": "self.estimate[..., 1:] = self.estimate[..., :-1]  # here",
    "a slot later": "y = self.old\nself.old = h[:, ::-1].copy()  # here" + USE,
    "reverse links": "y = nodes.links.sum(nodes.links.own(h)[:, ::-1])  # here" + USE,
    "who sends": "nodes.exchange(h, 'h', senders=x > np.median(x, axis=0))  # here",
    "under faults": "if not inbox.live.all():  # here\n    self.estimate = self.estimate + 1e-3",
}


@pytest.mark.slow
@pytest.mark.parametrize("spelling", FAULTY)
def test_other_spellings_fail(spelling):
    file = write("scipy_like.py", strategy_source("mine", FAULTY[spelling], START, HEAD))
    entry = audited(file, links="drop:rate=0.01")
    assert entry["outcome"] == "failed"
    assert any("# here" in code_at(finding) for finding in entry["findings"]), entry


FREE = {
    "signs": "y = (2.0 * (h > 0) - 1) * h * -1.0 / np.where(h > 1, -1, 1)" + USE,
    "mask from where": "y = np.where(abs(error) > 0.1, 1.0, 0.0) * h" + USE,
    "mask times a constant": "y = 0.3 * (h > 0) + np.sign(h) / nodes.slot" + USE,
    "even median": "y = np.median([h, self.old, self.estimate, -h], axis=0)" + USE,
    "median fed back": "self.old = np.median([h, self.old, self.old + 0.1, -h], axis=0)\n"
    + "y = self.old"
    + USE,
    "median filter": "y = scipy.ndimage.median_filter(h, size=(3, 1, 1))" + USE,
    "selection matrix": "y = np.tensordot(np.eye(nodes.dim)[::-1], h, 1)" + USE,
    "sorting": "y = np.sort(h, axis=0).cumsum(axis=0).clip(-0.5, 0.5)" + USE,
    "schedule in a like": "y = np.ones_like(h) * 0.9 ** nodes.slot / np.sqrt(nodes.degree)" + USE,
    "priced schedule": "y = 0.3 * nodes.divide(nodes.vector(1), nodes.slot + 0.5)" + USE,
    "schedule beside data": "self.old[0] = x\nself.old[1] = 0.9 * self.old[1] + 0.1",
    "random": "y = 0.1 * nodes.normal(nodes.dim) ** 2" + USE,
    "largest degree": "y = nodes.scale(1 / (1 + nodes.degree.max()) / h.shape[1], h)" + USE,
    "degrees by message": "y = h + 1 / (1 + nodes.exchange(nodes.degree, 'n').sum())" + USE,
    "live links": "y = nodes.scale(1 / (1 + nodes.links.sum(inbox.live)), h)" + USE,
    "skipped work": USED + "if used.any():\n    self.estimate += nodes.scale(1e-3, h, used)",
    "skipped exchange": USED
    + "if used.any():\n    heard = nodes.exchange(h, 'h', senders=used)\n"
    + "    y = nodes.links.sum(heard.values * heard.fresh)\n"
    + "    self.estimate += nodes.scale(1e-3, y)",
    "kept masked result": USED + "self.old = nodes.scale(0.5, h, where=used)",
    "idle shrinking": USED + "self.estimate += nodes.scale(1e-3, h, used) - 1e-4 * np.sign(h)",
    "state in priced": "def smooth():\n    self.old = 0.9 * self.old + 0.1 * h\n"
    + "    return self.old\nnodes.priced(smooth, price=8)\ny = self.old"
    + USE,
    "listed prices": "y = nodes.tanh(h) + nodes.log(1 + nodes.exp(h))" + USE,
    "large numbers": "y = (nodes.scale(1e7, h) + 3e9) - nodes.scale(1e7, h) - 3e9" + USE,
    "type check": "import dbench\nassert isinstance(nodes, dbench.Nodes)",
}


@pytest.mark.slow
@pytest.mark.parametrize("spelling", FREE)
def test_other_free_work_passes(spelling):
    file = write("mine.py", strategy_source("mine", FREE[spelling], START, HEAD))
    # Skipping an exchange is no longer free of effect once it would take in late messages.
    links = ["drop", "noise" if spelling == "skipped exchange" else "delay:jitter=2"]
    entry = audited(file, links=links, slots=60)
    assert (entry["outcome"], entry["findings"], entry["shortfall"]) == ("passed", [], "")


@pytest.mark.slow
def test_a_replay_that_cannot_go_on_is_said_and_costs_no_rank():
    lines = "y = nodes.inbox('h').sum()\nused = abs(error) > 2\n"
    lines += "if used.any():\n    nodes.exchange(h, 'h', senders=used)" + USE
    entry = audited(write("mine.py", strategy_source("mine", lines)), links="delay:jitter=2")
    assert entry["outcome"] == "passed" and "could not replay" in entry["shortfall"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cdrls3", "dlms-partial", "cdiffrls", "drls-original", "dlms"])
@pytest.mark.parametrize(
    "options",
    [
        {"links": ["sleep", "delay:jitter=2", "quantize"], "topology": "star"},
        {"links": "attack:kind=aimed"},
        {"dataset": "gaussian:dim=12,impulse_rate=0.1", "links": "noise", "lost": "hold"},
    ],
)
def test_a_copy_of_a_built_in_passes_under_faults_and_while_diverging(name, options):
    from dbench._plugins.registry import Registry

    class Copy(Registry().find(name).plugin):
        pass

    assert audited(None, Copy, slots=60, **options)["outcome"] == "passed"


@pytest.mark.slow
def test_a_failure_loses_rank_star_and_findings_and_shows_everywhere(cli):
    command = "run --runs 3 --slots 200 -s only-at-larger-p -s drls --plugin"
    done = cli(command, CASES / "mistakes.py", "--format=json", "--report")
    cheat = done.rows["only-at-larger-p"]
    assert done.code == 0 and (done.rows["drls"]["rank"], done.rows["drls"]["audit"]) == (
        1,
        "passed",
    )
    assert (cheat["audit"], cheat["status"], cheat["rank"]) == ("failed", "ok", None)
    assert not cheat["pareto"] and cheat["smrd"] > 0
    stored = dbench.load(done.json["directory"])
    page = (stored.directory / "report" / "report.html").read_text("utf-8")
    table = cli(command, CASES / "mistakes.py").out
    assert all("mistakes.py:55" in text for text in (page, table, str(stored.manifest["audit"])))
    assert "only-at-larger-p" not in re.search(r'(?s)<ul class="findings">.*?</ul>', page)[0]

    skipped = cli(command, CASES / "mistakes.py", "--format=json", "--no-audit").rows
    assert [each["audit"] for each in skipped.values()] == ["skipped"] * 2
    assert skipped["only-at-larger-p"]["rank"] is not None


@pytest.mark.slow
def test_sweep_and_tune_audit_with_their_own_settings():
    options = {"plugins": CASES / "mistakes.py", "runs": 2, "slots": 25, "out": None}
    swept = dbench.sweep(vary={"dim": [3, 4]}, strategies="only-at-larger-p", **options)
    assert swept.leaderboard["audit"].tolist() == ["passed", "failed"]
    tuned = dbench.tune(strategies=["roll", "dlms"], trials=2, **options).result
    assert tuned.leaderboard["audit"].tolist() == ["passed", "failed"]


def test_a_changed_built_in_is_audited(monkeypatch):
    def unpaid(self, nodes, h, x):
        return 0.1 * (x - nodes.dot(h, self.estimate)) * h

    monkeypatch.setattr(dbench_strategies.lms.plain.LmsStrategy, "correction", unpaid)
    assert audited(None, "consensus-innovations")["outcome"] == "failed"


@pytest.mark.slow
def test_a_long_horizon_is_cut_short_openly_and_its_end_is_still_played(monkeypatch):
    monkeypatch.setattr(audit, "MOST_SLOTS", 70)
    assert "cut short" in audited(CASES / "mistakes.py", "plain", slots=300)["shortfall"]
    assert audited(CASES / "mistakes.py", "late-peek", slots=300)["outcome"] == "failed"
