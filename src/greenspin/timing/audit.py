"""Checks of a network's roads and signal programmes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile

from greenspin.network.findings import Finding, Severity
from greenspin.network.model import Movement, Network, Signal
from greenspin.network.programme import GREEN, YELLOW, Phase, Programme
from greenspin.timing.clearance import MIN_YELLOW, crossing_time, yellow_time

CYCLES = (30.0, 180.0)  # s
SPEEDS = (1.3, 45.0)  # m/s: walking pace, and about 160 km/h
SHORTEST_ROAD = 5.0  # m: one car
SHORTEST_GREEN = 4.0  # s
_YELLOW_TOLERANCE = 1.0  # s; agencies round, and time their yellows for speeds other than the limit
_TURNS = {"s": "through", "l": "left", "L": "left", "r": "right", "R": "right", "t": "U-turn", "T": "U-turn"}
_NOT_HELD = GREEN + "oO"

Fault = tuple[str, Severity, str]


def audit(network: Network, source_ids: Mapping[str, Mapping[str, str]] | None = None) -> list[Finding]:
    """Everything doubtful in `network`. `source_ids` maps "signals" and "roads" to their names in the user's file."""
    names = source_ids or {}
    found = [
        Finding(code, severity, names.get("signals", {}).get(signal.id, f"signal {signal.id}"), message, signal.id)
        for signal in network.signals
        for code, severity, message in signal_faults(network, signal)
    ]
    return found + list(_road_findings(network, names.get("roads", {})))


def signal_faults(network: Network, signal: Signal) -> list[Fault]:
    check = _SignalCheck(network, signal)
    timing = check.nema_timing() if signal.programme.kind == "NEMA" else check.sequence()
    return [*check.never_green(), *check.conflicts(), *timing, *check.pedestrians(), *check.cycle()]


def _road_findings(network: Network, names: Mapping[str, str]) -> Iterator[Finding]:
    signal_at = {junction: signal.id for signal in network.signals for junction in network.junctions_of(signal)}
    for road in network.roads:
        lanes = [network.lanes[lane] for lane in road.lanes if network.lanes[lane].cars]
        if road.kind != "road" or not lanes:
            continue
        source, signal = names.get(road.id, f"road {road.id}"), signal_at.get(road.end)
        if not SPEEDS[0] <= (speed := max(lane.speed for lane in lanes)) <= SPEEDS[1]:
            yield Finding("absurd-speed", "warning", source, f"Its speed limit is {speed * 3.6:.0f} km/h.", signal)
        if (length := lanes[0].length) < SHORTEST_ROAD:
            message = f"Road {road.id} is {length:.1f} m long between its junctions, too short to hold a car."
            yield Finding("tiny-road", "warning" if signal else "note", source, message, signal)


def _reachable_phases(programme: Programme) -> list[Phase]:
    """A NEMA phase that stands in both rings runs alone, whatever else is on its side of the barrier."""
    if programme.kind != "NEMA":
        return programme.shown()
    alone = {phase.name for one, two in programme.barrier_sides() for phase in one if phase in two}
    return [phase for phase in programme.shown() if "+" not in phase.name or not alone >= set(phase.name.split("+"))]


