"""The quick ways, against NumPy's own generators and the plain ways."""

import math
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbench
from dbench._simulation.engine import simulate
from dbench._simulation.kernels import with_numba, with_numpy
from dbench_networks.faults import distortions
from support import plan_of

BOTH = (with_numpy, with_numba)


@given(
    seed=st.integers(0, 2**200) | st.integers(0, 9),
    first=st.sampled_from([0, 7, 2**31]),
    runs=st.integers(1, 9),
    cut=st.integers(0, 9000),
)
def test_each_run_gets_the_numbers_of_its_numpy_generator(seed, first, runs, cut):
    random = dbench.Random(seed, range(first, first + runs), "data")
    for method, draw in (("random", random.uniform), ("standard_normal", random.normal)):
        drawn = np.concatenate([draw(cut), draw(9000 - cut)])
        for run in range(runs):
            key = (zlib.crc32(f"data/{method}".encode()), first + run)
            bits = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key))
            assert np.array_equal(drawn[:, run], getattr(np.random.Generator(bits), method)(9000))


@given(dim=st.integers(1, 11), runs=st.integers(1, 70))
def test_colouring_is_a_matrix_product_that_no_batch_rounds_differently(dim, runs):
    matrix = np.random.default_rng(dim).standard_normal((dim, dim))

    def draw(runs, **options):
        return dbench.Random(0, range(runs), "").normal(2, dim, 5, **options)

    plain = draw(runs, colouring=matrix)
    assert np.array_equal(plain[..., :1], draw(1, colouring=matrix))
    product = np.einsum("ij,tjnr->tinr", matrix, draw(runs))
    np.testing.assert_allclose(plain, product, atol=1e-12)


def test_a_colouring_must_fit():
    with pytest.raises(ValueError, match=r"must end with \(p, nodes\)"):
        dbench.Random(0, range(2), "").normal(3, 5, colouring=np.eye(5))


@given(
    dim=st.integers(1, 13),
    runs=st.sampled_from([1, 9, 110]),
    share=st.sampled_from([0, 0.1, 0.6, 1]),
    forgetting=st.sampled_from([1.0, 0.9]),
)
@pytest.mark.slow
def test_masked_matrix_work_is_the_same_for_few_cells_and_many(dim, runs, share, forgetting):
    rng = np.random.default_rng(0)
    matrix, mask = rng.standard_normal((dim, dim, 5, runs)), rng.random((5, runs)) < share
    h = np.where(mask, rng.standard_normal((dim, 5, runs)), np.nan)
    found = []
    for kernels in BOTH:
        updated = matrix.copy()
        gain = kernels.rls_update(updated, h, forgetting, mask)
        found.append([kernels.matvec(matrix, h, mask), gain, updated])
        assert np.array_equal(updated[..., ~mask], matrix[..., ~mask]) and not gain[:, ~mask].any()
    np.testing.assert_equal(*found)


@pytest.mark.parametrize("links", [["quantize", "drop"], ["churn", "sleep"], ["die:slot=3"]])
def test_a_fault_does_the_same_to_each_senders_numbers_as_to_each_links(links):
    options = {"strategies": ["cdrls3", "dlms-topk", "drls-original"], "links": links, "slots": 20}
    plan = plan_of(**options)
    assert all(fault.per_sender for fault in plan.scenario.links)
    # A fault that does nothing, and does not say so, has every message copied onto the links.
    by_link = replace(plan.scenario, links=(*plan.scenario.links, dbench.LinkModel()))
    quick, plain = (
        [vars(each) for each in simulate(scenario, list(plan.strategies.values()), range(3))]
        for scenario in (plan.scenario, by_link)
    )
    np.testing.assert_equal(quick, plain)


@settings(max_examples=300)
@given(st.lists(st.floats(-(2.0**1022), 2.0**1022), min_size=1, max_size=4), st.integers(2, 52))
@pytest.mark.slow
def test_quantizing_rounds_to_even_steps_up_to_the_next_power_of_two(numbers, bits):
    limit, steps = math.ldexp(1, math.frexp(max(map(abs, numbers)))[1]), 2 ** (bits - 1) - 1
    sent = dbench.Message("", 1, np.reshape(numbers, (-1, 1, 1)), np.ones((1, 1, 1), dtype=bool))
    found = distortions.Quantize(bits=bits).carry(sent).values.ravel()
    assert found.tolist() == [round(each / limit * steps) * (limit / steps) for each in numbers]
