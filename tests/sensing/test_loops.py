"""Queues and faults as told from loop detectors, on one lane whose traffic is known."""

from dataclasses import replace

import numpy as np
import pytest
from streets import crossroads

from greenspin.io.sumo import scenario
from greenspin.sensing.layout import build_layout
from greenspin.sensing.loop_zones import ADVANCE, STOP_LINE, own_zones
from greenspin.sensing.loops import Channels, Detections, LoopEstimator
from greenspin.timing.lights import PERMITTED, PROTECTED, RED
from greenspin.timing.plan import Detector, timed


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    return build_layout(scenario.read([crossroads(tmp_path_factory.mktemp("loops"))]).read_network())


def watch(layout, estimator, seconds, letter, counting=(), covered=()):
    """The first queue's `counting` loops count a vehicle every 4 s, and its `covered` ones stay occupied."""
    shape, links = (len(layout.approaches.queue_lane), 2), len(layout.table.home)
    for now in range(seconds):
        count, occupied = np.zeros(shape, np.int32), np.zeros(shape, bool)
        count[0, list(counting)], occupied[0, list(covered)] = now % 4 == 0, True
        readings = estimator.read(Detections(count, occupied), np.full(links, letter, np.uint8), np.zeros(links))
    return readings


def test_vehicles_counted_in_under_red_stand_in_a_queue(layout):
    estimator = LoopEstimator(layout)
    watch(layout, estimator, 8, RED, counting=[ADVANCE])
    watch(layout, estimator, 12, RED, counting=[ADVANCE], covered=[STOP_LINE])
    vehicles = watch(layout, estimator, 15, RED, covered=[STOP_LINE]).vehicles
    assert vehicles.lane.tolist() == [layout.approaches.queue_lane[0]] * 5
    assert not vehicles.speed.any()
    assert not estimator.faulty.any()


def test_an_advance_loop_s_counts_are_scaled_to_what_reaches_the_stop_line(layout):
    """As in a turn bay whose advance loop lies in the through lane. Of 15 more, one or two turn."""
    estimator, shape, links = LoopEstimator(layout), (len(layout.approaches.queue_lane), 2), len(layout.table.home)
    for now in range(900):
        count = np.zeros(shape, np.int32)
        count[0] = now % 28 == 0, now % 2 == 0
        estimator.read(Detections(count, np.zeros(shape, bool)), np.full(links, PROTECTED, np.uint8), np.zeros(links))
    assert 1 <= len(watch(layout, estimator, 60, RED, counting=[ADVANCE], covered=[STOP_LINE]).vehicles.lane) <= 4


def test_a_queue_that_never_reaches_the_stop_line_in_green_was_not_there(layout):
    estimator = LoopEstimator(layout)
    assert len(watch(layout, estimator, 48, RED, counting=[ADVANCE], covered=[STOP_LINE]).vehicles.lane) >= 12
    assert not (watch(layout, estimator, 5, PROTECTED).vehicles.speed < 3).any()


@pytest.mark.parametrize("stuck", [False, True])
@pytest.mark.parametrize("broken", [STOP_LINE, ADVANCE])
def test_a_broken_loop_is_noticed_and_believed_again_once_it_works(layout, broken, stuck):
    estimator = LoopEstimator(layout)
    readings = watch(layout, estimator, 60, PROTECTED, counting=[1 - broken], covered=[broken] * stuck)
    assert np.argwhere(estimator.faulty).tolist() == [[0, broken]]
    assert readings.doubtful[0] == (broken == STOP_LINE)
    assert not readings.blind.any()
    watch(layout, estimator, 4, PROTECTED, counting=[STOP_LINE, ADVANCE])
    assert not estimator.faulty.any()


def test_loops_under_a_queue_are_stuck_only_if_it_had_green(layout):
    estimator, both = LoopEstimator(layout), [STOP_LINE, ADVANCE]
    assert not watch(layout, estimator, 100, RED, covered=both).blind.any()
    assert np.flatnonzero(watch(layout, estimator, 60, PROTECTED, covered=both).blind).tolist() == [0]


