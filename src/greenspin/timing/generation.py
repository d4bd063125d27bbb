"""Stages for a junction of any shape, found from its conflicts, and a fixed-time programme made of them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import combinations

from greenspin.network.model import Network, Signal
from greenspin.network.programme import GREEN, Phase, Programme
from greenspin.network.streets import class_rank
from greenspin.timing.clearance import MIN_GREEN, red_time, yellow_time

PROGRAMME_ID = "imported"
LONGEST_CYCLE = 150
_CYCLE_BY_STAGES = {2: 60, 3: 80, 4: 100}
_OTHER_CYCLE = 120
_USUAL_LEAST_GREEN = 8
_OPPOSITE = math.cos(math.radians(130))
_TOO_FAST_TO_YIELD = 21.0  # m/s, or about 45 mph
_TOO_WIDE_TO_YIELD = 4  # oncoming through lanes


class Links:
    """What planning needs to know of one signal's links."""

    def __init__(self, network: Network, signal: Signal) -> None:
        self.network, self.signal = network, signal
        self.movement = {n: network.movements[link[0]] for n, link in enumerate(signal.links) if link}
        self.lane = {n: network.lanes[movement.source] for n, movement in self.movement.items()}
        self.across = "rRtT" if network.left_hand else "lLtT"
        self.foes: dict[int, set[int]] = defaultdict(set)
        self.crossed: dict[int, set[int]] = defaultdict(set)
        for a, b in signal.foes:
            self.foes[a].add(b)
        for a, b in signal.crossing_foes:
            self.crossed[a].add(b)

    def turns_across(self, link: int) -> bool:
        return self.movement[link].turn in self.across

    def opposite(self, a: int, b: int) -> bool:
        return math.cos(self.lane[a].heading - self.lane[b].heading) < _OPPOSITE

    def cross_head_on(self, a: int, b: int) -> bool:
        """Two through movements that cross: no rule of priority makes that safe."""
        one, two = self.movement[a], self.movement[b]
        apart = self.network.lanes[one.target].road != self.network.lanes[two.target].road
        on_wheels = one.crossing is None and two.crossing is None
        return one.turn == two.turn == "s" and apart and on_wheels and b in self.crossed[a]

    def state(self, green: Collection[int]) -> str:
        """Green for `green`, yielding wherever the junction's right of way says so."""
        letters = ["r"] * len(self.signal.links)
        for link in green:
            letters[link] = (
                "g" if any((link, foe) in self.signal.yields for foe in self.foes[link] if foe in green) else "G"
            )
        return "".join(letters)

    def programme(self, states: Sequence[str], greens: Sequence[float]) -> Programme:
        """The stages in turn, with yellow and all-red between them."""
        changes = self.changes(states)
        phases = [
            p for s, green, change in zip(states, greens, changes, strict=True) for p in (Phase(s, green), *change)
        ]
        return Programme(PROGRAMME_ID, "static", tuple(phases))

    def changes(self, states: Sequence[str]) -> list[list[Phase]]:
        """For each stage, the phases that lead to the next. The all-red suits the signal's longest path."""
        red = math.ceil(max(red_time(m.length, self.lane[n].speed) for n, m in self.movement.items()) - 1e-9)
        changes: list[list[Phase]] = []
        for before, after in zip(states, [*states[1:], states[0]], strict=True):
            ending = {
                n for n in self.movement if before[n] in GREEN and (after[n] == "r" or before[n] + after[n] == "Gg")
            }
            # The yellow trap: a yielding turn must not be stopped while the oncoming traffic runs on.
            waiting = [n for n in ending if before[n] == "g" and self.turns_across(n)]
            while trapping := {
                foe
                for n in waiting
                for foe in self.crossed[n] - ending
                if before[foe] in GREEN and self.movement[foe].turn == "s"
            }:
                ending |= trapping
                waiting = [n for n in trapping if before[n] == "g"]
            if not ending:
                changes.append([])
                continue
            yellow = math.ceil(max(yellow_time(self.lane[n].speed) for n in ending) - 1e-9)
            shown = ("".join(c if n in ending else old for n, old in enumerate(before)) for c in "yr")
            changes.append([Phase(state, time) for state, time in zip(shown, (yellow, red), strict=True)])
        return changes


def generate_programme(network: Network, signal: Signal) -> Programme:
    """A safe fixed-time programme that serves every link, with green shared by lanes and road class."""
    links = Links(network, signal)
    stages = _stages(links)
    states = [links.state(_with_overlaps(links, green)) for green, _ in stages]
    lost = sum(phase.duration for change in links.changes(states) for phase in change)
    least = max(MIN_GREEN, min(_USUAL_LEAST_GREEN, (LONGEST_CYCLE - lost) // len(stages)))
    spare = max(0.0, _CYCLE_BY_STAGES.get(max(2, len(stages)), _OTHER_CYCLE) - lost - least * len(stages))
    total = sum(weight for _, weight in stages)
    return links.programme(states, [least + round(spare * weight / total) for _, weight in stages])


def _stages(links: Links) -> list[tuple[set[int], float]]:
    """Approaches run whole, with their opposite number where turns can yield. Each stage comes with its weight."""
    approaches: dict[int, set[int]] = defaultdict(set)
    for link, lane in links.lane.items():
        approaches[lane.road].add(link)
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
        state = links.state(green)
        yielding = {n for n in green if state[n] == "g" and links.turns_across(n) and links.crossed[n] & green}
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


def _weight(links: Links, approach: set[int]) -> float:
    road = links.network.roads[links.lane[min(approach)].road]
    return len(road.lanes) ** 0.7 * 0.75 ** class_rank(road.road_class)


def _compatible(links: Links, one: set[int], two: set[int]) -> bool:
    """Whether two approaches can run together: they never meet, or they face each other and turns give way."""
    yields = links.signal.yields

    def settled(a: int, b: int) -> bool:
        giving, taking = (a, b) if (a, b) in yields else (b, a)
        turning = links.movement[giving].turn != "s"
        return links.opposite(a, b) and (giving, taking) in yields and (taking, giving) not in yields and turning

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
    free = {n for n, m in links.movement.items() if n not in green and m.turn != "s" and not links.foes[n] & green}
    extra = _own_lanes(links, free)
    clashing = {link for pair in combinations(extra, 2) if pair in links.signal.foes for link in pair}
    return green | _own_lanes(links, extra - clashing)
