"""New patterns: what they keep, and that SUMO shows what the model assumed."""

import csv
import random
from dataclasses import replace
from itertools import groupby

import pytest
from rings import changed
from streets import crossroads
from support import shared

from greenspin.coordination.constraints import constraints_of, moved
from greenspin.coordination.model import SystemPattern
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.plans import programme_of
from greenspin.retiming.assessment import findings
from greenspin.retiming.mending import mended
from greenspin.simulation.executors.executor import run_all
from greenspin.simulation.spec import RunSpec
from greenspin.timing.links import Links
from greenspin.timing.safety import safety_times
from greenspin.timing.stage_plans import Display, stage_plan
from greenspin.timing.stages import stages_of
from greenspin.timing.timeline import stretches, timeline
from greenspin.timing.validation import faults

ALL_CALLED = {"maxRecall": "1,2,3,4,5,6,7,8"}


def random_pattern(allowed, rng):
    like = replace(allowed.plan.running, splits=tuple(60 * rng.random() ** 3 for _ in allowed.least))
    pattern = allowed.fitted(like, int(allowed.least_cycle) + rng.randint(1, 40))
    return replace(pattern.shifted(rng.randint(0, 50)), order=rng.choice(allowed.orders))


def gap(plan, link, foe):
    """From the end of one link's green to the start of another's."""
    ends, starts = (stretches(timeline(plan), own) for own in (link, foe))
    return min((start - end + 1e-9) % plan.cycle for _, end in ends for start, _ in starts)


@pytest.fixture
def eight_phases(street):
    network = street(signals=1, turn_lanes=True).scenario.read_network()
    return Links(network, network.signals[0]), network.plans["s0"]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"turn_lanes": True, "parameters": ALL_CALLED},
        {"turn_lanes": True, "parameters": ALL_CALLED | {"controllerType": "Type 170"}},
    ],
    ids=["stages", "TS2", "170"],
)
def test_sumo_shows_each_green_when_the_model_has_it(street, tmp_path, settings):
    own, rng = street(signals=4, **settings), random.Random(3)
    own.config(east=60, west=0, cross=0)
    problem = own.problem()
    patterns = (
        replace(random_pattern(c, rng), order=c.orders[n % len(c.orders)]) for n, c in enumerate(problem.constraints)
    )
    system = SystemPattern(tuple(patterns), (0,) * 4)
    run_all([(RunSpec(own.scenario, "existing", detailed=False, plans=problem.changes(system)), tmp_path / "run")])
    with (tmp_path / "run" / "signals.csv").open() as file:
        log = list(csv.DictReader(file))
    for signal, plan in problem.changes(system).items():
        for link in range(plan.links):
            rows = [(row["state"][link] == "G", float(row["time"])) for row in log if row["signal"] == signal]
            changes = [next(run) for _, run in groupby(rows, lambda row: row[0])]
            ((start, end),) = stretches(timeline(plan), link)
            assert len(changes) > 6
            for green, time in changes[-2:]:
                late = time - plan.running.offset - (start if green else end)
                assert (late + 1) % plan.cycle <= 2, (signal, link, green)


@pytest.mark.parametrize("path", ["bologna-joined/run.sumocfg", "resco-ingolstadt21/ingolstadt21.sumocfg"])
def test_any_pattern_keeps_the_lights_clearances_and_minimum_greens(path):
    network, rng = scenario_format.read([shared(f"data/sumo/{path}")]).read_network(), random.Random(1)
    for signal in network.signals:
        links, old = Links(network, signal), network.plans[signal.id]
        allowed, times = constraints_of(links, old), safety_times(links, old, stages_of(links, old))
        for pattern in (random_pattern(allowed, rng) for _ in range(2)):
            new = old.under(pattern)
            steps = programme_of(links, new, "new").steps
            assert sum(step.duration for step in steps) == pytest.approx(pattern.cycle)
            assert [step.state.encode() for step in steps] == [interval.lights for interval in timeline(old)]
            assert safety_times(links, new, stages_of(links, new)).yellow == times.yellow
            for link in range(links.count):
                before, after = ([b - a for a, b in stretches(timeline(plan), link)] for plan in (old, new))
                assert min(after, default=5) >= min([5, *before])
            for pair, time in times.intergreen.items():
                assert gap(new, *pair) >= min(time, gap(old, *pair)) - 1e-6


