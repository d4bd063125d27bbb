import bz2
import gzip
import re

import osmium
import pytest
from support import shared

from greenspin.errors import InputError
from greenspin.io import road_values
from greenspin.network.driving_side import drives_on_left


def test_signal_nodes_short_of_a_junction_belong_to_it_and_the_rest_are_named(new_map, load):
    city = new_map()
    city.way((-400, 0), (-250, 0), (-15, 0), (0, 0), (15, 0), (200, 0), (400, 0), name="High Street")
    city.way((0, -200), (0, 0), (0, 200))
    city.way((-250, -20), (-250, 0), (-250, 20), highway="footway")
    city.way((200, 0), (200, 50), highway="service")
    stop_lines = [city.signal((-15, 0)), city.signal((15, 0))]
    crossing, driveway, nowhere = city.signal((-250, 0)), city.signal((200, 0)), city.signal((90, 90))
    result = load(city, crosswalks=False)
    (signal,) = result.network.signals
    assert signal.id == str(city.ids[0, 0])
    assert result.scenario.notes.source_ids.signals[signal.id] == f"node {stop_lines[0]}, {stop_lines[1]}"
    for code, node in (("pedestrian-signal", crossing), ("dropped-signal", driveway), ("signal-off-road", nowhere)):
        assert [finding.source for finding in result.found(code)] == [f"node {node}"]
    assert "High Street" in result.found("pedestrian-signal")[0].message


def test_a_crossing_of_divided_roads_has_one_controller_and_the_next_block_its_own(new_map, load):
    city = new_map()
    for side in (-12, 12):
        along = [-200, -30, -12, 12, 30, 90, 200][:: -1 if side > 0 else 1]
        city.way(*((x, side) for x in along), oneway="yes", name="A")
        city.way(*((-side, y) for y in along), oneway="yes", name="B")
    for point in ((-30, -12), (30, 12), (12, -30), (-12, 30), (90, -12)):
        city.signal(point)
    city.way((90, -200), (90, -12))
    network = load(city, crosswalks=False).network
    approaches = [{network.lanes[network.movements[m].source].road for (m,) in s.links} for s in network.signals]
    assert sorted(map(len, approaches)) == [2, 4]


def test_two_junction_nodes_on_one_spot_become_one_signal(new_map, load):
    city = new_map()
    twin = (1e-6, 0)
    city.way((-200, 0), (0, 0), twin, (200, 0))
    city.way((0, -200), (0, 0))
    city.way(twin, (0, 200))
    city.signal(twin)
    network = load(city, crosswalks=False).network
    (signal,) = network.signals
    assert len({network.movements[m].source for (m,) in signal.links}) == 4


def test_turn_lanes_and_restrictions_are_honoured(new_map, load):
    city = new_map()
    west = city.way((-200, 0), (0, 0), oneway="yes", lanes=3, turn__lanes="left|left|through;right")
    city.way((0, 0), (200, 0), oneway="yes", lanes=2)
    north, south = city.way((0, 200), (0, 0), lanes=4), city.way((0, -200), (0, 0))
    city.restriction(south, (0, 0), north, "only_straight_on")
    city.restriction(north, (0, 0), south, "no_straight_on")
    city.signal((0, 0))
    result = load(city)
    assert result.turns(west) == ["rs", "l", "l"]
    assert set("".join(result.turns(south))) == {"s"}
    assert set("".join(result.turns(north))) == {"l"}


def test_odd_tags_get_a_default_and_a_finding(new_map, load):
    city = new_map()
    odd = city.way((-200, 0), (0, 0), maxspeed="50; 40", lanes="1.5")
    against = city.way((0, 0), (200, 0), oneway="-1", maxspeed="30 mph")
    city.way((0, -200), (0, 0), (0, 200))
    result = load(city)
    assert [finding.source for finding in result.found("odd-value")] == [f"way {odd}"] * 2
    assert result.network.lanes[result.road(odd).lanes[0]].speed == pytest.approx(50 / 3.6, abs=0.01)
    lane = result.network.lanes[result.road(against).lanes[0]]
    assert lane.speed == pytest.approx(13.41, abs=0.01)
    assert lane.shape[0][0] > lane.shape[-1][0]