@pytest.fixture(scope="module")
def listed(layout):
    """A long zone across the first two queues, an advance loop alone in the third, and nothing in the fourth."""
    roads = layout.approaches
    links = [frozenset(roads.turn_link[roads.turn_queue == queue].tolist()) for queue in range(4)]
    detectors = Detector(links[0] | links[1], 15.0), Detector(links[2], 2.0, 60.0)
    plans = {"C": replace(layout.network.plans["C"], detectors=detectors)}
    return own_zones(build_layout(timed(layout.network, plans)))


def test_a_shared_channel_occupies_all_its_lanes_and_deals_them_its_counts(listed):
    assert listed.channel.tolist() == [[0, -1], [0, -1], [-1, 1], [-1, -1]]
    channels = Channels(listed)
    seconds = [channels.by_lane(np.array([1, 2]), np.array([True, False])) for _ in range(3)]
    assert sum(second.count for second in seconds).tolist() == [[2, 0], [1, 0], [0, 6], [0, 0]]
    assert np.argwhere(seconds[0].occupied).tolist() == [[0, STOP_LINE], [1, STOP_LINE]]


def test_a_lane_with_no_zone_at_its_stop_line_is_taken_to_be_calling(layout, listed):
    estimator, roads = LoopEstimator(layout, listed), layout.approaches
    calling = layout.calls(watch(layout, estimator, 10, RED, covered=[STOP_LINE]))
    assert set(roads.turn_queue[calling[roads.turn_link]].tolist()) == {0, 2, 3}
    assert not estimator.faulty.any()


def test_a_long_zone_that_a_moving_queue_keeps_occupied_is_not_stuck(layout, listed):
    estimator = LoopEstimator(layout, listed)
    readings = watch(layout, estimator, 100, PROTECTED, covered=[STOP_LINE])
    assert not estimator.faulty.any()
    assert layout.approaches.queue_lane[0] in readings.vehicles.lane


def test_a_long_zone_counts_its_occupied_green_as_a_queue_that_leaves(layout, listed):
    estimator = LoopEstimator(layout, listed)
    watch(layout, estimator, 30, RED, covered=[STOP_LINE])
    seconds = [watch(layout, estimator, 1, PROTECTED, covered=[STOP_LINE]) for _ in range(40)]
    # A lane passes 1,500 to 1,900 vehicles in an hour of green.
    assert 40 * 1500 / 3600 <= sum((second.passages.queue == 0).sum() for second in seconds) <= 40 * 1900 / 3600


def queued(layout, readings):
    return (readings.vehicles.lane == layout.approaches.queue_lane[0]).sum()


def test_one_gap_does_not_end_a_queue_that_green_after_green_has_left_behind(layout, listed):
    estimator = LoopEstimator(layout, listed)
    for _ in range(5):
        watch(layout, estimator, 60, RED, covered=[STOP_LINE])
        watch(layout, estimator, 20, PROTECTED, covered=[STOP_LINE])
    assert queued(layout, watch(layout, estimator, 1, PROTECTED)) > 0
    assert queued(layout, watch(layout, estimator, 20, PROTECTED)) == 0


def test_a_zone_counts_each_lone_vehicle_once_even_on_red(layout, listed):
    estimator, passed = LoopEstimator(layout, listed), 0
    for letter in (RED, PROTECTED) * 10:
        for covered in ([STOP_LINE], [STOP_LINE], [], [], []):
            passed += (watch(layout, estimator, 1, letter, covered=covered).passages.queue == 0).sum()
    assert passed == 20 / 2  # The channel spans two lanes.


def test_a_green_that_yields_to_no_vehicle_discharges_like_a_protected_one(layout, listed):
    def passed(letter):
        estimator = LoopEstimator(layout, listed)
        return sum(len(watch(layout, estimator, 1, letter, covered=[STOP_LINE]).passages.queue) for _ in range(40))

    assert passed(PERMITTED) == passed(PROTECTED) > 10
