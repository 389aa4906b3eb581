"""Run r depends only on the seed and r."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dbench._execution import tasks
from dbench._simulation import scenario as feed
from support import SIX_NODES, STRATEGIES, run

SCENARIOS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 2**40),
        "nodes": st.integers(1, 12),
        "slots": st.just(20),
        "topology": st.just("grid"),
        "dataset": st.sampled_from(
            [
                "ar:dim=9",
                "ar:drift=true",
                "gaussian:eigenvalue_spread=9,impulse_rate=0.1,walk=0.1,jump_every=7",
                {"name": "table", "path": SIX_NODES / "readings.csv", "node": "none"},
            ]
        ),
        "links": st.lists(
            st.sampled_from(["drop", "noise", "sleep", "delay:jitter=2"]), max_size=2
        ),
    }
)
SOME = st.lists(st.sampled_from(STRATEGIES), min_size=2, max_size=5, unique=True)


def per_run(**options):
    return run(**options).runs.set_index(["label", "run"]).sort_index()


@given(SCENARIOS, SOME, st.randoms())
@pytest.mark.slow
def test_neither_order_nor_company_changes_a_strategy(scenario, names, shuffler):
    others = shuffler.sample(names, len(names) - 1)
    together = per_run(strategies=names, runs=3, **scenario)
    found = per_run(strategies=others, runs=3, **scenario)
    pd.testing.assert_frame_equal(found, together.loc[sorted(others)], check_exact=True)


@given(SCENARIOS, SOME, st.integers(1, 4), st.integers(5, 30))
@pytest.mark.slow
def test_the_number_of_runs_changes_no_run(scenario, names, few, many):
    fewer, more = (per_run(strategies=names, runs=runs, **scenario) for runs in (few, many))
    pd.testing.assert_frame_equal(fewer, more.query("run < @few"), check_exact=True)


@given(SCENARIOS, SOME)
@pytest.mark.slow
def test_batches_and_blocks_change_no_run(monkeypatch, scenario, names):
    expected = per_run(strategies=names, runs=7, **scenario)
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "_STATE_PER_BATCH", 1)
        patch.setattr(tasks, "_FEWEST_RUNS", 3)
        patch.setattr(feed, "_NUMBERS_PER_BLOCK", 200)
        found = per_run(strategies=names, runs=7, **scenario)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_runs_and_seeds_differ_and_a_longer_horizon_continues_a_shorter():
    short, long = (run(strategies="drls", runs=5, slots=slots) for slots in (10, 30))
    assert short.runs["root_error"].nunique() == 5
    assert short.curves["smrd"].equals(long.curves["smrd"][:10])
    other = run(strategies="drls", runs=5, slots=10, seed=1)
    assert other.manifest["graph"] != short.manifest["graph"]
