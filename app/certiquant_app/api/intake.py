"""Receives a request's body, and hands it unparsed to a request process."""

import tempfile
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Concatenate

import anyio
from fastapi.concurrency import contextmanager_in_threadpool

from certiquant_app.api.access import Call, Outcome
from certiquant_app.api.bodies import (
    Cap,
    declared_size,
    is_json,
    parse_object,
    read_blocks,
    read_whole,
    refuse_encodings,
    unsupported_media,
)
from certiquant_app.api.forms import Form, is_form, receive_file, receive_form
from certiquant_app.api.payload import Payload
from certiquant_worker.service import Service

__all__ = ["Payload", "file_body", "form_body", "json_body", "run_on_body", "run_on_form"]

# Larger bodies wait for a process on disk, so that a crowd of them cannot exhaust memory.
_JSON_IN_MEMORY = 2**18
_QUICK_BYTES = 4 * 2**20


async def run_on_body(
    call: Call,
    work: Callable[Concatenate[Payload, ...], Outcome],
    *arguments: Any,
    files: Collection[str] = (),
    quick: bool = True,
    topic: str | None = None,
) -> Outcome:
    """Call ``work(payload, *arguments)`` in a request process, as ``Call.run`` does.

    The body is JSON or, if ``files`` names the fields that may hold files, a form.
    """
    request = call.request
    if files and is_form(request):
        async with form_body(call, files) as form:
            return await run_on_form(call, form, work, *arguments, quick=quick, topic=topic)
    if files and not is_json(request):
        raise unsupported_media(
            request,
            "Send application/json or multipart/form-data; with curl, --json or -F. "
            "A raw file goes to /v1/datasets.",
        )
    async with json_body(call) as body:
        return await body.run(work, *arguments, quick=quick, topic=topic)


@dataclass(frozen=True)
class JsonBody:
    """A body that has been received, for a route that hands it over more than once."""

    call: Call
    source: bytes | Path
    is_small: bool

    async def run(
        self,
        work: Callable[Concatenate[Payload, ...], Outcome],
        *arguments: Any,
        quick: bool = True,
        topic: str | None = None,
    ) -> Outcome:
        order = self.call.owner, self.source, work, arguments
        return await self.call.run(_on_json, *order, quick=quick and self.is_small, topic=topic)


@asynccontextmanager
async def json_body(call: Call) -> AsyncIterator[JsonBody]:
    request, cap = call.request, call.context.inline_cap
    if not is_json(request):
        raise unsupported_media(request, "Send application/json; with curl, --json.")
    refuse_encodings(request)
    if 0 < declared_size(request) <= _JSON_IN_MEMORY:
        yield JsonBody(call, await read_whole(request, cap), is_small=True)
        return
    async with file_body(call, "", cap) as form:
        yield JsonBody(call, Path(form.files["file"][0].path), form.size <= _QUICK_BYTES)


@asynccontextmanager
async def form_body(call: Call, files: Collection[str]) -> AsyncIterator[Form]:
    """A multipart form on disk. ``files`` names the fields that may hold files."""
    context = call.context
    async with _on_disk(call, context.upload_cap) as (folder, blocks):
        yield await receive_form(
            call.request, blocks, folder, file_fields=files, text_cap=context.inline_cap
        )


@asynccontextmanager
async def file_body(call: Call, name: str, cap: Cap) -> AsyncIterator[Form]:
    """The whole body on disk, as though it were a form's one ``file``."""
    async with _on_disk(call, cap) as (folder, blocks):
        yield await receive_file(call.request, blocks, folder, name=name)


@asynccontextmanager
async def _on_disk(call: Call, cap: Cap) -> AsyncIterator[tuple[Path, AsyncIterator[bytes]]]:
    """A scratch folder, and the blocks of the body for as long as its disk has room for them."""
    service = call.service

    async def blocks() -> AsyncIterator[bytes]:
        async for block in read_blocks(call.request, cap):
            await anyio.to_thread.run_sync(service.check_scratch, len(block))
            yield block

    cap.check(size := declared_size(call.request))
    async with contextmanager_in_threadpool(service.scratch(size)) as folder:
        yield folder, blocks()


async def run_on_form(
    call: Call,
    form: Form,
    work: Callable[Concatenate[Payload, ...], Outcome],
    *arguments: Any,
    quick: bool = True,
    topic: str | None = None,
) -> Outcome:
    """What ``run_on_body`` does, for a form that has been received."""
    return await call.run(
        _on_form,
        *(call.owner, form, work, arguments),
        quick=quick and form.size <= _QUICK_BYTES,
        topic=topic,
        check=call.service.check_scratch,  # The readers may unpack a file into the form's folder.
    )


def _on_json(
    service: Service,
    owner: str,
    body: bytes | Path,
    work: Callable[..., Outcome],
    arguments: tuple[Any, ...],
) -> Outcome:
    text = body if isinstance(body, bytes) else body.read_bytes()
    return work(Payload(service, owner, parse_object(text), None, text), *arguments)


def _on_form(
    service: Service,
    owner: str,
    form: Form,
    work: Callable[..., Outcome],
    arguments: tuple[Any, ...],
) -> Outcome:
    # What the readers unpack then goes with the upload, even if this process is killed.
    tempfile.tempdir = str(form.folder)
    try:
        return work(Payload(service, owner, form.read_fields(), form.files), *arguments)
    finally:
        tempfile.tempdir = None
