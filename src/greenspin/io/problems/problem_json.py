"""Pairwise, Ising, QUBO and p-spin problems as JSON. docs/solvers.md describes the keys."""

from pathlib import Path
from typing import Any

import numpy as np

from greenspin.errors import InputError, unknown_name
from greenspin.files import VERSIONS
from greenspin.io import jsonfile
from greenspin.io.problems.max_cut import MOST_NODES
from greenspin.io.tables.records import key
from greenspin.optimise.problems import IsingProblem, PairwiseProblem, Problem, PSpinProblem, checks

# For each kind: the key with a value for each site, the key that lists the terms, and the key for their weights.
KEYS = {
    "pairwise": ("unary", "edges", "tables"),
    "ising": ("fields", "edges", "couplings"),
    "qubo": ("linear", "edges", "weights"),
    "pspin": ("fields", "terms", "weights"),
}
OTHER_KEYS = ("format", "kind", "sites", "offset", "name", "comment")
MOST_ENTRIES = 1 << 28  # in the tables, once every site is widened to the most states


def parse(text: str, path: Path) -> tuple[str, Problem]:
    """The kind and the problem. A QUBO comes as the Ising problem with the same energy."""
    data = jsonfile.parse(text, path, _without_repeats)
    try:
        return _problem(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: its lists are too deep or its numbers too long. Check the path.") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = {}
    for name, value in pairs:
        if key(name) in found:
            raise InputError(f"the key {name!r} appears twice. Keep one.")
        found[key(name)] = value
    return found


def _problem(data: Any) -> tuple[str, Problem]:
    if not isinstance(data, dict) or not isinstance(data.get("kind"), str):
        raise InputError(f'a problem is an object with a "kind". Choose from: {", ".join(KEYS)}.')
    if data.get("format", version := VERSIONS["problem"]) != version:
        raise InputError(f"this greenspin reads format {version}, not {data['format']!r}. Upgrade, or correct it.")
    if (kind := key(data["kind"])) not in KEYS:
        raise unknown_name("kind", data["kind"], KEYS)
    for name in data:
        if name not in KEYS[kind] + OTHER_KEYS:
            raise unknown_name("key", name, KEYS[kind] + OTHER_KEYS)
        if name in KEYS[kind] and not isinstance(data[name], list):
            raise InputError(f'"{name}" must be a list.')

    own = _by_site(data, KEYS[kind][0])
    terms, weights, offset = data.get(KEYS[kind][1], []), data.get(KEYS[kind][2], []), data.get("offset", 0.0)
    if len(terms) != len(weights):
        raise InputError(
            f'"{KEYS[kind][1]}" has {len(terms)} items and "{KEYS[kind][2]}" has {len(weights)}. Give one for each.'
        )
    if kind == "pairwise":
        return kind, _pairwise(own, terms, weights, offset)
    own, weights = checks.finite(KEYS[kind][0], own), checks.finite(KEYS[kind][2], weights)
    if kind == "pspin":
        problem = PSpinProblem(own, terms, weights, offset)
        if (problem.terms >= 0).sum() != sum(map(len, terms)):
            raise InputError('"terms" names site -1. Sites are counted from 0.')
        return kind, problem
    return kind, (IsingProblem if kind == "ising" else IsingProblem.from_qubo)(own, terms, weights, offset)


def _by_site(data: dict[str, Any], name: str) -> Any:
    sites = data.get("sites")
    if name in data:
        if sites is not None and sites != len(data[name]):
            raise InputError(f'"sites" is {sites!r}, but "{name}" has {len(data[name])} items. Make them agree.')
        return data[name]
    if name == "unary":
        raise InputError('"unary" is missing. Give each site a list with a cost for each of its states.')
    if not isinstance(sites, int | float) or not 0 <= sites <= MOST_NODES or sites % 1:
        raise InputError(
            f'give "{name}", with a number for each site, or "sites", a whole number up to {MOST_NODES:,}.'
        )
    return np.zeros(int(sites))


def _pairwise(costs: list[Any], edges: list[Any], tables: list[Any], offset: float) -> PairwiseProblem:
    for site, row in enumerate(costs):
        if not isinstance(row, list) or not row:
            raise InputError(f"unary[{site}] must be a list with a cost for each of the site's states.")
    width, ends = max(map(len, costs), default=1), checks.pairs(edges, len(costs))
    if len(costs) * width + len(ends) * width**2 > MOST_ENTRIES:
        raise InputError(f"with {width} states a site, the tables pass {MOST_ENTRIES:,} numbers. Split the problem.")
    unary, padded = np.full((len(costs), width), np.inf), np.zeros((len(ends), width, width))
    for site, row in enumerate(costs):
        allowed = [cost is not None for cost in row]
        values = checks.one_each(f"unary[{site}]", [0 if cost is None else cost for cost in row], len(row), "states")
        unary[site, : len(row)] = np.where(allowed, values, np.inf)
    for edge, ((one, other), table) in enumerate(zip(ends, tables, strict=True)):
        values, shape = checks.finite(f"tables[{edge}]", table), (len(costs[one]), len(costs[other]))
        if values.shape != shape:
            raise InputError(f"tables[{edge}] has shape {values.shape}, but sites {one} and {other} call for {shape}.")
        padded[edge, : shape[0], : shape[1]] = values
    return PairwiseProblem(unary, ends, padded, offset)
