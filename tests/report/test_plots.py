"""Figures that users shape, and tables for other programs."""

import itertools
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.image import imread

import dbench
from dbench._report.export import export
from dbench._report.figures.charts import distribution_chart, pareto_chart
from dbench._report.figures.style import Style, error_axis, figure_files, looks_for
from support import ROOT, run, scripted

MU = r"$\mu=0.1$ & 5%"
OPTIONS = {"dataset": "gaussian", "runs": 3, "slots": 40, "theory": True, "out": None}
OPTIONS["strategies"] = [{"name": "dlms", "step_size": 0.1, "decay": 0, "label": MU}, "lms", "drls"]


@pytest.fixture(scope="module")
def result():
    return run(**OPTIONS)


@pytest.fixture(scope="module")
def swept():
    return dbench.sweep(vary={"step_size": [0.05, 0.1], "dim": [2, 3]}, cache=False, **OPTIONS)


def lines(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


def test_curves_are_drawn_in_db_with_theory_and_the_bound(result):
    axes = result.plot("network_msd")
    curve = result.curves.query("label == 'lms'")
    for label, column in [
        ("lms", "network_msd"),
        ("lms (theory)", "theory_network_msd"),
        ("Cramér–Rao bound", "bound_network_msd"),
    ]:
        np.testing.assert_allclose(
            lines(axes)[label], [curve["slot"], 10 * np.log10(curve[column])]
        )
    assert axes.get_ylabel() == "Network MSD (dB)" and result.plot().get_yscale() == "log"
    plain = result.plot("network_msd", strategies="lms", decibels=False, bound=False, theory=False)
    np.testing.assert_allclose([*lines(plain).values()], [[curve["slot"], curve["network_msd"]]])


@pytest.mark.slow
def test_the_x_axis_may_be_a_cost_a_node_or_a_swept_key(result, swept):
    curve, nodes = (getattr(result, t).query("label == 'drls'") for t in ("curves", "nodes"))
    by_cost = lines(result.plot("smrd", "scalars_broadcast"))["drls"]
    np.testing.assert_allclose(by_cost, [curve["scalars_broadcast"], curve["smrd"]])
    by_node = lines(result.plot("emse", x="node"))["drls"][1]
    np.testing.assert_allclose(by_node, 10 * np.log10(nodes["steady_emse"]))
    expected = swept.leaderboard.query("label == 'lms' and dim == 3")["steady_network_msd"]
    drawn = lines(swept.plot("steady_network_msd", "step_size"))
    np.testing.assert_allclose(drawn["lms, dim=3"], [[0.05, 0.1], 10 * np.log10(expected)])
    theory = swept.curves.query("label == 'lms' and dim == 3 and step_size == 0.1 and slot > 36")
    level = 10 * np.log10(theory["theory_network_msd"].mean())
    assert drawn["lms, dim=3 (theory)"][1, 1] == pytest.approx(level)
    assert len(lines(swept.plot(x="slot", strategies="lms"))) == 4


def test_two_results_share_the_axes_given(result):
    _, axes = pyplot.subplots()
    assert result.plot("emse", strategies="drls", ax=axes) is axes
    low, high = axes.get_ylim()
    run(strategies="lms:step_size=1e-4", runs=1, slots=9).plot("emse", ax=axes)
    assert axes.get_ylim()[0] <= low + 1e-9 and axes.get_ylim()[1] >= high - 1e-9


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"metric": "emsee"}, "Did you mean 'emse'"),
        ({"x": "time"}, "no x axis 'time'"),
        ({"x": "energy"}, "--energy-per-bit"),
        ({"metric": "test_mse"}, "holdout"),
        ({"strategies": "drl"}, "Did you mean 'drls'"),
        ({"width": "wide"}, "column, page"),
    ],
)
def test_what_cannot_be_drawn_is_refused(result, options, said):
    with pytest.raises(dbench.InputError, match=said):
        result.plot(**options)
    assert not pyplot.get_fignums()


def test_labels_are_mathematics_only_when_asked(result):
    assert MU in lines(result.plot(math=True)) and MU.replace("$", r"\$") in lines(result.plot())
    with pytest.raises(dbench.InputError, match="cannot be set as mathematics"):
        run(strategies=r"drls:label=$\input{x}$", runs=1, slots=2).plot(math=True)


