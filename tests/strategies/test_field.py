"""The field's estimators against independent truths, and its known orderings."""

import numpy as np
import padasip
import pytest
from scipy.linalg import solve_discrete_are

import dbench
from dbench._plugins.registry import Registry
from dbench_strategies import Adaptation, Combiner, share_in_turn
from support import STRATEGIES, FixedData, drawn, network, nodes_on, row, run, stream_named

SMALL = {"runs": 2, "slots": 30}


def steady(experiment, **options):
    board = run(experiment, runs=6, slots=400, **options).leaderboard
    return board.set_index("label")["steady_network_msd"]


@pytest.mark.parametrize("seed", [0, 1, 5, 11])  # on 1 and 5, relative-variance loses to lms
@pytest.mark.slow
def test_with_two_clusters_adaptive_weights_beat_lms_which_beats_uniform_diffusion(seed):
    error = steady("clusters", seed=seed)
    assert error["dlms-adaptive"] < error["lms"] < error["dlms"]


@pytest.mark.slow
def test_one_attacker_ruins_dlms_but_not_the_trimmed_mean():
    error = steady("attack")
    assert error["dlms"] > 1
    assert error["dlms-trimmed"] < error["lms"] < 1e-3


@pytest.mark.slow
def test_on_a_target_diffusion_kalman_lies_between_the_central_filter_and_drls():
    error = steady("target")
    assert error["centralized-kalman"] < error["diffusion-kalman"] < error["drls"]


@pytest.mark.parametrize("motion", ["velocity", "rotation"])
@pytest.mark.slow
def test_the_central_filters_error_follows_the_riccati_recursion(motion):
    info, h, *_ = drawn(stream_named("target", motion=motion), nodes=3, slots=1)
    model, rows, noise = info.state_model, h[0, :, :, 0].T, np.diag(info.noise_variance)

    def filtered(prior):
        return prior - prior @ rows.T @ np.linalg.solve(rows @ prior @ rows.T + noise, rows @ prior)

    prior, expected = model.initial_covariance, []
    for _ in range(150):
        expected.append(np.trace(filtered(prior)))
        prior = model.transition @ filtered(prior) @ model.transition.T + model.process_covariance
    options = {"dataset": f"target:motion={motion}", "topology": "complete", "nodes": 3}
    result = run(strategies="centralized-kalman", runs=1500, slots=150, **options)
    # A squared error's mean over 1,500 runs has a standard error of at most √(2/1500) = 3.7%.
    np.testing.assert_allclose(result.curves["network_msd"], expected, rtol=0.15)
    limit = solve_discrete_are(model.transition.T, rows.T, model.process_covariance, noise)
    assert result.leaderboard.steady_network_msd[0] == pytest.approx(
        np.trace(filtered(limit)), 0.07
    )


@pytest.mark.parametrize("dataset", ["target", "gaussian:walk=0.01,snr_spread=10"])
def test_on_a_complete_graph_all_kalman_filters_are_the_central_one(dataset):
    filters = ["centralized-kalman", "diffusion-kalman", "consensus-kalman", "icf"]
    board = run(strategies=filters, dataset=dataset, topology="complete", nodes=5, **SMALL)
    np.testing.assert_allclose(board.leaderboard["msd"], board.leaderboard["msd"][0], rtol=1e-8)


@pytest.mark.parametrize("dataset", ["ar:noise_variance=0", "gaussian:alpha=1.9,snr=100"])
def test_kalman_filters_run_where_the_noise_variance_is_zero_or_unknown(dataset):
    filters = ["icf", *(name for name in STRATEGIES if "kalman" in name)]
    assert (run(strategies=filters, dataset=dataset, **SMALL).leaderboard["msd"] < 1e-2).all()


