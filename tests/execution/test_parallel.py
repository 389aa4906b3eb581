"""Local workers, and a real Dask scheduler with worker processes on the loopback address."""

import importlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dbench
import dbench_strategies
from dbench._execution import scheduler, workers
from dbench_strategies.parts import censoring
from support import DBENCH, SIX_NODES, in_new_process, strategy_source, wait_until, write

pytestmark = pytest.mark.slow

# Each process leaves its mark when it starts a batch, and waits while the file `hold` exists.
MARKING = """
Path(self.folder, f"pid-{os.getpid()}").touch()
while Path(self.folder, "hold").exists():
    time.sleep(0.01)
"""


@pytest.fixture
def options(tmp_path):
    """A plugin, its helper and the data, all in a folder that no worker can import from."""
    shutil.copytree(SIX_NODES, "client")
    helper = f"helper_{tmp_path.name}"
    write(f"client/{helper}.py", "def shift():\n    return 1e-3")
    write(f"client/late_{helper}.py", "FACTOR = 2")
    head = f"import os, time\nfrom pathlib import Path\nfrom {helper} import shift"
    head += "\nimport functools\n@functools.cache\ndef twice():"
    head += f"\n    import late_{helper} as late\n    return late.FACTOR * shift()"
    body = f"folder: str = {str(tmp_path)!r}\nspare: float = Param(1.0, tune=(0, 2))"
    write(
        "client/mine.py", strategy_source("mine", "self.estimate += twice()", MARKING, head, body)
    )
    return {
        "plugins": "client/mine.py",
        "strategies": ["mine", "cdrls3", "dlms-reduced"],
        "dataset": "client/readings.csv",
        "links": "drop",
        "runs": 5,
        "audit": False,
        "out": None,
        "cache": False,
    }


@contextmanager
def held():
    try:
        yield write("hold", "")
    finally:  # or a test that fails would never end
        Path("hold").unlink(missing_ok=True)


def other_processes():
    return {int(mark.name[4:]) for mark in Path().glob("pid-*")} - {os.getpid()}


def assert_same(first, second):
    for table in ("leaderboard", "curves", "runs", "nodes", "bootstrap"):
        pd.testing.assert_frame_equal(
            getattr(first, table), getattr(second, table), check_exact=True
        )


def test_local_workers_give_the_same_results_and_short_runs_start_none(options, monkeypatch):
    expected = dbench.sweep(vary={"seed": [0, 1]}, jobs=2, **options)
    assert not other_processes()
    monkeypatch.setattr(scheduler, "_WORTH_A_WORKER", 1e-9)
    assert_same(dbench.sweep(vary={"seed": [0, 1]}, jobs=2, **options), expected)
    assert other_processes()


def test_a_dead_local_worker_gets_a_clear_message(options, monkeypatch):
    monkeypatch.setattr(scheduler, "_WORTH_A_WORKER", 1e-9)
    with ThreadPoolExecutor() as pool, held():
        running = pool.submit(dbench.run, jobs=2, **options)
        os.kill(wait_until(other_processes).pop(), signal.SIGKILL)
        with pytest.raises(dbench.PluginError, match="A worker process died"):
            running.result(timeout=120)


def test_code_changed_at_run_time_is_not_left_to_local_workers(monkeypatch, caplog):
    monkeypatch.setattr(scheduler, "_WORTH_A_WORKER", 1e-9)
    monkeypatch.setattr(censoring, "_EWMA_WEIGHT", 0.5)
    options = {"strategies": ["cdrls3", "acrls"], "runs": 2, "slots": 20, "out": None}
    assert_same(dbench.run(jobs=2, **options), dbench.run(cache=False, **options))
    assert "Going on with one job" in caplog.text


def children_of(process):
    import psutil

    return [c for c in psutil.Process(process.pid).children() if "popen" in " ".join(c.cmdline())]


