"""A copy of the API, made before it has threads, from which request processes are forked.

A request process then starts in milliseconds, and shares the memory of the loaded libraries.
"""

import gc
import importlib
import logging
import os
import signal
import socket
import threading
from collections.abc import Set
from contextlib import suppress
from typing import NoReturn

from certiquant import readers
from certiquant_app.api.processes.main import serve_orders
from certiquant_worker.children import become_child
from certiquant_worker.settings import Settings

log = logging.getLogger(__name__)

_LONGEST_MESSAGE = 2**16


class ForkServer:
    """It ends when the API does, which closes its socket."""

    def __init__(self, settings: Settings, listener: socket.socket | None) -> None:
        self._socket, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._modules: set[str] = set()
        self._lock = threading.Lock()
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

    def load(self, modules: Set[str]) -> None:
        """Import what a request process came to need, so that later ones need not."""
        with self._lock, suppress(ConnectionError):
            if new := modules - self._modules:
                self._modules |= new
                self._socket.send(" ".join(new).encode())


def _serve(requests: socket.socket, settings: Settings) -> NoReturn:
    try:
        # A signal to the whole group must leave requests their time to drain.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
            signal.signal(number, signal.SIG_IGN)
        readers.preload()
        while True:
            gc.freeze()  # Or a child's first collection would copy every page that it shares.
            message, descriptors, *_ = socket.recv_fds(requests, _LONGEST_MESSAGE, 2)
            if not message:
                break
            if not descriptors:
                for module in message.decode().split():
                    importlib.import_module(module)
            elif os.fork() == 0:
                requests.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                become_child(serve_orders, descriptors[0], descriptors[1], settings)
            for descriptor in descriptors:
                os.close(descriptor)
    except BaseException:
        log.exception("fork server failed")
    finally:
        os._exit(0)
