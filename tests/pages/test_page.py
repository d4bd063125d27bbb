"""The page in Chromium, from disk. `open_report` fails a test whose page makes a request or an error."""

import csv
import io
import json
import re
import shutil

import numpy as np
import pyproj
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from greenspin.files import read_json, write_json
from greenspin.pages.report.build import write_report
from greenspin.simulation.results.comparison import MEASURES, summarise

SCRIPT = "</script><img src=x onerror=alert(1)>"
NAMES = ("existing", "actuated")


def numbers(text):
    return [float(word.replace(",", "").replace("−", "-")) for word in re.findall(r"[−+]?\d[\d,]*\.?\d*", text)]


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def rounded(decimals, *values):
    return [round(value, decimals) for value in values if value is not None]


def settled_pane(page):
    pane = page.locator(".pane").last
    pane.scroll_into_view_if_needed()
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(done))))")
    pane.locator("[aria-busy=false]").wait_for()
    return pane


def pixels_of(pane, colour):
    picture = imread(io.BytesIO(pane.screenshot()))[..., :3]
    return int((np.abs(picture - to_rgb(colour)).max(axis=2) < 0.01).sum())


def downloaded(page, button):
    with page.expect_download() as started:
        page.click(button)
    return started.value.path().read_bytes()


@pytest.mark.parametrize("webgl", [True, False])
def test_the_map_draws_the_slider_replays_and_a_click_opens_a_signal(open_report, comparison, stored, webgl):
    page = open_report(comparison, webgl=webgl)
    assert page.locator(".maplibregl-canvas").count() == (2 if webgl else 0)
    widths = page.locator(".pane canvas").evaluate_all("(canvases) => canvases.map((own) => own.clientWidth)")
    assert len(set(widths)) == 1, "roads and signals must be drawn to one scale"
    pane = settled_pane(page)
    assert pixels_of(pane, "#8fc7ba") > 100, "roads with little delay"
    assert "OpenStreetMap" in pane.inner_text()

    stands = stored("actuated-seed1/replay.json")["standstills"]
    counts = [
        sum(t <= now < t + s for t, s in zip(stands["time"], stands["seconds"], strict=True)) for now in range(400)
    ]
    page.fill("#time", "399")
    pane.get_by_text(" 0 standing at 0:06:39").wait_for()
    assert pixels_of(pane, "#27306b") == 0
    page.fill("#time", str(np.argmax(counts)))
    pane.get_by_text(f" {max(counts)} standing").wait_for()
    assert pixels_of(pane, "#27306b") > 0

    page.click("#signal-table [data-id=A] a")
    for wanted, signal in (("长安街", "C"), ("=1+1", "B")):
        page.fill("#search", wanted)
        page.keyboard.press("Enter")  # This centres the side street, and so its signal.
        assert f"Signal {signal}." not in page.inner_text("#junction-id")
        pane.click()
        assert wanted in page.inner_text("#junction-title")
        assert page.locator("#junction-diagrams .arrow").count() == 2 * 3, "three movements have traffic"


def test_the_network_figures_equal_the_json_files(open_report, comparison, stored):
    page, stated, derived = open_report(comparison), stored("compare.json"), stored("report.json")["controllers"]
    before, after = (stated["controllers"][name] | {"vehicle_hours": derived[name]["vehicle_hours"]} for name in NAMES)
    changes = after["change"] | derived["actuated"]["change"]
    assert texts(page, ".lead") == stated["verdict"]
    assert page.locator("#figures tbody tr").count() == len(changes)
    for key, change in changes.items():
        decimals = MEASURES[key].decimals if key in MEASURES else 1
        both, (mean, *bounds) = (
            rounded(decimals, before[key], after[key]),
            rounded(decimals, change["mean"], *change["interval"]),
        )
        assert numbers(" ".join(texts(page, f"#figures [data-measure={key}] td"))) == [*both, mean, *bounds]
        if key in ("delay", "stops", "co2_kg", "vehicle_hours"):
            card = page.inner_text(f".card[data-measure={key}]")
            assert numbers(card) == [mean, *both, round(change["percent"]), 95, *bounds]
        if key in ("delay_p95", "longest_wait"):
            assert numbers(page.inner_text(f"#people [data-measure={key}]")) == both

    def interleaved(source, key):
        return rounded(
            1, *(value for pair in zip(*(source[name][key] for name in NAMES), strict=True) for value in pair)
        )

    assert numbers(" ".join(texts(page, "#seeds b"))) == interleaved(stated["controllers"], "by_seed")
    assert numbers(" ".join(texts(page, "#bands b"))) == interleaved(derived, "percent_by_band")
    assert numbers(" ".join(texts(page, "#time-table td"))) == interleaved(derived, "delay_by_time")
    bounds = [signal["change"]["interval"] for signal in derived["actuated"]["signals"].values()]
    fell, rose = sum(high < 0 for _, high in bounds), sum(low > 0 for low, _ in bounds)
    assert texts(page, "#places p b") == [str(fell), str(rose), str(3 - fell - rose)]
    record, ending = stored("provenance.json"), page.inner_text("#repeat")
    assert all(text in ending for text in [record["command"], *record["versions"].values()])
    assert [file["sha256"] for file in record["inputs"]] == texts(page, "#repeat dd code")


