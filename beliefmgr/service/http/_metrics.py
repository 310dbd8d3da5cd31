"""The service's Prometheus metrics. docs/operations.md lists them. No label holds a user's text."""

import re
from collections import Counter as Tally
from collections.abc import Callable, Iterator
from time import perf_counter

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ...messages import Limits
from ..engine import Alert, Batch, Engine

SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)

_LIMIT = re.compile(rf"; the limit ({'|'.join(Limits.__struct_fields__)}) is \d+$")
_CAUSES = {
    "unknown track": "unknown_track",
    "the payload": "unreadable",
    "a retained": "retained",
    "the service was overloaded": "overload",
    "internal error": "internal",
    "set aside": "fatal",
    "the scene is set aside": "scene_set_aside",
}


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(self)
        messages = Counter("beliefmgr_messages", "Messages by result", ["status"], registry=registry)
        self._applied, self._duplicate, self._rejected = map(
            messages.labels, ("applied", "duplicate", "rejected")
        )
        self._causes = Counter("beliefmgr_rejections", "Rejections by cause", ["cause"], registry=registry)
        self._alerts = Counter("beliefmgr_alerts", "Alerts by kind", ["kind"], registry=registry)
        self._contradictions = Counter(
            "beliefmgr_contradictions", "Sightings that contradicted the belief", registry=registry
        )
        self._latency = Histogram(
            "beliefmgr_latency_seconds",
            "From a payload's arrival to its commit",
            buckets=SECONDS,
            registry=registry,
        )
        self.commits = Histogram(
            "beliefmgr_commit_seconds", "Time to store a batch", buckets=SECONDS, registry=registry
        )
        self._aside = 0
        self._totals: list[tuple[str, str, Callable[[], float]]] = []
        self._census: tuple[int, int, Tally[tuple[str, str]]] = (0, 0, Tally())

    def gauge(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        Gauge(f"beliefmgr_{name}", meaning, registry=self.registry).set_function(read)

    def total(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        self._totals.append((f"beliefmgr_{name}", meaning, read))

    def count(self, batch: Batch) -> None:
        self._applied.inc(len(batch.applied))
        self._duplicate.inc(batch.duplicates)
        for alert in batch.alerts:
            self.count_alert(alert)
        now = perf_counter()
        for payload in batch.finished:
            self._latency.observe(now - payload.arrived)

    def count_alert(self, alert: Alert) -> None:
        self._alerts.labels(alert["kind"]).inc()
        if alert["kind"] == "rejected":
            self._rejected.inc()
            self._causes.labels(cause_of(alert["reason"])).inc()
        elif alert["kind"] == "contradiction":
            self._contradictions.inc()

    def take_census(self, engines: list[Engine]) -> None:
        """A job for the engine's thread."""
        scenes = [scene for engine in engines for scene in engine.scenes.values()]
        counts = sum((engine.counts() for engine in engines), Tally[tuple[str, str]]())
        self._aside = sum(len(engine.holdings.aside) for engine in engines)
        self._census = len(scenes), sum(len(scene.tracks) for scene in scenes), counts

    def collect(self) -> Iterator[Metric]:
        scenes, tracks, counts = self._census
        yield GaugeMetricFamily("beliefmgr_scenes", "Scenes held", scenes)
        yield GaugeMetricFamily("beliefmgr_scenes_set_aside", "Scenes that are set aside", self._aside)
        yield GaugeMetricFamily("beliefmgr_tracks", "Live tracks", tracks)
        projections = CounterMetricFamily(
            "beliefmgr_projections", "Projections by verdict and route", labels=["verdict", "route"]
        )
        for labels, count in counts.items():
            projections.add_metric(labels, count)
        yield projections
        for name, meaning, read in self._totals:
            yield CounterMetricFamily(name, meaning, read())


def cause_of(reason: str) -> str:
    if limit := _LIMIT.search(reason):
        return f"limit_{limit[1]}"
    return next((cause for start, cause in _CAUSES.items() if reason.startswith(start)), "invalid")
