"""The command-line contract."""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from dbench._execution import progress
from support import SIX_NODES, STRATEGIES, in_new_process, strategy_source, write

QUICK = "run --runs 3 --slots 40"


def test_json_has_what_the_contract_lists(cli):
    done = cli("run -s cdrls3:censor=0.5 --runs 5 --format json")
    found = done.json
    assert done.code == 0 and (Path(found["directory"]) / "manifest.json").is_file()
    assert found["dataset"].items() >= {"dim": 4, "rows": None, "slots": 500}.items()
    assert found["topology"] == {"nodes": 15, "edges": 24}
    (row,) = found["leaderboard"]
    assert (row["strategy"], row["status"], row["params"]["censor"]) == ("cdrls3", "ok", 0.5)
    assert row["smrd_low"] < row["smrd"] < row["smrd_high"] and row["smrd"] <= row["msd"]
    assert 0.5 < row["censoring_ratio"] < 0.6
    assert type(row["to_target"]["slots"]) is int
    assert 0 < row["to_target"]["multiplications"] < row["multiplications"]
    assert 0 < row["to_target"]["scalars_sent"] < row["scalars_sent"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        f"{QUICK} -s all --link drop --energy-per-bit 1e-9 -s drls:rho=9,label={'long' * 30}",
        "sweep --runs 2 --slots 9 --vary ar.dim=2,3 --vary nodes=4,5 --vary cdrls3.censor=0.25",
        "tune --runs 2 --slots 9 --trials 2 -s consensus-innovations",
        "list",
    ],
)
def test_output_fits_80_columns(cli, command):
    lines = cli(command).out.splitlines()
    assert len(lines) > 8 and max(map(len, lines)) <= 80


@pytest.mark.slow
def test_names_stay_whole_and_all_runs_everything(cli):
    assert set(STRATEGIES) <= set(cli(f"{QUICK} -s all").out.split())


def test_other_formats(cli):
    frame = pd.read_csv(io.StringIO(cli(f"{QUICK} --format csv").out))
    assert frame["rank"].tolist() == [1, 2, 3, 4, 5, 6] and frame["smrd"].is_monotonic_increasing
    assert cli(f"{QUICK} --format markdown").out.startswith("| Rank | Strategy |")
    assert r"\toprule" in cli(f"{QUICK} --format latex").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-s cdrl3", "Did you mean 'cdrls3'"),
        ("-s cdrls3:censr=0.5", "Did you mean 'censor'"),
        ("-s cdrls3:censor=1", "censor=1 is not valid: it must be >= 0 and < 1"),
        ("-s cdrls3:censor=nan", "finite"),
        ("-s cdrls3:censor=high", "valid number"),
        ("-s cdrls3:max_delay=2.5", "valid integer"),
        ("-s cdrls3:noise=ewm", "Did you mean 'ewma'"),
        ("-s cdrls3:censor", "name:key=value"),
        ("-s cdrls3:censor=0.1,censor=0.2", "twice"),
        ("-s cdrls3:label='open", "quotes"),
        ("-s drls,dlms", "its own flag"),
        ("-s drls:label=a -s dlms:label=a", "called 'a'"),
        ("--runs 0", "runs=0"),
        ("--slots -1", "slots=-1"),
        ("--seed -1", "seed=-1"),
        ("--target 0", "target=0"),
        ("--jobs 0", "jobs=0"),
        ("--nodes 1000000000", "<= 200,000"),
        ("--dataset ar:dim=0", "dim=0"),
        ("--dataset ar:dim=2000 --nodes 5000 --topology ring", "GB of memory"),
        ("--runs 100000 --slots 100000000", "runs or slots"),
        ("--dataset table", "needs a value for 'path'"),
        ("--dataset absent.csv", "absent.csv does not exist"),
        ("--dataset protein", "protein:path=CASP.csv"),
        ("--topology absent.txt", "absent.txt does not exist"),
        ("--topology rnig", "Did you mean 'ring'"),
        ("--link drop:rate=0.9,burst=2", "last 9 slots or more"),
        ("--plugin absent.py", "absent.py does not exist"),
        ("--rank-by speed", "accuracy, tracking, computation"),
        ("--rank-by energy", "energy_per_bit"),
        ("paper-synthetc", "Did you mean 'paper-synthetic'"),
        ("absent.toml", "no experiment or file"),
        (f"--dataset {SIX_NODES}/readings.csv -s cdrls3:noise=known", "true noise variance"),
        (f"--dataset {SIX_NODES}/readings.csv --nodes 5", "names 6 nodes, and the graph has 5"),
        (f"--out {SIX_NODES}/readings.csv", "it is a file"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(cli, flags, message):
    done = cli(f"run {flags}")
    assert (done.code, done.out) == (2, "")
    assert done.err.count("Error:") == 1 and message in done.err.splitlines()[-1]
    assert not list(Path("results").glob("*"))


def test_divergence_is_a_result(cli):
    done = cli("run --runs 3 --format json -s drls:rho=50,label=wild -s dlms")
    assert done.code == 0 and "wild diverged" in done.err
    assert [row["status"] for row in done.rows.values()] == ["ok", "diverged"]
    assert done.rows["wild"]["to_target"] is None


@pytest.mark.parametrize("crash", ["assert nodes.slot < 9, 'boom'", "raise SystemExit('boom')"])
def test_a_crash_is_marked_and_the_others_are_kept(cli, crash):
    write("mine.py", strategy_source("mine", f"print('chatter')\n{crash}"))
    done = cli(f"{QUICK} --format json --plugin mine.py -s mine -s drls")
    assert done.code == 1 and "boom" in done.err and "mine.py:" in done.err
    assert done.rows["mine"]["status"] == "failed"
    assert done.rows["drls"] == cli(f"{QUICK} --format json -s drls").rows["drls"]


def test_a_far_off_censoring_ratio_is_warned_of(cli):
    assert "when asked for 0.6" in cli("run --runs 2 -s cdrls3:noise=running").err
    assert "Warning" not in cli("run --runs 2 -s cdrls3").err


def test_files_set_the_nodes_and_slots(cli):
    files = f"run -s drls --runs 1 --format json --dataset {SIX_NODES}/readings.csv"
    found = cli(files).json
    assert (found["topology"]["nodes"], found["experiment"]["name"]) == (6, "table")
    done = cli(f"{files} --topology {SIX_NODES}/links.edgelist --nodes 9 --slots 999")
    assert (done.json["topology"]["nodes"], done.json["dataset"]["slots"]) == (6, 120)
    assert done.err.count("Warning") == 2
    assert cli(f"{files} --slots 50").json["dataset"]["slots"] == 50


def test_long_work_shows_a_bar_on_a_terminal_only(cli, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", -1)
    assert "Simulating" not in cli(f"{QUICK} --no-cache").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    done = cli(f"{QUICK} --no-cache")
    assert "Simulating" in done.err and "Simulating" not in done.out


@pytest.mark.slow
def test_exit_codes_of_the_real_program():
    assert in_new_process(QUICK).returncode == 0
    refused = in_new_process("run --runs many")
    assert refused.returncode == 2 and "Traceback" not in refused.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy", "pandas"}), (["run", "--runs", "2"], {"numba", "networkx", "scipy"})],
)
def test_slow_libraries_load_only_when_needed(arguments, unwanted):
    script = f"import sys, dbench._cli as c; c.main({arguments}); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "typer" in printed.split() and not unwanted & set(printed.splitlines()[-1].split())
