"""The hourly volumes of a Synchro UTDF file, as counts."""

from collections.abc import Iterable

from greenspin.io.counts.sites import CountInterval, Site, Stream
from greenspin.io.utdf import sections as utdf


def sites(file: utdf.Utdf) -> list[Site]:
    """A site is named by its intersection's number."""
    found = []
    for name, groups in file.volumes().items():
        site, volumes = Site(name, file.sheet.path.name, file.lanes.place(name, "Volume", "")), {}
        for group, (volume, heavy) in groups.items():
            stream = Stream(group[:2], group[2:])
            volumes[stream] = {"car": volume * (1 - heavy), "truck": volume * heavy}
            site.nodes[stream] = (file.lanes.text(name, "Up Node", group), file.lanes.text(name, "Dest Node", group))
        site.volumes[CountInterval("", None, 3600)] = volumes
        site.people[CountInterval("", None, 3600)] = _people(file, name, groups)
        found.append(site)
    return found


def _people(file: utdf.Utdf, name: str, groups: Iterable[str]) -> dict[Stream, dict[str, float]]:
    """`Peds` are those in the way of a turn. Synchro writes 0 where nobody counted."""
    found = {}
    for group in (group for group in groups if group[2] in "LR"):
        if people := file.lanes.number(name, "Peds", group):
            found[Stream(group[:2], group[2:])] = {"walk": people}
    return found
