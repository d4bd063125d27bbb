"""The manual's commands run, and its links lead somewhere."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from support import greenspin

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_tutorial_runs_as_written(tmp_path):
    shutil.copytree(ROOT / "docs" / "example", tmp_path / "docs" / "example")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), re.S)
    for line in "".join(blocks).splitlines():
        done = greenspin(*shlex.split(line)[1:], cwd=tmp_path)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
    assert json.loads((tmp_path / "greenspin-morning" / "fit.json").read_text())["geh_under_5"] >= 0.9
    delays = json.loads((tmp_path / "greenspin-live" / "compare.json").read_text())["controllers"]
    assert delays["greenspin"]["delay"] < delays["existing"]["delay"]
    for page in ("greenspin-live/report.html", "greenspin-plans/report.html", "greenspin-plans/timing-sheets.html"):
        assert (tmp_path / page).stat().st_size > 1000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