@pytest.mark.parametrize(
    ("how", "when", "said"),
    [
        (signal.SIGINT, "starting", "Interrupted."),
        (signal.SIGTERM, "starting", "Terminated."),
        (signal.SIGTERM, "working", "Terminated."),
    ],
)
def test_a_signal_gets_one_line_and_leaves_no_worker(options, how, when, said):
    command = "run --plugin client/mine.py -s mine --jobs 2 --runs 9000 --no-audit"
    with (
        subprocess.Popen(
            [*DBENCH, *command.split()],
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        ) as process,
        held(),
    ):
        started = wait_until(lambda: children_of(process))
        if when == "working":
            wait_until(other_processes)
        else:  # Python is up there, and is importing
            wait_until(lambda: "numpy" in Path(f"/proc/{started[0].pid}/maps").read_text())
        # A terminal sends Ctrl-C to all, and `kill` its signal to one.
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        lines = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, [line.split()[0] for line in lines]) == (128 + how, [said]), lines
    assert not any(worker.is_running() for worker in started)


def test_workers_end_when_their_parent_is_killed(options):
    command = "run --plugin client/mine.py -s mine --jobs 2 --runs 9000 --no-audit"
    with (
        subprocess.Popen([*DBENCH, *command.split()], stderr=subprocess.DEVNULL) as process,
        held(),
    ):
        wait_until(other_processes)
        started = children_of(process)
        process.kill()
        assert started
        wait_until(lambda: all(map(has_ended, started)))


def has_ended(process):
    import psutil

    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("flags", "used"), [("--runs 2", 1), ("--runs 50000", 3), ("--runs 50000 --jobs 2", 2)]
)
def test_the_command_line_takes_all_cores_for_long_work(cli, monkeypatch, flags, used):
    def stop(size, *_):
        raise dbench.InputError(f"{size if isinstance(size, int) else 1} at work")

    monkeypatch.setattr("loky.cpu_count", lambda: 3)
    monkeypatch.setattr(workers, "local_pool", stop)
    monkeypatch.setattr(scheduler, "run_batch", stop)
    assert f"{used} at work" in cli(f"run -s drls --slots 200 {flags}").err
    with pytest.raises(dbench.InputError, match="1 at work"):
        dbench.run(strategies="drls", slots=200, runs=50000)


def test_workers_summarise_and_leave_no_files_behind(options, monkeypatch, tmp_path):
    options |= {"runs": 900, "slots": 6, "dataset": "ar"}  # in several batches
    expected = dbench.run(**options)
    monkeypatch.setattr(scheduler, "_WORTH_A_WORKER", 1e-9)
    monkeypatch.setattr(scheduler, "analyse", None)
    monkeypatch.setattr(tempfile, "tempdir", tempfile.mkdtemp(dir=tmp_path))
    for cache in (False, True):
        assert_same(dbench.run(jobs=2, **{**options, "cache": cache}), expected)
    assert not list(Path(tempfile.tempdir).iterdir())
    assert len(list(Path("cache/runs").iterdir())) == 2 * 2  # the built-ins' batches


def test_a_class_changed_in_memory_travels_as_it_is(monkeypatch, caplog):
    write("local_module.py", strategy_source("mine", "self.estimate += SHIFT", head="SHIFT = 0.0"))
    monkeypatch.syspath_prepend(Path.cwd())
    module = importlib.import_module("local_module")
    module.SHIFT = 0.01
    monkeypatch.setattr(scheduler, "_WORTH_A_WORKER", 1e-9)
    options = {"strategies": [module.Mine, "dlms"], "runs": 2, "slots": 9, "audit": False}
    assert_same(dbench.run(jobs=2, cache=False, **options), dbench.run(**options))
    assert "one job" not in caplog.text
    module.Mine.lock = threading.Lock()
    assert_same(dbench.run(jobs=2, cache=False, **options), dbench.run(**options))
    assert "cannot be sent to workers" in caplog.text


