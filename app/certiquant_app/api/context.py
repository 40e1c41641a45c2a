"""What routes share for the life of the application."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import anyio
from starlette.requests import Request

from certiquant_app.api.bodies import Cap
from certiquant_app.api.memory import release_freed_memory
from certiquant_app.api.metrics import Metrics
from certiquant_worker.service import Service
from certiquant_worker.settings import Settings

_SMALL_BYTES = 8 * 2**20

Outcome = TypeVar("Outcome")


class Lanes:
    """Threads for work that computes, apart from those that only wait for Redis.

    They are few, which bounds memory. Small inputs have their own, so as not to queue behind
    large ones.
    """

    def __init__(self) -> None:
        self._small = anyio.CapacityLimiter(4)
        self._large = anyio.CapacityLimiter(2)

    async def run(self, work: Callable[[], Outcome], *, size: int = 0) -> Outcome:
        if size <= _SMALL_BYTES:
            return await anyio.to_thread.run_sync(work, limiter=self._small)

        def work_and_release() -> Outcome:
            try:
                return work()
            finally:
                release_freed_memory()

        return await anyio.to_thread.run_sync(work_and_release, limiter=self._large)


@dataclass(frozen=True)
class Context:
    settings: Settings
    service: Service
    metrics: Metrics
    lanes: Lanes = field(default_factory=Lanes)

    @property
    def upload_cap(self) -> Cap:
        return Cap(
            self.settings.max_upload_bytes,
            "The upload",
            "Send fewer rows or a binary format, or raise CERTIQUANT_MAX_UPLOAD_BYTES.",
        )

    @property
    def inline_cap(self) -> Cap:
        return Cap(
            self.settings.max_json_bytes,
            "The inline JSON",
            "Send samples as a file or a dataset, or raise CERTIQUANT_MAX_JSON_BYTES.",
        )


def context_of(request: Request) -> Context:
    context: Context = request.state.context
    return context
