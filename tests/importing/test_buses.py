"""Bus routes of OpenStreetMap and GTFS. The expected buses are worked by hand from the drawn map and timetable."""

import shutil
from xml.etree import ElementTree

import pytest

import greenspin
from greenspin.demand.build import add_demand
from greenspin.demand.result import Request
from greenspin.errors import InputError
from greenspin.importing.options import Options
from greenspin.io.sumo import scenario as scenario_format
from greenspin.simulation.scenarios.sources import import_scenario

CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
STOP_TIMES = """trip_id,arrival_time,departure_time,stop_id,stop_sequence
a,8:10:00,8:10:00,north,30
a,07:58:00,07:58:00,far,1
a,08:05:00,08:05:30,west,10
night,24:20:00,24:20:00,west,1
night,24:22:00,24:22:00,north,2
often,00:00:00,00:00:00,west,1
often,00:02:00,00:02:00,north,2
sunday,08:30:00,08:30:00,west,1
sunday,08:32:00,08:32:00,north,2
train,08:30:00,08:30:00,west,1
train,08:32:00,08:32:00,north,2
"""


@pytest.fixture
def city(new_map):
    """Ways 1000 to 1003 run in from the west, east, south and north."""
    city = new_map()
    city.crossroads()
    city.signal((0, 0))
    return city


def relation(city, ways, stops=(), **tags):
    members = [("node", city.node(point), "platform") for point in stops] + [("way", way, "") for way in ways]
    listed = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members)
    number = len(city.elements)
    city.elements.append(f'<relation id="{number}">{listed}{city.tags({"route": "bus"} | tags)}</relation>')
    return f"relation {number}"


@pytest.fixture
def feed(city, tmp_path):
    def degrees(x, y):
        return "{:.7f},{:.7f}".format(*city.degrees(x, y))

    stops = {"far": (-2000, -8), "west": (-120, -8), "north": (8, 100)}
    shape = [f"s,{n},{degrees(*point)}" for n, point in enumerate([(-2000, 0), (0, 0), (0, 200)])]
    tables = {
        "routes": "route_id,route_short_name,route_type\nr,7,3\nrail,S1,2",
        "trips": "route_id,service_id,trip_id,shape_id\nr,w,a,s\nr,w,night,\nr,w,often,\nr,s,sunday,\nrail,w,train,",
        "stops": "\n".join(["stop_id,stop_lon,stop_lat", *(f"{name},{degrees(*at)}" for name, at in stops.items())]),
        "shapes": "\n".join(["shape_id,shape_pt_sequence,shape_pt_lon,shape_pt_lat", *shape]),
        "stop_times": STOP_TIMES,
        "frequencies": "trip_id,start_time,end_time,headway_secs\noften,17:00:00,17:30:00,600",
        "calendar": CALENDAR + "w,1,1,1,1,1,0,0,20260302,20260315\ns,0,0,0,0,0,0,1,20260302,20260315",
        "calendar_dates": "service_id,date,exception_type\nw,20260302,2\ns,20260302,1",
    }
    (tmp_path / "feed").mkdir()
    for name, text in tables.items():
        (tmp_path / "feed" / f"{name}.txt").write_text(text, encoding="utf-8-sig")
    return tmp_path / "feed"


def imported(city, folder, **options):
    (folder / "out").mkdir()
    return import_scenario([city.save(folder / "city.osm")], folder / "out", Options(**options))


def departures(scenario):
    vehicles = (vehicle for path in scenario.routes for vehicle in ElementTree.parse(path).iter("vehicle"))
    return [float(vehicle.get("depart")) for vehicle in vehicles if "bus" in vehicle.get("type", "")]


def test_route_relations_become_buses_with_stops_and_findings(city, tmp_path):
    service = city.way((0, -200), (300, -400), highway="service")
    relation(city, [1000, 1003], [(-120, -8), (-118, 0), (8, 100)], interval="00:10")
    assumed, elsewhere = relation(city, [1001, 1002]), relation(city, [service])
    result = imported(city, tmp_path)
    first, second = result.scenario.notes.transit.lines
    assert (first.roads, second.roads) == (("1000", "-1003"), ("1001", "-1002"))
    assert [stop.lane for stop in first.stops] == ["1000_0", "-1003_0"]
    assert first.stops[0].position == pytest.approx(200 - 120, abs=3)
    assert len(departures(result.scenario)) == 6 + 4
    sources = {finding.code: finding.source for finding in result.findings}
    assert (sources["guessed-headway"], sources["bus-route-off-map"]) == (assumed, elsewhere)


def test_a_route_against_a_one_way_street_is_reported(city, tmp_path):
    one_way = city.way((200, 0), (900, 0), oneway="yes")
    beyond = city.way((900, 0), (900, 30), oneway="yes")
    route = relation(city, [beyond, one_way])
    result = imported(city, tmp_path)
    assert [finding.source for finding in result.findings if finding.code == "lost-bus-route"] == [route]


def test_dwell_is_not_delay_and_buses_survive_new_demand(city, feed, tmp_path):
    scenario = imported(city, tmp_path, gtfs=feed).scenario
    (tmp_path / "evening").mkdir()
    evening, _ = add_demand(scenario, Request(random=12, period="17:00-17:25"), tmp_path / "evening")
    evening = scenario_format.read([evening.config])
    assert departures(evening) == [61200, 61800, 62400]
    assert evening.notes.transit == scenario.notes.transit
    assert "Tuesday 2026-03-03: 3 enter in 17:00-17:25" in " ".join(evening.notes.caveats)
    short = greenspin.run(evening.config, controller="existing", end=61700).metrics
    buses = evening.routes[-1]
    buses.write_text(buses.read_text().replace('duration="20"', 'duration="140"'))  # Two whole cycles more.
    long = greenspin.run(evening.config, controller="existing", end=61700).metrics
    assert short["buses"] == long["buses"] == 1
    assert long["bus_delay"] == pytest.approx(short["bus_delay"], abs=30)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [330 - 450 * 80 / 1880]),  # It meets the map's edge 80 m before its second stop.
        ({"service_start": "0:00"}, [1200]),
        ({"service_day": "2026-03-02"}, [1800]),
    ],
)
def test_a_feed_gives_the_buses_of_its_day_and_hour(city, feed, tmp_path, options, expected):
    archive = shutil.make_archive(tmp_path / "zipped", "zip", feed)
    scenario = imported(city, tmp_path, gtfs=tmp_path / archive, **options).scenario
    assert departures(scenario) == pytest.approx(expected, abs=15)
    line = scenario.notes.transit.lines[0]
    assert line.roads == ("1000", "-1003")
    assert [stop.dwell for stop in line.stops] == [20 if "service_day" in options else 30, 20]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("stop_times", "08:05:30", "8h05", r"stop_times.txt, line 4: departure_time is '8h05'"),
        ("stop_times", "north,30", "nowhere,30", r"line 2: stops.txt has no place for stop 'nowhere'"),
        ("stop_times", "07:58:00,07:58:00", ",", r"line 3: trip 'a' has no time"),
        ("stop_times", "a,8:10", "b,8:10", r"line 2: trips.txt has no trip 'b'"),
        ("trips", "service_id", "service", r"trips.txt, line 1: no column 'service_id'"),
        ("calendar", "20260315", "20260302", r"no bus runs on 2026-03-03. Give a --service-day from 2026-03-02"),
    ],
)
def test_a_faulty_feed_is_refused_with_its_place(city, feed, tmp_path, table, old, new, message):
    path = feed / f"{table}.txt"
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match=message):
        imported(city, tmp_path, gtfs=feed, service_day="2026-03-03")
