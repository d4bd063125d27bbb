import csv

import numpy as np
import pytest
from event_log import pulse, write_log

from greenspin.api.events import diagnose
from greenspin.diagnosis.history import History
from greenspin.diagnosis.spells import Spells
from greenspin.errors import InputError
from greenspin.io.tables import event_logs


@pytest.fixture(scope="module")
def diagnosed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("diagnosed")
    return folder / "out", diagnose(*write_log(folder), out=folder / "out")[1]


def rows(folder, name):
    return list(csv.DictReader((folder / name).read_text().splitlines()))


@pytest.mark.parametrize(
    ("phase", "start", "expected"),
    [
        ("2", "08:15", {"arrivals": 36, "arrivals_on_green": 0.25, "green_share": 0.5, "platoon_ratio": 0.5}),
        ("2", "08:15", {"force_offs": 9, "gap_outs": 0, "greens": 9, "split_mean": 55, "split_85th": 55}),
        ("2", "08:15", {"split_failures": 0, "green_occupancy": 0.2, "pedestrian_delay": 70, "pedestrian_waits": 1}),
        ("4", "08:15", {"split_failures": 3, "splits_judged": 9, "green_occupancy": 0.5, "max_outs": 9}),
        ("8", "08:15", {"split_failures": 3, "red_occupancy": 0.3333, "gap_outs": 9}),
        ("4", "08:15", {"silent_detectors": 1}),
        ("2", "09:30", {"stuck_detectors": 1}),
        ("", "08:00", {"preemptions": 1, "preemption_seconds": 20}),
        ("", "08:15", {"preemption_seconds": 25}),
        ("", "09:15", {"flash_seconds": 60}),
    ],
)
def test_measures_are_those_worked_out_on_paper(diagnosed, phase, start, expected):
    table = rows(diagnosed[0], "measures.csv")
    assert list(table[0]) == ["signal", "phase", "start", "measure", "value"]
    own = (row for row in table if (row["signal"], row["phase"], row["start"][11:16]) == ("7", phase, start))
    assert {row["measure"]: float(row["value"]) for row in own}.items() >= expected.items()


def test_faults_come_first_and_a_stuck_detector_is_not_taken_for_a_queue(diagnosed):
    assert [(each.kind, each.phase) for each in diagnosed[1]] == [
        ("flash", None), ("stuck detector", 2), ("silent detector", 4), ("split failures", 4), ("split failures", 8),
        ("poor progression", 2), ("max-outs", 4), ("pedestrian delay", 2), ("pre-emption", None),
    ]  # fmt: skip
    assert "Detector 3 (phase 2) was stuck on for 60 min from 09:00 on 5 Jan" in diagnosed[1][1].what
    assert "in 24 of 71 cycles, during 08:00-10:00" in diagnosed[1][3].what


def test_a_channel_of_two_phases_is_counted_once(diagnosed):
    own = [row for row in rows(diagnosed[0], "volumes.csv") if row["detector"] == "2"]
    assert {row["phase"] for row in own} == {"4 8"} and sum(int(row["actuations"]) for row in own) == 72


def history_of(tmp_path, events):
    event_logs.write(tmp_path / "log.csv", {"1": events})
    return History(next(event_logs.read(tmp_path / "log.csv")), [])


def test_a_detector_is_silent_only_if_it_would_have_seen_traffic_and_the_log_ran(tmp_path):
    busy = [event for time in range(0, 7200, 10) for event in pulse(1, time, time + 1)]
    dying = [event for time in range(0, 3600, 20) for event in pulse(2, time, time + 1)]
    rare = pulse(3, 10, 11) + pulse(3, 7000, 7001)
    over_a_silence = pulse(4, 7100, 20_000)
    faults = history_of(tmp_path, busy + dying + rare + over_a_silence + [(50, 87, 5), (90, 83, 5)]).faults
    assert [(f.channel, f.kind, f.spells.lengths.tolist()) for f in faults] == [
        (2, "silent", [20_000 - 3581]),
        (5, "reported", [40]),
    ]


def test_an_actuation_within_one_tick_leaves_the_detector_as_it_was(tmp_path):
    history = history_of(tmp_path, pulse(1, 10, 10) + pulse(1, 20, 25) + pulse(1, 25, 30) + pulse(1, 50, 50))
    assert history.occupied(1).lengths.sum() == 10


@pytest.mark.parametrize("seed", range(5))
def test_spells_agree_with_counting_seconds(seed):
    random = np.random.default_rng(seed)
    states, (begins, ends) = random.random((3, 200)) < 0.3, np.sort(random.integers(0, 200, (2, 50)), axis=0)
    union, holds = Spells.union(Spells.of_states(np.arange(200.0), own, 200) for own in states), states.any(axis=0)
    assert (union.holds(np.arange(200)) == holds).all()
    both = union.during(Spells(np.array([20.0, 90]), np.array([60.0, 150])))
    assert both.lengths.sum() == holds[20:60].sum() + holds[90:150].sum()
    assert union.seconds(begins, ends).tolist() == [holds[a:b].sum() for a, b in zip(begins, ends, strict=True)]


def test_a_table_of_other_signals_is_named_as_the_cause(tmp_path):
    (log := tmp_path / "north.csv").write_text("time,event,param\n9:00:01,1,2\n9:00:09,82,1\n9:00:31,8,2\n")
    (table := tmp_path / "table.csv").write_text("signal,channel,phase,function\n12,1,2,Advance\n")
    (note,) = diagnose(log, table)[2]
    assert "signals (north)" in note and "It lists 12." in note


def test_only_chooses_signals_and_knows_their_names(tmp_path):
    files = write_log(tmp_path)
    assert [own["device"] for own in diagnose(*files, only={"quiet"})[0]] == ["quiet"]
    with pytest.raises(InputError, match="quiet"):
        diagnose(*files, only={"quite"}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
