"""The strategies against closed forms and the paper."""

import numpy as np
import pytest

import dbench
from support import FixedData, drawn, row, run, stream_named

CENSORING = ["cdrls1", "cdrls2", "cdrls3", "acrls"]


@pytest.mark.parametrize("name", ["drls", "cdrls1", "cdrls2", "cdrls3"])
@pytest.mark.parametrize("forgetting", [1, 0.98])
def test_meters_give_the_leading_terms_of_table_one(name, forgetting):
    censor = "" if name == "drls" else ",noise=quantile"
    for dim in (4, 16, 48):
        spec = f"{name}:forgetting={forgetting}{censor}"
        found = row(spec, dataset=f"ar:dim={dim}", topology="ring", runs=2, slots=100)
        used = 1 - found.censoring_ratio
        leading = dim**2 * (3.5 * used + (1 - used) * (name == "cdrls1"))
        assert 0 < found.multiplications / (15 * 100) - leading <= 7 * dim


@pytest.mark.slow
def test_meters_give_the_traffic_of_table_one():
    never_forced = "cdrls3:max_delay=100000,noise=known"
    specs = ["drls", "cdrls1", "cdrls2", never_forced]
    board = run(strategies=specs, topology="ring", runs=20, slots=1000).leaderboard
    for power, name in zip([0, 0, 1, 2], ["drls", "cdrls1", "cdrls2", "cdrls3"], strict=True):
        found = board.set_index("label").loc[name]
        formula = 2 * 4 * 15 * 1000 * (1 - found.censoring_ratio) ** power
        assert found.scalars_sent == pytest.approx(formula, rel=0.03 if power == 2 else 1e-12)


@pytest.mark.parametrize("name", ["cdiffrls", "diffusion-rls"])
def test_weighing_a_datum_costs_p_plus_1_and_estimating_its_weight_p_plus_5(name):
    unit, known, estimated = (
        row(f"{name}:variances={rule}", runs=1, slots=10).multiplications / 15
        for rule in ("unit", "known", "estimated")
    )
    # The first four data need no root and no reciprocal.
    assert (known - unit, estimated - known) == pytest.approx((10 * 5, 10 * 9 - 4 * 2))


def test_whole_bills_at_p_4():
    # dot 4, RLS 51, s += ke 4, Pδ 16, ρ· 4; and dot 4, μe 1, ·h 4, mean 4.
    assert row("drls", runs=1, slots=10).multiplications == 79 * 150
    assert row("dlms", runs=1, slots=10).multiplications == 13 * 150


@pytest.mark.parametrize("forgetting", [1, 0.9])
def test_cdrls1_that_censors_nothing_is_drls(forgetting):
    rng = np.random.default_rng(0)
    h, x = rng.standard_normal((40, 4, 2)), rng.standard_normal((40, 4))
    x[0] = 0  # an innovation of exactly zero is used too
    specs = [f"drls:forgetting={forgetting}", f"cdrls1:censor=0,forgetting={forgetting}"]
    curves = run(strategies=specs, dataset=FixedData(h, x, np.ones(2)), runs=1).curves
    by_label = curves.pivot(index="slot", columns="label", values="smrd")
    np.testing.assert_array_equal(by_label.drls, by_label.cdrls1)


@pytest.mark.parametrize("forgetting", [1, 0.95])
@pytest.mark.parametrize(
    ("link", "lost", "is_symmetric"),
    [
        ([], "skip", True),
        ([], "hold", True),
        *((link, "skip", True) for link in ("churn", "sleep", "die:slot=10,rate=0.3")),
        *((link, "hold", False) for link in ("churn", "sleep", "die:slot=10,rate=0.3")),
        *((link, "skip", False) for link in ("drop", "delay", "noise", "quantize", "attack")),
    ],
)
def test_the_two_forms_of_drls_agree_only_while_both_ends_of_an_edge_fare_alike(
    link, lost, is_symmetric, forgetting
):
    specs = [f"{name}:forgetting={forgetting}" for name in ("drls", "drls-original")]
    curves = run(strategies=specs, links=link, lost=lost, runs=2, slots=40).curves
    by_label = curves.pivot(index="slot", columns="label", values="msd")
    gap = (by_label["drls-original"] / by_label["drls"] - 1).abs().max()
    assert gap < 1e-10 if is_symmetric else gap > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cdiffrls:traffic=3.5,", "diffusion-rls:"])
def test_weighing_by_the_noise_reaches_the_bound_on_a_complete_graph(name):
    specs = [f"{name}variances={rule},label={rule}" for rule in ("unit", "known", "estimated")]
    noise = np.array([1e-3, 1e-2, 0.1, 1])
    data = {"name": "gaussian", "node_noise": tuple(noise)}
    options = {"topology": "complete", "nodes": 4, "runs": 600, "slots": 300}
    board = run(strategies=specs, dataset=data, **options).leaderboard
    error = board.set_index("label")["network_msd"] * 300 / 4
    # The mean of 600 squared errors of 4 entries has a standard error of 2.9%.
    assert error["unit"] == pytest.approx(noise.sum() / 16, rel=0.1)
    assert error["known"] == pytest.approx(1 / np.sum(1 / noise), rel=0.1)
    assert error["known"] < error["estimated"] < 1.25 * error["known"]


