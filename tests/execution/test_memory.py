"""The memory limit. `benchmarks/memory.py` compares the estimate with real peaks."""

import resource
import subprocess
from pathlib import Path

import networkx as nx
import pytest

import dbench
from dbench._execution.budget import Load, fitted
from dbench._experiment import limits
from dbench._experiment.files import load_experiment
from dbench._experiment.memory import Sizes
from dbench._experiment.plan import Planner
from dbench._plugins.registry import Registry
from dbench._simulation.engine import simulate
from support import DBENCH, run


def plan_of(**changes):
    registry = Registry()
    return Planner(registry).plan(load_experiment(None).override(changes, registry))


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
    monkeypatch.setattr(nx.Graph, "__init__", None)
    done = cli(command)
    assert done.code == 2 and "GB of memory" in done.err and cause in done.err


def test_work_is_cut_to_fit_before_it_is_refused(monkeypatch, caplog):
    plan = plan_of(links="delay:slots=1000", slots=1000, runs=300, topology="complete")
    load = Load.of(plan.scenario, plan.runs, 4)
    assert load.batch * load.sizes.under_way < 1e8
    monkeypatch.setenv("DBENCH_MEMORY_GB", "16")
    assert fitted([load], 4, 0).workers == 4
    monkeypatch.setenv("DBENCH_MEMORY_GB", "0.6")
    assert fitted([load], 4, 0).workers == 1 and "1 of 4 jobs" in caplog.text
    with pytest.raises(dbench.InputError, match="points"):
        fitted([load], 4, reserved=5e8)


@pytest.mark.parametrize(("slots", "runs", "nodes"), [(300, 40, 5), (5000, 1, 2), (2, 1, 900)])
def test_the_estimate_keeps_up_with_what_is_recorded(slots, runs, nodes):
    # It must allow for costs that differ between the runs, as those of a censored strategy do.
    plan = plan_of(slots=slots, runs=runs, nodes=nodes, topology="ring", strategies="cdrls3")
    (recording,) = simulate(plan.scenario, list(plan.strategies.values()), plan.runs)
    real = sum(array.nbytes for array in vars(recording).values())
    assert 0.9 * real < Sizes.of(plan.scenario).recordings(runs, runs) < 1.7 * real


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
