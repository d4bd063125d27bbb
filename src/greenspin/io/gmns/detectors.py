"""signal_detector.csv, as the detectors of plans."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from greenspin.io.draft import Draft
from greenspin.io.gmns.tables import Tables
from greenspin.io.tables.records import Record
from greenspin.network.model import Turn
from greenspin.timing.plan import Detector

_USUAL_LENGTH = 1.8  # m, or 6 ft


def add_detectors(tables: Tables, draft: Draft, lane_numbers: Mapping[str, Sequence[int]], metres: float) -> None:
    """`lane_numbers` run from the median. Channels are numbered from 1 at each signal, in the order of the rows."""
    signal_of = {source: name for name, (_, turns) in draft.plans.items() for source, _ in turns}
    found: dict[str, list[Detector]] = defaultdict(list)
    for name, row in tables.referring("signal_detector", "link_id", tables["link"]):
        link = row.id("link_id")
        if f"{link} back" in draft.links and draft.links[link].start == row.id("ref_node_id"):
            link += " back"
        if link in signal_of:
            plan, turns = draft.plans[signal_of[link]]
            first, last = sorted((start := row.number("start_lane"), row.number("end_lane", start)))
            lanes = {lane for lane, number in enumerate(reversed(lane_numbers[link])) if first <= number <= last}
            links, phases = _links(draft, turns, link, lanes), frozenset({int(row.number("signal_phase_num"))})
            setback, reach = (end * metres for end in _ends(row))
            if links and phases <= plan.place.keys():
                own, length = found[signal_of[link]], round(reach - setback, 2) or _USUAL_LENGTH
                own.append(Detector(links, length, round(setback, 2), phases, phases, len(own) + 1))
                continue
        message = "It lies in no lane that a plan serves, or its phase is not in that plan, so it is left out."
        tables.fault("left-out", "warning", "signal_detector", name, message)
    for signal, detectors in found.items():
        plan, turns = draft.plans[signal]
        draft.plans[signal] = replace(plan, detectors=tuple(detectors)), turns


def _links(draft: Draft, turns: Sequence[Turn], link: str, lanes: set[int]) -> frozenset[int]:
    """The turns that are made from these lanes alone or, if there are none, from any of them."""
    used = {n: {lane for lane, _ in draft.turns[turn]} for n, turn in enumerate(turns) if turn[0] == link}
    return frozenset([n for n in used if used[n] <= lanes] or [n for n in used if used[n] & lanes])


def _ends(row: Record) -> tuple[float, float]:
    """How far before the stop line the zone ends and starts. Files count that way as either negative or positive."""
    middle = row.number("det_zone_lr", 0)
    front, back = row.number("det_zone_front", middle), row.number("det_zone_back", middle)
    near, far = sorted((front, back) if front + back > 0 else (-front, -back))
    return max(0.0, near), far
