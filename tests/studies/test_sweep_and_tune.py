import os
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest

import dbench
from dbench._studies import run as running
from dbench._studies.sweep import parse_values
from support import SIX_NODES, row

SMALL = {"runs": 3, "slots": 30, "out": None}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("5:1:-2", [5, 3, 1]),
        ("log:0.01:1:3", [0.01, 0.1, 1]),
        ("a, b", ["a", "b"]),
    ],
)
def test_values(text, values):
    assert parse_values(text) == values


def test_every_point_equals_the_plain_run():
    vary = {
        "censor": [0.2, 0.5],
        "dataset.dim": "2:3:1",
        "drop.rate": [0.3],
        "geometric.radius": [0.6],
        "nodes": [5],
    }
    board = dbench.sweep(
        vary=vary, strategies=["cdrls2", "dlms"], links="drop", **SMALL
    ).leaderboard
    assert len(board) == 8
    for point in board.to_dict("records"):
        spec = f"cdrls2:censor={point['censor']}" if point["label"] == "cdrls2" else "dlms"
        scenario = {"dataset": f"ar:dim={point['dataset.dim']}", "topology": "geometric:radius=0.6"}
        assert point["smrd"] == row(spec, links="drop:rate=0.3", nodes=5, **scenario, **SMALL).smrd


def test_a_key_can_name_one_strategy_and_the_sweep_is_stored(cli):
    done = cli(
        "sweep -s drls -s cdrls1 --vary drls.rho=0.001,0.02 --runs 2 --slots 9 --format json"
    )
    rhos = {(r["label"], r["drls.rho"]): r["params"]["rho"] for r in done.json["leaderboard"]}
    assert rhos == {
        ("drls", 0.001): 0.001,
        ("drls", 0.02): 0.02,
        ("cdrls1", 0.001): 0.01,
        ("cdrls1", 0.02): 0.01,
    }
    stored = dbench.load(done.json["directory"])
    assert len(stored.curves) == 4 * 9
    again = cli("", *shlex.split(stored.manifest["command"])[1:], "--format=json")
    assert again.json["leaderboard"] == done.json["leaderboard"]
    assert (
        cli("sweep --format json", stored.directory).json["leaderboard"] == done.json["leaderboard"]
    )
    assert "dbench sweep" in cli("run", stored.directory).err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("sweep", "what to vary"),
        ("sweep --vary censor", "KEY=VALUES"),
        ("sweep --vary censr=0.1", "Did you mean 'censor'"),
        ("sweep --vary censor=0.5,1", "censor=1 is not valid"),
        ("sweep --vary censor=", "no values"),
        ("sweep --vary censor=0:1:0", "Cannot read the range"),
        ("sweep --vary seed=0:1e12:1", "Cannot read the range"),
        ("sweep --vary seed=0:999:1 --vary nodes=1:99:1", "99,000 points"),
        ("sweep --link drop --link sleep --vary rate=0.1", "drop.rate or sleep.rate"),
        ("sweep --vary censor=0.1 --vary cdrls3.censor=0.2", "both set censor"),
        ("sweep --vary dim=2 --vary dataset.dim=3", "both set dim"),
        ("tune --trials 1", "trials=1"),
        ("tune --fixed rh", "Did you mean 'rho'"),
        ("tune --range forgetting=0.5:2", "forgetting=2.0 is not valid"),
        ("tune --range rho=1:0.1", "from low to high"),
        ("tune --range rho", "KEY=LOW:HIGH"),
    ],
)
def test_bad_input(cli, command, cause):
    done = cli(command)
    assert done.code == 2 and cause in done.err


def bowl(seen=None):
    class Bowl(dbench.Strategy):
        """Its error is least at knob = 0.3, and it diverges or crashes far above that."""

        knob: float = dbench.Param(5.0, tune=(0.001, 1000))

        def start(self, nodes):
            if self.knob > 300:
                raise OverflowError
            self.estimate = nodes.vector(1 + np.log(self.knob / 0.3) if self.knob < 30 else np.inf)

        def step(self, nodes, h, x):
            if seen is not None:
                seen.append(set(x.ravel()))

    return Bowl


def test_tuning_finds_the_optimum_with_equal_budgets_and_survives_bad_trials():
    tuning = dbench.tune(strategies=[bowl(), "drls"], trials=24, **SMALL)
    assert tuning.trials["label"].value_counts().tolist() == [24, 24]
    assert set(tuning.trials["status"]) == {"ok", "diverged", "failed"}
    board = tuning.result.leaderboard.set_index("label")
    assert board.params.Bowl["knob"] == pytest.approx(0.3, rel=0.2)
    assert not any("Bowl: the best" in warning for warning in tuning.result.manifest["warnings"])


