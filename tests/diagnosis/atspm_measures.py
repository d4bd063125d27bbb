"""Run with a Python that has the atspm package: writes its measures of a log and a detector table into a folder."""

import sys

from atspm import SignalDataProcessor

log, detectors, folder = sys.argv[1:]
full = {"red_time": 5, "red_occupancy_threshold": 0.8, "green_occupancy_threshold": 0.8, "by_approach": True}
wanted = {
    "has_data": {"no_data_min": 5, "min_data_points": 1},
    "actuations": {},
    "arrival_on_green": {"latency_offset_seconds": 0},
    "platoon_ratio": {},
    "split_failures": full,
    "terminations": {},
    "timeline": {"min_duration": 0, "cushion_time": 1, "maxtime": False},
    "ped_delay": {},
}
aggregations = [{"name": name, "params": params} for name, params in wanted.items()]
processor = SignalDataProcessor(
    raw_data=log, detector_config=detectors, bin_size=15, aggregations=aggregations, verbose=0
)
processor.load()
processor.aggregate()
for name in wanted:
    processor.conn.table(name).write_parquet(f"{folder}/{name}.parquet")
