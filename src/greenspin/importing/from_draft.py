"""From a CityFlow, GMNS or UTDF model to a network with signals."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

from greenspin.errors import InputError
from greenspin.importing import crosswalks, plans
from greenspin.importing.options import Built, unused_override
from greenspin.io import steps
from greenspin.io.draft import Draft
from greenspin.io.settings.overrides import Overrides
from greenspin.io.sumo import netconvert
from greenspin.io.sumo import outline as sumo_outline
from greenspin.io.sumo.plans import fixed_programme
from greenspin.network.findings import Finding
from greenspin.network.model import Turn
from greenspin.network.placement import junctions_by_rule
from greenspin.network.streets import Street, StreetGraph, StreetMap


def build(draft: Draft, settings: Overrides, scratch: Path, about: Path) -> Built:
    _override_links(draft, settings)
    if not draft.links:
        raise InputError(f"{about}: it has no road with lanes. Check that the file is whole.")
    guessed, rule = _choose_signals(draft, settings)
    steps.begin(f"Building {len(draft.links):,} roads and their junctions", 0.2)
    net = netconvert.build_draft(draft, scratch, about)
    built = Built(net, sumo_outline.read(net), draft.findings)
    node_id, link_id = netconvert.sumo_ids(list(draft.nodes)), netconvert.sumo_ids(list(draft.links))
    for name, road in link_id.items():
        pieces = [piece for piece in (road, f"{road}.up") if piece in built.network.road_index]
        built.notes.source_ids.roads.update(dict.fromkeys(pieces, f"{draft.nouns[0]} {name.removesuffix(' back')}"))
    _account_for_signals(built, draft, node_id, guessed, rule)
    # A node that bears its zone's id is the zone's centroid.
    built.zones = {
        zone: [node_id[n] for n in ([zone] if zone in nodes else nodes)] for zone, nodes in draft.zones.items()
    }

    roads = turn_roads(draft)
    _place_plans(built, draft, node_id, roads)
    # Who gives way to whom depends on which greens show together, so netconvert must see the source's plans.
    if draft.crossings and (wanted := crosswalks.of_draft(built, draft)):
        crosswalks.add(built, wanted, about)
    elif built.plans:
        netconvert.build_draft(
            draft, scratch, about, {name: fixed_programme(p, "0") for name, p in built.plans.items()}
        )
        built.network = sumo_outline.read(net)
    signalled = {built.network.junctions[n].id for s in built.network.signals for n in built.network.junctions_of(s)}
    named = (turn for turn, name in draft.turn_names.items() if name and turn in roads)
    built.name_turns(
        {roads[turn]: draft.turn_names[turn] for turn in named if node_id[draft.links[turn[0]].end] in signalled}
    )
    return built


def _place_plans(built: Built, draft: Draft, node_id: Mapping[str, str], roads: Mapping[Turn, Turn]) -> None:
    signals = {signal.id: signal for signal in built.network.signals}
    for name, (plan, turns) in draft.plans.items():
        if (signal := signals.get(node_id.get(name, ""))) is not None:
            plans.place(built, signal, plan, {roads[turn]: n for n, turn in enumerate(turns) if turn in roads})
        else:
            message = "It has a timing plan but is not a signal in the network, so the plan is not used."
            built.findings.append(Finding("unused-plan", "warning", plan.source, message))
    for name, stages in draft.stages.items():
        if (signal := signals.get(node_id[name])) is not None:
            renamed = [({roads[turn] for turn in green if turn in roads}, time) for green, time in stages]
            plans.place_stages(built, signal, renamed)


def turn_roads(draft: Draft) -> dict[Turn, Turn]:
    """Each turn of the draft as the ids of the two roads in the built network."""
    link_id = netconvert.sumo_ids(list(draft.links))
    entry = {name: link_id[name] + ".up" * netconvert.has_upstream_piece(link) for name, link in draft.links.items()}
    return {(source, target): (link_id[source], entry[target]) for source, target in draft.turns}


def _override_links(draft: Draft, settings: Overrides) -> None:
    for name, change in settings.roads.items():
        if name not in draft.links:
            draft.findings.append(unused_override(f"{draft.nouns[0]} {name}", "roads"))
            continue
        if change.oneway is not None:
            raise InputError(
                f"Overrides, roads.{name}: each link of this format runs one way. Use remove = true instead."
            )
        link = draft.links[name]
        draft.links[name] = replace(link, speed=change.speed_kmh / 3.6 if change.speed_kmh else link.speed)
        if change.remove:
            del draft.links[name]
            draft.turns = {turn: lanes for turn, lanes in draft.turns.items() if name not in turn}
        elif change.lanes:
            draft.links[name] = replace(draft.links[name], lanes=change.lanes, bus_lanes=frozenset())
            _spread_turns(draft, name, link.lanes_at_end)


def _spread_turns(draft: Draft, name: str, before: int) -> None:
    """Give each lane of a widened or narrowed link the turns of the old lanes that it lies over."""
    after = draft.links[name].lanes_at_end
    over = [
        (old, new)
        for old in range(before)
        for new in range(after)
        if old * after < (new + 1) * before and new * before < (old + 1) * after
    ]
    for turn in (turn for turn in draft.turns if turn[0] == name):
        lanes = sorted({new for old, new in over if old in {lane for lane, _ in draft.turns[turn]}})
        draft.turns[turn] = list(zip(lanes, count(min(target for _, target in draft.turns[turn]))))


def _choose_signals(draft: Draft, settings: Overrides) -> tuple[set[str], str]:
    """Place signals by rule if the source has none, then the user's. Returns those placed by rule, and the rule."""
    guessed: set[str] = set()
    rule, names = "", list(draft.nodes)
    if all(node.control != "traffic_light" for node in draft.nodes.values()):
        chosen, rule = junctions_by_rule(StreetGraph(_as_streets(draft)))
        guessed = {names[node] for node in chosen}
    for name in [*guessed, *settings.add_signals]:
        if name in draft.nodes:
            draft.nodes[name] = replace(draft.nodes[name], control="traffic_light")
    for name in settings.remove_signals:
        if name in draft.nodes:
            draft.nodes[name] = replace(draft.nodes[name], control="priority")
    for setting in ("add_signals", "remove_signals"):
        unknown = (name for name in getattr(settings, setting) if name not in draft.nodes)
        draft.findings += [unused_override(f"{draft.nouns[1]} {name}", setting) for name in unknown]
    return guessed, rule


