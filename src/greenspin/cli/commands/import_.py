"""`greenspin import`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from greenspin.errors import InputError

_MAPS, _GIS, _BUSES = "OpenStreetMap and GIS", "GIS", "Buses"


def command(
    source: Annotated[
        list[Path],
        typer.Argument(help="A file or folder: OSM, Shapefile, GeoPackage, GeoJSON, CityFlow, GMNS, UTDF or SUMO."),
    ],
    demand: Annotated[
        Path | None, typer.Option(help="CityFlow flows, counts or a trip table. Else the source's own, or synthetic.")
    ] = None,
    timing: Annotated[
        Path | None, typer.Option(help="A Synchro UTDF file whose timing is laid over the network.")
    ] = None,
    match: Annotated[Path | None, typer.Option(help="A table that ties --timing or --demand to the network.")] = None,
    overrides: Annotated[
        Path | None, typer.Option(help="Corrections to guesses. Else overrides.toml in the --out folder.")
    ] = None,
    only: Annotated[
        str, typer.Option(metavar="A,B,C", help="Cut these intersections out of a UTDF, GMNS or CityFlow source.")
    ] = "",
    crosswalks: Annotated[bool, typer.Option(help="Build crosswalks and footways at signals, with people.")] = True,
    crop: Annotated[
        str, typer.Option(metavar="AREA", help="WEST,SOUTH,EAST,NORTH, or a file of polygons.", rich_help_panel=_MAPS)
    ] = "",
    classes: Annotated[
        str, typer.Option(help="Road classes to keep, such as tertiary+ or primary,secondary.", rich_help_panel=_MAPS)
    ] = "",
    signals: Annotated[Path | None, typer.Option(help="A layer of signal points.", rich_help_panel=_MAPS)] = None,
    left_hand: Annotated[
        bool | None, typer.Option("--left-hand/--right-hand", help="Else by the location.", rich_help_panel=_MAPS)
    ] = None,
    buses: Annotated[
        bool, typer.Option(help="Run the map's bus routes, or those of --gtfs.", rich_help_panel=_BUSES)
    ] = True,
    gtfs: Annotated[
        Path | None, typer.Option(help="A GTFS feed, as a zip file or a folder.", rich_help_panel=_BUSES)
    ] = None,
    service_day: Annotated[
        str, typer.Option(metavar="YYYY-MM-DD", help="Else the feed's busiest day.", rich_help_panel=_BUSES)
    ] = "",
    service_start: Annotated[
        str,
        typer.Option(
            metavar="HH:MM", help="The time of day, if the traffic has none. Else 08:00.", rich_help_panel=_BUSES
        ),
    ] = "",
    crs: Annotated[
        str | None, typer.Option(help="The coordinate system, such as EPSG:27700.", rich_help_panel=_GIS)
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Of a Shapefile's text, such as gbk.", rich_help_panel=_GIS)
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="MEANING=HEADING", help="Such as speed=V_MAX; may be repeated.", rich_help_panel=_GIS),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The same seed gives the same traffic.")] = 1,
    minutes: Annotated[float, typer.Option(min=0, max=10_000, help="The import is stopped after this long.")] = 30,
    out: Annotated[Path, typer.Option(help="The folder for scenario.sumocfg and audit.json.")] = Path("scenario"),
) -> None:
    """Turn your own map or model into a scenario that runs, and audit it."""
    from greenspin.cli.printing import step_bar
    from greenspin.files import write_file
    from greenspin.folders import corrected, output_folder
    from greenspin.importing.audit_file import AUDIT_NAME, summary
    from greenspin.importing.kept_overrides import find_overrides
    from greenspin.importing.options import Options
    from greenspin.io.settings.overrides import NAME
    from greenspin.simulation.scenarios.sources import import_scenario

    if malformed := [text for text in column or () if "=" not in text]:
        raise InputError(f"--column {malformed[0]}: write MEANING=HEADING, such as speed=V_MAX.")
    columns = dict(text.split("=", 1) for text in column or ())
    kept = find_overrides(
        overrides, out, {"left_hand": left_hand, "crs": crs, "encoding": encoding, "columns": columns}
    )
    if demand and not (timing or match) and (match := corrected(out / "match.csv")):
        typer.echo(f"Using your corrections in {match}.")
    chosen = tuple(name.strip() for name in only.split(",") if name.strip())
    options = Options(crop, classes, signals, demand, timing, match, kept.settings, chosen, crosswalks)
    options = replace(options, buses=buses, gtfs=gtfs, service_day=service_day, service_start=service_start)
    with output_folder(out, [*source, *kept.inputs, *filter(None, (signals, demand, timing, match, gtfs))]) as folder:
        with step_bar() as progress:
            result = import_scenario(source, folder, replace(options, minutes=minutes, progress=progress), seed)
        write_file(folder / NAME, kept.content)
    roads = sum(road.kind == "road" and result.network.lanes[road.lanes[-1]].vehicles for road in result.network.roads)
    typer.echo(f"Imported {len(result.network.signals):,} signals and {roads:,} roads.")
    for line in (*summary(result.findings), *result.remarks):
        typer.echo(line)
    typer.echo(
        f"Every finding is in {out / AUDIT_NAME}; correct a guess in {out / NAME}. Next: greenspin compare {out}"
    )
