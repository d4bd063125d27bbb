"""Dates and times of day, in the spellings that tables have them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

from dateutil.parser import parse

from greenspin.errors import InputError

DAY, HALF_DAY, HOUR = 86400, 43200, 3600
DATE_ORDERS = ("day-first", "month-first")
_EXCEL_ZERO = date(1899, 12, 30)
_EPOCH, _OTHER_DAY = datetime(1970, 1, 1), datetime(1971, 3, 3)
# dateutil is slow, so it gets only what the rows of a table share: the day, and the hour with its AM, PM or zone.
_TIME = re.compile(
    r"(?:^|(?<=[\sT]))(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?|(?=\s*[ap]))"
    r"(?P<suffix>\s*(?P<half>[ap]\.?\s?m?\.?)?\s*(?:Z|UTC|GMT|[+-]\d\d[\d:]*)?)$",
    re.IGNORECASE,
)
_RESPELLINGS = {
    r"^(from|von|de)\s+|^[\[(]|[\])*]$|(?<=\d)\s*(hrs?|hours|uhr)\b|(?<=[:.]\d\d)\s*h\b": "",
    r"(12([:.]00)?\s*)?\b(noon|midday)|\b12([:.]00)?\s*nn?\b": "12:00 PM",
    r"(12([:.]00)?\s*)?\bmidnight|\b12([:.]00)?\s*mn\b": "12:00 AM",
    r"\b(\d\d?)([0-5]\d)(?=\s*[ap]\.?m)": r"\1:\2",
    r"\b((?:1[3-9]|2\d):\d\d)\s*pm": r"\1",
    r"^([ap]m) ([\d:]+)$": r"\2 \1",
}
_UNTIL = re.compile(r"\s*(?:--?>?|[–—−~/→]|(?<![a-z])(?:to|till|until|bis|à)(?![a-z]))\s*", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Stamp:
    """`day` is the date as written, if any. `offset` is seconds ahead of UTC, if stated.

    A `twelve_hour` time has its AM or PM. One that may lie in `either_half` of the day is given as it was written.
    """

    day: str
    seconds: float
    offset: int | None = None
    twelve_hour: bool = field(default=False, compare=False)
    either_half: bool = field(default=False, compare=False)


def stamp(text: str) -> Stamp | None:
    """A time of day, with or without a date: 8:15 AM, 0815, ISO 8601, a spreadsheet's serial number, Unix time."""
    text = text.strip("='\"")
    if len(text) > 60:
        return None
    if re.fullmatch(r"\d{1,4}", text):
        text = "{}:{:02}".format(*divmod(int(text), 100))
    found = _TIME.search(text)
    if not found:
        return _numeric(text)
    if not (hour := _on_the_hour(found["hour"], found["suffix"])):
        return None
    day, second = text[: found.start()].rstrip("T ,"), float((found["second"] or "0").replace(",", "."))
    seconds = hour.seconds + 60 * int(found["minute"] or 0) + second
    if seconds > DAY or second >= 61 or (day and not readings(day)):
        return None
    either_half = not found["half"] and hour.offset is None and HOUR <= hour.seconds <= HALF_DAY
    # A spreadsheet's bare time arrives with the spreadsheet's day zero.
    day = "" if day.startswith(("1899-", "1900-", "1904-01-01")) else day
    return Stamp(day, seconds, hour.offset, bool(found["half"]), either_half)


@lru_cache(maxsize=4096)
def _on_the_hour(hour: str, suffix: str) -> Stamp | None:
    ends_the_day = hour == "24"
    try:
        moment = parse(f"{0 if ends_the_day else hour}:00 {re.sub('[. ]', '', suffix).upper()}", default=_EPOCH)
        offset = moment.utcoffset()
    except (ValueError, OverflowError):
        return None
    return Stamp("", 3600 * moment.hour + DAY * ends_the_day, None if offset is None else round(offset.total_seconds()))


