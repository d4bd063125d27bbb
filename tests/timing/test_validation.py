"""Each fault is put into a sound plan, and must be the one thing that the audit reports."""

from dataclasses import replace

import pytest

from greenspin.io.sumo import net as sumo_net
from greenspin.io.sumo.tools import run_tool
from greenspin.timing.audit import audit
from greenspin.timing.links import Links
from greenspin.timing.plan import Pattern, Phase, Plan, timed
from greenspin.timing.stage_plans import Display, stage_plan
from greenspin.timing.validation import faults, yellow_traps


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Crossroads whose links are right, through and left from the north, east, south and west, then four crossings."""
    path = tmp_path_factory.mktemp("audit") / "cross.net.xml"
    options = "--grid --grid.number 1 --grid.attach-length 100 --tls.set A0 --no-turnarounds --sidewalks.guess"
    run_tool("netgenerate", *options.split(), "--crossings.guess", "-o", path, about=path)
    return sumo_net.read(path)


SOUND = [
    ("gGg rrr gGg rrr rGrG", 20),
    ("yyy rrr yyy rrr rrrr", 4),
    ("rrr rrr rrr rrr rrrr", 2),
    ("rrr gGg rrr gGg GrGr", 20),
    ("rrr yyy rrr yyy rrrr", 4),
    ("rrr rrr rrr rrr rrrr", 2),
]


def codes(network, changes):
    links, cycle = Links(network, network.signals[0]), (changes.get(n, shown) for n, shown in enumerate(SOUND))
    plan = stage_plan([Display(state.replace(" ", "").encode(), time) for state, time in cycle], links.crosswalks)
    return {fault.code for fault in faults(links, plan)}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, set()),
        ({0: ("gGr rrr gGg rrr rGrG", 20)}, {"never-green"}),
        ({0: ("gGG rrr gGg rrr rGrG", 20)}, {"conflicting-greens"}),
        ({1: ("yry rrr yyy rrr rrrr", 4)}, {"missing-yellow"}),
        ({1: ("yyy rrr yyy rrr rrrr", 2)}, {"short-yellow"}),
        ({0: ("gGg rrr gGg rrr rGrG", 400)}, {"absurd-cycle"}),
        ({0: ("gGg rrr gGg rrr rGrG", 2)}, {"short-green"}),
        ({1: ("yyy rrr gGg rrr rrrr", 4), 2: ("rrr rrr yyy rrr rrrr", 4)}, {"yellow-trap"}),
    ],
)
def test_faults_of_a_plan(network, changes, expected):
    assert codes(network, changes) == expected


@pytest.mark.parametrize(("metres", "expected"), [(31, set()), (32, {"pedestrian-time"})])
def test_pedestrian_time_is_what_passes_before_the_crossing_traffic_starts(network, metres, expected):
    """That is 26 s, in which one walks 31.2 m."""
    lanes = (
        replace(lane, length=metres) if network.roads[lane.road].kind == "crossing" else lane for lane in network.lanes
    )
    assert codes(replace(network, lanes=tuple(lanes)), {}) == expected


SOUTHBOUND_LEFT, NORTHBOUND_LEFT = 2, 8


@pytest.mark.parametrize(
    ("rings", "actuated", "permitted", "trapped"),
    [
        pytest.param(((1, 2), (5, 6)), True, True, set(), id="lead-lead"),
        pytest.param(((2, 1), (5, 6)), False, True, {SOUTHBOUND_LEFT}, id="lead-lag"),
        pytest.param(((1, 2), (6, 5)), False, True, {NORTHBOUND_LEFT}, id="lag-lead"),
        pytest.param(((2, 1), (5, 6)), True, False, set(), id="lead-lag, protected only"),
        pytest.param(((2, 1), (6, 5)), False, True, set(), id="lag-lag, ending together"),
        pytest.param(
            ((2, 1), (6, 5)), True, True, {SOUTHBOUND_LEFT, NORTHBOUND_LEFT}, id="lag-lag, either may be skipped"
        ),
    ],
)
def test_the_yellow_trap_in_rings(network, rings, actuated, permitted, trapped):
    """A turn is trapped when the through phase that permits it ends for the oncoming side's lagging left."""
    protected = {1: {NORTHBOUND_LEFT}, 2: {0, 1}, 5: {SOUTHBOUND_LEFT}, 6: {6, 7}, 4: {3, 4, 9, 10}}
    yielding = {2: {SOUTHBOUND_LEFT}, 6: {NORTHBOUND_LEFT}} if permitted else {}
    phases = tuple(Phase(n, frozenset(own), frozenset(yielding.get(n, ())), yellow=4) for n, own in protected.items())
    plan = Plan(16, phases, Pattern(80, (15, 35, 15, 35, 30), (rings, ((4,), ()))), actuated=actuated)
    links = Links(network, network.signals[0])
    assert yellow_traps(links, plan) == trapped
    assert ("yellow-trap" in {fault.code for fault in faults(links, plan)}) == bool(trapped)


def test_roads_are_named_by_their_source_id(network):
    lane = next(n for n, lane in enumerate(network.lanes) if lane.cars and network.road_of(n).kind == "road")
    lanes = list(network.lanes)
    lanes[lane] = replace(lanes[lane], speed=100.0, length=0.2)
    found = audit(timed(replace(network, lanes=tuple(lanes), signals=()), {}), {}, {network.road_of(lane).id: "way 7"})
    assert [(finding.code, finding.source) for finding in found] == [("absurd-speed", "way 7"), ("tiny-road", "way 7")]
