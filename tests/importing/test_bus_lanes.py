"""The expected lanes are those that the OpenStreetMap wiki's page "Bus lanes" and the GMNS specification describe."""

import shutil

import pytest

from greenspin.demand.graph import RoadGraph

LONDON = (-0.12, 51.5)
ONE_WAY = {"oneway": "yes", "lanes": 3}
# Lanes from the kerb, along the way and against it: B for buses only, c for cars too.
TAGGINGS = [
    ({"lanes": 4, "lanes:psv": 2}, "Bc", "Bc"),
    ({"lanes": 4, "busway": "lane"}, "Bc", "Bc"),
    ({"lanes": 2, "busway:both": "lane"}, "Bc", "Bc"),
    ({"lanes": 4, "busway:left": "lane"}, "cc", "Bc"),
    ({"lanes": 4, "lanes:bus:forward:conditional": "1 @ (Mo-Fr 07:00-19:00)"}, "Bc", "cc"),
    ({"lanes": 4, "bus:lanes:forward": "|designated", "vehicle:lanes:forward": "yes|no"}, "Bc", "cc"),
    ({"lanes": 4, "psv:lanes:backward": "designated|yes"}, "cc", "cB"),
    ({"lanes": 4, "bus:lanes:forward": "|designated", "motor_vehicle:lanes:forward": "yes|yes"}, "cc", "cc"),
    ({"lanes": 4, "busway": "lane", "turn:lanes:forward": "left;through|through;right"}, "Bc", "Bc"),
    (ONE_WAY | {"busway:left": "lane"}, "ccB", ""),
    (ONE_WAY | {"access:lanes": "yes|yes|no|no", "bicycle:lanes": "no|no|no|designated"}, "Bcc", ""),
    (ONE_WAY | {"busway:left": "opposite_lane", "busway:right": "lane"}, "Bc", "B"),
    (ONE_WAY | {"oneway:bus": "no", "lanes:forward": 2, "lanes:backward": 1}, "cc", "B"),
]


def uses(result, road):
    lanes = result.road(road).lanes if str(road) in result.network.road_index else ()
    return "".join("c" if lane.cars else "B" for n in lanes if (lane := result.network.lanes[n]).buses)


def approach(city, tags):
    way = city.way((-200, 0), (0, 0), **tags)
    for end in ((200, 0), (0, -200), (0, 200)):
        city.way(end, (0, 0))
    city.signal((0, 0))
    return way


def car_turns(result, road):
    graph = RoadGraph.of(result.network)
    return {movement.turn for (source, _), movement in graph.turns.items() if source == graph.index[str(road)]}


@pytest.mark.parametrize(("tags", "along", "against"), TAGGINGS)
def test_bus_lanes_are_closed_to_cars_which_keep_their_turns(new_map, load, tags, along, against):
    way = approach(city := new_map(), tags)
    result = load(city)
    assert (uses(result, way), uses(result, -way)) == (along, against)
    assert car_turns(result, way) == set("lsr")
    assert [finding.source for finding in result.found("bus-lane")] == [f"way {way}"] * ("B" in along + against)


@pytest.mark.parametrize("tags", [{"busway:left": "lane"}, {"bus:lanes:forward": "designated|"}])
def test_where_traffic_keeps_left_the_left_lane_is_at_the_kerb(new_map, load, tags):
    way = approach(city := new_map(LONDON), {"lanes": 4} | tags)
    result = load(city)
    assert (uses(result, way), uses(result, -way)) == ("Bc", "cc")


@pytest.mark.parametrize("allowed", ["bus", '"BUS, BIKE"', '"bus,taxi"'])
def test_a_gmns_lane_for_buses_is_closed_to_cars_which_keep_their_turns(data, load, tmp_path, allowed):
    folder = shutil.copytree(data / "gmns", tmp_path / "gmns")
    before = load(folder)
    rows = [f"{link}{n},{link},{n},{use}" for link in (41, 15) for n, use in ((1, "ALL"), (2, allowed))]
    (folder / "lane.csv").write_text("\n".join(["lane_id,link_id,lane_num,allowed_uses", *rows]))
    after = load(folder)
    assert (uses(before, 41), uses(after, 41), uses(after, 15)) == ("cc", "Bc", "Bc")
    assert RoadGraph.of(after.network).turns.keys() == RoadGraph.of(before.network).turns.keys()
