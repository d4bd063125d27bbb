"""The cabinet against times worked out by hand, by the rules of FHWA's Signal Timing Manual."""

from dataclasses import replace

import pytest
from rings import CROSSWALKS, EIGHT, LEFT, THROUGH, changed, eight_phases

from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.event_codes import CycleState, Event
from greenspin.cabinet.inputs import Commands, Inputs
from greenspin.timing.plan import GapReduction, Pattern, Preemption, Reference, ScheduleEntry
from greenspin.timing.stage_plans import Display, stage_plan
from greenspin.timing.timeline import timeline

TICK = 0.5


class Bench:
    """Channel n calls and extends phase n. Each input is a function of time that gives a set."""

    def __init__(self, links, plan, seconds=120, begin=0, occupied=None, pushed=None, preempting=None, commands=None):
        cabinet = Cabinet(links, plan, begin, TICK)
        self.lights, self.events = {}, cabinet.events
        for now in (begin + n * TICK for n in range(int(seconds / TICK))):
            inputs = Inputs(*(frozenset(given(now) if given else ()) for given in (occupied, pushed, preempting)))
            self.lights[now] = cabinet.step(now, inputs, commands(now) if commands else Commands()).decode()

    def times(self, event, parameter):
        return [time for time, code, value in self.events if (code, value) == (event, parameter)]

    def greens(self, phase):
        starts, ends = self.times(Event.BEGIN_GREEN, phase), self.times(Event.END_GREEN, phase)
        return [(start, min(end for end in ends if end > start)) for start in starts if ends and ends[-1] > start]

    def shown(self, link, start, end):
        return "".join(self.lights[time][link] for time in range(start, end))


def during(*spans):
    """Each span is a phase or channel, a start and an end."""
    return lambda now: {number for number, start, end in spans if start <= now <= end}


@pytest.fixture
def free():
    """Minimum 10 s and maximum 30 s for through phases, 5 s and 10 s for lefts; passage 3 s; 4 s and 1 s to clear."""
    return replace(eight_phases(), coordinated=False)


@pytest.fixture
def coordinated():
    """A 100 s cycle, in which lefts start at 0 and 50 s, and through phases at 15 and 65 s."""
    return eight_phases()


def test_a_phase_rests_in_green_until_another_calls_and_that_gets_its_minimum(links, free):
    bench = Bench(links, free, occupied=during((4, 40, 45), (2, 50, 120)))
    assert (bench.greens(2), bench.greens(4)) == ([(0, 40)], [(45, 55)])
    assert bench.shown(THROUGH[2], 38, 47) == "GGyyyyrrr"
    assert bench.greens(8) == []


@pytest.mark.parametrize(("last", "end", "reason"), [(12, 15, Event.GAP_OUT), (99, 38, Event.MAX_OUT)])
def test_green_ends_a_passage_time_after_the_last_vehicle_or_a_maximum_after_the_call(links, free, last, end, reason):
    assert Bench(links, free, 50, occupied=during((2, 0, last), (4, 8, 50))).times(reason, 2) == [end]


def test_gap_reduction_ends_a_thin_stream(links, free):
    """Gaps are 2.5 s. From 10 s the passage time falls by 0.2 s a second, so 2 s after the vehicle at 15 s will do."""
    reducing = changed(free, p2={"gap_reduction": GapReduction(10, 10, 1)})
    ends = [
        Bench(links, plan, 40, occupied=lambda t: {4} | ({2} if t % 2.5 == 0 else set())).greens(2)
        for plan in (free, reducing)
    ]
    assert ends == [[(0, 30)], [(0, 17)]]


@pytest.mark.parametrize(("simultaneous", "end"), [(True, 28), (False, 21)])
def test_simultaneous_gap_out(links, free, simultaneous, end):
    """Phase 2 gaps at 10 s and has traffic again from 15 to 25 s. Phase 6 gaps at 21 s."""
    plan = changed(free, p2={"simultaneous_gap": simultaneous})
    bench = Bench(links, plan, 40, occupied=during((4, 0, 40), (2, 15, 25), (6, 0, 18)))
    assert bench.greens(2) == bench.greens(6) == [(0, end)]


