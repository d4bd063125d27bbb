"""The expected values are those of the OpenStreetMap wiki: Relation:restriction, Lanes, Key:access and Key:maxspeed."""

import osmium
import pytest

from greenspin.demand.graph import RoadGraph

BERLIN, LONDON = (13.4, 52.5), (-0.12, 51.5)


def exits(result, road, buses=False):
    graph = RoadGraph.of(result.network, buses=buses)
    return {graph.roads[n].id for n in graph.successors[graph.index[str(road)]]}


def names(*roads):
    return set(map(str, roads))


def comb(city, taggings):
    """A main road with a side road every 200 m, each drawn towards it."""
    city.way(*((200 * n, 0) for n in range(-1, len(taggings) + 1)), lanes=4)
    return [city.way((200 * n, -150), (200 * n, 0), **tags) for n, tags in enumerate(taggings)]


def lanes(result, road):
    """From the kerb: each lane's km/h, as a negative number where only buses may drive."""
    own = result.road(road).lanes if str(road) in result.network.road_index else ()
    return [round(3.6 * lane.speed) * (1 if lane.cars else -1) for n in own if (lane := result.network.lanes[n])]


@pytest.mark.parametrize("origin", [BERLIN, LONDON])
def test_bans_hold_inside_a_joined_junction(new_map, load, origin):
    city, sides = new_map(origin), []
    corners = [(-12, -12), (12, -12), (12, 12), (-12, 12)]
    for a, b in zip(corners, corners[1:] + corners[:1], strict=True):
        start, end = (tuple(p + k * (q - p) for p, q in zip(a, b, strict=True)) for k in (-8, 9))
        sides.append([city.way(*ends, oneway="yes", lanes=2) for ends in ((start, a), (a, b), (b, end))])
        city.signal(a)
    east, north, west, south = sides
    city.restriction(east[0], [east[1], north[1]], north[2], "no_left_turn")
    city.restriction(north[0], (12, -12), east[2], "no_right_turn", **{"except": "bicycle; psv"})
    city.restriction(west[0], [west[1]], west[2], "only_straight_on")
    city.restriction(south[0], (-12, 12), west[2], "no_right_turn")
    result = load(city)
    assert exits(result, east[0]) - names(west[2]) == names(east[2], south[2])
    assert exits(result, north[0], buses=True) - exits(result, north[0]) == names(east[2])
    assert exits(result, west[0]) == names(west[2])
    assert exits(result, south[0]) - names(north[2]) == names(south[2], east[2])
    assert not result.found("lost-restriction")


def test_a_ban_binds_only_the_vehicles_and_times_that_it_names(new_map, load):
    for_cars_and_buses = [
        ({"restriction": "no_left_turn"}, False, False),
        ({"restriction": "no_left_turn", "except": "bus"}, False, True),
        ({"restriction:motorcar": "no_left_turn"}, False, True),
        ({"restriction:motor_vehicle": "only_right_turn"}, False, False),
        ({"restriction": "no_left_turn", "except": "motorcar"}, True, True),
        ({"restriction:hgv": "no_left_turn"}, True, True),
        ({"type": "restriction:hgv", "restriction": "no_left_turn"}, True, True),
        ({"restriction:conditional": "no_left_turn @ (22:00-06:00)"}, True, True),
        ({"restriction": "no_left_turn_on_red"}, True, True),
    ]
    city = new_map()
    main = [city.way((200 * n - 200, 0), (200 * n, 0)) for n in range(len(for_cars_and_buses) + 1)]
    sides = [city.way((200 * n, -150), (200 * n, -70), (200 * n, 0)) for n in range(len(for_cars_and_buses))]
    city.signal((0, 0))
    rules = [
        city.restriction(sides[n], (200 * n, 0), main[n + ("only" in str(tags))], **tags)
        for n, (tags, _, _) in enumerate(for_cars_and_buses)
    ]
    result = load(city, crosswalks=False)
    for side, left, (tags, *expected) in zip(sides, main, for_cars_and_buses, strict=False):
        assert [f"-{left}" in exits(result, side, buses) for buses in (False, True)] == expected, tags
    unused = {finding.source for finding in result.found("unused-tag")}
    assert unused == {f"relation {rules[4]}", f"relation {rules[5]}, {rules[6]}", f"relation {rules[7]}"}
    assert result.found("no-turn-on-red")[0].source == f"relation {rules[8]}"


