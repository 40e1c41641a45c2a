"""Every error as an RFC 9457 problem."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, Self

from pydantic import BaseModel, Field
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from certiquant import errors
from certiquant.errors import CertiquantError
from certiquant_worker.errors import (
    ConflictError,
    FullError,
    KeyReusedError,
    NotFoundError,
    OutageError,
    QuotaError,
    TryLaterError,
)
from certiquant_worker.records import Failure, FailureKind

MEDIA_TYPE = "application/problem+json"

_TITLES = {"option": "Invalid option", "data": "Invalid data", "limit": "Limit exceeded"}
_STATUSES = (
    (NotFoundError, 404),
    (ConflictError, 409),
    (errors.ConflictError, 409),
    (KeyReusedError, 422),
    (QuotaError, 429),
    (FullError, 507),
    (OutageError, 503),
)
_LONGEST_QUOTE = 60
_LONGEST_LOCATION = 200


def _is_none(value: object) -> bool:
    return value is None


class Problem(BaseModel):
    """Why a request was refused or a job failed (RFC 9457)."""

    type: str = Field(
        description="`urn:certiquant:problem:option`, `urn:certiquant:problem:data` or "
        "`urn:certiquant:problem:limit` for a fault in the input; otherwise `about:blank`."
    )
    title: str
    status: int = Field(description="The HTTP status; for a failed job, the one that would fit.")
    detail: str = Field(description="The cause and the cure, for people.")
    code: str = Field(description="A stable name for the fault, for programs.")
    field: str | None = Field(
        None, exclude_if=_is_none, description="The option, field or header at fault."
    )
    row: int | None = Field(
        None, exclude_if=_is_none, description="The row at fault, counted from 0."
    )
    line: int | None = Field(
        None, exclude_if=_is_none, description="The line at fault, as an editor counts it."
    )
    column: str | None = Field(
        None, exclude_if=_is_none, description="The name of the column at fault."
    )
    request_id: str | None = Field(
        None, exclude_if=_is_none, description="Finds the request in the service's log."
    )

    @classmethod
    def of(cls, failure: Failure, status: int | None = None) -> Self:
        is_input_fault = failure.kind in _TITLES
        status = status or (422 if is_input_fault else 500)
        return cls(
            type=f"urn:certiquant:problem:{failure.kind}" if is_input_fault else "about:blank",
            title=_TITLES.get(failure.kind) or HTTPStatus(status).phrase,
            status=status,
            detail=_encodable(failure.message),
            code=failure.code,
            field=failure.field and _encodable(failure.field[:_LONGEST_LOCATION]),
            row=failure.row,
            line=failure.line,
            column=failure.column and _encodable(failure.column),
        )


class Refusal(Exception):
    """A problem with its headers. Raise it in a route, or call it as an ASGI application."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        *,
        kind: FailureKind = "service",
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.problem = Problem.of(Failure(kind=kind, code=code, message=detail), status)
        self.headers = dict(headers or {})

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem.status, self.problem.code, self.problem.detail), vars(self)

    @classmethod
    def of(cls, error: CertiquantError) -> Self:
        status = next((status for kind, status in _STATUSES if isinstance(error, kind)), None)
        problem = Problem.of(Failure.of(error), status)
        refusal = cls(problem.status, problem.code, problem.detail)
        refusal.problem = problem
        if isinstance(error, TryLaterError):
            refusal.headers["Retry-After"] = str(error.retry_after)
        return refusal

    def response(self, request_id: str | None = None) -> Response:
        body = self.problem.model_copy(update={"request_id": request_id}).model_dump_json()
        return Response(body, self.problem.status, self.headers, MEDIA_TYPE)

    def response_to(self, scope: Scope) -> Response:
        """The reply to a request, whose line in the log gains the problem's code."""
        log_fields = scope["state"]["log_fields"]
        log_fields["code"] = self.problem.code
        return self.response(log_fields["request_id"])

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self.response_to(scope)(scope, receive, send)


def internal_error() -> Refusal:
    return Refusal(
        500,
        "internal_error",
        "The service met a fault of its own. Try again; if it recurs, report it with "
        "the request_id.",
    )


def quote(text: object) -> str:
    """A caller's text, shortened and with its control characters spelled out."""
    quoted = repr(text)
    return quoted if len(quoted) <= _LONGEST_QUOTE else quoted[:_LONGEST_QUOTE] + "..."


def _encodable(text: str) -> str:
    # JSON lets a caller send half of a surrogate pair, which UTF-8 cannot hold.
    return text.encode(errors="backslashreplace").decode()
