"""The standards against their published tables, and the mending of short times."""

import random
from dataclasses import replace

import pytest
from rings import changed, eight_phases
from streets import configured, crossroads, programme

from greenspin.errors import InputError
from greenspin.io.sumo import scenario
from greenspin.timing.links import Links
from greenspin.timing.standards import MPH, standard_named
from greenspin.timing.timeline import timeline
from greenspin.timing.worksheet import Worksheet, mended_times

FOOT = 0.3048
NCHRP = standard_named("NCHRP 731")


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    options = "--sidewalks.guess", "--sidewalks.guess.max-speed", "30", "--crossings.guess"
    return crossroads(
        tmp_path_factory.mktemp("standards"),
        *options,
        "--crossings.guess.speed-threshold",
        "30",
        lanes=2,
        speed=45 * MPH,
    )


def signal(net, additional=""):
    network = scenario.read([configured(net, "", additional=additional)]).read_network()
    return Links(network, network.signals[0]), network.plans["C"]


@pytest.mark.parametrize(
    ("grade", "yellows"), [(0, [3.4, 3.7, 4.1, 4.5, 4.8, 5.2, 5.6]), (-4, [3.7, 4.1, 4.5, 5.0, 5.4, 5.8, 6.0])]
)
def test_yellows_of_nchrp_731_from_25_to_55_mph(grade, yellows):
    assert [NCHRP.change(mph * MPH, grade, 30, turning=False).yellow for mph in range(25, 60, 5)] == yellows


def test_left_turns_by_hand():
    # At 45 mph over 100 ft. NCHRP: 1 + 1.47 * 40 / 20, and 120 / 29.4 - 1. ITE: 1 + 1.47 * 25 / 10 + 29.4 / 20.
    assert NCHRP.change(45 * MPH, 0, 100 * FOOT, turning=True)[2:] == (3.9, 3.1)
    assert standard_named("ite").change(45 * MPH, 0, 100 * FOOT, turning=True)[2:] == pytest.approx((6.1, 4.1))


def test_pedestrian_times_by_hand():
    assert [NCHRP.pedestrian_times(round(feet * FOOT, 2)) for feet in (35, 36, 130)] == [(7, 10), (7, 11), (8, 38)]
    assert standard_named(walking_speed=1.2, walk=5).pedestrian_times(12) == (5, 10)
    with pytest.raises(InputError, match="metres a second"):
        standard_named(walking_speed=3.5)


def test_the_worksheet_shows_the_keyed_time_and_flags_it(net):
    plan = changed(eight_phases(), p2={"yellow": 4.1, "pedestrian_clearance": 3})
    found = {str(short) for short in Worksheet(signal(net)[0], plan, NCHRP).shortfalls()}
    # The crosswalk is 12.8 m long, which takes 12 s. Yellow and red give 5.1 of them.
    assert {
        "Phase 2: yellow is 4.1 s, and needs 4.8 s.",
        "Phase 2: pedestrian clearance is 3 s, and needs 6.9 s.",
    } <= found


def test_mended_plans_pass_and_lose_no_safety_time(net):
    links, staged = signal(net)
    lights = [(i.lights.decode(), i.seconds) for i in timeline(staged)]
    amber = [*lights, ("".join("u" if c in "Gg" and n < 16 else "r" for n, c in enumerate(lights[0][0])), 1)]
    plans, rng = [staged, signal(net, programme(*amber))[1]], random.Random(1)
    for _ in range(12):
        times = {"yellow": (2, 5), "red_clearance": (0, 3), "walk": (1, 9), "pedestrian_clearance": (1, 30)}
        plan = changed(
            eight_phases(), **{f"p{n}": {k: round(rng.uniform(*v), 1) for k, v in times.items()} for n in (2, 8)}
        )
        plans.append(replace(plan, actuated=rng.random() < 0.5))
    for plan in plans:
        standard = standard_named(rng.choice(["nchrp731", "ite", "kinematic"]), rng.uniform(0.5, 1.2))
        mended, said = mended_times(links, plan, standard)
        assert said
        assert not Worksheet(links, mended, standard).shortfalls()
        assert mended_times(links, mended, standard) == (mended, [])
        for old, new in zip(plan.phases, mended.phases, strict=True):
            assert all(getattr(new, name) >= getattr(old, name) for name in times)
            assert mended.green(new) >= new.min_green
