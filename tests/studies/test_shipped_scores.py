"""The shipped scores are those of today's code. If not: dbench suite --regenerate"""

import pytest

import dbench
from dbench._execution.scheduler import Execution
from dbench._experiment.plan import Planner
from dbench._plugins.registry import Registry
from dbench._studies.suite.api import rivals
from dbench._studies.suite.contest import Contest, Entry
from dbench._studies.suite.scenarios import STANDARD, read_questions
from dbench._studies.suite.scores import shipped_scores
from support import ROOT

RIVALS = {spec.params["label"]: spec for spec in rivals(Registry())}


def contest_and_scores(place):
    questions, _ = read_questions(STANDARD, [], None)
    experiment = questions[place % len(questions)].experiment
    contest = Contest(experiment, Planner(Registry()), Execution())
    return contest, shipped_scores()[contest.fingerprint(RIVALS["drls"])]


def assert_same(found, expected):
    for own, shipped in [(found.best, expected.best), (found.on_budget, expected.on_budget)]:
        assert (own.status, own.params, own.links) == (
            shipped.status,
            shipped.params,
            shipped.links,
        )
        assert own.errors == pytest.approx(shipped.errors, rel=1e-4, abs=0)
        assert own.spent == pytest.approx(shipped.spent, rel=1e-4)
        assert own.told_variances == shipped.told_variances


@pytest.mark.slow
@pytest.mark.parametrize(("place", "label"), list(enumerate(RIVALS)))
def test_each_strategy_scores_as_shipped_on_one_scenario_in_turn(place, label):
    contest, scores = contest_and_scores(place)
    assert scores.keys() == RIVALS.keys()
    best, lean = scores[label].best, scores[label].on_budget
    radio = {link.partition("=")[0]: int(link.partition("=")[2]) for link in lean.links}
    chosen = Entry(RIVALS[label], {}, {}, best.params, lean.params | radio)
    assert_same(contest.score([chosen])[label], scores[label])


@pytest.mark.slow
def test_tuning_ends_where_it_did():
    contest, scores = contest_and_scores(1)
    assert_same(contest.hold([RIVALS["dlms"]], lambda: None)["dlms"], scores["dlms"])


@pytest.mark.slow
def test_the_published_page_shows_them_and_nothing_is_simulated_for_it(public_data, monkeypatch):
    monkeypatch.setattr("dbench._execution.tasks.simulate", None)
    folder = dbench.suite(protein=public_data / "CASP.csv", traffic=public_data).page.parent
    published = ROOT / "results"
    for table in folder.glob("*.md"):
        assert table.read_text("utf-8") == (published / "suite" / table.name).read_text("utf-8")
    assert sum(file.stat().st_size for file in (published / "suite").iterdir()) < 3e6
