"""The `actuated` baseline: fixed-time programmes handed to SUMO's gap-based controller."""

from dataclasses import replace

from greenspin.io.sumo.programmes import Programme, Step
from greenspin.io.sumo.scenario import Scenario
from greenspin.network.model import Network
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.lights import GREENS, RED, YELLOWS

MAX_GREEN = 50.0  # netconvert's own default for actuated signals


def actuated_programmes(scenario: Scenario, network: Network) -> dict[str, Programme]:
    """Programmes for the fixed-time signals. Those that already respond to traffic keep their own."""
    in_force = scenario.read_programmes()
    return {s.id: _actuated(in_force[s.id]) for s in network.signals if in_force[s.id].kind == "static"}


def _actuated(programme: Programme) -> Programme:
    steps = map(_stretchy, programme.steps, programme.steps[-1:] + programme.steps)
    return replace(programme, id="greenspin-actuated", kind="actuated", steps=tuple(steps))


def _stretchy(step: Step, before: Step) -> Step:
    """Stated limits stay. So does a step that is a yellow, an all-red or a crosswalk's clearance."""
    lights = step.state.encode()
    cuts_a_green = any(old in GREENS and new == RED for old, new in zip(before.state.encode(), lights, strict=True))
    is_green = set(lights) & set(GREENS) and not set(lights) & set(YELLOWS)
    if step.minimum is not None or not is_green or step.duration <= MIN_GREEN or (cuts_a_green and step.duration < 10):
        return step
    return step._replace(minimum=MIN_GREEN, maximum=max(MAX_GREEN, step.duration))
