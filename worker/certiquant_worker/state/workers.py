"""Which workers are alive, and on which hosts."""

import math
import socket
from typing import Any, Literal, NamedTuple

from certiquant_worker.errors import UnavailableError
from certiquant_worker.state import keys
from certiquant_worker.state.database import Database, Transaction
from certiquant_worker.state.faults import redis_faults

PauseReason = Literal["suspended", "redis", "storage"]


class Pause(NamedTuple):
    """Why a live worker takes no jobs."""

    reason: PauseReason
    cause: str


def sign_in(transaction: Transaction, name: str, seconds: float, pause: Pause | None) -> None:
    now = transaction.now.timestamp()
    transaction.writes.zremrangebyscore(keys.WORKERS, "-inf", now)
    transaction.writes.zadd(keys.WORKERS, {_entry(name): now + seconds})
    if pause:
        transaction.writes.set(keys.pause(name), " ".join(pause), ex=math.ceil(seconds))
    else:
        transaction.writes.delete(keys.pause(name))


def sign_out(transaction: Transaction, name: str) -> None:
    transaction.writes.zrem(keys.WORKERS, _entry(name))


def live_workers(database: Database, *, on_this_host: bool = False) -> list[str]:
    """Their names."""
    with redis_faults():
        now = Transaction(database.client).now.timestamp()
        entries: Any = database.client.zrangebyscore(keys.WORKERS, now, "+inf")
    prefix = _entry("").encode() if on_this_host else b""
    return [entry.decode().rpartition("/")[2] for entry in entries if entry.startswith(prefix)]


def pauses(database: Database) -> list[Pause | None]:
    """For each live worker, why it takes no jobs, or None if it does."""
    if not (names := live_workers(database)):
        return []
    with redis_faults():
        texts: Any = database.client.mget([keys.pause(name) for name in names])
    return [text and Pause(*text.decode().split(" ", 1)) for text in texts]


def check_ready(database: Database) -> None:
    """Raise OutageError unless some worker would take a job."""
    if not (found := pauses(database)):
        raise UnavailableError("No worker is running, so jobs would wait. Start one.")
    if all(found):
        causes = " ".join(sorted({pause.cause for pause in found if pause}))
        raise UnavailableError(f"No worker takes jobs, so they would wait. {causes}")


def busy_neighbours(database: Database) -> int:
    """How many workers of this host, at most, have a job or are about to take one."""
    with redis_faults(), database.client.pipeline(transaction=False) as reads:
        reads.zcard(keys.WAITING)
        reads.zcard(keys.LEASES)
        jobs: int = sum(reads.execute())
    return min(jobs, len(live_workers(database, on_this_host=True))) if jobs > 1 else jobs


def _entry(name: str) -> str:
    return f"{socket.gethostname()}/{name}"
