"""Cameras number their own tracks, so the same number may stand for several vehicles."""

import json

import numpy as np
import pytest

from greenspin.cabinet.sequencer import Sequencer
from greenspin.control.predictive.learning import Learner
from greenspin.control.predictive.topology import build_topology
from greenspin.control.predictive.tuning import Tuning
from greenspin.field.inbox import Inbox
from greenspin.field.json_form import JsonForm
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.observation import Observation


class Cameras:
    """Reports from the first stop line of each of the town's first two signals."""

    def __init__(self, layout):
        roads, addresses = layout.approaches, Addresses(layout)
        self.layout, self.form, self.inbox = layout, JsonForm(layout, addresses), Inbox(layout, addresses)
        self.lanes = [layout.network.lanes[lane].id for lane in roads.queue_lane[roads.first_queue[:2]]]

    def car(self, signal, track, speed=0):
        return {"lane": self.lanes[signal], "position": 100, "speed": speed, "track": track}

    def readings(self, now, *reports, **settings):
        signals = [{"id": self.layout.signals[n].id, "stage": 0, **report} for n, report in enumerate(reports)]
        self.inbox.take(self.form.batch(json.dumps({"signals": signals, **settings}).encode()), now)
        return self.inbox.readings(now, self.inbox.state)


def test_a_car_stands_on_whatever_its_namesake_at_another_signal_does(greedy):
    layout, cameras = greedy.layout, Cameras(greedy.layout)
    learner = Learner(layout, build_topology(layout), Tuning())
    status = Sequencer(layout.table, 0).observe(0, np.zeros(len(layout.table.home), bool))
    for now in range(10):
        passing = [{"lane": cameras.lanes[1], "track": 7}] * (now == 5)
        other = {"vehicles": [cameras.car(1, 7, speed=10)] * (now < 5), "passages": passing}
        readings = cameras.readings(now, {"vehicles": [cameras.car(0, 7)]}, other)
        assert learner.learn(Observation(now, readings, status))[0] == now


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("number", [0, 7, 2**53 - 1])
def test_a_number_names_one_vehicle_at_its_own_signal_or_at_all_if_shared(greedy, number, shared):
    cameras = Cameras(greedy.layout)
    reports = [{"vehicles": [cameras.car(signal, number), cameras.car(signal, None)]} for signal in (0, 1)]
    first, unnumbered, second, other = cameras.readings(0, *reports, shared_tracks=shared).vehicles.track
    assert min(first, second) >= 0 > max(unnumbered, other)
    assert (first == second) == shared
    passed = {"passages": [{"lane": cameras.lanes[1], "track": number}]}
    assert cameras.readings(1, {}, passed, shared_tracks=shared).passages.track.tolist() == [second]
