"""What the engineer can ask of the search, and what the model knows of people and actuation."""

from dataclasses import replace

import numpy as np
import pytest
from rings import changed

from greenspin.coordination.constraints import constraints_of
from greenspin.coordination.model import Model
from greenspin.coordination.streams import Streams
from greenspin.retiming.assessment import findings
from greenspin.retiming.corridors import band
from greenspin.retiming.options import RetimingOptions
from greenspin.retiming.problem import problem_of
from greenspin.timing.crossings import time_given


def best(problem):
    return problem.optimiser().proposals(1)[0]


def codes(problem, system):
    return {finding.code for finding in findings(problem, system, ())}


def test_a_side_street_keeps_time_to_cross_the_main_one_unless_nobody_crosses(street):
    """Four lanes of 3.2 m take 12 s at 3.5 ft/s, after a walk of 7 s. A bare minimum green and change take 10 s."""
    own = street(signals=1, turn_lanes=True)
    assumed, none = (own.problem(1000, 1000, 20, crosswalks=wanted, max_cycle=80) for wanted in (True, False))
    assert [(crossing.length, crossing.needed) for crossing in assumed.crossings[0]] == [(12.8, 19)] * 4
    (plan,) = assumed.plans(best(assumed))
    assert min(time_given(assumed.links[0], plan, crossing) for crossing in assumed.crossings[0]) >= 19
    assert "assumed-crosswalks" in codes(assumed, best(assumed))
    assert none.constraints[0].least == (10,) * 8


def test_a_quiet_side_street_does_not_get_the_longest_cycle(street):
    problem = street(signals=1).problem(900, 900, 10)
    (pattern,) = best(problem).patterns
    assert pattern.cycle < 105 and min(pattern.splits) == 10 + 4


def test_the_table_of_cycles_has_its_least_delay_at_the_chosen_one(street):
    optimiser = street(signals=1).problem(800, 800, 500).optimiser()
    (cycle,) = optimiser.proposals(1)[0].periods
    assert min(optimiser.cycle_costs, key=lambda row: row.delay).cycle == pytest.approx(cycle, rel=0.12)
    for row in optimiser.cycle_costs:  # Splits that even out v/c give the least that it can be.
        even = (800 + 500) / 3600 * (1.35 + 7.5 / 12.5) * row.cycle / (row.cycle - 9.6)
        assert even - 0.01 <= row.saturation < even + 0.15


def test_signals_keep_their_own_bounds_and_their_groups(street):
    own = street(signals=3)
    assert [p.cycle for p in best(own.problem(cycles={"s0": (101, 101), "s2": (45, 45)})).patterns][::2] == [101, 45]
    tied = best(own.problem(cycles={"s0": (101, 101)}, groups=[("s0", "s2")]))
    assert tied.periods[0] == tied.periods[2] == 101
    apart = own.problem(cycles={"s0": (101, 101), "s2": (45, 45)}, groups=[("s0", "s2")])
    assert "group-apart" in codes(apart, best(apart))


def test_caps_hold_where_they_can_and_are_reported_where_they_cannot(street):
    own = street(signals=1)

    def worst(**caps):
        problem = own.problem(900, 900, 300, **caps)
        problem.model.load(system := best(problem))
        side = problem.model.lanes.flow < 0.1
        return problem.model.saturations().max(), problem.model.state.delay[side].max(), codes(problem, system)

    saturation, delay, _ = worst()
    assert worst(max_vc=saturation - 0.03)[0] <= saturation - 0.03
    assert worst(max_side_delay=delay - 5)[1] <= delay - 5
    assert "over-cap" in worst(max_vc=0.4)[2]


def test_a_weight_on_bandwidth_widens_the_narrower_band_at_the_design_speed(street):
    """At 7.5 m/s the signals are half a cycle apart, so both directions can have the whole green."""
    own = street(signals=4, spacing=300)

    def narrower(**options):
        problem = own.problem(900, 100, min_cycle=80, max_cycle=80, **options)
        plans = problem.plans(system := best(problem))
        widths = [band(problem.traffic, plans, system.periods, way).width for way in problem.corridors[0].directions]
        return min(widths), min(min(plan.pattern.splits[:1]) - 4 for plan in plans)

    assert narrower(bandwidth=5)[0] > narrower()[0] + 10
    width, green = narrower(bandwidth=5, design_speed=7.5)
    assert width == pytest.approx(green, abs=3)


def test_the_coordinated_phases_get_what_the_others_leave(street):
    """Nobody turns left, so those phases are skipped; the side street's 60 an hour need little of their 30 s."""
    model = street(signals=1, turn_lanes=True).problem(600, 600, 60).model
    model.load(model.existing)
    green = (model.state.capacity[:, :100] > 0).sum(axis=1)
    main = model.lanes.flow > 0.1
    assert all(green[main] > 80) and all(green[~main] < 12)
    # The side street can still have all of its split when it needs it.
    assert model.capacities()[~main] == pytest.approx(model.state.capacity[~main].max() * 29 / 100, rel=0.06)


def test_spare_time_is_keyed_to_the_coordinated_phases(street):
    """With every other phase stuck on, the main street's 600 an hour still need a third of the cycle."""
    problem = street(signals=1, turn_lanes=True).problem(600, 600, 20, cycles={"s0": (120, 120)})
    (plan,) = problem.plans(best(problem))
    assert min(plan.green(plan.phase(number)) for number in (2, 6)) > 120 / 3
    assert max(plan.split(plan.phase(number)) for number in (4, 8)) <= max(problem.constraints[0].least) + 5


def test_people_wait_as_theory_says_and_shorten_the_cycle(street):
    problem = street(signals=1, turn_lanes=True, parameters={"maxRecall": "1,2,3,4,5,6,7,8"}).problem(500, 500, 200)
    alone = best(problem).periods[0]
    plan = changed(problem.constraints[0].plan, p4={"walk": 7, "pedestrian_clearance": 12, "pedestrian_calls": 3600})
    problem.model = Model(Streams(problem.traffic, [plan]), [constraints_of(problem.links[0], plan)])
    assert problem.model.people_waiting(0, plan.running) == pytest.approx(93 / 100 * 93 / 2)
    assert best(problem).periods[0] < alone


def test_only_the_traffic_round_the_chosen_signals_is_judged(street, tmp_path):
    own = street(signals=4, spacing=500)
    own.config(east=360, west=0, cross=120)
    for options in (RetimingOptions(only=["s2"]), RetimingOptions(lock=["s0", "s1", "s3"])):
        (scratch := tmp_path / str(len(options.lock))).mkdir()
        problem = problem_of(replace(own.scenario), 600, options, scratch)
        assert np.unique(problem.model.lanes.signal).tolist() == [2]
        assert sorted(problem.model.lanes.flow * 3600) == pytest.approx([120, 120, 360 * 520 / 600], rel=0.06)
        assert set(problem.changes(best(problem))) == {"s2"}
