"""Time–space diagrams: each signal's greens along a corridor, and the bands that run through them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from greenspin.coordination.model import SystemPattern
from greenspin.pages.sheets.document import Units
from greenspin.retiming.corridors import Corridor, band, greens, travel
from greenspin.retiming.problem import RetimingProblem

WIDTH, HEIGHT = 760, 330
_LEAST_CYCLES = 2.5
_LABEL_SPACING = 11
_LONGEST_LABEL = 24


@dataclass
class Diagram:
    """In pixels: time runs to the right from 0 to WIDTH, and distance up from HEIGHT to 0."""

    title: str
    caption: str = ""
    bands: list[tuple[int, str]] = field(default_factory=list)
    """The direction, and the points of a polygon."""
    lines: list[float] = field(default_factory=list)
    greens: list[tuple[float, float, float]] = field(default_factory=list)
    labels: list[tuple[float, str, str]] = field(default_factory=list)
    ticks: list[tuple[float, int]] = field(default_factory=list)


def diagrams(problem: RetimingProblem, corridor: Corridor, system: SystemPattern | None, units: Units) -> list[Diagram]:
    """The old plan and the new, on one scale of time."""
    systems = {"Old plan": problem.model.existing} | ({"New plan": system} if system else {})
    cycle = max(own.patterns[signal].cycle for own in systems.values() for signal in corridor.signals)
    seconds = max(_LEAST_CYCLES * cycle, travel(problem.traffic, corridor.directions[0])[1][-1] + cycle)
    return [_diagram(problem, corridor, own, Diagram(title), seconds, units) for title, own in systems.items()]


def _diagram(
    problem: RetimingProblem, corridor: Corridor, system: SystemPattern, drawn: Diagram, seconds: float, units: Units
) -> Diagram:
    traffic, plans, scale = problem.traffic, problem.plans(system), WIDTH / seconds
    metres = travel(traffic, corridor.directions[0])[0]
    place = {traffic.turns[turn].signal: at for turn, at in zip(corridor.directions[0], metres, strict=True)}
    height = {signal: round(HEIGHT * (1 - at / max(metres[-1], 1.0)), 1) for signal, at in place.items()}
    widths = []
    for direction, turns in enumerate(corridor.directions):
        signals = [traffic.turns[turn].signal for turn in turns]
        # Inside a signal of several junctions, the last stop line stands for all.
        for signal, turn in dict(zip(signals, turns, strict=True)).items():
            y = height[signal] + (0 if direction == 0 else -4)
            drawn.lines.append(y)
            for start, end in greens(traffic, plans, turn):
                for shift in _repeats(start, end, system.patterns[signal].cycle, seconds):
                    drawn.greens.append((round((start + shift) * scale, 1), y, round((end - start) * scale, 1)))
        found, times = band(traffic, plans, system.periods, turns), travel(traffic, turns)[1]
        widths.append(
            f"{('upward', 'downward')[direction]} {'not in step' if found is None else f'{found.width:.0f} s'}"
        )
        if found and found.width:
            edge = [(found.start + time, height[signal]) for time, signal in zip(times, signals, strict=True)]
            outline = edge + [(time + found.width, y) for time, y in reversed(edge)]
            for shift in _repeats(found.start, edge[-1][0] + found.width, system.periods[signals[0]], seconds):
                drawn.bands.append((direction, " ".join(f"{(t + shift) * scale:.1f},{y}" for t, y in outline)))
    drawn.caption = f"Green band at the speed limit: {', '.join(widths)}."
    last = float("inf")
    for signal, y in sorted(height.items(), key=lambda item: -item[1]):
        last = min(y, last - _LABEL_SPACING)
        own = problem.network.signals[signal]
        cross = [name for name in problem.network.name_of(own).split(" / ") if name and name != corridor.name]
        name = f"{own.id[: _LONGEST_LABEL // 2]} {cross[0]}" if cross else own.id
        drawn.labels.append((last, name[:_LONGEST_LABEL], f"{units.length(place[signal]):,} {units.length_name}"))
    step = next(step for step in (10, 20, 30, 60, 120, 300, 600, int(seconds)) if seconds / step <= 14)
    drawn.ticks = [(round(time * scale, 1), time) for time in range(0, int(seconds) + 1, step)]
    return drawn


def _repeats(start: float, end: float, cycle: float, seconds: float) -> Iterator[float]:
    """The shifts by whole cycles that put some of a stretch on the diagram."""
    return (n * cycle for n in range(-int(end // cycle), int((seconds - start) // cycle) + 1))
