"""What splitting into districts costs in energy: python benchmarks/districts_energy.py

Districts control the made-up city. Each second, a whole-network model gets the same observation and is told what the
districts chose a second before. Their plans are scored on its problem, against its own solve. No figure here
depends on the clock.
"""

import argparse
from functools import partial

import numpy as np
from service_city import Traffic, torus_layout

from greenspin.cabinet.status import Requests
from greenspin.control.decision import Decision
from greenspin.control.interface import Settings
from greenspin.control.predictive.controller import PredictiveController
from greenspin.field.districts.coordinator import Districts
from greenspin.field.districts.hosts import InlineHost
from greenspin.field.districts.partition import split
from greenspin.field.session import Session
from greenspin.optimise.solvers import solve
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import Observation


class Scored:
    """Passes the districts' decisions on, and keeps each second's energies: theirs, the whole solve's, the selfish."""

    def __init__(self, layout: Layout, count: int) -> None:
        hosting = partial(InlineHost, layout.network)
        self.districts = Districts(layout, "greenspin", Settings(), split(layout, count), hosting)
        self.whole = PredictiveController(layout, Settings()).model
        self.energies: list[tuple[float, float, float]] = []

    def decide(self, observation: Observation) -> Decision:
        decision = self.districts.decide(observation)
        problem = self.whole.problem(observation)
        best = solve(problem, seed=int(observation.time), start=self.whole.warm_start())
        choice = self._their_plans()
        self.energies.append((problem.energy(choice), best.energy, problem.energy(problem.unary.argmin(axis=1))))
        self.whole.adopt(choice, np.zeros(len(choice), bool))
        return decision

    def _their_plans(self) -> np.ndarray:
        """For each signal, the whole model's candidate that is nearest to the plan that its district chose."""
        plans, choice = self.whole.plans, np.zeros(len(self.districts.district_of), np.int64)
        for handle, cutout in zip(self.districts.handles, self.districts.cutouts, strict=True):
            model = handle.host.district.controller.model
            own = np.flatnonzero(self.districts.district_of[cutout.signals] == handle.number)
            signals = cutout.signals[own]
            chosen = timetables(model.plans)[own, model.chosen[own]]
            unlike = (timetables(plans)[signals] != chosen[:, None]).sum(axis=2)
            choice[signals] = np.where(np.isfinite(plans["cost"][signals]), unlike, np.inf).argmin(axis=1)
        return choice


def timetables(plans: np.ndarray) -> np.ndarray:
    """[signal, plan, second]: the stage that each plan is in."""
    changes = np.arange(plans["stage"].shape[2]) < plans["length"][:, :, None] - 1
    passed = (changes[..., None] & (plans["until"][..., None] <= np.arange(60))).sum(axis=2)
    return np.take_along_axis(plans["stage"], passed, axis=2)


def remember_choices(scored: Scored) -> None:
    def adopt(model: object, adopting: partial, choice: np.ndarray) -> Requests:
        model.chosen = choice
        return adopting(choice)

    for handle in scored.districts.handles:
        model = handle.host.district.controller.model
        model.adopt = partial(adopt, model, model.adopt)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=24)
    parser.add_argument("--districts", type=int, nargs="+", default=[4, 16])
    parser.add_argument("--seconds", type=int, default=60)
    options = parser.parse_args()
    layout = torus_layout(options.side)
    print("| Signals | Districts | Halo, of own signals | Mean excess | Worst second | Each signal for itself |")
    print("| ---: " * 6 + "|")
    for count in options.districts:
        scored, traffic = Scored(layout, count), Traffic(options.side)
        remember_choices(scored)
        session = Session(layout, Addresses(layout), scored, 0.0, 1.0, from_red=True)
        for second in range(options.seconds):
            session.inbox.take(traffic.batch(second), second)
            traffic.advance(session.decide(float(second)).state)
        assert not session.supervisor.failures
        theirs, whole, selfish = np.array(scored.energies).T
        halo = sum(len(cutout.signals) for cutout in scored.districts.cutouts) / len(layout.signals) - 1
        excess = f"{np.mean(theirs / whole - 1):.3%} | {np.max(theirs / whole - 1):.3%}"
        print(f"| {len(layout.signals):,} | {count} | {halo:.0%} | {excess} | {np.mean(selfish / whole - 1):.3%} |")


if __name__ == "__main__":
    main()
