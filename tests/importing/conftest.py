"""Small maps, drawn in metres, and a quick way to import them."""

import math
from itertools import count
from pathlib import Path
from xml.sax.saxutils import quoteattr

import pytest

from greenspin.importing.audit_file import all_findings
from greenspin.importing.options import Options
from greenspin.importing.recipe import import_network
from greenspin.io.settings.overrides import Overrides

BERLIN = (13.4, 52.5)


class OsmMap:
    """Nodes are named by their position in metres, so that ways through one position share a node."""

    def __init__(self, origin=BERLIN):
        self.origin, self.ids, self.node_tags, self.elements = origin, {}, {}, []

    def degrees(self, x, y):
        return self.origin[0] + x / (111_195 * math.cos(math.radians(self.origin[1]))), self.origin[1] + y / 111_195

    def node(self, point, **tags):
        self.node_tags.setdefault(point, {}).update(tags)
        return self.ids.setdefault(point, len(self.ids) + 1)

    def signal(self, point, **tags):
        return self.node(point, highway="traffic_signals", **tags)

    def way(self, *points, **tags):
        number = 1000 + len(self.elements)
        references = "".join(f'<nd ref="{self.node(point)}"/>' for point in points)
        self.elements.append(f'<way id="{number}">{references}{self.tags({"highway": "secondary"} | tags)}</way>')
        return number

    def restriction(self, origin, via, destination, kind=None, **tags):
        """`via` is a point, or a list of ways."""
        through = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", self.ids[via], "via")]
        members = (("way", origin, "from"), *through, ("way", destination, "to"))
        listed = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members)
        tags = self.tags({"type": "restriction"} | ({"restriction": kind} if kind else {}) | tags)
        self.elements.append(f'<relation id="{len(self.elements)}">{listed}{tags}</relation>')
        return len(self.elements) - 1

    def crossroads(self, **tags):
        """Four ways that run in to (0, 0): from the west, east, south and north."""
        return [self.way(end, (0, 0), **tags) for end in ((-200, 0), (200, 0), (0, -200), (0, 200))]

    @staticmethod
    def tags(tags):
        return "".join(f'<tag k="{name.replace("__", ":")}" v={quoteattr(str(v))}/>' for name, v in tags.items())

    def save(self, path):
        nodes = [
            '<node id="{}" lon="{:.7f}" lat="{:.7f}">{}</node>'.format(
                n, *self.degrees(*p), self.tags(self.node_tags[p])
            )
            for p, n in self.ids.items()
        ]
        path.write_text("\n".join(['<osm version="0.6">', *nodes, *self.elements, "</osm>"]), encoding="utf-8")
        return path


class Outcome:
    def __init__(self, imported):
        self.scenario, self.network = imported.scenario, imported.network
        self.programmes = imported.scenario.read_programmes()
        self.findings = all_findings(imported.network, imported.scenario.notes)

    def found(self, code):
        return [finding for finding in self.findings if finding.code == code]

    def road(self, name):
        return self.network.roads[self.network.road_index[str(name)]]

    def turns(self, name):
        """For each lane of a road, from the kerb, the letters of its turns."""
        lanes = (self.network.leaving[lane] for lane in self.road(name).lanes)
        return ["".join(sorted({self.network.movements[m].turn for m in movements})) for movements in lanes]

    def letters(self, road, turn):
        """What the first link of a turn shows in each phase of its signal."""
        for signal in self.network.signals:
            for link, (first, *_) in enumerate(signal.links):
                movement = self.network.movements[first]
                if self.network.road_of(movement.source).id == road and movement.turn == turn:
                    return [(phase.state[link], phase) for phase in self.programmes[signal.id].steps]
        raise KeyError((road, turn))

    def seconds(self, road, turn):
        return "".join(letter * int(phase.duration) for letter, phase in self.letters(road, turn))


@pytest.fixture
def data():
    return Path(__file__).parent / "data"


@pytest.fixture
def edited(data, tmp_path):
    def edit(*replacements):
        text = (data / "crossroads.utdf.csv").read_text(encoding="utf-8")
        for old, new in zip(replacements[::2], replacements[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "edited.csv").write_text(text, encoding="utf-8")
        return tmp_path / "edited.csv"

    return edit


@pytest.fixture
def new_map():
    return OsmMap


@pytest.fixture
def load(tmp_path):
    """Import files or a drawn map, without demand. Keywords are options or overrides."""
    numbers = count()

    def run(*sources, **settings):
        folder, scratch = (tmp_path / f"{name}-{next(numbers)}" for name in ("out", "scratch"))
        folder.mkdir(), scratch.mkdir()
        paths = [s.save(tmp_path / "drawn.osm") if isinstance(s, OsmMap) else s for s in sources]
        overrides = Overrides(**{name: settings.pop(name) for name in Overrides.model_fields if name in settings})
        return Outcome(import_network(paths, Options(overrides=overrides, **settings), folder, scratch))

    return run
