"""A loopback proxy that spoils chosen requests on their way to a real service."""

import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from tests.harness.serving import serving

_HOP_HEADERS = {"host", "connection", "content-length", "transfer-encoding"}


@dataclass
class Seen:
    method: str
    path: str
    headers: Message
    body: bytes
    time: float


class FaultyProxy(ThreadingHTTPServer):
    """Each request takes the next of `faults`, if there is one:

    "pass": forward it. "hang_up": close without forwarding. "lose_reply": forward, then close.
    "cut_reply": send the start of the reply. (status, headers, body): answer in the service's
    place.
    """

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = upstream
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.faults = deque()
        self.seen = []


class _Handler(BaseHTTPRequestHandler):
    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append(Seen(self.command, self.path, self.headers, body, time.monotonic()))
        fault = self.server.faults.popleft() if self.server.faults else "pass"
        if fault == "hang_up":
            return
        if isinstance(fault, tuple):
            self.answer(*fault)
            return
        reply = httpx.request(
            self.command,
            self.server.upstream + self.path,
            headers=_end_to_end(self.headers),
            content=body,
            timeout=120,
            trust_env=False,
        )
        if fault != "lose_reply":
            sent = 20 if fault == "cut_reply" else None
            self.answer(reply.status_code, _end_to_end(reply.headers), reply.content, sent)

    def answer(self, status, headers, body, sent=None):
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in {**headers, "Content-Length": len(body)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body[:sent])

    do_GET = do_POST = do_DELETE = relay

    def log_message(self, *arguments):
        pass


def _end_to_end(headers):
    dropped = _HOP_HEADERS | {"content-encoding"}
    return {name: value for name, value in headers.items() if name.lower() not in dropped}


def faulty_proxy(upstream):
    return serving(FaultyProxy(upstream))
