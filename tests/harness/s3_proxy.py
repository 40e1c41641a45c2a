"""A loopback proxy before moto, for the ways in which S3 fails and moto does not."""

import re
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlparse

from tests.harness.serving import serving


class S3Proxy(ThreadingHTTPServer):
    """``errors`` maps a pattern for "METHOD PATH" to the (status, code) to answer with.
    Each of ``next_errors`` answers one request.

    Keys that hold the text ``undeletable`` are refused as S3 does it: singly with 403, and in a
    bulk delete within a reply of 200.
    """

    def __init__(self, bucket):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = urlparse(bucket.bucket_url).netloc
        endpoint = {"endpoint_url": f"http://127.0.0.1:{self.server_port}"}
        options = bucket.settings["storage_options"] | endpoint
        self.settings = bucket.settings | {"storage_options": options}
        self.errors = {}
        self.next_errors = []
        self.undeletable = None


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        errors, kept = dict(self.server.errors), self.server.undeletable
        if self.server.next_errors:
            errors[""] = self.server.next_errors.pop()
        if kept:
            errors[f"DELETE .*{kept}"] = (403, "AccessDenied")
        for pattern, (status, code) in errors.items():
            if re.match(pattern, f"{self.command} {self.path}"):
                return self.answer(status, f"<Error><Code>{code}</Code></Error>".encode())
        if kept and self.path.endswith("?delete") and kept.encode() in body:
            refusals = b"".join(
                b"<Error>%s<Code>AccessDenied</Code></Error>" % key
                for key in re.findall(b"<Key>.*?</Key>", body)
            )
            return self.answer(200, b"<DeleteResult>%s</DeleteResult>" % refusals)
        upstream = HTTPConnection(self.server.upstream)
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        upstream.request(self.command, self.path, body, headers)
        with upstream.getresponse() as reply:
            return self.answer(reply.status, reply.read(), reply.getheaders())

    def answer(self, status, body, headers=None):
        self.send_response_only(status)
        for name, value in headers or [("Content-Length", len(body))]:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


def s3_proxy(bucket):
    return serving(S3Proxy(bucket))