@pytest.mark.parametrize(
    ("spec", "textbook", "options"),
    [
        ("lms:step_size=0.1,decay=0", "FilterLMS", {"mu": 0.1}),
        ("dlms:step_size=0.1,decay=0,weights=adaptive", "FilterLMS", {"mu": 0.1}),
        ("dlms:step_size=0.1,decay=0,share_gradients=true", "FilterLMS", {"mu": 0.1}),
        ("dlms-topk:step_size=0.1,decay=0", "FilterLMS", {"mu": 0.1}),
        ("dlms-trimmed:step_size=0.1,decay=0", "FilterLMS", {"mu": 0.1}),
        ("dlms-median:step_size=0.1,decay=0", "FilterLMS", {"mu": 0.1}),
        ("dlms-multitask:step_size=0.1,decay=0", "FilterLMS", {"mu": 0.1}),
        ("dnlms:step_size=0.5,decay=0", "FilterNLMS", {"mu": 0.5, "eps": 0.1}),
        ("dlms-affine:step_size=0.5,decay=0", "FilterAP", {"mu": 0.5, "order": 2, "ifc": 0.1}),
        (
            "dlms-correntropy:step_size=0.1,decay=0",
            "FilterGMCC",
            {"mu": 0.4, "lambd": 1 / 8, "alpha": 2},
        ),
        ("diffusion-rls:share_data=false,forgetting=0.9", "FilterRLS", {"mu": 0.9, "eps": 1 / 30}),
        ("diffusion-kalman", "FilterRLS", {"mu": 1, "eps": 1 / 30}),
    ],
)
def test_one_node_is_padasips_filter(spec, textbook, options):
    rng, truth = np.random.default_rng(0), np.array([1.0, -2.0, 0.5])
    h = rng.standard_normal((40, 1, 3))
    x = h @ truth + 0.1 * rng.standard_normal((40, 1))
    other, expected = getattr(padasip.filters, textbook)(3, w="zeros", **options), []
    for regressor, observation in zip(h[:, 0], x[:, 0], strict=True):
        other.adapt(observation, regressor)
        expected.append(np.sum((other.w - truth) ** 2))
    found = run(strategies=spec, dataset=FixedData(h, x, truth), topology="path", runs=1)
    np.testing.assert_allclose(found.curves["msd"], expected, rtol=1e-7)


def test_a_set_membership_step_ends_on_the_bound_and_a_skipped_datum_costs_p():
    nodes, rng = nodes_on(network(50), runs=1), np.random.default_rng(0)
    h, x = rng.standard_normal((3, 50, 1)), rng.standard_normal((50, 1))
    rule = Adaptation(error_bound=0.5, projections=1, epsilon=1e-14)
    estimate = rule.correction(nodes, 1.0, nodes.vector(), h, x)
    np.testing.assert_allclose(x - (h * estimate).sum(axis=0), np.clip(x, -0.5, 0.5))
    assert nodes._meter.per_place().tolist() == np.where(abs(x[:, 0]) > 0.5, 11, 3).tolist()


def test_zero_attraction_settles_on_the_soft_threshold():
    truth = np.array([1.0, 0.05, -0.5])
    h = np.sqrt(3) * np.tile(np.eye(3), (400, 1))[:, None]  # white, on average
    spec = "dlms-sparse:attraction=0.1,step_size=0.3,decay=0.7"
    found = row(spec, dataset=FixedData(h, h @ truth, truth), topology="path", runs=1)
    assert found.msd == pytest.approx(0.1**2 + 0.05**2 + 0.1**2, rel=0.02)


def test_top_k_pays_for_its_indices():
    found = row("dlms-topk:entries=2", dataset="gaussian:dim=16", topology="ring", nodes=5, **SMALL)
    assert (found.scalars_sent, found.bits_sent) == (300 * 2, 300 * 2 * (64 + 4))


def test_theory_is_offered_only_for_what_it_describes():
    def plugin(name):
        return Registry().find(name, "strategy").plugin

    class Renamed(plugin("dlms")):
        step_size = 0.1

    class OtherStep(plugin("dlms")):
        def step_at(self, nodes):
            return 0.1

    class OtherRule(plugin("lms")):
        def step(self, nodes, h, x):
            pass

    known = dbench.Statistics(covariance=np.ones((2, 1, 1)), noise_variance=np.ones(2), truth=[1.0])

    def has_theory(strategy):
        return strategy.predict_network_msd(network(2, [(0, 1)]), known, 3) is not None

    assert {name for name in STRATEGIES if has_theory(plugin(name)())} == {"lms", "dlms"}
    assert has_theory(Renamed(order="cta", weights="metropolis"))
    assert not has_theory(OtherStep()) and not has_theory(OtherRule())
    adapting = {"error_bound": 0, "sign_error": True, "kernel_width": 1, "projections": 1}
    for key, value in {**adapting, "attraction": 1}.items():
        assert not has_theory(plugin("lms")(**{key: value}))
        assert not has_theory(plugin("dlms")(**{key: value}))
    for options in (
        {"weights": "adaptive"},
        {"weights": "median"},
        {"pull": 1},
        {"share_gradients": 1},
    ):
        assert not has_theory(plugin("dlms")(**options))


