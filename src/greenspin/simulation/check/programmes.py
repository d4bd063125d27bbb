"""The times that a signal's own programme states, from SUMO's `tlLogic`."""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise, product
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.scenario import Scenario
from greenspin.simulation.check.links import LinkGeometry
from greenspin.simulation.check.log import GREEN, Showing, right_of_way, spells, starts
from greenspin.timing.lights import CHANGING, GREENS, PROTECTED, YELLOW, Lights

LONGEST_RED, _LONGEST_CROSSING = 6.0, 45.0


class StatedTimes(NamedTuple):
    """Times are by link, and zero where the programme has none."""

    states: list[Lights]
    cycle: float
    yellow: dict[int, float]
    green: dict[int, float]
    red: dict[tuple[int, int], float]
    """From the end of a link's yellow to a foe's green."""


def programmes_used(scenario: Scenario, end: float) -> dict[str, list[Element]]:
    """For each signal, the programme in force at the beginning, and then those that a timetable brings in."""
    loaded: dict[tuple[str, str], Element] = {}
    used: dict[str, list[str]] = {}
    timetables: dict[str, list[str]] = {}
    for element in _elements([scenario.net, *scenario.additional]):
        name, programme = element.get("id", ""), element.get("programID", "")
        if element.tag == "WAUT":
            clock, period = scenario.begin - _time(element, "refTime"), _time(element, "period")
            clock = clock % period if period else clock
            switches = [(_time(switch, "time") - clock, switch.get("to", "")) for switch in element.iter("wautSwitch")]
            first = [element.get("startProg", ""), *(to for due, to in switches if due <= 0)][-1]
            timetables[name] = [first, *(to for due, to in switches if period or 0 < due < end - scenario.begin)]
        elif element.tag == "wautJunction":
            used[element.get("junctionID", "")] = timetables.get(element.get("wautID", ""), [])
        elif element.find("phase") is not None or (name, programme) not in loaded:  # Others only amend an offset.
            loaded[name, programme], used[name] = element, [programme]
    running = {key: logic for key, logic in loaded.items() if logic.find("phase") is not None}
    return {
        signal: [running[signal, name] for name in names if (signal, name) in running]
        for signal, names in used.items()
        if names and (signal, names[0]) in running
    }


def stated_times(logic: Element, links: dict[int, LinkGeometry]) -> StatedTimes:
    return (_nema if logic.get("type") == "NEMA" else _listed)(logic, links)


def _listed(logic: Element, links: dict[int, LinkGeometry]) -> StatedTimes:
    """A list of phases shows its times, so three cycles of it are measured just as a run is."""
    phases = logic.findall("phase")
    times = list(accumulate((_time(phase, "duration") for phase in phases * 3), initial=0.0))
    shown = [Showing(*span, _lights(phase)) for span, phase in zip(pairwise(times), phases * 3, strict=True)]
    limited = [p for p in phases if "minDur" in p.attrib and logic.get("type", "static") != "static"]
    yellow, green = {}, {}
    for n in links:
        after_green = (b for a, b in pairwise(spells(shown, n)[:-1]) if (a.colour, b.colour) == (GREEN, YELLOW))
        yellow[n] = min((spell.end - spell.start for spell in after_green), default=0.0)
        green[n] = min((_time(phase, "minDur") for phase in limited if _lights(phase)[n] in GREENS), default=0.0)

    gaps: dict[tuple[int, int], float] = {}
    for now, start, ended in starts(shown, right_of_way):
        for n in ended.keys() & links.keys():
            gaps[n, start] = min(gaps.get((n, start), math.inf), max(now.start - ended[n] - yellow[n], 0.0))
    # A link's usual red is the longest before a foe that follows it directly, or else the signal's all-red.
    all_red = max((end - start for start, end, lights in shown if set(lights).isdisjoint(GREENS + CHANGING)), default=0)
    usual = dict.fromkeys(links, min(all_red, LONGEST_RED))
    for _, start, ended in starts(shown):
        foes = {n: ended[n] for n in links[start].foes if n in ended} if start in links else {}
        for n in (n for n, time in foes.items() if time == max(foes.values()) and n in links[start].conflicts):
            if gaps[n, start] <= (_LONGEST_CROSSING if links[n].crossing else LONGEST_RED):
                usual[n] = max(usual[n], gaps[n, start])
    red = {(n, foe): min(gaps.get((n, foe), math.inf), usual[n]) for n in links for foe in links[n].foes}
    return StatedTimes([_lights(phase) for phase in phases], times[len(phases)], yellow, green, red)


def _nema(logic: Element, links: dict[int, LinkGeometry]) -> StatedTimes:
    """Each phase states its times. A link has those of the phases that protect it, or else of those that permit it."""
    phases = {phase.get("name"): phase for phase in logic.iter("phase")}
    listed = {p.get("key"): p.get("value", "").replace(" ", "").split(",") for p in logic.iter("param")}
    barriers = listed.get("barrierPhases", []) + listed.get("barrier2Phases", listed.get("coordinatePhases", []))
    rings = []
    for names in (listed.get("ring1", []), listed.get("ring2", [])):
        cut = 2 if len(names) == 4 else min((names.index(name) + 1 for name in barriers if name in names), default=4)
        rings.append([[phases[name] for name in side if name in phases] for side in (names[:cut], names[cut:])])
    states, cycle = [], 0.0
    for one, two in zip(*rings, strict=True):
        pairs = (zip(_lights(a), _lights(b), strict=True) for a, b in product(one or two, two or one))
        states += [bytes(max(both, key=right_of_way) for both in pair) for pair in pairs]
        cycle += max(
            sum((_time(p, "maxDur") or _time(p, "duration")) + _time(p, "yellow") + _time(p, "red") for p in ring)
            for ring in (one, two)
        )

    def least(link: int, time: str) -> float:
        serving = [phase for phase in phases.values() if _lights(phase)[link] in GREENS]
        protecting = [phase for phase in serving if _lights(phase)[link] == PROTECTED]
        return min((_time(phase, time) for phase in protecting or serving), default=0.0)

    yellow, green, red = ({n: least(n, time) for n in links} for time in ("yellow", "minDur", "red"))
    return StatedTimes(states, cycle, yellow, green, {(n, foe): red[n] for n in links for foe in links[n].foes})


def _elements(paths: Iterable[Path]) -> Iterator[Element]:
    for path in paths:
        for element in xmlfile.children(path, "tlLogic", "WAUT", "wautJunction", "include"):
            yield from _elements([path.parent / element.get("href", "")]) if element.tag == "include" else [element]


def _time(element: Element, name: str) -> float:
    return max(xmlfile.seconds(element.get(name, "0"), f"<{element.tag}>, {name}"), 0.0)


def _lights(phase: Element) -> Lights:
    return phase.get("state", "").encode()
