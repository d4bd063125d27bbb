from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from greenspin.network.names import DIRECTIONS, TURNS


def command(
    path: Annotated[Path, typer.Argument(help="Counts in CSV, XLS, XLSX or UTDF: a file or a folder.")],
    period: Annotated[
        str, typer.Option(metavar="08:00-09:00", help="Show this time's volumes, not the peak hour's.")
    ] = "",
    date: Annotated[str, typer.Option(help="Use one day of the counts. Else the mean of their days.")] = "",
    approaches: Annotated[
        str, typer.Option(metavar="travel|origin", help="Whether a bare North is northbound, or the north leg.")
    ] = "",
    out: Annotated[Path | None, typer.Option(help="Also write all this to a JSON file.")] = None,
) -> None:
    """Show what a file of counts holds: junctions, times, peak hour and volumes."""
    from greenspin.demand.count_summary import summarise
    from greenspin.files import write_json
    from greenspin.io.counts import reading as counts
    from greenspin.io.tables import clock
    from greenspin.io.tables.sheets import table_files

    summary = summarise(counts.read(path, approaches), clock.period(period) if period else None, date)
    if out:
        write_json(out, summary, table_files(path), kind="counts")
    for site in summary["sites"]:
        typer.echo("\n".join([*_facts(site), *_volumes(site), ""]))
    if len(summary["sites"]) > 1 and summary["peak_hour"]:
        typer.echo(f"The peak hour of all {len(summary['sites'])} sites together is {summary['peak_hour']}.")
    for note in summary["notes"]:
        typer.echo(f"Note: {note}")


def _facts(site: dict[str, Any]) -> Iterator[str]:
    name = "".join(letter if letter.isprintable() else " " for letter in site["name"])
    yield name + (" ({1:.5f}, {0:.5f})".format(*site["position"]) if site["position"] else "")
    dates = site["dates"] if len(site["dates"]) < 4 else [f"{len(site['dates'])} days"]
    if site["counted"]:
        yield f"  Counted    {', '.join(dates + site['counted'])}, every {site['interval_minutes']:g} minutes"
    classes = [f"{kind} {count:,.0f}" for kind, count in site["classes"].items() if count]
    yield f"  Vehicles   {site['vehicles']:,.0f}" + (f" ({', '.join(classes)})" if len(classes) > 1 else "")
    if site["peak_hour"]:
        factor = f", peak-hour factor {site['peak_hour_factor']:.2f}" if site["peak_hour_factor"] else ""
        yield f"  Peak hour  {site['peak_hour']}, {site['peak_hour_vehicles']:,.0f} vehicles{factor}"
    if errors := site["forecast"]:
        yield (
            f"  Forecast   mean error {errors['mae']:.1f} a movement and interval; "
            f"repeating the last gives {errors['last_interval_mae']:.1f}"
        )


def _volumes(site: dict[str, Any]) -> Iterator[str]:
    turns = [turn for turn in TURNS if any(movement["turn"] == turn for movement in site["movements"])]
    rows: dict[str, list[dict[str, Any]]] = {}
    for movement in site["movements"]:
        direction = DIRECTIONS.get(movement["direction"], "").replace("-", "")
        name = f"{direction}bound" if direction else movement["movement"]
        rows.setdefault(name, []).append(movement)
    width = max(14, *map(len, rows))
    headings = [*(TURNS[turn].capitalize() for turn in turns), "All", "Whole count"]
    yield f"  {site['period']:<{width}}" + "".join(f"{heading:>12}" for heading in headings)
    for name, movements in rows.items():
        by_turn = {movement["turn"]: f"{movement['period']:,.0f}" for movement in movements}
        sums = (f"{sum(movement[column] for movement in movements):,.0f}" for column in ("period", "total"))
        yield f"  {name:<{width}}" + "".join(
            f"{cell:>12}" for cell in (*(by_turn.get(turn, "-") for turn in turns), *sums)
        )
