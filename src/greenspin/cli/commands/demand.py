from pathlib import Path
from typing import Annotated

import typer

_SOURCE, _COUNTS, _GPS = "Source (give one)", "Counts", "GPS traces"


def command(
    scenario: Annotated[list[Path], typer.Argument(help="A SUMO scenario: its folder, .sumocfg or .net.xml.")],
    counts: Annotated[
        Path | None, typer.Option(help="Turning or link counts, or an event log.", rich_help_panel=_SOURCE)
    ] = None,
    gps: Annotated[
        Path | None, typer.Option(help="Traces in CSV or GPX: a file or a folder.", rich_help_panel=_SOURCE)
    ] = None,
    od: Annotated[Path | None, typer.Option(help="An origin–destination table.", rich_help_panel=_SOURCE)] = None,
    random: Annotated[
        float | None,
        typer.Option(metavar="VEH_PER_HOUR", help="Random trips, weighted by road class.", rich_help_panel=_SOURCE),
    ] = None,
    match: Annotated[
        Path | None,
        typer.Option(help="A table that ties sites or zones to the network, such as a corrected match.csv."),
    ] = None,
    period: Annotated[
        str,
        typer.Option(
            metavar="08:00-09:00",
            help="The time of day. Else the peak hour of counts, all of the traces, or the scenario's own.",
        ),
    ] = "",
    date: Annotated[str, typer.Option(help="Use one day of the data. Else the mean of its days.")] = "",
    approaches: Annotated[
        str,
        typer.Option(
            metavar="travel|origin",
            help="Whether a bare North is northbound, or the north leg.",
            rich_help_panel=_COUNTS,
        ),
    ] = "",
    detectors: Annotated[
        Path | None, typer.Option(help="For an event log: each channel's phase and function.", rich_help_panel=_COUNTS)
    ] = None,
    simulate: Annotated[bool, typer.Option(help="Check the fit in SUMO.", rich_help_panel=_COUNTS)] = True,
    sampling_rate: Annotated[
        float, typer.Option(help="The share of all traffic that was traced, such as 0.02.", rich_help_panel=_GPS)
    ] = 1.0,
    gps_interval: Annotated[
        float | None,
        typer.Option(help="Seconds between points, where only a trip's start is timed. Else 15.", rich_help_panel=_GPS),
    ] = None,
    timezone: Annotated[
        str, typer.Option(help="The clock to show Unix and UTC times on, such as Europe/Lisbon.", rich_help_panel=_GPS)
    ] = "UTC",
    date_order: Annotated[
        str,
        typer.Option(
            metavar="day-first|month-first", help="How to read a date such as 4/5/2024.", rich_help_panel=_GPS
        ),
    ] = "",
    pedestrians: Annotated[float, typer.Option(help="Random walks an hour to add.")] = 0.0,
    seed: Annotated[int, typer.Option(help="The same seed gives the same traffic.")] = 1,
    out: Annotated[Path, typer.Option(help="The folder for the new scenario and fit.json.")] = Path("demand"),
) -> None:
    """Give a scenario traffic from counts, GPS traces or a trip table, and say how well it fits."""
    from greenspin.demand.build import FIT_NAME, add_demand
    from greenspin.demand.result import Request
    from greenspin.folders import corrected, output_folder
    from greenspin.io.sumo import scenario as scenario_format

    if counts and not match and (match := corrected(out / "match.csv")):
        typer.echo(f"Using your corrections in {match}.")
    request = Request(
        counts=counts,
        gps=gps,
        od=od,
        random=random,
        match=match,
        detectors=detectors,
        period=period,
        date=date,
        approaches=approaches,
        sampling_rate=sampling_rate,
        gps_interval=gps_interval,
        timezone=timezone,
        date_order=date_order,
        pedestrians=pedestrians,
        seed=seed,
        simulate=simulate,
    )
    source = scenario_format.read(scenario)
    with output_folder(out, [*source.files, *request.files]) as folder:
        _, demand = add_demand(source, request, folder)
    for sentence in demand.summary:
        typer.echo(sentence)
    for sentence in demand.warnings:
        typer.echo(f"Note: {sentence}")
    typer.echo(
        f"Wrote {demand.fit['vehicles']:,} vehicles to {out / scenario_format.CONFIG_NAME}, and {out / FIT_NAME}."
    )
