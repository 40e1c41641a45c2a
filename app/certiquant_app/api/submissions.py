"""From the body of a request to a queued job or a stored dataset."""

from collections.abc import Mapping

from certiquant import Options, ReadOptions
from certiquant._backend import Table
from certiquant.errors import OptionError
from certiquant.readers import NamedFile, read_table
from certiquant_app.api.access import Call
from certiquant_app.api.bodies import repeated
from certiquant_app.api.forms import is_form, plain_name
from certiquant_app.api.intake import file_body, form_body, run_on_body, run_on_form
from certiquant_app.api.naming import Naming, take_naming
from certiquant_app.api.payload import Payload, Rows, refuse_fields
from certiquant_worker.records import Dataset, Job

_FOR_JOBS = "Give it when you submit a job."


async def take_job(call: Call, idempotency_key: str | None) -> Job:
    """Read a submission, check it, and queue it."""
    if is_form(call.request):
        await call.check_quota(Job, idempotency_key)
    return await run_on_body(call, _submit, idempotency_key, files=("file", "training_file"))


async def take_dataset(call: Call, idempotency_key: str | None) -> Dataset:
    """Read an upload, as a form or a raw body, and store it."""
    query = dict(call.request.query_params)
    await call.check_quota(Dataset, idempotency_key)
    if is_form(call.request):
        body = form_body(call, ("file",))
    else:
        _reading_options(query)
        body = file_body(call, query.get("name", ""), call.context.upload_cap)
    async with body as form:
        return await run_on_form(call, form, _store, query, idempotency_key)


def _submit(payload: Payload, idempotency_key: str | None) -> Job:
    samples = payload.take_optional_rows()
    training = payload.take_optional_rows("training_")
    naming = take_naming(payload.fields, is_form=payload.is_form)
    options = payload.parse(Options)
    samples = samples or payload.take_rows()  # A faulty option is named before missing samples.
    payload.service.settings.limits.check_options(options)

    def source(rows: Rows) -> Table | str:
        return rows.read(options) if rows.dataset_id is None else rows.dataset_id

    return payload.service.submit(
        payload.owner,
        source(samples),
        options,
        training=source(training) if training else None,
        name=naming.name or (_name_of(samples.upload) if samples.field == "file" else None),
        labels=naming.labels,
        idempotency_key=idempotency_key,
    )


def _store(payload: Payload, query: dict[str, str], idempotency_key: str | None) -> Dataset:
    for twice in query.keys() & payload.fields.keys():
        raise repeated(twice)
    if not (files := (payload.files or {}).get("file")):
        raise OptionError(
            "The form has no samples. Send them in the field 'file'.",
            code="invalid_request",
            field="file",
        )
    fields, service = payload.fields | query, payload.service
    name = plain_name(fields.pop("name")) if "name" in fields else _name_of(files)
    labels = take_naming(fields, is_form=True).labels
    reading = _reading_options(fields)
    table = read_table(files, reading, service.settings.limits)
    return service.create_dataset(
        payload.owner,
        table,
        reading=reading,
        name=name,
        labels=labels,
        idempotency_key=idempotency_key,
    )


def _reading_options(fields: Mapping[str, str]) -> ReadOptions:
    of_jobs = Options.model_fields.keys() - ReadOptions.model_fields.keys()
    refuse_fields(fields, of_jobs, _FOR_JOBS)
    options = ReadOptions.parse_text(
        {key: text for key, text in fields.items() if key not in Naming.model_fields}
    )
    # A dataset keeps every step that a job could draw from.
    if options.window != 1:
        refuse_fields(fields, ["window"], _FOR_JOBS)
    if options.reading_step(has_runs=options.runs is not None) != options.thin:
        refuse_fields(
            fields, ["thin"], f"An upload takes only a number, without 'runs'. {_FOR_JOBS}"
        )
    return options


def _name_of(files: list[NamedFile]) -> str:
    return files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
