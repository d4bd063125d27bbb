"""Detector and passage settings that would leave traffic unserved, and their repair."""

from dataclasses import replace

from greenspin.models.timing.nema_plans import held_phases, is_coordinated, listed
from greenspin.network.findings import Finding
from greenspin.network.model import Network, Signal
from greenspin.network.programme import Programme

_SHORTEST_DETECTOR, _USUAL_DETECTOR = 6.0, 15.0  # m; a shorter zone can lie empty in front of a waiting car
_SHORTEST_PASSAGE, _USUAL_PASSAGE = 1.0, 2.0  # s
_DETECTORS = {"detector-length": "through", "detector-length-leftTurnLane": "left-turn"}


def mended(network: Network, signal: Signal) -> tuple[Programme, list[Finding]]:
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
    for n, phase in enumerate(phases):
        if phase.passage is not None and phase.passage < _SHORTEST_PASSAGE and phase.name not in never_gap_out:
            phases[n] = replace(phase, passage=_USUAL_PASSAGE)
            said.append(
                f"Phase {phase.name} had a passage time of {phase.passage:g} s, so it could end with its queue still "
                f"moving. It now has {_USUAL_PASSAGE:g} s."
            )
    findings = [Finding("mended", "note", f"signal {signal.id}", message, signal.id) for message in said]
    return replace(programme, phases=tuple(phases), parameters=parameters), findings


def _metres(text: str) -> float:
    try:
        return float(text)
    except ValueError:  # Not stated, so SUMO's own 20 m apply.
        return _USUAL_DETECTOR
