"""Dates and times of day, in the spellings that tables have them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from greenspin.errors import InputError

DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EXCEL_ZERO = date(1899, 12, 30)
_EPOCH = datetime(1970, 1, 1)
_TIME = re.compile(
    r"(?:^|(?<=[\sT]))(?P<h>\d{1,2})(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m?\.?)?\s*(?P<zone>Z|UTC|GMT|(?<=:\d\d)[+-]\d\d(?::?\d\d)?|(?<=\d)[+-]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_RANGE = re.compile(
    r"(.*?\d[:h]\d\d(?:\s*[ap]\.?m\.?)?|\d{3,4})\s*(?:-|–|—|to)\s*(\d[\d:h]{2,7}(?:\s*[ap]\.?m\.?)?)", re.I
)


class Stamp(NamedTuple):
    """`day` is the date as written, if any. `offset` is seconds ahead of UTC, if stated."""

    day: str
    seconds: float
    offset: int | None = None


def stamp(text: str) -> Stamp | None:
    """A time of day, with or without a date: 8:15 AM, 0815, ISO 8601, a spreadsheet's serial number, Unix time."""
    text = text.strip("='\"")
    if len(text) > 60:
        return None
    if re.fullmatch(r"\d+([.,]\d+)?(e[+-]?\d\d?)?", text, re.IGNORECASE):
        return _numeric(text.replace(",", "."))
    found = _TIME.search(text)
    if not found:
        return None
    hour, minute, second = int(found["h"]), int(found["m"] or 0), float((found["s"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p") if hour <= 12 else 99
    day = text[: found.start()].rstrip("T ,")
    seconds = hour * 3600 + minute * 60 + second
    if seconds > DAY or minute > 59 or second >= 61 or (day and not readings(day)):
        return None
    # A spreadsheet's bare time arrives with the spreadsheet's day zero.
    return Stamp("" if day.startswith(("1899-", "1900-", "1904-01-01")) else day, seconds, _offset(found["zone"]))


def _offset(zone: str | None) -> int | None:
    if not zone or zone[0] not in "+-":
        return 0 if zone else None
    return (int(zone[1:3]) * 3600 + int(zone[3:].lstrip(":") or 0) * 60) * (-1 if zone[0] == "-" else 1)


def _numeric(text: str) -> Stamp | None:
    value = float(text)
    if 1e8 < value < 4e12:
        moment = _EPOCH + timedelta(seconds=value / 1000 if value > 1e11 else value)
        return Stamp(moment.date().isoformat(), _seconds_of_day(moment), 0)
    if 20000 < value < 80000:
        days, seconds = divmod(round(value * DAY), DAY)
        return Stamp((_EXCEL_ZERO + timedelta(days)).isoformat(), seconds)
    if 0 < value < 1 and len(text) > 4:
        return Stamp("", round(value * DAY))
    hour, minute = divmod(int(value), 100) if text.isdigit() else (99, 0)
    if re.fullmatch(r"\d\d?\.\d\d", text) and text[-2:] in ("00", "15", "30", "45"):
        hour, minute = int(text[:-3]), int(text[-2:])
    return Stamp("", hour * 3600 + minute * 60) if minute < 60 and hour * 60 + minute <= 1440 else None


def _seconds_of_day(moment: datetime) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def span(text: str) -> tuple[Stamp, Stamp | None] | None:
    """A time, or a range such as 7:00-7:15 AM."""
    if len(text) <= 60 and (found := _RANGE.fullmatch(text)):
        first, last = stamp(found[1]), stamp(found[2])
        if first and last and not (first.day and (last.seconds - first.seconds) % DAY > 3600):
            if "m" not in found[1].lower() and "m" in found[2].lower() and first.seconds + DAY / 2 < last.seconds:
                first = first._replace(seconds=first.seconds + DAY / 2)
            return first, last
    single = stamp(text)
    return (single, None) if single else None


@lru_cache(maxsize=4096)
def readings(text: str) -> list[date]:
    """The days that a date may mean: two for 01/02/2024, with the day-first reading first."""
    text = re.sub(r"[T ]00:00(:00)?$|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", "", text[:60], flags=re.IGNORECASE)
    parts = re.findall(r"\d+|[a-z]{3,}", text.lower(), re.ASCII)
    if re.fullmatch(r"[2-7]\d{4}([.,]0+)?", text):
        return [_EXCEL_ZERO + timedelta(int(parts[0]))]
    if re.fullmatch(r"\d{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    named = [n for n, part in enumerate(parts) if not part.isdigit()]
    if len(parts) != 3 or len(named) > 1 or (named and parts[named[0]][:3] not in _MONTHS):
        return []
    a, b, c = (int(part) if part.isdigit() else _MONTHS.index(part[:3]) + 1 for part in parts)
    year = c + 2000 * (c < 100)
    orders = [(year, b, a), (year, a, b)]
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = [(a, b, c)]
    elif named or "." in text:
        orders = [orders[named == [0]]]
    days = []
    for order in dict.fromkeys(orders):
        try:
            days.append(date(*order))
        except (ValueError, OverflowError):
            continue
    return days


def settle(written: Iterable[str]) -> dict[str, date | None]:
    """The day of each date of one file. One that may be day-first or month-first follows the others, or is None."""
    options = {text: readings(text) for text in set(written) if text}
    clear = (re.match(r"(\d\d?)[/-](\d\d?)[/-]", text) for text, days in options.items() if len(days) == 1)
    month_first = {int(found[2]) > 12 for found in clear if found and found[1] != found[2]}
    choice = int(next(iter(month_first))) if len(month_first) == 1 else None
    return {
        text: days[0] if len(days) == 1 else days[choice] if days and choice is not None else None
        for text, days in options.items()
    }


def local_seconds(moment: Stamp, day: date, zone: tzinfo = UTC) -> float:
    """Seconds since 1970 on the clock of `zone`. A time without an offset is taken to be on that clock already."""
    seconds = (day - _EPOCH.date()).days * DAY + moment.seconds
    if moment.offset is None:
        return seconds
    seconds -= moment.offset
    shift = zone.utcoffset(datetime.fromtimestamp(min(max(seconds, 0), 4e9), zone))
    return seconds + (shift.total_seconds() if shift else 0)


def iso(seconds: float) -> str:
    """The date and time of `local_seconds`."""
    return (_EPOCH + timedelta(seconds=round(seconds, 3))).isoformat(" ", "milliseconds").removesuffix(".000")


def hhmm(seconds: float) -> str:
    hour, minute = divmod(round(seconds / 60), 60)
    return f"{hour - 24 * (minute + 60 * hour > 1440):02}:{minute:02}"


def period_text(begin: float, end: float) -> str:
    return f"{hhmm(begin)}-{hhmm(end)}"


def period(text: str) -> tuple[float, float]:
    """The seconds since midnight at which a period such as 08:00-09:00 begins and ends. It may pass midnight."""
    found = span(text.strip())
    if not found or not found[1] or found[0].day or found[0].seconds == found[1].seconds:
        raise InputError(f"--period {text[:40]!r}: not a period. Write two different times, such as 08:00-09:00.")
    begin, end = found[0].seconds % DAY, found[1].seconds
    return begin, end + DAY * (end <= begin)
