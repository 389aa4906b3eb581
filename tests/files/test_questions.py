"""Where a file could be read in several ways, dbench asks, and each option that it offers works."""

import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import io

from dbench import InputError
from readings import CASES, advice_in, data_in, edges_in, graph_in, rows_in
from support import write
from writers import frame_of, matlab_73

SERIES = CASES.parent / "series"
ROWS = np.random.default_rng(0).normal(50, 5, (40, 4)).round(2)
FRAME = frame_of(ROWS)
PATH = [[i, i + 1] for i in range(5)]
DISTANCES = 900 * np.abs(np.subtract.outer(np.arange(6.0), np.arange(6)))


def question(read, *arguments):
    with pytest.raises(InputError) as asked:
        read(*arguments)
    return str(asked.value)


def offered(message, option):
    return re.findall(rf"\b{option}=[^\s;]*[^\s.,;]", message)


def ring(nodes):
    return nx.to_numpy_array(nx.cycle_graph(nodes))


def cells(*items):
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = item
    return array


def test_a_struct_array_of_graphs():
    file = SERIES / "three_graphs.mat"
    settings = offered(question(graph_in, file), "variable")
    graphs = [nx.Graph(edges_in(file, setting)) for setting in settings[:3]]
    assert sorted(map(len, graphs)) == [5, 6, 7]
    assert all(nx.is_isomorphic(graph, nx.cycle_graph(len(graph))) for graph in graphs)


@pytest.mark.parametrize("save", [io.savemat, matlab_73])
@pytest.mark.parametrize(
    ("graphs", "sizes"),
    [
        (cells(ring(5), ring(6)), {5, 6}),
        (cells(ring(5), ring(5)), {5}),
        (np.array(nx.cycle_graph(8).edges, float), {8}),
    ],
)
def test_the_colours_of_a_plot_are_not_taken_for_the_graph(save, graphs, sizes):
    save("g.mat", {"colours": np.arange(1, 10).reshape(3, 3) / 10, "nets": graphs})
    settings = offered(question(graph_in, "g.mat"), "variable")
    assert {graph_in("g.mat", each)[0].nodes for each in settings if "nets" in each} == sizes


def test_only_a_variable_that_gives_a_graph_is_offered():
    file = SERIES / "data_and_positions.mat"
    assert offered(question(graph_in, file), "variable") == ["variable=Position"]
    assert graph_in(file, "variable=Position,radius=0.7")[0].nodes == 4


def test_only_columns_that_give_a_graph_are_offered():
    file = SERIES / "grid_branches.mat"
    assert offered(question(graph_in, file), "columns") == ["columns=1,2"]
    network, _ = graph_in(file, "columns=1,2")
    assert (network.nodes, len(network.edges)) == (7, 6)


@pytest.mark.parametrize("save", ["to_csv", "to_excel", "to_parquet"])
def test_advice_counts_the_index_among_the_columns(save):
    frame = pd.DataFrame(PATH, columns=["here", "there"]).assign(load=0.5, flag=0)
    getattr(frame.set_axis([9, 70, 500, 3000, 10000]), save)(
        name := f"g.{save[3:]}".replace("excel", "xlsx")
    )
    assert edges_in(name, advice_in(question(graph_in, name))) == PATH


def test_neighbours_in_a_workbook():
    graph = nx.circulant_graph(7, [1, 2])
    pd.DataFrame([[n, *graph[n]] for n in graph]).to_excel("g.xlsx", header=False, index=False)
    advice = advice_in(question(graph_in, "g.xlsx"))
    assert edges_in("g.xlsx", advice) == sorted(map(sorted, graph.edges))


@pytest.mark.parametrize("options", ["", "radius=6"])
def test_minutes_and_seconds_are_refused_by_their_cell(options):
    message = question(graph_in, SERIES / "dms_sites.csv", options)
    assert "Column 'Latitude', line 2, holds '50°10'00N'" in message
    assert "decimal degrees" in message and "columns=" not in message


PAIRS = pd.DataFrame([(a, b, DISTANCES[a, b]) for a, b in nx.complete_graph(6).edges])
WAYS_TO_SAVE_DISTANCES = {
    "plain.csv": lambda name: shutil.copy(SERIES / "distances.csv", name),
    "labelled.csv": lambda name: pd.DataFrame(DISTANCES + 0.0, [*"abcdef"], [*"abcdef"]).to_csv(
        name, sep=";", decimal=","
    ),
    "triangle.txt": lambda name: np.savetxt(name, np.triu(DISTANCES)),
    "d.npy": lambda name: np.save(name, DISTANCES),
    "d.mat": lambda name: io.savemat(name, {"D": DISTANCES, "n": 6}),
    "pairs.csv": lambda name: PAIRS.to_csv(name, index=False, header=["from", "to", "cost"]),
}


@pytest.mark.parametrize("name", WAYS_TO_SAVE_DISTANCES)
def test_distances_get_a_warning_and_take_a_radius(name):
    WAYS_TO_SAVE_DISTANCES[name](name)
    network, (_, warnings) = graph_in(name)
    assert len(network.edges) == 15
    assert edges_in(name, advice_in(warnings[0])) == edges_in(name, "radius=1000") == PATH
    assert edges_in(name, "radius=1000,skip_nodes=" + network.labels[0]) == PATH[:-1]
    assert "Raise radius to 900" in question(graph_in, name, "radius=800")


def test_a_radius_is_refused_where_there_are_no_distances():
    np.save("g.npy", ring(6))
    assert "radius= needs" in question(graph_in, "g.npy", "radius=2")
    assert "radius= needs" in question(graph_in, "g.npy", "radius=2,format=adjacency")


