"""What a controlled run costs against a replay of its signal log in plain SUMO, once compiled. Linux only.

python benchmarks/run_cost.py [../shared]
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil


def cost(*command: str | Path) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the process and its children together."""
    began, peak = time.perf_counter(), {}
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak |= _peaks(process.pid)
            time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{command} failed")
    return time.perf_counter() - began, sum(peak.values()) / 1024


def _peaks(pid: int) -> dict[int, int]:
    peaks = {}
    with suppress(OSError, psutil.Error):
        for own in (pid, *(child.pid for child in psutil.Process(pid).children(recursive=True))):
            lines = Path(f"/proc/{own}/status").read_text().splitlines()
            if found := [int(line.split()[1]) for line in lines if line.startswith("VmHWM")]:
                peaks[own] = found[0]
    return peaks


if __name__ == "__main__":
    shared = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[2] / "shared"
    config = shared / "data/sumo/resco-cologne8/cologne8.sumocfg"
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "run")
        run, replay = (
            ("-m", "greenspin", "run", config, "--out", out),
            (shared / "tools/judge.py", config, out / "signals.csv"),
        )
        cost(*run, "--end", "25260")
        pairs = [(cost(*run), cost(*replay)) for _ in range(3)]
    print(f"| Run | Replay | Ratio | Peak memory of the run | Cores |\n{'| --- ' * 5}|")
    ours, theirs = (median(pair[side][0] for pair in pairs) for side in (0, 1))
    ratio, memory = median(run[0] / replay[0] for run, replay in pairs), max(run[1] for run, _ in pairs)
    print(f"| {ours:.1f} s | {theirs:.1f} s | {ratio:.1f} | {memory:.0f} MB | {os.cpu_count()} |")
