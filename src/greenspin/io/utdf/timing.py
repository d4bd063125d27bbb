"""The timing plans of a UTDF file, and the phases that serve each lane group."""

from collections.abc import Iterator
from dataclasses import replace

from greenspin.errors import InputError
from greenspin.io.utdf.sections import DIRECTIONS, Utdf
from greenspin.timing.rings import RingPhase, RingPlan, Service

_PRETIMED, _ACTUATED_COORDINATED = 0, 3
_RECALLS = {1: "minimum", 2: "pedestrian", 3: "maximum"}
_REFERENCE_POINTS = {0: "green", 1: "yellow", 2: "end", 3: "first green", 4: "pedestrian clearance"}
_FREE = -1
_SHARES_LEFT, _SHARES_RIGHT = (1, 3), (2, 3)
_LONGEST_TIME = 1000.0  # s


def controlled_nodes(utdf: Utdf, controller: str) -> list[str]:
    others = (utdf.timeplans.text(controller, f"Node {n}") for n in range(8))
    return list(dict.fromkeys([controller, *(node for node in others if node not in ("", "0"))]))


def plan(utdf: Utdf, controller: str) -> RingPlan:
    """A controller's plan, without its services."""
    settings = utdf.timeplans
    control = settings.number(controller, "Control Type")
    if controller not in utdf.phases.rows:
        raise InputError(
            f"{settings.place(controller, 'Control Type', '')}: intersection {controller} has a timing plan but no "
            "rows under [Phases]. The file may be cut short; export it from Synchro again."
        )
    # Two reference phases are written as one number: 206 is 2 and 6.
    reference = divmod(int(settings.number(controller, "Reference Phase")), 100)
    return RingPlan(
        source=f"intersection {controller}",
        phases=tuple(_phases(utdf, controller)),
        cycle=_seconds(utdf, "timeplans", controller, "Cycle Length", "DATA"),
        actuated=control != _PRETIMED,
        coordinated=control in (_PRETIMED, _ACTUATED_COORDINATED),
        offset=settings.number(controller, "Offset"),
        reference=tuple(filter(None, reference)),
        reference_point=_REFERENCE_POINTS.get(int(settings.number(controller, "Referenced To")), "green"),
    )


def _seconds(utdf: Utdf, name: str, controller: str, record: str, column: str, default: float | None = 0.0) -> float:
    section = getattr(utdf, name)
    if not 0 <= (time := section.number(controller, record, column, default)) <= _LONGEST_TIME:
        place = section.place(controller, record, column)
        raise InputError(f"{place}: {record} is {time:g} s. Give a time from 0 to {_LONGEST_TIME:g} s.")
    return time


def _phases(utdf: Utdf, controller: str) -> Iterator[RingPhase]:
    table = utdf.phases
    if table.row(controller, "MaxGreen") is None:
        table.number(controller, "MaxGreen", default=None)
    for column in (column for column in table.columns if column[:1] == "D" and column[1:].isdecimal()):
        if not (green := _seconds(utdf, "phases", controller, "MaxGreen", column)):
            continue
        minimum, passage, walk, clearance = (
            _seconds(utdf, "phases", controller, record, column)
            for record in ("MinGreen", "VehExt", "Walk", "DontWalk")
        )
        yellow, red = (_seconds(utdf, "phases", controller, record, column, None) for record in ("Yellow", "AllRed"))
        place = int(table.number(controller, "BRP", column, None))
        barrier, ring, position = place // 100, place // 10 % 10, place % 10
        phase = RingPhase(
            int(column[1:]), barrier, ring, position, minimum, green, yellow, red, passage, walk, clearance
        )
        start = table.number(controller, "Start", column) if table.text(controller, "Start", column) else None
        yield replace(phase, recall=_RECALLS.get(int(table.number(controller, "Recall", column)), ""), start=start)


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


def services(utdf: Utdf, node: str) -> dict[str, Service]:
    """By lane group. A movement with no phase of its own goes with the lane that it shares."""

    def phases(record: str, group: str) -> frozenset[int]:
        return frozenset(int(utdf.lanes.number(node, f"{record}{n}", group)) for n in range(1, 5)) - {0}

    found = {}
    for direction in DIRECTIONS:
        for group, hosts in lane_hosts(utdf, node, direction).items():
            stated = [(phases("Phase", g), phases("PermPhase", g)) for g in (group, *hosts)]
            protected, permitted = next((pair for pair in stated if any(pair)), stated[0])
            on_red = group[2] == "R" and utdf.lanes.number(node, "Allow RTOR", group) > 0
            found[group] = Service(protected - {_FREE}, permitted - {_FREE}, on_red, _FREE in protected | permitted)
    return found
