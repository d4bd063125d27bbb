"""The hourly volumes of a Synchro UTDF file, as counts."""

from pathlib import Path

from greenspin.errors import InputError
from greenspin.io.counts.sites import Interval, Site, Stream
from greenspin.io.utdf import sections as utdf


def sites(path: Path) -> list[Site]:
    """A site is named by its intersection's number. One whose volumes are all zero was not counted."""
    file, found = utdf.read(path), []
    for name, groups in file.volumes().items():
        site, volumes = Site(name, path.name, file.lanes.place(name, "Volume", "")), {}
        for group, volume in groups.items():
            if volume < 0:
                raise InputError(f"{file.lanes.place(name, 'Volume', group)}: a volume cannot be negative. Correct it.")
            stream = Stream(group[:2], group[2:])
            heavy = min(max(file.lanes.number(name, "HeavyVehicles", group) / 100, 0), 1)
            volumes[stream] = {"car": volume * (1 - heavy), "truck": volume * heavy}
            site.nodes[stream] = (file.lanes.text(name, "Up Node", group), file.lanes.text(name, "Dest Node", group))
        if any(groups.values()):
            site.volumes[Interval("", None, 3600)] = volumes
            found.append(site)
    return found
