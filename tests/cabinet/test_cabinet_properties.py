"""Random plans under random calls and commands: no conflict, no time cut short, and no call left unserved."""

import random
from dataclasses import replace
from itertools import combinations, groupby, pairwise

import pytest
from rings import eight_phases

from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.inputs import Commands, Inputs
from greenspin.cabinet.phase_timer import PedestrianIndication
from greenspin.timing.plan import (
    Detector,
    GapReduction,
    Pattern,
    Phase,
    Plan,
    Preemption,
    Reference,
    ScheduleEntry,
    exact,
)

STORM, CALM = 500, 900  # s of random inputs, then of standing calls alone


def random_order(rng):
    """Up to 16 phases in up to four rings and five barrier groups."""
    rings, numbers, order = rng.randint(1, 4), list(range(1, 17)), []
    rng.shuffle(numbers)
    for _ in range(rng.randint(1, 5)):
        order.append(
            tuple(tuple(numbers.pop() for _ in range(min(rng.randint(0, 2), len(numbers)))) for _ in range(rings))
        )
    return tuple(filter(any, order)) or random_order(rng)


def random_phase(rng, number, link):
    walks = rng.random() < 0.4
    return Phase(
        number,
        frozenset({link}),
        min_green=rng.randint(30, 120) / 10,
        passage=rng.randint(0, 40) / 10,
        yellow=rng.randint(30, 50) / 10,
        red_clearance=rng.randint(0, 25) / 10,
        walk=walks * rng.randint(4, 8),
        pedestrian_clearance=walks * rng.randint(5, 20),
        recall=rng.choice(["", "", "", "soft", "minimum", "pedestrian", "maximum"]),
        gap_reduction=rng.choice([None, GapReduction(5, 10, 0.5)]),
        leading_interval=walks * rng.choice([0, 3]),
        **{name: rng.random() < 0.5 for name in ("dual_entry", "simultaneous_gap", "inhibit_max", "rest_in_walk")},
    )


def random_plan(rng):
    """Each phase has a link of its own. Some splits are too short for their pedestrians."""
    order = random_order(rng)
    numbers = [number for group in order for ring in group for number in ring]
    phases = tuple(random_phase(rng, number, link) for link, number in enumerate(numbers))
    reference = Reference(
        tuple(rng.choice(ring) for ring in rng.choice(order) if ring)[: rng.randint(1, 4)],
        rng.choice(["green", "yellow"]),
    )

    def pattern():
        splits = tuple(exact(phase.min_green + phase.clearance + rng.randint(0, 200) / 10) for phase in phases)
        swapped = tuple(tuple(ring[:: rng.choice([1, -1])] for ring in group) for group in order)
        return Pattern(0, splits, swapped, rng.randint(0, 99), reference)

    def concurrent():
        return tuple(rng.choice(ring) for ring in rng.choice(order) if ring)

    own = {number: frozenset({number}) for number in numbers}
    return Plan(
        20,
        phases,
        pattern(),
        actuated=rng.random() < 0.9,
        coordinated=rng.random() < 0.7,
        floating_force_offs=rng.random() < 0.3,
        red_rest=rng.random() < 0.2,
        detectors=tuple(Detector(p.protected, 15, 0, own[p.number], own[p.number], p.number) for p in phases),
        schedule=rng.choice(
            [(), tuple(ScheduleEntry(start, rng.choice([pattern(), pattern(), None])) for start in (0, 150, 330))]
        ),
        preemptions=(Preemption(concurrent(), 10, 2, concurrent(), 8, concurrent()), Preemption(concurrent())),
    )


def permissive_crossroads(rng):
    """The eight-phase plan with permitted lefts and right-turn overlaps."""
    plan, drawn = eight_phases(), random_plan(rng)
    lefts, rights = {2: 3, 4: 7, 6: 11, 8: 15}, {1: 12, 2: 4, 6: 12, 8: 0}
    phases = (
        replace(
            p,
            permitted=p.permitted | {own[p.number] for own in (lefts, rights) if p.number in own},
            dual_entry=rng.random() < 0.5,
            red_clearance=rng.randint(0, 3),
        )
        for p in plan.phases
    )
    return replace(
        plan, phases=tuple(phases), coordinated=drawn.coordinated, preemptions=(Preemption((2, 5)), Preemption((4,)))
    )