def test_a_ban_along_a_long_way_holds_unless_it_would_catch_other_traffic(new_map, load):
    city = new_map()
    entry = city.way((-200, 0), (0, 0), oneway="yes")
    city.way((0, 0), (0, -200), oneway="yes")
    link, beyond = city.way((0, 0), (200, 0), oneway="yes"), city.way((200, 0), (400, 0), oneway="yes")
    left, right = (city.way((200, 0), (200, y), oneway="yes") for y in (200, -200))
    city.way((400, 200), (400, 0), oneway="yes")
    shared = city.way((400, 0), (600, 0), oneway="yes")
    ends = [city.way((600, 0), (600, y), oneway="yes") for y in (200, -200)]
    city.restriction(entry, [link], left, "no_left_turn")
    lost = city.restriction(beyond, [shared], ends[0], "no_left_turn")
    result = load(city, crosswalks=False)
    assert (exits(result, link), exits(result, shared)) == (names(beyond, right), names(*ends))
    assert result.found("lost-restriction")[0].source == f"relation {lost}"


def test_bans_on_ways_that_are_not_split_and_between_junctions(new_map, load):
    city = new_map()
    main = city.way((-200, 0), (0, 0), (200, 0))
    far, near = city.way((0, -400), (0, -200)), city.way((0, -200), (0, 0))
    beyond = city.way((200, 0), (400, 0))
    city.restriction(near, (0, 0), main, "no_right_turn", **{"except": "psv"})
    city.restriction(main, (200, 0), beyond, "no_entry")
    result = load(city, crosswalks=False)
    assert (exits(result, far), exits(result, far, buses=True)) == ({f"-{main}#0"}, {f"-{main}#0", f"{main}#1"})
    assert str(beyond) not in exits(result, f"{main}#1")


@pytest.mark.parametrize("origin", [BERLIN, LONDON])
def test_access_lanes_and_speeds_by_direction_and_by_lane(new_map, load, origin):
    from_kerb = 1 if origin == LONDON else -1
    along_and_against = [
        ({"motor_vehicle:forward": "no"}, [], [40]),
        ({"vehicle:backward": "private", "lanes": 3, "lanes:forward": 2}, [40, 40], []),
        ({"motor_vehicle:forward": "no", "psv": "yes", "lanes": 4}, [-40, -40], [40, 40]),
        ({"motorcar:backward": "no"}, [40], [-40]),
        ({"access": "no", "motorcar:forward": "yes"}, [40], []),
        ({"oneway:motor_vehicle": "yes", "lanes": 1}, [40], []),
        ({"motor_vehicle": "agricultural;forestry"}, [], []),
        ({"oneway": "yes", "vehicle:forward": "no"}, [], []),
        ({"maxspeed:forward": 30, "maxspeed:backward": 70}, [30], [70]),
        ({"maxspeed:backward": "20 mph", "vehicle:forward": "no"}, [], [32]),
        ({"oneway": "-1", "maxspeed:backward": 60, "lanes": 1}, [60], []),
        ({"oneway": "yes", "maxspeed:lanes": "70|70"}, [70, 70], []),
        ({"lanes": 4, "maxspeed:lanes:backward": "60|"}, [40, 40], [60, 40][::from_kerb]),
    ]
    ways = comb(city := new_map(origin), [{"maxspeed": 40} | tags for tags, _, _ in along_and_against])
    result = load(city, crosswalks=False)
    for way, (tags, *expected) in zip(ways, along_and_against, strict=True):
        assert [lanes(result, way), lanes(result, -way)] == expected, tags
    assert not result.found("odd-value")