def test_each_signal_shows_its_own_figures_lights_and_findings(open_report, comparison, stored):
    page, derived = open_report(comparison), stored("report.json")["controllers"]
    findings = stored("existing-seed1/traffic.json")["findings"]
    with (comparison / "existing-seed1" / "signals.csv").open() as file:
        log = list(csv.DictReader(file))
    page.locator("#junction .time").fill("0")
    for index, signal in enumerate(stored("existing-seed1/map.json")["signals"]):
        row = f"#signal-table [data-id={signal['id']}]"
        before, after = (derived[name]["signals"][signal["id"]] for name in NAMES)
        expected = rounded(1, before["vehicles"], before["delay"], after["delay"], after["change"]["mean"])
        assert numbers(" ".join(texts(page, f"{row} td")[:4])) == expected
        page.press(f"{row} a", "Enter")
        old, new = (derived[name]["movements"] for name in NAMES)
        used = [m for m in range(12 * index, 12 * index + 12) if old["vehicles"][m]]
        values = [(old["vehicles"][m], old["delay"][m], new["delay"][m], new["change"][m]["mean"]) for m in used]
        assert numbers(" ".join(texts(page, "#movements td"))) == pytest.approx(np.ravel(values), abs=0.0501)
        facts = [own[key] for own in (before, after) for key in ("delay", "stops", "longest_wait")]
        assert numbers(" ".join(texts(page, "#junction-diagrams :is(figcaption, p)"))) == facts
        own = [finding["message"] for finding in findings if finding["signal"] == signal["id"]]
        assert own, "the street's yellows last 1 s"
        assert all(message in page.text_content("#findings") for message in own)

        states = [(float(r["time"]), r["state"]) for r in log if r["signal"] == signal["id"]]
        link = signal["movements"][used[1] % 12]["links"][0]
        green = sum([state for time, state in states if time <= now][-1][link] == "G" for now in range(300))
        bars = (
            page.locator("#timelines .lights")
            .nth(1)
            .evaluate("(row) => [...row.children].map((bar) => [bar.getAttribute('fill'), bar.width.baseVal.value])")
        )
        share = sum(width for fill, width in bars if "green" in fill) / sum(width for _, width in bars)
        assert 300 * share == pytest.approx(green, abs=0.1)


def test_names_stay_text_in_the_page_and_in_the_csv(open_report, comparison, stored):
    page = open_report(comparison)
    page.click("#signal-table [data-id=A] a")
    for part in ("#signal-table", "#junction-title", "#movements", "#corridor-from"):
        assert SCRIPT in page.text_content(part)
    page.fill("#search", "onerror")
    assert SCRIPT in page.inner_text("#matches")
    page.fill("#search", "SAO JOAO")
    assert "São João" in page.inner_text("#matches")
    assert page.locator("img").count() == 0

    rows = list(csv.DictReader(io.StringIO(downloaded(page, "#save-csv").decode("utf-8-sig"))))
    assert {row["name"].split(" / ")[0] for row in rows} == {SCRIPT, "'=1+1", "长安街"}
    derived = stored("report.json")["controllers"]
    expected = [derived[name]["signals"][signal]["delay"] for signal in "ABC" for name in NAMES]
    assert [float(row["delay"]) for row in rows] == expected

    page.press("#signal-table thead th:nth-child(4) button", "Enter")
    assert numbers(" ".join(texts(page, "#signal-table td:nth-child(4)"))) == sorted(expected[1::2], reverse=True)
    page.keyboard.press("Enter")
    assert numbers(" ".join(texts(page, "#signal-table td:nth-child(4)"))) == sorted(expected[1::2])


