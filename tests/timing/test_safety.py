"""Stages and times, against programmes short enough to read."""

from types import SimpleNamespace

import pytest
from streets import NEMA, configured, crossroads, programme

from greenspin.io.sumo import scenario
from greenspin.sensing.layout import build_layout
from greenspin.timing.links import Links
from greenspin.timing.safety import Limits, safety_times
from greenspin.timing.stages import stages_of

NORTH, NORTH_LEFT, EAST, SOUTH = 1, 2, 4, 7
NS, EW = "GGgrrrGGgrrr", "rrrGGgrrrGGg"
NS_YELLOW, EW_YELLOW, ALL_RED = "yyyrrryyyrrr", "rrryyyrrryyy", "r" * 12


@pytest.fixture(scope="module")
def rules_for(tmp_path_factory):
    net = crossroads(tmp_path_factory.mktemp("rules"), speed=20)

    def read(additional, limits=None):
        network = scenario.read([configured(net, "", additional=additional)]).read_network()
        links, plan = Links(network, network.signals[0]), network.plans["C"]
        stages = stages_of(links, plan)
        return SimpleNamespace(
            **safety_times(links, plan, stages, limits)._asdict(),
            stages=[stage.decode() for stage in stages],
            traps=links.oncoming,
            max_wait=build_layout(network).table.max_wait[0],
        )

    return read


def test_each_link_keeps_its_own_yellow_and_the_all_red(rules_for):
    rules = rules_for(programme((NS, 30), (NS_YELLOW, 5), (ALL_RED, 2), (EW, 20), (EW_YELLOW, 4), (ALL_RED, 1)))
    assert rules.stages == [NS, EW]
    assert (rules.yellow[NORTH], rules.yellow[EAST]) == (5, 4)
    assert (rules.intergreen[NORTH, EAST], rules.intergreen[EAST, NORTH]) == (7, 5)
    assert (NORTH, SOUTH) not in rules.intergreen


def test_an_intergreen_is_kept_though_the_programme_has_no_all_red_phase(rules_for):
    keeps_right = [(NS, 30), ("Gyyrrryyyrrr", 3), ("Grrrrrrrrrrr", 4), ("GrrrGgrrrGGg", 20), ("Grrryyrrryyy", 3)]
    assert rules_for(programme(*keeps_right)).intergreen[NORTH, EAST] == 7


def test_a_programme_without_yellow_gets_kinematic_times(rules_for):
    rules = rules_for(programme((NS, 30), (EW, 30)))
    assert rules.yellow[NORTH] == pytest.approx(1 + 20 / (2 * 3.05))
    assert rules.intergreen[NORTH, EAST] >= rules.yellow[NORTH] + 1


def test_short_yellows_and_greens_are_raised(rules_for):
    rules = rules_for(programme((NS, 2, 'minDur="2"'), (NS_YELLOW, 2), (EW, 9), (EW_YELLOW, 1), kind="actuated"))
    assert (min(rules.yellow), min(rules.min_green)) == (3, 5)


def test_crossing_protected_greens_are_made_to_yield(rules_for):
    rules = rules_for(programme((NS.replace("g", "G"), 30), (NS_YELLOW, 3), (EW, 30), (EW_YELLOW, 3)))
    assert rules.stages[0] == NS


def test_nema_stages_pair_the_rings_within_a_barrier(rules_for):
    rules = rules_for(NEMA)
    both_lefts = "rrgrrrrrGrrr"  # Their paths touch in so small a junction, so one yields.
    assert set(rules.stages) == {both_lefts, "rrrrrrGGGrrr", "GGGrrrrrrrrr", NS, EW}
    assert (rules.min_green[NORTH], rules.yellow[NORTH]) == (12, 4.3)
    assert rules.intergreen[NORTH, EAST] == pytest.approx(6.3)
    assert (NORTH_LEFT, SOUTH) in rules.traps


def test_the_maximum_wait_is_the_cycle_if_that_is_longer(rules_for):
    waits = [
        rules_for(programme((NS, green), (NS_YELLOW, 3), (EW, 44), (EW_YELLOW, 3))).max_wait for green in (30, 100)
    ]
    assert waits == [120, 150]


def test_limits_tighten_but_never_loosen(rules_for):
    own = programme((NS, 30), (NS_YELLOW, 5), (EW, 20), (EW_YELLOW, 3))
    rules = rules_for(own, Limits(min_green=9, yellow=4, all_red=2))
    assert (rules.yellow[NORTH], rules.yellow[EAST], rules.min_green[EAST]) == (5, 4, 9)
    assert rules.intergreen[EAST, NORTH] == 6


def test_split_phases_never_run_together(rules_for):
    split = NEMA.replace("1,2,0,4", "1,2,4,8").replace("5,6,0,8", "5,6,4,8").replace('value="4,8"', 'value="8,8"')
    states = set(rules_for(split).stages)
    assert {"rrrGGgrrrrrr", "rrrrrrrrrGGg"} <= states
    assert EW not in states
