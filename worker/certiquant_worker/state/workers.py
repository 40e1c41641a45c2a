"""Which workers are alive, and on which hosts."""

import socket
from typing import Any

from certiquant_worker.state import keys
from certiquant_worker.state.database import Database, Transaction, redis_faults


def sign_in(transaction: Transaction, name: str, seconds: float) -> None:
    now = transaction.now.timestamp()
    transaction.writes.zremrangebyscore(keys.WORKERS, "-inf", now)
    transaction.writes.zadd(keys.WORKERS, {_entry(name): now + seconds})


def sign_out(transaction: Transaction, name: str) -> None:
    transaction.writes.zrem(keys.WORKERS, _entry(name))


def live_workers(database: Database, *, on_this_host: bool = False) -> list[str]:
    """Their names."""
    with redis_faults():
        now = Transaction(database.client).now.timestamp()
        entries: Any = database.client.zrangebyscore(keys.WORKERS, now, "+inf")
    prefix = _entry("").encode() if on_this_host else b""
    return [entry.decode().rpartition("/")[2] for entry in entries if entry.startswith(prefix)]


def busy_neighbours(database: Database) -> int:
    """How many workers of this host, at most, have a job or are about to take one."""
    with redis_faults(), database.client.pipeline(transaction=False) as reads:
        reads.zcard(keys.WAITING)
        reads.zcard(keys.LEASES)
        jobs: int = sum(reads.execute())
    return min(jobs, len(live_workers(database, on_this_host=True))) if jobs > 1 else jobs


def _entry(name: str) -> str:
    return f"{socket.gethostname()}/{name}"
