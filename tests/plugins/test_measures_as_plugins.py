"""A user's measure gets all that a standard one has."""

import math
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dbench
from dbench._execution import scheduler
from dbench._report.api import compare
from support import run, scripted, write

QUICK = {"strategies": ["drls", "dlms"], "runs": 6, "slots": 40, "nodes": 4}


class Squared(dbench.Measure):
    name, in_decibels = "squared", True

    def at_nodes(self, stretch):
        return ((stretch.after - stretch.truth) ** 2).sum(axis=1)


class Negated(dbench.Measure):
    """The network MSD, upside down."""

    name, higher_is_better = "negated", True

    def at_nodes(self, stretch):
        return -((stretch.after - stretch.truth) ** 2).sum(axis=1)


class Bias(dbench.Measure):
    name, title = "bias", "bias of $1 <b>"
    entry: int = 1

    def at_nodes(self, stretch):
        return (stretch.after - stretch.truth)[:, self.entry - 1]


def twin(measure, **changes):
    return type("Twin", (measure,), {"name": "twin", "at_nodes": measure.at_nodes, **changes})


@pytest.mark.slow
@pytest.mark.parametrize("graphs", [1, 3])
@pytest.mark.parametrize(
    ("pooling", "standard"), [("mean", "network_msd"), ("sum", "msd"), ("root", "smrd")]
)
def test_a_twin_of_a_standard_measure_has_its_figures(pooling, standard, graphs):
    options = {"graphs": graphs, "links": "attack", "target": 5.0, **QUICK}
    result = run(measures=twin(Squared, pooling=pooling), metric="twin", **options)
    ends = ["{}", "{}_low", "{}_high"]
    for table, columns in {
        "leaderboard": [*ends, "mean_{}", "mean_{}_high"],
        "curves": ends,
        "bootstrap": ["{}"],
    }.items():
        ours, theirs = ([key.format(name) for key in columns] for name in ("twin", standard))
        frame = getattr(result, table)
        assert frame[ours].notna().any(axis=None)
        np.testing.assert_allclose(frame[ours], frame[theirs], rtol=1e-9)
    plain = run(metric=standard, **options)
    for table in ("leaderboard", "curves", "runs", "nodes", "bootstrap"):
        before = getattr(plain, table)  # with its columns first, and in their order
        pd.testing.assert_frame_equal(getattr(result, table).iloc[:, : before.shape[1]], before)


