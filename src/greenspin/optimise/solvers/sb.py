"""Simulated bifurcation: oscillators with momentum, between inelastic walls, under a pump that fades.

Sites are updated in turn and in place, so each feels its neighbours' newest positions.
"""

import numpy as np

from greenspin.arrays import Floats
from greenspin.compiled import kernel
from greenspin.optimise.solvers import packed_spins
from greenspin.optimise.solvers.lanes import FULL, LANES, Shorts, eight_registers, every, load, store, where
from greenspin.optimise.solvers.packed_spins import PackedSpins, sum_field
from greenspin.optimise.solvers.packed_tables import CHUNK, PackedTables, show, sum_costs
from greenspin.optimise.solvers.search import Search
from greenspin.optimise.solvers.stepping import (
    Curve,
    Method,
    Replicas,
    Stretch,
    curves_of,
    draw,
    noise_table,
    random_stream,
    setting,
)

GAIN, PUMP, INERTIA, NOISE, FATIGUE = range(5)
SHARPNESS, HEATING = 4, 5
WILD_LANES = 4
STATE_WALL = 256  # how far a state's oscillator can fall behind the leader


@kernel
def _advance_states(
    packed: PackedTables, replicas: Replicas, stretch: Stretch, noise: Shorts, seed: int, sites: tuple[int, int]
) -> None:
    """Discrete bifurcation with an oscillator for each state. The one in front, the leader, is the site's state.

    y ← inertia·y − gain·cost − pump·x − fatigue·[leader] + noise, then x ← x + y. Both are measured from the leader.
    """
    shown, position, momentum = replicas
    costs, zero, wall = eight_registers(), every(0), every(-STATE_WALL)
    curves, first_step, end_step, progress, pace = stretch
    for step in range(first_step, end_step):
        now = progress + pace * (step - first_step)
        gain, pump, inertia = setting(curves, GAIN, now), setting(curves, PUMP, now), setting(curves, INERTIA, now)
        loudness, fatigue = setting(curves, NOISE, now), setting(curves, FATIGUE, now) * every(2 * STATE_WALL)
        stream = random_stream(seed, step, sites[0])
        for site in range(sites[0], sites[1]):
            first, last = packed.first_chunk[site] + 0, packed.first_chunk[site + 1] + 0
            front, front_momentum, leader = every(-FULL), zero, zero
            for chunk in range(first, last):
                sum_costs(packed, shown, chunk, costs)
                stream, dice = draw(stream)
                for row in range(CHUNK):
                    at = (chunk * CHUNK + row) * LANES
                    x = load(position, at)
                    y = inertia * load(momentum, at) - pump * (x << every(2)) - ((x == zero) & fatigue)
                    y = y + loudness * load(noise, dice + row * LANES) - gain * costs[row]
                    x = x + y
                    store(position, at, x)
                    store(momentum, at, y)
                    ahead = x > front
                    front, front_momentum = where(ahead, x, front), where(ahead, y, front_momentum)
                    leader = where(ahead, every((chunk - first) * CHUNK + row), leader)
            for chunk in range(first, last):
                show(shown, chunk, leader - every((chunk - first) * CHUNK))
                for row in range(CHUNK):
                    at = (chunk * CHUNK + row) * LANES
                    x = load(position, at) - front
                    free = x > wall
                    store(position, at, where(free, x, wall))
                    store(momentum, at, free & (load(momentum, at) - front_momentum))


@kernel
def _advance_spins(
    packed: PackedSpins, replicas: Replicas, stretch: Stretch, noise: Shorts, seed: int, sites: tuple[int, int]
) -> None:
    """Bifurcation with an oscillator for each spin.

    y ← inertia·y − gain·field − pump·x + noise, then x ← x + y; a wall stops it, and heating·(the old y) is added.
    Neighbours see x moved towards its sign by `sharpness`: 0 is the ballistic form, and 1 the discrete.
    """
    shown, position, momentum = replicas
    zero, upper, lower = every(0), every(packed_spins.WALL - 1), every(1 - packed_spins.WALL)
    curves, first_step, end_step, progress, pace = stretch
    for step in range(first_step, end_step):
        now = progress + pace * (step - first_step)
        gain, pump, inertia = setting(curves, GAIN, now), setting(curves, PUMP, now), setting(curves, INERTIA, now)
        loudness, heating = setting(curves, NOISE, now), setting(curves, HEATING, now)
        sharpness = setting(curves, SHARPNESS, now)
        softness = every(FULL) - sharpness
        stream = random_stream(seed, step, sites[0])
        for site in range(sites[0], sites[1]):
            stream, dice = draw(stream)
            x, before = load(position, site * LANES), load(momentum, site * LANES)
            y = inertia * before - pump * (x + x) + loudness * load(noise, dice) - gain * sum_field(packed, shown, site)
            moved = x + y
            x = where(moved > upper, upper, where(moved < lower, lower, moved))
            store(position, site * LANES, x)
            store(momentum, site * LANES, ((x == moved) & y) + heating * before)
            store(shown, site * LANES, softness * (x << every(4)) + where(x < zero, zero - sharpness, sharpness))


