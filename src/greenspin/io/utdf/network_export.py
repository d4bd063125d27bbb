"""Any network as a whole UTDF file, whose coordinates and descriptions tie its timing to the right junctions."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

from scipy.optimize import linear_sum_assignment

from greenspin.io.utdf.export import Records, timing_records, write_sections
from greenspin.io.utdf.sections import DIRECTIONS, FOOT, SIGNAL_LABEL
from greenspin.network import names
from greenspin.network.model import Movement, Network
from greenspin.timing.plan import Plan, TimedNetwork
from greenspin.timing.standards import MPH

_SIGNALISED, _EXTERNAL, _BEND, _UNSIGNALISED = range(4)
_LARGEST_NUMBER = 99_999
_MOST_PHASES = 4  # that protect a lane group, and that permit it
_CARDINAL = math.radians(20) ** 2  # An approach is named NB before NE unless it is clearly the latter.
_ANGLES = {"U": 180, "L2": 135, "L": 90, "T": 0, "R": -90, "R2": -135}

Volumes = Mapping[tuple[str, str], float]
"""Vehicles an hour, by the ids of the roads that a turn joins."""


def signal_numbers(network: Network) -> list[int]:
    """UTDF numbers its intersections: by the signals' own ids where all are numbers, else in order."""
    ids = [signal.id for signal in network.signals]
    numeric = all(name.isdecimal() and name == str(int(name)) and 0 < int(name) <= _LARGEST_NUMBER for name in ids)
    return [int(name) for name in ids] if numeric else list(range(1, len(ids) + 1))


def write(path: Path, network: TimedNetwork, volumes: Volumes) -> None:
    write_sections(path, _Writer(network, volumes).sections())


def _nearest(angles: Sequence[float], named: Mapping[str, float], cost: Mapping[str, float]) -> dict[int, str]:
    """By index, a different name for each angle, as far as the names go."""
    costs = [
        [math.remainder(angle - own, math.tau) ** 2 + cost[name] for name, own in named.items()] for angle in angles
    ]
    return {int(i): list(named)[j] for i, j in zip(*linear_sum_assignment(costs), strict=True)} if angles else {}


