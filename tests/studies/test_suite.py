"""Tuning, scoring and placing strategies, on small suites whose answers are known."""

import re
from pathlib import Path

import numpy as np
import pytest

import dbench
from dbench._experiment.spec import Spec
from dbench._studies.suite import api, contest
from dbench._studies.suite.scores import ranks_of
from support import ROOT, run, write

SCENARIO = "# Is it <b>good</b>?\nnodes = 4\ntopology = 'ring'\nruns = 2\nslots = 50\ngraphs = 4\n"
RIVALS = ("drls", "cdrls3", "lms", "centralized")


@pytest.fixture(autouse=True)
def _small_suite(monkeypatch):
    Path("mine").mkdir()
    write("mine/still.toml", SCENARIO + "dataset = 'gaussian:dim=2'")
    monkeypatch.setattr(api, "rivals", lambda _: [Spec(name, {"label": name}) for name in RIVALS])
    monkeypatch.setattr(contest, "TRIALS", 3)


def scored(*strategies, **options):
    options = {"out": None, "cache": False, "audit": False, **options}
    return dbench.suite("mine", strategies=list(strategies), **options)


def row_of(result, label, scenario="still"):
    return result.scorecard.set_index(["strategy", "scenario"]).loc[label, scenario]


@pytest.mark.slow
def test_a_score_is_that_of_a_run_on_graphs_that_tuning_did_not_see():
    levels_on = {}

    class Spy(dbench.Strategy):
        level: float = dbench.Param(0.5, tune=(0, 1))

        def start(self, nodes):
            self.estimate = nodes.vector(self.level)
            levels_on.setdefault(nodes.noise_variance[0, 0], set()).add(self.level)

        def step(self, nodes, h, x):
            pass

    result = scored(Spy)
    searched, chosen = dict(levels_on), row_of(result, "Spy").params["level"]
    levels_on.clear()
    run("mine/still.toml", strategies=Spy)
    assert len(searched) == 12 + 4 and all(searched[key] <= {0.5, chosen} for key in levels_on)

    found = row_of(result, "cdrls3")
    again = run("mine/still.toml", strategies={"name": "cdrls3", **found.params}).leaderboard
    columns = {"error": "mean_smrd", "error_high": "mean_smrd_high", "final_error": "smrd"}
    for own, column in (columns | {"bits_sent": "bits_sent"}).items():
        assert found[own] == pytest.approx(again[column].item(), rel=1e-5)


@pytest.mark.slow
def test_twins_tie_and_references_have_no_rank():
    result = scored("drls:label=twin")
    twin, drls = row_of(result, "twin"), row_of(result, "drls")
    assert (twin["rank"], twin.error) == (drls["rank"], drls.error) and twin.tied >= 1
    assert result.scorecard.query("reference")["rank"].isna().all()
    assert result.scorecard["rank"].min() == 1


def test_a_rank_counts_those_that_are_better_beyond_doubt():
    steady = np.array([1.0, 2.0, 3.0, 4.0])
    errors = {"erratic": steady * [1e-2, 1e2, 1e-1, 1e3], "a": steady, "b": 2 * steady}
    errors |= {"c": 5 * steady, "near c": steady * [4, 6, 5, 7], "d": 20 * steady}
    assert ranks_of(errors) == {"a": 1, "erratic": 1, "b": 2, "c": 3, "near c": 3, "d": 5}


class Sprinter(dbench.Strategy):
    """It estimates zero until the last slot, and then pools all data of its ring of four."""

    def start(self, nodes):
        self.estimate, self.matrix, self.vector = nodes.vector(), nodes.matrix(), nodes.vector()

    def step(self, nodes, h, x):
        self.matrix += nodes.outer(h, h)
        self.vector += nodes.scale(x, h)
        for _ in range(9 * (nodes.slot == 50)):
            self.matrix = nodes.average(self.matrix, nodes.exchange(self.matrix, "matrix"))
            self.vector = nodes.average(self.vector, nodes.exchange(self.vector))
            self.estimate = nodes.solve(self.matrix, self.vector)


@pytest.mark.slow
def test_a_sprint_in_the_last_slot_wins_nothing():
    card = scored(Sprinter).scorecard.query("not reference").set_index("strategy")
    assert card["final_error"].idxmin() == "Sprinter" and card["rank"]["Sprinter"] == len(card)


