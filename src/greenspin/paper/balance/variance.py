"""A sum of variances, expanded exactly into a pairwise problem.

Each value is a constant plus effects that depend on one site's state each. Its square therefore holds products of
two states at most: those of a junction and of the junctions that feed it.
"""

from typing import NamedTuple

import numpy as np

from greenspin.compiled import allocating_kernel, kernel
from greenspin.optimise.problems.pairwise import PairwiseProblem


class Variances(NamedTuple):
    """Values in groups, and effects on them; both are sorted by group."""

    value_start: np.ndarray  # [groups + 1]
    constant: np.ndarray  # [values]
    effect_start: np.ndarray  # [groups + 1]
    value: np.ndarray  # [effects]: the value that it changes
    site: np.ndarray  # [effects]: whose state decides it
    effect: np.ndarray  # [effects, states]


@allocating_kernel
def _pair_keys(effect_start: np.ndarray, site: np.ndarray, sites: int) -> np.ndarray:
    """low * sites + high for each two different sites that act on one group."""
    keys = []
    for group in range(len(effect_start) - 1):
        members = np.sort(site[effect_start[group] : effect_start[group + 1]])
        for first in range(len(members)):
            if first == 0 or members[first] != members[first - 1]:
                for second in range(first + 1, len(members)):
                    if members[second] != members[second - 1]:
                        keys.append(np.int64(members[first]) * sites + members[second])
    return np.array(keys)


@kernel
def _expand(terms: Variances, row_start: np.ndarray, high: np.ndarray, unary: np.ndarray, tables: np.ndarray) -> float:
    value_start, constant, effect_start, value, site, effect = terms
    states = effect.shape[1]
    offset = 0.0
    for group in range(len(value_start) - 1):
        size = value_start[group + 1] - value_start[group]
        if size == 0:
            continue
        mean = 0.0
        for index in range(value_start[group], value_start[group + 1]):
            mean += constant[index] / size
        for index in range(value_start[group], value_start[group + 1]):
            offset += (constant[index] - mean) ** 2 / size
        for one in range(effect_start[group], effect_start[group + 1]):
            for state in range(states):
                unary[site[one], state] += 2 * (constant[value[one]] - mean) / size * effect[one, state]
            for other in range(effect_start[group], effect_start[group + 1]):
                factor = ((value[one] == value[other]) - 1 / size) / size
                if site[one] == site[other]:
                    for state in range(states):
                        unary[site[one], state] += factor * effect[one, state] * effect[other, state]
                elif site[one] < site[other]:
                    edge = row_start[site[one]]
                    while high[edge] != site[other]:
                        edge += 1
                    for state in range(states):
                        scaled = 2 * factor * effect[one, state]
                        for second in range(states):
                            tables[edge, state, second] += scaled * effect[other, second]
    return offset


def expand(terms: Variances, own_cost: np.ndarray) -> PairwiseProblem:
    """The sum of the groups' variances plus `own_cost` [sites, states]. Tables take the type of the effects."""
    sites, states = own_cost.shape
    keys = _pair_keys(terms.effect_start, terms.site, sites)
    keys.sort()
    edges = np.stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], sites), axis=1).astype(np.int32)
    del keys
    unary, tables = own_cost.astype(np.float64), np.zeros((len(edges), states, states), terms.effect.dtype)
    offset = _expand(terms, np.searchsorted(edges[:, 0], np.arange(sites)), edges[:, 1].copy(), unary, tables)
    return PairwiseProblem(unary, edges, tables, offset)
