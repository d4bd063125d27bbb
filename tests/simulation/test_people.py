"""Delay by person, and the warning of a programme that starves a movement."""

import json

import pytest
from streets import configured, crossroads, flows, programme

import greenspin
from greenspin.pages.report.build import rebuild_report
from greenspin.simulation.results.trips import read_trips

NORTH_SOUTH = ("GGgrrrGGgrrr", 30), ("yyyrrryyyrrr", 3)
EAST_WEST = ("rrrGGgrrrGGg", 30), ("rrryyyrrryyy", 3)
NO_WESTBOUND_LEFT = ("rrrGGrrrrGGg", 30), ("rrryyrrrryyy", 3)


def test_person_delay_weighs_each_trip_by_the_people_who_make_it(tmp_path):
    trip = '<tripinfo depart="0" departDelay="0" arrival="90" timeLoss="{}" vType="{}"/>'
    walk = '<personinfo><walk depart="0" timeLoss="7"/></personinfo>'
    (path := tmp_path / "trips.xml").write_text(f"<t>{trip.format(10, 'car')}{trip.format(30, 'line')}{walk}</t>")
    metrics = read_trips(path, 100, {"line"}).metrics(100)
    assert (metrics["delay"], metrics["bus_delay"], metrics["pedestrian_delay"]) == (20, 30, 7)
    assert metrics["person_delay"] == pytest.approx((1.3 * 10 + 20 * 30 + 7) / 22.3, abs=1e-3)


def compared(folder, phases, demand):
    config = configured(crossroads(folder), demand, additional=programme(*NORTH_SOUTH, *phases))
    return greenspin.compare(config, controllers=["existing"], seeds=[1], out=folder / "out")


def test_a_starved_movement_is_named_in_the_verdict_and_on_the_first_screen(tmp_path):
    result = compared(tmp_path, NO_WESTBOUND_LEFT, '<trip id="left" depart="0" from="EC" to="CS"/>')
    (row,) = result.summary["starved"]
    assert (row["signal"], row["movement"], row["cycle"]) == ("C", "WBL", 66)
    assert row["wait"] == pytest.approx(300 - 300 / 13.89, abs=10)
    header = (result.folder / "report.html").read_text(encoding="utf-8").partition('<header id="top">')[2]
    for text in (str(result), header.partition('class="cards"')[0]):
        assert "overstated" in text
        assert "WBL at signal C" in text


def test_neither_a_long_queue_nor_a_blocked_exit_is_starvation_and_older_folders_still_make_a_report(tmp_path):
    parked = '<trip id="p" depart="0" from="CS" to="CS"><stop lane="CS_0" endPos="14" duration="999"/></trip>'
    left = '<trip id="queued" depart="0" from="NC" to="CS"/><trip id="left" depart="0" from="EC" to="CS"/>'
    result = compared(tmp_path, EAST_WEST, parked + left + flows({"WC CE": 3000}))
    assert result.summary["controllers"]["existing"]["longest_wait"] > 200
    assert result.summary["starved"] == result.summary["verdict"] == []
    for path in (result.folder / "existing-seed1" / "metrics.json", result.folder / "compare.json"):
        new = ("person_delay", "occupancy", "starved")
        old = json.loads(path.read_text(), object_hook=lambda own, new=new: {k: own[k] for k in own if k not in new})
        path.write_text(json.dumps(old))
        assert "Person delay" not in rebuild_report(path.parent).read_text(encoding="utf-8")
