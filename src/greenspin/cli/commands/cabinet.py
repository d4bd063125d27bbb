from pathlib import Path
from typing import Annotated

import typer

from greenspin.cli import options


def command(
    scenario: options.Scenario = None,
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, help="Signal k, counted from 0, is at this UDP port + k. 0 picks free ones."),
    ] = 16100,
    field_file: Annotated[Path, typer.Option(help="Write here the file that serve --field reads.")] = Path(
        "greenspin-field.toml"
    ),
    seed: Annotated[int, typer.Option(help="For the traffic.")] = 1,
    end: options.End = None,
    gui: Annotated[bool, typer.Option("--gui", help="Show the street in SUMO's window.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Keep the lights, the event log and the delay in this folder.")
    ] = None,
) -> None:
    """Run bench controllers in SUMO, in real time. They answer NTCIP 1202 on loopback, in the community public."""
    import tempfile
    from contextlib import ExitStack, closing, suppress

    from greenspin.errors import InputError
    from greenspin.extras import require

    require("snmp", "serve", "greenspin cabinet")
    from greenspin.field.bench.rack import Rack
    from greenspin.field.bench.street import Street, sumo_refusals
    from greenspin.files import write_json
    from greenspin.folders import output_folder
    from greenspin.io.settings import field_file as field_format
    from greenspin.simulation.results.provenance import provenance
    from greenspin.simulation.scenarios.study import open_study

    sources = scenario or []
    field_format.check_replaceable(field_file)
    if out and out.resolve() in field_file.resolve().parents:
        raise InputError(f"{field_file}: it would be inside {out}, which is written at the end. Choose another place.")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="greenspin-")))
        folder = stack.enter_context(output_folder(out or scratch / "results", sources))
        study = open_study(sources, None, folder / "scenario")
        rack = stack.enter_context(closing(Rack(len(study.network.signals), port)))
        stack.enter_context(sumo_refusals(study.scenario))
        street = Street(study.scenario, study.network, rack, scratch, seed, end, gui)
        field_format.write(field_file, street.field_file())
        for signal, address in zip(street.units, rack.addresses, strict=True):
            typer.echo(f"Signal {signal} is at {address}")
        typer.echo(f"Wrote {field_file}. The street runs for {street.sim.end - street.sim.begin:g} s, or until Ctrl-C.")
        with suppress(KeyboardInterrupt):
            street.run()
        if not out:
            street.sim.close()
            return
        metrics, inputs = street.finish(folder), [*sources, *study.scenario.files]
        record = provenance("cabinet", sources, {"seed": seed, "end": end}, study.scenario, inputs)
        write_json(folder / "provenance.json", record)
    typer.echo(f"Delay: {metrics['delay']:.1f} s a vehicle. Wrote {out}.")
