"""OpenStreetMap's turn restrictions, as they apply to cars."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from greenspin.io.osm.tags import BUSES, CARS, Tags
from greenspin.network.streets import Restriction

_ANGLES = {"left_turn": math.pi / 2, "right_turn": -math.pi / 2, "straight_on": 0.0, "u_turn": math.pi}
_KINDS = {"no_entry", "no_exit", *(f"{word}_{turn}" for word in ("no", "only") for turn in _ANGLES)}
_HOURS = ("day_on", "day_off", "hour_on", "hour_off", "time")


def read(relation: Any, number: Callable[[int], int]) -> tuple[list[Restriction], list[str]]:
    """What cars must obey at all times, and the relation's tags that say anything else. `number` renumbers nodes."""
    tags = dict(relation.tags)
    if (only_for := tags.get("type", "").removeprefix("restriction")).startswith(":") and "restriction" in tags:
        tags[f"restriction{only_for}"] = tags.pop("restriction")
    excepted = {who.strip() for who in tags.get("except", "").split(";")}
    used, kind = _in_force(tags, CARS, excepted)
    unused = [name for name in tags if name.startswith("restriction:") and name != used]
    if kind not in _KINDS or not tags.keys().isdisjoint(_HOURS):
        cause = " at set hours" if kind in _KINDS else f"={kind}" if kind else " except for cars"
        return [], unused + [f"{used or 'restriction'}{cause}"] * bool(used or "restriction" in tags)
    members = defaultdict(list)
    for member in relation.members:
        members[member.role, member.type].append(member.ref)
    via = number(members["via", "n"][0]) if members["via", "n"] and not members["via", "w"] else None
    rules = [
        Restriction(
            str(relation.id),
            str(origin),
            str(destination),
            via,
            tuple(map(str, members["via", "w"])),
            only=kind.startswith("only_"),
            angle=_ANGLES.get(kind.partition("_")[2]),
            except_buses=_in_force(tags, (*BUSES, *CARS[1:]), excepted)[1] != kind,
        )
        for origin in members["from", "w"]
        for destination in members["to", "w"]
    ]
    return rules, unused + [f"{used} with no from or no to"] * (not rules)


def _in_force(tags: Tags, users: tuple[str, ...], excepted: set[str]) -> tuple[str, str]:
    """The tag that binds `users`, and its value."""
    names = (*(f"restriction:{who}" for who in users), "restriction") if excepted.isdisjoint(users) else ()
    return next(((name, tags[name]) for name in names if name in tags), ("", ""))
