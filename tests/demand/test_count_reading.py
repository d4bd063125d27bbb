import json

import pytest
import xlsxwriter
from support import greenspin, shared

from greenspin.demand.count_summary import summarise
from greenspin.errors import InputError
from greenspin.io.counts import reading as counts
from greenspin.io.tables import clock


def read(tmp_path, text, approaches=""):
    (tmp_path / "site.csv").write_text(text)
    return counts.read(tmp_path / "site.csv", approaches)


def volumes(found):
    return {
        (clock.hhmm(interval.start), interval.seconds, str(stream)): sum(kinds.values())
        for interval, streams in found.sites[0].volumes.items()
        for stream, kinds in streams.items()
        if sum(kinds.values())
    }


EXPECTED = {("13:00", 900, "SBL"): 5, ("13:00", 900, "SBT"): 70, ("13:15", 900, "SBT"): 80, ("13:15", 900, "EBR"): 3}
LAYOUTS = {
    "wide": "time,SBL,SBT,EBR\n13:00,5,70,0\n13:15,0,80,3\n",
    "blanks and totals": "Time;EBR;SBT;SBL;Total\n1:00 PM;;70;5;75\n1:15 PM;3;80;-;83\nTotal;3;150;5;158\n",
    "ranges": "Period,SB Left,SB Thru,EB Right\n1:00-1:15 PM,5,70,\n1:15-1:30 PM,,80,3\n13:00-14:00 total,5,150,3\n",
    "interval ends": "End time,SBL,SBT,EBR\n13:15,5,70,0\n13:30,0,80,3\n",
    "synchro": (
        'Turning Movement Count\n15 Minute Counts\nDATE,TIME,INTID,SBL,SBT,EBR\n3/5/2024,="1300",7,5,70,0\n'
        '3/5/2024,="1315",7,0,80,3\n'
    ),
    "legs": (
        "start,n_appr_cars_l,n_appr_cars_t,n_appr_bus_t,w_appr_cars_r,n_appr_peds\n13:00,5,68,2,0,9\n13:15,0,80,0,3,9\n"
    ),
    "leg to leg": "time,N to E,N to S,W to S\n13:00,5,70,0\n13:15,0,80,3\n",
    "stacked": (
        "Location: Main & First\n,North St,,,,South Rd,\n,From North,,,,From West,\n"
        "Start Time,Thru,Left,Peds,App. Total,Right,Int. Total\n"
        "13:00,70,5,4,79,0,79\n13:15,80,0,0,80,3,83\nGrand Total,150,5,4,159,3,162\nApprch %,94.3,3.1,2.5,,100,\n"
    ),
    "leg and direction": "Leg,North,,West\nDirection,Southbound,,Eastbound\nStart Time,Left,Thru,Right\n"
    "2024-03-05 13:00:00,5,70,0\n2024-03-05 13:15:00,0,80,3\n",
    "unassigned": ",Southbound,,Eastbound,Unassigned\n,L,T,R,T\n13:00,5,70,,900\n13:15,,80,3,900\n",
    "long": (
        "time,direction,turn,class,count\n13:00,SB,L,car,5\n13:00,SB,T,car,60\n13:00,SB,T,truck,10\n"
        "13:00,SB,T,bicycle,6\n13:15,SB,T,car,80\n13:15,EB,R,car,3\n"
    ),
    "long by leg": (
        "from,to,start,volume\nNorth,East,13:00,5\nNorth,South,13:00,70\nNorth,South,13:15,80\nWest,South,13:15,3\n"
    ),
    "a row an approach": "time,approach,left,through,right\n13:00,North,5,70,\n13:15,North,,80,\n13:15,West,,,3\n",
    "class blocks": (
        "Cars\ntime,SBL,SBT,EBR\n13:00,5,60,0\n13:15,0,80,3\n\nTrucks\ntime,SBL,SBT,EBR\n13:00,0,10,0\n13:15,0,0,0\n"
    ),
    "numbered approaches": (
        "Heading,S.B. on,,,E.B. on\nStreet,North Rd,,,Left Bank\n,1,,,2\n,1L,1T,Sum,2R\n"
        "13:00,5,70,75,0\n13:15,0,80,80,3\nHalf-hour sum,5,150,155,3\n"
    ),
    "words split over rows": ",South,,East\n,bound,,bound\nStart,Left,Thru,Right\nTime,,,\n13:00,5,70,\n13:15,,80,3\n",
    "centred headings": ",,SB,,,EB\ntime,L1,T1,R1,L2,T2,R2\n13:00,5,70,0,0,0,0\n13:15,0,80,0,0,0,3\n",
    "numbered columns": "time,SBL,SBT,EBR\n,1,2,3\n13:00,5,70,0\n13:15,0,80,3\n",
    "merged times": "time,movement,count\n13:00,SBL,5\n,SBT,70\n13:15,SBT,80\n,EBR,3\n,SBT,150\n,,158\n",
    "all and heavy": (
        "time,movement,all vehicles,heavy\n13:00,SBL,5,0\n13:00,SBT,70,10\n13:15,SBT,80,0\n13:15,EBR,3,1\n"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_one_count_reads_the_same(tmp_path, layout):
    assert volumes(read(tmp_path, LAYOUTS[layout])) == EXPECTED


@pytest.mark.parametrize(
    ("times", "counted"),
    [
        ("4:00 PM|4:15|4:30", "16:00-16:45"),
        ("4:00|4:15|4:30 p.m.", "16:00-16:45"),
        ("4:30 PM|4:15|4:00", "16:00-16:45"),
        ("11:45 AM|12:00|12:15", "11:45-12:30"),
        ("11:45 PM|12:00|12:15", "00:00-00:30 23:45-24:00"),
        ("11:45 AM|noon|12:15 PM", "11:45-12:30"),
        ("11:45-12:00 NN|12 n-12:15", "11:45-12:15"),
        ("11:30 PM|11:45 PM|12 MN", "00:00-00:15 23:30-24:00"),
        ("11:30-11:45 AM|11:45-12:00 AM|12:00-12:15 PM", "11:30-12:15"),
        ("11:30 PM-11:45|11:45 PM-12:00 PM", "23:30-24:00"),
        ("11:45-12:00 PM|12:00-12:15", "11:45-12:15"),
        ("12:30-12:45|12:45-1:00|1:00-1:15", "12:30-13:15"),
        ("12:45|01:00", "12:45-13:15"),
        ("7:00 AM|7:15|4:00 PM|4:15", "07:00-07:30 16:00-16:30"),
        ("11-12 PM|12-1 PM|1 PM to 2 PM", "11:00-14:00"),
        ("07-08|8h-9h|9 – 10", "07:00-10:00"),
        ("4:00 PM|:15|:30|PM 4:45|17:00 PM", "16:00-17:15"),
        ("11:45 PM|12:00", "00:00-00:15 23:45-24:00"),
        ("8|8.15|8.30", "08:00-08:45"),
        ("7|8|9", "07:00-10:00"),
        ("0|15|30", "00:00-00:45"),
        ("00.15|00.20|00.25", "00:15-00:30"),
        ("0700-0715|07.15 bis 07.30 Uhr|7h30 à 7h45|07:45:00-07:59:59|800-815am", "07:00-08:15"),
        ("2024-03-05 07:00 - 2024-03-05 07:15|2024-03-05T07:15/2024-03-05T07:30", "07:00-07:30"),
    ],
)
def test_times_are_put_on_the_24_hour_clock(tmp_path, times, counted):
    found = read(tmp_path, "time,NBT\n" + "".join(f"{time},9\n" for time in times.split("|")))
    assert summarise(found)["sites"][0]["counted"] == counted.split()


@pytest.mark.parametrize(
    "text",
    [
        "time,NBT\nAM,\n7:00,1\n7:15,2\nPM peak,\n4:00,3\n4:15,4\n",
        "time,,NBT\n7:00,AM,1\n7:15,,2\n4:00,PM,3\n4:15,,4\n",
        "time (AM),NBT\n7:00,1\n7:15,2\ntime (PM),NBT\n4:00,3\n4:15,4\n",
        "Morning\ntime,NBT\n7:00,1\n7:15,2\nAfternoon\ntime,NBT\n4:00,3\n4:15,4\n",
        "from,to,NBT\n7:00,7:15 AM,1\n7:15,7:30,2\n4:00,4:15 PM,3\n4:15,4:30,4\n",
    ],
)
def test_am_and_pm_may_stand_apart_from_the_times(tmp_path, text):
    starts = {start: count for (start, _, _), count in volumes(read(tmp_path, text)).items()}
    assert starts == {"07:00": 1, "07:15": 2, "16:00": 3, "16:15": 4}


@pytest.mark.parametrize("name", ["", "Summe", "Yhteensä", "Σ", "1/2 hr", "24h", "07:00-07:30"])
def test_a_total_is_left_out_whatever_its_label(tmp_path, name):
    found = read(tmp_path, f"time,NBT\n7:00-7:15,10\n7:15-7:30,20\n{name},30\n7:30-7:45,5\n,35\n")
    assert list(volumes(found).values()) == [10, 20, 5]


@pytest.mark.parametrize("mark", ["*", "n/a", "#N/A", "NaN", "?", "x"])
def test_a_missing_count_is_filled_in_and_named(tmp_path, mark):
    found = read(tmp_path, f"time,NBT,EBT,WBT\n7:00,1,100,{mark}\n7:15,1,{mark},{mark}\n7:30,1,120,{mark}\n")
    assert {str(stream): total for stream, total in found.sites[0].totals().items()} == {"NBT": 3, "EBT": 330}
    assert "line 3, column 'EBT': marked as missing" in found.notes[0]


def test_an_unlikely_blank_or_an_unlikely_morning_is_pointed_out(tmp_path):
    morning, blank = read(tmp_path, "time,NBT,EBT\n4:00,2,100\n4:15,3,-\n4:30,1,120\n").notes
    assert "no AM or PM" in morning
    assert "line 3, column 'EBT': no number" in blank


@pytest.mark.parametrize("by_the_quarter", ["Cars|Lorries|All motor vehicles|Bicycles|People", "Cars|Lorries|People"])
@pytest.mark.parametrize("hours", [1, 2])
def test_a_workbook_of_classes_by_quarter_and_hour_counts_everyone_once(tmp_path, by_the_quarter, hours):
    each = {"Cars": 10, "Lorries": 2, "All motor vehicles": 12, "Bicycles": 3, "People": 7}
    sheets = [(name, "15 min", 1) for name in by_the_quarter.split("|")] + [(name, "hourly", 4) for name in each]
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for name, suffix, quarters in sheets:
            sheet, count = book.add_worksheet(f"{name} {suffix}"), each[name] * quarters
            rows = [["Location", "Mill & Oak"] * (sheet.index == 0), ["", "N.B."], ["", "1L", "1T", "Sum"]]
            rows += [[clock.hhmm(25200 + 900 * n), count, count, 2 * count] for n in range(0, 4 * hours, quarters)]
            for n, row in enumerate(rows):
                sheet.write_row(n, 0, row)
    (site,) = counts.read(tmp_path / "book.xlsx").sites
    assert [list(streams.values()) for streams in site.volumes.values()] == [[{"car": 10, "truck": 2}] * 2] * 4 * hours
    assert [list(streams.values()) for streams in site.people.values()] == [[{"walk": 14}]] * 4 * hours


def test_a_bare_compass_point_is_asked_about(tmp_path):
    text = ",North,\ntime,Left,Right\n07:00,5,6\n07:15,5,6\n"
    with pytest.raises(InputError, match="--approaches"):
        read(tmp_path, text)
    assert ("07:00", 900, "SBL") in volumes(read(tmp_path, text, "origin"))
    assert ("07:00", 900, "NBL") in volumes(read(tmp_path, text, "travel"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,NBL,NBT\n07:00,1,2\n07:15,-4,2\n", "line 3, column 'NBL': .* cannot be negative"),
        ("time,NBL,NBT\n07:00,1,2\n07:75,4,2\n", "line 3, column 'time': '07:75' is not a time"),
        ("time,NBL,NBT\n07:00,1,2\n07:15,4,lots\n", "line 3, column 'NBT': 'lots' is not a number"),
        ("time,NBL,NBT\n07:00,1,2\n07:00,4,2\n", "line 3.* counted again"),
        ("time,NBL,NBT\n8:30,1,2\n8:45,1,2\n4:00,4,2\n", "line 4: .* morning or the afternoon"),
        ("time,NBT\n3:00 PM,1\n7:15,2\n", "line 3: 7:15 comes after 15:00"),
        ("time,NBT\n11:45 AM,1\n12:00 AM,2\n", "line 3: .* 12:00 PM for noon"),
        ("time,NBT\n7:00,1\n7:15,2\n,5\n7:45,1\n", "line 4, column 'time': '' is not a time"),
        ("time,NBT\n8,1\n8.15,2\n8.3,3\n", "line 4.* '8.3' is not a time"),
        ("time,minutes,NBT\n7:00,1e308,5\n", "line 2: it lasts"),
        ("interval,NBT\n1,5\n2,6\n", "line 2.* may be hours"),
        ("time,NBT\n8.00,5\n8.50,6\n", "line 2.* may be hours"),
        ("start,end,NBL,NBT\n07:00,07:15,1,2\n07:00,08:00,4,2\n", "line 3: this interval overlaps"),
        ("time,lat,lon,NBL,NBT\n07:00,-122.6,45.5,1,2\n", "line 2: .* Swap the two"),
        ("time,leg,direction,turn,count\n07:00,North,Northbound,Left,4\n", "line 2.* disagree"),
        ("time,direction,turn,count\n07:00,NB,Sideways,4\n", "line 2, column 'turn'"),
        ("time,NBL,NBT\n07:00,1,2\n07:15,1,9000000\n", "line 3.* more than any road carries"),
        ("direction,turn,count\nNB,L,4\nNB,T,4O\n", "line 3, column 'count'"),
        ("time,direction,lane,count\n07:00,NB,1,4\n07:00,NB,2,4\n", "line 3.* counted again"),
        ("a,b\n1,2\n", "no table of counts"),
    ],
)
def test_a_fault_is_named_with_its_row(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_an_empty_interval_is_a_gap_and_not_zero(tmp_path):
    found = read(tmp_path, "time,NBL,NBT\n07:00,10,20\n07:15,,\n07:30,10,20\n07:45,10,20\n")
    assert "line 3: this interval is empty" in found.notes[0]
    assert summarise(found, clock.period("07:00-08:00"))["sites"][0]["movements"][0]["period"] == 40


def test_peak_hour_and_its_factor_follow_their_definitions(tmp_path):
    quarters = [10, 20, 100, 150, 120, 110, 30, 10]
    rows = "".join(f"{clock.hhmm(25200 + 900 * n)},{count},0\n" for n, count in enumerate(quarters))
    site = summarise(read(tmp_path, "time,NBT,NBL\n" + rows))["sites"][0]
    assert (site["peak_hour"], site["peak_hour_vehicles"], site["peak_hour_factor"]) == ("07:30-08:30", 480, 0.8)


def test_days_are_averaged_unless_one_is_chosen(tmp_path):
    found = read(tmp_path, "date,start,end,NBT,NBL\n12/03/2024,7:00,8:00,100,0\n13/03/2024,7:00,8:00,200,0\n")
    assert summarise(found)["sites"][0]["peak_hour_vehicles"] == 150
    assert summarise(found, day="2024-03-12")["sites"][0]["peak_hour_vehicles"] == 100


def test_toronto_reads_to_its_known_total_with_the_north_leg_southbound(tmp_path):
    folder = shared("data/counts/toronto")
    done = greenspin("counts", folder, "--out", tmp_path / "counts.json")
    site = json.loads((tmp_path / "counts.json").read_text())["sites"][0]
    assert "9,961" in done.stdout
    # The one left turn from the south leg in three hours.
    assert {movement["movement"]: movement["total"] for movement in site["movements"]}["NBL"] == 1


def test_gridsmart_agrees_with_its_own_summary():
    site = counts.read(shared("data/counts/chattanooga/Traffic/Shallowford+I75N_07112023.xls")).sites[0]
    totals = {str(stream): total for stream, total in site.totals().items()}
    assert site.name == "0414) Shallowford Rd & I-75 NB"
    assert (totals["NBR"], totals["EBT"], sum(totals.values())) == (8387, 14647, 174810 - 123939)


def test_utdf_volumes_are_an_hours_counts():
    sites = counts.read(shared("data/utdf/bullhead/UTDF.csv")).sites
    busiest = max((total, site.name, str(stream)) for site in sites for stream, total in site.totals().items())
    assert busiest == (pytest.approx(7732), "39", "NBT")
