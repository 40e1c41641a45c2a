"""Prometheus metrics: this replica's requests, and the figures that all replicas share."""

from collections.abc import Iterable, Iterator, Mapping

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    Metric,
    SummaryMetricFamily,
)
from prometheus_client.registry import Collector

from certiquant_worker.errors import OutageError
from certiquant_worker.service import Service

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 300)


class Metrics:
    def __init__(self, service: Service) -> None:
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "certiquant_http_requests",
            "Requests answered by this replica.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        self._seconds = Histogram(
            "certiquant_http_request_seconds",
            "Time to answer a request, with any wait that it asked for.",
            ["method", "route"],
            buckets=_BUCKETS,
            registry=self._registry,
        )
        self.open_requests = Gauge(
            "certiquant_http_open_requests",
            "Requests that this replica is answering.",
            registry=self._registry,
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(_JobFigures(service))

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, str(status)).inc()
        self._seconds.labels(method, route).observe(seconds)

    def render(self) -> bytes:
        """Reads Redis, so call it in a thread."""
        return generate_latest(self._registry)


class _JobFigures(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterable[Metric]:
        try:
            figures = list(self._figures())
        except OutageError:
            figures = []
        up = GaugeMetricFamily("certiquant_redis_up", "Whether Redis answered.", int(bool(figures)))
        return [up, *figures]

    def _figures(self) -> Iterator[Metric]:
        now = self._service.metrics()
        yield GaugeMetricFamily("certiquant_queue_depth", "Jobs that wait.", now.queued)
        yield GaugeMetricFamily(
            "certiquant_queue_age_seconds",
            "How long the oldest queued job has waited.",
            now.oldest_queued_seconds,
        )
        yield GaugeMetricFamily("certiquant_running_jobs", "Jobs that run.", now.running)
        yield GaugeMetricFamily("certiquant_workers", "Workers that are alive.", now.workers)
        paused = GaugeMetricFamily(
            "certiquant_paused_workers", "Live workers that take no jobs.", labels=["reason"]
        )
        for reason, count in now.paused_workers.items():
            paused.add_metric([reason], count)
        yield paused
        yield GaugeMetricFamily(
            "certiquant_pending_deletions",
            "Deleted jobs and datasets whose files storage has refused to remove so far.",
            now.pending_deletions,
        )
        yield CounterMetricFamily(
            "certiquant_failed_deletions", "Failed tries to remove files.", now.failed_deletions
        )
        yield _counter("certiquant_jobs", "Jobs that have ended.", "outcome", now.outcomes)
        yield _counter("certiquant_requeues", "Jobs put back in the queue.", "reason", now.requeues)
        yield CounterMetricFamily(
            "certiquant_solver_timeouts", "Solves cut short by a time limit.", now.solver_timeouts
        )
        yield GaugeMetricFamily("certiquant_streams", "Streams that are stored.", now.streams)
        yield GaugeMetricFamily(
            "certiquant_stream_memory_bytes", "What streams hold in Redis.", now.stream_memory_bytes
        )
        yield CounterMetricFamily(
            "certiquant_stream_rows", "Rows that streams have gained.", now.stream_rows
        )
        yield _counter("certiquant_backfills", "Backfills that ended.", "outcome", now.backfills)
        stages = SummaryMetricFamily(
            "certiquant_stage_seconds", "Time that jobs spent in each stage.", labels=["stage"]
        )
        for stage, seconds in now.stage_seconds.items():
            stages.add_metric([stage], now.stage_counts.get(stage, 0), seconds)
        yield stages


def _counter(name: str, meaning: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(name, meaning, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
