"""A figure that is not what its name says is pointed out."""

import json
import subprocess

import numpy as np
import pytest
from scipy import signal

import dbench
from dbench._analysis.drift import drift, levels_of
from dbench._report.findings import findings
from dbench._report.tables.leaderboard import brief_table, errors_table, leaderboard_table
from dbench._report.tables.table import to_latex, to_text
from dbench._report.text import describe, leaderboard_notes
from dbench._results.views import ranked_anew
from support import row, scripted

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


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["steady_network_msd", "steady_emse"])
@pytest.mark.parametrize("size", [{"runs": 30}, {"runs": 1}, {"runs": 4, "graphs": 3}])
def test_a_slow_fall_is_marked_in_the_table_and_the_findings(metric, size):
    # The steady state is near -40 dB, and the slowest mode has hardly begun to fall.
    data = {"dataset": "gaussian:dim=8,eigenvalue_spread=1000", "metric": metric}
    result = dbench.run(strategies=lms(0.05, "slow"), **SMALL | data | size)
    assert unsettled(result) == ["slow"]
    assert "slow has not reached a steady state" in findings(result)[0]
    table = leaderboard_table(result)
    assert table.rows[0][2].text.endswith("~") and "~ marks" in table.notes[0]
    assert "% ~ marks" in to_latex(brief_table(result))


def test_a_drift_is_measured_within_runs_and_one_that_dies_away_is_none():
    def found(error):
        return row(scripted(error), nodes=2, topology="path", runs=20, slots=100).network_msd_drift

    sizes = np.geomspace(1e-3, 1, 20)
    assert found(lambda n: sizes * 10 ** (-1e-4 * n.slot)) == pytest.approx(-0.04)
    assert found(lambda n: sizes * 10 ** (1e-4 * n.slot)) == pytest.approx(0.04)
    assert found(lambda n: sizes * (1 + np.exp(-n.slot / 12))) == 0


def test_a_drift_on_one_graph_is_not_hidden_by_the_others():
    falls_if_dense = scripted(lambda n: 0.99 ** (n.slot * (n.degree.sum() > 50)))
    options = {"strategies": falls_if_dense, "runs": 2, "slots": 100, "audit": False, "out": None}
    each = dbench.sweep(vary={"seed": range(8)}, **options).leaderboard["network_msd_drift"]
    assert 0 < np.count_nonzero(each) < 8
    pooled = dbench.run(graphs=8, **options).leaderboard["network_msd_drift"].item()
    assert pooled == pytest.approx(20 * 20 * np.log10(0.99))


@pytest.mark.slow
@pytest.mark.parametrize("runs", [1, 3, 30])
def test_false_alarms_are_rare_on_stationary_errors(runs):
    # Squares of a stationary AR(1) process, whose memory is a quarter of a window.
    noise = np.random.default_rng(0).standard_normal((1000, 400, runs))
    errors, slots = signal.lfilter([1], [1, -0.8], noise, axis=1)[:, 200:] ** 2, np.arange(1, 201)
    alarms = sum(drift(levels_of(each, slots), each.mean(axis=1), slots) != 0 for each in errors)
    assert alarms <= 5


def test_ranking_warnings_of_older_results_are_replaced(tmp_path):
    options = {"metric": "steady_network_msd", "out": tmp_path}
    file = dbench.run(strategies=lms(0.004, "slow"), **SMALL | options).directory / "manifest.json"
    manifest = json.loads(file.read_text("utf-8"))
    assert manifest.pop("ranking_warnings")
    file.write_text(json.dumps(manifest), "utf-8")
    assert unsettled(ranked_anew(dbench.load(file), "smrd")) == []


def test_a_label_cannot_pass_for_a_ranking_warning():
    wild = lms(9, "has not reached a steady state")
    result = dbench.load(dbench.run(strategies=wild, **SMALL | {"out": "out"}).directory)
    assert "diverged" in ranked_anew(result, "emse").manifest["warnings"][0]


class NoSignal(dbench.DataStream):
    truth: float = dbench.Param(0.0)
    spread: float = dbench.Param(1.0)

    def prepare(self, network, rng):
        self.nodes = network.nodes
        return dbench.DataInfo(dim=2)

    def blocks(self, random, length):
        while True:
            h = random.normal(length, 2, self.nodes) * np.array([1, self.spread])[:, None, None]
            x = self.truth * h.sum(axis=1) + random.normal(length, self.nodes)
            yield dbench.Block(h, x, np.full(2, self.truth))


@pytest.mark.parametrize("data", [{}, {"truth": 1e-4}, {"spread": 1e-2}])
def test_data_without_signal_make_only_an_unstable_strategy_diverge(data):
    strategies = ["drls", "isolated", lms(0.05, "steady"), lms(3, "wild")]
    result = dbench.run(strategies=strategies, **SMALL | {"dataset": NoSignal(**data)})
    board = result.leaderboard.set_index("label")
    assert board.query("status != 'ok' or blown_runs > 0").index.tolist() == ["wild"]
    advised = [text for text in result.manifest["warnings"] if "smaller" in text]
    assert advised == ["wild diverged. A smaller step_size may keep it stable."]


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


@pytest.mark.slow
def test_broadcasts_can_be_ranked():
    # On this complete graph one broadcast serves five links.
    strategies = ["dlms:step_size=0.1,decay=0", "dlms-reduced:step_size=0.1,decay=0,neighbours=1"]
    options = {"strategies": strategies, "topology": "complete", "target": 0.5, **SMALL}
    for rank_by, column in (("communication", "scalars_sent"), ("broadcast", "scalars_broadcast")):
        result = dbench.run(rank_by=rank_by, **options)
        assert result.leaderboard[f"to_target_{column}"].is_monotonic_increasing
    assert "cheapest in broadcasts" in findings(result)[0]


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.parametrize("name", ["process_covariance", "initial_covariance"])
@pytest.mark.parametrize(
    ("matrix", "is_doubted"),
    [
        ([[1, 0], [0.5, 1]], True),  # a Cholesky factor
        ([[1e-12, 2e-12], [2e-12, 1e-12]], True),
        ([[1, 0], [0, np.nan]], True),
        (np.outer([0.1, 0.3], [0.1, 0.3]), False),
        (np.zeros((2, 2)), False),
    ],
)
def test_a_state_model_s_covariance_that_is_none(name, matrix, is_doubted):
    class Given(dbench.DataStream):
        def prepare(self, network, rng):
            keys = "transition", "process_covariance", "initial_covariance"
            model = dbench.StateModel(**dict.fromkeys(keys, np.eye(2)) | {name: matrix})
            return dbench.DataInfo(dim=2, state_model=model)

        def blocks(self, random, length):
            yield dbench.Block(random.normal(5, 2, 3), random.normal(5, 3), np.ones(2))

    result = dbench.run(dataset=Given, strategies="lms", nodes=3, runs=2, slots=5, out=None)
    assert any(name in text for text in result.manifest["warnings"]) == is_doubted
