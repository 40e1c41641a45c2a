"""Jobs, datasets and streams, as an API or any other front end sees them."""

import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Self, TypeVar

from certiquant import Certificate, Options, ReadOptions
from certiquant._backend import Table
from certiquant_worker.admission import Admission
from certiquant_worker.errors import ConflictError, NotFoundError, OutageError, QuotaError
from certiquant_worker.housekeeping import Housekeeper
from certiquant_worker.metrics import Snapshot, take_snapshot
from certiquant_worker.records import Dataset, Job, Page, Stored
from certiquant_worker.settings import Settings
from certiquant_worker.state import feed, keys, workers
from certiquant_worker.state.database import Database, Transaction
from certiquant_worker.state.datasets import DatasetStore
from certiquant_worker.state.jobs import Ends, JobStore
from certiquant_worker.state.notifications import Notifications
from certiquant_worker.state.rate_limit import RateLimiter
from certiquant_worker.state.store import not_found
from certiquant_worker.storage import job_files, tables
from certiquant_worker.storage.errors import MissingFileError
from certiquant_worker.storage.files import Files
from certiquant_worker.storage.scratch import Scratch
from certiquant_worker.streams import Streams
from certiquant_worker.submissions import idempotency_digest, new_dataset, new_job

log = logging.getLogger(__name__)

Outcome = TypeVar("Outcome")

_NO_RESULT = {
    "failed": ("job_failed", "The job failed, so it has no result. Its error says why."),
    "canceled": ("job_canceled", "The job was canceled, so it has no result. Submit it again."),
}
_NO_RESULT_YET = ("job_not_finished", "The job has not finished. Wait for it, then ask again.")


