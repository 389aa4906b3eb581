"""The measures and the two further costs, against values worked out by hand or node by node."""

from dataclasses import replace

import numpy as np
import pytest

import dbench
from dbench._simulation import recorder
from support import ROOT, FixedData, row, run, scripted

RNG = np.random.default_rng(0)
H, PATH = RNG.standard_normal((40, 3, 2)), {"topology": "path", "runs": 2}
ESTIMATES, TRUTH = RNG.standard_normal((41, 3, 2)), np.array([1.0, -2.0])


class Replayed(dbench.Strategy):
    def start(self, nodes):
        self.step(nodes, None, None)

    def step(self, nodes, h, x):
        self.estimate = nodes.vector() + ESTIMATES[nodes.slot].T[..., None]


class FirstNodeLies(dbench.LinkModel):
    def dishonest_nodes(self):
        return (np.arange(3) == 0)[:, None]


class OwnTruths(FixedData):
    def blocks(self, random, length):
        for block in super().blocks(random, length):
            yield replace(block, node_truth=TRUTH[:, None] * [1, 2, 3])


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("case", ["plain", "attacker", "own truths"])
@pytest.mark.slow
def test_each_measure_is_what_its_definition_says(monkeypatch, compiled, case):
    monkeypatch.setattr("dbench._execution.scheduler._is_worth_compiling", lambda *_: compiled)
    monkeypatch.setattr(recorder, "_NUMBERS_PER_STRETCH", 90)
    data = (OwnTruths if case == "own truths" else FixedData)(H, H @ TRUTH, TRUTH)
    links, counted = ([FirstNodeLies], slice(1, 3)) if case == "attacker" else ([], slice(3))
    result = run(strategies=Replayed, dataset=data, links=links, **PATH)
    errors = (ESTIMATES - TRUTH * (np.c_[1:4] if case == "own truths" else 1))[:, counted]
    squared, excess = (errors[1:] ** 2).sum(2), (H[:, counted] * errors[:-1]).sum(2) ** 2
    expected = {
        "smrd": squared.sum(1),
        "msd": squared.sum(1),
        "network_msd": squared.mean(1),
        "emse": excess.mean(1),
        "disagreement": ESTIMATES[1:, counted].var(axis=1).sum(1),
    }
    found = result.leaderboard.iloc[0]
    for name, curve in expected.items():
        np.testing.assert_allclose(result.curves[name], curve)
        assert (found[name], found[f"mean_{name}"]) == pytest.approx((curve[-1], curve[20:].mean()))
    for name, values in {"steady_network_msd": squared, "steady_emse": excess}.items():
        np.testing.assert_allclose(result.nodes[name][counted], values[36:].mean(0))
        assert found[name] == pytest.approx(values[36:].mean())
    said = "honest nodes only" in " ".join(result.manifest["notes"])
    assert said == result.nodes["squared_error"].isna()[0] == (case == "attacker")


@pytest.mark.parametrize("node", [None, np.array([0, 2, 2, 2, 0, 2, 2])])
def test_test_mse_is_the_mean_over_the_held_out_rows(node):
    h, x = H[:7, 0], H[:7, 1, 0]

    class WithHoldout(FixedData):
        def prepare(self, network, rng):
            return replace(super().prepare(network, rng), held_out=dbench.HeldOut(h, x, node))

    found = row(Replayed, dataset=WithHoldout(H, H @ TRUTH, TRUTH), metric="test_mse", **PATH)
    errors = (ESTIMATES[-1] @ h.T - x) ** 2
    assert found.test_mse == pytest.approx(
        (errors if node is None else errors[node, range(7)]).mean()
    )


def test_test_mse_needs_held_out_rows():
    with pytest.raises(dbench.InputError, match="holdout="):
        row("drls", metric="test_mse")


@pytest.mark.parametrize("slots", [200, 4500])
def test_every_figure_lies_in_its_interval_which_has_the_right_width(slots):
    walk = scripted(lambda nodes: 1 + 0.1 * nodes.normal()[0])
    found = row(walk, nodes=2, topology="path", runs=50, slots=slots)
    for name in ("smrd", "mean_smrd", "network_msd", "steady_network_msd", "steady_emse"):
        assert found[f"{name}_low"] < found[name] < found[f"{name}_high"]
    if slots == 200:  # (1 + 0.1z)²/2 has a deviation near 0.1, and 20 slots of 50 runs are averaged
        width = found.steady_network_msd_high - found.steady_network_msd_low
        assert width == pytest.approx(2 * 1.96 * 0.1 / np.sqrt(1000), rel=0.25)


@pytest.mark.slow
def test_the_metric_is_what_is_ranked_targeted_shown_and_tuned_for(cli):
    command = "--runs 3 --slots 150 -s drls -s lms -s dlms --metric disagreement --target=-40dB"
    result = dbench.load(cli(f"run {command} --format json").json["directory"])
    board = result.leaderboard
    assert board["disagreement"].is_monotonic_increasing
    above = result.curves.query("label == 'dlms' and disagreement > 1e-4")["slot"].max()
    assert board.set_index("label")["to_target_slots"]["dlms"] == above + 1
    table = cli(f"run {command}").out
    assert f"{10 * np.log10(board['disagreement'][0]):.1f}" in table and "-40 dB" in table
    assert max(map(len, table.splitlines())) <= 80
    trials = dbench.tune(strategies="dlms", metric="steady_emse", trials=4, runs=2, slots=50).trials
    assert trials.query("best")["objective"].item() == trials["objective"].min()
    assert (trials["objective"] != trials["smrd"]).all()
    assert "Did you mean 'network_msd'" in cli("run --metric networkmsd").err


@pytest.mark.slow
def test_a_broadcast_is_paid_once_for_all_neighbours():
    options = {"topology": "star", "nodes": 5, "runs": 2, "slots": 10}
    per_slot = {"dlms": 5 * 4, "dlms-partial": 5, "drls-original": 5 * 4 + 8 * 4, "acrls": 0}
    for name, scalars in {**per_slot, "centralized": 5 * 5}.items():
        assert row(name, **options).scalars_broadcast == 10 * scalars
    censored = row("cdrls2", **options)
    assert censored.scalars_broadcast == pytest.approx(200 * (1 - censored.censoring_ratio))
    assert row("dlms", links="churn:rate=1", **options).scalars_broadcast == 0


def test_numbers_stored_are_the_state_and_the_inboxes():
    class Keeper(Replayed):
        def start(self, nodes):
            self.estimate, self.same = nodes.vector(), [nodes.matrix()] * 2
            self.by_link, self.table = {"a": nodes.links.scalar()}, np.zeros(99)

        def step(self, nodes, h, x):
            self.view = nodes.exchange(h).values

    result = run(strategies=Keeper, topology="star", nodes=5, runs=2, slots=3)
    assert result.nodes["numbers_stored"].tolist() == [4 + 16 + 4 * 5] + [4 + 16 + 5] * 4
    assert result.leaderboard["numbers_stored"].item() == 40


def test_an_old_result_lacks_the_new_measures_and_says_so(cli):
    folder = ROOT / "tests" / "released" / "0.1" / "run"
    old = dbench.load(folder)
    assert old.leaderboard["network_msd"].isna().all() and old.curves["emse"].isna().all()
    with pytest.raises(dbench.InputError, match=r"no emse\. It was stored by dbench 0\.1"):
        old.plot("emse")
    done = cli("report --out report --metric network_msd", folder)
    assert done.code == 2 and "run it again" in done.err
