import csv
import gzip
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from support import greenspin, shared

from greenspin.api.events import diagnose
from greenspin.diagnosis.greens import Green, greens
from greenspin.diagnosis.history import History
from greenspin.diagnosis.measures import volumes
from greenspin.diagnosis.summary import summary
from greenspin.errors import InputError
from greenspin.io.tables import event_logs, long_logs
from greenspin.io.tables.time_columns import Calendar


def read(*arguments):
    return list(event_logs.read(*arguments))


def log_of(tmp_path, events):
    rows = "".join(
        f"7,1970-01-01 00:{time // 60:02.0f}:{time % 60:04.1f},{code},{number}\n" for time, code, number in events
    )
    (tmp_path / "log.csv").write_text("SignalID,Timestamp,EventCode,EventParam\n" + rows)
    return read(tmp_path / "log.csv")[0]


def test_a_green_runs_from_its_start_to_its_yellow(tmp_path):
    cut_off = [(1, 8, 4), (1500, 1, 4)]
    cycle = [(10, 1, 2), (32.5, 4, 2), (32.5, 7, 2), (32.5, 8, 2), (36.5, 9, 2), (36.5, 10, 2), (38, 11, 2)]
    again_then_silence = [(38, 1, 2), (1400, 8, 2)]
    assert greens(log_of(tmp_path, (cut_off + cycle + again_then_silence)[::-1])) == [
        Green(2, 10, 22.5, 4, 1.5, "gap out")
    ]


def test_each_actuation_is_counted_once(tmp_path):
    log = log_of(tmp_path, [(1, 82, 5), (1, 82, 5), (2, 81, 5), (899.9, 82, 5), (900, 82, 9)])
    assert [np.array(part).tolist() for part in volumes(History(log, []), 900)] == [[0, 900], [5, 9], [[2, 0], [0, 1]]]


def written(tmp_path, begin, end):
    (tmp_path / "log.csv").write_text(f"time,event,parameter\n{begin},1,6\n{end},8,6\n")
    return tmp_path / "log.csv"


def test_the_order_of_day_and_month_is_asked_for_only_across_a_midnight(tmp_path):
    (log,) = read(written(tmp_path, "2/3/2025 9:00:05", "2/3/2025 9:00:26.5"))
    assert greens(log)[0].green == 21.5
    assert "'2/3/2025' may be day-first or month-first, and is taken as 2025-02-03" in log.notes[0]
    assert "as 2025-03-02" in read(written(tmp_path, "2/3/2025 9:00:05", "3/3/2025 9:00:05"))[0].notes[0]
    night = written(tmp_path, "2/3/2025 23:59:55", "2/4/2025 0:00:16")
    with pytest.raises(InputError, match=r"line 2.* --date-order"):
        read(night)
    assert greens(read(night, Calendar(order="month-first"))[0])[0].green == 21
    assert "to 2025-04-02 00:00:16" in greenspin("events", night, "--date-order", "day-first").stdout
    with pytest.raises(InputError, match="is not day-first"):
        read(written(tmp_path, "2/13/2025 9:00:05", "2/13/2025 9:00:06"), Calendar(order="day-first"))


def test_a_log_without_dates_runs_through_midnight(tmp_path):
    assert greens(read(written(tmp_path, "23:59:55", "0:00:16"))[0])[0].green == 21


def test_times_without_seconds_give_volumes_and_no_greens(tmp_path):
    (tmp_path / "log.csv").write_text("time,event,param\n9:00,1,2\n9:00,82,5\n9:00,82,5\n9:01,8,2\n")
    (log,) = read(tmp_path / "log.csv")
    assert "have no seconds" in log.notes[0]
    assert (greens(log), volumes(History(log, []), 900)[2].tolist()) == ([], [[2]])


def cycles(count):
    """Of 70 s, in which phases 2 and 4 each get 30 s of green, 4 s of yellow and 1 s of red."""
    change = [(0, 1), (30, 7), (30, 8), (34, 9), (34, 10), (35, 11)]
    return [(35 * n + time, code, 2 + n % 2 * 2) for n in range(2 * count) for time, code in change]


@pytest.mark.parametrize("length", range(1, 7))
def test_no_run_of_a_phases_lost_records_gives_a_wrong_time(tmp_path, length):
    events = cycles(8)
    own = [event for event in events if event[2] == 2]
    for first in range(12, 18):
        shown = greens(log_of(tmp_path, [event for event in events if event not in own[first : first + length]]))
        assert len(shown) >= 14
        assert all(g.green == 30 and g.yellow in (4, None) and g.red_clearance in (1, None) for g in shown), first


def night_log(tmp_path, zone, first, spelling, order=list):
    start, place = datetime.fromisoformat(first).replace(tzinfo=UTC), ZoneInfo(zone)
    times = [((start + timedelta(seconds=time)).astimezone(place), *rest) for time, *rest in cycles(200)]
    rows = order(f"{time:{spelling}},{code},{phase}\n" for time, code, phase in times)
    (tmp_path / "log.csv").write_text("time,event,parameter\n" + "".join(rows))
    return tmp_path / "log.csv"


