"""The strategies against independent implementations."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import dbench
import node_by_node
from support import SIX_NODES, STRATEGIES, FixedData, row, run

EDGES = [(0, 1), (1, 2), (1, 3), (2, 3), (3, 4)]
VARIANTS = [
    "drls:forgetting=0.9,rho=0.02",
    "drls-original:forgetting=0.9",
    "cdrls1:forgetting=0.9,noise=known",
    "cdrls2:forgetting=0.9,noise=running,censor=0.3",
    "cdrls3:forgetting=0.9,max_delay=4,noise=quantile",
    "cdrls3:bound=1.5",
    "acrls:forgetting=0.9,gamma=10,noise=quantile",
    "centralized:forgetting=0.8,gamma=0.5",
    "cdiffrls:forgetting=0.9,traffic=0.7,gamma=5",
    "diffusion-rls:forgetting=0.9,weights=metropolis",
    "dlms:decay=0,step_size=0.2,order=cta,weights=metropolis",
    "dlms:weights=relative-degree",
    "dnlms:order=cta",
    "dlms-partial:entries=2",
    "dlms-partial:entries=9",
    "dlms-reduced:neighbours=2",
    "dlms-triggered:threshold=0.3,max_delay=5",
    "lms:node_steps=1,0.5,0,attraction=0.01",
    "lms:projections=4,error_bound=0.2,kernel_width=1.5,epsilon=0.5",
    "lms:sign_error=true,error_bound=0.1,kernel_width=1",
    "dlms:weights=adaptive,smoothing=0.2",
    "dlms:weights=relative-variance",
    "dlms:weights=adaptive,order=cta,share_gradients=true",
    "dlms:share_gradients=true,weights=metropolis,node_steps=1,0.3,attraction=0.02",
    "dlms-affine:share_gradients=true,weights=trimmed,error_bound=0.1,projections=3",
    "dlms-multitask:pull=5,weights=relative-degree,node_steps=1,2",
    "dlms-partial:entries=2,weights=metropolis,sign_error=true",
    "dlms-partial:weights=adaptive",
    "dlms-partial:weights=trimmed,order=cta",
    "dlms-partial:weights=median",
    "dlms-reduced:weights=relative-degree,projections=1",
    "dlms-reduced:neighbours=2,weights=adaptive",
    "dlms-reduced:neighbours=2,weights=median",
    "dlms-reduced:neighbours=2,weights=trimmed",
    "dlms-triggered:threshold=0.3,weights=metropolis,node_steps=1,0.5",
    "dlms-topk:entries=2,mixing=0.4,weights=adaptive,kernel_width=3",
    "consensus-innovations:consensus=0.3,consensus_decay=0.3,projections=1",
    "gradient-tracking:node_steps=1,0.5",
    "diffusion-rls:share_data=false,forgetting=0.9",
    "diffusion-rls:weights=adaptive",
    "diffusion-kalman:process_noise=0.01,variances=unit,weights=uniform",
    "consensus-kalman:consensus=0.5",
    "dlms:share_gradients=true,weights=relative-degree,gradient_weights=metropolis",
    "dlms:share_gradients=true,weights=adaptive,gradient_weights=trimmed,order=cta",
    "dnlms:epsilon=0,step_size=0.5,share_gradients=true",
    "dlms-affine:epsilon=0,step_size=0.5",
    "diffusion-rls:variances=known,data_weights=metropolis,forgetting=0.9",
    "diffusion-rls:variances=estimated,weights=relative-variance,smoothing=0.3",
    "diffusion-rls:weights=trimmed,trim=0",
    "diffusion-kalman:weights=adaptive,smoothing=0.3",
    "cdiffrls:variances=known,traffic=0.7",
    "cdiffrls:variances=estimated,forgetting=0.9",
    "icf:rounds=3",
    "icf:rounds=2,consensus=0.2,variances=unit,process_noise=0.01",
]
TAKING_SEVERAL = [
    *(name for name in STRATEGIES if "kalman" in name or "lms" in name),
    *"icf centralized isolated diffusion-rls".split(),
    *"consensus-innovations gradient-tracking exact-diffusion".split(),
]
TAKING_SEVERAL.remove("dlms-affine")
TAKING_SEVERAL.remove("dlms-membership")
VARIANTS_FOR_SEVERAL = [
    "isolated:forgetting=0.9",
    "centralized:forgetting=0.8,gamma=0.5",
    "diffusion-rls:variances=known,data_weights=uniform,forgetting=0.9",
    "diffusion-rls:variances=estimated",
    "dnlms:epsilon=0,step_size=0.3,order=cta,weights=relative-variance",
    "icf:rounds=3",
]
TRANSITION = np.array([[1, 0.1, 0], [0, 0.9, 0.2], [-0.1, 0, 1]])
MODEL = TRANSITION, 0.01 * TRANSITION @ TRANSITION.T, np.diag([1.0, 2, 3])


@pytest.mark.parametrize("case", json.loads((SIX_NODES / "expected.json").read_text()))
def test_six_node_case(cli, case):
    spec = ",".join(f"{key}={value}" for key, value in case["params"].items())
    table = "response=y,node=node,normalize=none,shuffle=false"
    (found,) = cli(
        f"run --runs 1 --format json -s {case['strategy']}:{spec}",
        f"--dataset=table:path={SIX_NODES / 'readings.csv'},{table}",
        f"--topology=file:path={SIX_NODES / 'links.edgelist'}",
    ).json["leaderboard"]
    assert found["smrd"] == pytest.approx(case["smrd"], rel=1e-8)
    assert found["scalars_sent"] == case["scalars_sent"]
    assert found["censoring_ratio"] == case["censoring_ratio"]


class Graph(dbench.Topology):
    def build(self, nodes, rng):
        return nx.Graph(EDGES)


class Rows(FixedData):
    """h is (slots, nodes, m, p), and x is (slots, nodes, m)."""

    def prepare(self, network, rng):
        return replace(super().prepare(network, rng), observations=self.h.shape[2])

    def blocks(self, random, length):
        h, x = (np.moveaxis(a, 1, -1)[..., None].repeat(random.runs, -1) for a in (self.h, self.x))
        yield dbench.Block(h, x, self.truth)


class Modelled:
    def prepare(self, network, rng):
        names = "transition", "process_covariance", "initial_covariance"
        model = dbench.StateModel(**dict(zip(names, MODEL, strict=True)))
        return replace(super().prepare(network, rng), state_model=model)


def is_lost(slot, sender, receiver):
    return (3 * slot + 5 * sender + receiver) % 7 == 0


@pytest.mark.slow
@pytest.mark.parametrize("lost", [None, "skip", "hold"])
@pytest.mark.parametrize("spec", STRATEGIES + VARIANTS)
def test_equals_its_node_by_node_version(spec, lost):
    assert_equals_its_node_by_node_version(spec, lost)


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "lost"), [(3, None), (2, "skip"), (1, "hold")])
@pytest.mark.parametrize("spec", TAKING_SEVERAL + VARIANTS_FOR_SEVERAL)
def test_equals_it_with_several_observations_of_which_some_are_absent(spec, rows, lost):
    assert_equals_its_node_by_node_version(spec, lost, rows)


def made_up(slots, rows=None):
    rng = np.random.default_rng(1)
    truth, variances = np.array([1.0, -2.0, 0.5]), rng.uniform(0.01, 0.1, 5)
    shape = (slots, 5, rows or 1)
    h = 0.6 * rng.standard_normal((*shape, 3))
    x = h @ truth + np.sqrt(variances)[:, None] * rng.standard_normal(shape)
    if rows is None:
        return h[:, :, 0], x[:, :, 0], truth, variances
    present = rng.random(shape) < 0.6
    return h * present[..., None], x * present, truth, variances


def assert_equals_its_node_by_node_version(spec, lost, rows=None):
    lossy, slots = lost is not None, 25 if rows else 60
    h, x, truth, variances = made_up(slots, rows)
    heard = set()

    class Pattern(dbench.LinkModel):
        def carry(self, message):
            ends = self.network.sender, self.network.receiver
            sent = message.arrives[..., 0].any(axis=0)
            heard.update((message.slot, i, j) for i, j in np.transpose(ends)[sent])
            lost = lossy & is_lost(message.slot, *ends)
            return replace(message, arrives=message.arrives & ~lost[:, None])

    is_random = spec.startswith("dlms-reduced")
    links = [Pattern] if lossy or is_random else []
    model = None if "process_noise" in spec else MODEL
    plain = Rows if rows else FixedData
    data = (type("Data", (Modelled, plain), {}) if model else plain)(h, x, truth, variances)
    result = run(strategies=spec, dataset=data, topology=Graph, links=links, lost=lost, runs=1)
    found = result.leaderboard.iloc[0]

    params = dict(found.params)
    if is_random:  # the draws are the framework's; their number is checked here
        wanted = sum(min(params["neighbours"], d) for _, d in nx.Graph(EDGES).degree)
        assert len(heard) == slots * wanted
        params["heard"] = heard
    net = node_by_node.Net(EDGES, 5, lambda *link: lossy and is_lost(*link), lost == "skip")
    expected = node_by_node.estimates(found.strategy, net, h, x, variances, params, model)
    errors = ((expected - truth) ** 2).sum(axis=2)
    np.testing.assert_allclose(result.curves["smrd"], errors.sum(axis=1), rtol=1e-7)
    np.testing.assert_allclose(result.nodes["squared_error"], errors[-1], rtol=1e-7)
    assert found.scalars_sent == net.sent


# At p = 3 an RLS step on a datum costs 37, whitening it 4, and adding it to the sums 9.
@pytest.mark.parametrize(
    ("spec", "at_node", "on_link", "at_each_node_and_slot"),
    [
        ("lms", 7, 0, 0),
        ("dnlms", 11, 0, 3),
        ("isolated", 37, 0, 0),
        ("diffusion-rls:weights=uniform", 37, 37, 3),
        ("diffusion-rls:weights=uniform,variances=known,data_weights=uniform", 45, 41, 3),
        ("diffusion-kalman:weights=uniform", 41, 37, 3),
        ("consensus-kalman", 41, 37, 10 + 1 + 9 + 3),
        ("centralized", 9, 0, 17 / 5),
        ("centralized-kalman", 13, 0, (3 * 27 + 2 * 9) / 5),
        ("icf:rounds=4,consensus=0.2", 13, 0, 2 * (27 + 9) + 4 * 9),
        ("icf:rounds=4", 13, 0, 2 * (27 + 9) + 4 * 9 * 10 / 5),
    ],
)
def test_only_the_rows_that_are_present_are_paid_for(spec, at_node, on_link, at_each_node_and_slot):
    h, *others = made_up(10, rows=3)
    seen = h.any(axis=-1).sum(axis=(0, 2))
    degree = np.bincount(np.ravel(EDGES))
    found = row(spec, dataset=Rows(h, *others), topology=Graph, runs=1)
    expected = seen @ (at_node + on_link * degree) + 50 * at_each_node_and_slot
    assert found.multiplications == pytest.approx(expected, abs=1e-9)
    assert found.censoring_ratio == 0


def test_what_was_not_observed_is_not_censored():
    h, *others = made_up(10, rows=1)
    found = row("lms:error_bound=1000", dataset=Rows(h, *others), topology=Graph, runs=1)
    assert found.censoring_ratio == pytest.approx(h.any(axis=-1).mean())


@pytest.mark.parametrize(
    "spec", [*sorted(set(STRATEGIES) - set(TAKING_SEVERAL)), "dlms:share_gradients=true"]
)
def test_the_others_refuse_several_observations(spec):
    with pytest.raises(dbench.InputError, match="takes one observation for each node and slot"):
        row(spec, dataset=Rows(*made_up(3, rows=2)), topology=Graph, runs=1)


@pytest.mark.parametrize(
    "spec", ["dnlms:epsilon=0", *(f"lms:projections={k},epsilon=0" for k in (2, 5))]
)
def test_without_epsilon_a_regressor_of_zeros_corrects_nothing(spec):
    h, x, truth, variances = made_up(20)
    h[:2] = h[7:9, 1] = h[12] = 0  # x is not zero there
    h[15] = 0.3 * h[14]
    found = row(spec, dataset=FixedData(h, x, truth), topology=Graph, runs=1)
    net = node_by_node.Net(EDGES, 5)
    expected = node_by_node.estimates(found.strategy, net, h, x, variances, found.params)
    assert found.msd == pytest.approx(((expected[-1] - truth) ** 2).sum(), rel=1e-7)
