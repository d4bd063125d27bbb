"""Clearance and pedestrian times from their formulas, beside those that a signal gives."""

import math
from collections.abc import Iterator, Mapping

from greenspin.coordination.traffic import Traffic
from greenspin.network.model import Network
from greenspin.pages.sheets.document import Alert, Cell, Table, Units
from greenspin.timing.clearance import pedestrian_times, red_time, yellow_time
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.safety import Clearances
from greenspin.timing.stages import stages_of

_LANE_WIDTH = 3.6576  # m, or 12 ft
_ALIGNED = math.cos(math.radians(45))

CLEARANCE_SOURCE = (
    "Yellow = t + v / 2(a + Gg) and red = (W + L) / v − 1 s: the kinematic equations of ITE's Traffic Engineering "
    "Handbook, with t = 1 s, a = 10 ft/s² (3.05 m/s²) and the allowance for start-up delay of NCHRP Report 731, and "
    "L = 20 ft (6.1 m). Yellow is held within 3 to 6 s and red within 1 to 6 s. v is the speed limit, G gravity, "
    "g the grade that the source gives, if any, and W the path through the junction. Retiming changes no clearance."
)
PEDESTRIAN_SOURCE = (
    "MUTCD 2009, Section 4E.06: clearance = length / 3.5 ft/s (1.07 m/s); walk is at least 7 s, and walk plus "
    "clearance at least (length + 6 ft) / 3 ft/s. Yellow and red count towards the clearance that is given."
)


def _against(given: float, needed: float) -> Cell:
    return Alert(round(given, 1)) if given < round(needed, 1) else round(given, 1)


def clearance_table(traffic: Traffic, turns: list[int], links: Links, plan: Plan, units: Units) -> Table:
    rows: list[list[Cell]] = []
    given = Clearances(links, plan, stages_of(links, plan), keyed=True)
    for turn in turns:
        link, movement, _ = max(traffic.turns[turn].ways, key=lambda way: way.movement.length)
        speed, reds = traffic.network.lanes[movement.source].speed, given.reds(link).values()
        yellow, red = yellow_time(speed, plan.grades.get(link, 0.0)), red_time(movement.length, speed)
        row: list[Cell] = [*traffic.label(turn), units.speed(speed), units.length(movement.length)]
        row += [round(yellow, 1), _against(given.yellow(link), yellow) if given.ends(link) else None]
        rows.append([*row, round(red, 1), _against(min(reds), red) if reds and given.ends(link) else None])
    header = ["Movement", "From", f"v ({units.speed_name})", f"W ({units.length_name})"]
    header += [f"{time} (s)|{kind}" for time in ("Yellow", "Red") for kind in ("formula", "given")]
    return Table("Clearance worksheet", header, rows, CLEARANCE_SOURCE)


def pedestrian_table(links: Links, names: Mapping[int, str], plan: Plan, units: Units) -> Table:
    rows: list[list[Cell]] = []
    for name, length, given in (
        _mapped_crossings(links, names, plan) if links.crosswalks else _stated_crossings(links, plan)
    ):
        walk, clearance = pedestrian_times(length)
        rows.append([name, units.length(length), walk, clearance, walk + clearance, _against(given, walk + clearance)])
    header = ["Crossing", f"Length ({units.length_name})", "Formula (s)|walk", "Formula (s)|clearance"]
    return Table("Pedestrian worksheet", [*header, "Formula (s)|both", "Given (s)"], rows, PEDESTRIAN_SOURCE)


def _mapped_crossings(links: Links, names: Mapping[int, str], plan: Plan) -> Iterator[tuple[str, float, float]]:
    for name, link in {names[link]: link for link in links.crosswalks}.items():
        if serving := plan.serving(link):
            yield name, links.crosswalks[link], max(map(plan.split, serving))


def _stated_crossings(links: Links, plan: Plan) -> Iterator[tuple[str, float, float]]:
    """For a phase with a walk time but no crosswalk on the map: the widest street that its traffic does not use."""
    network, movements = links.network, links.movement
    exits = {network.road_of(movement.target).lanes for movement in movements.values()}
    entries = {network.road_of(movement.source).lanes for movement in movements.values()}
    legs = {own[0]: len(own) + sum(len(out) for out in exits if _faces(network, own[0], out[0])) for own in entries}
    for phase in (phase for phase in plan.phases if phase.walk):
        served = [movements[n].source for n in phase.protected & movements.keys()]
        across = [
            lanes
            for lane, lanes in legs.items()
            if all(abs(math.cos(network.lanes[lane].heading - network.lanes[own].heading)) < _ALIGNED for own in served)
        ]
        if across:
            yield (
                f"Beside phase {phase.number}, length estimated from lanes",
                max(across) * _LANE_WIDTH,
                plan.split(phase),
            )


def _faces(network: Network, entering: int, leaving: int) -> bool:
    (x0, y0), (x1, y1) = network.lanes[leaving].shape[:2]
    return math.cos(network.lanes[entering].heading - math.atan2(y1 - y0, x1 - x0)) < -_ALIGNED
