"""A site's figures, from however many tables, with each vehicle and person counted once."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from greenspin.errors import InputError
from greenspin.io.counts.layout import Block
from greenspin.io.counts.sites import KINDS, MOST_PEOPLE, CountInterval, Site, Stream
from greenspin.io.counts.times import When, steps
from greenspin.io.tables import clock
from greenspin.io.tables.clock import DAY, HOUR

MAX_PER_HOUR = 50_000
_VEHICLES = ("", *KINDS)
_TOO_BUSY_FOR_NONE = 15
"""Between counts of this size, a count of none is rarer than one in a million."""


class Series(NamedTuple):
    """`kind` is one of `KINDS`, `walk`, `bicycles`, or empty for all vehicles. `part` tells apart those of one kind."""

    stream: Stream
    kind: str
    part: str


class Figure(NamedTuple):
    """`value` is None where the cell is marked as missing. A `blank` one is zero."""

    value: float | None
    blank: bool
    block: Block
    line: int
    column: int

    @property
    def place(self) -> str:
        return self.block.sheet.place(self.line, self.block.header.cell(self.column))

    @property
    def row_place(self) -> str:
        return self.block.sheet.place(self.line)


Figures = dict[CountInterval, Figure]
Cells = dict[CountInterval, dict[Stream, dict[Series, float]]]


@dataclass
class Tally:
    site: Site
    notes: list[str]
    written: list[tuple[When, Series, Figure]] = field(default_factory=list)

    def finish(self) -> Site:
        cells: Cells = defaultdict(lambda: defaultdict(dict))
        found = {series: self._finest(figures) for series, figures in self._by_series().items()}
        for series, figures in self._filled(self._without_empty_intervals(found)):
            for interval, count in figures.items():
                cells[interval][series.stream][series] = count
        _share_intervals(cells, {i: f for s, own in found.items() if s.kind in _VEHICLES for i, f in own.items()})
        for interval, streams in cells.items():
            for stream, counts in streams.items():
                if vehicles := _by_kind(counts):
                    self.site.volumes.setdefault(interval, {})[stream] = vehicles
                if people := {series.part: count for series, count in counts.items() if series.kind == "walk"}:
                    walk = max(people.pop("total", 0.0), sum(people.values()))
                    self.site.people.setdefault(interval, {})[stream] = {"walk": walk}
        _drop_sums(self.site)
        return self.site

    def _intervals(self) -> dict[When, CountInterval]:
        """Where only starts or only ends are given, an interval is as long as the commonest step between them."""
        times = {when: figure for when, _, figure in reversed(self.written)}
        days, beat = clock.settle(when.day for when in times), steps(times)
        if not beat and (endless := [figure for when, figure in times.items() if None in when]):
            self.notes.append(
                f"{endless[0].row_place}: no length of time is given, so the count is taken as one hour's."
            )
        found = {}
        for when in times:
            day, start, end = when.lasting(beat[0] if beat else HOUR)
            seconds = HOUR if start is None or end is None else (end - start) % DAY or DAY
            # 07:00-07:14 is a quarter of an hour.
            seconds += 60 * (seconds % 300 == 240) + (seconds % 60 == 59)
            found[when] = CountInterval(str(days.get(day) or day), start, seconds)
        return found

    def _by_series(self) -> dict[Series, Figures]:
        intervals, found = self._intervals(), defaultdict[Series, Figures](dict)
        for when, series, figure in self.written:
            interval = intervals[when]
            _refuse_too_many(series, figure, interval)
            other = found[series].setdefault(interval, figure)
            if other is figure:
                continue
            if series.kind in ("walk", "bicycles"):  # A row for each turn may repeat its approach's people.
                found[series][interval] = max(other, figure, key=lambda each: each.value or 0)
            elif other.block is figure.block or (other.value != figure.value and other.value and figure.value):
                raise InputError(
                    f"{figure.place}: {series.stream} at {self.site.name!r} is counted again for the same time; see "
                    f"{other.place}. Remove one, or tell them apart by site, date, approach or class."
                )
            elif not other.value and figure.value is not None:  # Another table may repeat a figure.
                found[series][interval] = figure
        return found

    def _finest(self, figures: Figures) -> Figures:
        """Without the intervals that shorter ones fill, such as hours beside their quarters."""
        finest = dict(figures)
        for interval, parts in _wholes(figures):
            whole, counts = finest.pop(interval), [figures[part].value for part in parts]
            if None not in (whole.value, *counts) and whole.value != sum(filter(None, counts)) and not whole.blank:
                self.notes.append(f"{whole.place}: this is not the sum of its shorter intervals, which are used.")
        return _in_order(finest)

    def _without_empty_intervals(self, found: dict[Series, Figures]) -> dict[Series, Figures]:
        every = [pair for figures in found.values() for pair in figures.items()]
        counted = {interval for interval, figure in every if figure.value is not None and not figure.blank}
        empty = {interval: figure for interval, figure in every if interval not in counted}
        self.notes += [
            f"{figure.row_place}: this interval is empty, so it is taken as not counted."
            for figure in list(empty.values())[:20]
        ]
        return {series: {i: f for i, f in figures.items() if i in counted} for series, figures in found.items()}

    def _filled(self, found: dict[Series, Figures]) -> Iterator[tuple[Series, dict[CountInterval, float]]]:
        """A missing figure lies on the line between its series' counts before and after."""
        odd: dict[str, list[Figure]] = defaultdict(list)
        for series, figures in found.items():
            counts = np.array([figure.value for figure in figures.values()], dtype=float)
            cells, missing = list(figures.values()), np.isnan(counts)
            if missing.all():
                odd["marked as missing throughout, so left out"] += cells
                continue
            _, day = np.unique([interval.day for interval in figures], return_inverse=True)
            starts, lengths = np.array([(interval.start or 0, interval.seconds) for interval in figures]).T
            # Days are set far apart, so that a gap at the edge of one is filled from its own side.
            times = starts + day * 1e9
            rates = np.interp(times[missing], times[~missing], (counts / lengths)[~missing])
            counts[missing] = (rates * lengths[missing]).round(1)
            odd["marked as missing, so filled in from the counts before and after"] += [
                cells[n] for n in np.flatnonzero(missing)
            ]
            stated = [n for n, cell in enumerate(cells) if not cell.blank]
            for n in (n for n, cell in enumerate(cells) if cell.blank and stated):
                at = bisect_left(stated, n)
                if counts[stated[max(at - 1, 0) : at + 1]].min() >= _TOO_BUSY_FOR_NONE:
                    odd["no number beside busy intervals, yet taken as zero; write * if not counted"].append(cells[n])
            yield series, dict(zip(figures, counts.tolist(), strict=True))
        self.notes += [
            f"{cells[0].place}: {what} (cells like this: {len(cells):,})." for what, cells in odd.items() if cells
        ]


