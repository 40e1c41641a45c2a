"""A job's inputs and its result in storage.

jobs/ID/samples.*, jobs/ID/training.*   uploaded with the job, already read with its options
jobs/ID/options.json                    its large options
jobs/ID/result-ATTEMPT.json             by attempt, so that a late worker overwrites nothing
jobs/ID/proof-ATTEMPT.npz               if the job was given `proof`
datasets/ID/samples.*                   as read at upload; a job's reading options apply on top
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from certiquant import Certificate, Limits, Options, ReadOptions, Sampling
from certiquant._backend import (
    CALENDAR,
    DRAW_RULE,
    FILE_OPTIONS,
    NO_LIMITS,
    Table,
    independent_rows,
    proof_of,
)
from certiquant.errors import DataError, LimitError, OptionError
from certiquant.readers import read_table
from certiquant_worker.records import FORMAT, Dataset, Job, open_document
from certiquant_worker.storage import tables
from certiquant_worker.storage.errors import parsing
from certiquant_worker.storage.files import Files

_MOST_SAMPLE_NUMBERS = 200_000


def samples_name(folder: str) -> str:
    return f"{folder}/samples"


def encode_options(large: Mapping[str, Any]) -> bytes:
    return json.dumps({"format": FORMAT, "options": large}).encode() if large else b""


def save_inputs(
    files: Files, job: Job, samples: Table | None, training: Table | None, options: bytes
) -> None:
    if samples is not None:
        tables.save_table(files, samples_name(job.folder), samples)
    if training is not None:
        tables.save_table(files, f"{job.folder}/training", training)
    if options:
        files.write(f"{job.folder}/options.json", [options])


def load_options(files: Files, job: Job) -> Options:
    if not job.large_options:
        return Options.parse(job.given_options)
    with parsing(key := f"{job.folder}/options.json"):
        return Options.parse(job.given_options | open_document(files.read(key))["options"])


def check_reading(files: Files, job: Job, dataset: Dataset, options: Options) -> None:
    """Raise now the OptionError that reading a dataset with the job's options would raise."""
    if options.uses_time or options.runs in CALENDAR:  # These need the rows themselves.
        load_dataset(files, dataset.id, _reading_options(job, options))
        return
    # The outline's zeros must not count as missing, so only the columns' names are tried.
    names = dict.fromkeys(options.missing, "") if isinstance(options.missing, dict) else None
    reading = _reading_options(job, options).model_copy(update={"missing": names, "thin": 1})
    if reading.model_dump(exclude_defaults=True):
        read_table(tables.load_outline(files, samples_name(dataset.folder)), reading, NO_LIMITS)


def check_window(
    files: Files, job: Job, samples: Table | str, options: Options, limits: Limits
) -> None:
    """Raise now what the job would raise about its window. Other faults are left to the job."""
    if options.window == 1:
        return
    try:
        if isinstance(samples, str):
            samples = load_dataset(files, samples, _reading_options(job, options))
        independent_rows(samples, options, job.options["seed"], limits=limits)
    except (DataError, LimitError, OptionError) as error:
        if error.field == "window":
            raise


def load_dataset(files: Files, id: str, reading: ReadOptions) -> Table:
    stored = tables.load_table(files, samples_name(Dataset.folder_of(id)))
    return read_table(stored, reading, NO_LIMITS)


def load_inputs(files: Files, job: Job, options: Options) -> tuple[Table, Table | None]:
    """The samples and the training samples, with the reading options applied exactly once."""
    reading = _reading_options(job, options)

    def load(own_name: str, dataset_id: str | None) -> Table:
        if dataset_id is None:
            return tables.load_table(files, own_name)
        return load_dataset(files, dataset_id, reading)

    samples = load(samples_name(job.folder), job.dataset_id)
    if not job.has_training:
        return samples, None
    return samples, load(f"{job.folder}/training", job.training_dataset_id)


def load_sample(files: Files, job: Job, rows: int, limits: Limits) -> Table:
    """Random rows of the job's samples, in the columns that it uses."""
    folder = Dataset.folder_of(job.dataset_id) if job.dataset_id else job.folder
    preview = tables.load_preview(files, samples_name(folder))
    options = load_options(files, job)
    has_runs = options.runs is not None or preview.timeline.runs is not None
    if options.window != 1 or has_runs or (job.dataset_id and options.uses_time):
        # Any spacing shows the same distribution, so none is estimated.
        table, _ = load_inputs(files, job, options)
        was_drawn = has_runs and job.status == "succeeded"
        rule = load_result(files, job).draw_rule if was_drawn else DRAW_RULE
        table, _ = independent_rows(
            table, options, options.seed or 0, like=Sampling(), limits=limits, draw_rule=rule
        )
        preview = replace(table, values=tables.draw_rows(table.values))
    elif job.dataset_id:
        reading = _reading_options(job, options)
        reading = reading.model_copy(update={"thin": 1, "drop_incomplete": True})
        try:
            preview = read_table(preview, reading, NO_LIMITS)
        except DataError:  # None of these rows is complete.
            only_columns = reading.model_copy(update={"missing": None})
            preview, rows = read_table(preview, only_columns, NO_LIMITS), 0
    rows = min(rows, _MOST_SAMPLE_NUMBERS // len(preview.columns))
    return replace(preview, values=preview.values[:rows], places=None)


def save_result(files: Files, job: Job, certificate: Certificate) -> int:
    """Returns the number of bytes stored."""
    content = b'{"format":%d,"certificate":%s}' % (FORMAT, certificate.model_dump_json().encode())
    files.write(_result_key(job), [content], may_use_reserve=True)
    if proof := proof_of(certificate):
        files.write(_proof_key(job), [proof], may_use_reserve=True)
    return len(content) + len(proof or b"")


def load_result(files: Files, job: Job) -> Certificate:
    with parsing(key := _result_key(job)):
        return Certificate.model_validate(open_document(files.read(key))["certificate"])


def load_proof(files: Files, job: Job) -> bytes:
    return files.read(_proof_key(job))


def _proof_key(job: Job) -> str:
    return f"{job.folder}/proof-{job.attempt}.npz"


def _result_key(job: Job) -> str:
    return f"{job.folder}/result-{job.attempt}.json"


def _reading_options(job: Job, options: Options) -> ReadOptions:
    """Options for parsing files are left out if they were meant for an upload beside a dataset."""
    names = options.model_fields_set & set(ReadOptions.model_fields)
    if job.dataset_id is None or (job.has_training and job.training_dataset_id is None):
        names -= set(FILE_OPTIONS)
    return ReadOptions.parse({name: getattr(options, name) for name in names})
