"""From an OpenStreetMap or GIS file to a network with signals."""

from dataclasses import replace
from pathlib import Path

from greenspin.errors import InputError
from greenspin.importing import crosswalks
from greenspin.importing.area import inside_test, kept_classes
from greenspin.importing.options import Built, Options, unused_override
from greenspin.importing.recognise import Source
from greenspin.io import steps
from greenspin.io.gis import layers as gis_layers
from greenspin.io.gis import streets as gis
from greenspin.io.osm import bus_lanes
from greenspin.io.osm import streets as osm
from greenspin.io.settings.overrides import Overrides
from greenspin.io.sumo import netconvert
from greenspin.io.sumo import outline as sumo_outline
from greenspin.io.tables.records import key
from greenspin.network.doubled import merge_doubled
from greenspin.network.driving_side import driving_side
from greenspin.network.findings import Finding
from greenspin.network.placement import (
    Group,
    Placement,
    close_junctions,
    junctions_by_rule,
    mid_block_groups,
    place_signals,
    unsignalled_entries,
)
from greenspin.network.roundabouts import guess_roundabouts, unmark_roundabouts
from greenspin.network.street_defaults import fill_gaps, guess_classes
from greenspin.network.streets import SignalNode, StreetGraph, StreetMap


def build(source: Source, options: Options, scratch: Path) -> Built:
    streets, about = _read(source, options), source.paths[0]
    _override_roads(streets, options.overrides)
    if not streets.streets:
        raise InputError(f"{about}: the overrides remove every road. Keep some.")
    steps.begin(f"Placing signals on {len(streets.streets):,} streets", 0.1)
    streets.keep_largest_part()
    fill_gaps(streets)
    left_hand, side = driving_side(streets.centre, options.overrides.left_hand)
    bus_lanes.reserve(streets, left_hand)
    graph = StreetGraph(streets)
    if source.kind == "gis" and guess_roundabouts(streets, graph, left_hand):
        graph = StreetGraph(streets)
    rule = _choose_signals(streets, graph, options.overrides)
    placement = place_signals(streets, graph)
    if options.crosswalks:
        placement.mid_block = mid_block_groups(streets, graph, placement)
    _remove_groups(streets, placement, options.overrides)
    # netconvert crashes on joining junctions of a roundabout.
    joined = (node for group in placement.groups if len(group.junctions) > 1 for node in group.junctions)
    unmark_roundabouts(streets, graph, joined)
    plain = close_junctions(graph, placement.groups)
    steps.begin("Building roads and junctions", 0.2)
    net = netconvert.build_streets(streets, graph, placement, plain, left_hand, scratch, about)
    built = Built(net, sumo_outline.read(net), [*side, *streets.findings])
    sources = {street.id: f"{streets.nouns[0]} {street.source}" for street in streets.streets}
    roads = (road.id for road in built.network.roads if road.kind == "road")
    built.notes.source_ids.roads.update({road: sources[netconvert.street_number(road)] for road in roads})
    _account_for_signals(built, streets, graph, placement, rule)
    if options.crosswalks and (wanted := crosswalks.of_streets(built, streets, graph, about)):
        crosswalks.add(built, dict.fromkeys(wanted, ()), about)
    if source.kind == "osm" and not (rule or options.signals):
        _name_unsignalled_entries(built, streets, graph, placement)
    if source.kind == "osm":
        built.notes = replace(built.notes, credit=osm.CREDIT)
        built.itineraries = streets.itineraries
    return built


