"""What the service counts, for Prometheus."""

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from greenspin.field.inbox import Receipt
from greenspin.io.messages.wire import FALLBACK, Decisions

_SECONDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 2, 5)


class Metrics:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter("greenspin_requests", "HTTP requests, by status.", ["status"], registry=registry)
        self.failures = Counter(
            "greenspin_controller_failures", "Decisions that the controller failed.", registry=registry
        )
        self._reports = Counter("greenspin_reports", "Signals' reports, by outcome.", ["outcome"], registry=registry)
        self._missed = Counter("greenspin_missed_deadlines", "Decisions made after their time.", registry=registry)
        self._seconds = Histogram("greenspin_decision_seconds", "Time to decide.", buckets=_SECONDS, registry=registry)
        self._fallback = Gauge("greenspin_signals_in_fallback", "Signals on their timing plans.", registry=registry)
        self._differing = Gauge("greenspin_signals_differing", "Signals not showing the advice.", registry=registry)

    def count_reports(self, receipt: Receipt) -> None:
        for outcome, reports in receipt._asdict().items():
            self._reports.labels(outcome).inc(reports)

    def count_decision(self, decisions: Decisions, seconds: float, missed: bool, differing: int) -> None:
        self._seconds.observe(seconds)
        self._missed.inc(missed)
        self._fallback.set(int(np.count_nonzero(decisions.mode == FALLBACK)))
        self._differing.set(differing)

    def text(self) -> bytes:
        return generate_latest(self._registry)
