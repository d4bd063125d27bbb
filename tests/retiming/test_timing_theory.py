"""The flow model and its search against traffic theory."""

import itertools

import numpy as np
import pytest

from greenspin.coordination.model import SystemPattern
from greenspin.coordination.optimiser import Optimiser
from greenspin.coordination.problem import OffsetProblem
from greenspin.io.counts.sites import CountInterval, Counts, Site, Stream
from greenspin.retiming.corridors import band
from greenspin.retiming.day_periods import day_periods, stated_periods, with_busiest_hour
from greenspin.retiming.feedback import Seen, calibrate

SATURATION = 1 / (1.35 + 7.5 / 12.5)  # vehicles a second, by the model's stated headway
LOST = 2 * (1.5 + 4 - 0.7)  # s a cycle: start-up, yellow and red, less the yellow that is used


def best_plan(problem):
    return Optimiser(problem.model, problem.bounds).proposals(1)[0]


def webster_delay(cycle, green, flow):
    share, x = green / cycle, flow * cycle / (green * SATURATION)
    return 0.9 * (cycle * (1 - share) ** 2 / (2 * (1 - share * x)) + x**2 / (2 * flow * (1 - x)))


@pytest.mark.parametrize(("main", "cross"), [(600, 400), (800, 500), (900, 550)])
def test_a_lone_junction_lands_near_websters_optimum(street, main, cross):
    (pattern,) = best_plan(street(signals=1).problem(main, main, cross, max_cycle=180)).patterns
    flows = np.array([main, cross]) / 3600
    cycle = (1.5 * LOST + 5) / (1 - flows.sum() / SATURATION)
    greens, found = (cycle - LOST) * flows / flows.sum(), np.array(pattern.splits) - LOST / 2
    assert pattern.cycle == pytest.approx(cycle, rel=0.2)
    assert found[0] / found.sum() == pytest.approx(main / (main + cross), abs=0.03)
    assert flows @ webster_delay(pattern.cycle, found, flows) < 1.03 * flows @ webster_delay(cycle, greens, flows)


def test_a_one_way_street_gets_offsets_of_its_travel_time(street):
    problem = street(signals=5, spacing=250).problem(east=700, west=0, min_cycle=70, max_cycle=70)
    plan = best_plan(problem)
    steps = np.diff([pattern.offset + pattern.splits[0] / 2 for pattern in plan.patterns]) % 70
    assert steps == pytest.approx(250 / 12.5, abs=4)


def test_a_two_way_street_gets_the_alternate_system(street):
    """Signals 30 s apart: both directions have a full band only at a 60 s cycle with offsets of half of it."""
    problem = street(signals=5, spacing=375).problem(min_cycle=40)
    plan = best_plan(problem)
    (period,) = set(plan.periods)
    assert period == pytest.approx(60, abs=6)
    steps = np.diff([pattern.offset + pattern.splits[0] / 2 for pattern in plan.patterns]) % period
    assert steps == pytest.approx(period / 2, abs=3)
    (corridor,) = problem.corridors
    assert len(corridor.signals) == 5
    for turns in corridor.directions:
        assert band(problem.traffic, problem.plans(plan), plan.periods, turns).width > 0.75 * min(
            t.splits[0] - 4 for t in plan.patterns
        )


def test_a_band_is_the_green_less_the_error_in_the_offset(street):
    problem = street(signals=2, spacing=375).problem()
    first, second = problem.model.existing.patterns
    plan = SystemPattern((first, second.shifted(40)), (90, 90))
    widths = [
        band(problem.traffic, problem.plans(plan), plan.periods, turns).width
        for turns in problem.corridors[0].directions
    ]
    assert sorted(widths) == pytest.approx([41 - 20, 41 - 10], abs=0.3)


def test_the_spin_problems_energy_is_the_cost_of_the_plan(street):
    problem = street(signals=2).problem(east=600, west=0)
    model, pattern = problem.model, problem.constraints[0].fitted(problem.model.existing.patterns[0], 72)
    offsets = OffsetProblem(model, 72, {0: [pattern], 1: [pattern]})
    for state in itertools.product((0, 7), (0, 5, 11, 20)):
        patterns = offsets.decode(np.array(state)).patterns
        held_up = model.load(SystemPattern((patterns[0], patterns[1]), (72, 72)))
        assert offsets.problem.energy(state) == pytest.approx(held_up, rel=1e-6)


def test_a_light_junction_among_heavy_ones_may_run_half_the_cycle(street):
    problem = street(signals=1).problem(200, 200, 100, min_cycle=30)
    assert {pattern.cycle for pattern in Optimiser(problem.model, problem.bounds).variants(0, 80)} == {80, 40}


def test_a_locked_signal_stays_and_its_neighbour_joins_it(street):
    problem = street(signals=2, spacing=150).problem(east=900, west=0, cross=500, lock=["s0"], min_cycle=70)
    plan = best_plan(problem)
    assert set(problem.changes(plan)) == {"s1"}
    assert plan.periods == (90, 90)


def test_priority_moves_green_to_the_corridor(street):
    own = street(signals=2)
    plain, favoured = (own.problem(min_cycle=80, max_cycle=80, priority=names) for names in ([], ["main street"]))
    assert best_plan(favoured).patterns[0].splits[0] > best_plan(plain).patterns[0].splits[0] + 2


def test_more_delay_than_the_model_expects_lowers_only_that_saturation_flow(street):
    problem = street(signals=1).problem()
    model = problem.model
    model.load(model.existing)
    seen = {turn: Seen(model.state.delay[next(iter(own))], 1.0) for turn, own in enumerate(model.streams.of_turn)}
    calibrate(model, model.existing, seen | {0: Seen(seen[0].delay + 40, 1.0)})
    assert np.flatnonzero(model.lanes.efficiency != 1).tolist() == list(model.streams.of_turn[0])
    assert model.lanes.efficiency.min() < 0.95


def counted(hourly, quarters):
    volumes = {
        CountInterval("", 900.0 * n, 900.0): {
            Stream(d, "T"): {"car": q / 4} for d, q in zip("EW", hourly(n / 4), strict=True)
        }
        for n in quarters
    }
    return Counts([Site("a", "a.csv", "a.csv", None, volumes)])


def test_periods_follow_the_pattern_of_the_day():
    def hourly(hour):
        if 7 <= hour < 9.5:
            return 1200 + 100 * (8 <= hour < 9), 300
        return (300, 1200) if 16 <= hour < 19 else (500, 500) if 9.5 <= hour < 16 else (40, 40)

    periods = day_periods(counted(hourly, range(96)))
    assert [(p.begin / 3600, p.end / 3600) for p in periods] == [(7, 9.5), (9.5, 16), (16, 19), (19, 31)]
    assert periods[0].design == 8 * 3600
    own = (with_busiest_hour(counted(hourly, range(96)), p) for p in stated_periods(["17:30-7:30", "7:30 - 12:00"]))
    assert [period.design_hour for period in own] == ["08:00-09:00", "17:30-18:30"]


def test_steady_traffic_is_one_period():
    assert [period[:2] for period in day_periods(counted(lambda _: (400, 300), range(24, 72)))] == [(21600, 64800)]


def test_a_lane_gets_the_traffic_that_sumo_routed_through_it(street):
    model = street(signals=1).problem(300, 300, 300).model
    calibrate(model, model.existing, {0: Seen(20.0, 2.0), 1: Seen(20.0, 0.5)})
    assert sorted(model.lanes.flow * 3600) == pytest.approx([300, 300, 300, 600])
