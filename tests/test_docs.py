"""The manual's commands and code run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from dbench._studies.paper import experiments
from dbench._studies.suite import contest
from support import ROOT, SHARED_DATA, SIX_NODES

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC_FILES = (
    "CASP.csv",
    "AirQualityUCI.csv",
    "mote_locs.txt",
    "los_speed.csv",
    "graph_sensor_locations.csv",
)
SMALLER = {
    "run": "--runs 4",
    "sweep": "--runs 2 --slots 30",
    "tune": "--runs 2 --slots 30 --trials 2",
    "reproduce": "--runs 1 --networks 1",
    "suite": "--scenario paper --no-audit",
}


def blocks(page):
    return re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(kind in ("sh", "python") for kind, _, _ in blocks(page))],
    ids=lambda page: page.name,
)
def test_code_runs(cli, monkeypatch, page):
    monkeypatch.setattr(experiments, "_RATIOS", [0.5])
    monkeypatch.setattr(experiments, "_PROTEIN_RATIOS", [0.5])
    monkeypatch.setattr(experiments, "_LONG_RUN", 100)
    monkeypatch.setattr(contest, "TRIALS", 1)
    shutil.copytree(SIX_NODES, ".", dirs_exist_ok=True)
    absent = [name for name in PUBLIC_FILES if not (SHARED_DATA / name).exists()]
    for name in set(PUBLIC_FILES) - set(absent):
        shutil.copyfile(SHARED_DATA / name, name)

    passed_over = []
    for kind, file, code in blocks(page):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif kind == "python":
            exec(code, {"__name__": "__main__"})
        for line in code.replace("\\\n", " ").splitlines() if kind == "sh" else ():
            program, command, *arguments = shlex.split(line, comments=True)
            assert program == "dbench"
            if any(name in line for name in absent):
                passed_over.append(line)
                continue
            done = cli(command, *arguments, *SMALLER.get(command, "").split())
            assert done.code == 0, f"{line}\n{done.out}\n{done.err}"
    if passed_over:
        pytest.skip(f"all else ran, but these need public data files: {'; '.join(passed_over)}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_the_readme_shows_the_real_leaderboard(cli):
    assert cli("run").out in (ROOT / "README.md").read_text("utf-8")
