from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that run, compare or retime wrote.")],
) -> None:
    """Build report.html again from a folder of results, without the scenario and without simulating."""
    from greenspin.cli.printing import print_closing
    from greenspin.pages.report.build import rebuild_report

    print_closing([], rebuild_report(folder).parent)
