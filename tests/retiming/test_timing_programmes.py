"""New timings as programmes: what they keep, and that SUMO shows what the model assumed."""

import csv
import random
from dataclasses import replace
from itertools import groupby

import pytest
from support import shared

from greenspin.coordination.model import Plan
from greenspin.coordination.nema_plans import nema_phasing
from greenspin.coordination.stage_plans import stage_phasing, stage_programme
from greenspin.io.sumo import scenario as scenario_format
from greenspin.network.programme import Phase, Programme
from greenspin.retiming.mending import mended
from greenspin.simulation.executors.executor import run_all
from greenspin.simulation.spec import RunSpec
from greenspin.timing.rules import rules_of

ALL_CALLED = {"maxRecall": "1,2,3,4,5,6,7,8"}


def random_timing(phasing, rng):
    like = replace(phasing.existing, splits=tuple(60 * rng.random() ** 3 for _ in phasing.slots))
    timing = phasing.fitted(like, int(phasing.least_cycle) + rng.randint(1, 40))
    return replace(timing.shifted(rng.randint(0, 50)), swapped=rng.choice(phasing.orders))


def gap(phasing, timing, link, foe):
    """From the end of one link's green to the start of another's."""
    ends, starts = phasing.greens(timing, link), list(phasing.greens(timing, foe))
    return min((start - end + 1e-9) % timing.cycle for _, end in ends for start, _ in starts)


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
    brief = own.brief()
    timings = [
        replace(random_timing(p, rng), swapped=p.orders[n % len(p.orders)]) for n, p in enumerate(brief.phasings)
    ]
    changed = brief.changes(Plan(tuple(timings), (0,) * 4))
    run_all([(RunSpec(own.scenario, "existing", detailed=False, programmes=changed), tmp_path / "run")])
    with (tmp_path / "run" / "signals.csv").open() as file:
        log = list(csv.DictReader(file))
    for signal, phasing, timing in zip(brief.network.signals, brief.phasings, timings, strict=True):
        for link in range(len(signal.links)):
            rows = [(row["state"][link] == "G", float(row["time"])) for row in log if row["signal"] == signal.id]
            changes = [next(run) for _, run in groupby(rows, lambda row: row[0])]
            ((start, end),) = phasing.greens(timing, link)
            assert len(changes) > 6
            for green, time in changes[-2:]:
                assert (time - (start if green else end) + 1) % timing.cycle <= 2, (signal.id, link, green)


@pytest.mark.parametrize("path", ["bologna-joined/run.sumocfg", "resco-ingolstadt21/ingolstadt21.sumocfg"])
def test_any_timing_keeps_the_states_clearances_and_minimum_greens(path):
    network, rng = scenario_format.read([shared(f"data/sumo/{path}")]).read_network(), random.Random(1)
    for signal in network.signals:
        phasing, old = stage_phasing(network, signal), rules_of(network, signal)
        for timing in (random_timing(phasing, rng) for _ in range(3)):
            programme = stage_programme(phasing, timing)
            new = rules_of(network, replace(signal, programme=programme))
            assert programme.cycle == pytest.approx(timing.cycle)
            assert [s for s, _ in groupby(p.state for p in programme.phases)] == [s.state for s in phasing.slots]
            assert new.yellow == old.yellow
            for link in range(len(signal.links)):
                before, after = ([b - a for a, b in phasing.greens(t, link)] for t in (phasing.existing, timing))
                assert min(after, default=5) >= min([5, *before])
            for pair, time in old.intergreen.items():
                assert gap(phasing, timing, *pair) >= min(time, gap(phasing, phasing.existing, *pair)) - 1e-6


def test_stated_minimums_and_long_all_reds_are_kept(street):
    network = street(signals=1).scenario.read_network()
    phases = [("GrGr", 40, 22), ("yryr", 3, None), ("rrrr", 18, None), ("rGrG", 30, None), ("ryry", 4, None)]
    signal = replace(network.signals[0], programme=Programme("0", "static", tuple(Phase(*phase) for phase in phases)))
    phasing = stage_phasing(network, signal)
    assert phasing.fitted(phasing.existing, 52).splits == (22, 3, 18, 5, 4)


def test_a_split_never_shrinks_below_its_pedestrian_times(street):
    network = street(signals=1, turn_lanes=True).scenario.read_network()
    phasing = nema_phasing(network, network.signals[0], {"4": 7 + 15, "2": 7 + 40})
    least = {slot.name: slot.least for slot in phasing.slots}
    assert (least["4"], least["2"], least["8"]) == (22 + 5, 30 + 5, 5 + 5)


def test_every_move_keeps_both_rings_at_the_barriers(street):
    phasing = street(signals=1, turn_lanes=True).brief().phasings[0]
    for move in phasing.moves:
        s = phasing.existing.moved(move, 3).splits
        assert (s[0] + s[1], s[2] + s[3], sum(s)) == (s[4] + s[5], s[6] + s[7], 200)


def test_lead_and_lag_stay_where_a_swap_would_trap_a_yielding_turn(street):
    network = street(signals=1, turn_lanes=True).scenario.read_network()
    signal = network.signals[0]
    assert len(nema_phasing(network, signal, {}).orders) == 4
    phases = list(signal.programme.phases)
    phases[1] = replace(phases[1], state="".join(map(min, phases[1].state, phases[4].state.lower())))
    permissive = replace(signal, programme=replace(signal.programme, phases=tuple(phases)))
    assert nema_phasing(network, permissive, {}).orders == ((),)


def test_settings_that_starve_a_movement_are_mended_and_listed(street):
    faulty = {"detector-length-leftTurnLane": "0"}
    brief = street(signals=2, turn_lanes=True, passage=0, parameters=faulty).brief(lock=["s1"])
    (programme,) = brief.changes(brief.model.existing).values()
    assert float(programme.parameters["detector-length-leftTurnLane"]) > 6
    assert [phase.name for phase in programme.phases if not phase.passage] == ["2", "6"]
    assert [finding.signal for finding in brief.mendings] == ["s0"] * 7


def test_a_phase_that_no_detector_calls_goes_on_recall(street):
    network = street(signals=1, turn_lanes=True).scenario.read_network()
    signal = network.signals[0]
    phases = tuple(replace(p, state=p.state.lower()) if p.name == "3" else p for p in signal.programme.phases)
    programme, (finding,) = mended(network, replace(signal, programme=replace(signal.programme, phases=phases)), None)
    assert programme.parameters["minRecall"] == "2,6,3"
    assert "Phase 3" in finding.message
