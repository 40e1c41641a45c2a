"""A copy of the API, made before it has threads, from which request processes are forked.

A request process then starts in milliseconds, and shares the memory of the loaded libraries.
"""

import gc
import logging
import os
import signal
import socket
from multiprocessing.connection import Connection
from typing import NoReturn

from certiquant import readers
from certiquant_app.api.processes.main import serve_orders
from certiquant_worker.settings import Settings

log = logging.getLogger(__name__)


class ForkServer:
    """It ends when the API does, which closes its socket."""

    def __init__(self, settings: Settings, listener: socket.socket | None) -> None:
        self._socket, far_end = socket.socketpair()
        if os.fork() == 0:
            self._socket.close()
            if listener:
                listener.close()
            _serve(far_end, settings)
        far_end.close()

    def fork(self, channel: int, watched: int) -> bool:
        """Ask for a request process on these descriptors. False if the fork server has died."""
        try:
            socket.send_fds(self._socket, [b"."], [channel, watched])
        except ConnectionError:
            return False
        return True


def _serve(requests: socket.socket, settings: Settings) -> NoReturn:
    try:
        # A signal to the whole group must leave requests their time to drain.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
            signal.signal(number, signal.SIG_IGN)
        readers.preload()
        gc.freeze()  # Or a child's first collection would copy every page that it shares.
        while descriptors := socket.recv_fds(requests, 1, 2)[1]:
            channel, watched = descriptors
            if os.fork() == 0:
                requests.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                serve_orders(Connection(channel), watched, settings)
                break
            os.close(channel)
            os.close(watched)
    except BaseException:
        log.exception("request process failed")
    finally:
        os._exit(0)
