"""Who is calling, and whether they may. Settled before any body is read."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Any, Concatenate, TypeVar

import anyio
from fastapi import Depends
from starlette.requests import Request

from certiquant_app.api.bodies import declared_size, has_unread_body
from certiquant_app.api.context import Context, context_of
from certiquant_app.api.parameters import check_query
from certiquant_app.api.problems import Refusal
from certiquant_app.api.processes.main import Order
from certiquant_worker.logs import context_fields
from certiquant_worker.records import Stored
from certiquant_worker.service import Service

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Call:
    """A request from a known owner."""

    request: Request
    owner: str
    context: Context

    @property
    def service(self) -> Service:
        return self.context.service

    def log(self, **fields: str) -> None:
        """Add fields to the request's line in the log."""
        self.request.state.log_fields.update(fields)

    async def check_quota(self, kind: type[Stored], idempotency_key: str | None) -> None:
        """Refuse an upload that could not be kept, before it is sent."""
        self.context.upload_cap.check(declared_size(self.request))
        await anyio.to_thread.run_sync(self.service.check_quota, self.owner, kind, idempotency_key)

    async def run(
        self,
        work: Callable[Concatenate[Service, ...], Outcome],
        *arguments: Any,
        quick: bool = True,
        topic: str | None = None,
        check: Callable[[], None] | None = None,
    ) -> Outcome:
        """Call ``work(service, *arguments)`` in a request process, and return or raise as it does.

        The function, its arguments and its outcome are pickled. Until it first changes a record,
        the work is stopped if the caller hangs up or ``check`` raises, and may be started again if
        it proves long. Set ``quick`` to False where that is known. Work goes to a process that
        last had the same ``topic``, if one is free, where it can reuse what that process kept.
        """
        order = Order(work, arguments, context_fields())
        running = self.context.pool.run(order, self.owner, quick=quick, topic=topic, check=check)
        outcome: Outcome = await self.unless_abandoned(running)
        return outcome

    async def unless_abandoned(self, work: Awaitable[Outcome]) -> Outcome:
        """The outcome of ``work``, which is cancelled if the caller hangs up first."""
        if has_unread_body(self.request):  # Listening for a hang-up would throw the body away.
            return await work
        working, gone = asyncio.ensure_future(work), asyncio.ensure_future(self._hang_up())
        try:
            await asyncio.wait((working, gone), return_when=asyncio.FIRST_COMPLETED)
            if working.done():
                return working.result()
            raise Refusal(400, "caller_gone", "The connection was closed before the reply.")
        finally:
            working.cancel()
            gone.cancel()

    async def _hang_up(self) -> None:
        while (await self.request.receive())["type"] != "http.disconnect":
            pass


async def authenticate(request: Request) -> Call:
    context = context_of(request)
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    token = token.strip() if scheme.lower() == "bearer" else ""
    owner = context.settings.owner_of(token or None)
    if owner is None:
        cause = "The API key is not known." if token else "This service asks for an API key."
        raise Refusal(
            401,
            "unauthorized",
            f"{cause} Send a valid one in the header 'Authorization: Bearer KEY'.",
            headers={"WWW-Authenticate": 'Bearer error="invalid_token"' if token else "Bearer"},
        )
    call = Call(request, owner, context)
    call.log(owner=owner)
    return call


async def _admit(request: Request) -> AsyncIterator[Call]:
    call = await authenticate(request)
    with call.context.open_requests.place(request, call.owner):
        if not call.service.take_permit(call.owner):
            await anyio.to_thread.run_sync(call.service.check_rate, call.owner)
        check_query(request)
        yield call


Admitted = Annotated[Call, Depends(_admit)]
