"""Queues and faults as told from loop detectors, on one lane whose traffic is known."""

import numpy as np
import pytest
from streets import crossroads

from greenspin.io.sumo import scenario
from greenspin.sensing.layout import build_layout
from greenspin.sensing.loops import ADVANCE, STOP_LINE, Detections, LoopEstimator
from greenspin.timing.lights import PROTECTED, RED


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
