"""The RQ queue. A queue entry is an RQ job that holds one of our job ids and nothing else.

An entry only wakes a worker. Who may run the job is settled by the store, so a spare entry does
no harm, and entries are issued and withdrawn in the store's own transactions.
"""

from typing import Any

from rq import Queue
from rq.job import Job as QueueEntry
from rq.serializers import JSONSerializer

from certiquant_worker.state import keys
from certiquant_worker.state.database import Database, Transaction, redis_faults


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

    def withdraw(self, transaction: Transaction, job_id: str, *, is_taken: bool = False) -> None:
        transaction.writes.lrem(self.rq.intermediate_queue_key, 0, job_id)
        transaction.writes.delete(QueueEntry.key_for(job_id))
        if not is_taken:  # This one scans the queue.
            transaction.writes.lrem(self.rq.key, 0, job_id)

    def in_hand(self) -> list[str]:
        """The queue entries that a worker has taken off the queue but not yet used."""
        with redis_faults():
            ids: Any = self._client.lrange(self.rq.intermediate_queue_key, 0, -1)
        return [id.decode() for id in ids]
