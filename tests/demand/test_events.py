import csv

import polars as pl
import pytest
from support import greenspin, shared

from greenspin.demand.events import Green, greens, volumes
from greenspin.errors import InputError
from greenspin.io.tables import event_logs


def log_of(tmp_path, events):
    rows = "".join(
        f"7,1970-01-01 00:{time // 60:02.0f}:{time % 60:04.1f},{code},{number}\n" for time, code, number in events
    )
    (tmp_path / "log.csv").write_text("SignalID,Timestamp,EventCode,EventParam\n" + rows)
    return event_logs.read(tmp_path / "log.csv")[0]


def test_a_green_runs_from_its_start_to_its_yellow(tmp_path):
    cut_off = [(1, 8, 4), (1500, 1, 4)]
    cycle = [(10, 1, 2), (32.5, 4, 2), (32.5, 7, 2), (32.5, 8, 2), (36.5, 9, 2), (36.5, 10, 2), (38, 11, 2)]
    again_then_silence = [(38, 1, 2), (1400, 8, 2)]
    assert greens(log_of(tmp_path, (cut_off + cycle + again_then_silence)[::-1])) == [
        Green(2, 10, 22.5, 4, 1.5, "gap out")
    ]


def test_each_actuation_is_counted_once(tmp_path):
    log = log_of(tmp_path, [(1, 82, 5), (1, 82, 5), (2, 81, 5), (899.9, 82, 5), (900, 82, 9)])
    assert [part.tolist() for part in volumes(log, 900)] == [[0, 900], [5, 9], [[2, 0], [0, 1]]]


def written(tmp_path, begin, end):
    (tmp_path / "log.csv").write_text(f"time,event,parameter\n{begin},1,6\n{end},8,6\n")
    return tmp_path / "log.csv"


def test_an_ambiguous_date_is_noted_within_a_day_and_refused_across_days(tmp_path):
    (log,) = event_logs.read(written(tmp_path, "2/3/2025 9:00:05", "2/3/2025 9:00:26.5"))
    assert greens(log)[0].green == 21.5
    assert "'2/3/2025' may be day-first or month-first, and is taken as 2025-02-03" in log.notes[0]
    with pytest.raises(InputError, match=r"line 2.* may be day-first or month-first"):
        event_logs.read(written(tmp_path, "2/3/2025 23:59:55", "2/4/2025 0:00:16"))


def test_times_without_seconds_are_pointed_out(tmp_path):
    assert "have no seconds" in greenspin("events", written(tmp_path, "2025-02-03 09:00", "2025-02-03 09:01")).stdout


def test_a_real_log_agrees_with_a_plain_count(tmp_path):
    folder = shared("data/events/atspm-sample")
    log = folder / "sample_raw_data.parquet"
    done = greenspin("events", log, "--detectors", folder / "sample_config.parquet", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    counted, shown = (
        list(csv.DictReader((tmp_path / "out" / name).read_text().splitlines()))
        for name in ("volumes.csv", "greens.csv")
    )
    assert sum(int(row["actuations"]) for row in counted) == len(pl.read_parquet(log).unique().filter(EventId=82))
    assert {row["phase"] for row in shown} == {"2", "5", "6", "8"}