def test_cycle_lanes_have_a_place_in_the_lists_of_lanes_and_none_in_the_network(new_map, load):
    arrows = "left|left|right|right"
    taggings = [
        {"oneway": "yes", "lanes": 3, "turn:lanes": arrows, "cycleway:lanes": "no|no|lane|no"},
        {"oneway": "yes", "turn:lanes": arrows, "bicycle:lanes": "no|no|designated|yes"},
        {"lanes": 4, "turn:lanes:forward": arrows, "bicycle:lanes:forward": "|||designated"},
        {"lanes": 3, "lanes:forward": 3, "vehicle:backward": "no", "turn:lanes:forward": "left|left|right"},
    ]
    ways = comb(city := new_map(), taggings)
    result = load(city, crosswalks=False)
    assert [result.turns(way) for way in ways] == [["r", "l", "l"]] * len(ways)
    assert not result.found("odd-value")


def test_what_the_network_does_not_show_is_named(new_map, load):
    taggings = [{"lanes": 1}, {"hgv": "no", "lit": "yes"}, {"hgv": "no", "oneway:bicycle": "no"}]
    taggings.append({"motorcar": "no", "motorcar:conditional": "yes @ (07:00-19:00)"})
    single, first, second, by_day = comb(city := new_map(), taggings)
    stop, _ = city.node((0, -150), highway="stop"), city.node((50, 50), barrier="gate")
    result = load(city, crosswalks=False)
    assert [f.source for f in result.found("guessed-lanes") if "one lane in all" in f.message] == [f"way {single}"]
    assert [(f.source, f.message.partition(",")[0]) for f in result.found("unused-tag")] == [
        (f"way {first}, {second}", "hgv"),
        (f"node {stop}", "highway=stop"),
        (f"way {by_day}", "motorcar:conditional"),
    ]


def test_beacons_are_no_signals_and_signalled_crossings_are(new_map, load, tmp_path):
    city = new_map()
    city.way(*((x, 0) for x in (-200, -15, 0, 22, 40, 200, 400, 600, 800, 1000, 1200)))
    _, unmarked, *_ = (city.way((x, y), (x, 0)) for x, y in ((0, 200), (22, -200), (200, 200), (400, 200)))
    for point in ((-15, 0), (0, 0), (40, 0)):
        city.signal(point)
    beacons = [city.signal((x, 0), traffic_signals=kind) for x, kind in ((200, "blinker"), (400, "emergency"))]
    city.node((600, 0), highway="crossing", crossing="traffic_signals")
    city.node((800, 0), crossing="marked", crossing__signals="yes")
    city.way((1000, -9), (1000, 0), (1000, 9), highway="footway", crossing="traffic_signals")
    with osmium.SimpleWriter(str(tmp_path / "map.pbf")) as writer:
        osmium.apply(str(city.save(tmp_path / "map.osm")), writer)
    result = load(tmp_path / "map.pbf", crosswalks=False)
    assert len(result.network.signals) == 1
    assert [finding.source for finding in result.found("dropped-signal")] == [f"node {node}" for node in beacons]
    assert result.scenario.notes.signal_nodes["pedestrian"] == 3
    assert [finding.source for finding in result.found("unsignalled-entry")] == [f"way {unmarked}"]


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
def test_what_an_editor_deleted_is_left_out(new_map, load, tmp_path, mark):
    city = new_map()
    west, east, south, north = city.crossroads()
    city.signal((0, 0))
    ban, stray = city.restriction(west, (0, 0), east, "no_straight_on"), city.signal((90, 90))
    text = city.save(path := tmp_path / "edited.osm").read_text()
    for start in (f'<way id="{north}"', f'<relation id="{ban}"', f'<node id="{stray}"'):
        text = text.replace(start, f"{start} {mark}")
    path.write_text(text)
    result = load(path, crosswalks=False)
    assert exits(result, west) == names(-east, -south)
    assert not result.found("signal-off-road")
