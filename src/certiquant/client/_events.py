"""A job's progress, read from server-sent events."""

from collections.abc import Iterable, Iterator
from contextlib import closing

import httpx

from certiquant._base.result_model import Record
from certiquant.client._connection import Connection, Retries
from certiquant.client._models import Progress
from certiquant.errors import ServiceError


class _ProgressEvent(Record):
    progress: Progress


def follow(connection: Connection, path: str) -> Iterator[Progress]:
    """Each change of progress until the job ends, across broken connections."""
    retries, last = Retries(), None
    while True:
        # After an `error` event, this next call raises the problem or waits it out.
        with closing(connection.send("GET", path, stream=True)) as response:
            try:
                for name, data in _events(response.iter_bytes()):
                    if name not in ("progress", "done"):
                        continue
                    retries = Retries()
                    progress = connection.parse(_ProgressEvent, data).progress
                    if progress != last:
                        yield (last := progress)
                    if name == "done":
                        return
                error = ServiceError(
                    f"{connection.address} keeps closing the stream of events. Check any proxy "
                    "in front of the service, or wait for the job without progress.",
                    code="unexpected_reply",
                )
            except httpx.RequestError as cause:
                error = connection.unreachable(cause)
        retries.pause(error, connection.patience)


def _events(chunks: Iterable[bytes]) -> Iterator[tuple[str, bytes]]:
    # Split as bytes: httpx's `iter_lines` also breaks at U+2028, which a column's name may hold.
    name, data, unfinished = "", list[bytes](), b""
    for chunk in chunks:
        *lines, unfinished = (unfinished + chunk).split(b"\n")
        for line in lines:
            field, _, value = line.partition(b":")
            if field == b"event":
                name = value.strip().decode(errors="replace")
            elif field == b"data":
                data.append(value)
            elif not line.strip():
                yield name, b"\n".join(data)
                name, data = "", []
