"""Two hours of a signal whose measures can be worked out on paper."""

from greenspin.io.tables import event_logs

EIGHT = 8 * 3600
DETECTORS = 'Channel,Phase,Function\n1,2,Advance\n2,"4,8",Stop bar presence\n3,2,Presence\n9,4,Advance\n'


def pulse(channel, on, off):
    return [(on, 82, channel), (off, 81, channel)]


def cycle(n):
    """Of 100 s. Phase 2 is green from 0 to 50, and phases 4 and 8 from 55 to 95, each with 4 s of yellow and 1 of red.

    Phase 2 has one arrival on green and three on red. A queue outlasts every third green of 4 and 8. Someone waits 70 s
    for each tenth walk. Detector 3 sticks after the first hour.
    """
    events = []
    for phase, start, end, ending in ((2, 0, 50, 6), (4, 55, 95, 5), (8, 55, 95, 4)):
        events += [(start, 1, phase), (end, ending, phase), (end, 8, phase), (end + 4, 10, phase), (end + 5, 11, phase)]
    events += [event for time in (10, 50, 60, 70) for event in pulse(1, time, time + 0.4)]
    events += pulse(2, 20, 105 if n % 3 == 0 else 65)
    events += pulse(3, 1, 11) if n < 36 else [(1, 82, 3)] * (n == 36)
    events += [(30, 90, 2), (45, 90, 2), (100, 21, 2), (103, 90, 2), (107, 22, 2)] * (n % 10 == 0)
    return [(EIGHT + 100 * n + time, code, parameter) for time, code, parameter in events]


def write_log(folder, name="7"):
    interruptions = [(880, 102, 1), (925, 104, 1), (5000, 173, 6), (5060, 173, 2), (20, 150, 7)]
    events = [event for n in range(72) for event in cycle(n)] + [(EIGHT + t, *rest) for t, *rest in interruptions]
    event_logs.write(folder / "log.csv", {name: events, "quiet": [e for e in cycle(1) if e[1] < 80]})
    table = "".join(f'"{name}",{row}\n' for row in DETECTORS.splitlines()[1:])
    (folder / "detectors.csv").write_text(f"Signal,{DETECTORS.splitlines()[0]}\n{table}", encoding="utf-8")
    return folder / "log.csv", folder / "detectors.csv"