class Packer(dbench.Strategy):
    """dlms, with its four entries in the digits of one number."""

    step_size: float = dbench.Param(0.3, tune=(0.05, 1))

    def start(self, nodes):
        self.estimate = nodes.vector()

    def step(self, nodes, h, x):
        error = x - nodes.dot(h, self.estimate)
        own = self.estimate + nodes.scale(self.step_size / nodes.slot**0.5 * error, h)
        places = 8192.0 ** np.arange(4)[:, None, None]
        digits = np.rint(own * 1024).clip(-4096, 4095) + 4096
        inbox = nodes.exchange((digits * places).sum(axis=0, keepdims=True))
        gaps = nodes.links.own(own) - (inbox.values // places % 8192 - 4096) / 1024
        pull = nodes.links.sum(nodes.links.choose(inbox.live, gaps, 0.0))
        self.estimate = own - nodes.divide(pull, nodes.degree + 1)


@pytest.mark.slow
def test_everyone_may_round_and_pause_so_packing_gains_nothing(monkeypatch):
    write("mine/still.toml", SCENARIO.replace("50", "150") + "dataset = 'gaussian:snr=20'")
    monkeypatch.setattr(api, "rivals", lambda _: [])
    monkeypatch.setattr(contest, "TRIALS", 8)
    result = scored(Packer, "dlms:decay=0.5,label=plain")
    packer, plain = row_of(result, "Packer"), row_of(result, "plain")
    assert plain.budget_links and plain.budget_lasts > 0.5  # unrounded, it lasts a fifth
    assert plain.budget_error < 1.15 * min(packer.budget_error, plain.error)


@pytest.mark.slow
def test_on_budget_nobody_spends_more_and_who_runs_out_keeps_its_estimate():
    write(
        "mine/moving.toml", SCENARIO + "dataset = 'gaussian:dim=2,walk=0.1'\nrank_by = 'tracking'"
    )
    result = scored()
    assert (result.scorecard["budget_multiplications"] <= 12 * 4 * 50).all()
    assert (result.scorecard["budget_bits_sent"] <= 64 * 2 * 8 * 50 / 5).all()
    stopped = row_of(result, "drls")
    again = run(
        "mine/still.toml",
        strategies={"name": "drls", **stopped.budget_params},
        links=stopped.budget_links.split(),
        slots=round(50 * stopped.budget_lasts),
    ).leaderboard
    assert stopped.budget_lasts < 0.5
    assert stopped.budget_error == pytest.approx(again["smrd"].item(), rel=1e-5)
    assert stopped.budget_bits_sent == again["bits_sent"].item()
    left_behind, following = (row_of(result, label, "moving") for label in ("drls", "lms"))
    assert left_behind.params["forgetting"] < 1 and following.budget_lasts == 1
    assert left_behind.budget_final_error > left_behind.budget_error > 3 * left_behind.error


@pytest.mark.slow
def test_what_the_search_on_budget_finds_also_counts_at_any_cost(monkeypatch):
    monkeypatch.setattr(api, "rivals", lambda _: [])
    held = row_of(scored("drls:gamma=30,rho=0.01"), "drls:gamma=30,rho=0.01")
    monkeypatch.setattr(
        contest.Contest,
        "search",
        lambda self, entry: self._search(entry, False, {}, [{"gamma": 1.0, "rho": 0.001}]),
    )
    found = row_of(scored("drls"), "drls")
    assert found.params == found.budget_params and found.error < 1.1 * held.error


@pytest.mark.slow
def test_a_rival_weighs_by_noise_where_that_helps_and_is_marked_if_told(monkeypatch):
    write("mine/still.toml", SCENARIO + "dataset = 'gaussian:dim=2,node_noise=1,1e-4'")
    monkeypatch.setattr(api, "rivals", lambda _: [])
    unit, known = "cdiffrls:variances=unit", "cdiffrls:variances=known"
    result = scored("cdiffrls", unit, known, "drls", out="results")
    card = result.scorecard.set_index("strategy")
    assert card.error["cdiffrls"] < card.error[unit] / 30
    assert card.told_variances[[unit, known, "drls"]].tolist() == [False, True, False]
    table = result.page.with_name("scenario-01.md").read_text("utf-8").splitlines()
    assert [line.count("\\*") for line in table if known in line or unit in line] == [2, 0]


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
    assert page.with_name("front-01.png").is_file()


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
        ("suite --scenario traffic", "needs --traffic"),
        ("suite --scenario traffic --traffic mine", "graph_sensor_locations.csv|los_speed.csv"),
        ("suite mine --regenerate", "Only the standard suite"),
        ("suite mine -s nobody", "no strategy called 'nobody'"),
    ],
)
def test_bad_input(cli, command, said):
    done = cli(command)
    assert done.code == 2 and re.search(said, done.err)


def test_users_are_not_offered_to_write_into_the_package(cli):
    said = cli("suite --help").out
    assert "--traffic" in said and "regenerate" not in said


@pytest.mark.slow
def test_a_parameter_that_is_set_is_held():
    result = scored("cdrls3:censor=0.6,label=held")
    tuned = [set(row_of(result, label).params) for label in ("cdrls3", "held")]
    assert "censor" in tuned[0] and tuned[1] == tuned[0] - {"censor"}


@pytest.mark.slow
def test_a_part_of_the_suite_does_not_overwrite_the_whole():
    whole, part = (scored("lms", out="results", scenarios=names) for names in (None, "still"))
    assert whole.page.parent != part.page.parent and whole.page.exists()
