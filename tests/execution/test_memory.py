"""The memory limit. `benchmarks/memory.py` compares the estimate with real peaks."""

import resource
import subprocess
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import pytest

import dbench
from dbench._execution import scheduler, workers
from dbench._experiment import limits
from support import DBENCH, plan_of, run


@pytest.mark.parametrize(
    ("gigabytes", "command", "cause"),
    [
        (16, "run --nodes 200000 --slots 100000000 --runs 1000", "runs or slots"),
        (1, "run --nodes 3000 --topology complete", "nodes, edges"),
        (0.3, "run --link delay:slots=1000 --slots 1000 --nodes 99 --topology complete", "delay"),
        (1, "sweep --vary seed=0:999:1", "points"),
        (16, "sweep --vary nodes=15,200000 --slots 100000000 --runs 1000", "runs or slots"),
    ],
)
def test_too_much_is_refused_before_a_graph_is_built(cli, monkeypatch, gigabytes, command, cause):
    monkeypatch.setenv("DBENCH_MEMORY_GB", str(gigabytes))
    built = []
    monkeypatch.setattr(dbench.Network, "__init__", lambda *arguments: built.append(1) or 1 / 0)
    monkeypatch.setattr(nx.Graph, "__init__", dbench.Network.__init__)
    assert cli("run --nodes 5").code == 1 and built.pop()  # the trap works
    done = cli(command)
    assert not built
    assert done.code == 2 and "GB of memory" in done.err and cause in done.err


def test_fewer_workers_start_where_not_all_would_fit(monkeypatch, caplog):
    def note(size):
        raise dbench.InputError(f"{size} workers")

    monkeypatch.setattr(workers, "local_pool", note)
    monkeypatch.setattr(scheduler, "_WORTH_A_WORKER", 1e-9)
    for gigabytes, expected in (("16", "4 workers"), ("1.2", "2 workers")):
        monkeypatch.setenv("DBENCH_MEMORY_GB", gigabytes)
        with pytest.raises(dbench.InputError, match=expected):
            run(jobs=4, runs=20)
    assert "2 of 4 jobs" in caplog.text


@pytest.mark.parametrize(
    ("gigabytes", "options"),
    [
        (0.3, {"runs": 10}),
        (1, {}),
        (2, {"runs": 5000}),
        (12, {"runs": 100_000}),
        (2, {"nodes": 10_000, "runs": 10, "topology": "grid"}),
        (2, {"slots": 1_000_000, "runs": 10}),
    ],
)
def test_ordinary_work_is_not_refused(monkeypatch, gigabytes, options):
    monkeypatch.setenv("DBENCH_MEMORY_GB", str(gigabytes))
    plan = plan_of(**options)
    limits.Sizes.of(plan.scenario).check(len(plan.runs), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"runs": 3000, "nodes": 2, "slots": 300},
        {"runs": 4, "nodes": 300, "slots": 3, "topology": "complete", "links": "noise"},
        {"runs": 10, "slots": 3, "dataset": "ar:dim=120"},
        {"runs": 20, "slots": 110, "links": "delay:slots=100", "topology": "complete"},
    ],
    ids=["runs", "edges", "dimension", "delay"],
)
def test_the_bound_is_above_what_is_allocated(monkeypatch, options):
    monkeypatch.setattr(scheduler, "_is_worth_compiling", lambda *_: False)
    plan = plan_of(**options)
    sizes = limits.Sizes.of(plan.scenario)
    tracemalloc.start()
    try:
        run(**options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < sum(sizes.process(len(plan.runs)).values()) + 6 * sizes.tables(len(plan.runs))


def test_the_machines_memory_sets_the_limit_on_any_system(monkeypatch):
    monkeypatch.delenv("DBENCH_MEMORY_GB", raising=False)
    monkeypatch.delattr("os.sysconf")  # as on Windows
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=4e9))
    with pytest.raises(dbench.InputError, match=r"limit is 3\.0 GB"):
        run(runs=100_000)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/memory.max"),
        ("4:cpu,memory:/docker/1", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_control_group_or_one_above_it_sets_the_limit(monkeypatch, line, file):
    for name, text in {"cgroup": line, file: "500000000\n", "slurm/job/memory.max": "max"}.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(limits, "_PROCESS", Path())
    monkeypatch.setattr(limits, "_GROUPS", Path())
    monkeypatch.setenv("DBENCH_MEMORY_GB", "99")
    with pytest.raises(dbench.InputError, match=r"limit is 0\.5 GB.*cgroup"):
        run(runs=100_000)


@pytest.mark.slow
@pytest.mark.parametrize(("runs", "code"), [(100_000, 2), (2, 0)])
def test_ulimit_sets_the_limit(runs, code):
    done = subprocess.run(
        [*DBENCH, *f"run -s dlms --slots 2000 --runs {runs}".split()],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9)),
    )
    assert (done.returncode, "ulimit -v" in done.stderr) == (code, code == 2), done.stderr


@pytest.mark.parametrize("text", ["much", "nan", "0", "-1"])
def test_a_limit_must_be_a_positive_number(cli, monkeypatch, text):
    monkeypatch.setenv("DBENCH_MEMORY_GB", text)
    assert "must be a number above 0" in cli("run").err
