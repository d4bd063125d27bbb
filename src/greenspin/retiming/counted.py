"""The traffic that a capacity analysis rests on: the counts themselves where a scenario has them, else its routes."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from greenspin.coordination.traffic import Traffic
from greenspin.demand.build import FIT_NAME
from greenspin.errors import InputError
from greenspin.files import read_json
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.utdf import sections as utdf
from greenspin.io.utdf.timing import controlled_nodes, lane_hosts
from greenspin.network.model import Turn
from greenspin.timing.capacity import Feed
from greenspin.timing.plan import TimedNetwork
from greenspin.timing.saturation import Count

PEAK_HOUR_FACTORS = (0.25, 1.0)
_QUARTER = 900.0  # s
_STILL_FITS = 0.1  # the share by which routes may have changed since they were fitted to counts


@dataclass(frozen=True)
class Counted:
    """`basis` is a sentence on where the figures come from."""

    counts: dict[Turn, Count]
    feeds: dict[Turn, list[Feed]]
    basis: str


def counted(scenario: Scenario, network: TimedNetwork, traffic: Traffic, factor: float | None = None) -> Counted:
    """`factor` is a peak-hour factor that replaces all others."""
    roads = [(network.roads[a].id, network.roads[b].id) for a, b in (turn.roads for turn in traffic.turns)]
    routed = {own: turn.flow * 3600 for own, turn in zip(roads, traffic.turns, strict=True)}
    observed, peaking = _observed(scenario, routed), _peaking(traffic)
    counts = {
        own: Count(observed.get(own, routed[own]), peaking[turn.signal])
        for own, turn in zip(roads, traffic.turns, strict=True)
    }
    from_file = _with_file(scenario, network, dict(zip(roads, (t.signal for t in traffic.turns), strict=True)), counts)
    counts |= from_file
    if factor is not None:
        counts = {turn: replace(count, peak_hour_factor=factor) for turn, count in counts.items()}
    feeds = defaultdict(list)
    for (a, b), (flow, metres, seconds) in traffic.segments.items():
        feeds[roads[b]].append(Feed(roads[a], flow / traffic.turns[b].flow, metres, seconds))
    rest = sum(bool(flow) for turn, flow in routed.items() if turn not in observed)
    volumes = (
        "the counts" + f", and for {rest} uncounted movements the routes" * bool(rest) if observed else "the routes"
    )
    peaks = f"{factor:g}" if factor else "the UTDF's" if from_file else "each junction's, from the routes"
    flows = "the UTDF's" if from_file else "the manual's, from 1,900 an hour and 3% heavy vehicles"
    return Counted(
        counts, feeds, f"Volumes are from {volumes}. The peak-hour factor is {peaks}. Saturation flows are {flows}."
    )


def _observed(scenario: Scenario, routed: dict[Turn, float]) -> dict[Turn, float]:
    """The turning counts to which the routes were fitted, unless the routes have been replaced since."""
    if not (
        scenario.config and scenario.notes.demand_caveat and (path := scenario.config.with_name(FIT_NAME)).is_file()
    ):
        return {}
    movements: list[dict[str, Any]] = read_json(path).get("movements", [])
    turns = [(turn, own) for own in movements if (turn := tuple(own.get("roads", ()))) in routed]
    fitted, now = sum(own["routed"] for _, own in turns), sum(routed[turn] for turn, _ in turns)
    return {turn: own["counted"] for turn, own in turns} if abs(now - fitted) <= _STILL_FITS * fitted else {}


def _peaking(traffic: Traffic) -> dict[int, float]:
    """By signal, its mean quarter of an hour against its busiest."""
    quarters, arrivals = round(traffic.seconds / _QUARTER), defaultdict[int, list[float]](list)
    for turn in traffic.turns:
        arrivals[turn.signal] += turn.arrivals
    found = {}
    for signal, times in arrivals.items():
        volumes = np.bincount(((np.array(times) - min(times, default=0)) // _QUARTER).astype(int), minlength=1)
        found[signal] = min(1.0, len(times) / quarters / volumes.max()) if quarters > 1 and times else 1.0
    return found


def _with_file(
    scenario: Scenario, network: TimedNetwork, signals: dict[Turn, int], counts: dict[Turn, Count]
) -> dict[Turn, Count]:
    """The counts of the turns that the agency's UTDF describes, with its settings."""
    if scenario.agency_file is None:
        return {}
    file, found = utdf.read(scenario.agency_file), {}
    for turn, signal in signals.items():
        controller = network.plans[network.signals[signal].id].source.removeprefix("intersection ")
        end = network.junctions[network.roads[network.road_index[turn[0]]].end].id
        node = end if end in controlled_nodes(file, controller) or not controller else controller
        if node in file.lanes.rows and (group := network.turn_names.get(turn, "")) in file.groups(node, group[:2]):
            found[turn] = node, group
    # Where one lane group is laid over several turns of another network, they share its saturation flow.
    shares = Counter(found.values())
    return {turn: _described(file, *place, counts[turn], shares[place]) for turn, place in found.items()}


def _described(file: utdf.Utdf, node: str, group: str, count: Count, turns: int) -> Count:
    def number(record: str, default: float, least: float, most: float, group: str = group) -> float:
        if not least <= (value := file.lanes.number(node, record, group, default)) <= most:
            raise InputError(
                f"{file.lanes.place(node, record, group)}: {record} is {value:g}. Give {least:g} to {most:g}."
            )
        return value

    return Count(
        count.volume,
        number("PHF", count.peak_hour_factor, *PEAK_HOUR_FACTORS),
        file.volume(node, group).heavy,
        number("Peds", 0, 0, 1e5),
        number("SatFlow", 0, 0, 1e5) / turns,
        number("Lost Time Adjust", 0, -10, 10, lane_hosts(file, node, group[:2]).get(group, [group])[0]),
        number("Storage", 0, 0, 1e5) * file.metres * (file.lanes.number(node, "Lanes", group) > 0),
    )
