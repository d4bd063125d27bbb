"""The timing plans of a UTDF file, and the phases that serve each lane group."""

from collections.abc import Iterator, Sequence

from greenspin.errors import BadCell, InputError
from greenspin.io.utdf.sections import DIRECTIONS, Utdf
from greenspin.timing.plan import (
    Detector,
    GapReduction,
    Pattern,
    Phase,
    Plan,
    Recall,
    Reference,
    ReferencePoint,
    exact,
    phase_order,
)

PRETIMED, ACTUATED_FREE, ACTUATED_COORDINATED = 0, 2, 3
RECALLS: dict[int, Recall] = {0: "", 1: "minimum", 2: "pedestrian", 3: "maximum"}
REST_IN_WALK = 4
"""One more recall: pedestrian recall, with a walk that lasts as long as the green allows."""
REFERENCE_POINTS: dict[int, ReferencePoint] = {
    0: "green",
    1: "yellow",
    2: "end",
    3: "first green",
    4: "pedestrian clearance",
}
_FREE = -1
_CALLS, _EXTENDS = (1, 3), (2, 3)
_MOST_DETECTORS = 5  # of one lane group
_SHARES_LEFT, _SHARES_RIGHT = (1, 3), (2, 3)

LaneGroup = tuple[str, str]
"""An intersection, and a column such as NBL."""
Served = tuple[frozenset[int], frozenset[int]]
"""The phases that protect a lane group, and those that permit it."""


def controlled_nodes(utdf: Utdf, controller: str) -> list[str]:
    others = (utdf.timeplans.text(controller, f"Node {n}") for n in range(8))
    return list(dict.fromkeys([controller, *(node for node in others if node not in ("", "0"))]))


def usable_plans(utdf: Utdf, stand_in: str) -> Iterator[tuple[str, Plan, list[LaneGroup]]]:
    """By controller. One that a bad cell spoils is reported, with what it runs instead."""
    for controller in utdf.timeplans:
        try:
            yield controller, *read_plan(utdf, controller)
        except BadCell as error:
            utdf.phases.report(controller, str(error), f"signal {controller} runs {stand_in} instead")


