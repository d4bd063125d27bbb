"""Whatever a controller asks for, the commands that reach a cabinet keep street rules."""

from dataclasses import replace
from itertools import groupby, pairwise, permutations

import numpy as np
import pytest
from rings import CROSSWALKS, LEFT, THROUGH, changed, eight_phases
from streets import configured, crossroads, programme, readings

from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.inputs import NO_COMMANDS, Inputs
from greenspin.cabinet.monitor import Monitor
from greenspin.cabinet.rounds import mask_of
from greenspin.cabinet.status import FALL_BACK
from greenspin.control.central_system import CentralSystem
from greenspin.control.commander import Commander
from greenspin.control.decision import Decision
from greenspin.control.interface import Settings, build_controller
from greenspin.control.supervisor import Supervisor, layout_under
from greenspin.io.settings.policy import Policy, SignalPolicy
from greenspin.io.sumo import scenario
from greenspin.sensing.wiring import Wiring
from greenspin.timing.links import Links
from greenspin.timing.plan import timed

WALKS = ("--sidewalks.guess", "--crossings.guess")
# Links are right, straight and left from north, east, south and west. North and south end with their own lefts.
STAGES = (
    *(("uuurrruuurrr", 1), ("GGgrrrGGgrrr", 30), ("yygrrryygrrr", 3), ("rrGrrrrrGrrr", 8), ("rryrrrrryrrr", 3)),
    *(("rrruuurrrrrr", 1), ("rrrGGGrrrrrr", 7), ("rrryyyrrrrrr", 3)),
    *(("rrrrrrrrruuu", 1), ("rrrrrrrrrGGG", 20), ("rrrrrrrrryyy", 3)),
)


class Asking:
    def __init__(self, ask):
        self.ask = ask

    def decide(self, observation):
        return Decision.without_plan(np.array([self.ask(observation)], np.int32))


def street(network, **limits):
    return layout_under(network, Policy(rules="street", defaults=SignalPolicy(**limits)))


def drive(layout, ask, seconds, arrives=lambda second: ()):
    """The lights of each second, the cabinet's log, and each wait as (link, start, end). Callers stay until green."""
    signal, roads = layout.signals[0], layout.approaches
    cabinet = Cabinet(Links(layout.network, signal), layout.network.plans[signal.id], 0.0)
    commander, shown, waiting, waits = Commander(Supervisor(layout, Asking(ask), 0.0)), [], {}, []
    monitor, commands = Monitor(Links(layout.network, signal), cabinet.plan), NO_COMMANDS
    lane = {
        link: layout.network.lanes[roads.queue_lane[q]].id
        for link, q in zip(roads.turn_link, roads.turn_queue, strict=True)
    }
    for now in range(seconds):
        waiting = dict.fromkeys(arrives(now), now) | waiting
        seen = readings(layout, *((lane[link], 1.0, 0.0) for link in waiting if link in lane))
        seen.pedestrians[[link for link in waiting if link not in lane]] = 1
        assert monitor.hear(now - 1, cabinet.status(), commands)[:3] == cabinet.report()[:3] or now < 60
        (commands,) = commander.command(now, seen, [cabinet.report()])
        shown.append(cabinet.step(now, commands=commands).decode())
        waits += [(link, waiting.pop(link), now) for link in list(waiting) if shown[-1][link] in "Gg"]
    return shown, cabinet.events, waits + [(link, since, seconds) for link, since in waiting.items()]


def spells(shown, link):
    """Each colour with its seconds, but for the first and the last, which the run cuts short."""
    return [(colour, len(list(run))) for colour, run in groupby(state[link].replace("g", "G") for state in shown)][1:-1]


def greens(events):
    return [phase for _, code, phase in events if code == Event.BEGIN_GREEN]


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    net = crossroads(tmp_path_factory.mktemp("stages"))
    return scenario.read([configured(net, "", additional=programme(*STAGES))]).read_network()


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    return scenario.read([crossroads(tmp_path_factory.mktemp("walks"), *WALKS, lanes=2)]).read_network()


@pytest.fixture(scope="module")
def ringed(walked):
    return timed(walked, {"C": eight_phases()})