def drive(links, plan, rng, tick):
    """In the calm, vehicles and people wait until they are served. Returns the log, the lights and who still waits."""
    cabinet, numbers = Cabinet(links, plan, 0, tick), list(plan.place)
    walkers = [phase.number for phase in plan.phases if phase.walk]

    def some(pool, share):
        return frozenset(number for number in pool if rng.random() < share)

    shown, inputs, commands = [], Inputs(), Commands()
    for step in range(int(STORM / tick)):
        if rng.random() < 0.3:
            inputs = inputs._replace(occupied=some(numbers, rng.choice([0.1, 0.7])), pushed=some(walkers, 0.05))
        if rng.random() < 0.02:
            inputs = inputs._replace(preempting=some((1, 2), 0.2))
        if rng.random() < 0.1:
            sets = (some(pool, 0.15) for pool in (numbers, numbers, numbers, numbers, walkers, walkers))
            commands = Commands(*sets, rng.choice([None, None, None, "free", plan.pattern]))
        shown.append(cabinet.step(step * tick, inputs, commands))
    busy, waiting, pushing = some(numbers, 0.5), set(numbers), set(walkers)
    for step in range(int(STORM / tick), int((STORM + CALM) / tick)):
        shown.append(cabinet.step(step * tick, Inputs(busy | waiting, frozenset(pushing))))
        waiting -= {number for number in numbers if cabinet.timers[number].running}
        pushing -= {number for number in walkers if cabinet.timers[number].walker_sees is PedestrianIndication.WALK}
        if not waiting | pushing:
            break
    return cabinet.events, shown, waiting | pushing


def intervals(events, start, end, number):
    own = [(time, code) for time, code, value in events if value == number and code in (start, end)]
    return [(a, b) for (a, first), (b, _) in pairwise([*own, (float("inf"), end)]) if first == start]


@pytest.mark.parametrize("seed", range(80))
def test_whatever_is_asked(links, seed):
    rng, tick = random.Random(seed), (1.0, 1.0, 0.5)[seed % 3]
    plan = random_plan(rng) if seed % 4 else permissive_crossroads(rng)
    events, shown, unserved = drive(links, plan, rng, tick)
    assert not unserved
    place = {phase.number: (barrier, ring) for phase, barrier, ring, _ in plan.positions()}
    timing = {
        n: intervals(events, Event.BEGIN_GREEN, Event.END_RED_CLEARANCE, n)
        + intervals(events, Event.BEGIN_WALK, Event.BEGIN_DONT_WALK, n)
        for n in place
    }
    for a, b in combinations(place, 2):
        if place[a][0] != place[b][0] or place[a][1] == place[b][1]:
            assert not any(max(s, t) < min(e, f) for s, e in timing[a] for t, f in timing[b]), (a, b)
    preempted = intervals([(t, code, 0) for t, code, _ in events], Event.PREEMPTION_ENTRY, Event.PREEMPTION_EXIT, 0)
    for phase in plan.phases:
        for start, end, least in (
            (Event.BEGIN_GREEN, Event.END_GREEN, phase.min_green),
            (Event.BEGIN_YELLOW, Event.END_YELLOW, phase.yellow),
            (Event.BEGIN_YELLOW, Event.END_RED_CLEARANCE, phase.clearance),
            (Event.BEGIN_PEDESTRIAN_CLEARANCE, Event.BEGIN_DONT_WALK, phase.pedestrian_clearance),
        ):
            assert all(b - a >= least for a, b in intervals(events, start, end, phase.number))
        for a, b in intervals(events, Event.BEGIN_WALK, Event.BEGIN_PEDESTRIAN_CLEARANCE, phase.number):
            assert b - a >= phase.walk or any(start <= b <= end for start, end in preempted)
    for link in {link for phase in plan.phases for link in phase.protected | phase.permitted}:
        runs = [
            (colour, tick * len(list(run))) for colour, run in groupby(chr(lights[link]).lower() for lights in shown)
        ]
        yellow = min(phase.yellow for phase in plan.phases if link in phase.served)
        for (before, _), (colour, seconds) in pairwise(runs[:-1]):
            assert before != "g" or (colour == "y" and seconds >= yellow), link
