"""Each owner's jobs in the order in which they ended. A job stays in it until it is removed.

A place is numbered as it is committed, so that no job can appear behind one that was read.
"""

from typing import Any

from certiquant.errors import OptionError
from certiquant_worker.records import Job
from certiquant_worker.state import keys
from certiquant_worker.state.database import PREVIOUS_REPLY, Database, Transaction
from certiquant_worker.state.faults import redis_faults


def append(transaction: Transaction, job: Job) -> None:
    transaction.writes.hincrby(keys.FEED_LENGTHS, job.owner, 1)
    transaction.writes.zadd(keys.feed(job.owner), {job.id: PREVIOUS_REPLY})
    transaction.writes.publish(keys.CHANGES, f"{keys.feed(job.owner)} ended")


def remove(transaction: Transaction, job: Job) -> None:
    transaction.writes.zrem(keys.feed(job.owner), job.id)


def start(database: Database, owner: str, after: int | None) -> int:
    """The place after which to read: the one given, if there is such a place, or else the last."""
    with redis_faults():
        last = int(database.client.hget(keys.FEED_LENGTHS, owner) or 0)
    if after is not None and after > last:
        raise OptionError(
            f"This key's last event has the id {last}, so none follows {after}. The id may be "
            "another key's, or from before a backup was restored. Start again from 0.",
            code="invalid_cursor",
            field="after",
        )
    return last if after is None else after


def read(database: Database, owner: str, after: int, limit: int) -> dict[str, int]:
    """Job ids and their places, in order."""
    with redis_faults():
        entries: Any = database.client.zrangebyscore(
            keys.feed(owner), f"({after}", "+inf", start=0, num=limit, withscores=True
        )
    return {id.decode(): int(place) for id, place in entries}
