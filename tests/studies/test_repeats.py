"""A repeat gives the stored figures, or says why it does not."""

import shlex
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbench
from dbench._experiment.manifest import read_manifest
from dbench._experiment.rerun import corrections_to
from support import ROOT, SIX_NODES, strategy_source, write

SWEEP = "sweep -s cdrls3 --runs 2 --slots 20 --vary censor=0.2,0.5 --format json"
RELEASED = ROOT / "tests" / "released" / "0.1"


def edit(file, old, new):
    Path(file).write_text(Path(file).read_text().replace(old, new, 1))


@pytest.mark.slow
def test_a_sweep_keeps_its_graph_and_refuses_changed_data(cli):
    shutil.copytree(SIX_NODES, "files")
    first = cli(f"{SWEEP} --dataset files/readings.csv --topology files/links.edgelist").json
    edit("files/links.edgelist", "0 4", "0 3")
    again = cli("sweep --format json", first["directory"])
    assert again.json["leaderboard"] == first["leaderboard"] and "differ" not in again.err
    other = cli("sweep --format json --vary censor=0.5,0.7", first["directory"])
    assert first["leaderboard"][1] in other.json["leaderboard"]
    anew = cli("sweep --format json --topology file", first["directory"])
    assert anew.json["leaderboard"] != first["leaderboard"]

    edit("files/readings.csv", "0.29", "0.92")
    refused = cli("sweep", first["directory"])
    assert refused.code == 2 and "has changed since" in refused.err
    assert cli("sweep --dataset table", first["directory"]).code == 0


@pytest.mark.slow
def test_each_point_of_a_sweep_keeps_its_own_graph_and_data(cli):
    for name in "ab":
        shutil.copy(SIX_NODES / "readings.csv", f"{name}.csv")
    first = cli(f"{SWEEP} --dataset a.csv --vary dataset.path=a.csv,b.csv --vary seed=0,1").json
    assert (
        cli("sweep --format json", first["directory"]).json["leaderboard"] == first["leaderboard"]
    )
    edit("b.csv", "0.29", "0.92")
    assert "has changed since" in cli("sweep", first["directory"]).err


@pytest.mark.slow
@pytest.mark.parametrize("study", ["run", "sweep --vary seed=0,1"])
@pytest.mark.parametrize("file", ["mine.py", "helper.py"])
def test_an_edited_plugin_or_helper_is_named(cli, study, file):
    write("helper.py", "SHIFT = 0.1")
    write("mine.py", strategy_source("mine", "self.estimate += SHIFT", head="from helper import *"))
    flags = "--plugin mine.py --no-audit --format json"
    folder = cli(f"{study} -s mine --runs 2 --slots 9 {flags}").json["directory"]
    assert "Warning" not in cli(f"{study.split()[0]} {flags}", folder).err
    edit(file, "0.1", "0.2")
    again = cli(f"{study.split()[0]} {flags}", folder)
    kept = " ".join(dbench.load(again.json["directory"]).manifest["warnings"])
    for text in (f"{file} has changed since", "differ from the stored ones for mine (smrd"):
        assert text in again.err and text in kept


@pytest.mark.parametrize(
    ("strategy", "link", "vary", "word"),
    [
        ({"name": "cdiffrls"}, "delay", {}, "when it is due"),
        ({"name": "theirs"}, "delay", {}, "when it is due"),
        ({"name": "drls"}, "delay", {}, None),
        ({"name": "cdrls3"}, "drop", {}, "max_delay"),
        ({"name": "cdrls3"}, "churn", {}, None),
        ({"name": "dlms-partial", "entries": 1}, "quantize", {}, None),
        ({"name": "dlms-partial", "entries": 1}, "quantize", {"entries": [1, 2]}, "one message"),
    ],
)
def test_which_stored_results_a_correction_touches(strategy, link, vary, word):
    manifest = read_manifest(RELEASED / "sweep")
    manifest["experiment"] |= {"strategies": [strategy], "links": [{"name": link}]}
    manifest["vary"] = vary
    assert word in " ".join(corrections_to(manifest)) if word else not corrections_to(manifest)
    assert len(corrections_to({**manifest, "format": 2})) == (strategy["name"] == "theirs")


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"graphs": 2}, "on each graph"),
        ({"dataset": {"name": "series"}}, "time"),
        ({"dataset": {"name": "table"}}, "serial numbers"),
    ],
)
def test_the_corrections_to_format_2(changes, word):
    manifest = read_manifest(RELEASED.parent / "0.3" / "sweep")
    assert not corrections_to(manifest)
    manifest["experiment"] |= changes
    assert word in " ".join(corrections_to(manifest))
    assert not corrections_to({**manifest, "format": 3})


def test_only_older_results_with_wdrls_warn_of_its_correction():
    manifest = dbench.run(strategies="wdrls", runs=1, slots=2, out=None).manifest
    assert not corrections_to(manifest)
    assert all("wdrls" in corrections_to({**manifest, "format": old})[0] for old in (2, 3))


def test_repeating_an_old_run_with_faults_says_what_has_changed_since():
    manifest = dbench.run(RELEASED / "run", out=None).manifest
    assert any("--lost hold" in note for note in manifest["notes"])
    assert any("predate a correction" in warning for warning in manifest["warnings"])


TEXTS = st.lists(st.sampled_from([*"a ,=:'\"\\é.1", ",key=", "none", "log:"]), max_size=5).map(
    "".join
)
BODY = """
text: str = ""
texts: list[str] | None = Param(["x"])
numbers: list[float] = Param([1.0])
"""


@pytest.mark.slow
@settings(max_examples=40)
@given(
    TEXTS.filter(str.strip),
    TEXTS,
    st.lists(st.none() | st.lists(TEXTS, max_size=3), min_size=1, max_size=3),
    st.lists(st.floats(-1e20, 1e20), max_size=2),
    st.sampled_from(["run", "texts", "text", "by label"]),
)
def test_the_printed_command_repeats_any_label_and_value(cli, label, text, lists, numbers, study):
    write("mine.py", strategy_source("mine", body=BODY))
    mine = {"name": "mine", "label": label, "text": text, "texts": lists[0], "numbers": numbers}
    options = {"strategies": mine, "plugins": "mine.py", "runs": 1, "slots": 1, "nodes": 2}
    options |= {"out": None, "cache": False, "audit": False}
    vary = {
        "texts": {"texts": lists},
        "text": {"text": [text, label]},
        "by label": {" ".join(label.split()) + ".numbers": [numbers, [2, 3]]},
    }
    first = dbench.run(**options) if study == "run" else dbench.sweep(vary=vary[study], **options)
    if study == "texts":
        found = [params["texts"] for params in first.leaderboard["params"]]
        assert found == [each for at, each in enumerate(lists) if each not in lists[:at]]
    again = cli("", *shlex.split(first.manifest["command"])[1:], "--format=json", "--no-cache")
    assert again.code == 0, again.err
    ran = [[row["label"], row["params"]] for row in again.json["leaderboard"]]
    assert ran == first.leaderboard[["label", "params"]].to_numpy().tolist()
