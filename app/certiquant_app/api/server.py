"""Runs the application under uvicorn."""

import gc
import socket
import sys

import uvicorn

from certiquant import readers
from certiquant_app.api.application import create_app
from certiquant_app.api.memory import map_large_blocks
from certiquant_worker.service import Service
from certiquant_worker.settings import Settings

# Above the idle limit of common load balancers, which would otherwise reuse a closed connection.
_KEEP_ALIVE_SECONDS = 75


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._service = service

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Those who wait for a job get it as it stands, rather than a broken connection.
        self._service.release_waiters()
        await super().shutdown(sockets)


def run(settings: Settings, listener: socket.socket | None = None) -> None:
    """Serve until SIGINT or SIGTERM, on ``listener`` or else on the settings' host and port.

    Raises SettingsError if that would open the service to a network with no API keys.
    """
    settings.check_binding()
    readers.preload()
    service = Service(settings)
    config = uvicorn.Config(
        create_app(settings, service),
        host=settings.host,
        port=settings.port,
        lifespan="on",
        http="h11",  # Unlike httptools, it caps the size of a request's headers.
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=max(1, round(settings.drain_seconds)),
    )
    _keep_loop_responsive()
    map_large_blocks()
    _Server(config, service).run([listener] if listener else None)


def _keep_loop_responsive() -> None:
    # The loop waits this many seconds for the interpreter's lock whenever a parsing thread has it.
    sys.setswitchinterval(0.001)
    # A full collection stops every thread. Spare it the modules, and do not start one again and
    # again while the rows of an inline JSON body pile up.
    gc.freeze()
    gc.set_threshold(50_000)
