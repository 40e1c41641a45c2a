"""Many jobs at once, followed through the key's feed of events."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from typing import Any

from certiquant.client._connection import Connection
from certiquant.client._models import Events, Job
from certiquant.client._paths import job_path
from certiquant.errors import CertiquantError, ServiceError

LONG_POLL_SECONDS = 25  # Below the idle limit of common proxies.
SHORTEST_POLL_SECONDS = 0.2


def read_events(connection: Connection, after: int | None, wait: float) -> Events:
    seconds = max(0, int(wait))
    return connection.read(
        Events,
        "GET",
        "/v1/events",
        params={} if after is None else {"after": after},
        headers={"Prefer": f"wait={seconds}"} if seconds else {},
        timeout=connection.timeout + seconds,
    )


def as_they_end(
    connection: Connection,
    inputs: Iterator[tuple[Any, Any]],
    submit: Callable[[Any, Any], Job],
    at_once: int,
) -> Generator[tuple[Any, str | CertiquantError], None, None]:
    """Each input's key, with the id of its job once that has ended, or with why it has none.

    Jobs that are still open when this is closed are canceled.
    """
    open_jobs: dict[str, Any] = {}
    after = read_events(connection, None, 0).last_id
    check_at = time.monotonic() + LONG_POLL_SECONDS
    try:
        while True:
            while len(open_jobs) < at_once and (taken := next(inputs, None)):
                key, samples = taken
                try:
                    open_jobs[submit(key, samples).id] = key
                except CertiquantError as error:
                    if not _concerns_one_input(error):
                        raise
                    yield key, error
            if not open_jobs:
                return
            asked = time.monotonic()
            events = read_events(connection, after, LONG_POLL_SECONDS)
            after, ended = events.last_id, [event.job.id for event in events.items]
            if open_jobs.keys().isdisjoint(ended) and time.monotonic() > check_at:
                # A job that someone has deleted is in no feed.
                ended = [id for id in open_jobs if _is_over(connection, id)]
                check_at = time.monotonic() + LONG_POLL_SECONDS
            for id in ended:
                if id in open_jobs:
                    yield open_jobs.pop(id), id
            if not events.items:  # A proxy may drop the Prefer header.
                time.sleep(max(0, asked + SHORTEST_POLL_SECONDS - time.monotonic()))
    except BaseException:
        with suppress(CertiquantError), connection.opened() as usable:
            for id in open_jobs:
                _cancel(usable, id)
        raise


def _concerns_one_input(error: CertiquantError) -> bool:
    return not isinstance(error, ServiceError) or error.status == 404


def _is_over(connection: Connection, id: str) -> bool:
    try:
        return connection.read(Job, "GET", job_path(id)).ended
    except CertiquantError as error:
        if error.code != "not_found":
            raise
        return True


def _cancel(connection: Connection, id: str) -> None:
    try:
        connection.send("POST", f"{job_path(id)}/cancel", retry=False, timeout=5)
    except CertiquantError as error:
        if error.code != "not_found":
            raise
