"""Detector and passage settings that would leave traffic unserved, and their repair."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from greenspin.coordination.nema_plans import held_phases, is_coordinated, listed
from greenspin.network.findings import Finding
from greenspin.network.model import Network, Signal
from greenspin.network.programme import GREEN, Programme
from greenspin.timing.rings import RingPlan

_SHORTEST_DETECTOR, _USUAL_DETECTOR = 6.0, 15.0  # m; a shorter zone can lie empty in front of a waiting car
_SHORTEST_PASSAGE, _USUAL_PASSAGE = 1.0, 2.0  # s
_DETECTORS = {"detector-length": "through", "detector-length-leftTurnLane": "left-turn"}


def mended(network: Network, signal: Signal, stated: RingPlan | None) -> tuple[Programme, list[Finding]]:
    """A NEMA programme in which a waiting vehicle always calls its phase and a moving queue extends it."""
    programme, said = signal.programme, []
    if programme.kind != "NEMA":
        return programme, []
    parameters, phases = dict(programme.parameters), list(programme.phases)
    for key, lanes in _DETECTORS.items():
        if (length := _metres(parameters.get(key, ""))) < _SHORTEST_DETECTOR:
            parameters[key] = f"{_USUAL_DETECTOR:g}"
            said.append(
                f"The {lanes} detection zones were {length:.1f} m long, so a waiting vehicle could go unseen. "
                f"The new plan needs {_USUAL_DETECTOR:g} m ({_USUAL_DETECTOR / 0.3048:.0f} ft)."
            )
    never_gap_out = listed(programme, "maxRecall") + (held_phases(programme) if is_coordinated(programme) else [])
    # The import has already replaced a passage time of zero, but the controller in the street still has it.
    in_the_street = {str(phase.number): phase.passage for phase in stated.phases} if stated else {}
    for n, phase in enumerate(phases):
        passage = in_the_street.get(phase.name, phase.passage)
        if passage is not None and passage < _SHORTEST_PASSAGE and phase.name not in never_gap_out:
            phases[n] = replace(phase, passage=_USUAL_PASSAGE)
            said.append(
                f"Phase {phase.name} had a passage time of {passage:g} s, so it could end with its queue still "
                f"moving. It now has {_USUAL_PASSAGE:g} s."
            )
    # Unless it is told otherwise, SUMO has every phase on recall.
    if "minRecall" in parameters:
        recalled = listed(programme, "minRecall")
        for name in _never_called(network, signal, {*recalled, *never_gap_out}):
            recalled.append(name)
            parameters["minRecall"] = ",".join(recalled)
            said.append(
                f"Phase {name} serves a lane whose detector does not call it, so traffic there could wait for ever. "
                "It is now on minimum recall."
            )
    findings = [Finding("mended", "note", f"signal {signal.id}", message, signal.id) for message in said]
    return replace(programme, phases=tuple(phases), parameters=parameters), findings


def _never_called(network: Network, signal: Signal, recalled: Collection[str]) -> Iterator[str]:
    """Phases that a waiting vehicle needs and cannot call: a detector calls only those that protect its lane."""
    phases, called = signal.programme.phases, set(recalled)
    lanes = {link: network.movements[own[0]].source for link, own in enumerate(signal.links) if own}
    for link, lane in lanes.items():
        serving = [phase for phase in phases if phase.state[link] in GREEN]
        detected = any(phase.state[n] == "G" for phase in serving for n in lanes if lanes[n] == lane)
        on_red = any(phase.state[link] == "s" for phase in phases)
        if serving and not (detected or on_red or called & {phase.name for phase in serving}):
            called.add(serving[0].name)
            yield serving[0].name


def _metres(text: str) -> float:
    try:
        return float(text)
    except ValueError:  # Not stated, so SUMO's own 20 m apply.
        return _USUAL_DETECTOR
