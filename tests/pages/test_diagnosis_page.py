import csv
from xml.etree import ElementTree

from event_log import write_log

from greenspin.api.events import diagnose
from greenspin.pages.diagnosis import page as diagnosis_page

NAME = "=<img src=x onerror=alert(1)>"


def test_a_finding_leads_to_its_charts_and_each_can_be_saved(tmp_path, open_report, monkeypatch):
    monkeypatch.setattr(diagnosis_page, "MOST_VALUES", 100)
    diagnose(*write_log(tmp_path, NAME), out=tmp_path / "out")
    page = open_report(tmp_path / "out")

    def saved(name, form):
        with page.expect_download() as download:
            page.click(f"[data-download={name}] [value={form}]")
        return download.value.path().read_text(encoding="utf-8-sig")

    assert page.inner_text("h1") == "3 faults to repair, and 5 problems of timing"
    assert "Queues were not checked at 1 signal:" in page.inner_text("#top")
    assert list(csv.reader(saved("findings", "csv").splitlines()))[1][:3] == ["1", f"'{NAME}", "repair"]
    # Phase 2's red begins 54 s into the cycle, and vehicles arrive at 60, 70, 110 and 150 s.
    dots = [row for row in csv.reader(saved("coordination", "csv").splitlines()) if row[0] == "Arrival"]
    assert {row[2] for row in dots} == {"6", "16", "56", "96"}
    assert ElementTree.fromstring(saved("splits", "svg")).tag.endswith("svg")
    page.click("#finding-table tr:has-text('Phase 8 left a queue') a")
    assert page.input_value("#choose-phase") == "8"
    assert saved("failures", "csv").count("Failure") == 24
    page.select_option("#choose-signal", "quiet")
    assert page.is_visible("#uncharted") and not page.is_visible("#splits")
