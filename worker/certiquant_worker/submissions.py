"""From what a caller sends to a record that is ready to be admitted."""

import hashlib
import json
import secrets
from datetime import UTC, datetime
from typing import Any

from certiquant import Options
from certiquant._backend import SEED_LIMIT, Table, summarize
from certiquant_worker.records import Dataset, Job, new_id
from certiquant_worker.storage.job_files import encode_options
from certiquant_worker.storage.tables import table_bytes, table_digest

_LARGE_OPTION_CHARACTERS = 4096
_LONGEST_NAME = 200


def new_dataset(owner: str, table: Table, name: str | None, key: str | None) -> Dataset:
    return Dataset(
        **common_fields(owner, name, key, [table], {}),
        rows=len(table.values),
        stored_bytes=table_bytes(table),
        summary=summarize(table).to_dict(),
    )


def new_job(
    owner: str,
    samples: Table | str,
    training: Table | str | None,
    options: Options,
    name: str | None,
    key: str | None,
) -> tuple[Job, bytes]:
    """The job, and the content of the file for its large options, if it needs one."""
    given = options.model_dump(mode="json", exclude_unset=True)
    large = {
        option: value
        for option, value in given.items()
        if len(json.dumps(value)) > _LARGE_OPTION_CHARACTERS
    }
    small = {option: value for option, value in given.items() if option not in large}
    small["inflation"] = options.inflation
    if options.seed is None:
        # Drawn here and not by the worker, so that a second attempt repeats the first.
        small["seed"] = secrets.randbelow(SEED_LIMIT)
    options_file = encode_options(large)
    uploads = [source for source in (samples, training) if isinstance(source, Table)]
    meaning = options.model_dump(mode="json", exclude_defaults=True) if key else {}
    job = Job(
        **common_fields(owner, name, key, [samples, training], meaning),
        rows=len(samples.values) if isinstance(samples, Table) else 0,
        stored_bytes=sum(map(table_bytes, uploads)) + len(options_file),
        options=small,
        large_options=sorted(large),
        dataset_id=samples if isinstance(samples, str) else None,
        training_dataset_id=training if isinstance(training, str) else None,
        has_training=training is not None,
    )
    return job, options_file


def idempotency_digest(owner: str, key: str) -> str:
    return _digest([owner, key])


def common_fields(
    owner: str,
    name: str | None,
    key: str | None,
    sources: list[Table | str | None],
    options: dict[str, Any],
) -> dict[str, Any]:
    now = datetime.now(UTC)  # The store puts its own times in place of these.
    fields = {"id": new_id(), "owner": owner, "created_at": now, "expires_at": now}
    if name:
        fields["name"] = name[:_LONGEST_NAME].encode(errors="replace").decode()
    if key is not None:
        contents = [
            table_digest(source) if isinstance(source, Table) else source for source in sources
        ]
        fields["idempotency_digest"] = idempotency_digest(owner, key)
        fields["fingerprint"] = _digest([contents, options])
    return fields


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
