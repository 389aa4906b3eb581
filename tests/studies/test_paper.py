"""`dbench reproduce`, at a small size."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dbench._studies.paper import experiments
from dbench._studies.paper.claims import excess_slope, theorem_one_bound, verdict
from support import row, run


@pytest.fixture(autouse=True)
def _few_ratios(monkeypatch):
    monkeypatch.setattr(experiments, "_RATIOS", [0.3, 0.7])
    monkeypatch.setattr(experiments, "_PROTEIN_RATIOS", [0.15, 0.99])
    monkeypatch.setattr(experiments, "_LONG_RUN", 1000)


def figures():
    return sorted(int(file.name.split("-")[1]) for file in Path("paper").glob("figure-*.pdf"))


@pytest.mark.slow
def test_without_the_protein_data_it_does_the_rest_and_says_so(cli):
    done = cli("reproduce --out paper --networks 2 --runs 10")
    assert done.code == 0 and figures() == [1, 2, 3, 4, 5, 6, 7, 9]
    said = " ".join(done.out.split())
    assert "Skipped figure 8" in said and "--protein CASP.csv" in said
    assert "Theorem 2: CD-RLS-3" in said and Path("paper/theorem-1.pdf").is_file()
    assert "running (the paper's)" in said and "formula meter" in said

    claims = pd.read_csv("paper/claims.csv")
    failing = claims.query("verdict == 'does not hold'")["claim"]
    assert [claim[:20] for claim in failing] == ["At π = 0.7, CD-RLS-1", "Diffusion LMS is the"]
    low, high = sorted(row("drls", seed=seed, runs=10).smrd for seed in (0, 1))
    measured = [float(end) for end in claims["measured"][1].split(" to ")]
    assert measured == pytest.approx([low, high], rel=5e-3)


@pytest.mark.slow
def test_with_the_protein_data_there_are_nine_figures(cli, public_data):
    done = cli("reproduce --out paper --networks 1 --runs 2 --protein", public_data / "CASP.csv")
    assert figures() == list(range(1, 10)) and "protein data CD-RLS beats" in done.out
    assert str(public_data) not in Path("paper/report.html").read_text(encoding="utf-8")


def test_a_wrong_protein_file_is_an_error_and_not_a_skip(cli):
    done = cli("reproduce --protein absent.csv")
    assert done.code == 2 and "absent.csv" in done.err


def test_the_theorems_figures_on_curves_that_are_known():
    options = {"dataset": "gaussian:dim=2,snr=10", "nodes": 3, "topology": "path", "slots": 100}
    result = run(strategies="cdrls1:gamma=4,censor=0.5", runs=1, **options)
    known, t = result.manifest["statistics"], result.curves["slot"]
    slots, bound = theorem_one_bound(result)
    # R = I, so μ = 1 and tr R = 2; Q(τ) = 1/4 and t₀ = 2.
    noise, power = known["noise_variance"][0], np.sum(np.square(known["truth"]))
    expected = 3 * ((power / 4 + 4 * 2 * noise * 2) * 2 + 4 * noise * 2 * np.log(100) * 4) / 100
    assert (slots[0], bound[-1]) == (3, pytest.approx(expected))
    for curve, slope in [(np.log(t) / t, 0), (np.log(t) / np.sqrt(t), 0.5)]:
        made = replace(result, curves=result.curves.assign(smrd=curve))
        assert excess_slope(made, "cdrls1") == pytest.approx(slope, abs=1e-9)


def test_verdicts():
    assert [verdict(passed, 10) for passed in (2, 3, 7, 8)] == [
        "does not hold",
        "mixed",
        "mixed",
        "holds",
    ]
