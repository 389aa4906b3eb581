"""Tuning, scoring and placing strategies, on small suites whose answers are known."""

from pathlib import Path

import numpy as np
import pytest

import dbench
from dbench._experiment.spec import Spec
from dbench._studies.suite import api, contest
from dbench._studies.suite.scores import ranks_with_ties
from support import ROOT, run, write

SCENARIO = "# Is it <b>good</b>?\nnodes = 4\ntopology = 'ring'\nruns = 2\nslots = 50\ngraphs = 4\n"
RIVALS = ("drls", "drls-original", "cdrls3", "lms", "centralized")


@pytest.fixture(autouse=True)
def _small_suite(monkeypatch):
    Path("mine").mkdir()
    write("mine/still.toml", SCENARIO + "dataset = 'gaussian:dim=2'")
    monkeypatch.setattr(api, "rivals", lambda _: [Spec(name, {"label": name}) for name in RIVALS])
    monkeypatch.setattr(contest, "ROUNDS", (4, 2, 2))


def scored(*strategies, **options):
    options = {"out": None, "cache": False, "audit": False, **options}
    return dbench.suite("mine", strategies=list(strategies), **options)


def row_of(result, label, scenario="still"):
    return result.scorecard.set_index(["strategy", "scenario"]).loc[label, scenario]


@pytest.mark.slow
def test_a_score_is_that_of_a_run_on_graphs_that_tuning_did_not_see():
    seen = set()

    class Spy(dbench.Strategy):
        level: float = dbench.Param(0.5, tune=(0, 1))

        def start(self, nodes):
            self.estimate = nodes.vector(self.level)
            seen.add((self.level, tuple(nodes.noise_variance.ravel())))

        def step(self, nodes, h, x):
            pass

    result = scored(Spy)
    levels_on = {}
    for level, graph in seen:
        levels_on.setdefault(graph, set()).add(level)
    counts = sorted(map(len, levels_on.values()))
    assert len(counts) == 4 + 2 and counts[3] <= 2 and counts[4:] == [8, 8]

    found = row_of(result, "cdrls3")
    again = run("mine/still.toml", strategies={"name": "cdrls3", **found.params}).leaderboard
    for own, column in [("error", "smrd"), ("error_high", "smrd_high"), ("times_bound",) * 2]:
        assert found[own] == pytest.approx(again[column].item(), rel=1e-5)


@pytest.mark.slow
def test_twins_tie_and_references_have_no_rank():
    result = scored("drls:label=twin")
    twin, drls = row_of(result, "twin"), row_of(result, "drls")
    assert (twin["rank"], twin.error) == (drls["rank"], drls.error) and twin.tied >= 1
    assert result.scorecard.query("reference")["rank"].isna().all()
    assert result.scorecard["rank"].min() == 1


def test_being_erratic_earns_no_rank_and_hides_no_difference():
    steady = np.array([1.0, 2.0, 3.0, 4.0])
    errors = {"erratic": steady * [1e-2, 1e2, 1e-1, 1e3], "a": steady, "b": 2 * steady}
    errors |= {"c": 5 * steady, "d": 9 * steady}
    assert ranks_with_ties(errors) == {"a": 1, "b": 2, "erratic": 2, "c": 4, "d": 5}


@pytest.mark.slow
def test_on_budget_nobody_spends_more_and_a_moving_truth_must_be_followed_to_the_end():
    write(
        "mine/moving.toml", SCENARIO + "dataset = 'gaussian:dim=2,walk=0.1'\nrank_by = 'tracking'"
    )
    result = scored()
    within = result.scorecard.query("budget_status == 'ok'")
    assert (within["budget_multiplications"] <= 12 * 4 * 50).all()
    assert (within["budget_scalars_sent"] <= 2 * 8 * 50 / 5).all()
    stopped = row_of(result, "drls")
    options = {"strategies": {"name": "drls", **stopped.budget_params}, "slots": 10}
    assert stopped.budget_error == pytest.approx(
        run("mine/still.toml", **options).leaderboard["smrd"].item(), rel=1e-5
    )
    assert row_of(result, "drls", "moving").budget_status == "over budget"
    assert row_of(result, "drls", "moving").params["forgetting"] < 1
    assert row_of(result, "lms", "moving").budget_status == "ok"


@pytest.mark.slow
def test_what_cannot_run_or_cheats_is_shown_so(cli):
    np.savetxt("mine/rows.csv", np.random.default_rng(0).random((200, 3)), delimiter=",")
    write("mine/table.toml", SCENARIO + "dataset = 'rows.csv'")
    done = cli(
        "suite mine -s cdrls3:noise=known -s roll --format json --plugin",
        ROOT / "tests" / "cases" / "plugins" / "mistakes.py",
    )
    rows = {(row["strategy"], row["scenario"]): row for row in done.json["scorecard"]}
    refused, cheat = rows["cdrls3:noise=known", "table"], rows["roll", "still"]
    assert done.code == 0 and rows["cdrls3:noise=known", "still"]["rank"] is not None
    assert (refused["status"], refused["rank"]) == ("cannot run", None)
    assert (cheat["status"], cheat["rank"]) == ("failed the audit", None)
    said = " ".join(done.json["findings"])
    assert "true noise variance" in said and "mistakes.py:32" in said
    page = Path(done.json["page"])
    assert "Is it &lt;b&gt;good" in page.read_text("utf-8")
    assert page.with_name("overview.png").is_file() and page.with_name("scorecard.csv").is_file()


@pytest.mark.slow
def test_it_resumes_from_the_cache_and_fits_the_terminal(cli, monkeypatch):
    first = cli("suite mine -s lms")
    assert max(map(len, first.out.splitlines())) <= 80 and "At any cost, lms" in first.out
    monkeypatch.setattr("dbench._execution.tasks.simulate", None)
    assert cli("suite mine -s lms").out == first.out


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("suite absent", "no folder with experiment files"),
        ("suite mine --scenario stil", "Did you mean 'still'"),
        ("suite --scenario protein", "needs --protein"),
        ("suite mine --regenerate", "Only the standard suite"),
        ("suite mine -s nobody", "no strategy called 'nobody'"),
    ],
)
def test_bad_input(cli, command, said):
    done = cli(command)
    assert done.code == 2 and said in done.err


@pytest.mark.slow
def test_a_parameter_that_is_set_is_held():
    result = scored("cdrls3:censor=0.6,label=held")
    tuned = [set(row_of(result, label).params) for label in ("cdrls3", "held")]
    assert "censor" in tuned[0] and tuned[1] == tuned[0] - {"censor"}


@pytest.mark.slow
def test_a_part_of_the_suite_does_not_overwrite_the_whole():
    whole, part = (scored("lms", out="results", scenarios=names) for names in (None, "still"))
    assert whole.page.parent != part.page.parent and whole.page.exists()
