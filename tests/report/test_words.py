"""What is said matches the figures."""

import io
import subprocess
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dbench
from dbench._report.findings import findings
from dbench._report.tables.printing import as_text
from dbench._report.text import span
from support import row, run, scripted

SMALL = {"nodes": 2, "topology": "path", "runs": 2}


class Idle(dbench.Strategy):
    def start(self, nodes):
        self.estimate = nodes.vector()

    def step(self, nodes, h, x):
        pass


def test_blown_runs_are_counted_and_cost_the_star():
    # The all-zero estimate scores 8, so a run is blown above 800.
    errors = np.array([np.sqrt(799), np.sqrt(801), *[0.0] * 38])
    result = run(strategies=scripted(lambda n: errors), slots=1, **{**SMALL, "runs": 40})
    found = result.leaderboard.iloc[0]
    assert (found.status, found.blown_runs, found["rank"], found.pareto) == ("ok", 1, 1, False)
    assert "blew up in 1 of 40 runs" in result.manifest["warnings"][0]
    assert "blew up" in as_text(result, "table") and "blew up" in findings(result)[-1]
    assert row(scripted(lambda n: np.array([np.nan, 0])), slots=1, **SMALL).blown_runs == 1


def test_no_star_for_doing_no_better_than_zero():
    result = run(strategies=[Idle, "drls"], runs=2, slots=50)
    assert result.leaderboard["pareto"].tolist() == [True, False]
    assert "Idle does no better than estimating zero." in result.manifest["warnings"]


@given(st.floats(-12, 8), st.floats(0, 9))
def test_an_interval_reads_back_as_its_ends(power, decades):
    low, high = 10.0**power, 10.0 ** (power + decades)
    first, last = span(low, high).split("–")
    if "e" in last and "e" not in first:
        first += last[last.index("e") :]
    assert (float(first), float(last)) == pytest.approx((low, high), rel=0.051, abs=0)


def test_a_difference_at_rounding_level_goes_to_the_cheaper():
    specs = [scripted(lambda n: 0.1, "a", price=2), scripted(lambda n: 0.1 + 1e-13, "b", price=1)]
    result = run(strategies=specs, slots=1, **SMALL)
    assert result.leaderboard[["label", "pareto"]].values.tolist() == [["b", True], ["a", False]]
    assert findings(result)[0].startswith("b is") and "in a tie with a" in findings(result)[0]
    exact = [scripted(lambda n: 0.0, "a", price=2), scripted(lambda n: 4e-16, "b", price=1)]
    assert run(strategies=exact, slots=1, **SMALL).leaderboard["label"][0] == "b"
    for seed in range(4):
        twins = run(strategies=["drls-original", "drls"], runs=2, slots=50, seed=seed)
        assert twins.leaderboard["label"][0] == "drls"


@pytest.mark.slow
def test_findings_on_tracking_do_not_praise_what_never_learns():
    options = {"strategies": [Idle, "drls"], "runs": 2, "out": None, "audit": False}
    swept = dbench.sweep("paper-tracking", vary={"seed": [0, 1]}, **options)
    for result in (swept, dbench.run("paper-tracking", **options)):
        said = findings(result)
        assert said[0].startswith("drls tracks best")
        assert not any(
            sentence.startswith("Idle is") or "Idle leads" in sentence for sentence in said
        )
    assert "drls leads at 2" in findings(swept)[1]


@pytest.mark.parametrize(
    "rank_by", ["accuracy", "tracking", "computation", "communication", "energy"]
)
def test_the_first_finding_and_a_star_go_to_the_winner(rank_by):
    options = {"energy_per_bit": 1e-9, "energy_per_multiplication": 1e-8, "runs": 4, "slots": 200}
    result = run(strategies=["drls", "cdrls3", "dlms"], rank_by=rank_by, **options)
    winner = result.leaderboard.iloc[0]
    assert findings(result)[0].startswith(winner.label) and winner.pareto
    assert ("energy" in findings(result)[0]) == (rank_by == "energy")


class Own(dbench.DataStream):
    def __init__(self, change):
        self.change = change

    def prepare(self, network, rng):
        self.nodes = network.nodes
        return dbench.DataInfo(dim=2)

    def blocks(self, random, length):
        while True:
            h = random.normal(length, 2, self.nodes)
            block = {"h": h, "x": h.sum(axis=1), "truth": np.ones(2)}
            yield dbench.Block(**{**block, **self.change(block, self.nodes, random.runs)})