@pytest.mark.slow
def test_a_report_picks_measure_strategies_and_width(result):
    options = {"metric": "steady_emse", "target": "-10dB", "strategies": [MU, "drls"]}
    folder = dbench.report(result, out="report", width="column", math=True, **options).parent
    assert {imread(file).shape[1] for file in folder.glob("*.png")} == {3.5 * 300}
    assert (folder / "emse-slot.pdf").is_file()
    assert r"$\mu=0.1$ \& 5\%" in (folder / "leaderboard.tex").read_text("utf-8")
    direct = run(**{**OPTIONS, **options, "strategies": OPTIONS["strategies"][::2]})
    expected = dbench.report(direct, out="direct").with_name("leaderboard.md")
    assert (folder / "leaderboard.md").read_text("utf-8") == expected.read_text("utf-8")


@pytest.mark.slow
def test_a_sweep_is_ranked_anew_at_each_point(swept):
    page = dbench.report(swept, out="report", metric="disagreement")
    assert "of 4 points" in page.read_text("utf-8")
    assert page.with_name("sweep-disagreement.pdf").is_file()


@pytest.mark.slow
def test_pareto_points_have_labels_that_do_not_overlap():
    result = run(strategies="all", runs=2, slots=60)
    style = Style(looks_for(result.leaderboard["label"]))
    with style.applied():
        figure = pareto_chart(result, style).figure
    for axes in figure.axes:
        texts = [text for text in axes.texts if text.get_text()]
        assert len(texts) == (result.leaderboard["status"] == "ok").sum()
        boxes = [text.get_window_extent() for text in texts]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_notebook_shows_the_leaderboard():
    shown = run(strategies="drls:label=<b>", runs=2, slots=3)._repr_html_()
    assert "<table" in shown and "&lt;b&gt;" in shown and "<b>" not in shown


def test_export_as_csv(cli):
    result = dbench.run(strategies=["drls", "dlms"], runs=2, slots=5)
    files = [Path(line) for line in cli("export -s dlms").out.splitlines()]
    assert [file.name for file in files] == [
        "leaderboard.csv",
        "curves.csv",
        "nodes.csv",
        "estimates.csv",
    ]
    expected = result.curves.query("label == 'dlms'")["emse"]
    np.testing.assert_allclose(pd.read_csv(files[1])["emse"], expected, rtol=1e-12)


@pytest.mark.slow
def test_octave_loads_the_mat_file(tool):
    options = {"strategies": ["drls:label=µ 拡", "dlms"], "runs": 2, "slots": 5, "out": None}
    result = dbench.sweep(vary={"dataset.dim": [2, 3]}, **options)
    export(result, out="all.mat")
    script = """load all.mat;
        c = curves(strcmp({curves.label}, 'µ 拡') & [curves.dataset_dim] == 3);
        printf('%.17g ', c.network_msd(end), leaderboard.smrd(2), numel(leaderboard.label))"""
    done = subprocess.run(
        [tool("octave-cli"), "-q", "--eval", script], capture_output=True, text=True
    )
    own = result.curves[(result.curves["label"] == "µ 拡") & (result.curves["dataset.dim"] == 3)]
    expected = [own["network_msd"].iloc[-1], result.leaderboard["smrd"][1], 4]
    assert list(map(float, done.stdout.split())) == expected, done.stderr


@pytest.mark.slow
def test_the_example_makes_a_papers_figures_at_column_width():
    runpy.run_path(str(ROOT / "examples" / "plot_paper_figures.py"))
    assert [pyplot.figure(n).get_figwidth() for n in pyplot.get_fignums()] == [3.5] * 3
    assert len(list(Path().glob("*.pdf"))) == 3


def test_powers_of_ten_are_plain_text_only_in_the_font_that_has_raised_digits():
    def labels(axes):
        return [text.get_text() for text in axes.get_yticklabels()]

    own = pyplot.figure().add_subplot()
    error_axis(theirs := pyplot.figure().add_subplot(), [1e-4, 20], "error", decibels=False)
    with Style({}).applied():
        error_axis(own, [1e-4, 20], "error", decibels=False)
    assert labels(own) == ["10⁻⁴", "10⁻³", "10⁻²", "10⁻¹", "10⁰", "10¹"]
    assert labels(theirs) == [f"$10^{{{power}}}$" for power in range(-4, 2)]


def test_a_pdf_embeds_its_font(result):
    with Style({}).applied():
        assert b"/FontFile2" in figure_files(result.plot().figure, 50)["pdf"]


def test_the_distribution_shows_a_tail_that_the_median_hides():
    errors = np.array([0.01] * 39 + [10.0])
    result = run(strategies=scripted(lambda n: errors), nodes=2, topology="path", runs=40, slots=1)
    with (style := Style(looks_for(["scripted"]))).applied():
        (axes,) = distribution_chart(result, style).figure.axes
    median, mean = (line.get_xdata()[0] for line in axes.lines)
    assert (median, mean) == pytest.approx((-40, 10 * np.log10(np.mean(errors**2))))
    assert axes.get_xlim()[1] > 20
