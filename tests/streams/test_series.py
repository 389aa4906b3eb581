"""Time series with a column for each sensor, against windows that are cut out one by one."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dbench import InputError, Random
from dbench._api.random import generator
from readings import advice_in, data_in, graph_in, named, stream_of
from support import network, row, run

VALUES = np.random.default_rng(0).normal([5, 50, -3], [1, 9, 2], (60, 3)).round(3)
FRAME = pd.DataFrame(VALUES, columns=["b", "a", "z"])
TIMES = pd.date_range("2024-01-30", periods=60, freq="6h")


def read(frame, options="", graph=None, **saving):
    frame.to_csv("s.csv", **saving)
    return data_in("s.csv", options, "series", graph)


def windows(column, targets, lags=3, horizon=1):
    rows = [[*(column[t - horizon - k] for k in range(lags)), column[t]] for t in targets]
    return np.array([row for row in rows if not np.isnan(row).any()])


def given_to(node, h, x):
    return np.column_stack([h[:, :, node, 1], x[:, node, 1]])


def solution(rows):
    return np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]


@pytest.mark.parametrize(("lags", "horizon"), [(1, 1), (4, 1), (2, 5)])
def test_each_node_predicts_its_own_column(lags, horizon):
    options = f"lags={lags},horizon={horizon},holdout=0.25,normalize=zscore"
    info, h, x, truth = read(FRAME, options)
    scaled = (VALUES - VALUES[:45].mean(axis=0)) / VALUES[:45].std(axis=0)
    training = [windows(z, range(lags + horizon - 1, 45), lags, horizon) for z in scaled.T]
    held = np.column_stack([info.held_out.h, info.held_out.x])
    for node, z in enumerate(scaled.T):
        assert_allclose(given_to(node, h, x), training[node])
        assert_allclose(held[info.held_out.node == node], windows(z, range(45, 60), lags, horizon))
    assert_allclose(truth[0, :, 0], solution(np.vstack(training)))


@pytest.mark.parametrize("options", ["normalize=zscore", "normalize=minmax,gaps=hold"])
def test_the_held_out_rows_reach_neither_the_scaling_nor_the_truth(options):
    frame = FRAME.mask(FRAME.index.isin([43, 44])[:, None] & [True, False, False])
    _, *first = read(frame, f"holdout=0.25,{options}")
    frame.iloc[45:] *= 1000
    _, *second = read(frame, f"holdout=0.25,{options}")
    for a, b in zip(first, second, strict=True):
        assert_array_equal(a, b)


def test_each_node_may_have_its_own_truth():
    FRAME.to_csv("s.csv")
    stream = stream_of("s.csv", "truth=own,intercept=true,normalize=none", "series")
    stream.prepare(network(3), generator(0, "stream"))
    block = next(stream.blocks(Random(0, range(1), "data"), 9))
    for node, column in enumerate(VALUES.T):
        rows = np.insert(windows(column, range(3, 60)), 3, 1, axis=1)
        assert_allclose(block.node_truth[:, node], solution(rows))


def test_columns_are_matched_to_the_graphs_labels():
    assert read(FRAME, graph=named("z", "A", "b"))[2][0, :, 0].tolist() == VALUES[3, ::-1].tolist()
    info, _, x, _ = read(FRAME, graph=named("a", "b"))
    assert x[0, :, 0].tolist() == VALUES[3, [1, 0]].tolist()
    assert "not in the graph: z" in info.warnings[0]
    with pytest.raises(InputError, match=r"no readings: c\. These columns are not in the graph: z"):
        read(FRAME, graph=named("a", "b", "c"))
    with pytest.raises(InputError, match=r"3 sensors .* 4 nodes"):
        read(FRAME, graph=network(4))
    with pytest.raises(InputError, match="Two columns name the node"):
        read(FRAME.set_axis(["a", "b", "A"], axis=1), graph=named("a", "b"))


def test_without_names_the_columns_go_to_the_nodes_in_order():
    info, _, x, _ = read(FRAME, graph=named("0", "1", "2"), header=False, index=False)
    assert (x[0, :, 0].tolist(), info.warnings) == (VALUES[3].tolist(), ())
    assert "in order: b to node 0" in read(FRAME, graph=named("0", "1", "2"))[0].warnings[0]
    np.savez("s.npz", speed=VALUES.T, other=VALUES)
    assert_array_equal(data_in("s.npz", "columns=speed", "series")[2], x)


def test_small_ids_in_any_order_are_a_header():
    graph = named("1", "2", "3")
    x = read(FRAME.set_axis([3, 1, 2], axis=1), graph=graph, index=False)[2]
    assert_array_equal(x[..., 0], VALUES[3:, [1, 2, 0]])
    counts = FRAME.set_axis([3, 1, 2], axis=1).astype(int)
    with pytest.raises(InputError, match="holds the graph's labels") as asked:
        read(counts, graph=graph, index=False)
    assert read(counts, advice_in(asked.value), graph, index=False)[0].rows == 60


def test_a_log_or_a_folder_that_names_the_nodes_gives_the_same_series():
    log = FRAME.set_axis(TIMES).melt(var_name="node", ignore_index=False).assign(volts=2.5)
    with pytest.raises(InputError, match="one column of readings"):
        read(log)
    graph = named("b", "a", "z")
    assert_array_equal(read(log[::-1], "columns=value", graph)[2][..., 0], VALUES[3:])
    assert_array_equal(read(log.reset_index(drop=True), "columns=value")[2][..., 0], VALUES[3:])
    assert "1 missing reading (b 1)" in read(log[1:], "columns=value")[0].notes[0]
    step = TIMES[1] - TIMES[0]
    log.index += np.random.default_rng(0).integers(0, 20, 180) * step / 100
    assert_array_equal(read(log, "columns=value")[2][..., 0], VALUES[3:])
    assert "1 missing reading (b 1)" in read(log[1:], "columns=value")[0].notes[0]
    assert "may span" in read(log[1:], "columns=value,time=none")[0].warnings[-1]
    log.index += np.repeat([0, 1, 2], 60) * step / 3
    with pytest.raises(InputError, match="shared times") as refused:
        read(log, "columns=value")
    assert_array_equal(
        read(log, f"columns=value,{advice_in(refused.value)}")[2][..., 0], VALUES[3:]
    )
    Path("site").mkdir()
    for name in FRAME:
        FRAME[name].set_axis(TIMES).to_csv(f"site/{name}.csv", header=["speed"])
    assert_array_equal(data_in("site", "", "series", graph)[2][..., 0], VALUES[3:])


CLOCKS = {
    "iso": {"": TIMES},
    "day first": {"when": TIMES.strftime("%d/%m/%Y %H:%M")},
    "month first": {"when": TIMES.strftime("%m/%d/%Y %H:%M")},
    "date and time": {"Date": TIMES.strftime("%d.%m.%Y"), "Time": TIMES.strftime("%H.%M.%S")},
    "seconds": {"timestamp": 1.7e9 + 300 * np.arange(60)},
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("order", [np.arange(60), np.arange(60)[::-1], np.arange(60) * 7 % 60])
def test_rows_are_put_in_time_order(clock, order):
    frame = pd.concat([pd.DataFrame(CLOCKS[clock]), FRAME], axis=1).iloc[order]
    info, _, x, _ = read(frame, index=False)
    assert_array_equal(x[..., 0], VALUES[3:])
    assert info.warnings == ()


def test_a_clock_that_starts_anew_does_not_reorder_the_rows():
    info, _, x, _ = read(FRAME.assign(time=np.arange(60) % 24))
    assert_array_equal(x[..., 0], VALUES[3:])
    assert "line 26, with '0', starts the time anew" in info.warnings[0]


def test_a_parquet_index_of_dates_is_the_clock():
    FRAME.set_axis(TIMES.tz_localize("UTC"))[::-1].to_parquet("s.parquet")
    assert_array_equal(data_in("s.parquet", "", "series")[2][..., 0], VALUES[3:])


@pytest.mark.parametrize("gaps", ["skip", "hold"])
def test_no_window_spans_missing_rows(gaps):
    info, h, x, _ = read(FRAME.set_axis(TIMES).drop(TIMES[20:22]), f"gaps={gaps}")
    assert_array_equal(given_to(0, h, x), windows(VALUES[:, 0], [*range(3, 20), *range(25, 60)]))
    assert "1 gap where rows are missing" in info.notes[0]


def test_gaps_are_skipped_or_held_and_never_scored():
    frame = FRAME.copy()
    frame.loc[[10, 11, 50], "a"] = np.nan, -200, np.nan
    column = frame.a.replace(-200, np.nan)
    info, h, x, _ = read(frame, "missing=-200,holdout=0.25")
    assert_array_equal(given_to(1, h, x), windows(column, range(3, 45)))
    assert np.bincount(info.held_out.node).tolist() == [15, 11, 15]
    assert "Gaps: 3 missing readings (a 3)" in info.notes[0]
    info, h, x, _ = read(frame, "missing=-200,holdout=0.25,gaps=hold")
    assert_array_equal(given_to(1, h, x), windows(column.ffill(), range(3, 45)))
    assert np.bincount(info.held_out.node).tolist() == [15, 14, 15]


def test_advice_on_gaps_restores_the_run():
    frame = FRAME.copy()
    frame.loc[4::5, "a"] = np.nan
    (warning,) = read(frame)[0].warnings
    assert (
        read(frame, advice_in(warning))[0].slots
        == read(frame, advice_in(warning, 1))[0].slots
        == 57
    )
    with pytest.raises(InputError, match="no 6 readings in a row") as refused:
        read(frame, "lags=5")
    assert read(frame, f"lags=5,{advice_in(refused.value)}")[0].slots == 55


def test_a_stuck_sensor_gets_a_warning():
    stuck = FRAME.assign(a=4)
    for options, graph in [("columns=b,a,z", None), ("", named(*"baz")), ("", network(3))]:
        info, _, x, _ = read(stuck, f"normalize=zscore,{options}", graph)
        assert "never change in the training rows: a" in info.warnings[-1] and not x[:, 1].any()
    info, _, x, _ = read(stuck)
    assert_array_equal(x[..., 0], VALUES[3:, [0, 2]])
    assert "Left out 'a', which never changes" in info.warnings[0]


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (FRAME, "lags=60", "60 rows for training are too few"),
        (FRAME, "holdout=0.001", "keeps no reading"),
        (FRAME.assign(node=[1, 2] * 30), "", "one column of readings, and has b, a, z"),
        (
            FRAME.assign(a=[np.nan] * 50 + [1.5, 2] * 5),
            "holdout=0.5",
            "no readings for training: a",
        ),
    ],
)
def test_refusal_names_the_cause(frame, options, cause):
    with pytest.raises(InputError, match=f"^s.csv.*{cause}"):
        read(frame, options)


@pytest.mark.slow
def test_the_road_sensors_of_los_angeles(public_data):
    options = "radius=3,allow_disconnected=true"
    graph, _ = graph_in(public_data / "graph_sensor_locations.csv", options)
    options = "lags=6,holdout=0.2,normalize=zscore"
    info, _, _, truth = data_in(public_data / "los_speed.csv", options, "series", graph)
    h, x = info.held_out.h, info.held_out.x
    assert (info.rows, len(x)) == (2016, 403 * 207)
    assert np.mean((x - h @ truth[0, :, 0]) ** 2) == pytest.approx(0.382, abs=5e-4)
    assert np.mean((x - h[:, 0]) ** 2) == pytest.approx(0.445, abs=5e-4)


@pytest.mark.slow
def test_the_centralized_estimate_reaches_that_error_in_a_run(public_data):
    found = row(
        "centralized",
        dataset=f"series:path={public_data / 'los_speed.csv'},lags=6,holdout=0.2",
        topology=f"{public_data / 'graph_sensor_locations.csv'},radius=3,allow_disconnected=true",
        runs=1,
    )
    assert found.test_mse == pytest.approx(0.382, abs=5e-4)


def test_an_excerpt_is_read_as_those_rows_alone_would_be():
    FRAME.to_csv("all.csv", index=False)
    options, starts = {"runs": 1, "topology": "ring", "metric": "test_mse"}, set()
    for seed in range(3):
        result = run(
            strategies="isolated",
            dataset="series:path=all.csv,excerpt=30,holdout=0.2",
            seed=seed,
            **options,
        )
        start = int(re.search(r"from row (\d+)", " ".join(result.manifest["notes"]))[1])
        FRAME[start - 1 : start + 29].to_csv("part.csv", index=False)
        alone = row("isolated", dataset="series:path=part.csv,holdout=0.2", **options)
        assert result.leaderboard["test_mse"].item() == pytest.approx(alone.test_mse)
        starts.add(start)
    assert len(starts) > 1
