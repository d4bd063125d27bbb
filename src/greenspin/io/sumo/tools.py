"""Running the programs that come with the SUMO package."""

import importlib.util
import os
import subprocess
import tempfile
from pathlib import Path

from greenspin.errors import InputError
from greenspin.folders import check_room
from greenspin.io import steps


def sumo_home() -> Path:
    """The installed package's folder. `SUMO_HOME` is not used: it may point at another version."""
    spec = importlib.util.find_spec("sumo")
    if spec is None or spec.origin is None:
        raise InputError("The eclipse-sumo package is missing. Install greenspin again with its dependencies.")
    return Path(spec.origin).parent


def environment() -> dict[str, str]:
    projections = str(sumo_home() / "data" / "proj")
    return {**os.environ, "SUMO_HOME": str(sumo_home()), "PROJ_DATA": projections, "PROJ_LIB": projections}


def errors_in(log: str) -> str:
    """The first few errors in what a SUMO program printed, on one line."""
    lines = [line.strip() for line in log.splitlines()]
    first = next((n for n, line in enumerate(lines) if line.startswith("Error")), len(lines))
    kept = [line for line in lines[first:] if line and not line.startswith(("Warning", "Quitting"))]
    return " ".join(kept[:4]).replace("Error: ", "")


def run_tool(name: str, *arguments: str | Path, about: Path, folder: Path | None = None) -> str:
    """Run netconvert, duarouter or another program, without a shell, and return its warnings."""
    command = [str(sumo_home() / "bin" / name), "--xml-validation", "never", *map(str, arguments)]
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            cwd=folder,
            env=environment(),
            timeout=steps.seconds_left(),
        )
    except subprocess.TimeoutExpired as error:
        raise steps.out_of_time() from error
    check_room(Path(tempfile.gettempdir()))
    if done.returncode:
        raise InputError(f"{about}: {name} could not use it: {errors_in(done.stderr) or f'status {done.returncode}'}")
    return done.stderr