@pytest.mark.parametrize("kind", ["staged", "walked", "ringed"])
@pytest.mark.parametrize("seed", range(3))
def test_random_requests_cut_no_time_and_pass_nobody_over(kind, seed, request):
    layout, random = street(request.getfixturevalue(kind)), np.random.default_rng(seed)
    links, table = Links(layout.network, layout.signals[0]), layout.table
    asked = np.repeat(random.integers(0, table.stages[0], 900), (1, 7, 300)[seed])

    def arrives(_):
        return np.flatnonzero(random.random(links.count) < 0.02).tolist()

    shown, _, waits = drive(layout, lambda observation: asked[int(observation.time)], 900, arrives)
    for link in range(links.count):
        least = 7 if link in links.crosswalks else {4: 7}.get(link, 10) if link in links.through else 5
        for (colour, seconds), (after, _) in pairwise(spells(shown, link)):
            assert seconds >= {"G": least, "y": 3}.get(colour, 0)
            assert colour != "G" or after == ("r" if link in links.crosswalks else "y")
    assert not [s for s in shown for i, j in links.signal.crossing_foes if s[i] == s[j] == "G"]
    traps = [new for old, new in pairwise(shown) for i, j in links.oncoming if old[i] + new[i] + new[j] == "gyG"]
    assert not traps
    assert len(waits) > 50
    for link, start, end in waits:
        assert end - start <= table.max_wait[0]
        for foe in links.crossed[link] & links.through if link in links.through else ():
            assert sum(a[foe] not in "Gg" and b[foe] in "Gg" for a, b in pairwise(shown[start:end])) <= 1


def test_rings_run_their_called_phases_in_order_and_skip_the_rest(ringed):
    layout = street(ringed)
    side = layout.table.stages[0] - 1  # Phases 4 and 8.
    callers = {0: [LEFT[3], THROUGH[4]], 60: [THROUGH[2], LEFT[5]]}
    _, events, _ = drive(layout, lambda seen: side if seen.time < 60 else 3, 120, lambda now: callers.get(now, ()))
    ring_one, ring_two = ([phase for phase in greens(events) if (phase > 4) == second] for second in (False, True))
    assert ring_one[-3:] == [3, 4, 2]
    assert ring_two[-2:] == [5, 6]


@pytest.mark.parametrize("later", [0, 2])
def test_a_permitted_turn_does_not_start_in_the_clearance_of_the_traffic_that_it_yields_to(walked, later):
    """Phase 8 is asked to make way for the lagging 7 as 3, which clears sooner, changes to 4, or just after."""
    plan = changed(eight_phases(), p4={"permitted": frozenset({THROUGH[4] - 1, LEFT[7]})}, p8={"red_clearance": 2})
    plan = replace(plan, pattern=replace(plan.pattern, order=(((1, 2), (5, 6)), ((3, 4), (8, 7)))))
    layout = street(timed(walked, {"C": plan}))
    masks = layout.table.rings[0]["phases"].tolist()
    asked = [masks.index(mask_of(plan, phases)) for phases in [(3, 8)] * 80 + [(4, 8)] * later + [(4, 7)] * 30]
    shown, _, _ = drive(layout, lambda seen: asked[int(seen.time)], len(asked))
    start = next(now for now in range(80, len(shown)) if shown[now][LEFT[7]] != "r")
    assert shown[start][LEFT[7]] + shown[start][THROUGH[8]] == "gG"
    assert shown[-1][LEFT[7]] == "G"


@pytest.mark.parametrize(("comes", "restarts"), [(50, False), (75, True)])
def test_an_uncalled_stage_may_restart_a_green_only_if_nobody_has_waited_through_it(tmp_path, comes, restarts):
    """North runs on after south, whose left turn that would trap. So it stops too, and then starts again."""
    lagging = programme(
        *(("GGgrrrGGgrrr", 30), ("GGgrrryyyrrr", 3), ("GGGrrrrrrrrr", 10), ("yyyrrrrrrrrr", 3)),
        *(("rrrGGGrrrrrr", 20), ("rrryyyrrrrrr", 3), ("rrrrrrrrrGGG", 20), ("rrrrrrrrryyy", 3)),
    )
    layout = street(scenario.read([configured(crossroads(tmp_path), "", additional=lagging)]).read_network())
    asked = [3] * 60 + [0] * 25 + [1] * 20 + [2] * 20
    shown, _, waits = drive(layout, lambda seen: asked[int(seen.time)], len(asked), lambda now: [4] * (now == comes))
    assert ("GGGrrrrrrrrr" in shown[85 : waits[0][2]]) == restarts
    assert waits[0][2] < len(asked)


