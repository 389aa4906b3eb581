"""Repeating a result that was copied elsewhere, with or without its files."""

import shutil
from pathlib import Path

import pytest

from support import SIX_NODES

FLAGS = "-s dlms --runs 2 --format json --dataset old/readings.csv --topology old/links.edgelist"


def stored_and_moved(cli, study, files_go_to):
    shutil.copytree(SIX_NODES, "old")
    first = cli(f"{study} {FLAGS} --out copy/results").json
    shutil.copytree("old", files_go_to, dirs_exist_ok=True)
    shutil.rmtree("old")
    return first


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "place"), [("run", "."), ("run", "copy/old"), ("sweep --vary seed=0,1", "copy")]
)
def test_files_of_the_same_name_and_content_are_found(cli, study, place):
    first = stored_and_moved(cli, study, place)
    again = cli(f"{study.split()[0]} --format json", first["directory"])
    assert again.json["leaderboard"] == first["leaderboard"]
    assert "taken in its place" in " ".join(again.err.split())


def test_other_content_is_not_taken_and_the_flag_is_named(cli):
    result = stored_and_moved(cli, "run", ".")["directory"]
    assert cli("run --seed 1", result).code == 0
    Path("links.edgelist").write_text("0 1\n1 2\n2 3\n3 4\n4 5\n")
    assert cli("run", result).code == 0  # the graph is stored
    assert "--topology file:path=FILE" in cli("run --seed 1", result).err
    Path("readings.csv").write_text(Path("readings.csv").read_text().replace("0.29", "0.92"))
    refused = cli("run", result)
    assert refused.code == 2 and "has other content" in refused.err
    assert "--dataset table:path=FILE" in refused.err
    assert cli("run --dataset table:path=readings.csv", result).code == 0
    assert "typo.csv does not exist" in cli("run --dataset typo.csv", result).err