def sensors_and_slots(path, options=""):
    info, _, x, _ = data_in(path, options, "series")
    return x.shape[1], info.slots


def test_more_sensors_than_days():
    file = SERIES / "more_sensors_than_days.mat"
    advice = advice_in(question(sensors_and_slots, file))
    assert sensors_and_slots(file, f"{advice},holdout=0.2") == (40, 21)
    assert_array_equal(data_in(file, advice, "series")[2][..., 0], io.loadmat(file)["Data"].T[3:])
    assert sensors_and_slots(file, "axes=slots,nodes") == (30, 37)


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_the_axis_along_which_readings_are_smooth_is_never_taken_for_the_sensors(turn):
    walks = np.random.default_rng(1).normal(size=(50, 50)).cumsum(axis=0)
    np.save("a.npy", turn(walks[:, :20]))
    assert sensors_and_slots("a.npy") == (20, 47)
    np.save("a.npy", turn(walks[:20]))
    settings = offered(question(sensors_and_slots, "a.npy"), "axes")
    assert {sensors_and_slots("a.npy", each) for each in settings} == {(50, 17), (20, 47)}
    np.save("a.npy", walks.T)
    assert_array_equal(data_in("a.npy", "axes=nodes,slots", "series")[2][..., 0], walks[3:])


def test_several_matrices_of_data():
    np.savez("a.npz", speed=ROWS, flow=ROWS[::-1], places=ROWS[:4, :2])
    settings = offered(question(sensors_and_slots, "a.npz"), "columns")
    assert [sensors_and_slots("a.npz", each) for each in settings] == [(4, 37)] * 2
    np.savez("a.npz", X=ROWS[:20, :3], y=ROWS[:20, 3], Xtest=ROWS[20:, :3], ytest=ROWS[20:, 3])
    assert_array_equal(rows_in("a.npz", advice_in(question(rows_in, "a.npz"))), ROWS[:20])


@pytest.mark.parametrize("save", ["to_csv", "to_excel"])
@pytest.mark.parametrize("last", ["N", "SD", "Max", "Total"])
@pytest.mark.parametrize("rows", [5, pytest.param(600, marks=pytest.mark.slow)])
def test_the_rows_of_the_last_node_are_no_summary(save, last, rows):
    frame = frame_of(np.random.default_rng(0).normal(size=(2 * rows, 3)))
    frame.index = pd.Index(np.repeat(["E", last], rows), name="node")
    getattr(frame, save)(name := "a.csv" if save == "to_csv" else "a.xlsx")
    assert len(rows_in(name)) == 2 * rows


def labelled(*last):
    return FRAME.set_axis([f"site {chr(65 + i)}x" for i in range(40 - len(last))] + list(last))


def test_a_summary_is_known_by_its_numbers():
    frame = labelled("SD", "TX")
    summary = frame.agg(["sum", "mean", "std", "max"]).round(1)
    pd.concat([frame, summary.set_axis(["Total:", "Average", "SD.", "MAX"])]).to_csv("a.csv")
    assert_array_equal(rows_in("a.csv"), ROWS)


def test_a_last_row_in_doubt_is_asked_about():
    labelled("SD").to_csv("a.csv")
    message = question(rows_in, "a.csv")
    assert "Line 41 starts with 'SD'" in message
    assert_array_equal(rows_in("a.csv", advice_in(message)), ROWS[:-1])
    assert_array_equal(rows_in("a.csv", advice_in(message, 1)), ROWS)


def test_what_lies_beside_the_stations_is_no_node():
    shutil.copytree(SERIES / "stations", "site")
    info = data_in("site", "holdout=0.2", "series")[0]
    assert (info.slots, info.warnings) == (93, ()) and "readme_stations.txt" in info.notes[0]
    write("site/about.txt", "Measured by the mountain club.\nAsk the warden.\n")
    write("site/huts.csv", "hut,lat,lon\nnorth,47.1,11.2\neast,47.2,11.4\n")
    assert sensors_and_slots("site", "holdout=0.2") == (4, 93)
    assert "about.txt, huts.csv" in data_in("site", "", "series")[0].warnings[0]
    write("site/top.txt", Path("site/east.txt").read_text().partition("\n")[2])
    assert "top.txt has the columns" in question(sensors_and_slots, "site")


def test_a_first_row_is_no_summary():
    FRAME[:9].set_axis([*"NSEWABCDF"]).to_csv("a.csv")
    assert_array_equal(rows_in("a.csv"), ROWS[:9])


def test_a_variable_is_offered_with_the_columns_that_it_needs():
    branch = io.loadmat(SERIES / "grid_branches.mat")["branch"]
    io.savemat("g.mat", {"grid": {"bus": ROWS.reshape(10, 16), "branch": branch}})
    assert len(edges_in("g.mat", advice_in(question(graph_in, "g.mat")))) == 6


def test_readings_of_three_sensors_are_not_their_positions():
    io.savemat("g.mat", {"Data": ROWS[:, :3], "Position": ROWS[:3, :2]})
    assert graph_in("g.mat", "radius=100")[0].nodes == 3


def test_coordinates_with_blanks_are_not_torn_into_columns():
    write("g.csv", "id,lat,lon\n1,50 10 00 N,8 00 00 E\n2,50 12 00 N,8 01 00 E\n")
    assert "line 2, holds '50 10 00 N'" in question(graph_in, "g.csv", "radius=5")
