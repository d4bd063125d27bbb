from pathlib import Path
from typing import Annotated

import typer

from greenspin.cli import options


def command(
    scenario: options.Scenario = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On loopback. 0 picks a free one.")] = 8050,
    plan: Annotated[
        Path | None, typer.Option(help="Start a new alternative from this plan file, workbook or UTDF.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder of alternatives. Default: greenspin-workbench/NAME.", show_default=False),
    ] = None,
    standard: options.Standard = "nchrp731",
    walking_speed: options.WalkingSpeed = None,
    walk: options.Walk = None,
    no_crosswalks: Annotated[
        bool, typer.Option("--no-crosswalks", help="Keep no time for pedestrians where the map has no crosswalks.")
    ] = False,
    units: options.Units = "source",
    end: Annotated[
        float | None, typer.Option(help="When a check in SUMO stops. Default: the scenario's end, or one hour.")
    ] = None,
) -> None:
    """Time a corridor by hand in the browser: drag offsets and splits, and see delay and bands follow."""
    from greenspin.extras import require

    for module in ("fastapi", "uvicorn"):
        require(module, "serve", "greenspin workbench")
    from greenspin.pages.sheets.document import units_named
    from greenspin.pages.workbench.server import listening, open_session, serve
    from greenspin.pages.workbench.setup import Setup
    from greenspin.timing.standards import standard_named

    rules = standard_named(standard, walking_speed, walk)
    setup = Setup(scenario or (), out, plan, rules, not no_crosswalks, units_named(units), end)
    with listening(port) as listener, open_session(setup) as own:
        kept = f"Every edit is kept in {own.alternatives.folder}. Ctrl-C stops the workbench."
        serve(own, listener, lambda address: typer.echo(f"Open {address} in a browser.\n{kept}"))
