"""A figure that is not what its name says is pointed out."""

import subprocess

import pytest

import dbench
from dbench._report.findings import findings
from dbench._report.tables.latex import to_latex
from dbench._report.tables.leaderboard import brief_table, errors_table
from dbench._report.tables.table import to_text
from dbench._report.text import describe, leaderboard_notes
from dbench._results.views import ranked_anew

SMALL = {"dataset": "gaussian", "nodes": 6, "runs": 20, "slots": 300, "out": None}


def lms(step, label, decay=0):
    return f"lms:step_size={step},decay={decay},label={label}"


def unsettled(result):
    return [text.split()[0] for text in result.manifest["warnings"] if "steady state" in text]


def test_only_curves_that_still_move_are_no_steady_state():
    # In the last fifth LMS falls by 2 dB at μ = 0.004, and least squares, as 1/t, by 1 dB.
    strategies = [lms(0.004, "slow"), lms(0.1, "fast"), "isolated"]
    result = dbench.run(strategies=strategies, metric="steady_network_msd", **SMALL | {"runs": 200})
    assert sorted(unsettled(result)) == ["isolated", "slow"]
    final = ranked_anew(result, "network_msd")
    assert unsettled(final) == []
    assert sorted(unsettled(ranked_anew(final, "steady_network_msd"))) == ["isolated", "slow"]


def test_a_sweep_names_the_points_that_have_not_settled():
    vary = {"step_size": [0.004, 0.1]}
    result = dbench.sweep(strategies="lms:decay=0", vary=vary, metric="steady_emse", **SMALL)
    for each in (result, ranked_anew(result, "steady_network_msd")):
        (warning,) = each.manifest["warnings"]
        assert warning.startswith("At step_size=0.004: lms has not reached a steady state")
    rings = [line for line in result.plot().lines if line.get_markerfacecolor() == "none"]
    assert [line.get_xdata()[0] for line in rings] == [0.004]


def test_a_cost_to_a_target_that_nobody_reaches_is_not_claimed_as_the_order():
    options = {"strategies": ["dlms", "lms"], "target": 1e-12, **SMALL}
    result, plain = dbench.run(rank_by="communication", **options), dbench.run(**options)
    assert "order is by accuracy and not by communication" in result.manifest["warnings"][-1]
    assert leaderboard_notes(result)[0].startswith("Ranked by final SMRD.")
    assert result.leaderboard["pareto"].tolist() == plain.leaderboard["pareto"].tolist()
    assert ranked_anew(result, target=1.0).manifest["warnings"] == []


def test_broadcasts_can_be_ranked():
    # On this complete graph one broadcast serves five links.
    strategies = ["dlms:step_size=0.1,decay=0", "dlms-reduced:step_size=0.1,decay=0,neighbours=1"]
    options = {"strategies": strategies, "topology": "complete", "target": 0.5, **SMALL}
    for rank_by, column in (("communication", "scalars_sent"), ("broadcast", "scalars_broadcast")):
        result = dbench.run(rank_by=rank_by, **options)
        assert result.leaderboard[f"to_target_{column}"].is_monotonic_increasing
    assert "cheapest in broadcasts" in findings(result)[0]


def test_findings_say_when_sending_nothing_is_as_good():
    def said(strategy):
        return " ".join(findings(dbench.run(strategies=[strategy, "isolated"], **SMALL)))

    assert "cooperation buys little" in said("dlms:step_size=0.3,decay=0")
    assert "cooperation buys little" not in said("cdiffrls")


def test_the_scenario_states_its_faults_even_at_their_defaults():
    result = dbench.run(strategies="dlms", links=["drop", "quantize"], **SMALL)
    assert "drop:rate=0.1" in describe(result)
    assert "quantize:bits=8" in describe(result)
    assert "drop:rate=0.1" in result.manifest["command"]


def test_a_repeat_of_a_tuned_run_says_that_it_was_tuned(tmp_path):
    tuned = dbench.tune(strategies="lms", trials=2, **SMALL | {"out": tmp_path}).result
    again = dbench.run(tuned.directory, out=None)
    assert any(note.startswith("Tuned for") for note in again.manifest["notes"])
    other = dbench.run(tuned.directory, strategies="drls", out=None)
    assert not any(note.startswith("Tuned for") for note in other.manifest["notes"])


def test_msd_in_capitals_leads_to_the_network_msd():
    with pytest.raises(dbench.InputError, match="'network_msd' or 'msd'"):
        dbench.run(metric="MSD", out=None)


def test_steady_theory_stands_beside_the_steady_figure():
    result = dbench.run(strategies=lms(0.004, "slow"), theory=True, **SMALL)
    table = errors_table(result)
    shown = {h.brief: cell.value for h, cell in zip(table.headings, table.rows[0], strict=True)}
    assert shown["steady\ntheory"] == pytest.approx(
        result.curves["theory_network_msd"][-30:].mean()
    )
    assert "(dB)" in to_latex(table).split(r"\toprule")[1]


def test_wide_characters_keep_the_terminal_columns():
    result = dbench.run(strategies=[lms(0.1, "扩散"), lms(0.1, "four")], **SMALL)
    wide, narrow = sorted(to_text(brief_table(result)).splitlines()[-2:], reverse=True)
    assert wide.replace("扩散", "four") == narrow


def test_a_large_legend_stays_off_the_curves_in_the_order_given(tmp_path):
    labels = list("fedcba")
    strategies = [lms(0.01 * (1 + place), label) for place, label in enumerate(sorted(labels))]
    labels = labels[3:] + labels[:3]
    axes = dbench.run(strategies=strategies, **SMALL).plot(strategies=labels, width="column")
    axes.figure.savefig(tmp_path / "figure.pdf")
    legend = axes.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == labels
    assert legend.get_window_extent().y0 >= axes.get_window_extent().y1
    assert b"/Type3" not in (tmp_path / "figure.pdf").read_bytes()


def test_every_decade_of_an_axis_has_a_label_near_it():
    from matplotlib.figure import Figure

    from dbench._report.figures.style import error_axis

    axes = Figure().add_subplot()
    error_axis(axes, [0.133, 4.0], "test MSE", decibels=False)
    assert min(axes.get_yticks()) < 0.2 and max(axes.get_yticks()) > 2


def test_the_brief_table_fits_a_column(tmp_path, tool):
    result = dbench.run(strategies=["consensus-innovations"], metric="network_msd", **SMALL)
    (tmp_path / "a.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\textwidth=3.5in\begin{document}"
        rf"\footnotesize\noindent {to_latex(brief_table(result))}\end{{document}}"
    )
    done = subprocess.run(
        [tool("pdflatex"), "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and b"Overfull" not in done.stdout
