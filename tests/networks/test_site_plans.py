"""Positions as surveyors head them, and nodes that are left out of a graph file."""

from pathlib import Path

import pytest

from dbench import InputError
from readings import advice_in, edges_in, graph_in

PATH = [[0, 1], [1, 2], [2, 3]]


def save(header, row="WS-0{n},{east},{north},{n}.5,mast"):
    places = [(500000.5, 57e5), (500060.5, 57e5), (500060.5, 57e5 + 70), (500120.5, 57e5 + 70)]
    rows = [row.format(n=n, east=east, north=north) for n, (east, north) in enumerate(places, 1)]
    Path("plan.csv").write_text("\n".join([header, *rows]))


@pytest.mark.parametrize(
    "plan",
    [
        ["Sensor ID,Easting (m),Northing (m),Height (m),Notes"],
        ["Sensor ID,Easting (m),Northing (m),Height (m)", "WS-0{n},{east},{north},{n}.5"],
        ["id,Easting,Northing,Height,Mast", "WS-0{n},{east},{north},{n}.5,{n}"],
        ["Point,UTM Easting,UTM Northing,Elevation,Notes"],
        ["Name,E [m],N [m],Alt [m],Kind"],
        ["Mast,x (m),y (m),Height (m),Notes"],
        ["northing_m,easting_m,id", "{north},{east},{n}"],
        ["Easting,Northing,Height", "{east},{north},{n}.5"],
    ],
)
def test_a_plan_is_recognised_and_told_its_least_radius(cli, plan):
    save(*plan)
    assert cli("inspect plan.csv --format json").json["graph"]["nodes"] == 4
    with pytest.raises(InputError, match="radius=70 or more") as asked:
        graph_in("plan.csv")
    network, said = graph_in("plan.csv", advice_in(asked.value))
    assert network.edges.tolist() == PATH and not said.warnings
    assert network.positions[2].tolist() == [500060.5, 5700070]


def test_the_unit_is_named_and_a_height_counts_when_asked_for():
    save("Sensor ID,Easting (m),Northing (m),Height (m),Notes")
    counted = advice_in(graph_in("plan.csv", "radius=70")[1].notes[0])
    for options in (counted, "columns=Sensor ID,Easting,Northing,Height"):
        with pytest.raises(InputError, match=r"range in m with radius=70\.1 "):
            graph_in("plan.csv", options)
    said = graph_in("plan.csv", "columns=1,2,allow_disconnected=true")[1]
    assert "seems to hold coordinates" in said.warnings[0]
    save("Sensor ID,x (m),y (km),Height (m),Notes")
    assert "unlike units (km, m)" in graph_in("plan.csv", "radius=70")[1].warnings[0]


def test_unknown_columns_are_listed_and_the_advice_leads_to_positions():
    save("Mast,Rechts,Hoch,Notes", "WS-0{n},{east},{north},mast")
    with pytest.raises(InputError, match="1 'Mast', 2 'Rechts', 3 'Hoch', 4 'Notes'") as asked:
        graph_in("plan.csv")
    columns = advice_in(asked.value, -1)
    with pytest.raises(InputError, match="radius=70 or more"):
        graph_in("plan.csv", columns)
    assert edges_in("plan.csv", f"{columns},radius=70") == PATH


def test_skipped_nodes_take_their_links_along():
    Path("g.txt").write_text("1 2\n2 3\n3 4\n4 1\n")
    network = graph_in("g.txt", "skip_nodes=2")[0]
    assert (network.labels, network.edges.tolist()) == (("1", "3", "4"), [[0, 2], [1, 2]])
    with pytest.raises(InputError, match="no node '9' to skip"):
        graph_in("g.txt", "skip_nodes=2,9")
    with pytest.raises(InputError, match="leaves none"):
        graph_in("g.txt", "skip_nodes=1,2,3,4")
    save("id,x,y", "{n},{east},{north}")
    with pytest.raises(InputError, match=r"Raise radius to 92\.2"):
        graph_in("plan.csv", "radius=70,skip_nodes=2")


def test_a_log_of_accelerations_is_no_plan(cli):
    rows = [
        f"2026-03-0{n} 10:00,{n * n % 7}.5,{n % 3}.25,{n % 4}.5,{n**3 % 11}" for n in range(1, 10)
    ]
    Path("log.csv").write_text("\n".join(["When,x,y,z,load", *rows]))
    assert cli("inspect log.csv --format json").json["data"]["features"] == 3


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!"])
def test_a_failed_formula_does_not_turn_the_first_node_into_a_heading(error):
    save("Sensor ID,Easting (m),Northing (m),Height (m),Notes")
    Path("plan.csv").write_text(Path("plan.csv").read_text().replace("500000.5", error))
    with pytest.raises(InputError, match=r"[Ll]ine 2"):
        graph_in("plan.csv", "radius=70")
