"""The paper's nine figures, and the tables of the reproduction."""

from dataclasses import replace

import pandas as pd

from dbench._experiment.objective import FIGURES
from dbench._report.figures.charts import (
    curve_chart,
    distribution_chart,
    graph_chart,
    sweep_chart,
    tracking_chart,
)
from dbench._report.figures.plots import BOUND, draw
from dbench._report.figures.style import Chart, Style, add_legend, error_axis, looks_for
from dbench._report.tables.table import Cell, Heading, TextTable
from dbench._results.result import Result, rows_of
from dbench._studies.paper.claims import (
    CONDITIONS,
    leading_term,
    spread,
    theorem_one_bound,
    verdict_text,
)
from dbench._studies.paper.experiments import CENSORED, DECENTRALIZED, NOISE_RULES, Measurements

_NAMES = {"drls": "D-RLS", "acrls": "AC-RLS", "dlms": "Diffusion LMS"}
_NAMES |= {label: f"CD-RLS-{label[-1]}" for label in CENSORED}
_STYLE = Style({_NAMES[label]: look for label, look in looks_for(_NAMES).items()})

_SILENT_ENDS = {"drls": 0, "cdrls1": 0, "cdrls2": 1, "cdrls3": 2}  # the power of 1 − π in Table I
_RULE_NOTES = {"ewma": " (default)", "running": " (the paper's)"}


def smrd_chart(result: Result, x: str, style: Style = _STYLE) -> Chart:
    return curve_chart(result, FIGURES["smrd"], x, style)


def _only(result: Result, labels: list[str]) -> Result:
    """Those strategies, under the paper's names."""
    board, curves = result.leaderboard, result.curves
    in_order = board[board["label"].isin(labels)].sort_values(
        "label", key=lambda column: column.map(labels.index), kind="stable"
    )
    named = [t.replace({"label": _NAMES}) for t in (in_order, curves[curves["label"].isin(labels)])]
    return replace(result, leaderboard=named[0], curves=named[1])


def nine_figures(found: Measurements) -> list[Chart]:
    five, censoring = [*DECENTRALIZED, "acrls"], [*CENSORED, "acrls"]

    def by_ratio(result: Result | None, labels: list[str], measure: str) -> Chart | None:
        if result is None:
            return None
        chart = sweep_chart(_only(result, labels), measure, _STYLE)
        chart.figure.axes[0].set_xlabel("Censoring ratio asked for")
        data = "On the protein data. " if result is found.protein_by_ratio else ""
        return replace(
            chart, caption=data + chart.caption.replace("censor.", "the censoring ratio.")
        )

    charts = {
        "network": graph_chart(found.synthetic),
        "iterations": smrd_chart(_only(found.synthetic, [*five, "dlms"]), "slot"),
        "computation": smrd_chart(_only(found.synthetic, five), "multiplications"),
        "transmission": smrd_chart(_only(found.synthetic, DECENTRALIZED), "scalars_sent"),
        "computation-by-ratio": by_ratio(
            found.by_ratio, DECENTRALIZED, "to_target_multiplications"
        ),
        "transmission-by-ratio": by_ratio(found.by_ratio, DECENTRALIZED, "to_target_scalars_sent"),
        "smrd-by-ratio": by_ratio(found.by_ratio, censoring, "smrd"),
        "protein": by_ratio(found.protein_by_ratio, censoring, "smrd"),
        "tracking": tracking_chart(_only(found.tracking, DECENTRALIZED), _STYLE),
    }
    return [
        replace(chart, name=f"figure-{number}-{name}", caption=f"Figure {number}. {chart.caption}")
        for number, (name, chart) in enumerate(charts.items(), 1)
        if chart is not None
    ]


def run_by_run(found: Measurements) -> list[Chart]:
    style = Style(looks_for(found.synthetic.leaderboard["label"]))
    return list(filter(None, [distribution_chart(found.synthetic, style)]))


def noise_rule_figure(found: Measurements) -> Chart:
    result = found.two_noise_rules
    chart = smrd_chart(result, "slot", Style(looks_for(result.leaderboard["label"])))
    caption = "CD-RLS-3 with the default noise rule, and with the paper's running average."
    return replace(chart, name="noise-rules", caption=caption)


