"""Prometheus metrics."""

from collections import deque
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from .._records import Result, Status
from .health import Health

_BUCKETS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 1.0, 5.0)


class Metrics(Collector):
    def __init__(self, check: Callable[[], Health]) -> None:
        self._check = check
        self.registry = registry = CollectorRegistry()
        results = Counter("rsvp_results", "Results, by status", ["status"], registry=registry)
        self._results = {status.value: results.labels(status.value) for status in Status}
        self._latency = Histogram(
            "rsvp_latency_seconds",
            "From the stamp of an epoch's last sample to publishing its score",
            buckets=_BUCKETS_S,
            registry=registry,
        )
        self.recent_latencies_s: deque[float] = deque(maxlen=300)
        ProcessCollector(registry=registry)
        registry.register(self)

    def published(self, result: Result, now_s: float) -> None:
        self._results[result.status].inc()
        if result.score is not None:
            latency_s = max(now_s - result.epoch_end, 0.0)
            self._latency.observe(latency_s)
            self.recent_latencies_s.append(latency_s)

    def collect(self) -> Iterator[Metric]:
        health = self._check()
        yield GaugeMetricFamily("rsvp_ready", "1 while scoring", health.ready)
        lag_s = health.eeg.lag_s if health.eeg else float("nan")
        yield GaugeMetricFamily("rsvp_lag_seconds", "Age of the newest sample on arrival", lag_s)
        yield CounterMetricFamily("rsvp_gaps", "Gaps in the EEG", health.counts.get("gaps", 0))
        events = CounterMetricFamily("rsvp_stream_events", "Events and faults", labels=["kind"])
        for kind, count in health.counts.items():
            events.add_metric([kind], count)
        yield events
