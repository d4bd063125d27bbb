from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from greenspin.cli import options

_PRINTED_FINDINGS = 10


def command(
    log: Annotated[Path, typer.Argument(help="A high-resolution controller log in the Indiana codes: CSV or Parquet.")],
    detectors: Annotated[Path | None, typer.Option(help="A table of each detector's phase and function.")] = None,
    minutes: Annotated[int, typer.Option(min=1, max=1440, help="The length of an interval.")] = 15,
    timezone: options.Timezone = "UTC",
    date_order: options.DateOrder = "",
    only: Annotated[str, typer.Option(metavar="A,B,C", help="These signals alone.")] = "",
    out: Annotated[Path | None, typer.Option(help="A folder for report.html, measures.csv and more.")] = None,
) -> None:
    """Measure signals from their controllers' event logs, and rank what is wrong."""
    from greenspin.api.events import diagnose
    from greenspin.io.tables.time_columns import Calendar

    chosen = {name.strip() for name in only.split(",")} - {""}
    summaries, findings, notes = diagnose(
        log, detectors, minutes * 60, Calendar.named(timezone, date_order), chosen, out
    )
    for summary in summaries:
        typer.echo("\n".join([*_tables(summary), *_notes(summary, detectors is not None)]))
    for note in notes:
        typer.echo(f"Note: {note}")
    if findings:
        typer.echo(f"What is wrong, worst first ({len(findings):,} in all):")
    for rank, finding in enumerate(findings[:_PRINTED_FINDINGS], 1):
        typer.echo(f"{rank:>3}. Signal {finding.signal}: {finding.what}")
    if out:
        typer.echo(f"Wrote report.html, measures.csv, volumes.csv, greens.csv and events.json to {out}.")


def _row(*cells: object, rest: str = "") -> str:
    return ("".join(f"{'-' if cell is None else cell:>11}" for cell in cells) + f"  {rest}").rstrip()


def _tables(summary: dict[str, Any]) -> Iterator[str]:
    yield f"Controller {summary['device']!r}: {summary['events']:,} events from {summary['from']} to {summary['to']}"
    yield _row("Phase", "Greens", "Shortest s", "Mean s", "Longest s", "Yellow s", "All-red s", rest="Ended by")
    for phase in summary["phases"]:
        endings = ", ".join(f"{name} {count}" for name, count in phase["endings"].items())
        yield _row(*(value for name, value in phase.items() if name != "endings"), rest=endings)
    yield _row("Detector", "Phase", "Actuations", "An hour", rest="Function")
    for each in summary["detectors"]:
        phases = " ".join(map(str, each["phases"])) or None
        yield _row(each["detector"], phases, each["actuations"], each["per_hour"], rest=each["function"])
    if errors := summary["forecast"]:
        yield (
            f"Forecast: mean error {errors['mae']:.1f} a detector and interval; "
            f"repeating the last gives {errors['last_interval_mae']:.1f}."
        )


def _notes(summary: dict[str, Any], has_table: bool) -> Iterator[str]:
    yield from (f"Note: {note}" for note in summary["notes"])
    if summary["repeated_rows"]:
        yield f"Note: {summary['repeated_rows']:,} repeated rows are counted once."
    if lost := summary["lost_records"]:
        yield f"Note: records are lost before {lost[0]}, so no time is measured across (gaps like this: {len(lost):,})."
    for begin, end in summary["silences"][:5]:
        yield f"Note: nothing was logged from {begin} to {end}."
    if has_table and (unlisted := [each["detector"] for each in summary["detectors"] if each["phase"] is None]):
        yield f"Note: the table lacks these detectors: {', '.join(map(str, unlisted))}."
    if summary["silent_detectors"]:
        yield f"Note: these listed detectors never fired: {', '.join(map(str, summary['silent_detectors']))}."