class _SignalCheck:
    def __init__(self, network: Network, signal: Signal) -> None:
        self.network, self.signal = network, signal
        self.phases = _reachable_phases(signal.programme)
        self.first: dict[int, Movement] = {n: network.movements[link[0]] for n, link in enumerate(signal.links) if link}
        self.vehicle_links = [n for n, movement in self.first.items() if network.carries_vehicles(movement)]

    def describe(self, links: Iterable[int]) -> str:
        """Links as an engineer would name them: "left and through from Main Street (road 12)"."""
        turns: dict[str, dict[str, None]] = defaultdict(dict)
        for link in sorted(links):
            movement = self.first[link]
            if movement.crossing is not None:
                turns[f"crossing {self.network.road_of(movement.crossing).id}"]["pedestrians"] = None
            else:
                road = self.network.road_of(movement.source)
                name = f"{road.name} (road {road.id})" if road.name else f"road {road.id}"
                turns[name][_TURNS.get(movement.turn, "traffic")] = None
        return "; ".join(f"{' and '.join(kinds)} from {road}" for road, kinds in turns.items())

    def never_green(self) -> Iterator[Fault]:
        by_road = defaultdict(list)
        for link, movement in self.first.items():
            if not any(phase.state[link] in _NOT_HELD for phase in self.phases):
                by_road[self.network.lanes[movement.source].road].append(link)
        for links in by_road.values():
            if all(any(phase.state[link] == "s" for phase in self.phases) for link in links):
                yield "never-green", "warning", f"No phase gives green to {self.describe(links)}: it goes only on red."
            else:
                yield "never-green", "error", f"No phase gives green to {self.describe(links)}."

    def conflicts(self) -> Iterator[Fault]:
        seen: set[tuple[int, int]] = set()
        for number, phase in enumerate(self.phases):
            state = phase.state
            pairs = {
                (a, b)
                for a, b in self.signal.crossing_foes
                if a < b and state[a] in GREEN and state[b] in GREEN and self._unresolved(a, b, state)
            }
            if new := pairs - seen:
                seen |= new
                a, b = min(new)
                more = f" So do {len(new) - 1} more pairs of links." if len(new) > 1 else ""
                # Streams that merge into one lane are a lesser danger than streams that cross.
                merging = all(self.first[a].target == self.first[b].target for a, b in new)
                yield (
                    "conflicting-greens",
                    "warning" if merging else "error",
                    f"In phase {phase.name or number}, {self.describe([a])} and {self.describe([b])} "
                    f"{'merge' if merging else 'cross'} on green, and neither has to give way.{more}",
                )

    def _unresolved(self, a: int, b: int, state: str) -> bool:
        yields = self.signal.yields
        return not ((state[a] == "g" and (a, b) in yields) or (state[b] == "g" and (b, a) in yields))

    def sequence(self) -> Iterator[Fault]:
        missing, trapped, brief = set(), set(), {}
        short: dict[int, float] = {}
        for number, phase in enumerate(self.phases):
            for following in self._successors(number):
                after = self.phases[following].state
                for link in self.vehicle_links:
                    was, now = phase.state[link], after[link]
                    if was in GREEN and now in "rs":
                        missing.add(link)
                    elif was in GREEN and now in YELLOW:
                        if (time := self._lasting(following, link, YELLOW)) < self._least_yellow(link):
                            short[link] = time
                        if was == "g" and self._trapped(link, phase.state, after):
                            trapped.add(link)
                    elif was not in GREEN and 0 < (time := self._lasting(following, link, GREEN)) < SHORTEST_GREEN:
                        brief[link] = time
        if missing:
            yield "missing-yellow", "error", f"Green turns to red with no yellow for {self.describe(missing)}."
        yield from self._short_yellows(short)
        if brief:
            yield "short-green", "warning", f"Green lasts only {min(brief.values()):g} s for {self.describe(brief)}."
        if trapped:
            message = f"Yellow comes for {self.describe(trapped)} while the oncoming traffic keeps its green."
            yield "yellow-trap", "warning", message

    def nema_timing(self) -> Iterator[Fault]:
        short: dict[int, float] = {}
        for phase in self.signal.programme.phases:
            served = [link for link in self.vehicle_links if phase.state[link] == "G"]
            if phase.yellow == 0 and served:
                yield "missing-yellow", "error", f"Phase {phase.name} has no yellow."
            elif phase.yellow is not None:
                short |= {link: phase.yellow for link in served if phase.yellow < self._least_yellow(link)}
            if phase.passage == 0 and served:
                yield "no-passage-time", "warning", f"Phase {phase.name} has no passage time, so it never extends."
            # An empty phase is only a fault where something that it may have been meant for goes unserved.
            if not any(letter in GREEN for letter in phase.state) and any(self.never_green()):
                yield "empty-phase", "warning", f"Phase {phase.name} gives green to nothing."
        yield from self._short_yellows(short)

    def _short_yellows(self, times: Mapping[int, float]) -> Iterator[Fault]:
        if times:
            link = min(times, key=times.__getitem__)
            speed = self.network.lanes[self.first[link].source].speed
            yield (
                "short-yellow",
                "error" if times[link] < MIN_YELLOW else "warning",
                f"Yellow lasts as little as {times[link]:g} s for {self.describe(times)}. "
                f"Stopping from {speed * 3.6:.0f} km/h calls for {yellow_time(speed):.1f} s.",
            )

    def pedestrians(self) -> Iterator[Fault]:
        crossings = {movement.crossing: link for link, movement in self.first.items() if movement.crossing is not None}
        for lane, link in crossings.items():
            stated = self.signal.pedestrian_times.get(link)
            needed = sum(stated) if stated else crossing_time(self.network.lanes[lane].length)
            if (given := self._time_to_cross(link)) < needed:
                message = f"{given:g} s are left to {self.describe([link])}, who need {needed:.0f} s."
                yield "pedestrian-time", "error", message

    def _time_to_cross(self, link: int) -> float:
        """The least time from the start of a walk signal until traffic that it holds back gets green."""
        foes = [b for a, b in self.signal.crossing_foes if a == link]
        times = [float("inf")]
        for number, phase in enumerate(self.phases):
            if phase.state[link] in GREEN and self.phases[number - 1].state[link] not in GREEN:
                cycle = self._from(number)
                released = [any(phase.state[foe] not in GREEN and p.state[foe] == "G" for foe in foes) for p in cycle]
                if any(released):
                    times.append(sum(max(p.duration, p.maximum or 0) for p in cycle[: released.index(True)]))
        return min(times)

    def cycle(self) -> Iterator[Fault]:
        cycle = self.signal.programme.cycle
        if len(self.phases) > 1 and not CYCLES[0] <= cycle <= CYCLES[1]:
            usual = f"{CYCLES[0]:g} to {CYCLES[1]:g} s"
            yield "absurd-cycle", "warning", f"The cycle lasts {cycle:g} s, outside the usual {usual}."

    def _successors(self, number: int) -> list[int]:
        return [n for n in self.phases[number].next if n < len(self.phases)] or [(number + 1) % len(self.phases)]

    def _from(self, number: int) -> list[Phase]:
        """The phases that run from `number` on, until one would come again."""
        order: dict[int, None] = {}
        while number not in order:
            order[number] = None
            number = self._successors(number)[0]
        return [self.phases[n] for n in order]

    def _lasting(self, number: int, link: int, letters: str) -> float:
        return sum(phase.duration for phase in takewhile(lambda p: p.state[link] in letters, self._from(number)))

    def _least_yellow(self, link: int) -> float:
        if self.first[link].turn != "s":
            return MIN_YELLOW
        return max(MIN_YELLOW, yellow_time(self.network.lanes[self.first[link].source].speed) - _YELLOW_TOLERANCE)

    def _trapped(self, link: int, before: str, after: str) -> bool:
        if self.first[link].turn not in ("rR" if self.network.left_hand else "lL"):
            return False
        foes = (b for a, b in self.signal.yields & self.signal.crossing_foes if a == link)
        return any(before[b] in GREEN and after[b] in GREEN and self.first[b].turn == "s" for b in foes)
