"""Operands that share memory with a result, and arrays that cannot hold one."""

import threading
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dbench
from dbench._simulation.engine import simulate
from dbench._simulation.kernels import with_numba, with_numpy
from dbench._simulation.scenario import Scenario
from support import FixedData, network, nodes_on

# The second has as many links as nodes, so an inbox also passes for a value at the nodes.
GRAPHS = [network(4, [(0, 1), (1, 2), (1, 3), (2, 3)]), network(4, [(0, 3), (1, 3)])]


def with_aliases(nodes, rng, share, operand):
    """Each operation that changes an array, given a part of that array through `operand`."""
    links, found = nodes.links, []

    def mask(places):
        return None if share is None else rng.random(places.scalar().shape) < share

    inbox = links.exchange(rng.standard_normal(links.vector().shape), "c")
    for entries in (None, np.arange(nodes.dim) % 2 == 0):
        links.exchange(operand(inbox.values), "c", mask(links), entries=entries)
        found.append(inbox.values.copy())
        if inbox.values.shape == nodes.vector().shape:
            nodes.exchange(operand(inbox.values), "c", senders=mask(nodes), entries=entries)
            found.append(inbox.values.copy())
    links.exchange(links.vector(1.0), "c", operand(inbox.fresh))
    inverse = rng.standard_normal(nodes.matrix().shape)
    for row in (0, -1):
        found.append(nodes.rls_update(inverse, operand(inverse[row]), 0.9, mask(nodes)))
    own = operand(links.own(inverse[0]))
    return [
        *found,
        inbox.values,
        inverse,
        links.rls_steps(inverse, operand(inverse[0]), own, own[0]),
    ]


@pytest.mark.parametrize("share", [None, 0.1, 0.7])
@given(graph=st.sampled_from(GRAPHS), dim=st.integers(1, 8), runs=st.sampled_from([1, 5, 40]))
@pytest.mark.slow
def test_an_operand_counts_as_it_was_before_the_call(graph, dim, runs, share):
    copied, *aliased = (
        with_aliases(nodes_on(graph, dim, runs, kernels), np.random.default_rng(0), share, operand)
        for kernels, operand in (
            (with_numpy, np.copy),
            (with_numpy, np.asarray),
            (with_numba, np.asarray),
        )
    )
    np.testing.assert_equal(aliased, [copied, copied])


@pytest.mark.parametrize("kind", [int, np.uint8, bool, object, complex])
@pytest.mark.parametrize("forgetting", [1.0, 0.5])
def test_an_array_that_cannot_hold_the_result_is_refused(kind, forgetting):
    nodes = nodes_on(GRAPHS[0])
    inverse = nodes.matrix(100).astype(kind)
    with pytest.raises(TypeError, match="rls_update works in place"):
        nodes.rls_update(inverse, nodes.vector(1.0), forgetting)
    with pytest.raises(TypeError, match="forget works in place"):
        nodes.forget(inverse, forgetting)


def test_a_read_only_matrix_is_refused():
    nodes = nodes_on(GRAPHS[0])
    with pytest.raises(ValueError, match="read-only"):
        nodes.rls_update(nodes.exchange(nodes.matrix(1.0)).values, nodes.links.vector())


def simulated(act):
    class Acting(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector()

        def step(self, nodes, h, x):
            act(self.estimate)

    stream = FixedData(np.ones((1, 4, 2)), np.ones((1, 4)), np.ones(2))
    scenario = Scenario(GRAPHS[0], stream, dbench.DataInfo(dim=2), (), 1, 0)
    return simulate(scenario, [Acting()], range(1))[0]


def test_complex_casts_fail_in_a_strategy_and_other_threads_keep_their_filters():
    def cast(estimate):
        estimate[...] = estimate + 1j

    warnings.simplefilter("ignore", np.exceptions.ComplexWarning)
    before, outcomes = list(warnings.filters), []
    gates = [(threading.Event(), threading.Event()) for _ in range(2)]

    def work(inside, go_on):
        outcomes.append(simulated(lambda estimate: (inside.set(), go_on.wait(60), cast(estimate))))

    threads = [threading.Thread(target=work, args=gate) for gate in gates]
    for thread, (inside, _) in zip(threads, gates, strict=True):
        thread.start()
        assert inside.wait(60)
    try:
        cast(np.zeros(1))  # the host ignores it, as it asked to
    finally:
        for thread, (_, go_on) in zip(threads, gates, strict=True):  # first in, first out
            go_on.set()
            thread.join()
    assert ["complex" in each.message for each in outcomes] == [True, True]
    assert warnings.filters == before
