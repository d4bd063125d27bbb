"""Playing the street for a service: readings go out over HTTP, and each cabinet follows the advice that comes back.

The run's own sequencer plays the cabinets' safety logic.
"""

import time
from collections import deque
from typing import Any

import numpy as np

from greenspin.arrays import Flags
from greenspin.cabinet.status import FALL_BACK
from greenspin.cabinet.takeover import SILENT_AFTER
from greenspin.control.decision import Decision
from greenspin.errors import GreenspinError, InputError, SimulationError
from greenspin.io.messages import wire
from greenspin.io.messages.wire import Batch, Decisions
from greenspin.sensing.addresses import Addresses, lane_watchers
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import VIEW, Observation
from greenspin.simulation.spec import Remote

_PATIENCE = 60.0  # for a service that is restarting


class RemoteController:
    """`failure` is set once the service is lost for good; the run should then stop."""

    def __init__(self, layout: Layout, remote: Remote, controller: str, seed: int, begin: float, tick: float) -> None:
        from greenspin.simulation.client import Client  # Its library comes with an extra.

        self._layout, self._remote, self._client = layout, remote, Client(remote.url)
        self._addresses, self._watcher = Addresses(layout), lane_watchers(layout)
        self._simulation = {"tick": tick, "seed": seed}
        self._random = np.random.default_rng([seed, 1])
        self._under_way: deque[tuple[Decisions, Flags]] = deque()
        signals = len(layout.signals)
        self._request, self._next_stage = np.full((2, signals), FALL_BACK, np.int32)
        self._made, self._likely = np.full(signals, -np.inf), np.full(signals, np.nan)
        self.failure: GreenspinError | None = None
        try:
            self._check(self._client.call("/health"), controller)
            self._client.call("/v1/simulation", {"begin": begin, "from_red": True, **self._simulation})
        except OSError as error:
            raise InputError(f"{remote.url}: no answer ({error}). Start greenspin serve first.") from error

    def _check(self, health: dict[str, Any], controller: str) -> None:
        if health.get("fingerprint") != self._addresses.fingerprint:
            raise InputError(
                f"{self._remote.url} serves another network, or other timing limits. "
                "Give run and serve the same scenario, --rules and --policy."
            )
        if health["controller"] != controller:
            raise InputError(
                f"{self._remote.url} runs {health['controller']}. Add --controller {health['controller']}."
            )

    def decide(self, observation: Observation) -> Decision:
        now, signals = observation.time, len(self._request)
        sent, received = self._random.random((2, signals)) >= self._remote.loss
        try:
            self._under_way.append((self._exchange(self._batch(observation, sent), now), received))
        except GreenspinError as error:
            self.failure = error
        while self._under_way and self._under_way[0][0].time + self._remote.lag <= now:
            decisions, received = self._under_way.popleft()
            self._made[received], self._likely[received] = decisions.time, decisions.likely_change[received]
            self._request[received] = decisions.request[received]
            self._next_stage[received] = decisions.next_stage[received]
        # Advice that is some seconds old still says when its change is due.
        due = (self._likely <= now) & (self._request != FALL_BACK)
        requests = np.where(due, self._next_stage, self._request)
        return Decision.without_plan(np.where(now - self._made > SILENT_AFTER, FALL_BACK, requests))

    def _exchange(self, batch: Batch, now: float) -> Decisions:
        body = wire.pack({"network": self._addresses.fingerprint, **batch.to_map()})
        give_up, interrupted = time.monotonic() + _PATIENCE, False
        while True:
            try:
                if interrupted and self._client.call("/health")["clock"] != "simulation":
                    self._client.call("/v1/simulation", {"begin": now, **self._simulation})
                if self._client.call("/v1/observations", body)["decided"] != now:
                    raise SimulationError(f"{self._remote.url}: another run has taken it over. Use one at a time.")
                return Decisions.from_map(self._client.call("/v1/decisions"))
            except (OSError, InputError) as error:
                # A service that restarted between two calls shows it only by refusing the run's clock.
                if interrupted and isinstance(error, InputError):
                    raise
                if time.monotonic() > give_up:
                    raise SimulationError(
                        f"{self._remote.url}: it stopped answering at {now:g} s ({error})."
                    ) from error
                interrupted = True
                time.sleep(0.2)

    def _batch(self, observation: Observation, sent: Flags) -> Batch:
        roads, addresses, readings = self._layout.approaches, self._addresses, observation.readings
        vehicles = readings.vehicles.where(sent[self._watcher[readings.vehicles.lane]])
        track, queue, turn = (column[sent[roads.queue_signal[readings.passages.queue]]] for column in readings.passages)
        doubtful = False if readings.doubtful is None else readings.doubtful
        crossings = np.flatnonzero((readings.pedestrians > 0) & sent[addresses.link_signal])
        sight = np.full(len(roads.queue_lane), VIEW) if readings.sight is None else readings.sight
        short = (sight != VIEW) & sent[roads.queue_signal]
        return Batch.of(
            observation.time,
            complete=True,
            coverage=readings.coverage,
            shared_tracks=True,
            signal=np.flatnonzero(sent),
            stage=observation.status.stage[sent],
            state=observation.status.shown[sent[addresses.link_signal]],
            vehicle_signal=self._watcher[vehicles.lane],
            **{f"vehicle_{name}": column for name, column in vehicles._asdict().items()},
            passage_lane=roads.queue_lane[queue],
            passage_exit=np.where(turn >= 0, roads.turn_exit[turn], wire.NOT_GIVEN),
            passage_track=track,
            pedestrian_signal=addresses.link_signal[crossings],
            pedestrian_link=crossings - self._layout.table.first_link[addresses.link_signal[crossings]],
            pedestrian_count=readings.pedestrians[crossings],
            blind_lane=roads.queue_lane[readings.blind & sent[roads.queue_signal]],
            doubtful_lane=roads.queue_lane[doubtful & sent[roads.queue_signal]],
            sight_lane=roads.queue_lane[short],
            sight_metres=sight[short],
        )
