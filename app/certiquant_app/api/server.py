"""Runs the application under uvicorn."""

import gc
import socket

import uvicorn

from certiquant_app.api.application import create_app
from certiquant_app.api.processes.fork_server import ForkServer
from certiquant_worker.children import CAN_FORK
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
    fork_server = ForkServer(settings, listener) if CAN_FORK else None
    service = Service(settings)
    config = uvicorn.Config(
        create_app(settings, service, fork_server),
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
    gc.freeze()  # A full collection stops every thread, so spare it the modules.
    _Server(config, service).run([listener] if listener else None)
