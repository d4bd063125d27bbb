"""With stop-line zones alone, busy signals are left to patterns and quiet ones run freely."""

from dataclasses import replace

import numpy as np
import pytest
from streets import generated, readings

from greenspin.cabinet.sequencer import Sequencer
from greenspin.cabinet.status import FALL_BACK
from greenspin.control.interface import Settings
from greenspin.control.predictive.controller import PredictiveController
from greenspin.control.supervisor import layout_under
from greenspin.io.settings.policy import Policy
from greenspin.io.sumo import scenario
from greenspin.sensing.loop_zones import PRESENCE_LENGTH
from greenspin.sensing.observation import UNTRACKED, VIEW, Observation, Passages

POLICY = Policy(rules="street")


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    sizes = ("--grid.x-number", "2", "--grid.y-number", "1", "--grid.length", "300", "--grid.attach-length", "200")
    net = generated(tmp_path_factory.mktemp("bands"), "--grid", *sizes, "--no-turnarounds")
    return layout_under(scenario.read([net]).read_network(), POLICY)


def after(layout, seconds, headways, sight=PRESENCE_LENGTH, blind=()):
    """The controller and its last requests, when a vehicle crosses each named road's stop line every few seconds."""
    roads = [layout.network.road_of(lane).id for lane in layout.approaches.queue_lane]
    controller, sequencer = PredictiveController(layout, Settings(policy=POLICY)), Sequencer(layout.table, 0.0, 1.0)
    empty = replace(readings(layout), sight=np.full(len(roads), sight), blind=np.isin(roads, blind))
    for now in range(seconds):
        queues = np.array([roads.index(road) for road, gap in headways.items() if now % gap == 0], np.int32)
        seen = replace(empty, passages=Passages(np.full(len(queues), UNTRACKED), queues, np.full_like(queues, -1)))
        decision = controller.decide(Observation(now, seen, sequencer.observe(now, layout.calls(seen))))
    return controller, decision.requests


def test_signals_keep_their_own_plans_until_flows_are_known_unless_they_can_see_ahead(layout):
    controller, requests = after(layout, 30, {})
    assert (requests.tolist(), controller.patterns) == ([FALL_BACK] * 2, [None] * 2)
    assert FALL_BACK not in after(layout, 30, {}, sight=VIEW)[1]


def test_only_the_busy_signal_is_left_to_its_pattern(layout):
    """Two crossing flows of 720 an hour need four fifths of the time at 1,800 an hour."""
    controller, requests = after(layout, 400, {"left0A0": 5, "top0A0": 5, "top1B0": 60})
    assert (requests == FALL_BACK).tolist() == [True, False]
    assert controller.bands.layer.saturations[0] > 0.8
    assert controller.model.prediction.candidates["count"][0] == 1


def test_a_signal_with_an_unseen_approach_gets_no_new_splits(layout):
    controller, _ = after(layout, 400, {"top0A0": 4, "top1B0": 4}, blind=["left0A0"])
    assert [pattern is None for pattern in controller.patterns] == [True, False]
