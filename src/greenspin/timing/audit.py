"""The audit of a network: its roads, and each signal's plan."""

from collections.abc import Iterator, Mapping

from greenspin.network.findings import Finding
from greenspin.network.model import Network
from greenspin.timing.links import Links
from greenspin.timing.plan import TimedNetwork
from greenspin.timing.validation import faults

SPEEDS = (1.3, 45.0)  # m/s: walking pace, and about 160 km/h
SHORTEST_ROAD = 5.0  # m: one car


def audit(network: TimedNetwork, signals: Mapping[str, str], roads: Mapping[str, str]) -> list[Finding]:
    """Everything doubtful in `network`. `signals` and `roads` map ids to their names in the user's file."""
    found = []
    for signal in network.signals:
        plan = network.plans[signal.id]
        source = plan.source or signals.get(signal.id, f"signal {signal.id}")
        found += [fault.at(source, signal.id) for fault in faults(Links(network, signal), plan)]
    return found + list(_road_findings(network, roads))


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
