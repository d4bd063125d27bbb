"""What a controller is, and the table of their names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Protocol, cast, runtime_checkable

from greenspin.io.settings.policy import Policy

if TYPE_CHECKING:
    from greenspin.arrays import Ints
    from greenspin.control.decision import Boundary, Decision
    from greenspin.sensing.layout import Layout
    from greenspin.sensing.observation import Observation
    from greenspin.timing.plan import Pattern

# Each is a class that takes (layout, settings). Its module is imported when it is first used.
CONTROLLERS = {
    "greenspin": "greenspin.control.predictive.controller:PredictiveController",
    "greedy": "greenspin.control.baselines:Greedy",
    "max-pressure": "greenspin.control.baselines:MaxPressure",
    "advanced-pressure": "greenspin.control.baselines:AdvancedPressure",
    "cyclic-pressure": "greenspin.control.baselines:CyclicPressure",
    "patterns": "greenspin.control.network_layer:PatternController",
    "balance": "greenspin.paper.controller:BalanceController",
}
DIVISIBLE = ("greenspin",)
"""Those that are a `DivisibleController`."""
NEEDS_CABINETS = ("patterns",)
"""Those that run under street rules, whichever are asked for."""
RUN_BY_SUMO = ("existing", "actuated")
NAMES = ("greenspin", *RUN_BY_SUMO, *list(CONTROLLERS)[1:])


@dataclass(frozen=True)
class Settings:
    """`tuning` overrides the predictive model's constants. `inflow` is a forecast in vehicles a second by road."""

    seed: int = 1
    policy: Policy = field(default_factory=Policy)
    threads: int = 1
    tuning: Mapping[str, float] = field(default_factory=dict)
    inflow: Mapping[str, float] = field(default_factory=dict)


class Controller(Protocol):
    def decide(self, observation: "Observation") -> "Decision":
        """Called once a second; it never touches a simulator."""


@runtime_checkable
class SetsPatterns(Protocol):
    @property
    def patterns(self) -> "list[Pattern | None]":
        """What each cabinet runs while no stage is asked of it. None is its own."""


class DivisibleController(Controller, Protocol):
    """One that can control a part of a network, by exchanging plans with those that control the rest."""

    def plans_of(self, queues: "Ints") -> "Boundary":
        """What these queues do under the last decision."""

    def assume(self, queues: "Ints", plans: "Boundary") -> None:
        """Let the next decision rest on these plans for queues that another controls."""


def build_controller(name: str, layout: "Layout", settings: Settings) -> Controller:
    return resolve_name(CONTROLLERS[name])(layout, settings)


def build_divisible(name: str, layout: "Layout", settings: Settings) -> DivisibleController:
    if name not in DIVISIBLE:
        raise ValueError(f"{name} cannot control a district.")
    return cast(DivisibleController, build_controller(name, layout, settings))
