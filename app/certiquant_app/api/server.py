"""Runs the application under uvicorn."""

import asyncio
import gc
import socket

import uvicorn

from certiquant_app.api import connections
from certiquant_app.api.application import create_app
from certiquant_app.api.processes.fork_server import ForkServer
from certiquant_worker.children import CAN_FORK
from certiquant_worker.service import Service
from certiquant_worker.settings import Settings

# Above the idle limit of common load balancers, which would otherwise reuse a closed connection.
_KEEP_ALIVE_SECONDS = 75
# asyncio accepts a whole backlog before any connection can be counted, so it gets a small one.
_ACCEPTED_AT_ONCE = 32
_BACKLOG = 2048
_LAST_REPLY_SECONDS = 2


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._service = service

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        for listener in (each for server in self.servers for each in server.sockets):
            with listener.dup() as same:
                same.listen(_BACKLOG)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Those who wait for a job get it as it stands, rather than a broken connection.
        self._service.release_waiters()
        await super().shutdown(sockets)
        if self.server_state.tasks and not self.force_exit:  # Let those cut off send their 503.
            await asyncio.wait(self.server_state.tasks, timeout=_LAST_REPLY_SECONDS)


def run(settings: Settings, listener: socket.socket | None = None) -> None:
    """Serve until SIGINT or SIGTERM, on ``listener`` or else on the settings' host and port.

    Raises SettingsError if that would open the service to a network with no API keys.
    """
    settings.check_binding()
    connections.raise_file_limit(settings)
    fork_server = ForkServer(settings, listener) if CAN_FORK else None
    service = Service(settings)
    config = uvicorn.Config(
        create_app(settings, service, fork_server),
        host=settings.host,
        port=settings.port,
        lifespan="on",
        http=connections.protocol(settings),
        backlog=_ACCEPTED_AT_ONCE,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=max(1, round(settings.drain_seconds)),
    )
    gc.freeze()  # A full collection stops every thread, so spare it the modules.
    _Server(config, service).run([listener] if listener else None)
