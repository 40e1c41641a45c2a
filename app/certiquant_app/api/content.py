"""The body of a reply. A long one reaches the API as an open file, which it never holds whole."""

import os
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader

from starlette.responses import Response, StreamingResponse

from certiquant_worker.errors import OutageError
from certiquant_worker.service import Service

Content = str | bytes | BufferedReader

MOST_HELD_BYTES = 2**20
_BLOCK_BYTES = 2**18


def spooled(service: Service, content: str | bytes) -> Content:
    """What work in a request process returns for a reply that may be long."""
    if len(content) > MOST_HELD_BYTES:
        # A full disk stops no download.
        with suppress(OutageError), service.scratch(len(content)) as folder:
            path = folder / "reply"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            return path.open("rb")
    return content


def blocks(content: Content) -> Iterator[str | bytes]:
    if isinstance(content, str | bytes):
        yield content
        return
    with content:
        while block := content.read(_BLOCK_BYTES):
            yield block


def reply(
    content: Content,
    status: int = 200,
    *,
    media_type: str = "application/json",
    location: str | None = None,
    filename: str | None = None,
) -> Response:
    headers = {"Location": location} if location else {}
    if filename:
        headers["Content-Disposition"] = f'attachment; filename="{filename}"'
    if isinstance(content, str | bytes):
        return Response(content, status, headers, media_type)
    headers["Content-Length"] = str(os.fstat(content.fileno()).st_size)
    return StreamingResponse(blocks(content), status, headers, media_type)
