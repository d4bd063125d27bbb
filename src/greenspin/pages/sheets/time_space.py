"""Time–space diagrams: the greens of a corridor's through traffic, and the bands that run through them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from greenspin.coordination.traffic import Traffic
from greenspin.network.names import DIRECTIONS
from greenspin.pages.sheets.document import Drawing, Page, stacked
from greenspin.pages.sheets.package import Package
from greenspin.retiming.corridors import Band, Corridor, band, greens, travel
from greenspin.timing.plan import Plan

WIDTH, HEIGHT = 520, 320
_LEAST_CYCLES = 2.5
_LABEL_SPACING = 11
_LONGEST_LABEL = 24
_BAR = 3.5
_NARROWEST_BAND = 2.0  # s, which one vehicle needs


@dataclass
class Diagram:
    """In pixels: time runs to the right from 0 to `width`, and distance up from `height` to 0."""

    width: int = WIDTH
    height: int = HEIGHT
    key: list[tuple[int, str]] = field(default_factory=list)
    """By direction: 0 is up the page."""
    bands: list[tuple[int, str]] = field(default_factory=list)
    """The direction, and the points of a polygon."""
    reds: list[float] = field(default_factory=list)
    free: list[float] = field(default_factory=list)
    greens: list[tuple[float, float, float]] = field(default_factory=list)
    labels: list[tuple[float, str, str]] = field(default_factory=list)
    ticks: list[tuple[float, int]] = field(default_factory=list)


def corridor_page(package: Package, corridor: Corridor) -> Page:
    """The old plan and the new, on one scale of time."""
    cycle = max(own.plans[signal].cycle for own in package.appraisals for signal in corridor.signals)
    seconds = max(_LEAST_CYCLES * cycle, travel(package.traffic, corridor.directions[0])[1][-1] + cycle)
    titles = ["Old plan", "New plan"] if package.old else ["Plan in force"]
    drawings = (
        Drawing("time_space", _diagram(package, corridor, own.plans, seconds), title)
        for title, own in zip(titles, package.appraisals, strict=True)
    )
    ids = [package.traffic.network.signals[corridor.signals[n]].id for n in (0, -1)]
    name = corridor.name.replace(" to ".join(ids), " to ".join(package.labels[own] for own in ids))
    note = "Greens are those of the splits, with every phase called. "
    note += "Each band covers the longest stretch that through traffic can drive without a stop."
    return Page("", f"Time–space diagram: {name}", [note, package.clock_zero], stacked(*drawings))


def _straightened(traffic: Traffic, turns: Sequence[int]) -> list[int]:
    """The turns of a corridor, entered and left straight on where traffic does so."""
    found = list(turns)
    for end, inner, side in ((0, 1, 1), (-1, -2, 0)):
        pairs = (pair for pair in traffic.segments if pair[side] == found[inner])
        others = [traffic.turns[turn] for pair in pairs if traffic.turns[turn := pair[1 - side]].letter == "s"]
        same = (own for own in others if own.roads[side] == traffic.turns[found[end]].roads[side])
        found[end] = next((traffic.turn_at[own.roads] for own in same), found[end])
    return found


def _diagram(package: Package, corridor: Corridor, plans: Sequence[Plan], seconds: float) -> Diagram:
    traffic, scale, drawn = package.traffic, WIDTH / seconds, Diagram()
    metres = travel(traffic, corridor.directions[0])[0]
    place = {traffic.turns[turn].signal: at for turn, at in zip(corridor.directions[0], metres, strict=True)}
    # North, or else east, is at the top.
    start, end = (traffic.network.position_of(traffic.network.signals[corridor.signals[n]]) for n in (0, -1))
    flipped = max((end[0] - start[0], end[1] - start[1]), key=abs) < 0
    place = {signal: metres[-1] - at if flipped else at for signal, at in place.items()}
    height = {signal: round(HEIGHT * (1 - at / max(metres[-1], 1.0)), 1) for signal, at in place.items()}
    for way, chain in enumerate(corridor.directions):
        direction, turns = way ^ flipped, _straightened(traffic, chain)
        # Inside a signal of several junctions, the last stop line stands for all.
        for signal, turn in {traffic.turns[turn].signal: turn for turn in turns}.items():
            y = height[signal] - direction * (_BAR + 0.5)
            (drawn.free if plans[signal].runs_free else drawn.reds).append(y)
            for first, last in () if plans[signal].runs_free else greens(traffic, plans, turn):
                for shift in _repeats(first, last, plans[signal].cycle, seconds):
                    drawn.greens.append((round((first + shift) * scale, 1), y, round((last - first) * scale, 1)))
        stretch, found = _longest_band(traffic, plans, turns)
        signals, (lengths, times) = [traffic.turns[turn].signal for turn in stretch], travel(traffic, stretch)
        said = "no band"
        if found and len(set(signals)) > 1:
            edge = [(found.start + time, height[signal]) for time, signal in zip(times, signals, strict=True)]
            outline = edge + [(time + found.width, y) for time, y in reversed(edge)]
            for shift in _repeats(
                found.start, edge[-1][0] + found.width, max(plans[n].cycle for n in signals), seconds
            ):
                drawn.bands.append((direction, " ".join(f"{(t + shift) * scale:.1f},{y}" for t, y in outline)))
            said = f"a band of {found.width:.0f} s from {package.label(signals[0])} to {package.label(signals[-1])}"
            said += f", at {package.units.speed(lengths[-1] / times[-1]):g} {package.units.speed_name}"
        compass = DIRECTIONS[traffic.turns[turns[1]].ways[0].name.direction]
        drawn.key.append((direction, f"{compass}bound, {('lower', 'upper')[direction]} bars: {said}"))
    drawn.key.sort()
    last = float("inf")
    for signal, y in sorted(height.items(), key=lambda item: -item[1]):
        last = min(y, last - _LABEL_SPACING)
        cross = [name for name in package.streets(signal).split(" / ") if name and name != corridor.name]
        distance = f"{package.units.length(place[signal]):,.0f} {package.units.length_name}"
        drawn.labels.append((last, " ".join([package.label(signal), *cross[:1]])[:_LONGEST_LABEL], distance))
    step = next(step for step in (10, 20, 30, 60, 120, 300, 600, int(seconds)) if seconds / step <= 14)
    drawn.ticks = [(round(time * scale, 1), time) for time in range(0, int(seconds) + 1, step)]
    return drawn


def _longest_band(traffic: Traffic, plans: Sequence[Plan], turns: Sequence[int]) -> tuple[Sequence[int], Band | None]:
    """The longest stretch of a corridor along which traffic can go straight on without stopping, and its band."""
    best: tuple[Sequence[int], Band | None] = turns[:1], None
    first = 0
    while (last := first + len(best[0]) + 1) <= len(turns):
        stretch = turns[first:last]
        if found := _through_band(traffic, plans, stretch):
            best = stretch, found
        else:
            first += 1
    return best


def _through_band(traffic: Traffic, plans: Sequence[Plan], turns: Sequence[int]) -> Band | None:
    own = [plans[traffic.turns[turn].signal] for turn in turns]
    period = max(plan.cycle for plan in own)
    apart = any(plan.runs_free or abs(math.remainder(period, plan.cycle)) > 0.1 for plan in own)
    if apart or any(traffic.turns[turn].letter != "s" for turn in turns):
        return None
    found = band(traffic, plans, [round(period)] * len(plans), turns)
    return found if found and found.width >= _NARROWEST_BAND else None


def _repeats(start: float, end: float, cycle: float, seconds: float) -> Iterator[float]:
    """The shifts by whole cycles that put some of a stretch on the diagram."""
    return (n * cycle for n in range(-int(end // cycle), int((seconds - start) // cycle) + 1))
