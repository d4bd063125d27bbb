from pathlib import Path
from typing import Annotated

import typer


def command(
    scenario: Annotated[list[Path], typer.Argument(help="A scenario, or any source that can be imported.")],
    out: Annotated[Path, typer.Option(help="A .geojson file, or a folder for GMNS tables.")] = Path("network.geojson"),
) -> None:
    """Write a scenario's roads and signals as GeoJSON or GMNS."""
    from greenspin.folders import output_folder
    from greenspin.importing.audit_file import all_findings
    from greenspin.importing.options import Options
    from greenspin.importing.recipe import read_network
    from greenspin.io.gis import geojson as geojson_export
    from greenspin.io.gmns import export as gmns_export

    source, network = read_network(scenario, Options())
    inputs = [*scenario, *source.files]
    if out.suffix.lower() in (".geojson", ".json"):
        geojson_export.write(out, network, all_findings(network, source.notes), inputs)
    else:
        with output_folder(out, inputs) as folder:
            gmns_export.write(folder, network, source.name)
    typer.echo(f"Wrote {source.name}, with {len(network.signals):,} signals, to {out}.")
