from pathlib import Path
from typing import Annotated

import typer


def command(
    journal: Annotated[Path, typer.Argument(help="A journal of greenspin serve.", show_default=False)],
    scenario: Annotated[
        list[Path] | None, typer.Argument(help="The scenario, if it has moved since.", show_default=False)
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write each change of the stored advice to this CSV file.")] = None,
) -> None:
    """Give the advice that a journal stores, and check that its observations lead to the same today."""
    from greenspin import __version__
    from greenspin.errors import GreenspinError
    from greenspin.extras import require
    from greenspin.files import write_file

    require("msgpack", "serve", "greenspin replay")
    from greenspin.field.advice_log import AdviceLog
    from greenspin.field.replay import replay
    from greenspin.io.messages.journal import numbered_parts

    log = AdviceLog()
    found = replay(journal, scenario or (), log.add if out else None)
    if out:
        write_file(out, log.text(), [journal, *numbered_parts(journal).values(), *(scenario or ())])
    typer.echo(
        f"Starts: {found.starts:,}. Batches: {found.batches:,}. Decisions: {found.decisions:,}, {found.missed:,} late."
    )
    if found.advised:
        typer.echo(f"A change of stage was asked for in {found.changes_asked / found.advised:.1%} of adaptive seconds.")
    if found.torn:
        typer.echo("The last record is torn, as after a crash. All before it were read.")
    if found.unstarted:
        typer.echo(f"{found.unstarted:,} decisions cannot be made again: the part that holds their start is gone.")
    faults = []
    if found.different:
        faults.append(
            f"{found.different:,} decisions came out differently, from {found.first_difference:.15g} s on, "
            f"in {', '.join(sorted(found.differing_fields))}."
        )
    if found.unchecked:
        faults.append(f"{found.unchecked:,} decisions are unchecked: they rest on other timing rules or roads.")
    if faults:
        raise GreenspinError(
            f"{journal}: this greenspin, {__version__}, would decide otherwise. {' '.join(faults)} The counts above "
            "and --out give the advice as stored. To repeat it, use the greenspin that wrote it "
            f"({', '.join(sorted(found.versions))}), with the same scenario and kind of processor."
        )
    if not found.unstarted:
        typer.echo("Every decision came out the same.")
    elif found.decisions > found.unstarted:
        typer.echo(f"The other {found.decisions - found.unstarted:,} came out the same.")
