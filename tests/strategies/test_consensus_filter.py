"""The information-weighted consensus filter against the central one."""

from dataclasses import replace

import numpy as np
import pytest

import dbench
from dbench_datasets import Target
from support import row, run

SMALL = {"topology": "ring", "nodes": 6, "runs": 2, "slots": 25}


@pytest.mark.parametrize("dataset", ["target", "target:view=position,sensing_range=1.5"])
def test_with_more_rounds_it_approaches_the_central_filter(dataset):
    rounds = [1, 4, 16, 64]
    specs = ["centralized-kalman", *(f"icf:rounds={k},label={k}" for k in rounds)]
    curves = run(strategies=specs, dataset=dataset, **SMALL).curves
    curves = curves.pivot(index="slot", columns="label", values="msd")
    gaps = [(curves[str(k)] / curves["centralized-kalman"] - 1).abs().max() for k in rounds]
    # On this ring a round leaves at most 2/3 of the disagreement, and (2/3)⁶⁴ is 5e-12.
    assert gaps == sorted(gaps, reverse=True) and gaps[0] > 0.1 and gaps[-1] < 1e-7


@pytest.mark.parametrize("link", ["drop:rate=0.3", "churn", "sleep", "noise", "delay:jitter=2"])
def test_faults_leave_it_far_better_than_nodes_alone(link):
    options = {"dataset": "gaussian", **SMALL, "runs": 10, "slots": 100}
    assert row("icf:rounds=2", links=link, **options).msd < row("isolated", **options).msd / 2


def test_when_nothing_arrives_each_node_keeps_its_own_data():
    options = {"dataset": "gaussian", "links": "drop:rate=1", "lost": "hold", **SMALL}
    alone = row("isolated:gamma=180", **options)  # it takes its own data for all 6 nodes'
    assert row("icf:rounds=3,variances=unit", **options).msd == pytest.approx(alone.msd, rel=1e-8)


def test_a_first_covariance_without_an_inverse_is_refused():
    class KnownStart(Target):
        def prepare(self, network, rng):
            info = super().prepare(network, rng)
            model = replace(info.state_model, initial_covariance=np.zeros((4, 4)))
            return replace(info, state_model=model)

    with pytest.raises(dbench.InputError, match="no inverse"):
        row("icf", dataset=KnownStart, **SMALL)