ORDINARY = """
from __future__ import annotations
import dataclasses, functools, pickle, threading
from typing import Literal
import dbench, state

LOCK = threading.Lock()

@dataclasses.dataclass
class Level:
    height: float

class Mine(dbench.Strategy):
    name = "mine"
    mode: Literal["a", "b"] = "a"

    @functools.cached_property
    def level(self):
        state.configure(0.25 + (type(self)(mode="b").mode == "b"))
        return pickle.loads(pickle.dumps(Level(state.LEVEL)))

    def start(self, nodes):
        self.estimate = nodes.vector(self.level.height)

    def step(self, nodes, h, x):
        pass
"""


@pytest.mark.parametrize("where", ["jobs", "scheduler"])
def test_ordinary_python_works_on_workers_as_it_does_here(where, request, monkeypatch, caplog):
    write(
        f"{where}_state.py", "LEVEL = 0\ndef configure(level):\n    global LEVEL\n    LEVEL = level"
    )
    write("mine.py", ORDINARY.replace("dbench, state", f"dbench, {where}_state as state"))
    options = {"plugins": Path().glob("mine.py"), "runs": 1, "slots": 2, "audit": False, "jobs": 2}
    if where == "scheduler":
        (cluster := request.getfixturevalue("empty_cluster")).add_worker()
        options["scheduler"] = cluster.address
    monkeypatch.setattr(scheduler, "_WORTH_A_WORKER", 1e-9)
    monkeypatch.setattr(scheduler, "run_batch", None)
    board = dbench.run(strategies=["mine", "mine:mode=b"], **options).leaderboard
    assert board["smrd"].tolist() == pytest.approx([15 * 4 * 0.25**2] * 2)


def test_workers_leave_the_hosts_signal_handlers_alone(options, monkeypatch):
    """One that was set from C reads as None, and could not be put back."""
    monkeypatch.setattr(scheduler, "_WORTH_A_WORKER", 1e-9)
    monkeypatch.setattr(signal, "signal", None)
    dbench.run(jobs=2, **options)
    assert other_processes() and not signal.pthread_sigmask(signal.SIG_BLOCK, [])


