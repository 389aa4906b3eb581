"""Reports: what they say, what they draw, and that users' text stays text."""

import csv
import html
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

import dbench
from dbench._experiment.objective import FIGURES
from dbench._report import text as numbers
from dbench._report.api import compare
from dbench._report.figures.charts import curve_chart, sweep_chart
from dbench._report.figures.style import Style, looks_for
from dbench._report.findings import findings
from dbench._report.tables.leaderboard import at_equal_budgets
from support import STRATEGIES, run, wait_until

HOSTILE = ["=1+1", "_a $x^2$ \\input{x} 5% & #|", "<img src=x onerror=alert(1)>", "[b]ρ"]


class Crashing(dbench.Strategy):
    def start(self, nodes):
        raise RuntimeError("<b>boom</b>")

    def step(self, nodes, h, x):
        pass


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Hostile labels on strategies that send nothing, diverge, fail or never reach the target."""
    specs = [
        {"name": "acrls"},
        {"name": "drls", "rho": 50},
        {"name": "dlms", "step_size": 0.01},
        {"name": "cdrls3"},
    ]
    labelled = [{**spec, "label": label} for spec, label in zip(specs, HOSTILE, strict=True)]
    out = tmp_path_factory.mktemp("awkward")
    result = run(
        strategies=[*labelled, "drls", Crashing], runs=8, slots=200, name="</title>$", out=out
    )
    return result, dbench.report(result.directory)


def text_of(page):
    return html.unescape(re.sub(r"<[^>]*>", " ", Path(page).read_text(encoding="utf-8")))


@pytest.mark.slow
def test_every_figure_and_table_is_written(awkward):
    _, page = awkward
    figures = (
        "smrd-slot smrd-multiplications smrd-scalars-sent pareto equal-budgets network".split()
    )
    figures += ["steady-by-node", "distribution"]
    for name in figures:
        assert (page.parent / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (page.parent / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert page.read_text(encoding="utf-8").count("<img alt=") == len(figures)
    assert "dbench run -s" in text_of(page)


@pytest.mark.slow
def test_findings_follow_the_results(awkward):
    said = " ".join(findings(awkward[0]))
    assert said.startswith("drls is the most accurate")
    assert "=1+1 reaches SMRD 0.015 with no scalars sent. Of the rest, [b]ρ" in said
    assert f"{HOSTILE[2]} never settles" in said
    assert f"{HOSTILE[1]} diverged" in said and "Crashing failed" in said
    twins = " ".join(findings(run(strategies=["cdrls2", "cdrls3", "acrls:censor=0.9"], runs=30)))
    assert re.search("its lead over cdrls[23] is within Monte Carlo noise", twins)
    assert "acrls" not in twins.split("of each other:")[1]


@pytest.mark.slow
def test_zero_traffic_and_divergence_are_shown_and_wreck_no_axis(awkward):
    result, _ = awkward
    style = Style(looks_for(result.leaderboard["label"]))
    with style.applied():
        figure = curve_chart(result, FIGURES["smrd"], "scalars_sent", style).figure
    (axes,), legend = figure.axes, [text.get_text() for text in figure.legends[0].get_texts()]
    assert {"=1+1 (sends nothing)", "Crashing (failed)"} < set(legend)
    assert r"_a \$x^2\$ \input{x} 5% & #| (diverged)" in legend
    assert axes.get_xlim()[0] < 0 and 1e-5 < axes.get_ylim()[0] < axes.get_ylim()[1] < 1e3


def test_looks_differ_without_colour_and_stay_the_same():
    looks = looks_for(STRATEGIES)
    assert len({(str(look.dashes), look.marker) for look in looks.values()}) == len(STRATEGIES)
    assert looks_for(["zebra", "cdrls3"])["cdrls3"] == looks["cdrls3"]


def test_equal_budgets_take_the_last_slot_paid_for():
    result = run(strategies=["dlms", "drls"], runs=2, slots=100)
    found = at_equal_budgets(result).query("cost == 'multiplications' and label == 'drls'").iloc[-1]
    assert found.budget == 13 * 15 * 100
    assert (
        found.error == result.curves.query("label == 'drls' and slot == 1300 // 79")["smrd"].item()
    )


@pytest.mark.slow
def test_text_stays_text_in_csv_and_markdown(awkward):
    result, page = awkward
    with (result.directory / "leaderboard.csv").open(encoding="utf-8") as file:
        assert "'=1+1" in [row["label"] for row in csv.DictReader(file)]
    assert set(HOSTILE) < set(dbench.load(result.directory).leaderboard["label"])
    rows = [
        line
        for line in (page.parent / "leaderboard.md").read_text("utf-8").splitlines()
        if line[:1] == "|"
    ]
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in rows} == {11}
    assert "<img" not in "".join(rows)


@pytest.mark.slow
def test_latex_tables_compile(awkward, tool):
    tables = "\n\n".join(file.read_text("utf-8") for file in awkward[1].parent.glob("*.tex"))
    assert r"\_a \$x\textasciicircum{}2\$ \textbackslash{}input\{x\} 5\% \& \#" in tables
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("doc.tex").write_text(f"{start}\n{tables}\n\\end{{document}}", encoding="utf-8")
    done = subprocess.run(
        [tool("pdflatex"), "-halt-on-error", "doc.tex"], capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_the_page_sorts_in_a_browser(awkward, browser):
    browser.get(awkward[1].as_uri())

    def labels_after_click(title):
        browser.find_element(By.XPATH, f"//*[@id='leaderboard']//button[.='{title}']").click()
        cells = browser.find_elements(By.CSS_SELECTOR, "#leaderboard td:nth-child(2)")
        return [cell.text for cell in cells]

    rising = labels_after_click("Scalars to target")
    assert rising[:4] == [HOSTILE[0], HOSTILE[3], "drls", HOSTILE[2]]
    assert labels_after_click("Scalars to target") == rising[3::-1] + rising[4:]
    assert browser.title.startswith("</title>$")
    phone = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 375


@pytest.mark.slow
def test_the_curves_follow_the_pages_controls(awkward, browser):
    result, page = awkward
    browser.get(page.as_uri())

    def find(selector):
        return browser.find_elements(By.CSS_SELECTOR, f".explorer {selector}")

    def traces():
        return browser.execute_script("return document.querySelector('.plot').data")

    names = [each.text for each in find("li span")]
    assert len(names) == len(traces()) == len(find(".scatterlayer .trace")) == 5
    find("li input")[0].click()
    assert len(traces()) == 4
    find("li button")[names.index(HOSTILE[2])].click()
    Select(find(".measure")[0]).select_by_visible_text("EMSE")
    Select(find(".axis")[0]).select_by_visible_text("Multiplications")
    (trace,), curve = traces(), result.curves[result.curves["label"] == HOSTILE[2]]
    np.testing.assert_allclose(trace["y"], 10 * np.log10(curve["emse"]), atol=1e-3)
    np.testing.assert_allclose(trace["x"], curve["multiplications"], rtol=1e-4)
    assert find(".ytitle")[0].text == "EMSE (dB)"

    x, y = browser.execute_script(
        """const line = document.querySelector(".js-line"), plot = document.querySelector(".plot");
        plot.scrollIntoView();
        const middle = line.getPointAtLength(line.getTotalLength() / 2);
        const at = middle.matrixTransform(line.getScreenCTM());
        const box = plot.getBoundingClientRect();
        return [at.x - box.x - box.width / 2, at.y - box.y - box.height / 2];"""
    )
    ActionChains(browser).move_to_element_with_offset(find(".plot")[0], int(x), int(y)).perform()
    label = wait_until(lambda: find(".hovertext"), patience=30)[0].text
    assert label.startswith(HOSTILE[2]) and label.endswith("dB")
    find(".all")[0].click()
    Select(find(".measure")[0]).select_by_value("network_msd")
    Select(find(".axis")[0]).select_by_value("slot")
    assert [each["meta"] for each in traces()][5:] == ["Cramér–Rao bound"]


@pytest.mark.slow
def test_several_folders_are_compared_with_a_warning_where_they_differ(cli):
    small = {"runs": 3, "slots": 150}
    first, second = (
        dbench.run(strategies=["drls", "dlms"], **small),
        dbench.run(strategies=["drls", "acrls"], **small),
    )
    together = compare([first, second])
    expected = run(strategies=["drls", "dlms", "acrls"], **small)
    assert findings(together) == findings(expected)
    assert not any("differ" in warning for warning in together.manifest["warnings"])

    third = dbench.run(strategies="drls", topology="ring", target=5, **small)
    done = cli("report", first.directory, third.directory)
    assert "differ in graph and target" in done.err and "drls [2]" in text_of(done.out.strip())
    assert "[2\\] is ar data (p=4), ring" in Path(done.out.strip()).with_name(
        "leaderboard.md"
    ).read_text("utf-8")
    board = compare([first, third]).leaderboard.set_index("label")
    assert (
        board.to_target_slots["drls [2]"]
        == run(strategies="drls", topology="ring", **small).leaderboard["to_target_slots"][0]
    )


@pytest.mark.slow
def test_the_latest_result_is_the_default_even_if_nothing_finished(cli):
    assert "no stored result" in cli("report").err
    dbench.run(strategies="dlms", runs=1, slots=2)
    last = dbench.run(strategies=[Crashing, "dlms:step_size=1e200"], runs=1, slots=9, nodes=1)
    page = Path(cli("report").out.strip())
    assert cli("report results").out.strip() == str(page)
    assert page.parent.parent == last.directory and "dlms diverged" in text_of(page)


@pytest.mark.slow
def test_a_sweep_is_plotted_against_what_was_varied(cli):
    done = cli(
        "sweep -s cdrls3 -s acrls --vary censor=0.1,0.5,0.99 --vary noise=ewma,known"
        " --runs 2 --slots 150 --report --format json"
    )
    result = dbench.load(done.json["directory"])
    assert (result.directory / "report" / "sweep-scalars-sent.pdf").is_file()
    style = Style(looks_for(["cdrls3", "acrls"]))
    with style.applied():
        chart = sweep_chart(result, "to_target_multiplications", style)
    curve, never = chart.figure.axes[0].lines[:2]
    costs = result.leaderboard.query("label == 'cdrls3' and noise == 'ewma'")[
        "to_target_multiplications"
    ]
    np.testing.assert_allclose(curve.get_xydata(), np.column_stack([[0.1, 0.5, 0.99], costs]))
    assert list(never.get_xdata()) == [0.99] and "never settled" in chart.caption


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (numbers.count(999_600), "1M"),
        (numbers.count(257_794), "258k"),
        (numbers.scientific(9.996e-4), "1.00e-3"),
        (numbers.scientific(120.4), "120"),
        (numbers.span(8.8e-5, 2.01e-4), "0.88–2.01e-4"),
        (numbers.span(2.4, 2.85), "2.40–2.85"),
        (numbers.error_span(FIGURES["test_mse"], 0.14271, 0.14288), "0.14271–0.14288"),
    ],
)
def test_numbers(shown, expected):
    assert shown == expected