@pytest.mark.parametrize(
    ("text", "kmh"),
    [("50", 50), ("20 mph", 32.187), ("DE:zone30", 30), ("RU:urban", 50), ("42,5", 42.5), ("0", None), ("nan", None)],
)
def test_spellings_of_speed(text, kmh):
    assert road_values.speed(text) == pytest.approx(kmh, abs=0.001)


LEFT = {"Dublin": (-6.3, 53.3), "Hong Kong": (114.17, 22.32), "Bangkok": (100.5, 13.7), "Perth": (115.9, -32)}
LEFT |= {"Nairobi": (36.8, -1.3), "Lahore": (74.3, 31.5), "Georgetown": (-58.15, 6.8), "Nicosia": (33.36, 35.16)}
RIGHT = {"Gibraltar": (-5.35, 36.14), "Shenzhen": (114.06, 22.56), "Hanoi": (105.85, 21), "Kigali": (30.06, -1.95)}
RIGHT |= {"Vientiane": (102.62, 17.98), "Calais": (1.86, 50.95), "Phnom Penh": (104.9, 11.56), "Vinh": (105.68, 18.68)}


def test_driving_side_by_location():
    assert {city for city, place in (LEFT | RIGHT).items() if drives_on_left(*place)} == set(LEFT)


def test_left_hand_traffic_is_found_and_can_be_overridden(new_map, load):
    city = new_map(origin=(-0.1, 51.5))
    city.crossroads()
    assert load(city).network.left_hand
    assert not load(city, left_hand=False).network.left_hand


def test_every_packaging_gives_the_same_network(new_map, load, tmp_path):
    city = new_map()
    city.crossroads()
    city.signal((0, 0))
    plain = city.save(tmp_path / "plain.osm")
    with osmium.SimpleWriter(str(tmp_path / "map.pbf")) as writer:
        osmium.apply(str(plain), writer)
    lines = plain.read_text().splitlines()
    others = {
        "pbf-without-a-suffix": (tmp_path / "map.pbf").read_bytes(),
        "map.osm.gz": gzip.compress(plain.read_bytes()),
        "map.osm.bz2": bz2.compress(plain.read_bytes()),
        "ways-first.osm": "\n".join([lines[0], *lines[-2:0:-1], lines[-1]]).encode(),
    }
    expected = load(plain).network
    for name, content in others.items():
        (tmp_path / name).write_bytes(content)
        assert load(tmp_path / name).network == expected, name
    (tmp_path / "edited.osm").write_text(re.sub(r'(id|ref)="', r'\1="-', plain.read_text()))
    assert load(tmp_path / "edited.osm").found("generated-plan")[0].source == f"node -{city.ids[0, 0]}"


def test_crop_and_classes(new_map, load, tmp_path):
    city = new_map()
    city.way((-200, 0), (0, 0), (100, 0), (400, 0), (600, 0))
    kept, cropped = city.way((0, -100), (0, 0), highway="residential"), city.way((400, 0), (400, 100))
    (west, south), (east, north) = city.degrees(-300, -300), city.degrees(200, 300)
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    (tmp_path / "area.geojson").write_text(f'{{"type": "Polygon", "coordinates": [{ring}]}}')
    for crop in (f"{west},{south},{east},{north}", str(tmp_path / "area.geojson")):
        roads = load(city, crop=crop).network.road_index
        assert str(kept) in roads
        assert str(cropped) not in roads
    assert str(kept) not in load(city, classes="tertiary+").network.road_index
    with pytest.raises(InputError, match="no road for cars inside --crop"):
        load(city, crop="0,0,1,1")


def test_london_accounts_for_every_signal_node(load):
    result = load(shared("data/osm/london"))
    fates = result.scenario.notes.signal_nodes
    assert result.network.left_hand
    nodes = osmium.FileProcessor(shared("data/osm/london/london.osm.pbf"), osmium.osm.NODE)
    marked = {f"node {node.id}" for node in nodes.with_filter(osmium.filter.TagFilter(("highway", "traffic_signals")))}
    crossings = {finding.source for finding in result.found("pedestrian-signal")} - marked
    assert len(marked) == 158 and sum(fates.values()) == 158 + len(crossings)
    assert max(abs(junction.position[1]) for junction in result.network.junctions) < 3000
    assert fates["dropped"] <= 0.03 * (158 - fates["off_road"])
    assert not [finding for finding in result.findings if finding.severity == "error"]