class Cluster:
    def __init__(self):
        Path("cluster").mkdir()
        self.processes = []

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host=127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0"]
        self.processes.append(subprocess.Popen(command, cwd="cluster", stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_worker(self, setup="pass", wait=True):
        import distributed

        preload = write(f"cluster/setup{len(self.processes)}.py", f"import os, sys\n{setup}").name
        worker = self.start(
            "worker", self.address, "--nthreads=1", "--no-nanny", "--preload", preload
        )
        if wait:
            with distributed.Client(self.address, set_as_default=False) as client:
                wait_until(lambda: len(client.nthreads()) == len(self.processes) - 1)
        return worker

    @property
    def address(self):
        try:
            return json.loads(Path("cluster/scheduler.json").read_text())["address"]
        except (OSError, ValueError):
            return None


@pytest.fixture
def empty_cluster():
    cluster = Cluster()
    try:
        cluster.start("scheduler", "--port=0", "--scheduler-file=scheduler.json")
        wait_until(lambda: cluster.address)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


@pytest.fixture
def cluster(empty_cluster):
    empty_cluster.add_worker(wait=False)
    empty_cluster.add_worker()
    return empty_cluster.address


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(options, cluster):
    vary, tuning = {"seed": [0, 1, 2]}, {"trials": 2, "slots": 20, **options}
    expected = (
        dbench.sweep(vary=vary, **options),
        dbench.tune(**tuning).result,
        dbench.run(**options),
    )
    with ThreadPoolExecutor() as pool, held() as hold:
        running = pool.submit(dbench.sweep, vary=vary, scheduler=cluster, **options)
        victim = wait_until(other_processes).pop()
        os.kill(victim, signal.SIGKILL)  # in the middle of a task
        Path("client").rename("gone")  # the survivor cannot be reading these
        hold.unlink()
        assert_same(running.result(timeout=120), expected[0])
    assert other_processes() - {victim}
    Path("gone").rename("client")
    assert_same(dbench.tune(scheduler=cluster, **tuning).result, expected[1])
    assert_same(dbench.run(scheduler=cluster, **options), expected[2])


def test_an_unreachable_scheduler_is_bad_input(cli, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = cli(f"run --runs 1 --scheduler tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert done.code == 2 and "Cannot reach a Dask scheduler" in done.err


def test_tls_without_certificates_gets_one_line(cli):
    with socket.create_server(("127.0.0.1", 0)) as server:
        done = cli(f"run --runs 1 --scheduler tls://127.0.0.1:{server.getsockname()[1]}")
    assert (done.code, done.err.count("\n")) == (2, 1) and "TLS certificates" in done.err


OTHER_WORKERS = {
    "has another version of dbench_strategies": "sys.path.insert(0, 'edited')",
    "lacks dbench": "sys.path[:] = [p for p in sys.path if not os.path.isdir(p + '/dbench')]",
    "has another version of Python": "sys.implementation.name = 'another'",
    "runs Python 3.99": "import sysconfig\nsysconfig._PY_VERSION_SHORT = '3.99'",
    "has changed dbench_strategies": f"import {censoring.__name__} as c\nc._EWMA_WEIGHT = 0.5",
}


@pytest.mark.parametrize("cause", OTHER_WORKERS)
def test_a_worker_with_other_code_is_refused_by_name(cli, empty_cluster, cause):
    edited = shutil.copytree(dbench_strategies.__path__[0], "cluster/edited/dbench_strategies")
    file = Path(edited, "parts", "censoring.py")
    file.write_text(file.read_text().replace("_EWMA_WEIGHT = 0.1", "_EWMA_WEIGHT = 0.5"))
    worker = empty_cluster.add_worker(OTHER_WORKERS[cause])
    done = cli(f"run -s cdrls3 --runs 2 --slots 9 --scheduler {empty_cluster.address}")
    assert (done.code, done.err.count("\n")) == (2, 1) and cause in done.err
    assert "The worker tcp://127.0.0.1:" in done.err
    assert worker.poll() is None and not list(Path("cache").rglob("*.npz"))


def test_a_worker_that_joins_later_is_probed_too(empty_cluster, caplog):
    with ThreadPoolExecutor() as pool:
        running = pool.submit(dbench.run, runs=1, slots=2, scheduler=empty_cluster.address)
        wait_until(lambda: "no workers yet" in caplog.text)
        empty_cluster.add_worker(OTHER_WORKERS["lacks dbench"], wait=False)
        with pytest.raises(dbench.InputError, match=r"worker tcp://\S+ lacks dbench"):
            running.result(timeout=120)


@pytest.mark.parametrize(("victim", "said"), [(1, "No workers are left"), (0, "Lost the sched")])
def test_losing_the_last_worker_or_the_scheduler(options, empty_cluster, monkeypatch, victim, said):
    monkeypatch.setattr(workers, "_SECONDS_WITHOUT_WORKERS", 0.5)
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 3)
    empty_cluster.add_worker()
    with ThreadPoolExecutor() as pool, held():
        running = pool.submit(dbench.run, scheduler=empty_cluster.address, **options)
        wait_until(other_processes)
        empty_cluster.processes[victim].kill()
        with pytest.raises(dbench.InputError, match=said):
            running.result(timeout=120)


def test_files_read_on_import_edits_and_a_large_table_reach_a_cluster(empty_cluster):
    empty_cluster.add_worker()
    np.savez("large.npz", a=np.random.default_rng(0).normal(size=(400_000, 4)))
    write("shift.txt", "0.001")
    write(
        "reading.py",
        strategy_source("reading", "self.estimate += S", head="S = np.loadtxt('shift.txt')"),
    )
    write("mine.py", strategy_source("mine", "self.estimate += S", head="from helper import S"))
    for plugin, shift in (("mine", 0.1), ("mine", 0.2), ("reading", 0)):
        write("helper.py", f"S = {shift}")
        command = f"run --plugin {plugin}.py -s {plugin} --runs 1 --slots 5 --dataset large.npz"
        command += " --format csv --no-cache --no-audit"
        there = in_new_process(f"{command} --scheduler {empty_cluster.address}")
        assert there.stdout == in_new_process(command).stdout != ""
        assert "Sending 1" in there.stderr and "UserWarning" not in there.stderr
