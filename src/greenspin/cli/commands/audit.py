from pathlib import Path
from typing import Annotated

import typer


def command(
    scenario: Annotated[list[Path], typer.Argument(help="A scenario, or any source that can be imported.")],
    timing: Annotated[
        Path | None, typer.Option(help="A Synchro UTDF file whose timing is checked on the network.")
    ] = None,
    match: Annotated[Path | None, typer.Option(help="A table that ties --timing to the network.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Print every finding, not one of each kind.")] = False,
    out: Annotated[Path | None, typer.Option(help="A JSON file for every finding.")] = None,
) -> None:
    """Name the faults of a scenario's signals and roads, and everything that was guessed."""
    from greenspin.importing import audit_file
    from greenspin.importing.options import Options
    from greenspin.importing.recipe import read_network

    source, network = read_network(scenario, Options(timing=timing, match=match))
    findings = audit_file.all_findings(network, source.notes)
    typer.echo(f"{source.name}: {len(network.signals):,} signals.")
    for line in audit_file.summary(findings, everything=everything):
        typer.echo(line)
    if out is not None:
        inputs = [*scenario, *source.files, *filter(None, (timing, match))]
        audit_file.write(out, source.name, network, source.notes, findings, inputs)