def test_a_stretch_has_the_data_and_the_estimates_before_and_after():
    class Excess(dbench.Measure):
        name = "excess"

        def at_nodes(self, stretch):
            return (stretch.h * (stretch.before - stretch.truth)).sum(axis=1) ** 2

    class Noise(dbench.Measure):
        name = "noise"

        def at_nodes(self, stretch):
            return (stretch.x - (stretch.h * stretch.truth).sum(axis=1)) ** 2

    result = run(measures=[Excess, Noise], dataset="gaussian", **{**QUICK, "runs": 200})
    np.testing.assert_allclose(result.curves["excess"], result.curves["emse"], rtol=1e-9)
    np.testing.assert_allclose(result.nodes["steady_excess"], result.nodes["steady_emse"])
    variance = np.mean(result.manifest["statistics"]["noise_variance"])
    assert result.curves["noise"].mean() == pytest.approx(variance, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("slots", [40, 4500])
@pytest.mark.parametrize("rank_by", ["accuracy", "computation"])
def test_higher_is_better_mirrors_lower_is_better(rank_by, slots):
    options = {**QUICK, "rank_by": rank_by, "slots": slots, "runs": 3}
    if slots > 40:
        options |= {"strategies": ["lms", "dlms"], "nodes": 2, "dataset": "gaussian:dim=1"}
    found = run(measures=Negated, metric="negated", target=-0.05, **options)
    mirror = run(metric="network_msd", target=0.05, **options)
    same = ["label", "rank", "pareto", "to_target_slots", "to_target_multiplications"]
    pd.testing.assert_frame_equal(found.leaderboard[same], mirror.leaderboard[same])
    assert found.leaderboard["to_target_slots"].notna().any()
    np.testing.assert_allclose(found.leaderboard.negated_low, -mirror.leaderboard.network_msd_high)
    assert found.bootstrap["to_target_slots"].equals(mirror.bootstrap["to_target_slots"])


def test_a_signed_measure_is_ranked_and_averaged_over_graphs_as_it_is():
    def off_by(size):
        return scripted(lambda nodes: size + nodes.uniform()[0] / 100, label=f"{size:g}")

    options = {"strategies": list(map(off_by, [0.5, -2, -1])), "nodes": 2, "runs": 4, "slots": 3}
    board = run(measures=Bias, metric="bias", graphs=3, **options).leaderboard
    assert board["label"].tolist() == ["-2", "-1", "0.5"]
    assert board["bias"].tolist() == pytest.approx([-1, -0.5, 0.25], abs=0.01)
    assert ((board["bias_low"] < board["bias"]) & (board["bias"] < board["bias_high"])).all()


def test_a_measure_that_gives_no_number_gives_no_rank():
    root = twin(Bias, at_nodes=lambda self, stretch: np.sqrt((stretch.after - 1)[:, 0]))
    strategies = [scripted(lambda _: 1, "above"), scripted(lambda _: -1, "below")]
    result = run(strategies=strategies, measures=root, metric="twin", runs=1, slots=2)
    assert result.leaderboard["rank"].tolist() == [1, pd.NA]
    assert any("below has no rank" in warning for warning in result.manifest["warnings"])


def test_entries_msd_adds_up_to_the_network_msd(cli):
    command = "run --runs 3 --slots 9 -s drls --format json --metric entries_msd:entries=1,2"
    row = cli(command, "--measure", "entries_msd:entries=3,4,label=rest").rows["drls"]
    assert row["entries_msd"] + row["rest"] == pytest.approx(row["network_msd"], rel=1e-12)
    first = run(
        measures="entries_msd:entries=1", strategies=scripted(lambda _: 3), nodes=2, slots=2
    )
    assert first.leaderboard["entries_msd"][0] == pytest.approx(9 / 2)


def test_sweeps_and_tuning_use_it(cli):
    swept = dbench.sweep(vary={"entry": [1, 2]}, measures=Bias, out=None, **QUICK).leaderboard
    second = run(measures=Bias(entry=2), **QUICK).leaderboard
    assert swept.query("entry == 2")["bias"].tolist() == second["bias"].tolist()
    assert swept["bias"].nunique() == 4
    options = {**QUICK, "strategies": "dlms", "trials": 6, "out": None, "audit": False}
    tuned = dbench.tune(measures=Negated, metric="negated", **options).trials
    mirror = dbench.tune(metric="network_msd", **options).trials
    # The first two are the same trials. Later ones differ, since only an error is searched in dB.
    assert tuned["params"][:2].equals(mirror["params"][:2]) and (tuned["error"].dropna() < 0).all()
    confirmed = tuned.query("graphs == 12 and status == 'ok'")
    assert len(confirmed) > 1 and confirmed["best"][confirmed["error"].idxmax()]


@pytest.mark.slow
@pytest.mark.parametrize("study", ["run", "sweep --vary step_size=1,2 --vary dim=2,3"])
def test_a_stored_result_opens_reports_and_exports_without_the_plugin(cli, study):
    cli("new measure worst")
    source = Path("worst.py").read_text().replace("logarithmic = True", "higher_is_better = True")
    write("worst.py", source.replace("return np.abs", "return -np.abs"))
    done = cli(
        f"{study} -s dlms -s drls --runs 4 --slots 30 --plugin worst.py --metric steady_worst"
    )
    assert done.code == 0 and "A higher worst is better" in " ".join(done.out.split())
    (folder,) = Path("results").iterdir()
    stored = dbench.load(folder)
    again = cli("", *shlex.split(stored.manifest["command"])[1:], "--format=csv", "--out=again")
    assert again.out == (folder / "leaderboard.csv").read_text()
    Path("worst.py").unlink()
    assert "--plugin" in cli(study.split()[0], folder).err
    assert "is best" in dbench.report(folder, target=-0.3).read_text("utf-8")
    axes = stored.plot("worst", x="slot")
    assert axes.get_yscale() == "linear" and axes.get_ylim()[0] < stored.curves["worst"].min() < 0
    assert "worst_low" in pd.read_csv(dbench.export(folder)[1])


@pytest.mark.slow
def test_it_reaches_workers_and_its_title_stays_text(monkeypatch):
    options = {"measures": [Bias, Negated], "metric": "bias", **QUICK}
    expected = run(**options)
    monkeypatch.setattr(scheduler, "_WORTH_A_WORKER", 1e-9)
    monkeypatch.setattr(scheduler, "run_batch", None)
    pd.testing.assert_frame_equal(run(jobs=2, **options).leaderboard, expected.leaderboard)
    assert "bias of $1 &lt;b&gt;" in dbench.report(expected, out="page").read_text("utf-8")


def test_asking_a_stored_result_for_a_measure_that_it_lacks():
    result = run(**QUICK)
    with pytest.raises(dbench.InputError, match=r"no such measure is recorded.*--measure"):
        dbench.report(result, metric="entries_msd", out="page")
    with pytest.raises(dbench.InputError, match="no measure or trace 'entries_msd'"):
        result.plot("entries_msd")
    other = run(metric="entries_msd:entries=1", **QUICK)
    with pytest.raises(dbench.InputError, match="Result 2 cannot be ranked as the first"):
        dbench.report(other, result, out="page")
    with pytest.raises(dbench.InputError, match="without parameters, as entries_msd"):
        dbench.report(other, metric="entries_msd:entries=1", out="page")


def test_results_that_differ_in_a_measure_s_parameters_alone_keep_their_rows():
    results = [run(metric=Bias(entry=entry), **QUICK) for entry in (1, 2, 1)]
    joint = compare(results)
    assert dict(joint.leaderboard[["label", "bias"]].to_numpy()) == {
        f"{label} [{place}]": bias
        for place in (1, 2)
        for label, bias in results[place - 1].leaderboard[["label", "bias"]].to_numpy()
    }
    assert "1 and 2 differ in a measure's parameters" in joint.manifest["warnings"][0]


@pytest.mark.parametrize("measure", [Squared, Bias(entry=2)])
def test_the_metric_may_be_a_class_or_an_object(measure, caplog):
    caplog.set_level("INFO", "dbench")
    expected = run(measures=[Negated, measure], metric=measure.name, **QUICK).leaderboard
    for listed in ([Negated], [Negated, measure]):
        found = run(measures=listed, metric=measure, **QUICK).leaderboard
        pd.testing.assert_frame_equal(found, expected)
    assert f"The default target may not suit {measure.name}" in caplog.text


@pytest.mark.parametrize(
    ("measures", "error", "cause"),
    [
        ("entries_msd:entries=5", dbench.InputError, "from 1 to p = 4"),
        (["entries_msd", "entries_msd:entries=2"], dbench.InputError, "label="),
        ("entries_msd:label=energy", dbench.InputError, "column 'energy', which is taken"),
        (twin(Bias, logarithmic=True), dbench.PluginError, "negative values"),
        (twin(Bias, pooling="most"), dbench.PluginError, "pooling must be"),
        (twin(Bias, at_nodes=lambda _, s: s.after), dbench.PluginError, "slots, nodes, runs"),
        (twin(Bias, at_nodes=lambda _, s: s.after.fill(0)), dbench.PluginError, "read-only"),
    ],
)
def test_a_mistake_is_named(measures, error, cause):
    with pytest.raises(error, match=cause):
        run(measures=measures, **QUICK)


@pytest.mark.parametrize("name", ["smrd", "emse", "disagreement", "test_mse", "entries_msd"])
def test_the_built_in_measures_are_listed_and_pass_the_check(cli, name):
    assert f"{name}: a measure from dbench" in cli("list", name).out
    dbench.assert_passes(name)


@pytest.mark.parametrize(
    ("at_nodes", "rule"),
    [
        (lambda _, s: s.x[0], "shapes"),
        (lambda _, s: s.x * math.nan, "shapes"),
        (lambda _, s: s.x - s.x.mean(axis=0), "repeatability"),
        (lambda _, s: s.x - s.x.mean(axis=-1, keepdims=True), "repeatability"),
        (lambda _, s: np.random.random(s.x.shape), "repeatability"),
    ],
)
def test_the_check_finds_mistakes(at_nodes, rule):
    assert [finding.rule for finding in dbench.check(twin(Bias, at_nodes=at_nodes))] == [rule]
