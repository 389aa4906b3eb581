"""The priced operations: their values place by place, their prices, and both kernel sets."""

import importlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dbench._experiment.files import load_experiment
from dbench._experiment.plan import Planner
from dbench._plugins.registry import Registry
from dbench._simulation.engine import simulate
from support import network, nodes_on

P = 3
# The operands' ranks, what one place computes, and the price at p = 3.
OPERATIONS = {
    "times": ((1, 1), np.multiply, 3),
    "scale": ((0, 1), np.multiply, 3),
    "divide": ((2, 0), np.divide, 9),
    "sqrt": ((0,), np.sqrt, 1),
    "dot": ((1, 1), np.dot, 3),
    "norm": ((1,), np.linalg.norm, 4),
    "outer": ((1, 1), np.outer, 9),
    "matvec": ((2, 1), np.matmul, 9),
    "matmul": ((2, 2), np.matmul, 27),
    "solve": ((2, 1), np.linalg.solve, 17),
    "inverse": ((2,), np.linalg.inv, 27),
}


@pytest.fixture(params=["numpy", "numba"])
def nodes(request):
    kernels = importlib.import_module(f"dbench._simulation.kernels.with_{request.param}")
    return nodes_on(network(4, [(0, 1), (1, 2), (1, 3)]), P, runs=2, kernels=kernels)


def bills(nodes):
    return nodes._meter.per_place().tolist()


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("name", OPERATIONS)
def test_value_and_price(nodes, name, masked):
    ranks, one_place, price = OPERATIONS[name]
    rng = np.random.default_rng(0)
    operands = [rng.uniform(1, 2, (*[P] * rank, 4, 2)) for rank in ranks]
    mask = np.array([[1, 0], [0, 0], [1, 1], [0, 1]], dtype=bool) | (not masked)
    for operand in operands:
        operand[..., ~mask] = np.nan  # what masked-out places hold must not matter
    result = getattr(nodes, name)(*operands, where=mask if masked else None)
    for place in np.ndindex(4, 2):
        expected = one_place(*(a[(..., *place)] for a in operands)) if mask[place] else 0
        np.testing.assert_allclose(result[(..., *place)], expected, rtol=1e-11)
    assert bills(nodes) == (price * mask.sum(axis=1)).tolist()


def test_rls_update_is_the_inverse_of_the_updated_covariance(nodes):
    h, used = np.random.default_rng(0).standard_normal((P, 4, 2)), np.eye(4, 2, dtype=bool)
    inverse = nodes.matrix(2.0)
    gain = nodes.rls_update(inverse, h, 0.9, where=used)
    expected = np.linalg.inv(0.9 * np.eye(P) / 2 + np.outer(h[:, 1, 1], h[:, 1, 1]))
    np.testing.assert_allclose(inverse[:, :, 1, 1], expected)
    np.testing.assert_allclose(gain[:, 1, 1], expected @ h[:, 1, 1])
    np.testing.assert_array_equal(inverse, inverse.swapaxes(0, 1))
    np.testing.assert_array_equal(inverse[:, :, 1, 0], 2 * np.eye(P))
    assert not gain[:, ~used].any()
    assert bills(nodes) == [31, 31, 0, 0]


def test_special_prices(nodes):
    vector = nodes.vector(2.0)
    nodes.outer(vector, vector)
    assert bills(nodes) == [2 * 6] * 4
    np.testing.assert_array_equal(nodes.priced(np.tanh, vector, price=10), np.tanh(vector))
    assert bills(nodes) == [2 * 16] * 4
    nodes.links.times(2.0, nodes.links.vector())
    assert nodes.links._meter.per_run() == 6 * P
    with pytest.raises(ValueError, match="whole number"):
        nodes.priced(np.tanh, vector, price=-1)


def test_a_singular_matrix_spoils_only_its_own_place(nodes):
    matrix = nodes.matrix(2.0)
    matrix[:, :, 0, 0] = 0
    solution = nodes.solve(matrix, nodes.vector(1.0))
    assert np.isnan(solution[:, 0, 0]).all()
    assert (solution[:, 1:] == 0.5).all()


@pytest.mark.parametrize(
    "misuse",
    [
        lambda n: n.dot(n.vector(), n.vector(size=2)),
        lambda n: n.dot(n.scalar(), n.scalar()),
        lambda n: n.matvec(n.vector(), n.vector()),
        lambda n: n.matvec(n.matrix(), n.links.vector()),
        lambda n: n.rls_update(n.matrix()[:2], n.vector()),
        lambda n: n.scale(1.0, n.vector(), where=n.scalar()),
        lambda n: n.scale(1.0, n.vector(), where=n.links.scalar() > 0),
        lambda n: n.exchange(np.zeros(2)),
        lambda n: (n.exchange(n.vector()), n.exchange(n.scalar())),
    ],
)
def test_wrong_shapes_never_reach_a_kernel(nodes, misuse):
    with pytest.raises((ValueError, TypeError), match=r"shape|needs|mask"):
        misuse(nodes)


@given(
    dim=st.integers(1, 10),
    size=st.integers(1, 9),
    runs=st.integers(1, 40),
    links=st.sampled_from([[], ["drop", "quantize"]]),
)
@pytest.mark.slow
def test_compiled_kernels_agree_to_the_last_bit(dim, size, runs, links):
    registry = Registry()
    changes = {"strategies": ["all", "cdrls3:forgetting=0.9"], "dataset": f"ar:dim={dim}"}
    changes |= {"topology": "grid", "nodes": size, "slots": 25, "links": links}
    plan = Planner(registry).plan(load_experiment(None).override(changes, registry))
    plain, compiled = (
        simulate(plan.scenario, list(plan.strategies.values()), range(runs), compiled)
        for compiled in (False, True)
    )
    for a, b in zip(plain, compiled, strict=True):
        np.testing.assert_equal(vars(a), vars(b))
        assert a.runs == runs
