import csv
import json
import runpy
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

from greenspin.demand.build import add_demand, make_demand
from greenspin.demand.graph import RoadGraph
from greenspin.demand.matching import TraceMatcher
from greenspin.demand.result import Request
from greenspin.errors import InputError
from greenspin.io import flows_npz
from greenspin.io.settings.policy import Policy
from greenspin.io.sumo import net as sumo_net
from greenspin.io.tables import traces
from greenspin.io.tables.time_columns import Calendar
from greenspin.paper.experiments.subject import of_scenario
from greenspin.simulation.scenarios.study import Study

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/matching_speed.py"))
# From the west at 10 m/s, turning left at B after 65 s.
DRIVE = [(-250, -3), (-100, -3), (50, -3), (200, -3), (350, -3), (403, 100), (403, 250)]
ROUTE = ("W_A", "A_M", "M_B", "B_BN")
EIGHT = 1709625600  # 2024-03-05 08:00 UTC


def lon_lat(points):
    to_degrees = Transformer.from_crs(32632, 4326, always_xy=True).transform
    return [list(to_degrees(500000 + x, 5316000 + y)) for x, y in points]


def point_rows(name, points, start=EIGHT):
    return "".join(f"{name},{start + 15 * n},{lon},{lat}\n" for n, (lon, lat) in enumerate(lon_lat(points)))


def saved(tmp_path, text, name="traces.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def matched(graph, points):
    found = TraceMatcher(graph).match(np.array(points, float), 15.0 * np.arange(len(points)))
    return [tuple(graph.roads[road].id for road in piece.roads) for piece in found.pieces]


@pytest.fixture(scope="module")
def berlin():
    return RoadGraph.of(sumo_net.read(BENCHMARK["BERLIN"]))


def test_noisy_traces_give_back_their_routes(berlin):
    drives = BENCHMARK["drives"](berlin, 200, seed=7, noise=10, spacing=15)
    assert min(BENCHMARK["accuracy"](berlin, drives, map(BENCHMARK["ours"](berlin), drives))) >= 0.95


def test_jumps_and_halts_make_no_false_turns(berlin):
    rng, matcher = np.random.default_rng(3), TraceMatcher(berlin)
    drives = [drive for drive in BENCHMARK["drives"](berlin, 100, seed=8, noise=5) if len(drive.points) > 8]
    found = []
    for drive in drives:
        points = drive.points.copy()
        points[5] += 1500 * np.array([np.cos(angle := rng.uniform(0, 7)), np.sin(angle)])
        points = np.insert(points, 3, points[2] + rng.normal(0, 10, (20, 2)), axis=0)
        found.append(
            [road for piece in matcher.match(points, 15.0 * np.arange(len(points))).pieces for road in piece.roads]
        )

    def u_turns(routes):
        turns = (turn for route in routes for turn in pairwise(route))
        return sum(berlin.turns[turn].turn == "t" for turn in turns if turn in berlin.turns)

    assert u_turns(found) <= u_turns(drive.route for drive in drives)
    assert min(BENCHMARK["accuracy"](berlin, drives, found)) >= 0.95


def test_a_one_way_road_is_not_driven_backwards(build):
    nodes = {"a": (0, 0), "b": (600, 0), "c": (600, 30), "d": (0, 30)}
    graph = RoadGraph.of(build(nodes, "a>b b>c c>d d>a").read_network())
    westwards_nearer_the_eastbound_road = [(x, 8) for x in (550, 400, 250, 100)]
    assert matched(graph, westwards_nearer_the_eastbound_road) == [("c_d",)]


@pytest.mark.parametrize("points", [[], [(0, 0)], [(100, 0), (104, 3), (97, -5)], [(9e4, 0), (9e4, 200)]])
def test_a_trace_that_goes_nowhere_on_the_map_has_no_route(corridor, points):
    assert matched(RoadGraph.of(corridor.read_network()), np.reshape(points, (-1, 2))) == []


def test_every_format_of_one_trip_reads_the_same(tmp_path):
    points = lon_lat(DRIVE)
    stamps = [f"2024-03-05T09:{n // 4:02}:{n % 4 * 15:02}+01:00" for n in range(len(points))]
    gpx = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><time>{t}</time></trkpt>' for (lon, lat), t in zip(points, stamps, strict=True)
    )
    files = {
        "points.csv": "trip_id,timestamp,lon,lat\n" + point_rows("a", DRIVE),
        "european.csv": ("Trip ID,Timestamp,Longitude,Latitude\n" + point_rows("a", DRIVE))
        .replace(",", ";")
        .replace(".", ","),
        "trips.csv": f'TRIP_ID,TIMESTAMP,POLYLINE\na,{EIGHT},"{json.dumps(points)}"\n',
        "wkt.csv": f'start,geometry\n2024-03-05 08:00,"LINESTRING ({", ".join(f"{x} {y}" for x, y in points)})"\n',
        "track.gpx": f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>{gpx}</trkseg></trk></gpx>',
    }
    for name, text in files.items():
        (trace,), _ = traces.read(saved(tmp_path, text, name))
        assert trace.points.tolist() == points, name
        assert trace.times.tolist() == [EIGHT + 15 * n for n in range(len(points))], name


