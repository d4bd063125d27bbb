"""The tutorial runs, and whatever the manual links to or names exists."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer.main
from support import greenspin

from greenspin.cli.main import build_app

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```.*?^```", re.S | re.M)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def code(page):
    """Each line of a code block, without its comment, and each span in backticks."""
    lines = "".join(FENCED.findall(page.read_text(encoding="utf-8"))).splitlines()
    spans = re.findall(r"`([^`]+)`", prose(page))
    return [line.partition(" # ")[0] for line in lines] + [" ".join(span.split()) for span in spans]


def links(page):
    """The file and the anchor of each relative link."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in found]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def flags(text):
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text))


def benchmark_flags(path):
    script = path / "__main__.py" if path.is_dir() else path
    return set(re.findall(r'add_argument\(\s*"(--[\w-]+)"', script.read_text(encoding="utf-8")))


@pytest.fixture(scope="module")
def commands():
    """The flags of each command."""
    return {
        name: {"--help"}.union(*(option.opts + option.secondary_opts for option in command.params))
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


def test_the_tutorial_runs_as_written(tmp_path):
    shutil.copytree(ROOT / "docs" / "example", tmp_path / "docs" / "example")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), re.S)
    for line in "".join(blocks).splitlines():
        done = greenspin(*shlex.split(line)[1:], cwd=tmp_path)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
    assert json.loads((tmp_path / "greenspin-morning" / "fit.json").read_text())["geh_under_5"] >= 0.9
    delays = json.loads((tmp_path / "greenspin-live" / "compare.json").read_text())["controllers"]
    assert delays["greenspin"]["delay"] < delays["existing"]["delay"]
    retimed = json.loads((tmp_path / "greenspin-plans" / "compare.json").read_text())["controllers"]
    for found in (*delays.values(), *retimed.values()):
        assert min(found["bus_delay"], found["pedestrian_delay"], found["person_delay"]) > 0
    for page in ("greenspin-live/report.html", "greenspin-plans/report.html", "greenspin-plans/timing-sheets.html"):
        assert (tmp_path / page).stat().st_size > 1000


@each_page
def test_links_and_anchors_lead_somewhere(page):
    for linked, anchor in links(page):
        assert linked.exists()
        assert not anchor or anchor in anchors(linked)


def test_the_readme_links_to_every_page():
    assert set(PAGES[1:]) <= {linked for linked, _ in links(ROOT / "README.md")}


@each_page
def test_named_files_exist(page):
    named = re.findall(r"(?<![\w/])(?:src|tests|benchmarks|scripts|docs)/[\w/.-]*\w", "\n".join(code(page)))
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_pages_that_the_code_names_exist():
    for source in [*ROOT.glob("src/**/*.py"), *ROOT.glob("benchmarks/**/*.py")]:
        for path in re.findall(r"docs/[\w/-]+\.md", source.read_text(encoding="utf-8")):
            assert ROOT / path in PAGES, source


@each_page
def test_named_commands_and_flags_exist(page, commands):
    for text in code(page):
        if called := re.search(r"(?:^|/)greenspin ([a-z]+)(.*)", text):
            assert called[1] in commands, text
            assert flags(called[2]) <= commands[called[1]], text
        elif script := re.search(r"benchmarks/[\w/.]+", text):
            assert flags(text) <= benchmark_flags(ROOT / script[0]), text
        elif (first := text.partition(" ")[0]) in commands:
            assert flags(text) <= commands[first], text
        elif text.startswith("--"):
            scripts = set(re.findall(r"benchmarks/[\w/.]+", "\n".join(code(page))))
            known = set().union(*commands.values(), *(benchmark_flags(ROOT / path) for path in scripts))
            assert flags(text) <= known, text


def test_every_command_is_shown(commands):
    shown = re.findall(r"greenspin ([a-z]+)", "\n".join(text for page in PAGES for text in code(page)))
    assert set(commands) <= set(shown)