def test_dual_entry_brings_up_the_other_ring(links, free):
    assert Bench(links, changed(free, p8={"dual_entry": True}), 20, occupied=during((4, 0, 20))).times(
        Event.BEGIN_GREEN, 8
    ) == [15]


@pytest.mark.parametrize(
    ("recall", "green"),
    [("", []), ("soft", [(15, 30)]), ("minimum", [(15, 30)]), ("pedestrian", [(15, 34)]), ("maximum", [(15, 45)])],
)
def test_recalls(links, free, recall, green):
    """Phase 2 is called from 30 s on. Walk and clearance come to 19 s."""
    assert (
        Bench(links, changed(free, p4={"recall": recall}), 48, occupied=during((2, 30, 30.5), (6, 30, 48))).greens(4)
        == green
    )


def test_soft_recall_waits_until_nobody_else_calls(links, free):
    bench = Bench(links, changed(free, p4={"recall": "soft"}), 80, occupied=during((2, 0, 60)))
    assert bench.times(Event.BEGIN_GREEN, 4) == [68]


def test_red_rest(links, free):
    bench = Bench(links, replace(free, red_rest=True), 40, occupied=during((4, 30, 31)))
    assert set(bench.lights[20]) == {"r"} and bench.times(Event.BEGIN_GREEN, 4) == [30]


def test_a_call_from_an_advance_detector_is_remembered_and_a_delayed_one_must_wait(links, free):
    def served(**settings):
        detectors = tuple(d._replace(**settings) if d.channel == 4 else d for d in free.detectors)
        bench = Bench(links, replace(free, detectors=detectors), 20, occupied=during((4, 2, 3)))
        return bench.times(Event.BEGIN_GREEN, 4)

    assert (served(), served(setback=90), served(setback=90, delay=2)) == ([], [15], [])


def test_a_push_gives_walk_and_clearance_after_a_leading_interval(links, free):
    bench = Bench(
        links, changed(free, p4={"leading_interval": 3}), 50, occupied=during((2, 20, 50)), pushed=during((4, 1, 1))
    )
    assert [
        bench.times(event, 4) for event in (Event.BEGIN_WALK, Event.BEGIN_PEDESTRIAN_CLEARANCE, Event.BEGIN_DONT_WALK)
    ] == [[15], [22], [34]]
    assert bench.greens(4) == [(18, 34)]
    assert (bench.shown(CROSSWALKS[4], 14, 24), bench.shown(THROUGH[4], 14, 24)) == ("rGGGGGGGrr", "rrrrGGGGGG")


def test_an_exclusive_pedestrian_phase_stops_every_vehicle(links, free):
    scramble = replace(
        free.phase(4), number=9, protected=frozenset(), permitted=frozenset(), crosswalks=frozenset(CROSSWALKS.values())
    )
    phases = (*(replace(phase, crosswalks=frozenset()) for phase in free.phases), scramble)
    plan = replace(free, phases=phases, pattern=Pattern(0, (*free.pattern.splits, 25), (*EIGHT, ((9,), ()))))
    assert Bench(links, plan, 20, pushed=during((9, 0, 0))).lights[16] == "r" * (links.count - 4) + "GGGG"


def test_a_coordinated_phase_rests_in_walk_until_its_clearance_must_start(links, coordinated):
    bench = Bench(links, changed(coordinated, p2={"rest_in_walk": True}), 200)
    assert bench.times(Event.BEGIN_PEDESTRIAN_CLEARANCE, 2) == [45 - 12, 145 - 12]


