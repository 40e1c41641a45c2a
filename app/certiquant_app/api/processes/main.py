"""A request process's side: take a function and its arguments, call it, and send the outcome."""

import ctypes
import gc
import logging
import os
import pickle
import platform
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from io import BufferedReader
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from typing import Any, NamedTuple

from certiquant import readers
from certiquant.errors import CertiquantError
from certiquant_app.api.problems import Refusal, internal_error
from certiquant_worker.children import announce
from certiquant_worker.logs import log_context
from certiquant_worker.service import Service
from certiquant_worker.settings import Settings

log = logging.getLogger(__name__)

ABOUT_TO_WRITE = "write"

# The modules that are slow to import, and that a worker also imports before it forks.
_NUMERICAL = re.compile(r"certiquant\._")
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_MMAP_THRESHOLD = -3


@dataclass(frozen=True)
class Order:
    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    log_fields: dict[str, Any]


class Outcome(NamedTuple):
    """A value that is an open file is sent after this, as a descriptor."""

    value: Any
    error: Exception | None
    file_follows: bool
    new_modules: set[str]


def serve_orders(channel: Connection, settings: Settings) -> None:
    def ask_to_write() -> None:
        """Until the API has agreed, it may kill this process and give the order to another."""
        channel.send(ABOUT_TO_WRITE)
        channel.recv()

    readers.preload()
    if _GLIBC:  # Blocks of a mebibyte or more then go back to the system when they are freed.
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, 2**20)
    service = Service(settings, before_write=ask_to_write)
    gc.freeze()
    # Or collections would run again and again while the rows of a JSON body pile up.
    gc.set_threshold(50_000)
    announce(channel)
    while True:
        _answer(channel, service)


def _answer(channel: Connection, service: Service) -> None:
    order, loaded = channel.recv(), len(sys.modules)
    value, error = _carry_out(order, service)
    file = value if isinstance(value, BufferedReader) else None
    modules = set(filter(_NUMERICAL.match, list(sys.modules)[loaded:]))
    outcome = pickle.dumps(Outcome(None if file else value, error, bool(file), modules))
    del order, value, error
    if modules:
        gc.collect()
        gc.freeze()  # Or the collection after each order would go through them all.
    _release_freed_memory()  # First, since the API then looks at what is kept.
    channel.send_bytes(outcome)
    if file:
        with file:
            send_handle(channel, file.fileno(), os.getppid())


def _carry_out(order: Order, service: Service) -> tuple[Any, Exception | None]:
    with log_context(**order.log_fields):
        try:
            return order.work(service, *order.arguments), None
        except (CertiquantError, Refusal, OSError) as error:
            return None, error
        except MemoryError:
            return None, MemoryError()
        except Exception:
            log.exception("request failed")
            return None, internal_error()


def _release_freed_memory() -> None:
    import pyarrow  # Not at the top, since the API itself has no use for it.

    gc.collect()  # A traceback may hold the input in a cycle.
    pyarrow.default_memory_pool().release_unused()
    if _GLIBC:
        _GLIBC.malloc_trim(0)