def test_theory_follows_steps_by_node():
    spec = "dlms:step_size=0.1,decay=0,node_steps=1,0.2,0"
    options = {"dataset": "gaussian:power_spread=3,snr=10", "topology": "path", "nodes": 4}
    curves = run(strategies=spec, runs=1000, slots=60, theory=True, **options).curves
    np.testing.assert_allclose(curves["network_msd"], curves["theory_network_msd"], rtol=0.1)


@pytest.mark.parametrize("name", ["lms", "dlms"])
@pytest.mark.slow
def test_theory_follows_several_observations(name):
    dataset = "gaussian:observations=3,eigenvalue_spread=4,snr=10"
    options = {"dataset": dataset, "topology": "path", "nodes": 3, "runs": 4000, "slots": 20}
    curves = run(strategies=f"{name}:step_size=0.08,decay=0", theory=True, **options).curves
    np.testing.assert_allclose(curves["network_msd"], curves["theory_network_msd"], rtol=0.06)


def traced_weights(spec, **options):
    traces = run(strategies=f"{spec},trace_weights=true", **options).traces
    assert set(traces["trace"]) == {"weights"}
    return traces.pivot(index="slot", columns=["node", "neighbour"], values="value")


@pytest.mark.parametrize("name", ["dlms", "dlms-partial", "diffusion-rls", "diffusion-kalman"])
@pytest.mark.parametrize("rule", ["uniform", "adaptive"])
def test_weights_are_traced_on_request_and_for_nothing(name, rule):
    specs = [
        f"{name}:weights={rule},trace_weights={wanted},label={wanted}" for wanted in ("yes", "no")
    ]
    result = run(strategies=specs, links="drop", **SMALL)
    assert set(result.traces["label"]) == {"yes"}
    assert result.leaderboard[["msd", "multiplications", "bits_sent"]].nunique().tolist() == [1] * 3


def test_traced_weights_are_the_inverse_variances_and_zero_on_a_link_left_out():
    # In slot 1 the nodes move from 0 to x, so that v is in proportion to x².
    h, x = np.ones((1, 3, 1)), np.array([[1.0, 2.0, 4.0]])
    spec = "dlms:weights=relative-variance,step_size=1"
    options = {"dataset": FixedData(h, x, np.ones(1)), "topology": "path", "runs": 1}
    expected = {("0", "1"): 1 / 5, ("1", "0"): 16 / 21, ("1", "2"): 1 / 21, ("2", "1"): 4 / 5}
    assert traced_weights(spec, **options).loc[1].to_dict() == pytest.approx(expected)
    assert (traced_weights("dlms:weights=uniform", links="drop:rate=1", **options) == 0).all(
        axis=None
    )


