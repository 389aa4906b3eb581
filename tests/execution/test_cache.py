"""Built-in work is reused, other work is only resumed, and neither is ever stale."""

import builtins
import functools
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import dbench
from dbench._execution import cache, scheduler, tasks, workers
from dbench._execution.cache import Cache
from dbench._simulation.kernels import with_numpy
from dbench._studies.options import set_up
from dbench._studies.run import summaries
from dbench_networks import Drop
from dbench_strategies import Cdrls3
from dbench_strategies.parts import censoring
from support import (
    DBENCH,
    SIX_NODES,
    STRATEGIES,
    in_new_process,
    strategy_source,
    wait_until,
    write,
)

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


@pytest.mark.slow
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
        "--trace-estimates",
    ],
)
def test_any_change_of_scenario_is_new_work(cli, computed, change):
    cli(f"{QUICK} -s drls")
    cli(f"{QUICK} -s drls {change}")
    assert computed() == ["drls", "drls"]


def test_many_short_calls_look_at_the_code_once_and_start_no_workers(monkeypatch):
    looks = []
    monkeypatch.setattr(cache, "changed_packages", lambda: looks.append("source") or set())
    monkeypatch.setattr(cache, "is_audited", lambda _: looks.append("record") or True)
    monkeypatch.setattr(workers, "local_pool", None)
    for _ in range(2):
        with set_up(None, {"strategies": "dlms", "runs": 2, "slots": 3, "jobs": 2}) as command:
            experiment, planner, execution = command
            for seed in range(3):
                summaries([planner.plan(replace(experiment, seed=seed))], execution)
    assert looks == ["source", "record"] * 2


def rewrite_unnoticed(file, old, new):
    """An edit that changes neither the file's size nor its time."""
    status = file.stat()
    file.write_text(file.read_text().replace(old, new, 1))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_an_edited_data_or_graph_file_is_never_stale(cli, computed):
    shutil.copytree(SIX_NODES, "files")
    command = f"{QUICK} -s dlms --dataset files/readings.csv --topology files/links.edgelist"
    seen = [cli(command).rows["dlms"]["smrd"], cli(command).rows["dlms"]["smrd"]]
    assert computed() == ["dlms"]
    for edit in [("readings.csv", "0.29", "0.92"), ("links.edgelist", "0 4", "0 3")]:
        rewrite_unnoticed(Path("files", edit[0]), *edit[1:])
        seen.append(cli(command).rows["dlms"]["smrd"])
    assert len(set(seen)) == 3


@pytest.mark.slow
@pytest.mark.parametrize("dataset", ["ar", "gaussian", "target", SIX_NODES / "readings.csv"])
def test_built_in_work_is_found_again_by_another_process(cli, dataset):
    command = (
        f"run --runs 1 --slots 3 -s dlms -s cdrls3 --link drop --link delay --dataset {dataset}"
    )
    assert cli(command).code == 0
    assert "2 from the cache, 0 to compute" in in_new_process(command).stderr


@pytest.mark.slow
def test_no_built_in_strategy_changes_its_own_package_as_it_runs(cli, computed):
    command = "run --runs 1 --slots 3 --nodes 3 -s all"
    assert cli(command).out == cli(command).out
    assert computed() == sorted(STRATEGIES)


SHIFTS = {
    "a Parquet file": "pd.read_parquet('shift.parquet').shift_by[0]",
    "a copy of the environment": "float(dict(os.environ)['SHIFT'])",
    "whether a file exists": "0.25 + 0.25 * os.path.exists('0.5')",
    "a helper": "helper.SHIFT",
    "the plugin": "OWN",
}


def set_shift(monkeypatch, source, value, step="pass"):
    """Neither the sizes nor the times of the files give the edit away."""
    head = f"import os, helper, pandas as pd\nOWN = {value if source == 'the plugin' else 0}"
    start = f"self.shift = {SHIFTS[source]}"
    write("mine.py", strategy_source("mine", f"self.estimate += self.shift\n{step}", start, head))
    write("helper.py", f"SHIFT = {value:.2f}")
    pd.DataFrame({"shift_by": [value]}).to_parquet("shift.parquet")
    write(str(value), "")
    monkeypatch.setenv("SHIFT", str(value))
    for file in ("mine.py", "helper.py", "shift.parquet"):
        os.utime(file, (1e9, 1e9))


def figures(strategies="mine", **options):
    options = {"runs": 2, "slots": 8, "nodes": 3, "out": None, "audit": False, **options}
    result = dbench.sweep(vary={"dim": [1, 2, 3]}, strategies=strategies, **options)
    assert "failed" not in set(result.leaderboard["status"]), result.manifest["warnings"]
    return result.leaderboard["smrd"].tolist()


STOP = "if nodes.dim == 3 and os.path.exists('stop'):\n    raise KeyboardInterrupt"


def interrupted(**options):
    stop = write("stop", "")
    with pytest.raises(KeyboardInterrupt):
        figures(plugins="mine.py", **options)
    stop.unlink()