@pytest.fixture(scope="module")
def both_walking(ringed):
    """The rings leave their left turns 2 s apart, for through phases at which people wait. Its lights, and statuses."""
    layout, statuses = street(ringed), []
    masks, plan = layout.table.rings[0]["phases"].tolist(), ringed.plans["C"]
    asked = [masks.index(mask_of(plan, phases)) for phases in [(3, 7)] * 80 + [(3, 8)] * 2 + [(4, 8)] * 40]

    def ask(seen):
        statuses.append(seen.status)
        return asked[int(seen.time)]

    return drive(layout, ask, len(asked), lambda now: [CROSSWALKS[4], CROSSWALKS[8]] * (now == 20))[0], statuses


def test_a_phase_starts_with_its_walk_whatever_the_other_ring_does_meanwhile(both_walking):
    shown, _ = both_walking
    for phase in (4, 8):
        assert next(state for state in shown[80:] if state[THROUGH[phase]] == "G")[CROSSWALKS[phase]] == "G"


def test_a_walk_that_is_about_to_start_forces_no_change(both_walking):
    assert min(status.due_in[0] for status in both_walking[1][80:]) > 0


def test_a_keyed_crosswalk_binds_for_its_own_clearance_however_long_the_split(walked):
    plan = eight_phases()
    table = street(timed(walked, {"C": replace(plan, pattern=replace(plan.pattern, splits=(10, 40) * 4))})).table
    assert table.clearance[list(CROSSWALKS.values())].tolist() == [12] * 4


def test_under_its_pattern_a_coordinated_phase_does_not_walk_twice_while_others_wait(walked):
    plan = eight_phases()
    plan = replace(plan, coordinated=True, pattern=replace(plan.pattern, splits=(12, 55, 10, 23) * 2, offset=60))
    callers = (CROSSWALKS[2], THROUGH[4])
    shown, _, _ = drive(street(timed(walked, {"C": plan})), lambda _: FALL_BACK, 400, lambda _: callers)
    starts = [link for old, new in pairwise(shown) for link in callers if old[link] + new[link] == "rG"]
    assert len(starts) >= 6
    assert all(one != other for one, other in pairwise(starts))


def test_but_it_walks_again_if_they_came_after_its_last_walk_began(walked):
    plan = eight_phases()
    plan = replace(plan, coordinated=True, pattern=replace(plan.pattern, splits=(12, 75, 10, 23) * 2, offset=60))
    layout, crosswalk = street(timed(walked, {"C": plan})), CROSSWALKS[2]
    callers = {0: [THROUGH[4]], 185: [crosswalk], 193: [THROUGH[4]], 200: [crosswalk]}
    waits = drive(layout, lambda _: FALL_BACK, 320, lambda now: callers.get(now, ()))[2]
    assert [link for link, _, _ in waits[1:]] == [crosswalk, crosswalk, THROUGH[4]]


@pytest.mark.parametrize(("metres", "protected"), [(20.0, False), (120.0, True)])
def test_a_turn_that_cannot_leave_a_wide_junction_in_time_gets_its_protected_phase(staged, metres, protected):
    layout = street(staged)
    roads, left = layout.approaches, staged.movements[staged.signals[0].links[8][0]]
    layout = replace(layout, approaches=roads._replace(turn_length=np.full_like(roads.turn_length, metres)))
    supervisor = Supervisor(layout, build_controller("greenspin", layout, Settings(policy=Policy(rules="street"))), 0.0)
    caught, stages = (staged.lanes[left.via[0]].id, 1.0, 0.0), []
    for now in range(20):
        supervisor.step(now, readings(layout, caught, ("EC_0", 1.0, 0.0)))
        stages.append(int(supervisor.sequencer.lights.stage[0]))
    assert next(filter(None, stages)) == (1 if protected else 2)


def test_a_stage_s_minimum_for_its_walk_does_not_cut_through_traffic_short(walked):
    plan = walked.plans["C"]
    phases = tuple(replace(phase, min_green=4) for phase in plan.phases)
    layout = street(timed(walked, {"C": replace(plan, phases=phases)}))
    links = Links(layout.network, layout.signals[0])
    shown, _, _ = drive(layout, lambda seen: (seen.status.stage[0] + 1) % layout.table.stages[0], 200)
    (clearance,) = {phase.pedestrian_clearance for phase in phases if phase.crosswalks}
    lengths = [seconds for link in links.through for colour, seconds in spells(shown, link) if colour == "G"]
    assert min(lengths) >= min(10, 4 + clearance) > 4