def test_stated_minimums_and_long_all_reds_are_kept(street):
    network = street(signals=1).scenario.read_network()
    cycle = [(b"GrGr", 40, 22), (b"yryr", 3), (b"rrrr", 18), (b"rGrG", 30), (b"ryry", 4)]
    plan = stage_plan([Display(*shown) for shown in cycle])
    pattern = constraints_of(Links(network, network.signals[0]), plan).fitted(plan.running, 57)
    assert [interval.seconds for interval in timeline(plan, pattern)] == [22, 3, 18, 10, 4]


def test_a_stage_keeps_the_time_to_cross(tmp_path):
    net = crossroads(tmp_path, "--sidewalks.guess", "--crossings.guess", lanes=3)
    network = scenario_format.read([net]).read_network()
    links, plan = Links(network, network.signals[0]), network.plans["C"]
    allowed = constraints_of(links, plan)
    shortest = plan.under(allowed.fitted(plan.running, allowed.least_cycle))
    assert shortest.cycle < plan.cycle and "pedestrian-time" not in {fault.code for fault in faults(links, shortest)}


def test_a_split_never_shrinks_below_its_pedestrian_times(eight_phases):
    links, plan = eight_phases
    walking = changed(plan, p4={"walk": 7, "pedestrian_clearance": 15}, p2={"walk": 7, "pedestrian_clearance": 40})
    least = dict(zip(plan.place, constraints_of(links, walking).least, strict=True))
    assert (least[4], least[2], least[8]) == (22 + 5, 47 + 5, 5 + 5)


def test_every_move_keeps_both_rings_at_the_barriers(eight_phases):
    links, plan = eight_phases
    for move in constraints_of(links, plan).moves:
        s = moved(plan.running, move, 3).splits
        assert (s[0] + s[1], s[2] + s[3], sum(s)) == (s[4] + s[5], s[6] + s[7], 200)


def test_lead_and_lag_stay_where_a_swap_would_trap_a_yielding_turn(eight_phases):
    """Left turn 5, permitted in phase 2, is trapped if 1 lags. Left turn 1, permitted in 6, is trapped if 5 lags."""
    links, plan = eight_phases
    one = changed(plan, p2={"permitted": plan.phase(5).protected})
    both = changed(one, p6={"permitted": plan.phase(1).protected})
    orders = [constraints_of(links, own).orders for own in (plan, one, both)]
    assert list(map(len, orders)) == [16, 8, 4]
    assert {order[0] for order in orders[1]} == {((1, 2), (5, 6)), ((1, 2), (6, 5))}
    assert {order[0] for order in orders[2]} == {plan.pattern.order[0]}


def test_pretimed_rings_move_apart_only_where_that_sets_no_trap(eight_phases):
    links, plan = eight_phases
    plan = changed(plan, p2={"permitted": plan.phase(5).protected}, p6={"permitted": plan.phase(1).protected})
    lagging = (((2, 1), (6, 5)), plan.pattern.order[1])
    leading, rng = replace(plan, actuated=False), random.Random(5)
    for own, apart in ((leading, True), (leading.under(replace(plan.running, order=lagging)), False)):
        allowed = constraints_of(links, own)
        new = [own.under(random_pattern(allowed, rng)) for _ in range(10)]
        assert not allowed.lock
        assert any(p.split(p.phase(1)) != p.split(p.phase(5)) for p in new) == apart
        assert all("yellow-trap" not in {fault.code for fault in faults(links, p)} for p in new)


def test_settings_that_starve_a_movement_are_mended_and_listed(street):
    faulty = {"detector-length-leftTurnLane": "0"}
    problem = street(signals=2, turn_lanes=True, passage=0, parameters=faulty).problem(lock=["s1"])
    (plan,) = problem.changes(problem.model.existing).values()
    programme = programme_of(problem.links[0], plan, "new")
    assert float(programme.parameters["detector-length-leftTurnLane"]) > 6
    assert [phase.number for phase in plan.phases if not phase.passage] == [2, 6]
    assert [finding.signal for finding in problem.mendings] == ["s0"] * 7
    kept = [finding.message for finding in findings(problem, None, ()) if "It now has" in finding.message]
    assert len(kept) == 6 and all("repair was not made" in message for message in kept)


def test_a_phase_that_no_detector_calls_goes_on_recall(eight_phases):
    links, plan = eight_phases
    plan, (said,) = mended(links, changed(plan, p3={"protected": frozenset(), "permitted": plan.phase(3).protected}))
    assert programme_of(links, plan, "new").parameters["minRecall"] == "2,3,6"
    assert "Phase 3" in said
