"""One method for each of the service's routes, and `certify` on top of them."""

import json
import math
import os
import ssl
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any, Literal, Self, TypeVar, Unpack

from numpy.typing import ArrayLike

from certiquant._base.array_types import Integers
from certiquant._certificate import Certificate
from certiquant._check.result import Check, CheckOptions
from certiquant._options.keywords import Keywords, ReadKeywords, RowKeywords, lists_options
from certiquant._options.reading import ReadOptions
from certiquant._options.run import Options
from certiquant._origin.link import remember
from certiquant._result.assignments import Assignments
from certiquant._result.exports import ExportFormat
from certiquant._result.queries import ExpectationAnswer, ProbabilityAnswer, Slopes, parse_query
from certiquant._result.scenarios import Scenarios
from certiquant._risk.query import AssessQuery, LimitQuery, LossQuery, LossRange
from certiquant._risk.report import Quantity, UpperLimit
from certiquant._risk.risk import Risk
from certiquant._scenarios.query import Extremes, ScenarioQuery
from certiquant._stream.options import StreamOptions
from certiquant.client._connection import Connection
from certiquant.client._events import follow
from certiquant.client._job_link import JobLink
from certiquant.client._limits import post_rows, remote_risk
from certiquant.client._many import (
    LONG_POLL_SECONDS,
    SHORTEST_POLL_SECONDS,
    as_they_end,
    read_events,
)
from certiquant.client._models import Dataset, Events, Job, Page, Progress, Sample, StreamSummary
from certiquant.client._paths import dataset_path, job_path, stream_path
from certiquant.client._stream import RemoteStream, StreamReply
from certiquant.client._uploads import form
from certiquant.errors import CertiquantError, OptionError, ServiceError

_PAGE_SIZE = 100
_LONGEST_NAME = 200

Item = TypeVar("Item")


