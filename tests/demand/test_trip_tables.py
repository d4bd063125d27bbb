from collections import Counter
from dataclasses import replace

import pytest
from support import greenspin

from greenspin.demand.build import add_demand, make_demand
from greenspin.demand.result import Request
from greenspin.errors import InputError
from greenspin.io.sumo import scenario
from greenspin.io.sumo.tools import run_tool


def demand_of(town, tmp_path, text, **options):
    (tmp_path / "od.csv").write_text(text)
    return make_demand(town, Request(od=tmp_path / "od.csv", **options))


def ends(demand):
    return Counter((journey.roads[0], journey.roads[-1]) for journey in demand.journeys)


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,trips\nW,E,30\nE,AN,12\nW,W,5\n",
        "o_zone_id;d_zone_id;volume\nW;E;10,5\nW;E;19,5\nE;AN;12\nTotal;;42\n",
        "from,to,vehicles\nW_A,B_E,30\nE_B,A_AN,12\n",
        "Morning trips\n,W,E,AN,Total\nW,,30,0,30\nE,0,-,12,12\nAN,0,0,0,0\nTotal,0,30,12,42\n",
    ],
)
def test_every_layout_gives_the_same_trips(corridor, tmp_path, text):
    assert ends(demand_of(corridor, tmp_path, text)) == {("W_A", "B_E"): 30, ("E_B", "A_AN"): 12}


def test_zones_are_placed_by_the_match_table_or_by_sumos_districts(corridor, tmp_path):
    (tmp_path / "zones.csv").write_text("zone,junction\nnorth,AN\nnorth,BN\n")
    (tmp_path / "taz.xml").write_text('<additional><taz id="east" edges="B_E E_B"/></additional>')
    town = replace(corridor, additional=(tmp_path / "taz.xml",))
    found = ends(demand_of(town, tmp_path, "origin,destination,trips\nnorth,east,400\n", match=tmp_path / "zones.csv"))
    assert found == pytest.approx({("AN_A", "B_E"): 200, ("BN_B", "B_E"): 200}, abs=40)


def test_rows_keep_their_own_times(corridor, tmp_path):
    text = "origin,destination,trips,begin,end\nW,E,10,07:00,07:30\nE,W,40,07:30,08:30\n"
    assert ends(demand_of(corridor, tmp_path, text, period="07:00-08:00")) == {("W_A", "B_E"): 10, ("E_B", "A_W"): 20}


def test_a_full_road_sends_traffic_the_longer_way(build, tmp_path):
    nodes = {"o": (-200, 0), "a": (0, 0), "b": (1000, 0), "by": (500, 300), "d": (1200, 0)}
    town = build(nodes, "o>a a>b a>by by>b b>d")
    light, heavy = (demand_of(town, tmp_path, f"origin,destination,trips\no,d,{trips}\n") for trips in (400, 6000))
    assert not any("a_by" in journey.roads for journey in light.journeys)
    assert any("a_by" in journey.roads for journey in heavy.journeys)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("W,E,1\nW,E,-3", "line 3, column 'trips'.* negative"),
        ("W,Z9,1", "line 2: 'Z9' is no zone"),
        ("W,E,1e12", "line 2"),
    ],
)
def test_a_fault_is_named_with_its_row(corridor, tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        demand_of(corridor, tmp_path, f"origin,destination,trips\n{rows}\n")


def test_the_new_scenario_keeps_additional_files_but_not_their_traffic(corridor, tmp_path):
    (tmp_path / "more.xml").write_text(
        f'<additional><inductionLoop id="loop" lane="W_A_0" pos="9" period="60" file="{tmp_path}/loop.xml"/>'
        '<vehicle id="old" depart="0"><route edges="W_A"/></vehicle></additional>'
    )
    made, _ = add_demand(replace(corridor, additional=(tmp_path / "more.xml",)), Request(random=20), tmp_path / "out")
    run_tool("sumo", "-c", made.config, "--tripinfo-output", tmp_path / "trips.xml", about=made.net)
    assert all(file.parent == tmp_path / "out" for file in scenario.read([tmp_path / "out"]).files)
    assert (tmp_path / "out/loop.xml").exists()
    assert 'id="old"' not in (tmp_path / "trips.xml").read_text()


def test_two_sources_at_once_are_a_mistake(corridor, tmp_path):
    done = greenspin("demand", corridor.net, "--random", 100, "--od", "od.csv", "--out", tmp_path / "out")
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert "Give one source" in done.stderr
