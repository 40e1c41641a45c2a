"""Whose job runs next: that of the owner with the fewest running, and among equals each in turn."""

from collections import Counter
from typing import Any

from certiquant_worker.records import Job
from certiquant_worker.state import keys
from certiquant_worker.state.database import Database, Transaction


def join(transaction: Transaction, job: Job) -> None:
    """Add a job that could start. An owner who is new to the line goes before those served."""
    created = job.created_at.timestamp()
    transaction.writes.zadd(keys.ready_jobs(job.owner), {job.id: created})
    # Below any time of a turn, and in the order of joining.
    transaction.writes.zadd(keys.TURNS, {job.owner: -1 / created}, nx=True)


def leave(transaction: Transaction, owner: str, job_id: str) -> None:
    transaction.writes.zrem(keys.ready_jobs(owner), job_id)


def take_turn(transaction: Transaction, owner: str) -> None:
    transaction.writes.zadd(keys.TURNS, {owner: transaction.now.timestamp()})


def oldest_jobs(database: Database, transaction: Transaction, entry: Job) -> dict[str, str]:
    """The next job of each owner that has one, in order of turns.

    The job of a worker's queue entry stands for its owner, who is not in the line if an earlier
    release queued it.
    """
    names: Any = database.client.zrange(keys.TURNS, 0, -1)
    owners = [name.decode() for name in names]
    with database.client.pipeline(transaction=False) as reads:
        for owner in owners:
            reads.zrange(keys.ready_jobs(owner), 0, 0)
        firsts = reads.execute()
    oldest = {} if entry.owner in owners else {entry.owner: entry.id}
    for owner, first in zip(owners, firsts, strict=True):
        if owner == entry.owner:
            oldest[owner] = entry.id
        elif first:
            oldest[owner] = first[0].decode()
        elif not oldest and transaction.holds("ZCARD", keys.ready_jobs(owner), most=0):
            # Only once its turn has come, or leaving and joining would be a way to the front.
            transaction.writes.zrem(keys.TURNS, owner)
    return oldest


def least_served(oldest: dict[str, str], running: list[Job]) -> str:
    counts = Counter(job.owner for job in running)
    return min(oldest, key=lambda owner: counts[owner])
