"""What the nodes found and what they traced: in frames, files, plots and the report."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import dbench
from dbench._report.figures.charts import link_charts
from dbench._report.figures.style import Style
from support import ROOT, FixedData, run

SMALL = {"nodes": 3, "topology": "path", "runs": 2, "slots": 4, "dataset": "gaussian:dim=2"}


class Tracing(dbench.Strategy):
    """Entry e of node n's estimate is slot·(10n + e). A link holds 10·its node + its neighbour."""

    name = "tracing"
    value: float = dbench.Param(1.0)

    def start(self, nodes):
        self.estimate = nodes.vector()

    def step(self, nodes, h, x):
        number = nodes.scalar() + np.arange(3)[:, None]
        self.estimate = 0.01 * nodes.slot * (10 * number + np.array([1, 2])[:, None, None])
        nodes.trace("vector", self.estimate)
        if nodes.slot % 2 == 0:
            nodes.trace("size", self.value * nodes.slot * number)
        far = nodes.exchange(number).values
        nodes.links.trace("weight", 10 * nodes.links.own(number) + far)


@pytest.fixture
def result():
    return dbench.load(run(strategies=[Tracing, "drls"], **SMALL, out="out").directory)


def test_estimates_have_a_row_for_each_node_and_entry(result):
    own = result.estimates.query("label == 'tracing'")
    assert list(own.columns[:5]) == ["label", "node", "entry", "estimate", "truth"]
    assert own["entry"].tolist() == [1, 2] * 3 and own["coefficient"].isna().all()
    np.testing.assert_allclose(own["estimate"], 0.04 * np.array([1, 2, 11, 12, 21, 22]))
    np.testing.assert_allclose(own["truth"], result.manifest["statistics"]["truth"] * 3)


def test_traces_name_their_slot_node_entry_and_neighbour(result):
    place = {label: at for at, label in enumerate(result.manifest["graph"]["labels"])}
    traces = result.traces.assign(n=result.traces["node"].map(place))
    size, vector, weight = (
        traces[traces["trace"] == name] for name in ("size", "vector", "weight")
    )
    assert (len(size), len(vector), len(weight)) == (2 * 3, 4 * 3 * 2, 4 * 4)
    np.testing.assert_allclose(size["value"], size["slot"] * size["n"])
    expected = 0.01 * vector["slot"] * (10 * vector["n"] + vector["entry"])
    np.testing.assert_allclose(vector["value"], expected.to_numpy(float))
    np.testing.assert_allclose(weight["value"], 10 * weight["n"] + weight["neighbour"].map(place))


def test_a_trace_is_drawn_against_the_slots_and_on_the_links(result):
    (mean,) = result.plot("size").lines
    np.testing.assert_allclose(mean.get_xydata(), [[2, 2], [4, 4]])
    ends = [line.get_ydata()[-1] for line in result.plot("vector").lines]
    np.testing.assert_allclose(ends, [0.44, 0.48])
    with (style := Style({"tracing": None, "drls": None})).applied():
        (chart,) = link_charts(result, style)
    _, halves, nodes = chart.figure.axes[0].collections
    widest = halves.get_segments()[np.argmax(halves.get_linewidths())]
    middle, last = np.asarray(nodes.get_offsets())[1:]
    np.testing.assert_allclose(widest, [last, (middle + last) / 2])


def test_traced_estimates_are_drawn_on_the_truth():
    result = run(strategies="drls", trace_estimates=True, **SMALL)
    axes, final = result.plot("estimate"), result.estimates.groupby("entry").mean(numeric_only=True)
    np.testing.assert_allclose([line.get_ydata()[-1] for line in axes.lines], final["estimate"])
    truths = [segment[-1, 1] for segment in axes.collections[-1].get_segments()]
    np.testing.assert_allclose(truths, final["truth"])


def test_asking_for_what_a_result_lacks_is_refused(result):
    for options, said in [
        ({"metric": "sise"}, "Did you mean 'size'"),
        ({"metric": "size", "strategies": "drls"}, "no measure or trace 'size'"),
        ({"metric": "size", "x": "node"}, "against the slot"),
        ({"metric": "estimate"}, "--trace-estimates"),
    ]:
        with pytest.raises(dbench.InputError, match=said):
            result.plot(**options)


