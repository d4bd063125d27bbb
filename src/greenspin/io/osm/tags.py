"""What OpenStreetMap's tags have in common: classes of vehicle, lists of lanes, and which tags go unused."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache

from greenspin.io import road_values

Tags = Mapping[str, str]
SIDES = ("forward", "backward")
BUSES = ("bus", "psv")
CARS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""The narrowest first, as it overrules the others."""
TIMED_ACCESS = tuple(f"{who}:conditional" for who in CARS)
_CLOSED = {"no", "private", "permit", "delivery", "agricultural", "forestry", "emergency", "military", *BUSES}

_USERS = "|".join((*CARS, *BUSES))
_BEARS_ON_TRAFFIC = re.compile(
    rf"({_USERS}|hgv|goods|hov|taxi|oneway|lanes|turn|change|overtaking|busway|maxspeed|minspeed|priority(_road)?"
    r"|max(weight|height|width|length|axleload)\w*|toll|incline|narrow|traffic_calming|driving_side)(:.*)?"
)
_SIDE = "(:forward|:backward)?"
_USED = re.compile(
    rf"({_USERS}|maxspeed)(:lanes)?{_SIDE}|oneway(:({_USERS}))?|lanes({_SIDE}|:both_ways)|turn:lanes{_SIDE}"
    rf"|(({_USERS}):lanes|lanes:(bus|psv)){_SIDE}(:conditional)?|busway(:.*)?|maxspeed:type"
)
_OF_CYCLES = re.compile(r".*:(bicycle|foot|moped|mofa)\b.*")
_ON_NODES = {
    "highway": {"stop", "give_way", "mini_roundabout"},
    "railway": {"level_crossing", "tram_level_crossing"},
}
_ON_ANY_NODE = (
    "barrier",
    "traffic_calming",
    "flashing_lights",
    "red_turn:right",
    "red_turn:left",
    "traffic_signals:turn",
)
NODE_KEYS = (*_ON_NODES, *_ON_ANY_NODE, "crossing", "crossing:signals")


def is_closed(access: str, users: tuple[str, ...] = CARS) -> bool:
    """Whether a value of an access tag shuts out `users`. Of several values, one that admits them is enough."""
    return all(value.strip() in _CLOSED and value.strip() not in users for value in access.split(";"))


def lane_values(tags: Tags, users: tuple[str, ...], suffix: str) -> list[str]:
    """For each lane from the left, what the first of `users` that says anything of it says."""
    lists = [tags[name].replace(" ", "").split("|") for who in users if (name := f"{who}:lanes{suffix}") in tags]
    width = min(max(map(len, lists), default=0), road_values.MAX_LANES)
    return [next((own[k] for own in lists if k < len(own) and own[k]), "") for k in range(width)]


def unused_on_way(tags: Tags) -> Iterator[str]:
    """The tags that bear on motor traffic, and that the network does not show."""
    yield from (name for name in tags if _is_unused(name))
    yield from (f"{who}={tags[who]}" for who in CARS if tags.get(who) in ("destination", "customers"))
    yield from (f"{who}=no" for who in BUSES if tags.get(who) == "no")
    if "turn:lanes" in tags and tags.get("oneway") == "no":
        yield "turn:lanes on a two-way road"


@lru_cache(4096)
def _is_unused(name: str) -> bool:
    return bool(_BEARS_ON_TRAFFIC.fullmatch(name)) and not (_USED.fullmatch(name) or _OF_CYCLES.fullmatch(name))


def unused_on_node(tags: Tags) -> Iterator[str]:
    yield from (f"{name}={tags[name]}" for name, values in _ON_NODES.items() if tags.get(name) in values)
    yield from (name for name in _ON_ANY_NODE if tags.get(name, "no") not in ("no", "kerb"))
