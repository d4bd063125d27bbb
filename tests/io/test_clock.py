from datetime import date

import pytest

from greenspin.io.tables import clock
from greenspin.io.tables.clock import Stamp

H = 3600


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((text, Stamp("", 20.25 * H)) for text in ("20:15", "8:15 PM", "8:15p", "8:15 p.m.", "20h15", "2015")),
        ("12 AM", Stamp("", 0)),
        ("24:00", Stamp("", 24 * H)),
        ("2024-03-05T08:00:01,5-05:30", Stamp("2024-03-05", 8 * H + 1.5, -5.5 * H)),
        ("Tue, 5 March 2024 08:00 UTC", Stamp("Tue, 5 March 2024", 8 * H, 0)),
        ("86400000000.5e1", Stamp("1997-05-19", 0.005, 0)),
        *((text, None) for text in ("24:15", "25:00", "7:75", "13:00 AM", "8:00 NB", "March 8:00", "31/31/24 8:00")),
    ],
)
def test_times_are_read_as_people_write_them(text, expected):
    assert clock.stamp(text) == expected


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("12:00-1:00 AM", (0, 1)),
        ("11:45-12:00 AM", (23.75, 0)),
        ("11:45-12:00 PM", (11.75, 12)),
        ("12:30-1:00 PM", (12.5, 13)),
        ("7:00-7:00 PM", (7, 19)),
    ],
)
def test_am_or_pm_written_once_serves_both_ends_of_a_range(text, hours):
    assert tuple(end.seconds / H for end in clock.span(text)) == hours


def test_a_date_has_every_reading_that_it_could_mean_and_no_other():
    for text in ("2024-03-05", "20240305", "5.3.2024", "05-Mar-24", "March 5, 2024", "45356", "2024-03-05 00:00:00"):
        assert clock.readings(text) == [date(2024, 3, 5)], text
    assert clock.readings("Tues, 5 March 2024") == clock.readings("2024年3月5日") == [date(2024, 3, 5)]
    assert clock.readings("5/3/24") == [date(2024, 3, 5), date(2024, 5, 3)]
    assert not any(map(clock.readings, ("Tuesday", "March 2024", "5/3", "240305", "Day 1")))


def test_an_ambiguous_date_follows_the_others_of_its_file():
    assert clock.settle(["5/3/24", "5/13/24"])["5/3/24"] == date(2024, 5, 3)
    assert clock.settle(["5/3/24", "13/3/24"])["5/3/24"] == date(2024, 3, 5)
    assert clock.settle(["5/3/24", "6/3/24"])["5/3/24"] is None
