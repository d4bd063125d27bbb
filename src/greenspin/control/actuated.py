"""The `actuated` baseline: a fixed-time programme handed to SUMO's gap-based controller."""

from dataclasses import replace

from greenspin.network.model import Network, Signal
from greenspin.network.programme import GREEN, YELLOW, Phase, Programme
from greenspin.timing.clearance import MIN_GREEN

MAX_GREEN = 50.0  # netconvert's own default for actuated signals


def actuated_programmes(network: Network) -> dict[str, Programme]:
    """Programmes for the fixed-time signals. Those that already respond to traffic keep their own."""
    return {signal.id: _actuated(signal) for signal in network.signals if signal.programme.kind == "static"}


def _actuated(signal: Signal) -> Programme:
    phases = signal.programme.phases
    stretchy = (_stretchy(phase, before) for before, phase in zip(phases[-1:] + phases, phases, strict=False))
    return replace(signal.programme, id="greenspin-actuated", kind="actuated", phases=tuple(stretchy))


def _stretchy(phase: Phase, before: Phase) -> Phase:
    """Stated limits stay. So does a phase that is a yellow, an all-red or a crossing's clearance."""
    cuts_a_green = any(old in GREEN and new == "r" for old, new in zip(before.state, phase.state, strict=True))
    is_green = set(phase.state) & set(GREEN) and not set(phase.state) & set(YELLOW)
    if (
        phase.minimum is not None
        or not is_green
        or phase.duration <= MIN_GREEN
        or (cuts_a_green and phase.duration < 10)
    ):
        return phase
    return replace(phase, minimum=MIN_GREEN, maximum=max(MAX_GREEN, phase.duration))
