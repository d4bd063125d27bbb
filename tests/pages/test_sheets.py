"""`evaluate`, one's own plan in each of its forms, and the sheets in a real browser."""

import cmath
import csv
import random
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from streets import configured, flows

import greenspin
from greenspin.errors import InputError
from greenspin.importing.own_plan import read_plans
from greenspin.io.settings import plan_file
from greenspin.io.sumo.tools import run_tool
from greenspin.pages.sheets.signal_sheet import reference_note
from greenspin.simulation.scenarios.sources import import_scenario

EXAMPLE = Path(__file__).resolve().parents[2] / "docs" / "example" / "main-street.csv"
MINE = '[signals."2"]\noffset = 22\nphase = [5, 6]\nsplit = [28.5, 45]\nyellow = [3.6, 4.1]\n'


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return import_scenario([EXAMPLE], tmp_path_factory.mktemp("street"))


@pytest.fixture(scope="module")
def mine(street, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mine")
    (folder / "mine.toml").write_text(MINE)
    return greenspin.evaluate(street.scenario.config, plan=folder / "mine.toml", out=folder / "out")


@pytest.fixture
def read(street, tmp_path):
    def plans(content):
        if isinstance(content, str):
            (tmp_path / "plan").write_text(content)
        return read_plans(tmp_path / "plan" if isinstance(content, str) else content, street.scenario, street.network)

    return plans


def printed_pages(page, paper):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))


def test_the_table_has_the_counts_themselves_under_the_files_own_factors(mine):
    with (mine.folder / "capacity.csv").open() as file:
        rows = {(row["signal"], row["movement"]): row for row in csv.DictReader(file)}
    assert list(rows["2", "all"]) == ["signal", "movement", "flow", "capacity", "v_c", "delay", "los"]
    assert [rows["2", name]["flow"] for name in ("EBL", "EB", "all")] == ["260", "1010", "2110"]
    # The left turn needs nearly all of its 22 s of green: 260 / 0.92 against 1770 * 22 / 110.
    assert 0.8 <= float(rows["2", "EBL"]["v_c"]) < 1
    assert "over capacity from 1 to 0" in str(mine)
    assert "signal 2: Shorter than the standard: yellow of phase 6, by 0.4 s." in mine.findings


def test_the_plan_file_the_workbook_and_a_utdf_give_one_plan(mine, read):
    (plan,) = read(MINE).values()
    assert (plan.pattern.offset, plan.green(plan.phase(5)), plan.phase(6).yellow) == (22, 22, 4.1)
    utdf = EXAMPLE.read_text().replace("Offset,2,60", "Offset,2,22")
    utdf = re.sub("MaxGreen,2,.*", "MaxGreen,2,14,47,,30.5,22,39.4,,30.5", utdf)
    utdf = re.sub("Yellow,2,.*", "Yellow,2,3.6,4.5,,3.7,3.6,4.1,,3.7", utdf)
    for form in (mine.folder / "plan.toml", mine.folder / "timing-sheets.xlsx", utdf):
        assert read(form) == {"2": plan}
    with pytest.raises(InputError, match="import this file"):
        read(utdf.replace("PermPhase1,2,8,,,4,,,,", "PermPhase1,2,8,,,4,,,2,"))


def test_any_timing_survives_its_plan_file(street, read, tmp_path):
    rng, old = random.Random(1), street.network.plans["1"]
    for _ in range(20):
        left, main, side = (rng.randrange(150, 400) / 10 for _ in range(3))
        order = rng.choice([old.pattern.order, (((2, 1), (5, 6)), ((4,), (8,)))])
        pattern = replace(old.running, cycle=round(left + main + side, 1), splits=(left, main, side) * 2, order=order)
        phases = tuple(
            replace(p, yellow=rng.randrange(30, 60) / 10, recall=rng.choice(["", "soft"])) for p in old.phases
        )
        plan = replace(old, phases=phases, coordinated=rng.random() < 0.7).under(pattern.shifted(rng.randrange(200)))
        plan_file.write(tmp_path / "any.toml", street.network, {"1": plan})
        assert read(tmp_path / "any.toml") == {"1": plan}


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("cycle = 100", "add up to 110 s .* but the cycle is 100 s"),
        ("phase = [2]\nsplit = [60]", r"add up to 117 s \(80.5 \+ 36.5"),
        ("split = [20, 50]", "split has 2 values"),
        ("phase = [3]\nwalk = [7]", "from the signal's own"),
        ("phase = [1]\nsplit = [6]", "leaves no green"),
        ("phase = [1]\nyellow = [-3]", "yellow has -3"),
        ("ofset = 3", "Did you mean 'offset'"),
        ('sequence = "1 2 | 4 / 5 | 8"', "Write each phase once"),
        ('sequence = "1 | 2 4 / 5 6 | 8"\ncycle = 163', "cross on green"),
        ('offset_refers_to = "noon"', "start of yellow"),
        ("[signals.9]", "unknown signal '9'"),
    ],
)
def test_a_mistake_in_a_plan_is_named_with_its_place(read, lines, cause):
    with pytest.raises(InputError, match=rf"plan, \[signals\.\d\]: .*{cause}"):
        read(f"[signals.1]\n{lines}\n")


