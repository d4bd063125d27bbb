"""The tags of a way as a street: access, lanes, arrows and speeds, in each direction and lane by lane."""

from collections.abc import Callable
from typing import TypeVar

from greenspin.io import road_values
from greenspin.io.osm import bus_lanes
from greenspin.io.osm.tags import BUSES, CARS, SIDES, Tags, is_closed, lane_values
from greenspin.network.streets import Street

_ARROWS = {"", "none", "through", "reverse", "merge_to_left", "merge_to_right"} | {
    degree + side for degree in ("", "slight_", "sharp_") for side in ("left", "right")
}
_ZONES = ("maxspeed:type", "zone:maxspeed", "source:maxspeed")

Value = TypeVar("Value")


def open_to_cars(tags: Tags) -> bool:
    return tags.get("area") != "yes" and not all(_closed(tags, CARS, side) for side in _drawn_sides(tags))


def _closed(tags: Tags, users: tuple[str, ...], side: str) -> bool:
    """The narrowest class that is named decides; for one class, its direction overrules the whole road."""
    names = (name for who in users for name in (f"{who}:{side}", who))
    return is_closed(next((tags[name] for name in names if name in tags), "yes"), users)


def _drawn_sides(tags: Tags) -> tuple[str, ...]:
    """The directions that its one-way tags leave to cars."""
    stated = (road_values.direction(tags.get(name, "")) for name in (*(f"oneway:{who}" for who in CARS), "oneway"))
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] in ("motorway", "motorway_link")
    return {0: SIDES, 1: SIDES[:1], -1: SIDES[1:]}[next((own for own in stated if own is not None), int(implied))]