def test_tuning_never_sees_the_runs_that_it_is_scored_on():
    seen = []
    dbench.tune(
        strategies=bowl(seen),
        ranges={"knob": (0.1, 9)},
        trials=4,
        runs=3,
        slots=1,
        out=None,
        audit=False,
    )
    *tried, scored = seen
    assert len({frozenset(data) for data in tried}) == 12
    assert not any(data & scored for data in tried)


class Valley(dbench.Strategy):
    """Its error is 60 at best, in a narrow and slanting valley that falls towards one end."""

    along: float = dbench.Param(0.2, tune=(0, 1))
    across: float = dbench.Param(0.1, tune=(1e-3, 10))

    def start(self, nodes):
        away = np.log(self.across) + 3 - 4 * self.along
        self.estimate = nodes.vector(1 + np.exp(min(1 - self.along + away**2, 2 + away**2 / 99)))

    def step(self, nodes, h, x):
        pass


@pytest.mark.parametrize("seed", range(3))
def test_the_search_follows_a_slanting_valley(seed):
    tuning = dbench.tune(strategies=Valley, seed=seed, runs=1, slots=1, audit=False, out=None)
    assert 60 <= tuning.result.leaderboard["smrd"].item() < 1.5 * 60


def test_promising_trials_get_more_graphs_and_the_defaults_are_confirmed():
    graphs = {}

    class Counted(Valley):
        def step(self, nodes, h, x):
            graphs.setdefault((self.along, self.across), set()).add(x[0, 0])

    trials = dbench.tune(strategies=Counted, runs=1, slots=1, audit=False, out=None).trials
    had = [len(graphs[each["along"], each["across"]]) for each in trials["params"]]
    assert had[trials["best"].argmax()] == 12 + 1  # and the one that is scored
    assert trials["graphs"].max() == 12 and had[0] == 12 and np.median(had) <= 3


@pytest.mark.parametrize("seed", range(3))
def test_a_setting_that_is_stable_on_some_graphs_only_loses(seed):
    class Daring(dbench.Strategy):
        knob: float = dbench.Param(0.05, tune=(0, 1))

        def start(self, nodes):
            limit = 0.4 + 0.1 * (nodes.degree.sum() / 2 % 3)
            self.estimate = nodes.vector(3 - self.knob if self.knob < limit else np.inf)

        def step(self, nodes, h, x):
            pass

    tuning = dbench.tune(strategies=Daring, seed=seed, runs=1, slots=1, audit=False, out=None)
    assert 0.25 < tuning.trials.query("best")["params"].item()["knob"] < 0.4


def test_a_share_that_is_zero_on_some_graphs_keeps_its_mean():
    class Positive(dbench.Measure):
        name, higher_is_better = "positive", True

        def at_nodes(self, stretch):
            return stretch.truth[:, 0] > 0

    options = {"dataset": "gaussian", "measures": Positive, "metric": "positive", **SMALL}
    first = dbench.tune(strategies="lms", trials=2, **options).trials.iloc[0]
    assert 0 < first.objective < 1 and first.objective * 12 == pytest.approx(
        round(first.objective * 12)
    )


def test_a_best_value_at_the_edge_is_pointed_out():
    tuning = dbench.tune(strategies=bowl(), ranges={"knob": (1, 20)}, trials=16, **SMALL)
    assert "at the edge of its range, 1 to 20" in tuning.result.manifest["warnings"][0]


def test_the_written_experiment_gives_the_scored_figures(cli):
    command = "tune -s dlms -s cdrls3 --fixed decay --trials 6 --runs 3 --slots 150 --format json"
    done = cli(f"{command} --rank-by computation --link drop --write out/tuned.toml")
    written = tomllib.loads(Path("out/tuned.toml").read_text())
    assert written["rank_by"] == "computation" and done.rows["dlms"]["params"]["decay"] == 0.5
    assert cli("run out/tuned.toml --format json --no-cache").rows == done.rows
    assert cli(f"{command} --write out/tuned.toml").code == 2


def test_the_objective_decides_what_is_best():
    trials = dbench.tune(
        strategies="dlms", rank_by="communication", runs=3, slots=200, trials=12, out=None
    ).trials
    assert trials.query("best")["objective"].item() == trials["objective"].min() > 1


TINY = "--runs 2 --slots 9 --format json"


def test_a_label_never_states_what_is_swept(cli):
    done = cli(f"sweep -s cdrls3:censor=0.3 -s cdrls3 -s drls --vary censor=0.1,0.2 {TINY}")
    labels = sorted(row["label"] for row in done.json["leaderboard"])
    assert labels == ["cdrls3", "cdrls3", "drls", "drls"] and "does not reach drls" in done.err
    assert any(
        "does not reach drls" in n for n in dbench.load(done.json["directory"]).manifest["notes"]
    )
    done = cli(f"sweep -s cdrls3:censor=0.3,rho=0.02 -s cdrls3 --vary censor=0.1 {TINY}")
    assert set(done.rows) == {"cdrls3:rho=0.02", "cdrls3:rho=0.01"}
    done = cli(f"sweep --vary censor=0.1 {TINY} -s", "cdrls3:label='Mine at censor=0.3'")
    assert "states a value of censor" in done.err


