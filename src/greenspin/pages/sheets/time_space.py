"""Time–space diagrams: the greens of a corridor's through traffic, and the bands that run through them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from greenspin.pages.sheets.document import Drawing, Page, stacked
from greenspin.pages.sheets.package import Package
from greenspin.retiming.corridors import Corridor, travel
from greenspin.retiming.progression import directions, places
from greenspin.timing.plan import Plan

WIDTH, HEIGHT = 520, 320
_LEAST_CYCLES = 2.5
_LABEL_SPACING = 11
_LONGEST_LABEL = 24
_BAR = 3.5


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


def _diagram(package: Package, corridor: Corridor, plans: Sequence[Plan], seconds: float) -> Diagram:
    traffic, scale, drawn = package.traffic, WIDTH / seconds, Diagram()
    place, length = places(traffic, corridor), travel(traffic, corridor.directions[0])[0][-1]
    height = {signal: round(HEIGHT * (1 - at / max(length, 1.0)), 1) for signal, at in place.items()}
    for way in directions(traffic, corridor, plans):
        for signal in way.stop_lines:
            y = height[signal] - way.down * (_BAR + 0.5)
            (drawn.free if plans[signal].runs_free else drawn.reds).append(y)
            for first, last in way.greens(signal):
                for shift in _repeats(first, last, plans[signal].cycle, seconds):
                    drawn.greens.append((round((first + shift) * scale, 1), y, round((last - first) * scale, 1)))
        said = "no band"
        if band := way.longest_band():
            edge = [(time, height[signal]) for time, signal in zip(band.times, band.signals, strict=True)]
            outline = edge + [(time + band.width, y) for time, y in reversed(edge)]
            for shift in _repeats(band.times[0], band.times[-1] + band.width, band.period, seconds):
                drawn.bands.append((way.down, " ".join(f"{(t + shift) * scale:.1f},{y}" for t, y in outline)))
            ends = " to ".join(package.label(band.signals[n]) for n in (0, -1))
            speed = f"{package.units.speed(band.speed):g} {package.units.speed_name}"
            said = f"a band of {band.width:.0f} s from {ends}, at {speed}"
        drawn.key.append((way.down, f"{way.name}, {('lower', 'upper')[way.down]} bars: {said}"))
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


def _repeats(start: float, end: float, cycle: float, seconds: float) -> Iterator[float]:
    """The shifts by whole cycles that put some of a stretch on the diagram."""
    return (n * cycle for n in range(-int(end // cycle), int((seconds - start) // cycle) + 1))
