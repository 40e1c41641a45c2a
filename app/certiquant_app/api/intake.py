"""From the body of a request to a queued job or a stored dataset."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fastapi.concurrency import contextmanager_in_threadpool

from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._options.run import Options
from certiquant._table.table import Table
from certiquant.errors import CertiquantError, DataError, OptionError
from certiquant.readers import NamedFile, read_table
from certiquant_app.api.access import Call
from certiquant_app.api.bodies import (
    declared_size,
    is_json,
    parse_object,
    read_whole,
    refuse_encodings,
    repeated,
    unsupported_media,
)
from certiquant_app.api.forms import Form, is_form, plain_name, receive_file, receive_form
from certiquant_worker.records import Dataset, Job

_JSON_IN_MEMORY = 2**20
_FILE_FIELDS = ("file", "training_file")
_INLINE_FIELDS = ("samples", "training_samples")
_DATASET_FIELDS = ("dataset_id", "training_dataset_id")


@dataclass(frozen=True)
class _Source:
    """Where a job's rows come from: a dataset's id, inline JSON or uploaded files."""

    field: str
    content: Any

    def read(self, options: Options, limits: Limits) -> Table | str:
        if self.field in _DATASET_FIELDS:
            return str(self.content)
        try:
            return read_table(self.content, options, limits)
        except CertiquantError as error:
            if self.field.startswith("training_"):
                error.message = f"In '{self.field}': {error.message}"
                error.field = error.field or self.field
            raise


async def take_job(call: Call, idempotency_key: str | None) -> Job:
    """Read a submission, check it, and queue it."""
    request, context = call.request, call.context
    if not (is_json(request) or is_form(request)):
        raise unsupported_media(
            request,
            "Send application/json or multipart/form-data; with curl, --json or -F. "
            "A raw file goes to /v1/datasets.",
        )
    if is_json(request):
        return await _take_json(call, idempotency_key)
    # A repeat must succeed even at the quota that its first try filled.
    if idempotency_key is None:
        await call.check_room(for_job=True)
    async with contextmanager_in_threadpool(call.service.scratch()) as folder:
        form = await receive_form(
            request,
            folder,
            file_fields=_FILE_FIELDS,
            cap=context.upload_cap,
            text_cap=context.inline_cap,
        )
        return await context.lanes.run(
            lambda: _submit_form(call, form, idempotency_key), size=form.size
        )


async def take_dataset(call: Call, idempotency_key: str | None) -> Dataset:
    """Read an upload, as a form or a raw body, and store it."""
    request, context = call.request, call.context
    query = dict(request.query_params)
    if idempotency_key is None:
        await call.check_room(for_job=False)
    async with contextmanager_in_threadpool(call.service.scratch()) as folder:
        if is_form(request):
            form = await receive_form(
                request,
                folder,
                file_fields=("file",),
                cap=context.upload_cap,
                text_cap=context.inline_cap,
            )
        else:
            _reading_options(query)
            name = query.get("name", "")
            form = await receive_file(request, folder, name=name, cap=context.upload_cap)
        for twice in query.keys() & form.fields.keys():
            raise repeated(twice)
        form.fields.update(query)
        return await context.lanes.run(lambda: _store(call, form, idempotency_key), size=form.size)


async def _take_json(call: Call, idempotency_key: str | None) -> Job:
    request, cap, lanes = call.request, call.context.inline_cap, call.context.lanes
    refuse_encodings(request)
    if 0 < declared_size(request) <= _JSON_IN_MEMORY:
        body = await read_whole(request, cap)
        return await lanes.run(lambda: _submit_json(call, body, idempotency_key))
    # Larger bodies wait for a thread on disk, so that a crowd of them cannot exhaust memory.
    async with contextmanager_in_threadpool(call.service.scratch()) as folder:
        form = await receive_file(request, folder, name="", cap=cap)
        path = Path(form.files["file"][0].path)
        return await lanes.run(
            lambda: _submit_json(call, path.read_bytes(), idempotency_key), size=form.size
        )


def _submit_json(call: Call, body: bytes, idempotency_key: str | None) -> Job:
    fields = parse_object(body)
    _refuse_fields(fields, _FILE_FIELDS, "Send files as a multipart form, or rows as 'samples'.")
    given = {name: fields.pop(name, None) for name in (*_INLINE_FIELDS, *_DATASET_FIELDS)}
    for name in _INLINE_FIELDS:
        _check_inline(name, given[name])
    return _submit(call, "samples", given, lambda: Options.parse(fields), idempotency_key)


def _submit_form(call: Call, form: Form, idempotency_key: str | None) -> Job:
    fields = form.fields
    _refuse_fields(fields, _INLINE_FIELDS, "A form takes rows as 'file' and 'training_file'.")
    given = form.files | {name: fields.pop(name, None) for name in _DATASET_FIELDS}
    return _submit(call, "file", given, lambda: Options.parse_text(fields), idempotency_key)


def _submit(
    call: Call,
    upload_field: str,
    given: Mapping[str, Any],
    parse_options: Callable[[], Options],
    idempotency_key: str | None,
) -> Job:
    samples = _source(given, upload_field, "dataset_id")
    training = _source(given, f"training_{upload_field}", "training_dataset_id")
    options, limits = parse_options(), call.context.settings.limits
    if samples is None:
        raise OptionError(
            f"The request has no samples. Give '{upload_field}' or 'dataset_id'.",
            code="invalid_request",
            field=upload_field,
        )
    limits.check_options(options)
    return call.service.submit(
        call.owner,
        samples.read(options, limits),
        options,
        training=training.read(options, limits) if training else None,
        name=_name_of(samples.content) if samples.field == "file" else None,
        idempotency_key=idempotency_key,
    )


def _store(call: Call, form: Form, idempotency_key: str | None) -> Dataset:
    if not (files := form.files.get("file")):
        raise OptionError(
            "The form has no samples. Send them in the field 'file'.",
            code="invalid_request",
            field="file",
        )
    table = read_table(files, _reading_options(form.fields), call.context.settings.limits)
    name = plain_name(form.fields["name"]) if "name" in form.fields else _name_of(files)
    return call.service.create_dataset(
        call.owner, table, name=name, idempotency_key=idempotency_key
    )


def _reading_options(fields: Mapping[str, str]) -> ReadOptions:
    of_jobs = Options.model_fields.keys() - ReadOptions.model_fields.keys()
    _refuse_fields(fields, tuple(sorted(of_jobs)), "Give it when you submit a job.")
    return ReadOptions.parse_text({name: text for name, text in fields.items() if name != "name"})


def _source(given: Mapping[str, Any], upload_field: str, dataset_field: str) -> _Source | None:
    upload, dataset_id = given.get(upload_field), given.get(dataset_field)
    if dataset_id is None:
        return None if upload is None else _Source(upload_field, upload)
    if upload is not None:
        complaint = f"Give '{upload_field}' or '{dataset_field}', not both."
    elif not isinstance(dataset_id, str):
        complaint = f"'{dataset_field}' should be text: the id that /v1/datasets gave."
    else:
        return _Source(dataset_field, dataset_id)
    raise OptionError(complaint, code="invalid_request", field=dataset_field)


def _check_inline(name: str, value: Any) -> None:
    """The reader takes text, or a list of texts, for paths. A caller must never name ours."""
    if value is None or isinstance(value, dict):
        return
    if not isinstance(value, list) or (value and all(isinstance(item, str) for item in value)):
        raise DataError(
            f"'{name}' should be a list of rows of numbers, such as [[0.1, 2], [0.3, 1]]. "
            "To send a file, use a multipart form.",
            code="wrong_shape",
            field=name,
        )


def _refuse_fields(fields: Mapping[str, Any], names: tuple[str, ...], cure: str) -> None:
    for name in names:
        if name in fields:
            raise OptionError(
                f"'{name}' does not belong in this request. {cure}",
                code="unknown_option",
                field=name,
            )


def _name_of(files: list[NamedFile]) -> str:
    return files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
