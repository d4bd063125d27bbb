import json

import pytest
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
    "all and heavy": (
        "time,movement,all vehicles,heavy\n13:00,SBL,5,0\n13:00,SBT,70,10\n13:15,SBT,80,0\n13:15,EBR,3,1\n"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_one_count_reads_the_same(tmp_path, layout):
    assert volumes(read(tmp_path, LAYOUTS[layout])) == EXPECTED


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
        ("time,NBL,NBT\n07:00,1,2\n07:15,4,n/a\n", "line 3, column 'NBT': 'n/a' is not a number"),
        ("time,NBL,NBT\n07:00,1,2\n07:00,4,2\n", "line 3.* counted again"),
        ("time,NBL,NBT\n8:30,1,2\n8:45,1,2\n4:00,4,2\n", "line 4: .* morning or the afternoon"),
        ("time,NBT\n3:00 PM,1\n3:15,2\n", "line 3: 3:15 comes after 15:00"),
        ("time,NBT\n12:00 AM,1\n12:15,2\n", "line 3: 12:15 comes after 00:00"),
        ("start,end,NBL,NBT\n07:00,07:15,1,2\n07:00,08:00,4,2\n", "line 3: this interval overlaps"),
        ("time,lat,lon,NBL,NBT\n07:00,-122.6,45.5,1,2\n", "line 2: .* Swap the two"),
        ("time,leg,direction,turn,count\n07:00,North,Northbound,Left,4\n", "line 2.* disagree"),
        ("time,direction,turn,count\n07:00,NB,Sideways,4\n", "line 2, column 'turn'"),
        ("time,NBL,NBT\n07:00,1,2\n07:15,1,9000000\n", "line 3.* more than any road carries"),
        ("direction,turn,count\nNB,L,4\nNB,T,n/a\n", "line 3, column 'count'"),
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