class Client:
    """A connection to a certiquant service. Threads may share one.

    Args:
        base_url: The service's address, such as ``http://localhost:8000``.
        api_key: Sent as a bearer token, if the service asks for one.
        timeout: Seconds of silence after which one request counts as lost. Not a limit on a job.
        retry_for: Seconds for which lost requests and replies such as 429 and 503 are retried.
            By default 120, but 3 until the service has answered once. 0 turns retries off.
        verify: An SSL context, for a private certificate authority or a client certificate.

    Every method raises the library's exceptions: ``OptionError``, ``DataError`` and
    ``LimitError`` as it would in this process, and ``ServiceError`` for anything else.
    """

    def __init__(
        self,
        base_url: str,
        api_key: str | None = None,
        *,
        timeout: float = 120,
        retry_for: float | None = None,
        verify: ssl.SSLContext | bool = True,
    ) -> None:
        self._connection = Connection(
            base_url, api_key, timeout=timeout, retry_for=retry_for, verify=verify
        )

    def __repr__(self) -> str:
        return f"Client({self._connection.address!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. Jobs run on.

        >>> certiquant.Client("http://localhost:8000").close()
        """
        self._connection.close()

    @lists_options
    def certify(
        self,
        samples: Any = None,
        *,
        training_samples: Any = None,
        dataset_id: str | None = None,
        training_dataset_id: str | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
        progress: Callable[[str, float], None] | None = None,
        **options: Unpack[Keywords],
    ) -> Certificate:
        """`certiquant.certify`, on the service: `submit`, then `wait`. Ctrl-C cancels the job.

        ``samples`` has the shape (N, d) or (N,). The other arguments are as for those two.

        >>> client.certify(samples, size=5).support_points.shape
        (5, 2)
        """
        job = self.submit(
            samples,
            training_samples=training_samples,
            dataset_id=dataset_id,
            training_dataset_id=training_dataset_id,
            name=name,
            labels=labels,
            idempotency_key=idempotency_key,
            **options,
        )
        try:
            return self.wait(job, progress=progress)
        except KeyboardInterrupt:
            with suppress(CertiquantError):
                self._connection.send("POST", f"{job_path(job)}/cancel", retry=False, timeout=5)
            raise
        except ServiceError as error:
            if error.code != "unreachable":
                raise
            message = f"{error.message} Job {job.id} was accepted, and can be read by that id."
            raise ServiceError(message, code=error.code) from error.__cause__

    @lists_options
    def certify_many(
        self,
        inputs: Mapping[Any, Any] | Iterable[Any],
        *,
        at_once: int = 32,
        return_errors: bool = False,
        labels: Mapping[str, str] | None = None,
        **options: Unpack[Keywords],
    ) -> Generator[tuple[Any, Any], None, None]:
        """Certify many inputs with the same options, and yield (key, certificate) as each ends.

        Leaving the loop early cancels the jobs that are still open.

        Args:
            inputs: Samples by key, which also names each job; or any iterable of samples, whose
                keys are then 0, 1, 2 and so on. Each is taken only when there is a place for it.
            at_once: The most jobs to have queued or running.
            return_errors: Yield an input's error in place of its certificate, and go on.
            labels: For every job.

        >>> shifts = {"day": samples[:1000], "night": samples[1000:]}
        >>> len(dict(client.certify_many(shifts, size=4))["night"].weights)
        4
        """
        Options.parse(options)
        if at_once < 1:
            raise OptionError("'at_once' should be 1 or more.", field="at_once")
        if isinstance(inputs, str | os.PathLike) or hasattr(inputs, "columns"):
            raise OptionError(
                "'inputs' is a single input. Give a list or a dictionary of them, or call "
                "`certify`.",
                field="inputs",
            )
        pairs = iter(inputs.items()) if isinstance(inputs, Mapping) else enumerate(inputs)

        def submit(key: Any, samples: Any) -> Job:
            name = (
                " ".join(str(key).split())[:_LONGEST_NAME] if isinstance(inputs, Mapping) else None
            )
            return self.submit(samples, name=name, labels=labels, **options)

        def results() -> Generator[tuple[Any, Any], None, None]:
            with closing(as_they_end(self._connection, pairs, submit, at_once)) as ends:
                for key, end in ends:
                    result = self._result_or_error(end) if isinstance(end, str) else end
                    if isinstance(result, CertiquantError) and not return_errors:
                        result.add_note(f"This concerns the input {key!r}.")
                        raise result
                    yield key, result

        return results()

    @lists_options
    def submit(
        self,
        samples: Any = None,
        *,
        training_samples: Any = None,
        dataset_id: str | None = None,
        training_dataset_id: str | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
        **options: Unpack[Keywords],
    ) -> Job:
        """Queue a job and return at once.

        Args:
            samples: An array, a data frame, a path, a list of paths or a `Dataset`.
            training_samples: The same, for separate training rows.
            dataset_id, training_dataset_id: Stored datasets by id, in place of those two.
            name, labels: A text, and texts by key, by which `jobs` finds it again.
            idempotency_key: A repeat with this key and the same content returns the same job.
                By default a new key covers this call's own retries.
            **options: As for `certiquant.certify`. They are checked before anything is sent.

        >>> jobs = [client.submit(samples, size=size) for size in (4, 6)]
        >>> [len(client.wait(job).weights) for job in jobs]
        [4, 6]
        """
        checked = Options.parse(options)
        stored, uploads = {}, {}
        for prefix, given, given_id in (
            ("", samples, dataset_id),
            ("training_", training_samples, training_dataset_id),
        ):
            if given is not None and given_id is not None:
                raise OptionError(
                    f"Give '{prefix}samples' or '{prefix}dataset_id', not both.",
                    field=f"{prefix}dataset_id",
                )
            if isinstance(given, Dataset) or given_id is not None:
                stored[f"{prefix}dataset_id"] = given.id if given_id is None else given_id
            elif given is not None:
                uploads[f"{prefix}file"] = given
            elif not prefix:
                raise OptionError("Give 'samples' or 'dataset_id'.", field="samples")
        headers = _idempotency(idempotency_key)
        with form(uploads, checked, stored | _naming(name, labels)) as parts:
            return self._read_job("POST", "/v1/jobs", files=parts, headers=headers)

    def wait(
        self,
        job: Job | str,
        *,
        progress: Callable[[str, float], None] | None = None,
        timeout: float | None = None,
    ) -> Certificate:
        """Wait for a job to end. Returns its certificate, or raises its error.

        Args:
            job: A job or its id.
            progress: Called with the stage and the fraction done, on each change.
            timeout: Seconds after which to raise a ``ServiceError`` with the code ``timeout``.
                The job runs on. Retries in an outage may overrun it; see ``retry_for``.

        >>> client.wait(job, timeout=600).epsilon == certificate.epsilon
        True
        """
        if progress and timeout is None:
            for step in self.events(job):
                progress(step.stage, step.fraction)
            progress = None
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        reported = None
        while True:
            asked = time.monotonic()
            job = self.job(job, wait=min(deadline - asked, 1 if progress else LONG_POLL_SECONDS))
            if progress and job.progress != reported:
                reported = job.progress
                progress(reported.stage, reported.fraction)
            if job.ended:
                return _outcome(job)
            if time.monotonic() >= deadline:
                raise ServiceError(
                    f"Job {job.id} is still {job.status} after {timeout:g} s. "
                    "Wait for it again, or cancel it.",
                    code="timeout",
                )
            # A proxy may drop the Prefer header, and the reply then comes at once.
            time.sleep(max(0, asked + SHORTEST_POLL_SECONDS - time.monotonic()))

    def job(self, job: Job | str, *, wait: float = 0) -> Job:
        """Read a job, first waiting up to ``wait`` whole seconds for it to end.

        >>> client.job(job.id, wait=10).status
        'succeeded'
        """
        seconds = max(0, int(wait))
        return self._read_job(
            "GET",
            job_path(job),
            headers={"Prefer": f"wait={seconds}"} if seconds else {},
            timeout=self._connection.timeout + seconds,
        )

    def jobs(
        self,
        *,
        status: str | Sequence[str] | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Iterator[Job]:
        """The jobs that match, newest first and without results. Pages are fetched as needed.

        >>> job.id in [each.id for each in client.jobs(status="succeeded")]
        True
        """
        return self._pages(Page[Job], "/v1/jobs", status=status, **_filters(name, labels))

    def feed(self, after: int | None = None, *, wait: float = 0) -> Events:
        """This key's jobs in the order in which they ended, waiting up to ``wait`` seconds for one.

        Args:
            after: The `last_id` of the call before, or 0 for the oldest job kept. By default, now.

        >>> client.feed(after=0).items[0].job.ended
        True
        """
        return read_events(self._connection, after, wait)

    def events(self, job: Job | str) -> Iterator[Progress]:
        """A job's progress now, and on each change until it ends.

        >>> [step.fraction for step in client.events(job)]
        [1.0]
        """
        return follow(self._connection, f"{job_path(job)}/events")

    def cancel(self, job: Job | str) -> Job:
        """Stop a job. One that has ended stays as it is.

        >>> client.cancel(job).status
        'succeeded'
        """
        return self._read_job("POST", f"{job_path(job)}/cancel")

    def delete_job(self, job: Job | str) -> None:
        """Remove a job and its data.

        >>> client.delete_job(client.submit(samples))
        """
        self._connection.send("DELETE", job_path(job))

    def download(self, job: Job | str, format: ExportFormat = "json") -> bytes:
        """A job's result as the content of a json, csv, npz or mat file.

        >>> client.download(job, "csv")
        b'x0,x1,weight,count,...'
        """
        path = f"{job_path(job)}/result"
        return self._connection.send("GET", path, params={"format": format}).content

    def proof(self, job: Job | str) -> bytes:
        """The content of the .npz proof of a job that was given ``proof=True``.

        >>> proved = client.submit(samples, size=8, proof=True)
        >>> certiquant.verify(client.wait(proved), samples, proof=client.proof(proved)).confirmed
        True
        """
        return JobLink(self._connection, job_path(job)).proof()

    def query(
        self, job: Job | str, query: Mapping[str, Any]
    ) -> ProbabilityAnswer | ExpectationAnswer:
        """`Certificate.query`, answered by the service from a job's result.

        >>> answer = client.query(job, {"kind": "probability", "box": {"upper": 0.5}})
        >>> answer.lower <= 0.25 <= answer.upper
        True
        """
        checked = parse_query(query)
        path, body = (
            f"{job_path(job)}/queries",
            checked.model_dump(mode="json", exclude_unset=True),
        )
        if checked.kind == "probability":
            return self._connection.read(ProbabilityAnswer, "POST", path, json=body)
        return self._connection.read(ExpectationAnswer, "POST", path, json=body)

    def risk(
        self,
        job: Job | str,
        slopes: Slopes,
        offsets: ArrayLike = 0,
        *,
        fixed: bool = False,
        loss_range: LossRange | None = None,
    ) -> Risk:
        """`Certificate.risk`, answered by the service from a job's rows.

        >>> answer = client.risk(job, {"x0": 1}).probability(0.9)
        >>> answer.lower < 0.1 < answer.upper
        True
        """
        fields = {"slopes": slopes, "offsets": offsets, "fixed": fixed, "loss_range": loss_range}
        return JobLink(self._connection, job_path(job)).risk(LossQuery.parse(fields))

    @lists_options
    def assess(
        self,
        samples: Any = None,
        loss: Slopes | None = None,
        offsets: ArrayLike = 0,
        *,
        fixed: bool = False,
        loss_range: LossRange | None = None,
        dataset_id: str | None = None,
        **options: Unpack[RowKeywords],
    ) -> Risk:
        """`certiquant.assess` for slopes, on the service and with no job.

        Each question sends the rows again, so `upload` large ones first and give the `Dataset`.

        >>> answer = client.assess(samples, {"x0": 1}, fixed=True).probability(0.9)
        >>> answer.lower < 0.1 < answer.upper
        True
        """
        fields = {"slopes": loss, "offsets": offsets, "fixed": fixed, "loss_range": loss_range}
        query = AssessQuery.parse({**fields, **options})
        return remote_risk(self._connection, samples, dataset_id, query)

    @lists_options
    def upper_limit(
        self,
        samples: Any = None,
        loss: Slopes | None = None,
        offsets: ArrayLike = 0,
        *,
        of: Quantity = "quantile",
        level: float | None = None,
        threshold: float | None = None,
        tries: int = 1,
        loss_range: LossRange | None = None,
        dataset_id: str | None = None,
        **options: Unpack[RowKeywords],
    ) -> UpperLimit:
        """`certiquant.upper_limit` for slopes, on the service and with no job.

        >>> 0.9 < client.upper_limit(samples, {"x0": 1}, level=0.9).upper < 0.95
        True
        """
        fields = {"slopes": loss, "offsets": offsets, "loss_range": loss_range}
        question = {"of": of, "level": level, "threshold": threshold, "tries": tries}
        query = LimitQuery.parse({**fields, **question, **options})
        path = "/v1/upper-limit"
        return post_rows(self._connection, UpperLimit, path, samples, dataset_id, query)

    def scenarios(
        self,
        job: Job | str,
        size: int | None = None,
        *,
        real_rows: bool = False,
        extremes: Extremes | None = None,
        points: Any = None,
        weights: Any = None,
    ) -> Scenarios:
        """`Certificate.scenarios`, made by the service from a job's rows.

        >>> client.scenarios(job, 4, extremes={"x0": "max"}).weights.shape
        (4,)
        """
        query = ScenarioQuery.of(size, real_rows, extremes, points, weights)
        return JobLink(self._connection, job_path(job)).scenarios(query)

    @lists_options
    def check(
        self,
        job: Job | str,
        new_rows: Any,
        *,
        beta: float | None = None,
        seed: int | None = None,
        **options: Unpack[ReadKeywords],
    ) -> Check:
        """`Certificate.check`, answered by the service. The rows may also be a `Dataset`.

        >>> client.check(job, samples**3).refuted
        True
        """
        given = CheckOptions.parse({"beta": beta, "seed": seed, **options})
        return JobLink(self._connection, job_path(job)).check(new_rows, given)

    @lists_options
    def assign(self, job: Job | str, rows: Any = None, **options: Unpack[ReadKeywords]) -> Integers:
        """`Certificate.assign`, answered by the service: for the job's own rows, unless given some.

        >>> client.assign(job).shape
        (2000,)
        """
        path, given = job_path(job), ReadOptions.parse(options)
        if rows is not None:
            return JobLink(self._connection, path).assign(rows, given)
        if options:
            name = next(iter(options))
            raise OptionError(f"'{name}' says how to read 'rows'. Give those too.", field=name)
        return self._connection.read(Assignments, "GET", f"{path}/assignments").cells.copy()

    def sample(self, job: Job | str, rows: int = 1000) -> Sample:
        """Some of a job's rows, to draw behind its points.

        >>> client.sample(job, rows=100).rows.shape
        (100, 2)
        """
        path = f"{job_path(job)}/sample"
        return self._connection.read(Sample, "GET", path, params={"rows": rows})

    @lists_options
    def upload(
        self,
        samples: Any,
        *,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        **options: Unpack[ReadKeywords],
    ) -> Dataset:
        """Store samples for many jobs. Takes the reading options, such as ``columns``.

        >>> dataset = client.upload(samples, columns=["x1"])
        >>> client.certify(dataset, size=5).columns
        ['x1']
        """
        with form({"file": samples}, ReadOptions.parse(options), _naming(name, labels)) as parts:
            return self._connection.read(
                Dataset, "POST", "/v1/datasets", files=parts, headers=_idempotency(None)
            )

    def dataset(self, dataset: Dataset | str) -> Dataset:
        """Read how a stored dataset was understood.

        >>> client.dataset(client.upload(samples).id).rows
        2000
        """
        return self._connection.read(Dataset, "GET", dataset_path(dataset))

    def datasets(
        self, *, name: str | None = None, labels: Mapping[str, str] | None = None
    ) -> Iterator[Dataset]:
        """The datasets that match, newest first. Pages are fetched as they are needed.

        >>> client.upload(samples).id in [each.id for each in client.datasets()]
        True
        """
        return self._pages(Page[Dataset], "/v1/datasets", **_filters(name, labels))

    def delete_dataset(self, dataset: Dataset | str) -> None:
        """Remove a dataset.

        >>> client.delete_dataset(client.upload(samples))
        """
        self._connection.send("DELETE", dataset_path(dataset))

    @lists_options
    def create_stream(
        self,
        losses: Mapping[str, Any] | None = None,
        *,
        level: float = 0.95,
        period: int | str = 1,
        burst: float = 5,
        lead: int = 1,
        size: int | None = None,
        cycles: Sequence[int] | int | None = None,
        warmup: int | None = None,
        order: float = 2,
        norm: float | Literal["inf"] = 2,
        scale: Literal["none"] | Mapping[str, float] | ArrayLike | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
        **options: Unpack[ReadKeywords],
    ) -> RemoteStream:
        """`certiquant.Stream`, with the same options, kept by the service.

        With the same ``idempotency_key`` and options it opens the stream that was made before,
        so a scheduled job need not remember an id.

        >>> stream = client.create_stream({"gap": {"x0": 1, "x1": -1}}, level=0.9, period=10)
        >>> stream.append(samples).upper["gap"].shape
        (10,)
        """
        _check_labels(labels)
        own: dict[str, Any] = {"losses": losses, "level": level, "period": period, "burst": burst}
        own |= {"lead": lead, "size": size, "cycles": cycles, "warmup": warmup}
        own |= {"order": order, "norm": norm, "scale": scale}
        body = StreamOptions.parse({**own, **options}).model_dump(mode="json", exclude_unset=True)
        body |= {"name": name, "labels": dict(labels or {})}
        headers = _idempotency(idempotency_key)
        reply = self._connection.read(
            StreamReply, "POST", "/v1/streams", json=body, headers=headers
        )
        return RemoteStream(self._connection, reply)

    def stream(self, stream: RemoteStream | StreamSummary | str) -> RemoteStream:
        """Open a stream.

        >>> client.stream(client.create_stream(level=0.99).id).options.level
        0.99
        """
        path = stream_path(stream)
        return RemoteStream(self._connection, self._connection.read(StreamReply, "GET", path))

    def streams(
        self, *, name: str | None = None, labels: Mapping[str, str] | None = None
    ) -> Iterator[StreamSummary]:
        """The streams that match, newest first. Pages are fetched as they are needed.

        >>> client.create_stream(name="north").id == next(client.streams(name="north")).id
        True
        """
        return self._pages(Page[StreamSummary], "/v1/streams", **_filters(name, labels))

    def delete_stream(self, stream: RemoteStream | StreamSummary | str) -> None:
        """Remove a stream and its history.

        >>> client.delete_stream(client.create_stream())
        """
        self._connection.send("DELETE", stream_path(stream))

    def is_live(self) -> bool:
        """Whether the API answers. Never retries or raises.

        >>> client.is_live()
        True
        """
        return self._answers("/livez")

    def is_ready(self) -> bool:
        """Whether the service can take a job. Never retries or raises.

        >>> client.is_ready()
        True
        """
        return self._answers("/readyz")

    def metrics(self) -> str:
        """The service's metrics, in Prometheus's text format.

        >>> "certiquant_" in client.metrics()
        True
        """
        return self._connection.send("GET", "/metrics").text

    def openapi(self) -> dict[str, Any]:
        """The service's OpenAPI specification.

        >>> "/v1/jobs" in client.openapi()["paths"]
        True
        """
        return dict(self._connection.send("GET", "/openapi.json").json())

    def _read_job(self, method: str, path: str, **request: Any) -> Job:
        job = self._connection.read(Job, method, path, **request)
        if job.result is not None:
            remember(job.result, JobLink(self._connection, job_path(job)))
        return job

    def _result_or_error(self, id: str) -> Certificate | CertiquantError:
        try:
            return _outcome(self.job(id))
        except CertiquantError as error:
            return error

    def _answers(self, path: str) -> bool:
        try:
            self._connection.send("GET", path, retry=False, timeout=10)
        except CertiquantError:
            return False
        return True

    def _pages(self, shape: type[Page[Item]], path: str, **filters: Any) -> Iterator[Item]:
        parameters = {name: value for name, value in filters.items() if value is not None}
        parameters["limit"] = _PAGE_SIZE
        while True:
            page = self._connection.read(shape, "GET", path, params=parameters)
            yield from page.items
            if page.next_cursor is None:
                return
            parameters["cursor"] = page.next_cursor


def _outcome(job: Job) -> Certificate:
    if job.result is not None:
        return job.result
    if job.error is not None:
        raise job.error.to_error()
    raise ServiceError(f"Job {job.id} was canceled. Submit it again.", code="job_canceled")


def _naming(name: str | None, labels: Mapping[str, str] | None) -> dict[str, str]:
    _check_labels(labels)
    fields = {} if name is None else {"name": str(name)}
    return fields | ({"labels": json.dumps(dict(labels))} if labels else {})


def _filters(name: str | None, labels: Mapping[str, str] | None) -> dict[str, Any]:
    _check_labels(labels)
    return {"name": name, "label": [f"{key}={text}" for key, text in (labels or {}).items()]}


def _check_labels(labels: object) -> None:
    if labels is not None and not (
        isinstance(labels, Mapping) and all(isinstance(each, str) for each in labels.values())
    ):
        raise OptionError(
            "'labels' should map keys to texts, such as {'plant': 'north'}.", field="labels"
        )


def _idempotency(key: str | None) -> dict[str, str]:
    if key is not None and not (key.isascii() and key.isprintable() and key == key.strip() != ""):
        raise OptionError(
            "'idempotency_key' must be printable ASCII with no space at either end, as a UUID is.",
            field="idempotency_key",
        )
    return {"Idempotency-Key": key or str(uuid.uuid4())}
