from pathlib import Path
from typing import Annotated

import typer

from greenspin.cli import options


def command(
    scenario: Annotated[
        list[Path] | None, typer.Argument(help="The signals' scenario. Default: the journal's.", show_default=False)
    ] = None,
    log: Annotated[Path | None, typer.Option(help="The controllers' event log, to play to the adviser.")] = None,
    journal: Annotated[Path | None, typer.Option(help="Or a journal of greenspin serve --shadow.")] = None,
    detectors: Annotated[Path | None, typer.Option(help="For a log: each channel's phase and function.")] = None,
    match: Annotated[Path | None, typer.Option(help="For a log: a table of each controller's signal.")] = None,
    controller: Annotated[str | None, typer.Option(help="For a log: who advises. Default: greenspin.")] = None,
    policy: options.Policy = None,
    period: Annotated[str, typer.Option(metavar="08:00-09:00", help="What to simulate. Else the peak hour.")] = "",
    date: Annotated[str, typer.Option(help="Use one day's traffic. Else the mean of the days.")] = "",
    timezone: options.Timezone = "UTC",
    date_order: options.DateOrder = "",
    seeds: Annotated[str, typer.Option(help="Such as 1,2,3 or 1-5.")] = "1,2,3",
    jobs: options.Jobs = None,
    out: options.Out = Path("greenspin-shadow"),
) -> None:
    """Show where advice would have differed from real signals, and what a simulation says it would save."""
    from greenspin.api.shadow import shadow
    from greenspin.cli.printing import print_closing, progress_bar
    from greenspin.demand.result import Request

    chosen = options.seeds_in(seeds)
    street = Request(
        counts=log, detectors=detectors, match=match, period=period, date=date, timezone=timezone, date_order=date_order
    )
    with progress_bar("Simulating") as progress:
        said = shadow(
            scenario or [], street, journal, out,
            controller=controller, policy=policy, seeds=chosen, jobs=jobs, progress=progress,
        )  # fmt: skip
    print_closing(said, out)
