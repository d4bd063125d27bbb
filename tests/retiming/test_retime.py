"""The whole job, and the files that an agency gets."""

import json
import zipfile

import pytest
from support import greenspin, shared

from greenspin.api.retime import retime
from greenspin.errors import InputError
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.utdf import sections as utdf
from greenspin.io.utdf import timing as utdf_timing
from greenspin.timing.clearance import pedestrian_times

MODEL_ONLY = {"trials": 0, "seeds": ()}
TIMING_RECORDS = ("Cycle Length", "Offset", "BRP", "MaxGreen", "VehExt", "Recall", "Start", "End", "Yield", "Local")


def programmes(path):
    return scenario_format.read([path]).read_programmes()


def test_the_command_writes_a_better_plan_and_its_package(street, tmp_path):
    config, out = street(name="=HYPERLINK(1)&lt;b&gt;").config(), tmp_path / "out"
    done = greenspin("retime", config, "--trials", 3, "--seeds", "1", "--units", "us", "--jobs", 1, "--out", out)
    assert done.returncode == 0, done.stderr
    assert "The new plan cuts delay" in done.stdout
    delays = json.loads((out / "compare.json").read_text())["controllers"]
    assert delays["retimed"]["delay"] < 0.75 * delays["existing"]["delay"]
    assert (out / "report.html").is_file()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "street"]
    assert all(path.parent == out for path in scenario_format.read([out]).files)

    with zipfile.ZipFile(out / "timing-sheets.xlsx") as book:
        assert "=HYPERLINK(1)" in book.read("xl/sharedStrings.xml").decode()
        assert not any(b"<f>" in book.read(name) for name in book.namelist() if "worksheets/" in name)
    page = (out / "timing-sheets.html").read_text()
    assert "=HYPERLINK(1)&lt;b&gt;" in page and "<b>" not in page
    assert "<polygon" in page and "Storage (ft)" in page

    for number, plan in enumerate(scenario_format.read([out]).read_network().plans.values(), 1):
        assert utdf_timing.read_plan(utdf.read(out / "timing.utdf.csv"), str(number))[0].running == plan.running