@pytest.mark.parametrize(("first", "second"), list(permutations((0, 2, 3), 2)))
def test_every_change_has_its_red_amber_even_over_a_skipped_stage(staged, first, second):
    shown, _, _ = drive(street(staged), lambda seen: first if seen.time < 60 else second, 90)
    link = {0: 1, 2: 4, 3: 10}[second]
    assert "".join(state[link] for state in shown[60:]).lstrip("r").startswith("uG")


@pytest.mark.parametrize(
    ("limits", "walk", "speed"), [({}, 7, 3.5 * 0.3048), ({"walk": 12, "walking_speed": 0.8}, 12, 0.8)]
)
def test_an_unkeyed_crosswalk_gets_the_standard_in_force(walked, limits, walk, speed):
    layout = street(walked, **limits)
    links = Links(layout.network, layout.signals[0])
    link, length = next(iter(links.crosswalks.items()))
    shown, _, _ = drive(
        layout, lambda seen: int(seen.time) % layout.table.stages[0], 200, lambda now: [link] * (now == 60)
    )
    walking = [n for n, state in enumerate(shown) if state[link] == "G" and n > 60]
    stopped, _ = links.over(links.leg(link))
    traffic = next(n for n in range(walking[-1], 200) if any(shown[n][foe] in "Gg" for foe in stopped))
    assert len(walking) == walk
    assert traffic - walking[-1] - 1 >= length / speed


def test_a_turn_that_the_keyed_order_would_trap_waits_for_its_own_phase(walked):
    plan = changed(eight_phases(), p2={"permitted": frozenset({0, LEFT[5]})}, p6={"permitted": frozenset({8, LEFT[1]})})
    lagging = plan.under(plan.running.__class__(100, plan.pattern.splits, (((1, 2), (6, 5)), ((3, 4), (7, 8)))))
    held = street(timed(walked, {"C": lagging})).network.plans["C"]
    assert LEFT[1] not in held.phase(6).permitted
    assert LEFT[5] in held.phase(2).permitted


def test_a_cabinet_that_runs_its_own_plan_still_gets_every_call_and_the_policys_limits(ringed):
    """Its detectors are silent here, and its own plan would hold the main street for 30 s."""
    _, _, waits = drive(street(ringed), lambda _: FALL_BACK, 300, lambda now: [THROUGH[4]] * (now == 20))
    assert [end - start <= 120 for _, start, end in waits] == [True]
    shown, _, _ = drive(street(ringed, max_green=20), lambda _: FALL_BACK, 300, lambda _: [THROUGH[4], THROUGH[2]])
    assert max(seconds for colour, seconds in spells(shown, THROUGH[2]) if colour == "G") <= 20


@pytest.mark.parametrize("says_next", [True, False])
def test_phases_and_channels_alone_give_the_commands_of_the_simulation(ringed, says_next):
    """The simulation reads the cabinet's own timers. Without `next`, a guess may differ until the phase starts."""
    layout, random = street(ringed), np.random.default_rng(0)
    asked = np.repeat(random.integers(0, layout.table.stages[0], 100), 9)
    controller = Asking(lambda observation: asked[int(observation.time)])
    cabinet = Cabinet(Links(layout.network, layout.signals[0]), layout.network.plans["C"], 0.0)
    central, wiring = CentralSystem(layout, controller, 0.0), Wiring(layout)
    commander, alike = Commander(Supervisor(layout, controller, 0.0)), []
    for now in range(300):
        status, report = cabinet.status(), cabinet.report()
        seen = wiring.read([status], np.frombuffer(bytearray(report.lights), np.uint8))
        (commands,) = central.step(now, [status if says_next else status._replace(next=frozenset())])
        alike.append([commands] == commander.command(now, seen, [report]))
        occupied, pushed = (frozenset(n for n in range(2, 9, k) if random.random() < 0.05 / k**2) for k in (1, 2))
        cabinet.step(now, Inputs(occupied, pushed), commands)
    assert len(greens(cabinet.events)) > 15
    assert np.mean(alike[60:]) >= (1 if says_next else 0.8)


def test_a_signal_that_is_silent_or_overridden_is_left_alone(ringed):
    layout = street(ringed)
    status = Cabinet(Links(layout.network, layout.signals[0]), layout.network.plans["C"], 0.0).status()
    central = CentralSystem(layout, Asking(lambda observation: observation.status.stage[0]), 0.0)
    heard = [None, status, *[None] * 6, status, status._replace(overridden=True)]
    commanded = [central.step(now, [own]) != [NO_COMMANDS] for now, own in enumerate(heard)]
    assert commanded == [False, *[True] * 6, False, True, False]