def _as_streets(draft: Draft) -> StreetMap:
    """Straight streets between the nodes, numbered in order. Two opposite links make one street."""
    number = {name: n for n, name in enumerate(draft.nodes)}
    classes = {(number[link.start], number[link.end]): link.road_class for link in draft.links.values()}
    streets = [
        Street(0, "", ends, road_class, oneway=ends[::-1] not in classes)
        for ends, road_class in classes.items()
        if ends[0] < ends[1] or ends[::-1] not in classes
    ]
    return StreetMap({number[name]: node.position for name, node in draft.nodes.items()}, streets, geographic=False)


def _account_for_signals(built: Built, draft: Draft, node_id: Mapping[str, str], guessed: set[str], rule: str) -> None:
    running = {signal.id for signal in built.network.signals}
    for name, node in draft.nodes.items():
        if node.control != "traffic_light":
            continue
        signal, source = node_id[node.controller or name], f"{draft.nouns[1]} {name}"
        if signal in running:
            known = built.notes.source_ids.signals.get(signal)
            built.notes.source_ids.signals[signal] = f"{known}, {name}" if known else source
        if name in guessed and signal in running:
            message = f"The source marks no signals. This junction gets one by the rule: {rule}."
            built.findings.append(Finding("guessed-signal", "guess", source, message, signal))
        elif signal not in running and name not in guessed:
            built.findings.append(
                Finding("dropped-signal", "warning", source, "No movement of cars passes through it.")
            )
    if guessed:
        built.add_caveat("The source marks no signals; they are placed by a rule.")
