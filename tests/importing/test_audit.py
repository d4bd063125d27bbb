"""Each fault is put into a sound programme, and must be the one thing that the audit reports."""

from dataclasses import replace

import pytest

from greenspin.io.sumo import net as sumo_net
from greenspin.io.sumo.tools import run_tool
from greenspin.network.programme import Phase, Programme
from greenspin.timing.audit import audit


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


def codes(network, changes, **signal_changes):
    phases = (changes.get(n, phase) for n, phase in enumerate(SOUND))
    programme = Programme("test", "static", tuple(Phase(state.replace(" ", ""), time) for state, time in phases))
    signal = replace(network.signals[0], programme=programme, **signal_changes)
    return {finding.code for finding in audit(replace(network, signals=(signal,)))}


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
def test_faults_of_a_programme(network, changes, expected):
    assert codes(network, changes) == expected


def test_pedestrian_time_is_what_passes_before_the_crossing_traffic_starts(network):
    assert codes(network, {}, pedestrian_times={13: (7, 19)}) == set()
    assert codes(network, {}, pedestrian_times={13: (7, 20)}) == {"pedestrian-time"}


def test_roads_are_named_by_their_source_id(network):
    lane = next(n for n, lane in enumerate(network.lanes) if lane.cars and network.road_of(n).kind == "road")
    lanes = list(network.lanes)
    lanes[lane] = replace(lanes[lane], speed=100.0, length=0.2)
    found = audit(replace(network, lanes=tuple(lanes), signals=()), {"roads": {network.road_of(lane).id: "way 7"}})
    assert [(finding.code, finding.source) for finding in found] == [("absurd-speed", "way 7"), ("tiny-road", "way 7")]
