"""The bound and the predicted curves, against simulation and closed forms."""

import numpy as np
import pytest

import dbench
from support import drawn, row, run, stream_named

DATA = "gaussian:dim=3,eigenvalue_spread=5,snr=15,snr_spread=8"


@pytest.mark.parametrize(
    "spec",
    [
        "lms:step_size=0.05,decay=0",
        "dlms:step_size=0.12,decay=0",
        "dlms:step_size=0.08,decay=0,order=cta,weights=metropolis",
        "dlms:step_size=0.2,decay=0.3,weights=relative-degree",
    ],
)
@pytest.mark.slow
def test_theory_is_within_0_3_db_of_4000_runs(spec):
    result = run(strategies=spec, dataset=DATA, nodes=7, runs=4000, slots=120, theory=True)
    gaps = 10 * np.log10(result.curves["network_msd"] / result.curves["theory_network_msd"])
    assert np.abs(gaps.to_numpy()).max() < 0.3 and result.manifest["warnings"] == []


def test_lms_alone_settles_at_the_textbook_level():
    options = {"dataset": "gaussian:dim=5", "runs": 1, "slots": 900, "theory": True}
    result = run(strategies="lms:step_size=0.1,decay=0", **options)
    noise = result.manifest["statistics"]["noise_variance"][0]
    expected = 0.1 * noise * 5 / (2 - 0.1 * (5 + 2))
    assert result.leaderboard["theory_network_msd"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"dataset": "ar"}, "only an approximation"),
        ({"links": "drop"}, "faultless links"),
        ({"dataset": "gaussian:walk=0.1"}, "no single, fixed truth"),
        ({"strategies": ["dnlms", "drls"]}, "no model for dnlms; drls"),
        ({"nodes": 400}, "the limit is 1,500"),
    ],
)
def test_it_says_where_theory_does_not_hold(options, said):
    options = {"strategies": "dlms:step_size=0.1", "dataset": "gaussian", **options}
    assert said in " ".join(run(runs=1, slots=3, theory=True, **options).manifest["warnings"])


def test_a_plugin_may_have_a_model_and_its_crash_loses_nothing():
    class Idle(dbench.Strategy):
        crash: bool = False

        def start(self, nodes):
            self.estimate = nodes.vector()

        def step(self, nodes, h, x):
            pass

        def predict_network_msd(self, network, statistics, slots):
            return np.full(slots + self.crash, statistics.truth @ statistics.truth)

    options = {"dataset": "gaussian", "runs": 1, "slots": 3}
    result = run(strategies=[Idle(), Idle(crash=True)], theory=True, **options)
    fine = result.curves.query("label == 'Idle:crash=false'")
    np.testing.assert_allclose(fine["theory_network_msd"], fine["network_msd"])
    assert "crashed" in result.manifest["warnings"][-1]
    assert np.isnan(row(Idle, **options).theory_network_msd)


@pytest.mark.parametrize(("name", "params"), [("ar", {}), ("gaussian", {"eigenvalue_spread": 9})])
def test_the_declared_statistics_are_those_of_the_data(name, params):
    info, h, x, _ = drawn(stream_named(name, **params), slots=500, runs=200)
    covariance, known = np.einsum("tinr,tjnr->nij", h, h) / 1e5, info.statistics
    assert np.abs(covariance - known.covariance).max() < 0.02 * covariance.max()
    noise = x - np.einsum("tinr,i->tnr", h, known.truth)
    np.testing.assert_allclose(noise.var(axis=(0, 2)), known.noise_variance, rtol=0.03)


def test_weighted_least_squares_meets_the_bound():
    stream = stream_named("gaussian", eigenvalue_spread=5, snr_spread=10)
    info, h, x, _ = drawn(stream, slots=200, runs=1500)
    weighted = h / info.noise_variance[:, None]
    sums = np.einsum("tinr,tjnr->rij", weighted, h), np.einsum("tinr,tnr->ri", weighted, x)
    errors = np.linalg.solve(sums[0], sums[1][..., None])[..., 0] - info.statistics.truth
    options = {"nodes": 3, "topology": "path", "runs": 2, "slots": 200}
    found = row("centralized", dataset="gaussian:eigenvalue_spread=5,snr_spread=10", **options)
    assert found.bound_network_msd == pytest.approx((errors**2).sum(1).mean(), rel=0.07)
    assert found.times_bound == found.network_msd / found.bound_network_msd


@pytest.mark.parametrize(
    "data", ["ar:drift=true", "gaussian:impulse_rate=0.1", "ar:noise_variance=0"]
)
def test_no_bound_is_claimed_where_it_does_not_apply(data):
    assert np.isnan(row("drls", dataset=data, runs=1, slots=3).bound_network_msd)
