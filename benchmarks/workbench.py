"""How soon the workbench's figures follow an edit.

    python benchmarks/workbench.py SCENARIO [REPEATS]

Each edit is a new one, on up to ten signals of the busiest corridor. It is stored, drawn and analysed as for the page.
A network of up to 12 signals is analysed whole. The browser's own drawing is not counted.
"""

import gc
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from greenspin.pages.workbench.server import open_session
from greenspin.pages.workbench.session import Action, Asked, Session
from greenspin.pages.workbench.setup import Setup


def asked(place: Asked, signal: str | None, action: Action | None = None) -> Asked:
    return Asked(corridor=place.corridor, signal=signal, action=action)


def edits(session: Session, place: Asked, repeats: int) -> Iterator[tuple[str, Action]]:
    rows = [row for row in session.act(place)["rows"] if not (row["free"] or row["barred"])]
    for step in range(1, repeats + 1):
        signal = rows[step % len(rows)]["id"]
        phases = session.act(asked(place, signal))["signal"]["phases"]
        roomiest = max(phases, key=lambda phase: phase["split"]["new"] - phase["shortest"])["number"]
        movement = session.figures(asked(place, signal))["movements"][0]
        yield "An offset", Action(kind="offset", signal=signal, value=7, relative=True)
        yield "A split", Action(kind="split", signal=signal, phase=roomiest, value=-1, relative=True)
        yield "A volume", Action(kind="volume", signal=signal, text=movement["name"], value=movement["new"]["flow"] + 9)
        yield "The corridor's cycle", Action(kind="cycle", value=max(row["cycle"]["old"] for row in rows) + 2 * step)
        session.act(asked(place, None, Action(kind="undo")))


def timed(session: Session, place: Asked, action: Action) -> tuple[float, float, float]:
    """Processor seconds until the diagrams and until the figures, and the latter on the clock."""
    processor, clock = time.process_time(), time.perf_counter()
    json.dumps(session.act(asked(place, action.signal, action)))
    drawn = time.process_time() - processor
    json.dumps(session.figures(asked(place, action.signal)))
    return drawn, time.process_time() - processor, time.perf_counter() - clock


def main(scenario: Path, repeats: int = 10) -> None:
    times: dict[str, list[tuple[float, float, float]]] = {}
    with tempfile.TemporaryDirectory() as out, open_session(Setup([scenario], Path(out))) as session:
        place = Asked(corridor=session.act(Asked())["corridor"]["ids"][:10])
        analysed, drawn = len(session.figures(place)["signals"]), len(session.act(place)["rows"])
        gc.freeze()
        for name, action in edits(session, place, repeats):
            times.setdefault(name, []).append(timed(session, place, action))
    print(f"{analysed} signals analysed, {drawn} drawn. Milliseconds: the median of {repeats} edits, and the most.\n")
    print("| Edit | Bands and rings, processor | All figures, processor | All figures, clock |\n" + "| --- " * 4 + "|")
    for name, own in times.items():
        cells = (f"{1000 * median(column):.0f} ({1000 * max(column):.0f})" for column in zip(*own, strict=True))
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
