"""SMRD, intervals, costs to the target, divergence and ranking, on strategies with known errors."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dbench
from dbench._analysis.bootstrap import bootstrap_weights, interval
from dbench._analysis.ranking import within_noise
from support import row, run, scripted

SMALL = {"nodes": 2, "topology": "path", "runs": 2}


def test_the_root_is_inside_the_mean_for_smrd_and_not_for_msd():
    found = row(scripted(lambda nodes: np.array([1.0, 3.0])), slots=1, **SMALL)
    assert (found.smrd, found.msd) == (4, 5)


def test_interval_agrees_with_scipys_bootstrap():
    result = run(strategies="dlms", runs=60, slots=100)
    expected = stats.bootstrap(
        (result.runs["root_error"],), lambda v, axis: v.mean(axis) ** 2, method="percentile", rng=0
    ).confidence_interval
    found = result.leaderboard.iloc[0]
    width = expected.high - expected.low
    assert (found.smrd_low, found.smrd_high) == pytest.approx(tuple(expected), abs=0.07 * width)


def test_pairing_sees_a_small_steady_lead_but_not_chance():
    def shared(nodes):
        return 1 + nodes.uniform()[0]

    specs = [
        scripted(shared, "a"),
        scripted(lambda nodes: 1.001 * shared(nodes), "b"),
        scripted(lambda nodes: shared(nodes)[::-1], "c"),
    ]
    replicates = run(strategies=specs, slots=1, **{**SMALL, "runs": 50}).bootstrap
    assert within_noise(replicates, "a", "b", "smrd") is False
    assert within_noise(replicates, "a", "c", "smrd") is True


@given(seed=st.integers(0, 99), odd=st.sampled_from([0.0, np.inf, np.nan]), share=st.floats(0, 1))
def test_an_interval_is_the_26th_least_and_largest_of_1000(seed, odd, share):
    rng = np.random.default_rng(seed)
    replicates = np.where(rng.random((3, 1000)) < share**4, odd, rng.standard_normal((3, 1000)))
    before = replicates.copy()
    np.testing.assert_equal(interval(replicates), np.sort(before)[:, [25, 974]].T)
    np.testing.assert_equal(replicates, before)


class Dishonest(dbench.LinkModel):
    """Leaves the last of three nodes out of the error: in every run, or in every other."""

    every: int = dbench.Param(1)

    def dishonest_nodes(self):
        return np.outer([False, False, True], np.arange(self.random.runs) % self.every == 0)


@pytest.mark.parametrize("every", [1, 2])
def test_summed_and_network_msd_have_the_intervals_of_their_own_runs(every):
    errors = 1 + np.random.default_rng(0).random(40)
    options = {"nodes": 3, "topology": "path", "runs": 40, "slots": 1, "target": 1.05}
    options |= {"links": [Dishonest(every=every)], "metric": "network_msd"}
    result = run(strategies=[scripted(lambda nodes: errors)], **options)
    ((_, weights),) = bootstrap_weights(0, 40)
    counted = np.where(np.arange(40) % every == 0, 2, 3)
    for name, of_runs in (("msd", errors**2), ("network_msd", errors**2 / counted)):
        drawn = weights @ of_runs
        np.testing.assert_allclose(result.bootstrap[name], drawn, rtol=1e-12)
        for table in (result.leaderboard, result.curves):
            ends = table[[f"{name}_low", f"{name}_high"]].iloc[0]
            np.testing.assert_allclose(ends, np.sort(drawn)[[25, 974]], rtol=1e-12)
    reached = result.bootstrap["to_target_slots"] == 1
    assert 0 < reached.sum() < 1000 and (reached == (drawn <= 1.05)).all()


def test_costs_that_differ_by_rounding_are_a_tie():
    costs = [96_000.0] * 1000 + [np.nextafter(96_000.0, 0)] * 1000
    replicates = pd.DataFrame({"label": np.repeat(["a", "b"], 1000), "cost": costs})
    assert within_noise(replicates, "a", "b", "cost") is True


def test_counts_stay_exact_beyond_32_bits():
    assert row(
        scripted(lambda nodes: 1, price=2**31 + 1), slots=3, **SMALL
    ).multiplications == 6 * (2**31 + 1)


def test_the_target_counts_from_where_smrd_stays():
    errors = [1, 0.1, 0.1, 1, 0.1, 0.1]
    found = row(scripted(lambda n: errors[n.slot - 1], price=7, message=3), slots=6, **SMALL)
    assert (found.to_target_slots, found.to_target_multiplications) == (5, 5 * 14)
    assert found.to_target_scalars_sent == 5 * 6
    assert np.isnan(row(scripted(lambda n: errors[n.slot - 1]), slots=4, **SMALL).to_target_slots)


@pytest.mark.slow
@pytest.mark.parametrize("spike", [7, 4001, 9874])
def test_thinning_moves_the_cost_to_target_by_under_one_percent(spike):
    result = run(strategies=scripted(lambda n: float(n.slot == spike)), slots=12_000, **SMALL)
    assert len(result.curves) < 1500
    assert result.curves["slot"].iloc[-1] == 12_000
    exact = 2 * (spike + 1)
    assert exact <= result.leaderboard["to_target_multiplications"][0] < 1.01 * exact


@pytest.mark.parametrize(
    ("smrd", "status"), [(799, "ok"), (801, "diverged"), (np.inf, "diverged"), (np.nan, "diverged")]
)
def test_diverged_is_100_times_worse_than_estimating_zero(smrd, status):
    # The all-zero estimate scores 2 nodes × 4 entries = 8.
    assert row(scripted(lambda nodes: np.sqrt(smrd)), slots=1, **SMALL).status == status


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rank_by", "order"),
    [
        ("accuracy", "acdbe"),
        ("computation", "bacde"),
        ("communication", "cdabe"),
        ("energy", "bcade"),
    ],
)
def test_ranking_and_pareto_front(rank_by, order):
    specs = [
        scripted(lambda n: 0.01, "a", price=5, message=5),
        scripted(lambda n: 0.04, "b", price=1, message=9),
        scripted(lambda n: 0.02, "c", price=6, message=1),
        scripted(lambda n: 0.03, "d", price=9, message=2),  # c is better in everything
        scripted(lambda n: 0.5, "e", price=0),  # never reaches the target
    ]
    prices = {"energy_per_multiplication": 1, "energy_per_bit": 0.3 / 64}
    result = run(strategies=specs, references=True, slots=3, rank_by=rank_by, **prices, **SMALL)
    ranked = result.leaderboard.dropna(subset="rank")
    assert "".join(ranked["label"]) == order
    # e spends nothing, but a front of the costs to the target has no place for it.
    front = "abce" if rank_by == "accuracy" else "abc"
    assert set(result.leaderboard.query("pareto")["label"]) == set(front)
    assert set(result.leaderboard["label"][5:]) == {"centralized", "isolated"}


@pytest.mark.slow
def test_a_strategy_that_never_learns_does_not_win_the_tracking_experiment():
    class Idle(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector()

        def step(self, nodes, h, x):
            pass

    result = run("paper-tracking", strategies=[Idle, "drls"], runs=2)
    assert result.leaderboard["label"].tolist() == ["drls", "Idle"]
    late = result.curves.query("label == 'drls' and slot > 250")["smrd"]
    assert result.leaderboard["mean_smrd"][0] == pytest.approx(late.mean())
    by_final = run("paper-tracking", strategies=[Idle, "drls"], runs=2, rank_by="accuracy")
    assert "truth ends near zero" in by_final.manifest["warnings"][0]
