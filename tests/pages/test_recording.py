"""What a run stores for its report, against hand-made traffic and against SUMO's own trip records."""

import json
from collections import Counter
from itertools import groupby

import numpy as np
import pytest

from greenspin.io.sumo.scenario import Scenario
from greenspin.sensing.approaches import build_approaches
from greenspin.sensing.observation import Vehicles
from greenspin.simulation.results.meter import Meter
from greenspin.simulation.results.recording import Recorder
from greenspin.simulation.results.trips import Trips
from greenspin.simulation.snapshot import Snapshot


def rows_of(table):
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


@pytest.mark.parametrize("seed", range(3))
def test_standstills_and_queues_equal_a_plain_count(street, tmp_path, seed):
    network, rng, begin, seconds, count = (
        Scenario("street", street[0]).read_network(),
        np.random.default_rng(seed),
        500,
        30,
        1500,
    )
    roads = build_approaches(network, network.signals)
    recorder = Recorder(network, roads, begin, begin + seconds)
    lane = rng.choice([network.lane_index[name] for name in ("W-A_0", "A-B_0", "Bs-B_0")], count).astype(np.int32)
    present, slow, dwelling = (rng.random((seconds, count)) < share for share in (0.8, 0.6, 0.1))
    present[:3, 20:] = False
    for second, here in enumerate(present):
        ones, none = np.ones(count), np.zeros(0, int)
        vehicles = Vehicles(np.arange(count), lane, 50 * ones, 5.0 * ~slow[second], ones < 0).where(here)
        recorder.record(
            Snapshot(begin + second, vehicles, ones, ones, dwelling[second, here], None, none, none, [], {})
        )
    trips = Trips(np.array([(begin, 20.0)], [("due", float), ("delay", float)]), [])
    recorder.write(tmp_path, Meter(network, roads, 1.0), trips)

    standing = present & slow & ~dwelling & (present.cumsum(axis=0) > 1)
    spells = [
        (vehicle, (spell := list(times))[0], len(spell))
        for vehicle in range(count)
        for stands, times in groupby(range(seconds), standing[:, vehicle].__getitem__)
        if stands
    ]
    drawing, traffic, replay = (json.loads((tmp_path / f"{n}.json").read_bytes()) for n in ("map", "traffic", "replay"))
    found = rows_of(replay["standstills"])
    assert sorted((row["vehicle"], row["time"], row["seconds"]) for row in found) == spells
    for row in found:
        assert drawing["roads"]["id"][row["road"]] == network.road_of(lane[row["vehicle"]]).id
        assert row["back"] == round(network.lanes[lane[row["vehicle"]]].length - 50)
    for road, queue in zip(drawing["roads"]["id"], traffic["roads"]["queue"], strict=True):
        assert queue == standing[:, lane == network.lane_index[f"{road}_0"]].sum(axis=1).max()


def test_the_records_add_up_to_what_sumo_reports(stored):
    metrics, traffic, replay = (stored(f"existing-seed1/{name}.json") for name in ("metrics", "traffic", "replay"))
    assert metrics["unfinished"] == 0
    assert len(replay["standstills"]["time"]) == round(metrics["stops"] * metrics["vehicles"])
    assert sum(traffic["roads"]["lost"]) == pytest.approx(metrics["delay"] * metrics["vehicles"], rel=0.05)
    assert sum(traffic["vehicles_by_band"]) == metrics["vehicles"]


def test_roads_and_movements_carry_the_flows_of_the_route_file(stored):
    drawing, traffic, replay = (stored(f"existing-seed1/{name}.json") for name in ("map", "traffic", "replay"))
    east, west, south, turning = (len(range(0, 240, gap)) for gap in (7, 9, 20, 25))
    by_road = dict(zip(drawing["roads"]["id"], traffic["roads"]["vehicles"], strict=True))
    assert [by_road[road] for road in ("A-B", "B-C", "B-A", "A-As", "A-An")] == [east, east + turning, west, south, 0]
    expected = {(name, "East", "through"): east for name in "ABC"} | {(name, "West", "through"): west for name in "ABC"}
    expected |= {("A", "South", "through"): south, ("B", "North", "right"): turning, ("C", "East", "left"): turning}
    names = [(signal["id"], m["bound"], m["turn"]) for signal in drawing["signals"] for m in signal["movements"]]
    assert {name: n for name, n in zip(names, traffic["movements"]["vehicles"], strict=True) if n} == expected
    assert Counter(names[movement] for movement in replay["passes"]["movement"]) == expected
