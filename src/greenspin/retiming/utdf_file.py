"""A scenario as a whole UTDF file: the agency's own if it has one with a map, and else a new one."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from greenspin.errors import InputError
from greenspin.files import write_file
from greenspin.importing.recognise import is_sumo
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.utdf import export as utdf_export
from greenspin.io.utdf import network_export
from greenspin.io.utdf import sections as utdf
from greenspin.io.utdf import timing as utdf_timing
from greenspin.retiming.routes import journeys_of
from greenspin.simulation.scenarios.sources import open_scenario
from greenspin.simulation.spec import RunSpec


def export_utdf(sources: Sequence[Path], out: Path) -> tuple[str, int]:
    """Returns the scenario's name and its number of signals. Synthetic traffic is not written as volumes."""
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        scenario = scenario_format.read(sources) if is_sumo(sources) else open_scenario([*sources], Path(scratch, "in"))
        network, made, given = scenario.read_network(), Path(scratch, "made.csv"), scenario.agency_file
        if given and (source := utdf.read(given)).links.rows and all(plan.source for plan in network.plans.values()):
            plans = utdf_export.plans_in(source, network.plans.values())
            edited = {n: own for n, own in plans.items() if own.pattern != utdf_timing.read_plan(source, n)[0].pattern}
            utdf_export.write_into(made, source, edited)
        else:
            measured = scenario.routes and "not measured" not in scenario.notes.demand_caveat
            volumes = journeys_of(scenario, RunSpec(scenario).ends_at).hourly_turns() if measured else {}
            network_export.write(made, network, volumes)
        if out.is_file() and out.read_bytes() != made.read_bytes():  # It may be the agency's only copy.
            raise InputError(f"{out}: it holds something else, and is not replaced. Remove it, or change --out.")
        write_file(out, made.read_bytes(), [*sources, *scenario.files, *filter(None, [given])])
    return scenario.name, len(network.signals)