def test_an_overlap_stays_green_between_its_parents_and_a_flashing_arrow_follows_the_oncoming_through(links, free):
    right = THROUGH[4] - 1
    overlapping = {"protected": free.phase(4).protected | {right}, "permitted": frozenset()}
    plan = changed(
        free,
        p1={"protected": free.phase(1).protected | {right}},
        p4=overlapping,
        p2={"permitted": frozenset({LEFT[1]})},
    )
    bench = Bench(links, plan, 60, occupied=during((1, 0, 16), (4, 16, 30), (2, 31, 60)))
    assert (bench.greens(1), bench.greens(4)[0][0]) == ([(15, 20)], 25)
    assert bench.shown(right, 15, 27) == "G" * 12
    assert bench.shown(LEFT[1], 8, 26) == "ggyyyyrGGGGGyyyyrr"


def test_going_back_to_a_left_turn_never_traps_the_other(links, free):
    """Ending phase 2 alone would stop the left that it permits, in front of phase 6's traffic."""
    permissive = changed(free, p2={"permitted": frozenset({LEFT[5]})})
    ends = [
        Bench(links, plan, 18, occupied=during((1, 0, 18))).times(Event.END_GREEN, 6) for plan in (free, permissive)
    ]
    assert ends == [[], [10]]


def saturated(now):
    return set(range(1, 9))


@pytest.mark.parametrize(
    ("point", "start"), [("green", 30), ("yellow", 0), ("red", 96), ("end", 95), ("pedestrian clearance", 12)]
)
def test_every_phase_takes_its_split_and_the_offset_places_the_reference(links, coordinated, point, start):
    plan = replace(coordinated, pattern=replace(coordinated.pattern, offset=30, reference=Reference((2, 6), point)))
    bench = Bench(links, plan, 320, occupied=saturated)
    for phase, (after, green) in {2: (0, 30), 3: (35, 10), 4: (50, 30), 1: (85, 10)}.items():
        begins, ends = bench.greens(phase)[-1]
        assert (begins % 100, ends - begins) == ((start + after) % 100, green)


@pytest.mark.parametrize(("floating", "green", "returns"), [(False, (50, 95), 100), (True, (50, 80), 85)])
def test_fixed_force_offs_pass_spare_time_on_and_floating_ones_keep_it(links, coordinated, floating, green, returns):
    plan = replace(changed(coordinated, p4={"inhibit_max": True}), floating_force_offs=floating)
    bench = Bench(links, plan, 110, occupied=during((4, 0, 110)))
    assert (bench.greens(4), bench.times(Event.BEGIN_GREEN, 2)[-1]) == ([green], returns)


@pytest.mark.parametrize(("called", "start"), [(70, 75), (80, 85), (82, 150)])
def test_a_late_call_is_served_only_if_its_minimum_fits_before_the_force_off(links, coordinated, called, start):
    assert Bench(links, coordinated, 160, occupied=during((4, called, 160))).times(Event.BEGIN_GREEN, 4)[0] == start


@pytest.mark.parametrize(
    ("offset", "yields", "state"),
    [
        (45, [45, 155, 270, 375, 475], CycleState.LENGTHENING),
        (90, [45, 136.5, 224, 320, 420], CycleState.SHORTENING),
    ],
)
def test_a_new_offset_is_reached_the_short_way(links, coordinated, offset, yields, state):
    """30 s later takes cycles of 120 and 110 s; 25 s earlier, of 83 and 92 s. Yellow is 5 s before mid-cycle."""
    later = replace(coordinated.pattern, offset=offset)
    plan = replace(coordinated, schedule=(ScheduleEntry(0, coordinated.pattern), ScheduleEntry(50, later)))
    bench = Bench(links, plan, 480, occupied=saturated)
    assert bench.times(Event.END_GREEN, 2) == pytest.approx(yields, abs=TICK)
    assert [value for _, code, value in bench.events if code == Event.CYCLE_STATE] == [
        CycleState.IN_STEP,
        state,
        CycleState.IN_STEP,
    ]


def test_the_schedule_picks_by_day_and_runs_on_from_the_day_before(links, coordinated):
    """The cabinet's day is a Wednesday."""
    week = (
        ScheduleEntry(6 * 3600, coordinated.pattern, frozenset(range(5))),
        ScheduleEntry(22 * 3600, None, frozenset({1})),
    )
    bench = Bench(links, replace(coordinated, schedule=week), 40, begin=6 * 3600 - 20)
    assert bench.times(Event.CYCLE_STATE, CycleState.FREE) == [6 * 3600 - 20]
    assert bench.times(Event.CYCLE_LENGTH, 100) == [6 * 3600]


