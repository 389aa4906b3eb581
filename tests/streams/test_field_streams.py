"""Clusters, the further options of `gaussian`, and `target`, against their definitions."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import dbench
from support import drawn, network, row, run, stream_named

GRAPHS = {
    "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)),
    "star": nx.star_graph(11),
    "tree": nx.random_labeled_tree(25, seed=1),
}


def residuals(h, x, truth):
    return x - (h * (truth if truth.ndim == 4 else truth[:, :, None])).sum(axis=1)


@pytest.mark.parametrize("count", [2, 5, 12])
@pytest.mark.parametrize("name", GRAPHS)
def test_clusters_are_connected_and_their_truths_lie_at_the_distance(name, count):
    graph = GRAPHS[name]
    stream = stream_named("gaussian", clusters=count, cluster_distance=0.7, snr=300, walk=0.1)
    info, h, x, truth = drawn(stream, slots=5, graph=network(len(graph), graph.edges))
    points, region = np.unique(truth[-1, :, :, 0].T, axis=0, return_inverse=True)
    assert len(points) == count
    assert all(nx.is_connected(graph.subgraph(np.flatnonzero(region == k))) for k in range(count))
    assert np.sqrt(np.mean(pdist(points) ** 2)) == pytest.approx(0.7)
    if count <= 5:
        np.testing.assert_allclose(pdist(points), 0.7)
    np.testing.assert_allclose(residuals(h, x, truth), 0, atol=1e-12)
    assert info.state_model is None


def test_clusters_keep_a_sparse_truth_sparse_and_have_no_single_truth():
    stream = stream_named("gaussian", clusters=2, dim=9, nonzeros=2)
    info, *_, truth = drawn(stream, slots=1, graph=network(4, [(0, 1), (1, 2), (2, 3)]))
    assert (np.count_nonzero(truth, axis=1) == 2).all()
    assert info.statistics.truth is None


def test_each_node_is_scored_against_its_own_cluster():
    assert row("isolated", dataset="gaussian:clusters=3,snr=200", runs=2, slots=50).msd < 1e-8


@pytest.mark.parametrize(
    "options", [{"eigenvalue_spread": 5}, {"tapped": True}, {"tapped": True, "correlation": -0.6}]
)
def test_declared_statistics_are_those_of_the_data_with_power_by_node(options):
    stream = stream_named("gaussian", power_spread=6, snr=10, **options)
    info, h, x, truth = drawn(stream, nodes=12, slots=200, runs=200)
    known, noise = info.statistics, residuals(h, x, truth)
    power = np.einsum("nii->n", known.covariance)[:, None, None] / 4
    measured = np.einsum("tinr,tjnr->nij", h, h) / (200 * 200)
    np.testing.assert_allclose(measured / power, known.covariance / power, atol=0.06)
    assert 10**-0.6 < power.min() < 0.6 and 1.6 < power.max() < 10**0.6
    np.testing.assert_allclose(noise.var(axis=(0, 2)), known.noise_variance, rtol=0.04)
    np.testing.assert_allclose((x - noise).var(axis=(0, 2)) / known.noise_variance, 10, rtol=0.06)
    assert known.independent_gaussian_regressors == ("tapped" not in options)
    assert np.array_equal(h[1:, 1:], h[:-1, :-1]) == ("tapped" in options)
    assert np.mean(h[0, -1] ** 2 / power[:, 0]) == pytest.approx(
        known.covariance[0, -1, -1] / power[0, 0, 0], rel=0.1
    )


def test_noisy_regressors_hide_the_clean_ones_that_made_the_observations():
    _, clean, x, _ = drawn(stream_named("gaussian"), slots=3000)
    info, noisy, same_x, _ = drawn(stream_named("gaussian", regressor_noise=0.25), slots=3000)
    np.testing.assert_array_equal(x, same_x)
    assert (noisy - clean).var() == pytest.approx(0.25, rel=0.02)
    assert info.statistics is None


@pytest.mark.parametrize("alpha", [0.7, 1.0, 1.5])
def test_stable_noise_has_its_distribution_and_no_variance(alpha):
    deviation = np.sqrt(drawn(stream_named("gaussian"), slots=1)[0].noise_variance[0])
    info, *data = drawn(stream_named("gaussian", alpha=alpha), slots=5000)
    noise, points = residuals(*data).ravel() / deviation, np.array([-8, -1, 0.3, 2, 20])
    expected = stats.levy_stable.cdf(points, alpha, 0, scale=0.5**0.5)
    np.testing.assert_allclose((noise[:, None] < points).mean(axis=0), expected, atol=0.01)
    assert info.noise_variance is None and info.statistics is None


@pytest.mark.parametrize("motion", ["velocity", "rotation"])
def test_target_follows_its_model_and_only_the_network_can_observe_it(motion):
    info, h, x, truth = drawn(stream_named("target", motion=motion), slots=100, runs=500)
    model = info.state_model
    pushes = truth[1:] - np.einsum("ij,tjr->tir", model.transition, truth[:-1])
    whitened = np.linalg.solve(np.linalg.cholesky(model.process_covariance), np.hstack(pushes))
    np.testing.assert_allclose(np.cov(whitened), np.eye(4), atol=0.03)
    np.testing.assert_allclose(np.cov(truth[0]), model.initial_covariance, atol=0.2)
    np.testing.assert_allclose(residuals(h, x, truth).var(axis=(0, 2)), info.noise_variance, 0.03)
    seen = np.array(
        [h[0, :, :, 0].T @ np.linalg.matrix_power(model.transition, k) for k in range(4)]
    )
    assert [np.linalg.matrix_rank(seen[:, node]) for node in range(3)] == [2, 2, 2]
    assert np.linalg.matrix_rank(np.vstack(seen)) == 4


@pytest.mark.parametrize(
    "options",
    [
        {"tapped": True, "correlation": 0.5, "alpha": 1.2},
        {"regressor_noise": 0.1, "clusters": 2},
        {"observations": 3, "tapped": True, "impulse_rate": 0.1, "regressor_noise": 0.1},
    ],
)
def test_data_depend_neither_on_the_blocks_nor_on_other_runs(options):
    dbench.assert_passes(stream_named("gaussian", power_spread=3, **options))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"clusters": 4}, "more than the 3 nodes"),
        ({"correlation": 0.5}, "tapped=true"),
        ({"tapped": True, "eigenvalue_spread": 3}, "by correlation"),
    ],
)
def test_contradictions_are_refused(options, words):
    with pytest.raises(dbench.InputError, match=words):
        drawn(stream_named("gaussian", **options), slots=1)


def test_noise_and_power_can_be_given_node_by_node():
    # Least squares alone at a node has an MSD of σ²p / (power·(t − p − 1)).
    dataset = "gaussian:dim=2,node_noise=0.01,0.4,node_power=1,1,4"
    options = {"nodes": 3, "topology": "ring", "runs": 2000, "slots": 60, "out": None}
    errors = dbench.run(strategies="isolated", dataset=dataset, **options).nodes["squared_error"]
    assert errors.to_numpy() == pytest.approx(np.array([0.01, 0.4, 0.0025]) * 2 / 57, rel=0.1)


@pytest.mark.parametrize(
    "options",
    [{"tapped": True, "impulse_rate": 0.1}, {"eigenvalue_spread": 5, "regressor_noise": 1}],
)
def test_several_observations_are_successive_data(options):
    info, h, x, _ = drawn(stream_named("gaussian", observations=3, **options), slots=70)
    single, h_single, x_single, _ = drawn(stream_named("gaussian", **options), slots=210)
    assert (info.observations, h.shape) == (3, (70, 3, 4, 3, 2))
    np.testing.assert_array_equal(h.reshape(h_single.shape), h_single)
    np.testing.assert_array_equal(x.reshape(x_single.shape), x_single)
    np.testing.assert_array_equal(info.noise_variance, single.noise_variance)


def test_a_slots_observations_share_its_truth():
    stream = stream_named("gaussian", observations=2, walk=1, clusters=2, snr=300)
    _, h, x, truth = drawn(stream, slots=5, graph=network(3, [(0, 1), (1, 2)]))
    np.testing.assert_allclose(x, (h * truth[:, None]).sum(axis=2), atol=1e-12)


def test_a_node_that_sees_the_whole_position_has_independent_noise_on_each_axis():
    info, h, x, truth = drawn(stream_named("target", view="position", axes=3), slots=100, runs=200)
    assert info.observations == 3 and (h == np.eye(3, 6)[:, :, None, None]).all()
    noise = (x - truth[:, :3, None]) / np.sqrt(info.noise_variance)[:, None]
    np.testing.assert_allclose(np.cov(noise.swapaxes(0, 1).reshape(3, -1)), np.eye(3), atol=0.03)


@pytest.mark.parametrize("view", ["direction", "position"])
def test_only_the_nodes_within_range_see_the_target(view):
    graph = dbench.Network("abc", [(0, 1), (1, 2)], positions=[(100, 50), (110, 50), (120, 60)])
    sites = np.array([(-1.5, -0.75), (0, -0.75), (1.5, 0.75)])
    options = {"view": view, "motion": "rotation", "field": 3}
    _, *whole, truth = drawn(stream_named("target", **options), slots=70, runs=9, graph=graph)
    stream = stream_named("target", sensing_range=1.2, **options)
    info, *found, same_truth = drawn(stream, slots=70, runs=9, graph=graph)
    is_near = np.linalg.norm(truth[:, :2, None] - sites.T[:, :, None], axis=1) <= 1.2
    assert 0.1 < is_near.mean() < 0.9 and not info.warnings
    np.testing.assert_array_equal(truth, same_truth)
    for part, unlimited in zip(found, whole, strict=True):
        np.testing.assert_array_equal(
            np.moveaxis(part, 0, -3), np.moveaxis(unlimited, 0, -3) * is_near
        )


@pytest.mark.parametrize("view", ["direction", "position"])
def test_nodes_out_of_range_pay_nothing_and_a_target_that_will_leave_is_warned_of(view):
    stream = stream_named("target", view=view, sensing_range=1e-9)
    assert row("isolated", dataset=stream, runs=2, slots=5).multiplications == 0
    assert "leaves" in drawn(stream, slots=1)[0].warnings[0]
    dbench.assert_passes(stream_named("target", view=view, sensing_range=1.5))


def test_a_stuck_sensor_reads_zero_changes_no_other_data_and_is_not_scored():
    info, h, x, _ = drawn(stream_named("gaussian", stuck=2), nodes=5, slots=9)
    _, same_h, same_x, _ = drawn(stream_named("gaussian"), nodes=5, slots=9)
    same_x[:, info.broken_nodes] = 0
    assert len(set(info.broken_nodes)) == 2 and (h == same_h).all() and (x == same_x).all()
    alone = row("isolated", dataset="gaussian:stuck=2", runs=2, slots=99)
    assert alone.network_msd < 1e-3 and alone.msd == pytest.approx(13 * alone.network_msd)
    with pytest.raises(dbench.InputError, match="no error is left"):
        row("isolated", dataset="gaussian:stuck=15", runs=2, slots=9)


@pytest.mark.parametrize("shape", [(15,), (), (2, 15), (5,)])
def test_noise_variances_that_no_strategy_can_use_are_pointed_out(shape):
    class Told(dbench.DataStream):
        def prepare(self, network, rng):
            return dbench.DataInfo(dim=1, noise_variance=np.ones(shape))

        def blocks(self, random, length):
            yield dbench.Block(h := random.normal(2, 1, 15), h[:, 0], np.ones(1))

    said = run(strategies="diffusion-kalman", dataset=Told, runs=1, slots=2).manifest["warnings"]
    assert any("noise_variance" in text for text in said) == (shape not in [(15,), ()])
