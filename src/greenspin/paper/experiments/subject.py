"""What the experiments run on: a generated network, or a scenario's signals with their flows."""

from dataclasses import dataclass, replace
from pathlib import Path

from greenspin.errors import InputError, unknown_name
from greenspin.io import flows_npz
from greenspin.paper.balance.from_network import fit, four_legs_of, history_of
from greenspin.paper.balance.generate import planar_network, random_history
from greenspin.paper.balance.history import FlowHistory
from greenspin.paper.balance.signal_roads import SignalRoads
from greenspin.paper.experiments.demand import flows_of
from greenspin.simulation.scenarios.study import Study

BOUNDARIES = {"periodic": "loose ends joined at random", "measured": "open, with measured inflows"}
SHARES = {"counted": "counted", "ratios": "ratios of flow changes, clipped"}


@dataclass(frozen=True)
class Subject:
    history: FlowHistory
    source: dict[str, str]  # where it all came from, in words
    paper_layout: dict[str, int] | None = None


def check_choices(boundary: str, shares: str) -> None:
    for kind, name, known in (("boundary", boundary, BOUNDARIES), ("kind of turn shares", shares, SHARES)):
        if name not in known:
            raise unknown_name(kind, name, known)


def generated(junctions: int, steps: int, boundary: str, seed: int) -> Subject:
    four_legs = planar_network(junctions, seed)
    history = random_history(four_legs.joined(seed) if boundary == "periodic" else four_legs, steps, seed)
    source = {
        "name": "a random planar network",
        "flows": "synthetic, drawn from 0 to 100 for each step",
        "shares": "synthetic, drawn from 0 to 0.5",
        "boundary": BOUNDARIES[boundary],
    }
    return Subject(history, source)


def of_scenario(study: Study, flows_file: Path | None, steps: int, boundary: str, shares: str, seed: int) -> Subject:
    """A flows file gives its first `steps` steps. A scenario made from traces brings its own."""
    scenario, streets, sample = study.scenario, SignalRoads(study.network), ""
    if scenario.config and (own := scenario.config.with_name(flows_npz.NAME)).is_file():
        flows_file = flows_file or own
        if flows_file.resolve() == own.resolve() and (caveat := scenario.notes.demand_caveat):
            sample = f". {caveat.removesuffix('.')}"
    place = flows_file or scenario.config or scenario.net
    if not streets.crossroads:
        raise InputError(f"{scenario.net}: the network has no traffic signals. Give a scenario that has some.")
    flows = flows_npz.read(flows_file) if flows_file else flows_of(scenario, streets.network, steps, seed)
    if len(flows.q) < 2:
        raise InputError(
            f"{place}: it holds one step, and the experiments follow signals over time. Give at least two."
        )
    flows = replace(flows, q=flows.q[:steps], turned=None if flows.turned is None else flows.turned[:steps])
    four_legs, ratios = four_legs_of(streets), shares == "ratios" or flows.turns is None
    try:
        history = history_of(
            streets, four_legs.joined(seed) if boundary == "periodic" else four_legs, flows, ratios=ratios
        )
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    if not history.q.any():
        raise InputError(f"{place}: no vehicle reaches a signal. Add traffic with `greenspin demand`, or give --flows.")
    source = {
        "name": scenario.name,
        "flows": f"from {flows_file.name}{sample}" if flows_file else "five-minute counts of the scenario's own demand",
        "shares": SHARES["ratios" if ratios else "counted"],
        "boundary": BOUNDARIES[boundary],
    }
    return Subject(history, source, fit(streets))
