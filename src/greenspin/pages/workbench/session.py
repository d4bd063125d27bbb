"""One open workbench: it carries out what the page asks, and says what to show."""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from greenspin.errors import InputError, unknown_name
from greenspin.importing.own_plan import Alternative, stated_volume
from greenspin.io.settings.plan_file import named_turns
from greenspin.network.model import Turn
from greenspin.pages.sheets.document import units_of
from greenspin.pages.workbench.alternatives import Alternatives, Opened
from greenspin.pages.workbench.editor import Edited, Editor, splits_of
from greenspin.pages.workbench.job import Job
from greenspin.pages.workbench.setup import Setup
from greenspin.pages.workbench.tasks import Tasks
from greenspin.pages.workbench.view import Json, View
from greenspin.retiming.appraisal import Appraisal
from greenspin.retiming.corridors import Corridor, corridor_between, main_corridors, named_corridor
from greenspin.retiming.evaluation import Evaluator
from greenspin.retiming.search import Progress
from greenspin.timing.plan import Plan
from greenspin.timing.plan_key import PlanKey

MOST_SIGNALS = 40  # in a corridor
WHOLE_NETWORK = 12  # signals, up to which all are analysed and simulated, whatever the corridor
_SECONDS_TO_STOP = 10.0


class Action(BaseModel):
    """An edit that is `relative` adds its `value`. Those of one `gesture` replace each other, as one step to undo."""

    model_config = ConfigDict(extra="forbid")

    kind: Literal[
        "offset", "split", "cycle", "swap", "reset", "lock", "volume", "undo", "redo", "copy", "find", "between",
        "optimise", "check", "cancel",
    ]  # fmt: skip
    signal: str | None = None
    phase: int = 0
    value: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0
    relative: bool = False
    text: str = ""
    gesture: str = ""
    keep_cycles: bool = False
    bands: bool = False
    seeds: Annotated[int, Field(ge=2, le=100)] = 5


class Asked(BaseModel):
    """Where the page is, by name and ids, and what to do there. Each tab has its own place."""

    model_config = ConfigDict(extra="forbid")

    alternative: str | None = None
    corridor: list[str] = []
    signal: str | None = None
    action: Action | None = None


class _Place(NamedTuple):
    opened: Opened
    corridor: Corridor
    signal: int


class _Done(NamedTuple):
    """`said` is a plain notice, and `why` tells what stopped an edit."""

    place: _Place
    said: str = ""
    why: str = ""


