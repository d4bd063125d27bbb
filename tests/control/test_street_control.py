"""Controllers under street rules, in real SUMO."""

import csv
from itertools import pairwise

import pytest
from streets import BUSY, NEMA, configured, crossroads, flows, generated, programme

import greenspin
from greenspin.errors import InputError
from greenspin.simulation.check.stored import find_runs
from greenspin.simulation.check.verdict import check_run

NS, NS_ENDS, EW, EW_ENDS, RED = "GGgrrrGGgrrr", "yyyrrryyyrrr", "rrrGGgrrrGGg", "rrryyyrrryyy", "r" * 12


def shown(run, signal="C"):
    """Each state with its start and its seconds."""
    rows = [row for row in csv.reader((run.folder / "signals.csv").read_text().splitlines()) if row[1] == signal]
    return [(old[2], float(old[0]), float(new[0]) - float(old[0])) for old, new in pairwise(rows)]


@pytest.mark.parametrize("sensing", ["cameras", "loops", "own"])
def test_greenspin_runs_a_ring_plan_without_a_breach_and_beats_it_with_cameras(tmp_path, sensing):
    config = configured(crossroads(tmp_path), flows(BUSY), additional=NEMA, end=400)
    run = greenspin.run(config, rules="street", sensing=sensing, out=tmp_path / "run")
    assert (run.metrics["rules"], run.metrics["sensing"], run.metrics["controller_failures"]) == ("street", sensing, 0)
    assert check_run(*find_runs(run.folder)).passed
    if sensing == "cameras":  # At a lone signal, loops tell it little that actuation does not use already.
        assert run.delay < greenspin.run(config, controller="existing").delay


def test_patterns_give_a_one_way_street_its_green_and_a_wave(tmp_path):
    """The second signal should turn green about when the first one's platoon arrives: 300 m at 13.9 m/s."""
    sizes = ("--grid.x-number", "2", "--grid.y-number", "1", "--grid.length", "300", "--grid.attach-length", "200")
    net = generated(tmp_path, "--grid", *sizes, "--no-turnarounds")
    demand = flows({"left0A0 B0right0": 800, "top0A0 A0bottom0": 200, "top1B0 B0bottom1": 200}, end=900)
    run = greenspin.run(configured(net, demand, end=900), controller="patterns", out=tmp_path / "run")
    assert (run.metrics["rules"], run.metrics["controller_failures"]) == ("street", 0)
    first, second = (
        [(start, seconds) for state, start, seconds in shown(run, signal) if state[10] == "G" and start > 600]
        for signal in ("A0", "B0")
    )
    cycle = first[1][0] - first[0][0]
    assert first[0][1] > cycle / 2
    assert (second[-1][0] - first[-1][0]) % cycle == pytest.approx(300 / 13.9, abs=9)


@pytest.mark.parametrize("rules", ["open", "street"])
def test_a_programme_that_a_timetable_brings_in_keeps_its_clearances(tmp_path, rules):
    quiet = programme((NS, 15), (NS_ENDS, 3), (EW, 15), (EW_ENDS, 3))
    busy = programme((NS, 35), (NS_ENDS, 5), (RED, 3), (EW, 35), (EW_ENDS, 5), (RED, 3)).replace('"own"', '"busy"')
    timetable = (
        '<WAUT id="day" refTime="0" startProg="own"><wautSwitch time="60" to="busy"/></WAUT>'
        '<wautJunction wautID="day" junctionID="C"/>'
    )
    config = configured(crossroads(tmp_path), flows(BUSY), additional=quiet + busy + timetable, end=200)
    later = [
        row
        for row in shown(greenspin.run(config, controller="greedy", rules=rules, out=tmp_path / "run"))
        if row[1] > 60
    ]
    assert {seconds for state, _, seconds in later if "y" in state} == {5}
    assert min(seconds for state, _, seconds in later if state == RED) >= 3


def test_unknown_rules_are_refused_with_the_known_ones(tmp_path):
    with pytest.raises(InputError, match="street"):
        greenspin.run(configured(crossroads(tmp_path), flows(BUSY)), rules="stret")