def test_the_aimed_attack_sends_each_victim_its_own_last_estimate_moved_towards_the_aim():
    heard = []

    class Listener(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector() + nodes.id

        def step(self, nodes, h, x):
            self.estimate = self.estimate + 10
            longer = nodes.exchange(nodes.vector(-1.0, size=5), "other")
            heard.append([nodes.exchange(self.estimate).sum()[0], longer.sum()[0]])

    link = "attack:kind=aimed,at=0,size=100,step=0.1"
    row(Listener, links=link, topology="star", nodes=3, runs=1, slots=2)
    # The attacker is the centre, and hears the truth.
    expected = [[[23, 10.9, 11.8], [-2, 100, 100]], [[43, 19.9, 20.8], [-2, 100, 100]]]
    np.testing.assert_allclose(np.array(heard)[..., 0], expected)


def test_a_plugin_made_of_the_public_parts_equals_the_built_in():
    class Mine(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector()
            self.rule, self.combiner = Adaptation(sign_error=True), Combiner(nodes, "metropolis")

        def step(self, nodes, h, x):
            own = self.estimate + self.rule.correction(nodes, 0.1, self.estimate, h, x)
            self.estimate = share_in_turn(nodes, own, self.combiner, 2)

    built_in = "dlms-partial:entries=2,sign_error=true,weights=metropolis,step_size=0.1,decay=0"
    board = run(strategies=[Mine, built_in], audit=True, **SMALL).leaderboard
    assert board[["msd", "multiplications", "bits_sent", "audit"]].nunique().tolist() == [1] * 4


def test_a_combiner_gives_the_nodes_own_weight_and_refuses_an_unknown_rule():
    nodes = nodes_on(network(3, [(0, 1), (1, 2)]), runs=1)
    np.testing.assert_allclose(Combiner(nodes, "metropolis").own_weight.T, [[2 / 3, 1 / 3, 2 / 3]])
    with pytest.raises(dbench.InputError, match="metropolis"):
        Combiner(nodes, "metro")


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("lms:node_steps=1,-1", "negative"),
        ("dlms:gradient_weights=uniform", "needs share_gradients"),
        ("diffusion-rls:share_data=false,data_weights=uniform", "needs share_data"),
        ("cdiffrls:variances=known", "Use variances=estimated"),
        ("dlms-median:trace_weights=true", "no weights"),
        ("icf:consensus=0.5", "below 1/2"),
    ],
)
def test_settings_that_cannot_work_are_refused(spec, words):
    with pytest.raises(dbench.InputError, match=words):
        row(spec, dataset="gaussian:alpha=1.5", topology="ring", **SMALL)


@pytest.mark.parametrize("name", STRATEGIES)
def test_every_built_in_names_its_source(name):
    assert len(Registry().find(name, "strategy").plugin.citation.split(",")) >= 3


@pytest.mark.parametrize(
    "spec",
    [
        "dlms:weights=adaptive,share_gradients=true,node_steps=0.3,0.1,attraction=0.01",
        "dlms-partial:weights=adaptive,projections=2,error_bound=0.02,kernel_width=2",
        "dlms-reduced:weights=trimmed,sign_error=true,pull=2,node_steps=0.3,0.1",
        "dlms-topk:weights=median,share_gradients=true,projections=2",
        "diffusion-kalman",
        "consensus-kalman",
        "centralized-kalman",
        "icf:rounds=3",
        "icf:consensus=0.05",
        "dlms:share_gradients=true,gradient_weights=metropolis,weights=adaptive,trace_weights=true",
        "dnlms:epsilon=0",
        "diffusion-rls:variances=estimated,data_weights=metropolis",
        "cdiffrls:variances=estimated",
    ],
)
@pytest.mark.slow
def test_combinations_pass_the_audit_on_a_target_under_faults(spec):
    name = spec.partition(":")[0]
    built = row(spec, **SMALL).params
    mine = type("Mine", (Registry().find(name, "strategy").plugin,), {})(**built)
    found = row(mine, dataset="target", links=["drop", "attack"], audit=True, **SMALL)
    assert found.audit == "passed", found.audit_findings


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        "dnlms:epsilon=0,weights=adaptive,trace_weights=true",
        "gradient-tracking",
        "isolated:forgetting=0.9",
        "diffusion-rls:variances=estimated,data_weights=metropolis,forgetting=0.99",
        "consensus-kalman",
        "centralized-kalman",
        "icf:rounds=2",
    ],
)
def test_they_pass_the_audit_with_several_observations_under_the_aimed_attack(spec):
    built = row(spec, **SMALL)
    parent = Registry().find(built.strategy, "strategy").plugin
    mine = type("Mine", (parent,), {})(**built.params)
    options = {"dataset": "target:view=position,sensing_range=2,motion=rotation", **SMALL}
    found = row(mine, links=["drop", "attack:kind=aimed"], audit=True, **options)
    assert found.audit == "passed", found.audit_findings