def _read(source: Source, options: Options) -> StreetMap:
    classes, inside = kept_classes(options.classes), inside_test(options.crop) if options.crop else None
    settings, about = options.overrides, source.paths[0]
    points = gis_layers.read(options.signals, settings.crs, settings.encoding) if options.signals else []
    points = [layer for layer in points if layer.dimension == gis_layers.POINTS]
    if options.signals and not points:
        raise InputError(f"{options.signals}: it holds no points. Give --signals a layer of points.")
    if source.kind == "osm":
        streets = osm.read(about, classes, inside)
    else:
        streets, own_points = _read_layers(source, options, classes)
        points = points or own_points
    if inside is not None:
        streets.keep_nodes(lambda node: inside(streets.points[node]))
    if not streets.streets:
        where = f" inside --crop {options.crop}" if inside else ""
        cure = "Check the area; a box is WEST,SOUTH,EAST,NORTH" if inside else "Check the file, and --classes"
        raise InputError(f"{about}: it has no road for cars{where}. {cure}.")
    merge_doubled(streets)
    if not streets.streets[0].road_class:
        guess_classes(streets)
    for layer in points:
        gis.add_signals(streets, layer)
    streets.signals = [signal for signal in streets.signals if inside is None or inside(streets.points[signal.node])]
    return streets


def _read_layers(
    source: Source, options: Options, classes: tuple[str, ...]
) -> tuple[StreetMap, list[gis_layers.Layer]]:
    """The roads, and the layers of points that are signals."""
    settings = options.overrides
    layers = [layer for path in source.paths for layer in gis_layers.read(path, settings.crs, settings.encoding)]
    lines = [layer for layer in layers if layer.dimension == gis_layers.LINES]
    roads = [
        layer for layer in lines if any(word in key(layer.name) for word in ("road", "street", "link", "edge"))
    ] or lines
    if not roads:
        raise InputError(f"{source.paths[0]}: it holds no lines. Give a layer of road centre lines.")
    chosen = max(roads, key=lambda layer: len(layer.rows))
    streets = gis.read(chosen, classes, settings.columns, settings.crossings_meet)

    def holds_signals(layer: gis_layers.Layer) -> bool:
        name = key(layer.name)
        given_apart = layer.path in source.named and layer.path != chosen.path and "node" not in name
        return given_apart or "signal" in name or "light" in name or bool(gis.signal_rows(layer))

    points = [layer for layer in layers if layer.dimension == gis_layers.POINTS and holds_signals(layer)]
    for layer in layers:
        if layer.dimension != gis_layers.AREAS and all(layer is not used for used in (chosen, *points)):
            what = "lines" if layer.dimension else "points; if they are signals, give the file with --signals"
            streets.findings.append(Finding("unused-layer", "guess", f"layer {layer.name}", f"It is not used: {what}."))
    return streets, points


def _override_roads(streets: StreetMap, settings: Overrides) -> None:
    kept = []
    for street in streets.streets:
        if (change := settings.roads.get(street.source)) is not None:
            if change.speed_kmh:
                street = replace(street, speeds=(change.speed_kmh, change.speed_kmh), lane_speeds=((), ()))
            if change.oneway is not None and change.oneway != street.oneway:
                street = replace(street, oneway=change.oneway, lanes=(0, 0), turn_lanes=("", ""))
            if change.lanes:
                street = replace(street, lanes=(change.lanes, change.lanes), turn_lanes=("", ""), single_track=False)
        if change is None or not change.remove:
            kept.append(street)
    known = {street.source for street in streets.streets}
    streets.findings += [
        unused_override(f"{streets.nouns[0]} {name}", "roads") for name in settings.roads if name not in known
    ]
    streets.streets = kept


def _choose_signals(streets: StreetMap, graph: StreetGraph, settings: Overrides) -> str:
    """Add the rule's signals if the map has none, and the user's. Returns the rule if it was used."""
    rule = ""
    if not streets.signals:
        nodes, rule = junctions_by_rule(graph)
        streets.signals = [SignalNode("", node) for node in nodes]
    named = {streets.node_names.get(node, str(node)): node for node in graph.arms} if settings.add_signals else {}
    for name in settings.add_signals:
        if name in named:
            streets.signals.append(SignalNode(name, named[name]))
        else:
            streets.findings.append(unused_override(f"{streets.nouns[1]} {name}", "add_signals"))
    return rule


