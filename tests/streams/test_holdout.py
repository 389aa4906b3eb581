"""Rows of a table that are held out, and a truth for each node."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dbench import InputError, Random
from dbench._api.random import generator
from readings import data_in, named, stream_of
from support import drawn, network, row

ROWS = np.random.default_rng(0).normal(3, 2, (100, 3))
FRAME = pd.DataFrame(ROWS, columns=["a", "b", "y"])


def solution(rows):
    return np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]


@pytest.mark.parametrize("options", ["shuffle=true", "sort_by=a", "deal=blocks"])
def test_no_node_sees_the_last_rows_and_they_set_neither_scale_nor_truth(options):
    FRAME.to_csv("a.csv")
    options = f"holdout=0.2,normalize=zscore,intercept=true,{options}"
    info, _, x, truth = data_in("a.csv", options, graph=network(4))
    scaled = np.insert((ROWS - ROWS[:80].mean(axis=0)) / ROWS[:80].std(axis=0), 2, 1, axis=1)
    for run in range(2):
        assert_allclose(np.sort(x[..., run], axis=None), np.sort(scaled[:80, -1]))
    assert_allclose(np.column_stack([info.held_out.h, info.held_out.x]), scaled[80:])
    assert_allclose(truth[0, :, 0], solution(scaled[:80]), atol=1e-12)
    assert (info.rows, info.slots, info.held_out.node) == (100, 20, None)


def test_with_a_node_column_each_node_keeps_its_own_last_rows():
    FRAME.assign(node=["z"] * 60 + ["k"] * 40).to_csv("a.csv")
    info = data_in("a.csv", "holdout=0.1", graph=named("k", "z"))[0]
    assert_array_equal(info.held_out.x, ROWS[[*range(54, 60), *range(96, 100)], -1])
    assert (info.held_out.node.tolist(), info.slots) == ([1] * 6 + [0] * 4, 36)


def test_a_share_of_no_rows_is_refused():
    FRAME.to_csv("a.csv")
    assert data_in("a.csv")[0].held_out is None
    with pytest.raises(InputError, match="keeps none of its 100 rows"):
        data_in("a.csv", "holdout=0.001")


def test_protein_holds_out_of_the_papers_rows(public_data):
    stream = stream_of(public_data / "CASP.csv", "holdout=0.25", "protein")
    info = drawn(stream, 15, slots=1)[0]
    assert (len(info.held_out.x), info.slots) == (45_720 // 4, 2286)


@pytest.mark.parametrize("nodes", [{}, {"node": [1, 2, 3, 4] * 25}])
def test_a_nodes_own_truth_solves_the_rows_that_it_gets_in_every_run(nodes):
    FRAME.assign(**nodes).to_csv("a.csv")
    stream = stream_of("a.csv", "truth=own,holdout=0.2")
    stream.prepare(network(4), generator(0, "stream"))
    (block,) = stream.blocks(Random(0, range(2), "data"), 20)
    for node, run in np.ndindex(4, 2):
        rows = np.column_stack([block.h[:, :, node, run], block.x[:, node, run]])
        assert_allclose(block.node_truth[:, node], solution(rows))


def test_a_node_without_a_solution_of_its_own_is_named():
    FRAME.assign(node=["a"] * 99 + ["b"]).to_csv("a.csv")
    with pytest.raises(InputError, match="Node 'b' has no solution of its own"):
        data_in("a.csv", "truth=own")


def test_a_run_scores_the_held_out_rows_and_each_nodes_own_truth():
    FRAME.assign(node=[1, 2] * 50).to_csv("a.csv")
    options = {"dataset": "a.csv,normalize=none,holdout=0.2", "topology": "path", "runs": 2}
    errors = ROWS[80:, -1] - ROWS[80:, :-1] @ solution(ROWS[:80])
    assert row("centralized", **options).test_mse == pytest.approx(np.mean(errors**2), rel=1e-3)
    pooled = row("isolated", **options).smrd
    options["dataset"] += ",truth=own"
    assert row("isolated", **options).smrd < pooled / 1000
