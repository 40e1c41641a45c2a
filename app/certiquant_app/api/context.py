"""What routes share for the life of the application."""

from dataclasses import dataclass

from starlette.requests import Request

from certiquant_app.api.bodies import Cap
from certiquant_app.api.connections import OpenRequests
from certiquant_app.api.metrics import Metrics
from certiquant_app.api.processes.pool import Pool
from certiquant_worker.service import Service
from certiquant_worker.settings import Settings


@dataclass(frozen=True)
class Context:
    settings: Settings
    service: Service
    metrics: Metrics
    pool: Pool
    open_requests: OpenRequests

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
