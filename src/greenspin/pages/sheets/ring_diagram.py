"""A plan's phases along its cycle, ring by ring."""

from collections.abc import Mapping
from typing import NamedTuple

from greenspin.timing.plan import Plan

WIDTH, RING_HEIGHT = 440, 34
_LETTER = 4.6  # pixels


class PhaseBar(NamedTuple):
    """In pixels from the left: where its green, yellow and red start, and where it ends."""

    top: int
    edges: tuple[float, float, float, float]
    label: str
    movements: str


class RingDiagram(NamedTuple):
    bars: list[PhaseBar]
    barriers: list[tuple[float, str]]
    width: int
    height: int


def ring_diagram(plan: Plan, names: Mapping[int, str], width: int = WIDTH) -> RingDiagram:
    scale, spans, bars = width / plan.cycle, plan.spans(plan.running), []
    for phase, _, ring, _ in plan.positions():
        start, yellow, end = spans[plan.place[phase.number]]
        edges = [round(time * scale, 1) for time in (start, yellow, yellow + phase.yellow, end)]
        room = int((end - start) * scale / _LETTER) - 1
        vehicles = sorted((phase.protected or phase.permitted) & names.keys())
        served = " ".join(dict.fromkeys(names[n] for n in vehicles if "crosswalk" not in names[n]))
        label = f"Ø{phase.number}  {round(end - start, 1):g} s"
        bars.append(
            PhaseBar(
                (ring - 1) * RING_HEIGHT,
                (edges[0], edges[1], edges[2], edges[3]),
                label if len(label) <= room else str(phase.number),
                served if len(served) <= room else served[: max(room, 0)].rpartition(" ")[0] + "…" * (room > 3),
            )
        )
    ends = (max(spans[plan.place[ring[-1]]].end for ring in group if ring) for group in plan.pattern.order)
    barriers = [(round(time * scale, 1), f"{round(time, 1):g}") for time in (0.0, *ends)]
    return RingDiagram(bars, barriers, width, RING_HEIGHT * len(plan.pattern.order[0]))
