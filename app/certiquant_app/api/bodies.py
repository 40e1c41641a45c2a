"""Request bodies: read under a cap, and parsed as JSON."""

import asyncio
import json
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from starlette.requests import Request

from certiquant.errors import CertiquantError, LimitError, OptionError
from certiquant_app.api.problems import Refusal, quote

DEEPEST_JSON = 16
MOST_KEYS = 100_000
STALL_SECONDS = 60
_BLOCK_BYTES = 2**20

_BRACKET_STEPS = bytes.maketrans(b'[{]}"', b"\x01\x01\xff\xff\x00")
_ALL_BUT_MARKS = bytes(set(range(256)) - set(b'[{]}"'))


@dataclass(frozen=True)
class Cap:
    """The most bytes that some part of a request may have, and what to do about more."""

    size: int
    subject: str
    cure: str

    def check(self, size: int) -> None:
        if size > self.size:
            raise Refusal(
                413,
                "body_too_large",
                f"{self.subject} is larger than the limit of {self.size:,} bytes. {self.cure}",
                kind="limit",
            )


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def declared_size(request: Request) -> int:
    """The body's Content-Length, which the HTTP server has checked; 0 if it is chunked."""
    return int(request.headers.get("content-length", 0))


def has_unread_body(request: Request) -> bool:
    has_body = declared_size(request) > 0 or "transfer-encoding" in request.headers
    return has_body and not hasattr(request.state, "is_body_read")


def is_json(request: Request) -> bool:
    return media_type(request) == "application/json"


def unsupported_media(request: Request, cure: str) -> Refusal:
    given = media_type(request)
    cause = f"This route cannot take {quote(given)}." if given else "Content-Type is missing."
    return Refusal(415, "unsupported_media_type", f"{cause} {cure}")


def refuse_encodings(request: Request, *, allowed: tuple[str, ...] = ()) -> None:
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", *allowed):
        raise Refusal(
            415,
            "unsupported_encoding",
            f"This body cannot have the Content-Encoding {quote(encoding)}. "
            "Send it as it is; a file within a form may be gzipped.",
        )


async def read_blocks(request: Request, cap: Cap) -> AsyncIterator[bytes]:
    """The body, in blocks that are large enough to be worth handing to a thread."""
    cap.check(declared_size(request))
    chunks = request.stream()
    block, received = bytearray(), 0
    while chunk := await _next_chunk(chunks):
        received += len(chunk)
        cap.check(received)
        block += chunk
        if len(block) >= _BLOCK_BYTES:
            yield bytes(block)
            block.clear()
    request.state.is_body_read = True
    if block:
        yield bytes(block)


async def _next_chunk(chunks: AsyncIterator[bytes]) -> bytes:
    try:
        async with asyncio.timeout(STALL_SECONDS):
            return await anext(chunks, b"")
    except TimeoutError:
        raise Refusal(
            408,
            "upload_stalled",
            f"No part of the body came for {STALL_SECONDS} seconds. Send the request again.",
            headers={"Connection": "close"},
        ) from None


async def read_whole(request: Request, cap: Cap) -> bytes:
    refuse_encodings(request)
    return b"".join([block async for block in read_blocks(request, cap)])


def parse_object(body: bytes) -> dict[str, Any]:
    """Parse a JSON object. NaN and Infinity pass, so that later checks can say where they are."""
    _check_depth(body)
    try:
        document = json.loads(body.decode("utf-8-sig"), object_pairs_hook=_checked_object)
    except CertiquantError:
        raise
    except json.JSONDecodeError as error:
        raise _malformed(f"{error.msg} at line {error.lineno}, character {error.colno}") from None
    except UnicodeDecodeError:
        raise _malformed("it is not UTF-8 text") from None
    except ValueError:
        raise _malformed("an integer has thousands of digits") from None
    if not isinstance(document, dict):
        raise OptionError(
            "The body is JSON but not an object. Send named fields between { and }.",
            code="invalid_request",
        )
    return document


def repeated(name: str) -> OptionError:
    return OptionError(
        f"{quote(name)} is given more than once. Give it once; write several values as one "
        "JSON list.",
        code="repeated_option",
        field=name,
    )


def _checked_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MOST_KEYS:
        raise LimitError(
            f"A JSON object has more than the limit of {MOST_KEYS:,} keys. "
            "Send samples as a list of rows, each a list of numbers."
        )
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise repeated(name)
        members[name] = value
    return members


def _check_depth(body: bytes) -> None:
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    steps = np.frombuffer(unescaped.translate(_BRACKET_STEPS, _ALL_BUT_MARKS), np.int8)
    in_string = np.logical_xor.accumulate(steps == 0)
    # Depth moves by one, so it passes the limit before a byte can overflow.
    depths = steps[~in_string].cumsum(dtype=np.int8)
    if depths.max(initial=0) > DEEPEST_JSON:
        raise LimitError(
            f"The JSON is nested deeper than the limit of {DEEPEST_JSON} levels. "
            "Send samples as a list of rows, each a list of numbers.",
            code="nested_too_deeply",
        )


def _malformed(reason: str) -> Refusal:
    return Refusal(
        400, "malformed_json", f"The body is not valid JSON: {reason}. Mend it and send it again."
    )