def test_labels_state_the_tuned_values(cli):
    done = cli(
        f"tune -s dlms:step_size=0.01 -s dlms:step_size=0.02,decay=0 --fixed decay {TINY}",
        "--trials=4",
    )
    assert len(done.rows) == 2 and "is called" in done.err
    for label, found in done.rows.items():
        assert row(label, runs=1, slots=1).params["decay"] == found["params"]["decay"]
        assert "step_size" not in label or row(label, **SMALL).params == found["params"]


class Derived(dbench.Strategy):
    knob: float = dbench.Param(0.0, tune=(0, 1))

    def __init__(self, offset=0.0, **params):
        super().__init__(**params)
        self.offset, knob = offset, self.knob
        self.level = lambda: knob + offset

    def start(self, nodes):
        self.estimate = nodes.vector(self.level())

    def step(self, nodes, h, x):
        pass


def test_an_object_that_derives_state_is_made_again_or_refused():
    board = dbench.sweep(strategies=Derived(0.5), vary={"knob": [0, 0.5]}, **SMALL).leaderboard
    assert board["smrd"].tolist() == [pytest.approx(15), 0]
    tuned = dbench.tune(strategies=Derived(0.5), trials=12, **SMALL).result.leaderboard
    assert tuned["params"][0]["knob"] == pytest.approx(0.5, abs=0.1)
    altered = Derived()
    altered.level = lambda: 1.0
    assert row(altered, **SMALL).smrd == 0
    with pytest.raises(dbench.InputError, match="cannot be varied"):
        dbench.sweep(strategies=altered, vary={"knob": [0, 0.5]}, **SMALL)


class Recorded(dbench.DataStream):
    def prepare(self, network, rng):
        self.h = np.random.default_rng(0).standard_normal((30, 2, network.nodes, 1))
        return dbench.DataInfo(dim=2, slots=30)

    def blocks(self, random, length):
        h = self.h.repeat(random.runs, axis=-1)
        yield dbench.Block(h, h.sum(axis=1), np.ones(2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dataset", "is_in_sample"),
    [
        (Recorded, True),
        (f"{SIX_NODES}/readings.csv:shuffle=false", True),
        (f"{SIX_NODES}/readings.csv", False),
        ("ar", False),
    ],
)
def test_tuning_on_the_data_that_are_scored_is_called_in_sample(dataset, is_in_sample):
    tuning = dbench.tune(strategies="dlms", dataset=dataset, links="drop", trials=2, **SMALL)
    manifest = tuning.result.manifest
    assert any("in-sample" in warning for warning in manifest["warnings"]) == is_in_sample
    assert ("other runs" in manifest["notes"][-1]) != is_in_sample


def test_tuned_parameters_outlive_a_failure_to_store(cli, monkeypatch):
    store = running.store

    def once_it_is_a_file(result, out):
        out.rmdir()
        out.touch()
        return store(result, out)

    monkeypatch.setattr(running, "store", once_it_is_a_file)
    done = cli("tune -s dlms:step_size=0.001 --trials 4 --runs 2 --slots 9 --write tuned.toml")
    (written,) = tomllib.loads(Path("tuned.toml").read_text())["strategies"]
    assert done.code == 2 and "Cannot write to results" in done.err
    for stream in (done.out, done.err):
        assert f"step_size={written['step_size']:g}" in stream


def test_a_path_on_another_drive_stays_absolute(monkeypatch):
    def on_windows(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", on_windows)
    file = SIX_NODES / "readings.csv"
    dbench.tune(strategies="dlms", dataset=file, trials=2, write="tuned.toml", **SMALL)
    assert tomllib.loads(Path("tuned.toml").read_text())["dataset"]["path"] == str(file.resolve())


def test_a_trial_with_a_blown_run_loses_to_one_without():
    class Gambler(dbench.Strategy):
        knob: float = dbench.Param(0.9, tune=(0, 1))

        def start(self, nodes):
            self.estimate = nodes.vector(1.0 if self.knob > 0.5 else -2.0)
            if self.knob > 0.5:
                self.estimate[..., 0] = 12  # far off, but the mean over the runs is good

        def step(self, nodes, h, x):
            pass

    trials = dbench.tune(
        strategies=Gambler, trials=8, runs=9, tuning_runs=9, slots=1, audit=False, out=None
    ).trials
    best = trials.query("best").iloc[0]
    assert best.blown_runs == 0 and best.smrd > trials["smrd"].min()


def test_tuning_for_the_held_out_error_is_called_in_sample():
    options = {"dataset": f"{SIX_NODES}/readings.csv:holdout=0.2", "metric": "test_mse", **SMALL}
    manifest = dbench.tune(strategies="dlms", trials=2, **options).result.manifest
    assert "in-sample" in manifest["warnings"][0] and "test_mse" in manifest["notes"][-1]
