"""Stages for a junction of any shape, found from its conflicts, and a fixed-time plan made of them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, pairwise

from greenspin.network.streets import class_rank
from greenspin.timing.clearance import MIN_GREEN, pedestrian_times, red_time, whole_seconds, yellow_time
from greenspin.timing.lights import GREENS, PERMITTED, PROTECTED, RED, YELLOW, Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.stage_plans import Display, stage_plan

LONGEST_CYCLE = 150
_CYCLE_BY_STAGES = {2: 60, 3: 80, 4: 100}
_OTHER_CYCLE = 120
_USUAL_LEAST_GREEN = 8
_OPPOSITE = math.cos(math.radians(130))
_TOO_FAST_TO_YIELD = 21.0  # m/s, or about 45 mph
_TOO_WIDE_TO_YIELD = 4  # oncoming through lanes


def generate_plan(links: Links) -> Plan:
    """A safe fixed-time plan that serves every link, with green shared by lanes and road class."""
    weighted = _with_crosswalks(links, _stages(links))
    stages = [_lights(links, _with_overlaps(links, green)) for green, _ in weighted]
    lost = sum(lost_times(links, stages))
    least = max(MIN_GREEN, min(_USUAL_LEAST_GREEN, (LONGEST_CYCLE - lost) // len(stages)))
    spare = max(0.0, _CYCLE_BY_STAGES.get(max(2, len(stages)), _OTHER_CYCLE) - lost - least * len(stages))
    total = sum(weight for _, weight in weighted)
    return plan_of_stages(links, stages, [least + round(spare * weight / total) for _, weight in weighted])


def plan_of_stages(links: Links, stages: Sequence[Lights], greens: Sequence[float]) -> Plan:
    """The stages in turn, with yellow and all-red between them. A green grows to hold its walk and clearance."""
    displays = []
    for lights, green, change in zip(stages, greens, _changes(links, stages), strict=True):
        if lengths := [length for link, length in links.crosswalks.items() if lights[link] in GREENS]:
            walk, clearance = map(max, zip(*map(pedestrian_times, lengths), strict=True))
            displays += [
                Display(lights, max(walk, green - clearance), walk),
                Display(_after_walk(links, lights), clearance),
            ]
        else:
            displays.append(Display(lights, green))
        displays += change
    return stage_plan(displays, links.crosswalks)


def _after_walk(links: Links, lights: Lights) -> Lights:
    return bytes(RED if link in links.crosswalks else light for link, light in enumerate(lights))


def lost_times(links: Links, stages: Sequence[Lights]) -> list[float]:
    """The yellow and all-red after each stage."""
    return [sum(display.seconds for display in change) for change in _changes(links, stages)]


def _changes(links: Links, stages: Sequence[Lights]) -> Iterator[list[Display]]:
    """For each stage, what leads to the next. The all-red suits the signal's longest path."""
    red = whole_seconds(max(red_time(links.movement[n].length, links.lane[n].speed) for n in links.vehicles))
    stages = [_after_walk(links, lights) for lights in stages]
    for before, after in pairwise([*stages, stages[0]]):
        green = {n for n in links.movement if before[n] in GREENS}
        ending = {n for n in green if after[n] == RED or (before[n], after[n]) == (PROTECTED, PERMITTED)}
        # The yellow trap: a yielding turn must not be stopped while the oncoming traffic runs on.
        waiting = [n for n in ending if before[n] == PERMITTED and links.turns_across(n)]
        while trapping := {
            f for n in waiting for f in links.crossed[n] & green - ending if links.movement[f].turn == "s"
        }:
            ending |= trapping
            waiting = [n for n in trapping if before[n] == PERMITTED]
        yellow = whole_seconds(max((yellow_time(links.lane[n].speed) for n in ending), default=0.0))
        shown = (bytes(light if n in ending else old for n, old in enumerate(before)) for light in (YELLOW, RED))
        yield list(map(Display, shown, (yellow, red))) if ending else []


def _lights(links: Links, green: set[int]) -> Lights:
    """Green for `green`, permitted wherever the junction's right of way says so."""
    yielding = {link for link in green for foe in links.foes[link] & green if (link, foe) in links.signal.yields}
    return bytes(PERMITTED if n in yielding else PROTECTED if n in green else RED for n in range(links.count))


