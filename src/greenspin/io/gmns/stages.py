"""Timing as signal4gmns writes it: a row for each movement and stage, with the stage's number for an id."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from greenspin.errors import BadCell
from greenspin.io.draft import Draft
from greenspin.io.gmns.tables import Tables, seconds
from greenspin.network.model import Turn

_ADDED_STAGE = 10.0  # s


def add_stages(tables: Tables, draft: Draft, turn_of: Mapping[str, Turn]) -> None:
    """Its plan and phase ids repeat from node to node, so only the movements tell the signals apart."""
    stated = {
        row.id("mvmt_id"): (row.id("ib_link_id"), row.id("ob_link_id")) for row in tables["signal_phase_mvmt"].values()
    }
    greens: dict[str, dict[str, dict[Turn, float]]] = defaultdict(lambda: defaultdict(dict))
    spoilt = set()
    for row in tables.stage_rows:
        movement = row.id("mvmt_id")
        turn = stated[movement] if stated.get(movement) in draft.turns else turn_of.get(movement)
        if turn is None:
            message = "Its mvmt_id is unknown, so the row is left out."
            tables.fault("unknown-id", "error", "signal_timing_phase line", str(row.line), message)
            continue
        node = draft.links[turn[0]].end
        draft.nodes[node] = replace(draft.nodes[node], control="traffic_light")
        try:
            if green := seconds(row, "max_green") or seconds(row, "min_green"):
                greens[node][row.id("timing_phase_id")][turn] = green
        except BadCell as error:
            tables.report(f"node {node}", str(error), "the signal runs a generated plan instead")
            spoilt.add(node)
    turns_at: dict[str, set[Turn]] = defaultdict(set)
    for turn in draft.turns:
        turns_at[draft.links[turn[0]].end].add(turn)
    for node, stages in ((node, stages) for node, stages in greens.items() if node not in spoilt):
        in_order = sorted(stages, key=lambda stage: (len(stage), stage))
        draft.stages[node] = [(set(stages[stage]), max(stages[stage].values())) for stage in in_order]
        if omitted := turns_at[node].difference(*stages.values()):
            _serve(draft.stages[node], omitted)
            message = "Some of its turns are in no stage. Each goes with its approach, or else gets a stage for it."
            tables.fault("unserved-turn", "error", "node", node, message)
        message = "Its timing has a row for each movement. Rows with one timing_phase_id are run as one fixed stage."
        tables.fault("repeated-phases", "warning", "node", node, message)


def _serve(stages: list[tuple[set[Turn], float]], omitted: set[Turn]) -> None:
    for turn in sorted(omitted):
        if not (own := [green for green, _ in stages if any(source == turn[0] for source, _ in green)]):
            stages.append(({turn}, _ADDED_STAGE))
        for green in own:
            green.add(turn)