@pytest.mark.parametrize("part", ["h", "x", "truth"])
def test_complex_data_are_refused(part):
    with pytest.raises(dbench.InputError, match=f"complex {part}"):
        row("lms", dataset=Own(lambda block, *sizes: {part: block[part] + 1j}), runs=2, slots=2)


@pytest.mark.parametrize(
    "line",
    ["self.estimate = h + 1j", "self.estimate[...] = h + 1j", "nodes.exchange(h + 1j)"],
)
def test_complex_estimates_are_refused(line):
    class Complex(Idle):
        def step(self, nodes, h, x):
            exec(line)

    found = row(Complex, runs=2, slots=2)
    assert found.status == "failed" and "complex" in found.error


@pytest.mark.parametrize("runs", [4, 5])
def test_a_truth_by_node_is_not_read_as_one_by_run(runs):
    options = {"nodes": 4, "topology": "ring", "runs": runs, "slots": 2}
    with pytest.raises(dbench.InputError, match="node_truth"):
        row("lms", dataset=Own(lambda b, nodes, runs: {"truth": np.ones((2, nodes))}), **options)
    by_run = Own(lambda b, nodes, runs: {"truth": np.ones((2, runs))})
    assert row(Idle, dataset=by_run, **options).smrd == pytest.approx(8)


@pytest.mark.parametrize("form", ["table", "json", "csv", "markdown", "latex"])
def test_escape_codes_stay_text(cli, form):
    code = "\x1b[2J\x07\x9b\u202e"
    done = cli(
        f"run --runs 2 --slots 5 --format {form}", f"--name=a{code}", f"-sdrls:label=b{code}"
    )
    assert done.code == 0 and not set("\x1b\x07\x9b\u202e") & set(done.out + done.err)
    assert "1b" in done.out


@pytest.mark.slow
def test_escape_codes_stay_text_in_a_report():
    result = run(strategies="drls:label=b\x1b[2J", name="a\x1b[2J", runs=2, slots=5)
    folder = dbench.report(result, out="report").parent
    for file in (*folder.glob("*.html"), *folder.glob("*.md"), *folder.glob("*.tex")):
        assert "\x1b" not in file.read_text("utf-8")


@pytest.mark.slow
def test_latex_compiles_with_any_script_and_says_what_it_replaced(cli, tool):
    greek = "".join(map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)]))
    labels = [greek, "µ ϵ ά é ő ß ą þ « `", "拡散 Ж 😀"]
    flags = [f"-sdrls:rho=0.0{i + 1},label={label}" for i, label in enumerate(labels)]
    done = cli("run --runs 2 --slots 5 --format latex", *flags)
    assert "拡" in done.err and "U+62E1" in done.out and r"$\Delta$" in done.out
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("paper.tex").write_text(f"{preamble}\n{done.out}\\end{{document}}", encoding="utf-8")
    compiled = subprocess.run(
        [tool("pdflatex"), "-halt-on-error", "paper.tex"], capture_output=True
    )
    assert compiled.returncode == 0, compiled.stdout.decode(errors="replace")


@pytest.mark.parametrize(("encoding", "dash"), [("ascii", "-"), ("cp850", "-"), ("cp1252", "–")])
def test_a_console_gets_what_it_can_show(encoding, dash):
    result = run(strategies=["drls:label=拡", "dlms"], runs=3, slots=50, theory=True)
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)):
        text = as_text(result, "table").encode(encoding).decode(encoding)
    best = result.leaderboard.iloc[0]
    assert span(best.smrd_low, best.smrd_high).replace("–", dash) in text and "\\u62e1" in text


@pytest.mark.slow
def test_latex_keeps_a_labels_hyphens_and_quotes(tool):
    label = 'a--b---c"d"'
    table = as_text(run(strategies=[{"name": "drls", "label": label}], runs=2, slots=2), "latex")
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("paper.tex").write_text(f"{preamble}\\tiny\n{table}\\end{{document}}", encoding="utf-8")
    subprocess.run([tool("pdflatex"), "-halt-on-error", "paper.tex"], check=True)
    subprocess.run([tool("pdftotext"), "paper.pdf"], check=True)
    assert label in Path("paper.txt").read_text("utf-8")
