"""A scenario with new demand."""

from dataclasses import replace
from pathlib import Path

from greenspin.demand import people, simulated
from greenspin.demand.from_counts import from_counts
from greenspin.demand.graph import RoadGraph
from greenspin.demand.log_counts import read_counts
from greenspin.demand.result import Demand, Request
from greenspin.demand.synthetic import random_journeys
from greenspin.demand.volumes import Period
from greenspin.errors import InputError
from greenspin.files import write_json
from greenspin.io.sumo import routes as sumo_routes
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.buses import with_buses
from greenspin.io.sumo.scenario import DEFAULT_PERIOD, Scenario
from greenspin.io.sumo.scenario_copy import copy_without_routes
from greenspin.io.tables import clock
from greenspin.timing.plan import TimedNetwork

ROUTES_NAME = "demand.rou.xml"
FIT_NAME = "fit.json"


def make_demand(scenario: Scenario, request: Request) -> Demand:
    """The journeys that `request` asks for on the scenario's network. Nothing is written or simulated."""
    if sum(source is not None for source in (request.counts, request.gps, request.od, request.random)) != 1:
        raise InputError("Give one source of demand: --counts PATH, --gps PATH, --od PATH or --random VEH_PER_HOUR.")
    if not 0 <= request.seed < 2**31:
        raise InputError(f"--seed {request.seed}: give a whole number from 0 to {2**31 - 1}.")
    own = (scenario.begin, scenario.end or scenario.begin + DEFAULT_PERIOD)
    begin, end = clock.period(request.period) if request.period else own
    graph = RoadGraph.of(network := scenario.read_network())
    if request.counts:
        demand = from_counts(graph, read_counts(scenario, network, request), request, scenario.begin)
    elif request.gps:
        from greenspin.demand.from_traces import from_traces

        demand = from_traces(graph, request.gps, request)
    elif request.od:
        from greenspin.demand.from_trip_table import from_trip_table

        demand = from_trip_table(graph, scenario, request.od, request, (begin, end))
    else:
        if not request.random:
            raise InputError("--random 0 makes no traffic. Give the vehicles an hour, such as --random 1000.")
        journeys = random_journeys(graph.network, request.random, 0, begin, end, request.seed)
        demand = Demand(journeys, begin, end, "The traffic is random, not measured.", {"source": "random"})
    _add_people(demand, scenario, network, request, own)
    return demand


def _add_people(demand: Demand, scenario: Scenario, network: TimedNetwork, request: Request, before: Period) -> None:
    """New people replace the scenario's own. Without any it keeps them, or else its plans' calls bring some."""
    period = demand.begin, demand.end
    earlier, lost = sumo_routes.read_walks([*scenario.routes, *scenario.additional])
    if demand.people or request.pedestrians:
        lost += len(earlier)
    elif kept := people.repeated(earlier, before, period):
        demand.journeys += kept
        demand.summary.append(f"The scenario's own people are kept: {len(kept):,} walk in this period.")
        demand.caveat += people.RANDOM * (people.RANDOM in scenario.notes.demand_caveat)
    if lost:
        demand.warnings.append(f"{lost:,} of the scenario's own people, or flows of them, are dropped.")
    if demand.people or not (earlier or request.pedestrians):
        flows = people.with_calls(network, demand.people, period)
        if walks := people.crossing(network, flows, demand.begin, request.seed):
            demand.journeys += walks
            basis = " and ".join(
                ["counts"] * bool(demand.people) + ["pedestrian calls"] * (len(flows) > len(demand.people))
            )
            demand.summary.append(f"{len(walks):,} people use {len(flows):,} crosswalks, by {basis}.")
    if request.pedestrians:
        walks = random_journeys(network, 0, request.pedestrians, *period, request.seed)
        demand.journeys += walks
        demand.caveat += people.RANDOM * bool(walks)
        demand.warnings += ["The network has no joined sidewalks, so nobody walks."] * (not walks)


def add_demand(scenario: Scenario, request: Request, folder: Path) -> tuple[Scenario, Demand]:
    """Write into `folder` the whole scenario, with its traffic replaced, and fit.json."""
    demand = make_demand(scenario, request)
    folder = folder.absolute()
    sumo_routes.write(folder / ROUTES_NAME, demand.journeys)
    copy, notes = copy_without_routes(scenario, folder), scenario.notes.with_demand(demand.caveat)
    made = replace(copy, routes=(folder / ROUTES_NAME,), begin=demand.begin, end=demand.end, notes=notes)
    made = scenario_format.save(with_buses(made, folder), folder)
    for name, write in demand.files.items():
        write(folder / name)
    if demand.judge and request.simulate:
        demand.judge(demand, simulated.drive(made, request.seed))
    vehicles = sum(journey.kind != "walk" for journey in demand.journeys)
    head = {"vehicles": vehicles, "begin": demand.begin, "end": demand.end, "seed": request.seed}
    demand.fit = head | demand.fit | {"warnings": demand.warnings}
    write_json(folder / FIT_NAME, demand.fit)
    return made, demand
