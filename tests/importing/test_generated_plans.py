"""Generated plans on junctions of random shape, checked against their geometry and not against SUMO's foes."""

import json
import math
import random
import subprocess
import sys
from itertools import combinations

import pytest
import shapely
from support import shared

from greenspin.simulation.scenarios.sources import import_scenario

JUNCTIONS = 25


def draw_random_junctions(city, seed):
    rng = random.Random(seed)
    for n in range(JUNCTIONS):
        centre = (500 * n, 0)
        city.way(centre, (500 * n + 500, 0), lanes=rng.choice([2, 4, 6]), maxspeed=rng.choice([30, 50, 80]))
        for angle in rng.sample([50, 90, 130, 230, 270, 310], rng.randint(1 if n else 2, 4)):
            angle = math.radians(angle + rng.uniform(-6, 6))
            end = (centre[0] + 150 * math.cos(angle), 150 * math.sin(angle))
            city.way(end, centre, oneway=rng.choice(["no", "no", "yes", "-1"]), lanes=rng.randint(1, 4))
        city.signal(centre)
    return city


@pytest.mark.parametrize("left_hand", [False, True])
def test_plans_are_safe_and_serve_everyone(new_map, load, left_hand):
    result = load(draw_random_junctions(new_map(), seed=left_hand), left_hand=left_hand)
    network = result.network
    assert len(network.signals) >= JUNCTIONS - 2
    for signal in network.signals:
        phases, movements = result.programmes[signal.id].steps, [network.movements[link[0]] for link in signal.links]
        ways = [m.via if m.crossing is None else [m.crossing] for m in movements]
        paths = [shapely.LineString([p for lane in way for p in network.lanes[lane].shape]) for way in ways]
        assert network.plans[signal.id].cycle <= 150
        for a, b in combinations(range(len(movements)), 2):
            one, two = movements[a], movements[b]
            apart = network.road_of(one.source) != network.road_of(two.source) and one.crossing is None
            if apart and (paths[a].crosses(paths[b]) or one.target == two.target):
                assert not any(phase.state[a] == phase.state[b] == "G" for phase in phases), (signal.id, a, b)
        for link, movement in enumerate(movements):
            assert any(phase.state[link] in "Gg" for phase in phases)
            stopping = min(6, 1 + network.lanes[movement.source].speed / (2 * 3.05))
            for before, after, later in zip(phases, phases[1:] + phases, phases[2:] + phases * 2, strict=False):
                if before.state[link] == "G" != after.state[link] and movement.crossing is not None:
                    assert before.duration >= 7
                    assert after.duration >= network.lanes[movement.crossing].length / (3.5 * 0.3048)
                    assert all(now in ("r", was) for was, now in zip(before.state, after.state, strict=True))
                elif before.state[link] in "Gg" and after.state[link] not in "Gg":
                    assert after.state[link] == "y"
                    assert after.duration >= max(3, stopping)
                    assert later.state[link] == "r"
                    assert all(now == "r" or was == now for was, now in zip(after.state, later.state, strict=True))
    assert {finding.code for finding in result.findings if finding.severity in ("error", "warning")} == set()


def test_plain_crossroads_get_two_stages_with_more_green_for_the_main_road(new_map, load):
    city = new_map()
    main = [city.way((x, 0), (0, 0), highway="primary") for x in (-200, 200)]
    side = [city.way((0, y), (0, 0), highway="residential") for y in (-200, 200)]
    city.signal((0, 0))
    result = load(city)
    assert result.seconds(str(main[0]), "s") == result.seconds(str(main[1]), "s")
    assert result.seconds(str(main[0]), "s").count("G") > result.seconds(str(side[0]), "s").count("G")
    assert result.seconds(str(main[0]), "l") == result.seconds(str(main[0]), "s").replace("G", "g")


def test_the_independent_judge_finds_no_breach(new_map, tmp_path):
    judge, path = shared("tools/judge.py"), draw_random_junctions(new_map(), seed=2).save(tmp_path / "map.osm")
    (tmp_path / "out").mkdir()
    config = import_scenario([path], tmp_path / "out").scenario.config
    command = [sys.executable, judge, config, "--strict", "--street", "--end", "320"]
    done = subprocess.run(command, capture_output=True, check=False)
    assert json.loads(done.stdout)["first_breaches"] == []
