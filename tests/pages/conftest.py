"""A street with three signals, simulated once, and a real browser to open its report in."""

import json
import shutil
from itertools import pairwise
from xml.sax.saxutils import quoteattr

import pytest
from support import WITHOUT_WEBGL

import greenspin
from greenspin.io.sumo.tools import run_tool

SIDE_STREETS = {"A": "</script><img src=x onerror=alert(1)>", "B": "=1+1", "C": "长安街"}
MAIN_STREET = "São João"
# Signals stand 300 m apart on a west-east street. In UTM zone 33 that is in Berlin.
EAST, NORTH, SPACING = 400_000, 5_810_000, 300
UTM = "+proj=utm +zone=33 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"


def write_street(folder, *, placed):
    main = ["W", *SIDE_STREETS, "D", "E"]
    nodes = [(name, n * SPACING, 0) for n, name in enumerate(["W", *SIDE_STREETS, "E"])]
    nodes += [(name + side, x, y) for name, x, _ in nodes[1:-1] for side, y in (("n", 200), ("s", -200))]
    nodes += [("D", 3 * SPACING + 20, 0)]  # The last road before C, from the east, holds two cars.
    streets = [(name, name + side, street) for name, street in SIDE_STREETS.items() for side in "ns"]
    streets += [(a, b, MAIN_STREET) for a, b in pairwise(main)]
    kind = {name: "traffic_light" if name in SIDE_STREETS else "priority" for name, _, _ in nodes}
    listed = "".join(f'<node id="{name}" x="{x}" y="{y}" type="{kind[name]}"/>' for name, x, y in nodes)
    (folder / "street.nod.xml").write_text(f"<nodes>{listed}</nodes>")
    edges = "".join(
        f'<edge id="{a}-{b}" from="{a}" to="{b}" speed="13.89" name={quoteattr(name)} type="highway.primary"/>'
        for *ends, name in streets
        for a, b in (ends, ends[::-1])
    )
    (folder / "street.edg.xml").write_text(f"<edges>{edges}</edges>", encoding="utf-8")
    (folder / "street.typ.xml").write_text('<types><type id="highway.primary" numLanes="1"/></types>')
    options = "-n street.nod.xml -e street.edg.xml -t street.typ.xml -o street.net.xml --no-turnarounds"
    options += " --offset.disable-normalization --tls.yellow.time 1"
    run_tool("netconvert", *options.split(), about=folder, folder=folder)
    net = folder / "street.net.xml"
    text = net.read_text(encoding="utf-8")
    if placed:
        text = text.replace('projParameter="!"', f'projParameter="{UTM}"')
        text = text.replace('netOffset="0.00,0.00"', f'netOffset="{-EAST},{-NORTH}"')
    net.write_text(text if placed else text.replace("highway.primary", "street"), encoding="utf-8")
    trips = [("W-A", "D-E", 7), ("E-D", "A-W", 9), ("An-A", "A-As", 20), ("Bs-B", "C-Cn", 25)]
    flows = "".join(f'<flow id="{a}" from="{a}" to="{b}" end="240" period="{gap}"/>' for a, b, gap in trips)
    (folder / "street.rou.xml").write_text(f"<routes>{flows}</routes>")
    return [net, folder / "street.rou.xml"]


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    return write_street(tmp_path_factory.mktemp("street"), placed=True)


@pytest.fixture(scope="session")
def comparison(street, tmp_path_factory):
    out = tmp_path_factory.mktemp("comparison") / "results"
    return greenspin.compare(street, controllers=["existing", "actuated"], seeds=[1, 2], end=400, out=out).folder


@pytest.fixture(scope="session")
def unplaced_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unplaced")
    return greenspin.run(write_street(folder, placed=False), controller="existing", end=120, out=folder / "run").folder


@pytest.fixture
def stored(comparison):
    """Reads a JSON file of the comparison."""
    return lambda name: json.loads((comparison / name).read_bytes())


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with playwright.sync_playwright() as driver:
        try:
            # Software WebGL, for machines without a graphics card.
            launched = driver.chromium.launch(executable_path=program, args=["--enable-unsafe-swiftshader"])
        except playwright.Error:
            if program:
                raise
            pytest.skip("needs Chromium: put it on PATH, or run `playwright install chromium`")
        yield launched
        launched.close()


@pytest.fixture
def open_report(browser):
    """Opens a folder's report from disk. The test fails on any request, dialog or error that the page makes."""
    pages, faults = [], []

    def opened(folder, *, webgl=False, **options):
        page, url = browser.new_page(**options), (folder / "report.html").as_uri()
        pages.append(page)
        page.on("request", lambda sent: sent.url.startswith((url, "blob:", "data:")) or faults.append(sent.url))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        if not webgl:
            page.add_init_script(WITHOUT_WEBGL)
        page.set_default_timeout(90_000)
        page.goto(url)
        if options.get("java_script_enabled", True):
            page.wait_for_selector("body.started")
        return page

    yield opened
    for page in pages:
        page.close()
    assert faults == []
