"""Time and memory of `greenspin import` beside netconvert alone on the same map.

    python benchmarks/import_speed.py MAP.osm.pbf [MORE.osm.pbf ...]

netconvert cannot read PBF, so it is given XML, and the conversion is not counted against it.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import osmium

from greenspin.io.sumo.tools import environment, sumo_home

# What a SUMO user would ask of netconvert for the same job.
USUAL_OPTIONS = (
    "--keep-edges.by-vclass passenger --remove-edges.by-type highway.service,highway.track --keep-edges.components 1 "
    "--geometry.remove --no-turnarounds.except-deadend --osm.turn-lanes --junctions.join --junctions.join-dist 20 "
    "--tls.guess-signals --tls.guess-signals.dist 35 --tls.discard-simple --tls.join --tls.join-dist 25 "
    "--xml-validation never --no-warnings"
)


def measure(*command: str | Path) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds with its children, and the largest process's peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment())
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(maps: list[Path]) -> None:
    print("| Map | netconvert, s | Import, s | Ratio | Ratio of CPU time | netconvert, MB | Import, MB |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for path in maps:
        with tempfile.TemporaryDirectory() as name:
            xml, folder = Path(name, "map.osm"), Path(name)
            with osmium.SimpleWriter(str(xml)) as writer:
                osmium.apply(str(path), writer)
            netconvert = sumo_home() / "bin" / "netconvert"
            theirs = measure(netconvert, "--osm-files", xml, "-o", folder / "plain.net.xml", *USUAL_OPTIONS.split())
            ours = measure(
                sys.executable,
                "-m",
                "greenspin",
                "import",
                path,
                "--no-crosswalks",
                "--no-buses",
                "--out",
                folder / "scenario",
            )
        print(
            f"| {path.name} | {theirs[0]:.1f} | {ours[0]:.1f} | {ours[0] / theirs[0]:.2f} | {ours[1] / theirs[1]:.2f} "
            f"| {theirs[2]:.0f} | {ours[2]:.0f} |"
        )


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or sys.exit(__doc__))
