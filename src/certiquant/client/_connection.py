"""HTTP calls that ride out a service's faults and raise the library's exceptions."""

import copy
import logging
import math
import random
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, Self, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from certiquant._version import __version__
from certiquant.client._models import Problem
from certiquant.client._proxies import transport_to
from certiquant.errors import CertiquantError, OptionError, ServiceError

_logger = logging.getLogger("certiquant.client")

_PASSING_STATUSES = frozenset({408, 429, 502, 503, 504, 507})
# Longer than a restart takes. An address that has never answered is more likely a slip.
_PATIENCE, _FIRST_CONTACT_PATIENCE = 120.0, 3.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0
# A longer wait is explained once, so that it does not pass for a hang.
_QUIET_SECONDS = 4.0

Reply = TypeVar("Reply", bound=BaseModel)


class Retries:
    """Pauses between tries, for as long as a run of faults may last."""

    def __init__(self) -> None:
        self.count = 0
        self._first_fault = 0.0
        self._has_warned = False

    def pause(self, error: CertiquantError, patience: float, at_least: float = 0) -> None:
        """Sleep until the next try, or raise the error if that would be too late."""
        if self.count == 0:
            self._first_fault = time.monotonic()
        remaining = patience - (time.monotonic() - self._first_fault)
        if remaining <= at_least:
            raise error
        backoff = min(_LONGEST_PAUSE, _FIRST_PAUSE * 2 ** min(self.count, 10))
        # Jittered, so that callers who failed together do not come back together.
        seconds = min(remaining, at_least + backoff * random.uniform(0.5, 1))
        is_long = patience - remaining + seconds > _QUIET_SECONDS
        level = logging.WARNING if is_long and not self._has_warned else logging.INFO
        _logger.log(level, "Retrying for up to %.0f s: %s", remaining, error)
        self._has_warned = is_long
        self.count += 1
        time.sleep(seconds)


class Connection:
    """A pool of connections to one service. Every call through it must be safe to repeat."""

    def __init__(
        self,
        base_url: str,
        api_key: str | None,
        *,
        timeout: float,
        retry_for: float | None,
        verify: ssl.SSLContext | bool,
    ) -> None:
        url = _parse_url(base_url)
        self.address = str(url.copy_with(userinfo=b"")).rstrip("/")
        self.timeout = timeout
        self._retry_for = retry_for
        self._has_answered = False
        headers = {"User-Agent": f"certiquant/{__version__}", **_authorization(api_key)}
        self._connect: Callable[[], httpx.Client] = lambda: httpx.Client(
            base_url=url, headers=headers, timeout=timeout, transport=transport_to(url, verify)
        )
        self._http = self._connect()

    @property
    def patience(self) -> float:
        """The seconds for which faults are retried."""
        if self._retry_for is not None:
            return self._retry_for
        return _PATIENCE if self._has_answered else _FIRST_CONTACT_PATIENCE

    def close(self) -> None:
        self._http.close()

    @contextmanager
    def opened(self) -> Iterator[Self]:
        """This connection or, if it has been closed, one like it for the length of the block."""
        if not self._http.is_closed:
            yield self
            return
        again = copy.copy(self)
        with self._connect() as again._http:
            yield again

    def read(self, shape: type[Reply], method: str, path: str, **request: Any) -> Reply:
        """Make a call and parse its reply."""
        return self.parse(shape, self.send(method, path, **request).content)

    def parse(self, shape: type[Reply], content: bytes | str) -> Reply:
        try:
            return shape.model_validate_json(content)
        except ValidationError as error:
            raise ServiceError(
                f"The reply from {self.address} is not what a certiquant service sends. "
                "Check the address, and that the client is as recent as the service.",
                code="unexpected_reply",
            ) from error

    def send(
        self, method: str, path: str, *, stream: bool = False, retry: bool = True, **request: Any
    ) -> httpx.Response:
        """Make a call, repeating it after faults that pass. Returns only a reply of success."""
        retries = Retries()
        while True:
            try:
                response = self._http.send(
                    self._http.build_request(method, path, **request), stream=stream
                )
                if response.is_success:
                    self._has_answered = True
                    return response
                response.read()
            except httpx.RequestError as cause:
                retries.pause(self.unreachable(cause), self.patience if retry else 0)
                continue
            self._has_answered = True
            if method == "DELETE" and response.status_code == 404 and retries.count:
                return response  # An earlier try took effect, and its reply was lost.
            passing = retry and response.status_code in _PASSING_STATUSES
            error = self._refusal(response)
            retries.pause(error, self.patience if passing else 0, _retry_after(response))

    def unreachable(self, cause: httpx.RequestError) -> ServiceError:
        reason = str(cause).rstrip(".") or type(cause).__name__
        error = ServiceError(
            f"No reply from {self.address}: {reason}. "
            "Check the address, and that the service is running.",
            code="unreachable",
        )
        error.__cause__ = cause
        return error

    def _refusal(self, response: httpx.Response) -> CertiquantError:
        status = response.status_code
        if response.headers.get("Content-Type", "").startswith("application/problem+json"):
            try:
                return Problem.model_validate_json(response.content).to_error()
            except ValidationError:
                pass
        cure = "Check the address, and any proxy in front of the service."
        if response.has_redirect_location:
            # Not followed: a redirect may turn a POST into a GET, or send the samples elsewhere.
            cure = f"It points to {response.headers['Location']}; use that service's address."
        return ServiceError(
            f"{self.address} answered {status} {response.reason_phrase}. {cure}",
            code="unexpected_reply",
            status=status,
        )


def _parse_url(text: str) -> httpx.URL:
    try:
        # As curl does, take "localhost:8000" for plain HTTP.
        url = httpx.URL(text if "://" in text else f"http://{text}")
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url
    except httpx.InvalidURL:
        pass
    raise OptionError(
        f"{text!r} is not a service's address. Give one such as http://localhost:8000.",
        field="base_url",
    )


def _authorization(api_key: str | None) -> dict[str, str]:
    key = (api_key or "").strip()
    # Checked here because httpx would quote the key in its own error.
    if not (key.isascii() and key.isprintable()):
        raise OptionError(
            "The API key holds a character that is not printable ASCII. Copy it again.",
            field="api_key",
        )
    return {"Authorization": f"Bearer {key}"} if key else {}


def _retry_after(response: httpx.Response) -> float:
    """The seconds that a reply asks its caller to wait, whether as a number or as a date."""
    text = response.headers.get("Retry-After", "0")
    try:
        seconds = float(text)
    except ValueError:
        try:
            seconds = (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
        except (TypeError, ValueError):
            return 0
    return max(0, seconds) if math.isfinite(seconds) else 0
