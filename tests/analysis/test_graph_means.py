"""Means and paired intervals over several graphs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import dbench
from dbench._analysis.bootstrap import error_interval, is_lower, replicates_of_error
from dbench._report.findings import findings
from dbench._report.tables.printing import as_text
from dbench._results.views import ranked_anew
from support import run, scripted

OPTIONS = {"strategies": ["drls", "cdrls2", "cdrls3"], "runs": 3, "slots": 120}


@pytest.mark.slow
def test_the_figures_are_the_means_of_those_on_each_seed(cli):
    pooled = dbench.run(graphs=4, seed=2, **OPTIONS)
    each = dbench.sweep(vary={"seed": range(2, 6)}, out=None, **OPTIONS).leaderboard
    for found in pooled.leaderboard.itertuples():
        own = each[each["label"] == found.label]
        assert found.steady_emse == pytest.approx(stats.gmean(own["steady_emse"]))
        assert found.scalars_sent == pytest.approx(own["scalars_sent"].mean())
        ends = stats.ttest_1samp(np.log(own["smrd"]), 0).confidence_interval()
        assert (found.smrd_low, found.smrd_high) == pytest.approx(np.exp(ends))
    assert len(pooled.runs) == 3 * 12 and "beyond noise" in " ".join(findings(pooled))
    again = cli("run --format json", pooled.directory)
    assert again.rows["drls"]["smrd"] == pooled.leaderboard["smrd"][0]
    assert "on each of 4 graphs" in " ".join(cli("run", pooled.directory).out.split())


def test_the_interval_and_the_replicates_cover_95_percent():
    drawn = np.exp(np.random.default_rng(0).standard_normal((2000, 5)))
    covered = [low < 1 < high for low, high in map(error_interval, drawn)]
    low, high = np.quantile(replicates_of_error(drawn), [0.025, 0.975], axis=1)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)
    assert np.mean((low < 1) & (high > 1)) == pytest.approx(0.95, abs=0.015)


def test_pairing_sees_a_steady_lead_among_unlike_graphs_but_not_rounding():
    errors = np.array([1e-5, 1e-2, 1e-3, 1.0])
    assert is_lower(errors, errors * [1.1, 1.11, 1.12, 1.1])
    assert not is_lower(errors, errors * [3, 0.5, 2, 0.9])
    assert not is_lower(errors, errors * (1 + 1e-9))


@pytest.mark.slow
def test_diverging_on_one_graph_is_diverging():
    wild_if_dense = scripted(lambda nodes: 1e3 * (nodes.degree.sum() > 50))
    options = {"strategies": wild_if_dense, "runs": 2, "slots": 2, "audit": False}
    each = dbench.sweep(vary={"seed": range(8)}, out=None, **options).leaderboard["status"]
    assert set(each) == {"ok", "diverged"}
    assert run(graphs=8, **options).leaderboard["status"].item() == "diverged"


TO_TARGET = ["to_target_slots", "to_target_multiplications", "to_target_scalars_sent"]


@pytest.mark.parametrize("missed", [0, 2])
@pytest.mark.slow
def test_costs_to_the_target_are_taken_on_each_graph(missed):
    options = {"strategies": "drls", "runs": 2, "slots": 60}
    seeds = {"vary": {"seed": range(5)}, "out": None}
    target = 1.001 * sorted(dbench.sweep(**seeds, **options).leaderboard["smrd"])[4 - missed]
    each = dbench.sweep(target=target, **seeds, **options).leaderboard
    other = dbench.run(graphs=5, metric="emse", **options)
    anew = ranked_anew(dbench.load(other.directory), "smrd", target)
    for result in (run(graphs=5, target=target, **options), anew):
        found = result.leaderboard.iloc[0]
        np.testing.assert_allclose([*found[TO_TARGET]], each[TO_TARGET].mean(skipna=False))
        assert found.graphs_missed == missed
        for said in (findings(result), result.manifest["warnings"], [as_text(result, "markdown")]):
            assert (f"on {missed} of 5 graphs" in " ".join(said)) == (missed > 0)


def test_without_each_graphs_curves_the_costs_to_another_target_are_unknown():
    result = run(strategies="drls", graphs=2, runs=2, slots=30)
    anew = ranked_anew(replace(result, graph_curves=result.graph_curves[:0]), target=1.0)
    assert anew.leaderboard[TO_TARGET].isna().all(axis=None)
    assert "unknown" in anew.manifest["warnings"][0]
    assert "never" not in as_text(anew, "table") + " ".join(findings(anew))