class Way:
    """`tags` become those of the lanes for motor traffic alone. `odd` gathers the names of those that make no sense."""

    def __init__(self, tags: Tags) -> None:
        self.tags, self.odd = dict(tags), set[str]()
        self.value("oneway", road_values.direction)
        self.sides = _drawn_sides(tags)
        self.has_lists = any(":lanes" in name for name in tags)
        for side in self.sides if self.has_lists else ():
            self.drop_cycle_lanes(side)
        open_sides = tuple(side for side in self.sides if not _closed(tags, CARS, side))
        signed = _drawn_sides({name: text for name, text in tags.items() if not name.startswith("oneway:")})
        self.flipped = open_sides == SIDES[1:] and signed == SIDES
        if len(open_sides) == 1 and signed == SIDES:
            self.close_one_direction(open_sides[0])
        self.sides = open_sides
        self.tags["oneway"] = "no" if open_sides == SIDES else "yes" if open_sides == SIDES[:1] else "-1"

    def value(self, name: str, parse: Callable[[str], Value | None]) -> Value | None:
        found = parse(self.tags[name]) if name in self.tags else None
        if found is None and name in self.tags:
            self.odd.add(name)
        return found

    def suffix(self, name: str, side: str) -> str:
        """On a one-way road, a tag need not name its direction."""
        return "" if len(self.sides) == 1 and name in self.tags else f":{side}"

    def stated_lanes(self, side: str) -> int:
        own, other = (self.value(f"lanes:{name}", road_values.lanes) or 0 for name in (side, _opposite(side)))
        total = self.value("lanes", road_values.lanes) or 0
        if len(self.sides) == 1:
            against = bus_lanes.contraflow_lanes(self.tags, side) or other
            return own if own and not against else max(total - against, 1) if total else own
        if own or not total:
            return own
        # Of an odd number, the middle lane is usually for turns from both sides.
        shared = total - (self.value("lanes:both_ways", road_values.lanes) or 0)
        marked, facing = (self.marked_lanes(name) for name in (side, _opposite(side)))
        other = other or (facing if facing < shared else 0)
        return max(1, shared - other if other else marked if 0 < marked < shared else shared // 2)

    def marked_lanes(self, side: str) -> int:
        """The number that its lists of lanes imply."""
        if not self.has_lists:
            return 0
        lists = (lane_values(self.tags, (who,), self.suffix(f"{who}:lanes", side)) for who in ("turn", "maxspeed"))
        return next(filter(None, map(len, lists)), 0)

    def drop_cycle_lanes(self, side: str) -> None:
        """The lists of lanes hold cycle lanes, which `lanes` does not count."""
        for suffix in (f":{side}", "")[: 3 - len(self.sides)]:
            painted, cycles, buses, cars = (
                dict(enumerate(lane_values(self.tags, who, suffix)))
                for who in (("cycleway",), ("bicycle",), BUSES, CARS)
            )
            for_cycles = {n for n, kind in painted.items() if kind in ("lane", "track")} or {
                n for n, use in cycles.items() if use == "designated" and buses.get(n) != use and cars.get(n) != "yes"
            }
            width = max(len(painted), len(cycles))
            counted = self.tags.get(f"lanes:{side}", self.tags.get("lanes", "") * (len(self.sides) == 1))
            if len(for_cycles) in (0, width) or road_values.lanes(counted) == width:
                continue
            for name, text in self.tags.items():
                listed, at, condition = text.partition("@")
                if name.removesuffix(":conditional").endswith(f":lanes{suffix}") and listed.count("|") + 1 == width:
                    kept = (value for n, value in enumerate(listed.split("|")) if n not in for_cycles)
                    self.tags[name] = "|".join(kept) + at + condition

    def close_one_direction(self, kept: str) -> None:
        """Tag it as the one-way road that it is for cars. Buses keep the other direction, if they may use it."""
        closed, self.sides = _opposite(kept), SIDES
        own, other = self.stated_lanes(kept), self.stated_lanes(closed)
        one_way_for_all = any(f"oneway:{who}" in self.tags for who in CARS[1:])
        if one_way_for_all or _closed(self.tags, (*BUSES, *CARS[1:]), closed):
            self.tags.pop(f"lanes:{closed}", None)
        else:
            self.tags |= {"oneway:bus": "no", f"lanes:{closed}": str(other or 1)}
        self.tags.pop("lanes", None)
        self.tags |= {f"lanes:{kept}": str(own or self.marked_lanes(kept) or 1)}

    def arrows(self, side: str, lanes: int) -> str:
        name = "turn:lanes" + self.suffix("turn:lanes", side)
        marked = self.value(name, _arrows) or ""
        if marked and marked.count("|") + 1 != lanes:
            self.odd.add(name)
            return ""
        return marked

    def speeds(self, side: str, lanes: int) -> list[float]:
        """Of each lane from the left, in km/h. An empty place in a list takes the limit of the road."""
        zones = (road_values.speed(self.tags[name]) for name in _ZONES if name in self.tags)
        road = self.value(f"maxspeed:{side}", road_values.speed) or self.value("maxspeed", road_values.speed)
        road = road or next(filter(None, zones), 0.0)
        if not self.has_lists:
            return [road]
        suffix = self.suffix("maxspeed:lanes", side)
        if f"maxspeed:lanes{suffix}" not in self.tags:
            suffix = ""  # Mappers leave the direction out where both are alike.
        listed = [road_values.speed(text) if text else road for text in lane_values(self.tags, ("maxspeed",), suffix)]
        known = list(filter(None, listed))
        if None in listed or (len(set(known)) > 1 and len(listed) != lanes):
            self.odd.add(f"maxspeed:lanes{suffix}")
            return [road]
        return [speed or max(known) for speed in listed] if known else [road]

    def street(self, number: int, source: str, nodes: tuple[int, ...], road_class: str) -> Street:
        lanes, arrows, speeds = [0, 0], ["", ""], [[0.0], [0.0]]
        for n, side in enumerate(self.sides):
            lanes[n] = self.stated_lanes(side) or self.marked_lanes(side)
            arrows[n], speeds[n] = self.arrows(side, lanes[n]), self.speeds(side, lanes[n])
        along, against = (tuple(own) if len(set(own)) > 1 else () for own in speeds)
        return Street(
            id=number,
            source=source,
            nodes=nodes if self.sides[0] == "forward" else nodes[::-1],
            road_class=road_class,
            name=self.tags.get("name", self.tags.get("ref", "")),
            oneway=len(self.sides) == 1,
            flipped=self.flipped,
            roundabout=self.tags.get("junction") in ("roundabout", "circular"),
            lanes=(lanes[0], lanes[1]),
            single_track=self.sides == SIDES and road_values.lanes(self.tags.get("lanes", "")) == 1,
            speeds=(max(speeds[0]), max(speeds[1])),
            lane_speeds=(along, against),
            turn_lanes=(arrows[0], arrows[1]),
        )


def _opposite(side: str) -> str:
    return SIDES[side == "forward"]


def _arrows(text: str) -> str | None:
    known = all(arrow.strip() in _ARROWS for lane in text.split("|") for arrow in lane.split(";"))
    return text.replace(" ", "") if known and text.count("|") < road_values.MAX_LANES else None
