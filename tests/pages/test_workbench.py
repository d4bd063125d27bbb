"""The workbench on the example arterial: its edits, its files, its guard, its jobs, and its page in a real browser.

At each signal, rings 1 2 | 4 and 5 6 | 8 have splits of 20.5, 53 and 36.5 s. Phase 4 walks for 7 + 18 s, and clears
in 6 s.
"""

import copy
import io
import json
import random
import threading
import time
import tomllib
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
import requests
import uvicorn
from support import WITHOUT_WEBGL

import greenspin
from greenspin.errors import InputError
from greenspin.files import checksum
from greenspin.importing.own_plan import read_alternative
from greenspin.pages.workbench.server import TOKEN_HEADER, build_app, listening, open_session
from greenspin.pages.workbench.session import Asked, Session
from greenspin.pages.workbench.setup import Setup
from greenspin.retiming.routes import journeys_of
from greenspin.retiming.volumes import with_volumes
from greenspin.simulation.scenarios.sources import import_scenario

EXAMPLE = Path(__file__).resolve().parents[2] / "docs" / "example" / "main-street.csv"
END = 150


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A session that has read the traffic. At the end, the scenario must be as it was."""
    folder = tmp_path_factory.mktemp("arterial")
    import_scenario([EXAMPLE], folder)
    before = {path: checksum(path) for path in folder.rglob("*")}
    with open_session(Setup([folder], tmp_path_factory.mktemp("alternatives"))) as session:
        yield session
    assert {path: checksum(path) for path in folder.rglob("*")} == before


@pytest.fixture
def start(first, tmp_path):
    """Each call is a new start on the same folder, with nothing closed before it."""
    return lambda: Session(first.evaluator, Setup(out=tmp_path / "kept", end=END), tmp_path / "scratch")


@pytest.fixture
def bench(start):
    return start()


@pytest.fixture
def served(bench):
    with listening(0) as listener:
        server = uvicorn.Server(uvicorn.Config(build_app(bench), log_level="warning"))
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        server.should_exit = True
        thread.join()


@pytest.fixture
def page(browser, served):
    opened, faults = browser.new_page(viewport={"width": 1440, "height": 1000}), []
    opened.on("request", lambda sent: sent.url.startswith((served, "blob:", "data:")) or faults.append(sent.url))
    opened.on("console", lambda message: message.type == "error" and faults.append(message.text))
    opened.on("pageerror", lambda error: faults.append(error.stack))
    opened.add_init_script(WITHOUT_WEBGL)
    opened.set_default_timeout(90_000)
    opened.goto(served)
    said(opened)
    yield opened
    opened.close()
    assert faults == []


def said(page):
    """The notice, once the figures have followed."""
    page.wait_for_selector("main[aria-busy=false]")
    return page.inner_text("#said")


def act(bench, kind, signal=None, alternative=None, **action):
    action |= {"kind": kind, "signal": signal}
    return bench.act(Asked(alternative=alternative, signal=signal, action=action))


def splits(view):
    return {phase["number"]: phase["split"]["new"] for phase in view["signal"]["phases"]}


def stored(bench, name="plan"):
    return tomllib.loads(bench.alternatives.path(name).read_text(encoding="utf-8"))


def ended(job):
    while job.running:
        time.sleep(0.05)
    assert not job.state()["failed"], job.state()["said"]
    return job.state()["said"]


def test_an_edit_stops_at_a_minimum_or_a_pedestrian_time_and_says_which(bench):
    view = act(bench, "split", "2", phase=2, value=90)
    assert splits(view) == {1: 20.5, 2: 58.5, 4: 31, 5: 20.5, 6: 58.5, 8: 31}
    assert "needs 31 s for its walk of 7 s and pedestrian clearance of 18 s, and 6 s of yellow and red" in view["why"]
    view = act(bench, "split", "2", phase=1, value=0)
    assert (splits(view)[1], splits(view)[2], splits(view)[5]) == (12, 67, 20.5)
    assert view["why"].startswith("Phase 1 stops at 12 s. Phase 1 needs 12 s for its minimum green of 5 s")
    assert view["signal"]["offset"] == {"old": 60, "new": 60}
    act(bench, "lock", "3", value=1)
    assert "it is locked" in act(bench, "offset", "3", value=5)["why"]
    view = act(bench, "cycle", value=40)
    assert {row["id"]: row["cycle"]["new"] for row in view["rows"]} == {"1": 67, "2": 67, "3": 110}
    assert "stops at 67 s" in view["why"]


def test_any_edits_keep_the_rules_read_back_whole_and_can_be_undone_after_a_crash(bench, start):
    chance, texts = random.Random(4), []
    for _ in range(30):
        kind, signal, phase = (
            chance.choice(own) for own in (["split"] * 3 + ["cycle", "offset", "swap"], "123", "124568")
        )
        act(bench, kind, signal, phase=int(phase), value=round(chance.uniform(0, 130), 1))
        opened = bench.alternatives.open("plan")
        texts += [opened.text] * (opened.text not in texts[-1:])
        for plan in opened.alternative.plans.values():
            own = {phase.number: plan.split(phase) for phase in plan.phases}
            assert own[1] + own[2] == pytest.approx(own[5] + own[6]) == plan.pattern.cycle - own[4]
            assert own[4] == own[8]
            assert all(plan.green(p) >= max(p.min_green, p.walk + p.pedestrian_clearance) for p in plan.phases)
    assert len(texts) > 10
    evaluator, path = bench.evaluator, bench.alternatives.path("plan")
    assert read_alternative(path, evaluator.scenario, evaluator.network) == opened.alternative
    again = start()
    for text in texts[-2:-6:-1]:
        act(again, "undo")
        assert path.read_text(encoding="utf-8") == text
    act(start(), "redo")
    assert path.read_text(encoding="utf-8") == texts[-4]


def test_free_and_pretimed_signals_of_the_users_own_file_keep_their_own_rules(bench, tmp_path):
    (tmp_path / "kept").mkdir()
    stated = '[signals."1"]\ncontrol = "free"\n[signals."2"]\ncontrol = "fixed-time"\n[volumes."2"]\nEBL = "99"\n'
    bench.alternatives.path("mine").write_text(stated)
    assert "runs free" in act(bench, "offset", "1", value=5)["why"]
    # A maximum grows by itself, and takes nothing from the others.
    assert splits(act(bench, "split", "1", phase=4, value=50)) == {1: 20.5, 2: 53, 4: 50, 5: 20.5, 6: 53, 8: 36.5}
    assert splits(act(bench, "split", "1", phase=4, value=5))[4] == 31
    assert splits(act(bench, "split", "2", phase=5, value=30.5))[6] == 43
    view = act(bench, "cycle", value=90)
    assert {row["id"]: row["cycle"]["new"] for row in view["rows"]} == {"1": 110, "2": 90, "3": 90}
    assert not any(way["band"] and way["band"]["whole"] for way in view["directions"]["new"])
    alone = bench.figures(Asked(corridor=["2"]))
    assert (alone["traffic"], alone["corridor"]["new"]["flow"]) == ([], 2110 - 260 + 99)


def test_the_figures_are_those_of_evaluate_and_the_band_that_of_theory(bench):
    act(bench, "volume", "2", text="EBL", value=150)
    view = act(bench, "split", "2", phase=5, value=25)
    figures = bench.figures(Asked(signal="2"))
    rows = greenspin.evaluate(bench.evaluator.scenario.config, plan=view["file"]).rows
    shown, names = [row["new"] for row in figures["movements"]], ("movement", "flow", "v_c", "delay", "los")
    assert [[row[name] for name in names] for row in shown] == [
        [r[name] for name in names] for r in rows if r["signal"] == "2"
    ]
    assert next(row["flow"] for row in shown if row["movement"] == "EBL") == 150
    # With each yellow one travel time after the last, the band is the shortest green.
    links = next(own["platoons"] for own in figures["traffic"] if not own["down"])
    travel = [own["travel"] for own in links if not own["joins"]]
    act(bench, "reset", "2")
    for signal, offset in zip("123", (0, travel[0], sum(travel)), strict=True):
        view = act(bench, "offset", signal, value=offset)
    band = view["directions"]["new"][0]["band"]
    assert (band["whole"], band["width"]) == (True, pytest.approx(47, abs=0.21))


def test_a_file_that_the_user_edited_is_shown_and_never_written_to(bench):
    path = Path(act(bench, "offset", "2", value=22)["file"])
    path.write_text(mine := path.read_text(encoding="utf-8").replace("offset = 22", "offset = 33  # mine"), "utf-8")
    view = act(bench, "offset", "2", value=1, relative=True)
    assert (view["alternative"], stored(bench, "plan-2")["signals"]["2"]["offset"]) == ("plan-2", 34)
    assert "left alone" in view["said"]
    for name in ("PLAN", "../outside", "nul"):
        assert act(bench, "copy", alternative="plan-2", text=name)["why"]
    assert (path.read_text(encoding="utf-8"), sorted(bench.alternatives.names)) == (mine, ["plan", "plan-2"])
    path.write_text('[volumes."2"]\nebl = -5\n')
    view = bench.act(Asked(alternative="plan"))
    assert view["alternative"] == "plan-2"
    assert "plan.toml, [volumes.2]: EBL is -5" in view["why"]
    with pytest.raises(InputError, match="EBL is -5"):
        act(bench, "offset", "2", "plan", value=1)


def test_alternatives_are_never_kept_inside_the_scenario(first, monkeypatch):
    (home,) = first.setup.sources
    monkeypatch.chdir(home)
    assert Setup([Path("scenario.sumocfg")]).folder == home.parent / "greenspin-workbench" / home.name
    with pytest.raises(InputError, match="inside the scenario"):
        Setup([home], Path("mine")).folder  # noqa: B018


def test_only_its_own_page_can_make_it_act(bench, served):
    edit = json.dumps({"action": {"kind": "offset", "signal": "2", "value": 7}})
    token = {TOKEN_HEADER: requests.get(f"{served}token").json()["token"], "Content-Type": "application/json"}
    for headers, status in (
        ({"Content-Type": "text/plain"}, 401),
        (token | {TOKEN_HEADER: "guessed"}, 401),
        (token | {"Origin": "http://elsewhere.example"}, 403),
        (token | {"Origin": "null"}, 403),
        (token | {"Host": "elsewhere.example"}, 403),
    ):
        assert requests.post(f"{served}act", edit, headers=headers).status_code == status
    assert requests.get(f"{served}token", headers={"Host": "elsewhere.example"}).status_code == 403
    assert requests.post(f"{served}act", edit.replace("7", "NaN"), headers=token).status_code == 400
    assert bench.alternatives.names == []
    answer = requests.post(f"{served}act", edit, headers=token)
    assert (answer.headers["Content-Security-Policy"], stored(bench)["signals"]["2"]["offset"]) == (
        "frame-ancestors 'none'",
        7,
    )


def test_routes_follow_a_stated_volume(first, tmp_path):
    before = first.evaluator.journeys.hourly_turns()
    more, fewer = (
        turn
        for turn, name in first.evaluator.network.turn_names.items()
        if name == "NBT" and turn[0].endswith(("-1", "-3"))
    )
    scenario = with_volumes(
        first.evaluator.scenario, end := first.evaluator.hours[1], {more: 3.0, fewer: 0.5}, tmp_path
    )
    after = journeys_of(scenario, end).hourly_turns()
    assert after[more] == pytest.approx(3 * before[more])
    assert after[fewer] == pytest.approx(before[fewer] / 2, abs=1.1)


def test_optimise_keeps_a_lock_and_its_check_and_package_follow(bench, tmp_path):
    act(bench, "offset", "1", value=30)
    act(bench, "lock", "1", value=1)
    locked = stored(bench)["signals"]["1"]
    act(bench, "optimise", keep_cycles=True)
    assert "Optimised 2 of 3 signals" in ended(bench.job)
    assert stored(bench)["signals"]["1"] == locked
    delay = bench.figures(Asked())["corridor"]
    assert delay["new"]["delay"] < delay["old"]["delay"]

    act(bench, "check", seeds=2)
    ended(bench.job)
    check = bench.act(Asked())["check"]
    assert check["current"] and "95% confidence interval of the change, over 2 paired seeds" in check["verdict"][0]
    with zipfile.ZipFile(io.BytesIO(bench.package(Asked()))) as package:
        assert {"timing-sheets.xlsx", "capacity.csv", "scenario.sumocfg", "report.html"} <= set(package.namelist())
        assert check["verdict"][0] in package.read("timing-sheets.html").decode()
        utdf = Path(package.extract("timing.utdf.csv", tmp_path))
    delivered = read_alternative(utdf, bench.evaluator.scenario, bench.evaluator.network).plans
    assert {name: plan.pattern for name, plan in delivered.items()} == {
        name: plan.pattern for name, plan in bench.alternatives.open("plan").alternative.plans.items()
    }

    act(bench, "check", seeds=10)
    while bench.job.running and not bench.job.state()["said"].startswith("Simulating"):
        time.sleep(0.02)
    act(bench, "cancel")
    assert ended(bench.job).startswith("Cancelled")

    assert act(bench, "copy", text="final")["check"] == check
    recounted = copy.copy(bench.evaluator)
    counts = {turn: replace(own, volume=own.volume + 9) for turn, own in recounted.counted.counts.items()}
    recounted.counted = replace(recounted.counted, counts=counts)
    for evaluator, is_current in ((bench.evaluator, True), (recounted, False)):
        assert (
            Session(evaluator, bench.setup, tmp_path).act(Asked(alternative="plan"))["check"]["current"] is is_current
        )
    assert act(bench, "undo", alternative="plan")["check"]["current"] is False


def test_by_mouse(page, bench):
    def drag(name, share):
        """By a share of the cycle or, in the time–space diagram, of three."""
        handle = page.get_by_role("slider", name=name)
        box, width = (
            handle.bounding_box(),
            handle.evaluate("n => (t => +t.dataset.track || t.clientWidth)(n.closest('[data-track]'))"),
        )
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + share * width, y, steps=3)
        page.mouse.up()
        return said(page)

    old = page.inner_text("#cards .card")
    drag("Offset of signal 2 Oak Street", -20 / 330)
    assert "Phase 2 stops at 58.5 s" in drag("End of phase 2", 0.2)
    assert [stored(bench)["signals"]["2"][name] for name in ("offset", "split")] == [40, [20.5, 58.5, 31] * 2]
    assert page.inner_text("#cards .card") != old
    page.reload()
    said(page)
    assert page.get_by_label("Split of phase 4").input_value() == "31"
    for _ in range(2):
        page.click("#undo")
    said(page)
    assert page.inner_text("#cards .card") == old

    # The map shows all three signals, with a margin of 9% on either side.
    pane = page.locator(".pane").bounding_box()
    page.click("#pick")
    for share in (0.09, 0.91):
        page.mouse.click(pane["x"] + share * pane["width"], pane["y"] + pane["height"] / 2)
    said(page)
    assert page.inner_text("#corridor-title") == "Main Street, 1 to 3"


def test_by_keyboard_alone(page, bench):
    def tab_to(name):
        for _ in range(150):
            page.keyboard.press("Tab")
            if page.evaluate("(n => n.ariaLabel ?? n.textContent)(document.activeElement)").startswith(name):
                return
        raise AssertionError(f"Tab never reaches {name}")

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        return said(page)

    tab_to("Save as")
    press("Enter", *"pm", "Enter")
    page.wait_for_url("**/#alternative=pm&*")
    tab_to("Offset of signal")
    press("ArrowUp", "ArrowUp", "ArrowDown", "Shift+ArrowRight", "ArrowRight", "ArrowRight")
    tab_to("Swap lead and lag of phases 5 and 6")
    press("Enter")
    tab_to("End of phase 1")
    press("ArrowLeft")
    tab_to("Split of phase 4")
    assert "Phase 4 stops at 31 s" in press(*"20", "Enter")
    assert page.evaluate("document.activeElement.value") == "31"
    press("Control+z")
    tab_to("Lock signal 3")
    press("Space")
    tab_to("Find a corridor")
    press(*"2,3", "Enter")
    assert page.locator("#time-space [role=slider]").count() == 2
    tab_to("Volume of EBL")
    press(*"99", "Tab")
    own, two = stored(bench, "pm"), stored(bench, "pm")["signals"]["2"]
    assert (two["offset"], two["sequence"], two["split"][:3]) == (67, "1 2 | 4 / 6 5 | 8", [19.5, 54, 36.5])
    assert (own["locked"], own["volumes"]) == (["3"], {"2": {"EBL": 99}})
    assert "2" not in stored(bench)["signals"]
