"""`greenspin report`, and the words and limits of the page."""

import html
import re
import shutil

import pytest
from support import greenspin

from greenspin.errors import InputError
from greenspin.files import read_json, write_json
from greenspin.folders import check_replaceable
from greenspin.pages.report import payload, verdict
from greenspin.pages.report.build import rebuild_report
from greenspin.pages.report.figures import derive, level_of_service
from greenspin.pages.report.folder import read_results
from greenspin.simulation.results.basis import conditions


@pytest.fixture
def copy(comparison, tmp_path):
    return shutil.copytree(comparison, tmp_path / "moved")


def test_the_folder_alone_rebuilds_the_same_page(comparison, copy):
    (copy / "report.html").unlink()
    done = greenspin("report", copy)
    assert (done.returncode, done.stdout.strip()) == (0, f"Report: {copy / 'report.html'}")
    assert (copy / "report.html").read_bytes() == (comparison / "report.html").read_bytes()


def test_a_page_for_one_run_of_a_comparison_leaves_it_replaceable(copy):
    assert "under actuated" in rebuild_report(copy / "actuated-seed2").read_text(encoding="utf-8")
    check_replaceable(copy)


def test_a_rebuild_does_not_adopt_the_users_files(copy):
    (copy / "notes.txt").write_text("mine")
    rebuild_report(copy)
    with pytest.raises(InputError, match=r"notes\.txt"):
        check_replaceable(copy)


def test_a_rebuild_leaves_an_edited_page_alone(copy):
    (copy / "report.html").write_text("mine")
    with pytest.raises(InputError, match="was edited"):
        rebuild_report(copy)


def test_a_retiming_without_a_comparison_points_to_its_sheets(tmp_path):
    (tmp_path / "retime.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="compared no plans"):
        rebuild_report(tmp_path)


def test_timing_sheets_are_linked_only_where_they_exist(copy):
    assert b'href="timing-sheets.html"' not in (copy / "report.html").read_bytes()
    (copy / "timing-sheets.html").touch()
    assert b'href="timing-sheets.html"' in rebuild_report(copy).read_bytes()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("compare.json", None, "neither compare.json nor metrics.json"),
        ("actuated-seed2/traffic.json", None, "traffic.json: cannot read it"),
        ("existing-seed1/signals.csv", None, "signals.csv: cannot read it"),
        ("existing-seed1/map.json", '{"format": 1, "roa', "map.json: not valid JSON"),
        ("existing-seed1/replay.json", '{"format": 1}', "damaged"),
        ("existing-seed1/signals.csv", "time,signal,state\n0,elsewhere,G\n", "different runs"),
        ("provenance.json", '{"format": 1}', "damaged"),
    ],
)
def test_a_damaged_folder_gets_a_message_and_keeps_its_page(copy, name, content, message):
    before = (copy / "report.html").read_bytes()
    (copy / name).unlink()
    if content:
        (copy / name).write_text(content)
    with pytest.raises(InputError, match=message):
        rebuild_report(copy)
    assert (copy / "report.html").read_bytes() == before


@pytest.mark.parametrize(
    ("mean", "interval", "words"),
    [
        (-5, [-6, -4], "actuated cuts delay by 10%"),
        (5, [4, 6], "actuated does worse than the existing plans: 10% more delay"),
        (-5, [-11, 1], "actuated shows no clear change in delay"),
        (-5, None, "actuated cuts delay by 10%, on one seed"),
        (0, [0, 0], "actuated leaves delay as it is"),
    ],
)
def test_the_headline_claims_no_more_than_the_interval_allows(comparison, mean, interval, words):
    results = read_results(comparison)
    change = {"mean": mean, "interval": interval, "percent": 2 * mean}
    results.summary["controllers"]["actuated"]["change"]["delay"] = change
    assert verdict.headline(results) == words


