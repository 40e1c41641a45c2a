"""The RQ queue. A queue entry is an RQ job that holds one of our job ids and nothing else.

An entry only wakes a worker. Who may run the job is settled by the store, so a spare entry does
no harm, and entries are issued and withdrawn in the store's own transactions.
"""

from typing import Any

from rq import Queue
from rq.job import Job as QueueEntry
from rq.serializers import JSONSerializer
from rq.suspension import WORKERS_SUSPENDED

from certiquant_worker.state import keys
from certiquant_worker.state.database import Database, Transaction
from certiquant_worker.state.faults import redis_faults


class JobQueue:
    def __init__(self, database: Database) -> None:
        self._client = database.client
        self.rq = Queue(keys.QUEUE, connection=database.client, serializer=JSONSerializer)

    def issue(self, transaction: Transaction, job_id: str, *, at_front: bool = False) -> None:
        commands = self._client.pipeline()  # RQ wants one that is still empty.
        self.rq.enqueue_call(
            "certiquant_worker.execution.attempt.run_attempt",
            description=job_id,
            job_id=job_id,
            timeout=-1,
            at_front=at_front,
            pipeline=commands,
        )
        transaction.writes.command_stack.extend(commands.command_stack)

    def delay(self, transaction: Transaction, job_id: str, seconds: float) -> None:
        """Have recovery issue the job's entry later."""
        transaction.writes.zadd(keys.DELAYED, {job_id: transaction.now.timestamp() + seconds})

    def withdraw(self, transaction: Transaction, job_id: str, *, is_taken: bool = False) -> None:
        transaction.writes.lrem(self.rq.intermediate_queue_key, 0, job_id)
        transaction.writes.delete(QueueEntry.key_for(job_id))
        transaction.writes.zrem(keys.DELAYED, job_id)
        if not is_taken:  # This one scans the queue.
            transaction.writes.lrem(self.rq.key, 0, job_id)

    def is_suspended(self) -> bool:
        """Whether an operator has run `rq suspend`."""
        with redis_faults():
            return bool(self._client.exists(WORKERS_SUSPENDED))

    def missing(self) -> list[str]:
        """The queued jobs that have no entry, as after `rq empty`, oldest first."""
        lists = self.rq.key, self.rq.intermediate_queue_key
        with redis_faults(), self._client.pipeline(transaction=False) as reads:
            for key in keys.WAITING, keys.DELAYED:
                reads.zcard(key)
            for key in lists:
                reads.llen(key)
            jobs, *entries = reads.execute()
            if jobs <= sum(entries):  # A spare entry hides a loss only until a worker takes it.
                return []
            for key in keys.WAITING, keys.DELAYED:
                reads.zrange(key, 0, -1)
            for key in lists:
                reads.lrange(key, 0, -1)
            waiting, *places = reads.execute()
        provided = set().union(*places)
        return [id.decode() for id in waiting if id not in provided]

    def in_hand(self) -> list[str]:
        """The queue entries that a worker has taken off the queue but not yet used."""
        with redis_faults():
            ids: Any = self._client.lrange(self.rq.intermediate_queue_key, 0, -1)
        return [id.decode() for id in ids]
