"""The size of reports, and the CPU time that Chromium's main thread spends on using them.

python benchmarks/report_page.py DIR [DIR ...], where each DIR is a folder that run, compare or retime wrote.
A figure under 16 ms a step leaves room for 60 frames a second. The graphics card's work is not counted.
"""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

STEPS = 10
FRAME = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def measure(browser: Browser, report: Path) -> list[float]:
    page = browser.new_page(viewport={"width": 1280, "height": 860})
    page.set_default_timeout(600_000)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def spent() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return 1000 * next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    def settle() -> None:
        page.wait_for_selector("[aria-busy=true]", state="detached")

    def per_step(act: Callable[[int], object]) -> float:
        before = spent()
        for step in range(STEPS):
            act(step)
            page.evaluate(FRAME)
        return (spent() - before) / STEPS

    page.goto(report.resolve().as_uri())
    page.wait_for_selector("body.started")
    page.evaluate("document.getElementById('map').scrollIntoView()")
    settle()
    opening, box = spent(), page.locator(".pane").first.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 200)
    page.mouse.down()
    drag = per_step(lambda step: page.mouse.move(box["x"] + 105 + 5 * step, box["y"] + 200))
    page.mouse.up()
    page.press("#time", "ArrowRight")
    settle()
    replay = per_step(lambda _: page.keyboard.press("ArrowRight"))
    page.close()
    return [opening, drag, replay]


def main(folders: list[Path]) -> None:
    print("| Folder | Size (MB) | Opening (ms) | Dragging (ms a step) | Replay (ms a step) |")
    print("| --- | ---: | ---: | ---: | ---: |")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"])
        for folder in folders:
            report = folder / "report.html"
            times = " | ".join(f"{value:.0f}" for value in measure(browser, report))
            print(f"| {folder.name} | {report.stat().st_size / 1e6:.1f} | {times} |", flush=True)


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
