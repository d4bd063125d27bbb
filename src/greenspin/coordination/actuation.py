"""What actuation gives back: the mean greens of a coordinated plan whose other phases gap out, or are skipped."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

from greenspin.coordination.streams import Lanes
from greenspin.timing.average_greens import PhaseLoad, mean_green
from greenspin.timing.plan import Pattern, Phase, Plan, Span

_YIELDING = 0.6  # of the saturation flow
_SPEED = 12.0  # m/s over the detectors


class Actuation:
    """`people` holds those who wait for each phase's walk, a second, by the phase's number."""

    def __init__(self, plan: Plan, lanes: Lanes, streams: range, people: Mapping[int, float]) -> None:
        self._plan, self._mean = plan, cache(self._mean_green)
        self._phases = [replace(phase, pedestrian_calls=3600 * people.get(phase.number, 0.0)) for phase in plan.phases]
        self._loads = {phase.number: _load(plan, phase, lanes, streams) for phase in plan.phases}

    def _mean_green(self, n: int, cycle: float, longest: float) -> tuple[float, float]:
        loads = {number: own._replace(queue_service=own.queue_service * cycle) for number, own in self._loads.items()}
        return mean_green(self._plan, self._phases[n], loads, cycle, longest)

    def spans(self, pattern: Pattern) -> tuple[list[Span], list[float]]:
        """By phase: when it runs in a mean cycle, and the seconds by which its green could be longer.

        Only the ends of the coordinated phases keep their place. Every other phase starts when the one before is over.
        """
        plan, cycle, keyed = self._plan, pattern.cycle, self._plan.spans(pattern)
        named, spans, unused = plan.pattern.reference.phases, list(keyed), [0.0] * len(keyed)
        main = next((n for n, group in enumerate(pattern.order) if any(p in named for r in group for p in r)), 0)
        rings = [[plan.place[number] for number in ring] for ring in pattern.order[main] if ring]
        held = [
            next((k for k, n in enumerate(ring) if plan.phases[n].number in named), len(ring) - 1) for ring in rings
        ]

        def run(ring: Sequence[int], time: float, lap: float) -> float:
            for n in ring:
                phase, (start, force_off, end) = plan.phases[n], keyed[n]
                inherits = phase.inhibit_max and not plan.floating_force_offs
                longest = round(force_off + lap - time if inherits else force_off - start, 1)
                called, green = self._mean(n, cycle, longest)
                spans[n], unused[n] = Span(time, time + green, time + green + end - force_off), longest - green
                time += called * (spans[n].end - time)
            return time

        def meet(parts: Sequence[Sequence[int]], ends: Sequence[float]) -> float:
            """A ring that is ready first stays green until the other can cross the barrier too."""
            for ring, end in zip(parts, ends, strict=True):
                if ring and (wait := max(ends) - end):
                    start, yellow, last = spans[ring[-1]]
                    spans[ring[-1]], unused[ring[-1]] = (
                        Span(start, yellow + wait, last + wait),
                        max(0.0, unused[ring[-1]] - wait),
                    )
            return max(ends)

        lagging = [ring[k + 1 :] for ring, k in zip(rings, held, strict=True)]
        time = meet(
            lagging, [run(lag, keyed[ring[k]].end, 0.0) for lag, ring, k in zip(lagging, rings, held, strict=True)]
        )
        for step in range(main + 1, main + len(pattern.order)):
            lap, group = divmod(step, len(pattern.order))
            parts = [[plan.place[number] for number in ring] for ring in pattern.order[group]]
            time = meet(parts, [run(ring, time, lap * cycle) for ring in parts])
        for ring, k in zip(rings, held, strict=True):
            _, yellow, end = keyed[ring[k]]
            spans[ring[k]] = Span(run(ring[:k], time, cycle), yellow + cycle, end + cycle)
        return spans, unused


def _load(plan: Plan, phase: Phase, lanes: Lanes, streams: range) -> PhaseLoad:
    """For a cycle of one second."""
    flow, seconds = 0.0, dict[int, float]()
    for stream in streams:
        for use in range(lanes.uses[stream], lanes.uses[stream + 1]):
            link = int(lanes.use_link[use])
            if phase in (serving := plan.serving(link)) and (len(serving) == 1 or link not in plan.on_red):
                own = float(lanes.flow[stream] * lanes.use_share[use]) / len(serving)
                rate = float(lanes.use_saturation[use]) * (1.0 if link in phase.protected else _YIELDING)
                flow, seconds[stream] = flow + own, seconds.get(stream, 0.0) + own / rate
    return PhaseLoad(flow, len(seconds), _SPEED, max(seconds.values(), default=0.0))