@pytest.mark.slow
@pytest.mark.parametrize("source", SHIFTS)
@pytest.mark.parametrize("resuming", [False, True])
def test_whatever_a_plugin_reads_is_never_stale(monkeypatch, source, resuming):
    set_shift(monkeypatch, source, 0.25, STOP)
    before = figures(plugins="mine.py")
    assert not entries()
    if resuming:
        interrupted()
        assert len(entries()) == 2
    set_shift(monkeypatch, source, 0.5, STOP)
    after = figures(plugins="mine.py")
    assert after == figures(plugins="mine.py", cache=False)
    assert all(new != old for new, old in zip(after, before, strict=True))


def test_resuming_computes_one_kept_batch_again_and_then_keeps_nothing(monkeypatch, computed):
    set_shift(monkeypatch, "a Parquet file", 0.25, STOP)
    interrupted(strategies=["mine", "dlms"])
    figures(plugins="mine.py", seed=1)  # another command in between takes nothing away
    computed()
    resumed = figures(["mine", "dlms"], plugins="mine.py")
    assert computed() == ["dlms", "mine", "mine"]
    assert resumed == figures(["mine", "dlms"], plugins="mine.py", cache=False)
    assert len(entries()) == 3  # those of dlms


def test_two_such_commands_at_once_share_nothing(monkeypatch):
    step = "if nodes.dim == 3 and nodes.slot == 1 and (meanwhile := helper.WAITING):\n"
    set_shift(monkeypatch, "a copy of the environment", 0.25, f"{step}    meanwhile.pop()()")
    write("helper.py", "WAITING = []")
    alone, inner = figures(plugins="mine.py"), []

    def meanwhile():
        kept = {entry: entry.read_bytes() for entry in entries()}
        with monkeypatch.context() as patch:
            patch.setenv("SHIFT", "0.5")
            inner.extend(figures(plugins="mine.py"))
        assert {entry: entry.read_bytes() for entry in entries()} == kept != {}

    sys.modules["helper"].WAITING.append(meanwhile)
    assert figures(plugins="mine.py") == alone
    monkeypatch.setenv("SHIFT", "0.5")
    assert inner == figures(plugins="mine.py", cache=False) != alone
    assert not list(Path("cache/runs").iterdir())


def test_built_ins_whose_files_changed_after_their_import_are_other_code(monkeypatch):
    figures("dlms", cache=False)
    monkeypatch.setattr("dbench._plugins.origins._checksum_now", lambda package: "edited")
    figures("dlms")
    assert not entries()


def test_a_built_in_strategy_on_a_plugins_links_or_data_is_not_kept(cli):
    cli("new link lossy")
    cli("new stream white")
    for flags in ("--plugin lossy.py --link lossy", "--plugin white.py --dataset white"):
        assert cli(f"{QUICK} -s dlms {flags}").code == 0 and not entries()


def scaled(function, *arguments):
    return 0.5 * function(*arguments)


PATCHES = {
    "a constant": lambda: (censoring, "_EWMA_WEIGHT", 0.5),
    "a method": lambda: (Cdrls3, "step", functools.wraps(Cdrls3.step)(lambda *_: None)),
    "a fault": lambda: (Drop, "carry", lambda self, message: message),
    "an operation": lambda: (
        dbench.Nodes,
        "dot",
        functools.partialmethod(lambda n, *_, **k: n.scalar()),
    ),
    "a default": lambda: (dbench.Nodes.vector, "__defaults__", (0.5, None)),
    "a kernel": lambda: (
        with_numpy,
        "rls_update",
        functools.partial(scaled, with_numpy.rls_update),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("what", PATCHES)
def test_a_patched_built_in_counts_as_other_code(monkeypatch, computed, what):
    monkeypatch.setattr(scheduler, "_is_worth_compiling", lambda *_: False)
    options = {"strategies": "cdrls3", "links": "drop:rate=0.5"}
    before, kept = figures(**options), entries()
    with monkeypatch.context() as patch:
        patch.setattr(*PATCHES[what](), raising=False)
        assert figures(**options) == figures(cache=False, **options) != before
    computed()
    assert (figures(**options), computed(), entries()) == (before, [], kept)


def test_an_object_with_a_method_of_its_own_or_a_lookalike_class_is_other_code():
    own = Cdrls3()
    own.step = lambda *_: None
    lookalike = type("Cdrls3", (Cdrls3,), {"__module__": Cdrls3.__module__, "name": "cdrls3"})
    figures([own])
    figures([lookalike])
    assert not entries()


def test_the_host_is_left_as_it_was(monkeypatch):
    def seen():
        return builtins.__import__, type(os.environ), list(sys.meta_path)

    class Looking(dbench.Strategy):
        def start(self, nodes):
            self.estimate = nodes.vector()

        def step(self, nodes, h, x):
            assert seen() == before

    figures("dlms")  # libraries add finders as they are imported
    before = seen()
    monkeypatch.setattr(sys, "addaudithook", None)
    set_shift(monkeypatch, "a helper", 0.25)
    figures([Looking, "mine"], plugins="mine.py")
    assert seen() == before


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_two_processes_share_the_cache():
    command = [*DBENCH, *"sweep --runs 2 --slots 9 --vary seed=0:9:1 --format csv".split()]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    first, second = (process.communicate()[0] for process in processes)
    assert [process.returncode for process in processes] == [0, 0] and first == second
    assert len(list(Path("cache/runs").iterdir())) == 60
    assert len(list(Path("results").iterdir())) == 2
