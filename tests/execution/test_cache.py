"""Finished work is reused, and never when it is stale."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import dbench
from dbench._execution import tasks
from dbench._execution.cache import Cache
from support import DBENCH, SIX_NODES, in_new_process, strategy_source, wait_until, write

QUICK = "run --runs 3 --slots 20 --format json"


@pytest.fixture
def computed(monkeypatch):
    """The names of the strategies simulated since it was last called."""
    names, simulate = [], tasks.simulate

    def noting(scenario, strategies, *rest):
        names.extend(strategy.name for strategy in strategies)
        return simulate(scenario, strategies, *rest)

    def since_last():
        found, names[:] = sorted(names), []
        return found

    monkeypatch.setattr(tasks, "simulate", noting)
    return since_last


def entries():
    return list(Path("cache/runs").glob("*.npz"))


def test_only_new_work_is_computed(cli, computed):
    first = cli(f"{QUICK} -s drls -s cdrls3")
    assert computed() == ["cdrls3", "drls"]
    assert cli(f"{QUICK} -s cdrls3 -s drls").rows == first.rows
    cli(f"{QUICK} -s cdrls3:censor=0.6,label=other --target 1 --rank-by computation")
    assert computed() == []
    cli(f"{QUICK} -s dlms -s cdrls3 -s drls")
    assert computed() == ["dlms"]
    cli("sweep --runs 3 --slots 20 -s drls -s cdrls3 --vary censor=0.5,0.6")
    assert computed() == ["cdrls3"]
    assert cli(f"{QUICK} -s drls -s cdrls3 --no-cache").rows == first.rows
    assert computed() == ["cdrls3", "drls"]


@pytest.mark.parametrize(
    "change",
    [
        "--seed 1",
        "--runs 4",
        "--slots 21",
        "--nodes 9",
        "--topology ring",
        "--dataset ar:drift=true",
        "--link drop",
    ],
)
def test_any_change_of_scenario_is_new_work(cli, computed, change):
    cli(f"{QUICK} -s drls")
    cli(f"{QUICK} -s drls {change}")
    assert computed() == ["drls", "drls"]


def rewrite_unnoticed(file, old, new):
    """An edit that changes neither the file's size nor its time."""
    status = file.stat()
    file.write_text(file.read_text().replace(old, new, 1))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_an_edited_plugin_or_data_file_is_never_stale(cli, computed):
    plugin = write("mine.py", strategy_source("mine"))
    shutil.copytree(SIX_NODES, "files")
    command = f"{QUICK} --plugin mine.py -s mine --dataset files/readings.csv"
    command += " --topology files/links.edgelist"
    seen = [cli(command).rows["mine"]["smrd"], cli(command).rows["mine"]["smrd"]]
    assert computed() == ["mine"]
    for edit in [
        (plugin, "0.1", "0.2"),
        (Path("files/readings.csv"), "0.29", "0.92"),
        (Path("files/links.edgelist"), "0 4", "0 3"),
    ]:
        rewrite_unnoticed(*edit)
        seen.append(cli(command).rows["mine"]["smrd"])
    assert len(set(seen)) == 4


def test_an_edited_helper_of_a_plugin_is_never_stale():
    write(
        "mine.py",
        strategy_source("mine", "self.estimate += SHIFT", head="from helper import SHIFT"),
    )
    outputs = []
    for shift in ("0.1", "0.25", "0.25"):
        write("helper.py", f"SHIFT = {shift}")
        outputs.append(in_new_process("run --runs 2 --slots 9 --plugin mine.py -s mine"))
    assert outputs[0].stdout != outputs[1].stdout == outputs[2].stdout
    assert ["from the cache" in done.stderr for done in outputs] == [False, False, True]


def test_a_class_whose_source_is_unknown_is_not_cached():
    def level(value):
        class Level(dbench.Strategy):
            def start(self, nodes):
                self.estimate = nodes.vector(value)

            def step(self, nodes, h, x):
                pass

        return dbench.run(strategies=Level, runs=1, slots=1, out=None).leaderboard["smrd"][0]

    assert (level(1.0), level(2.0), entries()) == (0, pytest.approx(60), [])


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes([b[900] ^ 1]) + b[901:]],
    ids=["empty", "cut", "one bit"],
)
def test_a_damaged_entry_is_recomputed(cli, computed, damage):
    expected = cli(f"{QUICK} -s drls").rows
    (entry,) = entries()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cli(f"{QUICK} -s drls").rows == cli(f"{QUICK} -s drls").rows == expected
    assert computed() == ["drls", "drls"]


def test_seeing_trimming_and_clearing(cli):
    cli(f"{QUICK} -s drls")
    (older,) = entries()
    os.utime(older, (0, 0))
    cli(f"{QUICK} -s dlms")
    assert "2 entries" in cli("cache").out
    Cache().trim(limit=older.stat().st_size)
    assert len(entries()) == 1 and not older.exists()
    assert "0 entries" in cli("cache --clear").out


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_to_the_same_figures(cli, how):
    hang = "while nodes.dim == 4 and os.path.exists('hold'):\n    time.sleep(0.01)"
    write("mine.py", strategy_source("mine", hang, head="import os, time"))
    command = "sweep --runs 2 --slots 9 --plugin mine.py -s mine --vary dim=2,3,4 --format json"
    hold = write("hold", "")
    with subprocess.Popen(
        [*DBENCH, *command.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        wait_until(lambda: len(entries()) == 2)
        process.send_signal(how)
        said = process.communicate()[1]
    assert how == signal.SIGKILL or (process.returncode == 130 and said.startswith("Interrupted"))
    assert not list(Path("results").glob("*"))
    hold.unlink()
    resumed = cli(command)
    assert "2 from the cache, 1 to compute" in resumed.err
    assert resumed.json["leaderboard"] == cli(f"{command} --no-cache").json["leaderboard"]


def test_two_processes_share_the_cache():
    command = [*DBENCH, *"sweep --runs 2 --slots 9 --vary seed=0:9:1 --format csv".split()]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    first, second = (process.communicate()[0] for process in processes)
    assert [process.returncode for process in processes] == [0, 0] and first == second
    assert len(list(Path("cache/runs").iterdir())) == 60
    assert len(list(Path("results").iterdir())) == 2


def test_an_audit_is_remembered_until_the_plugin_changes(cli, monkeypatch):
    plugin = write("mine.py", strategy_source("mine"))
    command = f"{QUICK} --plugin mine.py -s mine"
    assert cli(command).rows["mine"]["audit"] == "passed"
    with monkeypatch.context() as patch:
        patch.setattr("dbench._audit.audit.audit", None)
        assert cli(command).rows["mine"]["audit"] == "passed"
    plugin.write_text(strategy_source("mine", "self.estimate += 1e-9 * h * h"))
    assert cli(command).rows["mine"]["audit"] == cli(command).rows["mine"]["audit"] == "failed"