class _Writer:
    def __init__(self, network: TimedNetwork, volumes: Volumes) -> None:
        self.network, self.volumes = network, volumes
        # Between two nodes the format has one link each way, so the widest stands for any beside it.
        widest = sorted(network.car_roads(), key=lambda own: len(own[1]))
        self.roads = {(road.start, road.end): (road, lanes) for road, lanes in widest if road.start != road.end}
        speeds = [network.lanes[lanes[0]].speed for _, lanes in self.roads.values()]
        us = sum(abs(math.remainder(v / MPH, 5)) < 0.1 < abs(math.remainder(v * 3.6, 5)) for v in speeds)
        self.metric = 2 * us <= len(speeds)
        self.metres, self.speed = (1.0, 1 / 3.6) if self.metric else (FOOT, MPH)
        self.origins, self.neighbours = defaultdict(list), defaultdict(set)
        for start, end in sorted(self.roads):
            self.origins[end].append(start)
            self.neighbours[start].add(end)
            self.neighbours[end].add(start)
        self.nodes = {s.id: [n for n in network.junctions_of(s) if n in self.origins] for s in network.signals}
        self.signal_at = {node: signal for signal, nodes in self.nodes.items() for node in nodes}
        self.link_of = {network.movements[m]: n for s in network.signals for n, own in enumerate(s.links) for m in own}
        taken = dict(zip(self.nodes, signal_numbers(network), strict=True))
        self.number = {nodes[0]: taken[signal] for signal, nodes in self.nodes.items() if nodes}
        spare = (n for used in [set(taken.values())] for n in count(1) if n not in used)
        self.number |= {node: next(spare) for node in sorted(self.neighbours.keys() - self.number.keys())}

    def sections(self) -> dict[str, Records]:
        found: dict[str, Records] = {name: defaultdict(dict) for name in ("Network", "Nodes", "Links", "Lanes")}
        found["Network"] |= {("UTDFVERSION", 0): {"DATA": 8}, ("Metric", 0): {"DATA": int(self.metric)}}
        for node in sorted(self.number, key=self.number.__getitem__):
            found["Nodes"]["", self.number[node]] = self._node(node)
            for origin, direction in self._directions(node).items():
                for record, value in self._link(origin, node).items():
                    found["Links"][record, self.number[node]][direction] = value
                if self._kind(node) in (_SIGNALISED, _UNSIGNALISED):
                    for turn, records in self._lane_groups(origin, node).items():
                        for record, value in records.items():
                            found["Lanes"][record, self.number[node]][direction + turn] = value
        plans = {
            tuple(map(self.number.__getitem__, own)): self.network.plans[s] for s, own in self.nodes.items() if own
        }
        return found | timing_records(plans)

    def _kind(self, node: int) -> int:
        if node in self.signal_at:
            return _SIGNALISED
        return {1: _EXTERNAL, 2: _BEND}.get(len(self.neighbours[node]), _UNSIGNALISED)

    def _node(self, node: int) -> dict[str, float | str]:
        junction = self.network.junctions[node]
        label = SIGNAL_LABEL + self.signal_at[node] if node in self.signal_at else f"junction {junction.id}"
        x, y = (round(axis / self.metres) for axis in junction.position[:2])
        return {"TYPE": self._kind(node), "X": x, "Y": y, "Z": 0, "DESCRIPTION": label}

    def _directions(self, node: int) -> dict[int, str]:
        """By the node that each approach comes from."""
        origins, lanes = self.origins[node], self.network.lanes
        compass = {name: n * math.tau / 8 for n, name in enumerate(names.DIRECTIONS)}
        headings = [lanes[self.roads[origin, node][1][0]].heading for origin in origins]
        found = _nearest(headings, compass, {name: _CARDINAL * (name not in DIRECTIONS[:4]) for name in compass})
        return {origins[n]: name for n, name in found.items()}

    def _link(self, origin: int, node: int) -> dict[str, float | str]:
        road, lanes = self.roads[origin, node]
        ends = (self.network.junctions[end].position[:2] for end in (origin, node))
        return {
            "Up ID": self.number[origin],
            "Lanes": len(lanes),
            "Name": road.name,
            "Distance": round(max(math.dist(*ends), self.network.lanes[lanes[0]].length) / self.metres),
            "Speed": round(self.network.lanes[lanes[0]].speed / self.speed),
        }

    def _turns(self, origin: int, node: int) -> dict[str, list[Movement]]:
        """An approach's movements by the name of their turn, from left to right. Unused U-turns are left out."""
        network, by_exit = self.network, defaultdict(list)
        road, lanes = self.roads[origin, node]
        for movement in (network.movements[m] for lane in lanes for m in network.leaving[lane]):
            beyond = network.road_of(movement.target)
            used = movement.turn not in "tT" or self.volumes.get((road.id, beyond.id))
            if used and network.lanes[movement.target].cars and (node, beyond.end) in self.roads:
                by_exit[beyond.end].append(movement)
        usual = {"s": 0, "L": 50, "l": 90, "R": -50, "r": -90}
        # The network's letter says which way a turn goes, and its true angle tells two alike apart.
        angles = [math.radians(usual.get(own[0].turn, 180)) + self._angle(own[0]) / 100 for own in by_exit.values()]
        rare = {turn: float(turn not in "LTR") for turn in _ANGLES}
        found = _nearest(angles, {turn: math.radians(angle) for turn, angle in _ANGLES.items()}, rare)
        turns = {turn: list(by_exit.values())[n] for n, turn in found.items()}
        return {turn: turns[turn] for turn in names.TURNS if turn in turns}

    def _angle(self, movement: Movement) -> float:
        (x0, y0), (x1, y1) = (point[:2] for point in self.network.lanes[movement.target].shape[:2])
        return math.remainder(math.atan2(y1 - y0, x1 - x0) - self.network.lanes[movement.source].heading, math.tau)

    def _lane_groups(self, origin: int, node: int) -> dict[str, dict[str, float | str]]:
        network, turns = self.network, self._turns(origin, node)
        lanes, shared = dict.fromkeys(turns, 0), dict.fromkeys(turns, 0)
        for lane in self.roads[origin, node][1]:
            if own := [turn for turn, movements in turns.items() if any(m.source == lane for m in movements)]:
                host = next((turn for turn in "TLR" if turn in own), own[0])
                lanes[host] += 1
                shared[host] |= (host != own[0]) + 2 * (host != own[-1])
        groups = {}
        for turn, movements in turns.items():
            roads = {(network.road_of(m.source).id, network.road_of(m.target).id) for m in movements}
            records: dict[str, float | str] = {
                "Up Node": self.number[origin],
                "Dest Node": self.number[network.road_of(movements[0].target).end],
                "Lanes": lanes[turn],
                "Shared": shared[turn],
                "Volume": round(sum(self.volumes.get(own, 0.0) for own in roads)),
            }
            if node in self.signal_at:
                links = {self.link_of[movement] for movement in movements if movement in self.link_of}
                records |= self._control(network.plans[self.signal_at[node]], links, detected=lanes[turn] > 0)
            groups[turn] = records
        return groups

    def _control(self, plan: Plan, links: set[int], *, detected: bool) -> dict[str, float]:
        phases = sorted(plan.phases, key=plan.green, reverse=True)
        protecting = [phase.number for phase in phases if links & phase.protected]
        permitting = [phase.number for phase in phases if links & phase.permitted and not links & phase.protected]
        if not links or links & plan.free:
            protecting, permitting = [], [-1]
        detectors = [own for own in plan.detectors if detected and links & own.links]
        wired = sorted(set().union(*(own.calls | own.extends for own in detectors)))
        records: dict[str, float] = {"Allow RTOR": int(bool(links & plan.on_red))}
        for name, numbers in (("Phase", protecting), ("PermPhase", permitting), ("DetectPhase", wired)):
            records |= {f"{name}{n}": number for n, number in enumerate(numbers[:_MOST_PHASES], 1)}
        for n, own in enumerate(detectors, 1):
            zone = {"Pos": own.setback / self.metres, "Size": own.length / self.metres}
            zone |= {"Type": bool(own.calls) + 2 * bool(own.extends) or 3, "Extend": own.carryover}
            zone |= {"Queue": own.queue_limit, "Delay": own.delay}
            records |= {"numDetects": n} | {f"Detect{name}{n}": value for name, value in zone.items()}
        return records | {"Grade": next((plan.grades[link] for link in links if link in plan.grades), 0.0)}
