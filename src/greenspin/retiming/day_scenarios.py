"""The scenario for which each period of the day is timed."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from greenspin.demand.build import add_demand
from greenspin.demand.log_counts import read_counts
from greenspin.demand.result import Request
from greenspin.errors import InputError
from greenspin.importing.recognise import is_sumo
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.scenario import Scenario
from greenspin.retiming.day_periods import Period, day_periods, with_busiest_hour
from greenspin.simulation.scenarios.study import open_study


def scenarios_by_period(
    sources: Sequence[Path], request: Request | None, stated: Sequence[Period], scratch: Path
) -> dict[Period, Scenario]:
    """Each has a file of its own, or else its busiest hour's counts. With none `stated`, the counts cut the day."""
    counted = [period for period in stated if not period.source]
    if request and stated and not counted:
        raise InputError("Every --period has a file of its own, so --counts would not be used. Leave it out.")
    if not request and (counted or sources):
        raise InputError(
            "--period needs traffic: give a scenario with --counts, or give no scenario and each period its own file, "
            "as in --period 06:00-09:00=morning.csv."
        )
    if len({period.days for period in counted}) > 1:
        raise InputError("--period: --counts is one mean day, so it cannot tell days apart. Give other days a file.")
    found = {
        period: open_study([period.source], None, scratch / f"file-{n}").scenario
        for n, period in enumerate(stated)
        if period.source
    }
    if request and request.counts:
        as_it_is = sources and is_sumo(list(sources))
        network = scenario_format.read(sources) if as_it_is else open_study(sources, None, scratch).scenario
        counts = read_counts(network, network.read_network(), request)
        for n, period in enumerate([with_busiest_hour(counts, own) for own in counted] or day_periods(counts)):
            (folder := scratch / f"hour-{n}").mkdir()
            found[period], _ = add_demand(network, replace(request, period=period.design_hour), folder)
    return dict(sorted(found.items(), key=lambda item: (sorted(item[0].days), item[0].begin)))