def test_the_coordinated_phases_come_back_though_the_signal_is_told_to_run_free(links, coordinated):
    bench = Bench(links, coordinated, 60, occupied=during((4, 0, 60)), commands=lambda _: Commands(pattern="free"))
    assert bench.times(Event.BEGIN_GREEN, 2)[-1] == bench.times(Event.BEGIN_GREEN, 6)[-1] > bench.greens(4)[0][1]


def test_a_pre_emption_may_dwell_in_all_red(links, free):
    bench = Bench(links, replace(free, preemptions=(Preemption(()),)), 30, preempting=during((1, 0, 30)))
    assert set(bench.lights[20]) == {"r"} and bench.times(Event.PREEMPTION_DWELL, 1)


def test_hold_force_off_omit_and_call(links, free):
    def run(**asked):
        commands = Commands(**{name: frozenset(phases) for name, phases in asked.items()})
        bench = Bench(
            links,
            free,
            70,
            occupied=during((2, 0, 70), (4, 0, 70)),
            commands=lambda t: commands if t < 50 else Commands(),
        )
        return bench.greens(2)[0][1], next(
            value for time, code, value in bench.events if code == Event.BEGIN_GREEN and time
        )

    assert run() == (30, 4)
    assert run(hold={2}) == run(hold={2}, force_off={2}) == (50, 4)
    assert run(force_off={2}) == (10, 4)
    assert run(omit={4}, call={3}) == (30, 3)


def test_pre_emption_cuts_the_walk_but_not_its_clearance_then_clears_the_track_dwells_and_exits(links, free):
    plan = replace(
        free, preemptions=(Preemption((2, 6), min_dwell=20, delay=1, track=(3, 8), track_green=12, exit=(4,)),)
    )
    held = Commands(hold=frozenset({2}))
    bench = Bench(
        links,
        plan,
        80,
        pushed=during((2, 11, 11)),
        preempting=during((1, 12, 40)),
        commands=lambda t: held if t < 50 else Commands(),
    )
    assert bench.times(Event.BEGIN_PEDESTRIAN_CLEARANCE, 2) == [13]
    assert (bench.greens(3), bench.greens(8), bench.greens(2)) == ([(30, 42)], [(30, 42)], [(0, 25), (47, 67)])
    assert bench.times(Event.BEGIN_GREEN, 4) == [72]


def three_stages(links):
    def lights(**shown):
        own = {link: letter for letter, phases in shown.items() for n in phases for link in [{**THROUGH, **LEFT}[n]]}
        return "".join(own.get(link, "r") for link in range(links.count)).encode()

    cycle = []
    for stage, following, red in (((2, 6), (1,), 1), ((1,), (4, 8), 2), ((4, 8), (2, 6), 3)):
        cycle += [(lights(G=stage), 12), (lights(y=stage), 3), (lights(), red), (lights(u=following), 1)]
    return stage_plan([Display(*shown) for shown in cycle], offset=7)


def test_a_stage_plan_shows_its_timeline(links):
    plan = three_stages(links)
    expected = [interval.lights.decode() for interval in timeline(plan) for _ in range(int(interval.seconds))]
    bench = Bench(links, plan, 130)
    assert [bench.lights[time] for time in range(130)] == [expected[(time - 7) % 54] for time in range(130)]


def test_a_skipped_stage_leaves_the_intergreen_and_the_red_amber(links):
    """The plan never goes from the first stage to the third, so its longest all-red, 3 s, stands in."""
    bench = Bench(links, three_stages(links), 40, commands=lambda _: Commands(omit=frozenset({2})))
    assert (bench.shown(THROUGH[2], 17, 28), bench.shown(THROUGH[4], 17, 28)) == ("GGyyyrrrrrr", "rrrrrrruGGG")