class Service:
    """Thread-safe. An owner sees only its own records, and any call may raise OutageError.

    As a context manager it runs housekeeping and wakes waiters, in two background threads.
    ``before_write`` is called before each change to Redis. Every lasting change begins with one.
    """

    def __init__(self, settings: Settings, before_write: Callable[[], None] | None = None) -> None:
        self.settings = settings
        self._database = Database(settings, before_write)
        self._files = Files(settings)
        self._scratch = Scratch(settings)
        self._jobs = JobStore(self._database, settings)
        self._datasets = DatasetStore(self._database, settings)
        self._admission = Admission(self._database, self._files)
        self._notifications = Notifications(self._database, self._jobs)
        self.streams = Streams(
            self._jobs, self._files, self._scratch, self._admission, self._notifications
        )
        self._rate = RateLimiter(self._database, settings.max_requests_per_minute)
        self._housekeeper = Housekeeper(self._database, self._files, settings)
        self._threads = [
            threading.Thread(target=task, daemon=True)
            for task in (self._notifications.listen, self._housekeeper.run)
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.release_waiters()
        self._housekeeper.stop()
        for thread in self._threads:
            thread.join(timeout=1)
        self._database.close()

    # Jobs

    def submit(
        self,
        owner: str,
        samples: Table | str,
        options: Options,
        *,
        training: Table | str | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> Job:
        """Queue a job. Once this returns, the job will reach exactly one final state.

        ``samples`` and ``training`` are each a table that has been read with ``options``, or the
        id of a dataset, to which the worker applies the reading options.
        """
        self.settings.limits.check_options(options)
        submission, options_file = new_job(owner, samples, training, options, name, idempotency_key)
        if earlier := self._jobs.repeated(submission):  # Even if its dataset has gone since.
            return earlier
        submission = self._with_datasets(submission, options).changed(labels=dict(labels or {}))
        job_files.check_window(self._files, submission, samples, options, self.settings.limits)
        uploads = [source if isinstance(source, Table) else None for source in (samples, training)]
        return self._admission.admit(
            self._jobs,
            submission,
            lambda: job_files.save_inputs(
                self._files, submission, uploads[0], uploads[1], options_file
            ),
        )

    def job(self, owner: str, id: str) -> Job:
        return self._jobs.get(owner, id)

    def jobs(
        self,
        owner: str,
        limit: int = 50,
        cursor: str | None = None,
        keep: Callable[[Job], bool] | None = None,
    ) -> Page[Job]:
        return self._jobs.page(owner, limit, cursor, keep)

    def cancel(self, owner: str, id: str) -> Job:
        """Stop a job. One that has ended stays as it is."""
        job = self._jobs.cancel(owner, id)
        log.info("job cancel asked", extra={"job_id": id, "status": job.status})
        return job

    def delete_job(self, owner: str, id: str) -> None:
        self._admission.purge(self._jobs.delete(owner, id).folder)
        log.info("job deleted", extra={"job_id": id})

    def result(self, job: Job) -> Certificate:
        return self._outcome(job, job_files.load_result)

    def proof(self, job: Job) -> bytes:
        if not job.given_options.get("proof"):
            raise ConflictError(
                "The job kept no proof. Send it again with its result's options and proof=true.",
                code="no_proof",
            )
        return self._outcome(job, job_files.load_proof)

    def _outcome(self, job: Job, load: Callable[[Files, Job], Outcome]) -> Outcome:
        if job.status != "succeeded":
            code, message = _NO_RESULT.get(job.status, _NO_RESULT_YET)
            raise ConflictError(message, code=code)
        try:
            return load(self._files, job)
        except MissingFileError:
            self.job(job.owner, job.id)  # It may have been deleted just now.
            raise

    def options(self, job: Job) -> Options:
        return job_files.load_options(self._files, job)

    def sample(self, job: Job, rows: int) -> Table:
        """Up to ``tables.PREVIEW_ROWS`` random rows of the job's samples."""
        try:
            return job_files.load_sample(self._files, job, rows, self.settings.limits)
        except MissingFileError:
            raise NotFoundError(
                "The job's samples have been deleted. Its result does not need them."
            ) from None

    def inputs(self, job: Job) -> tuple[Table, Table | None]:
        """The job's samples and separate training rows, as its worker read them."""
        self.check_inputs(job)
        try:
            return job_files.load_inputs(self._files, job, self.options(job))
        except MissingFileError:
            raise _rows_gone("Its samples are no longer in storage") from None

    def check_inputs(self, job: Job) -> None:
        """Raise ConflictError if a dataset that the job read has been deleted or has expired."""
        for id in filter(None, (job.dataset_id, job.training_dataset_id)):
            if self._datasets.find(id) is None:
                raise _rows_gone(f"Dataset {id} has been deleted or has expired")

    async def wait(self, job: Job, seconds: float) -> Job:
        """The job once it has ended or, when time is up, as it was last seen."""
        return await self._notifications.until_end(job, seconds)

    async def next_change(self, job: Job, seconds: float) -> Job:
        """The job once it has changed or, when time is up, as it was last seen."""
        return await self._notifications.until_change(job, seconds)

    def ends(self, owner: str, after: int | None) -> tuple[int, Ends]:
        """A place in the owner's feed of ended jobs, by default the latest, and what follows it."""
        place = feed.start(self._database, owner, after)
        return place, self._jobs.ended_after(owner, place)

    async def next_ends(self, owner: str, after: int, seconds: float) -> Ends:
        """What follows a place in that feed, once anything does or time is up."""
        return await self._notifications.until_any_end(owner, after, seconds)

    def release_waiters(self) -> None:
        """Make every wait, present or future, return at once."""
        self._notifications.close()

    @property
    def is_closing(self) -> bool:
        return self._notifications.is_closed

    # Datasets

    def create_dataset(
        self,
        owner: str,
        table: Table,
        *,
        reading: ReadOptions | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> Dataset:
        """Store a table. ``reading`` holds the options that it was read with."""
        submission = new_dataset(owner, table, name, idempotency_key)
        given = None if reading is None else reading.model_dump(mode="json", exclude_defaults=True)
        submission = submission.changed(labels=dict(labels or {}), reading=given)
        return self._admission.admit(
            self._datasets,
            submission,
            lambda: tables.save_table(
                self._files, job_files.samples_name(submission.folder), table
            ),
        )

    def dataset(self, owner: str, id: str) -> Dataset:
        return self._datasets.get(owner, id)

    def dataset_table(self, owner: str, id: str, options: ReadOptions) -> Table:
        """A dataset's rows, with reading options applied."""
        dataset = self._owned_dataset(owner, id, "dataset_id")
        try:
            return job_files.load_dataset(self._files, dataset.id, options)
        except MissingFileError:
            self._owned_dataset(owner, id, "dataset_id")  # It may have been deleted just now.
            raise

    def datasets(
        self,
        owner: str,
        limit: int = 50,
        cursor: str | None = None,
        keep: Callable[[Dataset], bool] | None = None,
    ) -> Page[Dataset]:
        return self._datasets.page(owner, limit, cursor, keep)

    def delete_dataset(self, owner: str, id: str) -> None:
        self._admission.purge(self._datasets.delete(owner, id).folder)
        log.info("dataset deleted", extra={"dataset_id": id})

    # Limits and health

    def take_permit(self, owner: str) -> bool:
        """Count a request with no I/O, if that can be done. If not, call ``check_rate``."""
        return self._rate.take(owner)

    def check_rate(self, owner: str) -> None:
        self._rate.check(owner)

    def check_quota(self, owner: str, kind: type[Stored], idempotency_key: str | None) -> None:
        """Raise now what a submission is bound to raise, before its body is read."""

        def check(transaction: Transaction) -> None:
            # A repeat must succeed even at the quota that its first try filled.
            if idempotency_key is not None:
                digest = idempotency_digest(owner, idempotency_key)
                if transaction.get(keys.idempotency(kind.noun, digest)):
                    return
            self._jobs.check_bytes(transaction, owner, 0)
            if kind is Job:
                self._jobs.check_waiting(transaction, owner)

        try:
            self._database.transact(check)
        except QuotaError:
            self._database.transact(check)  # Its twin may have taken the last place meanwhile.

    def scratch(self, size: int = 0) -> AbstractContextManager[Path]:
        """A new local folder that is removed on exit, or by housekeeping after a crash."""
        return self._scratch.folder(size)

    def check_scratch(self, size: int = 0) -> None:
        """Raise FullError unless the scratch folders can take so many more bytes."""
        self._scratch.check_room(size)

    def readiness(self) -> dict[str, str | None]:
        """For each part of the service, what is wrong with it, or None."""
        checks: dict[str, Callable[[], None]] = {
            "redis": self._database.probe,
            "storage": self._probe_storage,
            "workers": lambda: workers.check_ready(self._database),
        }
        faults: dict[str, str | None] = dict.fromkeys(checks)
        for name, check in checks.items():
            if name == "workers" and faults["redis"]:  # Asking again would double the wait.
                faults[name] = "Workers cannot take jobs until Redis is well."
                continue
            try:
                if name == "storage" and not faults["redis"]:
                    self._admission.set_up_storage()
                check()
            except OutageError as error:
                faults[name] = error.message
        return faults

    def metrics(self) -> Snapshot:
        return take_snapshot(self._database)

    def _owned_dataset(self, owner: str, id: str, field: str) -> Dataset:
        dataset = self._datasets.find(id)
        if dataset is None or dataset.owner != owner:
            raise not_found(Dataset.noun, field)
        return dataset

    def _with_datasets(self, submission: Job, options: Options) -> Job:
        """Check that the datasets are the owner's and fit the options, and take the name."""
        for field in ("training_dataset_id", "dataset_id"):
            if (id := getattr(submission, field)) is None:
                continue
            dataset = self._owned_dataset(submission.owner, id, field)
            job_files.check_reading(self._files, submission, dataset, options)
            if field == "dataset_id":
                submission = submission.changed(
                    name=submission.name or dataset.name,
                    rows=dataset.rows,
                    upload_reading=dataset.reading,
                )
        return submission

    def _probe_storage(self) -> None:
        self._files.probe()
        self._scratch.check_room(0)


def _rows_gone(cause: str) -> ConflictError:
    return ConflictError(
        f"This needs the job's rows. {cause}. Submit the samples as a new job, or download the "
        "certificate and give it the samples in Python.",
        code="rows_gone",
    )
