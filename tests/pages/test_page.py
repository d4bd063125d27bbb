"""The page in Chromium, from disk. `open_report` fails a test whose page makes a request or an error."""

import csv
import io
import json
import re
import shutil
from itertools import product
from xml.etree import ElementTree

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


def pixels_in(png, colour):
    return int((np.abs(imread(io.BytesIO(png))[..., :3] - to_rgb(colour)).max(axis=2) < 0.01).sum())


def pixels_of(pane, colour):
    return pixels_in(pane.screenshot(), colour)


def downloaded(page, name, kind):
    page.wait_for_timeout(120)  # Chromium drops downloads beyond ten a second.
    with page.expect_download() as started:
        page.locator(f"[data-download={name}] [value={kind}]").dispatch_event("click")
    return started.value.path().read_bytes()


def table(page, name):
    return list(csv.DictReader(io.StringIO(downloaded(page, name, "csv").decode("utf-8-sig"))))


def rows_of(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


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
    pane.get_by_text("at 0:06:39 · 0 standing in view, 0 in the network").wait_for()
    assert pixels_of(pane, "#27306b") == 0
    now = int(np.argmax(counts))
    page.fill("#map .clock", f"0:{now // 60:02}:{now % 60:02}")
    page.keyboard.press("Enter")
    pane.get_by_text(f" {max(counts)} in the network").wait_for()
    assert pixels_of(pane, "#27306b") > 0
    page.fill("#search", "Signal A")
    page.keyboard.press("Enter")  # The view is now about 250 m across, and the next signal 300 m away.
    roads = stored("existing-seed1/map.json")["roads"]["id"]
    under_way = [row for row in rows_of(stands) if row["time"] <= now < row["time"] + row["seconds"]]
    at_a = sum(roads[row["road"]].endswith("-A") for row in under_way)
    assert 0 < at_a < max(counts)
    pane.get_by_text(f" {at_a} standing in view, {max(counts)} in the network").wait_for()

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
    assert texts(page, "#basis dd") == list(stored("provenance.json")["basis"].values())
    assert sum(page.locator("#basis").bounding_box()[key] for key in ("y", "height")) < page.viewport_size["height"]
    del changes["longest_wait"]  # A mean of maxima is for programs only.
    assert page.locator("#figures tbody tr").count() == len(changes)
    for key, change in changes.items():
        decimals = MEASURES[key].decimals if key in MEASURES else 1
        both, (mean, *bounds) = (
            rounded(decimals, before[key], after[key]),
            rounded(decimals, change["mean"], *change["interval"] or ()),
        )
        assert numbers(" ".join(texts(page, f"#figures [data-measure={key}] td"))) == [*both, mean, *bounds]
        if key in ("delay", "stops", "co2_kg", "vehicle_hours"):
            card = page.inner_text(f".card[data-measure={key}]")
            assert numbers(card) == [mean, *both, round(change["percent"]), 95, *bounds]
        if key in ("delay_p95", "longest_standstill"):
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
        columns = [own[key] for key in ("vehicles", "delay") for own in (old, new)]
        values = [(*(column[m] for column in columns), new["change"][m]["mean"]) for m in used]
        assert numbers(" ".join(texts(page, "#movements td"))) == pytest.approx(np.ravel(values), abs=0.0501)
        facts = [own[key] for own in (before, after) for key in ("delay", "stops", "longest_standstill")]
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


def test_names_stay_text_and_the_csv_and_geojson_hold_the_figures(open_report, comparison, stored):
    page = open_report(comparison)
    page.click("#signal-table [data-id=A] a")
    for part in ("#signal-table", "#junction-title", "#movements", "#corridor-from"):
        assert SCRIPT in page.text_content(part)
    page.fill("#search", "onerror")
    assert SCRIPT in page.inner_text("#matches")
    page.fill("#search", "SAO JOAO")
    assert "São João" in page.inner_text("#matches")
    assert page.locator("img").count() == 0

    rows = table(page, "signal-results")
    assert {row["name"].split(" / ")[0] for row in rows} == {SCRIPT, "'=1+1", "长安街"}
    derived = stored("report.json")["controllers"]
    expected = [derived[name]["signals"][signal]["delay"] for signal in "ABC" for name in NAMES]
    assert [float(row["delay"]) for row in rows] == expected

    page.press("#signal-table thead th:nth-child(4) button", "Enter")
    assert numbers(" ".join(texts(page, "#signal-table td:nth-child(4)"))) == sorted(expected[1::2], reverse=True)
    page.keyboard.press("Enter")
    assert numbers(" ".join(texts(page, "#signal-table td:nth-child(4)"))) == sorted(expected[1::2])

    features = json.loads(downloaded(page, "map", "geojson"))["features"]
    by_id = {f["properties"]["id"]: f for f in features}
    to_degrees = pyproj.Transformer.from_crs("EPSG:32633", "EPSG:4326", always_xy=True).transform
    for east, signal in zip((400_300, 400_600, 400_900), "ABC", strict=True):
        assert by_id[signal]["geometry"]["coordinates"] == pytest.approx(to_degrees(east, 5_810_000), abs=2e-7)
        assert by_id[signal]["properties"]["actuated_delay"] == derived["actuated"]["signals"][signal]["delay"]
    assert by_id["W-A"]["geometry"]["coordinates"][0] == pytest.approx(to_degrees(400_000, 5_809_998.4), abs=2e-7)
    assert [f["properties"]["existing_queue"] for f in features[3:]] == derived["existing"]["roads"]["longest_queue"]


def test_a_corridor_runs_between_any_signals_and_from_and_to_each(open_report, comparison):
    page = open_report(comparison)
    page.select_option("#corridor-from", "0")
    page.select_option("#corridor-to", "2")
    diagram = page.locator("#time-space figure > svg").first
    assert [text for text in diagram.locator("text").all_text_contents() if text.endswith(" m")][:3] == [
        "0 m",
        "300 m",
        "600 m",
    ]
    assert diagram.locator(".lights").count() == 3
    assert diagram.locator(".driving").get_attribute("d").count("M") > 30
    page.click("#corridor-swap")
    assert page.inner_text("#corridor-note").startswith("600 m from 长安街")
    page.select_option("#corridor-to", "2")
    assert page.inner_text("#corridor-note").startswith("The busiest approach of 长安街")

    for signal, end in product("ABC", ("from", "to")):
        page.goto(f"{(comparison / 'report.html').as_uri()}#junction?signal={signal}")
        page.locator(f"#{end}-here").dispatch_event("click")
        assert f"{end}={signal}" in page.url
        assert re.match("[36]00 m from", page.inner_text("#corridor-note"))


def test_the_time_space_diagram_has_the_whole_queue_and_only_its_own_movements(open_report, comparison, stored):
    page, drawing, replay = (
        open_report(comparison),
        *map(stored, ("existing-seed1/map.json", "existing-seed1/replay.json")),
    )
    movements = [(signal["id"], movement["name"]) for signal in drawing["signals"] for movement in signal["movements"]]

    def making(*movement):
        return {row["vehicle"] for row in rows_of(replay["passes"]) if movements[row["movement"]] == movement}

    def shown(ends):
        page.goto(f"{(comparison / 'report.html').as_uri()}#corridor?{ends}&time=0")
        return [row for row in table(page, "time-space") if row["controller"] == "existing" and row["vehicle"]]

    at_c = [row for row in shown("from=A&to=C") if row["signal"] == "C"]
    assert making("C", "EBL"), "some turn off here"
    assert {int(row["vehicle"]) for row in at_c} == making("C", "EBT")

    behind = [row for row in rows_of(replay["standstills"]) if drawing["roads"]["id"][row["road"]] == "E-D"]
    queue = {(int(row["vehicle"]), int(row["start"])): int(row["metres"]) for row in shown("from=C&to=A")}
    assert behind, "the queue reaches beyond the short road"
    for stand in behind:  # That road's end lies 20 m from C's centre, and so about 13 m from its stop line.
        assert queue[stand["vehicle"], stand["time"]] == pytest.approx(-13 - stand["back"], abs=2)
    plot = page.locator("#time-space svg svg").first
    lowest = plot.locator(".standing").evaluate("(lines) => lines.getBBox().y + lines.getBBox().height")
    assert lowest < float(plot.get_attribute("height")), "no queue is cut off"


def test_every_table_and_chart_downloads_with_the_figures_shown(open_report, comparison, stored):
    page, stated, derived = open_report(comparison), stored("compare.json")["controllers"], stored("report.json")
    for part in page.locator("header, main > section").filter(has=page.locator("table, figure, .pane")).all():
        assert part.locator("[data-download]").count() > 0
    buttons = page.locator("[data-download] button").evaluate_all(
        "(all) => all.map((own) => [own.parentNode.dataset.download, own.value, Boolean(own.onclick)])"
    )
    assert all(works for *_, works in buttons)
    tables = {name: table(page, name) for name, kind, _ in buttons if kind == "csv"}
    assert all(rows and None not in rows[0] and None not in rows[-1].values() for rows in tables.values())

    delay = next(row for row in tables["headline"] if (row["measure"], row["controller"]) == ("delay", "actuated"))
    change = stated["actuated"]["change"]["delay"]
    assert [float(value) for value in list(delay.values())[4:]] == [
        stated["actuated"]["delay"], change["mean"], *change["interval"], change["percent"]
    ]  # fmt: skip
    assert [row["label"].split(": ", 1)[1] for row in tables["headline"][-5:]] == texts(page, "#basis dd")
    assert [float(row["existing"]) for row in tables["delay-between-seeds"]] == stated["existing"]["by_seed"]
    shares = [float(row["actuated"]) for row in tables["delay-between-vehicles"]]
    assert shares == derived["controllers"]["actuated"]["percent_by_band"]
    assert len(tables["all-movements"]) == 3 * len(tables["movements"]) == 3 * 12 * 2

    drawing = ElementTree.fromstring(downloaded(page, "delay-between-seeds", "svg"))
    assert set(texts(page, "#seeds b")) <= set(drawing.itertext())
    page.click("#signal-table [data-id=A] a")
    assert SCRIPT in "".join(ElementTree.fromstring(downloaded(page, "junction", "svg")).itertext())
    for name, colour in (("timeline", "#12a071"), ("delay-over-time", "#0a7560")):
        assert pixels_in(downloaded(page, name, "png"), colour) > 500


def test_search_finds_a_name_as_the_page_prints_it(open_report, unplaced_run, tmp_path):
    folder = shutil.copytree(unplaced_run, tmp_path / "nameless")
    drawing, long_id = read_json(folder / "map.json"), "cluster_1098574052_1098574061_247379905"
    drawing["signals"][0]["name"] = drawing["signals"][1]["name"] = ""
    write_json(folder / "map.json", drawing)
    for name, old in (("map.json", '"B"'), ("metrics.json", '"B"'), ("traffic.json", '"B"'), ("signals.csv", ",B,")):
        (folder / name).write_bytes(
            (folder / name).read_bytes().replace(old.encode(), old.replace("B", long_id).encode())
        )
    page = open_report(write_report(folder).parent)
    printed = {title: title for title in texts(page, "#signal-table a")}
    assert {"Signal A", f"Signal {long_id[:30]}…"} < printed.keys()
    crossing = "长安街 / São João"
    others = {"signal  C.": crossing, "sao joao & 长安街": crossing, "São João (W-A)": "São João", "Road An-A": SCRIPT}
    for typed, title in (printed | others).items():
        page.fill("#search", typed)
        assert page.locator("#matches button").first.evaluate("(button) => button.firstChild.data") == title


def test_back_a_reload_and_a_link_find_the_place(open_report, comparison):
    page = open_report(comparison)

    def place():
        chosen = (page.input_value(part) for part in ("#corridor-from", "#map .clock", "[name=mode]:checked"))
        return page.inner_text("#junction-title"), *chosen, page.evaluate("Math.round(scrollY)")

    def noted(words):
        page.wait_for_function(
            "(words) => location.hash.includes(words) && history.state?.scrollY === scrollY", arg=words
        )
        return place()

    page.locator("#signal-table").scroll_into_view_if_needed()
    link = page.locator("#signal-table [data-id=C] a")
    link.focus()
    first = place()
    link.press("Enter")
    second = noted("#junction?signal=C")
    page.click("#from-here")
    page.fill("#time", "75")
    page.click("#zoom-in")
    third, address = noted("view="), page.url
    assert third[1:4] == ("2", "0:01:15", "replay")
    page.reload()
    page.wait_for_selector("body.started")
    assert (noted("view="), page.url) == (third, address)
    page.evaluate("history.go(-2)")
    page.wait_for_url("**#junction?signal=C")
    assert place() == second
    page.go_back()
    assert place() == first

    page.goto("about:blank")
    page.goto(f"{(comparison / 'report.html').as_uri()}#junction?signal=B&time=soon&mode=none")
    page.wait_for_selector("body.started")
    assert page.inner_text("#junction-title").startswith("=1+1")
    assert 0 < page.locator("#junction-title").bounding_box()["y"] < 100
    page.goto(page.url.replace("signal=B", "signal=Z"))
    assert "signal Z, which is not in this report" in page.inner_text("#stray")


def test_a_junctions_tables_name_their_columns_and_sort_and_a_time_can_be_typed(open_report, comparison, stored):
    page = open_report(comparison)
    page.click("#signal-table [data-id=B] a")
    assert texts(page, "#signal-table thead th")[1] == "Vehicles Existing plans"
    assert texts(page, "#movements thead th")[1:3] == ["Vehicles Existing plans", "Vehicles actuated"]
    page.click("#movements thead th:nth-child(4)")
    page.hover("#movements tbody tr")
    page.locator("#signal-table [data-id=C] a").dispatch_event("click")
    assert page.locator(".pointing").count() == page.locator(".pointing:has(.pointed)").count(), "no arrow stands out"
    delays = numbers(" ".join(texts(page, "#movements td:nth-child(4)")))
    assert delays == sorted(set(delays), reverse=True)

    traffic = [stored(f"existing-seed{seed}/traffic.json")["movements"] for seed in (1, 2)]
    named = [
        movement["name"] for signal in stored("existing-seed1/map.json")["signals"] for movement in signal["movements"]
    ]
    east = [n for n in range(24, 36) if named[n].startswith("EB")]
    vehicles, lost = (sum(run[key][n] for run in traffic for n in east) for key in ("vehicles", "lost"))
    shown = numbers(" ".join(page.locator("#approaches tr", has_text="Eastbound").locator("td").all_text_contents()))
    assert (shown[0], shown[2]) == pytest.approx((vehicles / 2, lost / vehicles), abs=0.0501)

    for typed, time, fault in (("0:02", "120", ""), ("9:00", "120", "Give a time from 0:00:00 to 0:06:39.")):
        page.fill("#corridor .clock", typed)
        page.keyboard.press("Enter")
        assert page.input_value("#time") == time
        assert page.locator("#corridor .clock").evaluate("(field) => field.validationMessage") == fault


def test_one_run_with_no_place_on_earth_fits_a_phone_and_prints(open_report, unplaced_run):
    page = open_report(unplaced_run, viewport={"width": 360, "height": 740})
    assert numbers(page.inner_text("h1")) == rounded(
        1, json.loads((unplaced_run / "metrics.json").read_bytes())["delay"]
    )
    assert pixels_of(settled_pane(page), "#8fc7ba") > 50
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert "OpenStreetMap" not in page.inner_text("body")
    assert json.loads(downloaded(page, "map", "geojson"))["features"][0]["geometry"]["coordinates"] == [300, 0]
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
    page.get_by_text("actuated at 0:06:39").wait_for()
    assert page.inner_text("#play") == "Play"


def test_the_verdict_and_tables_need_no_scripts(open_report, comparison):
    page = open_report(comparison, java_script_enabled=False)
    assert all(page.is_visible(part) for part in ("h1", "#signal-table", "#seeds", "#figures", "#repeat", "#loading"))
    assert not page.is_visible("#map")
