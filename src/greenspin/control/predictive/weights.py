"""The model's constants under a policy. Kernels do not import this, so a new policy key compiles nothing again."""

from greenspin.control.interface import Settings
from greenspin.control.predictive.tuning import Tuning
from greenspin.network.transit import OCCUPANCY

# Under street rules people count, not vehicles. Changes are fewer, so more plans are worth pricing with neighbours.
_STREET = {"bus": OCCUPANCY["bus"] / OCCUPANCY["vehicle"], "margin": 200.0}


def tuning_of(settings: Settings) -> Tuning:
    policy = settings.policy
    chosen = (_STREET if policy.rules == "street" else {}) | {"platoons": policy.coordination}
    chosen |= policy.weights.model_dump(exclude_none=True) | dict(settings.tuning)
    return Tuning()._replace(**{name: float(value) for name, value in chosen.items()})
