"""What each released version stored, or was programmed against, still works."""

import json

import pandas as pd
import pytest

import dbench
from dbench._simulation.exchange import Channel
from support import ROOT
from surface import surface

pytestmark = pytest.mark.parametrize(
    "release", sorted((ROOT / "tests" / "released").glob("[0-9]*")), ids=lambda folder: folder.name
)
FIGURES = ["smrd", "msd", "censoring_ratio", "multiplications", "scalars_sent", "bits_sent"]


def assert_same_figures(found, expected):
    pd.testing.assert_frame_equal(
        found[["label", *FIGURES]], expected[["label", *FIGURES]], rtol=1e-8, check_dtype=False
    )


def test_no_name_flag_or_parameter_is_gone(release):
    assert set((release / "surface.txt").read_text("utf-8").splitlines()) - surface() == set()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_stored_result_opens_whole_repeats_and_reports(release, kind):
    stored = dbench.load(release / kind)
    for file in set((release / kind).glob("*.parquet")) - {release / kind / "leaderboard.parquet"}:
        written = pd.read_parquet(file)
        pd.testing.assert_frame_equal(getattr(stored, file.stem)[written.columns], written)
    assert_same_figures(stored.leaderboard, pd.read_csv(release / kind / "leaderboard.csv"))
    again = getattr(dbench, kind)(release / kind, out=None)
    assert_same_figures(again.leaderboard, stored.leaderboard)
    assert "cdrls3" in dbench.report(stored, out="report").read_text("utf-8")


def without_the_correction_of_wdrls(found, expected):
    """0.4 corrected its protocol for late messages and broken sensors. It must still run."""
    assert found.set_index("label")["status"]["wdrls"] == "ok"
    return (
        rows.query("label != 'wdrls'").set_index("label", drop=False).sort_index()
        for rows in (found, expected)
    )


def undo_the_correction_of_max_delay(monkeypatch):
    """0.1 counted max_delay from a link's last delivery, of which a sender cannot know."""
    opened = Channel.__init__

    def counting_deliveries(channel, *arguments):
        opened(channel, *arguments)
        channel.sent.not_after = channel.delivered.not_after

    monkeypatch.setattr(Channel, "__init__", counting_deliveries)


@pytest.mark.slow
def test_experiment_file_and_plugins_give_the_same_figures(cli, monkeypatch, release):
    command = "run --format json"
    if release.name == "0.1":
        undo_the_correction_of_max_delay(monkeypatch)
        command += " --lost hold"  # its only rule for lost messages
    done = cli(command, "--plugin", release / "plugins.py", release / "experiment.toml")
    expected = json.loads((release / "experiment.json").read_text("utf-8"))
    found, expected = (pd.DataFrame(rows) for rows in (done.json["leaderboard"], expected))
    assert set(expected.columns) <= set(found.columns)
    if release.name == "0.2":
        found, expected = without_the_correction_of_wdrls(found, expected)
    assert_same_figures(found, expected)
    assert cli("check", release / "plugins.py").code == 0
