from pathlib import Path
from typing import Annotated

import typer

from greenspin.cli import options

_MOST_SIGNALS, _MOST_FINDINGS = 30, 12


def command(
    scenario: options.Scenario = None,
    plan: Annotated[
        Path | None, typer.Option(help="Your own timing: a plan file, a workbook of timing sheets or a UTDF.")
    ] = None,
    standard: options.Standard = "nchrp731",
    walking_speed: options.WalkingSpeed = None,
    walk: options.Walk = None,
    phf: Annotated[
        float | None, typer.Option(help="One peak-hour factor for all. Default: the UTDF's, or the traffic's own.")
    ] = None,
    units: options.Units = "source",
    out: options.Out = Path("greenspin-evaluate"),
) -> None:
    """Score a plan without simulating it: v/c, delay, queues and level of service, and its safety times."""
    from rich import box
    from rich.table import Column, Table

    from greenspin.api.evaluate import evaluate
    from greenspin.cli.printing import console
    from greenspin.io.settings.plan_file import NAME
    from greenspin.pages.sheets.evaluated import CAPACITY_NAME
    from greenspin.pages.sheets.page import SHEETS

    result = evaluate(
        scenario, plan=plan, out=out, standard=standard, walking_speed=walking_speed, walk=walk, phf=phf, units=units
    )
    figures = (Column(name, justify="right") for name in ("Volume (veh/h)", "Highest v/c", "Delay (s)", "LOS"))
    table = Table(Column("Signal", max_width=30, no_wrap=True), *figures, box=box.SIMPLE_HEAD)
    signals = [row for row in result.rows if row["movement"] == "all"]
    if len(signals) > _MOST_SIGNALS:
        table.title = f"The {_MOST_SIGNALS} of {len(signals)} signals with the most delay"
        signals = sorted(signals, key=lambda row: -row["delay"])[:_MOST_SIGNALS]
    for row in signals:
        table.add_row(row["signal"], f"{row['flow']:,}", f"{row['v_c']:.2f}", f"{row['delay']:.1f}", row["los"])
    console.print(table)
    lines = list(result.findings[:_MOST_FINDINGS])
    if len(result.findings) > _MOST_FINDINGS:
        lines.append(f"The timing sheets list {len(result.findings) - _MOST_FINDINGS} more findings.")
    files = f"Timing sheets: {out / SHEETS}. Beside them are {CAPACITY_NAME}, and {NAME} to copy and edit."
    console.print("\n".join([*lines, str(result), files]), soft_wrap=True)
