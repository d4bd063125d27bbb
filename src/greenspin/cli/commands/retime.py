from pathlib import Path
from typing import Annotated

import typer

from greenspin.cli import options

_CORRIDOR = "A street's name, or signal ids in order with commas between. May be repeated."
_MOST_FINDINGS = 12


def command(
    scenario: options.Scenario = None,
    min_cycle: Annotated[int | None, typer.Option(help="The shortest cycle, in seconds. Default: 30.")] = None,
    max_cycle: Annotated[
        int | None, typer.Option(help="The longest cycle. Default: 150, or the longest that runs today.")
    ] = None,
    lock: Annotated[str, typer.Option(help="Signals to leave as they are: ids with commas between.")] = "",
    priority: Annotated[list[str] | None, typer.Option(help=f"A corridor to favour. {_CORRIDOR}")] = None,
    corridor: Annotated[list[str] | None, typer.Option(help=f"A corridor to draw. {_CORRIDOR}")] = None,
    keep_order: Annotated[bool, typer.Option("--keep-order", help="Leave lead and lag as they are.")] = False,
    units: Annotated[str, typer.Option(help="For the sheets: metric or us.")] = "metric",
    counts: Annotated[Path | None, typer.Option(help="A day of counts: make a plan for each of its periods.")] = None,
    match: Annotated[Path | None, typer.Option(help="A table that ties the counts to the network.")] = None,
    end: options.End = None,
    trials: Annotated[int, typer.Option(help="Simulations for the search; 0 uses the flow model alone.")] = 12,
    seeds: Annotated[str, typer.Option(help="For the final check, such as 1-5; or none.")] = "1-5",
    minutes: Annotated[float, typer.Option(help="The time budget for the search and the check.")] = 60.0,
    jobs: options.Jobs = None,
    ray: options.Ray = None,
    out: options.Out = Path("greenspin-retime"),
) -> None:
    """Find new timing plans for today's controllers, check them in SUMO, and write their timing sheets.

    If it is interrupted, the same command goes on where it stopped.
    """
    from greenspin.api.retime import retime
    from greenspin.cli.printing import console, new_bar
    from greenspin.pages.sheets.page import SHEETS

    chosen = [] if seeds.strip().lower() == "none" else options.seeds_in(seeds)
    with new_bar(transient=True) as bar:
        task = bar.add_task("Starting", total=1.001)

        def progress(step: str, share: float) -> None:
            if not bar.console.is_terminal and step != bar.tasks[0].description:
                bar.console.print(step, markup=False, highlight=False)
            bar.update(task, description=step, completed=share)

        result = retime(
            scenario, out=out, min_cycle=min_cycle, max_cycle=max_cycle, keep_order=keep_order, units=units,
            lock=[name.strip() for name in lock.split(",") if name.strip()], priority=priority or (),
            corridors=corridor or (), counts=counts, match=match, end=end, trials=trials, seeds=chosen,
            minutes=minutes, jobs=jobs, ray=ray, progress=progress,
        )  # fmt: skip
    findings = [finding for finding in result.summary["findings"] if finding["code"] != "unchanged"]
    lines = [f"{finding['source']}: {finding['message']}" for finding in findings[:_MOST_FINDINGS]]
    if len(findings) > _MOST_FINDINGS:
        lines.append(f"The timing sheets list {len(findings) - _MOST_FINDINGS} more findings.")
    lines += [str(result), f"Timing sheets: {out / SHEETS}"]
    lines += [f"Report: {out / 'report.html'}"] * (out / "report.html").exists()
    console.print("\n".join(lines), soft_wrap=True)
