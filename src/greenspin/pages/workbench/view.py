"""What the page shows, as JSON. Times are seconds on the master clock, and a signal is its index in the network."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from greenspin.coordination.traffic import Traffic
from greenspin.network.model import Turn
from greenspin.pages.sheets.document import Units
from greenspin.pages.sheets.package import shortened
from greenspin.pages.sheets.ring_diagram import RING_HEIGHT, ring_diagram
from greenspin.pages.sheets.signal_sheet import link_names, reference_note
from greenspin.pages.workbench.editor import Editor, splits_of
from greenspin.retiming.appraisal import Appraisal
from greenspin.retiming.corridors import Corridor
from greenspin.retiming.evaluation import Evaluator, all_findings
from greenspin.retiming.progression import Direction, ThroughBand, directions, places
from greenspin.timing.capacity import Profile, total
from greenspin.timing.keying import keyed
from greenspin.timing.plan import Plan

Json = dict[str, Any]
_MOST_LINES = 20  # of one platoon
RING_WIDTH = 10_000


class View:
    def __init__(self, evaluator: Evaluator, editor: Editor, units: Units) -> None:
        self._evaluator, self._editor, self._traffic = evaluator, editor, evaluator.traffic
        self._network, self._today = evaluator.network, evaluator.plans({})
        self._old_directions: dict[Corridor, list[Json]] = {}
        self.units, turns = units, self._traffic.turns
        self._between: dict[tuple[int, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
        """From one signal to another, the flow by its turn at the first."""
        for (a, b), segment in self._traffic.segments.items():
            self._between[turns[a].signal, turns[b].signal][a] += segment.flow

    def corridor(self, corridor: Corridor) -> Json:
        ends = " to ".join(self._editor.labels[corridor.signals[n]] for n in (0, -1))
        ids = [self._network.signals[n].id for n in corridor.signals]
        is_street = corridor.name != f"Signals {ids[0]} to {ids[-1]}"
        title = f"{corridor.name}, {ends}" if is_street else f"Signals {ends}"
        return {"title": title if corridor.directions else corridor.name, "ids": ids, "signals": corridor.signals}

    def timing(self, corridor: Corridor, signal: int, plans: Sequence[Plan], locked: Collection[str]) -> Json:
        """All that needs no capacity analysis, so that it can follow a drag."""
        metres = places(self._traffic, corridor) if corridor.directions else dict.fromkeys(corridor.signals, 0.0)
        if corridor not in self._old_directions:
            self._old_directions[corridor] = self._directions(corridor, self._today)
        rows = [self._row(n, plans[n], locked, corridor.name) | self._place(at) for n, at in metres.items()]
        return {
            "corridor": self.corridor(corridor),
            "rows": sorted(rows, key=lambda row: -row["metres"]),
            "directions": {"old": self._old_directions[corridor], "new": self._directions(corridor, plans)},
            "signal": self._row(signal, plans[signal], locked, "") | self._phasing(signal, plans[signal]),
        }

    def _place(self, metres: float) -> Json:
        return {"metres": metres, "distance": f"{self.units.length(metres):,.0f} {self.units.length_name}"}

    def _row(self, n: int, plan: Plan, locked: Collection[str], along: str) -> Json:
        signal, today = self._network.signals[n], self._today[n]
        streets = [name for name in self._network.name_of(signal).split(" / ") if name and name != along]
        return {
            "index": n,
            "id": signal.id,
            "label": self._editor.labels[n],
            "streets": " / ".join(streets),
            "free": plan.runs_free,
            "cycle": {"old": today.cycle, "new": plan.cycle},
            "offset": {"old": round(today.pattern.offset, 1), "new": round(plan.pattern.offset, 1)},
            "changed": plan is not today,
            "locked": signal.id in locked,
            "barred": self._editor.allowed(n, plan).lock,
        }

    def _directions(self, corridor: Corridor, plans: Sequence[Plan]) -> list[Json]:
        def drawn(band: ThroughBand) -> Json:
            speed = f"{self.units.speed(band.speed):g} {self.units.speed_name}"
            return band._asdict() | {"speed": speed, "whole": set(band.signals) == set(corridor.signals)}

        return [
            {
                "name": way.name,
                "down": way.down,
                "greens": {signal: way.greens(signal) for signal in way.stop_lines},
                "band": (band := way.longest_band()) and drawn(band),
                "links": list(map(drawn, way.link_bands())),
            }
            for way in sorted(directions(self._traffic, corridor, plans), key=lambda way: way.down)
        ]

    def _phasing(self, n: int, plan: Plan) -> Json:
        settings, today, names = keyed(plan), self._today[n], link_names(self._evaluator.links[n])
        shortest, drawn = self._editor.shortest(n, plan), ring_diagram(plan, names, RING_WIDTH)
        # Two phases alone take turns, whichever is named first.
        phases, can_swap = [], not plan.staged and len(plan.phases) > 2
        for (phase, barrier, ring, position), bar in zip(plan.positions(), drawn.bars, strict=True):
            at, own = plan.place[phase.number], plan.pattern.order[barrier - 1][ring - 1]
            phases.append(
                {
                    "number": phase.number,
                    "ring": ring,
                    "edges": bar.edges,
                    "movements": bar.movements,
                    "split": {"old": splits_of(today)[at], "new": splits_of(plan)[at]},
                    "shortest": shortest[at],
                    "need": self._editor.need(n, plan, phase.number),
                    "coordinated": not plan.runs_free and phase.number in plan.pattern.reference.phases,
                    "lags": own[1] if can_swap and len(own) == 2 and position == 1 else None,
                }
            )
        return {
            "control": settings.control,
            "reference": f"{settings.offset_refers_to}. {reference_note(plan)}".strip(),
            "sequence": {"old": keyed(today).sequence, "new": settings.sequence},
            "phases": phases,
            "barriers": drawn.barriers,
            "rings": drawn.height // RING_HEIGHT,
        }

    def figures(self, corridor: Corridor, signal: int, old: Appraisal, new: Appraisal) -> Json:
        def both(signals: Collection[int]) -> Json | None:
            rows = [[row for n in signals for row in own.analyses[n].movements] for own in (old, new)]
            return {"old": total("", rows[0]).rounded(), "new": total("", rows[1]).rounded()} if rows[0] else None

        movements = [
            {
                "name": after.name,
                "counted": after.roads and round(self._evaluator.counted.counts[after.roads].volume),
                "old": before.rounded()
                | {"queue": self.units.length(before.queue), "spills": old.spills(signal, before)},
                "new": after.rounded() | {"queue": self.units.length(after.queue), "spills": new.spills(signal, after)},
            }
            for before, after in zip(old.analyses[signal].rows, new.analyses[signal].rows, strict=True)
        ]
        findings = sorted(all_findings(new, [signal]), key=lambda own: own.severity != "error")
        return {
            "corridor": both(corridor.signals),
            "network": both(new.chosen) if len(corridor.signals) < len(new.chosen) == len(new.plans) else None,
            "signals": {n: both([n]) for n in new.chosen},
            "signal": signal,
            "movements": movements,
            "findings": [{"severity": own.severity, "message": shortened(own.message)} for own in findings],
            "basis": new.counted.basis,
            "traffic": self._platoons(corridor, new),
        }

    def _platoons(self, corridor: Corridor, appraisal: Appraisal) -> list[Json]:
        """In the mean cycle of the capacity analysis."""
        means = [appraisal.analyses[n].mean if n in appraisal.analyses else p for n, p in enumerate(appraisal.plans)]
        profiles = {
            turn: profile
            for n in corridor.signals
            if not means[n].runs_free
            for turn, profile in appraisal.analyses[n].profiles.items()
        }
        each = math.ceil(max((own.leaving.sum() for own in profiles.values()), default=1) / _MOST_LINES)
        return [
            {
                "down": way.down,
                "each": each,
                "greens": {signal: way.greens(signal) for signal in way.stop_lines},
                "queues": {
                    signal: profile.queue.round().tolist()
                    for signal, turn in way.stop_lines.items()
                    if (profile := profiles.get(_roads(self._traffic, turn)))
                },
                "platoons": list(self._departures(way, profiles, means, each)),
            }
            for way in directions(self._traffic, corridor, means)
        ]

    def _departures(
        self, way: Direction, profiles: dict[Turn, Profile], plans: Sequence[Plan], each: int
    ) -> Iterator[Json]:
        """When `each` so many vehicles leave a signal for the next one."""
        traffic = self._traffic
        for through, onward in pairwise(way.turns):
            signal, following = traffic.turns[through].signal, traffic.turns[onward].signal
            for turn, flow in self._between[signal, following].items() if signal != following else ():
                if own := profiles.get(_roads(traffic, turn)):
                    gone = np.cumsum([0.0, *own.leaving]) * flow / traffic.turns[turn].flow
                    times = np.interp(
                        np.arange(each / 2, gone[-1], each), gone, np.linspace(0, plans[signal].cycle, len(gone))
                    )
                    yield {
                        "signals": (signal, following),
                        "travel": traffic.segments[through, onward].time,
                        "joins": turn != through,
                        "times": times.round(1).tolist(),
                    }


def _roads(traffic: Traffic, turn: int) -> Turn:
    one, two = (traffic.network.roads[road].id for road in traffic.turns[turn].roads)
    return one, two