_NONE, _ALL = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)


def _with_wild_lanes(curve: Curve, wild: float) -> Floats:
    """On a small problem the replicas tend to end alike, and not always well. A few wild ones look elsewhere."""
    points = np.tile(np.reshape(curve, (3, 1)), LANES).astype(float)
    if wild:
        points[:, :WILD_LANES] = wild * np.linspace(1, 0.5, WILD_LANES)
    return points


def on_states(gain: Curve, pump: Curve, inertia: Curve, noise: Curve, fatigue: Curve, wild: float = 1.0) -> Method:
    """Settings in natural units: the wall is at 1, and costs are in units of the site's scale."""
    curves = curves_of(
        (np.divide(gain, 4), 1),
        (np.divide(pump, 4), 1 / 4),
        (inertia, 0),
        (_with_wild_lanes(noise, wild), 0),
        (np.divide(fatigue, 2), 0),
    )
    return Method(_advance_states, curves, noise_table(lambda share: (2 * share - 1) * STATE_WALL), first_run=200)


def on_spins(
    gain: Curve,
    pump: Curve,
    inertia: Curve = _ALL,
    noise: Curve = _NONE,
    sharpness: Curve = _NONE,
    heating: Curve = _NONE,
    evenness: float = 1.0,
    wild: float = 0.0,
) -> Method:
    """Settings in natural units: the walls are at ±1, and fields are in units of the site's scale."""
    forces = (np.divide(gain, 2), 1), (np.divide(pump, 2), 0.499)
    curves = curves_of(
        *forces, (inertia, 0), (_with_wild_lanes(noise, wild), 0), (_with_wild_lanes(sharpness, wild), 1), (heating, 0)
    )
    return Method(_advance_spins, curves, noise_table(lambda share: (2 * share - 1) * packed_spins.WALL), evenness)


# Found by an evolution strategy on generated problems of several families, with no benchmark problem among them.
STATES = on_states(
    gain=(0.12, 1.28, 2.32),
    pump=(1.16, 1.07, -0.28),
    inertia=(0.88, 0.95, 0.63),
    noise=(0.13, -0.21, 0.41),
    fatigue=(0.75, 1.0, 1.0),
)
ISING = on_spins(
    gain=(1.44, 1.83, 1.88),
    pump=(2.0, 1.59, 0.55),
    inertia=(0.73, 1.0, 0.77),
    noise=(-0.22, 0.4, 0.28),
    sharpness=(0.03, 0.07, 0.28),
    heating=(-0.06, -0.57, 0.33),
    evenness=-0.66,
    wild=1.0,
)
P_SPIN = on_spins(
    gain=(1.12, 1.17, 1.35),
    pump=(1.11, 2.0, 0.93),
    inertia=(0.9, 1.0, 0.88),
    noise=(0.16, -0.14, 0.26),
    sharpness=(0.8, -0.2, 0.27),
    heating=(-0.33, 0.1, -0.29),
    evenness=-0.4,
    wild=1.0,
)
minimise = Search(STATES, ISING, P_SPIN)


def _published_form(sharpness: Curve = _NONE, heating: Curve = _NONE) -> Search:
    """The forms of Goto and colleagues, with a time step of 1 and c0 = 0.5·√(N − 1) / ‖J‖."""
    method = on_spins(gain=(0.5, 0.5, 0.5), pump=(1.0, 0.5, 0.0), sharpness=sharpness, heating=heating)
    return Search(None, method, method)


ballistic = _published_form()
discrete = _published_form(sharpness=_ALL)
heated = _published_form(heating=(0.5, 0.5, 0.5))
