"""Clearance and pedestrian times from their formulas, beside those that a signal gives."""

import math
from collections.abc import Iterator

from greenspin.coordination.traffic import Traffic
from greenspin.network.model import Network, Signal
from greenspin.pages.sheets.document import Alert, Cell, Table, Units
from greenspin.retiming.assessment import turn_name
from greenspin.retiming.ring_views import RingView
from greenspin.timing.clearance import red_time, yellow_time
from greenspin.timing.rules import Rules

_FOOT = 0.3048
_CLEARING_SPEED, _SLOW_SPEED, _SETBACK, _LEAST_WALK = 3.5 * _FOOT, 3.0 * _FOOT, 6 * _FOOT, 7.0
_LANE_WIDTH = 12 * _FOOT
_ALIGNED = math.cos(math.radians(45))

CLEARANCE_SOURCE = (
    "Yellow = t + v / 2a and red = (W + L) / v − 1 s: the kinematic equations of ITE's Traffic Engineering Handbook, "
    "with t = 1 s, a = 10 ft/s² (3.05 m/s²) and the allowance for start-up delay of NCHRP Report 731, and "
    "L = 20 ft (6.1 m). Yellow is held within 3 to 6 s and red within 1 to 6 s. v is the speed limit, the road is "
    "taken as level, and W is the path through the junction. Retiming changes no clearance."
)
PEDESTRIAN_SOURCE = (
    "MUTCD 2009, Section 4E.06: clearance = length / 3.5 ft/s (1.07 m/s); walk is at least 7 s, and walk plus "
    "clearance at least (length + 6 ft) / 3 ft/s. Yellow and red count towards the clearance that is given."
)


def pedestrian_times(length: float) -> tuple[int, int]:
    """Walk and clearance for a crossing of this many metres, in whole seconds."""
    clearance = math.ceil(length / _CLEARING_SPEED - 1e-9)
    return math.ceil(max(_LEAST_WALK, (length + _SETBACK) / _SLOW_SPEED - clearance) - 1e-9), clearance


def _against(given: float, needed: float) -> Cell:
    return Alert(round(given, 1)) if given < round(needed, 1) else round(given, 1)


def clearance_table(traffic: Traffic, turns: list[int], rules: Rules, units: Units) -> Table:
    rows: list[list[Cell]] = []
    for turn in turns:
        link, movement = max(traffic.turns[turn].ways, key=lambda way: way.movement.length)
        speed = traffic.network.lanes[movement.source].speed
        yellow, red = yellow_time(speed), red_time(movement.length, speed)
        gaps = [time - rules.yellow[link] for (ending, _), time in rules.intergreen.items() if ending == link]
        given = _against(rules.yellow[link], yellow), round(red, 1), _against(min(gaps), red) if gaps else None
        rows.append(
            [*turn_name(traffic, turn), units.speed(speed), units.length(movement.length), round(yellow, 1), *given]
        )
    header = ["Movement", "From", f"v ({units.speed_name})", f"W ({units.length_name})"]
    header += [f"{time} (s)|{kind}" for time in ("Yellow", "Red") for kind in ("formula", "given")]
    return Table("Clearance worksheet", header, rows, CLEARANCE_SOURCE)


def pedestrian_table(network: Network, signal: Signal, view: RingView, rules: Rules, units: Units) -> Table:
    rows: list[list[Cell]] = []
    for name, length, given in (
        *_mapped_crossings(network, signal, view, rules),
        *_stated_crossings(network, signal, view),
    ):
        walk, clearance = pedestrian_times(length)
        rows.append([name, units.length(length), walk, clearance, walk + clearance, _against(given, walk + clearance)])
    header = ["Crossing", f"Length ({units.length_name})", "Formula (s)|walk", "Formula (s)|clearance"]
    return Table("Pedestrian worksheet", [*header, "Formula (s)|both", "Given (s)"], rows, PEDESTRIAN_SOURCE)


def _mapped_crossings(
    network: Network, signal: Signal, view: RingView, rules: Rules
) -> Iterator[tuple[str, float, float]]:
    for link, movements in enumerate(signal.links):
        if rules.crossing[link] and (lane := network.movements[movements[0]].crossing) is not None:
            serving = view.services[link].phases if link in view.services else ()
            if splits := [phase.split for phase in view.plan.phases if phase.number in serving]:
                yield network.road_of(lane).id, network.lanes[lane].length, max(splits)


def _stated_crossings(network: Network, signal: Signal, view: RingView) -> Iterator[tuple[str, float, float]]:
    """For a phase with a walk time but no crossing on the map: the widest street that its traffic does not use."""
    movements = {link: network.movements[own[0]] for link, own in enumerate(signal.links) if own}
    if any(movement.crossing is not None for movement in movements.values()):
        return
    exits = {network.road_of(movement.target).lanes for movement in movements.values()}
    entries = {network.road_of(movement.source).lanes for movement in movements.values()}
    legs = {own[0]: len(own) + sum(len(out) for out in exits if _faces(network, own[0], out[0])) for own in entries}
    for phase in (phase for phase in view.plan.phases if phase.walk):
        served = [movements[n].source for n, service in view.services.items() if phase.number in service.protected]
        across = [
            lanes
            for lane, lanes in legs.items()
            if all(abs(math.cos(network.lanes[lane].heading - network.lanes[own].heading)) < _ALIGNED for own in served)
        ]
        if across:
            yield f"Beside phase {phase.number}, length estimated from lanes", max(across) * _LANE_WIDTH, phase.split


def _faces(network: Network, entering: int, leaving: int) -> bool:
    (x0, y0), (x1, y1) = network.lanes[leaving].shape[:2]
    return math.cos(network.lanes[entering].heading - math.atan2(y1 - y0, x1 - x0)) < -_ALIGNED
