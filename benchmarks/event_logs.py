"""Time and memory of `greenspin events` on long logs, made by repeating a real one of one signal.

    python benchmarks/event_logs.py LOG.parquet DETECTORS.parquet [--signals 1 --days 30] [--parquet]

The log has the columns TimeStamp, DeviceId, EventId and Parameter. All signals' rows are mixed in order of time.
"""

import argparse
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
from datetime import timedelta
from pathlib import Path


def write(given: argparse.Namespace, log: Path, table: Path) -> None:
    import polars as pl

    sample = pl.read_parquet(given.log).drop("DeviceId")
    hours = math.ceil((sample["TimeStamp"].max() - sample["TimeStamp"].min()) / timedelta(hours=1))
    devices = pl.DataFrame({"DeviceId": range(1, given.signals + 1)})
    block = sample.join(devices, how="cross", maintain_order="left_right").lazy()
    shifts = (timedelta(hours=hours * n) for n in range(given.days * 24 // hours))
    rows = pl.concat((block.with_columns(pl.col("TimeStamp") + shift) for shift in shifts), parallel=False)
    if given.parquet:
        rows.sink_parquet(log)
    else:
        rows.sink_csv(log, datetime_format="%Y-%m-%d %H:%M:%S%.3f")
    pl.read_parquet(given.detectors).drop("DeviceId").write_csv(table)
    print(f"{rows.select(pl.len()).collect().item():,} events, {log.stat().st_size / 1e6:,.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("detectors", type=Path)
    parser.add_argument("--signals", type=int, default=1)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--parquet", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        log, table, out = (Path(scratch, name) for name in ("log", "detectors.csv", "out"))
        # A child's peak memory starts at its parent's, so the log is made in another process.
        maker = multiprocessing.Process(target=write, args=(given, log, table))
        maker.start()
        maker.join()
        command = [sys.executable, "-m", "greenspin", "events", log, "--detectors", table, "--out", out]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        if status:
            sys.exit("greenspin events failed")
        print(f"{usage.ru_utime + usage.ru_stime:.0f} processor seconds, {usage.ru_maxrss / 1024:,.0f} MB at the peak")


if __name__ == "__main__":
    main()
