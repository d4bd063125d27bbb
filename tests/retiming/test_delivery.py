"""One set of values: each file of the package reads back as the plan that was simulated."""

import random
from dataclasses import replace
from pathlib import Path

import pytest

from greenspin.api.retime import retime
from greenspin.cli.commands.export import command as export
from greenspin.errors import InputError
from greenspin.importing.options import Options
from greenspin.importing.own_plan import read_plans
from greenspin.importing.recipe import read_network
from greenspin.io.gmns import export as gmns_export
from greenspin.io.gmns import network as gmns
from greenspin.io.settings import plan_file
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.scenario_copy import with_plans
from greenspin.io.utdf import export as utdf_export
from greenspin.io.utdf import network_export
from greenspin.io.utdf import sections as utdf
from greenspin.io.utdf.timing import read_plan
from greenspin.retiming.options import RetimingOptions
from greenspin.retiming.problem import problem_of
from greenspin.simulation.scenarios.sources import import_scenario
from greenspin.timing.plan import timed
from greenspin.timing.validation import faults

CROSSROADS = Path(__file__).parents[1] / "importing" / "data" / "crossroads.utdf.csv"
MODEL_ONLY = {"trials": 0, "seeds": ()}


def values(plan):
    times = {p.number: (plan.split(p), p.yellow, p.red_clearance, p.walk, p.pedestrian_clearance) for p in plan.phases}
    return plan.cycle, plan.running.offset, plan.pattern.order, times


@pytest.mark.parametrize("kind", ["stages", "nema", "agency"])
def test_any_new_plan_reads_back_from_every_file_and_brings_no_fault(street, tmp_path, kind):
    if kind == "agency":
        (tmp_path / "in").mkdir()
        scenario = import_scenario([CROSSROADS], tmp_path / "in").scenario
    else:
        scenario = scenario_format.read([street(signals=2, turn_lanes=kind == "nema").config()])
    problem, rng = problem_of(scenario, 60, RetimingOptions(mend=True), tmp_path), random.Random(7)
    for folder in (tmp_path / str(n) for n in range(3)):
        plans = {}
        for links, own in zip(problem.links, problem.constraints, strict=True):
            like = replace(own.plan.running, splits=tuple(60 * rng.random() ** 3 for _ in own.least))
            pattern = own.fitted(like, int(own.least_cycle) + rng.randint(5, 40)).shifted(rng.randint(0, 50))
            plans[links.signal.id] = new = own.plan.under(replace(pattern, order=rng.choice(own.orders)))
            old = problem.network.plans[links.signal.id]
            assert {fault.code for fault in faults(links, new)} <= {fault.code for fault in faults(links, old)}
        network, wanted = timed(problem.network, plans), list(map(values, plans.values()))
        with_plans(scenario, network, plans, folder)
        assert list(map(values, scenario_format.read([folder]).read_network().plans.values())) == wanted
        gmns_export.write(folder / "gmns", network, "test")
        assert [values(plan) for plan, _ in gmns.read(folder / "gmns", None, None, None).plans.values()] == wanted
        plan_file.write(folder / "plan.toml", network, plans)
        assert list(map(values, read_plans(folder / "plan.toml", scenario, problem.network).values())) == wanted
        network_export.write(folder / "new.csv", network, {})
        files = [folder / "new.csv"]
        if scenario.agency_file:
            files.append(folder / "own.csv")
            utdf_export.write_into(files[-1], utdf.read(scenario.agency_file), plans)
        for file in map(utdf.read, files):
            assert [values(read_plan(file, node)[0]) for node in file.timeplans] == wanted


def test_the_package_delivers_the_repairs_that_were_simulated(tmp_path):
    """At 35 mph NCHRP 731 asks for 4.1 s of yellow, and the file keys 4."""
    (tmp_path / "in").mkdir()
    given, out = import_scenario([CROSSROADS], tmp_path / "in"), tmp_path / "out"
    retime(tmp_path / "in", out=out, mend=True, end=300, **MODEL_ONLY)
    (simulated,) = scenario_format.read([out]).read_network().plans.values()
    assert simulated.phase(2).yellow == 4.1
    for name in ("timing.utdf.csv", "plan.toml", "timing-sheets.xlsx"):
        (plan,) = read_plans(out / name, given.scenario, given.network).values()
        assert values(plan) == values(simulated), name


def test_an_exported_utdf_holds_the_map_the_volumes_and_the_timing(street, tmp_path):
    config, out = street(signals=2, turn_lanes=True).config(east=600, west=420), tmp_path / "street.csv"
    export([config], out)
    volumes = utdf.read(out).volumes()["2"]
    assert [volumes[name].vehicles for name in ("EBT", "WBT", "NBL")] == pytest.approx([600, 420, 0], rel=0.02)
    (_, again), given = read_network([out], Options()), scenario_format.read([config]).read_network()
    assert list(map(values, again.plans.values())) == list(map(values, given.plans.values()))
    assert [again.name_of(signal).count("Main Street") for signal in again.signals] == [1, 1]
    # The network made from it has signals 1 and 2, but they are not the ones that the file describes.
    (tmp_path / "again").mkdir()
    import_scenario([out], tmp_path / "again")
    with pytest.raises(InputError, match="no intersection"):
        read_network([tmp_path / "again"], Options(timing=out))
    out.write_text("the agency's own")
    with pytest.raises(InputError, match="is not replaced"):
        export([config], out)
    assert out.read_text() == "the agency's own"


def test_each_period_of_synchro_files_gets_its_own_file_back(tmp_path):
    text = CROSSROADS.read_text("utf-8")
    (tmp_path / "pm.csv").write_text(text.replace("20,100,30,25,90,35,60,1020", "20,400,30,25,400,35,60,200"), "utf-8")
    periods = [f"Mon-Fri 15:00-19:00={tmp_path / 'pm.csv'}", f"mon-fri 6:00-9:00={CROSSROADS}"]
    result = retime(out=tmp_path / "out", periods=periods, end=600, min_cycle=90, max_cycle=90, **MODEL_ONLY)
    assert [row["period"] for row in result.summary["periods"]] == ["Mon-Fri 06:00-09:00", "Mon-Fri 15:00-19:00"]
    folders = [tmp_path / "out" / row["folder"] for row in result.summary["periods"]]
    am, pm = (utdf.read(folder / "timing.utdf.csv") for folder in folders)
    assert [file.volumes()["1"]["NBT"].vehicles for file in (am, pm)] == [100, 400]
    assert am.phases.number("1", "MaxGreen", "D2") > pm.phases.number("1", "MaxGreen", "D2") + 5
    assert "01111100_1500_1900" in (folders[1] / "gmns" / "signal_timing_plan.csv").read_text()
