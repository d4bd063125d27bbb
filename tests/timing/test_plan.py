"""The timing model: what it holds of a source, and what it gives back."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest
from streets import NEMA, configured, crossroads, programme

from greenspin.io.sumo import scenario
from greenspin.io.sumo.plans import plan_of, programme_of
from greenspin.timing.links import Links
from greenspin.timing.plan import Pattern, Phase, Plan, Reference, ScheduleEntry
from greenspin.timing.stage_plans import Display, stage_plan
from greenspin.timing.stages import stages_of
from greenspin.timing.timeline import in_whole_seconds, stretches, timeline
from greenspin.timing.validation import faults

NS, EW, NS_YELLOW, EW_YELLOW = "GGgrrrGGgrrr", "rrrGGgrrrGGg", "yyyrrryyyrrr", "rrryyyrrryyy"


def tenths(cycle, offset):
    """The lights in each tenth of a second, from zero on the master clock."""
    shown = [lights for lights, seconds, *_ in cycle for _ in range(round(10 * seconds))]
    first = -round(10 * offset) % len(shown)
    return shown[first:] + shown[:first]


@pytest.mark.parametrize("seed", range(5))
def test_any_cycle_of_lights_comes_back_from_its_stage_plan(seed):
    rng = random.Random(seed)
    for _ in range(40):
        lights = rng.choice([b"GGrrrgy", b"GgOosyYur", b"Gr"])
        cycle = [Display(bytes(rng.choices(lights, k=4)), rng.randint(1, 120) / 10) for _ in range(rng.randint(1, 9))]
        plan = stage_plan(cycle, crosswalks={2, 3}, offset=(offset := rng.randint(0, 300) / 10))
        assert tenths(timeline(plan), plan.running.offset) == tenths(cycle, offset)


def test_a_pedestrian_clearance_is_part_of_the_green_and_not_of_the_red():
    cycle = [(b"GrG", 20), (b"Grr", 9), (b"yrr", 3.5), (b"rrr", 2), (b"rGr", 15), (b"ryr", 3), (b"urr", 1)]
    plan = stage_plan([Display(*shown) for shown in cycle], crosswalks={2})
    main, side = plan.phases
    assert (plan.green(main), plan.walk(main), main.pedestrian_clearance, main.yellow, main.red_clearance) == (
        29,
        20,
        9,
        3.5,
        2,
    )
    assert (main.crosswalks, main.switches, plan.pattern.splits) == ({2}, (), (34.5, 19))
    assert [(after, link, chr(light)) for after, link, light in side.switches] == [(0, 0, "r"), (3, 0, "u")]


@pytest.fixture
def lead_lag():
    """Ring 1 runs 1 for 15 s and 2 for 45 s; ring 2 runs 6 for 40 s and 5 for 20 s. Link 4 overlaps 2 and 4."""
    served = {1: {0}, 2: {1, 4}, 5: {2}, 6: {3}, 4: {4, 5}}
    phases = (
        Phase(n, frozenset(own), yellow=4.3, red_clearance=1.2, pedestrian_clearance=10) for n, own in served.items()
    )
    return Plan(6, tuple(phases), Pattern(90, (15, 45, 20, 40, 30), (((1, 2), (6, 5)), ((4,), ())), 70))


@pytest.mark.parametrize(
    ("point", "after_the_barrier"),
    [("green", 15), ("first green", 0), ("pedestrian clearance", 24.5), ("yellow", 34.5), ("red", 38.8), ("end", 40)],
)
def test_an_offset_places_its_reference(lead_lag, point, after_the_barrier):
    plan = replace(lead_lag, pattern=replace(lead_lag.pattern, reference=Reference((2, 6), point)))
    assert plan.running.offset == pytest.approx(70 - after_the_barrier)
    assert plan.under(plan.running.shifted(25)).pattern.offset == 5


def test_times_stay_in_tenths_until_a_clock_of_whole_seconds_needs_them(lead_lag):
    assert stretches(timeline(lead_lag), 1) == [(15, 54.5)]
    assert stretches(timeline(lead_lag), 1, b"y") == [(54.5, 58.8)]
    rounded = timeline(in_whole_seconds(lead_lag))
    assert (stretches(rounded, 1), stretches(rounded, 1, b"y")) == ([(15, 54)], [(54, 59)])


def test_rounding_keeps_the_schedule(lead_lag):
    plan = replace(lead_lag, pattern=replace(lead_lag.pattern, offset=70.4), schedule=(ScheduleEntry(0, None),))
    assert in_whole_seconds(plan).schedule == plan.schedule


def test_an_overlap_stays_green_between_its_parents(lead_lag):
    assert stretches(timeline(lead_lag), 4) == [(15, 84.5)]


def test_time_left_over_in_the_cycle_goes_to_the_coordinated_phases(lead_lag):
    plan = replace(lead_lag, pattern=replace(lead_lag.pattern, cycle=100, reference=Reference((2, 6))))
    assert plan.running.splits == (15, 55, 20, 50, 30)


def read(folder, additional):
    network = scenario.read([configured(crossroads(folder), "", additional=additional)]).read_network()
    return Links(network, network.signals[0]), network.plans["C"]


def test_a_nema_programme_is_read_as_keyed_and_written_back(tmp_path):
    links, plan = read(tmp_path, NEMA)
    assert plan.pattern.order == (((1, 2), (5, 6)), ((4,), (8,)))
    assert (plan.cycle, plan.phase(2).yellow, plan.green(plan.phase(2)), plan.phase(2).min_green) == (80.5, 4.3, 30, 12)
    again = plan_of(links, programme_of(links, plan, "again"))
    assert (set(again.place), again.pattern.order, again.detectors) == (
        set(plan.place),
        plan.pattern.order,
        plan.detectors,
    )
    assert all(again.phase(p.number) == p and again.split(p) == plan.split(p) for p in plan.phases)


@pytest.mark.parametrize(
    ("bound", "parameter"), [('latestEnd="40"', ""), ("", '<param key="coordinated" value="true"/>')]
)
def test_a_programme_with_conditions_is_not_to_be_rewritten(tmp_path, bound, parameter):
    steps = (NS, 30, bound), (NS_YELLOW, 4), (EW, 20), (EW_YELLOW, 4)
    _, plan = read(tmp_path, programme(*steps, kind="actuated", parameters=parameter))
    assert "conditions" in plan.own_logic and plan.coordinated == bool(parameter)


def test_a_programme_that_branches_is_judged_by_the_changes_that_it_makes(tmp_path):
    """In the order of the file, the lefts would follow green with no yellow. The last stage is never reached."""
    lefts, spare = "rrGrrrrrrrrr", "GGGrrrrrrrrr"
    steps = [
        (NS, 30, 'next="2"'),
        (lefts, 8, 'next="5"'),
        (NS_YELLOW, 4, 'next="3 1"'),
        (EW, 20),
        (EW_YELLOW, 4, 'next="0"'),
    ]
    links, plan = read(tmp_path, programme(*steps, ("rryrrrrrrrrr", 4, 'next="3"'), (spare, 9), kind="actuated"))
    shown = [interval.lights.decode() for interval in timeline(plan)]
    assert {(NS_YELLOW, EW), (NS_YELLOW, lefts)} <= set(pairwise(shown)) and spare not in shown
    assert faults(links, plan) == [] and plan.own_logic
    assert spare.encode() in stages_of(links, plan)
