from pathlib import Path

import pytest
from event_log import EIGHT, pulse

from greenspin.demand.build import make_demand
from greenspin.demand.result import Request
from greenspin.errors import InputError
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.tables import event_logs
from greenspin.simulation.scenarios.sources import import_scenario
from greenspin.timing.links import Links

CROSSROADS = Path(__file__).parents[1] / "importing" / "data" / "crossroads.utdf.csv"


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    import_scenario([CROSSROADS], folder := tmp_path_factory.mktemp("crossroads"))
    return scenario_format.read([folder])


def request(tmp_path, *devices, **more):
    """Phase 2's advance detector sees 600 vehicles an hour. In each of 60 cycles, five leave phase 1's single lane."""
    events = [event for time in range(0, 3600, 6) for event in pulse(1, time, time + 0.3)]
    for start in range(0, 3600, 60):
        events += [(start + 20, 1, 1), (start + 40, 8, 1), (start + 59, 11, 1), *pulse(2, start + 5, start + 30)]
    event_logs.write(tmp_path / "log.csv", {own: [(EIGHT + t, *rest) for t, *rest in events] for own in devices})
    (tmp_path / "detectors.csv").write_text("channel,phase,function\n1,2,Advance\n2,1 6,Presence\n")
    return Request(counts=tmp_path / "log.csv", detectors=tmp_path / "detectors.csv", **more)


def test_a_log_gives_the_volumes_that_its_detectors_saw(tmp_path, scenario):
    (tmp_path / "match.csv").write_text("site,junction\n4711,1\n")
    demand = make_demand(scenario, request(tmp_path, "4711", "other", match=tmp_path / "match.csv"))
    network = scenario.read_network()
    links, plan = Links(network, network.signals[0]), network.plans["1"]
    routed = {tuple(own["roads"]): own["routed"] for own in demand.fit["movements"]}
    (left,) = {links.road_ids(link) for link in plan.phase(1).protected}
    road = links.road_ids(min(plan.phase(2).protected))[0]
    through = {links.road_ids(link) for link in links.vehicles if plan.phase(2) in plan.serving(link)}
    assert demand.fit["period"] == "08:00-09:00"
    assert routed[left] == pytest.approx(300, abs=3)
    assert sum(routed[turn] for turn in through if turn[0] == road) == pytest.approx(600, abs=6)
    assert any("no detector on some lanes" in note for note in demand.warnings)


def test_a_controller_that_is_no_signal_is_named_unless_both_are_alone(tmp_path, scenario):
    assert make_demand(scenario, request(tmp_path, "4711")).journeys
    with pytest.raises(InputError, match=r"controller 4711, other\..*--match"):
        make_demand(scenario, request(tmp_path, "4711", "other"))
