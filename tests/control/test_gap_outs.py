"""With stop-line zones alone, a large signal ends its greens at gaps, within the network layer's splits."""

from dataclasses import replace

import numpy as np
import pytest
from rings import CROSSWALKS, THROUGH, changed, eight_phases
from streets import crossroads, generated, readings

from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.sequencer import Sequencer
from greenspin.control.commander import Commander
from greenspin.control.interface import Settings, build_controller
from greenspin.control.supervisor import Supervisor, layout_under
from greenspin.io.settings.policy import Policy
from greenspin.io.sumo import scenario
from greenspin.sensing.loop_zones import PRESENCE_LENGTH
from greenspin.sensing.observation import UNTRACKED, Observation, Passages
from greenspin.timing.links import Links
from greenspin.timing.plan import timed

POLICY = Policy(rules="street")
# The plan gives a through phase 30 s of green.
LEAST_THROUGH, LONGEST_THROUGH = 10, 30 + 5


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    net = crossroads(tmp_path_factory.mktemp("bands"), "--sidewalks.guess", "--crossings.guess", lanes=2)
    return layout_under(timed(scenario.read([net]).read_network(), {"C": eight_phases()}), POLICY)


def passing(queues):
    queues = np.array(queues, np.int32)
    return Passages(np.full(len(queues), UNTRACKED), queues, np.full_like(queues, -1))


def greens(layout, seconds, busy=(), blind=(), silent=(), pushed=lambda second: ()):
    """Each phase's greens in seconds. All are called, but only `busy` links keep their zones occupied in green."""
    roads, signal = layout.approaches, layout.signals[0]
    queue_of = dict(zip(roads.turn_link.tolist(), roads.turn_queue.tolist(), strict=True))
    cabinet = Cabinet(Links(layout.network, signal), layout.network.plans[signal.id], 0.0)
    supervisor = Supervisor(layout, build_controller("greenspin", layout, Settings(policy=POLICY)), 0.0)
    commander, shown, queues = Commander(supervisor), "r" * 20, np.arange(len(roads.queue_lane))
    for now in range(seconds):
        green = {queue for link, queue in queue_of.items() if shown[link] == "G"}
        occupied = {*queue_of.values()} - green | {queue_of[link] for link in busy}
        seen = replace(
            readings(layout, *((layout.network.lanes[roads.queue_lane[q]].id, 1.0, 0.0) for q in occupied)),
            sight=np.full(len(queues), PRESENCE_LENGTH),
            blind=np.isin(queues, [queue_of[link] for link in blind]),
            doubtful=np.isin(queues, [queue_of[link] for link in (*blind, *silent)]),
            passages=passing([q for q in occupied & green if now % 2]),
        )
        seen.pedestrians[list(pushed(now))] = 1
        (commands,) = commander.command(now, seen, [cabinet.report()])
        shown = cabinet.step(now, commands=commands).decode()
    assert not supervisor.failures
    found, began = {number: [] for number in range(1, 9)}, {}
    for time, code, phase in cabinet.events:
        if code == Event.BEGIN_GREEN:
            began[phase] = time
        elif code == Event.END_GREEN and began.get(phase, 0) > 0:
            found[phase].append(time - began[phase])
    return found


def test_a_green_ends_at_its_minimum_if_its_zone_is_empty_and_at_its_limit_if_not(layout):
    found = greens(layout, 300, busy=[THROUGH[2]])
    assert found[2] == pytest.approx([LONGEST_THROUGH] * len(found[2]), abs=1)
    assert found[4] == pytest.approx([LEAST_THROUGH] * len(found[4]), abs=1)
    assert min(len(found[2]), len(found[4])) >= 2


def test_a_phase_that_no_detector_sees_is_never_taken_to_be_empty(layout):
    found = greens(layout, 200, blind=[THROUGH[4], THROUGH[4] + 1])
    assert min(found[4]) >= LONGEST_THROUGH - 1


def test_a_silent_zone_is_taken_for_dead_only_at_a_phase_on_recall(layout):
    recalled = layout_under(timed(layout.network, {"C": changed(eight_phases(), p2={"recall": "minimum"})}), POLICY)
    found = greens(recalled, 200, silent=[THROUGH[n] + lane for n in (2, 4) for lane in (0, 1)])
    assert min(found[2]) >= LONGEST_THROUGH - 1
    assert max(found[4]) <= LEAST_THROUGH + 1


def test_the_limit_follows_the_traffic_once_that_has_been_counted(layout):
    """Only phase 2 has any, so the others' time is its own."""
    assert greens(layout, 700, busy=[THROUGH[2], THROUGH[2] + 1])[2][-1] > LONGEST_THROUGH + 5


def test_people_who_keep_coming_get_one_walk_in_a_green(layout):
    found = greens(layout, 300, pushed=lambda _: [CROSSWALKS[4]])
    assert found[4] == pytest.approx([7 + 12] * len(found[4]), abs=1)
    assert len(found[4]) >= 3


def test_a_signal_with_an_unseen_approach_gets_no_new_splits(tmp_path):
    sizes = ("--grid.x-number", "2", "--grid.y-number", "1", "--grid.length", "300", "--grid.attach-length", "200")
    layout = layout_under(scenario.read([generated(tmp_path, "--grid", *sizes)]).read_network(), POLICY)
    roads = [layout.network.road_of(lane).id for lane in layout.approaches.queue_lane]
    controller, sequencer = build_controller("patterns", layout, Settings(policy=POLICY)), Sequencer(layout.table, 0.0)
    empty = replace(readings(layout), blind=np.isin(roads, ["left0A0"]))
    for now in range(400):
        seen = replace(empty, passages=passing([roads.index(road) for road in ("top0A0", "top1B0") if now % 4 == 0]))
        controller.decide(Observation(now, seen, sequencer.observe(now, layout.calls(seen))))
    assert [pattern is None for pattern in controller.patterns] == [True, False]
