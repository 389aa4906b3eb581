"""SPECs, experiment files, and stored results."""

import json
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbench
from dbench._experiment.spec import parse, spec_text
from dbench._results import storage as folders
from support import SIX_NODES, strategy_source, write

TABLES = ("leaderboard", "curves", "runs", "nodes", "bootstrap")


@pytest.mark.parametrize(
    ("text", "name", "params"),
    [
        ("ar", "ar", {}),
        ("data/a.csv,missing=-1", "table", {"path": "data/a.csv", "missing": "-1"}),
        ("ar: dim = 8 , drift=true,", "ar", {"dim": "8", "drift": "true"}),
        ('table:path="a,b=c.csv",node=n', "table", {"path": "a,b=c.csv", "node": "n"}),
        (
            "table:features=a,PT08.S1(CO),response=y",
            "table",
            {"features": "a,PT08.S1(CO)", "response": "y"},
        ),
        (r"table:path=C:\data\it's.csv", "table", {"path": r"C:\data\it's.csv"}),
        (r"C:\data\a.csv", "table", {"path": r"C:\data\a.csv"}),
        ("my data.csv:response=y", "table", {"path": "my data.csv", "response": "y"}),
    ],
)
def test_spec(text, name, params):
    assert (parse(text, "stream").name, parse(text, "stream").params) == (name, params)


@pytest.mark.slow
@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(["a", "b", "c"]), st.text("x ,=:'\\/.", min_size=1)))
def test_a_written_spec_reads_back(params):
    assert parse(spec_text("name", params), "strategy").params == params


def test_flags_override_and_listed_strategies_keep_their_parameters(cli):
    done = cli(
        "run paper-tracking -s cdrls3:rho=0.02 -s acrls --dataset ar:dim=2 --runs 2 --format json"
    )
    assert (
        done.rows["cdrls3"]["params"].items()
        >= {"forgetting": 0.95, "censor": 0.3, "rho": 0.02}.items()
    )
    assert done.rows["acrls"]["params"]["forgetting"] == 1
    assert done.json["experiment"]["dataset"].items() >= {"dim": 2, "drift": True}.items()


def test_namesakes_are_told_apart(cli):
    done = cli("run --runs 1 --slots 5 --format json -s drls -s drls -s acrls:censor=0.2 -s acrls")
    assert set(done.rows) == {"drls", "acrls:censor=0.2", "acrls:censor=0.6"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_experiment_file_with_paths_relative_to_itself(cli, encoding):
    shutil.copytree(SIX_NODES, "project")
    text = """
        strategies = ["drls", {name = "cdrls3", max_delay = 3, label = "prompt"}]
        topology = "links.edgelist"
        runs = 1
        [dataset]
        name = "table"
        path = "readings.csv"
        normalize = "none"
        shuffle = false
    """
    Path("project/mine.toml").write_text(text, encoding=encoding, newline="\r\n")
    done = cli("run project/mine.toml -s prompt --format json")
    assert done.rows["prompt"]["scalars_sent"] == 1950
    assert done.json["directory"].endswith("-mine")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("run = 5", "Did you mean 'runs'"),
        ("runs = true", "must be a number"),
        ("runs = ", "not a valid TOML"),
        ("strategies = []", "no strategy"),
        ("strategies = [3]", "does not name a strategy"),
        ("[dataset]\ndim = 3", "does not name a stream"),
        ("format = 2", "format 2"),
        ("", "empty"),
    ],
)
def test_bad_experiment_file(cli, text, cause):
    done = cli("run", write("bad.toml", text))
    assert done.code == 2 and cause in done.err


@pytest.mark.slow
def test_a_stored_run_opens_whole_and_repeats_exactly(cli):
    shutil.copytree(SIX_NODES, "files")
    first = dbench.run(
        strategies=["cdrls3:censor=0.3,label=a 'b', c", "dlms-reduced"],
        dataset="files/readings.csv:features=h1,h3",
        topology="files/links.edgelist",
        links="drop:burst=3",
        runs=4,
        seed=7,
        energy_per_bit=1e-9,
        cache=False,
    )
    by_command = cli("", *shlex.split(first.manifest["command"])[1:], "--format=json", "--no-cache")
    Path("files/links.edgelist").unlink()  # the manifest has the graph
    again = dbench.run(first.directory, cache=False)
    for other in (dbench.load(first.directory), again, dbench.load(by_command.json["directory"])):
        for table in TABLES:
            pd.testing.assert_frame_equal(
                getattr(other, table),
                getattr(first, table),
                check_exact=True,
            )
    assert again.directory != first.directory
    assert (
        len(first.manifest["dataset"]["checksum"]) == 64 and "numpy" in first.manifest["versions"]
    )

    with Path("files/readings.csv").open("a") as file:
        file.writelines(f"{node},1,1,1,1\n" for node in range(6))
    assert "has changed since" in cli("run", first.directory / "manifest.json").err
    assert cli("run --dataset table --format json", first.directory).json["dataset"]["slots"] == 121


def test_a_manifest_never_runs_code_by_itself(cli):
    write("mine.py", strategy_source("mine"))
    folder = cli("run --runs 1 --slots 5 --plugin mine.py -s mine --format json").json["directory"]
    refused = cli("run", folder)
    assert refused.code == 2 and "pass it again" in refused.err
    assert cli("run --plugin mine.py", folder).code == 0


def test_results_stored_at_once_never_overwrite_each_other():
    result = dbench.run(strategies="dlms", runs=1, slots=2, name="../up", out=None)
    with ThreadPoolExecutor(4) as pool:
        stored = list(pool.map(lambda _: folders.store(result, Path("out")).directory, range(8)))
    assert sorted(stored) == sorted(Path("out").iterdir()) and len(set(stored)) == 8


def test_a_full_disk_loses_neither_the_result_nor_earlier_ones(cli, monkeypatch):
    command = "run -s drls --runs 2 --slots 9"
    cli(command)
    before = {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}

    def full(path, *arguments, **options):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    monkeypatch.setattr(Path, "write_text", full)
    done = cli(f"{command} --seed 1")
    assert done.code == 2 and "drls" in done.out
    assert done.err.count("the disk is full") == 2  # for the cache, and for the result
    assert {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()} == before


def edit_manifest(change):
    def damage(folder):
        manifest = json.loads((folder / "manifest.json").read_text())
        change(manifest)
        (folder / "manifest.json").write_text(json.dumps(manifest))

    return damage


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (edit_manifest(lambda m: m.update(format=99)), "Upgrade dbench"),
        (edit_manifest(lambda m: m.pop("graph")), "lacks 'graph'"),
        (edit_manifest(lambda m: m["experiment"].pop("target")), "'target'"),
        (edit_manifest(lambda m: m["graph"]["edges"].append([0, 99])), "does not exist"),
        (lambda folder: (folder / "manifest.json").write_text("{"), "cannot be read"),
        (lambda folder: (folder / "manifest.json").unlink(), "holds no manifest.json"),
        (lambda folder: (folder / "curves.parquet").unlink(), "curves.parquet is missing"),
        (lambda folder: (folder / "runs.parquet").write_text("PAR1"), "runs.parquet is not the"),
    ],
)
def test_damaged_or_newer_results_get_a_clear_message(cli, damage, cause):
    folder = dbench.run(strategies="dlms", runs=2, slots=3).directory
    damage(folder)
    done = cli("report", folder)
    assert done.code == 2 and cause in done.err
