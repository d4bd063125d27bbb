"""Bus lanes, in OpenStreetMap's three schemes: access lane by lane, a number of lanes, and the side of the road."""

from dataclasses import replace
from itertools import zip_longest

from greenspin.io import road_values
from greenspin.io.osm.tags import BUSES, CARS, SIDES, Tags, is_closed, lane_values
from greenspin.network.findings import Finding
from greenspin.network.streets import Street, StreetMap

_ABOUT_BUS_LANES = ("busway", *(f"{a}:{b}" for b in BUSES for a in ("lanes", "oneway")))
_ABOUT_BUS_LANES += tuple(f"{who}:lanes" for who in (*BUSES, *CARS))


def may_have_bus_lanes(tags: Tags) -> bool:
    return any(name.startswith(_ABOUT_BUS_LANES) for name in tags)


def contraflow_lanes(tags: Tags, side: str) -> int:
    """The lanes that buses alone drive against a one-way road, which runs forward or backward along its way."""
    against = SIDES[side == "forward"]
    exempt = any(tags.get(f"oneway:{who}") == "no" for who in BUSES)
    sides = [value for name, value in tags.items() if name.partition(":")[0] == "busway"]
    marked = "opposite_lane" in sides or (exempt and not tags.keys().isdisjoint(("busway:left", "busway:right")))
    stated = _count(tags, f":{against}") or len(lane_values(tags, BUSES, f":{against}"))
    if exempt:
        return stated or road_values.lanes(tags.get(f"lanes:{against}", "")) or int(marked or "lane" in sides)
    return stated or int(marked)


def reserve(streets: StreetMap, left_hand: bool) -> None:
    """Give the streets their `bus_lanes`. Each must have its number of lanes already."""
    found: dict[str, list[Street]] = {"bus-lane": [], "part-time-bus-lane": [], "added-bus-lane": []}
    for n, street in enumerate(streets.streets):
        if not (given := streets.bus_lane_tags.get(street.source)):
            continue
        timed = {k.removesuffix(":conditional"): v.partition("@")[0].strip() for k, v in given.items() if "@" in v}
        reserved = streets.streets[n] = _reserved(street, {**timed, **given}, left_hand)
        if any(reserved.bus_lanes) or reserved.contraflow:
            found["bus-lane"].append(street)
            if "busway:opening_hours" in given or may_have_bus_lanes(timed):
                found["part-time-bus-lane"].append(street)
            if reserved.lanes != street.lanes:
                found["added-bus-lane"].append(street)
    messages = {
        "bus-lane": "have bus lanes, which are closed to cars",
        "part-time-bus-lane": "have bus lanes for part of the day; they are closed to cars all day",
        "added-bus-lane": "would have no lane left for cars, so their bus lanes are added to their lanes",
    }
    for code, ways in found.items():
        if ways:
            message, names = f"{len(ways)} roads {messages[code]}.", streets.street_names(ways)
            streets.findings.append(Finding(code, "note" if code == "bus-lane" else "guess", names, message))


def _reserved(street: Street, tags: Tags, left_hand: bool) -> Street:
    backwards = street.oneway and road_values.direction(tags.get("oneway", "")) == -1
    contraflow = contraflow_lanes(tags, SIDES[backwards]) if street.oneway else 0
    lanes, arrows, places = list(street.lanes), list(street.turn_lanes), [frozenset[int]()] * 2
    for n, side in enumerate([SIDES[backwards]] if street.oneway else SIDES):
        listed = _by_lane(tags, f":{side}") or (_by_lane(tags, "") if street.oneway else [])
        if listed and len(listed) == lanes[n]:
            places[n] = frozenset(k for k, bus in enumerate(listed if left_hand else listed[::-1]) if bus)
            continue
        kerb, median = ("left", "right") if left_hand == (side == "forward") else ("right", "left")
        at_kerb = "lane" in (tags.get(f"busway:{kerb}"), tags.get("busway:both"), tags.get("busway"))
        at_median = street.oneway and not contraflow and "lane" in (tags.get(f"busway:{k}") for k in (median, "both"))
        stated = _count(tags, f":{side}")
        number = stated or sum(listed) or _share(tags, side, street.oneway, contraflow) or at_kerb + at_median
        closes_one_direction = stated and not street.oneway and not _count(tags, f":{SIDES[1 - n]}")
        if number >= lanes[n] and not (closes_one_direction and f"lanes:{side}" in tags):
            lanes[n], arrows[n] = lanes[n] + number, ""
        inner = min(at_median, number)
        places[n] = frozenset([*range(min(number - inner, lanes[n])), *range(lanes[n] - inner, lanes[n])])
    return replace(
        street,
        lanes=(lanes[0], lanes[1]),
        turn_lanes=(arrows[0], arrows[1]),
        bus_lanes=(places[0], places[1]),
        contraflow=contraflow,
    )


def _count(tags: Tags, suffix: str) -> int:
    return max(road_values.lanes(tags.get(f"lanes:{who}{suffix}", "")) or 0 for who in BUSES)


def _share(tags: Tags, side: str, oneway: bool, contraflow: int) -> int:
    """One direction's part of the way's total. An odd lane goes forward, unless other tags place it."""
    total, other = _count(tags, ""), _count(tags, f":{SIDES[side == 'forward']}")
    if oneway or other:
        return max(total - (contraflow or other), 0)
    if total == 1 and not tags.keys().isdisjoint(("busway:left", "busway:right")):
        return 0
    return (total + (side == "forward")) // 2


def _by_lane(tags: Tags, suffix: str) -> list[bool]:
    """Whether each lane from the left is a bus lane."""
    lanes = zip_longest(lane_values(tags, BUSES, suffix), lane_values(tags, CARS, suffix))
    return [is_closed(cars) if cars else buses == "designated" for buses, cars in lanes]
