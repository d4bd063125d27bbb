"""Sensors: the part of the street that a controller gets to see."""

from typing import Protocol

import numpy as np

from greenspin.signals.layout import Layout
from greenspin.signals.observation import VIEW, VIEW_BEHIND, Passages, Readings, Vehicles
from greenspin.signals.table import Flags, Floats
from greenspin.signals.tracking import Tracker
from greenspin.sim.street import Street

MISS_RATE = 0.03
POSITION_NOISE, SPEED_NOISE = 1.0, 0.25  # standard deviations, in m and m/s


class Sensor(Protocol):
    @property
    def faults(self) -> int:
        """How many detectors have been found dead or stuck."""

    def read(self, street: Street, shown: np.ndarray) -> Readings:
        """What is known this second. `shown` holds the letter at each link."""


class Roadside:
    """What every kind of sensor shares: where it can see, the stop lines, and the push buttons."""

    def __init__(self, layout: Layout) -> None:
        self.roads = layout.approaches
        self.turn_of = np.full(len(layout.network.movements), -1, np.int32)
        self.turn_of[self.roads.turn_movement] = np.arange(len(self.roads.turn_movement))
        links = (link for signal in layout.signals for link in signal.links)
        self._link_of = {movement: index for index, link in enumerate(links) for movement in link}
        self._links = len(layout.table.home)

    def in_view(self, vehicles: Vehicles) -> Flags:
        lane, roads = vehicles.lane, self.roads
        ahead = roads.to_stop_line[lane] + roads.lane_length[lane] - vehicles.position
        return (ahead <= VIEW) | (roads.from_stop_line[lane] + vehicles.position <= VIEW_BEHIND)

    def passages(self, street: Street) -> Passages:
        turn = self.turn_of[street.passed_movement]
        ours = turn >= 0
        return Passages(street.passed_track[ours], self.roads.turn_queue[turn[ours]], turn[ours])

    def pedestrians(self, street: Street) -> Floats:
        waiting = np.zeros(self._links)
        for movement, people in street.walkers.items():
            if movement in self._link_of:
                waiting[self._link_of[movement]] += len(people)
        return waiting


class Cameras:
    """Lane, position and speed of vehicles near a stop line, with misses and noise. Nobody's route is seen."""

    faults = 0

    def __init__(self, layout: Layout, seed: int) -> None:
        self._roadside, self._tracker = Roadside(layout), Tracker()
        self._random = np.random.default_rng(seed)
        self._blind = np.zeros(len(layout.approaches.queue_lane), bool)

    def read(self, street: Street, shown: np.ndarray) -> Readings:
        caught = self._random.random(len(street.vehicles.lane)) >= MISS_RATE
        seen = street.vehicles.where(caught & self._roadside.in_view(street.vehicles))
        noise = self._random.standard_normal((2, len(seen.lane)))
        seen = seen._replace(
            position=seen.position + POSITION_NOISE * noise[0], speed=np.maximum(seen.speed + SPEED_NOISE * noise[1], 0)
        )
        passages = self._roadside.passages(street)
        vehicles = self._tracker.complete(seen, passages)
        return Readings(vehicles, passages, self._roadside.pedestrians(street), self._blind)


def build_sensor(layout: Layout, seed: int, kind: str, share: float, dead: float, stuck: float) -> Sensor:
    return Cameras(layout, seed)
