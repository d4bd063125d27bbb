"""A scenario opened and checked for running, so that mistakes show before any simulation starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from greenspin.errors import InputError
from greenspin.formats import policy as policy_format
from greenspin.formats import xmlfile
from greenspin.formats.policy import Policy
from greenspin.formats.scenario import Scenario
from greenspin.network.model import Network
from greenspin.runs.example import write_example
from greenspin.runs.sources import open_scenario


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    network: Network
    policy: Policy


def open_study(sources: Sequence[Path], policy: Path | None, workspace: Path) -> Study:
    """No sources means the built-in example. A scenario that has to be made is written into `workspace`."""
    scenario = open_scenario(list(sources), workspace) if sources else write_example(workspace)
    network, place = scenario.read_network(), scenario.config or scenario.net
    if not network.signals:
        raise InputError(
            f"{scenario.net}: this network has no road signals to control. "
            "Add them in netedit or with netconvert --tls.guess, or bring the map in with greenspin import."
        )
    for path in scenario.routes:  # SUMO reads routes as it goes, and would miss a cut beyond the end of the run.
        if (root := xmlfile.check(path)) == "net":
            raise InputError(f"{path}: it holds <{root}>, not routes. Name a .rou.xml file in {place}.")
    signals = [signal.id for signal in network.signals]
    return Study(scenario, network, policy_format.read(policy, signals) if policy else Policy())
