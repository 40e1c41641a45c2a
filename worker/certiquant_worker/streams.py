"""Streams, as an API sees them: all that needs none of their numbers."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from certiquant_worker.admission import Admission
from certiquant_worker.errors import NotFoundError, OutageError
from certiquant_worker.records import Page, Stream
from certiquant_worker.state.jobs import JobStore
from certiquant_worker.state.notifications import Notifications
from certiquant_worker.storage.files import Files
from certiquant_worker.storage.scratch import Scratch

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Streams:
    """`OpenStream` does the rest, with these parts of the service."""

    jobs: JobStore
    files: Files
    scratch: Scratch
    admission: Admission
    notifications: Notifications

    def page(
        self, owner: str, limit: int, cursor: str | None, keep: Callable[[Stream], bool] | None
    ) -> Page[Stream]:
        return self.jobs.streams.page(owner, limit, cursor, keep)

    async def wait(self, owner: str, id: str, seconds: float) -> None:
        """Return once the stream has no backfill under way, or time is up."""
        stream = await asyncio.to_thread(self.jobs.streams.get, owner, id)
        if stream.backfill and stream.is_busy:
            with suppress(NotFoundError):  # Its job is removed as it ends.
                job = await asyncio.to_thread(self.jobs.get, owner, stream.backfill.job_id)
                await self.notifications.until_end(job, seconds)

    def forget(self, owner: str, id: str, keep: int) -> None:
        self.jobs.streams.forget(owner, id, keep)

    def delete(self, owner: str, id: str) -> None:
        stream = self.jobs.streams.delete(owner, id)
        if stream.backfill:
            with suppress(NotFoundError, OutageError):  # If it runs on, it commits nothing.
                self.jobs.cancel(owner, stream.backfill.job_id)
        self.admission.purge(stream.folder)
        log.info("stream deleted", extra={"stream_id": id})
