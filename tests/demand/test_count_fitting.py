import json
import math
from collections import Counter
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from pyproj import Transformer
from scipy.sparse import csr_array
from support import greenspin, shared

from greenspin.demand.build import add_demand, make_demand
from greenspin.demand.count_routes import fit_flows
from greenspin.demand.result import Request
from greenspin.errors import InputError
from greenspin.io.sumo import scenario
from greenspin.io.sumo.tools import run_tool

TURNS = "NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR"
# 400 an hour go east from A to B, and 300 west.
A, B = "20,100,40,60,120,30,50,300,70,40,240,20", "30,90,10,20,80,70,40,320,40,30,200,60"


def hour(tmp_path, *rows, about="site"):
    path = tmp_path / "counts.csv"
    path.write_text(f"{about},start,end,{TURNS}\n" + "".join(f"{name},08:00,09:00,{row}\n" for name, row in rows))
    return path


def degrees(x, y):
    return Transformer.from_crs(32632, 4326).transform(500000 + x, 5316000 + y)


def roads_of(demand):
    return {(m["site"], m["movement"]): m["roads"] for m in demand.fit["movements"]}


def turns_of(demand):
    return Counter(turn for journey in demand.journeys for turn in pairwise(journey.roads))


def test_counts_become_a_scenario_in_which_sumo_counts_the_same(corridor, tmp_path):
    counts = hour(tmp_path, ("Main St / First Ave", A), ("Second Ave at Main St", B))
    done = greenspin("demand", corridor.net, "--counts", counts, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    fit = json.loads((tmp_path / "out/fit.json").read_text())
    assert (fit["geh_under_5"], fit["period"], fit["disagreements"]) == (1, "08:00-09:00", [])
    assert not any(road["implausible"] for road in fit["uncounted"])
    # SUMO's own edge counter is a second witness.
    config = (tmp_path / "out").rename(tmp_path / "moved") / "scenario.sumocfg"
    run_tool(
        "sumo",
        "-c",
        config,
        "--time-to-teleport",
        "-1",
        "--seed",
        "1",
        "--edgedata-output",
        tmp_path / "edges.xml",
        about=config,
    )
    entered = {
        edge.get("id"): int(edge.get("entered")) for edge in ElementTree.parse(tmp_path / "edges.xml").iter("edge")
    }
    assert entered["B_E"] == pytest.approx(
        sum(m["simulated"] for m in fit["movements"] if m["roads"][-1] == "B_E"), abs=3
    )
    assert entered["B_E"] == pytest.approx(10 + 20 + 320, rel=0.05)


def test_the_written_match_reads_back_and_can_be_corrected(corridor, tmp_path):
    request = Request(counts=hour(tmp_path, ("Main & First", A)), simulate=False)
    _, first = add_demand(corridor, request, tmp_path)
    assert roads_of(first)["Main & First", "SBL"] == ["AN_A", "A_M"]
    table = tmp_path / "match.csv"
    assert make_demand(corridor, Request(counts=request.counts, match=table)).journeys == first.journeys
    table.write_text("site,junction,movement,from_road\nMain & First,B,,\nMain & First,,NBL,skip\n")
    moved = roads_of(make_demand(corridor, Request(counts=request.counts, match=table)))
    assert moved["Main & First", "SBL"] == ["BN_B", "B_E"]
    assert len(moved) == 11


def test_counts_that_disagree_are_flagged_with_the_driveway_that_makes_up_for_it(corridor, tmp_path):
    counts = hour(tmp_path, ("Main & First", A), ("Main & Second", B.replace("320", "720")))
    demand = make_demand(corridor, Request(counts=counts))
    (flag,) = demand.fit["disagreements"]
    assert (flag["road"], flag["leaving"], flag["arriving"], flag["side_roads"]) == ("A_M", 400, 800, True)
    assert [road["road"] for road in demand.fit["uncounted"] if road["implausible"]] == ["D_M"]
    assert sum("disagree" in warning or "D_M" in warning for warning in demand.warnings) == 2


def test_coordinates_place_a_site_and_swapped_ones_are_named(corridor, tmp_path):
    lat, lon = degrees(390, 12)
    demand = make_demand(corridor, Request(counts=hour(tmp_path, (f"x,{lat},{lon}", A), about="site,lat,lon")))
    assert roads_of(demand)["x", "EBR"] == ["M_B", "B_BS"]
    with pytest.raises(InputError, match="line 2: latitude and longitude are swapped"):
        make_demand(corridor, Request(counts=hour(tmp_path, (f"x,{lon},{lat}", A), about="site,lat,lon")))


def test_link_counts_are_met_on_the_road_that_runs_their_way(corridor, tmp_path):
    lat, lon = degrees(100, 0)
    (tmp_path / "c.csv").write_text(f"site,lat,lon,direction,volume\nx,{lat},{lon},EB,500\nx,{lat},{lon},WB,200\n")
    on_road = Counter(
        road for j in make_demand(corridor, Request(counts=tmp_path / "c.csv")).journeys for road in j.roads
    )
    assert (on_road["A_M"], on_road["M_A"]) == pytest.approx((500, 200), abs=3)


def test_a_site_that_nothing_places_is_asked_about(corridor, tmp_path):
    with pytest.raises(InputError, match=r"(?s)line 2: 'Site 4': which junction.*--match.*Site 4,,"):
        make_demand(corridor, Request(counts=hour(tmp_path, ("Site 4", A))))


def arms(angle):
    return {
        name: (300 * math.sin(a), 300 * math.cos(a))
        for name, a in zip("NESW", np.radians(angle + 90 * np.arange(4)), strict=True)
    }


def test_a_skewed_junction_matches_and_a_diagonal_one_is_asked_about(build, tmp_path):
    request = Request(counts=hour(tmp_path, ("x", A)))
    skewed, diagonal = (build({"C": (0, 0)} | arms(angle), "N-C E-C S-C W-C", signals="C") for angle in (30, 44))
    assert roads_of(make_demand(skewed, request))["x", "NBL"] == ["S_C", "C_W"]
    with pytest.raises(InputError, match=r"which road is the .B approach"):
        make_demand(diagonal, request)


def test_turns_are_followed_round_a_roundabout(build, tmp_path):
    ring = {"n": (0, 40), "e": (40, 0), "s": (0, -40), "w": (-40, 0)}
    town = build(ring | arms(0), "N-n E-e S-s W-w s>e e>n n>w w>s")
    demand = make_demand(
        town, Request(counts=hour(tmp_path, ("x,{},{}".format(*degrees(0, 0)), A), about="site,lat,lon"))
    )
    assert roads_of(demand)["x", "NBL"] == ["S_s", "s_e", "e_n", "n_w", "w_W"]
    ends = Counter((journey.roads[0], journey.roads[-1]) for journey in demand.journeys)
    assert (ends["S_s", "w_W"], ends["W_w", "e_E"]) == pytest.approx((20, 300), abs=3)


def test_turns_are_followed_across_a_divided_road(build, tmp_path):
    nodes = {
        "a": (0, 12),
        "b": (0, -12),
        "N": (0, 300),
        "S": (0, -300),
        "Wa": (-300, 12),
        "Ea": (300, 12),
        "Wb": (-300, -12),
        "Eb": (300, -12),
    }
    names = dict.fromkeys(("Ea>a", "a>Wa", "Wb>b", "b>Eb"), "Wide Boulevard") | dict.fromkeys(
        ("N-a", "a-b", "b-S"), "Cross Road"
    )
    demand = make_demand(
        build(nodes, " ".join(names), names=names), Request(counts=hour(tmp_path, ("Wide Blvd @ Cross Rd", A)))
    )
    assert roads_of(demand)["Wide Blvd @ Cross Rd", "EBL"] == ["Wb_b", "b_a", "a_N"]
    assert turns_of(demand)["Wb_b", "b_a"] == pytest.approx(50, abs=2)


def test_departures_keep_the_peaking_and_the_classes_of_the_counts(corridor, tmp_path):
    rows = "".join(f"Main & First,8:{15 * n:02},{cars},{cars // 4}\n" for n, cars in enumerate((80, 320, 80, 80)))
    (tmp_path / "c.csv").write_text("site,time,EBT cars,EBT trucks\n" + rows)
    journeys = make_demand(corridor, Request(counts=tmp_path / "c.csv")).journeys
    assert sum(29700 <= journey.depart < 30600 for journey in journeys) == pytest.approx(400, rel=0.05)
    assert sum(journey.kind == "truck" for journey in journeys) == pytest.approx(140, rel=0.25)


def test_a_period_without_counts_is_refused(corridor, tmp_path):
    with pytest.raises(InputError, match=r"nothing was counted in 12:00-13:00.* within 08:00-09:00"):
        make_demand(corridor, Request(counts=hour(tmp_path, ("Main & First", A)), period="12:00-13:00"))


@pytest.mark.parametrize("seed", range(5))
def test_counts_that_some_flows_explain_are_fitted_closely(seed):
    rng = np.random.default_rng(seed)
    passes = csr_array((rng.random((20, 100)) < 0.2).astype(float))
    volumes = passes @ rng.uniform(0, 50, 100)
    assert passes @ fit_flows(passes, rng.uniform(0.01, 100, 100), volumes) == pytest.approx(volumes, rel=0.02)


def test_chattanooga_fits_in_simulation_with_either_table(tmp_path):
    folder = shared("data/counts/chattanooga")
    town = scenario.read([folder / "output/SUMO/chatt.net.xml"])
    options = {"counts": folder / "Traffic", "period": "08:00-09:00"}
    _, theirs = add_demand(town, Request(match=folder / "MatchupTable.xlsx", **options), tmp_path)
    assert theirs.fit["peak_hour"] == "17:00-18:00"
    assert theirs.fit["geh_under_5"] >= 0.9
    assert "-286" in [flag["road"] for flag in theirs.fit["disagreements"]]
    junctions = {"Amin": 12, "I75S": 9, "I75N": 8, "Napier": 10, "Lifestyle": 3, "Gunbarrel": 2}
    rows = "".join(f"Shallowford+{name}_07112023.xls,{junction}\n" for name, junction in junctions.items())
    (tmp_path / "own.csv").write_text("site,junction\n" + rows)
    assert roads_of(make_demand(town, Request(match=tmp_path / "own.csv", **options))) == roads_of(theirs)
