"""Writing, finding and installing plugins."""

import json
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

import dbench
from support import DBENCH, ROOT, row, strategy_source, write

FLAGS = {
    "strategy": "-s",
    "stream": "--dataset",
    "topology": "--topology",
    "link": "--link",
    "measure": "--measure",
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FLAGS)
def test_a_new_plugin_works_and_is_never_overwritten(cli, kind):
    assert cli(f"new {kind} random").code == 0  # a name that must not shadow Python's own module
    done = cli(f"run --runs 2 --format json --plugin random.py -s dlms {FLAGS[kind]} random")
    assert all(found["smrd"] < 0.015 for found in done.rows.values())
    assert "random" in json.dumps(done.json["experiment"])
    Path("random.py").write_text("mine")
    assert cli(f"new {kind} random").code == 2
    assert Path("random.py").read_text() == "mine"


@pytest.mark.parametrize("name", ["../up", "9lives", "a.b", "cdrls3", "all"])
def test_unusable_names_are_refused(cli, name):
    assert cli("new strategy", name).code == 2
    assert not list(Path("..").glob("*.py")) and not list(Path().glob("*.py"))


def test_a_class_or_object_from_a_notebook():
    class Constant(dbench.Strategy):
        level: float = 0.0
        unknown_type: "NotImported"  # noqa: F821

        def start(self, nodes):
            self.estimate = nodes.vector(self.level)

        def step(self, nodes, h, x):
            pass

    assert row(Constant, runs=1, slots=1).smrd == pytest.approx(60)
    found = row(Constant(level="0.5"), runs=1, slots=1)
    assert (found.label, found.params, found.smrd) == (
        "Constant",
        {"level": 0.5},
        pytest.approx(15),
    )
    with pytest.raises(dbench.InputError, match="is a strategy, where a stream is needed"):
        row("drls", dataset=Constant)


def test_list_shows_sources_parameters_ranges_and_citation(cli):
    write("mine.py", strategy_source("mine"))
    listing = cli("list --plugin mine.py").out
    assert f"from dbench {dbench.__version__}" in listing and "mine.py\n  mine" in listing
    details = " ".join(cli("list cdrls3").out.split())
    for part in ("censor=0.6", ">= 0 and < 1", "tuned from 0.001 to 1", "Giannakis"):
        assert part in details
    assert cli("list dlms --format json").json[0]["params"]["step_size"]["default"] == 1.5


def test_two_plugins_with_one_name_are_an_error_naming_both(cli):
    write("mine.py", strategy_source("drls"))
    for command in ("run -s drls", "list"):
        done = cli(f"{command} --plugin mine.py")
        assert done.code == 2 and "Drls from dbench" in done.err and "mine.py" in done.err


def test_a_file_that_fails_to_import_is_reported_and_the_rest_work(cli):
    write("broken.py", "import absent_module")
    done = cli("run --runs 1 --slots 5 --plugin broken.py -s drls --format json")
    assert (done.code, done.rows["drls"]["status"]) == (1, "ok")
    assert "absent_module" in done.err and "broken.py:1" in done.err
    assert cli("run --plugin broken.py -s broken").code == cli("check broken.py").code == 1


@pytest.mark.parametrize(("kind", "line"), [("stream", "while True:"), ("link", "self.lost =")])
def test_a_crash_in_the_scenario_names_that_plugin(cli, kind, line):
    cli(f"new {kind} mine")
    Path("mine.py").write_text(Path("mine.py").read_text().replace(line, f"1 / 0\n        {line}"))
    done = cli(f"run --runs 1 --plugin mine.py {FLAGS[kind]} mine")
    assert done.code == 1 and "mine crashed: ZeroDivisionError" in done.err


@pytest.mark.slow
def test_an_installed_package_that_fails_to_import_is_reported(monkeypatch):
    Path("site/bad-1.dist-info").mkdir(parents=True)
    write("site/bad-1.dist-info/METADATA", "Name: bad\nVersion: 1\n")
    write("site/bad-1.dist-info/entry_points.txt", "[dbench]\nbad = bad_module\n")
    write("site/bad_module.py", "raise RuntimeError('no licence key')")
    monkeypatch.setenv("PYTHONPATH", "site")
    done = subprocess.run([*DBENCH, "list"], capture_output=True, text=True)
    assert done.returncode == 0 and "cdrls3" in done.stdout
    assert "'bad' failed to load: RuntimeError: no licence key" in done.stderr


@pytest.mark.slow
def test_wheels_install_into_a_clean_environment(cli, tmp_path):
    def call(*command):
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    cli("new strategy fresh-one --package")
    for project in (ROOT, ROOT / "plugins" / "example", "fresh-one"):
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", project)
    wheels = sorted(Path("dist").glob("*.whl"))
    tops = {name.partition("/")[0] for name in zipfile.ZipFile(wheels[0]).namelist()}
    assert all(top.startswith("dbench") for top in tops)

    venv.create("clean")
    python, program = (tmp_path / "clean" / "bin" / name for name in ("python", "dbench"))
    call(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        *wheels,
    )
    # Third-party libraries are borrowed, since tests download nothing. dbench itself is not.
    (packages,) = Path("clean").glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    assert str(tmp_path) in call(python, "-c", "import dbench; print(dbench.__file__)")

    assert "from dbench-example 0.1.0\n  example-lms" in call(program, "list")
    command = "run -s example-lms -s fresh-one -s cdrls3 --runs 3 --format json".split()
    board = json.loads(call(program, *command))["leaderboard"]
    assert {(found["strategy"], found["status"]) for found in board} == {
        (name, "ok") for name in ("example-lms", "fresh-one", "cdrls3")
    }
    for tests in ("fresh-one/tests", ROOT / "plugins" / "example" / "tests"):
        assert "1 passed" in call(python, "-m", "pytest", "-p", "no:cacheprovider", tests)


@pytest.mark.parametrize(("name", "kind"), [("attack", "link"), ("target", "stream")])
def test_list_shows_all_that_has_the_name(cli, name, kind):
    shown = cli("list", name).out
    assert f"{name}: a {kind} from dbench" in shown and f"# {name}: an experiment" in shown
    assert [each["kind"] for each in cli("list --format json", name).json] == [kind]