def test_an_interrupted_job_goes_on_without_repeating_a_simulation(street, tmp_path):
    config, out = street().config(), tmp_path / "out"

    def interrupt(step, _):
        if step.startswith("Writing"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        retime(config, out=out, trials=2, seeds=(), progress=interrupt)
    assert not out.exists()
    # A figure that no simulation gives shows that the stored one is used.
    stored = list(tmp_path.glob(".out.unfinished/*/metrics.json"))
    assert len(stored) == 2
    for path in stored:
        path.write_text(json.dumps(json.loads(path.read_text()) | {"delay": 12345.0}))
    result = retime(config, out=out, trials=2, seeds=())
    assert [trial["delay"] for trial in result.summary["trials"]] == [12345.0] * 2
    assert result.summary["resumed"]
    # Nor did the new plan beat the existing one, on those figures.
    assert result.summary["kept_existing"] and "The existing plan is kept" in str(result)
    assert programmes(out) == programmes(config)


def test_with_nothing_to_change_the_verdict_says_why(street, tmp_path):
    result = retime(street(signals=1).config(), out=tmp_path / "out", lock=["s0"], **MODEL_ONLY)
    assert result.summary["verdict"] == ["Each signal is left alone, because it is locked. The existing plan is kept."]


def test_a_spent_time_budget_still_gives_a_result_that_says_so(street, tmp_path):
    result = retime(street().config(), out=tmp_path / "out", minutes=1e-4)
    assert "time budget" in str(result)
    assert result.summary["trials"] == [] and result.summary["delay"] is None


def test_overload_and_impossible_bounds_are_reported_by_signal(street, tmp_path):
    config = street(signals=2, turn_lanes=True).config(east=1500, cross=900)
    result = retime(config, out=tmp_path / "out", max_cycle=30, **MODEL_ONLY)
    found = {(finding["code"], finding["signal"]) for finding in result.summary["findings"]}
    assert found >= {(code, signal) for code in ("over-capacity", "cycle-bounds") for signal in ("s0", "s1")}


def test_nema_plans_stay_nema_and_can_be_retimed_again(street, tmp_path):
    config = street(signals=2, turn_lanes=True).config()
    retime(config, out=tmp_path / "once", **MODEL_ONLY)
    retime(tmp_path / "once", out=tmp_path / "twice", trials=2, seeds=(), min_cycle=110)
    for old, new in zip(programmes(config).values(), programmes(tmp_path / "once").values(), strict=True):
        assert (new.kind, new.id) == ("NEMA", "retimed")
        assert (
            sum(s.maximum + s.yellow + s.red for s in new.steps) / 2
            == float(new.parameters["total-cycle-length"])
            != 100
        )
        kept = [
            [(p.state, p.minimum, p.yellow, p.red, p.passage) for p in sorted(own.steps, key=lambda p: p.name)]
            for own in (old, new)
        ]
        assert kept[0] == kept[1]


def test_a_day_of_counts_gives_a_plan_for_each_period(street, tmp_path):
    config, counts = street(signals=1).config(), tmp_path / "counts.csv"
    rows = [f"{n // 4:02}:{n % 4 * 15:02},{'200,200,30,30' if n < 36 else '30,30,200,200'}" for n in range(24, 48)]
    counts.write_text("\n".join(["time,EBT,WBT,NBT,SBT", *rows]))
    result = retime(config, out=tmp_path / "out", counts=counts, **MODEL_ONLY)
    assert [period["period"] for period in result.summary["periods"]] == ["06:00-09:00", "09:00-12:00"]
    early, late = (programmes(tmp_path / "out" / name)["s0"].steps for name in ("0600-0900", "0900-1200"))
    assert early[0].duration > 2 * early[3].duration and late[3].duration > 2 * late[0].duration


def test_a_utdf_file_comes_back_with_only_its_timing_changed(tmp_path):
    source = shared("data/utdf/bullhead/UTDF.csv")
    assert greenspin("import", source, "--out", tmp_path / "in").returncode == 0
    retime(tmp_path / "in", out=tmp_path / "out", end=scenario_format.read([tmp_path / "in"]).begin + 600, **MODEL_ONLY)
    before, after = (path.read_bytes().split(b"\n") for path in (source, tmp_path / "out" / "timing.utdf.csv"))
    changed = [new.decode() for old, new in zip(before, after, strict=True) if old != new]
    assert changed and all(line.startswith(TIMING_RECORDS) for line in changed)
    # Imported afresh, it gives the plans that were written for SUMO.
    assert greenspin("import", tmp_path / "out" / "timing.utdf.csv", "--out", tmp_path / "again").returncode == 0
    again = programmes(tmp_path / "again")
    for name, programme in programmes(tmp_path / "out").items():
        assert (again[name].steps, again[name].offset) == (programme.steps, programme.offset)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"lock": ["s7"]}, "unknown signal 's7'"),
        ({"min_cycle": 90, "max_cycle": 60}, "is above --max-cycle"),
        ({"max_cycle": 5}, "from 20 to 300"),
        ({"corridors": ["Mian Street"]}, "Main Street"),
        ({"priority": ["s0,s2"]}, "List every signal"),
        ({"units": "furlongs"}, "unknown units"),
        ({"seeds": [101]}, "which the search uses"),
        ({"only": ["s9"]}, "unknown signal 's9'"),
        ({"groups": ["s0"]}, "two or more"),
        ({"cycles": {"s0": (90, 60)}}, "shorter cycle first"),
        ({"max_vc": 90}, "--max-vc 90"),
        ({"design_speed": "35"}, "with its unit"),
        ({"periods": ["06:00-09:00"]}, "needs traffic"),
        ({"periods": ["22:00-07:00=a.csv", "Tue 06:00-09:00=b.csv"]}, "overlaps"),
        ({"periods": ["Weekdays 06:00-09:00=a.csv"]}, "such as Mon-Fri"),
        ({"trials": 1}, "--trials 1"),
        ({"minutes": float("nan")}, "--minutes"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing_behind(street, tmp_path, options, said):
    with pytest.raises(InputError, match=said):
        retime(street().config(), out=tmp_path / "out", **options)
    assert [path.name for path in tmp_path.iterdir()] == ["street"]


@pytest.mark.parametrize(("feet", "times"), [(70, (7, 20)), (140, (9, 40))])
def test_pedestrian_times_follow_the_mutcd(feet, times):
    """140 ft at 3.5 ft/s take 40 s, and 146 ft at 3 ft/s take 48.7 s, so the walk grows to 9 s."""
    assert pedestrian_times(feet * 0.3048) == times