def _numeric(text: str) -> Stamp | None:
    if not re.fullmatch(r"\d+([.,]\d+)?(e[+-]?\d\d?)?", text, re.IGNORECASE):
        return None
    value = float(text.replace(",", "."))
    if 1e8 < value < 4e12:
        days, seconds = divmod(value / 1000 if value > 1e11 else value, DAY)
        return Stamp((_EPOCH.date() + timedelta(days)).isoformat(), round(seconds, 6), 0)
    if 20000 < value < 80000:
        days, tenths = divmod(round(value * DAY * 10), DAY * 10)
        return Stamp((_EXCEL_ZERO + timedelta(days)).isoformat(), tenths / 10)
    return Stamp("", round(value * DAY, 1)) if 0 < value < 1 and len(text) > 4 else None


@lru_cache(maxsize=4096)
def span(text: str) -> tuple[Stamp, Stamp | None] | None:
    """A time, or a range such as 7:00-7:15 AM, 07.00 to 07.15 or 7-8."""
    if len(text) > 100:
        return None
    for spelling, plain in _RESPELLINGS.items():
        text = re.sub(spelling, plain, text, flags=re.IGNORECASE).strip()
    for until in _UNTIL.finditer(text):
        ends = (text[: until.start()], text[until.end() :])
        # An hour stands alone only in a range of hours, so 7:00-15 is none, and nor is 1/2.
        if re.fullmatch(r"\d\d?", ends[1]) and (until[0] == "/" or re.search(r"[:.]\d|\d{3}", ends[0])):
            continue
        first, last = (stamp(re.sub(r"^(\d\d?) ?h?$", r"\1:00", end)) for end in ends)
        # The -05:00 after a date and time is its zone.
        if first and last and not (first.day and until[0] == "-" and (last.seconds - first.seconds) % DAY > HOUR):
            return between(first, last)
    single = stamp(text)
    return (single, None) if single else None


def between(first: Stamp, last: Stamp) -> tuple[Stamp, Stamp]:
    """The two ends of a range. On the 12-hour clock, it is the shorter of the two that it could be."""
    length = (last.seconds - first.seconds) % HALF_DAY or HALF_DAY
    if first.either_half and last.twelve_hour:
        start = (last.seconds - length) % DAY
        # The AM of 11:45-12:00 AM may be meant for either end.
        return Stamp(first.day, start, None, True, start // HALF_DAY != last.seconds // HALF_DAY), last
    on_the_face = last.either_half or (last.twelve_hour and last.seconds % HALF_DAY == 0)
    if (first.twelve_hour and last.either_half) or (
        (first.either_half or first.twelve_hour) and on_the_face and length <= 2 * HOUR
    ):
        last = replace(last, seconds=(first.seconds + length) % DAY)
    return first, last


@lru_cache(maxsize=4096)
def readings(text: str, order: str = "") -> list[date]:
    """The days that a date may mean: two for 01/02/2024, the day-first one first, unless `order` says which."""
    if re.fullmatch(r"[2-7]\d{4}([.,]0+)?", text):
        return [_EXCEL_ZERO + timedelta(int(text[:5]))]
    if len(text) > 60 or re.fullmatch(r"\d{,7}", text):
        return []
    text = re.sub(r"(?<=[a-z]{3})[a-z]+|[_年月日]", " ", text.lower())  # dateutil knows Tue, and not Tues.
    # A year that leads is followed by its month, and dates with points begin with the day.
    orders = [order == "day-first"] if order else [True] if "." in text else [True, False]
    orders = [False] if re.match(r"\D*\d{4}", text) else orders
    days = []
    for dayfirst in orders:
        with suppress(ValueError, ArithmeticError):
            # What a date leaves out is taken from the default, so only a whole one is the same under two.
            one, other = (parse(text, default=d, dayfirst=dayfirst, ignoretz=True) for d in (_EPOCH, _OTHER_DAY))
            days += [one.date()] * (one == other and one.date() not in days)
    return days


def settle(written: Iterable[str], order: str = "") -> dict[str, date | None]:
    """The day of each date of one file. One that may be day-first or month-first follows the others, or is None."""
    options = {text: readings(text, order) for text in set(written) if text}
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