def test_geojson_is_in_degrees_and_holds_the_figures(open_report, comparison, stored):
    features = json.loads(downloaded(open_report(comparison), "#save-geojson"))["features"]
    by_id, derived = {f["properties"]["id"]: f for f in features}, stored("report.json")["controllers"]
    to_degrees = pyproj.Transformer.from_crs("EPSG:32633", "EPSG:4326", always_xy=True).transform
    for east, signal in zip((400_300, 400_600, 400_900), "ABC", strict=True):
        assert by_id[signal]["geometry"]["coordinates"] == pytest.approx(to_degrees(east, 5_810_000), abs=2e-7)
        assert by_id[signal]["properties"]["actuated_delay"] == derived["actuated"]["signals"][signal]["delay"]
    assert by_id["W-A"]["geometry"]["coordinates"][0] == pytest.approx(to_degrees(400_000, 5_809_998.4), abs=2e-7)
    assert [f["properties"]["existing_queue"] for f in features[3:]] == derived["existing"]["roads"]["queue"]


def test_a_corridor_runs_through_the_signals_between_its_ends(open_report, comparison):
    page = open_report(comparison)
    page.select_option("#corridor-from", "0")
    page.select_option("#corridor-to", "2")
    diagram = page.locator("#time-space figure > svg").first
    assert [text for text in diagram.locator("text").all_text_contents() if text.endswith(" m")] == [
        "0 m",
        "300 m",
        "600 m",
    ]
    assert diagram.locator(".lights").count() == 3
    assert diagram.locator(".driving").get_attribute("d").count("M") > 30
    page.click("#corridor-swap")
    assert page.inner_text("#corridor-note").startswith("600 m from 长安街")
    page.select_option("#corridor-to", "2")
    assert page.inner_text("#corridor-note") == "A corridor needs two different signals."


def test_one_run_with_no_place_on_earth_fits_a_phone_and_prints(open_report, unplaced_run):
    page = open_report(unplaced_run, viewport={"width": 360, "height": 740})
    assert numbers(page.inner_text("h1")) == rounded(
        1, json.loads((unplaced_run / "metrics.json").read_bytes())["delay"]
    )
    assert pixels_of(settled_pane(page), "#8fc7ba") > 50
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert "OpenStreetMap" not in page.inner_text("body")
    assert json.loads(downloaded(page, "#save-geojson"))["features"][0]["geometry"]["coordinates"] == [300, 0]
    page.emulate_media(media="print")
    assert page.is_visible(".pane")
    assert not page.is_visible("nav")


def test_a_third_controller_can_be_chosen_and_played(open_report, comparison, tmp_path):
    folder = shutil.copytree(comparison, tmp_path / "three")
    sources = {"existing": "existing", "actuated": "actuated", "retimed": "existing"}
    runs = {name: [f"{source}-seed{seed}" for seed in (1, 2)] for name, source in sources.items()}
    summary = summarise({name: [read_json(folder / run / "metrics.json") for run in own] for name, own in runs.items()})
    for name, own in runs.items():
        summary["controllers"][name]["runs"] = own
    write_json(folder / "compare.json", summary)
    page = open_report(write_report(folder).parent)
    assert page.inner_text("h1") == "Retiming leaves delay as it is"
    assert texts(page, "#junction-diagrams b") == ["Existing plans", "Retimed plans"]
    page.select_option("#challenger", "actuated")
    assert texts(page, "#junction-diagrams b") == ["Existing plans", "actuated"]
    page.check("[value=change]", force=True)
    assert "actuated against Existing plans" in settled_pane(page).inner_text()
    page.fill("#time", "390")
    page.click("#play")
    page.get_by_text("actuated · 0 standing at 0:06:39").wait_for()
    assert page.inner_text("#play") == "Play"


def test_the_verdict_and_tables_need_no_scripts(open_report, comparison):
    page = open_report(comparison, java_script_enabled=False)
    assert all(page.is_visible(part) for part in ("h1", "#signal-table", "#seeds", "#figures", "#repeat", "#loading"))
    assert not page.is_visible("#map")
