"""Figures about all jobs and workers, which any API replica can serve."""

from dataclasses import dataclass
from typing import get_args

from certiquant_worker.records import Stream
from certiquant_worker.state import counters, keys, workers
from certiquant_worker.state.database import Database
from certiquant_worker.state.faults import redis_faults
from certiquant_worker.state.jobs import RequeueReason


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """Up to ``pending_deletions`` they are gauges. The rest have counted since Redis was empty."""

    queued: int
    running: int
    workers: int
    paused_workers: dict[str, int]
    oldest_queued_seconds: float
    streams: int
    stream_memory_bytes: int
    pending_deletions: int
    failed_deletions: int
    outcomes: dict[str, int]
    requeues: dict[str, int]
    stage_seconds: dict[str, float]
    stage_counts: dict[str, int]
    solver_timeouts: int
    stream_rows: int
    backfills: dict[str, int]


def take_snapshot(database: Database) -> Snapshot:
    with redis_faults(), database.client.pipeline(transaction=False) as reads:
        reads.zcard(keys.WAITING)
        reads.zcard(keys.LEASES)
        reads.hlen(keys.FAILED_DELETIONS)
        reads.zrange(keys.WAITING, 0, 0, withscores=True)
        reads.hgetall(keys.COUNTERS)
        reads.zcard(keys.expiry(Stream.noun))
        reads.hgetall(keys.STREAM_MEMORY)
        reads.time()
        queued, running, pending, oldest, fields, streams, memory, clock = reads.execute()
    now = clock[0] + clock[1] / 1e6
    pauses = workers.pauses(database)
    families = counters.by_family(fields)
    no_outcomes = dict.fromkeys(("succeeded", "failed", "canceled"), 0)
    return Snapshot(
        queued=queued,
        running=running,
        workers=len(pauses),
        paused_workers={
            reason: sum(pause.reason == reason for pause in pauses if pause)
            for reason in get_args(workers.PauseReason)
        },
        pending_deletions=pending,
        failed_deletions=families["deletion"].get("failures", 0),
        oldest_queued_seconds=max(0.0, now - oldest[0][1]) if oldest else 0.0,
        outcomes=no_outcomes | families["outcome"],
        streams=streams,
        stream_memory_bytes=sum(map(int, memory.values())),
        stream_rows=families["stream"].get("rows", 0),
        backfills=no_outcomes | families["backfill"],
        requeues=dict.fromkeys(get_args(RequeueReason), 0) | families["requeue"],
        stage_seconds={name: time / 1e6 for name, time in families["stage-microseconds"].items()},
        stage_counts=families["stage-count"],
        solver_timeouts=families["solver"].get("timeouts", 0),
    )
