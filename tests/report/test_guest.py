"""Reports and plots leave the program that calls them, and its files, as they were."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from threadpoolctl import threadpool_info

import dbench
from support import SIX_NODES, run


@pytest.fixture
def result():
    return run(strategies=["drls", "dlms"], runs=3, slots=10, nodes=3)


def contents(folder):
    return {file.name: file.is_file() and file.read_bytes() for file in Path(folder).iterdir()}


@pytest.mark.slow
def test_a_run_imports_no_plotting_library():
    code = """import sys
from dbench._cli import main
assert main("run -s dlms --runs 2 --slots 5 --jobs 1".split()) == 0
sys.exit(" ".join({"seaborn", "matplotlib"} & set(sys.modules)) or 0)"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_a_report_does_not_depend_on_the_hosts_style(result):
    dbench.report(result, out="plain")
    own = {"savefig.bbox": "tight", "font.family": "serif", "lines.marker": "x"}
    with matplotlib.style.context(["dark_background", own]):
        dbench.report(result, out="styled")
    assert contents("styled") == contents("plain") and not pyplot.get_fignums()


def test_a_plot_suits_the_hosts_style(result):
    def colour_of_drls(axes):
        return next(to_hex(line.get_color()) for line in axes.lines if line.get_label() == "drls")

    assert colour_of_drls(result.plot()) == "#000000"
    with matplotlib.style.context(["dark_background", {"font.family": "serif"}]):
        axes = result.plot()
    assert (colour_of_drls(axes), to_hex(axes.get_facecolor())) == ("#ffffff", "#000000")
    assert axes.xaxis.label.get_family() == ["serif"]
    assert colour_of_drls(result.plot(ax=pyplot.figure().add_subplot(fc="navy"))) == "#ffffff"


@pytest.mark.slow
def test_threads_leave_rcparams_and_warning_filters_as_they_were(result):
    def draw(place):
        result.plot(width="column").figure.savefig(f"{place}.pdf")
        dbench.export(result, out=f"export-{place}")
        return place % 3 or contents(dbench.report(result, out=str(place)).parent)

    first = draw(0)  # importing a library may add filters
    before = dict(matplotlib.rcParams.copy()), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(draw, range(1, 7)))
    assert (dict(matplotlib.rcParams.copy()), list(warnings.filters)) == before
    assert found[2] == found[5] == first


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "last"),
    [
        pytest.param(dbench.report, "report.html", marks=pytest.mark.slow),
        (dbench.export, "nodes.csv"),
    ],
)
def test_failing_to_write_changes_nothing_stored_earlier(result, write, last):
    write(result, out="out", strategies="dlms")
    Path("out", last).unlink()
    Path("out", last).mkdir()
    next(file for file in sorted(Path("out").iterdir())).unlink()  # nor does a new file stay
    before = contents("out")
    with pytest.raises(dbench.InputError, match="Nothing stored earlier was changed"):
        write(result, out="out")
    assert contents("out") == before


@pytest.mark.slow
def test_threads_that_simulate_and_read_files_leave_the_host_as_it_was():
    def study(place):
        options = {"dataset": SIX_NODES / "readings.csv", "runs": 2, "slots": 20, "seed": place}
        if place % 2:
            return dbench.tune(strategies="dlms", trials=2, **options).result.plot()
        return dbench.sweep(vary={"rho": [0.01, 0.1]}, strategies="drls", **options).plot()

    def host():
        return dict(matplotlib.rcParams.copy()), list(warnings.filters), threadpool_info()

    study(0), study(1)  # importing a library may add filters
    before = host()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(study, range(2, 14)))
    assert host() == before
