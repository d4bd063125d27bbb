"""Delay through the service, over good and bad lines: python benchmarks/service_line.py SCENARIO

No figure here depends on the clock.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from statistics import mean

import greenspin


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--out", type=Path, help="keep the runs in this folder")
    options = parser.parse_args()
    command = [sys.executable, "-m", "greenspin", "serve", str(options.scenario), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        try:
            url = service.stdout.readline().split()[-1]
            cases = {
                "`existing`": {"controller": "existing"},
                "In one process": {},
                "Through the service": {"remote": url},
                "10% lost each way, 2 s of lag": {"remote": url, "loss": 0.1, "lag": 2},
            }
            print(f"| Control | Delay (s), seeds {', '.join(map(str, options.seeds))} | Mean |\n| --- | --- | ---: |")
            for number, (name, case) in enumerate(cases.items()):
                folders = {seed: options.out and options.out / f"{number}-seed{seed}" for seed in options.seeds}
                runs = [greenspin.run(options.scenario, seed=seed, out=out, **case) for seed, out in folders.items()]
                delays = [run.metrics["delay"] for run in runs]
                print(f"| {name} | {', '.join(f'{delay:.2f}' for delay in delays)} | {mean(delays):.2f} |", flush=True)
        finally:
            service.terminate()


if __name__ == "__main__":
    main()