def _stages(links: Links) -> list[tuple[set[int], float]]:
    """Approaches run whole, with their opposite number where turns can yield. Each stage comes with its weight."""
    approaches: dict[int, set[int]] = defaultdict(set)
    for link in filter(links.vehicles.__contains__, links.lane):
        approaches[links.lane[link].road].add(link)
    sets: list[list[set[int]]] = []
    for approach in sorted(approaches.values(), key=lambda approach: -_weight(links, approach)):
        fitting = [together for together in sets if all(_compatible(links, approach, other) for other in together)]
        if fitting:
            fitting[0].append(approach)
        else:
            sets.append([approach])
    stages = []
    for together in sets:
        green, weight = set().union(*together), max(_weight(links, approach) for approach in together)
        lights = _lights(links, green)
        yielding = {n for n in green if lights[n] == PERMITTED and links.turns_across(n) and links.crossed[n] & green}
        turns = _own_lanes(links, {n for n in green if links.turns_across(n)})
        if turns & yielding and any(_oncoming_lanes(links, n, green) > 1 for n in turns & yielding):
            # The protected turn lags, so that both through movements end together.
            unsafe = {n for n in turns if _needs_protection(links, n, turns, green)}
            stages += [(green - unsafe, weight), (turns, weight / 5)]
        elif yielding and len(sets) == 1:
            stages += [(green, weight), (approaches[links.lane[min(yielding)].road], weight / 5)]
        else:
            stages.append((green, weight))
    return stages


def _with_crosswalks(links: Links, stages: list[tuple[set[int], float]]) -> list[tuple[set[int], float]]:
    """People walk beside the traffic that can give way to them, and in a stage of their own where there is none."""
    walking: dict[int, set[int]] = defaultdict(set)
    for link in links.crosswalks:
        stopped, turning = links.over(links.leg(link))
        stopped |= {foe for foe in links.foes[link] if foe not in turning or (foe, link) not in links.signal.yields}
        kerb_turns = {turn for turn in turning if not links.turns_across(turn)}
        clear = [
            (bool(green & kerb_turns), weight, n) for n, (green, weight) in enumerate(stages) if not green & stopped
        ]
        walking[max(clear)[2] if clear else len(stages)].add(link)
    own_stage = [(walking[len(stages)], 0.0)] if walking[len(stages)] else []
    return [(green | walking[n], weight) for n, (green, weight) in enumerate(stages)] + own_stage


def _weight(links: Links, approach: set[int]) -> float:
    road = links.network.roads[links.lane[min(approach)].road]
    return len(road.lanes) ** 0.7 * 0.75 ** class_rank(road.road_class)


def _compatible(links: Links, one: set[int], two: set[int]) -> bool:
    """Whether two approaches can run together: they never meet, or they face each other and turns give way."""
    yields = links.signal.yields

    def settled(a: int, b: int) -> bool:
        giving, taking = (a, b) if (a, b) in yields else (b, a)
        turning = links.movement[giving].turn != "s"
        opposite = math.cos(links.lane[a].heading - links.lane[b].heading) < _OPPOSITE
        return opposite and (giving, taking) in yields and (taking, giving) not in yields and turning

    return all(settled(a, b) for a in one for b in links.crossed[a] & two)


def _own_lanes(links: Links, wanted: set[int]) -> set[int]:
    """Those of `wanted` that no other traffic can block, since their lane carries nothing else."""
    shared = {movement.source for link, movement in links.movement.items() if link not in wanted}
    return {link for link in wanted if links.movement[link].source not in shared}


def _oncoming_lanes(links: Links, link: int, green: Iterable[int]) -> int:
    return len(
        {links.movement[n].source for n in links.crossed[link].intersection(green) if links.movement[n].turn == "s"}
    )


def _needs_protection(links: Links, link: int, turns: set[int], green: set[int]) -> bool:
    lanes = {links.movement[n].source for n in turns if links.lane[n].road == links.lane[link].road}
    beside = [n for n in turns if links.movement[n].source in lanes]
    fast = any(links.lane[foe].speed > _TOO_FAST_TO_YIELD for n in beside for foe in links.crossed[n] & green)
    return len(lanes) > 1 or fast or any(_oncoming_lanes(links, n, green) >= _TOO_WIDE_TO_YIELD for n in beside)


def _with_overlaps(links: Links, green: set[int]) -> set[int]:
    """`green`, and the turns from lanes of their own that meet none of it."""
    free = {n for n in links.vehicles - green if links.movement[n].turn != "s" and not links.foes[n] & green}
    extra = _own_lanes(links, free)
    clashing = {link for pair in combinations(extra, 2) if pair in links.signal.foes for link in pair}
    return green | _own_lanes(links, extra - clashing)