def test_traces_give_flows_turn_shares_and_scaled_routes(corridor, tmp_path):
    straight = [(x, -3) for x in range(-250, 700, 150)]
    rows = point_rows("a", DRIVE) + point_rows("b", straight, EIGHT + 280) + point_rows("c", straight, EIGHT + 320)
    path = saved(tmp_path, "trip_id,timestamp,lon,lat\n" + rows + point_rows("parked", DRIVE[:1]))
    _, demand = add_demand(corridor, Request(gps=path, sampling_rate=0.1, timezone="Europe/Berlin"), tmp_path)
    assert (demand.fit["matched_share"], demand.fit["usable"], demand.fit["period"]) == (1, 3, "09:00-09:10")
    assert [journey.roads for journey in demand.journeys].count(ROUTE) == 10
    flows = flows_npz.read(tmp_path / "flows.npz")
    assert flows.q[:, flows.roads.tolist().index("M_B")].tolist() == [10, 20]
    shares = {
        row["turn"]: float(row["share"])
        for row in csv.DictReader((tmp_path / "turns.csv").read_text().splitlines())
        if row["from_road"] == "M_B"
    }
    assert shares == pytest.approx({"left": 1 / 3, "through": 2 / 3}, abs=1e-3)


def test_the_papers_experiments_take_a_traced_scenarios_own_flows(corridor, tmp_path):
    rows = point_rows("a", DRIVE) + point_rows("b", DRIVE, EIGHT + 600)
    made, _ = add_demand(corridor, Request(gps=saved(tmp_path, "trip_id,timestamp,lon,lat\n" + rows)), tmp_path)
    subject = of_scenario(Study(made, made.read_network(), Policy()), None, 120, "measured", "counted", seed=1)
    # Each trip passes both signals.
    assert subject.history.q.sum(axis=(1, 2)).tolist() == [2, 0, 2]
    assert "a sample: 2 routes" in subject.source["flows"]


def test_a_trace_off_the_map_is_named_and_counts_as_unmatched(corridor, tmp_path):
    far = [(x + 9000, y) for x, y in DRIVE]
    path = saved(tmp_path, "trip_id,timestamp,lon,lat\n" + point_rows("a", DRIVE) + point_rows("b", far))
    demand = make_demand(corridor, Request(gps=path))
    assert demand.fit["matched_share"] == 0.5
    assert any("line 9: this trace is off the map" in warning for warning in demand.warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trip_id,timestamp,lat,lon\n" + point_rows("a", DRIVE), "line 2: latitude and longitude are swapped"),
        ("trip_id,timestamp,lon,lat\n" + point_rows("a", [(9e4, 0), (9e4, 500)]), "line 2: this trace is off the map"),
        ("name,timestamp,lon,lat\n" + point_rows("a", DRIVE) + point_rows("b", DRIVE), "line 9.* tells one vehicle"),
        (
            "timestamp,lon,lat\n01/02/2024 23:59,9,48\n02/02/2024 00:00,9,48\n03/02/2024 00:00,9,48\n",
            "line 2.* day-first or month-first",
        ),
        ("timestamp,lon,lat\n0,9,48\n15,500000,5316000\n", "line 3: .* no place on Earth"),
        ('polyline\n"[[9,48],[9]]"\n', "line 2, column 'polyline'"),
        ("a,b\n1,2\n", "no column 'latitude', 'longitude'"),
    ],
)
def test_a_fault_is_named_with_its_row(corridor, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        make_demand(corridor, Request(gps=saved(tmp_path, text)))


@pytest.mark.parametrize("number", [lambda n: n, lambda n: n % 3])
def test_a_column_that_numbers_the_points_names_no_trace(tmp_path, number):
    rows = "".join(f"{'ab'[n // 3]},8.{n},50,{number(n)},{10 * (n % 3)}\n" for n in range(6))
    found, _ = traces.read(saved(tmp_path, "agent_id,x,y,trace_id,time\n" + rows))
    assert [(trace.name, len(trace.points)) for trace in found] == [("a", 3), ("b", 3)]


@pytest.mark.parametrize(
    "times",
    [
        "2025-10-26T00:59:00Z|2025-10-26T00:59:30Z|2025-10-26T01:00:00Z|2025-10-26T01:00:30Z",
        "2025-10-26 02:59:00|2025-10-26 02:59:30|2025-10-26 02:00:00|2025-10-26 02:00:30",
        "2025-10-25 02:59|2025-10-25 02:59|NULL|2025-10-25 03:00|2025-10-25 03:00",
    ],
)
def test_a_trip_keeps_its_pace_when_clocks_go_back_or_seconds_are_lost(tmp_path, times):
    rows = "".join(f"8.{n},50,{time}\n" for n, time in enumerate(times.split("|")))
    (trace,), _ = traces.read(saved(tmp_path, "lon,lat,time\n" + rows), None, Calendar.named("Europe/Berlin"))
    assert (trace.times % 86400).tolist() == [10740, 10770, 10800, 10830]
