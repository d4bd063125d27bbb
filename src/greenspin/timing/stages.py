"""The stages that live control chooses among: what a plan shows, less its changes and made free of conflicts."""

from itertools import combinations

from greenspin.errors import InputError
from greenspin.timing.lights import CHANGING, GREENS, PERMITTED, PROTECTED, RED, Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.timeline import Interval, concurrent, displays
from greenspin.timing.timeline import combinations as combinations_of

MOST_STAGES = 32
_RANK = {PROTECTED: 3, PERMITTED: 2, RED: 0}  # Other lights, such as right on red, rank 1.


def stages_of(links: Links, plan: Plan) -> dict[Lights, float]:
    """In the plan's order, each with its seconds of a cycle. One that another wholly contains is folded into it."""
    steady: dict[Lights, float] = {}
    passing: dict[Lights, float] = {}
    for display in displays(links, plan):
        shown = [light if link in links.movement else RED for link, light in enumerate(display.lights)]
        found = passing if any(light in CHANGING for light in shown) else steady
        lights = yielding(links, bytearray(RED if light in CHANGING else light for light in shown))
        found[lights] = found.get(lights, 0.0) + display.seconds
    for lights, seconds in passing.items():  # Some links are green only while others show yellow.
        if any(light in GREENS and all(s[link] not in GREENS for s in steady) for link, light in enumerate(lights)):
            steady[lights] = seconds
    kept = {s: 0.0 for s in steady if not any(other != s and _contains(other, s) for other in steady)}
    for lights, seconds in steady.items():
        if any(light in GREENS for light in lights):
            kept[next(other for other in kept if _contains(other, lights))] += seconds
    _check_count(links, len(kept))
    return kept or {bytes([RED] * links.count): 0.0}


def street_stages(links: Links, plan: Plan) -> list[Interval]:
    """The phases that may run together, in the plan's order. Under street rules none is folded into another."""
    found = list(combinations_of(plan)) if plan.staged else concurrent(links, plan)
    _check_count(links, max(len(found), len(plan.phases)))
    shown = (bytearray(light if n in links.movement else RED for n, light in enumerate(own.lights)) for own in found)
    return [own._replace(lights=yielding(links, lights)) for own, lights in zip(found, shown, strict=True)]


def _check_count(links: Links, stages: int) -> None:
    if stages > MOST_STAGES:
        raise InputError(
            f"signal {links.signal.id!r} has {stages} different stages, and the limit is {MOST_STAGES}. "
            "Split its controller, or set leave_alone for it in a policy file."
        )


def _contains(outer: Lights, inner: Lights) -> bool:
    return all(a == b or _RANK.get(a, 1) > _RANK.get(b, 1) for a, b in zip(outer, inner, strict=True))


def yielding(links: Links, lights: bytearray) -> Lights:
    """Of two protected greens that cross, the one that the network makes give way becomes permitted."""

    def precedence(link: int, other: int) -> tuple[bool, bool, int]:
        turning = sum(movement.turn != "s" for movement in links.movements[link])
        return link in links.crosswalks, (other, link) in links.signal.yields, -turning

    for i, j in combinations([link for link, light in enumerate(lights) if light == PROTECTED], 2):
        if j in links.crossed[i] and lights[i] == lights[j] == PROTECTED:
            lights[j if precedence(i, j) >= precedence(j, i) else i] = PERMITTED
    return bytes(lights)