@pytest.mark.parametrize("name", ["isolated", "drls", "drls-original", "diffusion-rls"])
def test_one_node_alone_is_ridge_least_squares(name):
    rng = np.random.default_rng(0)
    h, x = rng.standard_normal((30, 1, 3)), rng.standard_normal((30, 1))
    ridge = np.linalg.solve(h[:, 0].T @ h[:, 0] + np.eye(3) / 2, h[:, 0].T @ x[:, 0])
    assert row(f"{name}:gamma=2", dataset=FixedData(h, x, ridge), runs=1).smrd < 1e-28


@pytest.mark.slow
def test_forgetting_stays_finite_over_100_000_slots():
    result = run(strategies="cdrls1:forgetting=0.95", nodes=3, topology="ring", runs=1, slots=10**5)
    late = result.curves.query("slot > 1000")
    assert np.isfinite(result.curves["smrd"]).all()
    assert late["smrd_ahead"].max() < 1


@pytest.mark.slow
def test_the_default_experiment_has_the_papers_order():
    board = run().leaderboard.set_index("label")
    smrd = board["smrd"]
    assert set(board.index) == {"drls", "cdrls1", "cdrls2", "cdrls3", "acrls", "dlms"}
    assert smrd.drls < smrd.cdrls1 < min(smrd.cdrls2, smrd.cdrls3)
    assert max(smrd.cdrls2, smrd.cdrls3) < smrd.acrls
    assert smrd.cdrls2 == pytest.approx(smrd.cdrls3, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["uniform", "metropolis", "relative-degree"])
def test_diffusion_lms_meets_the_small_step_msd(weights):
    """Each node's MSD is (μp/2)·Σπ²σ² for white regressors, where π is the Perron vector."""
    step, nodes, dataset = 0.01, 6, {"name": "gaussian", "snr": 10, "snr_spread": 3}
    spec = f"dlms:step_size={step},decay=0,weights={weights}"
    result = run(
        strategies=spec, dataset=dataset, topology="star", nodes=nodes, slots=2500, runs=40
    )
    variances = drawn(stream_named(**dataset), nodes, slots=1)[0].noise_variance
    sizes = np.array([nodes] + [2] * (nodes - 1))
    around = np.array([sizes.sum()] + [nodes + 2] * (nodes - 1))
    perron = {"uniform": sizes, "metropolis": np.ones(nodes), "relative-degree": sizes * around}
    share = perron[weights] / perron[weights].sum()
    theory = nodes * step * 4 / 2 * np.sum(share**2 * variances)
    measured = result.curves.query("slot > 1200")["msd"].mean()
    assert abs(10 * np.log10(measured / theory)) < 1


@pytest.mark.parametrize("censor", [0.1, 0.6, 0.95])
def test_quantile_rule_holds_the_ratio_under_impulses(censor):
    specs = [f"{name}:noise=quantile,censor={censor}" for name in CENSORING]
    runs = run(strategies=specs, dataset="gaussian:impulse_rate=0.1", runs=3, slots=200).runs
    assert (runs["censoring_ratio"] - censor).abs().max() < 0.02


def test_sign_error_step_withstands_impulses():
    options = {"dataset": "gaussian:impulse_rate=0.05,impulse_power=1e6", "runs": 10}
    assert row("dlms-sign", **options).smrd < row("dlms:step_size=0.5", **options).smrd / 100


@pytest.mark.slow
def test_cdiffrls_beats_cdrls3_tenfold_for_less():
    both = {"strategies": ["cdiffrls", "cdrls3"], "out": None, "cache": False}
    board = dbench.sweep(vary={"seed": range(10)}, **both).leaderboard
    wide = board.pivot(index="seed", columns="label")
    assert wide.smrd.cdrls3.median() > 10 * wide.smrd.cdiffrls.median()
    for column in ("smrd", "multiplications", "scalars_sent"):
        assert (wide[column].cdiffrls <= wide[column].cdrls3).all()


@pytest.mark.parametrize("scenario", [{"topology": "ring"}, {"links": "drop:rate=0.1"}])
def test_cdiffrls_keeps_its_lead_elsewhere(scenario):
    assert row("cdiffrls", runs=20, **scenario).smrd < row("cdrls3", runs=20, **scenario).smrd


@pytest.mark.slow
def test_protein_data_rank_the_strategies(public_data):
    specs = ["cdiffrls", "drls", "cdrls3", "acrls", "cdrls3:noise=quantile,label=quantile"]
    dataset = {"name": "protein", "path": public_data / "CASP.csv"}
    board = run("paper-protein", dataset=dataset, strategies=specs, runs=12).leaderboard
    board = board.set_index("label")
    assert board.smrd.cdiffrls < board.smrd.cdrls3
    assert board.smrd.drls < board.smrd.cdrls3 < board.smrd.acrls
    assert board.censoring_ratio.cdrls3 < 0.55
    assert board.censoring_ratio["quantile"] == pytest.approx(0.6, abs=0.02)
