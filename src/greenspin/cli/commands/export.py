from pathlib import Path
from typing import Annotated

import typer


def command(
    scenario: Annotated[list[Path], typer.Argument(help="A scenario, or any source that can be imported.")],
    out: Annotated[
        Path, typer.Option(help=".geojson, .csv for UTDF, .toml for a field file, or a folder for GMNS.")
    ] = Path("network.geojson"),
) -> None:
    """Write a scenario's roads and signals as GeoJSON, as UTDF with its volumes, or as GMNS; or draft a field file."""
    from greenspin.folders import output_folder
    from greenspin.importing.audit_file import all_findings
    from greenspin.importing.options import Options
    from greenspin.importing.recipe import read_network
    from greenspin.io.gis import geojson as geojson_export
    from greenspin.io.gmns import export as gmns_export
    from greenspin.io.settings import field_file

    if out.suffix.lower() == ".csv":
        from greenspin.retiming.utdf_file import export_utdf

        name, signals = export_utdf(scenario, out)
        typer.echo(f"Wrote {name}, with {signals:,} signals, to {out}.")
        return
    source, network = read_network(scenario, Options())
    inputs = [*scenario, *source.files]
    if out.suffix.lower() in (".geojson", ".json"):
        geojson_export.write(out, network, all_findings(network, source.notes), inputs)
    elif out.suffix.lower() == ".toml":
        field_file.write(out, field_file.text(network))
    else:
        with output_folder(out, inputs) as folder:
            gmns_export.write(folder, network, source.name)
    typer.echo(f"Wrote {source.name}, with {len(network.signals):,} signals, to {out}.")