@pytest.mark.parametrize(
    ("zone", "first", "spelling", "given", "order"),
    [
        ("America/Chicago", "2025-11-02 05:00:09", "%Y-%m-%dT%X%z", True, sorted),
        ("America/Chicago", "2025-11-02 05:00:09", "%Y-%m-%d %X", True, list),
        ("America/Chicago", "2025-11-02 05:00:09", "%Y-%m-%d %X", False, lambda rows: list(rows)[::-1]),
        ("Europe/Berlin", "2025-10-25 23:00:09", "%Y-%m-%d %X", False, list),
        ("Europe/Berlin", "2025-03-29 23:00:09", "%Y-%m-%d %X", True, list),
    ],
)
def test_a_change_of_the_clocks_changes_no_green(tmp_path, zone, first, spelling, given, order):
    path = night_log(tmp_path, zone, first, spelling, order)
    (log,) = read(path, Calendar.named(zone if given else "UTC"))
    assert [green.green for green in greens(log)] == [30] * 400
    last = (datetime.fromisoformat(f"{first}Z") + timedelta(seconds=14000)).astimezone(ZoneInfo(zone))
    assert summary(History(log, []))["to"] == f"{last:%Y-%m-%d %X}"


def test_a_repeated_hour_that_was_sorted_into_one_is_left_out(tmp_path):
    (log,) = read(night_log(tmp_path, "America/Chicago", "2025-11-02 05:00:09", "%Y-%m-%d %X", sorted))
    assert {green.green for green in greens(log)} == {30}
    assert "01:00-02:00 came twice" in log.notes[0]


def test_a_real_log_agrees_with_a_plain_count(tmp_path):
    folder = shared("data/events/atspm-sample")
    log = folder / "sample_raw_data.parquet"
    diagnose(log, folder / "sample_config.parquet", out=tmp_path / "out")
    counted, shown = (
        list(csv.DictReader((tmp_path / "out" / name).read_text().splitlines()))
        for name in ("volumes.csv", "greens.csv")
    )
    assert sum(int(row["actuations"]) for row in counted) == len(pl.read_parquet(log).unique().filter(EventId=82))
    assert {row["phase"] for row in shown} == {"2", "5", "6", "8"}


@pytest.fixture
def as_long(monkeypatch):
    """Reads a small file as if it were long, in many blocks."""

    def reader(*arguments):
        with monkeypatch.context() as patch:
            for name, size in (("LONG_BYTES", 300), ("LONG_ROWS", 10), ("_BLOCK_BYTES", 9000), ("_BLOCK_ROWS", 250)):
                patch.setattr(long_logs, name, size)
            patch.setattr(event_logs, "read_table", None)
            return read(*arguments)

    return reader


@pytest.mark.parametrize(
    "spelling",
    [
        "{0:%Y-%m-%d %X.%f}",
        "{0:%m/%d/%Y %I:%M:%S.%f %p}",
        "{0:%d.%m.%Y %X,%f}",
        "{0:%Y-%m-%dT%X.%f%z}",
        "{1}",
        "parquet",
    ],
)
def test_a_long_log_is_read_in_blocks_to_the_same_events(tmp_path, as_long, spelling):
    start, zone = datetime(2025, 11, 13, 5, 50, 0, 300_000, UTC), ZoneInfo("America/Chicago")
    events = [(start + timedelta(seconds=t), device, *rest) for t, *rest in cycles(30) for device in ("7", "A")]
    path = tmp_path / "log"
    if spelling == "parquet":
        pl.DataFrame(events, ["time", "signal", "code", "param"], orient="row").write_parquet(path)
    else:
        rows = [f"{spelling.format(t.astimezone(zone), t.timestamp())};{d};{c};{p}\r\n" for t, d, c, p in events]
        head = "Timestamp;Signal ID;Event Code;Event Param\r\n"
        text = "".join(["Export\r\n\r\n", head, *rows[:99], "\r\n", head, *rows[98:], "Total;;;720\r\n"])
        path.write_bytes(gzip.compress(text.encode("utf-8-sig")))
    logs = as_long(path, Calendar(zone))
    assert [log.device for log in logs] == ["7", "A"]
    for log in logs:
        assert summary(History(log, []))["from"] == "2025-11-12 23:50:00.300"
        assert [(green.green, green.yellow) for green in greens(log)] == [(30, 4)] * 60


def test_a_long_log_runs_through_a_repeated_hour_and_names_a_bad_row(tmp_path, as_long):
    path = night_log(tmp_path, "America/Chicago", "2025-11-02 05:00:09", "%Y-%m-%d %X")
    assert [green.green for green in greens(as_long(path)[0])] == [30] * 400
    path.write_text(path.read_text() + "\n2025-11-02 03:00:00,green,2\n")
    with pytest.raises(InputError, match=r"line 2403: .*green"):
        as_long(path)