class Session:
    def __init__(self, evaluator: Evaluator, setup: Setup, scratch: Path) -> None:
        self.evaluator, self.setup, self._network = evaluator, setup, evaluator.network
        self._index = {signal.id: n for n, signal in enumerate(self._network.signals)}
        self.editor = Editor(evaluator, setup.crosswalks)
        self.view = View(evaluator, self.editor, setup.units or units_of(self._network))
        self.alternatives = Alternatives(setup.folder, evaluator.scenario, self._network)
        self.tasks = Tasks(evaluator, self.alternatives, setup, scratch)
        self.corridors = main_corridors(evaluator.traffic)
        self._found = {corridor.signals: corridor for corridor in self.corridors}
        self._appraisal = lru_cache(32)(self._appraised)
        self._lock = threading.Lock()
        self.job: Job | None = None

    def close(self) -> None:
        if self.job:
            self.job.cancel(_SECONDS_TO_STOP)

    def act(self, asked: Asked) -> Json:
        """An edit is on the disk before it is answered. One that is refused leaves all as it was, and says why."""
        with self._lock:
            done = self._place(asked)
            if asked.action:
                try:
                    done = self._do(done.place, asked.action)
                except InputError as error:
                    done = done._replace(why=str(error))
            (opened, corridor, signal), (plans, _, locked) = done.place, done.place.opened.alternative
            return self.view.timing(corridor, signal, self.evaluator.plans(plans), locked) | {
                "said": done.said,
                "why": done.why,
                "alternative": opened.name,
                "alternatives": sorted(self.alternatives.names, key=str.casefold),
                "file": str(self.alternatives.path(opened.name)),
                "undo": opened.history.undo,
                "redo": opened.history.redo,
                "check": self.tasks.checked(opened.name, opened.alternative),
                "job": self.job and self.job.state(),
            }

    def figures(self, asked: Asked) -> Json:
        """The old timing carries the same volumes as the new, so that only their timing differs."""
        with self._lock:
            opened, corridor, signal = self._place(asked).place
        (plans, volumes, _), chosen = opened.alternative, self._chosen(*corridor.signals, signal)
        changes = frozenset((name, PlanKey(plan)) for name, plan in plans.items())
        old, new = (self._appraisal(own, frozenset(volumes.items()), chosen) for own in (frozenset(), changes))
        return self.view.figures(corridor, signal, old, new)

    def package(self, asked: Asked) -> bytes:
        with self._lock:
            place = self._place(asked).place
        name, alternative = place.opened.name, place.opened.alternative
        return self.tasks.package(name, alternative, place.corridor, self._touched(place), self.view.units)

    def _chosen(self, *signals: int) -> tuple[int, ...]:
        return tuple(self._index.values() if len(self._index) <= WHOLE_NETWORK else sorted(set(signals)))

    def _touched(self, place: _Place) -> tuple[int, ...]:
        return self._chosen(*place.corridor.signals, *map(self._signal, place.opened.alternative.plans))

    def _appraised(
        self, plans: frozenset[tuple[str, PlanKey]], volumes: frozenset[tuple[Turn, float]], chosen: tuple[int, ...]
    ) -> Appraisal:
        return self.evaluator.appraisal({name: key.plan for name, key in plans}, dict(volumes), chosen)

    def _signal(self, name: str | None) -> int:
        if name not in self._index:
            raise unknown_name("signal", str(name), self._index)
        return self._index[name]

    def _place(self, asked: Asked) -> _Done:
        """A page that only looks gets the last alternative that can be read, if its own cannot. An edit does not."""
        mistakes = []
        for name in dict.fromkeys([*filter(None, [asked.alternative]), *self.alternatives.names]):
            try:
                opened = self.alternatives.open(name)
                break
            except InputError as error:
                if asked.action:
                    raise
                mistakes.append(str(error))
        else:
            opened = self.alternatives.open(self.alternatives.add(self.alternatives.unused_name("plan"), Alternative()))
        corridor = self._corridor(tuple(map(self._signal, asked.corridor)))
        signal = corridor.signals[0] if asked.signal is None else self._signal(asked.signal)
        return _Done(_Place(opened, corridor, signal), why=" ".join(mistakes[:1]))

    def _corridor(self, signals: tuple[int, ...]) -> Corridor:
        signals = signals or next(iter(self._found), (0,))
        if len(signals) == 1:
            return Corridor(f"Signal {self.editor.labels[signals[0]]}", signals, ())
        ids = ",".join(self._network.signals[n].id for n in signals)
        return self._found.get(signals) or self._kept(named_corridor(self.evaluator.traffic, ids, "Corridor"))

    def _kept(self, corridor: Corridor) -> Corridor:
        if len(corridor.signals) > MOST_SIGNALS:
            raise InputError(
                f"That corridor has {len(corridor.signals)} signals. Choose one of at most {MOST_SIGNALS}."
            )
        return self._found.setdefault(corridor.signals, corridor)

    def _do(self, place: _Place, action: Action) -> _Done:
        opened, job = place.opened, self.job if self.job and self.job.running else None
        match action.kind:
            case "find" | "between":
                corridor = self._picked(action)
                return _Done(place._replace(corridor=corridor, signal=corridor.signals[0]))
            case "cancel":
                if job:
                    job.cancel()
                return _Done(place)
            case "copy":
                name = self.alternatives.add(action.text.strip().removesuffix(".toml"), opened.alternative)
                return self._moved_to(place, name, f"Edits now go to {self.alternatives.path(name)}.")
            case "optimise" | "check":
                if job:
                    raise InputError("Other work is still running. Wait for it to end, or cancel it.")
                work = self._optimising if action.kind == "optimise" else self._checking
                self.job = Job(action.kind, opened.name, work(place, action))
                return _Done(place)
        if job and (job.kind, job.alternative, job.cancelled) == ("optimise", opened.name, False):
            raise InputError("This alternative is being optimised. Wait for that, or cancel it.")
        if action.kind in ("undo", "redo"):
            if not (label := getattr(opened.history, action.kind)):
                raise InputError(f"There is nothing to {action.kind}.")
            self.alternatives.move(opened, -1 if action.kind == "undo" else 1)
            return self._moved_to(place, opened.name, f"{action.kind.capitalize()}ne: {label}.")
        alternative, label, why = self._edited(self.alternatives.before(opened, action.gesture), place, action)
        name = self.alternatives.change(opened, alternative, label, action.gesture)
        return self._moved_to(place, name, self._forked(opened, name))._replace(why=why)

    def _moved_to(self, place: _Place, name: str, said: str) -> _Done:
        return _Done(place._replace(opened=self.alternatives.open(name)), said)

    def _forked(self, opened: Opened, name: str) -> str:
        said = f"{opened.name}.toml is not as the workbench wrote it, so it is left alone. Edits go to {name}.toml."
        return said * (name != opened.name)

    def _picked(self, action: Action) -> Corridor:
        if action.kind == "find":
            if action.text.strip() in self._index:
                return self._corridor((self._index[action.text.strip()],))
            return self._kept(named_corridor(self.evaluator.traffic, action.text, "Corridor"))
        first, last = self._signal(action.signal), self._signal(action.text)
        if first == last:
            return self._corridor((first,))
        if not (corridor := corridor_between(self.evaluator.traffic, first, last)):
            raise InputError("No traffic runs from one of those signals to the other. Pick two that are linked.")
        return self._kept(corridor)

    def _edited(self, old: Alternative, place: _Place, action: Action) -> tuple[Alternative, str, str]:
        """With the edit's name, and what stopped it."""
        plans, editor = self.evaluator.plans(old.plans), self.editor
        if action.kind == "cycle" and action.signal is None:
            timed = {n: plans[n] for n in place.corridor.signals if not plans[n].runs_free}
            if not (movable := {n: plan for n, plan in timed.items() if not self._held(old, n)}):
                raise InputError("Every signal of this corridor is locked or runs free.")
            edited, kept = editor.cycle(movable, action.value), [editor.labels[n] for n in timed if n not in movable]
            why = f"{edited.why} " + f"Locked signals keep their cycle: {', '.join(kept)}." * bool(kept)
            return self._with(old, edited.plans), "the corridor's cycle", why.strip()
        n = self._signal(action.signal)
        name, at = self._network.signals[n].id, f"at signal {editor.labels[n]}"
        if action.kind == "lock":
            locked = old.locked | {name} if action.value else old.locked - {name}
            return old._replace(locked=locked), f"the lock {at}", ""
        if action.kind == "volume":
            turns = named_turns(self._network, self._network.signals[n])
            turn, volume = stated_volume(turns, action.text, round(action.value), f"Signal {editor.labels[n]}")
            volumes = {**old.volumes, turn: volume}
            if volume == round(self.evaluator.counted.counts[turn].volume):
                del volumes[turn]
            return old._replace(volumes=volumes), f"the volume of {action.text} {at}", ""
        if reason := self._held(old, n):
            raise InputError(f"Signal {editor.labels[n]} keeps its timing, because {reason}.")
        edited, label = self._retimed(n, plans[n], action)
        return self._with(old, edited.plans), f"{label} {at}", edited.why

    def _retimed(self, n: int, plan: Plan, action: Action) -> tuple[Edited, str]:
        editor, number = self.editor, action.phase
        if action.kind == "reset":
            return Edited({n: self.evaluator.plans({})[n]}), "the return to the old timing"
        if action.kind == "offset":
            return editor.offset(n, plan, action.value + plan.pattern.offset * action.relative), "the offset"
        if action.kind == "cycle":
            if plan.runs_free:
                raise InputError(f"Signal {editor.labels[n]} runs free, so its cycle is only the sum of its splits.")
            return editor.cycle({n: plan}, action.value), "the cycle"
        if number not in plan.place:
            raise unknown_name("phase", str(number), map(str, plan.place))
        if action.kind == "swap":
            return editor.swap(n, plan, number), "lead and lag"
        seconds = action.value + splits_of(plan)[plan.place[number]] * action.relative
        return editor.split(n, plan, number, seconds), f"the split of phase {number}"

    def _held(self, alternative: Alternative, n: int) -> str:
        name = self._network.signals[n].id
        plan = alternative.plans.get(name, self._network.plans[name])
        return "it is locked" if name in alternative.locked else self.editor.allowed(n, plan).lock

    def _with(self, alternative: Alternative, plans: Mapping[int, Plan]) -> Alternative:
        merged = {**alternative.plans, **{self._network.signals[n].id: plan for n, plan in plans.items()}}
        return alternative._replace(plans={name: p for name, p in merged.items() if p is not self._network.plans[name]})

    def _optimising(self, place: _Place, action: Action) -> Callable[[Progress], str]:
        opened, signals = place.opened, place.corridor.signals
        if all(self._held(opened.alternative, n) for n in signals):
            raise InputError("Every signal of this corridor is locked. Unlock those that may change.")

        def work(progress: Progress) -> str:
            found, mended = self.tasks.optimise(
                opened.alternative, place.corridor, action.keep_cycles, action.bands, progress
            )
            plans = {n: self.editor.as_keyed(n, found[name]) for name, n in self._index.items() if name in found}
            with self._lock:
                progress("Storing the plans", 1.0)
                if not plans:
                    return "The optimiser found nothing better in its flow model, so the timing is as it was."
                now = self.alternatives.open(opened.name)
                name = self.alternatives.change(now, self._with(now.alternative, plans), "Optimise")
                if self.job:
                    self.job.alternative = name
            said = f"Optimised {len(plans)} of {len(signals)} signals in the flow model. Check the result in SUMO."
            return " ".join(filter(None, [said, self._forked(now, name), *_first(mended)]))

        return work

    def _checking(self, place: _Place, action: Action) -> Callable[[Progress], str]:
        name, alternative = place.opened.name, place.opened.alternative
        if not alternative.plans:
            raise InputError("The timing is still that in force, so there is nothing to compare. Edit it first.")

        return partial(self.tasks.check, name, alternative, self._touched(place), action.seeds)


def _first(repairs: Sequence[str]) -> list[str]:
    return [*repairs[:2], *[f"The timing sheets show {len(repairs) - 2} more repairs."] * (len(repairs) > 2)]
