"""What every controller must do, in real SUMO."""

import csv

import pytest
from streets import BUSY, configured, crossroads, flows

import greenspin
from greenspin.control.interface import CONTROLLERS, NAMES


@pytest.mark.parametrize("name", NAMES)
def test_it_serves_everyone_and_repeats_exactly(name, tmp_path):
    config = configured(crossroads(tmp_path, lanes=2), flows(BUSY, end=150), end=450)
    first, again = (greenspin.run(config, controller=name, out=tmp_path / out) for out in "ab")
    assert first.metrics["controller_failures"] == 0
    assert first.metrics["vehicles"] > 30
    assert first.metrics["unfinished"] == 0
    logs = [(run.folder / "signals.csv").read_text() for run in (first, again)]
    assert logs[0] == logs[1]
    assert first.delay == again.delay
    rows = list(csv.DictReader(logs[0].splitlines()))
    assert (rows[0]["time"], rows[0]["signal"]) == ("0", "C")
    if name in CONTROLLERS:
        assert first.metrics["signals"]["C"]["longest_wait"] <= 125