def test_the_longest_standstill_is_the_longest_of_any_run(copy):
    """Its mean falls from 50 to 45 s, while the longest grows from 60 to 80 s."""
    for run, seconds in {
        "existing-seed1": 40,
        "existing-seed2": 60,
        "actuated-seed1": 80,
        "actuated-seed2": 10,
    }.items():
        metrics = read_json(copy / run / "metrics.json")
        for place in (metrics, *metrics["signals"].values()):
            place["longest_wait"] = seconds
        write_json(copy / run / "metrics.json", metrics)
    words = " ".join(html.unescape(re.sub("<[^>]*>", "", rebuild_report(copy).read_text(encoding="utf-8"))).split())
    assert "Longest standstill 60 → 80 s longer" in words
    assert "The longest standstill grows at 3 signals" in words
    assert words.count("60 → 80 s") == 1 + 1 + 3, "the network, the worst signal, and the table of signals"
    # Programs still get the mean, with its interval: t = 12.706 for differences of +40 and -50 s.
    actuated = read_results(copy).summary["controllers"]["actuated"]
    assert (actuated["longest_wait"], actuated["longest_standstill"]) == (45, 80)
    low, high = actuated["change"]["longest_wait"]["interval"]
    assert (low, high) == pytest.approx((-5 - 12.706 * 45, -5 + 12.706 * 45), abs=0.1)
    queues = [read_json(copy / f"existing-seed{seed}/traffic.json")["roads"]["queue"] for seed in (1, 2)]
    assert read_json(copy / "report.json")["controllers"]["existing"]["roads"]["longest_queue"] == list(
        map(max, *queues)
    )


def test_the_stored_record_says_what_the_results_rest_on(stored):
    record = stored("provenance.json")
    assert record["command"].endswith("--rules open --sensing cameras")
    assert record["basis"]["plans"].startswith("Fixed time at 3 signals. They come with the scenario")
    assert "does not say whether it was counted" in record["basis"]["traffic"]
    assert record["basis"]["people"].startswith("Nobody on foot was simulated")
    assert "actuated" in record["basis"]["sensing"]
    assert "actuated" not in stored("existing-seed1/provenance.json")["basis"]["sensing"]


@pytest.mark.parametrize(
    ("sensing", "words"),
    [
        ("cameras", "cameras on every approach of every signal."),
        ("loops:dead=0.1", "in every lane of every signal, 10% of them dead and 0% stuck."),
        ("connected:0.2", "20% of vehicles report where they are"),
    ],
)
def test_live_control_states_its_sensing_and_the_rules_of_each_controller(sensing, words):
    rules = {"greedy": "open", "patterns": "street"}
    stated = conditions([{"controller": c, "rules": r, "sensing": sensing, "decision_ms": 1} for c, r in rules.items()])
    assert words in stated["sensing"]
    assert re.fullmatch("greedy ran under open rules.*no agency.* patterns ran under street rules.*", stated["rules"])


def test_levels_of_service_include_their_upper_limits():
    delays = (0, 10, 10.1, 20, 35, 35.1, 55, 80, 80.1)
    assert "".join(map(level_of_service, delays)) == "AABBCDDEF"


def test_too_long_a_replay_is_cut_and_the_page_says_so(copy, monkeypatch):
    monkeypatch.setattr(payload, "MOST_EVENTS", 300)
    results = read_results(copy)
    data = payload.payload(results, derive(results))
    kept = sum(
        len(own["standstills"]["time"])
        + len(own["passes"]["time"])
        + sum(len(s["state"]) for s in own["lights"].values())
        for own in data["replays"].values()
    )
    assert 250 < kept <= 300
    assert b"to keep this file small" in rebuild_report(copy).read_bytes()


def test_derived_figures_follow_from_the_runs(stored):
    figures, drawing = stored("report.json")["controllers"], stored("existing-seed1/map.json")
    runs = {name: [stored(f"{name}-seed{seed}/metrics.json") for seed in (1, 2)] for name in figures}
    for name, (one, two) in runs.items():
        hours = (one["delay"] * one["vehicles"] + two["delay"] * two["vehicles"]) / 2 / 3600
        assert figures[name]["vehicle_hours"] == pytest.approx(hours, abs=0.001)
        movements = iter(zip(*(figures[name]["movements"][key] for key in ("vehicles", "delay")), strict=True))
        for signal in drawing["signals"]:
            delay = (one["signals"][signal["id"]]["delay"] + two["signals"][signal["id"]]["delay"]) / 2
            assert figures[name]["signals"][signal["id"]]["delay"] == pytest.approx(delay, abs=0.051)
            own = [next(movements) for _ in signal["movements"]]
            assert sum(n * (d or 0) for n, d in own) / sum(n for n, _ in own) == pytest.approx(delay, abs=0.06)
    one, two = (
        new["signals"]["B"]["delay"] - old["signals"]["B"]["delay"] for old, new in zip(*runs.values(), strict=True)
    )
    half = 12.706 * abs(one - two) / 2  # Student's t with one degree of freedom
    expected = [(one + two) / 2 - half, (one + two) / 2 + half]
    assert figures["actuated"]["signals"]["B"]["change"]["interval"] == pytest.approx(expected, abs=0.01)
