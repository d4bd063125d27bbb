"""An eight-phase plan for a crossroads of two lanes each way, whose links are right, through twice and left."""

from dataclasses import replace

from greenspin.timing.plan import Detector, Pattern, Phase, Plan, Reference

EIGHT = (((1, 2), (5, 6)), ((3, 4), (7, 8)))
# Phase 2 comes from the north, 4 from the east, 6 from the south and 8 from the west.
THROUGH = {2: 1, 4: 5, 6: 9, 8: 13}
LEFT = {5: 3, 7: 7, 1: 11, 3: 15}
CROSSWALKS = {2: 19, 4: 16, 6: 17, 8: 18}


def eight_phases():
    phases = []
    for number in range(1, 9):
        phase = Phase(number, frozenset({LEFT.get(number)}), min_green=5, passage=3, yellow=4, red_clearance=1)
        if link := THROUGH.get(number):
            served = {"protected": {link, link + 1}, "permitted": {link - 1}, "crosswalks": {CROSSWALKS[number]}}
            phase = replace(
                phase, min_green=10, walk=7, pedestrian_clearance=12, **{k: frozenset(v) for k, v in served.items()}
            )
        phases.append(phase)
    own = {phase.number: frozenset({phase.number}) for phase in phases}
    detectors = (Detector(p.protected | p.permitted, 15, 0, own[p.number], own[p.number], p.number) for p in phases)
    pattern = Pattern(100, (15, 35) * 4, EIGHT, 15, Reference((2, 6)))
    return Plan(20, tuple(phases), pattern, actuated=True, detectors=tuple(detectors), source="test")


def changed(plan, **changes):
    """`changes` maps names such as p4 to the new fields of that phase."""
    return replace(plan, phases=tuple(replace(p, **changes.get(f"p{p.number}", {})) for p in plan.phases))
