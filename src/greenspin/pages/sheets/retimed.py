"""What the sheets show of a retiming."""

from collections.abc import Iterator

from greenspin.network.model import Turn
from greenspin.pages.sheets.document import Cell, Table, Units, units_of
from greenspin.pages.sheets.package import Package
from greenspin.retiming.outcome import UTDF_NAME, Outcome
from greenspin.timing.crossings import time_given
from greenspin.timing.worksheet import CrossingCheck


def package_of(outcome: Outcome, units: Units | None) -> Package:
    problem, (old, new) = outcome.problem, outcome.appraisals
    network, turns = problem.network, problem.traffic.turns

    def roads(turn: int) -> Turn:
        return network.roads[turns[turn].roads[0]].id, network.roads[turns[turn].roads[1]].id

    origins = {
        n: f"{new.plans[n].source or f'intersection {outcome.utdf_numbers[n]}'} in {UTDF_NAME}"
        for n in problem.chosen
        if bool(new.plans[n].source) == bool(problem.scenario.notes.utdf)
    }
    return Package(
        problem.scenario,
        problem.traffic,
        old if outcome.system else None,
        new,
        units or units_of(network),
        outcome.hours,
        outcome.verdict,
        outcome.findings,
        problem.corridors,
        outcome.days,
        tables=[_cycles(outcome), _seeds(outcome)],
        simulated=[{roads(turn): seen.delay for turn, seen in own.items()} for own in outcome.simulated],
        assumed={n: list(_assumed(outcome, n)) for n in problem.chosen},
        origins=origins,
    )


def _assumed(outcome: Outcome, n: int) -> Iterator[CrossingCheck]:
    """With no pedestrian signal, the clearance is the end of the time that people have, and the walk the rest."""
    for own in outcome.problem.crossings[n]:
        given = time_given(outcome.problem.links[n], outcome.plans[1][n], own)
        clearance, needed = min(given, own.clearance), (own.walk, own.clearance)
        yield CrossingCheck(0, f"{own.name}, assumed", own.length, *needed, round(given - clearance, 1), clearance, 0.0)


def _cycles(outcome: Outcome) -> Table:
    rows: list[list[Cell]] = [
        [own.cycle, own.signals, round(own.delay, 1), round(own.saturation, 2)] for own in outcome.cycles
    ]
    header = ["Cycle (s)", "Signals that can run it", "Delay at a stop line (s)", "Highest v/c"]
    note = "From the optimiser's flow model, whose figures differ from those of the capacity analysis."
    return Table("Cycle lengths", header, rows, note, [0, 0, 1, 2])


def _seeds(outcome: Outcome) -> Table:
    rows: list[list[Cell]] = [
        [seed, round(old, 1), round(new, 1), f"{new / old - 1:+.0%}" if old else None]
        for seed, old, new in outcome.checks
    ]
    header = ["Seed", "Delay (s a vehicle)|old", "Delay (s a vehicle)|new", "Change"]
    return Table("The check in SUMO", header, rows, decimals=[0, 1, 1])