def _remove_groups(streets: StreetMap, placement: Placement, settings: Overrides) -> None:
    for name in settings.remove_signals:
        for group in (*placement.groups, *placement.mid_block):
            junctions = (streets.node_names.get(node, str(node)) for node in group.junctions)
            if name in (group.id, *junctions, *(signal.source for signal in group.signals)):
                (placement.groups if group in placement.groups else placement.mid_block).remove(group)
                placement.pedestrian = [pair for pair in placement.pedestrian if pair[0] not in group.signals]
                placement.dropped += [(signal, "The overrides remove it") for signal in group.signals]
                break
        else:
            streets.findings.append(unused_override(f"{streets.nouns[1]} {name}", "remove_signals"))


def _name_unsignalled_entries(built: Built, streets: StreetMap, graph: StreetGraph, placement: Placement) -> None:
    for group in (group for group in placement.groups if group.id in built.notes.source_ids.signals):
        if entries := list(unsignalled_entries(graph, group)):
            message = (
                f"No signal node stands on this approach. It is put under the signal at {built.source_of(group.id)}."
            )
            built.findings.append(
                Finding("unsignalled-entry", "guess", streets.street_names(entries), message, group.id)
            )


def _account_for_signals(built: Built, streets: StreetMap, graph: StreetGraph, placement: Placement, rule: str) -> None:
    """Say what became of every signal node."""
    running = {signal.id for signal in built.network.signals}
    noun = "node" if streets.nouns[1] == "node" else "point"
    in_controllers: dict[str, list[str]] = {}
    for group in placement.groups:
        if group.id not in running:
            placement.dropped += [(signal, "No movement is left for it to control") for signal in group.signals]
            continue
        in_controllers[group.id] = own = [signal.source for signal in group.signals if signal.source]
        built.notes.source_ids.signals[group.id] = f"{noun} {', '.join(own)}" if own else _place(streets, graph, group)
        if not own:
            message = f"The source marks no signals. This junction gets one by the rule: {rule}."
            built.findings.append(Finding("guessed-signal", "guess", built.source_of(group.id), message, group.id))
    simulated = {signal: group.id for group in placement.mid_block if group.id in running for signal in group.signals}
    for group in (group for group in placement.mid_block if group.id in running):
        built.notes.source_ids.signals[group.id] = f"{noun} {', '.join(signal.source for signal in group.signals)}"
    for signal, evidence in placement.pedestrian:
        street = next(filter(None, (arm.street.name for arm in graph.arms[signal.node])), "an unnamed road")
        message = (
            f"A mid-block pedestrian signal on {street}. "
            f"{evidence or 'No crossing is mapped, but no junction is near'}. "
            + ("It gets a crosswalk with a stage of its own." if signal in simulated else "It is not simulated.")
        )
        built.findings.append(
            Finding(
                "pedestrian-signal",
                "note" if evidence else "guess",
                f"{noun} {signal.source}",
                message,
                simulated.get(signal),
            )
        )
    dropped = [(signal, reason) for signal, reason in placement.dropped if signal.source]
    built.findings += [
        Finding("dropped-signal", "warning", f"{noun} {s.source}", f"{reason}.") for s, reason in dropped
    ]
    built.findings += [
        Finding("signal-off-road", "note", f"{noun} {signal.source}", "It lies on no road that is kept.")
        for signal in placement.off_road
    ]
    if rule:
        built.add_caveat("The source marks no signals; they are placed by a rule.")
    else:
        fates = {
            "in_controllers": sum(map(len, in_controllers.values())),
            "pedestrian": sum(bool(evidence) for _, evidence in placement.pedestrian),
            "pedestrian_guessed": sum(not evidence for _, evidence in placement.pedestrian),
            "dropped": len(dropped),
            "off_road": len(placement.off_road),
        }
        built.notes = replace(built.notes, signal_nodes=fates)


def _place(streets: StreetMap, graph: StreetGraph, group: Group) -> str:
    meeting = [arm.street for node in sorted(group.junctions) for arm in graph.arms[node]]
    return f"{streets.node_name(min(group.junctions))} ({streets.street_names(meeting)})"
