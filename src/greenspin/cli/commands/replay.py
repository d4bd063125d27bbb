from pathlib import Path
from typing import Annotated

import typer


def command(
    journal: Annotated[Path, typer.Argument(help="A journal of greenspin serve.", show_default=False)],
    scenario: Annotated[
        list[Path] | None, typer.Argument(help="The scenario, if it has moved since.", show_default=False)
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write each change of advice to this CSV file.")] = None,
) -> None:
    """Make a journal's decisions again from its observations, and check that they come out the same."""
    from greenspin import __version__
    from greenspin.errors import GreenspinError
    from greenspin.extras import require
    from greenspin.files import write_file

    require("msgpack", "serve", "greenspin replay")
    from greenspin.field.advice_log import AdviceLog
    from greenspin.field.replay import replay

    log = AdviceLog()
    found = replay(journal, scenario or (), log.add if out else None)
    if out:
        write_file(out, log.text(), [journal, *(scenario or ())])
    typer.echo(
        f"Starts: {found.starts:,}. Batches: {found.batches:,}. Decisions: {found.decisions:,}, {found.missed:,} late."
    )
    if found.advised:
        typer.echo(f"A change of stage was asked for in {found.changes_asked / found.advised:.1%} of adaptive seconds.")
    if found.torn:
        typer.echo("The last record is torn, as after a crash. All before it were read.")
    if found.different:
        raise GreenspinError(
            f"{journal}: {found.different:,} decisions came out differently, from {found.first_difference:.15g} s on. "
            f"It was written by greenspin {found.version} and this is {__version__}. Replay it with the same "
            "version and scenario, on the same kind of processor."
        )
    typer.echo("Every decision came out the same.")
