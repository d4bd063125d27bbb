"""Settings that would leave traffic unserved or people short of time, and their repair."""

from collections.abc import Iterator
from dataclasses import replace

from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.standards import Standard
from greenspin.timing.worksheet import mended_times

_SHORTEST_DETECTOR, _USUAL_DETECTOR = 6.0, 15.0  # m; a shorter zone can lie empty in front of a waiting car
_SHORTEST_PASSAGE, _USUAL_PASSAGE = 1.0, 2.0  # s


def mended(links: Links, plan: Plan) -> tuple[Plan, list[str]]:
    """A plan in which a waiting vehicle always calls its phase and a moving queue extends it, and what that took."""
    if plan.staged or not plan.actuated:
        return plan, []
    short = [detector for detector in plan.detectors if detector.length < _SHORTEST_DETECTOR and not plan.source]
    said = [
        f"The {lanes} detection zones were {length:.1f} m long, so a waiting vehicle could go unseen. "
        f"The new plan needs {_USUAL_DETECTOR:g} m ({_USUAL_DETECTOR / 0.3048:.0f} ft)."
        for lanes, length in {
            "left-turn" if all(map(links.turns_across, d.links)) else "through": d.length for d in short
        }.items()
    ]
    detectors = tuple(own._replace(length=_USUAL_DETECTOR) if own in short else own for own in plan.detectors)
    phases = {phase.number: phase for phase in plan.phases}
    for number, phase in phases.items():
        if phase.passage is not None and phase.passage < _SHORTEST_PASSAGE and phase.served and plan.gaps_out(phase):
            phases[number] = replace(phase, passage=_USUAL_PASSAGE)
            said.append(
                f"Phase {number} had a passage time of {phase.passage:g} s, so it could end with its queue still "
                f"moving. It now has {_USUAL_PASSAGE:g} s."
            )
    for number in () if plan.source else _never_called(links, plan):
        phases[number] = replace(phases[number], recall="minimum")
        said.append(
            f"Phase {number} serves a lane whose detector does not call it, so traffic there could wait for ever. "
            "It is now on minimum recall."
        )
    return replace(plan, phases=tuple(phases.values()), detectors=detectors), said


def with_standard_times(links: Links, plan: Plan, standard: Standard, *, keyed_too: bool) -> tuple[Plan, list[str]]:
    """Crosswalks with no keyed walk get the standard's times. With `keyed_too`, so does any other short time."""
    # SUMO's NEMA programmes have no place for pedestrian times, so they could not deliver them.
    people = bool(plan.staged or plan.source) and (keyed_too or not any(phase.walk for phase in plan.phases))
    if not (keyed_too or (people and links.crosswalks)):
        return plan, []
    plan, said = mended_times(links, plan, standard, vehicles=keyed_too, pedestrians=people)
    if plan.staged and plan.actuated:  # The minimum of such a stage is its shortest walk.
        phases = (
            replace(p, min_green=max(p.min_green, standard.walk)) if p.crosswalks and p.min_green else p
            for p in plan.phases
        )
        plan = replace(plan, phases=tuple(phases))
    return plan, said


def _never_called(links: Links, plan: Plan) -> Iterator[int]:
    """Phases that a waiting vehicle needs and cannot call: SUMO's detectors call only those that protect its lane."""
    called = {phase.number for phase in plan.phases if phase.recall or not plan.gaps_out(phase)}
    for link, lane in links.lane.items():
        serving = [phase for phase in plan.phases if link in phase.served]
        detected = any(links.lane.get(n) is lane for phase in serving for n in phase.protected)
        on_red = link in plan.on_red or any(link in phase.others for phase in plan.phases)
        if serving and not (detected or on_red or called & {phase.number for phase in serving}):
            called.add(serving[0].number)
            yield serving[0].number
