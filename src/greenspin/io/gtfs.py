"""A GTFS Schedule feed, read into the bus itineraries of one service day."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from greenspin.errors import InputError
from greenspin.io.archives import unpacked
from greenspin.network.model import Point
from greenspin.network.transit import DWELL, Itinerary

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_BUS_TYPES = [3, 11, *range(200, 300), *range(700, 801)]  # With the extended types of coaches, buses and trolleybuses.
_LONGEST_DWELL = 60.0  # s; a longer wait is a layover, spent out of the traffic's way
_LONGEST_SERVICE = 11_000  # days; a feed may claim to hold for ever


def _clock(text: pl.Expr) -> pl.Expr:
    hours, minutes, seconds = (text.str.extract(r"^(\d\d?):([0-5]\d):([0-5]\d)$", n).cast(int) for n in (1, 2, 3))
    return 3600 * hours + 60 * minutes + seconds


def _within(low: float, high: float, text: pl.Expr) -> pl.Expr:
    return pl.when((number := text.cast(float, strict=False)).is_between(low, high)).then(number)


_KINDS = {
    "text": (lambda text: text, "an id"),
    "whole": (lambda text: text.cast(pl.UInt32, strict=False), "a whole number"),
    "flag": (lambda text: pl.when(text.is_in(["0", "1"])).then(text == "1"), "0 or 1"),
    "exception": (lambda text: pl.when(text.is_in(["1", "2"])).then(text == "1"), "1 or 2"),
    "headway": (lambda text: _within(10, 86400, text), "seconds, from 10 to 86400"),
    "longitude": (lambda text: _within(-180, 180, text), "a longitude in degrees"),
    "latitude": (lambda text: _within(-90, 90, text), "a latitude in degrees"),
    "date": (lambda text: text.str.extract(r"^(\d{8})$").str.to_date("%Y%m%d", strict=False), "a date as YYYYMMDD"),
    "time": (_clock, "a time as HH:MM:SS"),
}


def read(path: Path, day: date | None, scratch: Path) -> tuple[list[Itinerary], date]:
    """Without a `day`, it is the first of those with the most bus trips."""
    feed = _Feed(path, path if path.is_dir() else unpacked(path, scratch / "gtfs"))
    names = {"route_short_name": "text?", "route_long_name": "text?"}
    routes = feed.table("routes", route_id="text", route_type="whole", **names)
    trips = feed.table("trips", route_id="text", service_id="text", trip_id="text", shape_id="text?")
    trips = trips.join(routes.filter(pl.col("route_type").is_in(_BUS_TYPES)), on="route_id", maintain_order="left")
    days, counts = feed.service_days(), Counter(trips["service_id"])
    running = {day: total for day, services in sorted(days.items()) if (total := sum(counts[s] for s in services))}
    if not running:
        raise InputError(f"{path}: no bus runs on any day. Check route_type in routes.txt, and the calendar.")
    day = day or max(running, key=running.__getitem__)
    if day not in running:
        raise InputError(f"{path}: no bus runs on {day}. Give a --service-day from {min(running)} to {max(running)}.")
    return list(feed.itineraries(trips.filter(pl.col("service_id").is_in(list(days[day]))))), day


class _Feed:
    def __init__(self, given: Path, folder: Path) -> None:
        self.given, self.folder = given, folder

    def place(self, table: str, line: int) -> str:
        return f"{self.given / table}.txt, line {line}"

    def has(self, table: str) -> bool:
        return (file := self.folder / f"{table}.txt").is_file() and file.stat().st_size > 0

    def table(self, name: str, **kinds: str) -> pl.DataFrame:
        """The columns asked for, and each row's `line`. A kind that ends in ? may be left empty."""
        if not self.has(name):
            raise InputError(f"{self.given}: it has no {name}.txt. Give a whole GTFS feed, as a zip file or a folder.")
        try:
            rows = pl.read_csv(self.folder / f"{name}.txt", infer_schema=False, encoding="utf8-lossy", glob=False)
            rows = rows.rename(lambda heading: heading.strip().lower())
        except pl.exceptions.PolarsError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{self.given / name}.txt: not CSV as GTFS has it ({cause}). Export it again.") from error
        for column in (column for column in kinds if column not in rows.columns):
            if not kinds[column].endswith("?"):
                raise InputError(f"{self.place(name, 1)}: no column {column!r}. GTFS needs it, with commas between.")
            rows = rows.with_columns(pl.lit(None, pl.String).alias(column))
        rows = rows.select(pl.col(list(kinds)).str.strip_chars().replace("", None)).with_row_index("line", 2)
        rows = rows.filter(pl.any_horizontal(pl.col(list(kinds)).is_not_null()))
        for column, kind in kinds.items():
            parse, wanted = _KINDS[kind.rstrip("?")]
            text = pl.col(column)
            wrong = rows.filter(parse(text).is_null() & (text.is_not_null() | (not kind.endswith("?"))))
            for line, found in wrong.select("line", column).head(1).rows():
                raise InputError(f"{self.place(name, line)}: {column} is {(found or '')[:40]!r}. Write {wanted}.")
            rows = rows.with_columns(parse(text).alias(column))
        return rows

    def service_days(self) -> dict[date, set[str]]:
        days = defaultdict(set)
        if self.has("calendar") or not self.has("calendar_dates"):
            flags = dict.fromkeys(_WEEKDAYS, "flag")
            rows = self.table("calendar", service_id="text", start_date="date", end_date="date", **flags).rows()
            for _, service, first, last, *runs in rows:
                for day in (first + timedelta(n) for n in range(min((last - first).days + 1, _LONGEST_SERVICE))):
                    if runs[day.weekday()]:
                        days[day].add(service)
        if self.has("calendar_dates"):
            changes = self.table("calendar_dates", service_id="text", date="date", exception_type="exception")
            for _, service, day, added in changes.rows():
                (days[day].add if added else days[day].discard)(service)
        return days

    def itineraries(self, trips: pl.DataFrame) -> Iterator[Itinerary]:
        """Trips of one route, shape, stops and dwells share one."""
        about = {row["trip_id"]: row for row in trips.iter_rows(named=True)}
        shapes, starts = self.shapes(), self.starts()
        patterns: dict[tuple[Any, ...], list[tuple[float, ...]]] = defaultdict(list)
        for trip, rows in groupby(self.calls(trips).iter_rows(), lambda row: row[0]):
            _, lines, arrivals, departures, longitudes, latitudes, passes = zip(*rows, strict=True)
            arrive, leave = np.array(arrivals, float), np.array(departures, float)
            times = np.fmax(arrive, leave)
            if np.isnan(times[[0, -1]]).any():
                raise InputError(
                    f"{self.place('stop_times', lines[0])}: trip {trip!r} has no time at one of its ends. Add it."
                )
            known = np.flatnonzero(~np.isnan(times))
            times = np.interp(np.arange(len(times)), known, times[known])
            stated = leave - arrive
            dwells = np.where((stated > 0) & (stated <= _LONGEST_DWELL), stated, DWELL) * ~np.array(passes)
            row, stops = about[trip], tuple(zip(longitudes, latitudes, strict=True))
            name = row["route_short_name"] or row["route_long_name"] or row["route_id"]
            patterns[row["route_id"], name, row["shape_id"], stops, tuple(dwells.tolist())] += [
                tuple((times - times[0] + start).tolist()) for start in starts.get(trip, times[:1])
            ]
        for (route, name, shape, stops, waits), own in patterns.items():
            yield Itinerary(f"route {route}", name, shapes.get(shape, ()), stops, waits, tuple(own))

    def calls(self, trips: pl.DataFrame) -> pl.DataFrame:
        """In order of travel. Rows without a stop belong to services on demand, and are left out."""
        times, rules = ("arrival_time", "departure_time"), ("pickup_type", "drop_off_type")
        kinds = dict.fromkeys(times, "time?") | dict.fromkeys(rules, "text?")
        calls = self.table("stop_times", trip_id="text", stop_id="text?", stop_sequence="whole", **kinds)
        if calls["stop_id"].is_null().all():
            raise InputError(f"{self.place('stop_times', 1)}: no row has a stop_id. Export the feed again.")
        stops = self.table("stops", stop_id="text", stop_lon="longitude?", stop_lat="latitude?").drop_nulls()
        strays = calls.join(self.table("trips", trip_id="text"), on="trip_id", how="anti")
        for line, trip in strays.select("line", "trip_id").sort("line").rows():
            raise InputError(f"{self.place('stop_times', line)}: trips.txt has no trip {trip[:40]!r}. Add it.")
        calls = calls.drop_nulls("stop_id").join(trips, on="trip_id", how="semi")
        calls = calls.join(stops.unique("stop_id", keep="first"), on="stop_id", how="left")
        for line, stop in calls.filter(pl.col("stop_lon").is_null()).select("line", "stop_id").sort("line").rows():
            raise InputError(f"{self.place('stop_times', line)}: stops.txt has no place for stop {stop!r}. Add it.")
        passes = pl.all_horizontal(pl.col(rules).eq_missing("1"))
        return calls.sort("trip_id", "stop_sequence").select("trip_id", "line", *times, "stop_lon", "stop_lat", passes)

    def shapes(self) -> dict[str, tuple[Point, ...]]:
        if not self.has("shapes"):
            return {}
        kinds = {"shape_pt_sequence": "whole", "shape_pt_lon": "longitude", "shape_pt_lat": "latitude"}
        rows = self.table("shapes", shape_id="text", **kinds).sort("shape_id", "shape_pt_sequence").iter_rows()
        return {shape: tuple(row[3:] for row in own) for shape, own in groupby(rows, lambda row: row[1])}

    def starts(self) -> dict[str, list[float]]:
        """The departures of the trips that repeat at a headway."""
        starts: dict[str, list[float]] = defaultdict(list)
        if self.has("frequencies"):
            rows = self.table("frequencies", trip_id="text", start_time="time", end_time="time", headway_secs="headway")
            for _, trip, start, end, headway in rows.rows():
                starts[trip] += np.arange(start, end, headway).tolist()
        return starts
