"""A folder of plan files, each with the history of its edits."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.files import read_json, write_file, write_json
from greenspin.importing.own_plan import Alternative, read_alternative
from greenspin.io.settings import plan_file, toml
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.text import read_bytes
from greenspin.timing.plan import TimedNetwork

MOST_STEPS, _MOST_CHARACTERS = 200, 2_000_000
_NAME = re.compile(r"(?!(?i:con|prn|aux|nul|com\d|lpt\d)(\.|$))\w([\w .()+-]{0,58}[\w)+])?")


class Step(NamedTuple):
    """What was done, and the plan file afterwards."""

    label: str
    text: str


@dataclass
class History:
    """`gesture` is the drag that made the last step, which its further edits replace."""

    steps: list[Step] = field(default_factory=list)
    at: int = -1
    gesture: str = ""

    @property
    def undo(self) -> str:
        return self.steps[self.at].label if self.at > 0 else ""

    @property
    def redo(self) -> str:
        return self.steps[self.at + 1].label if self.at + 1 < len(self.steps) else ""


class Opened(NamedTuple):
    """A file that `is_users` is not as the workbench wrote it, and is never written to."""

    name: str
    text: str
    alternative: Alternative
    history: History
    is_users: bool


class Alternatives:
    """A plan file is the workbench's own for as long as it is one of its history's steps."""

    def __init__(self, folder: Path, scenario: Scenario, network: TimedNetwork) -> None:
        self.folder, self._scenario, self._network = folder, scenario, network
        self._histories: dict[str, History] = {}
        self._slot = lru_cache(2 * MOST_STEPS)(lambda text: list[Alternative]())
        """By a file's text, what it holds, once that is known."""

    @property
    def names(self) -> list[str]:
        """The last to be changed comes first."""
        paths = (path for path in self.folder.glob("[!.]*.toml") if path.is_file())
        return [path.stem for path in sorted(paths, key=lambda path: -path.stat().st_mtime_ns)]

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.toml"

    def text_of(self, alternative: Alternative) -> str:
        """A plan file must time some signal."""
        plans = alternative.plans or dict(islice(self._network.plans.items(), 1))
        return plan_file.text_of(self._network, plans, alternative.volumes, alternative.locked)

    def open(self, name: str) -> Opened:
        if name not in self.names:
            raise InputError(f"{self.path(name)}: there is no such file. Choose another alternative.")
        text = read_bytes(self.path(name), "That is too much for a plan", toml.MAX_BYTES).decode(errors="replace")
        if not (read := self._slot(text)):
            read.append(read_alternative(self.path(name), self._scenario, self._network))
        history = self._history(name)
        found = [n for n, step in enumerate(history.steps) if step.text == text]
        if found:
            history.at = min(found, key=lambda n: abs(n - history.at))
        return Opened(name, text, read[0], history if found else History(), not found)

    def before(self, opened: Opened, gesture: str) -> Alternative:
        """What an edit applies to: within a drag, the plan as the drag found it."""
        history = opened.history
        read = self._slot(history.steps[history.at - 1].text) if gesture and gesture == history.gesture else ()
        return read[0] if read else opened.alternative

    def add(self, name: str, alternative: Alternative) -> str:
        if not _NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot name a file. Give up to 60 letters, digits, spaces and hyphens.")
        if self._is_taken(name):
            raise InputError(f"There is an alternative {name!r} already. Choose another name.")
        self._write(name, History([self._step("", alternative)], 0))
        return name

    def unused_name(self, like: str) -> str:
        stem = re.sub(r"[^\w-]+", "-", re.sub(r"-\d+$", "", like))[:50].strip("-")
        stem = stem if _NAME.fullmatch(stem) else "plan"
        return next(name for n in count(1) if not self._is_taken(name := stem + f"-{n}" * (n > 1)))

    def change(self, opened: Opened, alternative: Alternative, label: str, gesture: str = "") -> str:
        """Store an edit, and return the name that holds it: a new one, if the file is the user's."""
        name, history, step = opened.name, opened.history, self._step(label, alternative)
        steps = history.steps[: history.at + (not gesture or gesture != history.gesture)]
        if opened.is_users:
            steps = [self._step("", opened.alternative)]
        if step.text == (steps[-1].text if opened.is_users else opened.text):
            return name
        if is_new := step.text != steps[-1].text:
            steps.append(step)
        while len(steps) > MOST_STEPS or (len(steps) > 2 and sum(len(own.text) for own in steps) > _MOST_CHARACTERS):
            del steps[0]
        name = self.unused_name(name) if opened.is_users else name
        self._write(name, History(steps, len(steps) - 1, gesture * is_new))
        return name

    def move(self, opened: Opened, steps: int) -> None:
        """Undo, or redo."""
        self._write(opened.name, History(opened.history.steps, opened.history.at + steps))

    def _is_taken(self, name: str) -> bool:
        return any(path.name.casefold() == f"{name}.toml".casefold() for path in self.folder.glob("*"))

    def _step(self, label: str, alternative: Alternative) -> Step:
        step = Step(label, self.text_of(alternative))
        self._slot(step.text)[:] = [alternative]
        return step

    def _history_file(self, name: str) -> Path:
        return self.folder / ".history" / name / "history.json"

    def _history(self, name: str) -> History:
        if name not in self._histories:
            try:
                stored = read_json(self._history_file(name))
                self._histories[name] = History([Step(*step) for step in stored["steps"]], int(stored["at"]))
            except (InputError, KeyError, TypeError, ValueError):  # Then the file counts as the user's, which is safe.
                return History()
        return self._histories[name]

    def _write(self, name: str, history: History) -> None:
        write_json(self._history_file(name), {"steps": history.steps, "at": history.at}, compact=True)
        write_file(self.path(name), history.steps[history.at].text)
        self._histories[name] = history
