"""The strategies against figures that other people's programs gave on the same data."""

import json
import shutil

import numpy as np
import pytest

from support import ROOT

OUTSIDE = ROOT / "tests" / "cases" / "outside"
CASES = json.loads((OUTSIDE / "expected.json").read_text("utf-8"))


@pytest.fixture
def network_msd(cli):
    shutil.copy(OUTSIDE / "graph.txt", ".")

    def run(flags):
        done = cli(f"run --runs 1 --format json {flags} --plugin", OUTSIDE / "fixed.py")
        return done.json["leaderboard"][0]["network_msd"]

    return run


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["program"])
def test_equals_another_program(network_msd, case):
    flags = case["flags"].replace("epsilon=1e-300", "epsilon=0")
    early, last = network_msd(f"{flags} --slots 10"), network_msd(flags)
    assert early == pytest.approx(case["network_msd_at_slot_10"], rel=1e-10)
    assert last == pytest.approx(case["network_msd_at_the_end"], rel=1e-10)


def test_the_aimed_attack_captures_relative_variance_which_shrugs_off_a_constant(network_msd):
    """Li, Abbas and Koutsoukos's program gives +0.3 dB."""
    (flags,) = (case["flags"] for case in CASES if case["program"].startswith("JianiLi"))
    assert 10 * np.log10(network_msd(flags)) < -30
    assert 10 * np.log10(network_msd(f"{flags},kind=aimed")) == pytest.approx(0.3, abs=0.1)