def theorem_figure(found: Measurements) -> Chart:
    result = _only(found.long_runs[0], CENSORED)
    figure, (axes,) = _STYLE.canvas(len(CENSORED))
    legend = draw(result, axes, _STYLE)
    slots, bound = theorem_one_bound(found.long_runs[0])
    axes.plot(slots, bound, **BOUND.line)
    error_axis(axes, [*result.curves["smrd"], *bound], "SMRD", decibels=False)
    axes.set(xlim=(1, slots[-1]), xscale="log")
    add_legend(figure, {**legend, f"Theorem 1's bound, t₀ = {slots[0] - 1}": BOUND}, _STYLE)
    return Chart("theorem-1", f"SMRD under the theorems' conditions. {CONDITIONS}", figure)


def claims_table(claims: pd.DataFrame) -> TextTable:
    titles = ["Claim", "Verdict", "The paper", "Measured", "Test"]
    rows = [
        [
            row["claim"],
            verdict_text(row["passed"], row["networks"]),
            row["paper"],
            row["measured"],
            row["test"],
        ]
        for row in rows_of(claims)
    ]
    note = (
        "A claim holds if it passes on at least 80% of the networks, and does not on at most 20%."
    )
    headings = [Heading(title, numeric=False) for title in titles]
    return TextTable(
        "claims", "The paper's claims", headings, [list(map(Cell, r)) for r in rows], [note]
    )


def table_one(found: Measurements) -> TextTable:
    manifest = found.by_dim.manifest
    graph = manifest["points"][0]["graph"]
    node_slots = len(graph["labels"]) * manifest["points"][0]["dataset"]["slots"]
    degree = 2 * len(graph["edges"]) / len(graph["labels"])
    rows = []
    for row in sorted(
        rows_of(found.by_dim.leaderboard), key=lambda r: (r["dim"], DECENTRALIZED.index(r["label"]))
    ):
        dim, label, censored = row["dim"], row["label"], row["censoring_ratio"]
        figures = [
            dim * degree * (1 - censored) ** _SILENT_ENDS[label],
            row["scalars_sent"] / node_slots,
            dim**2 * leading_term(label, censored),
            row["multiplications"] / node_slots,
        ]
        numbers = [Cell(f"{value:.1f}", value) for value in figures]
        rows.append([Cell(str(dim), dim), Cell(label), Cell(f"{censored:.2f}", censored), *numbers])
    headings = [
        Heading("p"),
        Heading("Strategy", numeric=False),
        Heading("Censored"),
        Heading("Scalars by formula", brief="formula", group="scalars sent"),
        Heading("Scalars by meter", brief="meter", group="scalars sent"),
        Heading("Multiplications by formula", brief="formula", group="multiplications"),
        Heading("Multiplications by meter", brief="meter", group="multiplications"),
    ]
    note = (
        "For each node and slot; the formulas are at the realised ratio π. Scalars: 2p|E|/J, times "
        "1 − π for CD-RLS-2 and (1 − π)² for CD-RLS-3. Multiplications: 7p²(1 − π)/2, plus p²π for "
        "CD-RLS-1. The meter also counts the O(p) terms and CD-RLS-3's forced deliveries."
    )
    return TextTable("table-1", "Table I", headings, rows, [note])


def noise_rule_table(found: Measurements) -> TextTable:
    board = found.by_noise_rule.leaderboard
    smrd, ratio = (
        board.pivot(index="seed", columns="noise", values=key)
        for key in ("smrd", "censoring_ratio")
    )
    rows = [
        [
            Cell(rule + _RULE_NOTES.get(rule, "")),
            Cell(spread(ratio[rule], ".3f"), ratio[rule].median()),
            Cell(spread(smrd[rule]), smrd[rule].median()),
            Cell(spread(smrd[rule] / smrd.ewma), (smrd[rule] / smrd.ewma).median()),
        ]
        for rule in NOISE_RULES
    ]
    headings = [
        Heading("Noise rule", numeric=False),
        *map(Heading, ["Censored", "Final SMRD", "Times ewma's"]),
    ]
    note = (
        "CD-RLS-3 asked to censor 0.6; the paper reports 0.624. Its running average of e² cannot "
        "forget the first innovations, which are thousands of times the noise variance."
    )
    return TextTable("noise-rules", "The noise rules", headings, rows, [note])