def _in_order(figures: Figures) -> Figures:
    return {i: figures[i] for i in sorted(figures, key=lambda i: (i.day, i.start or 0, i.seconds))}


def _wholes(figures: Figures) -> Iterator[tuple[CountInterval, list[CountInterval]]]:
    """The intervals that are made of shorter ones, each with its shortest parts. Any other overlap is refused."""
    finest: dict[tuple[str, float], CountInterval] = {}
    for interval in sorted(figures, key=lambda interval: interval.seconds):
        parts, reached = [], interval.start or 0
        while reached < _end(interval) and (part := finest.get((interval.day, reached % DAY))):
            parts.append(part)
            reached += part.seconds
        if not parts:
            finest[interval.day, reached % DAY] = interval
        # A count may stop before its last hour is over.
        elif reached == _end(interval) or figures[interval].value == sum(figures[p].value or 0 for p in parts):
            yield interval, parts
        else:
            raise _overlap(figures[interval], figures[parts[0]])
    for a, b in pairwise(finest[start] for start in sorted(finest)):
        if a.day == b.day and _end(a) > (b.start or 0):
            raise _overlap(figures[b], figures[a])


def _share_intervals(cells: Cells, figures: Figures) -> None:
    """Vehicles that are given only by the hour are spread like their stream's others, given by the quarter."""
    for interval, parts in _wholes({i: figure for i, figure in figures.items() if i in cells}):
        for stream, counts in cells[interval].items():
            weights = np.array([sum(_by_kind(cells[part][stream]).values()) + 1e-9 for part in parts])
            for series in [series for series in counts if series.kind in _VEHICLES]:
                for part, count in zip(parts, (counts.pop(series) * weights / weights.sum()).tolist(), strict=True):
                    cells[part][stream][series] = round(count, 2)


def _end(interval: CountInterval) -> float:
    return (interval.start or 0) + interval.seconds


def _overlap(figure: Figure, other: Figure) -> InputError:
    return InputError(
        f"{figure.row_place}: this interval overlaps that of {other.row_place}. "
        "Correct the time, or remove the row if it is a sum of others."
    )


def _refuse_too_many(series: Series, figure: Figure, interval: CountInterval) -> None:
    count, hours = figure.value or 0, interval.seconds / HOUR
    if series.kind == "walk" and count > MOST_PEOPLE * max(hours, 1):
        raise InputError(f"{figure.place}: {count:,.0f} people are more than any crosswalk carries. Correct it.")
    if count > MAX_PER_HOUR * max(hours, 0.25) and series.kind != "walk":
        raise InputError(f"{figure.place}: {count:,.0f} vehicles are more than any road carries. Correct it.")


def _by_kind(counts: dict[Series, float]) -> dict[str, float]:
    """Classes are added up. Beside a figure for all vehicles, they say how many of those were not cars."""
    kinds: dict[str, float] = defaultdict(float)
    for series, count in counts.items():
        kinds[series.kind] += count
    unpowered = kinds.pop("walk", 0.0) + kinds.pop("bicycles", 0.0)
    if (everything := kinds.pop("", None)) is None:
        return dict(kinds)
    cars, heavy = kinds.pop("car", None), sum(kinds.values())
    if cars is None:
        return {**kinds, "car": max(0.0, everything - heavy)}
    # One class may hold another, as heavy vehicles hold buses; and a total may hold bicycles and people.
    share = (everything - cars) / heavy if cars < everything < cars + heavy else 1.0
    return {"car": max(cars, everything - heavy - unpowered)} | {kind: count * share for kind, count in kinds.items()}


def _drop_sums(site: Site) -> None:
    """An approach's total beside its turns, or the junction's beside its approaches, would count vehicles twice."""
    streams = site.totals()
    sums = {Stream(stream.direction) for stream in streams if stream.turn}
    sums |= {Stream() for stream in streams if stream.direction}
    for volumes in site.volumes.values():
        for stream in sums & volumes.keys():
            del volumes[stream]
