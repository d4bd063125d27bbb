"""SPaT: what each light shows, and when that ends. A link's signal group is its place in the state, from 1."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from greenspin.io.v2x.frames import Standard, Value, bits, encode
from greenspin.timing import lights
from greenspin.timing.lights import Light

UNKNOWN = 0
"""In place of a light."""
_EVENTS = {
    lights.PROTECTED: "protected-Movement-Allowed",
    lights.PERMITTED: "permissive-Movement-Allowed",
    lights.PROTECTED_YELLOW: "protected-clearance",
    lights.YELLOW: "permissive-clearance",
    lights.RED: "stop-And-Remain",
    lights.RED_AMBER: "pre-Movement",
    lights.STOP_FIRST: "stop-Then-Proceed",
    lights.FLASHING: "caution-Conflicting-Traffic",
    lights.DARK: "dark",
    UNKNOWN: "unavailable",
}
_TRAFFIC_DEPENDENT, _NO_VALID_SPAT = 6, 13
_FURTHEST = 1800.0  # s; a time past the hour that lay further ahead could be read as past


class Showing(NamedTuple):
    """A light, and when it ends. The likely and the latest time are infinite where they are unknown."""

    light: Light
    earliest: float
    likely: float = math.inf
    latest: float = math.inf


def encode_spat(intersection: Value, time: float, links: Sequence[Showing], standard: Standard, revision: int) -> bytes:
    """`time` is when the lights were seen, in Unix seconds. ETSI's `revision` is that of the MAP; J2735's counts up."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time)
    minute = (moment.timetuple().tm_yday - 1) * 1440 + moment.hour * 60 + moment.minute
    state = {
        "id": intersection,
        "revision": revision if standard == "etsi" else int(time) % 128,
        "status": bits(16, _TRAFFIC_DEPENDENT if any(link.light for link in links) else _NO_VALID_SPAT),
        "moy": minute,
        "timeStamp": moment.second * 1000 + moment.microsecond // 1000,
        "states": [{"signalGroup": n, "state-time-speed": [_event(link, time)]} for n, link in enumerate(links, 1)],
    }
    stamp = {} if standard == "etsi" else {"timeStamp": minute}
    return encode("SPAT", {**stamp, "intersections": [state]}, standard, intersection["id"])


def _event(link: Showing, now: float) -> Value:
    """Times are tenths of a second past the hour. Editions differ on the value for unknown, so none is sent."""
    if link.light == UNKNOWN:
        return {"eventState": _EVENTS[UNKNOWN]}
    timing = {"minEndTime": math.floor(10 * min(link.earliest, now + _FURTHEST)) % 36000}
    for name, time, rounded in (("maxEndTime", link.latest, math.ceil), ("likelyTime", link.likely, round)):
        if time <= now + _FURTHEST:
            timing[name] = rounded(10 * time) % 36000
    return {"eventState": _EVENTS[link.light], "timing": timing}
