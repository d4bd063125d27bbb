"""Agencies' plans, run by cabinets in SUMO."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import greenspin as command
from support import shared

import greenspin
from greenspin.diagnosis.greens import greens
from greenspin.io.tables import event_logs
from greenspin.simulation.scenarios.sources import import_scenario

CROSSROADS = Path(__file__).parents[1] / "importing" / "data" / "crossroads.utdf.csv"


def imported(folder, *replacements):
    text = CROSSROADS.read_text(encoding="utf-8")
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / "own.csv").write_text(text, encoding="utf-8")
    (folder / "in").mkdir()
    import_scenario([folder / "own.csv"], folder / "in")
    return folder / "in"


@pytest.fixture(scope="module")
def actuated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("actuated")
    scenario = imported(folder, "Control Type,1,0", "Control Type,1,3")
    return scenario, greenspin.run(scenario, controller="existing", end=600, out=folder / "run")


def test_the_log_shows_an_actuated_plan_keeping_its_offset(actuated):
    """Phases 2 and 6 yield 59 s into each cycle of 80 s. The lefts are skipped, or gap out, before their 10 s."""
    (log,) = event_logs.read(actuated[1].folder / "events.csv")
    found = greens(log)
    assert {
        (green.start + green.green) % 86_400 % 80 for green in found if green.phase == 2 and green.ending == "force off"
    } >= {59}
    assert min(green.green for green in found if green.phase in (1, 5)) < 10
    assert {green.yellow for green in found if green.phase == 2} <= {4, None}
    done = command("events", actuated[1].folder / "events.csv", "--detectors", actuated[1].folder / "detectors.csv")
    assert done.returncode == 0 and "Presence" in done.stdout


def test_nobody_is_unserved_and_the_delay_replays(actuated):
    scenario, run = actuated
    arguments = (scenario / "scenario.sumocfg", run.folder / "signals.csv", "--street", "--end", "600")
    done = subprocess.run([sys.executable, shared("tools/judge.py"), *arguments], capture_output=True, check=False)
    verdict = json.loads(done.stdout)
    assert (verdict["unserved"], verdict["delay"]) == (0, pytest.approx(run.metrics["delay"], abs=0.01))


def test_the_own_check_reproduces_a_cabinets_run(actuated):
    done = command("check", actuated[1].folder)
    assert done.returncode == 0, done.stdout


def test_a_lane_that_is_only_ever_permitted_calls_its_phase(tmp_path):
    """The side street has nothing but left turns, which no phase protects. SUMO's own logic would never serve them."""
    scenario = imported(tmp_path, "Control Type,1,0", "Control Type,1,2")
    (scenario / "demand.rou.xml").write_text(
        '<routes><flow id="left" from="2-1" to="1-4" end="300" period="100"/></routes>'
    )
    run = greenspin.run(scenario, controller="existing", end=400, out=tmp_path / "run")
    assert run.metrics["unfinished"] == 0 and run.metrics["longest_wait"] < 20
    with (run.folder / "events.csv").open() as file:
        assert sum((row["EventId"], row["Parameter"]) == ("1", "8") for row in csv.DictReader(file)) >= 1
