"""What a service controls, and with what."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from greenspin.cabinet.waiting import longest_wait
from greenspin.control.interface import CONTROLLERS, NEEDS_CABINETS, Controller, Settings, build_controller
from greenspin.control.supervisor import layout_under
from greenspin.errors import InputError, unknown_name
from greenspin.field.districts.coordinator import Districts
from greenspin.io.settings import policy as policy_format
from greenspin.io.settings.policy import Policy
from greenspin.io.sumo import scenario as scenario_format
from greenspin.sensing.layout import Layout
from greenspin.simulation.executors.executor import available_cores
from greenspin.simulation.scenarios.example import write_example
from greenspin.timing.plan import TimedNetwork

_SIGNALS_A_THREAD = 100

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Setup:
    """`sources` are the scenario's files, which a replay reads again."""

    layout: Layout
    controller: str = "greenspin"
    settings: Settings = field(default_factory=Settings)
    sources: tuple[str, ...] = ()
    shadow: bool = False

    def build(self, seed: int, districts: Districts | None) -> Controller:
        if districts:
            districts.reset(seed)
        return districts or build_controller(self.controller, self.layout, replace(self.settings, seed=seed))


def threads_for(layout: Layout) -> int:
    return max(min(available_cores(), len(layout.signals) // _SIGNALS_A_THREAD), 1)


def read_network(sources: Sequence[Path], workspace: Path) -> TimedNetwork:
    """No sources means the built-in example. Unlike a run, a service needs no demand."""
    return (scenario_format.read(sources) if sources else write_example(workspace)).read_network()


def read_setup(
    sources: Sequence[Path],
    controller: str,
    policy: Path | None,
    workspace: Path,
    shadow: bool,
    rules: str | None = None,
) -> Setup:
    if (name := controller.strip().lower().replace("_", "-")) in NEEDS_CABINETS:
        rules = "street"
    if name not in CONTROLLERS:
        raise unknown_name("controller", controller, CONTROLLERS)
    network = read_network(sources, workspace)
    chosen = (policy_format.read(policy, {signal.id for signal in network.signals}) if policy else Policy()).under(
        rules
    )
    layout = layout_under(network, chosen)
    if not layout.signals:
        raise InputError(f"{policy or sources[0]}: it leaves no road signal to control. Check the path.")
    for signal, wait in zip(layout.signals, longest_wait(layout.table).tolist(), strict=True):
        if wait > chosen.at(signal.id).get("max_wait", wait):
            _log.warning("At signal %r, minimum times can make a wait of %g s, over max_wait.", signal.id, wait)
            break
    return Setup(
        layout,
        name,
        Settings(policy=chosen, threads=threads_for(layout)),
        tuple(str(path.absolute()) for path in sources),
        shadow,
    )
