"""A sweep over any kind of key is stored, plotted against that key, and reported."""

import numpy as np
import pytest

import dbench
from dbench._report.figures.charts import heat_map
from dbench._report.figures.style import Style

OPTIONS = {"strategies": "dlms", "dataset": "gaussian", "runs": 2, "slots": 12, "nodes": 4}
OPTIONS |= {"links": ["drop", "die"], "audit": False}
KEYS = {
    "nodes": [5, 8],
    "slots": [5, 9],
    "runs": [1, 3],
    "seed": [3, 1],
    "step_size": [0.1, 0.2],
    "dlms.weights": ["uniform", "metropolis"],
    "sign_error": [False, True],
    "nonzeros": [None, 2],
    "kernel_width": [1.5, None],
    "node_steps": [[1, 1, 1, 1], [1, 0.5, 1, 0.5]],
    "dataset.dim": [2, 3],
    "topology.radius": [0.9, None],
    "drop.rate": [0.0, 0.5],
    "die.slot": [2, 6],
    "mixed": ["auto", 2, 0.5, True, None],
}


class Mixed(dbench.Strategy):
    mixed: bool | int | float | str | None = dbench.Param(None)

    def start(self, nodes):
        self.estimate = nodes.vector(len(repr(self.mixed)) / 10)

    def step(self, nodes, h, x):
        pass


def swept(key):
    options = OPTIONS | ({"strategies": Mixed} if key == "mixed" else {})
    return dbench.load(dbench.sweep(vary={key: KEYS[key]}, **options).directory)


@pytest.mark.slow
@pytest.mark.parametrize("key", KEYS)
def test_it_is_plotted_against_its_key(key):
    result = swept(key)
    assert result.leaderboard[key].tolist() == result.manifest["vary"][key]
    for axes in (result.plot(), result.plot(x=key)):
        x, y = axes.lines[0].get_xydata().T
        are_numbers = all(type(value) in (int, float) for value in KEYS[key])
        order = np.argsort(KEYS[key]) if are_numbers else np.arange(len(x))
        np.testing.assert_allclose(x, sorted(KEYS[key]) if are_numbers else order)
        np.testing.assert_allclose(y, result.leaderboard["smrd"][order])
        assert axes.get_xlabel() == key
    assert len(result.plot(x="multiplications").get_legend().get_texts()) == len(KEYS[key])


@pytest.mark.slow
@pytest.mark.parametrize("key", KEYS)
def test_it_is_reported_also_by_another_metric(key):
    page = dbench.report(swept(key), metric="steady_emse")
    assert f"Steady-state EMSE against {key}." in page.read_text("utf-8")
    assert page.with_name("distribution.pdf").is_file()


@pytest.mark.slow
def test_two_keys_get_a_heat_map():
    vary = {"step_size": [0.1, 0.2, 1e9], "nonzeros": [None, 2]}
    result = dbench.sweep(vary=vary, metric="network_msd", **OPTIONS)
    with (style := Style({})).applied():
        axes = heat_map(result, style).figure.axes[0]
    errors = result.leaderboard["network_msd"].to_numpy().reshape(3, 2).T[:, :2]
    cells = axes.collections[0].get_array()
    np.testing.assert_allclose(cells[:, :2], errors)
    assert cells.mask[:, 2].all() and axes.get_yticklabels()[0].get_text() == "none"
    assert [text.get_text() for text in axes.texts] == [
        f"{e:.1f}" for e in 10 * np.log10(errors).ravel()
    ]
    assert dbench.report(result).with_name("heat-map.png").is_file()


@pytest.mark.slow
def test_a_sweep_in_which_nothing_is_stable_is_reported():
    result = dbench.sweep(vary={"step_size": [1e8, 1e9], "seed": [0, 1]}, **OPTIONS)
    assert "dlms diverged at some points" in dbench.report(result).read_text("utf-8")