def test_they_are_exported_for_the_strategies_asked_for(result):
    files = {file.stem: file for file in dbench.export(result, strategies="tracing")}
    assert set(pd.read_csv(files["estimates"])["label"]) == {"tracing"}
    np.testing.assert_allclose(pd.read_csv(files["traces"])["value"], result.traces["value"])
    assert "traces" not in [file.stem for file in dbench.export(result, strategies="drls")]
    found = loadmat(dbench.export(result, format="mat")[0], simplify_cells=True)
    assert [each["trace"] for each in found["traces"]] == list(result.traces["trace"].unique())
    estimates = np.concatenate([each["estimate"] for each in found["estimates"]])
    np.testing.assert_equal(estimates, result.estimates["estimate"].to_numpy())


@pytest.mark.slow
def test_a_sweep_has_them_at_each_point_even_if_its_key_is_one_of_their_columns():
    made = dbench.sweep(strategies=Tracing, vary={"value": [1, 3]}, audit=False, **SMALL)
    result = dbench.load(made.directory)
    assert result.leaderboard["value"].tolist() == [1, 3] and len(result.estimates) == 12
    highest = result.traces.query("trace == 'size'").groupby("swept.value")["value"].max()
    assert highest.to_dict() == {1: 8, 3: 24}
    assert [line.get_ydata()[-1] for line in result.plot("size").lines] == [4, 12]
    assert dbench.report(result).with_name("trace-3.png").is_file()
    assert dbench.export(result, format="mat")[0].is_file()


def test_with_several_graphs_they_are_the_firsts_and_say_so():
    options = {"strategies": "drls", "runs": 2, "slots": 5}
    pooled = run(graphs=3, **options)
    pd.testing.assert_frame_equal(pooled.estimates, run(**options).estimates)
    assert "first graph" in " ".join(pooled.manifest["notes"])


@pytest.mark.parametrize("release", ["0.1", "0.2", "0.3"])
@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_older_results_have_none(release, kind):
    old = dbench.load(ROOT / "tests" / "released" / release / kind)
    assert old.estimates.empty and old.traces.empty and "estimate" in old.estimates
    assert old.leaderboard[["graphs_missed", "emse_drift"]].isna().all(axis=None)
    assert len(dbench.export(old, out="export")) == 3


class Scaled(FixedData):
    """y = 7 + 2·a − 0.03·b exactly, as a table is scaled."""

    def __init__(self, intercept):
        features = np.random.default_rng(0).normal([5, 300], [2, 40], (200, 2))
        table = np.column_stack([features, 7 + features @ [2, -0.03]])
        centre, scale = table.mean(axis=0) + intercept, table.std(axis=0)
        rows = (table - centre) / scale
        h = np.column_stack([rows[:, :2], *[np.ones(200)] * intercept])
        truth = np.linalg.lstsq(h, rows[:, 2])[0]
        super().__init__(h.reshape(100, 2, -1), rows[:, 2].reshape(100, 2), truth)
        self.columns = dbench.Columns(
            names=("a", "<b>", "y"), centre=centre, scale=scale, intercept=intercept
        )

    def prepare(self, network, rng):
        return dbench.DataInfo(dim=len(self.truth), slots=100, columns=self.columns)


@pytest.mark.slow
@pytest.mark.parametrize("intercept", [False, True])
def test_a_tables_coefficients_are_in_its_own_units(intercept):
    result = run(
        strategies="drls:gamma=1e6,rho=0", dataset=Scaled(intercept), topology="path", runs=1
    )
    own = result.estimates[: 2 + intercept]
    assert own["feature"].tolist() == ["a", "<b>", "intercept"][: len(own)]
    for prefix in ("", "true_"):
        np.testing.assert_allclose(own[f"{prefix}coefficient"], [2, -0.03, 7][: len(own)], 1e-5)
        np.testing.assert_allclose(own[f"{prefix}intercept"], 7, 1e-5)
    table = dbench.report(result, out="report").with_name("coefficients.md").read_text("utf-8")
    assert "| &lt;b&gt; | -0.03 | -0.03 |" in table and table.count("| 7 | 7 |") == 1