def read_plan(utdf: Utdf, controller: str) -> tuple[Plan, list[LaneGroup]]:
    """A controller's plan, and the lane group that each of its links stands for."""
    settings = utdf.timeplans
    control = settings.number(controller, "Control Type")
    if controller not in utdf.phases.rows:
        place = settings.place(controller, "Control Type", "")
        lacking = f"{place}: intersection {controller} has a timing plan but no rows under [Phases]."
        # An intersection with one row is a mistyped number.
        if next((name for name, rows in reversed(settings.rows.items()) if len(rows) > 1), "") in utdf.phases.rows:
            raise BadCell(lacking)
        raise InputError(f"{lacking} The file may be cut short; export it from Synchro again.")
    served = {(node, group): own for node in controlled_nodes(utdf, controller) for group, own in _served(utdf, node)}
    greens = _greens(utdf, controller)
    phases = tuple(_phase(utdf, controller, number, list(served.values())) for number in greens)
    places = {number: int(utdf.phases.number(controller, "BRP", f"D{number}", None)) for number in greens}
    # Two reference phases are written as one number: 206 is 2 and 6.
    reference = Reference(
        tuple(filter(None, divmod(int(settings.number(controller, "Reference Phase")), 100))),
        REFERENCE_POINTS.get(int(settings.number(controller, "Referenced To")), "green"),
    )
    pattern = Pattern(
        cycle=settings.number(controller, "Cycle Length"),
        splits=tuple(exact(greens[phase.number] + phase.clearance) for phase in phases),
        order=phase_order({number: (brp // 100, brp // 10 % 10, brp % 10) for number, brp in places.items()}),
        offset=settings.number(controller, "Offset"),
        reference=reference,
    )
    turns_on_red = (group[2] == "R" and utdf.lanes.number(node, "Allow RTOR", group) > 0 for node, group in served)
    plan = Plan(
        len(served),
        phases,
        pattern,
        actuated=control != PRETIMED,
        coordinated=control in (PRETIMED, ACTUATED_COORDINATED),
        on_red=frozenset(link for link, allowed in enumerate(turns_on_red) if allowed),
        free=frozenset(link for link, own in enumerate(served.values()) if _FREE in own[0] | own[1]),
        detectors=_detectors(utdf, list(served), frozenset(greens)),
        locked=settings.number(controller, "Lock Timings") > 0,
        master=settings.number(controller, "Master") > 0,
        grades={link: grade for link, group in enumerate(served) if (grade := _grade(utdf, *group))},
        source=f"intersection {controller}",
    )
    return plan, list(served)


def _grade(utdf: Utdf, node: str, group: str) -> float:
    """[Lanes] may override the link's, in the column of any lane group of the approach."""
    own = (column for column in utdf.groups(node, group[:2]) if utdf.lanes.text(node, "Grade", column))
    section, column = next(((utdf.lanes, column) for column in own), (utdf.links, group[:2]))
    return section.number(node, "Grade", column)


def _greens(utdf: Utdf, controller: str) -> dict[int, float]:
    """By phase, for those in use."""
    if utdf.phases.row(controller, "MaxGreen") is None:
        utdf.phases.number(controller, "MaxGreen", default=None)
    columns = (column for column in utdf.phases.columns if column[:1] == "D" and column[1:].isdecimal())
    return {int(c[1:]): green for c in columns if (green := utdf.phases.number(controller, "MaxGreen", c))}


def _phase(utdf: Utdf, controller: str, number: int, served: Sequence[Served]) -> Phase:
    def value(record: str, default: float | None = 0.0) -> float:
        return utdf.phases.number(controller, record, f"D{number}", default)

    reduction = GapReduction(value("TimeBeforeReduce"), value("TimeToReduce"), value("MinGap"))
    reduces = bool(utdf.phases.text(controller, "MinGap", f"D{number}")) and reduction.min_gap < value("VehExt")
    rests = value("Recall") == REST_IN_WALK
    return Phase(
        number,
        protected=frozenset(link for link, (protecting, _) in enumerate(served) if number in protecting),
        permitted=frozenset(link for link, (_, permitting) in enumerate(served) if number in permitting),
        min_green=value("MinGreen"),
        passage=value("VehExt") if utdf.phases.text(controller, "VehExt", f"D{number}") else None,
        yellow=value("Yellow", None),
        red_clearance=value("AllRed", None),
        walk=value("Walk"),
        pedestrian_clearance=value("DontWalk"),
        recall="pedestrian" if rests else RECALLS.get(int(value("Recall")), ""),
        gap_reduction=reduction if reduces and (reduction.wait or reduction.seconds) else None,
        dual_entry=value("DualEntry") > 0,
        inhibit_max=value("InhibitMax") > 0,
        rest_in_walk=rests,
        pedestrian_calls=value("PedCalls"),
        min_split=value("MinSplit"),
    )


def _detectors(utdf: Utdf, lane_groups: Sequence[LaneGroup], phases: frozenset[int]) -> tuple[Detector, ...]:
    """The file keys no channels, so they are numbered from 1 in the order of the lane groups."""
    found: list[Detector] = []
    for node, direction in dict.fromkeys((node, group[:2]) for node, group in lane_groups):
        hosts = lane_hosts(utdf, node, direction)
        laned = [group for group in hosts if group in hosts[group]]
        for group in laned:
            # A neighbour with lanes of its own would stretch the zone over those too.
            users = [group, *(guest for guest in hosts if group in hosts[guest] and guest not in laned)]
            links = frozenset(lane_groups.index((node, user)) for user in users)
            found += [zone._replace(links=links) for zone in _zones(utdf, node, group, phases)]
    return tuple(detector._replace(channel=channel) for channel, detector in enumerate(found, 1))


def _zones(utdf: Utdf, node: str, group: str, phases: frozenset[int]) -> Iterator[Detector]:
    """A lane group's detectors, without their links. Older files give only the two ends of its detection."""

    def number(record: str, default: float = 0.0) -> float:
        return utdf.lanes.number(node, record, group, default)

    records = ("DetectPhase",) if utdf.lanes.text(node, "DetectPhase1", group) else ("Phase", "PermPhase")
    wired = phases & {int(number(f"{record}{n}")) for record in records for n in range(1, 5)}
    last, first = number("LastDetect"), number("FirstDetect")
    for n in range(1, min(int(number("numDetects", 1)), _MOST_DETECTORS) + 1):
        near = number(f"DetectPos{n}", last)
        far, kind = near + number(f"DetectSize{n}", first - near), number(f"DetectType{n}", 3)
        if far > (setback := max(near, 0.0)):  # A zone may reach past the stop line.
            yield Detector(
                frozenset(),
                round((far - setback) * utdf.metres, 2),
                round(setback * utdf.metres, 2),
                calls=wired if kind in _CALLS else frozenset(),
                extends=wired if kind in _EXTENDS else frozenset(),
                delay=number(f"DetectDelay{n}"),
                carryover=number(f"DetectExtend{n}"),
                queue_limit=number(f"DetectQueue{n}"),
            )


def lane_hosts(utdf: Utdf, node: str, direction: str) -> dict[str, list[str]]:
    """For each possible movement of an approach, the lane groups that it uses: its own first, if it has lanes."""
    groups = utdf.groups(node, direction)
    laned = [group for group in groups if utdf.lanes.number(node, "Lanes", group) > 0]
    hosts = {}
    for n, group in enumerate(groups):
        left, right = [g for g in groups[:n] if g in laned][-1:], [g for g in groups[n + 1 :] if g in laned][:1]
        sharing = [g for g in left if utdf.lanes.number(node, "Shared", g) in _SHARES_RIGHT]
        sharing += [g for g in right if utdf.lanes.number(node, "Shared", g) in _SHARES_LEFT]
        counted = utdf.lanes.number(node, "Volume", group) > 0
        if group in laned:
            hosts[group] = [group, *sharing]
        elif counted or (sharing and not group.endswith("U")):
            hosts[group] = sharing or left or right
    return {group: found for group, found in hosts.items() if found}


def _served(utdf: Utdf, node: str) -> Iterator[tuple[str, Served]]:
    """By lane group. A movement with no phase of its own goes with the lane that it shares."""

    def phases(record: str, group: str) -> frozenset[int]:
        return frozenset(int(utdf.lanes.number(node, f"{record}{n}", group)) for n in range(1, 5)) - {0}

    for direction in DIRECTIONS:
        for group, hosts in lane_hosts(utdf, node, direction).items():
            stated = [(phases("Phase", g), phases("PermPhase", g)) for g in (group, *hosts)]
            yield group, next(filter(any, stated), stated[0])