def test_the_sheet_says_which_phase_the_offset_is_to_under_lead_and_lag(street, read):
    assert not reference_note(street.network.plans["1"])
    for sequence, first_to_end in (("2 1 | 4 / 5 6 | 8", 2), ("1 2 | 4 / 6 5 | 8", 6)):
        (plan,) = read(f'[signals.1]\nsequence = "{sequence}"').values()
        assert reference_note(plan).endswith(f"phase {first_to_end}.")


def test_compare_simulates_ones_own_plan(street, mine, tmp_path):
    options = {"controllers": ["existing"], "seeds": [1], "end": 100, "jobs": 1, "out": tmp_path / "out"}
    result = greenspin.compare(street.scenario.config, plans={"mine": mine.folder / "plan.toml"}, **options)
    assert list(result.delay) == ["existing", "mine"]
    old, new = ((result.folder / f"{name}-seed1" / "signals.csv").read_text().splitlines() for name in result.delay)
    assert [line for line in old if ",2," in line] != [line for line in new if ",2," in line]


def test_each_signal_prints_on_one_page_and_the_first_says_what_needs_attention(mine, browser):
    page = browser.new_page()
    page.goto((mine.folder / "timing-sheets.html").as_uri())
    assert [printed_pages(page, paper) for paper in ("A4", "Letter")] == [1 + 1 + 3] * 2
    first, diagrams, _, sheet, _ = page.locator("section").all_text_contents()
    assert "yellow of phases 2, 6, by up to 0.5 s" in first
    assert re.search(r"Eastbound, lower bars: a band of \d+ s from \d to \d, at 40 mph", diagrams)
    assert "Signal 2: Oak Street / Main Street" in sheet
    assert "4.1" in page.locator("#sheet-3 td.alert").all_text_contents()
    page.close()


def test_a_large_junction_with_a_long_id_keeps_to_its_page(tmp_path, browser):
    name = "=a_very_long_id_from_a_map_" + "1234567890_" * 9
    arms = {f"a{n}": cmath.rect(200, n * cmath.tau / 6) for n in range(6)}
    nodes = "".join(f'<node id="{arm}" x="{at.real}" y="{at.imag}"/>' for arm, at in arms.items())
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for arm in arms for a, b in ((arm, "C"), ("C", arm)))
    centre, net = f'<node id="C" x="0" y="0" type="traffic_light" tl="{name}"/>', tmp_path / "star.net.xml"
    (tmp_path / "n.xml").write_text(f"<nodes>{centre}{nodes}</nodes>")
    (tmp_path / "e.xml").write_text(f"<edges>{edges}</edges>")
    run_tool("netconvert", "-n", tmp_path / "n.xml", "-e", tmp_path / "e.xml", "-o", net, about=net)
    hourly = {f"{a}C C{b}": 20 for a in arms for b in arms if a != b}
    result = greenspin.evaluate(configured(net, flows(hourly, 3600), end=3600), out=tmp_path / "out")
    page = browser.new_page()
    page.goto((result.folder / "timing-sheets.html").as_uri())
    sheet = page.locator("section.signal", has_text=name)
    assert sheet.locator("h2").text_content() == "Signal S1"
    assert sheet.evaluate("sheet => sheet.offsetHeight") > 1100
    assert printed_pages(page, "Letter") == printed_pages(page, "A4") == 2
    page.close()
    with zipfile.ZipFile(result.folder / "timing-sheets.xlsx") as book:
        assert not any(b"<f>" in book.read(part) for part in book.namelist() if "worksheets/" in part)
